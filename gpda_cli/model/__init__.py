"""The statistical model: arrays in, arrays out."""
