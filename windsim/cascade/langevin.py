"""Paths of the cascade: du = D1 ds + sqrt(2 D2) dW, read as Itô, whose density the solver follows."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr
from jax.typing import ArrayLike

from windsim import noise
from windsim.cascade.equation import Coefficients, FokkerPlanck, substeps
from windsim.cascade.solver import IncrementGrid
from windsim.errors import require_number
from windsim.kernels import kernel

_LEVEL = 255
"""Of the cascade's stream. The synthesis counts its levels from 0."""


def outer_increments(equation: FokkerPlanck, draws: ArrayLike) -> Array:
    """Increments with the outer density, one for each standard normal draw."""
    grid = IncrementGrid(2048)
    mass = jnp.exp(equation.outer_log_density(equation.outer_rms * grid.nodes)) * grid.widths
    below = jnp.cumsum(mass)[:-1] / jnp.sum(mass)
    size = jnp.interp(ndtr(-jnp.abs(draws)), below, grid.faces)  # the lower tail keeps its precision
    return -jnp.sign(draws) * size * equation.outer_rms


@kernel()
def langevin_paths(equation: FokkerPlanck, scales: ArrayLike, start: ArrayLike, draws: Array) -> Array:
    """Compute paths that follow an equation from your own random numbers, in a way that ``jax.grad`` can pass through.

    The drift is exact, in two halves around an Euler-Maruyama kick. The weak order is 1.

    Args:
        start: The increment of each path at the first scale, in m/s.
        draws: Standard Gaussian numbers, as ``(scales - 1, steps, paths)``.

    Returns:
        The increments in m/s, as ``(scales, paths)``.
    """
    middle, length = substeps(scales, draws.shape[1])

    def step(u: Array, inputs: tuple[Coefficients, Array, Array]) -> tuple[Array, None]:
        local, ds, kick = inputs
        decay = jnp.exp(-local.gamma * ds / 2)
        return decay * (decay * u + jnp.sqrt(2 * ds * local.diffusion(decay * u) + 1e-30) * kick), None

    def interval(u: Array, inputs: tuple[Coefficients, Array, Array]) -> tuple[Array, Array]:
        after = lax.scan(step, u, inputs)[0]
        return after, after

    first = jnp.asarray(start, draws.dtype)
    return jnp.concatenate([first[None], lax.scan(interval, first, (equation.at(middle), length, draws))[1]])


@kernel("steps")
def _seeded(equation: FokkerPlanck, scales: Array, lanes: noise.Lanes, origin: Array, steps: int) -> Array:
    count = (len(scales) - 1) * steps
    draws = jnp.concatenate(noise.normal_pairs(lanes, origin, count // 2 + 1))
    kicks = draws[1 : count + 1].reshape(len(scales) - 1, steps, -1)
    return langevin_paths(equation, scales, outer_increments(equation, draws[0]), kicks)


def langevin_ensemble(
    equation: FokkerPlanck, scales: ArrayLike, paths: int, *, seed: int = 0, steps: int = 16
) -> np.ndarray:
    """Generate random paths that follow an equation.

    Args:
        paths: The number of paths.

    Returns:
        The increments in m/s, as ``(scales, paths)``.
    """
    require_number("paths", paths, low=1)
    require_number("steps", steps, low=1)
    origin, batch = noise.address(noise.Stream.CASCADE, level=_LEVEL), min(paths, 4096)
    batches = [
        _seeded(equation, np.asarray(scales, float), noise.lanes(seed, range(first, first + batch)), origin, steps)
        for first in range(0, paths, batch)
    ]
    return np.concatenate(batches, axis=1)[:, :paths]
