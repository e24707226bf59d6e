"""Cross-validation: plan the folds, run each, merge the results and write their folder."""
