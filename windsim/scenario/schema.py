"""What a scenario may say about a plant. None leaves the choice to a model file or a default.

A key whose ``Option`` has a flag is also that flag, and the keyword of that name, of simulate, downscale and risk.
"""

import datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from windsim.errors import BadValue
from windsim.scenario.options import Option
from windsim.scenario.sections import (
    Count,
    File,
    Kilowatts,
    ModelSection,
    Positive,
    Seconds,
    Section,
    TableSection,
    turbine_name,
)

Metres = Annotated[float, Field(ge=0, le=1e6)]
Members = Annotated[int, Field(ge=1, le=2**31, strict=True)]

_FREE_RUN = ("downscale",)


class WindSection(ModelSection):
    flagged: ClassVar = {
        "mean_speed": (
            float,
            Option("--mean-wind M/S", "The long-term mean wind speed. Default: 8.", not_for=_FREE_RUN),
        ),
        "turbulence_intensity": (
            float,
            Option("--turbulence-intensity SHARE", "The 10-minute standard deviation over the mean. Default: 0.11."),
        ),
        "intermittency": (
            float,
            Option("--intermittency LAMBDA", "How much the size of gusts varies; 0 is Gaussian. Default: 0.04."),
        ),
        "steady": (bool, Option("--steady", "No weather: every run has the mean wind speed.", not_for=_FREE_RUN)),
    }

    iec_class: Annotated[
        Literal["A", "B", "C"] | None, Option("", "Sets the turbulence intensity as IEC 61400-1 does.")
    ] = None


class TurbineSection(ModelSection):
    name: Annotated[
        Annotated[str, BeforeValidator(turbine_name)] | None,
        Option(
            "--turbine NAME|FILE",
            "A built-in turbine, a table of a power curve, or a turbine file. Default: generic-2mw.",
            python="Also a ``Turbine``.",
        ),
    ] = None
    rated_power: Annotated[Kilowatts | None, Option("--rated-power 2MW", "The rated power of one turbine.")] = None
    conversion: Annotated[
        Literal["langevin", "static", "cubic"] | None,
        Option(
            "--conversion langevin|static|cubic",
            "How wind becomes power. The baselines are static, the power curve, and cubic, the cube of the speed.",
        ),
    ] = None
    noise: Annotated[
        Literal["intermittent", "gaussian"] | None, Option("", "The turbine's own noise. Default: as in its model.")
    ] = None


class RegionSection(Section):
    """What is left out takes the default of ``Layout.region``, which is Ireland's."""

    plants: Annotated[Count | None, Option("", "The number of plants. Default: 224.")] = None
    capacity: Annotated[Kilowatts | None, Option("", "Their total capacity. Default: 3GW.")] = None
    width: Annotated[Positive | None, Option("", "Of the area of the clusters' centres, in m. Default: 300e3.")] = None
    height: Annotated[Positive | None, Option("", "Of that area, in m. Default: 400e3.")] = None
    capacity_spread: Annotated[
        Annotated[float, Field(ge=0, le=5)] | None,
        Option("", "The standard deviation of the log of a plant's capacity. Default: 1.3."),
    ] = None
    clusters: Annotated[Count | None, Option("", "Plants are dealt to this many clusters in turn. Default: 25.")] = None
    cluster_radius: Annotated[
        Metres | None, Option("", "The standard deviation of a plant's place in its cluster, in m. Default: 5e3.")
    ] = None
    seed: Annotated[
        Annotated[int, Field(ge=0)] | None, Option("", "Draws the places and the sizes, not the weather. Default: 0.")
    ] = None


def _named_region(value: Any) -> Any:
    if isinstance(value, str) and value.casefold() != "ireland":
        raise BadValue("region", f"must be 'ireland', or a table with plants and capacity, not {value!r}")
    return {} if isinstance(value, str) else value


class FarmSection(Section):
    turbines: Annotated[
        Count | None, Option("--turbines N", "Turbines on a grid. Default: 1 on a measured wind, otherwise 12.")
    ] = None
    layout: Annotated[
        File | None,
        Option(
            "--layout FILE",
            "The positions of turbines or plants, or of solar sites if there are none: a table or a windIO plant.",
            path=True,
            python="Also a ``Layout``.",
        ),
    ] = None
    region: Annotated[
        RegionSection | None,
        BeforeValidator(_named_region),
        Option("--region ireland", "A country's plants under the regional wind. A scenario may give a table instead."),
    ] = None
    arrangement: Annotated[Literal["grid", "staggered", "row"], Option("", "Of the turbines.")] = "grid"
    spacing: Annotated[Metres | None, Option("", "Metres between turbines. Default: 7 rotor diameters.")] = None
    turbines_per_plant: Annotated[Count, Option("", "The most turbines that stand for one plant of a layout.")] = 4
    stops: Annotated[
        bool, Option("--stops/--no-stops", "Whether a fitted farm has its stops and restarts. Generic farms have none.")
    ] = True


