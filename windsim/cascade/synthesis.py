"""Wind series from the cascade's multipoint densities.

A Markov process in scale gives the joint density of the increments from a new sample back to the samples 1, 2, 4, ...
steps before it: the outer density times one conditional density for each octave. With the past fixed, that is the
density of the new sample, which is drawn by inverting its distribution on a row of candidates.

Along that row the two increments of a conditional density differ by a constant. Each density is therefore tabulated
against that difference and on the candidates' own spacing, so that a step reads a few contiguous slices.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.ndimage import map_coordinates
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from windsim import noise
from windsim.cascade.model import Cascade
from windsim.cascade.solver import IncrementGrid, conditionals
from windsim.errors import require_number
from windsim.kernels import as_one_kernel, kernel
from windsim.loops import through_time

SLOW_REACH = 3.0
"""The standard normal value of the last of ``slow_quantiles``."""

_GRID = IncrementGrid(129)
_DIFFERENCES = IncrementGrid(33, 16.0)
_COLUMNS = 2048
_CANDIDATES = 48
_SPACING = 0.4
"""Between candidates, in standard deviations of the new sample."""

_LEAST_LOG = -40.0
_BOUND = 12.0
"""No fluctuation exceeds this many outer rms increments of the strongest class."""

_BLOCK = 2**17


class Tables(NamedTuple):
    """The densities of a cascade, ready for :func:`advance`. Lengths are in units of ``spacing``."""

    log_density: Array
    """``(scales, differences, columns)``."""
    units: Array
    """Of each scale's differences."""
    weights: Array
    """Of the mean and of each scale, in the Gaussian forecast on which the candidates are centred."""
    pull: Array
    spacing: Array
    bound: Array


class State(NamedTuple):
    """The last ``2^octaves`` fluctuations, oldest first, and the parts of the log-amplitude and of the slow speed."""

    history: Array
    parts: Array


@kernel()
def factor_variances(rms: ArrayLike) -> Array:
    """The variance to which the mean, and then each scale, would hold a new sample if all densities were Gaussian.

    In a stationary series half of an increment is expected in half its lag, so the ``rms`` at each scale says all.
    """
    squares = jnp.square(rms)
    return jnp.concatenate([squares[:1], squares[:1], jnp.maximum(4 * squares[1:] - squares[:-1], 0.04 * squares[1:])])


