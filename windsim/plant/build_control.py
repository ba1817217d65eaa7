"""From a scenario's tables, whose powers and rates may be shares of the plant's capacity, to its connection."""

import re

from windsim.engine.timeline import Timeline
from windsim.errors import BadValue, InputError, log, require_number
from windsim.grid import PRESETS, Battery, Connection, Feedback, Grid, LowPass, PlantControl, RampLimit, Shift, Standby
from windsim.grid.battery import Control
from windsim.plant.connection import Connected
from windsim.plant.overrides import overridden
from windsim.scenario.connection import BatterySection, ConnectionKeys, ControlSection, GridSection
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.scenario.sections import Amount
from windsim.units import format_duration, parse_duration, parse_power

RULE_KEYS = {
    "ramp-limit": ("ramp",),
    "low-pass": ("time_constant",),
    "feedback": ("alpha", "epsilon", "delay"),
}
"""The keys of ``[battery]`` that only one rule reads."""

_USUAL_LIMITS = {10.0: 0.05, 60.0: 0.1, 600.0: 0.3, 3600.0: 0.5}
_COARSEST_FOR_FREQUENCY = 10.0
_RESOLVES_FREQUENCY = 2.0
_MICROGRID_SHARE = 0.3
_NEEDS_FREQUENCY = "needs a frequency: a table [grid], and a plant whose step is 10 s or less"
ZERO = re.compile(r"\s*0+\.?0*\s*[A-Za-z%]*\s*")


def power_kw(value: Amount, capacity_kw: float, key: str, whole: str = "the capacity") -> float:
    """A power with its unit, or a percentage of the capacity. A bare number could be either, so only 0 is one."""
    if ZERO.fullmatch(str(value)):
        return 0.0
    try:
        if isinstance(value, str) and value.strip().endswith("%"):
            return require_number(key, float(value.strip()[:-1]), above=0) / 100 * capacity_kw
        return parse_power(str(value), key)
    except ValueError:
        hint = f'write a power such as "2MW", or a share of {whole} such as "10%"'
        raise BadValue(key, f": cannot read {value!r}; {hint}") from None


def rate_kw_per_second(text: Amount, capacity_kw: float, key: str) -> float:
    amount, _, time = str(text).partition("/")
    if not time.strip():
        raise BadValue(key, f': cannot read {text!r}; write a rate such as "10%/min" or "2MW/10s"')
    seconds = parse_duration(time if time.strip()[0].isdigit() else f"1{time}", key)
    return require_number(key, power_kw(amount, capacity_kw, key), above=0) / seconds


def _energy_kwh(value: Amount, power: float) -> float:
    text = str(value).strip()
    try:
        if ZERO.fullmatch(text):
            return 0.0
        return parse_power(text[:-1]) if text.lower().endswith("wh") else power * parse_duration(text) / 3600
    except InputError:
        hint = 'write an energy such as "2MWh", or a time at full power such as "15min"'
        raise BadValue("battery.energy", f": cannot read {value!r}; {hint}") from None