class SolarSection(ModelSection):
    instead: ClassVar = dict.fromkeys(("x", "y", "names"), "layout")
    flagged: ClassVar = {
        "latitude": (float, Option("--latitude DEG", "Degrees north of a solar plant. Default: the model's, or 50.")),
        "longitude": (float, Option("--longitude DEG", "Degrees east of a solar plant. Default: the model's, or 10.")),
        "pv.tilt": (float, Option("--tilt DEG", "The tilt of the modules. Default: the model's, or 25.")),
    }

    sky: Annotated[
        Literal["mixed", "broken", "clear", "overcast"] | None,
        Option(
            "--sky mixed|broken|clear|overcast",
            "The sky of a solar plant; mixed passes through the others in spells. Default: the model's, or mixed.",
        ),
    ] = None
    process: Annotated[
        Literal["clouds", "jump-diffusion"], Option("", "The model of the sky; jump-diffusion is for one site.")
    ] = "clouds"
    capacity: Annotated[
        Kilowatts | None,
        Option("--solar-capacity 10MW", "The AC rating of a solar plant. Default: pv.rated_kw, 1MW, for each site."),
    ] = None
    blocks: Annotated[
        Count | None,
        Option(
            "--blocks N",
            "Solar sites on a grid. Default: the model's sites; for one site and a capacity, one per 250 kW, up to 64.",
        ),
    ] = None
    spacing: Annotated[Metres | None, Option("", "Metres between blocks. Default: such that a kW has 20 m2.")] = None
    layout: Annotated[File | None, Option("", "The positions of the sites. A column capacity_kw rates each.")] = None


class ProfileSection(Section):
    reference_height: Annotated[
        Positive, Option("--wind-height M", "The height of the mean speed or of the wind file. Default: hub height.")
    ]
    law: Annotated[Literal["power", "monin-obukhov"], Option("", "How the speed grows with height.")] = "power"
    shear_exponent: Annotated[float, Field(ge=-1, le=1), Option("", "Of the power law.")] = 0.2
    roughness_length: Annotated[float, Field(gt=0, le=5), Option("", "For monin-obukhov, in m.")] = 0.03
    obukhov_length: Annotated[float | None, Option("", "For monin-obukhov, in m. Default: neutral air.")] = None


class MeasuredSection(TableSection):
    file: Annotated[
        File | None,
        Option(
            "--wind FILE",
            "A measured wind that drives the turbines.",
            path=True,
            python="Also a pandas or xarray object.",
            not_for=_FREE_RUN,
        ),
    ] = None
    column: Annotated[str | None, Option("--column NAME", "The file's wind speed or irradiance. Default: guessed.")] = (
        None
    )
    std_column: Annotated[
        str | None, Option("--std-column NAME", "The file's standard deviation of the wind within each interval.")
    ] = None


class Scenario(Section):
    """A whole simulation. Durations are in seconds and powers in kW once read."""

    start: Annotated[
        str | datetime.datetime | datetime.date | None,
        Option(
            "--start TIME",
            "The first row, in UTC unless it has an offset. Default: that of the measurement, or 2025-01-01T00:00:00Z.",
        ),
    ] = None
    duration: Annotated[
        Seconds | None, Option("--duration 1d", "The length of each member. Default: the measurement's, or 1d.")
    ] = None
    dt: Annotated[
        Seconds | None,
        Option("--dt 1s", "The interval of the rows; each is the mean over it. Default: the file's, --step, or 1s."),
    ] = None
    step: Annotated[
        Seconds | None,
        Option(
            "--step 1s", "The integration step, which must divide --dt. Default: the longest up to the model's own."
        ),
    ] = None
    fast_means: Annotated[
        bool | None,
        Option(
            "--fast-means/--no-fast-means",
            "Draw means of 10 minutes or more without integrating each step. Default: in long runs, without --step.",
            not_for=_FREE_RUN,
        ),
    ] = None
    members: Annotated[Members, Option("--members N", "Independent runs, each the same in every ensemble.")] = 1
    seed: Annotated[
        int, Field(ge=0, lt=2**64, strict=True), Option("--seed N", "The same seed gives the same series.")
    ] = 0
    per_turbine: Annotated[
        bool, Option("--per-turbine", "Add the columns of each turbine and solar site.", not_for=("risk",))
    ] = False
    direction: Annotated[
        bool, Option("--direction", "Add the wind direction, in a free run.", not_for=("downscale", "risk"))
    ] = False
    gaussian: Annotated[
        bool, Option("--gaussian", "The baseline: steady Gaussian Kaimal wind, and turbines with white noise.")
    ] = False
    models: Annotated[
        list[File],
        Option(
            "--model M.json...",
            "Model files, at most one of each kind.",
            path=True,
            python="Also models, such as a ``Wind`` or the result of a fit.",
        ),
    ] = []  # noqa: RUF012 (pydantic copies it)
    farm: FarmSection = FarmSection.model_construct()
    turbine: TurbineSection = TurbineSection.model_construct()
    turbine_types: Annotated[
        dict[str, TurbineSection], Option("", "For each type that a layout names, a table with the keys of turbine.")
    ] = {}  # noqa: RUF012
    wind: WindSection = WindSection.model_construct()
    profile: ProfileSection | None = None
    solar: SolarSection | None = None
    measured: MeasuredSection = MeasuredSection.model_construct()
