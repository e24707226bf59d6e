# MALDIquant's side of maldiquant.py and speed.py. Usage: Rscript maldiquant.R TASK LIST_OF_FILES OUTPUT_FOLDER
suppressPackageStartupMessages(library(MALDIquant))
arguments <- commandArgs(trailingOnly = TRUE)
files <- readLines(arguments[2])
save_values <- function(name, values) writeBin(as.double(unlist(values)), file.path(arguments[3], name))
save_spectra <- function(name, spectra) save_values(name, lapply(spectra, intensity))

options(warn = -1)
read_spectrum <- function(file) {
  table <- read.csv(file, colClasses = "numeric")
  kept <- table[[1]] >= 1000
  createMassSpectrum(table[[1]][kept], table[[2]][kept])
}
raw <- lapply(files, read_spectrum)
rooted <- transformIntensity(raw, method = "sqrt")
smoothed <- smoothIntensity(rooted, method = "SavitzkyGolay", halfWindowSize = 10)
flat <- removeBaseline(smoothed, method = "SNIP", iterations = 100)
scaled <- calibrateIntensity(flat, method = "TIC")
save_spectra("tic", scaled)

if (arguments[1] == "steps") {
  save_spectra("sqrt", rooted)
  save_spectra("savitzky-golay", smoothed)
  save_spectra("moving-average", smoothIntensity(rooted, method = "MovingAverage", halfWindowSize = 10))
  save_spectra("snip", flat)
  save_spectra("tophat", removeBaseline(smoothed, method = "TopHat", halfWindowSize = 100))
  save_spectra("median", calibrateIntensity(flat, method = "median"))
  save_spectra("pqn", calibrateIntensity(flat, method = "PQN"))
  peaks <- detectPeaks(scaled, method = "MAD", halfWindowSize = 20, SNR = 3)
  save_values("peak-counts", lengths(peaks))
  save_values("peaks", lapply(peaks, mass))
  save_values("peak-heights", lapply(peaks, intensity))
  aligned <- alignSpectra(scaled, halfWindowSize = 20, SNR = 3, tolerance = 0.002, warpingMethod = "linear")
  save_values("aligned-mz", lapply(aligned, mass))
}
