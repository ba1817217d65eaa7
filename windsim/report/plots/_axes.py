"""What the plots share: axes that people can read, and labels that stay text."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike

from windsim.report.text import plain
from windsim.stats import Estimate
from windsim.units import DAY, YEAR, format_duration

GREY = "#4d5560"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_COARSE = [1e-3, 0.01, 0.1, 1, 10, 60, 600, 3600, DAY, 30 * DAY, YEAR, 10 * YEAR, 100 * YEAR, 1000 * YEAR]
_FINE = [0.3, 3, 30, 180, 1800, 3 * 3600, 12 * 3600, 3 * DAY, 7 * DAY]
_FINEST = [0.2, 0.5, 2, 5, 20, 120, 300, 900, 1200, 2700, 2 * 3600, 6 * 3600, 2 * DAY]


def literal(text: str, most: int = 60) -> str:
    """``text`` as a label that matplotlib neither parses as mathematics nor hides from a legend."""
    text = plain(text)
    text = text if len(text) <= most else f"{text[: most - 1]}…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def start(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """``ax``, or the axes of a new pyplot figure, with these labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    return ax


def _power_of_ten(value: float, _: object) -> str:
    exponent = math.floor(math.log10(value) + 1e-9)
    if -4 <= exponent <= 4:
        return f"{value:,g}"
    lead = f"{value / 10.0**exponent:.2g}"
    return f"{'' if lead == '1' else lead + '·'}10{str(exponent).translate(_SUPERSCRIPTS)}"


def _duration(seconds: float, _: object) -> str:
    count, unit = format_duration(seconds).split()
    return f"{float(count):{'.2g' if float(count) < 100 else ',.0f'}} {unit}"


def _time_ticks(low: float, high: float) -> list[float]:
    for ticks in (
        sorted(_COARSE + _FINE + _FINEST),
        sorted(_COARSE + _FINE),
        _COARSE,
        [1, 60, 3600, DAY, YEAR, 100 * YEAR],
    ):
        inside = [tick for tick in ticks if low <= tick <= high]
        crowded = np.diff(np.log(inside)).min(initial=np.inf) < np.log(high / low) / 8
        if not crowded:
            break
    return inside


def _scale(ax: Axes, name: str, kind: str) -> None:
    axis = getattr(ax, f"{name}axis")
    if kind == "linear" or not 0 < axis.get_data_interval()[1] < np.inf:
        return
    ax.set(**{f"{name}scale": "log"})
    low, high = axis.get_view_interval()
    axis.set_minor_locator(NullLocator())
    if kind == "time" and len(ticks := _time_ticks(low, high)) > 1:
        axis.set_major_locator(FixedLocator(ticks))
    elif high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7)))
    axis.set_major_formatter(FuncFormatter(_duration if kind == "time" else _power_of_ten))


def finish(ax: Axes, x: str = "linear", y: str = "linear", **legend: Any) -> Axes:
    """Set each scale to "linear", "log" or "time" (logarithmic, in seconds), and add a legend if there are labels."""
    _scale(ax, "x", x)
    _scale(ax, "y", y)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**legend)
    return ax


def reference(ax: Axes, x: ArrayLike, y: ArrayLike, label: str, style: str = "--") -> None:
    """Draw a line to compare with, unless an earlier plot on these axes has."""
    if all(line.get_label() != label for line in ax.lines):
        ax.plot(x, y, style, color=GREY, linewidth=1.1, label=label)


def banded(ax: Axes, x: ArrayLike, estimate: Estimate, label: str = "", style: str = "o-") -> None:
    """A line with its 95 % interval as a band."""
    (line,) = ax.plot(x, estimate.value, style, markersize=3.5, label=literal(label))
    ax.fill_between(x, estimate.low, estimate.high, color=line.get_color(), alpha=0.18, linewidth=0)


def cloud(ax: Axes, x: ArrayLike, y: ArrayLike, label: str = "") -> str:
    """Points, which get smaller, fainter and rasterized as they get many. Returns their colour."""
    many = np.size(x) > 300
    style: dict[str, Any] = {"markersize": 2, "alpha": 0.25, "rasterized": True} if many else {"markersize": 5}
    (line,) = ax.plot(np.ravel(x), np.ravel(y), "o", markeredgewidth=0, label=literal(label), **style)
    return to_hex(line.get_color())


def positive(values: ArrayLike) -> np.ndarray:
    """``values`` with NaN for what a logarithmic axis cannot show."""
    array = np.asarray(values, dtype=float)
    return np.where((array > 0) & np.isfinite(array), array, np.nan)
