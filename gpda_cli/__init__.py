"""Gaussian process discriminant analysis of mass spectra.

The names in ``__all__`` are the public Python interface. Every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from gpda_cli.errors import ConfigError, GPDAError, InputError

if TYPE_CHECKING:
    from gpda_cli.api import GPDAClassifier, Preprocessor, read_spectra

__version__ = "1.3.0"
#: Of model, `.npz` and `cv` files.
FORMAT_VERSION = 4
__all__ = ["ConfigError", "GPDAClassifier", "GPDAError", "InputError", "Preprocessor", "read_spectra"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, because scikit-learn would add a second to every command.
    if name in __all__:
        from gpda_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
