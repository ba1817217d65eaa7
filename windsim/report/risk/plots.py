"""The plots of a risk study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from windsim.report.plots._axes import GREY, banded, finish, literal, positive, start
from windsim.report.risk.words import CHOICES, shares, unit_of
from windsim.report.text import prefix
from windsim.stats import Estimate
from windsim.study import intervals
from windsim.study.findings import Findings, Outcome, RareFindings
from windsim.study.metrics import Metric, Reading
from windsim.study.tally import WINDOWS

_DEEPEST_BAND = 30
"""A band is drawn down to this factor below its value, lest one that reaches 0 flatten the plot."""


def _chances(ax: Axes, levels: np.ndarray, band: Estimate, label: str, style: str, window: float) -> None:
    """As the mean wait between windows that pass each level."""
    low = np.maximum(band.low, band.value / _DEEPEST_BAND)
    waits = (window / positive(part) for part in (band.value, np.minimum(band.high, 1), low))
    banded(ax, levels, Estimate(*waits), label, style)


def _scaled(unit: str, largest: float) -> tuple[str, float]:
    letter, size = prefix(largest)
    return (f"{letter}W", size) if unit == "kW" else (unit, 1.0)


def draw_returns(ax: Axes, readings: Mapping[str, Reading], signal: str, side: int, label: str, window: float) -> None:
    """The return period of each level of a signal."""
    own = next(iter(readings.values())).case.signals()[signal]
    unit, size = _scaled(own.unit, own.scale / 4)
    start(ax, f"{label} ({unit})", "return period")
    for name, reading in readings.items():
        if tail := reading.tail(signal, WINDOWS, side):
            levels, band = intervals.curve(tail)
            _chances(ax, levels / size, band, name, "--" if name.startswith("Gaussian") else "-", window)
    if np.isfinite(own.limit):
        ax.axvline(own.limit / size, color=GREY, linewidth=1, linestyle=":", label="limit")
    finish(ax, y="time", loc="lower right")


def draw_sweep(ax: Axes, parameter: str, sweep: Sequence[tuple[Any, Outcome]], metric: str, name: str) -> None:
    unit, size = unit_of(outcome.metrics[metric] for _, outcome in sweep if metric in outcome.metrics)
    start(ax, parameter, unit)
    values = [value for value, _ in sweep]
    numeric = all(type(value) in (int, float) for value in values)
    places = np.array(values if numeric else range(len(values)), float)
    order, nothing = np.argsort(places), Metric(np.nan, np.nan, np.nan, "")
    for label, field, style in ((name, "metrics", "o-"), ("Gaussian study", "gaussian", "o--")):
        rows = np.array([getattr(outcome, field).get(metric, nothing)[:3] for _, outcome in sweep])
        banded(ax, places[order], Estimate(*rows[order].T * (100 if unit == "%" else 1 / size)), label, style)
    if not numeric:
        ax.set_xticks(places, [literal(str(value), 14) for value in values])
    finish(ax)


def draw_costs(ax: Axes, found: Findings) -> None:
    """Compliance runs on the logarithm of the time in breach, so that each further nine takes the same width."""
    prices, allowed = found.scenario.sizing, found.question.allowed
    assert prices and allowed
    priced, least = prices.energy_price is not None, allowed / _DEEPEST_BAND
    unit = 1.0 if priced else max(each.cost(prices) for each in found.choices)
    start(
        ax, f"{shares(found)[0].lower()} (%)", "cost in a year" if priced else "cost of the battery, over the largest"
    )
    for number, choice in enumerate(found.choices):
        style: dict[str, Any] = {"color": f"C{number}"}
        if choice.curve is not None:
            curve = choice.curve[: 1 + (choice.curve[:, 2] > least).sum()]
            ax.plot(np.maximum(curve[:, 2], least), choice.cost(prices, curve[:, :2]) / unit, linewidth=1.2, **style)
        ax.plot(max(choice.breach.value, least), choice.cost(prices) / unit, "o", label=CHOICES[choice.name], **style)
    ax.axvline(allowed, color=GREY, linewidth=1, linestyle=":", label="target")
    finish(ax, x="log")
    ax.invert_xaxis()
    ax.xaxis.set_major_formatter(FuncFormatter(lambda breach, _: f"{100 * (1 - breach):.8g}"))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda cost, _: f"{cost / 1e3:,g}k" if cost >= 1e3 else f"{cost:g}"))


def draw_worst(ax: Axes, found: Findings, signal: int) -> None:
    worst = found.worst
    assert worst
    traces = worst.traces[:, signal]
    unit, size = _scaled("kW", np.nanmax(traces)) if worst.signals[signal] == "power" else ("Hz off nominal", 1.0)
    start(ax, "minutes from the event", f"{worst.signals[signal]} ({unit})")
    for choice, trace in zip(found.choices, traces, strict=True):
        ax.plot(worst.seconds / 60, trace / size, linewidth=1.1, label=CHOICES[choice.name] if len(traces) > 1 else "")
    finish(ax)


def draw_rare(ax: Axes, rare: RareFindings, window: float, name: str) -> None:
    unit, size = _scaled(rare.unit, rare.metrics["rare_level"].value)
    start(ax, f"{rare.event} ({unit})", "return period")
    for search, label, style in ((rare.plant, name, "-"), (rare.gaussian_search, "Gaussian study", "--")):
        levels, band = search.curve()
        _chances(ax, levels / size, band, label, style, window)
    finish(ax, y="time", loc="lower right")


def draw_examples(ax: Axes, rare: RareFindings, trace: str, window: float, dt: float) -> None:
    unit, size = _scaled("kW" if trace == "power_kw" else "Hz", rare.examples[0][trace].max())
    start(
        ax,
        "minutes from the start of the window",
        f"{'deviation of the frequency' if unit == 'Hz' else 'power'} ({unit})",
    )
    for example in rare.examples:
        ax.plot((window + dt * np.arange(-len(example[trace]), 0)) / 60, example[trace] / size, linewidth=0.9)
    finish(ax)
