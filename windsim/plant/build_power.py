"""Measured power, a model of power, or both, as a generator."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.engine.timeline import NANOSECONDS, Timeline
from windsim.errors import InputError, flag, log
from windsim.farm import Layout
from windsim.io.read import Record, read
from windsim.io.site_power import site_power, total_like
from windsim.kernels import Kernel
from windsim.plant import keys, measurements, steps
from windsim.plant.asked import Asked
from windsim.plant.assembly import Generation
from windsim.plant.build_site import located
from windsim.plant.build_solar import centre_of
from windsim.plant.measurements import Measurement
from windsim.plant.power import FreePower, GivenPower, MeasuredShares
from windsim.plant.ready import Ready
from windsim.plant.wind import warm_up_steps
from windsim.power import Power, detail, field
from windsim.scenario.connection import ConnectionKeys
from windsim.scenario.schema import MeasuredSection
from windsim.units import DAY, format_duration
from windsim.wind.field import FieldGrid

if TYPE_CHECKING:
    from windsim.solar import Site

_MOST_VALUES = 2**25
_FEWEST_INTERVALS = 3
_LONGEST_FREE_STEP = 3600.0

_detail_levels = Kernel(detail.detail_levels, "step", "per_interval")


def solar_site(latitude: float | None, longitude: float | None, record: Record, solar: bool | None) -> "Site | None":
    """Power with a site is solar. ``solar`` is what a fitted model says, and then the file's own site serves too."""
    if (latitude is None) != (longitude is None):
        raise InputError(f"{flag.latitude} and {flag.longitude} go together; give both")
    if solar and latitude is None and record.site:
        latitude, longitude = record.site[:2]
    if solar is not None and solar != (latitude is not None):
        remedy = (
            f"solar power; give its {flag.latitude} and {flag.longitude}" if solar else "wind power; leave out the site"
        )
        raise InputError(f"the model is one of {remedy}")
    if latitude is None or longitude is None:
        return None
    if not record.dated:
        raise InputError("the sun's position needs dates, and the data has none; add a column of dates and times")
    from windsim.solar import Site

    return Site.checked(latitude, longitude)


