"""The `.npz` inputs of a run, whose samples get names that tell them apart."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gpda_cli.data import Sample, is_pixel, same_axis
from gpda_cli.errors import InputError, some
from gpda_cli.io.stored import npz
from gpda_cli.io.tables.columns import Roles
from gpda_cli.preprocess.recipe import Recipe


class StoredFiles:
    """Where several of the `paths` have a sample `s1`, each is renamed by its file, as in `one/s1`.

    `titles` has each file's name for that, by its path as a sample's `origin` gives it.
    """

    def __init__(self, paths: Sequence[Path], roles: Roles) -> None:
        self.paths = list(paths)
        self._roles = roles
        places = [os.path.realpath(path) for path in paths]
        for path, place in zip(paths, places, strict=True):
            if places.count(place) > 1:
                raise InputError(f"{path}: is given twice. Give each .npz once.")
        self.titles = dict(zip(map(str, paths), _distinct_titles(paths), strict=True))

    @cached_property
    def recipes(self) -> dict[str, Recipe]:
        """Each file's recipe, by its path."""
        return {str(path): npz.read_npz_recipe(path) for path in self.paths}

    @property
    def first_recipe(self) -> Recipe:
        """It also speaks for the others' kind and `average_by`, since files that differ there never merge."""
        return self.recipes[str(self.paths[0])]

    @property
    def share_a_recipe(self) -> bool:
        return all(self.first_recipe.equals(recipe) for recipe in self.recipes.values())

    def check_rows_alike(self) -> None:
        """Refuse files whose rows cannot be taken as they are, side by side."""
        if not all(_give_like_rows(self.first_recipe, recipe) for recipe in self.recipes.values()):
            raise InputError(
                f"{some(self.recipes)}: were not processed by the same fitted recipe, so their rows are not "
                "alike. Give one at a time, or merge them first with `gpda preprocess ... -o merged.npz`."
            )

    def samples(self) -> Iterator[Sample]:
        """The rows of all the files, each on its own file's axis."""
        for path in self.paths:
            for sample in npz.read_npz(path, self._roles):
                if renamed := self._renamed.get((sample.origin, sample.name)):
                    yield replace(renamed, spectrum=sample.spectrum)
                else:
                    yield sample

    @cached_property
    def records(self) -> dict[str, dict[str, Any]]:
        """What `gpda preprocess` recorded in each file, by its path, under the samples' new names."""
        records = {}
        for path in self.paths:
            record = npz.read_npz_record(path)
            for row in record["flagged"]:
                row[0] = self._new_name(path, row[0])
            for key in ("shifts", "times", "peak_lists"):
                record[key] = {self._new_name(path, name): value for name, value in record[key].items()}
            records[str(path)] = record
        return records

    def warnings(self) -> list[str]:
        """A sentence on the samples that were renamed, if any were."""
        if not self._renamed:
            return []
        old_names = dict.fromkeys(name for _, name in self._renamed)
        example = next(iter(self._renamed.values())).name
        return [
            f"More than one library has a sample named {some(old_names)}. All are kept, and are renamed by "
            f"their files, as in {example!r}. If a spectrum is in two libraries, --exclude one of the copies."
        ]

    def _new_name(self, path: Path, name: str) -> str:
        renamed = self._renamed.get((str(path), name))
        return renamed.name if renamed else name

    @cached_property
    def _renamed(self) -> dict[tuple[str, str], Sample]:
        """The samples that need a new name, without their spectra, by their origin and their old name."""
        if len(self.paths) < 2:
            return {}
        samples = [sample for path in self.paths for sample in npz.read_npz_sheet(path, self._roles)]
        uses = Counter(sample.name for sample in samples)
        # An image is renamed as a whole, or else its pixels would lie on those of its namesake.
        colliding = {_whole_of(sample) for sample in samples if uses[sample.name] > 1}
        namesakes = Counter((sample.name, sample.columns.get("label")) for sample in samples)

        renamed = {}
        for sample in samples:
            if _whole_of(sample) in colliding:
                may_be_one_subject = namesakes[sample.name, sample.columns.get("label")] > 1
                title = self.titles[sample.origin]
                renamed[sample.origin, sample.name] = _with_title(sample, title, may_be_one_subject)
        return renamed


def _give_like_rows(first: Recipe, second: Recipe) -> bool:
    """What the recipe of a table learns has no bearing on that table's own rows, unless it scales them."""
    if first.is_for_table and second.is_for_table and not first.learns_from_other_spectra:
        return first.describe() == second.describe() and same_axis(first.mz, second.mz)
    return first.equals(second)


def _whole_of(sample: Sample) -> str:
    """A pixel's image, or else the sample's own name."""
    return sample.columns["image"] if is_pixel(sample.columns) else sample.name


def _with_title(sample: Sample, title: str, may_be_one_subject: bool) -> Sample:
    """With no group, a sample's name was its subject. The old name stays its group, to keep a fold whole."""
    columns = dict(sample.columns)
    if is_pixel(columns):
        columns["group"] = columns.get("group") or columns["image"]
        columns["image"] = f"{title}/{columns['image']}"
    elif may_be_one_subject:
        columns["group"] = columns.get("group") or sample.name
    return replace(sample, name=f"{title}/{sample.name}", columns=columns)


def _distinct_titles(paths: Sequence[Path]) -> list[str]:
    """The files' names without the ending, with as many of their folders as it takes to tell them apart."""
    parts = [Path(os.path.abspath(path)).with_suffix("").parts for path in paths]
    for depth in range(1, max(map(len, parts), default=0)):
        titles = ["/".join(one[-depth:]) for one in parts]
        if len(set(titles)) == len(titles):
            return titles
    return [path.as_posix() for path in paths]
