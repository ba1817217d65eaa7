"""A farm's SCADA record and its layout, matched and checked for a fit."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from windsim.errors import InputError, flag
from windsim.farm import Layout
from windsim.fit.farm.fitting import Scada
from windsim.fit.spikes import power_spikes, without_peaks
from windsim.fit.turbine.data import plausible_wind
from windsim.fit.wind.fitting import check_record, fit_wind_model
from windsim.fit.wind.gusts import COARSEST_DT, interval_means
from windsim.fit.wind.long_term import mean_directions
from windsim.io import wind_records
from windsim.io.mast import DEVIATION, Mast, found_statistic
from windsim.io.plausible import with_power_unit
from windsim.io.read import Record, Source, read
from windsim.io.screen import screened
from windsim.io.sites import rows_in_layout, series_by_site
from windsim.io.tables import names
from windsim.stats.sensors import Sensor
from windsim.units import DAY, format_duration
from windsim.wind import Wind

_INTERVAL = 600.0
_PER_TURBINE = {"wind_speed", "power_kw"}
_LEAST_CORRELATION = 0.4
_FASTEST_AT_PARTIAL_LOAD = 16.0


def read_scada(source: Source, columns: list[str], reading: dict[str, Any]) -> tuple[Record, Mast]:
    """Read long format, patterns such as ``Power_*``, or the output of ``simulate --per-turbine``.

    The columns are the wind, the power and, if it is wanted, the direction. The wind's deviations come with them.
    """
    if len(set(columns)) < len(columns):
        raise InputError(f"{names.listing(columns)} must be different columns; check the flags that name them")
    unit, reading = reading.get("unit"), reading | {"unit": None}
    with ExitStack() as stack:
        source = wind_records.opened(source, stack)
        mast = wind_records.mast_in(source, columns[0])
        record = read(source, [*columns, *wind_records.if_not_empty(list(mast.deviations.values()))], **reading)
        if not record.groups and set(columns[:2]) == _PER_TURBINE:
            with suppress(InputError):
                record = read(source, [*(f"{column}_*" for column in columns[:2]), *columns[2:]], **reading)
    return read(record, unit=unit), mast


def _by_turbine(record: Record, column: str) -> dict[str, str]:
    if column in _PER_TURBINE and column not in (*record.groups, *record.names):
        column += "_*"
    found = series_by_site(record, column)
    if len(found) < 2:
        raise InputError(
            f"{column!r} is not given for several turbines; name the column of turbines with {flag.id_column}, or "
            "write a pattern such as 'Power_*' for one column each. For one turbine, use `windsim fit turbine`"
        )
    return found


def anemometers(record: Record, wind_column: str) -> list[str]:
    return list(_by_turbine(record, wind_column).values())


def nacelle_wind(
    record: Record, series: Sequence[str], mast: Mast, averaged: bool, notices: list[str], *, needs_deviations: bool
) -> Wind | None:
    """The wind of the anemometer with the most data, with the gusts that its standard deviations show."""
    name = max(series, key=lambda each: record.frame[each].count())
    speeds = record.speed(name)
    speed = without_peaks(plausible_wind(speeds[np.isfinite(speeds).sum(axis=1).argmax()]), "the wind", [])
    deviations = None
    if record.dt > COARSEST_DT and record.members == 1:
        deviations = found_statistic(record, {name: speed}, DEVIATION._replace(keyword=""), mast, averaged).get(name)
    if deviations is not None:
        deviations = without_peaks(deviations, "the standard deviation", notices)
    elif needs_deviations:
        return None
    clock = record.times[0].value / 1e9 % DAY
    return fit_wind_model(speed, record.dt, clock, deviations=deviations).model.replace(height=mast.height)


def _rated(power: np.ndarray, layout: Layout, rated_kw: float | None, notices: list[str]) -> np.ndarray:
    tops = np.array([np.nanquantile(row, 0.999) if np.isfinite(row).any() else 0 for row in power])
    if tops.max() <= 0:
        raise InputError(f"{flag.power_column} is never above zero; check the column and its sign")
    rated = np.full(len(layout), rated_kw or np.nan) if rated_kw or layout.rated_kw is None else layout.rated_kw
    if np.isnan(rated).any():
        guess = float(f"{np.quantile(tops, 0.9) or tops.max():.3g}")
        notices.append(
            f"took the highest power, {guess:g} kW, as the rated power; give {flag.rated_power} if it is not"
        )
        rated = np.where(np.isnan(rated), np.where(tops > 1.2 * guess, tops, guess), rated)
    if not 0.05 <= (share := (tops / rated).max()) <= 1.5:
        raise InputError(
            f"the power reaches {share:.3g} times the rated {rated[np.argmax(tops / rated)]:g} kW; check "
            f"{flag.rated_power} and the layout, or state the column's unit as in {flag.unit} 'COLUMN=MW'"
        )
    return rated


def _require_related(speed: np.ndarray, power: np.ndarray) -> None:
    both = np.isfinite(speed) & np.isfinite(power)
    if both.sum() < 2 or not np.ptp(power[both]) or np.corrcoef(speed[both], power[both])[0, 1] < _LEAST_CORRELATION:
        raise InputError(f"the power does not rise with the wind; check {flag.wind_column} and {flag.power_column}")
    partial = both & (power > 0.05) & (power < 0.8)
    if partial.any() and (typical := np.median(speed[partial])) > _FASTEST_AT_PARTIAL_LOAD:
        raise InputError(
            f"the wind is about {typical:.3g} at partial load, which is no turbine's wind in m/s; check "
            f"{flag.wind_column}, or state its unit, as in {flag.unit} km/h"
        )


def _wind(record: Record, series: list[str], column: str, notices: list[str]) -> np.ndarray:
    given = np.concatenate([record.speed(name) for name in series])
    speed = plausible_wind(given)
    if (wrong := np.isfinite(given).sum() - np.isfinite(speed).sum()) > 0.05 * np.isfinite(given).sum():
        raise InputError(f"{column!r} is no wind speed; check {flag.wind_column}, and that it is not the power")
    if wrong:
        notices.append(f"{wrong:,} values of {column!r} that no wind has count as gaps")
    return without_peaks(speed, repr(column), notices)


def scada(
    record: Record,
    wind_column: str,
    power_column: str,
    layout: Layout,
    rated_kw: float | None,
    notices: list[str],
    direction_column: str | None = None,
    *,
    screen: bool = True,
    model_kw: float | None = None,
) -> Scada:
    """The turbines that have data, in the layout's order, as means over 10 minutes or more.

    The rating of a model serves only to settle the unit.
    """
    if record.members > 1:
        raise InputError(f"the data hold {record.members} members, and a farm's record is one; keep one member")
    winds, powers = _by_turbine(record, wind_column), _by_turbine(record, power_column)
    paired = {label: name for label, name in powers.items() if label in winds}
    rows = dict(sorted(zip(rows_in_layout(layout.names, paired), paired, strict=True)))
    if len(rows) < 2:
        raise InputError(f"fewer than two turbines have both {wind_column!r} and {power_column!r}; check the columns")
    if absent := [name for row, name in enumerate(layout.names) if row not in rows]:
        notices.append(f"left out of the farm for lack of wind or power data: {names.listing(absent, 6)}")
    layout, size = layout.select(list(rows)), max(1, round(_INTERVAL / record.dt))
    sensors: dict[str, Sensor] = {winds[label]: "speed" for label in rows.values()}
    sensors |= {powers[label]: "power" for label in rows.values()}
    record = screened(record, sensors, screen, notices.append)
    speed = _wind(record, [winds[label] for label in rows.values()], wind_column, notices)
    listed = [] if layout.rated_kw is None else layout.rated_kw[np.isfinite(layout.rated_kw)]
    each_kw = rated_kw or (float(np.mean(listed)) if len(listed) else model_kw)
    capacity_kw = each_kw and each_kw * len(rows)
    record = with_power_unit(record, [powers[label] for label in rows.values()], capacity_kw, notices.append)
    power = np.concatenate([record.power(powers[label]) for label in rows.values()])
    spikes = power_spikes(power, speed)
    rated, speed = _rated(np.where(spikes, np.nan, power), layout, rated_kw, notices), interval_means(speed, size)
    share = power / rated[:, None]
    if (wrong := (np.abs(share - 0.6) > 1) | (spikes & (share > 1.1))).any():
        notices.append(f"{wrong.sum():,} values of {power_column!r} far beyond a turbine's range count as gaps")
    power, dt = interval_means(np.where(wrong, np.nan, power), size), size * record.dt
    if size > 1:
        notices.append(
            f"the farm is fitted to means over {format_duration(dt)}; `fit turbine` and `fit wind` use the detail below"
        )
    check_record(speed[np.isfinite(speed).sum(axis=1).argmax()], dt, f"column {wind_column!r}")
    _require_related(speed, power / rated[:, None])
    if layout.distances().max() < 10:
        raise InputError("the layout puts all turbines within 10 m; give x and y in metres, or latitude and longitude")
    direction = None
    if direction_column:
        direction = mean_directions(wind_records.directions(record, direction_column, screen), size)
    return Scada(speed, power, rated, layout, dt, record.times[0].value / 1e9, record.dated, direction)
