"""The 1-D multifractal random walk of Bacry, Delour and Muzy (2001, Phys. Rev. E), and its fractional form."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim import noise
from windsim.errors import require_number
from windsim.kernels import kernel
from windsim.wind.octaves import root


def _stationary(covariance: Array, white: Array) -> Array:
    """A Gaussian series with exactly this covariance at lags 0 to n, by circulant embedding of 2n white draws."""
    eigenvalues = jnp.fft.rfft(jnp.concatenate([covariance, covariance[-2:0:-1]])).real
    return jnp.fft.irfft(root(eigenvalues) * jnp.fft.rfft(white))[..., : len(covariance) - 1]


def _fractional_covariance(lag: Array, hurst: ArrayLike) -> Array:
    """Of fractional Gaussian noise. The second difference of lag^2H cancels at long lags, so a series takes over."""
    a, near, far = 2 * hurst, jnp.clip(lag, 2, 8), jnp.maximum(lag, 8)
    exact = ((near + 1) ** a - 2 * near**a + (near - 1) ** a) / 2
    series = a * (a - 1) / 2 * far ** (a - 2) * (1 + (a - 2) * (a - 3) / (12 * far**2))
    return jnp.select([lag == 0, lag == 1, lag <= 8], [1.0, 2 ** (a - 1) - 1, exact], series)


def mrw_from_noise(
    draws: tuple[Array, Array], intermittency: ArrayLike, integral_scale: ArrayLike, hurst: ArrayLike = 0.5
) -> Array:
    """Compute ``mrw`` from your own random numbers, in a way that ``jax.grad`` can pass through.

    Args:
        draws: Two arrays of standard Gaussian numbers, each with 2n values on its last axis.

    Returns:
        The walk, with n steps on its last axis.
    """
    lag = jnp.arange(draws[0].shape[-1] // 2 + 1, dtype=float)
    covariance = jnp.maximum(jnp.log(integral_scale / (lag + 1)), 0)
    magnitude = root(jnp.asarray(intermittency, float)) * _stationary(covariance, draws[1])
    increments = _stationary(_fractional_covariance(lag, hurst), draws[0])
    return jnp.cumsum(increments * jnp.exp(magnitude - intermittency * covariance[0]), axis=-1)


@kernel("steps")
def _seeded(lanes: noise.Lanes, steps: int, intermittency: float, integral_scale: float, hurst: float) -> Array:
    first, second = noise.normal_pairs(lanes, noise.address(noise.Stream.MRW), 2 * steps)
    return mrw_from_noise((first.T, second.T), intermittency, integral_scale, hurst)


def mrw(
    steps: int,
    intermittency: float = 0.04,
    integral_scale: float = 1024.0,
    hurst: float = 0.5,
    *,
    seed: int = 0,
    members: int = 1,
) -> Array:
    """Generate a multifractal random walk: a series whose steps are Gaussian numbers times a slowly varying size.

    The size is exp(w), and the covariance of w is ``intermittency * ln(integral_scale / (lag + 1))``. For a ``hurst``
    of 1/2, the scaling exponents are q/2 - intermittency q (q - 2) / 2. Any other ``hurst`` uses fractional Gaussian
    noise. Below 1/2 the roughness of w then undoes the noise's anticorrelation, and long lags drift toward zeta_2 = 1;
    ``Wind`` has no such limit. The whole walk is held in memory.

    Args:
        members: The number of independent walks.

    Returns:
        An array of ``(members, steps)``. Its steps have a variance of 1.
    """
    require_number("steps", steps, low=2, high=2**28)
    require_number("members", members, low=1)
    require_number("intermittency", intermittency, low=0, high=0.5)
    require_number("integral_scale", integral_scale, low=1)
    require_number("hurst", hurst, low=0.01, high=0.99)
    length = int(max(steps, min(np.ceil(integral_scale), 2**24)))
    return _seeded(noise.lanes(seed, members), length, intermittency, integral_scale, hurst)[:, :steps]
