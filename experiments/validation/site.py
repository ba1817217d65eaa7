"""A real farm at a real place: wakes against PyWake, Lillgrund and La Haute Borne, and the long term against ERA5."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder
from experiments.validation.farm import DT, LAGS, increments, moments
from windsim.api.fitted import Fitted
from windsim.farm import steady_wakes
from windsim.units import format_duration

INTENSITY = 0.06
HOURS_IN_EACH_DIRECTION = 12
MEMBERS = 60
SECTOR = 10


def lillgrund_plant() -> dict[str, Any]:
    folder = data_folder() / "wakes"
    files = {"layout": folder / "lillgrund-layout.csv", "turbine": folder / "lillgrund-turbine.csv"}
    return files | {"turbulence_intensity": INTENSITY}


def steady_power(speeds: np.ndarray) -> np.ndarray:
    """kW of the farm, ``(360 directions, speeds)``."""
    farm = windsim.Simulation(**lillgrund_plant()).farm
    waked, _ = steady_wakes(farm, speeds, np.arange(360)[:, None], INTENSITY)
    return np.asarray(farm.turbines[0].curve(waked), float) @ farm.capacity_kw


def against_pywake() -> str:
    from experiments.benchmarks.wakes import pywake_model

    plant, speeds = lillgrund_plant(), np.array([6.0, 9.0, 12.0, 15.0])
    layout, curve = pd.read_csv(plant["layout"]), pd.read_csv(plant["turbine"])
    peer = pywake_model(curve.wind_speed, curve.power_kw, curve.thrust_coefficient, 93, 65, INTENSITY)
    theirs = peer(layout.x, layout.y, wd=np.arange(360), ws=speeds).Power.sum("wt").to_numpy() / 1e3
    errors = np.abs(steady_power(speeds) / theirs - 1).max(axis=0)
    header = ["Speed", *(f"{speed:g} m/s" for speed in speeds)]
    return table(header, [["Largest difference", *(f"{100 * error:.2f} %" for error in errors)]])


def lillgrund() -> str:
    measured = pd.read_csv(data_folder() / "wakes" / "lillgrund-efficiency.csv")
    rows = 6 * HOURS_IN_EACH_DIRECTION
    times = pd.date_range("2020-01-01", periods=rows * len(measured), freq="10min")
    wind = pd.DataFrame({"speed": 9.0, "direction": np.repeat(measured.direction.to_numpy(), rows)}, times)
    options = lillgrund_plant() | {"wind": wind, "column": "speed", "direction_column": "direction"}
    waked, free = (windsim.simulate(wakes=wakes, **options).power_kw.to_numpy() for wakes in (True, False))
    steady = gaussian_filter1d(steady_power(np.array([9.0]))[:, 0], 3.3, mode="wrap") / (48 * 1308)
    cases = {
        "The stochastic run": waked.reshape(-1, rows).mean(axis=1) / free.reshape(-1, rows).mean(axis=1),
        "Steady, directions smoothed over 3.3 degrees": steady[measured.direction.astype(int)],
        "Without wakes": np.ones(len(measured)),
        "Measured": measured.efficiency.to_numpy(),
    }
    rows = [
        [name, f"{made.mean():.3f}", f"{np.abs(made - measured.efficiency).mean():.3f}"] for name, made in cases.items()
    ]
    return table(["", "Mean efficiency", "Mean absolute error"], rows)


def era5() -> Any:
    return data_folder() / "reanalysis" / "era5-la-haute-borne-1999-2014.csv.gz"


def scada() -> pd.DataFrame:
    frame = windsim.read(data_folder() / "farm" / "la-haute-borne-2014.csv.gz", ["Ws_avg", "P_avg", "Wa_avg"]).frame
    return frame.filter(like=":R").rename(columns=lambda name: name.replace(":", "_"))


def fitted(frame: pd.DataFrame, **options: Any) -> Fitted:
    layout = data_folder() / "farm" / "la-haute-borne-layout.csv"
    return windsim.fit_farm(frame, "Ws_avg_*", "P_avg_*", layout=layout, progress=False, **options)


def shares(power: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """``(sectors, turbines)``, from ``(time, turbines)``."""
    running = (power > 0).all(axis=1) & np.isfinite(direction)
    sums = pd.DataFrame(power[running]).groupby((direction[running] // SECTOR).astype(int)).sum()
    return sums.div(sums.sum(axis=1), axis=0).reindex(range(360 // SECTOR)).to_numpy()


def ramp_ratios(synthetic: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """rms and flatness at each lag, from totals with time on the last axis."""
    return np.array(
        [moments(increments(synthetic[None], lag)) / moments(increments(measured[None], lag)) for lag in LAGS]
    )


def by_direction(scored: str) -> str:
    frame = scada()
    used = (1 + np.arange(len(frame)) * DT // (7 * 86400)) % 2 == (scored == "even")
    power = frame.filter(like="P_avg").where(pd.Series(~used, frame.index), axis=0).to_numpy()
    direction = np.angle(np.exp(1j * np.radians(frame.filter(like="Wa_avg"))).mean(axis=1), deg=True) % 360
    waked = fitted(frame[used], direction_column="Wa_avg_*")
    bare = waked.model.replace(wakes=waked.model.wakes.replace(speed_ups=None))
    cases = {
        "Without wakes": fitted(frame[used]),
        "Wakes alone": [bare, waked.parts["wind"]],
        "Wakes and terrain": waked,
    }
    rows = []
    for name, model in cases.items():
        options = {"model": model, "dt": DT, "duration": "1y"}
        run = windsim.simulate(members=8, fast_means=True, per_turbine=True, direction=True, **options)
        made = shares(run.filter(like="power_kw_").to_numpy(float), run.wind_direction.to_numpy(float))
        total = windsim.simulate(members=2, fast_means=False, **options).power_kw.to_numpy(float).reshape(2, -1)
        ratios = [f"{rms:.2f} / {flatness:.2f}" for rms, flatness in ramp_ratios(total, power.sum(axis=1))]
        rows.append([name, f"{100 * np.nanmean(np.abs(made - shares(power, direction))):.2f}", *ratios])
    seen = shares(frame.filter(like="P_avg").to_numpy()[used], direction[used])
    error = np.nanmean(np.abs(seen - shares(power, direction)))
    rows.append(["The fitted weeks' own shares", f"{100 * error:.2f}", *[""] * len(LAGS)])
    header = [f"Scored on the {scored} weeks", "Error of the shares", *(format_duration(lag * DT) for lag in LAGS)]
    header[2] = f"rms / flatness at {header[2]}"
    return table(header, rows)


def driven_rows(scored: str) -> list[list[str]]:
    frame = scada().loc["2014"]
    used = frame.index.month % 2 == (scored == "even")
    model = fitted(frame[used], direction_column="Wa_avg_*", reference=era5())
    measured = frame.filter(like="P_avg").sum(axis=1, skipna=False).where(~used)
    period = {"start": "2014-01-01", "duration": len(frame) * DT, "dt": DT, "members": MEMBERS, "fast_means": True}
    unrelated = [model.model, model.parts["wind"].replace(reference=None)]
    rows = []
    for name, given in ((f"Scored on the {scored} months", model), ("The same with ERA5 as it is", unrelated)):
        run = windsim.simulate(model=given, reference=era5(), **period).power_kw.unstack("member").astype(float)
        run = run.where(measured.notna(), axis=0)
        whole = measured.resample("1D").count() >= 140
        days, real = run.resample("1D").mean()[whole], measured.resample("1D").mean()[whole]
        inside = real.between(days.quantile(0.05, axis=1), days.quantile(0.95, axis=1)).mean()
        ratios = ramp_ratios(run.to_numpy().T, measured.to_numpy())[:, 0]
        energy = run.mean(axis=None) / measured.mean()
        rows.append([name, f"{energy:.3f}", f"{100 * inside:.0f} %", *(f"{ratio:.2f}" for ratio in ratios)])
    return rows


def driven() -> str:
    header = ["", "Energy", "Days in the band", *(format_duration(lag * DT) for lag in LAGS)]
    header[3] = f"rms at {header[3]}"
    return table(header, [*driven_rows("odd"), *driven_rows("even")])


def climate_row(name: str, speed: pd.Series) -> list[str]:
    times = speed.index.get_level_values(-1)
    months = speed.groupby(times.month).mean() / speed.mean()
    members = [speed.index.get_level_values("member")] if speed.index.nlevels > 1 else []
    years = speed.groupby([*members, times.year]).mean()
    spreads = (f"{100 * spread:.1f} %" for spread in (months.std(ddof=0), years.std() / years.mean()))
    return [name, f"{months.min():.2f} to {months.max():.2f}", *spreads]


def free_run() -> str:
    model = fitted(scada(), direction_column="Wa_avg_*", reference=era5())
    run = windsim.simulate(model=model, duration="1y", dt="1d", members=200, fast_means=True)
    reference = windsim.read(era5(), "hypot(u_100,v_100)").frame.iloc[:, 0]
    rows = [
        climate_row("ERA5 at 100 m", reference),
        climate_row("The model, at the hubs", run.wind_speed.astype(float)),
    ]
    return table(["", "Months over the mean", "Seasons", "Spread between years"], rows)


def tables() -> Tables:
    return {
        "pywake": against_pywake(),
        "lillgrund": lillgrund(),
        "odd": by_direction("odd"),
        "even": by_direction("even"),
        "driven": driven(),
        "free": free_run(),
    }
