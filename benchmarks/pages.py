"""The size of the pages, and the seconds until each can be used. It needs chromium on the PATH."""

import shutil
import statistics
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from common import arguments, gpda, print_table
from playwright.sync_api import Browser, sync_playwright
from timing import in_turns

ROOT = Path(__file__).absolute().parent.parent
ROUNDS = 5
#: The 256 peak lists of the strains, so many times over, fill a plate of 1,536 spots.
COPIES = 6
PAGES = {
    "Sample study, Markers": "sample/report.html",
    "Sample study, Quality": "sample/quality.html",
    "Sepsis, Markers": "sepsis/report.html",
    "Sepsis, Quality": "sepsis/quality.html",
    "Plate of 302 profiles": "profiles.html",
    "Plate of 1,536 lists": "lists.html",
}
#: Opens a plate's first sample, and gives the milliseconds from the request until all has been painted.
UNTIL_PAINTED = """async () => {
  document.querySelector(".sample summary")?.click();
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  return performance.now();
}"""


def write_pages(data: Path, folder: Path, source: Path) -> None:
    """With the gpda of the checkout `source`."""
    folder.mkdir(parents=True, exist_ok=True)
    sepsis, strains = data / "sepsis/samples.csv", data / "strains/peaks.csv.gz"
    for name, sheet in (("sample", ROOT / "sample_data/samples.csv"), ("sepsis", sepsis)):
        gpda("run", sheet, "-o", folder / name, "--set", "cv.folds=2", source=source)

    lists = pd.read_csv(strains)
    copies = [lists.assign(sample=lists["sample"].astype(str) + f"_{copy}") for copy in range(COPIES)]
    pd.concat(copies).to_csv(folder / "plate.csv", index=False)
    gpda(
        "fit", strains, "--labels", data / "strains/species.csv", "-o", folder / "library.pkl", source=source
    )
    for model, samples, page in (
        (folder / "sepsis/model.pkl", sepsis, folder / "profiles.html"),
        (folder / "library.pkl", folder / "plate.csv", folder / "lists.html"),
    ):
        gpda("predict", model, samples, "-o", folder / "calls.csv", "--report", page, source=source)


def seconds_until_usable(browser: Browser, path: Path) -> float:
    """In a new window, so that nothing is cached."""
    with browser.new_page() as page:
        page.goto(path.as_uri())
        return page.evaluate(UNTIL_PAINTED) / 1000


def measured_rows(folders: dict[str, Path]) -> Iterator[list[str]]:
    """`folders` hold the pages of each release."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        for title, file in PAGES.items():
            paths = [folder / file for folder in folders.values()]
            timers = [partial(seconds_until_usable, browser, path) for path in paths]
            for release, path, seconds in zip(folders, paths, in_turns(ROUNDS, *timers), strict=True):
                yield [
                    title,
                    release,
                    f"{path.stat().st_size / 1e6:.2f}",
                    f"{statistics.median(seconds):.2f}",
                ]


def main() -> None:
    options = arguments(__doc__).parse_args()
    sources = {"earlier": options.release, "this": ROOT} if options.release else {"this": ROOT}
    with tempfile.TemporaryDirectory() as temporary:
        folders = {release: (options.keep or Path(temporary)) / release for release in sources}
        for release, folder in folders.items():
            if not all((folder / file).exists() for file in PAGES.values()):
                write_pages(options.data, folder, sources[release])
        print_table(["Page", "Release", "MB", "Seconds"], measured_rows(folders))


if __name__ == "__main__":
    main()
