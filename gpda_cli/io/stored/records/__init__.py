"""The stored keys of each part of a model, laid out like the code."""
