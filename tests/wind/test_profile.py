import numpy as np
import pytest
from scipy.integrate import quad

from windsim.wind import monin_obukhov, power_law


def test_power_law():
    assert power_law(160.0, 10.0, 0.25) == pytest.approx(2)


def test_neutral_air_has_the_logarithmic_profile():
    assert monin_obukhov(100.0, 10.0, 0.1) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("length", "shear"), [(-80.0, lambda zeta: (1 - 16 * zeta) ** -0.25), (2000.0, lambda zeta: 1 + 5 * zeta)]
)
def test_the_profile_is_the_integral_of_the_dimensionless_shear(length, shear):
    at_50, at_10 = (quad(lambda z: shear(z / length) / z, 0.03, height)[0] for height in (50, 10))
    assert monin_obukhov(50.0, 10.0, 0.03, length) == pytest.approx(at_50 / at_10, rel=3e-4)


def test_shear_grows_with_stability():
    assert np.all(
        np.diff([monin_obukhov(90.0, 10.0, 0.03, length) for length in (-20.0, -300.0, np.inf, 300.0, 40.0)]) > 0
    )
