"""The commands and code in the docs work as printed."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import MZ, ROOT, SAMPLES, profile, read_rows, write_rows, write_spectrum


def blocks(page, language):
    return "".join(
        re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    )


def run_all(gpda, script):
    lines = [line.strip() for line in script.splitlines() if line.strip().startswith("gpda ")]
    assert lines
    for line in lines:
        command, _, target = line.partition(" > ")
        printed = gpda(*shlex.split(command, comments=True)[1:]).out
        if target:
            Path(target).write_text(printed, encoding="utf-8")


def test_the_readme(gpda, unfitted_margins):
    shutil.copytree(SAMPLES, "sample_data")
    run_all(gpda, blocks("README.md", "sh"))


@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/pipelines.md", "docs/markers.md"])
def test_shell_examples(gpda, page, undrawn_figures):
    shutil.copytree(SAMPLES, "sample_data")
    run_all(gpda, blocks(page, "sh"))


def test_the_commands_of_the_nextflow_example(gpda):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    run_all(gpda, blocks("docs/pipelines.md", "nextflow").replace("${task.cpus}", "1"))
    assert len(read_rows(Path("predictions.csv"))) == 6


def test_every_example_in_the_help(gpda, undrawn_figures):
    rows = [
        (f"spectra/{label}/p{label}{i}/{i}.csv", label) for label in ("cancer", "healthy") for i in range(3)
    ]
    for seed, (path, _) in enumerate([*rows, ("new/a.csv", "")]):
        write_spectrum(path, profile(seed)[::4], MZ[::4])
    write_rows("samples.csv", [("path", "label"), *rows])
    commands = re.findall(r"^  (\w+)  ", gpda("--help").out.partition("Commands:")[2], re.MULTILINE)
    assert len(commands) > 10
    for words in [[], *([name] for name in sorted(commands, key=lambda name: name != "fit"))]:
        text = gpda(*words, "--help").out
        run_all(gpda, text.partition("Example")[2].partition("\n\n")[0])
    patterns = re.findall(r"'(\S*\{\w+\}\S*)'", gpda("sheet", "--help").out)
    assert patterns.count("{label}/{group}") == 2
    assert {row["label"] for row in read_rows(Path("samples.csv"))} == {"cancer", "healthy"}


def test_the_python_example(gpda):
    shutil.copytree(SAMPLES, "sample_data")
    exec(blocks("docs/tutorial.md", "python"), {})
    assert len(gpda("predict", "from-python.pkl", "sample_data/new").rows) == 6


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w-]", "", text.lower().replace(" ", "-")) for text in headings
                ], (page, anchor)
