"""Finding the separator, the header and the first row of data in the first lines of a text."""

import contextlib
import csv
import itertools
import operator
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from windsim.errors import InputError
from windsim.io.tables.sheet import TIME_KINDS, cell_kind, main_kind
from windsim.io.tables.units import known_unit, stated_unit

SEPARATORS = ("\t", ";", "|", ",", " ", "")
"""In order of preference. A space stands for any run of white space, and "" for a single column."""
_VALUES = ("number", *TIME_KINDS)
_COMMENT = re.compile(r"\s*(#(?!N/?[AV]\b|[A-Z/0]+[!?])|//|```)")
_STATISTIC = re.compile(r"smp|avg|std|min|max|tot|wvc|tmx|tmn|sd|mean|average|sum", re.IGNORECASE)
_TIME_FORMAT = re.compile(r"(?i:[(\[]?(ts|rn|utc|-|yr|mo|dy|mn|[ymdhst]{2,4}([-/.: T]+[ymdhsi]{2,4})+)[)\]]?)")
_UNIT_LIKE = re.compile(rf"{_TIME_FORMAT.pattern}|[(\[].*[)\]]")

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

    def end_in(self, lines: list[str]) -> int | None:
        """The first of these lines of the body that no longer belongs to it, because another table follows."""
        mark = re.escape(self.separator or "\x1f")
        has_value = re.compile(rf'(^|{mark})[\s"]*[-+]?\.?\d[\d\s.,:/+TZeE-]*"?\s*($|{mark})')
        wordy: list[int] = []
        for index, line in enumerate(lines):
            if not has_value.search(line):
                wordy.append(index)
            elif wordy:
                above = [split(lines[each], self.separator) for each in wordy if not is_comment(lines[each])]
                if self._is_other_header(above, split(line, self.separator)):
                    return wordy[0]
                wordy = []
        return None

    def _is_other_header(self, above: list[Row], first: Row) -> bool:
        """Whether rows without values name other columns, and are not a remark or the same header again."""
        own = [name for name in self.names if name]
        cells = [[cell.strip() for cell in row if cell.strip()] for row in above]
        if any(len(row) == len(own) and all(map(operator.contains, own, row)) for row in cells):
            return False
        for position, (row, names) in enumerate(zip(above, cells, strict=True)):
            wordy = len(set(names)) > 1 and all(cell_kind(name) == "text" for name in names)
            set_apart = not all(cells[:position]) or (names[:1] == own[:1] and not set(names) <= set(own))
            if wordy and set_apart and _extent(row) == _extent(first):
                return True
        return False


def split(line: str, separator: str) -> Row:
    """The fields of a line."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        with contextlib.suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True))
    return line.split(separator) if separator else [line]


def is_comment(line: str) -> bool:
    """Whether a line is a comment, and not a row that starts with ``#N/A``."""
    return bool(_COMMENT.match(line))


def legend_start(lines: list[str]) -> int | None:
    """Where remarks begin that close a short table. They could outweigh its rows."""
    clocks = [index for index, line in enumerate(lines[-60:], max(len(lines) - 60, 0)) if re.search(r"\d:\d\d", line)]
    if len(clocks) < 2 or not all(lines[index].lstrip('" ')[0].isdigit() for index in clocks[-2:]):
        return None
    below = lines[clocks[-1] + 1 :]
    is_legend = any(below) and not below[0].strip() and not any(re.match(r"\W*\d", line) for line in below)
    return clocks[-1] + 1 if is_legend and len(lines) < 500 else None


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _extent(row: Row) -> int:
    return max((position for position, cell in enumerate(row, 1) if cell.strip()), default=0)


def _weighed_body(lines: list[str], separator: str) -> tuple[list[Row], int]:
    """The rows that hold values and agree on their width, and their weight. Late rows weigh most: no preamble."""
    rows = {place: row for place, line in enumerate(lines, 1) if len(row := split(line, separator)) > bool(separator)}
    kinds = {place: set(map(cell_kind, row)) for place, row in rows.items()}
    places = [place for place in rows if kinds[place].intersection(_VALUES)]
    timed = [place for place in places if kinds[place].intersection(TIME_KINDS)]
    if timed and timed[-1] in places[-2:] and "number" in kinds[timed[-1]]:
        places = timed
    weights: Counter[int] = Counter()
    for place in places:
        weights[len(rows[place])] += place
    width = max(weights, key=lambda width: (weights[width], width), default=0)
    return [rows[place] for place in places if len(rows[place]) == width], weights[width]


