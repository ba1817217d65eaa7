"""``windsim fit farm`` in Python."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.api import _long_term, _scada
from windsim.api.fit_wind import HEADLINE, parameter_table
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.errors import InputError, flag
from windsim.farm import Layout, Outages
from windsim.fit.farm.curves import SPEEDS
from windsim.fit.farm.fitting import Correlations, FarmFit, FarmRecord, Scada
from windsim.fit.farm.wakes import LEAST_EXPLAINED
from windsim.fit.settings import Settings
from windsim.fit.wind.rounds import held_out_times, steps_of
from windsim.io.layouts import read_layout
from windsim.io.models import merged_parts, model_files
from windsim.io.screen import screened
from windsim.plant.build_site import located
from windsim.progress import progress_bar
from windsim.report.page import Figure, Section, Table
from windsim.report.site import long_term_section, wake_section
from windsim.report.text import number, percent
from windsim.scenario.fits import FarmOptions
from windsim.scenario.options import takes
from windsim.turbine import Relaxation, Turbine
from windsim.turbine.model import usual_diameter
from windsim.units import DAY, format_duration, parse_power
from windsim.wind.model import TAILS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAST = {
    "wind": ("turbulence_intensity", "length_scale", "turbulence_intermittency", "turbulence_daily_amplitude"),
    "turbine": ("dynamics", "forcing", "cut_out"),
}
_MOST_POINTS = 6000
_MOST_LISTED = 12


def _given_parts(model: Any) -> dict[str, Any]:
    files = model_files(model)
    for file in files:
        if file.kind not in _FAST:
            raise InputError(f"{flag.model} is a {file.kind} model; give one from `windsim fit wind` or `fit turbine`")
        if file.kind == "turbine" and not isinstance(file.model.dynamics, Relaxation):
            raise InputError(
                f"{flag.model} is a turbine that ignores power curves; fit it with {flag.method} simulation"
            )
        if file.kind == "wind" and file.model.steady:
            raise InputError(f"{flag.model} is a steady wind, and a farm's record has weather; give a fitted wind")
    return merged_parts(files)


def _turbines(scada: Scada, given: Turbine | None) -> list[Turbine]:
    """Each site's turbine before its curve is fitted: the ``given`` one, or the generic one of its size."""
    layout, unknown = scada.layout, np.full(len(scada.layout), np.nan)
    sizes = (unknown if column is None else column for column in (layout.rotor_diameter, layout.hub_height))
    turbines = []
    for rated, diameter, height in np.column_stack([scada.rated_kw, *sizes]).tolist():
        rotor = diameter if diameter > 0 else usual_diameter(rated)
        turbine = given or Turbine.from_curve(Turbine.generic().curve, rated, rotor_diameter=rotor)
        turbine = turbine.replace(rotor_diameter=diameter) if diameter > 0 else turbine
        turbines.append(turbine.replace(rated_kw=rated, hub_height=height if height > 0 else turbine.hub_height))
    return turbines


def _too_fast(record: FarmRecord, parts: dict[str, Any]) -> dict[str, list[str]]:
    """The fields of each part that neither the record nor a model sets."""
    fitted = ["turbulence_daily_amplitude"] if record.has_gust_cycle else []
    return {
        part: [name for name in fields if name not in fitted] for part, fields in _FAST.items() if part not in parts
    }


def _defaults(record: FarmRecord, parts: dict[str, Any]) -> list[str]:
    fast = [f"{part}.{name}" for part, fields in _too_fast(record, parts).items() for name in fields]
    return fast if record.weather.has_cycle else [*fast, "wind.daily_amplitude", "wind.daily_peak_hour"]


def _notices(record: FarmRecord, fitted: FarmFit, parts: dict[str, Any]) -> list[str]:
    lines, scada = record.weather.notices, record.scada
    if fast := [f"{part} ({', '.join(fields)})" for part, fields in _too_fast(record, parts).items()]:
        lines.append(
            f"means over {format_duration(scada.dt)} show nothing faster, so these stay at their defaults: "
            f"{'; '.join(fast)}. Give {flag.model} a file from `fit turbine` or `fit wind` to set them"
        )
    if not record.weather.has_climate:
        lines.append(
            "the scorecards compare one short spell of weather with free runs, so expect them to lie far from 1"
        )
    if np.median([np.interp(fitted.covered, SPEEDS, curve) for curve in fitted.curves]) < 0.95:
        lines.append(f"the wind reaches {fitted.covered:.1f} m/s; above that the power curves go on as a generic one")
    if (share := record.curtailed.sum() / np.isfinite(scada.power_kw).sum()) > 0.01:
        lines.append(f"turbines were curtailed {percent(share)} of the time; the model loses that energy in stops")
    if fitted.wakes and fitted.wakes.explained < LEAST_EXPLAINED:
        lines.append(
            "the turbines' winds show no clear wakes against this direction, so the wakes keep their published "
            "constants; check that the column is a compass direction, not one relative to the nacelle, and the layout"
        )
    if len(record.sites) < len(scada.layout):
        lines.append(
            f"the wind field was fitted and scored at {len(record.sites)} of the {len(scada.layout)} turbines; "
            "curves, mean speeds and stops come from all"
        )
    return lines


