"""One short run of every kind. What the first release made of each is stored in tests/fixtures/released."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import windsim
from windsim.farm import Outages
from windsim.study.windows import PlantWindows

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
    "wind model": lambda: windsim.simulate(model=model("wind"), turbines=1, **SHORT),
    "turbine model": lambda: windsim.simulate(model=model("turbine"), turbines=1, **SHORT),
    "farm model": lambda: windsim.simulate(model=model("farm"), per_turbine=True, **SHORT),
    "cascade model": lambda: windsim.simulate(model=model("cascade"), **SHORT),
    "solar model": lambda: windsim.simulate(model=model("solar"), start=NOON, duration="2h", dt="1min", seed=7),
    "feedback model": lambda: windsim.simulate(
        model=model("feedback"), turbines=4, members=2, per_turbine=True, **SHORT
    ),
    "measured wind": lambda: windsim.simulate(
        wind=record("2s", 300, 100, wind_speed=(8, 1)), model=model("feedback"), dt="4s", seed=7
    ),
    "downscaled wind": lambda: windsim.downscale(mast(), "speed", std_column="deviation", turbines=2, dt="30s", seed=7),
    "downscaled sun": lambda: windsim.downscale(
        record("10min", 8, 5, ghi=(600, 150)), "ghi", dt="30s", per_turbine=True, seed=7, **SUN
    ),
    "stops": lambda: windsim.simulate(model=farm_that_often_stops(), per_turbine=True, **SHORT),
    "fast means": lambda: windsim.simulate(
        model=farm_that_often_stops(), duration="1d", dt="10min", fast_means=True, direction=True, seed=7
    ),
    "region": lambda: windsim.simulate(
        region={"plants": 3, "capacity": "30MW"}, duration="2d", step="15min", conversion="static", seed=7
    ),
    "solar": lambda: windsim.simulate(start=NOON, members=2, per_turbine=True, **SUN, **SHORT),
    "jumping sky": lambda: windsim.simulate({"solar": {"process": "jump-diffusion"}}, start=NOON, **SHORT),
    "hybrid": lambda: windsim.simulate(start=NOON, turbines=4, members=2, per_turbine=True, **SUN, **SHORT),
}

STUDY = {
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


def rare_windows():
    """The power that the search for rare events makes of fresh draws: a hybrid plant with stops and feedback."""
    models = [*farm_that_often_stops(), model("feedback")]
    plant = windsim.Simulation(model=models, start="2025-06-01T06:00:00Z", duration="12h", dt="2s", **SUN)
    windows = PlantWindows.of(plant.pipeline, plant.run, 60)
    key, members = np.array([3, 4], np.uint32), np.arange(4, dtype=np.uint32)
    return np.asarray(jax.jit(lambda windows: windows.power(windows.draw(key, members)))(windows))


def output():
    """The run behind the stored output files."""
    return windsim.Simulation(
        turbines=4, members=2, per_turbine=True, direction=True, **PLAIN, **SHORT | {"dt": "1min"}
    )
