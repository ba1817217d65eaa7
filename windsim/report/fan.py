"""The fan chart of members around a forecast."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from windsim.report.page import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAN_SECONDS = 7 * 86400.0
"""The longest time that a chart shows."""


def _draw(axes: "Axes", times: np.ndarray, members_kw: np.ndarray, lines_kw: dict[str, np.ndarray]) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    scale, unit = (1e3, "MW") if np.any(members_kw > 5e3) else (1.0, "kW")
    lowest, low, median, high, highest = np.quantile(members_kw / scale, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    axes.fill_between(times, lowest, highest, color="C0", alpha=0.2, lw=0, label="90 % of members")
    axes.fill_between(times, low, high, color="C0", alpha=0.35, lw=0, label="50 %")
    axes.plot(times, median, color="C0", lw=1.2, label="median")
    axes.plot(times, members_kw[0] / scale, color="0.35", lw=0.6, label="one member")
    for (label, values), color in zip(lines_kw.items(), ("C1", "black"), strict=False):
        axes.plot(times, values / scale, color=color, lw=1.2, label=label)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set(xlabel="time (UTC)", ylabel=f"power ({unit})")
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.legend(ncols=6, loc="upper center")


def fan_chart(times: np.ndarray, members_kw: np.ndarray, lines_kw: dict[str, np.ndarray]) -> Figure:
    """``members_kw`` is (members, time). ``lines_kw`` holds up to two series to compare with."""
    draw = partial(_draw, times=times, members_kw=members_kw, lines_kw=lines_kw)
    return Figure("Fan chart", draw, "The total of all sites, for up to 7 days.", wide=True)
