"""From gridded columns to the named series of a record."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windsim.errors import EmptyColumn, InputError, flag, suggest
from windsim.io.tables import angles
from windsim.io.tables import names as naming
from windsim.io.tables.grid import Gridded
from windsim.io.tables.ids import Labels
from windsim.io.tables.record import Record
from windsim.io.tables.select import Catalogue, Request
from windsim.io.tables.units import factor, kind_of

_PER_TURBINE = ("power_kw", "wind_speed", "ghi", "clear_sky_index")


class _Series(NamedTuple):
    values: np.ndarray
    """Members times intervals, flat."""
    unit: str
    column: str
    """The one that it comes from; of two components, the first."""


_Groups = dict[str, dict[str, str]]


def _column(request: Request, gridded: Gridded, catalogue: Catalogue) -> _Series:
    arrays, first = [gridded.values[name] for name in request.columns], request.columns[0]
    units = {name: catalogue.unit(name) for name in request.columns}
    if len(arrays) == 1:
        return _Series(arrays[0], units[first], first)
    if len(set(units.values())) > 1:
        arrays, units[first] = [gridded.values[name] * factor(units[name], "speed", name) for name in units], "m/s"
    if request.is_direction:
        return _Series(angles.from_components(*arrays), "deg", first)
    return _Series(np.hypot(*arrays), units[first], first)


def _is_empty(values: np.ndarray) -> bool:
    return bool(np.isnan(values).all())


def _total(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The sum where all report. A unit that never does is no part of the record."""
    return sum((part for part in parts if not _is_empty(part)), np.zeros_like(parts[0]))


def sum_among(parts: Sequence[np.ndarray]) -> int | None:
    """Which of three or more series is the sum of the others."""
    first = np.stack([part[:2000] for part in parts], axis=1)
    first = first[np.isfinite(first).all(axis=1)]
    if np.count_nonzero(first.any(axis=0)) < 3:
        return None
    largest = int(np.argmax(first.sum(axis=0)))
    is_sum = np.allclose(2 * first[:, largest], first.sum(axis=1), rtol=0, atol=0.005 * np.abs(first).max())
    return largest if is_sum and np.ptp(first[:, largest]) > 0 and len(first) > 20 else None


def _mean(parts: Sequence[np.ndarray], description: str, unit: str) -> np.ndarray:
    """The mean where all report."""
    reporting = [part for part in parts if not _is_empty(part)] or parts
    if angles.is_direction(description, unit, reporting[0]):
        return angles.mean_of(reporting, angles.full_turn(unit))
    return _total(reporting) / len(reporting)


def adds_up(description: str, unit: str) -> bool:
    """False for wind speeds and directions, whose sum over turbines means nothing."""
    is_speed = kind_of(unit) == "speed" or naming.candidates("speed", {description: unit}) or "hypot(" in description
    return not (is_speed or naming.directions({description: unit}))


def _parts(request: Request, whole: _Series, ids: Labels, source: str, notices: list[str]) -> dict[str, np.ndarray]:
    """In long format: by their labels, the units that are asked for, and their total or mean."""
    labels, own = [label or "unnamed" for label in ids.labels], list(whole.values.reshape(len(ids.labels), -1))
    parts, asked = dict(zip(labels, own, strict=True)), (request.unit_id or "").casefold()
    additive = adds_up(request.name, whole.unit)
    if asked in ("", "total") and "total" not in parts:
        if additive and (found := sum_among(own)) is not None:
            notices.append(f"{labels[found]!r} is the sum of the other units, so it is the total of {request.name!r}")
            parts["total"] = own[found]
        elif additive:
            parts["total"] = _total(own)
        elif asked:
            raise InputError(
                f"{source}: wind speeds and directions have no total; name one of them, or '{request.name}:mean', or "
                f"give the {flag.unit} if {request.name!r} is a power"
            )
    if asked == "mean" or not (asked or additive):
        parts.setdefault("mean", _mean(own, request.name, whole.unit))
    if request.unit_id is None:
        return parts
    if len(chosen := naming.matches(request.unit_id, list(parts))) != 1:
        choices = [*labels, "total" if additive else "mean"]
        raise InputError(f"{source}: no {request.unit_id!r} in {ids.name!r}; {suggest(request.unit_id, choices)}")
    if _is_empty(parts[chosen[0]]):
        raise InputError(f"{source}: {request.name}:{chosen[0]} has no values; name another {flag.column}")
    return {chosen[0]: parts[chosen[0]]}


