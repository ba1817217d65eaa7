"""The slow drift of a turbine's power at a given wind speed."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.parameters import Model, Value, Values, parameter, pytree
from windsim.units import DAY

_SPACINGS = DAY * np.array([0.125, 0.5, 2.0, 8.0])
"""Seconds between the independent values of each of four equal parts."""


@pytree
class Drift(Model):
    """The slow change of a turbine's power at a given wind speed, over hours and days.

    Shear, veer and the air's density change what a rotor makes of one anemometer's reading. So the speed that the
    turbine follows is multiplied by a random factor, which all turbines of a farm share.
    """

    spread: Value = parameter(
        "", "standard deviation of the slow random factor on the wind speed", default=0.03, low=0, high=0.2
    )

    def factor(self, draws: Array, phases: Values, seconds: Values) -> Array:
        """``(times, members)``, at ``seconds`` after the start of the window of :func:`window`."""
        total = 0.0
        for own, phase, spacing in zip(draws, phases, _SPACINGS, strict=True):
            before, along = jnp.divmod(phase + seconds / spacing, 1)
            rows, angle = before.astype(int), np.pi / 2 * along[:, None]
            total += jnp.cos(angle) * own[rows] + jnp.sin(angle) * own[rows + 1]
        # Power grows about as the cube of the speed, and its mean must stay.
        return jnp.exp(self.spread * (total / math.sqrt(len(_SPACINGS)) - 1.5 * self.spread))


def seen_share(duration: float) -> float:
    """Of the drift's variance, what a record of this ``duration`` shows about its own mean."""
    return float(np.mean(duration / (duration + 1.3 * _SPACINGS)))


def window(begin: float) -> tuple[np.ndarray, np.ndarray]:
    """The noise addresses and the phases of a window that begins ``begin`` seconds after step 0."""
    first, phases = np.divmod(begin / _SPACINGS, 1)
    return noise.address(noise.Stream.DRIFT, first.astype(np.int64), np.arange(len(_SPACINGS))), phases


def draw(lanes: noise.Lanes, origins: Values, duration: float) -> Array:
    """``(parts, values, members)``."""
    return noise.normal_pairs(lanes, origins, math.ceil(duration / _SPACINGS[0]) + 2)[0]
