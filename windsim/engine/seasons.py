"""How the members of a study are spread over the year."""

import math
from typing import NamedTuple

import numpy as np

from windsim import noise
from windsim.units import DAY, YEAR

GOLDEN = (math.sqrt(5) - 1) / 2
_HOUR_STRIDE = math.sqrt(28) % 1
"""Of a day. Small multiples of it and of ``GOLDEN`` add up to no whole number, so no season favours an hour."""

_TICK = 120.0
"""Seconds. The sun is tabulated at this interval, so all members lie alike between its values."""


class Spread(NamedTuple):
    """Each member begins on another day of the year, and with ``hours`` at another time of day.

    From a time that the ``seed`` draws, each member lies an irrational share of the year behind the one before. So
    any member is as likely on one day as on another, and the first few, or many, cover the year evenly. A mean over
    them scatters less than one over independent dates, which keeps the intervals on the safe side.
    """

    seed: int
    hours: bool

    def delays(self, members: range) -> np.ndarray:
        """The seconds by which each member begins after the start of the run."""
        in_year, in_day = np.random.default_rng([self.seed, noise.Stream.RISK]).random(2)
        numbers = np.array(members)
        seconds = DAY * np.floor((in_year + numbers * GOLDEN) % 1 * YEAR / DAY)
        if self.hours:
            seconds += _TICK * np.floor((in_day + numbers * _HOUR_STRIDE) % 1 * DAY / _TICK)
        return seconds
