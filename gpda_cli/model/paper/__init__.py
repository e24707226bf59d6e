"""The published model, under its mean-field scheme."""
