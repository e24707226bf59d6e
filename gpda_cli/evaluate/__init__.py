"""Folds, metrics, the comparison methods and simulations."""
