"""Finding the separator, the header and the first row of data in the first lines of a text."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass

from windsim.errors import InputError
from windsim.io.tables.sheet import TIME_KINDS, cell_kind, main_kind
from windsim.io.tables.units import known_unit, stated_unit

SEPARATORS = ("\t", ";", "|", ",", " ", "")
"""In order of preference. A space stands for any run of white space, and "" for a single column."""
_VALUES = ("number", *TIME_KINDS)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?(\W|$))|//|```)")
_STATISTIC = re.compile(r"smp|avg|std|min|max|tot|wvc|tmx|tmn|sd|mean|average|sum", re.IGNORECASE)
_TIME_FORMAT = re.compile(
    r"[(\[]?(ts|rn|utc|-|yr|mo|dy|mn|[ymdhst]{2,4}([-/.: T]+[ymdhsi]{2,4})+)[)\]]?", re.IGNORECASE
)

Row = list[str]


@dataclass(frozen=True)
class Header:
    """How a text is laid out."""

    separator: str
    names: Row
    units: Row
    start: int
    """The number of lines above the data."""
    preamble: str


def split(line: str, separator: str) -> Row:
    """The fields of a line."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator) if separator else [line]


def is_comment(line: str) -> bool:
    """Whether a line is a comment, and not a row that starts with ``#N/A``."""
    return bool(_COMMENT.match(line))


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _extent(row: Row) -> int:
    return max((position for position, cell in enumerate(row, 1) if cell.strip()), default=0)


