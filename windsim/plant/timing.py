"""The rows and the step of a plant, which all its generators must be able to give."""

from collections.abc import Sequence

from windsim.engine.timeline import Timeline, choose_step, nanoseconds, parse_start
from windsim.errors import InputError, flag, log
from windsim.io.local_time import in_zone
from windsim.plant import steps
from windsim.plant.ready import Ready
from windsim.scenario.schema import Scenario
from windsim.units import DAY

DEFAULT_START = "2025-01-01T00:00:00Z"


def with_start_in_zone(scenario: Scenario) -> Scenario:
    """A start without an offset is in the scenario's time zone, or else in that of its generators' data."""
    if not scenario.start:
        return scenario
    zones: list[str | None] = [
        each.measured.timezone for each in scenario.generators.values() if each.measured and each.measured.timezone
    ]
    if scenario.measured.timezone or not zones:
        zones = [scenario.measured.timezone]
    starts = [in_zone(scenario.start, zone) for zone in zones]
    if len(set(map(parse_start, starts))) > 1:
        raise InputError(f"the generators' data are in several time zones; give {flag.start} its offset from UTC")
    return scenario.model_copy(update={"start": starts[0]})


def period_of(generators: Sequence[Ready]) -> tuple[int, int] | None:
    """The start and the end in ns of the time that all data cover, if there are any."""
    records = [each.record for each in generators if each.record is not None]
    if not records:
        return None
    start, end = max(each.start_ns for each in records), min(each.end_ns for each in records)
    if start >= end:
        covered = (
            f"{each.name!r} {each.record.iso()} to {each.record.iso(each.record.rows)}"
            for each in generators
            if each.record
        )
        raise InputError(f"the generators' data have no time in common: {'; '.join(covered)}")
    return start, end


def timeline_of(scenario: Scenario, generators: Sequence[Ready], refine: bool) -> Timeline:
    duration = scenario.duration and nanoseconds(scenario.duration)
    period = period_of(generators)
    if period is None:
        dt = scenario.dt or min(each.usual_dt for each in generators)
        return Timeline.spanning(
            parse_start(scenario.start or DEFAULT_START), duration or nanoseconds(DAY), nanoseconds(dt)
        )
    for each in generators:
        if each.measurement is not None and each.measurement.timeline.start_ns != period[0]:
            raise InputError(
                f"no interval of {each.name!r} begins with the others'; give a {flag.start} at which all do"
            )
    finest = min(each.record.dt_ns for each in generators if each.record is not None)
    dt_ns = nanoseconds(scenario.dt) if scenario.dt else finest
    if refine and dt_ns > finest:
        raise InputError(f"{flag.dt} is longer than the file's interval, so there is nothing to downscale; shorten it")
    return Timeline.spanning(period[0], duration or period[1] - period[0], dt_ns)


def step_of(scenario: Scenario, generators: Sequence[Ready], timeline: Timeline) -> float:
    """One for all: the shortest that any of them needs."""
    if required := [step for each in generators if (step := each.required_step(timeline.dt))]:
        return min(required)
    intervals = [each.measurement.timeline.dt_ns for each in generators if each.measurement is not None]
    step = choose_step(min(each.own_step for each in generators), scenario.step, timeline.dt_ns, *intervals)
    return steps.cut(step, min(timeline.dt, *(each.unbiased_step(timeline) for each in generators)))


def within_common_period(scenario: Scenario, generators: Sequence[Ready]) -> Scenario | None:
    """The scenario with the start and the duration that all data cover, if the data must be cut to these."""
    periods = {(each.record.start_ns, each.record.end_ns) for each in generators if each.record is not None}
    period = period_of(generators)
    if period is None or len(periods) == 1 or (scenario.start and scenario.duration):
        return None
    common = Timeline(period[0], period[1] - period[0], 1)
    log.warning(f"took the time that all generators' data cover: {common.iso()} to {common.iso(1)}")
    return scenario.model_copy(update={"start": common.iso(), "duration": scenario.duration or common.dt})
