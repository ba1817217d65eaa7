"""A scenario's values in place of a model's own."""

import dataclasses
import typing
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from windsim.errors import BadValue, UnknownKey, suggest
from windsim.parameters import Model, specs
from windsim.scenario.sections import ModelSection
from windsim.units import parse_duration
from windsim.wind import Reference, Rose

_M = TypeVar("_M", bound=Model)
_MADE_FROM_KEYS = (Rose, Reference)


def _declared(model: Any, key: str) -> tuple[Any, ...]:
    """The types that a field may hold."""
    kind = next(field.type for field in dataclasses.fields(model) if field.name == key)
    return typing.get_args(kind) or (kind,)


def _expected(current: Any, is_list: bool) -> str:
    if isinstance(current, Model):
        return "a table"
    if isinstance(current, bool):
        return "true or false"
    if isinstance(current, str):
        return "a name in quotes"
    return "a list of numbers" if is_list else "a number"


def _new_part(kind: Any, values: Any, prefix: str) -> Model:
    """A part that the model does not have yet."""
    if not isinstance(values, Mapping):
        raise BadValue(prefix[:-1], f"should be a table, not {values!r}")
    _require_known(values, _fields(kind), prefix)
    for field in dataclasses.fields(kind):
        if field.default is field.default_factory is dataclasses.MISSING and field.name not in values:
            raise BadValue(prefix + field.name, "is missing; add it")
    return kind(**{key: _converted(kind, key, value, prefix) for key, value in values.items()})


def _converted(model: Any, key: str, value: Any, prefix: str) -> Any:
    """``model`` may be a class, for a part that is being made."""
    current, spec, types = getattr(model, key, None), specs(model).get(key), _declared(model, key)
    if isinstance(current, Model) and isinstance(value, Mapping):
        return _override(current, value, f"{prefix}{key}.")
    if current is None and types[0] in _MADE_FROM_KEYS:
        return _new_part(types[0], value, f"{prefix}{key}.")
    if isinstance(current, bool | str) and type(value) is type(current):
        return value
    if isinstance(value, str) and (key == "step" or (spec and spec.unit == "s")):
        return parse_duration(value, prefix + key)
    is_list = np.ndarray in types
    if spec or key == "step":
        numbers = np.array(value, dtype=object)
        fits = (numbers.ndim > 0) == is_list if current is None else numbers.ndim == np.ndim(current)
        if fits and numbers.size and all(type(number) in (int, float) for number in numbers.flat):
            return numbers.astype(float) if numbers.ndim else float(value)
    if current is None and not spec:
        raise BadValue(prefix + key, "cannot be set, because this model has no such part")
    raise BadValue(prefix + key, f"should be {_expected(current, is_list)}, not {value!r}")


def _require_known(keys: Iterable[str], known: list[str], prefix: str) -> None:
    for key in keys:
        if key not in known:
            raise UnknownKey(prefix + key, suggest(key, known, 40))


def _fields(model: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(model)]


def _override(model: _M, changes: Mapping[str, Any], prefix: str) -> _M:
    _require_known(changes, _fields(model), prefix)
    values = {key: _converted(model, key, value, prefix) for key, value in changes.items()}
    if not values:
        return model
    model = model.replace(**values)
    # What has no effect is refused if it was written here. The model's own value, such as a tilt, gives way.
    idle = model._idle() if hasattr(model, "_idle") else {}
    model = model.replace(**{key: getattr(type(model), key) for key in idle}).validate(prefix)
    for key in sorted(idle.keys() & changes.keys()):
        raise BadValue(prefix + key, idle[key])
    return model


def overridden(model: _M, section: ModelSection, prefix: str) -> _M:
    """``model`` with the parameters of a scenario's table, whose subtables reach its parts."""
    changes = section.model_extra or {}
    for key in changes.keys() & section.instead.keys():
        raise UnknownKey(prefix + key, f"did you mean {section.instead[key]!r}?")
    fields = [name for name in _fields(model) if name not in section.instead]
    _require_known(changes, list(dict.fromkeys([*type(section).model_fields, *fields])), prefix)
    return _override(model, changes, prefix)
