"""From gridded columns to the named series of a record."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windsim.errors import EmptyColumn, InputError, flag, suggest
from windsim.io.tables import angles
from windsim.io.tables import names as naming
from windsim.io.tables.grid import Gridded
from windsim.io.tables.ids import Labels
from windsim.io.tables.select import Catalogue, Request
from windsim.io.tables.units import factor, kind_of

_PER_TURBINE = ("power_kw", "wind_speed", "ghi", "clear_sky_index")


@dataclass
class Series:
    """Flat arrays of members times intervals, by name."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    groups: dict[str, dict[str, str]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    """The column that each comes from; of two components, the first."""

    def add(self, name: str, values: np.ndarray, unit: str, column: str) -> None:
        """Add one series."""
        self.values[name], self.units[name], self.columns[name] = values, unit, column


def _column(request: Request, gridded: Gridded, catalogue: Catalogue) -> tuple[np.ndarray, str]:
    arrays, units = (
        [gridded.values[name] for name in request.columns],
        [catalogue.unit(name) for name in request.columns],
    )
    if len(arrays) == 1:
        return arrays[0], units[0]
    if units[0] != units[1]:
        scales = [factor(unit, "speed", name) for unit, name in zip(units, request.columns, strict=True)]
        arrays, units = [arrays[0] * scales[0], arrays[1] * scales[1]], ["m/s"]
    return (angles.from_components(*arrays), "deg") if request.is_direction else (np.hypot(*arrays), units[0])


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


def _add_group(
    series: Series, request: Request, values: np.ndarray, unit: str, ids: Labels, source: str, notices: list[str]
) -> None:
    parts = dict(zip((label or "unnamed" for label in ids.labels), values.reshape(len(ids.labels), -1), strict=True))
    labels, own, asked = list(parts), list(parts.values()), (request.unit_id or "").casefold()
    additive = adds_up(request.name, unit)
    if asked == "total" and not additive and "total" not in parts:
        raise InputError(
            f"{source}: wind speeds and directions have no total; name one of them, or '{request.name}:mean', or give "
            f"the {flag('unit')} if {request.name!r} is a power"
        )
    if asked in ("", "total") and additive:
        if "total" not in parts and (whole := sum_among(own)) is not None:
            notices.append(f"{labels[whole]!r} is the sum of the other units, so it is the total of {request.name!r}")
            parts["total"] = own[whole]
        parts.setdefault("total", _total(own))
    if asked == "mean" or not (asked or additive):
        parts.setdefault("mean", _mean(own, request.name, unit))
    chosen = {label: label for label in parts}
    if request.unit_id is not None:
        found = naming.matches(request.unit_id, list(parts))
        if len(found) != 1:
            choices = [*labels, "total" if additive else "mean"]
            raise InputError(f"{source}: no {request.unit_id!r} in {ids.name!r}; {suggest(request.unit_id, choices)}")
        if _is_empty(parts[found[0]]):
            raise InputError(f"{source}: {request.name}:{found[0]} has no values; name another {flag('column')}")
        chosen = {found[0]: request.unit_id}
    for label, written in chosen.items():
        series.add(f"{request.name}:{written}", parts[label], unit, request.columns[0])
        if label in labels and label != "total":
            series.groups.setdefault(request.name, {})[label] = f"{request.name}:{written}"


def _add_wide_groups(series: Series, catalogue: Catalogue, averaged: set[str]) -> None:
    """Groups that the file spreads over columns: per-turbine outputs, and dimensions of a NetCDF variable."""
    for stem in (stem for stem in _PER_TURBINE if stem in catalogue.names):
        series.groups[stem] = series.groups.get(stem) or {
            name.removeprefix(f"{stem}_"): name
            for name in series.values
            if name.startswith(f"{stem}_") and f"power_kw_{name.removeprefix(f'{stem}_')}" in catalogue.homes
        }
    for stem, group in catalogue.groups.items():
        series.groups[stem] = {label: name for label, name in group.items() if name in series.values}
        if len(series.groups[stem]) == len(group) and "total" not in group:
            first, parts = next(iter(group.values())), [series.values[name] for name in group.values()]
            unit, description = series.units[first], f"{stem} {catalogue.description(first)}".strip()
            if adds_up(description, unit):
                series.add(f"{stem}:total", _total(parts), unit, first)
            if "mean" not in group and (first in averaged or not adds_up(description, unit)):
                series.add(f"{stem}:mean", _mean(parts, description, unit), unit, first)


def make_series(
    requests: Sequence[Request], gridded: Gridded, ids: Labels | None, catalogue: Catalogue, notices: list[str]
) -> Series:
    """The series that were asked for. Empty ones are an error if the user named them, and are dropped otherwise."""
    series, source, empty = Series(), catalogue.source, []
    for request in requests:
        values, unit = _column(request, gridded, catalogue)
        if _is_empty(values) and request.named:
            raise EmptyColumn(
                f"{source}: column {request.name!r} has no values, only gaps or codes for a gap such as 99.0: "
                f"0 of {values.size:,} are valid; name another {flag('column')}"
            )
        if _is_empty(values):
            empty.append(request.name)
        elif ids is not None:
            _add_group(series, request, values, unit, ids, source, notices)
        elif request.unit_id is None:
            series.add(request.name, values.reshape(-1), unit, request.columns[0])
        else:
            raise InputError(
                f"{source}: found no column of ids to pick {request.unit_id!r} from; name it with {flag('id_column')}, "
                f"or ask for {request.name!r}"
            )
    _add_wide_groups(series, catalogue, {request.name for request in requests if request.whole})
    for name in [name for name, values in series.values.items() if _is_empty(values)]:
        empty.append(name)
        del series.values[name], series.units[name]
    if not series.values:
        raise InputError(f"{source}: there are no values in {naming.listing(empty)}; check the export")
    notices += [f"left out for having no values: {naming.listing(empty, 4)}"] if empty else []
    groups = {
        stem: {label: name for label, name in group.items() if name in series.values}
        for stem, group in series.groups.items()
    }
    series.groups = {stem: group for stem, group in groups.items() if group}
    return series


def note_gaps(series: Series, notices: list[str]) -> None:
    """One notice on what is missing, however many series there are."""
    gaps = {name: count for name, values in series.values.items() if (count := np.count_nonzero(np.isnan(values)))}
    if gaps:
        name = max(gaps, key=gaps.__getitem__)
        size = len(series.values[name])
        others = (
            f"; {len(gaps) - 1} other series {'has' if len(gaps) == 2 else 'have'} gaps too" if len(gaps) > 1 else ""
        )
        notices.append(
            f"{name!r} is missing {gaps[name]:,} of {size:,} values ({100 * gaps[name] / size:.2g} %){others}"
        )


def make_frame(series: Series, times: np.ndarray, members: np.ndarray | None) -> pd.DataFrame:
    """The series under their index, without copying them."""
    index = pd.DatetimeIndex(times, dtype="datetime64[ns, UTC]", name="time", copy=False)
    if members is not None:
        index = pd.MultiIndex.from_product([members, index], names=["member", "time"])
    return pd.DataFrame(series.values, index=index, copy=False)
