"""A plant as users describe it in Python: named generators behind one connection."""

# ruff: noqa: RUF009

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

from windsim.engine.stage import Stage
from windsim.errors import InputError
from windsim.farm import Layout
from windsim.io.models import ModelFile
from windsim.parameters import Model, parameter, static
from windsim.turbine import Turbine

PathLike = str | os.PathLike[str]
Table = Mapping[str, Any]
Location = tuple[float, float] | str
ModelSources = Sequence[PathLike | Model | ModelFile]


def _key(key: str) -> Any:
    """A field that sets this key of the generator's table in a scenario."""
    return dataclasses.field(default=None, metadata={"key": key})


@dataclasses.dataclass(frozen=True, eq=False)
class BuiltIn:
    """What the built-in generators have in common. A field that holds a mapping is the table of its name."""

    _kind: ClassVar[str]

    name: str
    _: dataclasses.KW_ONLY
    location: Location | None = _key("location")
    models: ModelSources | None = None
    stages: Sequence[Stage] | None = None
    measured: Table | None = None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class WindFarm(BuiltIn):
    """A wind farm of a ``Plant``. What is left out has the default of ``simulate``.

    Args:
        name: Its name in the output, as in the column ``power_kw_north``.
        location: Its latitude and longitude. Among several generators it needs them, unless its layout or its model
            has them.
        models: Model files or models, at most one of each kind.
        stages: Your own stages, which act on this farm alone.
        measured: More keys of the table ``[measured]``.
        turbines: The number of turbines, which stand on a regular grid.
        layout: A file with the positions of the turbines, or a ``Layout``.
        turbine: A built-in name, a file or a ``Turbine``; or the table ``[turbine]``.
        rated_power: The rated power of one turbine, such as ``"5MW"``.
        mean_wind: The long-term mean wind speed in m/s.
        turbulence_intensity: The standard deviation of the speed within 10 minutes, over its mean.
        wakes: Whether turbines take wind from those behind them; or the table ``[wakes]``.
        stops: Whether the turbines of a fitted farm stop as often as in its data.
        losses: The share of the power that is lost in other ways, such as ``"3%"``.
        wind: A measured wind, as a file or a pandas object; or the table ``[wind]``.
        column: The column of that wind's speed.
        reference: A long wind record, whose years the farm follows.
        farm: More keys of the table ``[farm]``.
        turbine_types: The tables of the turbine types that the layout names.
        air: The table ``[air]``.
        profile: The table ``[profile]``.

    Examples:
        >>> north = windsim.WindFarm("north", turbines=3, turbine="generic-5mw", location=(55.6, 7.6))
    """

    _kind = "wind"

    turbines: int | None = _key("farm.turbines")
    layout: PathLike | Layout | None = _key("farm.layout")
    turbine: PathLike | Turbine | Table | None = _key("turbine.name")
    rated_power: str | float | None = _key("turbine.rated_power")
    mean_wind: float | None = _key("wind.mean_speed")
    turbulence_intensity: float | None = _key("wind.turbulence_intensity")
    wakes: bool | Table | None = _key("farm.wakes")
    stops: bool | None = _key("farm.stops")
    losses: str | float | None = _key("farm.losses")
    wind: Any = _key("measured.file")
    column: str | None = _key("measured.column")
    reference: Any = _key("measured.reference")
    farm: Table | None = None
    turbine_types: Table | None = None
    air: Table | None = None
    profile: Table | None = None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class SolarPark(BuiltIn):
    """A solar park of a ``Plant``. What is left out has the default of ``simulate``.

    Args:
        name: Its name in the output, as in the column ``power_kw_east``.
        location: Its latitude and longitude. Among several generators it needs them, unless its layout or its model
            has them.
        models: A list with a solar model, or with its file.
        stages: Your own stages, which act on this park alone.
        measured: More keys of the table ``[measured]``.
        capacity: Its AC rating, such as ``"40MW"``.
        layout: A file with the positions of its sites, or a ``Layout``.
        blocks: The number of blocks into which it is divided.
        sky: The clouds above it.
        tracking: Whether its modules are fixed, or turn about one axis.
        tilt: The tilt of fixed modules, in degrees.
        irradiance: A measured irradiance, as a file or a pandas object.
        column: The column of that irradiance.
        solar: More keys of the table ``[solar]``.

    Examples:
        >>> east = windsim.SolarPark("east", capacity="40MW", location=(53.1, 8.2))
    """

    _kind = "solar"

    capacity: str | float | None = _key("solar.capacity")
    layout: PathLike | Layout | None = _key("solar.layout")
    blocks: int | None = _key("solar.blocks")
    sky: Literal["mixed", "broken", "clear", "overcast"] | None = _key("solar.sky")
    tracking: Literal["fixed", "single-axis"] | None = _key("solar.pv.tracking")
    tilt: float | None = _key("solar.pv.tilt")
    irradiance: Any = _key("measured.file")
    column: str | None = _key("measured.column")
    solar: Table | None = None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class PowerSites(BuiltIn):
    """Sites of a ``Plant`` that are known by their power alone: measured, or from a model of ``fit_power``.

    Args:
        name: Their name in the output, as in the column ``power_kw_fleet``.
        location: The latitude and longitude of their centre. With it, a model shares the wind of the other generators.
        models: A list with a model of power, or with its file.
        stages: Your own stages, which act on these sites alone.
        measured: More keys of the table ``[measured]``.
        capacity: Their total capacity, such as ``"900MW"``.
        layout: A file with their positions and capacities, or a ``Layout``.
        power: Their measured power, as a file or a pandas object.
        power_column: The columns that hold it.
        unit: The unit of those columns, if they do not state it.
        scale: A factor on the capacity of each site.

    Examples:
        >>> fleet = windsim.PowerSites("fleet", power="fleet.csv", power_column="wind", unit="MW", capacity="900MW")
    """

    _kind = "power"

    capacity: str | float | None = _key("measured.capacity")
    layout: PathLike | Layout | None = _key("farm.layout")
    power: Any = _key("measured.power_file")
    power_column: str | Sequence[str] | None = _key("measured.power_column")
    unit: str | Sequence[str] | None = _key("measured.unit")
    scale: float | None = _key("measured.scale")


