"""Putting rows on a uniform grid: stray times, repeats, jitter and gaps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windsim.errors import InputError, NeedsInterval, flag
from windsim.io.tables.datetimes import DAY, SECOND
from windsim.io.tables.interval import TimeGrid, find_grid
from windsim.io.tables.rows import Rows, in_order, repeats, show
from windsim.io.tables.sheet import require_size
from windsim.units import format_duration

MAX_SPARSE_SLOTS = 5_000_000
"""A grid longer than this must be at least 2 % full."""


@dataclass
class Gridded:
    """Per column, an array of shape (tracks, times)."""

    times: np.ndarray
    dt: float
    values: dict[str, np.ndarray]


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


def _first_rows(cells: np.ndarray, size: int, rows: np.ndarray) -> np.ndarray:
    """For each cell of the grid the first of the rows that falls into it, or -1."""
    first = np.full(size, -1, np.int32)
    first[cells[rows][::-1]] = rows[::-1]
    return first


def _judge_losers(rows: Rows, values: np.ndarray, losers: np.ndarray, winners: np.ndarray, total: int) -> str:
    """Say what is lost by keeping the first row of each interval, or refuse if that is much."""
    differs = (values[losers] != values[winners]) & ~np.isnan(values[losers])
    between = rows.times[losers] != rows.times[winners]
    if np.sum(between & differs) > max(0.1 * total, 5):
        raise NeedsInterval(
            f"{rows.source}: the times are not evenly spaced, as near {show(rows.times[losers[between][0]])}; "
            f"give {flag('dt')}, such as {flag('dt')} 10min, to average them over intervals of that length"
        )
    if len(losers) > max(0.3 * total, 5) and differs.mean() > 0.25:
        raise NeedsInterval(
            f"{rows.source}: {_rows(len(losers))} of {total:,} repeat a time, such as "
            f"{show(rows.times[losers[differs][0]])}, with other values; name the column that tells them apart with "
            f"{flag('id_column')}, a finer {flag('time_column')}, or the interval between rows with {flag('dt')}"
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
            firsts[key] = _first_rows(cells, size, own)
            losers = own[firsts[key][cells[own]] != own]
            if len(losers):
                notices.append(_judge_losers(rows, values, losers, firsts[key][cells[losers]], len(own)))
        placed[name] = values[firsts[key]]
        placed[name][firsts[key] < 0] = np.nan
    return placed


def _average(rows: Rows, cells: np.ndarray, size: int, turns: Mapping[str, float]) -> dict[str, np.ndarray]:
    means = {}
    for name, values in rows.values.items():
        valid = ~np.isnan(values)
        counts = np.bincount(cells[valid], minlength=size)
        means[name] = np.bincount(cells[valid], values[valid], size) / np.where(counts, counts, np.nan)
        if (turn := turns.get(name)) and np.mean(np.abs(values) > turn) < 0.05:  # 359 and 1 degrees average to north
            east, north = (
                np.bincount(cells[valid], part(values[valid] * 2 * np.pi / turn), size) for part in (np.sin, np.cos)
            )
            means[name] = np.where(counts, (np.arctan2(east, north) * turn / (2 * np.pi)).round(10) % turn, np.nan)
    return means


def _note_jitter(rows: Rows, grid: TimeGrid, slots: np.ndarray, notices: list[str]) -> None:
    moved = grid.times(slots)
    moved -= rows.times
    np.abs(moved, out=moved)
    if count := np.count_nonzero(moved > 1e-3 * grid.step):
        most = format_duration(moved.max() / SECOND)
        notices.append(f"moved {count:,} times by up to {most} onto a grid of {format_duration(grid.step / SECOND)}")


def _is_crowded(rows: Rows, grid: TimeGrid) -> bool:
    """Whether different times often fall on one moment of the grid."""
    times = in_order(rows.times[next(rows.by_track())])
    return repeats(grid.slots(times)) - repeats(times) > 0.02 * len(times)


def _choose_grid(rows: Rows, dt: float | None, notices: list[str]) -> tuple[TimeGrid, bool]:
    """The grid, and whether rows are to be averaged onto it."""
    grid = find_grid(rows)
    if grid is None:
        if dt is None:
            raise NeedsInterval(
                f"{rows.source}: all rows are at {show(rows.times[0])}; give the interval between rows with "
                f"{flag('dt')}, or name another {flag('time_column')}"
            )
        return TimeGrid(int(rows.times[0]), round(dt * SECOND)), False
    if dt is None or math.isclose(dt * SECOND, grid.step, rel_tol=1e-3):
        if dt is None or not _is_crowded(rows, grid):
            return grid, False
        notices.append(f"some times are closer than {format_duration(dt)}; averaged them over that interval")
        return TimeGrid(grid.anchor, round(grid.step)), True
    step = round(dt * SECOND)
    own = f"the times are {format_duration(grid.step / SECOND)} apart"
    if step > grid.step:
        notices.append(f"{own}; averaged them over {format_duration(dt)}, as {flag('dt')} asks")
        return TimeGrid(0, step), True
    if np.mean(np.abs(grid.times(grid.slots(rows.times[:100_000])) - rows.times[:100_000]) < step / 2) < 0.9:
        return TimeGrid(0, step), True
    notices.append(f"{own}; ignored {flag('dt')} {format_duration(dt)}")
    return grid, False


def put_on_grid(rows: Rows, dt: float | None, ends: bool, notices: list[str], turns: Mapping[str, float]) -> Gridded:
    """The rows as uniform series. With ``ends``, a row's time is the end of its interval.

    ``turns`` gives a full turn in the unit of each column that holds directions.
    """
    grid, averaged = _choose_grid(rows, dt, notices)
    _drop_strays(rows, grid.step, notices)
    if averaged:
        cells = (rows.times - (grid.anchor + ends)) // int(grid.step) + ends
    else:
        cells = grid.slots(rows.times)
        _note_jitter(rows, grid, cells, notices)
    first = int(cells.min())
    length = int(cells.max()) - first + 1
    _require_dense(rows, length, grid.step)
    cells -= first
    if rows.track is not None:
        cells += rows.track.astype(np.int64) * length
    size = rows.tracks * length
    values = _average(rows, cells, size, turns) if averaged else _place(rows, cells, size, notices)
    del cells
    times = grid.times(np.arange(first - ends, first - ends + length))
    return Gridded(
        times, grid.step / SECOND, {name: array.reshape(rows.tracks, length) for name, array in values.items()}
    )
