"""What is asked of each generator, whether a ``Plant``, a scenario's generators or the short form describe them.

The short form is the keywords and tables of a scenario without generators: one farm, one park, both, or sites of power.
"""

import dataclasses
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeVar

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.farm import Layout
from windsim.io.models import ModelFile, merged_parts, model_files
from windsim.plant import build_farm, keys
from windsim.plant.generators import BuiltIn, Generator, Plant, check_names
from windsim.scenario.loading import plain, table_of, validated
from windsim.scenario.options import as_list
from windsim.scenario.schema import GeneratorSection, Scenario, SolarSection
from windsim.turbine import Turbine

_S = TypeVar("_S", bound=Scenario)

_SAME_SITE_DEGREES = 0.05
_KEYS_OF_OBJECTS = {
    "layout": "farm.layout",
    "solar_layout": "solar.layout",
    "turbine": "turbine.name",
    "wind": "measured.file",
    "power": "measured.power_file",
    "reference": "measured.reference",
}
"""The key that names a file in the place of each object."""


class Objects(NamedTuple):
    """What the caller gave beside the scenario, because it is in memory and no file."""

    models: tuple[Any, ...] = ()
    stages: tuple[Any, ...] = ()
    by_key: Mapping[str, Any] = {}
    """Layouts, turbines and data, each under the key that would name its file."""
    generators: "Mapping[str, Objects | Generator]" = {}  # noqa: RUF012
    """Those of each generator of a ``Plant``, in its order."""
    flagged: Collection[str] = ()
    """The keys of files and objects that a flag or a keyword gave."""

    @classmethod
    def among(cls, options: Any) -> "Objects":
        given = {key: getattr(options, name, None) for name, key in _KEYS_OF_OBJECTS.items()}
        by_key = {key: value for key, value in given.items() if _is_in_memory(value)}
        flagged = [key for key, value in given.items() if value is not None]
        return cls(tuple(as_list(options.model)), tuple(as_list(options.stages)), by_key, {}, flagged)


def _is_in_memory(value: Any) -> bool:
    return value is not None and not isinstance(value, str | os.PathLike)


def _as_table(generator: BuiltIn) -> tuple[dict[str, Any], Objects]:
    """Its table in a scenario, and what that cannot hold."""
    given = {field: getattr(generator, field.name) for field in dataclasses.fields(generator)}
    content = {field.name: _copied(value) for field, value in given.items() if isinstance(value, Mapping)}
    for field, value in given.items():
        key = field.metadata.get("key")
        if key is not None and value is not None and not isinstance(value, Mapping):
            table, last = table_of(content, key)
            if last in table:
                raise InputError(f"generator {generator.name!r} has both {field.name} and {key}; keep one")
            table[last] = plain(value)
    by_key = {}
    for key in _KEYS_OF_OBJECTS.values():
        name, _, last = key.partition(".")
        if _is_in_memory(content.get(name, {}).get(last)):
            by_key[key] = content[name].pop(last)
    objects = Objects(tuple(as_list(generator.models)), tuple(as_list(generator.stages)), by_key)
    return content | {"kind": generator._kind}, objects


def _copied(table: Any) -> Any:
    return {key: _copied(value) for key, value in table.items()} if isinstance(table, Mapping) else table


def with_plant(scenario: _S, objects: Objects, plant: Plant) -> tuple[_S, Objects]:
    """A ``Plant`` is kept as a scenario's tables, so that outputs record it and a sweep can change it."""
    content = scenario.model_dump(exclude_unset=True)
    tables = {name: table for name, table in vars(plant).items() if table is not None}
    if twice := [name for name in tables if content.get(name)]:
        raise InputError(f"both the Plant and the scenario have {twice[0]}; keep one")
    content |= tables | {"generators": {}}
    generators: dict[str, Objects | Generator] = {}
    for generator in plant.generators:
        if isinstance(generator, Generator):
            generators[generator.name] = generator
        else:
            content["generators"][generator.name], generators[generator.name] = _as_table(generator)
    return validated(type(scenario), content), objects._replace(generators=generators)


class Asked(NamedTuple):
    """One generator. Its ``scenario`` has the keys of the run, and the tables that hold for this generator."""

    name: str
    """Empty in the short form."""
    kind: str
    scenario: Scenario
    files: tuple[ModelFile, ...]
    sources: Mapping[str, Any]
    """Its layout, its turbine and its data by their keys, as files or in memory."""
    stages: tuple[Any, ...] = ()
    own_keys: Mapping[str, Any] = {}
    """What its own table holds, by key."""
    refine: bool = False
    """Whether detail is added below the interval of the measurement, however short that is."""

    @property
    def parts(self) -> dict[str, Any]:
        return merged_parts(self.files)

    def layout(self, key: str = "farm.layout") -> Layout | None:
        source = self.sources.get(key)
        if source is None or isinstance(source, Layout):
            return source
        from windsim.io.layouts import read_layout

        return read_layout(source)


