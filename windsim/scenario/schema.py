"""What a scenario may say about a plant. None leaves the choice to a model file or a default.

A key whose ``Option`` has a flag is also that flag, and the keyword of that name, of simulate, downscale and risk.
"""

import datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from windsim.errors import BadValue
from windsim.scenario.connection import ConnectionKeys
from windsim.scenario.options import SCREEN, Option, Topic, as_list
from windsim.scenario.sections import (
    Count,
    File,
    Kilowatts,
    Location,
    ModelSection,
    Positive,
    Seconds,
    Section,
    Share,
    TableSection,
    turbine_name,
)

Metres = Annotated[float, Field(ge=0, le=1e6)]
Members = Annotated[int, Field(ge=1, le=2**31, strict=True)]

_FREE_RUN = ("downscale",)


class WindSection(ModelSection):
    topic: ClassVar = Topic.WIND

    flagged: ClassVar = {
        "mean_speed": (
            float,
            "--mean-wind M/S",
            "The long-term mean wind speed in m/s, usually 6 to 10. A single day can be far from it. Default: 8.",
        ),
        "turbulence_intensity": (
            float,
            "--turbulence-intensity SHARE",
            "The standard deviation of the wind speed within 10 minutes, divided by the mean speed. It is about 0.06 "
            "at sea and 0.10 to 0.15 on land. Default: 0.11.",
        ),
        "intermittency": (
            float,
            "--intermittency LAMBDA",
            "How strongly the wind's changes come in bursts. A higher value makes extreme ramps more frequent, and 0 "
            "gives no bursts. It has no unit, and 0.02 to 0.08 is usual. Default: 0.04.",
        ),
        "steady": (
            bool,
            "--steady",
            "Leave out the slow changes of the wind, so that only gusts around the mean wind speed remain.",
        ),
    }

    iec_class: Literal["A", "B", "C"] | None = None
    """The turbulence class of IEC 61400-1. It sets the turbulence intensity from the mean speed at the hubs."""


class TurbineSection(ModelSection):
    topic: ClassVar = Topic.FARM

    name: Annotated[Annotated[str, BeforeValidator(turbine_name)] | None, Option("--turbine NAME|FILE")] = None
    """The turbine type: a built-in name such as generic-2mw, a table of a power curve, or a turbine file. Default:
    generic-2mw. In Python: also a ``Turbine``."""
    rated_power: Annotated[Kilowatts | None, Option("--rated-power 2MW")] = None
    """The rated power of one turbine, such as 2MW or 2050kW. Default: that of the turbine type."""
    conversion: Annotated[
        Literal["langevin", "static", "cubic"] | None, Option("--conversion langevin|static|cubic")
    ] = None
    """How wind becomes power. With langevin, the default, the power follows the power curve with a delay and with
    noise. The other two are for comparison: static reads the power curve at once, and cubic takes the cube of the
    speed."""
    noise: Literal["intermittent", "gaussian"] | None = None
    """Whether the turbine's own noise comes in bursts (intermittent) or not (gaussian). Default: as in its model."""


class RegionSection(Section):
    """What is left out takes the default of ``Layout.region``, which is Ireland's."""

    topic: ClassVar = Topic.FARM

    plants: Count | None = None
    """The number of plants. Default: 224."""
    capacity: Kilowatts | None = None
    """Their total capacity. Default: 3GW."""
    width: Positive | None = None
    """The east-west size of the area over which the clusters of plants lie, in m. Default: 300e3."""
    height: Positive | None = None
    """The north-south size of that area, in m. Default: 400e3."""
    capacity_spread: Annotated[float, Field(ge=0, le=5)] | None = None
    """How unequal the plants are: the standard deviation of the logarithm of their capacity. Default: 1.3."""
    clusters: Count | None = None
    """The number of clusters, over which the plants are spread evenly. Default: 25."""
    cluster_radius: Metres | None = None
    """The standard deviation of a plant's position within its cluster, in m. Default: 5e3."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The seed of the plants' positions and sizes. It does not change the wind. Default: 0."""


def _named_region(value: Any) -> Any:
    if isinstance(value, str) and value.casefold() != "ireland":
        raise BadValue("region", f"must be 'ireland', or a table with plants and capacity, not {value!r}")
    return {} if isinstance(value, str) else value


