import numpy as np
import pytest
from scipy import integrate
from scipy import stats as laws

from tests.stats.twins import near, punch, with_gaps
from windsim import stats


def sizes_law(q, beta):
    return laws.genpareto((q - 1) / (2 - q), scale=1 / (beta * (2 - q)))


def walk(q, beta, n=300_000):
    return np.cumsum(sizes_law(q, beta).rvs(n, random_state=0) * np.random.default_rng(1).choice([-1, 1], n))


@with_gaps
@pytest.mark.parametrize("method", ["likelihood", "moments"])
@pytest.mark.parametrize(("q", "beta"), [(0.8, 40.0), (1.0, 1.0), (1.08, 0.02)])
def test_fits_recover_the_law(gaps, method, q, beta):
    found = stats.fit_q_exponential(punch(walk(q, beta), gaps), 1, method)
    assert near(found.q, q) and near(found.beta, beta) and not near(found.q, q + 0.05)
    assert found.exceedance(3 / beta) == pytest.approx(sizes_law(q, beta).sf(3 / beta), rel=0.08)


def test_likelihood_agrees_with_scipy_beyond_finite_flatness():
    x = walk(1.3, 2.0, 20_000)
    shape, _, scale = laws.genpareto.fit(np.abs(np.diff(x)), floc=0)
    found = stats.fit_q_exponential(x, 1)
    assert (found.q.value, found.beta.value) == pytest.approx(
        ((1 + 2 * shape) / (1 + shape), (1 + shape) / scale), 2e-3
    )
    assert 2 * integrate.quad(found.pdf, 1, np.inf)[0] == pytest.approx(found.exceedance(1.0))
    assert found.exceedance(0.0) == 1


def test_flatness_and_q_are_inverse():
    q = np.array([-3, 0, 0.5, 1, 1.1, 1.19])
    assert stats.q_from_flatness(stats.flatness_from_q(q)) == pytest.approx(q, abs=1e-9)
    assert stats.flatness_from_q([1, 1.2, 1.3]).tolist() == [6, np.inf, np.inf]
    assert np.isnan(stats.q_from_flatness([1.8, 1.0])).all()


def test_mostly_zero_increments_give_no_likelihood_fit():
    assert np.isnan(stats.fit_q_exponential(np.repeat(walk(1, 1, 2000), 4), 1).q.value)
