from functools import cache

import numpy as np
import pytest
from scipy import stats as laws

from tests.stats.twins import fbm, mrw, near, ou, punch, swept_field, with_gaps
from windsim import stats
from windsim.errors import InputError

SITES = np.random.default_rng(3).uniform(0, 8000, (10, 2))
DISTANCES = np.linalg.norm(SITES[:, None] - SITES, axis=-1)
TAUS = 2 * (DISTANCES / 500) ** 0.6


@cache
def field():
    return swept_field(1 << 16, TAUS, 2 / 3)


@pytest.mark.parametrize("order", [2, 3])
def test_cross_structure_equals_its_definition(order):
    x = punch(100 + ou(3000, 0.05, members=(3, 2)), 0.2)
    found = stats.cross_structure(x, [0, 5], order)
    assert found[1, 0, 2] == pytest.approx(np.nanmean(np.abs(x[0, :, 5:] - x[2, :, :-5]) ** order))
    assert found[0, 1, 1] == pytest.approx(0, abs=1e-9)


def test_the_total_is_the_sum_over_ordered_pairs_without_a_half():
    x = field()[:, :20_000]
    zero, lagged = stats.cross_structure(x, [0, 8])
    total = stats.structure_functions(x.sum(axis=0), 8, 2).item()
    assert np.sum(lagged - zero) == pytest.approx(total, rel=0.02)


@with_gaps
def test_coherence_times_beta_and_the_collapse(gaps):
    found = stats.coherence_times(punch(field(), gaps), DISTANCES, stats.log_lags(1, 60), 600.0)
    assert found.zeta == pytest.approx(2 / 3, abs=0.04)
    assert found.tau == pytest.approx(600 * TAUS[tuple(found.pairs.T)], rel=0.25)
    assert near(found.beta, 0.6, 0.02) and not near(found.beta, 1, 0.02) and not near(found.beta, 0.3, 0.02)
    assert found.tau_at(500) == pytest.approx(1200, rel=0.15)
    x, y = found.collapse()
    assert y == pytest.approx((1 + x**2) ** (found.zeta / 2), rel=0.06)


def test_distances_must_match_the_units():
    with pytest.raises(InputError, match="one row per unit"):
        stats.coherence_times(field()[:3], DISTANCES, [1, 2])


@with_gaps
def test_correlation_and_copula_of_a_gaussian_pair(gaps):
    steps = np.linalg.cholesky([[1, 0.6], [0.6, 1]]) @ np.random.default_rng(0).standard_normal((2, 200_000))
    assert stats.increment_correlation(punch(steps.cumsum(axis=1), gaps))[0, 1] == pytest.approx(0.6, abs=0.01)
    found = stats.gaussian_copula(*punch((steps**3).cumsum(axis=1), gaps))
    assert found.correlation == pytest.approx(0.6, abs=0.01)
    assert found.joint_extremes == pytest.approx(found.gaussian_joint_extremes, abs=0.03)
    expected = laws.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).pdf(np.dstack(np.meshgrid(found.grid, found.grid)))
    assert found.density == pytest.approx(expected, abs=0.015)


def test_a_shared_amplitude_shows_in_the_copula_and_not_in_the_correlation():
    rng = np.random.default_rng(0)
    steps = np.exp(0.7 * rng.standard_normal(100_000)) * rng.standard_normal((2, 100_000))
    found = stats.gaussian_copula(*steps.cumsum(axis=1))
    assert abs(found.correlation) < 0.02 and found.joint_extremes > 5 * found.gaussian_joint_extremes


@with_gaps
def test_magnitude_covariance_in_time(gaps):
    lags = stats.log_lags(8, 500)
    found = stats.magnitude_covariance(punch(mrw(1 << 20, 0.04, 2000), gaps), lags, 2.0)
    assert near(found.intermittency, 0.04) and not near(found.intermittency, 0.03)
    assert near(found.reach, 4000)
    assert near(stats.magnitude_covariance(punch(fbm(1 << 17, 0.5), gaps), lags).intermittency, 0)


@with_gaps
def test_magnitude_covariance_in_space(gaps):
    rng = np.random.default_rng(0)
    covariance = 0.1 * np.log(50_000 / np.maximum(DISTANCES, 50))
    steps = np.exp(np.linalg.cholesky(covariance) @ rng.standard_normal((10, 100_000))) * rng.standard_normal(
        (10, 100_000)
    )
    found = stats.spatial_magnitude_covariance(punch(steps.cumsum(axis=1), gaps), DISTANCES)
    assert near(found.intermittency, 0.1) and near(found.reach, 50_000) and not near(found.intermittency, 0.07)


@with_gaps
def test_smoothing_steepens_as_the_field_says(gaps):
    lags = stats.log_lags(2, 20)
    outage = punch(np.zeros(field().shape[1]), gaps)
    found = stats.smoothing_exponents(field() + outage, lags, [1, 3, 10])
    total = np.sum((lags[:, None, None] ** 2 + TAUS**2) ** (1 / 3) - TAUS ** (2 / 3), axis=(1, 2))
    assert found.zeta[[0, 2]] == pytest.approx([2 / 3, np.polyfit(np.log(lags), np.log(total), 1)[0]], abs=0.05)
    assert np.all(np.diff(found.zeta) > 0.1)
    independent = stats.smoothing_exponents(fbm(1 << 14, 1 / 3, members=(9,)), lags, [1, 9])
    assert independent.zeta == pytest.approx(2 / 3, abs=0.04) and independent.rms[1] == pytest.approx(
        independent.rms[0] / 3, rel=0.03
    )


@with_gaps
def test_bandi_terms_of_gaussian_wind(gaps):
    wind, lags = 8 + ou(400_000, 0.05), np.array([1, 4, 16])
    found = stats.bandi_terms(punch(wind, gaps), lags, punch(2 * wind**3, gaps, 1))
    r = np.exp(-0.05 * lags)
    moments = np.array([2 * (1 - r), 4 * (1 - r**2), 30 - 18 * r - 12 * r**3])
    assert found.k == pytest.approx(2)
    assert found.terms == pytest.approx(4 * np.array([[9 * 8**4], [9 * 8**2], [1]]) * moments, rel=0.07)
    assert found.measured == pytest.approx(found.ideal, rel=0.02)