class FarmSection(Section):
    topic: ClassVar = Topic.FARM

    turbines: Annotated[Count | None, Option("--turbines N")] = None
    """The number of turbines, which stand on a regular grid. Default: 1 on a measured wind, otherwise 12."""
    layout: Annotated[File | None, Option("--layout FILE", path=True)] = None
    """A file with the positions of the turbines or plants: a table, or a file of windIO or FLORIS. In a run without
    turbines, it places the solar sites. In Python: also a ``Layout``."""
    region: Annotated[RegionSection | None, BeforeValidator(_named_region), Option("--region ireland")] = None
    """Simulate all wind farms of a country like Ireland: 224 plants with 3 GW in all. A scenario may describe another
    region with a table."""
    arrangement: Literal["grid", "staggered", "row"] = "grid"
    """The pattern in which the turbines stand."""
    spacing: Metres | None = None
    """The distance between neighbouring turbines, in m. Default: 7 rotor diameters."""
    turbines_per_plant: Count = 4
    """Where a layout lists whole plants, at most this many turbines are simulated for each. Together they fluctuate as
    the plant's real number of turbines does."""
    stops: Annotated[bool, Option("--stops/--no-stops")] = True
    """Whether the turbines of a fitted farm stop and restart as often as in its data. Generic farms have no such
    stops."""
    wakes: Annotated[bool | None, Option("--wakes/--no-wakes")] = None
    """Whether turbines take wind from those behind them, and changes of the wind travel through the farm. Default: on,
    but not for whole plants, on a measured wind that has no direction or holds the wakes already, or in a farm that was
    fitted without them."""
    losses: Annotated[Share | None, Option("--losses 3%")] = None
    """The share of the turbines' power that is lost in other ways, such as in cables. Write 3% or 0.03. Default:
    none."""
    location: Annotated[Location | None, Option("--location LAT,LON")] = None
    """The latitude and longitude of the plant's centre in degrees, if its layout has none. A solar plant stands at this
    place, and a NetCDF grid is read there."""


class WakesSection(ModelSection):
    pass


class AirSection(Section):
    """Without it, power curves hold as they are given. What is left out is that of the standard atmosphere."""

    topic: ClassVar = Topic.AIR

    altitude: Annotated[float, Field(ge=-500, le=6000), Option("--altitude M")] = 0.0
    """The height of the ground above sea level, in m. Thinner air gives less power."""
    temperature: Annotated[Annotated[float, Field(ge=-60, le=55)] | None, Option("--temperature DEGC")] = None
    """The air's mean temperature near the ground, in degrees Celsius. Default: that of the standard atmosphere."""
    pressure: Annotated[Annotated[float, Field(ge=450, le=1100)] | None, Option("--pressure HPA")] = None
    """The air's mean pressure at the ground in hPa, not reduced to sea level. Default: that of the standard
    atmosphere."""


class SolarSection(ModelSection):
    topic: ClassVar = Topic.SOLAR

    instead: ClassVar = dict.fromkeys(("x", "y", "names"), "layout")
    flagged: ClassVar = {
        "latitude": (
            float,
            "--latitude DEG",
            "The solar plant's latitude in degrees north. Default: that of a file, the layout, --location or the "
            "model, or else 50.",
        ),
        "longitude": (
            float,
            "--longitude DEG",
            "The solar plant's longitude in degrees east. Default: that of a file, the layout, --location or the "
            "model, or else 10.",
        ),
        "pv.tilt": (
            float,
            "--tilt DEG",
            "The tilt of fixed modules in degrees, from 0 (flat) to 90. Default: the model's, or 25.",
        ),
    }

    sky: Annotated[
        Literal["mixed", "broken", "clear", "overcast"] | None, Option("--sky mixed|broken|clear|overcast")
    ] = None
    """The clouds over a solar plant. A mixed sky changes between the other three. Default: the model's, or mixed."""
    process: Literal["clouds", "jump-diffusion"] = "clouds"
    """The model of the sky; jump-diffusion is for one site."""
    capacity: Annotated[Kilowatts | None, Option("--solar-capacity 10MW")] = None
    """The AC rating of the solar plant, such as 10MW. Default: pv.rated_kw, which is 1MW, for each site."""
    blocks: Annotated[Count | None, Option("--blocks N")] = None
    """The number of blocks of modules into which the solar plant is divided. They stand on a regular grid. Default: the
    model's sites; for one site and a capacity, one per 250 kW, up to 64."""
    spacing: Metres | None = None
    """The distance between neighbouring blocks, in m. Default: such that each kW has 20 m2 of land."""
    layout: File | None = None
    """The positions of the sites. A column capacity_kw rates each."""


