"""A step that is too long for the rows is cut."""

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks.averaged import MODELS
from windsim import Simulation, Turbine

FARM = {"turbines": 2, "wakes": False}
STATIC = FARM | {"conversion": "static"}
SUN = {"latitude": 40, "longitude": 0, "start": "2025-06-01T09:00"}
HOURS = pd.Series(8.0, pd.date_range("2025-06-01", periods=6, freq="1h", tz="UTC"), name="speed")


def rms_ramp(scenario=None, **options):
    """Over a minute, with its standard error."""
    power = Simulation(scenario, dt="1min", duration="2h", members=64, **options).to_xarray(progress=False).power_kw
    squares = np.mean(np.diff(power.to_numpy().astype(float)) ** 2, axis=1)
    rms = np.sqrt(squares.mean())
    return rms, squares.std() / np.sqrt(len(squares)) / (2 * rms)


def agree(one, other):
    return abs(one[0] - other[0]) < 0.02 * other[0] + 3 * np.hypot(one[1], other[1])


def test_a_farm_has_the_ramps_of_its_own_step_at_a_step_of_a_minute():
    steady = FARM | {"steady": True}
    exact = rms_ramp(**steady)
    assert agree(rms_ramp(step="1min", **steady), exact)
    # A turbine that claims to be made for such steps takes them uncut.
    assert not agree(rms_ramp(turbine=Turbine.generic().replace(step=60.0), **steady), exact)


def test_a_jumping_sky_has_them_too():
    jumping = {"solar": {"process": "jump-diffusion"}}
    assert agree(rms_ramp(jumping, step="1min", seed=1, **SUN), rms_ramp(jumping, **SUN))


@pytest.mark.parametrize(
    ("options", "taken"),
    [
        (FARM | {"step": "1min"}, 4),
        (FARM | {"step": "10s"}, 2.5),
        (FARM | {"step": "2s"}, 2),
        (FARM | {"step": "4s", "dt": "1min"}, 4),
        (FARM | {"step": "1h", "wind": HOURS}, 4),
        (STATIC | {"step": "15min"}, 450),
        (STATIC | {"step": "15min", "dt": "1h"}, 900),
        (STATIC | {"step": "1h", "wind": HOURS}, 3600),
        (STATIC | {"step": "10min", "dt": "10min", "wind": HOURS}, 300),
        (SUN | {"step": "1min"}, 30),
        (SUN | FARM | {"step": "1min"}, 4),
        ({"model": MODELS / "solar.json", "step": "1min"}, 60),
        ({"model": MODELS / "power.json", "dt": "6h", "step": "6h"}, 3 * 3600),
    ],
)
def test_the_step_that_is_taken_and_the_notice(options, taken, caplog):
    run = Simulation(**options)
    assert run.pipeline.step == taken
    assert ("would bias" in caplog.text) == (taken < run.scenario.step)
