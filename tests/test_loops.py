"""A loop in pieces that run side by side gives what stepping through it gives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from windsim import devices, loops
from windsim.grid import Battery, Grid, RampLimit
from windsim.turbine import Langevin, Turbine, turbine_power

KICKS = np.random.default_rng(0).normal(size=(1003, 3)).astype(np.float32)


def slow_filter(share, level, kick):
    return (level + share * (kick - level),) * 2


def double_well(size, place, kick):
    return (place + 0.1 * (place - place**3) + size * kick,) * 2


def running_sum(size, total, kick):
    return (total + size * kick,) * 2


def parity(threshold, is_odd, kick):
    """It never forgets its start, and has no derivative."""
    return (is_odd ^ (kick > threshold),) * 2


def swing(share, state, kick):
    place, speed = state
    speed = speed + share * (kick - place - 0.05 * speed)
    return (place + share * speed, speed), place


LOOPS = {
    "a slow filter": (slow_filter, 0.002, jnp.ones(3)),
    "a double well": (double_well, 0.15, jnp.ones(3)),
    "a running sum": (running_sum, 1.0, jnp.ones(3)),
    "parity": (parity, 1.0, jnp.zeros(3, bool)),
    "a swing": (swing, 0.1, (jnp.ones(3), jnp.zeros(3))),
}


def assert_close(found, expected, share=2e-5):
    for own, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        own, other = np.asarray(own, float), np.asarray(other, float)
        np.testing.assert_allclose(own, other, rtol=0, atol=share * max(np.nanmax(np.abs(other), initial=0), 1e-3))


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("steps", [992, 1003], ids=["whole pieces", "a short last piece"])
def test_pieces_give_the_path_and_the_last_state(name, steps):
    step, model, first = LOOPS[name]
    found = loops.in_pieces(partial(step, model), first, KICKS[:steps], 16, coupled=name == "a swing")
    assert_close(found, lax.scan(partial(step, model), first, KICKS[:steps]))


def test_pieces_that_are_not_joined_fail_that_check(monkeypatch):
    monkeypatch.setattr(loops, "_ROUNDING", 1e9)
    step, model, first = LOOPS["a double well"]
    with pytest.raises(AssertionError):
        assert_close(
            loops.in_pieces(partial(step, model), first, KICKS, 16), lax.scan(partial(step, model), first, KICKS)
        )


def test_a_value_that_is_no_number_spoils_its_own_lane_from_then_on():
    kicks = KICKS.copy()
    kicks[500, 1] = np.nan
    found = loops.in_pieces(partial(slow_filter, 0.01), jnp.ones(3), kicks, 16)
    assert_close(found, lax.scan(partial(slow_filter, 0.01), jnp.ones(3), kicks))


@pytest.fixture
def both_ways(monkeypatch):
    """The result as on a CPU and as on a GPU, and how many rounds each search for the starts took."""

    def compute(function, *arguments):
        expected, rounds, while_loop = function(*arguments), [], lax.while_loop

        def counted(*loop):
            end = while_loop(*loop)
            jax.debug.callback(lambda count: rounds.append(int(count) - 1), end.rounds)
            return end

        jax.clear_caches()
        monkeypatch.setattr(devices, "on_cpu", lambda: False)
        monkeypatch.setattr(loops.lax, "while_loop", counted)
        found = jax.block_until_ready(function(*arguments))
        jax.effects_barrier()
        return expected, found, rounds

    yield compute
    jax.clear_caches()


def test_a_turbine_takes_few_rounds_through_calms_and_through_hours_between_cut_out_and_restart(both_ways):
    knots = np.array([3, 3, 12, 28, 23.5, 23.5, 23.5, 18, 23.5, 23.5, 8])
    speed = np.interp(np.arange(20_000), 2000 * np.arange(11), knots) * (1 + 0.03 * np.resize(KICKS, 20_000))
    expected, found, rounds = both_ways(turbine_power, Turbine.generic(), speed)
    assert expected[11_000] == 0
    assert expected[17_000] > 0.9
    assert_close(found, expected)
    assert 2 <= max(rounds) <= 10


class Network(Langevin):
    weights: np.ndarray

    def drift(self, power, speed, steady):
        return 0.1 * (steady - power) + 0.01 * jnp.tanh(self.weights @ jnp.stack([power, speed / 10])).sum()

    def diffusion(self, power, speed, steady):
        return 1e-5 * (1 + power**2)


def test_a_users_own_dynamics_give_the_same_power(both_ways):
    turbine = Turbine.generic().replace(dynamics=Network(KICKS[:4, :2]))
    expected, found, rounds = both_ways(turbine_power, turbine, 8 + KICKS)
    assert_close(found, expected)
    assert rounds


def test_the_gradient_of_a_turbine_is_the_same(both_ways):
    def ramps(turbine):
        return jnp.mean(jnp.diff(turbine_power(turbine, 8 + KICKS[:300], substeps=1), axis=0) ** 2)

    turbine = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), Turbine.generic().gaussian().replace(cut_out=None))
    expected, found, rounds = both_ways(lambda: jax.jit(jax.grad(ramps))(turbine))
    assert_close(found.dynamics, expected.dynamics, 1e-4)
    assert rounds


def test_a_battery_and_a_grid_are_the_same_and_so_is_their_gradient(both_ways):
    power = 1000 + 30 * np.cumsum(np.resize(KICKS, (2048, 2)), axis=0)

    def worst(size):
        battery, grid = Battery(size, 5.0, RampLimit(5.0)), Grid(load_kw=1e4)
        output = battery.advance(battery.start(power[0]), power, 1.0)[1].output_kw
        frequency = grid.advance(grid.start(2), jnp.diff(output, axis=0), 1.0, 4)[1]
        return jnp.mean(frequency**2), (output, frequency)

    expected, found, rounds = both_ways(
        lambda: (jax.jit(worst)(50.0)[1], jax.jit(jax.grad(worst, has_aux=True))(50.0)[0])
    )
    assert_close(found, expected, 1e-4)
    assert len(rounds) == 3
