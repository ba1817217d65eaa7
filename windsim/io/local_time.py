"""A start that is given in local time."""

from typing import Any

from windsim.engine.timeline import parse_moment
from windsim.errors import InputError, flag


def in_zone(start: Any, timezone: str | None) -> Any:
    """``start``, with the offset of the ``timezone`` if it has none of its own. Either may be None."""
    if start is None or timezone is None or parse_moment(start).tzinfo:
        return start
    from windsim.io.tables.zonenames import parse_zone

    moment = parse_moment(start).replace(tzinfo=parse_zone(str(timezone)))
    other = moment.replace(fold=1)
    if moment.utcoffset() != other.utcoffset():
        raise InputError(
            f"{flag.start} {start} lies in a clock change of {timezone}; write {moment.isoformat()} or "
            f"{other.isoformat()}"
        )
    return moment.isoformat()
