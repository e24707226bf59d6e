"""What the user must hear when libraries are put together: which names they share, and which not."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from gpda_cli.data import Sample
from gpda_cli.errors import some
from gpda_cli.jobs.intake.processed import Processed

#: For each name in a column, the libraries that have it.
Holders = dict[str, set[str]]


def telling_overlaps(
    items: Iterable[Processed], library_of: Callable[[Sample], str], warn: Callable[[str], None]
) -> Iterator[Processed]:
    """Pass the items on, and `warn` after the last. By then `--labels` and `--exclude` have had their say."""
    classes: Holders = defaultdict(set)
    subjects: Holders = defaultdict(set)
    batches: Holders = defaultdict(set)
    labels_of_subject: Holders = defaultdict(set)
    for item in items:
        if not item.fault:
            columns, library = item.sample.columns, library_of(item.sample)
            classes[columns.get("label", "")].add(library)
            subject = columns.get("group") or item.sample.name
            subjects[subject].add(library)
            labels_of_subject[subject].add(columns.get("label", ""))
            batches[columns.get("batch", "")].add(library)
        yield item

    if shared := _shared(subjects):
        warn(
            f"More than one library has the group {some(shared)}. Each such name is taken for one subject, "
            "whose spectra stay in one fold. If they are unrelated, give them other groups with --labels."
        )
    if divided := [name for name in _shared(subjects) if len(labels_of_subject[name] - {""}) > 1]:
        warn(
            f"The group {some(divided)} has another label in each library, so it is taken for one subject "
            "that was measured in several classes. If not, the markers are wrong: give other groups."
        )
    if shared := _shared(batches):
        warn(
            f"More than one library has the batch {some(shared)}. Each such name is taken for one batch. "
            "If they are unrelated, give them other batches with --labels."
        )
    if shared := _shared(classes):
        warn(f"More than one library has the class {some(shared)}. Each such name becomes one class.")
    if confounding := _confounding(classes):
        warn(confounding)


def telling_new_classes(
    items: Iterable[Processed], is_stored: Callable[[Sample], bool], warn: Callable[[str], None]
) -> Iterator[Processed]:
    """Pass the items on, and then `warn` of any class that the raw spectra have and the `.npz` lacks."""
    stored_classes: set[str] = set()
    raw_classes: set[str] = set()
    for item in items:
        if not item.fault and (label := item.sample.columns.get("label")):
            (stored_classes if is_stored(item.sample) else raw_classes).add(label)
        yield item

    if stored_classes and (new := sorted(raw_classes - stored_classes)):
        warn(
            f"The class {some(new)} is added to spectra that were processed before. The model may tell it "
            "apart by when it was measured or how it was processed. Check the model on new spectra of all "
            "the classes, measured in one batch."
        )


def _shared(holders: Holders) -> list[str]:
    return sorted(name for name, libraries in holders.items() if name and len(libraries) > 1)


def _confounding(classes: Holders) -> str:
    """A warning unless every class is in the same libraries."""
    by_libraries = defaultdict(list)
    for name in sorted(filter(None, classes)):
        by_libraries[" and ".join(sorted(classes[name]))].append(name)
    if len(by_libraries) < 2:
        return ""
    origins = "; ".join(f"{some(names, 3)} from {libraries}" for libraries, names in by_libraries.items())
    return (
        f"The classes come from different libraries ({origins}). A difference between them may be the "
        "library's (its instrument, preparation or processing), and cross-validation cannot tell. "
        "Check the model on new spectra of these classes that were measured together."
    )
