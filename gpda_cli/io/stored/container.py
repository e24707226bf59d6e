"""What a model is stored in: a pickle of built-in values, with a format version and a checksum."""

import hashlib
import io
import pickle
import pickletools
import struct
from pathlib import Path
from typing import Any

import numpy as np

from gpda_cli import FORMAT_VERSION
from gpda_cli.errors import InputError
from gpda_cli.io.files import opening
from gpda_cli.io.files.output import replacing

FORMAT = "gpda-model"

_ARRAY_KEYS = {"dtype", "shape", "bytes"}


class _NamesGlobal(pickle.UnpicklingError):
    pass


class _BuiltInsOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        raise _NamesGlobal(f"{module}.{name}")


def write_container(path: Path | None, model: dict[str, Any]) -> None:
    plain = _encode(model)
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "checksum": _checksum(plain),
        "model": plain,
    }
    with replacing(path) as stream:
        pickler = pickle.Pickler(stream, protocol=4)
        pickler.fast = True  # No memo, so that equal models give equal bytes.
        pickler.dump(content)


def read_container(path: Path) -> tuple[int, dict[str, Any]]:
    """The format version and the content."""
    raw = opening.read_bytes(path)
    damaged = InputError(
        f"{path}: is cut off, damaged or not a gpda model. Copy it again, or run `gpda fit`."
    )
    try:
        # The unpickler trusts the sizes in the file, so a damaged one could ask for any amount of memory.
        for code, argument, _ in pickletools.genops(raw):
            if code.name.endswith("PUT") and int(argument or 0) > len(raw):
                raise damaged
        content = _BuiltInsOnly(io.BytesIO(raw)).load()
        if content["format"] != FORMAT:
            raise damaged
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {content['format_version']}. Upgrade gpda to read it."
            )
        if content["checksum"] != _checksum(content["model"]):
            raise InputError(f"{path}: does not match its checksum, so it is damaged. Copy it again.")
        return content["format_version"], dict(_decode(content["model"]))
    except _NamesGlobal as error:
        raise InputError(
            f"{path}: names the Python object {str(error)[:80]!r}, which could run code. "
            "It was not loaded. Use a model that `gpda fit` wrote."
        ) from None
    except InputError:
        raise
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise damaged from error


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return {"dtype": array.dtype.str, "shape": list(array.shape), "bytes": array.tobytes()}
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any) -> Any:
    if isinstance(value, dict) and set(value) == _ARRAY_KEYS:
        return np.frombuffer(value["bytes"], value["dtype"]).reshape(value["shape"])
    if isinstance(value, dict):
        return {key: _decode(item) for key, item in value.items()}
    return [_decode(item) for item in value] if isinstance(value, list) else value


def _checksum(model: Any) -> str:
    """SHA-256 of the values themselves, so that it does not depend on how they were pickled."""
    digest, seen = hashlib.sha256(), set()

    def feed(value: Any) -> None:
        if isinstance(value, dict | list):
            if value and id(value) in seen:
                raise ValueError("a container appears twice")
            seen.add(id(value))
            items = [part for pair in value.items() for part in pair] if isinstance(value, dict) else value
            digest.update(b"%s%d:" % (type(value).__name__.encode(), len(items)))
            for item in items:
                feed(item)
            return
        if isinstance(value, float):
            data = struct.pack("<d", value)
        elif isinstance(value, bytes):
            data = value
        elif isinstance(value, str | int | None):
            data = str(value).encode(errors="surrogatepass")
        else:
            raise TypeError(f"a model holds no {type(value).__name__}")
        digest.update(b"%s%d:" % (type(value).__name__.encode(), len(data)))
        digest.update(data)

    feed(model)
    return digest.hexdigest()