def _add_wide_groups(series: dict[str, _Series], groups: _Groups, catalogue: Catalogue, averaged: set[str]) -> None:
    """Groups that the file spreads over columns: per-turbine outputs, and dimensions of a NetCDF variable."""
    turbines = naming.finest(
        [name.removeprefix("power_kw_") for name in catalogue.names if name.startswith("power_kw_")]
    )
    for stem in (stem for stem in _PER_TURBINE if stem in catalogue.names):
        groups[stem] = groups.get(stem) or {turbine: f"{stem}_{turbine}" for turbine in turbines}
    for stem, group in catalogue.groups.items():
        groups[stem] = group
        if series.keys() >= set(group.values()) and "total" not in group:
            first, parts = series[next(iter(group.values()))], [series[name].values for name in group.values()]
            description = f"{stem} {catalogue.description(first.column)}".strip()
            if additive := adds_up(description, first.unit):
                series[f"{stem}:total"] = first._replace(values=_total(parts))
            if "mean" not in group and (first.column in averaged or not additive):
                series[f"{stem}:mean"] = first._replace(values=_mean(parts, description, first.unit))


def _make_series(
    requests: Sequence[Request], gridded: Gridded, ids: Labels | None, catalogue: Catalogue, notices: list[str]
) -> tuple[dict[str, _Series], _Groups]:
    series, groups, source = {}, _Groups(), catalogue.source
    for request in requests:
        whole = _column(request, gridded, catalogue)
        if (is_empty := _is_empty(whole.values)) and request.named:
            raise EmptyColumn(
                f"{source}: column {request.name!r} has no values, only gaps or codes for a gap such as 99.0: 0 of "
                f"{whole.values.size:,} are valid; name another {flag.column}"
            )
        if ids and not is_empty:
            for label, values in _parts(request, whole, ids, source, notices).items():
                series[name := f"{request.name}:{request.unit_id or label}"] = whole._replace(values=values)
                if label != "total" and (label in ids.labels or label == "unnamed"):
                    groups.setdefault(request.name, {})[label] = name
        elif request.unit_id is None:
            series[request.name] = whole._replace(values=whole.values.reshape(-1))
        else:
            raise InputError(
                f"{source}: found no column of ids to pick {request.unit_id!r} from; name it with {flag.id_column}, or "
                f"ask for {request.name!r}"
            )
    _add_wide_groups(series, groups, catalogue, {request.name for request in requests if request.whole})
    return series, groups


def _note_gaps(gaps: dict[str, int], size: int) -> tuple[str, ...]:
    """One notice on what is missing, however many series there are."""
    name, others = max(gaps, key=gaps.__getitem__), sum(map(bool, gaps.values())) - 1
    more = f"; {others} other series {'has' if others == 1 else 'have'} gaps too" if others else ""
    notice = f"{name!r} is missing {gaps[name]:,} of {size:,} values ({100 * gaps[name] / size:.2g} %){more}"
    return (notice,) if gaps[name] else ()


def make_record(
    requests: Sequence[Request], gridded: Gridded, members: Any, ids: Labels | None, known: Catalogue, notices: list
) -> Record:
    """The series that were asked for. Empty ones are an error if the user named them, and are dropped otherwise."""
    series, groups = _make_series(requests, gridded, ids, known, notices)
    gaps = {name: int(np.count_nonzero(np.isnan(each.values))) for name, each in series.items()}
    empty = [name for name, each in series.items() if gaps[name] == len(each.values)]
    if len(empty) == len(series):
        raise InputError(f"{known.source}: there are no values in {naming.listing(empty)}; check the export")
    notices += [f"left out for having no values: {naming.listing(empty, 4)}"] if empty else []
    for name in empty:
        del series[name], gaps[name]
    groups = {stem: {label: name for label, name in group.items() if name in series} for stem, group in groups.items()}
    index = pd.DatetimeIndex(gridded.times, dtype="datetime64[ns, UTC]", name="time", copy=False)
    if members is not None:
        index = pd.MultiIndex.from_product([members, index], names=["member", "time"])
    return Record(
        frame=pd.DataFrame({name: each.values for name, each in series.items()}, index=index, copy=False),
        dt=gridded.dt,
        units={name: each.unit for name, each in series.items()},
        notices=_note_gaps(gaps, len(index)),
        sources=tuple(sheet.source for sheet in known.sheets),
        groups={stem: group for stem, group in groups.items() if group},
        site=known.sheets[0].facts.site,
        descriptions={name: known.description(each.column, asked_as=name) for name, each in series.items()},
        aliases={alias: column for alias, column in known.aliases.items() if column in series},
        row_dt=gridded.row_dt,
    )
