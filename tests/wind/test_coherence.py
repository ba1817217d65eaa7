"""Sweeping and fronts change how sites move together, and leave each site as it was."""

import jax
import numpy as np
import pytest

from tests.checks import agrees, assert_agrees, flatness
from windsim import noise
from windsim.wind import Wind, wind_field
from windsim.wind.means import span_field

WEATHER = Wind(turbulence_intensity=0.0, daily_amplitude=0.0, sweeping_speed=100.0, front_share=None).without_tails()
LINE = np.column_stack([np.arange(8) * 1000.0, np.zeros(8)])


def sample(wind, positions):
    """Ten-minute means as (time, members, sites)."""
    return np.array(wind_field(wind, positions, step=600).sample(8192, members=16), float)


def test_sweeping_makes_a_distance_act_as_the_time_to_cross_it():
    wind = WEATHER.replace(intermittency=0.0, coherence_time=1.0, sweeping_speed=5.0)
    speed = sample(wind, 36 * LINE)
    apart = np.mean((speed[..., 1:] - speed[..., :-1]) ** 2, axis=(0, 2))
    later = {lag: np.mean((speed[lag:] - speed[:-lag]) ** 2, axis=(0, 2)) for lag in (6, 12)}
    assert_agrees(apart / later[12], 1, 0.06)  # 36 km at 5 m/s takes 12 steps
    assert not agrees(apart / later[6], 1, 0.06)


@pytest.fixture(scope="module")
def without_and_with_fronts():
    return [sample(wind, LINE) for wind in (WEATHER, WEATHER.replace(front_share=0.15))]


def test_fronts_leave_one_site_as_it_was(without_and_with_fronts):
    for lag in (1, 6, 36):
        plain, frontal = (np.abs(speed[lag:] - speed[:-lag]) for speed in without_and_with_fronts)
        for order in (1, 3):
            assert_agrees(np.log(np.mean(frontal**order, axis=(0, 2)) / np.mean(plain**order, axis=(0, 2))), 0)


def test_only_fronts_make_the_sum_more_intermittent_than_its_sites(without_and_with_fronts):
    plain, frontal = (
        np.median(flatness(speed.sum(axis=2), 1, axis=0) / flatness(speed, 1, axis=(0, 2)))
        for speed in without_and_with_fronts
    )
    assert plain < 1 < 1.2 < frontal


def test_fast_means_have_the_fronts_of_the_field():
    field = wind_field(WEATHER.replace(front_share=0.3), LINE[:2])
    spans = span_field(field, 128.0)
    lanes, where = noise.lanes(0, 1, 2), spans.window(128.0 * np.arange(1024), 0, 0.0)
    fast = jax.jit(lambda: spans.draw(lanes, where).velocity)()
    fast, exact = (np.diff(np.reshape(x, (32, -1, 2)).mean(axis=1), axis=0) for x in (fast, field.sample(2**17)))
    assert np.std(fast - exact) < 0.2 * np.std(exact)
