"""Single wild values, which would otherwise set a fit's rating, its limits or its tails."""

import numpy as np

_FEW = 5
_LEAST_JUMP = 1.25
_PEAK = 1.6
"""A larger jump, for a series that no other can confirm."""


def highest_usual(values: np.ndarray, jump: float = _LEAST_JUMP) -> float:
    """The highest value, apart from a few that exceed all the others by the factor ``jump``."""
    known = values[np.isfinite(values)]
    count = max(_FEW, known.size // 100)
    if known.size <= 4 * count:
        return np.inf
    highest = np.sort(known)[-count - 1 :]
    below_jump = highest[:-1][(highest[1:] > jump * highest[:-1]) & (highest[:-1] > 0)]
    return float(below_jump[0] if below_jump.size else highest[-1])


def power_spikes(power: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Where each turbine's power, ``(turbines, time)``, stands far above all the rest without a stronger wind."""
    top = np.array([[highest_usual(own)] for own in power])
    strongest = np.fmax.reduce(np.where(power <= top, speed, np.nan), axis=1, initial=1.0, keepdims=True)
    return power > _LEAST_JUMP * np.abs(top) * np.fmax(speed / strongest, 1) ** 3


def without_peaks(values: np.ndarray, name: str, notices: list[str]) -> np.ndarray:
    """Series ``(..., time)`` with gaps for the few values that stand far above all the rest and a neighbour."""
    rows = values.reshape(-1, values.shape[-1])
    tops = np.array([[abs(highest_usual(row, _PEAK))] for row in rows])
    padded = np.pad(rows, ((0, 0), (1, 1)), constant_values=np.nan)
    peaks = (rows > _PEAK * tops) & (tops > 0) & ~(rows < _PEAK * np.fmin(padded[:, :-2], padded[:, 2:]))
    if peaks.any():
        notices.append(f"left out spikes of {name}, up to {rows[peaks].max():.4g}: {peaks.sum():,} in all")
    return np.where(peaks, np.nan, rows).reshape(values.shape)
