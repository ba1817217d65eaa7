"""What the series of a record are: their kinds, which belong together, and which are worth describing first."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from windsim import stats
from windsim.errors import InputError, flag, log, suggest
from windsim.io.read import Record
from windsim.io.sites import rows_in_layout, site_among
from windsim.io.tables import names
from windsim.io.tables.series import adds_up
from windsim.report.findings import FaultCount, SeriesFindings

if TYPE_CHECKING:
    from windsim.farm.layout import Layout

_MOST_FEATURED = 6
_SHORTEST_STRETCH = 60.0


def obvious_column(record: Record, kind: str) -> str | None:
    """The one column that is clearly the wind speed or the power."""
    units = {record.column_of(name): unit for name, unit in record.units.items()}
    found = [column for column in names.candidates(kind, units) if column in units]
    return found[0] if len(found) == 1 else None


def whole_of(record: Record, column: str) -> str | None:
    """The series that stands for all units of a column."""
    return next((name for name in (f"{column}:mean", column, f"{column}:total") if name in record.units), None)


def with_aggregate(record: Record, how: str | None, layout: "Layout | None") -> Record:
    """Add the mean or the total of each group. In a table without groups, the columns are the units."""
    if how not in (None, "mean", "total"):
        raise InputError(f"{flag.aggregate} must be mean or total, not {how!r}")
    groups = {column: group for column, group in record.groups.items() if len(group) > 1}
    if not groups and (how or layout is not None):
        members = [name for name in record.names if layout is None or site_among(layout.names, name)]
        how = how or "mean"
        groups = {how: {name: name for name in members}}
        _check_aggregate(record, how, members, layout)
    if not how:
        return record
    frame, units = record.frame.copy(deep=False), dict(record.units)
    for column, group in groups.items():
        if how == "total" and column in record.groups and not adds_up(column, units[next(iter(group.values()))]):
            continue
        parts = [frame[name].to_numpy() for name in group.values()]
        name = f"{column}:{how}" if column in record.groups else column
        frame[name], units[name] = sum(parts) / (len(parts) if how == "mean" else 1), units[next(iter(group.values()))]
    return dataclasses.replace(record, frame=frame, units=units, groups={**record.groups, **groups})


def _check_aggregate(record: Record, how: str, members: list[str], layout: "Layout | None") -> None:
    if len(members) < 2 and layout is not None:
        raise InputError(
            f"{flag.layout} names {names.listing(layout.names, 4)}, but the data has {names.listing(record.names, 4)}; "
            "give two or more turbines or sites the same names in both"
        )
    if len(members) < 2:
        raise InputError(f"{flag.aggregate} needs two or more series; name more with {flag.column}")
    if how in record.units:
        raise InputError(f"the data already has a column {how!r}; leave it out by naming the others with {flag.column}")
    if len(units := {record.units[name] or "no unit" for name in members}) > 1:
        raise InputError(
            f"cannot take the {how} of series in {' and '.join(sorted(units))}; choose like ones with {flag.column}"
        )


def distances(series: Mapping[str, str], layout: "Layout") -> np.ndarray:
    """The distances between the units of these series, in their order."""
    rows = rows_in_layout(layout.names, series)
    return np.asarray(layout.distances())[np.ix_(rows, rows)]


def mask_kinds(mask: str | Iterable[str] | None, screen: bool = False) -> tuple[str, ...]:
    """The kinds of fault that ``--mask`` names, and the one that the ``screen`` takes out."""
    asked = [kind.strip().casefold() for kind in (mask.split(",") if isinstance(mask, str) else mask or ())]
    for kind in asked:
        if kind not in (*stats.FAULTS, "all", "none"):
            raise InputError(f"{flag.mask}: unknown kind {kind!r}; {suggest(kind, (*stats.FAULTS, 'all'))}")
    if screen:
        asked.append("stuck")
    return tuple(kind for kind in stats.FAULTS if kind in asked or "all" in asked)


def _counted(mask: np.ndarray, values: np.ndarray, is_masked: bool) -> FaultCount:
    """Of the faults in ``values``, ``(members, time)``. A stretch goes on across the gaps."""
    runs = [stats.stretches(row[row | ~np.isnan(own)]) for row, own in zip(mask, values, strict=True) if row.any()]
    lengths = np.concatenate([[0], *(stop - start for start, stop in runs)])
    return FaultCount(int(lengths.sum()), len(lengths) - 1, int(lengths.max()), is_masked)


def masked(
    values: np.ndarray, dt: float, kinds: tuple[str, ...], stuck: np.ndarray | None = None
) -> tuple[np.ndarray, stats.Faults, dict[str, FaultCount]]:
    """Count the faults of a series, and leave gaps for those of these ``kinds``. The screen says what is ``stuck``."""
    found = stats.find_faults(values, min_length=max(6, round(_SHORTEST_STRETCH / dt)))
    stuck = np.broadcast_to(False if stuck is None else stuck, values.shape)
    # A repeated value that the screen lets pass is a limit.
    faults = stats.Faults(found.spikes & ~stuck, stuck, (found.flat | found.stuck) & ~stuck)
    counts = {kind: _counted(getattr(faults, kind), values, kind in kinds) for kind in stats.FAULTS}
    return faults.mask(values, kinds) if kinds else values, faults, counts


def reporting_units(column: str, units: Mapping[str, SeriesFindings]) -> dict[str, SeriesFindings]:
    """The units that vary and report at least half as often as the median one; others would empty every sum."""
    least = np.median([unit.samples for unit in units.values()]) / 2
    kept = {label: unit for label, unit in units.items() if unit.samples >= least and unit.limits[1] > unit.limits[0]}
    if dropped := [label for label in units if label not in kept]:
        log.warning(
            f"left out of the joint statistics of {column!r}, being constant or mostly missing: "
            f"{names.listing(dropped, 4)}"
        )
    return kept


def representative(record: Record, series: Mapping[str, SeriesFindings], column: str) -> str:
    """The series that stands for one unit of a column: the first that is nearly as complete as the best."""
    members = list(record.groups.get(column, {}).values()) or [whole_of(record, column) or column]
    most = max(series[name].samples for name in members)
    return next(name for name in members if series[name].samples >= 0.95 * most)


def featured(record: Record, series: Mapping[str, SeriesFindings], named: bool) -> list[str]:
    """A few series to describe in full: power first, then wind; of a group, its whole and one unit."""
    if named and len(series) <= _MOST_FEATURED and all(len(group) == 1 for group in record.groups.values()):
        return list(series)
    chosen = []
    for column in dict.fromkeys(record.column_of(name) for name in series):
        whole, unit = whole_of(record, column), representative(record, series, column)
        chosen += [whole, unit] if whole else [unit]
    rank = {"power": 0, "speed": 1, "": 2}
    chosen = sorted(dict.fromkeys(chosen), key=lambda name: rank[series[name].kind])
    known = [name for name in chosen if series[name].kind]
    return (known if known and not named and len(series) > _MOST_FEATURED else chosen)[:_MOST_FEATURED]
