"""Preprocessing: a recipe of steps that is fitted once, stored, and replayed on one spectrum at a time.

Start reading at `recipe.py`, and at `learning.py` for how one is fitted. Each step is a frozen class of its
settings and what it has learnt. `trim`, `transform` and `normalise` serve every kind of data, and the others
are in `profile/` and `peaks/`.
"""
