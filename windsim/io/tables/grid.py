"""Putting rows on a uniform grid: stray times, repeats, jitter, gaps, and changes of interval that keep the energy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windsim.errors import InputError, NeedsInterval, flag
from windsim.io.tables.datetimes import DAY, SECOND
from windsim.io.tables.interval import TimeGrid, changing_intervals, find_grid
from windsim.io.tables.rows import Rows, in_order, repeats, show
from windsim.io.tables.sheet import require_size
from windsim.units import format_duration

MAX_SPARSE_SLOTS = 5_000_000
"""A grid longer than this must be at least 2 % full."""


class Kind(NamedTuple):
    """How a column is averaged: energies add up, and directions come round after a full ``turn``."""

    is_amount: bool
    turn: float | None


class Gridded(NamedTuple):
    """Per column, an array of shape (tracks, times). ``row_dt`` is that of ``Record``."""

    times: np.ndarray
    dt: float
    values: dict[str, np.ndarray]
    row_dt: float | None


def _drop_strays(rows: Rows, step: float, notices: list[str]) -> None:
    """Drop the few rows that lie further from the rest than the rest is long, as after a clock was reset."""
    reach = max(1000 * step, len(rows.times) / rows.tracks * step)
    if int(rows.times.max()) - int(rows.times.min()) <= reach:
        return
    ordered = in_order(rows.times)
    edges = np.concatenate([[0], np.flatnonzero(ordered[1:] - int(reach) > ordered[:-1]) + 1, [len(ordered)]])
    sizes, starts = np.diff(edges), ordered[edges[:-1]]
    few = sizes <= max(2 * rows.tracks, 0.01 * len(ordered))
    stray = (few | (starts < 365 * DAY)) & (sizes < sizes.max() / 2)
    kept = np.flatnonzero(~stray)
    first, last = ordered[edges[kept[0]]], ordered[edges[kept[-1] + 1] - 1]
    inside = (rows.times >= first) & (rows.times <= last)
    if not inside.all():
        notices.append(
            f"left out {_rows(np.sum(~inside))} far from all other times, such as {show(rows.times[~inside][0])}"
        )
        rows.keep(inside)


def _rows(count: int | np.integer) -> str:
    return f"{count:,} row{'s' if count != 1 else ''}"


def _require_dense(rows: Rows, length: int, step: float) -> None:
    if length > MAX_SPARSE_SLOTS and len(rows.times) < 0.02 * length:
        ordered = in_order(rows.times)
        widest = int(np.argmax(np.diff(ordered)))
        raise InputError(
            f"{rows.source}: {_rows(len(ordered))} would need a grid of {length:,} steps of "
            f"{format_duration(step / SECOND)}, with nothing from {show(ordered[widest])} to "
            f"{show(ordered[widest + 1])}; correct the times, or read the periods one by one"
        )
    require_size(rows.source, length, len(rows.values) * rows.tracks)


def _judge_losers(rows: Rows, values: np.ndarray, losers: np.ndarray, winners: np.ndarray, total: int) -> str:
    """Say what is lost by keeping the first row of each interval, or refuse if that is much."""
    differs = (values[losers] != values[winners]) & ~np.isnan(values[losers])
    between = rows.times[losers] != rows.times[winners]
    if np.sum(between & differs) > max(0.1 * total, 5):
        raise NeedsInterval(
            f"{rows.source}: the times are not evenly spaced, as near {show(rows.times[losers[between][0]])}; give "
            f"{flag.dt}, such as {flag('dt', '10min')}, to average them over intervals of that length"
        )
    if len(losers) > max(0.3 * total, 5) and differs.mean() > 0.25:
        raise NeedsInterval(
            f"{rows.source}: {_rows(len(losers))} of {total:,} repeat a time, such as "
            f"{show(rows.times[losers[differs][0]])}, with other values; name the column that tells them apart with "
            f"{flag.id_column}, a finer {flag.time_column}, or the interval between rows with {flag.dt}"
        )
    other = f" ({differs.sum():,} with other values)" if differs.any() else ""
    example = show(rows.times[losers[0]])
    return f"left out {_rows(len(losers))} with a repeated time{other}, such as {example}; kept the first"


def _place(rows: Rows, cells: np.ndarray, size: int, notices: list[str]) -> dict[str, np.ndarray]:
    if len(cells) == size and np.all(cells[1:] > cells[:-1]):
        return rows.values
    placed = {}
    firsts: dict[bytes, np.ndarray] = {}
    for name in list(rows.values):
        values, holders = rows.values.pop(name), rows.holders.get(name)
        key = b"" if holders is None else holders.tobytes()
        if key not in firsts:
            own = np.arange(len(cells), dtype=np.int32)
            own = own if holders is None else own[holders[rows.sheet]]
            firsts[key] = np.full(size, -1, np.int32)  # for each cell, the first of the rows that fall into it
            firsts[key][cells[own][::-1]] = own[::-1]
            losers = own[firsts[key][cells[own]] != own]
            if len(losers):
                notices.append(_judge_losers(rows, values, losers, firsts[key][cells[losers]], len(own)))
        placed[name] = values[firsts[key]]
        placed[name][firsts[key] < 0] = np.nan
    return placed


def _pieces(starts: np.ndarray, spans: np.ndarray, grid: TimeGrid) -> tuple[np.ndarray | slice, np.ndarray, np.ndarray]:
    """The rows' intervals, cut at the moments of the grid: each piece's row, its slot, and its share of the row."""
    step, starts, spans = int(grid.step), starts - grid.anchor, np.maximum(spans, 1)
    slots = (starts + spans // 1000) // step  # at 30 Hz the times are rounded
    counts = (starts + spans - 1 - spans // 1000) // step - slots + 1
    if counts.max() == 1:
        return slice(None), slots, np.ones(len(slots))
    row = np.repeat(np.arange(len(slots)), counts)
    slots = slots[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    inside = np.minimum((starts + spans)[row], (slots + 1) * step) - np.maximum(starts[row], slots * step)
    return row, slots, inside / spans[row]


def _average(
    values: np.ndarray, cells: np.ndarray, size: int, shares: np.ndarray, spans: np.ndarray, kind: Kind
) -> np.ndarray:
    """What each cell gets from its ``shares`` of rows, which are ``spans`` cells long. A gap counts as the rest."""
    known = ~np.isnan(values)
    lengths = shares * (spans / spans.max()) if spans[0] else shares
    weights = shares if kind.is_amount else lengths
    values, cells, weights, lengths = values[known], cells[known], weights[known], lengths[known]
    covered = np.bincount(cells, lengths, size)
    covered[covered == 0] = np.nan
    if kind.is_amount:  # at uneven times no row is known to be missing
        covered = covered * spans.max() if spans[0] else np.sign(covered)
    if (turn := kind.turn) and np.mean(np.abs(values) > turn) < 0.05:  # 359 and 1 degrees average to north
        east, north = (np.bincount(cells, weights * part(values * math.tau / turn), size) for part in (np.sin, np.cos))
        return (np.arctan2(east / covered, north / covered) * turn / math.tau).round(10) % turn
    return np.bincount(cells, weights * values, size) / covered


def _note_jitter(rows: Rows, grid: TimeGrid, slots: np.ndarray, notices: list[str]) -> None:
    moved = grid.times(slots)
    moved -= rows.times
    np.abs(moved, out=moved)
    if count := np.count_nonzero(moved > 1e-3 * grid.step):
        most = format_duration(moved.max() / SECOND)
        notices.append(f"moved {count:,} times by up to {most} onto a grid of {format_duration(grid.step / SECOND)}")


def _is_uneven(rows: Rows, grid: TimeGrid, dt: float) -> bool:
    """Whether different times often fall on one moment of the grid, or miss it by more than a shorter ``dt`` allows."""
    times = in_order(rows.times[rows.first])
    slots = grid.slots(times)
    missed = np.mean(np.abs(grid.times(slots[:100_000]) - times[:100_000]) > dt * SECOND / 2)
    return bool(missed > 0.1 or repeats(slots) - repeats(times) > 0.02 * len(times))


def spacing(rows: Rows, dt: float | None, ends: bool, notices: list[str]) -> TimeGrid:
    """Find the rows' own grid and their ``spans``. With ``ends``, a row's time is the end of its interval."""
    grid = find_grid(rows)
    if grid is None and dt is None:
        raise NeedsInterval(
            f"{rows.source}: all rows are at {show(rows.times[0])}; give the interval between rows with {flag.dt}, or "
            f"name another {flag.time_column}"
        )
    grid = grid or TimeGrid(int(rows.times[0]), round((dt or 0) * SECOND))
    _drop_strays(rows, grid.step, notices)
    if (spans := changing_intervals(rows, ends)) is not None:
        rows.spans = spans
    elif dt is None or not _is_uneven(rows, grid, dt):
        rows.spans = np.broadcast_to(round(grid.step), len(rows.times))
    return grid


def _new_grid(rows: Rows, own: TimeGrid, dt: float | None, notices: list[str]) -> TimeGrid | None:
    """The grid that the rows are to be averaged onto, unless they stay on their ``own``."""
    spans, asked = rows.spans, round(dt * SECOND if dt else own.step)
    if spans.min() < spans.max():
        if dt is None:  # finer than much of the record would invent a stillness that nobody measured
            asked = int(np.quantile(spans, 0.9, weights=spans, method="inverted_cdf"))
        lengths = (format_duration(span / SECOND) for span in (spans.min(), spans.max(), asked))
        notices.append("the rows' interval changes between {} and {}; took means over {}".format(*lengths))
        return TimeGrid(int(rows.times[np.argmax(spans)] % spans.max()), asked)
    is_own, length = math.isclose(asked, own.step, rel_tol=1e-3), format_duration(asked / SECOND)
    apart = f"the times are {format_duration(own.step / SECOND)} apart" if spans[0] else "the times are uneven"
    if not spans[0] or (asked > own.step and not is_own):
        notices.append(f"{apart}; averaged them over {length}, as {flag.dt} asks")
        return TimeGrid(own.anchor if is_own else 0, asked)
    if not is_own:
        notices.append(f"{apart}; ignored {flag.dt} {length}")
    return None


def put_on_grid(
    rows: Rows, own: TimeGrid, dt: float | None, kind: Callable[[str], Kind], notices: list[str]
) -> Gridded:
    """Rows that are timed by the starts of their intervals as uniform series, each averaged as its kind needs."""
    new, spans = _new_grid(rows, own, dt, notices), rows.spans
    row: np.ndarray | slice = slice(None)
    if is_regular := spans.min() == spans.max() > 0:
        cells = own.slots(rows.times)
        _note_jitter(rows, own, cells, notices)
    if new:
        row, cells, shares = _pieces(own.times(cells) if is_regular else rows.times, spans, new)
    grid, first = new or own, int(cells.min())
    length = int(cells.max()) - first + 1
    _require_dense(rows, length, grid.step)
    cells -= first
    if rows.track is not None:
        cells += rows.track[row].astype(np.int64) * length
    size = rows.tracks * length
    values = {} if new else _place(rows, cells, size, notices)
    for name, column in rows.values.items() if new else ():
        values[name] = _average(column[row], cells, size, shares, spans[row] / grid.step, kind(name))
    del cells
    values = {name: array.reshape(rows.tracks, length) for name, array in values.items()}
    row_dt = own.step / SECOND if is_regular else math.nan
    return Gridded(grid.times(np.arange(first, first + length)), grid.step / SECOND, values, row_dt if new else None)
