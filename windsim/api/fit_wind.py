"""``windsim fit wind`` in Python."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from windsim import stats
from windsim.api import _long_term
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.errors import InputError, flag
from windsim.farm import Layout
from windsim.fit.settings import Settings
from windsim.fit.spikes import without_peaks
from windsim.fit.wind.fitting import Check, WindRecord, check_record
from windsim.fit.wind.gusts import COARSEST_DT, Gusts
from windsim.fit.wind.rounds import held_out_times, steps_of
from windsim.io import wind_records
from windsim.io.irradiance import names_irradiance
from windsim.io.mast import (
    DEVIATION,
    MAXIMUM,
    Mast,
    Statistic,
    found_statistic,
    named_columns,
    named_statistic,
    shear_of,
)
from windsim.io.plausible import require_one_member, wind_speed
from windsim.io.read import Record, read
from windsim.io.screen import faults_in, without_faults
from windsim.io.wind_records import Columns
from windsim.parameters import specs
from windsim.plant.build_site import located
from windsim.progress import progress_bar
from windsim.report.page import Figure, Section, Table
from windsim.report.site import long_term_section
from windsim.report.text import number
from windsim.scenario.fits import WindOptions
from windsim.scenario.options import takes
from windsim.stats.sensors import near_ice
from windsim.units import format_duration
from windsim.wind import Wind
from windsim.wind.model import TAILS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_ROWS = 24

HEADLINE = (
    "mean_speed",
    "weibull_shape",
    "turbulence_intensity",
    "turbulence_exponent",
    "intermittency",
    "hurst",
    "weather_time",
    "daily_amplitude",
    "daily_peak_hour",
)


def parameter_table(wind: Wind, shown: Sequence[str], defaults: Sequence[str]) -> Table:
    """The ``shown`` parameters with their meanings, marking those that stayed at their ``defaults``."""

    def row(name: str) -> list[str]:
        spec, value = specs(wind)[name], float(getattr(wind, name))
        text = format_duration(float(f"{value:.2g}")) if spec.unit == "s" else f"{number(value)} {spec.unit}".strip()
        return [f"{name}*" if name in defaults else name, spec.meaning.partition(";")[0], text]

    note = "* was not fitted." if set(shown) & set(defaults) else ""
    return Table(["Parameter", "Meaning", "Value"], [row(name) for name in shown], note, labels=2)


def _draw_spectra(axes: "Axes", gusts: Gusts, synthetic: np.ndarray) -> None:
    for label, speed in (("measured", gusts.speed), ("downscaled", synthetic + 0 * gusts.speed)):
        found = stats.power_spectrum(speed, gusts.dt)
        axes.loglog(found.frequency, found.frequency * found.density, label=label)
    axes.set(xlabel="frequency (Hz)", ylabel="frequency × spectrum (m²/s²)")  # noqa: RUF001
    axes.legend()


def _draw_deviations(axes: "Axes", gusts: Gusts, synthetic: np.ndarray) -> None:
    for label, speed in (("measured", gusts.speed), ("downscaled", synthetic + 0 * gusts.speed)):
        rows = np.ma.masked_invalid(speed.reshape(-1, gusts.size))
        axes.plot(rows.mean(axis=1), rows.std(axis=1), ".", ms=3, alpha=0.5, label=label)
    axes.set(xlabel="10-minute mean (m/s)", ylabel="standard deviation (m/s)")
    axes.legend(markerscale=3)


def _draw_marginal(axes: "Axes", measured: np.ndarray, synthetic: np.ndarray) -> None:
    edges = np.linspace(0, 1.2 * np.nanmax(measured), 40).tolist()
    for label, means in (("measured", measured[np.isfinite(measured)]), ("free run", synthetic)):
        axes.hist(means, edges, density=True, histtype="step", label=label)
    axes.set(xlabel="mean speed (m/s)", ylabel="density (s/m)")
    axes.legend()


def _section(record: WindRecord, wind: Wind, check: Check, defaults: Sequence[str]) -> Section:
    figures = []
    if record.gusts and check.downscaled is not None:
        drawings = {"Spectrum": _draw_spectra, "Turbulence against mean speed": _draw_deviations}
        figures += [
            Figure(title, partial(draw, gusts=record.gusts, synthetic=check.downscaled))
            for title, draw in drawings.items()
        ]
    if check.free_run is not None:
        draw = partial(_draw_marginal, measured=record.weather.means, synthetic=check.free_run)
        figures.append(Figure("Distribution of the means", draw))
    shown = [*HEADLINE, *(name for name in ("height", "shear_exponent", *TAILS) if getattr(wind, name) is not None)]
    return Section("Wind", [parameter_table(wind, shown, defaults), *figures])


def _speed(record: Record, name: str, notices: list[str]) -> np.ndarray:
    """The column in m/s, without the spikes that would pass for intermittency."""
    if names_irradiance(record.describe(name), record.units[name]):
        raise InputError(f"column {name!r} is no wind speed; name another with {flag.column}")
    require_one_member(record)
    speed = wind_speed(record, name)[0]
    if record.dt > COARSEST_DT:
        speed = without_peaks(speed, repr(name), notices)
    check_record(speed, record.dt, f"column {name!r}")
    if record.dt <= COARSEST_DT and (spikes := stats.find_faults(speed).spikes).any():
        notices.append(f"left out spikes of {name!r}: {spikes.sum():,} in all")
        speed = np.where(spikes, np.nan, speed)
    return speed


def _within_intervals(
    record: Record, name: str, speed: np.ndarray, kind: Statistic, mast: Mast, asked: WindOptions, notices: list[str]
) -> np.ndarray | None:
    """The standard deviations or the highest gusts, without their spikes."""
    column = getattr(asked, kind.keyword)
    if record.dt <= COARSEST_DT:
        if named_columns(column):
            interval = format_duration(record.dt)
            notices.append(f"values every {interval} show the gusts; {flag(kind.keyword)} was not needed")
        return None
    if column is None:
        values = found_statistic(record, {name: speed}, kind, mast, averaged=bool(asked.dt and record.dated)).get(name)
    else:
        values = named_statistic(record, name, speed, kind, column)
    if values is None:
        return None
    if np.sum(np.isfinite(speed) & (values > 0)) < _LEAST_ROWS:
        raise InputError(f"too few rows have a {kind.meaning}; name another {flag(kind.keyword)}, or none")
    if kind is DEVIATION:
        return without_peaks(values, "the standard deviation", notices)
    return speed + without_peaks(np.where(values < speed, np.nan, values - speed), "the gusts", notices)


def _read(asked: WindOptions) -> tuple[Record, Columns, Mast]:
    """The direction is read only if it is asked for, because the components of a sonic need not point north."""
    with ExitStack() as stack:
        source, columns = wind_records.opened(asked.source, stack), Columns(asked.column)
        if asked.direction_column:
            columns = wind_records.completed(source, Columns(asked.column, asked.direction_column))
        mast = wind_records.mast_in(source, columns.speed)
        if mast.columns and not columns.speed:
            columns = Columns(wind_records.guessed_speed(source))
        named = named_columns(asked.std_column, asked.max_column)
        wanted = [*columns.wanted, *named, *wind_records.if_not_empty([c for c in mast.columns if c not in named])]
        record = read(source, wanted or None, guess="speed", direction_column=asked.direction_column, **asked.reading)
    return record, columns, mast


@takes(WindOptions)
@for_small_work()
def fit_wind(asked: WindOptions) -> Fitted:
    """Learn a site's wind from one anemometer. The data may be anything from 20 Hz samples to hourly means.

    docs/fitting-wind.md has the method.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Wind``.

    Examples:
        >>> mast = windsim.simulate(turbines=1, duration="30d", dt="10min")  # stands in for your measurements
        >>> fitted = windsim.fit_wind(mast, "wind_speed")
        >>> power = windsim.simulate(model=fitted, turbines=3, duration="1h")
    """
    check_fit_outputs(asked.output, asked.report)
    if named_columns(asked.std_column, asked.max_column) and not asked.column:
        raise InputError(f"{flag.std_column} and {flag.max_column} need {flag.column} too")
    settings = Settings.of(asked)
    table, columns, mast = _read(asked)
    name, notices = table.find(columns.speed) if columns.speed else table.guess("speed"), list[str]()
    faults = faults_in(table, {name: "speed"}) if asked.screen else {}
    table = without_faults(table, faults, notices.append)
    direction = wind_records.directions(table, columns.direction, asked.screen) if columns.direction else None
    replay, column = _long_term.replay_for(asked, table, located(Layout.generate(1), asked.location))
    speed = _speed(table, name, notices)
    deviations = _within_intervals(table, name, speed, DEVIATION, mast, asked, notices)
    maxima = _within_intervals(table, name, speed, MAXIMUM, mast, asked, notices)
    if maxima is not None and name in faults:  # cups that shed their ice give the largest gusts of a record
        maxima = np.where(near_ice(faults[name], table.dt), np.nan, maxima)
    held_out = held_out_times(np.isfinite(speed), table.dt, asked.hold_out)
    with progress_bar("fitting", sum(steps_of(settings)), asked.progress) as bar:
        clock = table.times[0].value / 1e9 if table.dated else None
        record = WindRecord(
            speed, table.dt, clock, settings.with_progress(bar), deviations, direction, replay, column, maxima
        )
        check = record.check(record.fit(~held_out).model, ~held_out, held_out if asked.hold_out else ~held_out)
        result = record.fit(np.ones_like(held_out))
        whole = record.with_tails(result.model, np.ones_like(held_out))
    long_term = record.long_term(np.ones_like(held_out))
    shear = shear_of(table, name, speed, mast)
    wind = long_term.over_all_years(whole).replace(height=mast.height, shear_exponent=shear)
    std_column = None if deviations is None else asked.std_column or next(iter(mast.deviations.values()))
    defaults, scored = list(dict.fromkeys([*record.defaults, *wind.default_tails])), settings.scored_on
    return Fitted(
        "wind",
        {"wind": wind},
        provenance(table, column=name, std_column=std_column, seed=asked.seed, defaults=defaults),
        scorecards={f"{title}, {scored}": card for title, card in check.scorecards.items()},
        fits={"wind": result},
        notices=[*notices, *record.notices, *_long_term.notices(long_term, wind)],
        results={"defaults": defaults} | _long_term.results(long_term),
        sections=[
            _section(record, wind, check, defaults),
            *long_term_section(wind, long_term.related, record.weather.dt),
        ],
    )._deliver(asked.output, asked.report)
