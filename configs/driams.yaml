# Bacterial MALDI-TOF spectra in 6,000 bins of 3 Da, as in the DRIAMS database.
# `gpda config maldi` shows every key.

preprocess:
  steps: [transform, smooth, baseline, normalise, trim, grid]

  transform:
    method: sqrt

  smooth:
    method: savitzky-golay
    half_window_points: 10
    zero_negatives: true

  baseline:
    method: snip
    half_window_points: 20
    second_half_window_points: 100

  normalise:
    method: tic
    scale_to: one

  trim:
    min_mz: 2000.0
    max_mz: 20000.0

  grid:
    method: bin               # sums the points in each bin
    step_mz: 3.0

model:
  method: auto                # auto or paper

cv:
  folds: 5
  repeats: 1
