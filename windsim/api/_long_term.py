"""What ``fit wind`` and ``fit farm`` share of the long term: reading the reference, and saying what was found."""

from typing import Any

from windsim.errors import InputError, flag
from windsim.farm import Layout
from windsim.fit.wind.long_term import LEAST_MONTHS, LEAST_YEARS, LongTerm
from windsim.io.grids import Places
from windsim.io.read import Record, read
from windsim.io.wind_records import Columns
from windsim.plant.guidance import Replay
from windsim.plant.references import read_reference
from windsim.units import DAY, format_duration
from windsim.wind import Wind

_SHORT_OVERLAP = 180 * DAY
_WEAK_CORRELATION = 0.7
_LONG_DELAY = 2 * 3600.0


def replay_for(asked: Any, record: Record, layout: Layout) -> tuple[Replay | None, str]:
    """The reference of a fit at the centre of the layout, and its column."""
    if asked.reference is None:
        if asked.reference_column or asked.reference_direction_column:
            raise InputError(
                f"{flag.reference_column} and its direction describe a reference; give {flag.reference} too"
            )
        return None, ""
    if not record.dated:
        raise InputError("a reference is matched to the record by date, and the record has none; add its dates")
    centre = None
    if layout.latitude is not None and layout.longitude is not None:
        centre = Places(["the site"], layout.latitude.mean(keepdims=True), layout.longitude.mean(keepdims=True))
    columns = Columns(asked.reference_column, asked.reference_direction_column)
    found = read_reference(asked.reference, columns, centre, read, asked.screen)
    return found.replay, str(found.columns.speed)


def notices(found: LongTerm, wind: Wind) -> list[str]:
    lines, related = [], found.related
    if related is None:
        if wind.monthly_speeds is not None and wind.yearly_spread is None:
            lines.append(
                "the mean speed is that of the record's own time; for the long-term energy and a P90, add a reanalysis "
                f"as {flag.reference}"
            )
        return lines
    if wind.yearly_spread is None:
        lines.append(
            f"seasons need {LEAST_MONTHS} months of the reference, and the years' spread needs {LEAST_YEARS} years"
        )
    if related.overlap < _SHORT_OVERLAP:
        lines.append(
            f"the reference's relation rests on {format_duration(related.overlap)}, and may differ in other seasons"
        )
    if related.correlation < _WEAK_CORRELATION:
        lines.append(
            f"the reference correlates with the site at only {related.correlation:.2f}, so the long term is uncertain"
        )
    if abs(delay := float(related.relation.delay)) >= _LONG_DELAY:
        side = "behind" if delay > 0 else "ahead of"
        lines.append(
            f"the record runs {format_duration(abs(delay))} {side} the reference, as with a wrong {flag.timezone}"
        )
    return lines


def results(found: LongTerm) -> dict[str, Any]:
    """For the JSON of a fit that had a reference."""
    if (related := found.related) is None:
        return {}
    figures = {name: getattr(related, name) for name in ("correlation", "bias", "long_term_factor")}
    return {"reference": figures | {"overlap_seconds": related.overlap}}
