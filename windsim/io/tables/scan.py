"""One pass over a sheet: its times and the numbers in the wanted columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsim.errors import InputError, flag
from windsim.io.tables.datetimes import NAT, Stamps
from windsim.io.tables.numbers import mask_codes
from windsim.io.tables.sheet import Chunk, Sheet, require_size
from windsim.io.tables.timecolumns import TimeColumns


@dataclass
class Faults:
    """How many cells of a column could not be read, and the first of them."""

    count: int = 0
    garbled: int = 0
    """Those with digits in them, which may be numbers or times in a form that we do not know."""
    line: int = 0
    text: str = ""

    def note(self, chunk: Chunk, names: Sequence[str], rows: np.ndarray) -> None:
        """Count the given rows of a chunk."""
        if len(rows) == 0:
            return
        cells = [chunk.cells[name].take(rows).cast(pa.string()).fill_null("") for name in names]
        texts = pc.binary_join_element_wise(*cells, " ")
        garbled = pc.match_substring_regex(texts, r"^\W*(\S+ )?\d").to_numpy(zero_copy_only=False)
        if not self.count or (garbled.any() and not self.garbled):
            first = int(np.argmax(garbled))
            self.line, self.text = int(chunk.lines[rows[first]]), texts[first].as_py().strip()[:60]
        self.count += len(rows)
        self.garbled += int(garbled.sum())


@dataclass(eq=False)
class Scan:
    """What a sheet holds, in the chunks it was read in. Rows without a time are still among them."""

    sheet: Sheet
    time: TimeColumns
    stamps: list[Stamps] = field(default_factory=list)
    values: dict[str, np.ndarray] = field(default_factory=dict)
    rows: int = 0
    unreadable: dict[str, InputError] = field(default_factory=dict)
    """Columns that hold too much else than numbers."""


def _filled(chunk: Chunk) -> np.ndarray:
    """The rows that are not blank. In a typed column a null is a gap."""
    filled = np.zeros(len(chunk.lines), bool)
    for cells in chunk.cells.values():
        if not pa.types.is_string(cells.type):
            return np.ones_like(filled)
        filled |= pc.match_substring_regex(cells, r"\S").fill_null(False).to_numpy(zero_copy_only=False)
    return filled


def _times(time: TimeColumns, chunk: Chunk, faults: Faults) -> Stamps:
    """In a sheet without times they are all zero."""
    if not time.columns:
        filled = _filled(chunk)
        return Stamps(np.where(filled, 0, NAT), ~filled)
    stamps = time.parse(chunk)
    if (untimed := stamps.times == NAT).any():
        faults.note(chunk, time.columns, np.flatnonzero(untimed & _filled(chunk)))
    return stamps


def scan_sheet(sheet: Sheet, time: TimeColumns, columns: Sequence[str], notices: list[str]) -> Scan:
    """Read the times and some columns of a sheet."""
    scan = Scan(sheet, time)
    readers = {name: sheet.number_reader(name) for name in columns}
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in columns}
    faults, bad_times = {name: Faults() for name in columns}, Faults()
    witnesses = time.columns or sheet.names[:8]  # tell a blank row from a gap in the wanted column
    for chunk in sheet.chunks(list(dict.fromkeys([*witnesses, *columns]))):
        scan.rows += len(chunk.lines)
        require_size(sheet.source, scan.rows, len(columns))
        scan.stamps.append(_times(time, chunk, bad_times))
        timed = scan.stamps[-1].times != NAT
        for name, reader in readers.items():
            values, junk = reader.read(chunk.cells[name])
            pieces[name].append(values)
            faults[name].note(chunk, [name], junk[timed[junk]])
    for name in columns:
        scan.values[name] = np.concatenate(pieces.pop(name))
        pa.default_memory_pool().release_unused()
        _judge_column(scan, name, faults[name], notices)
        if readers[name].guessed:
            notices.append(f"{sheet.source}, column {name!r}: read {readers[name].guessed}")
    _judge_lines(scan, notices)
    _judge_times(scan, bad_times, notices)
    return scan


def _judge_column(scan: Scan, name: str, faults: Faults, notices: list[str]) -> None:
    values = scan.values[name]
    if faults.count:
        where, valid = scan.sheet.where(faults.line, name), np.count_nonzero(~np.isnan(values))
        if faults.garbled > max(2, 0.02 * valid) or not valid:
            scan.unreadable[name] = InputError(
                f"{where}: {faults.text!r} is not a number{_and_more(faults.count)}; "
                f"correct it, or name another {flag('column')}"
            )
            return
        notices.append(f"{where}: {faults.text!r} is not a number{_and_more(faults.count)}; read as missing")
    codes = {}
    if (stated := scan.sheet.facts.gap_codes.get(name)) and (gaps := values == stated).any():
        codes[stated], values[gaps] = int(gaps.sum()), np.nan
    if codes := codes | mask_codes(values):
        counted = ", ".join(f"{code:g} ({count:,}x)" for code, count in codes.items())
        notices.append(f"column {name!r}: read {counted} as missing")


def _judge_lines(scan: Scan, notices: list[str]) -> None:
    damaged = scan.sheet.damaged
    for line, cause in list(damaged.items())[:1]:
        if len(damaged) > max(2, 0.02 * scan.rows) or not scan.rows:
            raise InputError(f"{scan.sheet.where(line)}: {cause}{_and_more(len(damaged))}; mend or delete these lines")
        notices.append(f"{scan.sheet.where(line)}: left out, as {cause}{_and_more(len(damaged))}")


def _judge_times(scan: Scan, faults: Faults, notices: list[str]) -> None:
    """Let a few rows without a time pass, such as totals and repeated headers; refuse many."""
    if faults.count:
        cause = f"{faults.text!r} is not a time" if faults.text else "the time is missing"
        message = f"{scan.sheet.where(faults.line, ', '.join(scan.time.columns))}: {cause}{_and_more(faults.count)}"
        if faults.garbled > max(2, 0.02 * scan.rows) or faults.count > max(scan.rows / 2, 20):
            raise InputError(f"{message}; write all times in one form, or name another {flag('time_column')}")
        notices.append(f"{message}; left out")


def _and_more(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""
