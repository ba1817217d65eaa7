import numpy as np
import pytest

from windsim.cascade import FokkerPlanck, langevin_ensemble, path_entropy
from windsim.cascade.entropy import medium_entropy


def test_model_paths_obey_the_fluctuation_theorem_and_others_do_not(equation):
    scales = np.geomspace(32, 1, 41)
    paths = langevin_ensemble(equation, scales, 40_000, steps=4)
    own = path_entropy(equation, scales, paths)
    assert own.fluctuation_average == pytest.approx(1, abs=4 * own.fluctuation_error + 0.005)
    assert own.total.mean() > 0.1
    wrong = path_entropy(equation.replace(gamma=4 * equation.gamma), scales, paths)
    assert wrong.fluctuation_average > 1.2


def test_medium_entropy_with_constant_coefficients_is_the_fall_of_the_potential():
    one, paths = np.ones(1), np.array([[2.0, -1.0], [0.3, 5.0], [-0.5, 1.5]])
    found = medium_entropy(FokkerPlanck(one, 0.8 * one, 0.5 * one, 0 * one, 0.1 * one), np.array([4.0, 2, 1]), paths)
    potential = (0.8 / 0.2 + 1) * np.log(0.5 + 0.1 * paths**2)
    np.testing.assert_allclose(found, potential[0] - potential[-1], rtol=1e-3)
