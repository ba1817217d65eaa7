"""A scenario's values in place of a model's own."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from windsim.errors import BadValue, UnknownKey, suggest
from windsim.parameters import Model, specs
from windsim.scenario.sections import ModelSection
from windsim.units import parse_duration

_M = TypeVar("_M", bound=Model)


def _expected(current: Any) -> str:
    if isinstance(current, Model):
        return "a table"
    if isinstance(current, bool):
        return "true or false"
    return "a list of numbers" if np.ndim(current) else "a number"


def _converted(model: Model, key: str, value: Any, prefix: str) -> Any:
    current, spec = getattr(model, key), specs(model).get(key)
    if isinstance(current, Model) and isinstance(value, Mapping):
        return _override(current, value, f"{prefix}{key}.")
    if isinstance(current, bool) and isinstance(value, bool):
        return value
    if isinstance(value, str) and (key == "step" or (spec and spec.unit == "s")):
        return parse_duration(value, prefix + key)
    if spec or key == "step":
        numbers = np.array(value, dtype=object)
        if numbers.ndim == np.ndim(current) and all(type(number) in (int, float) for number in numbers.flat):
            return numbers.astype(float) if numbers.ndim else float(value)
    if current is None and not spec:
        raise BadValue(prefix + key, "cannot be set, because this model has no such part")
    raise BadValue(prefix + key, f"should be {_expected(current)}, not {value!r}")


def _require_known(keys: Iterable[str], known: list[str], prefix: str) -> None:
    for key in keys:
        if key not in known:
            raise UnknownKey(prefix + key, suggest(key, known, 40))


def _fields(model: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(model)]


def _override(model: _M, changes: Mapping[str, Any], prefix: str) -> _M:
    _require_known(changes, _fields(model), prefix)
    values = {key: _converted(model, key, value, prefix) for key, value in changes.items()}
    return model.replace(**values).validate(prefix) if values else model


def overridden(model: _M, section: ModelSection, prefix: str) -> _M:
    """``model`` with the parameters of a scenario's table, whose subtables reach its parts."""
    changes = section.model_extra or {}
    for key in changes.keys() & section.instead.keys():
        raise UnknownKey(prefix + key, f"did you mean {section.instead[key]!r}?")
    fields = [name for name in _fields(model) if name not in section.instead]
    _require_known(changes, list(dict.fromkeys([*type(section).model_fields, *fields])), prefix)
    return _override(model, changes, prefix)
