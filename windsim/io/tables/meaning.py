"""What a value says about time: the mean over an interval, the energy in it, or a total that has run up to its end.

A record holds only means and energies, each under the start of its interval. ``stamps`` centres instants on theirs.
"""

import enum
import re
from collections.abc import Mapping

import numpy as np

from windsim.io.tables import names
from windsim.io.tables.datetimes import DAY, HOUR
from windsim.io.tables.rows import Rows
from windsim.io.tables.units import is_amount

_ECMWF_SUMS = ("ssrd", "ssrdc", "ssr", "fdir", "cdir", "strd", "str", "tisr")
_BRIGHTEST_HOUR = 1420 * 3600
"""J/m2 above the atmosphere."""
_ENERGY_NAME = re.compile(r"energ|yield|ertrag|z[äa]hler|meter reading|cumul")
_TOTAL_NAME = re.compile(r"total|cumul|counter|meter|reading|regist|z[äa]hler|stand|life|daily|today|day|tag")


class Meaning(enum.Enum):
    OWN = enum.auto()
    """The mean over the row's own interval, or by its unit the energy in it."""
    LAST_HOUR = enum.auto()
    """ERA5's: the energy in the hour before the row's time, however far apart the rows are."""
    TOTAL = enum.auto()
    """The reading of a meter, which may start again, as at each midnight."""


def _in_turn(rows: Rows, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a value, by track and time, and the nanoseconds since the one before. A track's first has -1."""
    known = np.flatnonzero(np.isfinite(rows.values[name]))
    tracks = np.zeros(len(rows.times), np.int32) if rows.track is None else rows.track
    order = known[np.lexsort((rows.times[known], tracks[known]))]
    elapsed = np.diff(rows.times[order], prepend=0)
    elapsed[np.diff(tracks[order], prepend=-1) != 0] = -1
    return order[elapsed != 0], elapsed[elapsed != 0]


def _large_rise(rises: np.ndarray) -> float:
    return float(np.quantile(rises[rises > 0], 0.9, method="lower")) if np.any(rises > 0) else 0.0


def _runs_up(rows: Rows, name: str, is_named_so: bool) -> bool:
    """Whether a column only rises, apart from rare falls to a new start. Wind and sun fall as often as they rise."""
    order, elapsed = _in_turn(rows, name)
    values, follows = rows.values[name][order], elapsed[1:] > 0
    before, after = values[:-1][follows], values[1:][follows]
    noise = 0.01 * _large_rise(after - before)
    rises, falls = np.sum(after > before + noise), after < before - noise
    restarts = np.sum(after[falls] < 0.5 * before[falls])
    if rises < 2 * falls.sum() or np.sum(after > noise) < 3 * falls.sum() or falls.sum() - restarts > 0.01 * rises:
        return False
    # The energy of a clear morning rises steadily too.
    return rises >= 3 if is_named_so else rises >= 12 and np.ptp(rows.times) >= 16 * HOUR


def meaning_of(rows: Rows, name: str, unit: str) -> Meaning:
    """By a column's unit, name and values."""
    words, is_ecmwf = names.words(name), unit == "J/m2" and name.partition(":")[0] in _ECMWF_SUMS
    is_energy = is_amount(unit) or (not unit and _ENERGY_NAME.search(words))
    if is_energy and _runs_up(rows, name, bool(_TOTAL_NAME.search(words)) or (is_ecmwf and np.ptp(rows.times) > DAY)):
        return Meaning.TOTAL
    return Meaning.LAST_HOUR if is_ecmwf else Meaning.OWN


def _rises(readings: np.ndarray, times: np.ndarray, elapsed: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """What each reading adds to the one before."""
    rises = np.where(elapsed > 0, np.diff(readings, prepend=np.nan), np.nan)
    large = _large_rise(rises)
    restarts = rises < -0.01 * large
    if restarts.any() and np.all(times[restarts] % DAY <= spans[restarts]):  # it counts from midnight
        restarts |= (elapsed < 0) & (times % DAY == spans)
    # A meter that is read just after it was set to zero has lost what came before, unless it stood still.
    lost = (readings == 0) & (np.roll(rises, 1) > 0.01 * large)
    rises = np.where(restarts, np.where(lost, np.nan, readings), np.maximum(rises, 0))
    return np.where(rises > 100 * large, np.nan, rises)  # back from a false reading, or a new meter


def to_amounts(
    rows: Rows, meanings: Mapping[str, Meaning], spans: np.ndarray, starts: bool, notices: list[str]
) -> None:
    """Turn totals and ERA5's sums into the energy in each row's interval, which is ``spans`` long, or 0 if unknown.

    Both look back from their time. So if the times are ``starts``, each belongs to the row before.
    """
    for name in (name for name, meaning in meanings.items() if meaning is not Meaning.OWN):
        (order, elapsed), stem = _in_turn(rows, name), name.partition(":")[0]
        values, owners = rows.values[name][order], np.roll(order, 1) if starts else order
        own = spans[owners]
        if meanings[name] is Meaning.TOTAL:
            values = _rises(values, rows.times[order], elapsed, own)
            notices.append(f"{stem!r} is a running total; took its rise in each interval")
        elif is_thinned(values, own):
            values = values * own / HOUR
            notices.append(f"each value of {stem!r} is the sum of one hour; it stands for the hours that are left out")
        if starts or meanings[name] is Meaning.TOTAL:
            values[((elapsed > 1.5 * own) & (own > 0)) | (starts & (elapsed < 0))] = np.nan
        rows.values[name] = np.full(len(rows.times), np.nan)
        rows.values[name][owners] = values


def is_thinned(sums: np.ndarray, spans: np.ndarray) -> bool:
    """Whether only every few hours of ERA5 were fetched, and nobody has added them up."""
    return bool(len(sums) and HOUR < spans.max() < DAY and np.nanmax(sums) < _BRIGHTEST_HOUR)
