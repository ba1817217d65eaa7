"""From a file, a mapping and keywords to a checked scenario."""

import dataclasses
import inspect
import os
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ValidationError

from windsim.errors import BadValue, InputError, UnknownKey, Worded, flag, suggest
from windsim.scenario.options import Keyword, Option, Options, docstring_of, keywords_of, option_of, types_in
from windsim.scenario.schema import GeneratorSection, Scenario
from windsim.scenario.sections import Section

_S = TypeVar("_S", bound=Scenario)

_RIVALS = {
    "turbines": ("farm.layout", "farm.region"),
    "layout": ("farm.turbines", "farm.layout", "farm.region", "farm.spacing", "farm.arrangement"),
    "region": ("farm.turbines", "farm.layout", "farm.spacing", "farm.arrangement"),
    "blocks": ("solar.layout",),
    "turbine": ("turbine.name",),
    "gaussian": ("wind.intermittency", "turbine.noise"),
}
"""The keys of a scenario that a keyword puts out of force."""

_MISTAKES = {
    "control.ramp_down": "curtailing cannot slow a fall. Remove the key; in a risk study, put the limit in "
    "risk.ramp_limits and add a [battery] or a [sizing] table",
}
"""The remedy for each key that does not exist, although users expect it."""

_MAY_BE_OBJECTS = ("layout", "turbine", "wind", "power", "reference")


def _section_in(annotation: Any) -> Any:
    return next((kind for kind in types_in(annotation) if isinstance(kind, type) and issubclass(kind, Section)), None)


def keys_of(section: type[BaseModel], prefix: str = "") -> Iterator[Keyword]:
    """Every key that a table and its subtables declare. Those with a flag have that as their name."""
    for key, (kind, usage, text) in getattr(section, "flagged", {}).items():
        option = Option(usage, vars(section)["topic"])
        yield Keyword(option.keyword, option, kind, None, text, key=prefix + key)
    declared = {key: kind for base in reversed(section.__mro__) for key, kind in inspect.get_annotations(base).items()}
    for key, field in section.model_fields.items():
        option, inner = option_of(section, key, typing.get_args(declared[key])), _section_in(field.annotation)
        if text := docstring_of(section, key):
            yield Keyword(option.keyword, option, field.annotation, field.default, text, key=prefix + key)
        if inner and typing.get_origin(field.annotation) is not dict:
            yield from keys_of(inner, f"{prefix}{key}.")


def options_of(schema: type[Scenario], without: str = "") -> Any:
    """The dataclass with a keyword for each flag of a scenario. Where keys share a flag, it sets the first of them."""
    fields: dict[str, Any] = {}
    for keyword in keys_of(schema):
        if keyword.name not in ("", without):
            field = dataclasses.field(default=None, metadata={"key": keyword.key, "help": keyword.help})
            fields.setdefault(keyword.name, (keyword.name, Annotated[keyword.type, keyword.option], field))
    return dataclasses.make_dataclass(f"{schema.__name__}Options", fields.values(), bases=(Options,), kw_only=True)


def _keys_at(schema: Any, location: tuple[Any, ...]) -> list[str]:
    for key in location:
        if key in schema.model_fields:
            schema = _section_in(schema.model_fields[key].annotation)
    return list(schema.model_fields)


def _elsewhere(schema: type[Scenario], key: str) -> str | None:
    """The remedy for a key that stands in the wrong table, or that is written as its flag."""
    last = key.rpartition(".")[2]
    if key.startswith("generators.") and last in schema.model_fields and last not in GeneratorSection.model_fields:
        return "it belongs outside the generators"
    keys = [each.key for each in keys_of(schema) if last in (each.name, str(each.key).rpartition(".")[2])]
    return f"did you mean {' or '.join(map(repr, keys))}?" if 0 < len(keys) < 3 else None


def _explained(schema: type[Scenario], error: Any) -> BadValue:
    *tables, last = error["loc"] or ("the scenario",)
    key = ".".join(map(str, [*tables, last]))
    if error["type"] == "extra_forbidden":
        return UnknownKey(
            key,
            _MISTAKES.get(key) or _elsewhere(schema, key) or suggest(str(last), _keys_at(schema, tuple(tables)), 40),
        )
    if error["type"] == "missing":
        meaning = next((keyword.text for keyword in keys_of(schema) if keyword.key == key), "")
        return BadValue(key, f"is missing; add it. {meaning}".rstrip(". "))
    if error["type"] == "value_error":
        return BadValue(key, error["ctx"]["error"].problem)
    wanted = "should be a table" if error["type"] == "model_type" else error["msg"].removeprefix("Input ")
    return BadValue(key, f"{wanted}, not {error['input']!r}")


def validated(schema: type[_S], content: Mapping[str, Any], folder: Path | None = None) -> _S:
    """``content`` checked against ``schema``. Paths in it count from ``folder``."""
    try:
        return schema.model_validate(content, context={"folder": folder})
    except ValidationError as failure:
        raise _explained(schema, failure.errors()[0]) from None


def table_of(content: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The table that holds a dotted key, which is made if need be, and the key's last part."""
    *tables, last = key.split(".")
    for name in tables:
        if content.get(name) is None:
            content[name] = {}
        content = content[name]
        if not isinstance(content, dict):
            raise InputError(f"{name} has no keys; name a parameter such as grid.inertia")
    return content, last


def _given(options: Any) -> list[tuple[Keyword, Any]]:
    pairs = ((keyword, getattr(options, keyword.name)) for keyword in keywords_of(type(options)) if keyword.key)
    return [(keyword, value) for keyword, value in pairs if value is not None]


def plain(value: Any) -> Any:
    """A path as text, and a scalar of NumPy as one of Python."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if getattr(value, "ndim", None) == 0 else value


def overlaid(scenario: _S, options: Any) -> _S:
    """``scenario`` with the options in place of its own values. Models, layouts and data in memory stay outside it."""
    content, given = scenario.model_dump(exclude_unset=True), _given(options)
    for keyword, value in given:
        for key in () if value is False else _RIVALS.get(keyword.name, ()):
            table, _, last = key.partition(".")
            (content.get(table) or {}).pop(last, None)
    for keyword, value in given:
        in_memory = keyword.name in _MAY_BE_OBJECTS and not isinstance(value, str | os.PathLike)
        if keyword.name != "model" and not in_memory:
            holder, last = table_of(content, str(keyword.key))
            holder[last] = plain(value)
    return validated(type(scenario), content)


@contextmanager
def naming_the_source(file: Any, options: Any = None) -> Iterator[None]:
    """An error about a key names the option that has set it, or else the scenario's ``file`` if there is one."""
    try:
        yield
    except BadValue as error:
        keywords = {keyword.key: keyword.name for keyword, _ in _given(options)} if options else {}
        for key, keyword in keywords.items():
            if error.key in (key, ".".join(str(key).split(".")[:2])):
                raise BadValue(flag(keyword), error.problem) from None
        if isinstance(file, str | os.PathLike) and not isinstance(error.key, Worded):
            raise InputError(f"{file}: {error}") from None
        raise
