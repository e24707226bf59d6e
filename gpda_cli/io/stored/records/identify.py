"""The keys of the matcher and the outlier rule."""

from gpda_cli.io.stored.keys import Record
from gpda_cli.model.identify.matcher import Matcher, Pattern
from gpda_cli.model.identify.outliers import OutlierRule

MATCHER = Record(
    Matcher,
    "pattern templates variance growth typical limits",
    pattern=Record(Pattern, "step reach origin total"),
)
OUTLIER_RULE = Record(OutlierRule, "means variance limits")
