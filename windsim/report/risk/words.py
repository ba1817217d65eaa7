"""The figures of a risk study in words and units that fit their size."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from windsim.report.page import Table
from windsim.report.text import MISSING, number, power, prefix
from windsim.study.case import Case, label
from windsim.study.findings import Findings
from windsim.study.metrics import Metric, Row
from windsim.units import format_duration

CHOICES = {"nothing": "Do nothing", "curtail": "Curtail", "store": "Store", "both": "Curtail and store"}

_UNITS = {"1": "%", "1/d": "per day", "kWh/d": "kWh per day"}


def share(value: float) -> str:
    return f"{float(f'{100 * value:.2g}'):g} %" if value >= 1e-6 or value == 0 else "under 0.0001 %"


def compliance(breach: float, like: float | None = None) -> str:
    """With digits enough to show two of what is missing to 100 %, or as many as a breach ``like`` this has."""
    shown = like or breach
    decimals = min(5, max(1, 1 - math.floor(math.log10(100 * shown)))) if shown > 0 else 0
    return f"{100 * (1 - breach):.{decimals}f} %"


def money(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}"


def cell(metric: Metric | None, interval: bool = True, percent: bool = True, size: float = 1.0) -> str:
    """``12.3 (10.1 to 14.0)``, or ``< 0.05`` where nothing was seen. Powers and energies count in units of ``size``."""
    if metric is None or not math.isfinite(metric.value):
        return MISSING
    factor = 100 if metric.unit == "1" and percent else 1 / size if metric.unit.startswith("kW") else 1
    text = "{:.3f}".format if metric.unit == "Hz" and metric.value > 10 else number
    value, low, high = (factor * part for part in metric[:3])
    if value == 0 and high > 0:
        return f"< {number(high, 2)}"
    if not (interval and math.isfinite(low + high) and low < high):
        return text(value)
    needs_digits = metric.unit in ("Hz", "kW") or high - low < 0.05 * value
    ends = (text(end) if needs_digits else number(end, 2) if end > 1e-3 * value else "0" for end in (low, high))
    return f"{text(value)} ({' to '.join(ends)})"


def unit_of(metrics: Iterable[Metric]) -> tuple[str, float]:
    """The unit in which to show metrics of one kind, and its ``size`` for :func:`cell`."""
    metrics = list(metrics)
    unit = _UNITS.get(metrics[0].unit, metrics[0].unit)
    if not unit.startswith("kW"):
        return unit, 1.0
    letter, size = prefix(max(abs(each.value) for each in metrics))
    return letter + unit[1:], size


def metric_table(
    columns: Mapping[str, Mapping[str, Metric]], rows: Mapping[str, str], full: bool, note: str = "", corner: str = ""
) -> Table | None:
    """``rows`` maps metrics to their labels. Only the first column has its intervals unless the table is ``full``."""
    found = {name: [each[name] for each in columns.values() if name in each] for name in rows}
    lines = []
    for name, text in rows.items():
        if found[name]:
            unit, size = unit_of(each for row in found.values() for each in row if each.unit == found[name][0].unit)
            shown = enumerate(each.get(name) for each in columns.values())
            cells = [cell(metric, full or (not corner and index == 0), size=size) for index, metric in shown]
            lines.append([f"{text} ({unit})", *cells])
    return Table([corner, *columns], lines, note) if lines else None


def lags(case: Case) -> list[tuple[str, str, float]]:
    """Each lag as in a metric's name and in words, and its limit."""
    seconds = [lag * case.dt for lag in case.lags]
    return [(label(lag), format_duration(lag), limit) for lag, limit in zip(seconds, case.limits_kw, strict=True)]


def kept(case: Case, event: Row) -> str:
    """What holds while the event does not happen, as the object of "keep"."""
    limit = case.signals()[event.signal].limit
    if lag := event.lag:
        what = {0: "ramps", 1: "rises", -1: "falls"}[event.sign]
        when = " by daylight" if event.signal == case.at_lag("daylight", lag) else ""
        size = f"{share(limit / case.capacity_kw)} ({power(limit)})"
        return f"its {what}{when} within {size} in {format_duration(lag * case.dt)}"
    if event.signal == "deviation":
        return f"the frequency within ±{limit:g} Hz"
    return f"the frequency's {'rises' if event.sign > 0 else 'falls'} within {limit:g} Hz"


def reserve(found: Findings) -> str:
    """The question's reserve in words."""
    row, case = found.question.reserve, found.main.case
    if row.lag is None:
        return "upward reserve for the plant until redispatch"
    of_what = " for the residual load" if row.signal == case.at_lag("residual", row.lag) else ""
    return f"upward reserve over {format_duration(row.lag * case.dt)}{of_what}"


def shares(found: Findings) -> tuple[str, str]:
    """What the question's compliance and its breach are called."""
    if found.question.breach.is_of_energy:
        return "Energy not curtailed", "Energy curtailed"
    return "Time in compliance", "Time in breach"


def setting(value: Any) -> str:
    """The value of a scenario's key."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{float(f'{value:.3g}'):,.10g}" if isinstance(value, float) else str(value)


def drawing(name: str, *arguments: Any) -> Any:
    """A function of the axes. It loads matplotlib only when it is called."""

    def draw(axes: Any) -> None:
        from windsim.report.risk import plots

        getattr(plots, f"draw_{name}")(axes, *arguments)

    return draw
