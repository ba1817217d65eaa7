"""What a value says about time, and how it becomes the mean over an interval, or the energy in it, under its start.

A time may mark the start, the middle or the end of an interval, or an instant, which stands for the interval around it.
An energy may also be a total that has run up to its time.
"""

import enum
import re
from collections.abc import Mapping, Sequence

import numpy as np

from windsim.errors import flag
from windsim.io.tables import names
from windsim.io.tables.datetimes import DAY, HOUR, SECOND
from windsim.io.tables.facts import stamps_in
from windsim.io.tables.grid import spacing
from windsim.io.tables.interval import TimeGrid
from windsim.io.tables.rows import Rows, in_order, typical_step
from windsim.io.tables.timecolumns import TimeColumns
from windsim.io.tables.units import is_amount

_HALF_MINUTE = 30 * SECOND
_BY_NAME = {"start": r"\b(start|begin|beginning|from|von)\b", "end": r"\b(end|ending|ende|bis)\b|^he$"}
_ECMWF_SUMS = ("ssrd", "ssrdc", "ssr", "fdir", "cdir", "strd", "str", "tisr")
_BRIGHTEST_HOUR = 1420 * 3600
"""J/m2 above the atmosphere."""
_TOTAL_NAME = re.compile(r"total|cumul|counter|meter|reading|regist|z[äa]hler|stand|life|daily|today|day|tag")


class _Value(enum.Enum):
    OWN = enum.auto()
    """The mean over the row's own interval, or by its unit the energy in it."""
    LAST_HOUR = enum.auto()
    """ERA5's: the energy in the hour before the row's time, however far apart the rows are."""
    TOTAL = enum.auto()
    """The reading of a meter, which may start again, as at each midnight."""


def _stated(time: TimeColumns) -> str:
    """The time column's own word comes before the file's."""
    facts = time.sheet.facts
    for column in time.columns:
        if found := stamps_in(f"{column} {facts.descriptions.get(column, '')}"):
            return found
        for kind, pattern in _BY_NAME.items():
            if re.search(pattern, names.words(column)):
                return kind
    return "end" if time.hours_from_one else facts.stamps


