"""Model files: versioned JSON that holds models in physical units, and what they were fitted on.

Every field of every model is written out, so a later change of a default leaves a stored model as it was. Older files
lack the fields that were added since. Such a field must default to having no effect, or else be listed in ``_LACKING``.
"""

import dataclasses
import json
import os
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from windsim import __version__
from windsim.errors import InputError, flag, suggest
from windsim.io.atomic import PathLike, replacing
from windsim.io.documents import read_json, strict
from windsim.parameters import Extensible, Model, specs
from windsim.scenario.options import as_list

FORMAT_VERSION = 1

_PACKAGES = ("wind", "turbine", "farm", "cascade", "solar", "grid", "power", "forecast")
"""The models that these export can be stored, each under its class name in snake case."""

KINDS = ("wind", "turbine", "farm", "cascade", "solar", "feedback", "power", "forecast")
"""What a file can be a model of. These are also the names of its parts."""

_LACKING: Mapping[str, Mapping[str, Any]] = {
    "wind": {
        "turbulence_coupling": 0.55,
        "front_share": None,
        "skewness": None,
        "skewness_time": None,
        "turbulence_skewness": None,
        "gust_ceiling": None,
        "weather_ceiling": None,
    },
    "relaxation": {"rise_factor": None},
    "farm": {"wakes": None},
    "pv_array": {"efficiency": 0.88, "refractive_index": 1.0, "part_load": 0.0},
}
"""By type: what a file means when it lacks a field whose default has changed since the format began."""


@dataclasses.dataclass(frozen=True)
class ModelFile:
    """The contents of a model file: a model, the models that go with it, and what they were fitted on.

    Args:
        kind: The kind of the main model, such as ``"turbine"``, ``"wind"`` or ``"farm"``.
        parts: The models by their kind. Beside the main one there may be others, such as the wind that a farm was
            fitted in.
        fitted_on: Facts about the data of the fit, such as the names of its files.
    """

    kind: str
    parts: Mapping[str, Model]
    fitted_on: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, model: "Model | ModelFile") -> "ModelFile":
        if isinstance(model, ModelFile):
            return model
        if (kind := _type_name(type(model))) in KINDS:
            return cls(kind, {kind: model})
        raise InputError(f"a {type(model).__name__} is not a whole model; give one of: {', '.join(KINDS)}")

    @property
    def model(self) -> Any:
        """The main model, which is ``parts[kind]``."""
        return self.parts[self.kind]


def _type_name(kind: type) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()


@cache
def _types() -> dict[str, type[Model]]:
    exported = (item for package in _PACKAGES for item in vars(import_module(f"windsim.{package}")).values())
    models = (item for item in exported if isinstance(item, type) and issubclass(item, Model))
    return {_type_name(item): item for item in models if not issubclass(item, Extensible)}


def to_json(value: Any) -> Any:
    """A model, or anything that holds models and arrays, as plain JSON values with null for NaN."""
    return strict(value, _opened)


def _opened(item: Any) -> Any:
    if isinstance(item, Model):
        return {"type": _type_name(type(item)), **vars(item)}
    return getattr(item, "__name__", item) if callable(item) else item


def _models_in(value: Any) -> Iterator[Model]:
    if isinstance(value, Model):
        yield value
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        for item in value:
            yield from _models_in(item)


def _units(model: Model) -> dict[str, str]:
    return {name: spec.unit for name, spec in specs(model).items() if spec.unit}


def require_storable(models: tuple[Model, ...]) -> None:
    """Refuse models that hold a class of the user's own, because a model file never holds code."""
    for model in _models_in(models):
        if type(model) not in _types().values():
            raise InputError(
                f"{type(model).__name__} is code, and a model file holds only numbers; keep the model in Python, or "
                "store a turbine with its own dynamics as save_model(turbine.tabulated(), path)"
            )


def model_files(given: Any) -> list[ModelFile]:
    """From a path, a model or a ``ModelFile``, or a list of them."""
    return [load_model(item) if isinstance(item, str | os.PathLike) else ModelFile.of(item) for item in as_list(given)]


def merged_parts(files: Sequence[ModelFile]) -> dict[str, Any]:
    """Each file's own model, and what goes with it unless another file is a model of that."""
    own = {file.kind: file.model for file in files}
    if len(own) < len(files):
        kinds = ", ".join(file.kind for file in files)
        raise InputError(f"{flag.model} was given models of {kinds}; give at most one of each kind")
    return {name: part for file in files for name, part in file.parts.items()} | own


