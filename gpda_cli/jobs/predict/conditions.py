"""The column `conditions`: whether a run's spectra, batch by batch, differ from training as a whole."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gpda_cli.data import is_pixel
from gpda_cli.jobs.predict.calls import Call
from gpda_cli.model.identify.conditions import Batch


class Conditions:
    """Sees every spectrum's call pass, and can then tell the conditions of each batch.

    `subjects_per_batch` is that of the model's `Examiner`. With None, nothing is told.
    """

    def __init__(self, subjects_per_batch: float | None) -> None:
        self._subjects_per_batch = subjects_per_batch
        self._whole_run = Batch(subjects_per_batch or 1)
        self._batches: dict[str, Batch] = {}

    def watch(self, calls: Iterable[Call]) -> Iterator[Call]:
        """Pass the calls on, without the residuals that only this needs."""
        for call in calls:
            if call.judgement is None or self._subjects_per_batch is None:
                yield call
                continue
            # An image's pixels are of one subject, unless they are given groups.
            subject = call.columns.get("group") or (
                call.columns["image"] if is_pixel(call.columns) else call.name
            )
            batch = self._batches.setdefault(batch_of(call), Batch(self._subjects_per_batch))
            batch.add(subject, call.judgement)
            self._whole_run.add(subject, call.judgement)
            yield replace(call, judgement=replace(call.judgement, residual=None))

    def by_batch(self) -> dict[str, str]:
        """A batch that is too small to tell takes the conditions of the whole run."""
        of_whole_run = self._whole_run.conditions()
        return {name: batch.conditions() or of_whole_run for name, batch in self._batches.items()}


def batch_of(call: Call) -> str:
    return call.columns.get("batch", "")
