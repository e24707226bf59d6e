"""The keys under which values are stored. A field can be renamed; its key cannot."""

from collections.abc import Callable
from typing import Any, Protocol

from gpda_cli.settings import Section


class Codec(Protocol):
    def dump(self, value: Any) -> Any: ...

    def load(self, stored: Any) -> Any: ...


class Record:
    """A class, stored as a dict. `keys` lists `key`, or `key:field` where the two differ.

    `parts` gives the codecs of the keys that hold more than arrays and built-in values.
    """

    def __init__(self, kind: Callable[..., Any], keys: str, **parts: Codec) -> None:
        self.kind, self.parts = kind, parts
        self.fields = {word.partition(":")[0]: word.rpartition(":")[2] for word in keys.split()}

    def dump(self, value: Any) -> dict[str, Any]:
        values = {key: getattr(value, field) for key, field in self.fields.items()}
        return values | {
            key: part.dump(values[key]) for key, part in self.parts.items() if values[key] is not None
        }

    def load(self, stored: dict[str, Any]) -> Any:
        values = stored | {
            key: part.load(stored[key]) for key, part in self.parts.items() if stored[key] is not None
        }
        return self.kind(**{field: values[key] for key, field in self.fields.items()})


class Converted:
    def __init__(self, dump: Callable[[Any], Any], load: Callable[[Any], Any]) -> None:
        self._dump, self._load = dump, load

    def dump(self, value: Any) -> Any:
        return self._dump(value)

    def load(self, stored: Any) -> Any:
        return self._load(stored)


def list_of(item: Codec) -> Codec:
    return Converted(
        lambda values: [item.dump(v) for v in values], lambda stored: [item.load(v) for v in stored]
    )


def settings_codec(section: type[Section]) -> Codec:
    return Converted(lambda settings: settings.model_dump(mode="json"), section.model_validate)
