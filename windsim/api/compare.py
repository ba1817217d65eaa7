"""The Python counterpart of ``windsim compare``."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from windsim.api import _json, _selection, _timing
from windsim.api._result import Result, flat_row
from windsim.errors import InputError, flag, log, spelled
from windsim.io.atomic import check_targets
from windsim.io.documents import strict
from windsim.io.plausible import with_power_unit
from windsim.io.read import Record, Source, read
from windsim.io.screen import screened, sensors_in
from windsim.io.tables import names
from windsim.io.tables.columns import kind_of_column
from windsim.io.tables.units import is_amount, kind_of, size_of
from windsim.report import Page
from windsim.report.analysis import source_names
from windsim.report.comparison import Scores, judge, report_page, summary_page
from windsim.report.findings import SeriesFindings, Timing
from windsim.scenario.commands import CompareOptions
from windsim.scenario.options import takes
from windsim.units import DAY, format_duration

_ENOUGH_WEATHER = 30 * DAY
_OTHER_UNIT = 200.0
_ROOM = 5.0
"""Two powers whose peaks lie within about this factor are in one unit."""


@dataclass(frozen=True, eq=False)
class Comparison(Scores, Result):
    """The result of ``compare``: the statistics of the simulated series divided by those of the measured one.

    Attributes:
        measured: The ``SeriesFindings`` of the measured series.
        synthetic: The ``SeriesFindings`` of the simulated series.
        lag_seconds: The lags of the comparison, in seconds.
        mean_ratio: The ratio of the two means, as an ``Estimate``.
        sources: The names of the measured files, and those of the simulated ones.
        notices: What was guessed or left out, as sentences.
    """

    def _at_lag(self, index: int) -> dict[str, Any]:
        sides = {role: _json.moments(each, index) for role, each in self.sides.items()}
        largest = sides["synthetic"]["max_abs"] / (sides["measured"]["max_abs"] or np.nan)
        ratios = _json.estimates(**{name: found.at(index) for name, found in self.ratios.items()})
        verdicts = {name: each[index] for name, each in self.verdicts.items()}
        return {**sides, "ratio": {**ratios, "max_abs": largest}, "verdict": verdicts}

    @property
    def increments(self) -> pd.DataFrame:
        """A DataFrame with a row for each lag, and columns such as ``ratio_rms`` and ``verdict_rms``."""
        rows = [
            {
                key: cell
                for part, entry in self._at_lag(index).items()
                for key, cell in flat_row(entry, f"{part}_").items()
            }
            for index in range(len(self.lag_seconds))
        ]
        return pd.DataFrame(rows, index=pd.Index(self.lag_seconds, name="lag_seconds"))

    def to_dict(self) -> dict[str, Any]:
        """Collect the result as plain numbers, lists and text.

        Returns:
            The dict that ``windsim compare --json`` prints.
        """
        sides = {
            role: {
                "sources": sources,
                "column": each.name,
                "samples": each.samples,
                **_json.estimates(mean=each.mean),
                "std": each.std,
                **_json.by_order(each.scaling.orders, zeta=each.scaling.zeta),
                "spectral_slope": each.spectral_slope,
            }
            for (role, each), sources in zip(self.sides.items(), self.sources, strict=True)
        }
        return strict(
            {
                "dt_seconds": self.measured.timing.dt,
                "unit": self.measured.unit or None,
                "fit_range_seconds": self.measured.timing.fit_range,
                "paired": self.paired,
                **sides,
                **_json.estimates(mean_ratio=self.mean_ratio),
                "mean_verdict": judge(self.mean_ratio, "mean"),
                "increments": [
                    {"lag_seconds": lag, **self._at_lag(index), "ramp_counts": self.ramp_counts[index].to_rows()}
                    for index, lag in enumerate(self.lag_seconds)
                ],
                "notices": self.notices,
            }
        )

    def summary_page(self) -> Page:
        return summary_page(self)

    def report_page(self, title: str | None = None) -> Page:
        return report_page(self, title)


def _read_synthetic(source: Source, column: str | None, reading: dict[str, Any]) -> Record:
    """Options that name columns or give the interval are meant for the measurement, and may not suit this side."""
    try:
        return read(source, column, **reading)
    except InputError:
        if all(reading.get(key) is None for key in ("time_column", "id_column", "dt")):
            raise
    shared = {key: reading[key] for key in ("unit", "timezone", "dayfirst")}
    return read(source, column, **shared)


def _series_of(record: Record, column: str, option: str) -> str:
    """The series that stands for a column: of several turbines, their total power."""
    group = list(record.groups.get(column, {}).values())
    name = group[0] if len(group) == 1 and column not in record.units else _selection.whole_of(record, column)
    if name is None:
        raise InputError(
            f"{source_names(record.sources)}: {column!r} is several series; name one with {option}: "
            f"{names.listing(group)}"
        )
    return name


def _kind(record: Record, name: str) -> str:
    return kind_of_column(record.column_of(name), record.units[name])


def _choose(record: Record, asked: str | None, option: str, like: str = "", kind: str = "") -> str:
    """The series that was asked for; else the one named ``like`` the other side's, the only one, or the obvious one."""
    columns = list(dict.fromkeys(record.column_of(name) for name in record.names))
    if len(record.names) == 1:
        return record.names[0]
    if found := names.matches(asked or like, record.names) if asked or like else []:
        return found[0]
    if asked:
        return _series_of(record, next(iter(names.matches(asked, columns)), None) or record.find(asked), option)
    guesses = [_selection.obvious_column(record, each) for each in ([kind] if kind else ["power", "speed"])]
    if column := next(filter(None, guesses), columns[0] if len(columns) == 1 else None):
        return _series_of(record, column, option)
    raise InputError(
        f"{source_names(record.sources)}: no column is clearly the one to compare; name one with {option}: "
        f"{names.listing(columns)}"
    )


