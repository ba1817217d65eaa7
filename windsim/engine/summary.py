"""A sink that keeps a run's means and ramp statistics in constant memory."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline

_LAGS = (1.0, 8.0, 60.0, 600.0, 3600.0)
_LONGEST_LAG = 3600
_WORTH_THREADS = 2**20
"""Values in a block. One thread cannot keep up with a GPU."""

_CHUNK = 2**17
"""Values that stay in the processor's cache through all passes. A GPU's blocks are far longer."""


def _known(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The finite values, and their sum."""
    if not np.isfinite(total := values.sum(dtype=np.float64)):
        values = values[np.isfinite(values)]
        total = values.sum(dtype=np.float64)
    return values, float(total)


def _sums(ramps: np.ndarray) -> tuple[float, ...]:
    """Of the known ramps: their number, the sums of their squares and fourth powers, and the largest square."""
    squares = np.square(ramps, out=ramps)
    if not np.isfinite(total := squares.sum()):
        squares = squares[np.isfinite(squares)]
        total = squares.sum()
    largest = float(squares.max(initial=0))
    unit = max(largest, 1.0)  # lest fourth powers overflow
    squares *= 1 / unit
    return squares.size, float(total), float(np.square(squares, out=squares).sum()) * unit**2, largest


class _Rows(NamedTuple):
    rows: range
    values: np.ndarray
    """``(rows, members)``."""

    def between(self, first: int, end: int) -> np.ndarray:
        return self.values[first - self.rows.start : end - self.rows.start].ravel()


class Summary:
    """Pools all members. No ramp is formed across a gap, or from one member to the next."""

    def __init__(self, timeline: Timeline) -> None:
        self._dt = timeline.dt
        lags = {
            1,
            *(round(lag / timeline.dt) for lag in _LAGS if np.isclose(lag / timeline.dt, round(lag / timeline.dt))),
        }
        self._lags = sorted(lag for lag in lags if 0 < lag <= min(_LONGEST_LAG, timeline.rows // 2))
        self._totals: dict[str, np.ndarray] = {}
        self._moments = np.zeros((len(self._lags), 3))
        self._largest = np.zeros(len(self._lags))
        self._recent: list[_Rows] = []

    def __call__(self, block: Block) -> None:
        for name, values in block.values.items():
            if values.ndim == 2:
                totals = self._totals.setdefault(name, np.zeros(2))
                known, total = _known(values)
                totals += known.size, total
        power = _Rows(block.rows, np.ascontiguousarray(block.values["power_kw"].T))
        reach = block.rows.start - max(self._lags, default=0)
        kept = [each for each in self._recent if reach < each.rows.stop <= block.rows.start]
        self._recent = [*kept, power] if block.rows.start else [power]
        with ThreadPoolExecutor(len(_LAGS)) as pool:
            mapped = pool.map if power.values.size > _WORTH_THREADS else map
            of_lags = list(mapped(self._new_sums, self._lags))
        for index, found in enumerate(of_lags):
            for *moments, largest in found:
                self._moments[index] += moments
                self._largest[index] = max(self._largest[index], largest)

    def _new_sums(self, lag: int) -> list[tuple[float, ...]]:
        """Of the ramps that end in the newest block, chunk by chunk. They may begin in any of the recent ones."""
        newest, found = self._recent[-1], []
        for older in self._recent:
            first, end = max(newest.rows.start, older.rows.start + lag), min(newest.rows.stop, older.rows.stop + lag)
            if first < end:
                later, earlier = newest.between(first, end), older.between(first - lag, end - lag)
                found += [
                    _sums(later[at : at + _CHUNK] - earlier[at : at + _CHUNK]) for at in range(0, len(later), _CHUNK)
                ]
        return found

    def mean(self, name: str) -> float:
        count, total = self._totals[name]
        return float(total / count) if count else np.nan

    def ramps(self) -> list[dict[str, Any]]:
        """For each lag, the rms, flatness and largest size of the changes in total power."""
        return [
            {
                "lag_seconds": round(lag * self._dt, 9),
                "rms_kw": float(np.sqrt(second / count)),
                "flatness": float(fourth * count / second**2) if second else np.nan,
                "max_abs_kw": float(np.sqrt(largest)),
            }
            for lag, (count, second, fourth), largest in zip(self._lags, self._moments, self._largest, strict=True)
            if count
        ]
