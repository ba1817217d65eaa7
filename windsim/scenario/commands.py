"""The options of each command that is not a fit. They are the keywords of its function, and its flags."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any

from windsim.scenario.loading import options_of
from windsim.scenario.options import Files, Option, Reading
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.units import Duration

PathLike = str | os.PathLike[str]
Durations = Duration | Iterable[Duration]
"""One duration, several, or text that lists them with commas."""

Report = Annotated[PathLike | None, Option("--report OUT.html", "Write a self-contained HTML report.", path=True)]
Progress = Annotated[bool, Option("", "Whether to show a progress bar on a terminal.")]
Stages = Annotated[Any, Option("", "Your own stages, such as a controller: instances of subclasses of ``Stage``.")]
ScenarioFile = Annotated[
    PathLike | Mapping[str, Any] | None,
    Option(
        "SCENARIO",
        "A TOML file such as `windsim init` prints. The other options override it.",
        path=True,
        python="Also a mapping of the same keys.",
    ),
]

_PlantOptions: Any = options_of(Scenario)
_DownscalingOptions: Any = options_of(Scenario, without="column")
_StudyOptions: Any = options_of(RiskScenario)


@dataclass
class SimulateOptions(_PlantOptions):
    scenario: ScenarioFile = None
    _: KW_ONLY
    stages: Stages = None


@dataclass
class DownscaleOptions(_DownscalingOptions):
    source: Files
    column: Annotated[str | None, Option("--column NAME", "The wind speed or the irradiance. Default: guessed.")] = (
        field(default=None, metadata={"key": "measured.column"})
    )
    _: KW_ONLY
    dt: Annotated[Duration | None, Option("--dt 1s", "The interval of the rows.")] = field(
        default="1s", metadata={"key": "dt"}
    )
    stages: Stages = None


@dataclass
class RiskOptions(_StudyOptions):
    scenario: ScenarioFile = None
    _: KW_ONLY
    sweep: Annotated[
        str | tuple[str, Sequence[Any]] | None,
        Option(
            "--sweep KEY=A,B,C",
            "Repeat the study at these values of a scenario's key.",
            python='Also a pair such as ``("grid.inertia", [2, 4, 6])``.',
        ),
    ] = None
    demand: Annotated[Any, Option("", "A file or a pandas object, in place of ``demand.file``.")] = None
    workers: Annotated[
        int | None,
        Option(
            "--workers N",
            "Start a local cluster of this many processes.",
            python='A script that does so needs ``if __name__ == "__main__"``.',
        ),
    ] = None
    scheduler: Annotated[
        Any, Option("--scheduler ADDRESS", "Join a running dask cluster.", python="Also a ``distributed.Client``.")
    ] = None
    checkpoint: Annotated[
        PathLike | None,
        Option(
            "--checkpoint FILE",
            "Keep finished batches here. In a folder, windsim names a file and removes it at the end. Default of the "
            "command: its cache folder.",
            path=True,
        ),
    ] = None
    trust_checkpoint: Annotated[
        bool, Option("--trust-checkpoint", "Resume a checkpoint of the first format, whose study cannot be verified.")
    ] = False
    report: Report = None
    progress: Progress = True
    stages: Stages = None


@dataclass(kw_only=True)
class _Statistics(Reading):
    lags: Annotated[
        Durations | None,
        Option("--lags 1s,8s,10min", "The times over which changes are taken: multiples of the data's interval."),
    ] = None
    fit_range: Annotated[
        Durations | None, Option("--fit-range 30min,5h", "The shortest and the longest lag of the scaling fits.")
    ] = None
    mask: Annotated[
        str | Iterable[str] | None,
        Option("--mask KINDS", "Faults to leave out: any of spikes,stuck,flat, or all. They are counted in any case."),
    ] = None
    report: Report = None
    table: Annotated[
        PathLike | None, Option("--table OUT.csv", "Write the statistics of each lag as a table.", path=True)
    ] = None
    title: Annotated[str | None, Option("", "The heading of the report.")] = None


@dataclass
class AnalyzeOptions(_Statistics):
    source: Files
    column: Annotated[
        str | Sequence[str] | None, Option("--column NAME...", "A series. Default: every column of measurements.")
    ] = None
    _: KW_ONLY
    layout: Annotated[
        Any,
        Option(
            "--layout FILE",
            "Positions, matched to ids or column names. It adds the statistics against distance.",
            path=True,
            python="Also a ``Layout``.",
        ),
    ] = None
    aggregate: Annotated[
        str | None,
        Option(
            "--aggregate mean|total",
            "Add the mean or the total of the series, where all have a value. Default: mean for a wide table with "
            "--layout.",
        ),
    ] = None
    only: Annotated[
        str | None,
        Option("--only day|night", "Analyse only these hours: by the sun at the site, or else day is 06:00 to 18:00."),
    ] = None
    latitude: Annotated[
        float | None, Option("--latitude DEG", "Degrees north. With a site, irradiance becomes its clear-sky index.")
    ] = None
    longitude: Annotated[float | None, Option("--longitude DEG", "Degrees east.")] = None
    rated_power: Annotated[
        str | float | None,
        Option(
            "--rated-power 2050kW", "Of one turbine. Ramps are then also shares of it, or of its multiple in a total."
        ),
    ] = None
    wind_column: Annotated[
        str | None, Option("--wind-column NAME", "The wind for the power curves. Default: guessed.")
    ] = None
    power_column: Annotated[
        str | None, Option("--power-column NAME", "The power for the power curves. Default: guessed.")
    ] = None
    condition: Annotated[
        str | None, Option("--condition NAME", "A column on which each series' drift and diffusion are conditioned.")
    ] = None


@dataclass
class CompareOptions(_Statistics):
    measured: Annotated[Any, Option("MEASURED", "The measured file, or a folder of them.", path=True)]
    synthetic: Annotated[Any, Option("SYNTHETIC", "The file to score against it.", path=True)]
    column: Annotated[
        str | None, Option("--column NAME", "The measured series. Default: the power, or else the wind speed.")
    ] = None
    synthetic_column: Annotated[
        str | None, Option("--synthetic-column NAME", "The synthetic series. Default: that of the same name or kind.")
    ] = None
    _: KW_ONLY
    synthetic_unit: Annotated[
        str | None, Option("--synthetic-unit UNIT", "As --unit, which is for the measured file.")
    ] = None


@dataclass
class ExportOptions(Reading):
    source: Annotated[Any, Option("SOURCE...", "An output of simulate or downscale, or measurements.", path=True)]
    to: Annotated[str, Option("--to openfast|hercules|pypsa|pandapower", "The tool that will read the file.")]
    output: Annotated[
        PathLike | None, Option("--output -o OUT", "The file to write. For PyPSA, .nc is a network.", path=True)
    ] = None
    _: KW_ONLY
    column: Annotated[
        str | Sequence[str] | None,
        Option(
            "--column NAME...",
            "A series, a pattern or a column in long format. Default: each turbine's, or else the plant's.",
        ),
    ] = None
    member: Annotated[int | None, Option("--member K", "The member of an ensemble. Default: the first.")] = None
    start: Annotated[str | datetime.datetime | None, Option("--start TIME", "Leave out the rows before this.")] = None
    duration: Annotated[Duration | None, Option("--duration 1h", "Export only this much.")] = None
    fill: Annotated[
        str | None, Option("--fill interpolate|zero", "Close gaps, which are otherwise an error. Zero is for power.")
    ] = None
    direction_column: Annotated[
        str | None,
        Option("--direction-column NAME", "Where the wind comes from, clockwise from north. Default: guessed."),
    ] = None
    direction: Annotated[float | None, Option("--direction DEG", "A constant wind direction.")] = None
    heading: Annotated[
        float | None, Option("--heading DEG", "OpenFAST: where the rotor faces. Default: the mean direction.")
    ] = None
    shear: Annotated[float | None, Option("--shear EXPONENT", "OpenFAST: of the power-law profile. Default: 0.")] = None
    capacity: Annotated[
        str | float | Sequence[str | float] | None,
        Option(
            "--capacity [NAME=]24MW...",
            "PyPSA: the rating of the plant, or of one generator. Default: the file's, or else the highest power.",
        ),
    ] = None
    rated_power: Annotated[str | float | None, Option("--rated-power 2MW", "PyPSA: the rating of each generator.")] = (
        None
    )
    overshoot: Annotated[bool, Option("--overshoot", "PyPSA: keep power above the rating.")] = False
