"""Spectrum files, one module a format."""