def _draw_curves(axes: "Axes", record: FarmRecord, fitted: FarmFit) -> None:
    scada = record.scada
    for label, mask, colour in (("running", record.running, "C0"), ("stopped or curtailed", ~record.running, "C3")):
        every = record.running.size // _MOST_POINTS + 1
        axes.plot(
            scada.speed[mask][::every], scada.power_kw[mask][::every], ".", ms=2, alpha=0.4, c=colour, label=label
        )
    shown = max(16, fitted.covered + 2) >= SPEEDS
    axes.plot(SPEEDS[shown], (fitted.curves[:, shown] * scada.rated_kw[:, None])[:40].T, "k", lw=0.5)
    axes.set(xlabel="wind speed (m/s)", ylabel="power (kW)")
    axes.legend(markerscale=4)


def _draw_correlations(axes: "Axes", found: Correlations) -> None:
    for row, lag in enumerate(found.lag_seconds):
        axes.plot(found.distance_m / 1e3, found.measured[row], "o", ms=4, c=f"C{row}", label=format_duration(lag))
        axes.plot(found.distance_m / 1e3, found.synthetic[row], c=f"C{row}")
    axes.set(xlabel="distance (km)", ylabel="correlation of power ramps")
    axes.legend()


def _correlation_section(found: Correlations) -> Section:
    def cell(measured: float, synthetic: float) -> str:
        return f"{synthetic:z.2f} / {measured:z.2f}" if np.isfinite(measured) else "-"

    rows = [
        [f"{distance:,.0f} m", *map(cell, found.measured[:, column], found.synthetic[:, column])]
        for column, distance in enumerate(found.distance_m)
    ]
    table = Table(["Distance", *map(format_duration, found.lag_seconds)], rows, "Synthetic / measured, by lag.")
    figure = Figure("Decay over distance", partial(_draw_correlations, found=found), "Points: measured. Lines: model.")
    return Section("Correlation of two turbines' ramps", [table, figure])


def _stops(outages: Outages | None) -> str:
    if outages is None:
        return "No stops were seen, so the turbines never fail."
    causes = [*zip(outages.stop_rate, outages.duration, strict=True), (outages.farm_stop_rate, outages.farm_duration)]
    labels = ("short stops of a turbine", "long ones", "stops common to the farm")
    listed = [
        f"{number(float(rate) * 365 * DAY, 2)} {label} (mean {number(float(duration) / 3600, 2)} h)"
        for label, (rate, duration) in zip(labels, causes, strict=True)
        if rate
    ]
    return f"Availability {100 * outages.availability:.1f} %. In a year: {', '.join(listed)}."


def _turbine_section(record: FarmRecord, fitted: FarmFit, mean: float) -> Section:
    farm, speeds = fitted.farm, (5, 8, 11)
    rows = [
        [name, f"{mean * factor:.2f}", *(f"{power:z.0f}" for power in rated * np.interp(speeds, SPEEDS, curve))]
        for name, factor, rated, curve in zip(
            farm.names, farm.speed_factors, farm.capacity_kw, fitted.curves, strict=True
        )
    ]
    note = f"The first {_MOST_LISTED} of {len(rows)}." if len(rows) > _MOST_LISTED else ""
    table = Table(
        ["Turbine", "Mean wind (m/s)", *(f"kW at {speed} m/s" for speed in speeds)], rows[:_MOST_LISTED], note
    )
    figure = Figure("Power curves", partial(_draw_curves, record=record, fitted=fitted), "Lines: the turbines' means.")
    return Section("Turbines", [table, _stops(farm.outages), figure])


