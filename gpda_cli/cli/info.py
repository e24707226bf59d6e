from gpda_cli.cli import console, options


def run(
    model_path: options.ModelPath, quiet: options.Quiet = False, verbose: options.Verbose = False
) -> None:
    """Show a model's classes, recipe and settings.

    \b
    Example:
      gpda info model.pkl
    """
    options.start(quiet, verbose)
    from gpda_cli.io.stored.model_file import load_model

    topics = load_model(model_path).describe().items()
    console.show("".join(f"{topic}:\n" + "".join(f"  {line}\n" for line in lines) for topic, lines in topics))
