import numpy as np
import pytest
from scipy.special import gamma

from tests.stats.twins import fbm, mrw, near, punch, with_gaps
from windsim import stats

Q = np.arange(1, 7)


@with_gaps
def test_fractional_brownian_motion_is_monofractal(gaps):
    found = stats.scaling_exponents(punch(fbm(1 << 18, 1 / 3), gaps), stats.log_lags(1, 100))
    assert near(found.zeta, Q / 3) and near(found.hurst, 1 / 3) and near(found.ess, Q / 3, 1e-12)
    assert near(found.mu, 0) and near(found.intermittency, 0) and near(found.roughness, 1 / 3)
    assert not near(found.zeta.at(-1), stats.k62(6, 0.25))


@with_gaps
def test_a_log_normal_cascade_gives_its_curvature(gaps):
    q, lags = Q[:4], stats.log_lags(16, 512)
    x = punch(mrw(1 << 20, 0.04, 8192), gaps)
    found = stats.scaling_exponents(x, lags, q, flatness_lags=stats.log_lags(16, 1024))
    zeta = q / 2 - 0.04 * q * (q - 2) / 2
    assert near(found.zeta, zeta) and near(found.by_flatness, zeta) and near(found.relative, zeta - q / 2, 1e-12)
    assert near(found.ess, zeta / zeta[2], 1e-12)
    assert near(found.intermittency, 0.04) and not near(found.intermittency, 0)
    assert near(found.mu, 9 * 0.04 / zeta[2]) and not near(found.mu, 0)


@with_gaps
def test_structure_functions_of_any_order(gaps):
    orders, lags = np.array([0.5, 2, 3, 2.5]), np.array([1, 9])
    found = stats.structure_functions(punch(fbm(1 << 14, 0.5, members=(16,)), gaps), lags, orders)
    expected = (2 * lags) ** (orders[:, None] / 2) * gamma((orders[:, None] + 1) / 2) / np.sqrt(np.pi)
    assert found == pytest.approx(expected, rel=0.04)
