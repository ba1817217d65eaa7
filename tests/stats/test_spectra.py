import numpy as np
import pytest
from scipy.signal import welch

from tests.stats.twins import fbm, near, ou, punch, with_gaps
from windsim import stats


@with_gaps
@pytest.mark.parametrize("rate", [0.01, 0.3, 8.0])
def test_spectrum_of_an_ornstein_uhlenbeck_process(gaps, rate):
    found = stats.power_spectrum(punch(ou(1 << 19, rate), gaps), 0.5, segment=2048)
    memory = np.exp(-rate)
    expected = (1 - memory**2) / np.abs(1 - memory * np.exp(-1j * np.pi * found.frequency)) ** 2
    error = found.density / expected - 1
    assert np.abs(error).max() < 4 / np.sqrt(256) and np.abs(error[-10:]).max() < 0.05


@with_gaps
def test_kolmogorov_slope_and_compensation(gaps):
    found = stats.power_spectrum(punch(fbm(1 << 19, 1 / 3), gaps))
    assert found.slope(5e-4, 5e-2) == pytest.approx(-5 / 3, abs=0.04)
    level = found.compensated()[(found.frequency > 2e-3) & (found.frequency < 5e-2)]
    assert level.std() / level.mean() < 0.08


def test_without_gaps_it_is_welch():
    x = ou(1 << 16, 0.2, members=(2,))
    frequency, density = welch(x, fs=4, nperseg=256, detrend=False)
    found = stats.power_spectrum(x, 0.25, segment=256, per_decade=None)
    assert found.frequency == pytest.approx(frequency[2:])
    assert found.density[:-1] == pytest.approx(density.mean(axis=0)[2:-1], rel=0.05)


@with_gaps
def test_autocorrelation_and_integral_time(gaps):
    found = stats.autocorrelation(punch(5 + ou(100_000, 0.05, members=(3,)), gaps), 2.0, max_lag=1000)
    assert found.correlation[:100] == pytest.approx(np.exp(-0.05 * np.arange(100)), abs=0.03)
    assert near(found.integral_time, 40) and not near(found.integral_time, 20)
    assert found.decay_time == pytest.approx(40, rel=0.06)


def test_autocorrelation_equals_the_sum_over_pairs():
    x = punch(ou(150_000, 0.01), 0.2)
    c = x - np.nanmean(x)
    assert stats.autocorrelation(x, max_lag=300).correlation[300] == pytest.approx(
        np.nanmean(c[300:] * c[:-300]) / np.nanmean(c * c)
    )
