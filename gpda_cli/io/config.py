"""Build the config from a preset or YAML file and `--set` overrides."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from gpda_cli import limits
from gpda_cli.errors import ConfigError, InputError, suggest
from gpda_cli.io.files import opening
from gpda_cli.settings import Config, validate

PRESETS = ("maldi", "seldi", "driams", "peaks", "none")


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise ConfigError(f"{name!r} is neither a preset nor a file. {suggest(name, PRESETS)}")
    package = Path(__file__).parent.parent
    # A wheel holds the presets inside the package, and a checkout beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return (folder / f"{name}.yaml").read_text(encoding="utf-8")


def load_config(source: str | None = None, overrides: Sequence[str] = ()) -> Config:
    values: dict[str, Any] = {}
    if source is not None:
        values = _mapping(_parse(_text(source), source), source)
        validate(values, source)
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise ConfigError(f"--set {override}: write it as KEY=VALUE, such as model.method=paper.")
        *sections, last = key.strip().split(".")
        section = values
        for name in sections:
            section[name] = dict(section[name]) if isinstance(section.get(name), dict) else {}
            section = section[name]
        section[last] = _parse(text, f"--set {key}")
    return validate(values, "--set")


def _text(source: str) -> str:
    if source in PRESETS or not (Path(source).exists() or Path(source).suffix):
        return preset_text(source)
    try:
        return opening.read_text(Path(source), limits.CONFIG_BYTES)
    except InputError as error:
        raise ConfigError(str(error)) from None


def _mapping(values: Any, source: str) -> dict[str, Any]:
    if not isinstance(values, dict | None):
        raise ConfigError(f"{source}: must hold the sections preprocess, model and cv. See `gpda config`.")
    return values or {}


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which YAML would let overwrite the first in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"the key {key.value!r} appears twice", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _parse(text: str, source: str) -> Any:
    text = text.replace("\xa0", " ").expandtabs(4)
    try:
        depth = aliases = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            if depth > limits.CONFIG_DEPTH or aliases > limits.CONFIG_ALIASES:
                raise ConfigError(
                    f"{source}: is beyond the limits of {limits.CONFIG_DEPTH} levels and "
                    f"{limits.CONFIG_ALIASES} aliases. Write the keys out plainly."
                )
        return yaml.load(text, _Loader)
    except ConfigError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{source}, line {mark.line + 1}" if mark else source
        problem = getattr(error, "problem", None) or "it holds an unreadable value"
        raise ConfigError(f"{place}: is not valid YAML: {problem}. Compare it with `gpda config`.") from None
