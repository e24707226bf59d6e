# SELDI-TOF spectra, as in the breast cancer study of Yu, Wade, Bondell and Azizi.
# `gpda config maldi` shows every key.

preprocess:
  steps: [baseline, trim, grid, normalise, transform]

  baseline:
    method: local             # a local regression through the minima of short windows
    span_fraction: 0.1

  trim:
    min_mz: 1000.0            # below this, matrix ions swamp the signal

  normalise:
    method: tic               # the area under the spectrum
    scale_to: training-median

  transform:
    method: log               # log(x + log_offset)
    log_offset: 0.5

model:
  method: auto                # auto or paper

cv:
  folds: 5
  repeats: 1
