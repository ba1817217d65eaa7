"""The options of each command that is not a fit. They are the keywords of its function, and its flags."""

import datetime
import os
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any

from windsim.scenario.loading import options_of
from windsim.scenario.options import FileOptions, Option, Reading
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.units import Duration

PathLike = str | os.PathLike[str]
Durations = Duration | Iterable[Duration]
"""One duration, several, or text that lists them with commas."""


@dataclass(kw_only=True)
class Reporting:
    report: Annotated[PathLike | None, Option("--report OUT.html", path=True)] = None
    """Write a self-contained HTML report."""


@dataclass(kw_only=True)
class Writing(Reporting):
    """The flags of simulate and downscale that are no keywords, because Python has ``Simulation.write``."""

    output: Annotated[PathLike | None, Option("--output -o OUT", path=True)] = None
    """A .csv, .csv.gz, .parquet or .nc file."""


@dataclass(kw_only=True)
class Working(Reporting):
    progress: bool = True
    """Whether to show a progress bar on a terminal."""


@dataclass(kw_only=True)
class _Stages:
    stages: Any = None
    """Your own stages, such as a controller: instances of subclasses of ``Stage``."""


@dataclass
class _Scenario(_Stages):
    scenario: Annotated[Any, Option("SCENARIO", path=True)] = None
    """A TOML file such as `windsim init` prints. The other options override it. In Python: also a mapping of the same
    keys."""


_PlantOptions: Any = options_of(Scenario)
_DownscalingOptions: Any = options_of(Scenario, without="column")
_StudyOptions: Any = options_of(RiskScenario)


@dataclass
class SimulateOptions(_Scenario, _PlantOptions):
    pass


@dataclass
class DownscaleOptions(FileOptions, _Stages, _DownscalingOptions):
    column: Annotated[str | None, Option("--column NAME")] = field(default=None, metadata={"key": "measured.column"})
    """The wind speed or the irradiance. Default: guessed."""
    _: KW_ONLY
    dt: Annotated[Duration | None, Option("--dt 1s")] = field(default="1s", metadata={"key": "dt"})
    """The interval of the rows."""


@dataclass(kw_only=True)
class RiskOptions(_Scenario, Working, _StudyOptions):
    sweep: Annotated[str | tuple[str, Sequence[Any]] | None, Option("--sweep KEY=A,B,C")] = None
    """Repeat the study at these values of a scenario's key. In Python: also a pair such as ``("grid.inertia", [2, 4,
    6])``."""
    demand: Any = None
    """A file or a pandas object, in place of ``demand.file``."""
    workers: Annotated[int | None, Option("--workers N")] = None
    """Start a local cluster of this many processes. In Python: a script that does so needs ``if __name__ ==
    "__main__"``."""
    scheduler: Annotated[Any, Option("--scheduler ADDRESS")] = None
    """Join a running dask cluster. In Python: also a ``distributed.Client``."""
    checkpoint: Annotated[PathLike | None, Option("--checkpoint FILE", path=True)] = None
    """Keep finished batches here. In a folder, windsim names a file and removes it at the end. Default of the command:
    its cache folder."""
    trust_checkpoint: Annotated[bool, Option("--trust-checkpoint")] = False
    """Resume a checkpoint of the first format, whose study cannot be verified."""


@dataclass(kw_only=True)
class _Statistics(Reporting, Reading):
    lags: Annotated[Durations | None, Option("--lags 1s,8s,10min")] = None
    """The times over which changes are taken: multiples of the data's interval."""
    fit_range: Annotated[Durations | None, Option("--fit-range 30min,5h")] = None
    """The shortest and the longest lag of the scaling fits."""
    mask: Annotated[str | Iterable[str] | None, Option("--mask KINDS")] = None
    """Faults to leave out: any of spikes,stuck,flat, or all. They are counted in any case."""
    table: Annotated[PathLike | None, Option("--table OUT.csv", path=True)] = None
    """Write the statistics of each lag as a table."""
    title: str | None = None
    """The heading of the report."""


