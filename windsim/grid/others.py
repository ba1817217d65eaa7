"""What disturbs the frequency beside the plant: the load's noise, and the loss of the largest unit."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from windsim import noise
from windsim.grid.frequency import Grid
from windsim.kernels import kernel

_NOISE_LEVEL, _PHASE_LEVEL = 2, 3


class Others(NamedTuple):
    """Random numbers that hold for any grid, so that ``simulate`` and all cases of a study meet the same ones."""

    white: Array
    """``(rows, members)``."""
    phase: Array
    """For each member, from 0 to 1: how far the time to its first loss of the unit has passed."""
    edges: Array
    """Seconds from the member's start to each edge of a row."""

    @classmethod
    def draw(cls, lanes: noise.Lanes, rows: range, dt: float) -> "Others":
        origins = noise.address(noise.Stream.RISK, np.array([rows.start, 0]), np.array([_NOISE_LEVEL, _PHASE_LEVEL]))
        white, phase = _normals(lanes, origins, len(rows))
        return cls(white, phase, jnp.asarray(dt * np.arange(rows.start, rows.stop + 1)[:, None], float))

    def changes_kw(self, grid: Grid, dt: float) -> Array:
        """Of the imbalance, at the start of each row."""
        change = jnp.zeros_like(self.white)
        if grid.load_noise is not None:
            change += grid.load_noise * grid.load_kw * jnp.sqrt(-jnp.expm1(-2 * dt / grid.dispatch_time)) * self.white
        if grid.unit_kw is not None and grid.unit_interval is not None:
            change -= grid.unit_kw * jnp.diff(jnp.floor(self.phase + self.edges / grid.unit_interval), axis=0)
        return change


@kernel("rows")
def _normals(lanes: noise.Lanes, origins: Array, rows: int) -> tuple[Array, Array]:
    return noise.normal_pairs(lanes, origins[0], rows)[0], ndtr(noise.normal_pairs(lanes, origins[1], 1)[0][0])
