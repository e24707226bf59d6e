"""One recipe for libraries that were processed apart, and a way to bring each one's stored rows to it.

`obstacles` refuses what cannot be merged. `lists`, `tables` and `profiles` each merge their own kind.
"""

from gpda_cli.preprocess.merge.library import Library, Merger
from gpda_cli.preprocess.merge.lists import merge_lists
from gpda_cli.preprocess.merge.obstacles import check_mergeable
from gpda_cli.preprocess.merge.profiles import merge_profiles
from gpda_cli.preprocess.merge.tables import merge_tables

__all__ = ["Library", "Merger", "merge_libraries"]


def merge_libraries(libraries: list[Library]) -> Merger:
    """The largest library sets the calibration, so that the order of the inputs plays no part."""
    libraries = sorted(libraries, key=lambda library: (-library.size, library.path))
    check_mergeable(libraries)
    recipe = libraries[0].recipe
    if recipe.is_for_table:
        return merge_tables(libraries)
    if recipe.for_peaks:
        return merge_lists(libraries)
    return merge_profiles(libraries)
