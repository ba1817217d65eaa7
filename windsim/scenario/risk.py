"""What a risk scenario may say beyond the plant."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from windsim.errors import BadValue
from windsim.scenario.options import Option
from windsim.scenario.schema import Members, Scenario
from windsim.scenario.sections import (
    Count,
    File,
    Kilowatts,
    ModelSection,
    Positive,
    Seconds,
    Section,
    TableSection,
    with_unit,
)
from windsim.units import parse_duration

Amount = str | float
"""A power with its unit, or a share of the plant's capacity such as ``10%``. It is read once that is known."""


def _seconds_or_zero(value: Any, info: ValidationInfo) -> float:
    return 0 if value in (0, "0s") else with_unit(parse_duration, value, info)


class RiskSection(Section):
    ramp_limits: Annotated[
        dict[str, Amount] | None,
        Option("", 'Lags and their limits: { "1min" = "2MW" }. Default: 5 % in 10 s, 10 % in 1 min, 30 % in 10 min.'),
    ] = None
    return_periods: Annotated[
        list[Seconds] | None,
        Option("", "Those beyond a third of the simulated time are left out. Default: 1 h, 1 d, 30 d and 1 y."),
    ] = None
    reserve_quantile: Annotated[
        float, Field(ge=0.5, lt=1), Option("", "The share of the time for which a reserve suffices.")
    ] = 0.999
    window: Annotated[
        Seconds | None,
        Option("", "Breaches within one window are one event. Default: 10 min, and at most a sixth of a member."),
    ] = None
    warm_up: Annotated[
        Annotated[float, BeforeValidator(_seconds_or_zero)] | None,
        Option("", "Left out while battery and grid settle. Default: 20 min, and at most a quarter of a member."),
    ] = None
    batch: Annotated[
        Annotated[int, Field(ge=1, le=2**16, strict=True)] | None,
        Option("", "Members in one unit of work. It changes figures by rounding at most. Default: by their length."),
    ] = None


class BatterySection(ModelSection):
    instead: ClassVar = {"power_kw": "power", "energy_kwh": "energy"}

    power: Annotated[Amount, Option("", "The limit at the terminals.")] = "20%"
    energy: Annotated[Amount, Option("", 'The usable energy, as "2MWh" or as a time at full power.')] = "15min"
    size: Annotated[float, Field(ge=0, le=1e6), Option("", "A factor on power and energy, for sweeps.")] = 1.0
    control: Annotated[
        Literal["ramp-limit", "low-pass", "feedback"] | None,
        Option("", "Default: the one whose keys are given, or feedback with a feedback model, or ramp-limit."),
    ] = None
    ramp: Annotated[
        str | None, Option("", 'The rate of ramp-limit, such as "10%/min". Default: the strictest ramp limit.')
    ] = None
    time_constant: Annotated[Seconds | None, Option("", "Of the low-pass filter. Default: 60 s.")] = None
    alpha: Annotated[float | None, Option("", "The share that feedback holds back. Default: the model's, or 0.5.")] = (
        None
    )
    epsilon: Annotated[float | None, Option("", "The share that it releases. Default: the model's, or alpha.")] = None
    delay: Annotated[Seconds | None, Option("", "The time for which it is held. Default: the model's, or 5 s.")] = None


class GridSection(ModelSection):
    instead: ClassVar = {"load_kw": "load"}

    preset: Annotated[Literal["interconnection", "island", "microgrid"], Option("", "The kind of system.")] = "island"
    load: Annotated[Kilowatts | None, Option("", "The system's load. Default: the demand's mean, or the preset's.")] = (
        None
    )
    share: Annotated[
        Annotated[float, Field(gt=0, le=10)] | None, Option("", "The plant's capacity over the load, in place of load.")
    ] = None


class DemandSection(TableSection):
    file: Annotated[File | None, Option("", "A measured demand.")] = None
    column: Annotated[str | None, Option("", "Its column, if the file has several.")] = None
    mean: Annotated[Kilowatts | None, Option("", "Scales the demand to this mean.")] = None
    scheduled: Annotated[bool, Option("", "Whether the demand is foreseen, and so leaves the frequency alone.")] = True


class SweepSection(Section):
    parameter: Annotated[str, Option("", "A dotted key of the plant, the battery or the grid.")]
    values: Annotated[list[Any], Field(min_length=1, max_length=32), Option("", "Up to 32 values of it.")]


class SizingSection(Section):
    event: Annotated[str, Option("", "What the battery must prevent, such as ramp_1min or out_of_band.")]
    target: Annotated[float, Field(gt=0, lt=1), Option("", "The share of the time for which the event may last.")]
    power_cost: Annotated[Positive, Option("", "The cost of a kW.")] = 1.0
    energy_cost: Annotated[Positive, Option("", "The cost of a kWh. Only the ratio of the two counts.")] = 1.0
    members: Annotated[
        Annotated[int, Field(ge=2, strict=True)] | None,
        Option("", "Series that set the size. Default: as many as the study has, or as 8 million values allow."),
    ] = None
    steps: Annotated[Count, Option("", "Gradient steps.")] = 40


class RareSection(Section):
    event: Annotated[str, Option("", "Any event of sizing, or rocof.")]
    probability: Annotated[float, Field(ge=1e-9, le=0.1), Option("", "Per window. It gives rare_level.")] = 1e-6
    level: Annotated[
        Amount | None, Option("", "A power, or for the frequency Hz. It gives rare_probability. Default: the limit.")
    ] = None
    replicates: Annotated[
        int, Field(ge=2, le=10_000, strict=True), Option("", "Independent searches, which give the interval.")
    ] = 8
    chains: Annotated[int, Field(ge=8, le=4096, strict=True), Option("", "Markov chains in each search.")] = 32
    moves: Annotated[int, Field(ge=1, le=1000, strict=True), Option("", "Moves between the states that are kept.")] = 4


def _never_fast(asked: bool) -> bool:
    if asked:
        raise BadValue("fast_means", "cannot be used, because a risk study integrates every step; leave it out")
    return asked


class RiskScenario(Scenario):
    """A plant, what stands between it and the grid, and what to ask of them."""

    members: Annotated[Members, Option("--members N", "Independent runs; four times as many halve the intervals.")] = 64
    fast_means: Annotated[
        bool, AfterValidator(_never_fast), Option("--fast-means", "A study is always exact.", not_for=("risk",))
    ] = False
    risk: RiskSection = RiskSection.model_construct()
    battery: BatterySection | None = None
    grid: GridSection | None = None
    demand: DemandSection = DemandSection.model_construct()
    sweep: SweepSection | None = None
    sizing: SizingSection | None = None
    rare: RareSection | None = None