def _body(lines: list[str], separator: str) -> list[Row]:
    """Rows from the end of the lines that hold values and agree on their width; the preamble is at the other end."""
    rows = [split(line, separator) for line in lines]
    rows = [row for row in rows if (len(row) > 1 or not separator) and any(cell_kind(cell) in _VALUES for cell in row)]
    weights = Counter(len(row) for row in rows + rows[-len(rows) // 3 :] * 2)
    width = max(weights, key=lambda width: (weights[width], width), default=0)
    return [row for row in rows if len(row) == width]


def _separator(lines: list[str], tail: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE):
        return declared[1]
    scores = {separator: len(_body(tail, separator)) for separator in SEPARATORS}
    if not any(scores.values()):
        return max(SEPARATORS[:4], key=tail[-1].count)
    best = next(separator for separator in SEPARATORS if scores[separator] > 0.4 * max(scores.values()))
    lone_column = scores[""] >= scores[best]
    if best == "," and lone_column:  # 5,3 is one number under one name, and two under two names or none
        above = [line for line in lines if line.strip() and not re.match(r"\s*[-+]?\d", line)]
        return "" if above and not any("," in line for line in above) else best
    return "" if best == " " and lone_column else best


class _Columns:
    """What the body of the table holds in each column, and whether another row is like it."""

    def __init__(self, body: list[Row]) -> None:
        self.kinds = [main_kind([cell_kind(cell) for cell in column]) for column in zip(*body, strict=True)]
        self.extent = max(map(_extent, body))
        self.times = [index for index, kind in enumerate(self.kinds) if kind in TIME_KINDS]
        self.values = [index for index, kind in enumerate(self.kinds) if kind in _VALUES]

    def _count(self, row: Row, columns: list[int], kinds: tuple[str, ...]) -> int:
        return sum(cell_kind(row[index]) in kinds for index in columns if index < len(row))

    def is_data(self, row: Row) -> bool:
        if self.times:
            return self._count(row, self.times, TIME_KINDS) > 0 and len(row) > len(self.kinds) // 2
        numbers = self._count(row, self.values, ("number",))
        gaps = sum(cell_kind(cell) == "missing" and not _TIME_FORMAT.fullmatch(cell) for cell in row)
        wordy = [index for index in self.values if index < len(row) and not re.search(r"\d", row[index])]
        words = self._count(row, wordy, ("text",))
        if self.values[:1] == [0] and words and cell_kind(row[0]) == "text":  # speed, 1.20, 1.225
            return False
        return (
            numbers + gaps > 0
            and numbers >= self._count(row, self.values, ("text",))
            and len(row) > len(self.kinds) // 2
        )

    def is_header(self, row: Row) -> bool:
        return self._count(row, self.values, ("text",)) >= max(0.75 * len(self.values), 1) and not self.is_data(row)


def _first_data_row(rows: list[Row], comments: list[bool], columns: _Columns) -> int | None:
    """The first row like the body, unless a new header shows it to be part of the preamble."""
    data = (index for index, row in enumerate(rows) if not comments[index] and columns.is_data(row))
    found = list(itertools.islice(data, 60))
    if not found:
        return None
    start = found[0]
    for count, (before, after) in enumerate(itertools.pairwise(found), 1):
        between = [row for index in range(before + 1, after) if not comments[index] and (row := rows[index])]
        if count <= len(found) / 2 and any(columns.is_header(row) and row not in rows[:start] for row in between):
            headed = start > 0 and columns.is_header(rows[start - 1])
            if not headed or len(rows[start]) != len(rows[after]) or not _filled(rows[before + 1]):
                start = after
    return start


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    units = [
        cell
        for cell in cells
        if (known_unit(cell) and cell not in "vwack")
        or _TIME_FORMAT.fullmatch(cell)
        or re.fullmatch(r"[(\[].*[)\]]", cell)
    ]
    return 3 * len(units) >= len(cells) or all(cell.casefold() in ("unit", "units", "text") for cell in cells)


def _header_rows(above: list[Row], columns: _Columns) -> list[int]:
    """The rows next above the data that span the table."""
    found: list[int] = []
    for index in reversed(range(len(above))):
        row = above[index]
        if all(re.fullmatch(r"[-=:_ ]{3,}|\s*", cell) for cell in row):
            if any(not _is_units(above[other]) for other in found):
                break
            continue
        spans = (
            _extent(row) > 1
            or columns.extent == 1
            or (
                _filled(row)
                and not found
                and len(row) == len(columns.kinds)
                and index > 0
                and _filled(above[index - 1]) > 1
            )
        )
        if spans and 2 * len(row) >= columns.extent:
            found.insert(0, index)
        elif found:
            break
        if len(found) == (6 if columns.extent > 1 else 2):
            break
    return found


def _choose_names(rows: list[Row], width: int) -> tuple[int, Row]:
    """Which of the header rows names the columns, and the row of units below it."""

    def variety(row: Row) -> int:
        sentence = row[0].rstrip().endswith(":") or _extent(row) > width
        return 0 if sentence and len(rows) > 1 else len({cell.strip() for cell in row} - {""})

    def is_statistics(row: Row) -> bool:
        return all(_STATISTIC.fullmatch(cell.strip()) for cell in row if cell.strip())

    named = [
        index
        for index, row in enumerate(rows)
        if not (_is_units(row) or is_statistics(row)) or all(variety(other) < variety(row) for other in rows[:index])
    ]
    chosen = max(named, key=lambda index: (variety(rows[index]), index))
    return chosen, next((row for row in rows[chosen + 1 :] if _is_units(row) and not is_statistics(row)), [])


def _padded(row: Row, width: int) -> Row:
    return [cell.strip() for cell in row[:width]] + [""] * (width - len(row))


def _complete(names: Row, others: list[Row]) -> Row:
    """Tell repeated names apart by the other header rows, such as one with a turbine above each group of columns."""
    for row in others:
        counts = Counter(names)
        groups = itertools.accumulate(row, lambda last, cell: cell or last)
        names = [
            f"{group} {name}".strip() if name and counts[name] > 1 else name or cell
            for name, group, cell in zip(names, groups, row, strict=True)
        ]
    return names


def _align(names: Row, body: list[Row], columns: _Columns, separator: str, where: str) -> Row:
    """Names for rows that have more fields than the header."""
    if len(names) >= columns.extent:
        return names
    if separator == " " and columns.kinds[:2] == ["date", "clock"]:
        return ["date", *names]
    first = [row[0].strip() for row in body]
    counts_rows = (
        all(cell.isdigit() for cell in first) and len(first) > 2 and int(first[-1]) - int(first[0]) == len(first) - 1
    )
    numbers = [row[index] for row in body for index in columns.values if columns.kinds[index] == "number"]
    if separator == "," and not counts_rows and not any("." in cell for cell in numbers):
        raise InputError(
            f"{where}: the header has {len(names)} names but the rows have {columns.extent} fields; "
            "if the numbers have decimal commas, save the file with semicolons between the fields"
        )
    timed_first = columns.kinds[0] in TIME_KINDS and re.search("time|date", names[0], re.IGNORECASE)
    if len(names) == columns.extent - 1 and (counts_rows or columns.kinds[0] != "number") and not timed_first:
        return ["", *names]  # R leaves the column of row names out of the header
    return names


def find_header(lines: list[str], source: str, separator: str | None = None) -> Header:
    """The layout of a table from its first lines."""
    tail = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    if not tail:
        raise InputError(f"{source}: the file is empty; export it again")
    tail = tail[-max(8, min(60, 200_000 // len(tail[-1]))) :]
    separator = _separator(lines, tail) if separator is None else separator
    comments = [is_comment(line) for line in lines]
    rows = [split(re.sub(r"^\s*(#+|//)", "", line) if is_comment(line) else line, separator) for line in lines]
    body = _body(tail, separator) or _body(tail, "")
    columns = _Columns(body[len(body) // 3 :]) if body else None
    start = _first_data_row(rows, comments, columns) if columns else None
    if columns is None or start is None:
        raise InputError(f"{source}: found no rows with numbers or times; check that the export holds data")
    if start == 0 and len(rows[0]) > 2 and not rows[0][0] and all(row[0] for row in body[1:]):
        start = 1  # ",0,1,2": an index column beside numbered columns
    found = _header_rows(rows[:start], columns)
    if any(not comments[index] and not _is_units(rows[index]) for index in found):
        found = [index for index in found if not comments[index] or len(rows[index]) == len(columns.kinds)]
    else:
        found = [index for index in found if not comments[index] or len(rows[index]) >= columns.extent - 1]
    width = len(columns.kinds)
    if not found:
        return Header(separator, [""] * width, [""] * width, start, "\n".join(lines[:start]))
    chosen, units = _choose_names([rows[index] for index in found], width)
    line = found[chosen]
    names = _align(rows[line], body[len(body) // 3 :], columns, separator, f"{source}, line {line + 1}")
    width = max(width, _extent(names))
    others = [_padded(rows[index], width) for index in found if index != line and rows[index] is not units]
    units = [""] * (len(names) - len(rows[line])) + units
    units = [cell if not _TIME_FORMAT.fullmatch(cell) else "" for cell in _padded(units, width)]
    preamble = "\n".join(lines[:line] + lines[line + 1 : start])
    return Header(separator, _complete(_padded(names, width), others), list(map(stated_unit, units)), start, preamble)
