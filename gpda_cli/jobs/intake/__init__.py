"""From samples as read to processed spectra: choose the recipe, then stream, screen and average."""
