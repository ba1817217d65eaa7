"""The options of each command that is not a fit. They are the keywords of its function, and its flags."""

import datetime
import os
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any, ClassVar

from windsim.scenario.loading import options_of
from windsim.scenario.options import FileOptions, Option, Screening, Topic
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.units import Duration

PathLike = str | os.PathLike[str]
Durations = Duration | Iterable[Duration]
"""One duration, several, or text that lists them with commas."""


@dataclass(kw_only=True)
class Reporting:
    topic: ClassVar = Topic.OUTPUT

    report: Annotated[PathLike | None, Option("--report OUT.html", path=True)] = None
    """Write a report with plots to this HTML file. It opens in any browser, and needs no other file."""


@dataclass(kw_only=True)
class Writing(Reporting):
    """The flags of simulate and downscale that are no keywords, because Python has ``Simulation.write``."""

    topic: ClassVar = Topic.OUTPUT

    output: Annotated[PathLike | None, Option("--output -o OUT", path=True)] = None
    """Write the series to this file. Its ending chooses the format: .csv, .csv.gz, .parquet or .nc."""


@dataclass(kw_only=True)
class Working(Reporting):
    topic: ClassVar = Topic.OUTPUT

    progress: bool = True
    """Whether to show a progress bar on a terminal."""


@dataclass(kw_only=True)
class _Stages:
    stages: Any = None
    """A list of your own steps, such as a controller. Each is an instance of a subclass of ``Stage``."""


@dataclass
class _Scenario(_Stages):
    scenario: Annotated[Any, Option("SCENARIO", path=True)] = None
    """A TOML file that describes the plant and the run. `windsim init` prints one to start from. The other options
    override it. In Python: also a dict with the same keys, or a ``Plant``."""
    _: KW_ONLY
    plant: Any = None
    """A ``Plant``, if the scenario holds other things, such as the questions of a study."""


_PlantOptions: Any = options_of(Scenario)
_DownscalingOptions: Any = options_of(Scenario, without="column")
_StudyOptions: Any = options_of(RiskScenario)


@dataclass
class SimulateOptions(_Scenario, _PlantOptions):
    pass


@dataclass
class DownscaleOptions(FileOptions, _Stages, _DownscalingOptions):
    column: Annotated[str | None, Option("--column NAME")] = field(default=None, metadata={"key": "measured.column"})
    """The column that holds the wind speed or the irradiance. Default: guessed."""
    _: KW_ONLY
    dt: Annotated[Duration | None, Option("--dt 1s", Topic.TIME)] = field(default="1s", metadata={"key": "dt"})
    """The time between the rows of the output, such as 1s or 1min."""


@dataclass(kw_only=True)
class RiskOptions(_Scenario, Working, _StudyOptions):
    sweep: Annotated[str | tuple[str, Sequence[Any]] | None, Option("--sweep KEY=A,B,C")] = None
    """Repeat the study for several values of one scenario key, as in grid.inertia=2,4,6. In Python: also a pair such as
    ``("grid.inertia", [2, 4, 6])``."""
    demand: Any = None
    """The measured demand of the power system, as a file or a pandas object. It replaces ``demand.file``."""
    workers: Annotated[int | None, Option("--workers N", Topic.WORKERS)] = None
    """Share the work between this many processes on this computer. In Python: a script that does so needs ``if __name__
    == "__main__"``."""
    scheduler: Annotated[Any, Option("--scheduler ADDRESS", Topic.WORKERS)] = None
    """Run on the dask cluster that has this address. In Python: also a ``distributed.Client``."""
    checkpoint: Annotated[PathLike | None, Option("--checkpoint FILE", Topic.WORKERS, path=True)] = None
    """Keep the finished parts of the study in this file, so that a stopped study can resume. If it is a folder, windsim
    names a file there and removes it at the end. Default of the command: its cache folder."""


@dataclass(kw_only=True)
class _Statistics(Reporting, Screening):
    topic: ClassVar = Topic.STATISTICS

    lags: Annotated[Durations | None, Option("--lags 1s,8s,10min")] = None
    """The times over which ramps are taken, such as 1s,8s,10min. Each must be a multiple of the data's interval.
    Default: one interval, and those of a list from 1 s to 12 h that suit the record."""
    fit_range: Annotated[Durations | None, Option("--fit-range 30min,5h")] = None
    """The shortest and the longest lag over which the scaling exponents are fitted. These say how fast ramps grow with
    the lag."""
    mask: Annotated[str | Iterable[str] | None, Option("--mask KINDS")] = None
    """The kinds of faulty samples to leave out: any of spikes,stuck,flat, or all. Stuck is what the screen takes out
    by default, and flat is a stop, full load or curtailment. They are counted in any case."""
    table: Annotated[PathLike | None, Option("--table OUT.csv", Topic.OUTPUT, path=True)] = None
    """Write the statistics of each lag to this CSV file."""
    title: Annotated[str | None, Option(topic=Topic.OUTPUT)] = None
    """The heading of the report."""