def require_wind(shares: np.ndarray, interval: float) -> None:
    """Solar power that comes without its site would get the detail of wind."""
    per_day = round(DAY / interval)
    if per_day >= 6 and len(shares) >= 2 * per_day:
        days = np.nan_to_num(shares[: len(shares) // per_day * per_day], nan=0).reshape(-1, per_day, shares.shape[1])
        # A calm does not keep to the clock, and lets no power through between the nights.
        if np.mean(days.max(axis=0) < 0.002) > 0.25 and np.mean(days.max(axis=1) > 0.01) > 0.9:
            raise InputError(
                f"the power is zero at the same hours of every day, as solar power is; give {flag.latitude} and "
                f"{flag.longitude}"
            )


def physical_notices(fitted: Power | None, step: float) -> list[str]:
    """Where changes over ``step`` seconds rest on physics and not on a fit."""
    if fitted is None:
        return ["the detail is that of generic plants of these sizes; `windsim fit power` fits it to finer data"]
    if step > 0.999 * fitted.interval:
        return []
    return [
        f"the model was fitted at {format_duration(float(fitted.interval))}; faster changes follow the physical "
        "scaling of the weather over a site of this size"
    ]


def steps_in(interval_ns: int, dt_ns: int) -> int:
    """Into how many steps each interval is cut."""
    if interval_ns % dt_ns and dt_ns % interval_ns:
        interval = format_duration(interval_ns / NANOSECONDS)
        raise InputError(f"{flag.dt} must divide the file's interval of {interval}, or be a multiple of it")
    return max(1, interval_ns // dt_ns)


def on_shares(model: Power, measured: MeasuredShares) -> Generation:
    """The stages that hold the model's sites to these means."""
    per_interval, sites = measured.per_interval, len(model.names)
    if 4 * detail.HALO * per_interval * sites > _MOST_VALUES:
        raise InputError(
            f"intervals of {format_duration(measured.times.dt)} at {sites} sites are too many steps to hold at once; "
            f"use a longer {flag.dt}, or fewer sites"
        )
    step = measured.times.dt / per_interval
    levels = _detail_levels(model, step, per_interval) if per_interval > 1 else None
    return Generation((GivenPower(model, levels, measured),), sites, step, 0)


def _read(source: Any, section: MeasuredSection) -> tuple[Record, Record | None]:
    """The power, and its forecast if one is named."""
    if section.forecast_column is None:
        return measurements.read_section(source, section, section.power_column or None, None, "power"), None
    if not section.power_column:
        raise InputError(f"{flag.forecast_column} needs {flag.power_column} too")
    both = measurements.read_section(source, section, [*section.power_column, section.forecast_column], None, None)
    return read(both, section.power_column), read(both, section.forecast_column)


class ReadyPower(Ready):
    """Sites of measured power, or of a model of power in free run, as a generator."""

    def __init__(self, asked: Asked) -> None:
        super().__init__(asked)
        section, layout, source = self.scenario.measured, asked.layout(), asked.sources.get("measured.power_file")
        self._fitted: Power | None = asked.parts.get("power")
        if source is not None:
            model = self._on_measurement(source, layout)
        elif self._fitted is not None:
            model = self._in_free_run(self._fitted, layout)
        else:
            raise InputError("sites of power need a file of measured power, or a model from `windsim fit power`")
        self.model = model.replace(capacity_kw=np.asarray(model.capacity_kw) * section.scale).validate("power.")
        self.models, self.names, self.capacity_kw = (
            {"power": self.model},
            model.names,
            np.asarray(self.model.capacity_kw),
        )
        if section.scale != 1:
            self.notices.append(
                f"{flag.scale} {section.scale:g} enlarges the present sites, so every ramp grows by that factor; new "
                "sites elsewhere would smooth the sum more"
            )

    def _in_free_run(self, model: Power, layout: Layout | None) -> Power:
        if model.solar or self.scenario.solar:
            raise InputError("a model of solar power only downscales; for a free run, use one from `windsim fit solar`")
        if layout is not None:
            stated = layout.rated_kw if layout.capacity_kw is None else layout.capacity_kw
            sizes = np.full(len(layout), np.nan) if stated is None else stated
            capacity_kw = np.nan_to_num(sizes, nan=float(model.site_kw))
            model = model.at(layout.names, layout.positions, capacity_kw, layout.latitude, layout.longitude)
        if total_kw := self.scenario.measured.capacity:
            model = model.replace(capacity_kw=np.asarray(model.capacity_kw) * total_kw / np.sum(model.capacity_kw))
        sites = Layout(model.names, np.asarray(model.x), np.asarray(model.y))
        if self.scenario.farm.location is not None:
            self.place = located(layout or sites, self.scenario.farm.location, "farm.location")
        elif model.latitude is not None:
            self.place = dataclasses.replace(
                sites, latitude=np.asarray(model.latitude), longitude=np.asarray(model.longitude)
            )
        self.shares_weather = True
        self.own_step = min(float(model.interval), _LONGEST_FREE_STEP)
        return model

    def _on_measurement(self, source: Any, layout: Layout | None) -> Power:
        """Without a layout or a capacity, a model lends its own, if its sites are those of the file."""
        scenario, section, fitted = self.scenario, self.scenario.measured, self._fitted
        record, forecast = _read(source, section)
        self._sun = self._solar_site(record, layout)
        if layout is None and fitted is not None and len(fitted.names) > 1 and len(record.names) > 1:
            layout = Layout(fitted.names, np.asarray(fitted.x), np.asarray(fitted.y)).with_capacity(fitted.capacity_kw)
        model_kw = None if fitted is None else float(np.sum(fitted.capacity_kw))
        sites = site_power(
            record,
            section.power_column,
            layout,
            section.capacity,
            log.warning,
            screen=scenario.screen,
            model_kw=model_kw,
        )
        self.record, rows = measurements.selected(record, scenario.start, scenario.duration)
        if len(record.times) < _FEWEST_INTERVALS:
            raise InputError(f"{len(record.times)} values of power are too few; give {_FEWEST_INTERVALS} or more")
        self.measurement, self.own_step = Measurement(self.record, sites.shares[rows]), min(self.record.dt, DAY)
        if forecast is not None:
            self.forecast = Measurement(self.record, total_like(forecast, sites)[rows] * section.scale)
        place = sites.names, sites.positions, sites.capacity_kw
        return fitted.at(*place) if fitted else Power.generic(*place, solar=self._sun is not None)

    def _solar_site(self, record: Record, layout: Layout | None) -> "Site | None":
        """Where a model says that the power is solar, its layout or its location serve as its site too."""
        stated = (self.scenario.solar and self.scenario.solar.model_extra) or {}
        latitude, longitude = stated.get("latitude"), stated.get("longitude")
        is_solar = self._fitted.solar if self._fitted else None
        if is_solar and not stated:
            sites = located(layout or Layout.generate(1), self.scenario.farm.location, "farm.location")
            if centre := centre_of(sites):
                latitude, longitude = centre[:2]
        return solar_site(latitude, longitude, record, is_solar)

    @property
    def usual_dt(self) -> float:
        return float(self.model.interval)

    def unbiased_step(self, timeline: Timeline) -> float:
        if self.measurement is not None:
            return timeline.dt
        return steps.longest_for_octaves(timeline.dt, float(self.model.interval))

    def generation(self, timeline: Timeline, step: float, warm_up: int) -> Generation:
        if not self.are_measured(timeline):
            for notice in physical_notices(self._fitted, step):
                log.warning(notice)
        if self.measurement is None:
            # With the warm-up of a farm's wind, the two keep time when they are tied.
            warm_up = warm_up_steps(step, FieldGrid(step, 1, 0, 0).alignment) if self.place and self.name else 0
            stage = FreePower(self.model, Kernel(field.free_levels, "step")(self.model, step))
            return Generation((stage,), len(self.names), step, warm_up)
        given, shares, _ = self.measurement
        per_interval = round(given.dt / step)
        if per_interval > 1 and self._sun is None and self._fitted is None:
            require_wind(shares, given.dt)
        return on_shares(self.model, MeasuredShares(shares, given, per_interval, self._sun))

    def idle_keys(self, exact: Generation) -> Mapping[str, str]:
        idle = dict(super().idle_keys(exact))
        if self.measurement is None:
            idle |= dict.fromkeys(keys.OF_MEASURED_POWER, f"describes a file of power; give {flag.power} too")
        elif not any(getattr(self.scenario, table) for table in ConnectionKeys.model_fields):
            idle["step"] = f"does nothing to measured power, whose detail follows {flag.dt}; leave it out"
        if not self.name and not self.model.solar:
            idle["farm.location"] = (
                f"places one of several generators; for solar power, give {flag.latitude} and {flag.longitude}"
            )
        return idle
