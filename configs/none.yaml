# Spectra that are processed already. They are only brought onto one grid, where their axes differ.
# `gpda config maldi` shows every key.

preprocess:
  steps: [grid]

model:
  method: auto                # auto or paper

cv:
  folds: 5
  repeats: 1
