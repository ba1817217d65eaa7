import jax
import jax.numpy as jnp
import numpy as np
import pytest

from windsim.turbine import Forcing, FullLoad, Gustiness, PowerCurve, Relaxation, Turbine, adjoint, langevin

GUSTINESS = Gustiness(speed_loss=0.05, eddy_time=8.0)
DYNAMICS = Relaxation(
    np.array([0, 1.0]), np.array([0.03, 0.1]), np.array([0.002, 0.01]), 2.0, GUSTINESS, FullLoad(10.0), 0.5
)
TURBINE = Turbine(PowerCurve.cubic(11.0), DYNAMICS, Forcing(), ramp_limit=0.03)


def test_rollout_gives_the_simulated_power_and_its_derivative():
    rng = np.random.default_rng(0)
    with jax.enable_x64():
        speed, draws = jnp.asarray(10 + rng.normal(size=(75, 4))), tuple(rng.normal(size=(2, 150, 4)))
        turbine = jax.tree.map(lambda leaf: np.asarray(leaf, float), TURBINE)

        def size(run, turbine):
            state = langevin.start(turbine, speed[0], (draws[0][0], draws[1][0]), 1.0)
            return jnp.mean(run(turbine, state, speed, draws, 2.0, 2) ** 2)

        simulated = jax.jit(lambda turbine: size(lambda *given: langevin.advance(*given)[1], turbine))
        value, gradient = jax.jit(jax.value_and_grad(lambda turbine: size(adjoint.rollout, turbine)))(turbine)
        assert float(value) == pytest.approx(float(simulated(turbine)), rel=1e-12)
        leaves, structure = jax.tree.flatten(turbine)
        for index, slope in enumerate(jax.tree.leaves(gradient)):
            shift = 1e-7 * leaves[index]
            up, down = (
                simulated(structure.unflatten([*leaves[:index], leaves[index] + sign * shift, *leaves[index + 1 :]]))
                for sign in (1, -1)
            )
            assert np.sum(np.asarray(slope) * shift) == pytest.approx(float(up - down) / 2, rel=1e-3, abs=1e-14)


def test_the_ramp_limit_holds_and_full_load_is_calm():
    speed = np.repeat([[4.0], [16.0]], 600, axis=0) + 2 * np.random.default_rng(0).uniform(-1, 1, (1200, 1))
    power = np.asarray(langevin.turbine_power(TURBINE, speed))[:, 0]
    assert 0.02 < np.abs(np.diff(power)).max() < 0.03
    assert power[900:].std() < 0.01
