"""Which series of a record belongs to which turbine or site. Every command matches them here."""

import re
from collections.abc import Mapping, Sequence

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names
from windsim.io.tables.record import Record


def pattern_of(column: str) -> re.Pattern[str]:
    """For a name with stars. Its one group reaches from the first star to the last."""
    first, *middle, last = map(re.escape, column.split("*"))
    return re.compile(f"{first}({'.*'.join(['', *middle, ''])}){last}", re.IGNORECASE)


def _labelled(record: Record, series: Sequence[str], asked: Sequence[str]) -> dict[str, str]:
    """A site is named by its id, or by what the star of a pattern stands for, or else by its column."""
    ids = {name: label for group in record.groups.values() for label, name in group.items()}
    patterns = [pattern_of(column) for column in asked if "*" in column]
    labels = {}
    for name in series:
        starred = (match[1] for pattern in patterns if (match := pattern.fullmatch(name)))
        labels[name] = ids.get(name) or next(starred, "") or name
    if len(set(labels.values())) < len(labels):
        return {name: name for name in labels}
    return labels


def site_labels(record: Record, asked: Sequence[str]) -> dict[str, str]:
    """The site of each series of a record that was read for the columns ``asked``.

    The reader's sums and means over sites count only where they stand alone.
    """
    grouped = {name for group in record.groups.values() for name in group.values()}
    own = [name for name in record.names if name in grouped or not name.endswith((":total", ":mean"))]
    return _labelled(record, own or record.names, asked)


def series_by_site(record: Record, column: str) -> dict[str, str]:
    """The series that one column, group or pattern stands for, under the names of their sites."""
    for group in names.matches(column, list(record.groups)):
        return dict(record.groups[group])
    series = []
    if "*" in column and column not in record.names:
        series = list(filter(pattern_of(column).fullmatch, site_labels(record, ())))
    return {label: name for name, label in _labelled(record, series or [record.find(column)], [column]).items()}


def site_among(known: Sequence[str], label: str, series: str = "") -> str | None:
    """The one site that a label names, or else the whole name of its series. Case, units and leading zeros aside."""
    found = names.matches(label, known) or names.matches(series, known) or names.matches(names.base(label), known)
    if not found and label.isdecimal():
        found = [name for name in known if name.isdecimal() and int(name) == int(label)]
    return found[0] if len(found) == 1 else None


def rows_in_layout(known: Sequence[str], series: Mapping[str, str]) -> list[int]:
    """Where each of the ``series``, by its label, stands among the ``known`` sites of a layout."""
    labels: dict[str, str] = {}
    for label, name in series.items():
        if (site := site_among(known, label, name)) is None:
            raise InputError(f"{flag.layout} has no row for {label!r}; add one, or rename: {suggest(label, known)}")
        if site in labels:
            raise InputError(f"{labels[site]!r} and {label!r} both name the layout's {site!r}; leave one out")
        labels[site] = label
    return [known.index(site) for site in labels]
