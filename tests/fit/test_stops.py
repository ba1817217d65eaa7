import numpy as np
import pytest
from scipy.signal import lfilter

from windsim.fit.stops import find_stops


def weather(dt, days=4):
    """Wind from calm to far above rated, and the power of a turbine that nothing holds back."""
    rng, hours = np.random.default_rng(0), np.arange(int(days * 86400 / 10)) / 360
    gusts, unseen = lfilter([0.6], [1, -0.8], rng.normal(size=(2, hours.size)))
    speed = (8 + 7 * np.sin(2 * np.pi * hours / 24)) * (1 + 0.08 * gusts)
    power = np.clip((speed * (1 + 0.03 * unseen) / 12) ** 3, 0, 1) * (speed > 3)
    return tuple(x.reshape(-1, dt // 10).mean(axis=1) for x in (hours, speed, power))


@pytest.mark.parametrize("dt", [10, 60, 600])
def test_calms_and_full_load_count_as_running(dt):
    _, speed, power = weather(dt)
    assert find_stops(speed, power, dt).running.mean() > 0.995


@pytest.mark.parametrize("dt", [10, 60, 600])
def test_finds_a_stop_a_set_point_and_a_derating(dt):
    hours, speed, power = weather(dt)
    stop, cap, derated = ((hours > start) & (hours < start + 3) for start in (1, 27, 56))
    power = np.where(stop, -0.002, np.where(cap, np.minimum(power, 0.6), np.where(derated, 0.3 * power, power)))
    found = find_stops(speed, power, dt)
    assert found.stopped[stop].all()
    assert found.curtailed[cap].mean() > 0.95
    assert found.curtailed[derated].mean() > 0.95
    assert found.running[~(stop | cap | derated)].mean() > 0.98
    assert found.ramping[np.flatnonzero(stop)[[0, -1]] + [-1, 1]].all()


def test_finds_a_set_point_that_holds_most_of_the_time():
    hours, speed, power = weather(600, days=12)
    capped = (hours > 72) & (power > 0.4)
    assert find_stops(speed, np.where(capped, 0.4, power), 600).curtailed[capped].mean() > 0.9


def test_each_valid_sample_is_in_one_class_and_a_gap_in_none():
    _, speed, power = weather(60)
    power[100:300], power[150:170], speed[900:950] = 0, np.nan, np.nan
    np.testing.assert_array_equal(sum(find_stops(speed, power, 60)), np.isfinite(speed + power))


@pytest.mark.parametrize("power", [np.zeros(50), np.full(50, np.nan), np.ones(1)])
def test_a_record_without_a_curve_has_no_stops(power):
    found = find_stops(np.full(power.size, 8.0), power, 600)
    assert not (found.stopped | found.curtailed).any()
