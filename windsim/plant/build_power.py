"""From measured power, a model of power, or both, to the stages of a plant."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from windsim.engine.timeline import NANOSECONDS, Timeline, nanoseconds
from windsim.errors import InputError, log
from windsim.farm import Layout
from windsim.io.read import Record, read
from windsim.io.site_power import site_power, total_like
from windsim.kernels import Kernel
from windsim.plant import measurements
from windsim.plant.assembly import Generation
from windsim.plant.measurements import Measurement
from windsim.plant.power import FreePower, GivenPower, MeasuredShares
from windsim.power import Power, detail, field
from windsim.scenario.schema import MeasuredSection, Scenario
from windsim.units import DAY, format_duration

if TYPE_CHECKING:
    from windsim.solar import Site

_MOST_VALUES = 2**25
_SITE_KEYS = {"latitude", "longitude"}
_FEWEST_INTERVALS = 3
_LONGEST_FREE_STEP = 3600.0

_detail_levels = Kernel(detail.detail_levels, "step", "per_interval")


class PowerPlant(NamedTuple):
    model: Power
    generation: Generation
    timeline: Timeline
    measurement: Measurement | None
    forecast: Measurement | None = None


def check_alone(scenario: Scenario, kinds: set[str]) -> None:
    """Power stands for the weather and the plant together, so nothing else may describe them."""
    others = {
        "--column and --std-column": scenario.measured.column or scenario.measured.std_column,
        "models of other kinds": kinds - {"power", "feedback"},
        "the settings of the wind and the turbine": scenario.model_fields_set & {"wind", "turbine", "profile"},
        "the settings of the wakes and the air, and --losses": scenario.wakes or scenario.air or scenario.farm.losses,
        "--turbines and --region": scenario.farm.turbines or scenario.farm.region,
        "--gaussian": scenario.gaussian,
        "--direction": scenario.direction,
        "the settings of the sky and the modules": scenario.solar and scenario.solar.model_fields_set - _SITE_KEYS,
    }
    for name, given in others.items():
        if given:
            raise InputError(f"measured or fitted power stands for whole plants; leave out {name}")


def solar_site(latitude: float | None, longitude: float | None, record: Record, solar: bool | None) -> "Site | None":
    """Power with a site is solar. ``solar`` is what a fitted model says, and then the file's own site serves too."""
    if (latitude is None) != (longitude is None):
        raise InputError("--latitude and --longitude go together; give both")
    if solar and latitude is None and record.site:
        latitude, longitude = record.site[:2]
    if solar is not None and solar != (latitude is not None):
        remedy = "solar power; give its --latitude and --longitude" if solar else "wind power; leave out the site"
        raise InputError(f"the model is one of {remedy}")
    if latitude is None or longitude is None:
        return None
    if not record.dated:
        raise InputError("the sun's position needs dates, and the data has none; add a column of dates and times")
    from windsim.solar import Site

    return Site.checked(latitude, longitude)