@dataclass
class AnalyzeOptions(_Statistics, FileOptions):
    column: Annotated[str | Sequence[str] | None, Option("--column NAME...")] = None
    """A series. Default: every column of measurements."""
    _: KW_ONLY
    layout: Annotated[Any, Option("--layout FILE", path=True)] = None
    """Positions, matched to ids or column names. It adds the statistics against distance. In Python: also a
    ``Layout``."""
    aggregate: Annotated[str | None, Option("--aggregate mean|total")] = None
    """Add the mean or the total of the series, where all have a value. Default: mean for a wide table with --layout."""
    only: Annotated[str | None, Option("--only day|night")] = None
    """Analyse only these hours: by the sun at the site that is given or that the file states, or else day is
    06:00 to 18:00."""
    latitude: Annotated[float | None, Option("--latitude DEG")] = None
    """Degrees north. With a site, irradiance becomes its clear-sky index."""
    longitude: Annotated[float | None, Option("--longitude DEG")] = None
    """Degrees east."""
    rated_power: Annotated[str | float | None, Option("--rated-power 2050kW")] = None
    """Of one turbine. Ramps are then also shares of it, or of its multiple in a total."""
    wind_column: Annotated[str | None, Option("--wind-column NAME")] = None
    """The wind for the power curves. Default: guessed."""
    power_column: Annotated[str | None, Option("--power-column NAME")] = None
    """The power for the power curves. Default: guessed."""
    condition: Annotated[str | None, Option("--condition NAME")] = None
    """A column on which each series' drift and diffusion are conditioned."""


@dataclass
class CompareOptions(_Statistics):
    measured: Annotated[Any, Option("MEASURED", path=True)]
    """The measured file, or a folder of them."""
    synthetic: Annotated[Any, Option("SYNTHETIC", path=True)]
    """The file to score against it."""
    column: Annotated[str | None, Option("--column NAME")] = None
    """The measured series. Default: the power, or else the wind speed."""
    synthetic_column: Annotated[str | None, Option("--synthetic-column NAME")] = None
    """The synthetic series. Default: that of the same name or kind."""
    _: KW_ONLY
    synthetic_unit: Annotated[str | None, Option("--synthetic-unit UNIT")] = None
    """As --unit, which is for the measured file."""


@dataclass
class ExportOptions(Reading):
    source: Annotated[Any, Option("SOURCE...", path=True)]
    """An output of simulate or downscale, or measurements."""
    to: Annotated[str, Option("--to openfast|hercules|pypsa|pandapower")]
    """The tool that will read the file."""
    output: Annotated[PathLike | None, Option("--output -o OUT", path=True)] = None
    """The file to write. For PyPSA, .nc is a network."""
    _: KW_ONLY
    column: Annotated[str | Sequence[str] | None, Option("--column NAME...")] = None
    """A series, a pattern or a column in long format. Default: each turbine's, or else the plant's."""
    member: Annotated[int | None, Option("--member K")] = None
    """The member of an ensemble. Default: the first."""
    start: Annotated[str | datetime.datetime | None, Option("--start TIME")] = None
    """Leave out the rows before this."""
    duration: Annotated[Duration | None, Option("--duration 1h")] = None
    """Export only this much."""
    fill: Annotated[str | None, Option("--fill interpolate|zero")] = None
    """Close gaps, which are otherwise an error. Zero is for power."""
    direction_column: Annotated[str | None, Option("--direction-column NAME")] = None
    """Where the wind comes from, clockwise from north. Default: guessed."""
    direction: Annotated[float | None, Option("--direction DEG")] = None
    """A constant wind direction."""
    heading: Annotated[float | None, Option("--heading DEG")] = None
    """OpenFAST: where the rotor faces. Default: the mean direction."""
    shear: Annotated[float | None, Option("--shear EXPONENT")] = None
    """OpenFAST: of the power-law profile. Default: 0."""
    capacity: Annotated[str | float | Sequence[str | float] | None, Option("--capacity [NAME=]24MW...")] = None
    """PyPSA: the rating of the plant, or of one generator. Default: the file's, or else the highest power."""
    rated_power: Annotated[str | float | None, Option("--rated-power 2MW")] = None
    """PyPSA: the rating of each generator."""
    overshoot: Annotated[bool, Option("--overshoot")] = False
    """PyPSA: keep power above the rating."""
