"""From samples as read to processed spectra. Start at `load_study` in study.py, which takes these steps:

1. `recipes` chooses the recipe, and `streaming` learns it and passes each sample through it.
   Stored libraries bring their own: `merging` makes one of several, and `growing` adds new spectra's peaks.
2. `screening` records the bad and the doubtful spectra.
3. `averaging` joins replicates, if the recipe asks for that.
4. `labels`, `images` and `covariates` turn the sheet's columns into the design of the study.

New spectra, for a model that is already fitted, take `replay` in place of step 1.
"""
