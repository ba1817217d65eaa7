"""Wind speed against height. Each function returns the speed at ``height`` over that at ``reference_height``."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


def power_law(height: ArrayLike, reference_height: ArrayLike, exponent: ArrayLike = 0.2) -> Array:
    """IEC 61400-1 takes an exponent of 0.2 on land; about 0.14 or less is usual at sea."""
    return (jnp.asarray(height) / reference_height) ** exponent


def stability_correction(stability: ArrayLike) -> Array:
    """psi_m(z / L): Businger-Dyer in unstable air, and Beljaars-Holtslag in stable air, where it starts as -5 z / L."""
    zeta = jnp.asarray(stability, float)
    x, stable = (1 - 16 * jnp.minimum(zeta, 0)) ** 0.25, jnp.maximum(zeta, 0)
    convective = 2 * jnp.log((1 + x) / 2) + jnp.log((1 + x**2) / 2) - 2 * jnp.arctan(x) + np.pi / 2
    stratified = -stable - 2 / 3 * ((stable - 5 / 0.35) * jnp.exp(-0.35 * stable) + 5 / 0.35)
    return jnp.where(zeta < 0, convective, stratified)


def monin_obukhov(
    height: ArrayLike,
    reference_height: ArrayLike,
    roughness_length: ArrayLike = 0.03,
    obukhov_length: ArrayLike = np.inf,
) -> Array:
    """The surface-layer profile. The Obukhov length is above 0 in stable air, below in unstable, else infinite."""

    def speed(z: Array) -> Array:
        correction = stability_correction(z / obukhov_length) - stability_correction(roughness_length / obukhov_length)
        return jnp.log(z / roughness_length) - correction

    return speed(jnp.asarray(height)) / speed(jnp.asarray(reference_height))
