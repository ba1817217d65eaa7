"""Measured power or capacity factors, matched to the capacities and places of their sites."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from windsim.errors import InputError, flag
from windsim.farm import Layout
from windsim.io.plausible import LARGEST_SHARE, require_one_member, with_power_unit
from windsim.io.read import Record
from windsim.io.screen import screened
from windsim.io.sites import rows_in_layout, site_among, site_labels
from windsim.io.tables.columns import kind_of_column, with_units
from windsim.io.tables.series import sum_among

_TOLERATED_GLITCHES = 0.002
_FAR_APART = 1e7
_SHARE_UNITS = {"pu": 1.0, "%": 0.01}


class SitePower(NamedTuple):
    """``shares`` of capacity are ``(time, sites)``, with NaN in gaps."""

    shares: np.ndarray
    names: tuple[str, ...]
    positions: np.ndarray
    capacity_kw: np.ndarray
    unit: str
    """That of the file, stated or settled."""


def far_apart(count: int) -> np.ndarray:
    """Positions at which sites are independent."""
    return np.outer(np.arange(count), [_FAR_APART, 0])


def _stated_capacities(layout: Layout | None) -> np.ndarray | None:
    columns = (layout.capacity_kw, layout.rated_kw) if layout else ()
    return next((column for column in columns if column is not None and np.isfinite(column).all()), None)


def _are_shares(record: Record, series: Sequence[str]) -> bool:
    units = {record.units[name] for name in series}
    if units <= _SHARE_UNITS.keys():
        return True
    return units == {""} and np.nanquantile(record.frame[list(series)], 0.999) <= LARGEST_SHARE


def _in_shares(record: Record, name: str) -> np.ndarray:
    return record.values(name)[0] * _SHARE_UNITS.get(record.units[name], 1)


def _capacities(
    highest: np.ndarray | None, count: int, layout: Layout | None, total_kw: float | None, note: Callable[[str], None]
) -> np.ndarray:
    """``highest`` is each site's highest power, or None for capacity factors."""
    stated = _stated_capacities(layout)
    if stated is not None:
        return total_kw * (stated / stated.sum()) if total_kw else stated
    if highest is None and total_kw is None:
        raise InputError(
            f"the values are shares of a capacity, whose size decides how smooth they are; give {flag.capacity}, or a "
            f"{flag.layout} with a column capacity_mw. If they are powers, give their {flag.unit}"
        )
    weights = np.ones(count) if highest is None else highest
    if total_kw is None:
        note(f"took the highest power, {weights.sum():,.0f} kW in all, as the capacity; {flag.capacity} sets it")
    return total_kw * (weights / weights.sum()) if total_kw else weights


def _within_capacity(shares: np.ndarray, sites: Sequence[str], note: Callable[[str], None]) -> np.ndarray:
    wrong = (shares > LARGEST_SHARE) | (shares < 1 - LARGEST_SHARE)
    for site in np.flatnonzero(wrong.sum(axis=0) > max(1, _TOLERATED_GLITCHES * len(shares)))[:1]:
        extreme = max(shares[wrong[:, site], site], key=abs)
        raise InputError(
            f"{sites[site]!r} reaches {extreme:.3g} times its capacity; check {flag.capacity}, which is that of all "
            f"sites together, the layout, and the {flag.unit}"
        )
    if 0 < (highest := np.nanmax(shares)) < 0.005:
        raise InputError(
            f"the power reaches only {highest:.2g} of the capacity; check {flag.capacity} and the {flag.unit}"
        )
    if wrong.any():
        note(f"{wrong.sum():,} values far below zero or above the capacity count as gaps")
    return np.where(wrong, np.nan, shares)


def total_like(forecast: Record, power: SitePower) -> np.ndarray:
    """The kW of a forecast for the sum or for each site. Without a unit of its own, it has that of the ``power``."""
    series, capacity_kw = list(site_labels(forecast, ())), power.capacity_kw
    if len(series) not in (1, len(capacity_kw)):
        raise InputError(
            f"{flag.forecast_column} has {len(series)} series; give one for each of the sites, or their sum"
        )
    bare = {forecast.column_of(name) for name in series if power.unit and not forecast.units[name]}
    forecast = with_units(forecast, [f"{column}={power.unit}" for column in bare])
    if _are_shares(forecast, series):
        weights = capacity_kw if len(series) == len(capacity_kw) else capacity_kw.sum(keepdims=True)
        return np.stack([_in_shares(forecast, name) for name in series], axis=1) @ weights
    forecast = with_power_unit(forecast, series, float(capacity_kw.sum()))
    return np.sum([forecast.power(name)[0] for name in series], axis=0)


def site_power(
    record: Record,
    asked: Sequence[str],
    layout: Layout | None,
    total_kw: float | None,
    note: Callable[[str], None],
    *,
    screen: bool = True,
    model_kw: float | None = None,
) -> SitePower:
    """The series of ``record``, which was read for the columns ``asked``. ``total_kw`` is the capacity of all.

    The capacity of a model serves only to settle the unit.
    """
    require_one_member(record)
    labels = site_labels(record, asked)
    for name in labels:
        if kind_of_column(record.column_of(name), record.units[name]) == "speed" and record.units[name]:
            raise InputError(
                f"{name!r} is a wind speed; name a power with {flag.power_column}, or downscale it as {flag.column}"
            )
    if not np.nanmax(record.frame[list(labels)]) > 0:
        raise InputError(f"{flag.power_column} is never above zero; check the column and its sign")
    if (whole := sum_among([record.values(name)[0] for name in labels])) is not None:
        raise InputError(f"{list(labels)[whole]!r} is the sum of the other series and no site; name either it or them")
    first = next(iter(labels.values()))
    if layout is not None and len(labels) == 1 < len(layout) and not site_among(layout.names, first):
        raise InputError(
            f"{first!r} is one series, and the layout has {len(layout)} sites; name a column for each site, or for "
            f"their sum give {flag.capacity} in place of {flag.layout}"
        )
    if layout is not None and not len(labels) == len(layout) == 1:
        layout = layout.select(rows_in_layout(layout.names, {label: name for name, label in labels.items()}))
    record = screened(record, dict.fromkeys(labels, "power"), screen, note)
    if in_shares := _are_shares(record, list(labels)):
        values = np.stack([_in_shares(record, name) for name in labels], axis=1)
    else:
        stated = _stated_capacities(layout)
        known_kw = total_kw or (model_kw if stated is None else float(stated.sum()))
        record = with_power_unit(record, list(labels), known_kw, note)
        values = np.stack([record.power(name)[0] for name in labels], axis=1)
    sites = layout.names if layout else tuple(labels.values())
    if layout is None and len(sites) > 1:
        note(
            f"without a {flag.layout}, the sites' fluctuations are independent, so their sum is too smooth if they are "
            "near"
        )
    highest = None if in_shares else np.maximum(np.nanmax(values, axis=0), 1e-6 * np.nanmax(values))
    capacity_kw = _capacities(highest, len(sites), layout, total_kw, note)
    positions = layout.positions if layout else far_apart(len(sites))
    shares = _within_capacity(values if in_shares else values / capacity_kw, sites, note)
    return SitePower(shares, sites, positions, capacity_kw, record.units[next(iter(labels))])
