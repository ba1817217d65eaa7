"""A bistable jump-diffusion for the clear-sky index at one point, and its estimators.

    dk = -(k - well) dt / time + spread sqrt(2 / time) dW + jumps

The index diffuses in a cloudy or a clear well. Each well lasts an exponential time, and a jump lands in the other
well's own distribution. A step uses the exact laws of both parts, so it may be long: two jumps in a step lead back.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim import noise
from windsim.errors import InputError
from windsim.loops import through_time
from windsim.parameters import Model, Value, parameter, pytree

__all__ = ["JumpMoments", "estimate", "jump_moments", "simulate"]

_LEAST_PAIRS = 30
_LONGEST = 1e8


@pytree
class JumpDiffusion(Model):
    """A simple sky for one site, which jumps between a cloudy and a clear state.

    The clear-sky index is the irradiance divided by that of a cloudless sky. In each state, called a well, it wanders
    around a level of its own.
    """

    cloud_level: Value = parameter("", "bottom of the cloudy well", default=0.4, low=0)
    clear_level: Value = parameter("", "bottom of the clear well", default=1.05, low=0)
    cloud_spread: Value = parameter("", "standard deviation in the cloudy well", default=0.09, low=0)
    clear_spread: Value = parameter("", "standard deviation in the clear well", default=0.08, low=0)
    cloud_time: Value = parameter("s", "relaxation time in the cloudy well", default=60.0, above=0)
    clear_time: Value = parameter("s", "relaxation time in the clear well", default=60.0, above=0)
    cloud_duration: Value = parameter("s", "mean stay in the cloudy well", default=80.0, above=0)
    clear_duration: Value = parameter("s", "mean stay in the clear well", default=120.0, above=0)


class State(NamedTuple):
    """Whether each lane is in the clear well, and how many standard deviations from its bottom."""

    clear: Array
    offset: Array


class JumpMoments(NamedTuple):
    """The jumps and the gradual changes of a clear-sky index.

    Args:
        rate: The number of jumps in a second.
        variance: The variance of the size of one jump.
        diffusion: The variance that the gradual changes add in a second.
    """

    rate: float
    variance: float
    diffusion: float


def draw(lanes: noise.Lanes, origin: ArrayLike, steps: int) -> tuple[Array, Array]:
    """Two standard normals for each step and lane, from ``noise.address(Stream.SOLAR_JUMP, first step)`` on."""
    return noise.normal_pairs(lanes, origin, steps)


def _clear_share(model: JumpDiffusion) -> Value:
    return model.clear_duration / (model.clear_duration + model.cloud_duration)


def start(model: JumpDiffusion, lanes: noise.Lanes) -> State:
    """A draw from the stationary law."""
    choice, offset = noise.normal_pairs(lanes, noise.address(noise.Stream.SOLAR_JUMP, level=1), 1)
    return State(choice[0] < jax.scipy.special.ndtri(_clear_share(model)), offset[0])


def _one_step(numbers: tuple[Array, ...], now: State, normals: tuple[Array, Array]) -> tuple[State, State]:
    to_clear, to_cloud, cloud_memory, clear_memory = numbers
    jump = normals[0] < jnp.where(now.clear, to_cloud, to_clear)
    memory = jnp.where(jump, 0, jnp.where(now.clear, clear_memory, cloud_memory))
    after = State(now.clear ^ jump, memory * now.offset + jnp.sqrt(1 - memory**2) * normals[1])
    return after, after


def advance(model: JumpDiffusion, state: State, draws: tuple[Array, Array], step: float) -> tuple[State, Array]:
    """The index ``(steps, lanes)`` for these draws. It is reflected at zero."""
    mixed, share = -jnp.expm1(-step / model.cloud_duration - step / model.clear_duration), _clear_share(model)
    to_clear, to_cloud = jax.scipy.special.ndtri(mixed * share), jax.scipy.special.ndtri(mixed * (1 - share))
    memories = jnp.exp(-step / model.cloud_time), jnp.exp(-step / model.clear_time)
    last, path = through_time(_one_step, (to_clear, to_cloud, *memories), state, draws)
    clear, offset = path
    wells = model.clear_level + model.clear_spread * offset, model.cloud_level + model.cloud_spread * offset
    return last, jnp.abs(jnp.where(clear, *wells))


def simulate(model: JumpDiffusion, steps: int, step: float = 1.0, *, members: int = 1, seed: int = 0) -> Array:
    """Generate a clear-sky index. It needs no warm-up.

    Args:
        model: The ``JumpDiffusion``.
        members: The number of independent runs.

    Returns:
        An array of ``(members, steps)``.
    """

    @jax.jit
    def run(model: JumpDiffusion, lanes: noise.Lanes) -> Array:
        draws = draw(lanes, noise.address(noise.Stream.SOLAR_JUMP), steps)
        return advance(model, start(model, lanes), draws, step)[1].T

    return run(model, noise.lanes(seed, members))


def _pairs(index: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    values = np.asarray(index, float)
    known = np.isfinite(values[..., :-1] + values[..., 1:])
    if known.sum() < _LEAST_PAIRS or np.ptp(values[..., 1:][known]) == 0:
        raise InputError(f"jumps can be estimated only from {_LEAST_PAIRS} or more consecutive values that vary")
    return values[..., :-1][known], values[..., 1:][known]


def barrier(values: np.ndarray) -> float:
    """The level midway between the means of the values below and above it."""
    level = float(values.mean())
    for _ in range(30):
        level = float(values[values <= level].mean() + values[values > level].mean()) / 2
    return level


def estimate(index: ArrayLike, dt: float) -> JumpDiffusion:
    """Estimate the cloudy and the clear state from a measured clear-sky index.

    Each value is assigned to the well on its side of the barrier. The stays then follow from the counted crossings
    and the relaxation from the pairs that stay, through the exact laws of a step. No rate can turn negative.

    Returns:
        A ``JumpDiffusion``.
    """
    before, after = _pairs(index)
    level, found, leaving = barrier(after), dict[str, float](), {}
    for name, was, now in (("cloud", before <= level, after <= level), ("clear", before > level, after > level)):
        centre, spread, stays = after[now].mean(), after[now].std(), was & now
        change = np.mean((after - before)[stays] ** 2) if stays.any() else np.inf
        memory = np.clip(1 - change / max(2 * spread**2, 1e-12), 1e-3, np.exp(-dt / _LONGEST))
        found |= {f"{name}_level": max(centre, 0), f"{name}_spread": spread, f"{name}_time": -dt / np.log(memory)}
        leaving[name] = (np.sum(was & ~now) + 0.5) / (was.sum() + 1)
    both = sum(leaving.values())
    rate = -np.log1p(-min(both, 0.999)) / dt
    found |= {f"{name}_duration": both / (rate * chance) for name, chance in leaving.items()}
    return JumpDiffusion(**{name: float(value) for name, value in found.items()})


def jump_moments(index: ArrayLike, dt: float) -> JumpMoments:
    """Estimate the jumps from the second, fourth and sixth moments of the changes, without assuming two states.

    It takes jumps to be Gaussian and rare within ``dt``. Cumulants remove what the diffusion and repeated jumps add
    to the higher moments. Changes that are no heavier than Gaussian have no jumps, and no part is ever negative.

    Returns:
        The ``JumpMoments``.
    """
    before, after = _pairs(index)
    change = after - before - np.mean(after - before)
    second, fourth, sixth = (float(np.mean(change**order)) for order in (2, 4, 6))
    fourth, sixth = fourth - 3 * second**2, sixth - 15 * fourth * second + 30 * second**3
    if fourth <= 3 * np.sqrt(24 / change.size) * second**2:
        return JumpMoments(0.0, 0.0, second / dt)
    variance = max(sixth / (5 * fourth), fourth / (3 * second))  # the floor lets jumps carry all of the variance
    count = fourth / (3 * variance**2)
    return JumpMoments(count / dt, variance, max(second - count * variance, 0) / dt)
