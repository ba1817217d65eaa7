"""Between the steps of a series and its *ticks*, each of which lasts several steps.

Values on ticks are ``(ticks, members, sites)``. Values on steps are held as *lines*, ``(ticks, lines, width)``. A line
is one or more steps of all members and sites end to end, so that it fills a CPU's vectors however small the farm is.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from windsim.kernels import rows_per_line, stored


class Ticks(NamedTuple):
    """Of so many ``steps`` each."""

    steps: int
    members: int
    sites: int

    @property
    def lanes(self) -> int:
        return self.members * self.sites

    @property
    def _rows(self) -> int:
        return math.gcd(self.steps, rows_per_line(self.lanes))

    def lines(self, values: Array) -> Array:
        """Of a series that is ``(time, members, sites)``."""
        return values.reshape(-1, self.steps // self._rows, self._rows * self.lanes)

    def series(self, lines: Array) -> Array:
        return lines.reshape(-1, self.members, self.sites)

    def _within(self) -> np.ndarray:
        """The number of each value's step within its tick."""
        steps = np.arange(self.steps).reshape(-1, self._rows)
        return steps if self._rows == 1 else np.repeat(steps, self.lanes, axis=1)

    def numbers(self, ticks: int) -> Array:
        """As lines, the number of each value's step."""
        return self.steps * lax.broadcasted_iota(float, (ticks, 1, 1), 0) + self._within().astype(float)

    def spread(self, values: Array) -> Array:
        """Values on ticks, each repeated to the width of a line."""
        flat = values.reshape(len(values), 1, self.lanes)
        if self._rows == 1:
            return flat
        repeated = stored(lambda rows: jnp.broadcast_to(rows, (len(rows), self._rows, self.lanes)), flat)
        return repeated.reshape(len(values), 1, -1)

    def ramped(self, spread: Array, phase: float = 1.0) -> Array:
        """Lines from each :meth:`spread` value to the next, at ``phase`` of each step. They have one tick less."""
        weights = ((self._within() + phase) / self.steps).astype(spread.dtype)
        return spread[:-1] + weights * (spread[1:] - spread[:-1])

    def means(self, lines: Array) -> Array:
        """On ticks."""
        if self.steps == 1:
            return self.series(lines)
        sums = lines.sum(axis=1).reshape(len(lines), self._rows, self.members, self.sites)
        return stored(self._over_rows, sums)

    def _over_rows(self, sums: Array) -> Array:
        """XLA's own sum along so short an axis is slow."""
        return jnp.asarray(sum(sums[:, row] for row in range(self._rows))) * (1 / self.steps)
