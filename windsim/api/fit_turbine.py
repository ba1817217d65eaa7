"""``windsim fit turbine`` in Python."""

import math
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windsim import stats
from windsim.api._scada import nacelle_wind
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.errors import InputError, flag
from windsim.fit.settings import Settings
from windsim.fit.turbine.data import Names, TurbineData, prepare
from windsim.fit.turbine.fitting import (
    TurbineFit,
    check_frozen,
    check_method,
    check_start,
    default_steps,
    fit_turbine_model,
)
from windsim.io import wind_records
from windsim.io.mast import Mast
from windsim.io.models import model_files, require_storable
from windsim.io.plausible import with_power_unit
from windsim.io.read import Record, read
from windsim.io.screen import screened
from windsim.io.tables import names
from windsim.progress import progress_bar
from windsim.report.page import Figure, Section, Table
from windsim.report.text import number, percent
from windsim.scenario.fits import TurbineOptions
from windsim.scenario.options import takes
from windsim.stats.sensors import Sensor
from windsim.turbine import Turbine
from windsim.units import format_duration, parse_power
from windsim.wind import Wind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 5000
_TRACE_ROWS = 1200


class _Columns(NamedTuple):
    """Wind in m/s and power in kW, one row for each turbine or member."""

    speed: np.ndarray
    power: np.ndarray
    units: list[str]
    record: Record
    """Without the faults of its sensors."""
    winds: list[str]
    """The series that ``speed`` holds."""


def _series(record: Record, column: str) -> dict[str, str]:
    """The series of a column by turbine; under "" if it belongs to none."""
    if column in record.groups and column not in record.names:
        return dict(record.groups[column])
    name = record.find(column)
    unit = next((unit for group in record.groups.values() for unit, series in group.items() if series == name), "")
    if name.casefold().endswith(":total"):
        raise InputError(f"{name!r} is a sum over turbines; leave out ':total', or use `windsim fit farm`")
    return {unit: name}


def _columns(
    record: Record, wind_column: str, power_column: str, rated_kw: float | None, screen: bool, notices: list[str]
) -> _Columns:
    winds, powers = _series(record, wind_column), _series(record, power_column)
    if len(winds) == 1 and ("" in winds or len(powers) == 1):
        winds = dict.fromkeys(powers, *winds.values())
    units = [unit for unit in powers if unit in winds]
    if not units:
        raise InputError(f"no turbine has both {wind_column!r} and {power_column!r}; name one, as in COLUMN:ID")
    if winds[units[0]] == powers[units[0]]:
        raise InputError(f"{flag.wind_column} and {flag.power_column} both name {wind_column!r}; name two columns")
    sensors: dict[str, Sensor] = {winds[unit]: "speed" for unit in units}
    sensors |= {powers[unit]: "power" for unit in units}
    record = screened(record, sensors, screen, notices.append)
    capacity_kw = rated_kw and rated_kw * len(units)
    record = with_power_unit(record, [powers[unit] for unit in units], capacity_kw, notices.append)
    speed = np.concatenate([record.speed(winds[unit]) for unit in units])
    power = np.concatenate([record.power(powers[unit]) for unit in units])
    return _Columns(speed, power, [unit for unit in units if unit], record, [winds[unit] for unit in units])


def _given(source: Any, kind: str, option: str) -> Any:
    """The part of this kind of a model or a model file, if one is given."""
    if source is None:
        return None
    file = model_files(source)[0]
    if kind not in file.parts:
        raise InputError(f"{option} is a {file.kind} model without a {kind}; give one from `windsim fit {kind}`")
    return file.parts[kind]


def _fitted_wind(columns: _Columns, mast: Mast, averaged: bool, notices: list[str]) -> Wind | None:
    try:
        return nacelle_wind(columns.record, columns.winds, mast, averaged, notices, needs_deviations=False)
    except InputError as error:
        notices.append(f"the model file carries no wind, so free runs will use the default site: {error}")
        return None


def _draw_curve(axes: "Axes", data: TurbineData, result: TurbineFit) -> None:
    for label, mask, colour in zip(("running", "stopped", "curtailed"), data.stops, ("C0", "C3", "C1"), strict=False):
        speed, power = data.means(mask)
        if speed.size:
            every = speed.size // _MOST_POINTS + 1
            axes.plot(speed[::every], power[::every] * data.rated_kw, ".", ms=2, alpha=0.4, c=colour, label=label)
    low, high = result.speed_range
    speeds = np.linspace(0, max(16, high + 2), 300)
    curve = _steady_kw(result.turbine, speeds)
    axes.plot(speeds, np.where((speeds >= low) & (speeds <= high), curve, np.nan), "k", label="fitted")
    axes.plot(speeds, curve, "k:", label="assumed")
    axes.set(xlabel="wind speed (m/s)", ylabel="power (kW)")
    axes.legend(markerscale=4)


