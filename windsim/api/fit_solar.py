"""``windsim fit solar`` in Python."""

import calendar
import math
import os

import numpy as np

from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.engine import runner
from windsim.errors import InputError, flag
from windsim.farm import Layout
from windsim.fit.scorecard import Scorecard, scorecard
from windsim.fit.settings import Settings
from windsim.fit.solar.data import Observations, observe
from windsim.fit.solar.fitting import DEFAULT_STEPS, SolarFit, fit_solar_model
from windsim.fit.spikes import without_peaks
from windsim.io.irradiance import irradiance, names_irradiance, obvious_irradiance, start_seconds
from windsim.io.layouts import read_layout
from windsim.io.plausible import require_one_member
from windsim.io.read import Record, read
from windsim.io.screen import screened
from windsim.io.tables import names
from windsim.plant.assembly import assemble
from windsim.plant.build_solar import centre_of
from windsim.plant.sky import SunPath, site_of, solar_plant
from windsim.progress import progress_bar
from windsim.report.page import Section, Table
from windsim.report.solar import sky_section
from windsim.scenario.fits import SolarOptions
from windsim.scenario.options import takes
from windsim.solar import Site, Solar
from windsim.solar.model import HOUR

_MEMBERS = 8
_SCORED_VALUES = 2**19
_SCORED_LAGS = (1, 2, 5, 10, 15, 30, 60)


def _placed(record: Record, layout: Layout) -> dict[str, int]:
    """For each series that has a row in the layout, that row."""
    groups = {column: group for column, group in record.groups.items() if len(group) > 1}
    if len(groups) > 1:
        groups = {column: group for column, group in groups.items() if names_irradiance(column)} or groups
    if len(groups) > 1:
        raise InputError(
            f"cannot tell which of {names.listing(list(groups))} is the irradiance; name it with {flag.column}"
        )
    labels = next(iter(groups.values()), {name: name for name in record.names})
    rows = {
        series: names.matches(label, layout.names) or names.matches(names.base(label), layout.names)
        for label, series in labels.items()
    }
    if not (placed := {series: layout.names.index(found[0]) for series, found in rows.items() if len(found) == 1}):
        raise InputError(
            f"{flag.layout} names {names.listing(layout.names, 4)}, but the data has {names.listing(list(labels), 4)}; "
            "give the sensors the same names in both"
        )
    return placed


def _sensors(record: Record, layout: Layout | None, named: bool, notices: list[str]) -> tuple[list[str], np.ndarray]:
    """The series to fit, and where they stand."""
    if layout is None:
        sunny = any(names_irradiance(record.describe(name), unit) for name, unit in record.units.items())
        if len(record.names) > 1 and (named or not sunny):
            raise InputError(
                f"{names.listing(record.names, 4)} are several series; name one with {flag.column}, or give the "
                f"sensors' positions with {flag.layout}"
            )
        return [obvious_irradiance(record)], np.zeros((1, 2))
    placed = _placed(record, layout)
    if absent := [name for row, name in enumerate(layout.names) if row not in placed.values()]:
        notices.append(f"there is no data for the layout's {names.listing(absent, 4)}; the model keeps their places")
    return list(placed), layout.positions[list(placed.values())]


def _site(asked: SolarOptions, record: Record, layout: Layout | None, notices: list[str]) -> Site:
    if asked.latitude is not None and asked.longitude is not None:
        return Site.checked(asked.latitude, asked.longitude, asked.altitude)
    known = record.site or centre_of(layout)
    if known is None or (asked.latitude, asked.longitude) != (None, None):
        raise InputError(f"the sun's position needs the site; give both {flag.latitude} and {flag.longitude}")
    latitude, longitude, altitude = known
    site = Site.checked(latitude, longitude, altitude if asked.altitude is None else asked.altitude)
    notices.append(f"took the site that the {'file' if record.site else 'layout'} states, {site}")
    return site


