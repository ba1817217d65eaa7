"""The keywords of ``simulate``, and how they lay over a scenario."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from windsim.engine.timeline import parse_start
from windsim.errors import InputError, suggest
from windsim.farm import Layout
from windsim.io.atomic import PathLike
from windsim.io.documents import read_toml
from windsim.io.models import ModelFile
from windsim.parameters import Model
from windsim.scenario.schema import Scenario, validated
from windsim.turbine import Turbine
from windsim.units import Duration, parse_duration, parse_power

if TYPE_CHECKING:
    from windsim.io.read import Source

AnyModel = PathLike | Model | ModelFile


class Options(TypedDict, total=False):
    """Each is a flag of ``windsim simulate``. None is the same as leaving it out."""

    model: AnyModel | Sequence[AnyModel] | None
    turbines: int | None
    layout: PathLike | Layout | None
    region: str | Mapping[str, Any] | None
    stops: bool | None
    turbine: PathLike | Turbine | None
    rated_power: str | float | None
    conversion: str | None
    mean_wind: float | None
    turbulence_intensity: float | None
    intermittency: float | None
    steady: bool | None
    gaussian: bool | None
    wind: "Source | None"
    column: str | None
    std_column: str | None
    unit: str | Sequence[str] | None
    interval: Duration | None
    wind_height: float | None
    latitude: float | None
    longitude: float | None
    sky: str | None
    solar_capacity: str | float | None
    blocks: int | None
    tilt: float | None
    start: str | datetime.datetime | None
    duration: Duration | None
    dt: Duration | None
    step: Duration | None
    fast_means: bool | None
    members: int | None
    seed: int | None
    per_turbine: bool | None
    direction: bool | None
    time_column: str | None
    id_column: str | None
    timezone: str | None
    dayfirst: bool | None
    stamps: str | None


_READING = ("column", "std_column", "unit", "interval", "time_column", "id_column", "timezone", "dayfirst", "stamps")
_KEYS = {
    "turbines": "farm.turbines",
    "layout": "farm.layout",
    "region": "farm.region",
    "stops": "farm.stops",
    "turbine": "turbine.name",
    "rated_power": "turbine.rated_power",
    "conversion": "turbine.conversion",
    "mean_wind": "wind.mean_speed",
    "turbulence_intensity": "wind.turbulence_intensity",
    "intermittency": "wind.intermittency",
    "steady": "wind.steady",
    "wind": "measured.file",
    "wind_height": "profile.reference_height",
    **{name: f"solar.{name}" for name in ("latitude", "longitude", "sky", "blocks")},
    "solar_capacity": "solar.capacity",
    "tilt": "solar.pv.tilt",
    **{name: f"measured.{name}" for name in _READING},
}
_PARSERS = {
    **dict.fromkeys(("duration", "dt", "step", "interval"), parse_duration),
    **dict.fromkeys(("rated_power", "solar_capacity"), parse_power),
}


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def with_flags(error: InputError, options: Options) -> InputError:
    """``error`` naming the flag, where it names the scenario key that a flag has set."""
    for option, value in options.items():
        key = _KEYS.get(option, option)
        if value is not None and str(error).startswith(f"{key} "):
            return InputError(_flag(option) + str(error).removeprefix(key))
    return error


def _plain(option: str, value: Any) -> Any:
    if option == "start":
        parse_start(value)
    if option in _PARSERS:
        return _PARSERS[option](value, _flag(option))
    return (
        os.fspath(value) if isinstance(value, os.PathLike) else value.item() if isinstance(value, np.generic) else value
    )


def read_scenario(scenario: PathLike | Mapping[str, Any] | Scenario | None) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if scenario is None or isinstance(scenario, Mapping):
        return validated(Scenario, scenario or {})
    return validated(Scenario, read_toml(scenario), str(scenario), Path(scenario).expanduser().parent)


def overlaid(scenario: Scenario, options: Options) -> Scenario:
    """``scenario`` with the options in place of its own values. Models, layouts and data in memory stay outside it."""
    for option in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unknown keyword {option!r}; {suggest(option, Options.__annotations__, 40)}")
    given: dict[str, Any] = {option: value for option, value in options.items() if value is not None}
    content = scenario.model_dump(exclude_unset=True)
    if given.keys() & {"turbines", "layout", "region"}:
        content["farm"] = scenario.farm.model_dump(exclude_unset=True, exclude={"turbines", "layout", "region"})
    if "blocks" in given and scenario.solar:
        content["solar"].pop("layout", None)
    if "turbine" in given:
        content.get("turbine", {}).pop("name", None)
    for option, value in given.items():
        in_memory = option in ("layout", "turbine", "wind") and not isinstance(value, str | os.PathLike)
        if option != "model" and not in_memory:
            *sections, key = _KEYS.get(option, option).split(".")
            table = content
            for section in sections:
                table[section] = table = table.get(section) or {}
            table[key] = _plain(option, value)
    return validated(type(scenario), content)
