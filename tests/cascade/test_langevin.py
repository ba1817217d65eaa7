import numpy as np

from tests.checks import agrees, assert_agrees
from windsim.cascade import langevin_ensemble, solve


def test_the_ensemble_has_the_solvers_moments(equation):
    equation = equation.replace(outer_shape=1.5)
    paths = langevin_ensemble(equation, equation.scales, 100_000, steps=32).astype(float).T
    solved = solve(equation, equation.scales)
    for order in (2, 3, 4):
        assert_agrees(paths**order, np.asarray(solved.moment(order)), allowance=0.005)
    other = solve(equation.replace(beta=1.5 * equation.beta), equation.scales)
    assert not agrees(paths**4, np.asarray(other.moment(4)), allowance=0.005)


def test_a_path_depends_on_the_seed_and_not_on_the_ensemble(equation):
    few, many, other = (
        langevin_ensemble(equation, equation.scales, count, seed=seed, steps=32)
        for count, seed in ((4096, 1), (5000, 1), (4096, 2))
    )
    np.testing.assert_array_equal(few, many[:, :4096])
    assert abs(np.corrcoef(few[-1], other[-1])[0, 1]) < 4 / 64
