"""Say in plain sentences what an audit found."""

from collections import Counter

from gpda_cli.evaluate.audit.pairs import Pair, Sign
from gpda_cli.jobs.audit import COPY, MISLABELLED, UNLIKE, Audit, Finding
from gpda_cli.rounding import percent

_CAUTION = (
    "Check each against your records. Then correct its label, or leave it out with --exclude. "
    "Removing samples because the model gets them wrong inflates the accuracy."
)
_MOST_NAMED = 5


def audit_sentences(audit: Audit, classes: list[str]) -> list[str]:
    """For a summary: how many spectra are doubtful, and the first few pairs of classes."""
    sentences = [_count_sentence(audit)]
    sentences += [pair_sentence(pair, classes) for pair in audit.pairs[:_MOST_NAMED]]
    if unnamed := len(audit.pairs[_MOST_NAMED:]):
        sentences.append(f"index.html lists {unnamed:,} more such pairs of classes.")
    return sentences


def _count_sentence(audit: Audit) -> str:
    unchecked = "" if audit.checked_labels else " With one subject a class, it could not check the labels."
    if not audit.findings:
        return f"The audit found no doubtful spectrum.{unchecked}"
    counts = Counter(row.finding for row in audit.findings)
    kinds = {
        MISLABELLED: f"probably mislabelled ({_mislabelled_subjects(audit.findings)})",
        COPY: "a copy of another" if counts[COPY] == 1 else "copies of others",
        UNLIKE: "unlike its class" if counts[UNLIKE] == 1 else "unlike their class",
    }
    parts = "; ".join(f"{counts[finding]:,} {words}" for finding, words in kinds.items() if counts[finding])
    spectra = (
        "1 doubtful spectrum" if len(audit.findings) == 1 else f"{len(audit.findings):,} doubtful spectra"
    )
    return f"audit.csv lists {spectra}: {parts}.{unchecked} {_CAUTION}"


def _mislabelled_subjects(findings: list[Finding]) -> str:
    """A subject with several such spectra is named once. A single one may be only one of its replicates."""
    mislabelled = [row for row in findings if row.finding == MISLABELLED]
    spectra = Counter(row.group for row in mislabelled)
    subjects = dict.fromkeys(
        f"{row.group if spectra[row.group] > 1 else row.sample} fits {row.suggested}" for row in mislabelled
    )
    named = ", ".join(list(subjects)[:_MOST_NAMED])
    return f"{named}, and others" if len(subjects) > _MOST_NAMED else named


def pair_sentence(pair: Pair, classes: list[str]) -> str:
    first, second = classes[pair.first], classes[pair.second]
    if pair.sign is Sign.CONFUSED:
        return (
            f"{first!r} and {second!r} cannot be told apart reliably: {percent(pair.figure)} of their "
            "held-out spectra were more like the other."
        )
    if pair.sign is Sign.ALIKE:
        return (
            f"{first!r} cannot be told apart from {second!r}: its one subject is as similar to that class "
            f"({pair.figure:.2f}) as a class's own usually are. It may be the same under another name."
        )
    if pair.sign is Sign.OTHER_TAXON:
        return (
            f"{first!r} is far more like {second!r} ({pair.figure:.2f}) than like its own relatives. "
            "The whole class may be mislabelled."
        )
    higher, lower = (first, second) if pair.figure > 0 else (second, first)
    return (
        f"{higher!r} has many of the peaks of {lower!r}, about {round(abs(pair.figure), -1):,.0f} ppm "
        "higher. One of the two is probably miscalibrated. They may be one organism, and one of them "
        "mislabelled."
    )
