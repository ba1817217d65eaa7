"""A sink that keeps a run's energy by year, by month and by turbine, in memory that hardly grows with its length."""

from typing import Any

import numpy as np

from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline, nanoseconds
from windsim.units import YEAR

FREE, WAKED = ESTIMATES = ("free_power_kw", "waked_power_kw")
"""What the power curves give without and with the wakes. A run sums these for its wake loss, and writes neither."""

LEAST_YEARS = 10
"""For a P90: one of so many years lies below it."""

MWH_PER_KW = YEAR / 3.6e6
_LEAST_KNOWN = 0.9


class _Means:
    """Of the known values in each of some groups of rows."""

    def __init__(self, *shape: int) -> None:
        self.sums, self.counts = np.zeros(shape), np.zeros(shape)

    def add(self, members: slice, groups: np.ndarray, edges: np.ndarray, values: np.ndarray) -> None:
        """Each of the ``groups`` gets the rows of ``values`` from its edge to the next."""
        for group, rows in zip(groups, np.split(values, edges[1:], axis=1), strict=True):
            sums, counts = rows.sum(axis=1, dtype=float), rows.shape[1]
            if not np.isfinite(sums).all():
                known = np.isfinite(rows)
                sums, counts = rows.sum(axis=1, dtype=float, where=known), known.sum(axis=1)
            self.sums[members, group] += sums
            self.counts[members, group] += counts


class Energy:
    """A year is 365 days, counted from the first row. Gaps are filled with the mean of the rest."""

    def __init__(self, timeline: Timeline, members: int) -> None:
        self._timeline = timeline
        self._whole_years = timeline.rows * timeline.dt_ns // nanoseconds(YEAR)
        self._years = _Means(members if self._whole_years else 0, self._whole_years + 1)
        self._months = _Means(1, 12)
        self._estimates = np.zeros(len(ESTIMATES))
        self._turbines: np.ndarray | float = 0.0

    def _first_rows(self, rows: range, begins_ns: np.ndarray) -> np.ndarray:
        """Among these ``rows``, the first at or after each of these times since the start of the run."""
        return (-(-begins_ns // self._timeline.dt_ns) - rows.start).clip(0)

    def __call__(self, block: Block) -> None:
        power, rows, timeline = block.values["power_kw"], block.rows, self._timeline
        if self._whole_years:
            first, last = (row * timeline.dt_ns // nanoseconds(YEAR) for row in (rows[0], rows[-1]))
            years, members = np.arange(first, last + 1), slice(block.members.start, block.members.stop)
            self._years.add(members, years, self._first_rows(rows, years * nanoseconds(YEAR)), power)
        first, last = (timeline.times(range(row, row + 1))[0].astype("datetime64[M]") for row in (rows[0], rows[-1]))
        touched = np.arange(first, last + np.timedelta64(1, "M"))
        begins_ns = touched.astype("datetime64[ns]").astype(np.int64) - timeline.start_ns
        months = _Means(len(power), 12)
        months.add(slice(None), touched.astype(int) % 12, self._first_rows(rows, begins_ns), power)
        self._months.sums += months.sums.sum(axis=0)
        self._months.counts += months.counts.sum(axis=0)
        if FREE in block.values:
            self._estimates += [np.nansum(block.values[name], dtype=float) for name in ESTIMATES]
        if "turbine_power_kw" in block.values:
            self._turbines = self._turbines + np.nansum(block.values["turbine_power_kw"], axis=(0, 1), dtype=float)

    @property
    def years_mwh(self) -> np.ndarray:
        """Each whole year of each member that has few gaps."""
        sums, counts = (values[:, :-1].ravel() for values in (self._years.sums, self._years.counts))
        whole = counts * self._timeline.dt >= _LEAST_KNOWN * YEAR
        return MWH_PER_KW * sums[whole] / counts[whole]

    @property
    def months_kw(self) -> np.ndarray:
        """The mean power from January to December, with NaN for a month that the run does not touch."""
        return self._months.sums[0] / np.where(self._months.counts[0] > 0, self._months.counts[0], np.nan)

    @property
    def turbines_kw(self) -> np.ndarray:
        """The mean power of each turbine, if the run gave it."""
        return np.atleast_1d(self._turbines / max(self._months.counts.sum(), 1))

    def figures(self, p90_needs: str | None = None) -> dict[str, Any]:
        """The key ``energy`` of a summary. ``p90_needs`` is what the run lacks for its years to differ as real ones."""
        years, (free, waked), count = self.years_mwh, self._estimates, self._months.counts.sum()
        p50 = p90 = None
        if len(years) >= LEAST_YEARS:
            # Only with this rule does a further year exceed the P90 nine times in ten, however few the years are.
            p50, p90 = np.quantile(years, [0.5, 0.1], method="weibull").tolist()
        if p90_needs:
            p90 = None
        return {
            "annual_mwh": float(MWH_PER_KW * self._months.sums.sum() / count) if count else np.nan,
            "p50_mwh": p50,
            "p90_mwh": p90,
            "p90_needs": p90_needs,
            "wake_loss": float(1 - waked / free) if free > 0 else 0.0,
            "years": len(years),
        }
