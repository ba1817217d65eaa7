"""Reading a reference: a reanalysis or a distant station, which guides a run or corrects a fit to the long term."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from windsim.engine.timeline import Timeline, nanoseconds
from windsim.errors import InputError, log, spelled
from windsim.farm import Farm, Layout
from windsim.io import wind_records
from windsim.io.grids import Places
from windsim.io.mast import shear_of
from windsim.io.plausible import require_one_member, wind_speed
from windsim.io.read import Record
from windsim.io.screen import screened
from windsim.io.wind_records import Columns, Read
from windsim.plant.course import Course
from windsim.plant.guidance import Replay
from windsim.plant.heights import Level
from windsim.stats._series import bridged
from windsim.units import DAY, format_duration

_LONGEST_BRIDGE = 6 * 3600.0


class ReferenceRecord(NamedTuple):
    record: Record
    columns: Columns
    timeline: Timeline
    replay: Replay
    level: Level


def places_of(sites: Farm | Layout) -> Places | None:
    if sites.latitude is None or sites.longitude is None:
        return None
    return Places(sites.names, np.asarray(sites.latitude), np.asarray(sites.longitude))


def course_of(values: np.ndarray, timeline: Timeline) -> Course:
    """Each row holds at the middle of its interval."""
    return Course(values, timeline.start_seconds + timeline.dt / 2, timeline.dt)


def _long_gaps(missing: np.ndarray, interval: float) -> np.ndarray:
    from scipy.ndimage import binary_opening

    return binary_opening(missing, np.ones(1 + int(_LONGEST_BRIDGE // interval), bool))


def read_reference(
    source: Any, asked: Columns, places: Places | None, read: Read, screen: bool, usual: str = ""
) -> ReferenceRecord:
    """The whole file. A grid gives a speed for each of the ``places``. The ``usual`` column is tried before a guess."""
    with ExitStack() as stack, spelled(column="reference_column"):
        source = wind_records.opened(source, stack)
        if not asked.speed and usual and wind_records.has(source, usual):
            asked = asked._replace(speed=usual)
        columns = wind_records.completed(source, asked, guess_others=True)
        mast = wind_records.mast_in(source, columns.speed)._replace(deviations={}, maxima={})
        record = wind_records.read_columns(source, columns, mast.columns, places, read)
        require_one_member(record)
        series = wind_records.series_of(record, str(columns.speed))
        if len(series) > 1 and not wind_records.grids_in(source):
            record.find(str(columns.speed))
    if not record.dated or record.dt > DAY or len(record.times) < 2:
        raise InputError("a reference needs dates, and values every day or more often; check its column of times")
    record = screened(record, dict.fromkeys(series, "speed"), screen)
    with spelled(column="reference_column"):
        speed = np.stack([wind_speed(record, name)[0].astype(np.float32) for name in series], axis=1)
    timeline = Timeline(record.times[0].value, nanoseconds(record.dt), len(record.times))
    missing = _long_gaps(np.isnan(speed).any(axis=1), record.dt)
    if missing.any():
        log.warning(f"the reference says nothing of {format_duration(missing.sum() * record.dt)}, in gaps of over 6 h")
    direction = None
    if columns.direction:
        degrees = wind_records.directions(record, columns.direction, screen)
        direction = course_of(wind_records.unwrapped(degrees), timeline)
    gaps = course_of(1.0 * missing, timeline) if missing.any() else None
    replay = Replay(course_of(np.apply_along_axis(bridged, 0, speed), timeline), direction, gaps)
    level = Level(mast.height, shear_of(record, series[0], speed.mean(axis=1, dtype=float), mast))
    return ReferenceRecord(record, columns, timeline, replay, level)
