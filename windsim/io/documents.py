"""Small text files that people edit: scenarios in TOML, models in JSON, and the text of YAML."""

import json
import math
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from windsim.errors import InputError, flag
from windsim.io.atomic import PathLike
from windsim.io.files import File

_LARGEST = 200_000_000
_TABLES = (".csv", ".gz", ".parquet", ".nc", ".xlsx")


def first_bytes(source: Any, size: int) -> bytes:
    """The start of a file, by which to recognise its format; empty if ``source`` is no readable file."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(path := Path(source).expanduser()):
        return b""
    return File.at(path).head(size)


def read_text(path: PathLike) -> str:
    file = File.at(Path(path).expanduser())
    if file.size() > _LARGEST:
        raise InputError(f"{path} is too large for a scenario, a model or a plant; check the path")
    with file.text(file.encoding()) as stream:
        text = stream.read().strip("\ufeff\x1a")
    if not text.strip():
        raise InputError(f"{path} is empty; write it again")
    return text


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = (
            'text, durations and names with unusual letters need straight quotes, as in duration = "1d", and no table '
            "may stand twice; `windsim init simulate` prints an example"
        )
        ending = Path(path).suffix.lower()
        if ending in (".json", *_TABLES):
            option = flag.model if ending == ".json" else f"{flag.wind} or to {flag.layout}"
            raise InputError(f"{path} is no scenario, which is written in TOML; give it to {option}") from None
        raise InputError(f"{path} is not valid TOML: {error}; {hint}") from None


def read_json(path: PathLike) -> Any:
    try:
        return json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON: {error}; name a whole model file that `windsim fit -o` wrote"
        ) from None


def strict(value: Any, expand: Callable[[Any], Any] = lambda value: value) -> Any:
    """``value`` as plain JSON values, with None for NaN and infinity. ``expand`` opens objects of other types."""
    value = expand(value.tolist() if hasattr(value, "tolist") else value)
    if isinstance(value, Mapping):
        return {str(key): strict(item, expand) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item, expand) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