def doubt_wind(shares: np.ndarray, interval: float, note: Callable[[str], None]) -> None:
    """Solar power that comes without its site would get the detail of wind."""
    per_day = round(DAY / interval)
    if per_day >= 6 and len(shares) >= 2 * per_day:
        days = np.nan_to_num(shares[: len(shares) // per_day * per_day], nan=0).reshape(-1, per_day, shares.shape[1])
        if np.mean(days.max(axis=0) < 0.002) > 0.2:
            note("the power is zero at the same hours of every day; if it is solar, give --latitude and --longitude")


def _scaled(model: Power, scale: float) -> Power:
    return model.replace(capacity_kw=np.asarray(model.capacity_kw) * scale).validate("power.")


def scale_notices(scale: float) -> list[str]:
    if scale == 1:
        return []
    return [
        f"--scale {scale:g} enlarges the present sites, so every ramp grows by that factor; new sites elsewhere would "
        "smooth the sum more"
    ]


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


def in_free_run(scenario: Scenario, model: Power, layout: Layout | None, timeline: Timeline) -> PowerPlant:
    if model.solar or scenario.solar:
        raise InputError("a model of solar power only downscales; for a free run, use one from `windsim fit solar`")
    if layout is not None:
        stated = layout.rated_kw if layout.capacity_kw is None else layout.capacity_kw
        sizes = np.full(len(layout), np.nan) if stated is None else stated
        model = model.at(layout.names, layout.positions, np.nan_to_num(sizes, nan=float(model.site_kw)))
    if total_kw := scenario.measured.capacity:
        model = model.replace(capacity_kw=np.asarray(model.capacity_kw) * total_kw / np.sum(model.capacity_kw))
    model = _scaled(model, scenario.measured.scale)
    step = timeline.dt / max(1, round(timeline.dt / (scenario.step or min(float(model.interval), _LONGEST_FREE_STEP))))
    for notice in physical_notices(model, step):
        log.warning(notice)
    stage = FreePower(model, Kernel(field.free_levels, "step")(model, step))
    return PowerPlant(model, Generation((stage,), len(model.names), step, 0), timeline, None)


def steps_in(interval_ns: int, dt_ns: int) -> int:
    """Into how many steps each interval is cut."""
    if interval_ns % dt_ns and dt_ns % interval_ns:
        interval = format_duration(interval_ns / NANOSECONDS)
        raise InputError(f"--dt must divide the file's interval of {interval}, or be a multiple of it")
    return max(1, interval_ns // dt_ns)


def on_shares(model: Power, measured: MeasuredShares) -> Generation:
    """The stages that hold the model's sites to these means."""
    per_interval, sites = measured.per_interval, len(model.names)
    if 4 * detail.HALO * per_interval * sites > _MOST_VALUES:
        raise InputError(
            f"intervals of {format_duration(measured.times.dt)} at {sites} sites are too many steps to hold at once; "
            "use a longer --dt, or fewer sites"
        )
    step = measured.times.dt / per_interval
    levels = _detail_levels(model, step, per_interval) if per_interval > 1 else None
    return Generation((GivenPower(model, levels, measured),), sites, step, 0)


def _read(source: Any, section: MeasuredSection) -> tuple[Record, Record | None]:
    """The power, and its forecast if one is named."""
    if section.forecast_column is None:
        return measurements.read_section(source, section, section.power_column or None, None, "power"), None
    if not section.power_column:
        raise InputError("--forecast-column needs --power-column too")
    both = measurements.read_section(source, section, [*section.power_column, section.forecast_column], None, None)
    return read(both, section.power_column), read(both, section.forecast_column)


def on_measurement(
    scenario: Scenario, source: Any, fitted: Power | None, layout: Layout | None, refine: bool
) -> PowerPlant:
    """Without a layout or a capacity, a model lends its own, if its sites are those of the file."""
    section = scenario.measured
    record, forecast = _read(source, section)
    if layout is None and fitted is not None and len(fitted.names) > 1 and len(record.names) > 1:
        layout = Layout(fitted.names, np.asarray(fitted.x), np.asarray(fitted.y)).with_capacity(fitted.capacity_kw)
    model_kw = None if fitted is None else float(np.sum(fitted.capacity_kw))
    sites = site_power(
        record, section.power_column, layout, section.capacity, log.warning, screen=scenario.screen, model_kw=model_kw
    )
    given, rows = measurements.selected(record, scenario.start, scenario.duration)
    if given.rows < _FEWEST_INTERVALS:
        raise InputError(f"{given.rows} values of power are too few; give {_FEWEST_INTERVALS} or more")
    dt_ns = nanoseconds(scenario.dt) if scenario.dt else given.dt_ns
    if refine and dt_ns > given.dt_ns:
        raise InputError("--dt is longer than the file's interval, so there is nothing to downscale; shorten it")
    per_interval = steps_in(given.dt_ns, dt_ns)
    place = sites.names, sites.positions, sites.capacity_kw
    keys = (scenario.solar.model_extra if scenario.solar else None) or {}
    site = solar_site(keys.get("latitude"), keys.get("longitude"), record, fitted.solar if fitted else None)
    model = fitted.at(*place) if fitted else Power.generic(*place, solar=site is not None)
    model = _scaled(model, section.scale)
    if per_interval > 1:
        for notice in physical_notices(fitted, given.dt / per_interval):
            log.warning(notice)
        if site is None:
            doubt_wind(sites.shares, given.dt, log.warning)
    generation = on_shares(model, MeasuredShares(sites.shares[rows], given, per_interval, site))
    duration = nanoseconds(scenario.duration) if scenario.duration else given.rows * given.dt_ns
    timeline = Timeline.spanning(given.start_ns, duration, dt_ns)
    planned = None
    if forecast is not None:
        forecast_kw = total_like(forecast, sites) * section.scale
        planned = Measurement(given, forecast_kw[rows])
    return PowerPlant(model, generation, timeline, Measurement(given, sites.shares[rows]), planned)
