import numpy as np
import pytest

from windsim.farm import Layout
from windsim.fit.farm import curves as farm_curves
from windsim.fit.farm.curves import SPEEDS
from windsim.fit.farm.outages import estimate_outages
from windsim.fit.farm.statistics import Pairs, total

DT = 600.0


def curve(speed):
    return np.clip((speed**3 - 27) / (11**3 - 27), 0, 1)


def markov(random, rate, duration, steps):
    """Samples of a two-state chain, from its exponential waiting times."""
    switches = np.cumsum(random.exponential([1 / rate, duration], (steps, 2)))
    return np.searchsorted(switches, DT * np.arange(steps)) % 2 == 1


def test_the_steady_curve_is_the_one_that_gusts_round_into_the_measured():
    gusts = np.random.default_rng(0).standard_normal((20_000, 1))
    measured = curve(SPEEDS * (1 + 0.1 * gusts)).mean(axis=0)
    steady = farm_curves.steady_curves(measured[None], 0.1 * SPEEDS)[0]
    assert np.abs(steady - curve(SPEEDS)).max() < 0.5 * np.abs(measured - curve(SPEEDS)).max()
    np.testing.assert_allclose(np.interp(SPEEDS * (1 + 0.1 * gusts), SPEEDS, steady).mean(axis=0), measured, atol=0.012)


def test_each_turbine_gets_its_own_curve_and_one_without_data_the_farms():
    random = np.random.default_rng(1)
    speed = random.uniform(1, 8, (4, 4000))
    power = curve(speed * np.array([[1.0], [1.1], [0.9], [1.0]])) + random.normal(0, 0.01, speed.shape)
    running = np.arange(4)[:, None] + np.zeros(4000) < 3
    curves, covered = farm_curves.measured_curves(speed, power, running)
    np.testing.assert_allclose(curves[:, SPEEDS == 7].ravel(), curve(7 * np.array([1, 1.1, 0.9, 1])), atol=0.012)
    assert covered == pytest.approx(8, abs=0.3)
    assert np.all(np.diff(curves) >= 0)
    np.testing.assert_allclose(curves[:, -1], 1, atol=0.03)


def test_own_and_common_stops_are_told_apart_and_calms_hide_none():
    random, steps = np.random.default_rng(2), 200_000
    common = markov(random, 1 / 1e6, 7200, steps)
    down = np.array([markov(random, 1 / 2e5, 2400, steps) | common for _ in range(6)])
    expected = np.tile(0.5 * (np.arange(steps) % 500 < 350), (6, 1))
    found = estimate_outages(expected * ~down, expected, ~down, DT)
    assert found.stop_rate.sum() == pytest.approx(1 / 2e5, rel=0.1)
    assert found.duration[0] == pytest.approx(2400, rel=0.1)
    assert found.farm_stop_rate == pytest.approx(1 / 1e6, rel=0.4)
    assert found.farm_duration == pytest.approx(7200, rel=0.4)
    assert found.farm_reach > 0.95
    assert found.availability == pytest.approx(1 - np.average(down, weights=expected), abs=0.001)
    assert estimate_outages(expected, expected, np.ones_like(down), DT) is None


def test_a_gap_in_one_turbine_is_no_ramp_of_the_total():
    series = np.arange(1.0, 21)[:, None] * np.ones(5)
    series[3, 1] = series[:10, 3] = np.nan
    np.testing.assert_allclose(total(series), [210, 210, 210, np.nan, 210])


def test_correlations_are_averaged_by_distance():
    pairs = Pairs.of(Layout(("a", "b", "c"), np.array([0.0, 100, 5000]), np.zeros(3)).distances())
    near, far = np.random.default_rng(3).normal(size=(2, 5000)).cumsum(axis=1)
    np.testing.assert_allclose(pairs.correlation(np.array([near, near, far]), 1), [1, 0], atol=0.06)
    np.testing.assert_allclose(pairs.distances, [100, 4950], rtol=0.01)
