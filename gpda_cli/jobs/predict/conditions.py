"""The column `conditions`: whether a run's spectra, batch by batch, differ from training as a whole."""

from collections.abc import Iterable, Iterator

from gpda_cli.data import is_pixel
from gpda_cli.jobs.predict.calls import Call
from gpda_cli.model.identify.conditions import Batch, TrainingSize


class Conditions:
    """Sees every spectrum's call pass, and can then tell the conditions of each batch.

    `training` is the `training_size` of the model's `Examiner`. With None, nothing is told.
    """

    def __init__(self, training: TrainingSize | None) -> None:
        self._training = training
        self._batches: dict[str, Batch] = {}

    def watch(self, calls: Iterable[Call]) -> Iterator[Call]:
        """Pass the calls on. Nothing later needs their residuals."""
        for call in calls:
            if call.judgement is None or self._training is None:
                yield call
                continue
            # An image's pixels are of one subject, unless they are given groups.
            subject = call.columns.get("group") or (
                call.columns["image"] if is_pixel(call.columns) else call.name
            )
            name = batch_of(call)
            if name not in self._batches:
                self._batches[name] = Batch(self._training)
            self._batches[name].add(subject, call.judgement)
            yield call

    def by_batch(self) -> dict[str, str]:
        """The batches with too few spectra or subjects to tell are judged together."""
        if self._training is None:
            return {}
        told = {name: batch.conditions() for name, batch in self._batches.items()}
        untold = [name for name, conditions in told.items() if not conditions]
        together = Batch.pooled(self._training, [self._batches[name] for name in untold])
        return told | dict.fromkeys(untold, together.conditions())


def batch_of(call: Call) -> str:
    return call.columns.get("batch", "")
