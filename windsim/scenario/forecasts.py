"""The options of ``fit forecast`` and ``ensemble``. They are the keywords of each function, and its flags."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from windsim.scenario.commands import PathLike, Working
from windsim.scenario.fits import FitOptions
from windsim.scenario.options import FileOptions, Option, Options, TableKeys, Topic
from windsim.units import Duration


@dataclass
class _OfForecast(FileOptions):
    forecast_column: Annotated[str, Option("--forecast-column NAME")]
    """The column that holds the forecast of power or of wind speed. Write hypot(U,V) for two components. For many
    sites, use long format or a pattern."""
    _: KW_ONLY
    capacity: Annotated[str | float | None, Option("--capacity 4500MW")] = None
    """The total capacity of all sites, such as 4500MW. Default: the model's, or in a fit the highest power."""
    lead_column: Annotated[str | None, Option("--lead-column NAME")] = None
    """The column that says how long in advance each forecast was made. It is in hours unless it states a unit."""


@dataclass
class ForecastOptions(FitOptions, _OfForecast):
    power_column: Annotated[str, Option("--power-column NAME")]
    """The column that holds the measured power, for the same sites as the forecast."""
    _: KW_ONLY
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent in each of the fit's two parts. Default: 160."""


@dataclass(kw_only=True)
class EnsembleOptions(Working, TableKeys, _OfForecast, Options):
    model: Annotated[Any, Option("--model M.json...", path=True)] = None
    """A model file from `windsim fit forecast`. Default: the typical error of a day-ahead forecast for a wind farm."""
    members: Annotated[int, Option("--members N", Topic.TIME)] = 100
    """The number of possible outcomes. Asking for more does not change the first ones."""
    start: Annotated[str | None, Option("--start TIME", Topic.TIME)] = None
    """The time of the first row. Without an offset it is in --timezone, or else in UTC. Default: the forecast's."""
    duration: Annotated[Duration | None, Option("--duration 1d", Topic.TIME)] = None
    """The length of each member, such as 1d. Default: the rest of the forecast."""
    dt: Annotated[Duration | None, Option("--dt 1min", Topic.TIME)] = None
    """The time between the rows of the output. If it is shorter than the forecast's, detail is added as in downscale.
    Default: the forecast's."""
    seed: Annotated[int, Option("--seed N", Topic.TIME)] = 0
    """The seed of the random numbers, a whole number from 0. The same seed gives the same members."""
    per_turbine: Annotated[bool, Option("--per-turbine", Topic.OUTPUT)] = False
    """Add a column for each single site."""
    output: Annotated[PathLike | None, Option("--output -o OUT", Topic.OUTPUT, path=True)] = None
    """Write the members to this file. Its ending chooses the format: .csv, .csv.gz, .parquet or .nc."""
