"""Langevin ensembles against diffrax and a two-thread numba loop (extra ``peers``).

All integrate one model in float32: relaxation to a tabulated power curve, with a rate and a noise level that depend
on power, and white noise. Each member has its own wind, and every step is kept. The peers' results are checked
against windsim's.
"""

from concurrent.futures import ThreadPoolExecutor

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numba
import numpy as np
from scipy.signal import lfilter

from experiments.benchmarks import race
from windsim import Farm, Layout, Turbine
from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run, stream
from windsim.plant.assembly import assemble, farm_on_series

MEMBERS, STEPS = 1024, 8192

GENERIC = Turbine.generic().gaussian()
TURBINE = GENERIC.replace(dynamics=GENERIC.dynamics.replace(rotor_time=0.0), cut_out=None, rated_kw=1.0)
CURVE = TURBINE.curve.power.astype(np.float32)
# The peers get rate and noise on an even grid, which is their fastest way to the same piecewise-linear functions.
RATE, NOISE = (
    np.interp(np.arange(13) / 10, TURBINE.dynamics.levels, values).astype(np.float32)
    for values in (TURBINE.dynamics.rate, TURBINE.dynamics.noise)
)


class GivenWind:
    """A wind source that hands out each member's own series. Like the peers' wind, it lies ready in memory."""

    step, sites, alignment, shortest_block, warm_up = 1.0, 1, 1, 1, 0

    def __init__(self, speeds: np.ndarray) -> None:
        self.speeds, self.blocks = speeds, {}

    def speed(self, lanes, start, steps):
        first, last = lanes.member[[0, -1]]
        if (place := (first, last, start, steps)) not in self.blocks:
            block = self.speeds[start : start + steps, first : last + 1]
            self.blocks[place] = jnp.pad(block, ((0, steps - len(block)), (0, 0)), "edge")[..., None]
        return self.blocks[place]

    def gaps(self, start, steps):
        return None


def with_windsim(pipeline: Pipeline) -> list[np.ndarray]:
    kept = []
    stream(pipeline, Run(STEPS, members=range(MEMBERS)), lambda block: kept.append(block.values["power_kw"]))
    return kept


@numba.njit(inline="always", fastmath=True)
def numba_lookup(table, value):
    position = value * np.float32(10)
    cell = min(int(position), table.size - 2)
    return table[cell] + (position - np.float32(cell)) * (table[cell + 1] - table[cell])


@numba.njit(nogil=True, fastmath=True)
def _numba_members(speeds, out, first, last, random):
    """Members are the inner loop, so that the steps of different members overlap in the processor."""
    power = np.array([numba_lookup(CURVE, speed) for speed in speeds[0, first:last]], np.float32)
    for step in range(STEPS):
        wind, row = speeds[step, first:last], out[step, first:last]
        for lane in range(last - first):
            now = power[lane]
            drift = numba_lookup(RATE, now) * (numba_lookup(CURVE, wind[lane]) - now)
            kick = numba_lookup(NOISE, now) * np.float32(2**0.5) * random.standard_normal(dtype=np.float32)
            power[lane] = row[lane] = min(max(now + drift + kick, np.float32(0)), np.float32(1.05))


def with_numba(speeds: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Each thread has its own ``Generator``, whose normals are far faster than those of ``np.random``."""
    half, randoms = MEMBERS // 2, np.random.default_rng(0).spawn(2)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda k: _numba_members(speeds, out, k * half, (k + 1) * half, randoms[k]), range(2)))
    return out


def jax_lookup(table, value):
    cell = jnp.clip((value * 10).astype(int), 0, table.size - 2)
    below, above = jnp.asarray(table)[cell], jnp.asarray(table)[cell + 1]
    return below + (value * 10 - cell) * (above - below)


def _solve(speeds, key):
    """One solve with a fixed step: of one member, or of all as a vector with diagonal noise."""

    def drift(time, power, _):
        return jax_lookup(RATE, power) * (jax_lookup(CURVE, speeds[time.astype(int)]) - power)

    def diffusion(time, power, _):
        amplitude = 2**0.5 * jax_lookup(NOISE, power)
        return lineax.DiagonalLinearOperator(amplitude) if power.ndim else amplitude

    path = diffrax.UnsafeBrownianPath(speeds.shape[1:], key)
    terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, path))
    options = {"saveat": diffrax.SaveAt(steps=True), "max_steps": len(speeds), "adjoint": diffrax.ForwardMode()}
    return diffrax.diffeqsolve(
        terms, diffrax.Euler(), 0.0, float(len(speeds)), 1.0, jax_lookup(CURVE, speeds[0]), **options
    ).ys


@jax.jit
def with_diffrax_vmap(speeds):
    """The usual way to an ensemble: a key for each member, and ``vmap``."""
    return jax.vmap(_solve, (1, 0), 1)(speeds, jax.random.split(jax.random.key(0), speeds.shape[1]))


@jax.jit
def with_diffrax_vector(speeds):
    """The fastest way that we found: one solve, and JAX's fastest generator."""
    return _solve(speeds, jax.random.key(0, impl="philox4x32"))


def gusty_speeds(steps: int, members: int) -> np.ndarray:
    white = np.random.default_rng(0).standard_normal((steps, members))
    return np.abs(8 + lfilter([0.25], [1, -0.98], white, axis=0)).astype(np.float32)


def main() -> None:
    speeds = gusty_speeds(STEPS, MEMBERS)
    on_device = jnp.asarray(speeds)
    pipeline, out = (
        assemble(farm_on_series(GivenWind(speeds), Farm.build(Layout.generate(1), TURBINE))),
        np.empty_like(speeds),
    )
    contenders = {
        "windsim": lambda: with_windsim(pipeline),
        "numba": lambda: with_numba(speeds, out),
        "diffrax under vmap": lambda: np.asarray(with_diffrax_vmap(on_device)),
        "diffrax as one vector": lambda: np.asarray(with_diffrax_vector(on_device)),
    }
    seconds = race(contenders)
    ramps = np.mean([np.diff(block, axis=1).var() for block in with_windsim(pipeline)]) ** 0.5
    for peer, target in (("numba", 2), ("diffrax under vmap", 2), ("diffrax as one vector", 2)):
        np.testing.assert_allclose(np.diff(contenders[peer](), axis=0).std(), ramps, rtol=0.01)
        print(f"Langevin ensemble: {seconds[peer] / seconds['windsim']:.1f}x {peer} (target: {target}x)")
    print(f"windsim: {MEMBERS * STEPS / seconds['windsim'] / 1e6:.0f} million steps/s")


if __name__ == "__main__":
    main()
