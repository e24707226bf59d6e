"""The table of predictions that releases 1.0 and 1.1 wrote, which has an outlier flag but no verdict."""

from gpda_cli.model.identify.verdict import UNKNOWN

NO_VERDICT = "no verdict"


def with_verdict(row: dict[str, str]) -> dict[str, str]:
    """A row of any release, with the column `verdict`. That is blank for a bad spectrum."""
    if "verdict" in row:
        return row
    if row.get("status") == "bad":
        return row | {"verdict": ""}
    is_outlier = row.get("outlier", "").lower() == "true"
    return row | {"verdict": UNKNOWN if is_outlier else NO_VERDICT}