@kernel()
def tabulate(cascade: Cascade) -> Tables:
    """Solve the equation, and lay its densities out for the synthesis."""
    solved, widths = conditionals(cascade.equation, cascade.scales, grid=_GRID), jnp.asarray(cascade.multipoint.widths)
    rms = solved.u[:, -1] / _GRID.nodes[-1]
    precision = 1 / (factor_variances(rms) * widths**2)
    spacing = _SPACING * lax.rsqrt(jnp.sum(precision))
    along = (np.arange(_COLUMNS) - _COLUMNS // 2) * spacing

    def octave(density: Array, larger: Array, smaller: Array, width: Array) -> Array:
        difference = _DIFFERENCES.nodes[:, None] * smaller
        increment = along / width + difference
        where = [_GRID.position((increment + difference) / larger), _GRID.position(increment / smaller)]
        return map_coordinates(jnp.log(density * smaller + np.exp(_LEAST_LOG)), where, order=1, mode="nearest")

    outer = jnp.maximum(cascade.equation.outer_log_density(along / widths[1]), 10 * _LEAST_LOG)
    inner = jax.vmap(octave)(solved.density, rms[:-1], rms[1:], widths[2:])
    solver = jnp.concatenate([jnp.broadcast_to(outer, (1, *inner.shape[1:])), inner])
    gaussian = -precision[1:, None, None] * along**2 / 2
    return Tables(
        log_density=solver + cascade.multipoint.damping * (gaussian - solver),
        units=rms * widths[1:] / spacing,
        weights=precision / jnp.sum(precision),
        pull=precision[0] * spacing**2,
        spacing=spacing,
        bound=_BOUND * rms[0] * jnp.max(cascade.classes.amplitudes),
    )


def _split(position: Array, last: int) -> tuple[Array, Array]:
    inside = jnp.clip(position, 0, last)
    whole = jnp.minimum(inside.astype(jnp.int32), last - 1)
    return whole, inside - whole


def _at(values: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(values, index, keepdims=False, allow_negative_indices=False)


def _quantile(weight: Array, chance: Array) -> Array:
    """The fractional index below which lies this share of the weight, each spread evenly over its cell."""
    total, below = lax.scan(lambda so_far, more: (so_far + more, so_far), jnp.zeros_like(chance), weight)
    return jnp.sum(jnp.clip((chance * total - below) / weight, 0, 1)) - 0.5


def _next(tables: Tables, past: Array, chance: Array) -> Array:
    """One member's new sample, given its samples at each lag from the outer down. All are in units of the spacing."""
    difference = past - jnp.concatenate([past[:1], past[:-1]])
    peaks = past + difference
    first = jnp.sum(tables.weights[1:] * peaks) - (_CANDIDATES - 1) / 2
    row, down = _split(_DIFFERENCES.position(difference / tables.units), _DIFFERENCES.points - 1)
    column, across = _split(first - peaks + _COLUMNS // 2, _COLUMNS - _CANDIDATES)
    begin = (jnp.arange(len(past)) * _DIFFERENCES.points + row) * _COLUMNS + column
    flat = tables.log_density.ravel()

    def add(scale: Array, log: Array) -> Array:
        at, sideways, onward = (_at(values, scale) for values in (begin, across, down))
        near, beside, far, opposite = (
            lax.dynamic_slice(flat, [at + shift], [_CANDIDATES], allow_negative_indices=False)
            for shift in (0, 1, _COLUMNS, _COLUMNS + 1)
        )
        near, far = near + sideways * (beside - near), far + sideways * (opposite - far)
        return log + near + onward * (far - near)

    log = lax.fori_loop(0, len(past), add, -tables.pull / 2 * (first + np.arange(_CANDIDATES)) ** 2)
    return first + _quantile(jnp.exp(jnp.maximum(log - jnp.max(log), _LEAST_LOG)), chance)


def _fluctuations(tables: Tables, history: Array, amplitude: Array, chance: Array) -> Array:
    """One member's ``history``, followed by a new sample for each ``amplitude`` and ``chance``."""
    memory = len(history)
    back = memory - (memory >> np.arange(len(tables.units)))

    def step(now: Array, series: Array) -> Array:
        unit = _at(amplitude, now) * tables.spacing
        new = unit * _next(tables, series.at[now + back].get(mode="promise_in_bounds") / unit, _at(chance, now))
        return lax.dynamic_update_index_in_dim(series, jnp.clip(new, -tables.bound, tables.bound), now + memory, 0)

    return lax.fori_loop(0, len(chance), step, jnp.concatenate([history, jnp.zeros_like(chance)]))


def _of_members(tables: Tables, *columns: Array) -> Array:
    """A CPU's vector units are filled by the candidates, so it takes the members in turn; others take all at once."""

    def in_turn(tables: Tables, *columns: Array) -> Array:
        return lax.map(lambda own: as_one_kernel(_fluctuations, tables, *own), [column.T for column in columns]).T

    return lax.platform_dependent(tables, *columns, cpu=in_turn, default=jax.vmap(_fluctuations, (None, 1, 1, 1), 1))


def _parts(loss: Array, parts: Array, kick: Array) -> tuple[Array, Array]:
    """One step of Ornstein-Uhlenbeck processes of unit variance that lose the share ``loss`` in it."""
    return (parts + (jnp.sqrt(loss * (2 - loss)) * kick - loss * parts),) * 2


def channels(cascade: Cascade) -> int:
    """The standard normal draws that one member takes in a step."""
    return 1 + len(cascade.multipoint.gust_times) + len(cascade.multipoint.slow_times)


def warm_up(cascade: Cascade) -> int:
    """The samples after which a series has forgotten that it began without fluctuations."""
    return 3 * 2**cascade.octaves


@kernel()
def start(cascade: Cascade, draws: Array) -> State:
    """The state before the warm-up, given one step of standard normal ``draws``, ``(1, channels, members)``."""
    return State(jnp.zeros((2**cascade.octaves, draws.shape[2]), draws.dtype), draws[0, 1:])


@kernel()
def advance(cascade: Cascade, tables: Tables, state: State, draws: Array) -> tuple[State, Array]:
    """The next state, and speeds in m/s ``(steps, members)``, given standard normals ``(steps, channels, members)``."""
    own = cascade.multipoint
    loss = -jnp.expm1(-cascade.interval / jnp.concatenate([own.gust_times, own.slow_times]))
    parts, course = through_time(_parts, loss[:, None], state.parts, draws[:, 1:])
    gusts, weather = jnp.split(course, [len(own.gust_times)], axis=1)
    score = jnp.sum(jnp.sqrt(own.slow_shares)[:, None] * weather, axis=1)
    slow = jnp.interp(score, np.linspace(-SLOW_REACH, SLOW_REACH, len(own.slow_quantiles)), own.slow_quantiles)
    log_gust = jnp.sum(jnp.sqrt(own.gust_variances)[:, None] * gusts, axis=1) - jnp.sum(own.gust_variances)
    amplitude = cascade.classes.amplitude(slow) * jnp.exp(log_gust)
    series = _of_members(tables, state.history, amplitude, ndtr(draws[:, 0]))
    speed = slow - own.offset + series[len(state.history) :]
    return State(series[len(draws) :], parts), speed if cascade.signed else jnp.abs(speed)


@kernel("steps", "count")
def _normals(lanes: noise.Lanes, origins: Array, steps: int, count: int) -> Array:
    pairs = noise.normal_pairs(lanes, origins, steps)
    return jnp.stack(pairs, axis=1).reshape(-1, *pairs[0].shape[1:])[:count].swapaxes(0, 1)


def draw(cascade: Cascade, lanes: noise.Lanes, first: int, steps: int) -> Array:
    """The seeded draws of ``steps`` samples from number ``first`` on. Number -1 is for :func:`start`."""
    count = channels(cascade)
    return _normals(lanes, noise.address(noise.Stream.CASCADE, first + 1, np.arange((count + 1) // 2)), steps, count)


def synthesize(cascade: Cascade, samples: int, *, members: int | Sequence[int] = 1, seed: int = 0) -> np.ndarray:
    """Generate wind speed from a fitted cascade.

    Args:
        cascade: The ``Cascade``.
        samples: The number of samples, which are ``cascade.interval`` seconds apart.

    Returns:
        The speed in m/s, as ``(members, samples)``.
    """
    require_number("samples", samples, low=1)
    lanes, tables, skipped = noise.lanes(seed, members), tabulate(cascade), warm_up(cascade)
    state, steps = start(cascade, draw(cascade, lanes, -1, 1)), max(_BLOCK // np.size(lanes.member), 256)
    blocks = []
    for first in range(0, skipped + samples, steps):
        state, speed = advance(cascade, tables, state, draw(cascade, lanes, first, steps))
        blocks.append(np.asarray(speed))
    return np.concatenate(blocks)[skipped : skipped + samples].T