def _averaged(record: Record, name: str, dt: float, scale: float) -> Record:
    """One series times ``scale``, as means over ``dt``. An interval with a gap is a gap."""
    steps = _timing.whole_steps(dt, record.dt)
    if steps is None:
        raise InputError(
            f"one series has a value every {format_duration(record.dt)} and the other every {format_duration(dt)}, "
            f"which is no multiple of that; give {flag.dt} a common multiple, or simulate at the measured interval"
        )
    values, length = record.values(name), len(record.times) // steps
    if length < 2:
        raise InputError(
            f"{source_names(record.sources)} spans less than two intervals of {format_duration(dt)}; give a "
            "longer series"
        )
    means = values[:, : length * steps].reshape(len(values), length, steps).mean(axis=2) * scale
    times = record.times[: length * steps : steps]
    index = pd.MultiIndex.from_product([range(len(values)), times]) if len(values) > 1 else times
    return replace(record, frame=pd.DataFrame({name: means.ravel()}, index=index, copy=False), dt=dt)


def _size(unit: str, dt: float) -> tuple[str, float]:
    """The quantity that a unit measures, and its size. An energy in ``dt`` seconds counts as the mean rate."""
    match kind_of(unit):
        case "energy":
            return "power", size_of(unit) * 3600 / dt
        case "irradiation":
            return "irradiance", size_of(unit) / dt
        case "":
            return unit, 1.0
        case kind:
            return kind, size_of(unit)


def _scales(real: Record, real_name: str, made: Record, made_name: str, dt: float) -> tuple[float, float]:
    """Factors that bring both sides to the measured unit; for energies, to the energy in an interval of ``dt``."""
    units = real.units[real_name], made.units[made_name]
    (real_kind, real_size), (made_kind, made_size) = _size(units[0], real.dt), _size(units[1], made.dt)
    kinds = real_kind or _kind(real, real_name), made_kind or _kind(made, made_name)
    if all(kinds) and kinds[0] != kinds[1]:
        what = [unit or kind for unit, kind in zip(units, kinds, strict=True)]
        raise InputError(
            f"cannot compare {real_name!r} ({what[0]}) with {made_name!r} ({what[1]}); name a like column with "
            f"{flag.synthetic_column}"
        )
    if not all(units):
        return 1.0, 1.0
    target = _size(units[0], dt)[1]
    return real_size / target, made_size / target


def _with_unit(record: Record, name: str, other: Record, other_name: str, keyword: str) -> Record:
    """A series beside a power with a unit needs one too. The size of that power stands for the capacity."""
    other_unit = other.units[other_name]
    if record.units[name] or _kind(record, name) == "speed":
        return record
    # An energy grows with its interval, and a power does not.
    is_alike = names.is_energy(other_name) and (record.row_dt or record.dt) == (other.row_dt or other.dt)
    if is_amount(other_unit) or (names.is_energy(name) and not other_unit and not is_alike):
        raise InputError(
            f"{name!r} states no unit, and may be an energy in each interval or a mean; give {flag(keyword)}"
        )
    if kind_of(other_unit) != "power":
        return record
    with spelled(unit=keyword):
        return with_power_unit(record, [name], _ROOM * float(np.nanmax(other.power(other_name))))


