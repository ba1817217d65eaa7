"""Directions: which columns hold them, and their means, in which 359 and 1 degrees give north."""

import math
import re
from collections.abc import Sequence

import numpy as np

from windsim.io.tables import names
from windsim.io.tables.units import split_fraction

_TOWARDS = re.compile(r"\b(to|towards?) direction\b|\bdir(ection)? (to|towards?)\b|\b(blow|go)(s|ing) (to|towards?)\b")
_NO_ANGLE = re.compile(r"power|speed|energy|\b(ghi|dni|dhi|irradiance|radiation|load|generation|day|doy)\b")


def full_turn(unit: str) -> float:
    return math.tau if unit == "rad" else 360.0 / split_fraction(unit)[0]


def points_downwind(description: str) -> bool:
    """Whether a direction is the one that the wind blows to, and not the usual one that it comes from."""
    return bool(_TOWARDS.search(names.words(description)))


def _wraps(values: np.ndarray, turn: float) -> bool:
    """Whether values lie within one turn, and jump from one of its ends to the other more often than half way."""
    known = values[np.isfinite(values)][:200_000]
    if len(known) < 3 or np.ptp(known) > 1.001 * turn or not -0.501 * turn <= known.min() < 0.1 * turn:
        return False
    jumps = np.abs(np.diff(known)) / turn
    return bool(np.sum(jumps > 0.85) > max(1, np.sum(np.abs(jumps - 0.5) < 0.15)))


def is_direction(description: str, unit: str, values: np.ndarray) -> bool:
    """By a column's name and description, or else by its unit and its values."""
    if (whole := split_fraction(unit)[1]) not in ("", "deg", "rad"):
        return False
    if names.directions({description: whole}):
        return True
    return not _NO_ANGLE.search(names.words(description)) and _wraps(values, full_turn(unit))


def from_components(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The degrees clockwise from north that a wind with these components comes from."""
    return np.degrees(np.arctan2(-east, -north)) % 360


def mean_of(parts: Sequence[np.ndarray], turn: float) -> np.ndarray:
    """The mean direction of several series at each time. It is signed if they are."""
    total = sum((np.exp(1j * math.tau / turn * part) for part in parts), np.zeros(parts[0].shape))
    mean = (np.angle(total) * turn / math.tau).round(10)
    return mean if any(np.any(part < 0) for part in parts) else mean % turn
