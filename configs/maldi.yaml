# The default preset, for MALDI-TOF profile spectra. Every key is optional.
# Override one for a single run with, for example, --set preprocess.trim.min_mz=2000

preprocess:
  # The steps that run, in this order. Leave one out to skip it.
  # normalise follows grid, so that every spectrum is scaled over the same range.
  steps: [trim, transform, smooth, baseline, align, grid, normalise]

  trim:
    min_mz: null              # null keeps the range that the training spectra share
    max_mz: null

  transform:
    method: sqrt              # sqrt, or log for log(x + log_offset); negative values become 0 first
    log_offset: 1.0

  smooth:
    method: savitzky-golay    # savitzky-golay (cubic) or moving-average
    half_window_points: auto  # auto is half the width of the training peaks, from 2 to 10
    zero_negatives: false     # true sets what smoothing takes below 0 to 0, as MALDIquant does

  baseline:
    method: snip              # snip, tophat, local, loess or penalised
    half_window_points: 100   # snip and tophat: above the half width of the widest peak
    second_half_window_points: null # snip and tophat: a second pass, with this window
    span_fraction: 0.1        # local and loess: the share of the points in each local fit
    stiffness: 1.0e+7         # penalised: higher is straighter

  peaks:                      # peak detection, for align and --qc; the model uses the whole spectrum
    half_window_points: auto  # auto is 20, or less where that would span neighbouring isotopes
    min_snr: 3.0

  align:
    tolerance_ppm: auto       # the largest shift that is corrected; auto is five peak widths, up to 2000
    warp: linear              # how the shift in ppm varies along m/z: shift (not at all), linear or quadratic
    calibrants_mz: []         # known masses to align to; if empty, peaks that the training spectra share

  grid:
    method: resample          # resample keeps peak areas; bin sums the points in each bin
    step_mz: null             # null keeps the spacing of the training spectra

  match:                      # the step for peak lists and tables; see `gpda config peaks`
    tolerance_ppm: auto
    min_share: auto

  normalise:
    method: tic               # tic (the area), median or pqn
    scale_to: training-median # training-median or one

  average_by: null            # a sheet column, such as group, whose spectra are averaged into one sample
  assume_profile: false       # true takes what looks like a peak list or table for a profile

model:
  method: auto                # auto, or paper for the published mean-field scheme
  outlier_rate: 0.01          # roughly the share of ordinary new spectra that predict calls unknown
  max_cycles: 100             # the most cycles of the iterative fit
  tolerance: 1.0e-3           # stop when a cycle gains less than this, in nats a data point

cv:
  folds: 5
  repeats: 1
  new_batch: true             # with two or more batches, also test on batches that were held out
