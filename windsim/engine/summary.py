"""A sink that keeps a run's means and ramp statistics in constant memory."""

from typing import Any

import numpy as np

from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline

_LAGS = (1.0, 8.0, 60.0, 600.0, 3600.0)
_LONGEST_LAG = 3600
_CHUNK = 2**15
"""Values that stay in the processor's cache through all passes. A GPU's blocks are far longer."""


def _known(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The finite values, and their sum."""
    if not np.isfinite(total := values.sum(dtype=np.float64)):
        values = values[np.isfinite(values)]
        total = values.sum(dtype=np.float64)
    return values, float(total)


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
        self._tail = np.empty((0, 0))

    def __call__(self, block: Block) -> None:
        for name, values in block.values.items():
            if values.ndim == 2:
                totals = self._totals.setdefault(name, np.zeros(2))
                known, total = _known(values)
                totals += known.size, total
        power = block.values["power_kw"].T
        joined = np.concatenate([self._tail, power]) if block.rows.start else np.ascontiguousarray(power)
        flat, members = joined.ravel(), power.shape[1]
        for index, lag in enumerate(self._lags):
            back = lag * members
            for first in range(max(back, flat.size - power.size), flat.size, _CHUNK):
                later = flat[first : first + _CHUNK]
                ramps = np.subtract(later, flat[first - back :][: len(later)], dtype=np.float64)
                squares, total = _known(np.square(ramps, out=ramps))
                self._moments[index] += squares.size, total, np.einsum("i,i", squares, squares)
                self._largest[index] = max(self._largest[index], squares.max(initial=0))
        self._tail = joined[-max(self._lags, default=1) :]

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
