"""The solar model against DTU's June, the Melpitz field, Germany's seasons, and Anvari et al. (2016)."""

import calendar
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import xarray as xr
from scipy import signal

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder
from windsim import stats
from windsim.solar import Site, Solar
from windsim.solar.sun import interval_means

DTU = {"latitude": 55.791, "longitude": 12.525}
MELPITZ = {"latitude": 51.526, "longitude": 12.927}
BERLIN = {"latitude": 52.6, "longitude": 13.35}
MINUTES, SECONDS = (1, 2, 5, 10, 15), (1, 2, 5, 10, 30, 60)
SPLITS = {"1-20": range(1, 21), "1-15": range(1, 16)}
MEMBERS = 16


def moments(series: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """The rms and the flatness ``(2, lags)`` of ``(time, sensors)``, as medians over the sensors."""
    changes = [series[lag:] - series[:-lag] for lag in lags]
    second, fourth = (np.array([np.nanmean(change**order, axis=0) for change in changes]) for order in (2, 4))
    return np.median([np.sqrt(second), fourth / second**2], axis=-1)


def ratios(members: np.ndarray, measured: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    return np.array([moments(member.astype(float), lags) for member in members]) / moments(measured, lags)


def row(label: str, found: np.ndarray, rms_limit: float) -> list[str]:
    within = (np.abs(found[:, 0] - 1) <= rms_limit) & (np.abs(np.log(found[:, 1])) <= np.log(1.5))
    cells = [f"{rms:.2f} / {flatness:.2f}" for rms, flatness in np.median(found, axis=0).T]
    return [label, *cells, f"{within.all(axis=1).sum()} of {len(found)}"]


def dtu() -> str:
    ghi = windsim.read(data_folder() / "solar/dtu-2018-06.csv.gz", "GHI").frame["GHI"]
    hourly, rows = ghi.resample("1h").mean(), []
    for label, days in SPLITS.items():
        seen = ghi.index.day.isin(days)
        model = windsim.fit_solar(ghi[seen], **DTU)
        rest = hourly[~hourly.index.day.isin(days)]
        fine = windsim.Downscaling(rest, model=model, dt="1min", members=MEMBERS).to_xarray()["ghi"].to_numpy()
        kept = np.abs(fine.reshape(MEMBERS, -1, 60).mean(axis=-1, dtype=float) - rest.clip(lower=0).to_numpy()).max()
        found = ratios(fine[..., None], ghi[~seen].to_numpy()[:, None], MINUTES)
        rows.append([*row(label, found, 0.2), f"{kept:.4f}"])
    lags = [f"{lag} min" for lag in MINUTES]
    return table(["Fitted on days", *lags, "Runs within target", "Largest error of a mean, W/m2"], rows)


def wavelet_model(measured: pd.DataFrame, positions: np.ndarray, speed: float) -> np.ndarray:
    """pvlib's field mean from each of the ``measured`` sensors in turn."""
    clear = interval_means(Site(**MELPITZ), measured.index[0].value / 1e9, 1.0, len(measured))[0]
    smoothed = [pvlib.scaling.wvm(measured[name].to_numpy() / clear, positions, speed, 1.0)[0] for name in measured]
    return (np.array(smoothed) * clear)[..., None]


def melpitz() -> tuple[str, str]:
    """The table of ratios, and that of the clouds and the sensors."""
    ghi = windsim.read(data_folder() / "solar/melpitz-1s.csv.gz").frame
    layout = windsim.read_layout(data_folder() / "solar/melpitz-layout.csv")
    seen, unseen = (layout.select(np.arange(first, len(layout), 2)) for first in (0, 1))
    fitted = windsim.fit_solar(ghi[list(seen.names)], layout=seen, **MELPITZ)
    options = {"model": fitted, "members": MEMBERS}
    free = windsim.Simulation(layout=unseen, per_turbine=True, start=ghi.index[0], duration="1h", **options)
    runs, measured = free.to_xarray()["site_ghi"].to_numpy(), ghi[list(unseen.names)].to_numpy()
    mean, solar, one = measured.mean(axis=1, keepdims=True), fitted.model, ghi[unseen.names[0]][:3600]
    peer = wavelet_model(ghi[fitted.fitted_on["columns"]], unseen.positions, solar.cloud_speed)
    fine = windsim.Downscaling(one.resample("1min").mean(), blocks=1, **options).to_xarray()["ghi"].to_numpy()
    compared = {
        "single sensors": (runs, measured),
        "field mean": (runs.mean(axis=-1, keepdims=True), mean),
        "field mean by `pvlib.scaling.wvm`": (peer, mean),
        f"{one.name} given its minute means": (fine[..., None], one.to_numpy()[:, None]),
    }
    rows = [row(label, ratios(*pair, SECONDS), 0.25) for label, pair in compared.items()]
    each = np.array([moments(ghi[[name]].to_numpy(), [1])[1, 0] for name in ghi])
    odd = each[each > 2.5 * np.median(each)]
    facts = [
        ["Fitted motion of the clouds", f"{solar.cloud_speed:.1f} m/s from {solar.cloud_direction:.0f} degrees"],
        ["Median flatness of the sensors at 1 s", f"{np.median(each):.1f}"],
        ["Sensors with over 2.5 times that flatness", str(len(odd))],
        ["Their flatness", f"{odd.min():.0f} to {odd.max():.0f}"],
    ]
    header = ["Series", *(f"{lag} s" for lag in SECONDS), "Runs within target"]
    return table(header, rows), table(["At Melpitz", "Value"], facts)


def growing_field() -> str:
    rows = []
    for side in (0, 250, 1000, 4000, 16000):
        grid = np.linspace(0, side, 6)
        solar = Solar.preset("broken").at([(x, y) for x in grid for y in grid] if side else [(0, 0)])
        index = windsim.simulate(model=solar, duration="4d")["clear_sky_index"].to_numpy(float)
        frequency, power = signal.welch(index, nperseg=8192)
        band = (frequency > 1e-3) & (frequency < 0.1)
        slope = np.polyfit(np.log(frequency[band]), np.log(power[band]), 1, w=frequency[band] ** -0.5)[0]
        potential, (_, flatness) = stats.effective_potential(index), moments(index[:, None], (1, 60))
        wells = ", ".join(f"{well:.2f}" for well in potential.wells)
        figures = f"{potential.barrier.value:.2f}", *(f"{each:.1f}" for each in flatness), f"{slope:.2f}"
        rows.append([f"{side:,} m" if side else "a point", wells, *figures])
    return table(["Side", "Wells", "Barrier", "Flatness, 1 s", "Flatness, 60 s", "Spectral slope, 1-100 mHz"], rows)


def berlin() -> Solar:
    """Fitted on ERA5's hours of 2017, which hold J/m2 under the time of their end."""
    with xr.open_dataset(data_folder() / "reanalysis/era5-berlin-2017-packed.nc") as grid:
        energy = grid["ssrd"].sel(BERLIN, method="nearest").to_series()
    return windsim.fit_solar((energy / 3600).shift(-1, freq="h").tz_localize("UTC").rename("ghi"), **BERLIN).model


def monthly_shares(power: np.ndarray, times: pd.DatetimeIndex) -> np.ndarray:
    return np.bincount(times.month - 1, power) / power.sum()


def seasons(fitted: Solar) -> str:
    fleet = pd.read_csv(data_folder() / "years/germany-2015-2018.csv.gz", index_col=0, parse_dates=True)["solar_cf"]
    fleet = fleet[fleet.index.year != 2017]
    measured = monthly_shares(fleet.to_numpy(), fleet.index)
    rows = [["Measured share, %", *(f"{100 * share:.1f}" for share in measured), "", ""]]
    for label, solar in {"Fitted seasons": fitted, "No seasons": Solar(**BERLIN)}.items():
        run = windsim.simulate(model=solar, start="2025-01-01", duration="365d", dt="1h", step="10min", members=256)
        power = run["power_kw"].astype(float).groupby(level=-1).mean()
        found = monthly_shares(power.to_numpy(), power.index) / measured
        within, error = np.sum(np.abs(found - 1) <= 0.2), np.sqrt(np.mean((found - 1) ** 2))
        rows.append([label, *(f"{ratio:.2f}" for ratio in found), f"{within} of 12", f"{error:.2f}"])
    return table(["", *calendar.month_abbr[1:], "Within target", "rms error"], rows)


def typical_year(name: str) -> Solar:
    """Fitted on one of the typical years that come with pvlib."""
    hours, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name, map_variables=True)
    start = pd.Timestamp("2019-01-01", tz="UTC") - pd.Timedelta(hours=place["TZ"])
    ghi = pd.Series(hours["ghi"].to_numpy(float), pd.date_range(start, periods=len(hours), freq="h"), name="ghi")
    return windsim.fit_solar(ghi, latitude=place["latitude"], longitude=place["longitude"]).model


def climates(fitted: Solar) -> str:
    skies = {
        "Greensboro, North Carolina": typical_year("723170TYA.CSV"),
        "Berlin": fitted,
        "Sand Point, Alaska": typical_year("703165TY.csv"),
    }
    rows = []
    for name, solar in skies.items():
        winter, _, summer, _ = np.roll(np.asarray(solar.monthly_indices), 1).reshape(4, 3).mean(axis=1)
        rows.append([name, f"{solar.latitude:.0f}° N", f"{winter:.2f}", f"{summer:.2f}"])
    return table(["Place", "Latitude", "Index, December to February", "Index, June to August"], rows)


def tables() -> Tables:
    minutes, (field, sensors), fitted = dtu(), melpitz(), berlin()
    return {
        "minutes": minutes,
        "field": field,
        "sensors": sensors,
        "wells": growing_field(),
        "seasons": seasons(fitted),
        "climates": climates(fitted),
    }