def save_model(model: Model | ModelFile, path: PathLike) -> None:
    """Write a model to a JSON file. A model that is not valid, such as one that holds NaN, is refused.

    Args:
        model: A model such as a ``Wind`` or a ``Turbine``, a ``ModelFile``, or the result of a fit.
        path: The file to write.

    Examples:
        >>> windsim.save_model(windsim.Wind(mean_speed=9.5), "site.json")
    """
    file = ModelFile.of(model)
    require_storable(tuple(file.parts.values()))
    content = {
        "format_version": FORMAT_VERSION,
        "kind": file.kind,
        "written_by": f"windsim {__version__}",
        "fitted_on": file.fitted_on,
        "parameters": {name: part.validate(f"{name}.") for name, part in file.parts.items()},
        "units": {_type_name(type(part)): _units(part) for part in _models_in(tuple(file.parts.values()))},
    }
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(to_json(content), indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _field(field: dataclasses.Field[Any], value: Any, where: str) -> Any:
    if value is None and type(None) in typing.get_args(field.type):
        return None
    if "spec" in field.metadata:
        if np.array(value).dtype.kind not in "if":
            raise InputError(f"{where} should hold numbers, not {value!r:.40}")
        if isinstance(value, list) != (np.ndarray in typing.get_args(field.type)):
            raise InputError(f"{where} should be {'one number' if isinstance(value, list) else 'a list of numbers'}")
        return np.array(value, float) if isinstance(value, list) else float(value)
    return _typed(value, field.type, where)


def _typed(value: Any, expected: Any, where: str) -> Any:
    if typing.get_origin(expected) is tuple and isinstance(value, list):
        return tuple(
            _typed(item, typing.get_args(expected)[0], f"{where}[{index}]") for index, item in enumerate(value)
        )
    found = _model(value, where) if isinstance(value, dict) else value
    found = float(found) if expected is float and type(found) is int else found
    if not isinstance(found, tuple if typing.get_origin(expected) is tuple else expected):
        raise InputError(f"{where} cannot be {value!r:.40}")
    return found


def _is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is field.default_factory is dataclasses.MISSING


def _model(content: Any, where: str) -> Model:
    if not isinstance(content, dict) or content.get("type") not in _types():
        raise InputError(f"{where} should be an object whose type is one of {', '.join(_types())}")
    kind = _types()[content["type"]]
    content = {**_LACKING.get(content["type"], {}), **content}
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for key in content.keys() - fields.keys() - {"type"}:
        raise InputError(f"unknown key '{where}.{key}'; {suggest(key, fields)}")
    for key in [key for key, field in fields.items() if _is_required(field) and key not in content]:
        raise InputError(f"the key '{where}.{key}' is missing")
    return kind(
        **{key: _field(fields[key], value, f"{where}.{key}") for key, value in content.items() if key != "type"}
    )


def _with_anemometer(parts: dict[str, Any], written: dict[str, Any], fitted_on: Any) -> dict[str, Any]:
    """A curve of 0.2.0 holds for the wind of the column that it was fitted on, whose name alone keeps the height."""
    column = fitted_on.get("wind_column") if isinstance(fitted_on, dict) else None
    if not column or '"anemometer_height"' in json.dumps(written):
        return parts
    from windsim.io.mast import height_of

    height, found = height_of(str(column)), dict(parts)
    if "turbine" in parts:
        found["turbine"] = parts["turbine"].replace(anemometer_height=height)
    if "farm" in parts:
        turbines = tuple(turbine.replace(anemometer_height=height) for turbine in parts["farm"].turbines)
        found["farm"] = parts["farm"].replace(turbines=turbines)
    return found


def _model_file(content: Any) -> ModelFile:
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int | float):
        raise InputError(
            "it has no number as its format_version, so it is no windsim model; `windsim fit -o` writes one"
        )
    if not 1 <= content["format_version"] <= FORMAT_VERSION:
        raise InputError(
            f"its format_version is {content['format_version']}, and this windsim reads up to {FORMAT_VERSION}; "
            "upgrade windsim"
        )
    kind, parameters = content.get("kind"), content.get("parameters")
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}; {suggest(str(kind), KINDS)}")
    if not isinstance(parameters, dict) or kind not in parameters:
        raise InputError(f"the key 'parameters.{kind}' is missing")
    parts = {name: _model(part, name).validate(f"{name}.") for name, part in parameters.items()}
    for name, part in parts.items():
        if name not in KINDS or _type_name(type(part)) != name:
            raise InputError(f"the part {name!r} cannot be a {_type_name(type(part))}")
    fitted_on = content.get("fitted_on") or {}
    return ModelFile(kind, _with_anemometer(parts, parameters, fitted_on), fitted_on)


def _newer_writer(content: Any) -> str | None:
    """The release that wrote a file, if it is later than this one. It may have added fields within the format."""
    writer = str(content.get("written_by")) if isinstance(content, dict) else ""
    theirs, ours = ([int(part) for part in re.findall(r"\d{1,9}", text)[:3]] for text in (writer, __version__))
    return writer[:40] if theirs > ours else None


def load_model(path: PathLike) -> ModelFile:
    """Read a model file and check its values.

    Args:
        path: A JSON file from a fit or from ``save_model``.

    Returns:
        A ``ModelFile``. Its ``model`` is the main model.

    Examples:
        >>> windsim.save_model(windsim.Wind(mean_speed=9.5), "site.json")
        >>> float(windsim.load_model("site.json").model.mean_speed)
        9.5
    """
    content = read_json(path)
    try:
        return _model_file(content)
    except InputError as error:
        if newer := _newer_writer(content):
            raise InputError(
                f"{path}: {newer} wrote it and this is {__version__}, so upgrade windsim ({error})"
            ) from None
        raise InputError(f"{path}: {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path}: the model is damaged ({error}); restore the file or fit it again") from None