class ProfileSection(Section):
    topic: ClassVar = Topic.WIND

    reference_height: Annotated[Positive | None, Option("--wind-height M")] = None
    """The height in m at which the mean wind speed is given, or at which the file's wind was measured. The speed is
    converted to the hubs. Default: what the file or the model states, or else hub height."""
    law: Literal["power", "monin-obukhov"] = "power"
    """How the speed grows with height."""
    shear_exponent: Annotated[float, Field(ge=-1, le=1)] = 0.2
    """The exponent of the power law. About 0.2 is usual on land, and 0.14 or less at sea. If this is not given, a
    mast's other heights or a fitted wind set it."""
    roughness_length: Annotated[float, Field(gt=0, le=5)] = 0.03
    """The roughness length of the ground in m, for monin-obukhov."""
    obukhov_length: float | None = None
    """The Obukhov length in m, for monin-obukhov. It is positive in stable air and negative in unstable air. Default:
    neutral air."""


class MeasuredSection(TableSection):
    topic: ClassVar = Topic.MEASURED

    file: Annotated[File | None, Option("--wind FILE", path=True, not_for=_FREE_RUN)] = None
    """A file of measured wind speed, which drives the turbines in place of simulated wind. In Python: also a pandas or
    xarray object."""
    column: Annotated[str | None, Option("--column NAME")] = None
    """The column that holds the wind speed or the irradiance. Default: guessed."""
    std_column: Annotated[str | None, Option("--std-column NAME")] = None
    """The column that holds the standard deviation of the wind speed within each interval. It sets the size of the
    gusts that are added. Default: the one that is named like the speed; none leaves it out."""
    direction_column: Annotated[str | None, Option("--direction-column NAME")] = None
    """The column that holds the direction from which the wind comes, in degrees from north. Default: that of the
    components in hypot(U,V)."""
    temperature_column: Annotated[str | None, Option("--temperature-column NAME")] = None
    """The column that holds the air's temperature near the ground. With the pressure, it gives the air density. In a
    reference it is guessed."""
    pressure_column: Annotated[str | None, Option("--pressure-column NAME")] = None
    """The column that holds the air's pressure at the ground."""
    reference: Annotated[File | None, Option("--reference FILE", Topic.REFERENCE, path=True, not_for=_FREE_RUN)] = None
    """A long wind record from a reanalysis or a distant station. The run follows its years, and adds at random what
    such a record misses. In Python: also a pandas or xarray object."""
    reference_column: Annotated[str | None, Option("--reference-column NAME", Topic.REFERENCE, not_for=_FREE_RUN)] = (
        None
    )
    """The reference's column of wind speed, or its two components as hypot(U,V). Default: the one that the model was
    fitted on, or guessed."""
    power_file: Annotated[File | None, Option("--power FILE", Topic.POWER, path=True, not_for=_FREE_RUN)] = None
    """A file of measured power, which is used in place of a simulated plant. In Python: also a pandas or xarray
    object."""
    power_column: Annotated[list[str], BeforeValidator(as_list), Option("--power-column NAME...", Topic.POWER)] = []  # noqa: RUF012
    """The columns that hold power or capacity factors: one for each site, a pattern such as 'farm_*', or one column in
    long format."""
    forecast_column: Annotated[
        str | None, Option("--forecast-column NAME", Topic.POWER, not_for=("simulate", "downscale"))
    ] = None
    """For risk: the column that holds a forecast, in the file of power. The study then finds the reserve that covers
    its errors."""
    capacity: Annotated[Kilowatts | None, Option("--capacity 4500MW", Topic.POWER)] = None
    """The total capacity of all sites of measured or fitted power, such as 4500MW. Default: the layout's, the model's,
    or else the highest power."""
    scale: Annotated[Positive, Option("--scale FACTOR", Topic.POWER)] = 1.0
    """Multiply the capacity of each site of measured or fitted power by this factor."""


