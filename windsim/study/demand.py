"""A measured demand, of which each member meets another stretch."""

import math
from typing import NamedTuple

import numpy as np

from windsim.units import DAY

_GOLDEN = (math.sqrt(5) - 1) / 2


class Demand(NamedTuple):
    """``shape`` is the demand over its mean, without gaps, in intervals of ``interval`` seconds.

    A member begins ``first`` seconds into it, plus a whole number of days below ``days``, which keeps the time of day.
    """

    shape: np.ndarray
    interval: float
    first: float
    days: int

    def during(self, members: range, rows: range, dt: float) -> np.ndarray:
        """``(rows, members)``, linear between the middles of the intervals. Members spread evenly over the days."""
        starts = self.first + DAY * np.floor(np.array(members) * _GOLDEN % 1 * self.days)
        seconds = (np.arange(rows.start, rows.stop)[:, None] + 0.5) * dt + starts
        return np.interp(seconds / self.interval - 0.5, np.arange(len(self.shape)), self.shape)