def _findings(record: Record, timing: Timing, unit: str, mask: tuple[str, ...]) -> SeriesFindings:
    (name,) = record.names
    values = record.values(name)
    masked, _, counts = _selection.masked(values, record.dt, mask)
    series = SeriesFindings(name, masked, timing, unit, _kind(record, name), int(np.isnan(values).sum()), counts)
    if not series.increments.count.any():
        raise InputError(
            f"{source_names(record.sources)}: {name!r} has no two values one lag apart; choose other {flag.lags} or "
            f"another {flag.mask}"
        )
    return series


def _other_times(real: Record, made: Record) -> list[str]:
    """A short series meets other weather than a long one, whatever the model."""
    measured, synthetic = (each.frame.count().sum() * each.dt for each in (real, made))
    if min(measured, synthetic) >= min(_ENOUGH_WEATHER, max(measured, synthetic) / 2):
        return []
    return [
        f"the measured series holds {format_duration(measured)} and the synthetic one {format_duration(synthetic)}, so "
        "they differ by their weather too; for a fair score, simulate all of the measured time"
    ]


@takes(CompareOptions)
def compare(asked: CompareOptions) -> Comparison:
    """Score the ramp statistics of a simulated series against those of a measured one.

    The two need not cover the same time. The finer series is averaged to the interval of the coarser, and the simulated
    one is converted to the measured unit. See docs/analysis.md.

    Returns:
        A ``Comparison``. Its ratios are simulated over measured, so 1 is a perfect match.

    Examples:
        >>> measured = windsim.simulate(turbines=3, duration="1h")  # stands in for your measurements
        >>> synthetic = windsim.simulate(turbines=3, duration="1h", seed=1)
        >>> comparison = windsim.compare(measured, synthetic, lags="1s,10s")
        >>> comparison.increments[["ratio_rms", "verdict_rms"]].shape
        (2, 2)
    """
    check_targets({flag.report: asked.report, flag.table: asked.table})
    masked = _selection.mask_kinds(asked.mask, asked.screen)
    real = read(asked.measured, asked.column, **asked.reading)
    real_name = _choose(real, asked.column, flag.column)
    made = _read_synthetic(asked.synthetic, asked.synthetic_column, asked.reading | {"unit": None})
    made_name = _choose(made, asked.synthetic_column, flag.synthetic_column, real_name, _kind(real, real_name))
    with spelled(unit="synthetic_unit"):
        made = read(made, made_name, unit=asked.synthetic_unit)
    # Of a total, each part is screened. A simulation has no sensor.
    column = real.column_of(real_name)
    parts = list(real.groups.get(column, {}).values())
    own = read(real, [real_name] if real_name in parts else [real_name, *parts])
    real = screened(real, sensors_in(own), "stuck" in masked)
    real, made = (
        _with_unit(real, real_name, made, made_name, "unit"),
        _with_unit(made, made_name, real, real_name, "synthetic_unit"),
    )
    step = max(real.dt, made.dt)
    scales = _scales(real, real_name, made, made_name, step)
    unit, notes = real.units[real_name] or made.units[made_name], []
    if not math.isclose(real.dt, made.dt, rel_tol=1e-6):
        notes.append(
            f"averaged the {'measured' if real.dt < step else 'synthetic'} series over {format_duration(step)}"
        )
    if bool(real.units[real_name]) != bool(made.units[made_name]):
        notes.append(f"only one series states its unit; took both to be in {unit}")
    elif made.units[made_name] != unit:
        notes.append(f"converted the synthetic series from {made.units[made_name]} to {unit}")
    stated = real.units[real_name] and made.units[made_name]
    real, made = _averaged(real, real_name, step, scales[0]), _averaged(made, made_name, step, scales[1])
    smaller, larger = sorted(each.frame.abs().mean().item() for each in (real, made))
    if not stated and larger > _OTHER_UNIT * smaller > 0:
        raise InputError(
            f"one series is {larger / smaller:,.0f} times the other, and a unit is missing; give {flag.unit} and "
            f"{flag.synthetic_unit}"
        )
    notes += _other_times(real, made)
    for note in notes:
        log.warning(note)
    shortest = min(len(real.times), len(made.times))
    sides = [
        _findings(each, _timing.plan(each, asked.lags, asked.fit_range, shortest), unit, masked)
        for each in (real, made)
    ]
    notices = (
        *(f"measured: {note}" for note in real.notices),
        *(f"synthetic: {note}" for note in made.notices),
        *notes,
    )
    comparison = Comparison(sides[0], sides[1], (real.sources, made.sources), notices)
    comparison._write(asked.report, asked.table, asked.title)
    return comparison
