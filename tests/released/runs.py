"""Short runs of several kinds, and those whose files the releases left in tests/fixtures/released."""

from pathlib import Path

import numpy as np
import pandas as pd

import windsim
from windsim.farm import Outages

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = FIXTURES / "released"
NOON = "2025-06-01T11:00:00Z"


def model(kind):
    return FIXTURES / "models" / "v1" / f"{kind}.json"


def farm_that_often_stops():
    stored = windsim.load_model(model("farm"))
    stops = Outages(np.array([1 / 900]), np.array([240.0]), farm_stop_rate=1 / 3000, farm_duration=300.0)
    return [stored.model.replace(outages=stops), stored.parts["wind"]]


def record(interval, rows, gap, **waves):
    """Columns that swing about a mean by an amplitude, with one row missing."""
    times = pd.date_range(NOON, periods=rows, freq=interval)
    swing = np.sin(0.9 * np.arange(rows)) * np.cos(0.13 * np.arange(rows))
    swing[gap] = np.nan
    return pd.DataFrame({name: mean + amplitude * swing for name, (mean, amplitude) in waves.items()}, times)


def mast():
    return record("10min", 6, 3, speed=(8, 2), deviation=(0.9, 0.2))


PLAIN = {"tails": False, "wakes": False}
SHORT = {"duration": "20min", "dt": "10s", "seed": 7}
SUN = {"latitude": 50.0, "longitude": 10.0, "blocks": 2, "solar_capacity": "1MW"}

SERIES = {
    "default": lambda: windsim.simulate(turbines=4, members=2, per_turbine=True, direction=True, **SHORT),
    "downscaled wind": lambda: windsim.downscale(mast(), "speed", std_column="deviation", turbines=2, dt="30s", seed=7),
    "stops": lambda: windsim.simulate(model=farm_that_often_stops(), per_turbine=True, **SHORT),
    "fast means": lambda: windsim.simulate(
        model=farm_that_often_stops(), duration="1d", dt="10min", fast_means=True, direction=True, seed=7
    ),
    "jumping sky": lambda: windsim.simulate({"solar": {"process": "jump-diffusion"}}, start=NOON, **SHORT),
    "hybrid": lambda: windsim.simulate(start=NOON, turbines=4, members=2, per_turbine=True, **SUN, **SHORT),
}

STUDY = {
    "start": "2025-01-01",
    "members": 16,
    "duration": "20min",
    "seed": 7,
    "farm": {"turbines": 1},
    "risk": {"ramp_limits": {"10s": "5%"}, "window": "1min", "warm_up": "2min", "batch": 2},
    "battery": {"power": "5%", "energy": "1min"},
    "grid": {"preset": "island", "share": 0.5},
    "sweep": {"parameter": "battery.size", "values": [1, 3]},
}


def figures(result):
    """A study's values under the plant and under its Gaussian counterpart."""
    tables = {"main": result.metrics, "without": result.without_battery, "larger": result.sweep.loc[3]}
    return pd.concat(tables)[["value", "gaussian_value", "gaussian_low", "gaussian_high"]]


def output():
    """The run behind the stored output files."""
    return windsim.Simulation(
        turbines=4, members=2, per_turbine=True, direction=True, **PLAIN, **SHORT | {"dt": "1min"}
    )
