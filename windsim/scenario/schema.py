"""What a scenario may say. docs/simulate.md explains each key; None leaves the choice to a model file or a default."""

import dataclasses
import datetime
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo

from windsim.errors import InputError, suggest
from windsim.parameters import Model, specs
from windsim.units import parse_duration, parse_power

_M = TypeVar("_M", bound=Model)
_S = TypeVar("_S", bound=BaseModel)


def _beside_scenario(value: Any, info: ValidationInfo) -> Any:
    folder = (info.context or {}).get("folder")
    return folder / Path(value).expanduser() if folder and isinstance(value, str) else value


def _turbine_name(value: Any, info: ValidationInfo) -> Any:
    beside = _beside_scenario(value, info)
    return str(beside) if isinstance(beside, Path) and (beside.is_file() or Path(value).suffix.isalpha()) else value


def with_unit(parse: Callable[[Any, str], float], value: Any, info: ValidationInfo) -> float:
    """Python may give seconds or kW as a number. In a file, ``duration = 10`` is more likely a unit left out."""
    in_file = (info.context or {}).get("folder")
    return parse(str(value) if in_file else value, str(info.field_name))


Seconds = Annotated[float, BeforeValidator(lambda value, info: with_unit(parse_duration, value, info))]
Kilowatts = Annotated[float, BeforeValidator(lambda value, info: with_unit(parse_power, value, info))]
File = Annotated[Path, BeforeValidator(_beside_scenario)]
Count = Annotated[int, Field(ge=1, strict=True)]
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class ModelSection(Section):
    """Keys beyond those declared set the model's parameters, through :func:`override`."""

    model_config = ConfigDict(extra="allow")

    instead: ClassVar[Mapping[str, str]] = {}
    """Fields of the model that a scenario sets through another key."""

    def applied(self, model: _M, prefix: str) -> _M:
        """``model`` with this table's parameters."""
        changes = self.model_extra or {}
        for key in changes.keys() & self.instead.keys():
            raise InputError(f"unknown key {prefix + key!r}; did you mean {self.instead[key]!r}?")
        fields = [field.name for field in dataclasses.fields(model) if field.name not in self.instead]  # type: ignore[arg-type]
        _require_known(changes, list(dict.fromkeys([*type(self).model_fields, *fields])), prefix)
        return override(model, changes, prefix)


class WindSection(ModelSection):
    iec_class: Literal["A", "B", "C"] | None = None


class TurbineSection(ModelSection):
    name: Annotated[str, BeforeValidator(_turbine_name)] | None = None
    rated_power: Kilowatts | None = None
    conversion: Literal["langevin", "static", "cubic"] | None = None
    noise: Literal["intermittent", "gaussian"] | None = None


class RegionSection(Section):
    """What is left out takes the default of ``Layout.region``, which is Ireland's."""

    plants: Count | None = None
    capacity: Kilowatts | None = None
    width: Positive | None = None
    height: Positive | None = None
    capacity_spread: Annotated[float, Field(ge=0, le=5)] | None = None
    clusters: Count | None = None
    cluster_radius: Annotated[float, Field(ge=0, le=1e6)] | None = None
    seed: Annotated[int, Field(ge=0)] | None = None


def _named_region(value: Any) -> Any:
    if isinstance(value, str) and value.casefold() != "ireland":
        raise ValueError(f"region must be 'ireland', or a table with plants and capacity, not {value!r}")
    return {} if isinstance(value, str) else value


class FarmSection(Section):
    turbines: Count | None = None
    layout: File | None = None
    region: Annotated[RegionSection | None, BeforeValidator(_named_region)] = None
    arrangement: Literal["grid", "staggered", "row"] = "grid"
    spacing: Annotated[float, Field(ge=0, le=1e6)] | None = None
    turbines_per_plant: Count = 4
    stops: bool = True


class SolarSection(ModelSection):
    instead: ClassVar = dict.fromkeys(("x", "y", "names"), "layout")

    sky: Literal["mixed", "broken", "clear", "overcast"] | None = None
    process: Literal["clouds", "jump-diffusion"] = "clouds"
    capacity: Kilowatts | None = None
    blocks: Count | None = None
    spacing: Annotated[float, Field(ge=0, le=1e6)] | None = None
    layout: File | None = None


class ProfileSection(Section):
    reference_height: Positive
    law: Literal["power", "monin-obukhov"] = "power"
    shear_exponent: Annotated[float, Field(ge=-1, le=1)] = 0.2
    roughness_length: Annotated[float, Field(gt=0, le=5)] = 0.03
    obukhov_length: float | None = None