@dataclass
class AnalyzeOptions(_Statistics, FileOptions):
    column: Annotated[str | Sequence[str] | None, Option("--column NAME...")] = None
    """A column to analyse. Default: every column of measurements."""
    _: KW_ONLY
    layout: Annotated[Any, Option("--layout FILE", path=True)] = None
    """A file with the positions of the turbines or sites, under the names that the data use. It adds statistics against
    distance. In Python: also a ``Layout``."""
    aggregate: Annotated[str | None, Option("--aggregate mean|total", Topic.STATISTICS)] = None
    """Also analyse the mean or the total of the series, at the times when all have a value. Default: mean, if --layout
    is given and each site has its own column."""
    only: Annotated[str | None, Option("--only day|night", Topic.STATISTICS)] = None
    """Analyse only the day or only the night. Day is when the sun is up at the site, or 06:00 to 18:00 if the site is
    unknown."""
    latitude: Annotated[float | None, Option("--latitude DEG")] = None
    """The site's latitude in degrees north. With a site, irradiance is divided by that of a clear sky."""
    longitude: Annotated[float | None, Option("--longitude DEG")] = None
    """The site's longitude in degrees east."""
    rated_power: Annotated[str | float | None, Option("--rated-power 2050kW")] = None
    """The rated power of one turbine, such as 2050kW. Ramps are then also given as shares of the capacity."""
    wind_column: Annotated[str | None, Option("--wind-column NAME")] = None
    """The column of wind speed from which the power curves are made. Default: guessed."""
    power_column: Annotated[str | None, Option("--power-column NAME")] = None
    """The column of power from which the power curves are made. Default: guessed."""
    condition: Annotated[str | None, Option("--condition NAME", Topic.STATISTICS)] = None
    """A second column, such as the wind speed. The mean change (drift) and the random change (diffusion) of each series
    are then given for each range of its values."""


@dataclass
class CompareOptions(_Statistics):
    measured: Annotated[Any, Option("MEASURED", path=True)]
    """The measured file, or a folder of them."""
    synthetic: Annotated[Any, Option("SYNTHETIC", path=True)]
    """The simulated file, which is scored against the measured one."""
    column: Annotated[str | None, Option("--column NAME")] = None
    """The column of the measured file. Default: the power, or else the wind speed."""
    synthetic_column: Annotated[str | None, Option("--synthetic-column NAME")] = None
    """The column of the simulated file. Default: that of the same name or kind."""
    _: KW_ONLY
    synthetic_unit: Annotated[str | None, Option("--synthetic-unit UNIT", Topic.READING)] = None
    """The unit of the simulated column, if its file does not state it. --unit is for the measured file."""


@dataclass
class ExportOptions(Screening):
    source: Annotated[Any, Option("SOURCE...", path=True)]
    """An output of simulate or downscale, or measurements."""
    to: Annotated[str, Option("--to openfast|hercules|pypsa|pandapower")]
    """The tool that will read the file."""
    output: Annotated[PathLike | None, Option("--output -o OUT", path=True)] = None
    """The file to write. For PyPSA, the ending .nc gives a whole network."""
    _: KW_ONLY
    column: Annotated[str | Sequence[str] | None, Option("--column NAME...")] = None
    """A column to export, a pattern such as 'power_kw_*', or a column in long format. Default: each turbine's, or else
    the plant's."""
    member: Annotated[int | None, Option("--member K", Topic.TIME)] = None
    """The number of the member to export, if the source has several. Default: the first."""
    start: Annotated[str | datetime.datetime | None, Option("--start TIME", Topic.TIME)] = None
    """Leave out the rows before this time. Without an offset it is in --timezone, or else in UTC."""
    duration: Annotated[Duration | None, Option("--duration 1h", Topic.TIME)] = None
    """Export only this much time, such as 1h."""
    fill: Annotated[str | None, Option("--fill interpolate|zero", Topic.TIME)] = None
    """Fill gaps by interpolation, or with zeros if the series is a power. Without this, a gap is an error."""
    direction_column: Annotated[str | None, Option("--direction-column NAME", Topic.OPENFAST)] = None
    """The column that holds the direction from which the wind comes, in degrees clockwise from north. Default:
    guessed."""
    direction: Annotated[float | None, Option("--direction DEG", Topic.OPENFAST)] = None
    """A constant wind direction, in degrees clockwise from north."""
    heading: Annotated[float | None, Option("--heading DEG", Topic.OPENFAST)] = None
    """OpenFAST: the direction that the rotor faces, in degrees from north. Default: the mean wind direction."""
    shear: Annotated[float | None, Option("--shear EXPONENT", Topic.OPENFAST)] = None
    """OpenFAST: the exponent with which the wind speed grows with height. About 0.2 is usual on land. Default: 0."""
    capacity: Annotated[
        str | float | Sequence[str | float] | None, Option("--capacity [NAME=]24MW...", Topic.PYPSA)
    ] = None
    """The capacity of the plant, such as 24MW, or of one generator as NAME=2MW. Default: the file's, or else the
    highest power."""
    rated_power: Annotated[str | float | None, Option("--rated-power 2MW", Topic.PYPSA)] = None
    """The capacity of each generator, such as 2MW."""
    overshoot: Annotated[bool, Option("--overshoot", Topic.PYPSA)] = False
    """Keep power that is above the capacity, instead of cutting it off."""
