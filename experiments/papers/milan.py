"""Milan, Wächter and Peinke (2013): a turbine and a farm turn multifractal wind into more intermittent power."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import windsim
from experiments.pages import Tables, table
from experiments.papers import Paper, Row, about, above, below, exactly, main, over_seeds, printed, results, show
from experiments.papers.common import (
    draw_pdfs,
    farm_record,
    flatness,
    largest_ramp,
    measured_turbine,
    pieces,
    spectral_slope,
    times,
)
from windsim import stats
from windsim.report import plots
from windsim.turbine import turbine_power

Series = dict[str, np.ndarray]

DAY = 86400
FAST = 0.04
MU = 0.26
ESS_LAGS = np.array([1, 2, 4, 8, 16, 32, 64, 120])
TABLE_LAGS = (1, 8, 32, 128)
TABLE_II = {
    "wind": ("3.5", "11.1", "11.4", "14.7"),
    "turbine": ("24.8", "82.5", "106.6", "108.8"),
    "farm": ("8", "22.8", "33", "55.3"),
}
OWN = "farm by Eq. 1"


def own_model(record: Series, days: int) -> np.ndarray:
    """The paper's model of a farm: Eq. 2 estimated on its total and its mean wind, and Eq. 1 with Gaussian noise."""
    wind, power = (record[name][: days * DAY] for name in ("mean wind", "farm"))
    clock = pd.date_range("2025-01-01", periods=len(wind), freq="1s", tz="UTC")
    frame = pd.DataFrame({"wind_speed": wind, "power_kw": 24_000 * power}, clock)
    options = {"rated_power": "24MW", "method": "kramers-moyal", "fit_wind": False, "hold_out": 0, "progress": False}
    model = windsim.fit_turbine(frame, "wind_speed", "power_kw", **options).model
    return np.asarray(turbine_power(model, pieces(wind).T)).T.ravel()


def fast_turbine(duration: str) -> Series:
    """The paper's second turbine, which was recorded at 25 Hz."""
    frame = windsim.Simulation(turbines=1, duration=duration, dt=FAST).to_frame(progress=False)
    return {"wind": frame["wind_speed"].to_numpy(float), "turbine": frame["power_kw"].to_numpy(float)}


def drift(series: Series, dt: float) -> stats.LangevinCurve:
    return stats.langevin_power_curve(series["wind"][: 30 * DAY], series["turbine"][: 30 * DAY], dt)


def reaction_time(series: Series, dt: float) -> stats.Estimate:
    """One over the rate at which the drift pulls to its fixed points: the median at partial load, in each piece."""
    found = []
    for wind, power in zip(*(pieces(series[name][: 60 * DAY], 4) for name in ("wind", "turbine")), strict=True):
        curve = drift({"wind": wind, "turbine": power}, dt)
        found.append(np.median(1 / curve.rate[(curve.power > 0.1) & (curve.power < 0.9)]))
    return over_seeds(found)


