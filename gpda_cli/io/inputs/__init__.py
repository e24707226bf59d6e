"""From a command's INPUT arguments to samples: find the files, recognise each once, and read it."""


def input_files(source: str) -> list[str]:
    """The files on the disk that an INPUT stands for. Users' copies of the Snakefile import this name."""
    from gpda_cli.io.inputs.sources import files_on_disk  # Loads numpy, which `--help` does without.

    return files_on_disk(source)