def what_times_mark(asked: str, rows: Rows, times: Sequence[TimeColumns], notices: list[str]) -> str:
    """``start``, ``middle``, ``end``, ``instant`` or "", from the times as written. A flag replaces the file's word."""
    if times[0].sheet.facts.stamps == "bounds":
        if asked in ("middle", "end"):
            notices.append(f"the file gives the start of each interval, so {flag.stamps} {asked} is not needed")
        return "start"
    if asked != "start":
        return "start" if asked == "written" else asked
    stated, undo = next(filter(None, map(_stated, times)), ""), f"({flag('stamps', 'written')} leaves them)"
    if stated == "instant":
        notices.append(f"the file's values are instants; centred an interval on each {undo}")
    elif stated in ("middle", "end"):
        notices.append(f"the file's times mark the {stated} of their intervals; moved them to the start {undo}")
    if stated or not times[0].dated:
        return stated
    early = in_order(rows.times[rows.first])[:24]
    step, first, last = typical_step(early), rows.times.min(), rows.times.max()
    if 0 < step <= 6 * HOUR and first % DAY == step and last % DAY == 0:
        notices.append(f"the times run from after a midnight to a closing one, so they end their intervals {undo}")
        return "end"
    if unread := times[0].sheet.facts.unread_stamps:
        notices.append(
            f"the file says {unread[:80]!r}; took its times as the starts of their intervals, and "
            f"{flag('stamps', 'middle')} or {flag('stamps', 'end')} says otherwise"
        )
    elif step == HOUR and rows.local.all() and np.all(early % HOUR == HOUR // 2):
        notices.append(f"the times are at half past; if they are the middles of hours, give {flag('stamps', 'middle')}")
    return ""


def _in_turn(rows: Rows, name: str, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a value, by track and time, and the nanoseconds since the one before. A track's first has -1."""
    known = np.flatnonzero(np.isfinite(rows.values[name]))[:most]
    tracks = np.zeros(len(rows.times), np.int32) if rows.track is None else rows.track
    order = known[np.lexsort((rows.times[known], tracks[known]))]
    elapsed = np.diff(rows.times[order], prepend=0)
    elapsed[np.diff(tracks[order], prepend=-1) != 0] = -1
    return order[elapsed != 0], elapsed[elapsed != 0]


def _large_rise(rises: np.ndarray) -> float:
    return float(np.quantile(rises[rises > 0], 0.9, method="lower")) if np.any(rises > 0) else 0.0


def _runs_up(rows: Rows, name: str, is_named_so: bool) -> bool:
    """Whether a column only rises, apart from rare falls to a new start. Wind and sun fall as often as they rise."""
    order, elapsed = _in_turn(rows, name, most=200_000)
    values, follows = rows.values[name][order], elapsed[1:] > 0
    before, after = values[:-1][follows], values[1:][follows]
    noise = 0.01 * _large_rise(after - before)
    rises, falls = np.sum(after > before + noise), after < before - noise
    restarts = np.sum(after[falls] < 0.5 * before[falls])
    if rises < 2 * falls.sum() or np.sum(after > noise) < 3 * falls.sum() or falls.sum() - restarts > 0.01 * rises:
        return False
    # The energy of a clear morning rises steadily too.
    return rises >= 3 if is_named_so else rises >= 12 and np.ptp(rows.times) >= 16 * HOUR


def _value_in(rows: Rows, name: str, unit: str) -> _Value:
    """By a column's unit, name and values."""
    words, is_ecmwf = names.words(name), unit == "J/m2" and name.partition(":")[0] in _ECMWF_SUMS
    is_energy = is_amount(unit) or (not unit and names.is_energy(name))
    if is_energy and _runs_up(rows, name, bool(_TOTAL_NAME.search(words)) or (is_ecmwf and np.ptp(rows.times) > DAY)):
        return _Value.TOTAL
    return _Value.LAST_HOUR if is_ecmwf else _Value.OWN


def _rises(readings: np.ndarray, times: np.ndarray, elapsed: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """What each reading adds to the one before."""
    rises = np.where(elapsed > 0, np.diff(readings, prepend=np.nan), np.nan)
    large = _large_rise(rises)
    restarts = rises < -0.01 * large
    if restarts.any() and np.all(times[restarts] % DAY <= spans[restarts]):  # it counts from midnight
        restarts |= (elapsed < 0) & (times % DAY == spans)
    elif restarts.any():
        # A meter that has run out of digits goes on from zero, and has lost nothing.
        overflow = 10 ** np.ceil(np.log10(np.abs(readings).max()))
        wraps = restarts & (rises + overflow <= 2 * large)
        rises, restarts = np.where(wraps, rises + overflow, rises), restarts & ~wraps
    # A meter that is read just after it was set to zero has lost what came before, unless it stood still.
    lost = (readings == 0) & (np.roll(rises, 1) > 0.01 * large)
    rises = np.where(restarts, np.where(lost, np.nan, readings), np.maximum(rises, 0))
    return np.where(rises > 100 * large, np.nan, rises)  # back from a false reading, or a new meter


def _look_back(rows: Rows, name: str, value: _Value, starts: bool) -> None:
    """Give what has gathered up to each time to its interval. If the times are ``starts``, that is the row before."""
    order, elapsed = _in_turn(rows, name)
    values, owners = rows.values[name][order], np.roll(order, 1) if starts else order
    spans = rows.spans[owners]
    if value is _Value.TOTAL:
        values = _rises(values, rows.times[order], elapsed, spans)
    if starts or value is _Value.TOTAL:
        values[((elapsed > 1.5 * spans) & (spans > 0)) | (starts & (elapsed < 0))] = np.nan
    rows.values[name] = np.full(len(rows.times), np.nan)
    rows.values[name][owners] = values


def _to_start(marked: str, rows: Rows, grid: TimeGrid, offset: float) -> np.ndarray | int:
    """How far each time lies behind the start of its interval. An instant is ``offset`` seconds after its time."""
    half = round(grid.step / 2)
    if marked == "middle":  # that of 15 minutes is written as 00:07 or 00:08 where there are no seconds
        beyond = (grid.anchor - half + _HALF_MINUTE) % round(grid.step) - _HALF_MINUTE
        return half + (beyond if abs(beyond) == _HALF_MINUTE < half else 0)
    if marked == "instant":
        return half - round(offset * SECOND)
    return np.maximum(rows.spans, 1) if marked == "end" else 0


def to_intervals(
    rows: Rows, marked: str, units: Mapping[str, str], offset: float, dt: float | None, notices: list[str]
) -> TimeGrid:
    """Make each row that of one interval, timed by its start, and return the grid of these starts."""
    values = {name: _value_in(rows, name, units[name]) for name in rows.values}
    sums = [name for name, value in values.items() if value is not _Value.OWN]
    if not marked and len(sums) == len(values):
        marked = "end"
        notices.append("each value is a sum up to its time; moved the times to the starts of their intervals")
    grid = spacing(rows, dt, marked == "end", notices)
    for name in sums:
        _look_back(rows, name, values[name], starts=not marked)
        if values[name] is _Value.TOTAL:
            notices.append(f"{name.partition(':')[0]!r} is a running total; took its rise in each interval")
        elif HOUR < grid.step < DAY and np.fmax.reduce(rows.values[name]) < _BRIGHTEST_HOUR:  # or it was added up
            notices.append(f"{name.partition(':')[0]!r} sums one hour; it stands for the hours that are left out too")
            rows.values[name] *= grid.step / HOUR
            if marked == "end" and len(sums) == len(values):
                marked, offset = "instant", -1800
    if all(value is _Value.TOTAL for value in values.values()):  # the first reading only opens the count
        rows.keep((rows.times > rows.times.min()) | rows.has_value(slice(None)))
    back = _to_start(marked, rows, grid, offset)
    rows.times -= back
    return TimeGrid(grid.anchor - int(np.max(back)) * bool(rows.spans[0]), grid.step)
