"""The options of ``fit forecast`` and ``ensemble``. They are the keywords of each function, and its flags."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from windsim.scenario.commands import PathLike, Working
from windsim.scenario.fits import FitOptions
from windsim.scenario.options import FileOptions, Option, Options, TableKeys
from windsim.units import Duration


@dataclass
class _OfForecast(FileOptions):
    forecast_column: Annotated[str, Option("--forecast-column NAME")]
    """The forecast of power or of wind speed, such as hypot(U,V). For many sites: long format, or a pattern."""
    _: KW_ONLY
    capacity: Annotated[str | float | None, Option("--capacity 4500MW")] = None
    """Of all sites together. Default: the model's, or in a fit the highest power."""
    lead_column: Annotated[str | None, Option("--lead-column NAME")] = None
    """How long before each interval its forecast was made, in hours unless it states a unit."""


@dataclass
class ForecastOptions(FitOptions, _OfForecast):
    power_column: Annotated[str, Option("--power-column NAME")]
    """The measured power, for the same sites as the forecast."""
    _: KW_ONLY
    steps: Annotated[int | None, Option("--steps N")] = None
    """Gradient steps. Default: 160 in each of two stages."""


@dataclass(kw_only=True)
class EnsembleOptions(Working, TableKeys, _OfForecast, Options):
    model: Annotated[Any, Option("--model M.json...", path=True)] = None
    """From `windsim fit forecast`. Default: the typical error of a day-ahead forecast for a wind farm."""
    members: Annotated[int, Option("--members N")] = 100
    """Possible outcomes, each the same in every ensemble."""
    start: Annotated[str | None, Option("--start TIME")] = None
    """The first row, in UTC unless it has an offset. Default: the forecast's."""
    duration: Annotated[Duration | None, Option("--duration 1d")] = None
    """The length of each member. Default: the rest of the forecast."""
    dt: Annotated[Duration | None, Option("--dt 1min")] = None
    """The interval of the rows. Below the forecast's, detail is added as in downscale. Default: the forecast's."""
    seed: Annotated[int, Option("--seed N")] = 0
    """The same seed gives the same members."""
    per_turbine: Annotated[bool, Option("--per-turbine")] = False
    """Add the column of each site."""
    output: Annotated[PathLike | None, Option("--output -o OUT", path=True)] = None
    """A .csv, .csv.gz, .parquet or .nc file."""
