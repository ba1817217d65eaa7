import numpy as np
import pytest
from scipy.signal import lfilter

from windsim.stats.sensors import sensor_faults

DT = 600.0


def wind(rows=8000, seed=0):
    parts = lfilter([np.sqrt(1 - 0.99**2)], [1, -0.99], np.random.default_rng(seed).normal(size=(2, rows)))
    return 6 * np.hypot(*parts)


def power():
    return 2000 * np.clip((wind() - 3) / 10, 0, 1) ** 2


def found(values, sensor="speed", dt=DT):
    return np.flatnonzero(sensor_faults(values, dt, sensor)).tolist()


def first(condition):
    return 100 + int(np.argmax(condition[100:]))


@pytest.mark.parametrize(("level", "rows"), [(None, 12), (None, 500), (0.0, 6), (0.4, 72), (0.78, 300)])
def test_a_frozen_iced_or_dead_anemometer_is_found_and_nothing_else(level, rows):
    speed = np.maximum(wind(), level or 0).round(2)
    at = first(speed > 8)
    speed[at : at + rows] = speed[at] if level is None else level
    assert found(speed) == [*range(at, at + rows)]


def test_the_jump_of_cups_that_break_free_is_no_ramp():
    speed = wind()
    at = first(np.roll(speed, -210) > 12)
    speed[at : at + 200] = 0.4
    speed[at + 200 : at + 210] *= 0.2
    assert found(speed) == [*range(at, at + 200), at + 209]


def test_a_calm_that_fades_in_and_out_is_weather_unless_it_lasts_for_days():
    def with_calm(rows):
        speed, fading = wind(), np.linspace(1, 0, 24)
        speed[1000 : 1048 + rows] *= np.concatenate([fading, np.zeros(rows), fading[::-1]])
        return speed

    assert not found(with_calm(72))
    assert set(range(1024, 1024 + 288)) <= set(found(with_calm(288)))


@pytest.mark.parametrize("last_digit", [0.1, 0.5, 1.0])
def test_coarse_rounding_and_a_slow_logger_are_no_faults(last_digit):
    assert not found(np.round(wind(50_000) / last_digit) * last_digit)
    assert not found(np.repeat(wind(), 10), dt=60.0)


def test_levels_that_were_set_by_hand_are_no_faults():
    assert not found(np.full(500, 8.0))
    assert not found(np.repeat([5.0, 12.0, 7.0], 200))


def test_full_load_stops_and_limits_are_no_faults():
    made = power()
    made[500:1500] = 0
    made[2000:3000] = np.minimum(made[2000:3000], 713.7)
    at = 4000 + first(made[4000:] > 1500)
    made[at : at + 20] = 333.3
    at = 6000 + first((made[6000:] > 1150) & (made[6000:] < 1230))
    made[at + 1 : at + 20], made[at + 20] = 1230, 1900
    assert np.sum(made == 2000) > 100 and np.sum(made == 713.7) > 100
    assert not found(made, "power")


def test_a_limit_that_is_touched_again_is_no_fault():
    made = power()
    at = first((made > 500) & (made < 900) & (np.roll(made, -30) > made + 700))
    made[at : at + 30] = made[at]
    assert found(made, "power")
    made[at - 7] = made[at]
    assert not found(made, "power")


def test_a_frozen_meter_is_found():
    made = power()
    at = first((made > 500) & (made < 1500) & (np.abs(made - np.roll(made, -30)) > 700))
    made[at : at + 30] = made[at]
    assert found(made, "power") == [*range(at, at + 30)]


def test_nights_and_a_polar_winter_are_no_faults_but_dark_summer_days_are():
    hours = np.arange(24 * 200)
    height = 0.3 * np.cos(2 * np.pi * hours / (24 * 365)) - 0.2 * np.cos(2 * np.pi * hours / 24)
    ghi = 1000 * np.maximum(height, 0) * np.random.default_rng(0).uniform(0.5, 1, len(hours))
    assert not ghi[-24 * 30 :].any() and not found(ghi, "irradiance", 3600.0)
    ghi[24 * 70 : 24 * 73] = 0
    dead = found(ghi, "irradiance", 3600.0)
    assert len(dead) == 72 and {24 * day + 12 for day in (70, 71, 72)} <= set(dead)
