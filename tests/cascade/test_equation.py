import numpy as np
import pytest
from scipy import stats

from windsim.cascade import FokkerPlanck
from windsim.errors import InputError


def test_coefficients_pass_through_their_values_and_alpha_is_a_power_law_between(equation):
    at = equation.at(equation.scales)
    for name in at._fields:
        np.testing.assert_allclose(getattr(at, name), getattr(equation, name), rtol=1e-5)
    assert equation.at(5.0).alpha == pytest.approx(0.5 * (5 / 32) ** 0.7, rel=1e-5)
    assert equation.at(0.01).gamma == pytest.approx(0.7)


@pytest.mark.parametrize(("shape", "truth"), [(2.0, stats.norm(scale=3)), (1.0, stats.laplace(scale=3 / 2**0.5))])
def test_outer_density(shape, truth):
    u, equation = np.linspace(-9, 9, 7), FokkerPlanck.k41(outer_rms=3).replace(outer_shape=shape)
    np.testing.assert_allclose(equation.outer_log_density(u), truth.logpdf(u), rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"delta": np.ones(6)}, "D2 negative"),
        ({"scales": np.arange(1.0, 7)}, "must fall"),
        ({"beta": np.zeros(5)}, "one value for each"),
        ({"alpha": -np.ones(6)}, "alpha must be at least 0"),
    ],
)
def test_bad_coefficients_are_named(equation, change, message):
    with pytest.raises(InputError, match=message):
        equation.replace(**change).validate()
