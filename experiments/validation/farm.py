"""Fit a farm on alternate weeks, run it freely for a year at 1 s, and score it on the other weeks."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder
from windsim.api.fitted import Fitted
from windsim.units import format_duration

DT = 600
LAGS = [1, 3, 6, 18, 36, 72]


def free_run(model: Fitted, names: list[str], **options: Any) -> np.ndarray:
    """Power as ``(turbines, members, time)``."""
    run = windsim.Simulation(model=model, dt=DT, per_turbine=True, fast_means=False, **options).to_xarray(
        progress=False
    )
    return run["turbine_power_kw"].sel(turbine=names).transpose("turbine", "member", "time").to_numpy().astype(float)


def increments(power: np.ndarray, lag: int) -> np.ndarray:
    return (power[..., lag:] - power[..., :-lag]).reshape(len(power), -1)


def moments(changes: np.ndarray) -> np.ndarray:
    """rms and flatness."""
    second = np.nanmean(changes**2)
    return np.array([np.sqrt(second), np.nanmean(changes**4) / second**2])


def correlations(changes: np.ndarray) -> np.ndarray:
    return pd.DataFrame(changes.T).corr().to_numpy()[np.triu_indices(len(changes), 1)]


def column(synthetic: np.ndarray, measured: np.ndarray, seen: np.ndarray, lag: int) -> dict[str, str]:
    changes = [increments(power, lag) for power in (synthetic, measured, seen)]
    made, real, fitted = (moments(values.sum(axis=0)) for values in changes)
    error = np.abs(correlations(changes[0]) - correlations(changes[1])).max()
    return {
        "Total, rms": f"{made[0] / real[0]:.2f}",
        "Total, flatness": f"{made[1] / real[1]:.2f}",
        "The fitted weeks, rms / flatness": "{:.2f} / {:.2f}".format(*fitted / real),
        "Largest error of a pair's correlation": f"{error:.2f}",
        "Flatness of the total / one turbine, model": f"{made[1]:.1f} / {moments(changes[0])[1]:.1f}",
        "The same, measured": f"{real[1]:.1f} / {moments(changes[1])[1]:.1f}",
    }


def la_haute_borne(scored: str) -> tuple[str, list[str]]:
    """The table of ramps and the row of mean power, scored on the ``odd`` or the ``even`` weeks."""
    folder = data_folder() / "farm"
    frame = windsim.read(folder / "la-haute-borne-2014.csv.gz", ["Ws_avg", "P_avg"]).frame
    frame = frame.drop(columns=frame.filter(like=":total").columns).rename(columns=lambda name: name.replace(":", "_"))
    power, week = frame.filter(like="P_avg"), 1 + np.arange(len(frame)) * DT // (7 * 86400)
    used = week % 2 == (scored == "even")
    model = windsim.fit_farm(
        frame[used], "Ws_avg_*", "P_avg_*", layout=folder / "la-haute-borne-layout.csv", progress=False
    )
    synthetic = free_run(model, [name.removeprefix("P_avg_") for name in power], duration="1y")
    measured, seen = (np.where(mask, power.to_numpy().T, np.nan) for mask in (~used, used))
    columns = [column(synthetic, measured, seen, lag) for lag in LAGS]
    rows = [[label, *(cells[label] for cells in columns)] for label in columns[0]]
    made, fitted = (np.nanmean(values) / np.nanmean(measured) for values in (synthetic, seen))
    header = [f"Scored on the {scored} weeks", *(format_duration(lag * DT) for lag in LAGS)]
    return table(header, rows), [header[0], f"{made:.2f}", f"{fitted:.2f}"]


def sdwpf() -> str:
    data, layout = (data_folder() / "farm" / name for name in ("sdwpf-2days.csv.gz", "sdwpf-layout.csv"))
    model = windsim.fit_farm(data, "Wspd", "Patv", layout=layout, unit="Patv=kW", progress=False)
    names = list(model.model.names)
    measured = windsim.read(data, "Patv").frame[[f"Patv:{name}" for name in names]].to_numpy().T
    synthetic = free_run(model, names, duration="2d", members=4)
    distance = model.model.layout.distances()[np.triu_indices(len(names), 1)] / 1e3
    lags, edges = [1, 3, 6, 18], [0, 0.6, 1.2, 2.5, 5, 8, 13]
    found = [[correlations(increments(power, lag)) for power in (synthetic, measured)] for lag in lags]
    rows = []
    for low, high in pairwise(edges):
        inside = (distance > low) & (distance <= high)
        cells = [" / ".join(f"{np.nanmean(values[inside]):.2f}" for values in pair) for pair in found]
        rows.append([f"{low:g}-{high:g} km", f"{inside.sum():,}", *cells])
    return table(["Distance", "Pairs", *(format_duration(lag * DT) for lag in lags)], rows)


def tables() -> Tables:
    (odd, even), means = zip(la_haute_borne("odd"), la_haute_borne("even"), strict=True)
    return {
        "odd": odd,
        "even": even,
        "mean": table(["Mean power", "Model", "The fitted weeks"], means),
        "sdwpf": sdwpf(),
    }