def _scored_part(data: Observations, used: np.ndarray) -> Observations:
    """As much of the record as is quick to simulate, from its first daylight on."""
    first = int(np.isfinite(data.index[:, used]).any(axis=1).argmax())
    rows = slice(first, first + _SCORED_VALUES // len(used))
    return Observations(data.ghi[rows, used], data.clear_sky[rows], data.site, data.start + first * data.dt, data.dt)


def _evidence(solar: Solar, data: Observations, spells: bool) -> tuple[dict[str, Scorecard], np.ndarray]:
    """Scorecards of the irradiance by day, and one member's index. Days are scored given their hourly means."""
    rows, per_hour, index = len(data.ghi), round(HOUR / data.dt), data.index
    step = data.dt / math.ceil(round(data.dt / solar.step, 6))
    given, how = None, "in free run"
    if spells and rows >= per_hour:
        hours = np.ma.masked_invalid(np.pad(data.ghi, ((0, -rows % per_hour), (0, 0)), constant_values=np.nan))
        means = hours.reshape(-1, per_hour * data.ghi.shape[1]).mean(axis=1).filled(np.nan)
        given, how = (means, round(per_hour * data.dt / step)), "given the hourly means"
    plant = assemble(solar_plant(solar, SunPath(site_of(solar), data.start, step), means=given), with_sites=True)
    (ghi,) = runner.collect(plant, runner.Run(rows, round(data.dt / step), range(_MEMBERS), seed=1), "site_ghi")
    measured, synthetic = np.where(np.isfinite(index), data.ghi, np.nan).T, ghi.swapaxes(1, 2)
    cards = {f"irradiance {how}, on the fitted data": scorecard(measured, synthetic, _SCORED_LAGS, data.dt)}
    if len(measured) > 1:
        card = scorecard(measured.mean(axis=0), synthetic.mean(axis=1), _SCORED_LAGS, data.dt)
        cards |= {f"field mean {how}, on the fitted data": card} if card.increments else {}
    return cards, synthetic[0] / np.maximum(data.clear_sky, 1)


def _fitted(
    record: Record, data: Observations, result: SolarFit, series: list[str], layout: Layout | None, notices: list[str]
) -> Fitted:
    solar, used = result.solar, result.used
    if odd := [series[each] for each in result.faulty]:
        notices.append(f"left out {names.listing(odd)}: constant, mostly missing, or shaded unlike the other sensors")
    cards, sections = dict[str, Scorecard](), []
    if data.shows_clouds:
        part = _scored_part(data, used)
        cards, simulated = _evidence(solar.at(np.stack([solar.x, solar.y], axis=1)[used]), part, data.has_spells)
        sections.append(sky_section(solar, part.index.T, simulated, part.dt, moving=result.moving))
    if solar.monthly_indices is not None:
        rows = [[calendar.month_name[month + 1], f"{index:.2f}"] for month, index in enumerate(solar.monthly_indices)]
        sections.append(Section("Seasons", [Table(["Month", "Mean clear-sky index"], rows)]))
    motion = {"cloud_speed": solar.cloud_speed, "cloud_direction": solar.cloud_direction}
    return Fitted(
        "solar",
        {"solar": solar.at(layout.positions, layout.names).validate() if layout else solar},
        provenance(record, columns=[series[each] for each in used]),
        scorecards=cards,
        fits=result.fits,
        notices=[*notices, *result.notices],
        results=(motion if result.moving else dict.fromkeys(motion)) | {"cloud_length": solar.cloud_length},
        sections=sections,
    )


@takes(SolarOptions)
@for_small_work()
def fit_solar(asked: SolarOptions) -> Fitted:
    """Learn a site's clouds and seasons from the global horizontal irradiance of one sensor or many. See docs/solar.md.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Solar``.

    Examples:
        >>> sun = windsim.simulate(solar_capacity="250kW", start="2025-06-01", duration="10d", dt="1min")  # a stand-in
        >>> fitted = windsim.fit_solar(sun, "ghi", latitude=50, longitude=10)
        >>> power = windsim.simulate(model=fitted, start="2025-07-01", duration="1d", dt="1min")
    """
    check_fit_outputs(asked.output, asked.report)
    settings, notices = Settings.of(asked), list[str]()
    sites = read_layout(asked.layout) if isinstance(asked.layout, str | os.PathLike) else asked.layout
    record = read(asked.source, asked.column or None, **asked.reading)
    require_one_member(record)
    site = _site(asked, record, sites, notices)
    series, positions = _sensors(record, sites, bool(asked.column), notices)
    record = screened(record, dict.fromkeys(series, "irradiance"), asked.screen, notices.append)
    ghi = without_peaks(np.stack([irradiance(record, name)[0] for name in series]), "the irradiance", notices).T
    data = observe(ghi, site, start_seconds(record), record.dt, names.listing(series, 3))
    with progress_bar("fitting", settings.steps or DEFAULT_STEPS, asked.progress) as bar:
        result = fit_solar_model(data, positions, settings.with_progress(bar))
    return _fitted(record, data, result, series, sites, notices)._deliver(asked.output, asked.report)
