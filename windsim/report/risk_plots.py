"""The plots of a risk study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from windsim.report.plots._axes import GREY, banded, finish, literal, positive, start
from windsim.stats import Estimate
from windsim.study import intervals
from windsim.study.findings import Outcome, RareFindings, SizingFindings
from windsim.study.metrics import Metric, Reading
from windsim.study.tally import WINDOWS

_DEEPEST_BAND = 30
"""A band is drawn down to this factor below its value, lest one that reaches 0 flatten the plot."""


def _chances(ax: Axes, levels: np.ndarray, band: Estimate, label: str, style: str, window: float) -> None:
    """As the mean wait between windows that pass each level."""
    low = np.maximum(band.low, band.value / _DEEPEST_BAND)
    waits = (window / positive(part) for part in (band.value, np.minimum(band.high, 1), low))
    banded(ax, levels, Estimate(*waits), label, style)


def draw_returns(ax: Axes, readings: Mapping[str, Reading], signal: str, side: int, label: str, window: float) -> None:
    """The return period of each level of a signal."""
    start(ax, label, "return period")
    for name, reading in readings.items():
        if tail := reading.tail(signal, WINDOWS, side):
            _chances(ax, *intervals.curve(tail), name, "--" if name == "Gaussian" else "-", window)
    if np.isfinite(limit := next(iter(readings.values())).case.signals()[signal].limit):
        ax.axvline(limit, color=GREY, linewidth=1, linestyle=":", label="limit")
    finish(ax, y="time", loc="lower right")


def draw_sweep(ax: Axes, parameter: str, sweep: Sequence[tuple[Any, Outcome]], metric: str, label: str) -> None:
    start(ax, parameter, label)
    values = [value for value, _ in sweep]
    numeric = all(type(value) in (int, float) for value in values)
    places = np.array(values if numeric else range(len(values)), float)
    order, nothing = np.argsort(places), Metric(np.nan, np.nan, np.nan, "")
    for name, field, style in (("windsim", "metrics", "o-"), ("Gaussian", "gaussian", "o--")):
        rows = np.array([getattr(outcome, field).get(metric, nothing)[:3] for _, outcome in sweep])
        banded(ax, places[order], Estimate(*rows[order].T), name, style)
    if not numeric:
        ax.set_xticks(places, [literal(str(value), 14) for value in values])
    finish(ax)


def draw_sizing(ax: Axes, sizing: SizingFindings) -> None:
    start(ax, "power (kW)", "energy (kWh)")
    ax.plot(*sizing.path.T, "o-", markersize=3, label="descent on the smoothed risk")
    ax.plot(sizing.power_kw, sizing.energy_kwh, "*", markersize=14, label="chosen on the exact model")
    finish(ax)


def draw_rare(ax: Axes, rare: RareFindings, window: float) -> None:
    start(ax, f"{rare.event} ({rare.unit})", "return period")
    _chances(ax, *rare.plant.curve(), "windsim", "-", window)
    _chances(ax, *rare.gaussian_search.curve(), "Gaussian", "--", window)
    finish(ax, y="time", loc="lower right")


def draw_examples(ax: Axes, rare: RareFindings, trace: str, label: str, window: float, dt: float) -> None:
    start(ax, "minutes from the start of the window", label)
    for example in rare.examples:
        ax.plot((window + dt * np.arange(-len(example[trace]), 0)) / 60, example[trace], linewidth=0.9)
    finish(ax)