class TableSection(Section):
    """A file of measurements, and how to read it."""

    file: File | None = None
    column: str | None = None
    unit: str | list[str] | None = None
    interval: Seconds | None = None
    time_column: str | None = None
    id_column: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    stamps: Literal["start", "end"] = "start"

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords of ``read``, but for the column and the interval."""
        return self.model_dump(include=TableSection.model_fields.keys() - {"file", "column", "interval"})


class MeasuredSection(TableSection):
    std_column: str | None = None


class Scenario(Section):
    """A whole simulation. Durations are in seconds and powers in kW once read."""

    start: str | datetime.datetime | datetime.date | None = None
    duration: Seconds | None = None
    dt: Seconds | None = None
    step: Seconds | None = None
    fast_means: bool | None = None
    members: Annotated[int, Field(ge=1, le=2**31, strict=True)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**64, strict=True)] = 0
    per_turbine: bool = False
    direction: bool = False
    gaussian: bool = False
    models: list[File] = []
    wind: WindSection = WindSection()
    measured: MeasuredSection = MeasuredSection()
    profile: ProfileSection | None = None
    turbine: TurbineSection = TurbineSection()
    turbine_types: dict[str, TurbineSection] = {}
    farm: FarmSection = FarmSection()
    solar: SolarSection | None = None


def _keys_at(schema: Any, location: tuple[Any, ...]) -> list[str]:
    for key in location:
        annotation = schema.model_fields[key].annotation if hasattr(schema, "model_fields") else schema
        options = [option for option in typing.get_args(annotation) if hasattr(option, "model_fields")]
        schema = options[0] if options and typing.get_origin(annotation) is not dict else annotation
    return list(schema.model_fields)


def validated(schema: type[_S], content: Mapping[str, Any], source: str = "", folder: Path | None = None) -> _S:
    """``content`` checked against ``schema``. Paths in it count from ``folder``, and errors name ``source``."""
    try:
        return schema.model_validate(content, context={"folder": folder})
    except ValidationError as failure:
        error = failure.errors()[0]
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        cause = f"unknown key {key!r}; {suggest(str(error['loc'][-1]), _keys_at(schema, error['loc'][:-1]), 40)}"
    elif error["type"] == "missing":
        cause = f"the key {key!r} is missing; add it"
    elif error["type"] == "value_error":
        cause = key.removesuffix(str(error["loc"][-1])) + str(error["ctx"]["error"])
    else:
        wanted = "should be a table" if error["type"] == "model_type" else error["msg"].removeprefix("Input ")
        cause = f"{key} {wanted}, not {error['input']!r}"
    raise InputError(f"{source}: {cause}" if source else cause)


def _converted(model: Model, key: str, value: Any, prefix: str) -> Any:
    current, spec = getattr(model, key), specs(model).get(key)
    if isinstance(current, Model) and isinstance(value, Mapping):
        return override(current, value, f"{prefix}{key}.")
    if isinstance(current, bool) and isinstance(value, bool):
        return value
    if isinstance(value, str) and (key == "step" or (spec and spec.unit == "s")):
        return parse_duration(value, prefix + key)
    if spec or key == "step":
        numbers = np.array(value, dtype=object)
        if numbers.ndim == np.ndim(current) and all(type(number) in (int, float) for number in numbers.flat):
            return numbers.astype(float) if numbers.ndim else float(value)
    if current is None and not spec:
        raise InputError(f"{prefix}{key} cannot be set, because this model has no such part")
    kind = "a table" if isinstance(current, Model) else "true or false" if isinstance(current, bool) else "a number"
    raise InputError(f"{prefix}{key} should be {'a list of numbers' if np.ndim(current) else kind}, not {value!r}")


def _require_known(keys: Iterable[str], known: list[str], prefix: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key {prefix + key!r}; {suggest(key, known, 40)}")


def override(model: _M, changes: Mapping[str, Any] | None, prefix: str = "") -> _M:
    """``model`` with the values of a scenario's table, whose subtables reach its parts."""
    _require_known(changes or {}, [field.name for field in dataclasses.fields(model)], prefix)  # type: ignore[arg-type]
    values = {key: _converted(model, key, value, prefix) for key, value in (changes or {}).items()}
    return model.replace(**values).validate(prefix) if values else model
