"""From a scenario that names a reference to the record that guides its run, and to the run's times."""

from typing import Any

from windsim.engine.timeline import Timeline, nanoseconds, parse_start
from windsim.errors import InputError, flag, log
from windsim.farm import Farm
from windsim.io import wind_records
from windsim.io.read import Record
from windsim.io.wind_records import Columns
from windsim.plant.course import Course
from windsim.plant.measurements import read_section
from windsim.plant.references import ReferenceRecord, course_of, places_of, read_reference
from windsim.scenario.schema import Scenario
from windsim.wind import Wind


def reference_for(source: Any, scenario: Scenario, wind: Wind, farm: Farm) -> tuple[ReferenceRecord, Course | None]:
    """The reference, and the density of its air if it has one and the scenario states none."""
    section, relation, hub_height = scenario.measured, wind.reference, float(farm.hub_heights.mean())
    if wind.steady:
        raise InputError(
            f"a reference guides the weather, and {flag.steady} and {flag.gaussian} have none; leave them out"
        )

    def read(source: Any, columns: list[str]) -> Record:
        return read_section(source, section, columns, None, None)

    air = section.temperature_column, section.pressure_column
    asked = Columns(section.reference_column, section.direction_column, *air)
    usual = relation.column if relation else ""
    found = read_reference(source, asked, places_of(farm), read, scenario.screen, usual)
    if relation is None:
        log.warning(
            "no fit relates this reference to the site, so its speed is taken for the site's, and that can be off by a "
            f"tenth; `fit wind` or `fit farm` with {flag.reference} corrects it"
        )
    elif relation.column and relation.column != found.columns.speed:
        log.warning(f"the model was fitted on {relation.column!r}; {found.columns.speed!r} must be the same quantity")
    if "mean_speed" in (scenario.wind.model_extra or {}):
        log.warning("the reference sets the speed; the mean speed that was given only sets the climate of its gusts")
    if found.replay.direction is None and (farm.has_wakes or scenario.direction):
        log.warning(f"the reference gives no direction, so it is left to chance; give {flag.direction_column}")
    density = None if scenario.air else wind_records.air_densities(found.record, found.columns, hub_height)
    return found, None if density is None else course_of(density, found.timeline)


def replayed_timeline(whole: Timeline, scenario: Scenario) -> Timeline:
    """The intervals of the reference that the scenario asks for, counted from its start."""
    start = whole.start_ns if scenario.start is None else parse_start(scenario.start)
    left = whole.end_ns - start
    duration = nanoseconds(scenario.duration) if scenario.duration else left
    if start < whole.start_ns or not 0 < duration <= left:
        raise InputError(
            f"the reference covers {whole.iso()} to {whole.iso(whole.rows)}; keep {flag.start} and {flag.duration} "
            "within that"
        )
    return Timeline(start, whole.dt_ns, max(1, duration // whole.dt_ns))
