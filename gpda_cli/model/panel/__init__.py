"""A classifier that reads a few peaks alone: `fit --panel` and `cv --panel`.

fit.py         the steps. Start there.
stepwise.py    choose the peaks, one after another
rule.py        what a model keeps, and `predict` applies
"""
