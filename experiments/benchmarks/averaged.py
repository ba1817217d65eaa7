"""Fast means against the means of a 1 s run: the time for a year of 80 turbines, and their statistics."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmarks import race
from windsim import Simulation, Turbine

LAGS = {"10 min": 1, "1 h": 6, "6 h": 36}
LEVELS = {"power": (0.05, 0.2, 0.5, 0.9), "wind": (4.0, 8.0, 12.0)}
BATCHES = 20
TIMED_DAYS = 12
SMALL_FARM = 4

MODELS = Path(__file__).parents[2] / "tests/fixtures/models/v1"
CASES: dict[str, dict[str, Any]] = {
    "default": {},
    "stormy": {"mean_wind": 15.0},
    "fitted": {"model": [MODELS / "wind.json", MODELS / "turbine.json"]},
    "brief weather": {
        "mean_wind": 12.0,
        "turbulence_intensity": 0.16,
        "scenario": {"wind": {"weibull_shape": 10.0, "weather_time": "1h"}},
    },
}
"""A step of 10 minutes draws other weather, which hides its errors in a short run unless the weather is brief."""


def series(**options: Any) -> dict[str, np.ndarray]:
    """Power per unit and wind in 10-minute rows, each ``(members, time, turbines)``."""
    simulation = Simulation(dt="10min", per_turbine=True, **options)
    result = simulation.to_xarray(progress=False)
    power, wind = (result[name].to_numpy().astype(float) for name in ("turbine_power_kw", "turbine_wind_speed"))
    return {"power": power / simulation.farm.capacity_kw, "wind": wind}


def _moments(values: np.ndarray) -> dict[str, np.ndarray]:
    """Means over each of ``BATCHES`` stretches of the run, from which every statistic follows."""
    found = {"mean": values, "square": values**2}
    for name, lag in LAGS.items():
        squares = (values[:, lag:] - values[:, :-lag]) ** 2
        found |= {f"second {name}": squares, f"fourth {name}": squares**2}
    return {name: _batched(rows) for name, rows in found.items()}


def _batched(rows: np.ndarray) -> np.ndarray:
    return np.array([part.mean() for part in np.array_split(rows.reshape(-1, rows.shape[-1]), BATCHES)])


def _leaving_out(batches: np.ndarray) -> np.ndarray:
    return (batches.sum() - batches) / (len(batches) - 1)


def _statistics(values: np.ndarray, levels: Iterable[float]) -> dict[str, np.ndarray]:
    """Each statistic, with each batch left out in turn."""
    one, total = (
        {name: _leaving_out(batches) for name, batches in _moments(rows).items()}
        for rows in (values, values.mean(axis=-1, keepdims=True))
    )
    found = {"mean": one["mean"], "standard deviation": np.sqrt(one["square"] - one["mean"] ** 2)}
    found |= {f"share below {level:g}": _leaving_out(_batched(values < level)) for level in levels}
    count = values.shape[-1]
    for lag in LAGS:
        for label, moments in (("one", one), ("total", total)):
            found[f"rms at {lag}, {label}"] = np.sqrt(moments[f"second {lag}"])
            found[f"flatness at {lag}, {label}"] = moments[f"fourth {lag}"] / moments[f"second {lag}"] ** 2
        found[f"correlation at {lag}"] = (count * total[f"second {lag}"] / one[f"second {lag}"] - 1) / (count - 1)
    return found


def ratios(candidate: dict[str, np.ndarray], exact: dict[str, np.ndarray]) -> dict[str, tuple[float, float]]:
    """Each statistic of a :func:`series` over that of the exact one, and the jackknife's standard error of that.

    The correlation is that of two turbines' increments, as a mean over all pairs.
    """
    found = {}
    for variable, levels in LEVELS.items():
        ours, theirs = (_statistics(run[variable], levels) for run in (candidate, exact))
        for name, values in ours.items():
            quotients = values / theirs[name]
            found[f"{variable}: {name}"] = (quotients.mean(), quotients.std() * np.sqrt(BATCHES - 1))
    return found


def _summary(**options: Any) -> None:
    Simulation(turbines=80, dt="10min", **options).summary(progress=False)


def speed() -> None:
    runs = {
        "a year of fast means, set-up included": partial(_summary, duration="1y"),
        f"{TIMED_DAYS} days at 1 s": partial(_summary, duration=f"{TIMED_DAYS}d", step="1s"),
    }
    fast, exact = race(runs, 2).values()
    year = exact * 365 / TIMED_DAYS
    print(f"80 turbines for a year: {year / fast:.0f}x the 1 s run, which is scaled to {year:.0f} s (target: 20x)")


def small_farm() -> None:
    hourly = Simulation(turbines=1, duration="1y", dt="1h", step="1min").to_frame(progress=False).wind_speed

    def run(**options: Any) -> None:
        Simulation(turbines=SMALL_FARM, dt="10min", **options).summary(progress=False)

    runs = {
        "a year of hourly wind, every step": partial(run, wind=hourly, fast_means=False),
        "the same as fast means, set-up included": partial(run, wind=hourly, fast_means=True),
        "20 years as fast means, set-up included": partial(run, duration="1y", members=20, fast_means=True),
    }
    exact, fast, members = race(runs, 2).values()
    print(f"{SMALL_FARM} turbines on a year of hourly wind: {exact / fast:.1f}x the 1 s run (target: 5x)")
    print(f"20 members of a year: {members / 20:.2f} s each, {members / 20 / exact:.3f}x that 1 s run (target: 2 s)")


def statistics() -> None:
    columns = {}
    for name, options in CASES.items():
        run = partial(series, turbines=8, duration="40d", **options)
        exact = run(fast_means=False)
        columns[name] = ratios(run(fast_means=True), exact)
        if name == "brief weather":
            columns["that in 10-min steps"] = ratios(run(turbine=Turbine.generic().replace(step=600.0)), exact)
    print("\nOver the exact run of the same seed, 8 turbines for 40 days, with standard errors:")
    print(" " * 34 + "".join(f"{name:>22}" for name in columns))
    for row in columns["default"]:
        print(f"{row:34}" + "".join("{:13.3f} +- {:.3f}".format(*column[row]) for column in columns.values()))


def main() -> None:
    speed()
    small_farm()
    statistics()


if __name__ == "__main__":
    main()
