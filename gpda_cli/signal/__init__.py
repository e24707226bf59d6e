"""Windows, bands, noise and peaks of a curve, for preprocessing and the model alike."""
