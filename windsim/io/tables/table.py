"""Tables without time, such as layouts and power curves."""

import numpy as np
import pyarrow as pa

from windsim.errors import InputError, log
from windsim.io.tables import names as naming
from windsim.io.tables.numbers import mask_codes
from windsim.io.tables.sheet import Sheet, tidy

MAX_CELLS = 5_000_000
_SUMMARY = {"total", "totals", "sum", "grandtotal", "subtotal", "summe", "gesamt", "average", "mean"}


class Table:
    """Columns by name. Blank rows, a closing row of totals and unnamed empty or index columns are left out."""

    def __init__(self, sheet: Sheet) -> None:
        if sheet.rows * len(sheet.names) > MAX_CELLS:
            raise InputError(f"{sheet.source}: over {MAX_CELLS:,} cells is too large for a layout or a curve")
        self._sheet = sheet
        self.source = sheet.source
        """The name of the file."""
        chunks = list(sheet.chunks(sheet.names))
        for line, cause in sheet.damaged.items():
            raise InputError(f"{sheet.where(line)}: {cause}; mend or delete the line")
        cells = {name: pa.concat_arrays([chunk.cells[name] for chunk in chunks]) for name in sheet.names}
        texts = {name: [tidy(cell or "") for cell in cells[name].cast(pa.string()).to_pylist()] for name in cells}
        lines = np.concatenate([chunk.lines for chunk in chunks])
        rows = self._data_rows(list(zip(*texts.values(), strict=True)), lines)
        self._lines = lines[rows]
        self._cells = {name: column.take(pa.array(rows, pa.int64())) for name, column in cells.items()}
        self._texts = {name: [column[row] for row in rows] for name, column in texts.items()}
        self.names = [name for name in sheet.names if not self._is_filler(name)]
        """The columns, in order; ``1``, ``2``, ... in a file with no header."""
        for notice in sheet.notices:
            log.warning(notice)

    def _data_rows(self, rows: list[tuple[str, ...]], lines: np.ndarray) -> list[int]:
        kept = [index for index, row in enumerate(rows) if any(row) and list(row) != self._sheet.names]
        while len(kept) > 1 and self._is_footer(rows[kept[-1]]):
            log.warning(f"{self._sheet.where(lines[kept.pop()])}: left out a closing row that is not data")
        return kept

    def _is_footer(self, row: tuple[str, ...]) -> bool:
        filled = [cell for cell in row if cell]
        is_note = len(row) > 1 and len(filled) == 1 and len(filled[0].split()) > 2
        return is_note or any(naming.fold(cell) in _SUMMARY for cell in filled)

    def _is_filler(self, name: str) -> bool:
        if name not in self._sheet.unnamed and not name.startswith("Unnamed: "):
            return False
        texts = self._texts[name]
        counts = texts in ([str(row + first) for row in range(len(texts))] for first in (0, 1))
        return not any(texts) or (counts and self._sheet.headed)

    def __len__(self) -> int:
        return len(self._lines)

    def find(self, *aliases: str) -> str | None:
        """The column for the first alias that has one, ignoring case, spaces, punctuation and a unit."""
        return next((name for alias in aliases for name in naming.matches(alias, self.names)), None)

    def numbers(self, name: str) -> np.ndarray:
        """A column as float64, NaN where a value is marked as missing."""
        name = self._sheet.find(name)
        reader = self._sheet.number_reader(name)
        values, junk = reader.read(self._cells[name])
        for row in junk:
            where = self._sheet.where(self.line(row), name)
            raise InputError(f"{where}: {self._texts[name][row]!r} is not a number; correct it")
        if reader.guessed:
            log.warning(f"{self.source}, column {name!r}: read {reader.guessed}")
        values = values.copy()
        mask_codes(values, doubtful=False)
        return values

    def text(self, name: str) -> list[str]:
        """A column as written, without surrounding spaces: ``007`` stays ``007``."""
        return list(self._texts[self._sheet.find(name)])

    def unit(self, name: str) -> str:
        """A column's unit in normal spelling, or ""."""
        name = self._sheet.find(name)
        return self._sheet.own_unit(name) or self._sheet.facts.units.get(name, "")

    def line(self, row: int) -> int:
        """The line of the file, from 1, that holds a row, from 0."""
        return int(self._lines[row])
