"""From a risk scenario to the ramp limits and the demand of its cases."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from windsim.engine.seasons import Spread
from windsim.engine.timeline import NANOSECONDS, Timeline
from windsim.errors import BadValue, InputError, flag, require_number, spelled
from windsim.plant.build_control import power_kw, usual_ramp_limits
from windsim.scenario.risk import DemandSection, RiskScenario
from windsim.scenario.sections import Amount
from windsim.stats._series import bridged
from windsim.study.case import label
from windsim.study.demand import Demand
from windsim.units import format_duration, parse_duration

if TYPE_CHECKING:
    from windsim.io.read import Source


def whole_rows(seconds: float, timeline: Timeline, key: str) -> int:
    """``seconds`` in rows."""
    rows = round(seconds / timeline.dt)
    if rows < 1 or not math.isclose(rows * timeline.dt, seconds, rel_tol=1e-4):
        raise BadValue(
            key,
            f": {format_duration(seconds)} is no multiple of dt, which is {format_duration(timeline.dt)}; change it, "
            f"or give a {flag.dt} that divides it, such as {label(seconds)}",
        )
    return rows


def _no_lag_fits(lags: list[float], timeline: Timeline) -> str:
    if not lags:
        return 'is empty; write a lag and its limit, as in { "1min" = "10%" }'
    lag = min(lags)
    if lag < timeline.dt:
        return (
            f": rows of {format_duration(timeline.dt)} cannot show a ramp over {format_duration(lag)}; give a shorter "
            f"{flag.dt}, such as {label(1 if lag >= 10 else lag)}, and a measured series is then downscaled"
        )
    return f": a ramp over {format_duration(lag)} needs members twice as long; give a longer {flag.duration}"


def ramp_limits(given: Mapping[str, Amount] | None, timeline: Timeline, capacity_kw: float) -> dict[int, float]:
    """The limit in kW at each lag in rows."""
    if given is None:
        return usual_ramp_limits(timeline, capacity_kw)
    limits = {}
    for text, limit in given.items():
        key = f"risk.ramp_limits.{text}"
        seconds, size = parse_duration(text, key), require_number(key, power_kw(limit, capacity_kw, key), above=0)
        if 0.999 * timeline.dt <= seconds <= timeline.rows * timeline.dt / 2:
            limits[whole_rows(seconds, timeline, key)] = size
    if not limits:
        raise BadValue("risk.ramp_limits", _no_lag_fits([parse_duration(text) for text in given], timeline))
    return dict(sorted(limits.items()))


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
        with spelled(**keys, dt="demand.interval"):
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
