import numpy as np
import pytest
from scipy.signal import lfilter

from tests.stats.twins import curve, ou, punch, turbine, with_gaps
from windsim import stats
from windsim.errors import InputError


def scores(value, truth, error):
    z = ((value - truth) / error).ravel()
    return z[np.isfinite(z)]


@with_gaps
def test_conditional_coefficients_and_their_errors(gaps):
    wind = np.round(turbine(400_000)[0] * 2) / 2
    power = lfilter([0, 1], [1, -0.9], 0.1 * curve(wind) + 30 * np.random.default_rng(5).standard_normal(len(wind)))
    found = stats.kramers_moyal(
        punch(power, gaps), 2.0, condition=punch(wind, gaps, 1), condition_bins=(3.75, 12.25, 17), min_count=300
    )
    step = 0.1 * (curve(found.condition) - found.mean_state)
    for value, truth, error in [
        (found.d1, step / 2, found.d1_error),
        (found.d2, (900 + step**2) / 4, found.d2_error),
        (found.d4, (3 * 900**2 + 6 * 900 * step**2 + step**4) / 48, found.d4_error),
    ]:
        z = scores(value, truth, error)
        assert len(z) > 100 and abs(z.mean()) < 0.45 and 0.8 < z.std() < 1.35
    assert scores(found.d2, (900 + step**2) / 2, found.d2_error).mean() < -10


@with_gaps
def test_extrapolation_removes_the_bias_of_a_finite_step(gaps):
    x = punch(ou(1_000_000, 0.1), gaps)
    raw, limit = (stats.kramers_moyal(x, bins=(-2, 2, 16), lags=lags) for lags in (1, [1, 2, 3]))
    assert np.polyfit(raw.mean_state, raw.d1, 1)[0] == pytest.approx(np.expm1(-0.1), abs=0.002)
    assert np.polyfit(limit.mean_state, limit.d1, 1)[0] == pytest.approx(-0.1, abs=0.0025)
    assert limit.d2[6:10].mean() == pytest.approx(0.1, abs=0.003) and raw.d2[6:10].mean() < 0.093
    # D4 of a diffusion vanishes with the lag, but along a curve: a straight line leaves a known remainder.
    taus = np.arange(1, 4)
    fourth = 3 * np.expm1(-0.2 * taus) ** 2 / (24 * taus)
    assert limit.d4[7:9].mean() == pytest.approx(np.polyfit(taus, fourth, 1)[1], rel=0.1)


@with_gaps
def test_the_slope_method_sees_through_measurement_noise(gaps):
    x = punch(ou(500_000, 0.005) + 0.1 * np.random.default_rng(1).standard_normal(500_000), gaps)
    raw = stats.kramers_moyal(x, bins=(-1, 1, 4))
    slope = stats.kramers_moyal(x, bins=(-1, 1, 4), lags=[1, 2, 3, 4], method="slope")
    assert slope.d2 == pytest.approx(0.005, rel=0.07) and raw.d2.min() > 0.014


def test_agrees_with_the_kramersmoyal_package():
    peer = pytest.importorskip("kramersmoyal")
    wind, power = turbine(200_000)
    series, dt = np.column_stack([power / 200, wind]), 2.0
    edges = [np.linspace(column.min() - 1, column.max() + 1, 41) for column in series.T]
    # A kernel narrower than a bin turns the package's estimate into plain bins; it does not divide by the lag.
    theirs, _ = peer.km(series, bins=edges, powers=np.array([[0, 0], [1, 0], [2, 0], [4, 0]]), bw=0.01)
    bins, condition_bins = ((edge[0], edge[-1], 40) for edge in edges)
    ours = stats.kramers_moyal(series[:, 0], dt, condition=wind, bins=bins, condition_bins=condition_bins)
    used = ours.count >= 30
    assert used.sum() > 200
    for mine, other in zip((ours.d1, ours.d2, ours.d4), theirs[1:], strict=True):
        assert mine[used] == pytest.approx(other[used] / dt, rel=1e-5, abs=1e-9)


def test_every_sample_falls_in_a_bin():
    x = 1e4 + ou(5000, 0.1)
    assert stats.kramers_moyal(x, condition=x[::-1]).count.sum() == 4999


def test_a_constant_series_is_refused():
    with pytest.raises(InputError, match="varies"):
        stats.kramers_moyal(np.ones(100))


@with_gaps
def test_langevin_curve_finds_the_attractor_that_averaging_distorts(gaps):
    wind, power = turbine(600_000)
    wind, power = punch(wind, gaps), punch(power, gaps, 1)
    found, binned = stats.langevin_power_curve(wind, power, 1.0), stats.iec_power_curve(wind, power, 1.0)
    inside = (found.wind >= 5) & (found.wind <= 11)
    assert found.wind[inside] == pytest.approx(np.arange(5, 11.1, 0.5))
    assert np.all(np.abs(found.power - curve(found.wind))[inside] < 4 * found.error[inside] + 8)
    assert np.median(found.rate[inside]) == pytest.approx(0.1, rel=0.15)
    middle = (binned.wind > 5) & (binned.wind < 9)
    assert np.mean((binned.power - curve(binned.wind))[middle]) > 25


@with_gaps
def test_iec_curve_of_a_static_turbine(gaps):
    wind = np.repeat(np.random.default_rng(0).uniform(3, 12, 2000), 60)
    found = stats.iec_power_curve(punch(wind, gaps), punch(100 * wind, gaps, 1), 10.0)
    assert found.power == pytest.approx(100 * found.wind) and len(found.wind) == 19
    assert found.error[1:-1] == pytest.approx(50 / np.sqrt(12 * found.count[1:-1]), rel=0.25)
