"""From a risk scenario to its case: the battery, the grid, the demand and the ramp limits in numbers."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from windsim.engine.seasons import Spread
from windsim.engine.timeline import NANOSECONDS, Timeline
from windsim.errors import BadValue, InputError, require_number, spelled
from windsim.grid import PRESETS, Battery, Feedback, Grid, LowPass, RampLimit
from windsim.grid.battery import Control
from windsim.plant.build_control import ZERO, build_control, power_kw, rate_kw_per_second
from windsim.plant.overrides import overridden
from windsim.scenario.connection import BatterySection, GridSection
from windsim.scenario.risk import DemandSection, RiskScenario
from windsim.scenario.sections import Amount
from windsim.stats._series import bridged
from windsim.study.case import Case, label
from windsim.study.demand import Demand
from windsim.units import format_duration, parse_duration, parse_power

if TYPE_CHECKING:
    from windsim.io.read import Source

_USUAL_LIMITS = {10.0: 0.05, 60.0: 0.1, 600.0: 0.3, 3600.0: 0.5}
_COARSEST_FOR_FREQUENCY = 10.0
_RESOLVES_FREQUENCY = 2.0
_MICROGRID_SHARE = 0.3
_CONTROL_KEYS = {"ramp-limit": ("ramp",), "low-pass": ("time_constant",), "feedback": ("alpha", "epsilon", "delay")}


def _energy_kwh(value: Amount, power: float) -> float:
    text = str(value).strip()
    try:
        if ZERO.fullmatch(text):
            return 0.0
        return parse_power(text[:-1]) if text.lower().endswith("wh") else power * parse_duration(text) / 3600
    except InputError:
        hint = 'write an energy such as "2MWh", or a time at full power such as "15min"'
        raise BadValue("battery.energy", f": cannot read {value!r}; {hint}") from None


def whole_rows(seconds: float, timeline: Timeline, key: str) -> int:
    """``seconds`` in rows."""
    rows = round(seconds / timeline.dt)
    if rows < 1 or not math.isclose(rows * timeline.dt, seconds, rel_tol=1e-4):
        raise BadValue(
            key,
            f": {format_duration(seconds)} is no multiple of dt, which is {format_duration(timeline.dt)}; "
            f"change it, or give a --dt that divides it, such as {label(seconds)}",
        )
    return rows


def _no_lag_fits(lags: list[float], timeline: Timeline) -> str:
    if not lags:
        return 'is empty; write a lag and its limit, as in { "1min" = "10%" }'
    lag = min(lags)
    if lag < timeline.dt:
        return (
            f": rows of {format_duration(timeline.dt)} cannot show a ramp over {format_duration(lag)}; give a shorter "
            f"--dt, such as {label(1 if lag >= 10 else lag)}, and a measured series is then downscaled"
        )
    return f": a ramp over {format_duration(lag)} needs members twice as long; give a longer --duration"


def ramp_limits(given: Mapping[str, Amount] | None, timeline: Timeline, capacity_kw: float) -> dict[int, float]:
    """The limit in kW at each lag in rows."""
    if given is None:
        usual = {max(1, round(lag / timeline.dt)): share for lag, share in _USUAL_LIMITS.items()}
        fitting = [(lag, share) for lag, share in usual.items() if lag <= timeline.rows // 4] or [(1, 0.05)]
        return {lag: share * capacity_kw for lag, share in fitting[:3]}
    limits = {}
    for text, limit in given.items():
        key = f"risk.ramp_limits.{text}"
        seconds, size = parse_duration(text, key), require_number(key, power_kw(limit, capacity_kw, key), above=0)
        if 0.999 * timeline.dt <= seconds <= timeline.rows * timeline.dt / 2:
            limits[whole_rows(seconds, timeline, key)] = size
    if not limits:
        raise BadValue("risk.ramp_limits", _no_lag_fits([parse_duration(text) for text in given], timeline))
    return dict(sorted(limits.items()))


def _rule(section: BatterySection, stored: Feedback | None) -> str:
    given = (kind for kind, keys in _CONTROL_KEYS.items() if any(getattr(section, key) is not None for key in keys))
    return section.control or next(given, "feedback" if stored else "ramp-limit")


def _control(section: BatterySection, capacity_kw: float, rate: float, stored: Feedback | None) -> Control:
    kind = _rule(section, stored)
    if kind == "low-pass":
        return LowPass(section.time_constant or LowPass.time_constant).validate("battery.")
    if kind == "feedback":
        changes = section.model_dump(include=set(_CONTROL_KEYS[kind]), exclude_none=True)
        return (stored or Feedback()).replace(**changes).validate("battery.")
    if section.ramp:
        rate = rate_kw_per_second(section.ramp, capacity_kw, "battery.ramp")
    return RampLimit(rate)


def _battery(section: BatterySection, capacity_kw: float, rate: float, stored: Feedback | None) -> Battery:
    power = power_kw(section.power, capacity_kw, "battery.power")
    battery = Battery(power, _energy_kwh(section.energy, power), _control(section, capacity_kw, rate, stored))
    return overridden(battery, section, "battery.").scaled(section.size)


def _grid(section: GridSection, capacity_kw: float, demand_kw: float | None, duration: float) -> Grid:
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


def acts_within_rows(scenario: RiskScenario, stored: Feedback | None) -> bool:
    """Whether a control, or a battery's filter or feedback, needs each step of the plant. A sweep may bring one in."""
    rules = ("control", *_CONTROL_KEYS["low-pass"], *_CONTROL_KEYS["feedback"])
    swept = scenario.sweep.parameter if scenario.sweep else ""
    if scenario.control or swept.startswith(("control.", *(f"battery.{key}" for key in rules))):
        return True
    return scenario.battery is not None and _rule(scenario.battery, stored) != "ramp-limit"


