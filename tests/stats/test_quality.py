import numpy as np
import pytest

from tests.stats.twins import mrw, ou, punch, with_gaps
from windsim import stats


@with_gaps
def test_planted_faults_are_found_and_nothing_else(gaps):
    x = np.clip(1000 + 300 * ou(50_000, 0.02), 100, 1900)
    truth = {kind: np.zeros(len(x), dtype=bool) for kind in stats.FAULTS}
    noise = np.random.default_rng(0).standard_normal(400)
    for kind, where, value in [
        ("spikes", slice(1000, 1001), 9000),
        ("spikes", slice(2000, 2003), -4000),
        ("spikes", slice(49_000, 49_001), 4000),
        ("stuck", slice(5000, 5300), 812.5),
        ("flat", slice(10_000, 10_400), -5 + noise),
        ("flat", slice(20_000, 20_400), 2050 + 2 * noise),
        ("flat", slice(30_000, 30_400), 700 + 0.1 * noise),
    ]:
        x[where], truth[kind][where] = value, True
    x = punch(x, gaps)
    found = stats.find_faults(x, min_length=30)
    for kind in stats.FAULTS:
        assert np.array_equal(getattr(found, kind), truth[kind] & ~np.isnan(x)), kind
    assert stats.increment_stats(x, 1).flatness.value > 100
    assert stats.increment_stats(found.mask(x), 1).flatness.value == pytest.approx(3, abs=0.15)


def test_intermittency_steps_and_coarse_resolution_are_no_faults():
    gusty = np.diff(mrw(200_000, 0.04, 5000)).cumsum()
    assert stats.find_faults(gusty).spikes.mean() < 2e-4
    step = ou(5000, 0.05) + 100 * (np.arange(5000) > 2500)
    assert not stats.find_faults(step).spikes.any()
    assert not stats.find_faults(np.round(3 * ou(100_000, 0.02))).stuck.any()


def test_a_dead_channel_is_stuck_or_flat():
    found = stats.find_faults(np.array([[3.0] * 100, [0.0] * 100, [np.nan] * 100]))
    assert found.stuck.sum(axis=1).tolist() == [100, 0, 0] and found.flat.sum(axis=1).tolist() == [0, 100, 0]


def test_daytime_at_an_equinox_and_in_the_polar_night():
    minutes = np.arange("2024-03-20", "2024-03-21", dtype="datetime64[m]")
    (start,), (stop,) = stats.stretches(stats.daytime(minutes, 50, 15))
    # The equation of time puts noon 7.4 minutes late on that day.
    assert (start + stop) / 2 == pytest.approx(11 * 60 + 7.4, abs=2) and stop - start == pytest.approx(720, abs=4)
    assert not stats.daytime(minutes - np.timedelta64(90, "D"), 80, 0).any()
