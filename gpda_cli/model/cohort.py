"""Who was measured: each spectrum's class, subject, batch and covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpda_cli.data import Array

#: Subjects with more spectra than this, on average, are taken for regions of an image.
_MOST_REPLICATES = 25
#: To a classifier, the many pixels of a region tell as much as this many single spectra.
_WEIGHT_OF_A_REGION = 3


@dataclass(frozen=True, eq=False)
class Cohort:
    """The design of a study, with one entry for each of its n spectra.

    `labels` (n,), `groups` (n,) and `batches` (n,) are codes from 0. A *group* is a patient, an isolate or a
    tissue core, and is always held out whole. A *subject* is the spectra of one group and one class: a
    patient who was sampled before and after a treatment is one group and two subjects.
    `covariates` (n, C) are numbers such as age, and `taxa` (n, R) the codes of the classes' broader names,
    such as their genus. Either may be None.
    """

    labels: Array
    groups: Array
    batches: Array
    covariates: Array | None = None
    taxa: Array | None = None

    @classmethod
    def of(
        cls,
        labels: Array,
        groups: Array | None = None,
        batches: Array | None = None,
        covariates: Array | None = None,
    ) -> "Cohort":
        """Without `groups`, each spectrum is a group of its own. Without `batches`, all are of one batch."""
        return cls(
            labels=labels,
            groups=np.arange(len(labels)) if groups is None else groups,
            batches=np.zeros_like(labels) if batches is None else batches,
            covariates=covariates,
        )

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Array) -> "Cohort":
        """The cohort of these rows, given as indices or as a mask. The codes stay as they are."""
        return Cohort(
            labels=self.labels[rows],
            groups=self.groups[rows],
            batches=self.batches[rows],
            covariates=None if self.covariates is None else self.covariates[rows],
            taxa=None if self.taxa is None else self.taxa[rows],
        )

    @property
    def class_count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def group_count(self) -> int:
        return np.unique(self.groups).size

    @property
    def taxa_of_classes(self) -> Array:
        """Each class's taxon (R, K) at each rank. There are no rows if there are no ranks."""
        if self.taxa is None:
            return np.empty((0, self.class_count), int)
        return self.taxa[np.unique(self.labels, return_index=True)[1]].T

    @property
    def has_broader_names(self) -> bool:
        """Whether a spectrum that is not identified may still get a name that says something."""
        return self.taxa is not None and bool(np.ptp(self.taxa, axis=0).any())

    @cached_property
    def subjects(self) -> Array:
        """Each spectrum's subject (n,), numbered in the order in which the subjects appear."""
        return by_first_appearance(self.groups * self.class_count + self.labels)[1]

    @cached_property
    def first_rows(self) -> Array:
        """The first row of each of the N subjects: shape (N,)."""
        return np.unique(self.subjects, return_index=True)[1]

    @property
    def subject_count(self) -> int:
        return len(self.first_rows)

    @property
    def subject_labels(self) -> Array:
        """Each subject's class: shape (N,)."""
        return self.labels[self.first_rows]

    @property
    def subjects_per_class(self) -> Array:
        return np.bincount(self.subject_labels)

    @property
    def is_library(self) -> bool:
        """Whether the classes have about one subject each, which leaves too few to hold out for tuning."""
        counts = self.subjects_per_class
        subjects_that_can_be_held_out = counts[counts > 1].sum()
        return bool(subjects_that_can_be_held_out <= len(counts))

    @cached_property
    def weights(self) -> Array:
        """Weights (n,) under which each subject's replicates together count as one spectrum.

        Where subjects have dozens of spectra, as an image's regions do, all weigh the same instead. Otherwise
        the noise of a small region's few pixels would count for as much as the hundreds of a large one.
        """
        replicates = np.bincount(self.subjects)
        if replicates.mean() > _MOST_REPLICATES:
            return np.full(len(self), _WEIGHT_OF_A_REGION / replicates.mean())
        return 1 / replicates[self.subjects]

    @cached_property
    def log_priors(self) -> Array:
        """The logarithm of each class's share (K,) of the `weights`: of the subjects, or else the pixels."""
        return np.log(np.bincount(self.labels, self.weights) / self.weights.sum())


def by_first_appearance(codes: Array) -> tuple[Array, Array]:
    """The distinct codes in the order in which they appear, and each row's place among them."""
    distinct, first_rows, places = np.unique(codes, return_index=True, return_inverse=True)
    appearance = np.argsort(first_rows)
    return distinct[appearance], np.argsort(appearance)[places]
