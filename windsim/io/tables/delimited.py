"""CSV and its relatives. Arrow reads them block by block, and a block that it refuses is mended first."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from windsim.errors import InputError, flag
from windsim.io.files import File
from windsim.io.tables.facts import stated_facts
from windsim.io.tables.formats import Recognised, recognise
from windsim.io.tables.header import find_header, is_comment, legend_start, split
from windsim.io.tables.pvlib_formats import open_with_pvlib
from windsim.io.tables.sheet import SAMPLE_ROWS, Chunk, Sheet

BLOCK = 1 << 22
"""Characters read at a time."""
_HEAD_LINES = 6000
"""How far down the table may start."""
_ENOUGH_LINES = 600
_ALWAYS_SEARCHED = 1 << 18
"""In a longer block, another table is looked for only if a line is blank or of another width."""
_QUOTED_ROW = re.compile(r'^(?:[^"\n]++|(?<![^,;\t| \n])"(?:[^"]{1,2000}+|"")*+"(?![^,;\t| \n]))++$', re.MULTILINE)


def open_text(file: File, encoding: str, separator: str | None = None) -> Sheet:
    with file.text(encoding) as stream:
        lines = _first_lines(stream)
    if re.match(r'\s*(<[?!a-zA-Z]|[{\[]\s*["{\[])', "".join(lines[:3])):
        raise InputError(f"{file.name}: this is HTML, XML or JSON; export the table as CSV")
    if (known := recognise(lines)) and not known.format.headed:
        return open_with_pvlib(file, encoding, known)
    return DelimitedSheet(file, encoding, lines, known, separator)


class DelimitedSheet(Sheet):
    """A table in a text file."""

    place = "line"

    def __init__(self, file: File, encoding: str, lines: list[str], known: Recognised | None, separator: str | None):
        self._file, self._encoding = file, encoding
        self._legend = legend_start(lines)
        aside = [*(known.lines_aside() if known else ()), *range(self._legend or len(lines), len(lines))]
        table = ["" if index in aside else line for index, line in enumerate(lines)]
        self._header = header = find_header(table, file.name, separator)
        body = table[header.start :]
        row_bytes = len("\n".join(body).encode(encoding, "replace")) / len(body)
        super().__init__(file.name, header.names, header.units, int(file.size() / row_bytes))
        self.separator, self.headed, self.first_line = header.separator, any(header.names), header.start + 1
        self.preamble = "\n".join([*(lines[index] for index in aside), header.preamble])
        self.facts = stated_facts(self.preamble, self.names, self.separator)
        if known:
            known.add_to(self.facts, self.names)
        body = body[:SAMPLE_ROWS]
        self._sample = [split(line, self.separator) for line in body[: header.end_in(body)] if not is_comment(line)]
        if encoding == "cp1252":
            self.notices.append(f"{self.source} is not Unicode; read it as cp1252 ({flag.encoding} names another)")

    def sample(self, name: str) -> pa.Array:
        index = self.names.index(name)
        return pa.array([(row[index] or None) if index < len(row) else None for row in self._sample], pa.string())

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        for first, block in self._blocks():
            chunk = self._parsed(block, names, first)
            is_plain = chunk is not None and "\n\n" not in block and f"\n{self.separator * 2}" not in block
            if chunk and is_plain and len(block) > _ALWAYS_SEARCHED:
                yield chunk
                continue
            lines = _lines(block)
            if (end := self._header.end_in(lines)) is not None:
                self.notices.append(
                    f"{self.where(first + end)}: left out another table that follows; to read it, save it on its own"
                )
                yield self._mended([*lines[:end], ""], names, first)
                return
            yield chunk or self._mended(lines, names, first)

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """The text below the header, each piece with the number of its first line."""
        with self._file.text(self._encoding) as stream:
            head = list(itertools.islice(stream, self._legend or self._header.start))
            first, block = self.first_line, "".join(head[self._header.start :]) or _block(stream)
            while block:
                if self.separator == " ":
                    block = "\n".join(" ".join(line.split()) for line in block.split("\n"))
                if len(self.names) == 1:  # how pandas writes a gap in a lone column
                    block = block.replace('""\n', "NaN\n")
                yield first, _clean(block)
                first, block = first + block.count("\n"), "" if self._legend else _block(stream)

    def _parsed(self, block: str, names: Sequence[str], first: int) -> Chunk | None:
        """None unless each line is a row with all its fields."""
        has_comment = "#" in block and re.search(r"^\s*#", block, re.MULTILINE)
        if has_comment or ('"' in block and f'{self.separator} "' in block):
            return None
        as_text = dict.fromkeys(names, pa.string())
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block.encode()),
                pyarrow.csv.ReadOptions(column_names=self.names, block_size=BLOCK // 4),
                pyarrow.csv.ParseOptions(delimiter=self.separator or "\x1f", ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(names), column_types=as_text, null_values=[""], strings_can_be_null=True
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != block.count("\n") + (not block.endswith("\n")):
            return None
        return Chunk({name: table[name].combine_chunks() for name in names}, first + np.arange(len(table)))

    def _mended(self, lines: list[str], names: Sequence[str], first: int) -> Chunk:
        width, rows = len(self.names), {}
        for number, line in enumerate(lines, first):
            if not line.strip() or is_comment(line):
                continue
            if line.count('"') % 2:  # a quote that is never closed spoils only its own line
                line = line.replace('"', "")
            row = split(line, self.separator)
            if any(cell.strip() for cell in row[width:]):
                self.damaged[number] = f"it has {len(row)} fields where the table has {width}"
            elif len(row) < width == len(self._sample[0]) and number == first + len(lines) - 1:
                self.damaged[number] = "the file ends in the middle of it"
            else:
                rows[number] = row + [""] * (width - len(row))
        columns = {name: self.names.index(name) for name in names}
        cells = {
            name: pa.array([row[at] or None for row in rows.values()], pa.string()) for name, at in columns.items()
        }
        return Chunk(cells, np.array(list(rows), np.int64))


def _block(stream: IO[str]) -> str:
    block = stream.read(BLOCK) + stream.readline(BLOCK)
    if '"' in block and block.count('"') % 2:  # do not end it inside quotes
        block += "".join(itertools.islice(stream, 20))
    return block


def _first_lines(stream: IO[str]) -> list[str]:
    """Up to where they have digits and equally many separators, as data has and a preamble has not."""
    lines, size = list[str](), 0
    while len(lines) < _HEAD_LINES and size < BLOCK and (line := stream.readline(BLOCK)):
        lines.append(line)
        size += len(line)
        if len(lines) % _ENOUGH_LINES == 0:
            numeric = all(re.search(r"\d", line) and not is_comment(line) for line in lines[-100:])
            if numeric and len({(line.count(";"), line.count("\t")) for line in lines[-100:]}) == 1:
                break
    return _lines(_clean("".join(lines)).removesuffix("\n"))


def _clean(text: str) -> str:
    """Without byte-order marks, and the filler that loggers leave after a power cut."""
    return text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


def _lines(text: str) -> list[str]:
    """A row that wraps inside its quotes is one line. Blank ones after it keep the numbering."""
    if '"' in text:
        text = _QUOTED_ROW.sub(lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), text)
    return text.split("\n")