def usual_ramp_limits(timeline: Timeline, capacity_kw: float) -> dict[int, float]:
    """In kW at each lag in rows, for a scenario that names none."""
    usual = {max(1, round(lag / timeline.dt)): share for lag, share in _USUAL_LIMITS.items()}
    fitting = [(lag, share) for lag, share in usual.items() if lag <= timeline.rows // 4] or [(1, 0.05)]
    return {lag: share * capacity_kw for lag, share in fitting[:3]}


def _limit(tables: ConnectionKeys, capacity_kw: float, battery: Battery | None) -> float | None:
    given = {
        "connection.limit": tables.connection.limit if tables.connection else None,
        "control.cap": tables.control.cap if tables.control else None,
    }
    limits = {key: power_kw(value, capacity_kw, key) for key, value in given.items() if value is not None}
    for key, limit in limits.items():
        if not limit:
            raise BadValue(key, 'is zero, which leaves the plant no power; write one such as "80%", or leave it out')
        if limit > 1.1 * capacity_kw + (battery.power_kw if battery else 0):
            log.warning(f"{key} lies above the plant's {capacity_kw / 1e3:,.6g} MW, and so does nothing")
    return min(limits.values(), default=None)


def _control(section: ControlSection, capacity_kw: float, grid: Grid | None) -> PlantControl | None:
    """None if the table asks for no more than a cap, which is the connection's limit."""
    if section.droop is None and "deadband" in section.model_fields_set:
        raise BadValue("control.deadband", "does nothing without control.droop; give that too, or leave it out")
    if all(getattr(section, key) is None for key in ("ramp_up", "headroom", "droop")):
        return None
    control = PlantControl(deadband=section.deadband)
    if section.ramp_up is not None:
        control = control.replace(rise=rate_kw_per_second(section.ramp_up, capacity_kw, "control.ramp_up"))
    if section.headroom is not None:
        control = control.replace(headroom_kw=power_kw(section.headroom, capacity_kw, "control.headroom"))
        if float(control.headroom_kw or 0) >= capacity_kw:
            raise BadValue("control.headroom", 'leaves the plant no power; write a smaller one, such as "5%"')
    if section.droop is None:
        return control
    if grid is None:
        raise BadValue("control.droop", _NEEDS_FREQUENCY)
    if section.droop < 0.005:
        raise BadValue("control.droop", 'must be at least 0.5 %; the usual is "4%", and without the key it is off')
    return control.replace(response=capacity_kw / (section.droop * float(grid.nominal)))


def named_rule(section: BatterySection) -> str | None:
    """The rule that the table names, or whose keys it gives."""
    given = [rule for rule, keys in RULE_KEYS.items() if any(getattr(section, key) is not None for key in keys)]
    if section.droop is not None:
        given.append("droop")
    return section.control or next(iter(given), None)


def _rule(section: BatterySection, capacity_kw: float, rate: float, stored: Feedback | None) -> Control:
    name = named_rule(section) or ("feedback" if stored else "ramp-limit")
    for other, keys in RULE_KEYS.items():
        for key in keys:
            if other != name and getattr(section, key) is not None:
                raise BadValue(f"battery.{key}", f'belongs to control = "{other}", and does nothing under "{name}"')
    if name == "shift":
        if "recovery_time" in section.model_fields_set:
            raise BadValue("battery.recovery_time", 'does nothing under "shift", which empties the battery when it can')
        return Shift()
    if name == "droop":
        if section.droop is None:
            raise BadValue("battery.control", 'is "droop", and so needs battery.droop, such as "0.4%"')
        return Standby()
    if name == "low-pass":
        return LowPass(section.time_constant or LowPass.time_constant).validate("battery.")
    if name == "feedback":
        changes = section.model_dump(include=set(RULE_KEYS[name]), exclude_none=True)
        return (stored or Feedback()).replace(**changes).validate("battery.")
    if section.ramp:
        rate = rate_kw_per_second(section.ramp, capacity_kw, "battery.ramp")
    return RampLimit(rate)


def _battery(section: BatterySection, capacity_kw: float, rule: Control, grid: Grid | None) -> Battery:
    if section.droop is None and "deadband" in section.model_fields_set:
        raise BadValue("battery.deadband", "does nothing without battery.droop; give that too, or leave it out")
    if section.droop is not None and grid is None:
        raise BadValue("battery.droop", _NEEDS_FREQUENCY)
    power = power_kw(section.power, capacity_kw, "battery.power")
    battery = Battery(power, _energy_kwh(section.energy, power), rule, droop=section.droop)
    return overridden(battery, section, "battery.").scaled(section.size)


def system_of(section: GridSection, capacity_kw: float, demand_kw: float | None, duration: float) -> Grid:
    if section.load and section.share:
        raise BadValue("grid.load", "and grid.share both set the size of the system; keep one")
    preset = PRESETS[section.preset]
    usual = capacity_kw / _MICROGRID_SHARE if section.preset == "microgrid" else preset.load_kw
    load = section.load or demand_kw or usual
    if section.share:
        load = capacity_kw / section.share
    grid = overridden(preset.replace(load_kw=load), section, "grid.")
    if section.load_noise is not None:
        grid = grid.replace(load_noise=section.load_noise or None)
    if section.largest_unit is not None:
        unit = power_kw(section.largest_unit, float(load), "grid.largest_unit", "the load")
        if unit >= load:
            raise BadValue("grid.largest_unit", f"must be smaller than the system's load of {load / 1e3:,.6g} MW")
        grid = grid.replace(unit_kw=unit or None, unit_interval=grid.unit_interval or max(duration, 60.0))
    elif grid.unit_interval is not None:
        raise BadValue("grid.unit_interval", "is the time between losses of a unit; give grid.largest_unit too")
    return grid.validate("grid.")


def frequency_notice(tables: ConnectionKeys, step: float) -> str | None:
    if tables.grid is None or step <= _RESOLVES_FREQUENCY:
        return None
    effect = "is left out" if step > _COARSEST_FOR_FREQUENCY else "misses the fastest swings"
    return f"at the plant's step of {format_duration(step)} the frequency {effect}; it needs 2 s or less"


def build_connection(
    tables: ConnectionKeys,
    capacity_kw: float,
    timeline: Timeline,
    step: float,
    stored: Feedback | None,
    ramp_limits: dict[int, float],
    demand_kw: float | None = None,
) -> Connection:
    """``stored`` is a feedback from a model file, and ``demand_kw`` the mean of a demand."""
    grid = battery = control = None
    if tables.grid:
        grid = system_of(tables.grid, capacity_kw, demand_kw, timeline.rows * timeline.dt)
    if step > _COARSEST_FOR_FREQUENCY:
        grid = None
    if tables.battery:
        strictest = min(limit / (lag * timeline.dt) for lag, limit in ramp_limits.items())
        battery = _battery(tables.battery, capacity_kw, _rule(tables.battery, capacity_kw, strictest, stored), grid)
    if tables.control:
        control = _control(tables.control, capacity_kw, grid)
    return Connection(_limit(tables, capacity_kw, battery), control, battery, grid).validate()


def connection_of(
    scenario: Scenario, capacity_kw: float, timeline: Timeline, step: float, warm_up: int, feedback: Feedback | None
) -> tuple[Connected | None, Feedback | None]:
    """The stage at the plant's connection, and the ``feedback`` unless a battery takes it over from the ideal store.

    A risk study runs the connection itself, since it also asks what happens without.
    """
    left = feedback
    if scenario.battery and named_rule(scenario.battery) in (None, "feedback"):
        left = None
    if isinstance(scenario, RiskScenario):
        return None, left
    model = build_connection(scenario, capacity_kw, timeline, step, feedback, usual_ramp_limits(timeline, capacity_kw))
    if scenario.grid and model.grid is None:
        raise BadValue("grid", f"needs a step of 10 s or less, not {format_duration(step)}; give a shorter dt or step")
    if notice := frequency_notice(scenario, step):
        log.warning(notice)
    if not (model.curtails or model.battery or model.grid):
        return None, left
    # A control alone runs through the warm-up, so that the first row is as curtailed as any other.
    return Connected(model, model.stepping(step), warm_up if model.battery or model.grid else 0), left
