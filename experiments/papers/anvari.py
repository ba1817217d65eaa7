"""Anvari et al. (2016): wind and solar ramps stay intermittent from one unit to a country, and feedback tames them."""

import numpy as np
import pandas as pd

import windsim
from experiments.pages import Tables, table
from experiments.papers import (
    Paper,
    Row,
    about,
    above,
    below,
    between,
    exactly,
    main,
    over_seeds,
    printed,
    results,
    show,
)
from experiments.papers import anvari_figures as figures
from experiments.papers.anvari_figures import FEEDBACK, SIDES, Country, Series, flatness_of, step
from experiments.papers.common import (
    eirgrid,
    farm_record,
    flatness,
    largest_ramp,
    measured_turbine,
    pieces,
    regional_wind,
    spectral_slope,
    times,
)
from windsim import stats
from windsim.solar import Site, measured_index

HAWAII = {"latitude": 21.312, "longitude": -158.084}
STRETCH = 10_000
# Records of a month, in seconds: the paper's wind record has gaps, and its solar one is of daylight.
WIND_MONTH, SOLAR_MONTH = 15.3e6 / 8, 14e6 / 12


def hawaii(sky: str, days: int) -> Series:
    """The clear-sky index of one sensor and of 17 scattered over 750 m, at 1 s."""
    solar = windsim.Solar.preset(sky, **HAWAII).at(np.random.default_rng(0).uniform(0, 750, (17, 2)))
    run = windsim.Simulation(model=solar, duration=f"{days}d", per_turbine=True)
    parts = [[b.values["site_clear_sky_index"][0, :, 0], b.values["clear_sky_index"][0]] for b in run.blocks()]
    return dict(zip(("sensor", "field"), np.concatenate([np.array(part) for part in parts], axis=1), strict=True))


def measured_sun(paper: Paper) -> Series:
    """The clear-sky index at Melpitz at 1 s, and at DTU at 1 min."""
    if paper.data is None:
        return {}
    field = windsim.read(paper.data / "solar/melpitz-1s.csv.gz").frame
    station = windsim.read(paper.data / "solar/dtu-2018-06.csv.gz", "GHI").frame
    index = measured_index(Site(51.526, 12.927), field.to_numpy().T, field.index[0].timestamp(), 1)
    minutes = measured_index(Site(55.791, 12.525), station.to_numpy().T, station.index[0].timestamp(), 60)
    return {"sensor": index[0], "field": index.mean(axis=0), "minutes": minutes[0]}


def per_month(series: np.ndarray, month: float) -> stats.Estimate:
    return times(stats.return_times(series, 1, sigmas=[20]).probability.at(0), month)


