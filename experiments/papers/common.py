"""Runs, measurements, estimates and plots that several papers need."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.stats import norm
from scipy.stats import t as student

import windsim
from experiments.papers import Paper, over_seeds
from windsim import stats
from windsim.stats import Estimate

PIECES = 8


def farm_record(days: int, **options: Any) -> dict[str, np.ndarray]:
    """The default farm at 1 s: the first turbine's wind and power, the farm's power and mean wind, and
    a sample of every turbine's power each 20 s. Power is per unit."""
    run = windsim.Simulation(duration=f"{days}d", per_turbine=True, **options)
    rated, parts = run.capacity_kw / len(run.farm.names), []
    for block in run.blocks():
        power, wind = block.values["turbine_power_kw"][0] / rated, block.values["turbine_wind_speed"][0]
        series = wind[:, 0], power[:, 0], power.mean(axis=1), wind.mean(axis=1), power[-block.rows.start % 20 :: 20].T
        parts.append([np.array(each, np.float32) for each in series])
    names = "wind", "turbine", "farm", "mean wind", "each"
    return {name: np.concatenate(each, axis=-1) for name, each in zip(names, zip(*parts, strict=True), strict=True)}


def measured_turbine(paper: Paper) -> dict[str, np.ndarray]:
    """Seven days of wind and power per unit at 2 s, or nothing without the measurements."""
    if paper.data is None:
        return {}
    frame = windsim.read(paper.data / "turbine/turbine-2s.csv.gz").frame
    return {"wind": frame["wind_speed"].to_numpy(), "turbine": frame["power_kw"].to_numpy() / 2050}


def eirgrid(paper: Paper, name: str) -> pd.Series:
    """One of the Irish files, in MW at 15 minutes."""
    assert paper.data
    return windsim.read(paper.data / f"grid/ireland-{name}.csv.gz").frame.iloc[:, -1]


def pieces(series: np.ndarray, count: int = PIECES) -> np.ndarray:
    """One series as equal rows."""
    return series[: len(series) // count * count].reshape(count, -1)


def times(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(*(factor * np.asarray(part) for part in estimate))


def flatness(series: np.ndarray, lag: int) -> Estimate:
    return stats.increment_stats(series, lag).flatness.at(0)


def spectral_slope(series: np.ndarray, dt: float, low: float, high: float) -> Estimate:
    """The slope between two frequencies, over pieces of the record."""
    rows = pieces(series)
    segment = min(round(8 / (low * dt)), rows.shape[1] - 1)
    return over_seeds([stats.power_spectrum(row, dt, segment=segment).slope(low, high) for row in rows])


def largest_ramp(series: np.ndarray, lag: int, in_rms: bool = False) -> Estimate:
    """The record's largest increment, with the range in which that of another record would lie.

    Under Gumbel's law a maximum scatters alike whatever the record's length, so the pieces' maxima give the range.
    """
    changes = [np.abs(row[lag:] - row[:-lag]) for row in pieces(series)]
    unit = np.sqrt(np.mean([np.nanmean(row * row, dtype=float) for row in changes])) if in_rms else 1.0
    maxima = np.array([np.nanmax(row) for row in changes], float) / unit
    half = student.ppf(0.975, PIECES - 1) * maxima.std(ddof=1)
    return Estimate(maxima.max(), maxima.max() - half, maxima.max() + half)


def draw_pdfs(ax: Axes, pdfs: Mapping[str, stats.IncrementPdf], title: str, shift: float = 100.0) -> None:
    """Densities of increments, each ``shift`` times above the last, with a Gaussian on the lowest."""
    for place, (label, pdf) in enumerate(pdfs.items()):
        seen = pdf.count > 0
        ax.plot(
            pdf.centres[seen], pdf.density[seen] * shift**place, "o", markersize=2.2, color=f"C{place}", label=label
        )
    floor = min(pdf.density[pdf.count > 0].min() for pdf in pdfs.values())
    x = np.linspace(-1, 1, 201) * np.sqrt(-2 * np.log(floor))
    ax.plot(x, norm.pdf(x), "--", color="0.3", linewidth=1, label="Gaussian")
    shifted = "" if shift == 1 or len(pdfs) == 1 else ", shifted"
    ax.set(yscale="log", xlabel="Increment over its rms", ylabel=f"Probability density{shifted}", title=title)
    ax.legend(loc="upper right", handletextpad=0.3, handlelength=1.2, markerscale=1.8)


def regional_wind(years: int, **region: Any) -> np.ndarray:
    """A country's wind power per unit at 15 minutes, as ``(years, time)``. ``region`` goes to ``Layout.region``."""
    run = windsim.Simulation(
        {"farm": {"turbines_per_plant": 1}},
        model=windsim.Wind.regional(),
        layout=windsim.Layout.region(**region),
        conversion="static",
        dt="15min",
        step="450s",
        duration=f"{years}y",
    )
    return run.to_frame(progress=False)["power_kw"].to_numpy(float).reshape(years, -1) / run.capacity_kw
