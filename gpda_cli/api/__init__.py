"""The Python interface. It runs the same code as the command line."""

from gpda_cli.api.classifier import GPDAClassifier
from gpda_cli.api.preprocessor import Preprocessor
from gpda_cli.api.reading import read_spectra

__all__ = ["GPDAClassifier", "Preprocessor", "read_spectra"]
