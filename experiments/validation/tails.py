"""The rarest events, on data left out of the fits: gusts at two masts, and rises and falls of power."""

import logging
from collections.abc import Callable

import numpy as np
import pandas as pd

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder
from experiments.validation.power import bpa
from experiments.validation.site import fitted as fitted_farm
from experiments.validation.site import scada
from windsim import stats
from windsim.report.backtest import count_table
from windsim.stats.sensors import near_ice, sensor_faults

RECORDS = 20
INTERVAL, GUST_TIME = 600, 3

MASTS = {
    "bReeze, 40 m": ("breeze", ["v1_40m_avg", "v1_40m_std", "v1_40m_max", "dir1_40m_avg"]),
    "St Mary's, 39 m": ("st-marys-39m", ["speed", "speed_std", "speed_max", "direction"]),
}


def odd_weeks(times: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((times - times[0]).days // 7 % 2 == 0)


def simulated_gusts(model: windsim.Fitted, times: pd.DatetimeIndex, runs: int) -> np.ndarray:
    """``(runs, intervals)``."""
    period, gusts = {"start": times[0], "duration": len(times) * INTERVAL, "dt": GUST_TIME, "step": GUST_TIME}, []
    for seed in range(runs):
        run = windsim.Simulation(model=model, turbines=1, conversion="static", seed=seed, **period)
        speed = np.concatenate([block.values["wind_speed"][0] for block in run.blocks()]).reshape(len(times), -1)
        gusts.append(speed.max(axis=1) - speed.mean(axis=1))
    return np.array(gusts)


def gust_cells(real: np.ndarray, made: np.ndarray, no_maxima: np.ndarray, fitted: np.ndarray) -> list[str]:
    """``real`` are the scored gusts, and ``fitted`` those that the fit saw. The others have a row for each run."""
    shares = [0.5, 0.999, 1]
    measured, runs = np.quantile(real, shares), np.quantile(made, shares, axis=1)
    return [
        *(f"{ratio:.2f}" for ratio in (np.median(runs, axis=1) / measured)[:2]),
        f"{measured[2]:.1f}",
        f"{runs[2].min():.1f} to {runs[2].max():.1f}",
        "{:.2f} / {:.2f}".format(*np.quantile(fitted, shares) / measured),
        "{1:.2f} / {2:.2f}".format(*np.median(np.quantile(no_maxima, shares, axis=1), axis=1) / measured),
    ]


def mast_rows(name: str) -> list[list[str]]:
    file, columns = MASTS[name]
    frame = windsim.read(data_folder() / "mast" / f"{file}.csv.gz", columns).frame
    frame.columns = ["speed", "deviation", "highest", "direction"]
    ice = sensor_faults(frame.speed.to_numpy(), INTERVAL, "speed")
    gusts, odd = (frame.highest - frame.speed).to_numpy(), odd_weeks(frame.index)
    turning = ~ice & np.isfinite(gusts)
    clear = turning & ~near_ice(ice, INTERVAL)
    options = {"column": "speed", "std_column": "deviation", "direction_column": "direction", "progress": False}
    runs = []
    for scored in (odd, ~odd):
        bounded, free = (windsim.fit_wind(frame[~scored], max_column=given, **options) for given in ("highest", "none"))
        runs.append([simulated_gusts(model, frame.index, count) for model, count in ((bounded, RECORDS), (free, 3))])

    def half(index: int, usable: np.ndarray) -> list[np.ndarray]:
        scored = (odd, ~odd)[index]
        return [values[..., scored & usable] for values in (gusts, *runs[index])] + [gusts[~scored & usable]]

    def both(usable: np.ndarray) -> list[np.ndarray]:
        return [np.concatenate(pair, axis=-1) for pair in zip(half(0, usable), half(1, usable), strict=True)]

    cases = {
        f"{name}, {100 * ice.sum() / frame.speed.count():.1f} % iced: both halves": both(clear),
        "odd weeks": half(0, clear),
        "even weeks": half(1, clear),
    }
    if (clear != turning).any():
        cases["both halves, with the hours near ice"] = both(turning)
    return [[label, *gust_cells(*values)] for label, values in cases.items()]


def masts() -> str:
    header = ["Scored on", "Median", "99.9 %", "Largest, measured", "Largest, simulated"]
    header += ["The fitted weeks: median / 99.9 %", "Without maxima: 99.9 % / largest"]
    return table(header, [row for name in MASTS for row in mast_rows(name)])


def counts(measured: np.ndarray, synthetic: np.ndarray, lag: int, dt: float, sizes: list[float]) -> str:
    found = count_table(stats.ramp_counts(measured, synthetic, lag, sizes), dt, "%")
    assert found
    return table(list(found.header), [[cell.replace("*", r"\*") for cell in row] for row in found.rows])


def cross_validated(measured: pd.Series, run: Callable[[np.ndarray, int], np.ndarray]) -> list[np.ndarray]:
    """The odd and the even weeks, measured and as ``run(fitted times, seed)`` gives them from the other weeks."""
    odd = odd_weeks(measured.index)
    runs = [np.where(scored, run(~scored, seed), np.nan) for seed, scored in enumerate((odd, ~odd))]
    return [np.where([odd, ~odd], measured, np.nan), np.stack(runs, axis=1)]


def la_haute_borne() -> str:
    frame = scada()

    def run(fitted: np.ndarray, seed: int) -> np.ndarray:
        period = {"start": frame.index[0], "duration": len(frame) * INTERVAL, "dt": INTERVAL, "fast_means": False}
        made = windsim.simulate(model=fitted_farm(frame[fitted]), members=RECORDS, seed=seed, **period)
        return made.power_kw.to_numpy().reshape(RECORDS, -1) / 82

    series = cross_validated(frame.filter(like="P_avg").sum(axis=1, skipna=False) / 82, run)
    sizes = {1: [10, 20, 30, 40, 50], 6: [20, 30, 40, 50, 60]}
    return "\n\n".join(counts(*series, lag, INTERVAL, own) for lag, own in sizes.items())


def bonneville(alternate_weeks: bool) -> str:
    scored = bpa("2013-1", "2013-2").asfreq("5min")

    def run(fitted: pd.DataFrame, seed: int) -> np.ndarray:
        model = windsim.fit_power(fitted, "power_kw", capacity="4700MW", progress=False)
        made = windsim.simulate(model=model, duration=len(scored) * 300, dt="5min", members=RECORDS, seed=seed)
        return made.power_kw.to_numpy().reshape(RECORDS, -1) / 47e3

    if alternate_weeks:
        series = cross_validated(scored.power_kw / 47e3, lambda fitted, seed: run(scored[fitted], seed))
    else:
        series = [scored.power_kw.to_numpy() / 47e3, run(bpa("2011-1", "2011-2", "2012-1", "2012-2"), 0)]
    sizes = {3: [4, 6, 8, 12, 16], 12: [10, 15, 20, 25, 30]}
    return "\n\n".join(counts(*series, lag, 300, own) for lag, own in sizes.items())


def tables() -> Tables:
    logging.getLogger("windsim").setLevel(logging.ERROR)
    return {"masts": masts(), "farm": la_haute_borne(), "bpa-years": bonneville(False), "bpa-weeks": bonneville(True)}
