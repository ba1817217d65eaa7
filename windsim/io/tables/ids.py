"""Long format: finding the column that says which turbine or site a row belongs to."""

import re
from collections.abc import Sequence
from os.path import commonprefix
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from windsim.errors import InputError, flag
from windsim.io.tables import names as naming
from windsim.io.tables.datetimes import DAY
from windsim.io.tables.rows import Rows, repeats, typical_step
from windsim.io.tables.sheet import Sheet, tidy
from windsim.io.tables.timecolumns import PERIODS_A_DAY

_THINGS = (
    "windturbine|turbine|turb|wtg|wec|wea|wt|unit|asset|device|plant|site|stations?|sensor|anlage|inverter|farm|logger"
)
_ID_NAME = re.compile(rf"({_THINGS})?(id|name|no|nr|num|number|code|key|title)|{_THINGS}|duid")
_MOST_CANDIDATES = 12
_PROBE_ROWS = 500_000


class Labels(NamedTuple):
    """A label for every row."""

    name: str
    codes: np.ndarray
    labels: list[str]


def is_id_name(name: str) -> bool:
    """Whether a column is named like an identifier, so that its numbers are no measurements."""
    return bool(_ID_NAME.fullmatch(naming.fold(name)))


def _natural(label: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", label))]


def _labels(name: str, codes: np.ndarray, labels: Sequence[str]) -> Labels:
    """In natural order, T2 before T10. Labels that differ in case or spaces, or as 7 and 7.0, are one."""
    spelled = [re.sub(r"^(\d+)[.,]0+$", r"\1", tidy(label)) for label in labels]
    counts = np.bincount(codes, minlength=len(labels))
    usual = {spelled[code].casefold(): spelled[code] for code in np.argsort(counts).tolist() if counts[code]}
    position = {key: index for index, key in enumerate(sorted(usual, key=_natural))}
    renumber = np.array([position.get(label.casefold(), 0) for label in spelled], np.int32)
    return Labels(name, renumber[codes], [usual[key] for key in position])


def _read_labels(sheets: Sequence[Sheet], names: list[str], timed: np.ndarray) -> list[Labels]:
    pieces: dict[str, list[pa.Array]] = {name: [] for name in names}
    for sheet in sheets if names else ():
        own = {name: sheet.find(name, flag.id_column) for name in names}
        for chunk in sheet.chunks(list(dict.fromkeys(own.values()))):
            for name in names:
                cells = chunk.cells[own[name]].cast(pa.string()).fill_null("")
                pieces[name].append(cells.dictionary_encode())
    columns = {name: pa.chunked_array(pieces.pop(name)).unify_dictionaries().combine_chunks() for name in names}
    return [
        _labels(name, cells.indices.to_numpy()[timed], cells.dictionary.to_pylist()) for name, cells in columns.items()
    ]


def _may_label(sheet: Sheet, name: str) -> bool:
    if sheet.kind(name) != "number":
        return sheet.kind(name) == "text"
    return not sheet.units[name] and bool(np.all(sheet.sample_numbers(name) % 1 == 0))


def _joined(first: Labels, second: Labels) -> Labels:
    codes, pairs = pd.factorize(first.codes.astype(np.int64) * len(second.labels) + second.codes)
    labels = [f"{first.labels[a]}/{second.labels[b]}" for a, b in zip(*divmod(pairs, len(second.labels)), strict=True)]
    return _labels(f"{first.name}/{second.name}", codes, labels)


def _probe(rows: Rows) -> np.ndarray:
    """Enough rows to judge a column by: all of a short record, and fifty periods spread over a long one."""
    share = len(rows.times) // _PROBE_ROWS
    if share < 2:
        return np.arange(len(rows.times))
    edges = np.quantile(rows.times[:: share | 1], np.linspace(0, 1, 50 * share, endpoint=False), method="lower")
    periods = np.searchsorted(edges, rows.times, side="right")
    periods %= share
    return np.flatnonzero(periods == 1)


def _coverage(times: np.ndarray, codes: np.ndarray) -> tuple[int, int]:
    """How many intervals hold rows, and how many pairs of interval and label do."""
    step = typical_step(times[codes == np.argmax(np.bincount(codes))]) or 1
    slots, distinct = pd.factorize((times + step // 2) // step)
    return len(distinct), len(pd.unique(slots * (int(codes.max()) + 1) + codes))


def _separating(rows: Rows, candidates: list[Labels], blind: bool) -> Labels | None:
    """The column that best tells rows at the same time apart. Labels found ``blind`` must recur at most times."""
    scored = []
    for labels in candidates:
        if 1 < len(labels.labels) <= len(rows.times) / 2:
            probe = _probe(rows)
            slots, pairs = _coverage(rows.times[probe], labels.codes[probe])
            if pairs > 1.2 * slots and (not blind or pairs > 0.3 * slots * len(labels.labels)):
                scored.append((round(pairs / len(probe), 2), -len(labels.labels), labels))
    return max(scored, key=lambda score: score[:2])[2] if scored else None


def _repeats_within(rows: Rows, labels: Labels | None) -> float:
    """The share of rows that repeat the time of another with the same label and member."""
    if labels is None and rows.track is None:
        return repeats(rows.times) / len(rows.times)
    probe = _probe(rows)
    keys = pd.factorize(rows.times[probe])[0] * rows.tracks + (0 if rows.track is None else rows.track[probe])
    return repeats(keys if labels is None else keys * len(labels.labels) + labels.codes[probe]) / len(probe)


def _by_file(rows: Rows, sheets: Sequence[Sheet]) -> Labels | None:
    """One file per turbine: the files cover the same times with other values. They are named by what differs."""
    name, values = next(iter(rows.values.items()))
    held = rows.holders[name][rows.sheet] if name in rows.holders else slice(None)
    frame = pd.DataFrame({"time": rows.times[held], "sheet": rows.sheet[held], "value": values[held]})
    frame = frame.dropna().drop_duplicates(["time", "sheet"]).drop_duplicates(["time", "value"])
    if frame["time"].duplicated().sum() <= 0.25 * len(frame):
        return None
    stated = re.compile(rf"(?im)^\W*(?:{_THINGS})(?: name)?:[\s,;]*([^,;\t\n]+)")
    labels = [match[1].strip(' "') for sheet in sheets if (match := stated.search(sheet.preamble))]
    if len(labels) < len(sheets) or len(set(labels)) == 1:
        labels = _distinct_parts([sheet.source for sheet in sheets])
    codes, distinct = pd.factorize(np.array(labels, object))
    return _labels("the file", codes[rows.sheet], list(distinct)) if len(distinct) > 1 else None


def _distinct_parts(sources: list[str]) -> list[str]:
    if len(set(sources)) == 1:
        return [str(number) for number in range(1, len(sources) + 1)]
    parts = [re.split(r"([/\\_ .\[\]])", source) for source in sources]
    before, after = (len(commonprefix([part[::way] for part in parts])) for way in (1, -1))  # noqa: RUF071
    return ["".join(part[before : len(part) - after]) or source for part, source in zip(parts, sources, strict=True)]


def find_ids(rows: Rows, sheets: Sequence[Sheet], timed: np.ndarray, taken: set[str], needed: bool) -> Labels | None:
    """The unit of every row, or None for a wide table. The columns that are ``taken`` hold times or values.

    ``timed`` says which rows of the sheets are in ``rows``. If ids are ``needed``, as for ``power:T1``, one will do.
    """
    free = [name for name in sheets[0].names if name not in taken and naming.fold(name) != "member"]
    free = [name for name in free if all(len(naming.matches(name, sheet.names)) == 1 for sheet in sheets[1:])]
    named = _read_labels(sheets, [name for name in free if is_id_name(name) and _may_label(sheets[0], name)], timed)
    if not (rows.local.any() or rows.times.any()):  # there are no times
        return next((labels for labels in named if 1 < len(labels.labels) <= len(rows.times) / 3), None)
    found = _separating(rows, named, blind=False)
    if _repeats_within(rows, found) > 0.15:
        others = [name for name in free if not is_id_name(name) and _may_label(sheets[0], name)]
        others = sorted(others, key=lambda name: sheets[0].kind(name) != "text")[:_MOST_CANDIDATES]
        found = _refine(rows, found, named + _read_labels(sheets, others, timed))
        if found and len(found.labels) in PERIODS_A_DAY and not (is_id_name(found.name) or np.any(rows.times % DAY)):
            raise InputError(
                f"{rows.source}: column {found.name!r} may hold times of day or the names of sites; say which with "
                f"{flag.time_column} 'DATE,{found.name}' or with {flag.id_column}"
            )
        if found is None and len(sheets) > 1:
            found = _by_file(rows, sheets)
    return found or (named[0] if needed and named else None)


def _refine(rows: Rows, found: Labels | None, candidates: list[Labels]) -> Labels | None:
    """Take the best column, and a second one if only both together tell the rows apart."""
    found = found or _separating(rows, candidates, blind=True)
    if found is None or _repeats_within(rows, found) <= 0.15:
        return found
    few = [labels for labels in candidates if 1 < len(labels.labels) <= 1000 and labels is not found]
    both = _separating(rows, [_joined(found, labels) for labels in few], blind=True)
    return both if both and _repeats_within(rows, both) < 0.05 else found


def ids_in(column: str, rows: Rows, sheets: Sequence[Sheet], timed: np.ndarray) -> Labels:
    """Those of the column that the user has named."""
    (labels,) = _read_labels(sheets, [column], timed)
    if len(labels.labels) > max(len(rows.times) / 2, 1):
        raise InputError(
            f"{rows.source}: column {labels.name!r} has {len(labels.labels):,} different values in {len(rows.times):,} "
            f"rows; {flag.id_column} needs the column that names the turbine or site"
        )
    return labels


def split_members(rows: Rows, column: str) -> np.ndarray | None:
    """Put each ensemble member on its own track, and return their numbers if there are several."""
    if not np.all((numbers := rows.values.pop(column)) % 1 == 0):
        raise InputError(f"{rows.source}: column {column!r} must hold a whole number in each row; correct or rename it")
    track, members = pd.factorize(numbers, sort=True)
    if len(members) == 1:
        return None
    rows.track, rows.tracks = track.astype(np.int32), len(members)
    return members.astype(np.int64)