def _separator(lines: list[str], tail: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE):
        return declared[1]
    scores = {separator: _weighed_body(tail, separator)[1] for separator in SEPARATORS}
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
        words = self._count(row, self.values, ("text",))
        return numbers + gaps > 0 and numbers >= words and len(row) > len(self.kinds) // 2

    def has_numbers_as_names(self, row: Row, body: list[Row]) -> bool:
        """Whether a first row is a header such as ``speed,1.2,1.225``, or ``,0,1`` above an index column."""
        if not row[0]:
            return len(row) > 2 and all(other[0] for other in body[1:])
        return self.kinds[0] == "number" and cell_kind(row[0]) == "text" and not re.search(r"\d", row[0])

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
    units = sum(bool((known_unit(cell) and cell not in "vwack") or _UNIT_LIKE.fullmatch(cell)) for cell in cells)
    return 3 * units >= len(cells) or all(cell.casefold() in ("unit", "units", "text") for cell in cells)


def _is_statistics(row: Row) -> bool:
    return all(_STATISTIC.fullmatch(cell.strip()) for cell in row if cell.strip())


def _header_rows(above: list[Row], columns: _Columns) -> list[int]:
    """The rows next above the data that span the table."""
    found: list[int] = []
    for index in reversed(range(len(above))):
        row = above[index]
        if all(re.fullmatch(r"[-=:_ ]{3,}|\s*", cell) for cell in row):
            if any(not (_is_units(above[other]) or _is_statistics(above[other])) for other in found):
                break
            continue
        above_is_full = index > 0 and _filled(above[index - 1]) > 1
        index_name = not found and len(row) == len(columns.kinds) and above_is_full  # pandas puts it on its own row
        spans = _extent(row) > 1 or columns.extent == 1 or index_name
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

    def may_name(index: int) -> bool:
        is_below = _is_units(rows[index]) or _is_statistics(rows[index])
        return not is_below or all(variety(other) < variety(rows[index]) for other in rows[:index])

    chosen = max(filter(may_name, range(len(rows))), key=lambda index: (variety(rows[index]), index))
    above = [row for row in rows[:chosen] if all(len(cell) > 1 and known_unit(cell) for cell in row[1:] if cell)]
    return chosen, next((row for row in rows[chosen + 1 :] + above if _is_units(row) and not _is_statistics(row)), [])


def _padded(row: Row, width: int) -> Row:
    return [cell.strip() for cell in row[:width]] + [""] * (width - len(row))


def _complete(names: Row, others: list[Row]) -> Row:
    """Tell repeated names apart by the other header rows, such as one with a turbine above each group of columns."""
    for row in others:
        counts = Counter(names)
        groups: Iterator[str] = itertools.accumulate(row, lambda last, cell: cell or last)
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
    counts_rows = all(map(str.isdecimal, first)) and int(first[-1]) - int(first[0]) == len(first) - 1 > 0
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


def _find_rows(rows: list[Row], comments: list[bool], body: list[Row], source: str) -> tuple[_Columns, list[int], int]:
    """The columns, the header rows and the first row of data."""
    columns = _Columns(body[len(body) // 3 :]) if body else None
    start = _first_data_row(rows, comments, columns) if columns else None
    if columns is None or start is None:
        if sum(any(row) and not comment for row, comment in zip(rows, comments, strict=True)) == 1:
            raise InputError(f"{source}: the file has a header and no rows; add the values below it")
        raise InputError(f"{source}: found no rows with numbers or times; check that the export holds data")
    found = _header_rows(rows[:start], columns)
    fitting = range(columns.extent - (columns.kinds[:2] == ["date", "clock"]), len(columns.kinds) + 2)
    found = [index for index in found if not comments[index] or len(rows[index]) in fitting]
    if not found and start + 1 < len(rows) and columns.has_numbers_as_names(rows[start], body):
        return columns, [start], start + 1
    return columns, found, start


def find_header(lines: list[str], source: str, separator: str | None = None) -> Header:
    """The layout of a table from its first lines."""
    tail = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    if not tail:
        raise InputError(f"{source}: the file is empty; export it again")
    tail = tail[-max(8, min(60, 200_000 // len(tail[-1]))) :]
    separator = _separator(lines, tail) if separator is None else separator
    comments = [is_comment(line) for line in lines]
    rows = [split(re.sub(r"^\s*(#+|//)", "", line) if is_comment(line) else line, separator) for line in lines]
    body = _weighed_body(tail, separator)[0] or _weighed_body(tail, "")[0]
    columns, found, start = _find_rows(rows, comments, body, source)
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
