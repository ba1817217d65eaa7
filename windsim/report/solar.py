"""What a solar fit shows beyond its scorecards."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from windsim import stats
from windsim.report.page import Figure, Section, Table
from windsim.solar import Solar
from windsim.units import format_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TRACE_ROWS = 900


def _draw_levels(axes: "Axes", series: dict[str, np.ndarray]) -> None:
    for label, index in series.items():
        axes.hist(index[np.isfinite(index)], 80, range=(0, 2), density=True, histtype="step", label=label)
    axes.set(xlabel="clear-sky index", ylabel="density")
    axes.legend()


def _draw_ramps(axes: "Axes", series: dict[str, np.ndarray], dt: float) -> None:
    for colour, lag in enumerate((1, 10)):
        for index, style in zip(series.values(), ("-", "--"), strict=True):
            sizes = np.abs(stats.increments(index, lag))
            if (sizes := sizes[np.isfinite(sizes)]).size > 2:
                shares, label = np.geomspace(1, 2 / sizes.size, 60), format_duration(lag * dt) if style == "-" else None
                axes.semilogy(np.quantile(sizes, 1 - shares), shares, style, c=f"C{colour}", label=label)
    axes.set(xlabel="change of the clear-sky index", ylabel="share of changes that are larger")
    axes.legend()


def _draw_trace(axes: "Axes", series: dict[str, np.ndarray], dt: float) -> None:
    first_sensor = {label: index[0] for label, index in series.items()}
    changes = np.nan_to_num(np.diff(first_sensor["measured"])) ** 2
    first = int(np.convolve(changes, np.ones(min(_TRACE_ROWS, len(changes))), "valid").argmax())
    for label, index in first_sensor.items():
        shown = index[first : first + _TRACE_ROWS]
        axes.plot(np.arange(shown.size) * dt / 60, shown, lw=0.8, label=label)
    axes.set(xlabel="minutes", ylabel="clear-sky index")
    axes.legend()


def sky_section(solar: Solar, measured: np.ndarray, simulated: np.ndarray, dt: float, *, moving: bool) -> Section:
    """The main parameters in words, and plots of the two indices ``(sensors, time)``."""
    wells, assumed = solar.jumps, "" if moving else " (assumed)"
    stays = (format_duration(max(1, round(float(each)))) for each in (wells.clear_duration, wells.cloud_duration))
    rows = [
        ["Clear-sky index far from cloud; in a shadow", f"{solar.clear_index:.2f}; {solar.cloud_index:.2f}"],
        ["Enhancement beside a cloud", f"{solar.enhancement:.0%}"],
        [f"Cloud speed{assumed}", f"{solar.cloud_speed:.1f} m/s"],
        [f"Clouds come from{assumed}", f"{solar.cloud_direction:.0f} degrees"],
        ["Correlation length at that speed", f"{solar.cloud_length:,.0f} m"],
        ["Mean stay in the sun; in the shade", "; ".join(stays)],
    ]
    series = {"measured": measured, "simulated": np.where(np.isfinite(measured), simulated, np.nan)}
    figures = [
        Figure("Levels", partial(_draw_levels, series=series)),
        Figure("Ramps", partial(_draw_ramps, series=series, dt=dt), "Solid: measured. Dashed: simulated."),
        Figure("A lively stretch", partial(_draw_trace, series=series, dt=dt), wide=True),
    ]
    return Section("Sky", [Table(["", "Fitted"], rows), *figures])
