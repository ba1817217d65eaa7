"""Ties between the cascades of several generators, which make them slices of one field.

On each level, one combination of a generator's white noise, its *mode*, gives the mean over its sites. A tie replaces
that combination by a mixture of normals that all generators draw alike. The generator's own noise stays white, so it
keeps its own model exactly, while its mean correlates with those of the others as the mixtures say.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.parameters import Values


class Tie(NamedTuple):
    """Each row is a level's, and has a length of 1."""

    mode: Values
    """``(levels, sites)``."""
    mixture: Values
    """``(levels, generators)``."""

    @classmethod
    def of(cls, mixing: Values | None, weights: np.ndarray, mixture: np.ndarray) -> "Tie":
        """For the mean with these ``weights`` over sites that have this ``mixing``."""
        mode = np.tile(weights, (len(mixture), 1))
        if mixing is not None:
            # Data may have pinned the mean, which leaves no mode. Any direction then serves.
            mode = weights @ np.asarray(mixing, float) + 1e-9 * mode
        mode /= np.linalg.norm(mode, axis=1, keepdims=True)
        return cls(jnp.asarray(mode, float), jnp.asarray(mixture, float))

    def applied(self, white: Array, common: Array, level: np.ndarray) -> Array:
        """``white`` is ``(rows, lanes)``, ``common`` has a lane for each generator, and each row has its ``level``."""
        mode, mixture = self.mode[level][:, None], self.mixture[level][:, None]
        by_site = white.reshape(len(white), -1, mode.shape[-1])
        wanted = jnp.sum(common.reshape(len(white), -1, mixture.shape[-1]) * mixture, axis=-1, keepdims=True)
        present = jnp.sum(by_site * mode, axis=-1, keepdims=True)
        return (by_site + mode * (wanted - present)).reshape(white.shape)


class Ties(NamedTuple):
    value: Tie
    log_amplitude: Tie
    fronts: Tie | None = None
