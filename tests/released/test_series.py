"""A stored model and a seed give the series that the first release gave, to rounding."""

import jax
import numpy as np
import pandas as pd
import pytest

import windsim
from tests.released import runs

ROUNDING = 1e-4
"""Of a column's largest value."""


def assert_same(found, stored):
    found, stored = np.asarray(found, float), np.asarray(stored, float)
    scale = np.nanmax(np.abs(stored), axis=0)
    np.testing.assert_allclose(found / np.maximum(scale, 1), stored / np.maximum(scale, 1), rtol=0, atol=ROUNDING)


def stored_series(name):
    return pd.read_csv(runs.STORED / "series" / f"{name.replace(' ', '-')}.csv", parse_dates=["time"])


@pytest.mark.parametrize("name", runs.SERIES)
def test_the_series_is_the_released_one(name, request):
    if name == "region" and jax.__version_info__ >= (0, 12):
        reason = "nearly singular correlations are factored in float32, which grows JAX's other rounding to 1.4e-4"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError))
    found, stored = runs.SERIES[name]().reset_index(), stored_series(name)
    assert list(found) == list(stored)
    assert (found.pop("time") == stored.pop("time")).all()
    assert_same(found, stored)


def test_a_wind_that_is_a_thousandth_stronger_is_noticed():
    found = windsim.simulate(turbines=4, members=2, per_turbine=True, direction=True, mean_wind=8.008, **runs.SHORT)
    with pytest.raises(AssertionError):
        assert_same(found.power_kw, stored_series("default").power_kw)


def test_the_windows_of_rare_events_are_the_released_ones():
    assert_same(runs.rare_windows(), np.loadtxt(runs.STORED / "rare-windows.csv", delimiter=","))
