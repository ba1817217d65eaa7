"""A sink that keeps a run's means and ramp statistics in constant memory."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline

_LAGS = (1.0, 8.0, 60.0, 600.0, 3600.0)
_LONGEST_LAG = 3600
_WORTH_THREADS = 2**20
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
    squares *= 1 / (largest or 1)  # lest fourth powers overflow
    return squares.size, float(total), float(np.square(squares, out=squares).sum()) * largest**2, largest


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
        self._recent: list[tuple[range, np.ndarray]] = []

    def __call__(self, block: Block) -> None:
        for name, values in block.values.items():
            if values.ndim == 2:
                totals = self._totals.setdefault(name, np.zeros(2))
                known, total = _known(values)
                totals += known.size, total
        rows, members = block.rows, len(block.members)
        power = np.ascontiguousarray(block.values["power_kw"].T).ravel()
        reach = rows.start - max(self._lags, default=0)
        self._recent = [(own, values) for own, values in self._recent if rows.start and own.stop > reach]
        self._recent.append((rows, power))

        def of_lag(lag: int) -> list[tuple[float, ...]]:
            found = []
            for own, values in self._recent:
                first, end = max(rows.start, own.start + lag), min(rows.stop, own.stop + lag)
                later, earlier = power[(first - rows.start) * members :], values[(first - lag - own.start) * members :]
                for at in range(0, (end - first) * members, _CHUNK):
                    chunk = slice(at, min(at + _CHUNK, (end - first) * members))
                    found.append(_sums(later[chunk] - earlier[chunk]))
            return found

        with ThreadPoolExecutor(len(self._lags) or 1) as pool:
            each = list((pool.map if power.size > _WORTH_THREADS else map)(of_lag, self._lags))
        for index, found in enumerate(each):
            for *moments, largest in found:
                self._moments[index] += moments
                self._largest[index] = max(self._largest[index], largest)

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
