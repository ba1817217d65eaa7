"""The part of a run's report on its energy: the figures, the months, the years and a map of the farm."""

import calendar
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.engine.energy import LEAST_YEARS, MWH_PER_KW, Energy
from windsim.farm import Farm
from windsim.grid import Connection
from windsim.report.control import control_in_words
from windsim.report.page import Bullets, Figure, Section, Table
from windsim.report.text import number
from windsim.units import format_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 16
_DAYS = np.array([calendar.monthrange(2025, month)[1] for month in range(1, 13)])


def _unit(mwh: float) -> tuple[str, float]:
    return ("TWh", 1e6) if mwh >= 1e7 else ("GWh", 1e3) if mwh >= 1e4 else ("MWh", 1.0)


def _draw_months(axes: "Axes", months_kw: np.ndarray) -> None:
    mwh = months_kw * _DAYS * 24 / 1e3
    unit, size = _unit(float(np.nanmax(mwh)))
    axes.bar(calendar.month_abbr[1:], np.nan_to_num(mwh) / size)
    axes.set(ylabel=f"energy in the month ({unit})")


def _draw_years(axes: "Axes", years_mwh: np.ndarray, figures: Mapping[str, Any]) -> None:
    unit, size = _unit(figures["p50_mwh"])
    axes.plot(np.sort(years_mwh)[::-1] / size, np.linspace(0, 100, len(years_mwh)), ".-", lw=0.8)
    for chance in (50, 90):
        if figures[f"p{chance}_mwh"] is None:
            continue
        value = figures[f"p{chance}_mwh"] / size
        axes.plot(value, chance, "o", c="C3")
        axes.annotate(f"P{chance}", (value, chance), (7, 3), textcoords="offset points")
    axes.set(xlabel=f"energy in a year ({unit})", ylabel="years with more (%)")


def _draw_map(axes: "Axes", farm: Farm, turbines_kw: np.ndarray) -> None:
    east, north = ((values - values.mean()) / 1e3 for values in (farm.layout.x, farm.layout.y))
    dots = axes.scatter(east, north, np.clip(3000 / len(east), 8, 110), 100 * turbines_kw / farm.capacity_kw)
    if len(east) <= _MOST_LABELS:
        for name, place in zip(farm.names, zip(east, north, strict=True), strict=True):
            axes.annotate(name, place, (0, 8), textcoords="offset points", ha="center", fontsize=8)
    assert axes.figure is not None
    axes.figure.colorbar(dots, ax=axes, fraction=0.12)
    axes.margins(0.15)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="east (km)", ylabel="north (km)")


def energy_section(
    summary: Mapping[str, Any], energy: Energy, farm: Farm | None, control: Connection | None
) -> Section:
    figures, capacity = summary["energy"], summary["capacity_kw"]
    unit, size = _unit(figures["annual_mwh"])
    counts = {"turbine": summary["turbines"], "solar site": summary["solar_sites"], "site": summary["sites"]}
    plant = " and ".join(f"{count} {kind}{'s' if count > 1 else ''}" for kind, count in counts.items() if count)
    members = f" in each of {summary['members']:,} members" if summary["members"] > 1 else ""
    span = format_duration(summary["duration_seconds"])
    rows = [
        ["Energy in a year, at this run's mean power", f"{number(figures['annual_mwh'] / size)} {unit}"],
        ["Capacity factor", f"{100 * figures['annual_mwh'] / (MWH_PER_KW * capacity):.1f} %"],
    ]
    if figures["curtailed_mwh"]:
        rows.append(["Lost to the plant's control", f"{100 * figures['curtailed_share']:.1f} %"])
    plots = [
        Figure(
            "Energy by month",
            partial(_draw_months, months_kw=energy.months_kw),
            "At the mean power that the run has in each month.",
        )
    ]
    if figures["p50_mwh"] is not None:
        rows.append(["P50: half of the years give more", f"{number(figures['p50_mwh'] / size)} {unit}"])
        plots.append(Figure("The years", partial(_draw_years, years_mwh=energy.years_mwh, figures=figures)))
    if figures["p90_mwh"] is not None:
        rows.append(["P90: nine years in ten give more", f"{number(figures['p90_mwh'] / size)} {unit}"])
    if farm is not None and len(farm.names) > 1:
        rows.append(["Lost in wakes", f"{100 * figures['wake_loss']:.1f} %" if summary["wakes"] else "not simulated"])
        plots.append(
            Figure(
                "The farm",
                partial(_draw_map, farm=farm, turbines_kw=energy.turbines_kw),
                "Colour: the mean power, in % of the turbine's capacity.",
            )
        )
    few = "" if figures["p50_mwh"] else f"P50 and P90 need {LEAST_YEARS} whole years, counted over all members."
    if figures["p90_needs"]:
        few = f"{few} A P90 needs {figures['p90_needs']}.".strip()
    return Section(
        "Energy",
        [
            f"{plant}, {number(capacity / 1e3)} MW, simulated for {span}{members}.",
            f"The plant's control: {control_in_words(control)}." if control else None,
            Table(["Figure", "Value"], rows, few),
            "These figures leave out:",
            Bullets(figures["left_out"]),
            *(plots if np.isfinite(energy.months_kw).any() else []),
        ],
    )
