"""``windsim fit forecast`` in Python."""

from typing import Any

import numpy as np

from windsim.api import _forecasts
from windsim.api._forecasts import Column
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.errors import InputError, flag, require_number
from windsim.fit.forecast.fitting import fit_forecast_model
from windsim.forecast import Forecast
from windsim.forecast.members import members
from windsim.forecast.outlook import Issued
from windsim.forecast.scores import Scores
from windsim.io.read import Record, read
from windsim.io.screen import screened
from windsim.progress import progress_bar
from windsim.report.fan import FAN_SECONDS, fan_chart
from windsim.report.page import Section, Table
from windsim.scenario.forecasts import ForecastOptions
from windsim.scenario.options import as_list, takes
from windsim.units import DAY, format_duration

_STEPS = 160
_SHORTEST_RECORD, _FEWEST_PAIRS = 14 * DAY, 100
_AMPLE_RECORD = 180 * DAY
_SCORED_MEMBERS, _MOST_SCORED_VALUES = 40, 100_000


def _capacity_kw(power: Column, stated: float | None, notices: list[str]) -> np.ndarray:
    if stated is not None:
        in_shares = power.unit in _forecasts.SHARES
        weights = np.ones(len(power.sites)) if in_shares else np.nanmax(_forecasts.kilowatts(power), axis=0)
        return stated * (weights / weights.sum())
    if power.unit in _forecasts.SHARES:
        notices.append(
            f"without {flag.capacity} each site counts as 1 kW, so that its power_kw is a share of its capacity"
        )
        return np.ones(len(power.sites))
    notices.append(f"without {flag.capacity} the highest power of each site stands for its capacity")
    return np.nanmax(_forecasts.kilowatts(power), axis=0)


def _check_record(forecast: Column, power: Column, notices: list[str]) -> None:
    paired = np.where(np.isnan(forecast.values), np.nan, power.values)
    needed = max(_SHORTEST_RECORD, _FEWEST_PAIRS * power.dt)
    for site, series in zip(power.sites, paired.T, strict=True):
        where, span = f" at site {site}" if len(power.sites) > 1 else "", np.isfinite(series).sum() * power.dt
        if span < needed or np.isfinite(np.diff(series)).sum() < _FEWEST_PAIRS / 2:
            raise InputError(
                f"the record is too short: it has both forecast and power{where} for {format_duration(span)}; give at "
                f"least {format_duration(needed)}, mostly without gaps"
            )
        if np.nanmax(series) <= max(np.nanmin(series), 0):
            raise InputError(
                f"{power.name!r}{where} never changes or is never above 0; name another {flag.power_column}"
            )
    if (span := np.isfinite(paired).sum(axis=0).min() * power.dt) < _AMPLE_RECORD:
        notices.append(f"the record covers {format_duration(span)}; errors in other seasons may differ")


def _columns(record: Record, asked: ForecastOptions, notices: list[str]) -> tuple[Column, Column, np.ndarray]:
    """The forecast and the power with their units settled, and the capacity of each site."""
    stated = _forecasts.parse_capacity(asked.capacity)
    forecast = _forecasts.column_of(record, asked.forecast_column)
    power = _forecasts.column_of(record, asked.power_column).at_sites(forecast.sites)
    _check_record(forecast, power, notices)
    power = _forecasts.with_power_unit(power, stated and stated / len(power.sites), notices)
    capacity_kw = _capacity_kw(power, stated, notices)
    if forecast.is_speed:
        return forecast._replace(unit=forecast.unit or "m/s"), power, capacity_kw
    if not forecast.unit and 0.3 < forecast.highest / power.highest < 3:
        forecast = forecast._replace(unit=power.unit)
    forecast = _forecasts.with_power_unit(forecast, float(capacity_kw.max()), notices)
    if stated is None and not {forecast.unit, power.unit} & _forecasts.SHARES.keys():
        capacity_kw = np.maximum(capacity_kw, np.nanmax(_forecasts.kilowatts(forecast), axis=0))
    return forecast, power, capacity_kw