@takes(FarmOptions)
@for_small_work()
def fit_farm(asked: FarmOptions) -> Fitted:
    """Learn a farm's wind, power curves and stops from the wind speed and the power of each turbine.

    ``freeze`` and ``loss`` act on the model of the wind. docs/fitting-wind.md has the method.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Farm``. The farm's wind is ``parts["wind"]``.

    Examples:
        >>> layout = windsim.Layout.generate(3)
        >>> scada = windsim.simulate(layout=layout, duration="30d", dt="10min", per_turbine=True)  # a stand-in
        >>> fitted = windsim.fit_farm(scada, "wind_speed_*", "power_kw_*", layout=layout, rated_power="2MW")
        >>> power = windsim.simulate(model=fitted, duration="1h")
    """
    check_fit_outputs(asked.output, asked.report)
    settings, parts = Settings.of(asked), _given_parts(asked.model)
    rated_kw = None if asked.rated_power is None else parse_power(asked.rated_power, flag.rated_power)
    sites, notices = asked.layout if isinstance(asked.layout, Layout) else read_layout(asked.layout), list[str]()
    table, mast = _scada.read_scada(
        asked.source, [asked.wind_column, asked.power_column, *filter(None, [asked.direction_column])], asked.reading
    )
    scada = _scada.scada(
        table,
        asked.wind_column,
        asked.power_column,
        located(sites, asked.location),
        rated_kw,
        notices,
        asked.direction_column,
        screen=asked.screen,
        model_kw=float(parts["turbine"].rated_kw) if "turbine" in parts else None,
    )
    replay, column = _long_term.replay_for(asked, table, scada.layout)
    held_out = held_out_times(np.isfinite(scada.power_kw).any(axis=0), scada.dt, asked.hold_out)
    first_steps, later_steps = steps_of(settings)
    with progress_bar("fitting", first_steps + 2 * later_steps, asked.progress) as bar:
        if "wind" not in parts and mast.deviations:
            winds = _scada.anemometers(table, asked.wind_column)
            sound = screened(table, dict.fromkeys(winds, "speed"), asked.screen, note=lambda said: None)
            averaged = bool(asked.dt and table.dated)
            if gusty := _scada.nacelle_wind(sound, winds, mast, averaged, notices, needs_deviations=True):
                parts["wind"] = gusty
        turbines = _turbines(scada, parts.get("turbine"))
        record = FarmRecord(scada, turbines, parts.get("wind"), settings.with_progress(bar), replay, column)
        record.calibrate(record.fit(~held_out))
        check = record.check(record.fit(~held_out), held_out if asked.hold_out else ~held_out)
        fitted = record.fit(np.ones_like(held_out))
    farm, wind, defaults = fitted.farm, fitted.long_term.over_all_years(fitted.wind.model), _defaults(record, parts)
    # The curves hold for the wind of these anemometers and this site's air, whatever a given model was made for.
    height = mast.height
    turbines = [turbine.replace(anemometer_height=height, air_density=None) for turbine in farm.turbines]
    farm, wind = farm.replace(turbines=tuple(turbines)), wind.replace(height=height)
    defaults += [f"wind.{name}" for name in wind.default_tails]
    optional = [name for name in ("front_share", *TAILS) if getattr(wind, name) is not None]
    shown = (*HEADLINE, "coherence_time", "coherence_exponent", *optional)
    parameters = parameter_table(wind, shown, [name.removeprefix("wind.") for name in defaults])
    return Fitted(
        "farm",
        {"farm": farm, "wind": wind},
        provenance(
            table, wind_column=asked.wind_column, power_column=asked.power_column, seed=asked.seed, defaults=defaults
        ),
        scorecards={f"{title}, {settings.scored_on}": card for title, card in check.scorecards.items()},
        fits={"wind field": fitted.wind},
        notices=[*notices, *_notices(record, fitted, parts), *_long_term.notices(fitted.long_term, wind)],
        results={
            "turbines": len(farm.names),
            "availability": farm.outages.availability if farm.outages else 1.0,
            "defaults": defaults,
            "correlations": check.correlations._asdict(),
            **_long_term.results(fitted.long_term),
        },
        sections=[
            _correlation_section(check.correlations),
            Section("Wind", [parameters]),
            *long_term_section(wind, fitted.long_term.related, scada.dt),
            *([wake_section(fitted.wakes, farm.names)] if fitted.wakes else []),
            _turbine_section(record, fitted, float(wind.mean_speed)),
        ],
    )._deliver(asked.output, asked.report)
