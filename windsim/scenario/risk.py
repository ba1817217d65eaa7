"""What a risk scenario may say beyond the plant. docs/risk.md explains each key."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from windsim.scenario.schema import (
    Count,
    Kilowatts,
    ModelSection,
    Positive,
    Scenario,
    Seconds,
    Section,
    TableSection,
    with_unit,
)
from windsim.units import parse_duration

Amount = str | float
"""A power with its unit, or a share of the plant's capacity such as ``10%``. It is read once that is known."""

Share = Annotated[float, Field(gt=0, lt=1)]

_SecondsOrNone = Annotated[
    float, BeforeValidator(lambda value, info: 0 if value in (0, "0s") else with_unit(parse_duration, value, info))
]


class RiskSection(Section):
    ramp_limits: dict[str, Amount] | None = None
    return_periods: list[Seconds] | None = None
    reserve_quantile: Annotated[float, Field(ge=0.5, lt=1)] = 0.999
    window: Seconds | None = None
    warm_up: _SecondsOrNone | None = None
    batch: Annotated[int, Field(ge=1, le=2**16, strict=True)] | None = None


class BatterySection(ModelSection):
    instead: ClassVar = {"power_kw": "power", "energy_kwh": "energy"}

    power: Amount = "20%"
    energy: Amount = "15min"
    size: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    control: Literal["ramp-limit", "low-pass", "feedback"] | None = None
    ramp: str | None = None
    time_constant: Seconds | None = None
    alpha: float | None = None
    epsilon: float | None = None
    delay: Seconds | None = None


class GridSection(ModelSection):
    instead: ClassVar = {"load_kw": "load"}

    preset: Literal["interconnection", "island", "microgrid"] = "island"
    load: Kilowatts | None = None
    share: Annotated[float, Field(gt=0, le=10)] | None = None


class DemandSection(TableSection):
    mean: Kilowatts | None = None
    scheduled: bool = True


class SweepSection(Section):
    parameter: str
    values: Annotated[list[Any], Field(min_length=1, max_length=32)]


class SizingSection(Section):
    event: str
    target: Share
    power_cost: Positive = 1.0
    energy_cost: Positive = 1.0
    members: Annotated[int, Field(ge=2, strict=True)] | None = None
    steps: Count = 40


class RareSection(Section):
    event: str
    probability: Annotated[float, Field(ge=1e-9, le=0.1)] = 1e-6
    level: Amount | None = None
    replicates: Annotated[int, Field(ge=2, le=10_000, strict=True)] = 8
    chains: Annotated[int, Field(ge=8, le=4096, strict=True)] = 32
    moves: Annotated[int, Field(ge=1, le=1000, strict=True)] = 4


def _never_fast(asked: bool) -> bool:
    if asked:
        raise ValueError("fast_means cannot be used, because a risk study integrates every step; leave it out")
    return asked


class RiskScenario(Scenario):
    """A plant, what stands between it and the grid, and what to ask of them."""

    members: Annotated[int, Field(ge=1, le=2**31, strict=True)] = 64
    fast_means: Annotated[bool, AfterValidator(_never_fast)] = False
    risk: RiskSection = RiskSection()
    battery: BatterySection | None = None
    grid: GridSection | None = None
    demand: DemandSection = DemandSection()
    sweep: SweepSection | None = None
    sizing: SizingSection | None = None
    rare: RareSection | None = None