def _draw_ramps(axes: "Axes", data: TurbineData, result: TurbineFit) -> None:
    synthetic = np.where(np.isfinite(result.measured), result.synthetic, np.nan)
    lags = list(result.scorecard.increments)
    for colour, seconds in enumerate(dict.fromkeys(lags[:1] + lags[len(lags) // 2 :][:1] + lags[-1:])):
        for power, style in ((result.measured, "-"), (synthetic[:3], "--")):
            sizes = np.abs(stats.increments(power.reshape(-1, power.shape[-1]), round(seconds / data.dt)))
            sizes = sizes[np.isfinite(sizes)] * data.rated_kw
            shares = np.geomspace(1, 2 / sizes.size, 60)
            label = format_duration(seconds) if style == "-" else None
            axes.semilogy(np.quantile(sizes, 1 - shares), shares, style, c=f"C{colour}", label=label)
    axes.set(xlabel="size of the ramp (kW)", ylabel="share of ramps that are larger")
    axes.legend()


def _draw_trace(axes: "Axes", data: TurbineData, result: TurbineFit) -> None:
    piece = np.nansum(np.diff(result.measured[:, :_TRACE_ROWS]) ** 2, axis=1).argmax()
    for label, power in (("measured", result.measured[piece]), ("simulated", result.synthetic[0, piece])):
        shown = power[:_TRACE_ROWS] * data.rated_kw
        axes.plot(np.arange(shown.size) * data.dt / 60, shown, lw=0.9, label=label)
    axes.set(xlabel="minutes", ylabel="power (kW)")
    axes.legend()


def _steady_kw(turbine: Turbine, speeds: np.ndarray) -> np.ndarray:
    curve = turbine.curve
    return np.interp(speeds, np.arange(len(curve.power)) * curve.spacing, curve.power) * float(turbine.rated_kw)


def _shares(data: TurbineData) -> dict[str, float]:
    total = sum(mask.sum() for mask in data.stops)
    return {name: float(mask.sum() / total) for name, mask in data.stops._asdict().items()}


def _sections(data: TurbineData, result: TurbineFit) -> list[Section]:
    low, high = result.speed_range
    speeds = np.arange(3.0, 17.0, 2)
    curve = Table(
        ["Wind (m/s)", *(f"{speed:g}" if low <= speed <= high else f"{speed:g}*" for speed in speeds)],
        [
            [
                "Power (kW)",
                *(f"{power:z.0f}" if power > 100 else number(power, 2) for power in _steady_kw(result.turbine, speeds)),
            ]
        ],
        "* marks winds outside the data.",
    )
    states = ", ".join(f"{name} {percent(share)}" for name, share in _shares(data).items() if share)
    figures = [
        Figure(
            "Power curve", partial(_draw_curve, data=data, result=result), "Points are means over a minute or more."
        ),
        Figure("Ramps", partial(_draw_ramps, data=data, result=result), "Solid: measured. Dashed: in free run.")
        if result.scorecard.increments
        else None,
        Figure("A lively stretch of those scored", partial(_draw_trace, data=data, result=result), wide=True),
    ]
    return [Section("Turbine", [f"Rated at {data.rated_kw:g} kW. Share of the time: {states}.", curve, *figures])]


@takes(TurbineOptions)
@for_small_work()
def fit_turbine(asked: TurbineOptions) -> Fitted:
    """Learn a turbine's power curve, and how its power follows the wind, from measurements of both.

    The fit needs at least 30 minutes of normal production, and is better with several days. Data at 1 to 10 s show the
    dynamics best. docs/fitting.md has the methods and their limits.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Turbine``.

    Examples:
        >>> scada = windsim.simulate(turbines=1, duration="1d", dt="2s")  # stands in for your measurements
        >>> fitted = windsim.fit_turbine(scada, "wind_speed", "power_kw", rated_power="2MW", fit_wind=False)
        >>> power = windsim.simulate(model=fitted, turbines=3, duration="1h", dt="2s")
    """
    check_fit_outputs(asked.output, asked.report)
    settings = Settings.of(asked)
    check_method(asked.method, settings)
    rated_kw = None if asked.rated_power is None else parse_power(asked.rated_power, flag.rated_power)
    wind, given = _given(asked.wind_model, "wind", flag.wind_model), _given(asked.model, "turbine", flag.model)
    if given is not None:
        check_start(given, asked.method)
        if asked.output is not None:
            require_storable((given,))
    with ExitStack() as stack:
        source = wind_records.opened(asked.source, stack)
        mast = wind_records.mast_in(source, asked.wind_column)
        deviations = wind_records.if_not_empty(list(mast.deviations.values()))
        record = read(source, [asked.wind_column, asked.power_column, *deviations], **asked.reading)
    notices: list[str] = []
    known_kw = rated_kw or (None if given is None else float(given.rated_kw))
    columns = _columns(record, asked.wind_column, asked.power_column, known_kw, asked.screen, notices)
    data = prepare(
        columns.speed, columns.power, record.dt, rated_kw, Names(repr(asked.wind_column), repr(asked.power_column))
    )
    data.require_method(asked.method)
    check_frozen(data, asked.freeze, given)
    if len(columns.units) > 1:
        notices.append(
            f"pooled {names.listing(columns.units, 4)} into one turbine; to fit one alone, write {flag.power_column} "
            f"'{asked.power_column}:{columns.units[0]}'"
        )
    steps = settings.steps or default_steps(data)
    with progress_bar("fitting", math.ceil(steps * 4 / 3) if settings.hold_out else steps, asked.progress) as bar:
        if wind is None and asked.fit_wind:
            wind = _fitted_wind(columns, mast, bool(asked.dt and record.dated), notices)
        result = fit_turbine_model(data, settings.with_progress(bar), method=asked.method, wind=wind, given=given)
    named = {"wind_column": asked.wind_column, "power_column": asked.power_column}
    facts = {"method": asked.method, "wind_speed_range": list(result.speed_range), "time_shares": _shares(data)}
    return Fitted(
        "turbine",
        {
            "turbine": result.turbine.replace(anemometer_height=mast.height, air_density=None),
            **({"wind": wind} if wind else {}),
        },
        provenance(record, **named, ids=columns.units, seed=asked.seed, **facts),
        scorecards={f"power, {settings.scored_on}": result.scorecard},
        fits={"turbine": result.fit} if result.fit else {},
        notices=[*notices, *result.notices],
        results={"rated_kw": data.rated_kw, **facts},
        sections=_sections(data, result),
    )._deliver(asked.output, asked.report)
