"""Skewness and ceilings of the wind, and what carries them: fast means and gradients."""

import jax
import numpy as np
import pytest
from scipy.stats import kurtosis, skew

import windsim
from windsim import Wind
from windsim.wind import octaves, wind_field
from windsim.wind.field import plan, prepare


def sample(wind, steps=2**15, members=32, step=1.0):
    return np.asarray(wind_field(wind, step=step).sample(steps, seed=3, members=members), float).reshape(steps, -1)


def skewness(speed, lag):
    """The mean over the members, and its standard error."""
    each = skew(speed[lag:] - speed[:-lag])
    return each.mean(), each.std() / np.sqrt(len(each))


@pytest.mark.parametrize("sign", [1, 0, -1])
def test_gusts_rise_faster_than_they_fall_by_the_sign_of_the_skewness(sign):
    speed = sample(Wind(steady=True, turbulence_skewness=0.6 * sign))
    for lag in (2, 16):
        value, error = skewness(speed, lag)
        assert sign * value > 8 * error if sign else abs(value) < 4 * error
    assert abs(skew(speed.ravel())) < 0.03


def test_skewness_leaves_the_size_and_the_flatness_of_changes():
    plain, skewed = (np.diff(sample(Wind(steady=True, turbulence_skewness=value)), axis=0) for value in (0.0, 0.6))
    assert skewed.std() == pytest.approx(plain.std(), rel=0.015)
    assert kurtosis(skewed.ravel(), fisher=False) == pytest.approx(kurtosis(plain.ravel(), fisher=False), rel=0.06)


def test_the_weathers_skewness_fades_beyond_its_time():
    wind = Wind(skewness=0.8, turbulence_intensity=0.0, intermittency=0.08)
    everywhere, short = (sample(wind.replace(skewness_time=time), step=30.0) for time in (None, 3600.0))
    (value, error), (faded, faded_error) = skewness(everywhere, 240), skewness(short, 240)
    assert value > 6 * error
    assert abs(faded) < 4 * faded_error
    value, error = skewness(short, 4)
    assert value > 6 * error


def test_leaning_makes_gusts_reach_further_than_lulls():
    each = skew(sample(Wind(steady=True, gust_leaning=0.6)))
    assert each.mean() > 8 * each.std() / np.sqrt(len(each))


def test_the_bound_keeps_small_amplitudes_and_never_passes_the_ceiling():
    found = np.asarray(octaves.bounded(np.array([0.1, 1.5, 3.0, 1e3]), 3.0))
    assert found == pytest.approx([0.1, 1.5 / (17 / 16) ** 0.25, 3 / 2**0.25, 3.0], rel=1e-5)


def test_ceilings_cut_the_rarest_gusts_and_keep_the_intensity():
    wind = Wind()
    free, bounded = (
        sample(each, 86_400, 128).reshape(144, 600, -1)
        for each in (wind.replace(gust_ceiling=None, weather_ceiling=None), wind)
    )
    assert np.abs(np.diff(bounded, axis=1)).max() < 0.7 * np.abs(np.diff(free, axis=1)).max()
    each = bounded.std(axis=1).mean(axis=0)
    assert each.mean() == pytest.approx(0.11 * 8, abs=3 * each.std() / np.sqrt(len(each)))


@pytest.mark.parametrize("name", ["turbulence_skewness", "gust_ceiling"])
def test_gradients_agree_with_differences(name):
    wind = Wind(intermittency=0.1).replace(gust_ceiling=1.5, weather_ceiling=1.5)

    site = np.zeros((1, 2))
    grid = plan(wind, site, 10.0)

    @jax.jit
    def roughness(value):
        speed = prepare(wind.replace(**{name: value}), site, grid, np.ones(1)).sample(512, seed=1, members=4)
        return ((speed[4:] - speed[:-4]) ** 2).mean()

    value = getattr(wind, name)
    difference = (roughness(value + 0.01) - roughness(value - 0.01)) / 0.02
    assert float(jax.grad(roughness)(value)) == pytest.approx(float(difference), rel=0.03, abs=2e-4)


def test_fast_means_keep_the_skewness_and_the_size_of_ramps():
    wind = Wind(intermittency=0.08).replace(skewness=0.8)
    options = {"model": wind, "turbines": 2, "duration": "20d", "dt": "10min", "members": 24}
    exact, fast = (
        np.diff(windsim.simulate(fast_means=choice, **options).power_kw.to_numpy(float).reshape(24, -1))
        for choice in (False, True)
    )
    # The share of the mean square that rises hold beyond falls scatters less than the skewness.
    slow, quick = ((each * np.abs(each)).sum(axis=1) / (each**2).sum(axis=1) for each in (exact, fast))
    error = (slow - quick).std() / np.sqrt(len(slow))
    assert quick.mean() > 4 * error
    assert quick.mean() == pytest.approx(slow.mean(), abs=3 * error)
    assert fast.std() == pytest.approx(exact.std(), rel=0.03)
