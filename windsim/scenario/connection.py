"""What a scenario may say of all that lies between a plant's generators and the grid."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from windsim.scenario.options import Topic
from windsim.scenario.sections import Amount, Kilowatts, ModelSection, Seconds, Section, Share


class ConnectionSection(Section):
    topic: ClassVar = Topic.CONTROL

    limit: Amount | None = None
    """The highest power that the grid connection carries, such as "50MW", or "80%" of the plant's capacity. It binds
    the plant, its battery and their droop, under every option of a study."""


class ControlSection(Section):
    """A power is written as "2MW", or as "10%" of the plant's capacity."""

    topic: ClassVar = Topic.CONTROL

    ramp_up: Amount | None = None
    """The fastest rise, such as "10%/min". The plant is curtailed to keep it."""
    cap: Amount | None = None
    """The same as connection.limit. If both are given, the lower one binds."""
    headroom: Amount | None = None
    """The power that is held back below what is available, such as "5%" of the capacity."""
    droop: Share | None = None
    """With a table [grid]: the change of frequency that calls up the whole capacity, such as "4%"."""
    deadband: Annotated[float, Field(ge=0, le=5)] = 0.015
    """The deviation of the frequency, in Hz, within which the plant does not respond."""


class BatterySection(ModelSection):
    topic: ClassVar = Topic.BATTERY

    instead: ClassVar = {"power_kw": "power", "energy_kwh": "energy"}

    power: Amount = "20%"
    """The highest power of charging and discharging, such as "2MW", or a share of the plant's capacity."""
    energy: Amount = "15min"
    """The usable energy, as "2MWh" or as a time at full power."""
    size: Annotated[float, Field(ge=0, le=1000000.0)] = 1.0
    """A factor on power and energy, for sweeps."""
    control: Literal["ramp-limit", "low-pass", "feedback", "shift", "droop"] | None = None
    """The rule that the battery follows. Default: the one whose keys are given, or feedback with a feedback model, or
    ramp-limit. The rule shift stores what connection.limit would curtail, and gives it back when there is room."""
    ramp: str | None = None
    """For ramp-limit: the fastest change that the battery lets through, such as "10%/min". Default: the strictest ramp
    limit."""
    time_constant: Seconds | None = None
    """For low-pass: the time constant of the filter. Default: 60 s."""
    alpha: float | None = None
    """For feedback: the share of the power that is held back, from 0 to 1. Default: the model's, or 0.5."""
    epsilon: float | None = None
    """For feedback: the share of the power that is released later. Default: the model's, or alpha."""
    delay: Seconds | None = None
    """For feedback: the time for which the power is held back. Default: the model's, or 5 s."""
    droop: Share | None = None
    """With a table [grid], under any rule: the change of frequency that calls up the battery's whole power, such as
    "0.4%". Under the rule droop, the battery does nothing else."""


class GridSection(ModelSection):
    topic: ClassVar = Topic.GRID

    instead: ClassVar = {"load_kw": "load", "unit_kw": "largest_unit"}

    preset: Literal["interconnection", "island", "microgrid"] = "island"
    """The kind of power system, which sets the defaults of all its parameters."""
    load: Kilowatts | None = None
    """The system's load. Default: the demand's mean, or the preset's."""
    share: Annotated[float, Field(gt=0, le=10)] | None = None
    """The plant's capacity divided by the load, such as 0.2. Give this or load."""
    load_noise: Share | None = None
    """The rms of the unforeseen part of the load, as a share of it. Default: none, but the interconnection has one."""
    largest_unit: Amount | None = None
    """The largest generator, which fails suddenly: a power, or a share of the load. It fails once in each member, or
    once in each unit_interval."""


class ConnectionKeys(Section):
    """The tables that act on the sum of all generators."""

    connection: ConnectionSection | None = None
    control: ControlSection | None = None
    battery: BatterySection | None = None
    grid: GridSection | None = None
