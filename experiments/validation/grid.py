"""Feedback against brute force and the paper, the frequency against its oracle, intervals and rare events."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import stats

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder
from windsim.grid import PRESETS, Connection, Feedback, Grid
from windsim.grid.connection import Stepping
from windsim.grid.others import Others
from windsim.noise import lanes
from windsim.plant.build import Objects, build
from windsim.scenario.risk import RiskScenario
from windsim.study import intervals
from windsim.study.case import Case, Event
from windsim.study.gaussian import GaussianPlant
from windsim.study.metrics import Reading
from windsim.study.plant_study import PlantStudy
from windsim.study.splitting import Rare, Splitting
from windsim.study.tally import DOWN, WINDOWS, Tally, merge
from windsim.study.windows import GaussianWindows
from windsim.study.workers import Job, in_threads

_STUDIES = 200


def _flatness(ramps: np.ndarray) -> float:
    squares = ramps * ramps
    return len(squares) * (squares @ squares) / squares.sum() ** 2


_MEASURES = {"flatness": _flatness, "quantile": lambda ramps: np.quantile(np.abs(ramps), 0.999)}


def _against_brute_force(name: str, series: pd.Series, dt: float) -> Iterator[list[str]]:
    values, lag = series.to_numpy(), round(2 / dt)
    ramps = values[lag:] - values[:-lag]
    for objective, measure in _MEASURES.items():
        found = windsim.fit_feedback(series, str(series.name), objective=objective).to_dict()
        best, alpha, delay = min(
            (measure((1 - alpha) * ramps[steps:] + alpha * ramps[:-steps]), alpha, steps * dt)
            for steps in range(1, round(30 / dt) + 1)
            for alpha in np.linspace(0, 1, 101)
        )
        before, after = found[f"{objective}_before"], found[f"{objective}_after"]
        fit, brute = f"{found['alpha']:.2f}, {found['delay_seconds']:g} s", f"{alpha:.2f}, {delay:g} s"
        yield [name, objective, f"{before:.4g}", f"{after:.4g}", fit, brute, f"{100 * (after / best - 1):+.2f} %"]


def feedback() -> str:
    turbine = windsim.read(data_folder() / "turbine/turbine-2s.csv.gz", "power_kw").frame["power_kw"]
    sensors = windsim.read(data_folder() / "solar/melpitz-1s.csv.gz").frame
    cases = [("turbine", turbine, 2), ("Melpitz s2", sensors["s2"], 1)]
    cases.append(("Melpitz, mean of 50", sensors.mean(axis=1).rename("ghi"), 1))
    header = ["Series", "Objective", "Before", "After", "Fit: alpha, T", "Brute force", "Fit over brute force"]
    return table(header, [row for case in cases for row in _against_brute_force(*case)])


def farm() -> str:
    power = windsim.simulate(duration="10d")["power_kw"].astype(float)
    stretches = [power[first : first + 10_000] for first in range(0, len(power) - 10_000, 10_000)]
    alike = min(stretches, key=lambda part: abs(_flatness(part.diff(2).dropna().to_numpy()) - 12.6))
    rows = [["Anvari et al., 10,000 s measured", "12.6", "6.5", "0.50, 5 s", "6.5"]]
    for name, series in (("simulated, 10 days", power), ("its 10,000 s with a flatness nearest 12.6", alike)):
        found = windsim.fit_feedback(series).to_dict()
        fixed = pd.Series(Feedback(0.5, 5.0).apply(series, 1.0)).diff(2).dropna().to_numpy()
        figures = [f"{found[key]:.1f}" for key in ("flatness_before", "flatness_after")]
        rows.append([name, *figures, f"{found['alpha']:.2f}, {found['delay_seconds']:g} s", f"{_flatness(fixed):.1f}"])
    return table(["12 turbines", "Flatness before", "After", "At alpha, T", "After, at 0.5 and 5 s"], rows)


def frequency() -> str:
    linear = {"deadband": 0.0, "governor_time": 0.0, "primary_reserve": 10.0, "secondary_reserve": 0.0}
    grid = Grid(1.0, 1.0, inertia=4.0, droop=0.05, responsive_share=0.95, dispatch_time=1e10, **linear)
    change = np.append(-0.1, np.zeros(5999))[:, None]
    response = np.ravel(jax.jit(Grid.advance, static_argnums=3)(grid, grid.start(1), change, 0.01, 1)[1])
    found = [f"{response.min():.5f}", f"{0.01 * (response.argmin() + 1):.2f} s", f"{response[-1]:.5f}"]
    return table(
        ["", "Nadir", "At", "Steady state"], [["linear model", "-0.01083", "2.37 s", "-0.00500"], ["windsim", *found]]
    )


def load_noise() -> str:
    sites = ("KK", "LAU", "SPL", "LIS", "SIC")
    measured, grid = pd.read_csv(data_folder() / "grid/frequency-15-sites.csv"), PRESETS["interconnection"]
    change = Others.draw(lanes(0, 64), range(7200), 1.0).changes_kw(grid, 1.0)
    made = 1e3 * np.asarray(grid.advance(grid.start(64), change, 1.0, grid.substeps(1.0))[1])[3600:]
    series = {"windsim": made} | {code: measured[code].to_numpy() for code in sites}
    lags, rows = (2, 10, 30, 60, 300), []
    for name, values in series.items():
        sizes = [np.sqrt(np.nanmean(each**2)) for each in (values, *(values[lag:] - values[:-lag] for lag in lags))]
        rows.append([name, *(f"{size:.1f}" for size in sizes)])
    return table(["mHz", "rms deviation", "rms change over 2 s", *(f"{lag} s" for lag in lags[1:])], rows)


def _study(content: dict[str, Any]) -> PlantStudy:
    return PlantStudy(build(RiskScenario.model_validate({"farm": {"turbines": 2}} | content), Objects()))


def _total(job: Job) -> Tally:
    total: Tally = {}
    for part in in_threads(job, range(len(job))):
        merge(total, part)
    return total


def coverage() -> str:
    risk = {"batch": 32, "ramp_limits": {"1min": "25%"}, "return_periods": ["1h", "12h"]}
    systems = {"battery": {"power": "5%", "energy": "2min"}, "grid": {"share": 0.3}}
    study = _study({"members": 32 * _STUDIES, "duration": "2h", "risk": risk} | systems)
    total, studies = Tally(), []
    for part in in_threads(study.batches({"": study.case}), range(_STUDIES)):
        studies.append(Reading(part, "", study.case, study.questions).metrics())
        merge(total, part)
    truth = Reading(total, "", study.case, study.questions).metrics()
    covered = {
        name: np.mean([one[name].low <= true.value <= one[name].high for one in studies])
        for name, true in truth.items()
    }
    kinds = {
        "shares of time": ("probability", "time_"),
        "rates": ("_rate",),
        "return levels, nadir and RoCoF": ("_return_", "frequency_", "rocof"),
        "reserves and battery power": ("reserve", "charge_power"),
        "means": ("mean", "cycles", "throughput", "losses"),
    }
    rows = []
    for kind, words in kinds.items():
        shares = [share for name, share in covered.items() if any(word in name for word in words)]
        rows.append([kind, str(len(shares)), *(f"{100 * each(shares):.0f} %" for each in (np.mean, min, max))])
    return table(["Metrics", "Number", "Covered, mean", "Least", "Most"], rows)


def _chance(estimate: Any) -> str:
    return "{:.2e} ({:.2e} to {:.2e})".format(*estimate)


def rare_events() -> str:
    case = Case(Connection(), 100.0, (1.0,), Stepping(1.0), dt=1.0, lags=(10,))
    windows = GaussianWindows.of(GaussianPlant(100.0, 0.0, 0.9 ** np.arange(200)), 11)
    level = np.sqrt(2 * (1 - 0.9**10) / (1 - 0.9**2)) * stats.norm.isf(1e-6)
    gaussian = Rare(_total(Splitting(windows, case, Event("ramp_10s", -1), 1, 1e-6, replicates=64)))
    risk = {"window": "1min", "warm_up": "1min", "ramp_limits": {"10s": "10%"}}
    rare = {"event": "ramp_down_10s", "probability": 1e-4, "replicates": 24}
    study = _study({"members": 2**15, "duration": "29min", "risk": risk, "rare": rare})
    counted = Reading(_total(study.batches({"": study.case})), "", study.case, study.questions)
    tail = counted.tail("ramp_10s", WINDOWS, DOWN)
    index = np.abs(tail.above.sum(axis=0) / tail.total.sum() - 1e-4).argmin()
    fall, plant = tail.levels[index], Rare(_total(study.splitting(study.case)))
    count = f"{_chance(intervals.ratio(tail.above[:, index], tail.total))}, counted in {tail.total.sum():,.0f} windows"
    rows = [
        ["a ramp of a Gaussian AR(1) series", "1.00e-06, closed form", gaussian, level],
        [f"two turbines fall by {fall:,.0f} kW in 10 s, within a minute", count, plant, fall],
    ]
    cells = [[event, truth, _chance(found.probability(at)), f"{found.windows:,}"] for event, truth, found, at in rows]
    return table(["Event", "Truth", "Subset simulation", "Its windows"], cells)


def tables() -> Tables:
    return {
        "feedback": feedback(),
        "farm": farm(),
        "frequency": frequency(),
        "load-noise": load_noise(),
        "coverage": coverage(),
        "rare-events": rare_events(),
    }
