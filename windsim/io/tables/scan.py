"""One pass over the sheets, which gives their times and the numbers in the wanted columns as one list of rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsim.errors import InputError, flag
from windsim.io.tables.datetimes import NAT, Stamps
from windsim.io.tables.numbers import mask_codes
from windsim.io.tables.rows import Rows
from windsim.io.tables.select import Catalogue
from windsim.io.tables.sheet import Chunk, Sheet, require_size
from windsim.io.tables.timecolumns import TimeColumns
from windsim.io.tables.units import kind_of, size_of


@dataclass
class _Faults:
    """How many cells of a column could not be read, and the first of them."""

    count: int = 0
    garbled: int = 0
    """Those with digits in them, which may be numbers or times in a form that we do not know."""
    line: int = 0
    text: str = ""

    def note(self, chunk: Chunk, names: Sequence[str], rows: np.ndarray) -> None:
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


def _and_more(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""


def _filled(chunk: Chunk) -> np.ndarray:
    """The rows that are not blank. In a typed column a null is a gap."""
    if not all(pa.types.is_string(cells.type) for cells in chunk.cells.values()):
        return np.ones(len(chunk.lines), bool)
    return np.any([pc.match_substring_regex(cells, r"\S").fill_null(False) for cells in chunk.cells.values()], axis=0)


def _judge_rows(time: TimeColumns, rows: int, faults: _Faults, notices: list[str]) -> None:
    """Let a few damaged lines and rows without a time pass, such as totals and repeated headers; refuse many."""
    sheet, few = time.sheet, max(2, 0.02 * rows)
    for line, cause in list(sheet.damaged.items())[:1]:
        if len(sheet.damaged) > few or not rows:
            raise InputError(f"{sheet.where(line)}: {cause}{_and_more(len(sheet.damaged))}; mend or delete these lines")
        notices.append(f"{sheet.where(line)}: left out, as {cause}{_and_more(len(sheet.damaged))}")
    if faults.count:
        cause = f"{faults.text!r} is not a time" if faults.text else "the time is missing"
        message = f"{sheet.where(faults.line, ', '.join(time.columns))}: {cause}{_and_more(faults.count)}"
        if faults.garbled > few or faults.count > max(rows / 2, 20):
            raise InputError(f"{message}; write all times in one form, or name another {flag.time_column}")
        notices.append(f"{message}; left out")


def _judge_column(
    sheet: Sheet, name: str, values: np.ndarray, faults: _Faults, named: bool, notices: list[str]
) -> None:
    """Make gaps of codes, and of a whole column that is mostly text, unless the user has named it."""
    if faults.count:
        cause = f"{sheet.where(faults.line, name)}: {faults.text!r} is not a number{_and_more(faults.count)}"
        valid = np.count_nonzero(~np.isnan(values))
        if valid and faults.garbled <= max(2, 0.02 * valid):
            notices.append(f"{cause}; read as missing")
        elif named:
            raise InputError(f"{cause}; correct it, or name another {flag.column}")
        else:
            notices.append(f"{sheet.source}: column {name!r} holds text; left out")
            values[:] = np.nan
    if codes := mask_codes(values, stated=sheet.facts.gap_codes.get(name)):
        counted = ", ".join(f"{code:g} ({count:,}x)" for code, count in codes.items())
        notices.append(f"column {name!r}: read {counted} as missing")


def _scan(time: TimeColumns, columns: dict[str, bool], notices: list[str]) -> tuple[list[Stamps], list[np.ndarray]]:
    """A sheet's times, in chunks, and these columns, each with whether the user has named it."""
    sheet, rows, stamps, bad_times = time.sheet, 0, [], _Faults()
    read = {name: (sheet.number_reader(name), _Faults(), list[np.ndarray]()) for name in columns}
    witnesses = time.columns or sheet.names[:8]  # tell a blank row from a gap in the wanted column
    for chunk in sheet.chunks(list(dict.fromkeys([*witnesses, *columns]))):
        rows += len(chunk.lines)
        require_size(sheet.source, rows, len(columns))
        stamps.append(time.parse(chunk) if time.columns else Stamps(np.where(_filled(chunk), 0, NAT), local=False))
        if (untimed := stamps[-1].times == NAT).any():
            bad_times.note(chunk, time.columns, np.flatnonzero(untimed & _filled(chunk)))
        for name, (reader, faults, pieces) in read.items():
            values, junk = reader.read(chunk.cells[name])
            pieces.append(values)
            faults.note(chunk, [name], junk[~untimed[junk]])
    arrays = []
    for name, (reader, faults, pieces) in read.items():
        arrays.append(np.concatenate(pieces))
        pieces.clear()
        pa.default_memory_pool().release_unused()
        _judge_column(sheet, name, arrays[-1], faults, columns[name], notices)
        if reader.guessed:
            notices.append(f"{sheet.source}, column {name!r}: read {reader.guessed}")
    _judge_rows(time, rows, bad_times, notices)
    return stamps, arrays


def _convert(values: np.ndarray, sheet: Sheet, column: str, wanted: str, notices: list[str]) -> None:
    if (unit := sheet.unit(column)) not in ("", wanted):
        if not kind_of(unit) or kind_of(unit) != kind_of(wanted):
            raise InputError(
                f"{sheet.source}: column {column!r} is in {unit}, but in {wanted} in an earlier file; read them apart"
            )
        notices.append(f"{sheet.source}: converted {column!r} from {unit} to {wanted}")
        values *= size_of(unit) / size_of(wanted)


def scan_sheets(
    times: Sequence[TimeColumns], catalogue: Catalogue, columns: dict[str, bool], notices: list[str]
) -> Rows:
    """The rows that have a time, under the catalogue's names and in its units."""
    require_size(catalogue.source, sum(time.sheet.rows for time in times), len(columns), estimated=True)
    holders = {name: np.isin(range(len(times)), list(catalogue.homes[name])) for name in columns}
    stamps, lengths, pieces = [], [], {name: list[np.ndarray]() for name in columns}
    for number, time in enumerate(times):
        own = {name: catalogue.homes[name][number] for name in columns if holders[name][number]}
        chunks, arrays = _scan(time, {own[name]: columns[name] or len(columns) == 1 for name in own}, notices)
        stamps += chunks
        lengths.append(sum(len(chunk.times) for chunk in chunks))
        require_size(catalogue.source, sum(lengths), len(columns))
        for name, values in zip(own, arrays, strict=True):
            _convert(values, time.sheet, own[name], catalogue.unit(name), notices)
            pieces[name].append(values)
        absent = [name for name in columns if name not in own]
        notices += [f"{time.sheet.source} has no column {name!r}" for name in absent[:1]]
        for name in absent:
            pieces[name].append(np.full(lengths[-1], np.nan))
    rows = Rows(
        source=catalogue.source + (f" and {len(times) - 1} more" if len(times) > 1 else ""),
        times=np.concatenate([each.times for each in stamps]),
        local=np.concatenate([np.broadcast_to(each.local, len(each.times)) for each in stamps]),
        values={name: np.concatenate(pieces.pop(name)) if len(times) > 1 else pieces.pop(name)[0] for name in columns},
        sheet=np.repeat(np.arange(len(times), dtype=np.min_scalar_type(len(times))), lengths),
        holders={name: held for name, held in holders.items() if not held.all()},
        spans=np.broadcast_to(0, sum(lengths)),
    )
    if np.all(rows.times == NAT):
        raise InputError(f"{rows.source}: no row has a time that can be read; name the right {flag.time_column}")
    return rows