class Given(NamedTuple):
    """The tables of a scenario or of one of its generators, with the objects beside them."""

    values: dict[str, Any]
    """By key. A model is under ``models.<kind>``."""
    files: tuple[ModelFile, ...]

    @classmethod
    def of(cls, section: Scenario | GeneratorSection, objects: Objects, refine: bool = False) -> "Given":
        values = keys.by_key(section.model_dump(exclude_unset=True)) | dict(objects.by_key)
        if refine and values.get("measured.power_column"):
            values["measured.power_file"] = values.pop("measured.file")
        models = list(objects.models or section.models)
        if isinstance(values.get("turbine.name"), Turbine):
            models.append(values.pop("turbine.name"))
        files = tuple(model_files(models))
        if "forecast" in merged_parts(files):
            raise InputError("a model of a forecast's errors draws members around one; give it to `windsim ensemble`")
        return cls(values | {f"models.{file.kind}": file for file in files}, files)

    @property
    def sources(self) -> dict[str, Any]:
        return {key: self.values[key] for key in _KEYS_OF_OBJECTS.values() if key in self.values}


def _opened(sources: dict[str, Any], column: str | None, stack: ExitStack) -> dict[str, Any]:
    if "measured.file" not in sources:
        return sources
    from windsim.plant.measurements import opened

    return sources | {"measured.file": opened(sources["measured.file"], column, stack)}


def _at_stated_site(scenario: Scenario, site: Any, files: tuple[ModelFile, ...]) -> Scenario:
    """The site in a file of irradiance serves as --latitude and --longitude, unless a model stands there too."""
    section, model = scenario.solar or SolarSection(), merged_parts(files).get("solar")
    if site is None or (section.model_extra or {}).keys() & {"latitude", "longitude"}:
        return scenario
    if model and np.allclose([model.latitude, model.longitude], site[:2], atol=_SAME_SITE_DEGREES, rtol=0):
        return scenario
    log.warning(f"took the site that the file states: latitude {site.latitude:g}, longitude {site.longitude:g}")
    stated = {key: value for key, value in site._asdict().items() if value is not None}
    return scenario.model_copy(update={"solar": SolarSection(**stated | section.model_dump(exclude_unset=True))})


def in_short_form(
    scenario: Scenario, shared: Given, flagged: Collection[str], refine: bool, stack: ExitStack
) -> Iterator[Asked]:
    """The generators that a scenario without any asks for."""
    sources, parts = shared.sources, merged_parts(shared.files)
    whole = Asked("", "power", scenario, shared.files, sources, refine=refine)
    if "measured.power_file" in sources or "power" in parts:
        if "measured.file" in sources:
            raise InputError(
                f"a wind cannot drive measured or fitted power; name the file's power with {flag.power_column}"
            )
        yield whole
        return
    sources = _opened(sources, scenario.measured.column, stack)
    series = sources.pop("measured.file", None)
    has_sun = scenario.solar is not None or "solar" in parts
    has_wind = (
        build_farm.holds_wind(scenario, parts, layout_flag="farm.layout" in flagged) or "measured.reference" in sources
    )
    if refine and series and series.site and not has_sun:
        has_sun = build_farm.measures_sun(series.description, beside_wind=True)
    # --wind is always a wind. Other series are judged by their column's name and by the plant.
    may_be_sun = series is not None and has_sun and (refine or "measured.file" not in flagged)
    is_irradiance = may_be_sun and build_farm.measures_sun(series.description, beside_wind=has_wind)
    with_series = sources | {"measured.file": series}
    if series is not None and not is_irradiance:
        yield whole._replace(kind="wind", sources=with_series)
    elif has_wind or not has_sun:
        yield whole._replace(kind="wind", sources=sources)
    if is_irradiance:
        yield whole._replace(
            kind="solar", scenario=_at_stated_site(scenario, series.site, shared.files), sources=with_series
        )
    elif has_sun:
        yield whole._replace(kind="solar", sources=sources)


def named(name: str, scenario: Scenario, shared: Given, objects: Objects, stack: ExitStack) -> Asked:
    """One of a scenario's generators. It inherits what stands outside all of them and suits its kind."""
    section = scenario.generators[name]
    own = Given.of(section, objects)
    if section.location is not None:
        own.values["farm.location"] = section.location
    values = keys.inherited(shared.values, section.kind, own.values) | own.values
    files = tuple(value for key, value in values.items() if key.startswith("models."))
    content = {key: value for key, value in scenario.model_dump(exclude_unset=True).items() if key not in keys.TABLES}
    for key, value in values.items():
        if not key.startswith("models.") and not (key in _KEYS_OF_OBJECTS.values() and _is_in_memory(value)):
            table, last = table_of(content, key)
            table[last] = _copied(value)
    scenario = validated(type(scenario), content | {"generators": {}})
    sources = Given(values, files).sources
    if section.kind != "power":
        sources = _opened(sources, scenario.measured.column, stack)
    if section.kind == "solar" and "measured.file" in sources:
        scenario = _at_stated_site(scenario, sources["measured.file"].site, files)
    return Asked(name, section.kind, scenario, files, sources, objects.stages, own.values)


def names_of(scenario: Scenario, objects: Objects) -> list[str]:
    """Of the generators, in their order. A sweep cannot add one."""
    names = list(objects.generators or scenario.generators)
    check_names(names)
    if unknown := scenario.generators.keys() - set(names):
        raise InputError(f"the Plant has no generator {unknown.pop()!r}; choose from {', '.join(names)}")
    return names