def draw_drift(ax: Axes, series: Series, dt: float, title: str) -> None:
    curve, minutes = drift(series, dt), round(180 / dt)
    plots.plot_kramers_moyal(curve.drift, ax, state="Power (pu)", condition="Wind speed (m/s)")
    ax.plot(curve.wind, curve.power, "o", color="0.35", markersize=4, label="fixed points")
    wind, power = (pieces(series[name], len(series[name]) // minutes) for name in ("wind", "turbine"))
    shown = np.abs(power.mean(axis=1) - 0.5).argmin()
    ax.plot(wind[shown], power[shown], color="k", linewidth=0.5, label="three minutes")
    ax.set(xlim=(0, min(18, series["wind"].max())), title=title)
    ax.legend(loc="upper left")


def draw_spectra(ax: Axes, series: Series, dt: float, title: str) -> None:
    for name in ("wind", "turbine"):
        values = series[name] / series[name].std()
        plots.plot_spectrum(stats.power_spectrum(values, dt, segment=round(4000 / dt)), ax, label=name)
    ax.set(title=title, ylabel="Spectral density over the variance (1/Hz)")


def figure_1(paper: Paper, record: Series, fast: Series, real: Series) -> None:
    rows = 2 if real else 1
    with paper.figure("drift-and-spectra", rows, 2, squeeze=False, figsize=(9, 3.4 * rows)) as axes:
        draw_drift(axes[0, 0], record, 1, "Fig. 1a, simulated")
        draw_spectra(axes[0, 1], fast, FAST, "Fig. 1b, simulated at 25 Hz")
        if real:
            draw_drift(axes[1, 0], real, 2, "Fig. 1a, measured")
            draw_spectra(axes[1, 1], real, 2, "Fig. 1b, measured at 0.5 Hz")


def figure_2_excerpts(paper: Paper, record: Series) -> None:
    ramps = {name: stats.increments(record[name][: 10 * DAY], 8) for name in TABLE_II}
    start = max(np.abs(ramps["farm"]).argmax() - 5400, 0)
    with paper.figure("increments", 2, 1, sharex=True, sharey=True, figsize=(8, 4.6)) as (upper, lower):
        for ax, name, colour in ((upper, "turbine", "C1"), (upper, "farm", "C2"), (lower, "wind", "C0")):
            shown = ramps[name][start : start + 10_800] / ramps[name].std()
            ax.plot(np.arange(len(shown)) / 60, shown, color=colour, linewidth=0.5, label=name)
            ax.set(ylabel="8 s increment over its rms")
            ax.legend(loc="upper right")
        upper.set(title="Fig. 2a and b, simulated: three hours around the farm's largest ramp in ten days")
        lower.set(xlabel="Time (min)")


def figure_2(paper: Paper, series: Series, real: Series, scalings: dict[str, stats.Scaling]) -> None:
    with paper.figure("densities-and-exponents", 1, 2, docs=True, figsize=(9, 3.7)) as (left, right):
        draw_pdfs(left, {name: stats.increment_pdf(series[name], 8, 121) for name in TABLE_II}, "Fig. 2c: 8 s")
        others = [(stats.increment_pdf(series[OWN], 8), 1e4, ":", OWN)]
        others += [
            (stats.increment_pdf(values, 4, 41), 100**k, "-", "measured") for k, values in enumerate(real.values())
        ]
        for number, (pdf, shift, style, label) in enumerate(others):
            density = np.where(pdf.count > 0, pdf.density * shift, np.nan)
            left.plot(pdf.centres, density, style, color="k", linewidth=0.9, label=label if number < 2 else None)
        left.legend(loc="upper right", handletextpad=0.3, markerscale=1.8)
        left.set_xlim(-26, 38)
        colours = {"wind": "C0", "turbine": "C1", "farm": "C2", OWN: "C4", "measured turbine": "k"}
        for place, name in enumerate(name for name in colours if name in scalings):
            value, low, high = scalings[name].ess
            style = {"color": colours[name], "markerfacecolor": "none", "markersize": 5, "linewidth": 0.8}
            errors = np.abs([value - low, high - value])
            right.errorbar(scalings[name].orders, value, errors, fmt="osD^v"[place], label=name, **style)
        q = np.linspace(0, 6.2)
        right.plot(q, q / 3, "--", color="0.3", linewidth=1, label="K41: monofractal")
        right.plot(q, stats.k62(q, MU), color="C3", linewidth=1, label=f"K62, μ = {MU}")
        right.set(xlabel="Order n", ylabel="ζn, with ζ₃ = 1", title="Fig. 2d: 1 to 120 s")
        right.legend()


def dynamics_rows(record: Series, fast: Series, real: Series) -> list[Row]:
    reaction, wind, power = (
        (
            reaction_time(real, 2),
            spectral_slope(real["wind"], 2, 0.05, 0.25),
            spectral_slope(real["turbine"], 2, 1e-3, 0.1),
        )
        if real
        else (None,) * 3
    )
    kolmogorov, steeper = exactly(-5 / 3, "-5/3"), below(-5 / 3)._replace(text="< -5/3")
    ours = {name: spectral_slope(fast[name], FAST, low, 2) for name, low in (("wind", 0.05), ("turbine", 0.1))}
    slow = spectral_slope(record["turbine"][: 60 * DAY], 1, 1e-3, 0.1)
    return [
        Row("Reaction time from the drift, s", below(60), reaction_time(record, 1), reaction, calibrated=True),
        Row("Slope of the wind's spectrum above 0.05 Hz", kolmogorov, ours["wind"], wind, parameter=True),
        Row("Slope of the power's spectrum, 0.001-0.1 Hz", kolmogorov, slow, power),
        Row("The same above 0.1 Hz", steeper, ours["turbine"]),
    ]


def intermittency_rows(record: Series, real: Series) -> list[Row]:
    rows = []
    for name, claim in zip(TABLE_II, (below(10), above(40), above(20)), strict=True):
        measured = flatness(real[name], 2) if name in real else None
        rows.append(Row(f"Flatness at 4 s, {name}", claim, flatness(record[name], 4), measured, calibrated=True))
    for name, size in zip(TABLE_II, (10, 20, 15), strict=True):
        measured = f"{largest_ramp(real[name], 4, in_rms=True).value:.0f} in 7 days" if name in real else None
        ours = largest_ramp(record[name], 8, in_rms=True)
        label = f"Largest 8 s ramp over its rms, {name}"
        rows.append(Row(label, about(size), ours, measured, calibrated=True))
    return rows


def table_ii(record: Series) -> list[Row]:
    rows = []
    for name, values in TABLE_II.items():
        unit, factor = ("m/s", 1) if name == "wind" else ("% of rated", 100)
        for lag, value in zip(TABLE_LAGS, values, strict=True):
            ours = times(largest_ramp(record[name], lag), factor)
            rows.append(Row(f"Largest {lag} s ramp, {name}, {unit}", printed(value), ours, calibrated=True))
    return rows


def exponent_rows(scalings: dict[str, stats.Scaling]) -> list[Row]:
    rows = []
    for name in ("turbine", "farm"):
        ours, real = scalings[name], scalings.get(f"measured {name}")
        for order in (2, 4, 6):
            published = printed(f"{stats.k62(order, MU):.2f}")
            rows.append(Row(f"ζ{order}, {name}", published, ours.ess.at(order - 1), real and real.ess.at(order - 1)))
        rows.append(Row(f"Intermittency μ, {name}", about(MU), ours.mu, real and real.mu))
    return [
        *rows,
        Row("The farm is multifractal: μ", above(0), scalings["farm"].mu),
        Row(f"Intermittency μ, {OWN}", None, scalings[OWN].mu),
        Row("Intermittency μ, farm under `--gaussian`", None, scalings["gaussian"].mu),
    ]


def levers(days: int) -> str:
    """What the tails and two of their parts do, in the same weather."""
    rows, wind = [], windsim.Wind()
    cases = {
        "Default": {},
        "The same without ceilings": {"model": wind.replace(gust_ceiling=None, weather_ceiling=None)},
        "The same without fronts": {"model": wind.replace(front_share=None)},
        "`--no-tails`": {"tails": False},
    }
    for label, options in cases.items():
        record = farm_record(days, **options)
        gust, farm = (largest_ramp(record[name], 128).value for name in ("wind", "farm"))
        flat = (show(flatness(record[name], 4)) for name in TABLE_II)
        rows.append([label, *flat, f"{gust:.1f} m/s", f"{100 * farm:.0f} %"])
    header = ["Flatness at 4 s: wind", "Turbine", "Farm", "Largest over 128 s: wind", "Farm"]
    return table([f"{days} days, one seed", *header], rows)


def tables(paper: Paper) -> Tables:
    days, short = paper.size((243, 30), (4, 2))
    record, fast, real = farm_record(days), fast_turbine(paper.size("1d", "3h")), measured_turbine(paper)
    series = {name: record[name] for name in TABLE_II} | {OWN: own_model(record, short)}
    series["gaussian"] = farm_record(4, gaussian=True)["farm"]
    scalings = {name: stats.scaling_exponents(values, ESS_LAGS) for name, values in series.items()}
    if real:
        scalings["measured turbine"] = stats.scaling_exponents(real["turbine"], ESS_LAGS[2:] // 2)
    figure_1(paper, record, fast, real)
    figure_2_excerpts(paper, record)
    figure_2(paper, series, real, scalings)
    return {
        "seconds": results(dynamics_rows(record, fast, real) + intermittency_rows(record, real)),
        "extremes": results(table_ii(record)),
        "tails": levers(short),
        "exponents": results(exponent_rows(scalings)),
    }


if __name__ == "__main__":
    main("milan", tables)