def seconds_rows(ours: Series, broken: Series, real: Series) -> list[Row]:
    def both(name: str, measure: str, lag: int = 1) -> tuple[stats.Estimate, stats.Estimate | None]:
        """The measured turbine repeats samples, so it is taken at 4 s or more."""
        measured = stats.increment_stats(real[name], max(lag // step(name), step(name))) if name in real else None
        return getattr(stats.increment_stats(ours[name], lag), measure).at(0), measured and getattr(
            measured, measure
        ).at(0)

    def q(name: str) -> tuple[stats.Estimate, str]:
        measured = stats.fit_q_exponential(real[name], 4 // step(name), "moments").q if real else None
        return stats.fit_q_exponential(ours[name], 4, "moments").q, show(measured)

    weather = np.repeat(pieces(ours["mean wind"], len(ours["farm"]) // 600).mean(axis=1), 600)
    light = np.where(weather < 7, ours["turbine"], np.nan)
    slope, skewness = spectral_slope(ours["sensor"], 1, 1e-3, 0.1), both("turbine", "skewness")
    return [
        Row("Slope of a sensor's spectrum, 0.001-0.1 Hz", exactly(-5 / 3, "-5/3"), slope, calibrated=True),
        Row("Flatness at 1 s, wind", about(6), *both("wind", "flatness"), calibrated=True),
        Row("Flatness at 1 s, turbine", between(20, 40), *both("turbine", "flatness"), calibrated=True),
        Row("Flatness at 1 s, farm", between(20, 40), *both("farm", "flatness"), calibrated=True),
        Row("Flatness at 1 s, sensor", between(30, 120), *both("sensor", "flatness")),
        Row("The same under the sky `broken`", between(30, 120), flatness(broken["sensor"], 1), calibrated=True),
        Row("Flatness at 1 s, field", between(30, 120), *both("field", "flatness")),
        Row("Largest 1 s ramp over its rms, farm", about(20), largest_ramp(ours["farm"], 1, in_rms=True)),
        Row("Largest 1 s ramp over its rms, sensor", about(40), largest_ramp(ours["sensor"], 1, in_rms=True)),
        Row("1 s ramps of 20 rms in a month, farm", about(1), per_month(ours["farm"], WIND_MONTH)),
        Row("1 s ramps of 20 rms in a month, sensor", about(1000), per_month(ours["sensor"], SOLAR_MONTH)),
        Row("q at 4 s, turbine", None, *q("turbine")),
        Row("q at 4 s, sensor", None, *q("sensor")),
        Row("Skewness at 1 s, turbine", above(0), *skewness, calibrated=True),
        Row("The same in winds below 7 m/s", above(0), stats.increment_stats(light, 1).skewness.at(0), skewness[1]),
        Row("Skewness at 10 s, turbine", above(0), *both("turbine", "skewness", 10)),
        Row("Skewness at 1 s, sensor", below(0), *both("sensor", "skewness")),
    ]


def german_sun(duration: str) -> np.ndarray:
    """PV power per unit at 15 minutes, from 64 sites over 600 by 800 km."""
    sites = np.random.default_rng(0).uniform(size=(64, 2)) * [600e3, 800e3]
    solar = windsim.Solar.preset("mixed", latitude=51.0, longitude=10.0).at(sites)
    run = windsim.Simulation(model=solar, dt="15min", step="450s", duration=duration)
    return run.to_frame(progress=False)["power_kw"].to_numpy(float) / run.capacity_kw


def over_peak(power: pd.Series) -> np.ndarray:
    """The files state no capacity."""
    return (power / power.max()).to_numpy()


def countries(paper: Paper) -> dict[str, Country]:
    years, real = paper.size(5, 1), [None] * 3
    if paper.data:
        each = (over_peak(eirgrid(paper, f"wind-{year}")) for year in range(2014, 2019))
        real[0] = np.concatenate([np.append(year, [np.nan] * 4) for year in each])
        smard = windsim.read(paper.data / "grid/germany-smard-2022-2024.csv.gz").frame
        real[1:] = (over_peak(smard.filter(like=name).iloc[:, 0]) for name in ("Onshore", "Photovoltaik"))
    germany = regional_wind(years, clusters=100, width=600e3, height=800e3).ravel()
    return {
        "Ireland, wind": Country(regional_wind(years).ravel(), (15, 30), real[0]),
        "Germany, wind": Country(germany, (6.7, 13), real[1], 60),
        "Germany, solar": Country(german_sun("1y"), (None, 20), real[2], 60),
    }


def country_rows(name: str, country: Country) -> list[Row]:
    rows = []
    for minutes, published in zip((15, 60), country.published, strict=True):
        lag = minutes // country.measured_minutes if country.measured is not None else 0
        if published:
            real = f"{100 * largest_ramp(country.measured, lag).value:.0f}" if lag else None
            ours = times(largest_ramp(country.ours, minutes // 15), 100)
            rows.append(Row(f"{name}: largest {minutes} min ramp, %", about(published), ours, real))
    flat, real = flatness(country.ours, 4), flatness(country.measured, lag) if lag else None
    tuned = name.startswith("Ireland")
    rows.append(Row(f"{name}: 60 min ramps are not Gaussian, flatness", above(3), flat, real, calibrated=tuned))
    if lag:
        q = [stats.fit_q_exponential(*each, "moments").q for each in ((country.ours, 4), (country.measured, lag))]
        rows.append(Row(f"{name}: q at 60 min", None, q[0], show(q[1]), calibrated=tuned))
    return rows


def growing_field(days: int) -> np.ndarray:
    """The mean clear-sky index of 5 by 5 points on squares of each of ``SIDES``, as ``(sides, members, time)``."""
    found = []
    for side in SIDES:
        grid = np.linspace(0, side, 5)
        solar = windsim.Solar.preset("broken", **HAWAII).at([(x, y) for x in grid for y in grid])
        run = windsim.Simulation(model=solar, dt="10s", step="5s", duration=f"{days}d", members=4)
        found.append(run.to_xarray(progress=False)["clear_sky_index"].to_numpy())
    return np.array(found)


def tipping_side(fields: np.ndarray) -> stats.Estimate:
    """In km, between the last side that has two wells and the next."""
    last = np.flatnonzero([len(stats.effective_potential(index).wells) > 1 for index in fields]).max(initial=0)
    low, high = np.append(SIDES, np.nan)[last : last + 2] / 1e3
    return stats.Estimate((low + high) / 2, low, high)


def rated_well(found: stats.Potential) -> float:
    """The depth of the well at rated power, below the ridge that parts it from half load; 0 without one."""
    upper = np.flatnonzero((found.state > 0.9) & np.isfinite(found.potential))
    if not upper.size:
        return 0.0
    well = upper[found.potential[upper].argmin()]
    return np.nanmax(found.potential[np.searchsorted(found.state, 0.5) : well + 1]) - found.potential[well]


def tipping_scan(days: int) -> str:
    """How the site's mean wind, which the paper does not state, decides the fate of the upper well."""
    rows = []
    for speed in (5, 5.5, 6, 8):
        each = farm_record(days, mean_wind=speed)["each"]
        depths = (rated_well(found) for found in stats.tipping_size(each, [1, 3, 6, 12]).potentials)
        rows.append([f"{speed} m/s", *(f"{depth:.1f}" for depth in depths), f"{100 * np.mean(each > 0.95):.1f} %"])
    header = ["Depth of the upper well: 1 turbine", "3", "6", "12", "A turbine's time at rated power"]
    return table([f"Mean wind, {days} days", *header], rows)


def wells_of(power: np.ndarray) -> list[float]:
    """The deepest point of the potential below half load, and above it, in % of rated."""
    found = stats.effective_potential(power)
    halves = found.state < 0.5, found.state >= 0.5
    return [100 * found.state[half][np.nanargmin(found.potential[half])] for half in halves]


def potential_rows(tipping: stats.Tipping, each: np.ndarray, fields: np.ndarray) -> list[Row]:
    wells = over_seeds([wells_of(turbine) for turbine in each])
    ridge = over_seeds([stats.effective_potential(member).barrier_at for member in fields[0]])
    return [
        Row("Clear-sky index at a sensor's barrier", between(0.65, 0.8), ridge, parameter=True),
        Row("Side of a solar field from which one well remains, km", about(1), tipping_side(fields)),
        Row("A turbine's lower well, % of rated", about(10), wells.at(0)),
        Row("A turbine's upper well, % of rated", printed("103"), wells.at(1), parameter=True),
        Row("Turbines from which one well remains, of 12", about(10), tipping.size or np.nan),
    ]


def like_the_papers(farm: np.ndarray) -> np.ndarray:
    """The 16 stretches of 10,000 s whose 2 s ramps have a flatness nearest to that of the paper's stretch."""
    rows = farm[: len(farm) // STRETCH * STRETCH].reshape(-1, STRETCH).astype(float)
    rows = rows[rows.std(axis=1) > 0.01]
    return rows[np.argsort(np.abs(flatness_of(stats.increments(rows, 2)) - 12.6))[:16]]


def feedback_rows(stretches: np.ndarray, field: np.ndarray, real: Series) -> list[Row]:
    def remaining(series: np.ndarray, dt: int = 1, lag: int = 2, delay: float = 5) -> stats.Estimate:
        rows = pieces(series.astype(float))
        pair = FEEDBACK.replace(delay=delay).apply(rows, dt), rows
        return over_seeds(np.divide(*(flatness_of(stats.increments(each, lag)) for each in pair)))

    before, after = (flatness_of(stats.increments(each, 2)) for each in (stretches, FEEDBACK.apply(stretches, 1)))
    clock = pd.date_range("2025-01-01", periods=STRETCH, freq="1s", tz="UTC")
    fits = [windsim.fit_feedback(pd.Series(row, clock, name="power_kw"), progress=False).model for row in stretches[:8]]
    alpha, delay = (over_seeds([float(getattr(fit, name)) for fit in fits]) for name in ("alpha", "delay"))
    return [
        Row("Farm: flatness at 2 s before feedback", printed("12.6"), over_seeds(before), parameter=True),
        Row("Farm: flatness after feedback with alpha = 0.5 and T = 5 s", printed("6.5"), over_seeds(after)),
        Row("Farm: best alpha", printed("0.5"), alpha),
        Row("Farm: best delay T, s", between(2, 5), delay),
        Row(
            "Solar field: flatness after over before",
            below(1),
            remaining(field),
            remaining(real["field"]) if real else None,
        ),
    ]


def tables(paper: Paper) -> Tables:
    days = paper.size(60, 6)
    ours, broken = farm_record(days) | hawaii("mixed", days // 2), hawaii("broken", paper.size(4, 1))
    real, nations, fields = (
        measured_turbine(paper) | measured_sun(paper),
        countries(paper),
        growing_field(paper.size(4, 1)),
    )
    tipping, stretches = stats.tipping_size(ours["each"]), like_the_papers(ours["farm"])
    figures.draw_spectra(paper, ours, real)
    figures.draw_densities(paper, ours, real)
    figures.draw_moments(paper, ours, real)
    figures.draw_countries(paper, nations)
    figures.draw_potentials(paper, tipping, fields, broken, real)
    alike = stretches / stats.increments(stretches, 2).std(axis=1, keepdims=True)
    figures.draw_feedback(
        paper, {"16 stretches of the farm": alike, "solar field": broken["field"][:86400].astype(float)}
    )
    return {
        "seconds": results(seconds_rows(ours, broken, real)),
        "countries": results([row for name, country in nations.items() for row in country_rows(name, country)]),
        "potentials": results(potential_rows(tipping, ours["each"], fields)),
        "mean-wind": tipping_scan(paper.size(30, 4)),
        "feedback": results(feedback_rows(stretches, broken["field"], real)),
    }


if __name__ == "__main__":
    main("anvari", tables)