def _evidence(
    model: Forecast, record: Record, issued: Issued, actual: np.ndarray, seed: int
) -> tuple[dict[str, Any], Section]:
    """Scores on the fitted record, or on the first part of a long one, and a fan chart."""
    first = int(np.isfinite(issued.values + actual).any(axis=1).argmax())
    per_day = max(round(DAY / issued.dt), 1)
    rows = slice(first, first + max(_MOST_SCORED_VALUES // actual.shape[1], 2 * per_day))
    lead = None if issued.lead is None else issued.lead[rows]
    issued, actual = Issued(issued.values[rows], issued.dt, issued.clock + first * issued.dt, lead), actual[rows]
    drawn = np.stack(list(members(model, issued, _SCORED_MEMBERS, seed)))
    scores = Scores.of(drawn, actual, per_day)
    table = [
        ["CRPS of the power, % of capacity", f"{100 * scores.crps:.2f}"],
        ["CRPS of ramps, % of capacity", f"{100 * scores.ramp_crps:.2f}"],
        ["CRPS of daily means, % of capacity", f"{100 * scores.daily_crps:.2f}"],
        ["Power within the 90 % band, %", f"{100 * scores.coverage_90:.1f}"],
        ["Ramp rms, members over measured", f"{scores.ramp_rms_ratio:.2f}"],
    ]
    note = "On data that the fit has seen, so new data will score a little worse. A lower CRPS is better."
    shown, capacity_kw = slice(max(round(FAN_SECONDS / issued.dt), 2)), np.asarray(model.capacity)
    lines = {} if model.of_speed else {"forecast": issued.values[shown] @ capacity_kw}
    lines["measured"] = actual[shown] @ capacity_kw
    chart = fan_chart(record.times[rows][shown].tz_localize(None).to_numpy(), drawn[:, shown] @ capacity_kw, lines)
    return scores._asdict(), Section(
        "Members against the measured power", [Table(["Score", "Value"], table, note), chart]
    )


@takes(ForecastOptions)
@for_small_work()
def fit_forecast(asked: ForecastOptions) -> Fitted:
    """Learn the errors of a forecast from past forecasts and the power that followed. See docs/forecasts.md.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Forecast``, for ``ensemble``.

    Examples:
        >>> past = windsim.simulate(turbines=1, duration="30d", dt="10min").resample("1h").mean()  # a stand-in
        >>> past["forecast_kw"] = past["power_kw"].rolling(12, center=True, min_periods=1).mean()
        >>> fitted = windsim.fit_forecast(past, "forecast_kw", "power_kw", capacity="2MW")
        >>> members = windsim.ensemble(past.tail(24), "forecast_kw", model=fitted, members=20)
    """
    check_fit_outputs(asked.output, asked.report)
    steps = int(require_number(flag.steps, _STEPS if asked.steps is None else asked.steps, low=1))
    require_number(flag.seed, asked.seed, low=0)
    if asked.forecast_column == asked.power_column:
        raise InputError(
            f"{flag.forecast_column} and {flag.power_column} name the same column; name the measured power too"
        )
    record = read(
        asked.source, [asked.forecast_column, asked.power_column, *as_list(asked.lead_column)], **asked.reading
    )
    notices: list[str] = []
    measured = read(record, asked.power_column).names
    record = screened(record, dict.fromkeys(measured, "power"), asked.screen, notices.append)
    forecast, power, capacity_kw = _columns(record, asked, notices)
    actual = _forecasts.shares(power, capacity_kw)
    issued = _forecasts.issued_from(record, forecast, capacity_kw, asked.lead_column)
    start = Forecast.typical(forecast.sites, capacity_kw, forecast.is_speed).replace(unit=forecast.unit)
    settings = {"seed": asked.seed, "freeze": as_list(asked.freeze), "optimizer": asked.optimizer}
    with progress_bar("fitting", 2 * steps, asked.progress) as advance:
        model, fits = fit_forecast_model(start, issued, actual, steps=steps, progress=advance, **settings)
    scores, section = _evidence(model, record, issued, actual, asked.seed)
    columns = {"forecast_column": forecast.name, "power_column": power.name, "lead_column": asked.lead_column}
    return Fitted(
        "forecast",
        {"forecast": model},
        provenance(record, **columns),
        fits=fits,
        notices=notices,
        results={"sites": model.names, "capacity_kw": capacity_kw.sum(), "scores_on_fitted_data": scores},
        sections=[section],
    )._deliver(asked.output, asked.report)