def frequency_notice(scenario: RiskScenario, dt: float) -> str | None:
    if scenario.grid is None or dt <= _RESOLVES_FREQUENCY:
        return None
    effect = "is left out" if dt > _COARSEST_FOR_FREQUENCY else "misses the fastest swings"
    return f"at a dt of {format_duration(dt)} the frequency {effect}; it needs 2 s or less"


def build_case(
    scenario: RiskScenario,
    timeline: Timeline,
    capacity_kw: float,
    demand_kw: float | None,
    stored: Feedback | None,
    steps: int,
) -> Case:
    """``demand_kw`` is the mean of the demand file, and ``stored`` a feedback from a model file."""
    dt, limits = timeline.dt, ramp_limits(scenario.risk.ramp_limits, timeline, capacity_kw)
    strictest = min(limit / (lag * dt) for lag, limit in limits.items())
    battery = _battery(scenario.battery, capacity_kw, strictest, stored) if scenario.battery else None
    if demand_kw and scenario.demand.mean:
        demand_kw = scenario.demand.mean
    grid = _grid(scenario.grid, capacity_kw, demand_kw, timeline.rows * dt) if scenario.grid else None
    if demand_kw and grid:
        demand_kw = float(grid.load_kw)
    if dt > _COARSEST_FOR_FREQUENCY:
        grid = None
    control = build_control(scenario.control, capacity_kw, float(grid.nominal) if grid else None)
    return Case(
        battery=battery,
        grid=grid,
        capacity_kw=capacity_kw,
        limits_kw=tuple(limits.values()),
        demand_kw=demand_kw,
        substeps=grid.substeps(dt, float((control and control.response) or 0)) if grid else 1,
        dt=dt,
        lags=tuple(limits),
        delay_steps=battery.delay_steps(dt / steps) if battery else 0,
        scheduled=scenario.demand.scheduled,
        control=control,
        steps=steps,
    )


def read_demand(
    source: "Source", scenario: RiskScenario, timeline: Timeline, spread: Spread | None
) -> tuple[Demand, float]:
    """The demand and its mean in kW."""
    from windsim.io.plausible import with_power_unit
    from windsim.io.read import read
    from windsim.io.screen import screened

    section, grid = scenario.demand, scenario.grid
    keys = {name: f"demand.{name}" for name in DemandSection.model_fields}
    try:
        with spelled(**keys, dt="demand.interval", monthfirst="demand.dayfirst = false"):
            record = read(source, section.column, **section.reading)
            if len(record.names) > 1 or record.members > 1:
                raise InputError(f"it holds several series; name one with demand.column: {', '.join(record.names[:8])}")
            name = record.names[0]
            record = screened(record, {name: "power"}, scenario.screen)
            if not (section.mean or (grid and (grid.load or grid.share))):  # with these, only the shape counts
                record = with_power_unit(record, [name], None)
            values = record.power(name)[0]
    except InputError as error:
        raise BadValue("demand.file", f": {error}") from None
    known, span, duration = np.isfinite(values), len(values) * record.dt, timeline.rows * timeline.dt
    if not known.any() or values[known].mean() <= 0:
        raise InputError(f"demand.file: {name!r} has no positive mean, so it is no demand; set demand.column")
    if span < duration:
        raise InputError(f"demand.file covers {format_duration(span)}, less than one member; shorten the duration")
    values = bridged(values)
    mean, first = float(values.mean()), (timeline.start_ns - record.times[0].value) / NANOSECONDS
    demand = Demand(values / mean, record.dt, first)
    if spread is None and record.dated and 0 <= first <= span - duration:
        return demand, mean
    return demand.for_other_dates(duration, spread), mean
