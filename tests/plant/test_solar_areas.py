"""A layout's row for a whole solar plant ramps as that plant does."""

import jax
import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import Layout

NOON = {"start": "2025-06-01T11:00", "sky": "broken", "latitude": 40.0, "longitude": 0.0}
TWO = Layout(("A", "B"), [0, 3000], [0, 0], capacity_kw=[1000, 500])


def squared_ramps(**options):
    """For each member and for three lags."""
    power = windsim.simulate(duration="20min", members=48, **NOON, **options).power_kw.to_numpy().reshape(48, -1)
    return np.array([np.mean((power[:, lag:] - power[:, :-lag]) ** 2, axis=1) for lag in (2, 10, 60)])


def test_a_row_ramps_like_its_blocks_and_a_point_does_not():
    blocks = squared_ramps(solar_capacity="9MW", seed=1)

    def scores(found):
        error = np.hypot(found.std(axis=1), blocks.std(axis=1)) / np.sqrt(48)
        return np.abs(found.mean(axis=1) - blocks.mean(axis=1)) / error

    assert scores(squared_ramps(layout=Layout(("P",), [0], [0], capacity_kw=[9000]))).max() < 3.5
    assert scores(squared_ramps(solar_capacity="9MW", blocks=1))[:2].min() > 6


def test_each_row_keeps_its_columns_and_its_gradient():
    run = windsim.Simulation(layout=TWO, duration="5min", per_turbine=True, **NOON)
    frame = run.to_frame()
    np.testing.assert_allclose(frame.power_kw_A + frame.power_kw_B, frame.power_kw, rtol=1e-5)
    np.testing.assert_allclose((frame.ghi_A + frame.ghi_B) / 2, frame.ghi, rtol=1e-5)
    assert frame.power_kw_A.max() <= 1000.01 and frame.power_kw_B.max() <= 500.01

    def mean(clearness):
        return run.evaluate(solar=run.solar.replace(clearness=clearness))["power_kw"].mean()

    value, slope = jax.value_and_grad(mean)(run.solar.clearness)
    assert value == pytest.approx(frame.power_kw.mean(), rel=1e-3) and slope > 0


def test_measured_means_are_kept():
    means = pd.Series([500.0, 700.0, 400.0], pd.date_range("2025-06-01 11:00", periods=3, freq="10min"), name="ghi")
    fine = windsim.downscale(means, "ghi", layout=TWO, latitude=40.0, longitude=0.0, dt="10s")
    np.testing.assert_allclose(fine.ghi.resample("10min").mean(), means, rtol=1e-3)
