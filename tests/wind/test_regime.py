"""The rose, the seasons and the years give the climate that was asked for."""

import numpy as np
import pytest
from scipy.special import gamma

import windsim
from tests.checks import agrees, assert_agrees
from windsim import InputError, Wind

ROSE = {"frequency": [10, 20, 30, 40], "weibull_scale": [6.0, 7.0, 9.0, 10.0], "weibull_shape": [1.9, 2.6, 2.2, 2.4]}
MONTHS = 1 + 0.2 * np.cos(2 * np.pi * np.arange(12) / 12)
YEARS = 200


def years(**keys):
    """Three-hourly wind, ``(members, time)``."""
    run = windsim.Simulation(
        {"wind": {"turbulence_intensity": 0.0} | keys},
        turbines=1,
        conversion="static",
        duration="1y",
        step="3h",
        members=YEARS,
        direction=True,
    ).to_xarray(progress=False)
    return run.wind_speed.astype(float), run.wind_direction


def in_groups(values):
    return np.reshape(values, (10, -1))


def test_each_sector_has_its_frequency_and_its_weibull_distribution():
    speed, direction = years(rose=ROSE)
    sectors = np.round(in_groups(direction.values) / 90) % 4
    shapes = np.array(ROSE["weibull_shape"])
    means = ROSE["weibull_scale"] * gamma(1 + 1 / shapes)
    found = [[own[inside == k] for k in range(4)] for own, inside in zip(in_groups(speed.values), sectors, strict=True)]
    assert_agrees([[len(each) / sectors.shape[1] for each in group] for group in found], [0.1, 0.2, 0.3, 0.4], 0.03)
    assert_agrees([[each.mean() for each in group] for group in found], means, allowance=0.02)
    variation = np.sqrt(gamma(1 + 2 / shapes) / gamma(1 + 1 / shapes) ** 2 - 1)
    assert_agrees([[each.std() / each.mean() for each in group] for group in found], variation, allowance=0.08)
    assert not agrees([[each.mean() for each in group] for group in found], means.mean(), allowance=0.02)


def test_seasons_and_years_leave_the_mean_and_the_variance_as_stated():
    speed, _ = years(monthly_speeds=MONTHS.tolist(), yearly_spread=0.05)
    plain, _ = years()
    assert_agrees(speed.groupby("time.month").mean("time").transpose("member", ...), 8 * MONTHS, allowance=0.01)
    assert speed.std() / plain.std() == pytest.approx(1, abs=0.02)
    error = 4 / np.sqrt(2 * YEARS)
    assert speed.mean("time").std() / 8 == pytest.approx(0.05, rel=error)
    assert plain.mean("time").std() / 8 < 0.02


def test_the_spread_between_years_counts_what_the_rose_adds():
    speed, _ = years(rose=ROSE, yearly_spread=0.03, turning_time="5d")
    assert speed.mean("time").std() / speed.mean() == pytest.approx(0.03, rel=4 / np.sqrt(2 * YEARS))


def test_turbulence_has_its_seasons():
    wind = Wind(monthly_turbulence=np.repeat([1.0, 2.0], 6), gust_ceiling=None)
    options = {"model": wind, "turbines": 1, "duration": "10min", "members": 16}
    spring, autumn = (
        np.diff(windsim.simulate(start=day, **options).wind_speed.to_numpy().reshape(16, -1)).std()
        for day in ("2025-03-15", "2025-09-15")
    )
    assert autumn / spring == pytest.approx(2, rel=0.02)


def test_fast_means_have_the_direction_and_the_season_of_the_exact_run():
    scenario = {"wind": {"rose": ROSE, "monthly_speeds": MONTHS.tolist(), "yearly_spread": 0.05}}
    options = {"turbines": 2, "start": "2025-07-01", "duration": "10d", "dt": "1h", "direction": True}
    fast, exact = (windsim.simulate(scenario, fast_means=fast, **options) for fast in (True, False))
    assert np.abs((fast.wind_direction - exact.wind_direction + 180) % 360 - 180).median() < 0.5
    assert (fast.wind_speed / exact.wind_speed).median() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rose": {"weibull_scale": [7.0]}}, "wind.rose.frequency is missing"),
        ({"rose": {"frequency": [1, 2], "weibull_scale": [7.0]}}, "one value for each of the 2 sectors"),
        ({"rose": {"frequency": [0, 0]}}, "not all 0"),
        ({"rose": {"frequency": [1], "weibull_a": [7.0]}}, "unknown key 'wind.rose.weibull_a'"),
        ({"rose": 3}, "should be a table"),
        ({"monthly_speeds": [1, 2]}, "12 values"),
        ({"monthly_speeds": 1}, "a list of numbers"),
        ({"yearly_spread": 4}, "at most 0.1"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        windsim.Simulation({"wind": keys})
