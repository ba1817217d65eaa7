"""CSV and its relatives, read block by block: by Arrow where a block is regular, else line by line."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from windsim.errors import InputError
from windsim.io.tables.encoding import File, detect_encoding
from windsim.io.tables.facts import stated_facts
from windsim.io.tables.formats import recognise
from windsim.io.tables.header import Row, find_header, is_comment, split
from windsim.io.tables.sheet import SAMPLE_ROWS, Chunk, Sheet

BLOCK = 1 << 22
"""Characters read at a time."""
_HEAD_LINES = 6000
"""How far down the table may start."""
_ENOUGH_LINES = 600
_ALWAYS_SEARCHED = 1 << 18
"""In a longer block, another table is looked for only if a line is blank or of another width."""


class DelimitedSheet(Sheet):
    """A table in a text file."""

    place = "line"

    def __init__(self, file: File, separator: str | None = None) -> None:
        self._file = file
        self._encoding = detect_encoding(file.head(1 << 16), file.name)
        lines = self._head()
        known = recognise(lines)
        aside = {index: lines[index] for index in (known.lines_aside() if known else ())}
        lines = ["" if index in aside else line for index, line in enumerate(lines)]
        header = find_header(lines, file.name, separator)
        length = sum(map(len, lines[header.start :])) / len(lines[header.start :]) + 1
        width = {"utf-16": 2, "utf-32": 4}.get(self._encoding[:6], 1)
        super().__init__(file.name, header.names, header.units, int(file.size() / width / length))
        self.separator, self.headed = header.separator, any(header.names)
        self.preamble = "\n".join([*aside.values(), header.preamble])
        self.facts = stated_facts(self.preamble, self.names, self.separator)
        if known:
            known.add_to(self.facts, self.names)
        self._header = header
        body = lines[header.start :][:SAMPLE_ROWS]
        self._sample = [split(line, self.separator) for line in body[: header.end_in(body)] if not is_comment(line)]
        if not self._encoding.startswith("utf"):
            self.notices.append(f"{self.source} is not Unicode; read it in code page {self._encoding}")

    def _head(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with self._file.text(self._encoding) as stream:
            while len(lines) < _HEAD_LINES and size < BLOCK and (line := stream.readline(BLOCK)):
                if line.count('"') % 2 and len(lines) < 50:  # a name that wraps inside its quotes
                    lines.extend(_unwrapped(line, stream))
                else:
                    lines.append(_clean(line).rstrip("\n"))
                size += len(line)
                if len(lines) % _ENOUGH_LINES == 0 and _are_alike(lines[-100:]):
                    break
        if re.match(r'\s*(<[?!a-zA-Z]|[{\[]\s*["{\[])', "".join(lines[:3])):
            raise InputError(f"{self._file.name}: this is HTML, XML or JSON; export the table as CSV")
        return lines

    def sample(self, name: str) -> pa.Array:
        index = self.names.index(name)
        return pa.array([(row[index] or None) if index < len(row) else None for row in self._sample], pa.string())

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        with self._file.text(self._encoding) as stream:
            for _ in range(self._header.start):
                stream.readline()
            line = self._header.start + 1
            while block := stream.read(BLOCK):
                block += stream.readline(BLOCK)
                for _ in range(20):  # do not end a block inside quotes
                    if '"' not in block or block.count('"') % 2 == 0:
                        break
                    block += stream.readline(BLOCK)
                block = self._tidy(block)
                count = block.count("\n") + (not block.endswith("\n"))
                chunk = self._regular(block, names, line, count)
                if (end := self._other_table(block, line, regular=chunk is not None)) is not None:
                    yield self._irregular("".join(f"{text}\n" for text in block.split("\n")[:end]), names, line)
                    return
                yield chunk or self._irregular(block, names, line)
                line += count

    def _other_table(self, block: str, line: int, regular: bool) -> int | None:
        """How many lines of a block come before another table, if there is one."""
        has_gap = "\n\n" in block or f"\n{self.separator * 2}" in block
        if regular and not has_gap and len(block) > _ALWAYS_SEARCHED:
            return None
        end = self._header.end_in(block.split("\n"))
        if end is not None:
            notice = f"{self.where(line + end)}: left out another table that follows; to read it, save it on its own"
            self.notices += [] if notice in self.notices else [notice]
        return end

    def _tidy(self, block: str) -> str:
        block = _clean(block)
        if self.separator == " ":
            return "\n".join(" ".join(line.split()) for line in block.split("\n"))
        if len(self.names) == 1:  # how pandas writes a gap in a lone column
            return block.replace('""\n', "NaN\n")
        return block

    def _regular(self, block: str, names: Sequence[str], line: int, count: int) -> Chunk | None:
        if ('"' in block and f'{self.separator} "' in block) or (
            "#" in block and re.search(r"^\s*#", block, re.MULTILINE)
        ):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block.encode()),
                pyarrow.csv.ReadOptions(column_names=self.names, block_size=BLOCK // 4),
                pyarrow.csv.ParseOptions(delimiter=self.separator or "\x1f", ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(names),
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        return Chunk({name: table[name].combine_chunks() for name in names}, np.arange(line, line + count))

    def _irregular(self, block: str, names: Sequence[str], first: int) -> Chunk:
        texts = block.split("\n")
        width = len(self.names)
        rows, lines = [], []
        for index, row in self._records(texts):
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                self.damaged[first + index] = f"it has {len(row)} fields where the table has {width}"
            elif len(row) < width and index == len(texts) - 1 and len(self._sample[0]) == width:
                self.damaged[first + index] = "the file ends in the middle of it"
            else:
                rows.append(row + [""] * (width - len(row)))
                lines.append(first + index)
        indices = {name: self.names.index(name) for name in names}
        cells = {name: pa.array([row[index] or None for row in rows], pa.string()) for name, index in indices.items()}
        return Chunk(cells, np.array(lines, np.int64))

    def _records(self, texts: list[str]) -> Iterator[tuple[int, Row]]:
        """Rows with the index of their line. A quote that is never closed spoils only its own line."""
        resume = 0
        for index, text in enumerate(texts):
            if index < resume or not text.strip() or is_comment(text):
                continue
            if text.count('"') % 2:
                reader = csv.reader(
                    [line + "\n" for line in texts[index : index + 20]], delimiter=self.separator or "\x1f", strict=True
                )
                try:
                    row = next(reader)
                except csv.Error:
                    row = []
                if len(row) == len(self.names):
                    resume = index + reader.line_num
                    yield index, row
                    continue
                text = text.replace('"', "")
            yield index, split(text, self.separator)


def _are_alike(lines: list[str]) -> bool:
    """Whether these lines have digits and equally many separators, as data has and a preamble has not."""
    numeric = all(re.search(r"\d", line) and not is_comment(line) for line in lines)
    return numeric and len({(line.count(";"), line.count("\t")) for line in lines}) == 1


def _clean(text: str) -> str:
    """Without the filler that loggers leave after a power cut, and the marks between joined files."""
    for mark in "\0\x1a\ufeff":
        text = text.replace(mark, "")
    return text


def _unwrapped(line: str, stream: IO[str]) -> list[str]:
    """A line that ends inside quotes, joined with its continuation; blank lines keep the numbering."""
    lines = [line]
    while len(lines) < 50 and "".join(lines).count('"') % 2 and (more := stream.readline(BLOCK)):
        lines.append(more)
    lines = [_clean(text).rstrip("\n") for text in lines]
    if "".join(lines).count('"') % 2 or not re.search(r'(^|[,;\t|])"[^"]*$', lines[0]):
        return lines
    return [" ".join(lines)] + [""] * (len(lines) - 1)