class Generator(Stage):
    """The base class for a kind of generator that you write yourself.

    It is a ``Stage`` that gives ``power_kw`` from the signals ``noise`` and ``time_of_day``. docs/extending.md has a
    worked example.

    Args:
        name: Its name in the output.

    Examples:
        >>> class Steady(windsim.Generator):
        ...     def respond(self, state, signals, step):
        ...         return state, {"power_kw": self.capacity_kw * (0.9 + 0.01 * signals["noise"])}
        >>> power = windsim.simulate(windsim.Plant([Steady("hydro", 5000.0)]), duration="1min")
    """

    name: str = static()
    capacity_kw: float = parameter("kW", "its rated power", above=0)

    needs = ("noise", "time_of_day")


@dataclasses.dataclass(frozen=True, eq=False)
class Plant:
    """Generators behind one grid connection. Give it to ``simulate``, ``Simulation`` or ``risk``. See docs/plants.md.

    All its wind farms lie in one wind field, and all its solar parks under one sky.

    Args:
        generators: Any number of ``WindFarm``, ``SolarPark``, ``PowerSites`` and your own ``Generator``.
        connection: The table ``[connection]``, such as ``{"limit": "50MW"}``.
        control: The table ``[control]``, such as ``{"ramp_up": "10%/min"}``.
        battery: The table ``[battery]``, such as ``{"power": "10MW", "energy": "2h", "control": "shift"}``.
        grid: The table ``[grid]``, such as ``{"preset": "island", "share": 0.2}``.

    Examples:
        >>> north = windsim.WindFarm("north", turbines=3, location=(55.6, 7.6))
        >>> south = windsim.WindFarm("south", turbines=3, location=(55.5, 7.7))
        >>> power = windsim.simulate(windsim.Plant([north, south]), duration="10min")
        >>> list(power.columns[:3])
        ['power_kw', 'power_kw_north', 'power_kw_south']
    """

    generators: Sequence[WindFarm | SolarPark | PowerSites | Generator]
    _: dataclasses.KW_ONLY
    connection: Table | None = None
    control: Table | None = None
    battery: Table | None = None
    grid: Table | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.generators, Sequence) or not self.generators:
            raise InputError("a Plant needs a list of generators, such as [windsim.WindFarm('north')]")
        for generator in self.generators:
            if not isinstance(generator, BuiltIn | Generator):
                raise InputError(
                    f"a Plant's generators are WindFarm, SolarPark, PowerSites or your own, not {generator!r:.60}"
                )
        check_names([generator.name for generator in self.generators])


def check_names(names: Sequence[Any]) -> None:
    """They end the names of columns, which readers match in any case, and a dot parts them from a turbine's."""
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip() or "." in name:
            raise InputError(f"a generator's name is text without a dot, such as 'north', not {name!r}")
        if name.casefold() in seen:
            raise InputError(f"two generators are called {name!r}; give each its own name")
        seen.add(name.casefold())