class GeneratorSection(Section):
    """It holds those of a scenario's tables that suit its kind."""

    kind: Literal["wind", "solar", "power"]
    """Write "wind" for a wind farm, "solar" for a solar park, or "power" for measured or fitted power."""
    location: Location | None = None
    models: Annotated[list[File], BeforeValidator(as_list)] = []  # noqa: RUF012
    farm: FarmSection | None = None
    turbine: TurbineSection | None = None
    turbine_types: dict[str, TurbineSection] | None = None
    wind: WindSection | None = None
    wakes: WakesSection | None = None
    air: AirSection | None = None
    profile: ProfileSection | None = None
    solar: SolarSection | None = None
    measured: MeasuredSection | None = None


class Scenario(ConnectionKeys):
    """A whole simulation. Durations are in seconds and powers in kW once read."""

    topic: ClassVar = Topic.TIME

    start: Annotated[str | datetime.datetime | datetime.date | None, Option("--start TIME")] = None
    """The time of the first row, such as 2025-06-01T12:00. Without an offset it is in --timezone, or else in UTC.
    Default: that of the measurement, or 2025-01-01T00:00:00Z. Without it, risk spreads its members over the year."""
    duration: Annotated[Seconds | None, Option("--duration 1d")] = None
    """The length of each run, such as 6h, 30d or 1y. Default: the measurement's, or 1d."""
    dt: Annotated[Seconds | None, Option("--dt 1s")] = None
    """The time between the rows of the output, such as 1s or 10min. Each row is the mean over that time. Default: the
    file's, --step, or 1s."""
    step: Annotated[Seconds | None, Option("--step 1s")] = None
    """The time step of the simulation itself, which must divide --dt. One that would bias the rows is cut into parts.
    Default: the longest that divides --dt, up to the model's own step."""
    fast_means: Annotated[bool | None, Option("--fast-means/--no-fast-means", not_for=_FREE_RUN)] = None
    """Compute rows of 10 minutes or more directly, without simulating every step. This is much faster, but approximate.
    Default: on in long runs, unless --step is given."""
    members: Annotated[Members, Option("--members N")] = 1
    """The number of independent runs. Asking for more does not change the first ones."""
    seed: Annotated[int, Field(ge=0, lt=2**64, strict=True), Option("--seed N")] = 0
    """The seed of the random numbers, a whole number from 0. The same seed gives the same series."""
    per_turbine: Annotated[bool, Option("--per-turbine", Topic.OUTPUT, not_for=("risk",))] = False
    """Add columns for each single turbine and solar site."""
    direction: Annotated[bool, Option("--direction", Topic.OUTPUT, not_for=("downscale", "risk"))] = False
    """Add a column with the wind direction, in degrees from north."""
    tails: Annotated[bool, Option("--tails/--no-tails", Topic.WIND)] = True
    """Whether the rarest ramps are shaped like measured ones: gusts are bounded, fronts reach all turbines together,
    and wind and power rise faster than they fall. Values that were fitted or given stay either way. Default: on."""
    gaussian: Annotated[bool, Option("--gaussian", Topic.WIND)] = False
    """Use the usual Gaussian model, for comparison: a constant mean wind with Kaimal turbulence, and turbines whose
    noise has no bursts."""
    screen: Annotated[bool, SCREEN] = True
    """Whether the values of a frozen, iced or dead sensor count as gaps. Default: on."""
    models: Annotated[list[File], Option("--model M.json...", Topic.MAIN, path=True)] = []  # noqa: RUF012
    """A model file from `windsim fit`, to use in place of the defaults. Give at most one of each kind. In Python: also
    models, such as a ``Wind`` or the result of a fit."""
    generators: Annotated[dict[str, GeneratorSection], Option(topic=Topic.MAIN)] = {}  # noqa: RUF012
    """One table for each wind farm, solar park or set of sites of a plant that has several. Each has a kind (wind,
    solar or power), a location, and its own models and tables. What stands outside them holds for all that it suits."""
    farm: FarmSection = FarmSection.model_construct()
    turbine: TurbineSection = TurbineSection.model_construct()
    turbine_types: Annotated[dict[str, TurbineSection], Option(topic=Topic.FARM)] = {}  # noqa: RUF012
    """One table for each turbine type that a layout names, with the same keys as [turbine]."""
    wind: WindSection = WindSection.model_construct()
    wakes: WakesSection | None = None
    air: AirSection | None = None
    profile: ProfileSection | None = None
    solar: SolarSection | None = None
    measured: MeasuredSection = MeasuredSection.model_construct()
