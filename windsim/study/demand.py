"""A measured demand, of which each member meets the days of its own season."""

import math
from typing import NamedTuple

import numpy as np

from windsim.engine.seasons import GOLDEN, Spread
from windsim.units import DAY, YEAR
from windsim.wind.regime import CALENDAR_YEAR

_DAYS_IN_YEAR = round(YEAR / DAY)


class Demand(NamedTuple):
    """``shape`` is the demand over its mean, without gaps, in intervals of ``interval`` seconds.

    The run begins ``first`` seconds after it does. Unless it holds the run's own dates, members begin on one of its
    first ``days``, at their own time of day.
    """

    shape: np.ndarray
    interval: float
    first: float
    days: int | None = None
    spread: Spread | None = None

    def for_other_dates(self, duration: float, spread: Spread | None) -> "Demand":
        """For members of this ``duration``. Where they pass the record's end, its whole years or days repeat."""
        span = len(self.shape) * self.interval
        reach = duration + (DAY if spread and spread.hours else self.first % DAY)
        if span >= YEAR:
            period = span // YEAR * YEAR
            days = round(period / DAY)
        else:
            period = span // DAY * DAY or span
            days = max(1, int((span - reach) // DAY) + 1)
        shape, needed = self.shape, math.ceil(((days - 1) * DAY + reach) / self.interval)
        if needed > len(shape):
            shape = np.resize(shape[: round(period / self.interval)], needed)
        return self._replace(shape=shape, days=days, spread=spread)

    def _starts(self, members: range) -> np.ndarray:
        starts = self.first + (self.spread.delays(members) if self.spread else np.zeros(len(members)))
        if self.days is None:
            return starts
        numbers, (day, time_of_day) = np.array(members), np.divmod(starts, DAY)
        year = numbers % max(1, self.days // _DAYS_IN_YEAR)
        same_date = np.floor(day % (CALENDAR_YEAR / DAY)) % _DAYS_IN_YEAR + year * _DAYS_IN_YEAR
        any_date = np.floor(numbers * GOLDEN % 1 * self.days)
        return DAY * np.where(same_date < self.days, same_date, any_date) + time_of_day

    def during(self, members: range, rows: range, dt: float) -> np.ndarray:
        """``(rows, members)``, linear between the middles of the intervals."""
        seconds = (np.arange(rows.start, rows.stop)[:, None] + 0.5) * dt + self._starts(members)
        return np.interp(seconds / self.interval - 0.5, np.arange(len(self.shape)), self.shape)
