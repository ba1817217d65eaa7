"""``windsim fit power`` in Python."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from windsim import noise
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.engine.timeline import Timeline, nanoseconds
from windsim.errors import InputError, flag, suggest
from windsim.farm import Layout
from windsim.fit.power.data import at_final_size, without_curtailed_weeks, without_glitches
from windsim.fit.power.fitting import FITTED, PowerRecord, check_length, downscaled
from windsim.fit.scorecard import scorecard
from windsim.fit.settings import Settings
from windsim.fit.wind.rounds import held_out_times
from windsim.io.layouts import read_layout
from windsim.io.read import read
from windsim.io.site_power import site_power
from windsim.kernels import Kernel
from windsim.plant.build_power import require_wind, solar_site
from windsim.power import Power
from windsim.progress import progress_bar
from windsim.report.page import Figure, Section
from windsim.scenario.fits import PowerOptions
from windsim.scenario.options import as_list, takes
from windsim.units import DAY, format_duration, parse_power

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEMBERS = 8
_TRACE_ROWS = 240
_SHOWS_FRONTS = 14 * DAY
_FIRST_FRONT_SHARE = 0.15


def _totals(record: PowerRecord, model: Power, scored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The measured total in kW, ``(windows, time)`` with NaN outside the ``scored`` times, and members downscaled."""
    run = Kernel(downscaled, "count", "dt", level=1)
    lanes = (noise.lanes(seed, record.rows.shape[1], record.sites) for seed in range(_MEMBERS))
    made = np.stack(
        [np.asarray(run(model, record.given, each, record.count, record.dt)) @ model.capacity_kw for each in lanes]
    )
    measured = np.where(scored, record.shares @ np.asarray(model.capacity_kw), np.nan)[record.rows]
    return measured.T, made.swapaxes(1, 2)


def _draw_trace(axes: "Axes", measured: np.ndarray, made: np.ndarray, dt: float) -> None:
    window = np.nansum(np.abs(np.diff(measured[:, :_TRACE_ROWS])), axis=1).argmax()
    for label, power in (
        ("measured", measured[window]),
        ("downscaled from its means", made[0, window] + 0 * measured[window]),
    ):
        shown = power[:_TRACE_ROWS] / 1e3
        axes.plot(np.arange(len(shown)) * dt / 3600, shown, lw=0.9, label=label)
    axes.set(xlabel="hours", ylabel="total power (MW)")
    axes.legend()


@takes(PowerOptions)
@for_small_work()
def fit_power(asked: PowerOptions) -> Fitted:
    """Learn how the power of a plant, a region or many sites ramps, from the power alone. See docs/power.md.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Power``.

    Examples:
        >>> meter = windsim.simulate(turbines=1, duration="30d", dt="10min")  # stands in for your measurements
        >>> fitted = windsim.fit_power(meter, "power_kw", capacity="2MW")
        >>> power = windsim.simulate(model=fitted, duration="7d", dt="10min")
    """
    check_fit_outputs(asked.output, asked.report)
    settings = Settings(asked.steps, asked.seed, asked.hold_out, as_list(asked.freeze), None, asked.optimizer)
    for name in settings.frozen:
        if name not in FITTED:
            raise InputError(f"{flag.freeze}: no fitted parameter {name!r}; {suggest(name, FITTED)}")
    total_kw = None if asked.capacity is None else parse_power(asked.capacity, flag.capacity)
    layout = asked.layout if isinstance(asked.layout, Layout | None) else read_layout(asked.layout)
    columns, notices = as_list(asked.power_column), list[str]()
    table = read(asked.source, columns, **asked.reading)
    sites = site_power(table, columns, layout, total_kw, notices.append, screen=asked.screen)
    check_length(sites.shares, table.dt)
    site = solar_site(asked.latitude, asked.longitude, table, None)
    shares = sites.shares
    if site is None:  # clouds and seasons would pass for these faults
        require_wind(shares, table.dt)
        shares = at_final_size(without_glitches(shares, notices), table.dt, notices)
        shares = without_curtailed_weeks(shares, table.dt, notices)
    held_out = held_out_times(np.isfinite(shares).any(axis=1), table.dt, asked.hold_out)
    start = Power.generic(sites.names, sites.positions, sites.capacity_kw, solar=site is not None)
    if layout is not None:
        placed = layout.select([layout.names.index(name) for name in sites.names])
        start = start.replace(latitude=placed.latitude, longitude=placed.longitude)
    if layout is not None and len(sites.names) > 1 and site is None and len(shares) * table.dt >= _SHOWS_FRONTS:
        start = start.replace(front_share=_FIRST_FRONT_SHARE)
    record = PowerRecord(
        start, shares, Timeline(table.times[0].value, nanoseconds(table.dt), len(shares)), site, settings
    )
    with progress_bar("fitting", (1 if site else 2) * record.steps + record.steps // 3, asked.progress) as bar:
        record.settings = settings.with_progress(bar)
        detail = record.fit_detail(~held_out)
        measured, made = _totals(record, detail.model, held_out if asked.hold_out else ~held_out)
        model, fits = record.go_on(detail, np.ones_like(held_out)), {"detail": detail}
        if site is None:
            fits["free run"] = record.fit_free_run(model)
            model = fits["free run"].model
            # The free run has the last word on what both have fitted.
            still_open = tuple(name for name in detail.unidentified if name not in record.between_sites)
            fits["detail"] = replace(detail, unidentified=still_open)
    title = f"total power from means over {format_duration(record.count * table.dt)}, {settings.scored_on}"
    figure = Figure("A lively stretch", partial(_draw_trace, measured=measured, made=made, dt=table.dt), wide=True)
    return Fitted(
        "power",
        {"power": model},
        provenance(table, power_column=columns, seed=asked.seed),
        scorecards={title: scorecard(measured, made, record.detail_lags, table.dt)},
        fits=fits,
        notices=notices,
        results={"capacity_kw": float(sites.capacity_kw.sum()), "sites": len(sites.names)},
        sections=[Section("Power", [f"A capacity of {sites.capacity_kw.sum() / 1e3:,.6g} MW.", figure])],
    )._deliver(asked.output, asked.report)
