"""What a risk scenario may say beyond the plant."""

import math
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from windsim.errors import BadValue
from windsim.scenario.options import Option, Topic
from windsim.scenario.schema import Members, Scenario
from windsim.scenario.sections import (
    Amount,
    Count,
    File,
    Kilowatts,
    Positive,
    Seconds,
    Section,
    Share,
    TableSection,
    with_unit,
)
from windsim.units import parse_duration


def _seconds_or_zero(value: Any, info: ValidationInfo) -> float:
    return 0 if value in (0, "0s") else with_unit(parse_duration, value, info)


def _table_of_limits(value: Any) -> Any:
    if isinstance(value, str | int | float | list):
        raise BadValue("ramp_limits", f'should give each lag its limit, as in {{ "1min" = "10%" }}, not {value!r}')
    return value


class RiskSection(Section):
    topic: ClassVar = Topic.LIMITS

    ramp_limits: Annotated[dict[str, Amount] | None, BeforeValidator(_table_of_limits)] = None
    """The largest ramp that is allowed over each lag, as in { "1min" = "2MW" }. Default: 5 % of the capacity in 10 s,
    10 % in 1 min and 30 % in 10 min."""
    return_periods: list[Seconds] | None = None
    """For each of these periods, the study finds the ramp that comes once in it. Periods beyond a third of the
    simulated time are left out. Default: 1 h, 1 d, 30 d and 1 y."""
    reserve_quantile: Annotated[float, Field(ge=0.5, lt=1)] = 0.999
    """The share of the time for which the reserve must be enough."""
    window: Seconds | None = None
    """Breaches of a limit within this time count as one event. Default: 10 min, and at most a sixth of a member."""
    warm_up: Annotated[float, BeforeValidator(_seconds_or_zero)] | None = None
    """The time at the start of each member that is not counted, while the battery and the grid settle. Default: 20 min,
    and at most a quarter of a member."""
    batch: Annotated[int, Field(ge=1, le=2**16, strict=True)] | None = None
    """The number of members that are computed together. It changes the figures by rounding at most. Default: chosen by
    their length."""
    sensitivity: bool | None = None
    """Whether the study is repeated with each assumed default at the low and the high end of its usual range. Default:
    yes, unless the members are very long."""


class DemandSection(TableSection):
    topic: ClassVar = Topic.DEMAND

    file: File | None = None
    """A file with the measured demand of the power system."""
    column: str | None = None
    """The column that holds the demand, if the file has several."""
    mean: Kilowatts | None = None
    """Scale the demand so that it has this mean, such as "30MW"."""
    scheduled: bool = True
    """Whether the demand is foreseen, and so leaves the frequency alone."""


class SweepSection(Section):
    topic: ClassVar = Topic.SWEEP

    parameter: str
    """The key to vary, such as grid.inertia. It may belong to the plant, its connection, the battery or the grid."""
    values: Annotated[list[Any], Field(min_length=1, max_length=32)]
    """The list of its values, at most 32."""


def _compliance(value: Any) -> float:
    text = str(value).strip()
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0.5 <= share < 1:
        raise BadValue(
            "compliance", f'must be at least 50 % and below 100 %, not {value!r}; write it as "99.9%", with the sign'
        )
    return share


def _rare_enough(target: float) -> float:
    if target > 0.5:
        raise BadValue(
            "target",
            f'is the share of the time in breach, not in compliance; write compliance = "{100 * target:g}%"',
        )
    return target


class SizingSection(Section):
    topic: ClassVar = Topic.SIZING

    event: str
    """The event that the battery must prevent: a ramp beyond its limit, as in event = "ramp_1min", "ramp_down_1min" or
    "ramp_up_1min", which count only by day with the ending "_daylight"; "out_of_band", "under_frequency" or
    "over_frequency"; or "curtailment", which counts as a share of the plant's energy and not of the time."""
    compliance: Annotated[float, BeforeValidator(_compliance)] | None = None
    """The share of the time without the event, such as "99.9%"."""
    target: Annotated[float, Field(gt=0, lt=1), AfterValidator(_rare_enough)] | None = None
    """In place of compliance: the share of the time for which the event may last."""
    least_duration: Seconds | None = None
    """The shortest time for which the battery must be able to give its full power, such as "15min"."""
    power_cost: Positive = 1.0
    """The battery's price for each kW, in any currency."""
    energy_cost: Positive = 1.0
    """The battery's price for each kWh. Without energy_price, only the ratio of the two prices counts."""
    energy_price: Annotated[float, Field(ge=0)] | None = None
    """The value of a lost MWh, in the same money. With it, the options are ranked by their cost in a year."""
    yearly_charge: Share = 0.15
    """The share of the battery's price that it costs in each year: interest, repayment and upkeep."""
    members: Annotated[int, Field(ge=2, strict=True)] | None = None
    """The least number of members from which the size is found. Default: as many as the study has, or as 67 million
    values allow."""
    steps: Count = 40
    """The most durations of the battery that the search tries after its first."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.compliance is None) == (self.target is None):
            raise BadValue("sizing", 'needs either compliance, such as "99.9%", or target, but not both')
        if self.energy_price is not None and not self.model_fields_set >= {"power_cost", "energy_cost"}:
            raise BadValue("sizing", "has an energy_price, and so needs the battery's power_cost and energy_cost too")
        return self

    @property
    def allowed(self) -> float:
        """The share of the time for which the event may last."""
        return self.target or round(1 - (self.compliance or 0), 12)


class RareSection(Section):
    topic: ClassVar = Topic.RARE

    event: str
    """The event to search for, as in event = "ramp_down_1min". It is an event of [sizing] that is about a ramp at all
    hours or about the frequency, or "rocof" for the frequency's rate of change."""
    probability: Annotated[float, Field(ge=1e-09, le=0.1)] = 1e-06
    """A probability for each window. The search finds the size of the event that is this rare, as rare_level."""
    level: Amount | None = None
    """A size of the event: a power, or Hz for the frequency. The search finds its probability, as rare_probability.
    Default: the limit."""
    replicates: Annotated[int, Field(ge=2, le=10000, strict=True)] = 8
    """The number of independent searches. Their spread gives the confidence interval."""
    chains: Annotated[int, Field(ge=8, le=4096, strict=True)] = 32
    """The number of cases that each search varies side by side (Markov chains)."""
    moves: Annotated[int, Field(ge=1, le=1000, strict=True)] = 4
    """The number of times that a case is varied before it is kept."""


def _never_fast(asked: bool) -> bool:
    if asked:
        raise BadValue("fast_means", "cannot be used, because a risk study integrates every step; leave it out")
    return asked


class RiskScenario(Scenario):
    """A plant, what stands between it and the grid, and what to ask of them."""

    members: Annotated[Members, Option("--members N")] = 64
    """The number of independent runs. Four times as many make the confidence intervals half as wide."""
    fast_means: Annotated[bool, AfterValidator(_never_fast), Option("--fast-means", not_for=("risk",))] = False
    """This must stay off, because a risk study simulates every step."""
    risk: RiskSection = RiskSection.model_construct()
    demand: DemandSection = DemandSection.model_construct()
    sweep: SweepSection | None = None
    sizing: SizingSection | None = None
    rare: RareSection | None = None
