import jax
import numpy as np
import pytest

from tests.checks import agrees, assert_agrees, assert_gradient
from windsim.wind import mrw, mrw_from_noise

LAGS = np.array([8, 16, 32, 64, 128])


def zeta(order, **options):
    walks = np.array(mrw(2**16, integral_scale=4096.0, members=32, **options), float)
    moments = [np.mean(np.abs(walks[:, lag:] - walks[:, :-lag]) ** order, axis=1) for lag in LAGS]
    return np.polyfit(np.log(LAGS), np.log(moments), 1)[0]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_exponents_are_parabolic(order):
    assert_agrees(zeta(order, intermittency=0.04), order / 2 - 0.04 * order * (order - 2) / 2, 0.01)


def test_brownian_motion_is_not_multifractal():
    assert not agrees(zeta(4, intermittency=0.0), 2 - 0.04 * 4, 0.01)


@pytest.mark.parametrize("hurst", [0.3, 0.7])
def test_without_intermittency_it_is_fractional_brownian_motion(hurst):
    assert_agrees(zeta(2, intermittency=0.0, hurst=hurst), 2 * hurst)


def test_the_fractional_form_is_multifractal():
    assert_agrees(zeta(4, intermittency=0.04, hurst=0.7) - 2 * zeta(2, intermittency=0.04, hurst=0.7), -4 * 0.04, 0.1)


def test_increments_have_unit_variance():
    assert_agrees(np.var(np.diff(mrw(2**16, integral_scale=4096.0, members=32)), axis=1), 1)


def test_gradients():
    draws = tuple(np.random.default_rng(0).standard_normal((2, 512)))
    with jax.enable_x64():
        point = {"intermittency": 0.05, "integral_scale": 50.5, "hurst": 0.6}
        assert_gradient(lambda point: (mrw_from_noise(draws, **point) ** 2).mean(), point)
