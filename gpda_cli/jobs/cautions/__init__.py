"""What a user should be wary of: in a study's design, in the columns of its sheet, and in its fit."""

from gpda_cli.jobs.cautions.columns import sheet_warnings
from gpda_cli.jobs.cautions.design import design_warnings, folder_class_warnings, offset_warnings
from gpda_cli.jobs.cautions.fit import comparison_warnings, fit_warnings

__all__ = [
    "comparison_warnings",
    "design_warnings",
    "fit_warnings",
    "folder_class_warnings",
    "offset_warnings",
    "sheet_warnings",
]
