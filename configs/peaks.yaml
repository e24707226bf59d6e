# Peak lists and peak tables. gpda chooses this preset itself when it is given either.
# With -c peaks, a matrix is taken for a peak table whatever it looks like, and profile files have their peaks picked.

preprocess:
  steps: [trim, match]

  trim:
    min_mz: null
    max_mz: null

  match:                      # finds the peaks that the training lists share; a table's columns stay as they are
    tolerance_ppm: auto       # how far a peak may lie from a common one, once its list's masses are corrected
    min_share: auto           # the share of the lists that must have a peak; auto is 5%, or half the smallest class

  peaks:                      # how peaks are picked from a profile
    half_window_points: auto
    min_snr: 3.0

model:
  method: auto

cv:
  folds: 5
  repeats: 1
