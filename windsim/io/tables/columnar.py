"""Tables whose columns have types: Parquet files and pandas objects."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windsim.errors import InputError
from windsim.io.files import File
from windsim.io.tables.facts import Facts, stated_facts
from windsim.io.tables.sheet import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Sheet
from windsim.io.tables.units import stated_unit


def plain(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column as numbers, timestamps, durations or text."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    kept = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration)
    if any(test(cells.type) for test in kept):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(cells), pa.string())


def from_pandas(column: pd.Series | pd.Index | np.ndarray) -> pa.Array:
    """A pandas or NumPy column for the reader. One of mixed types is read as text."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = pd.PeriodIndex(column).to_timestamp()
    try:
        return plain(pa.array(column, from_pandas=True))
    except pa.ArrowException:
        return pa.array([None if pd.isna(cell) else str(cell) for cell in column], pa.string())


def _period_of(field: pa.Field) -> str | None:
    """The frequency of a column of pandas periods. Arrow knows their type only once pandas has registered it."""
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    return field.type.freq if getattr(field.type, "extension_name", "") == "pandas.period" else None


def _pandas_attrs(about: Mapping[bytes, bytes]) -> dict[str, Any]:
    """The ``attrs`` of the DataFrame that a Parquet file was written from."""
    try:
        attrs = json.loads(about.get(b"PANDAS_ATTRS", b"{}")) or json.loads(about[b"pandas"])["attributes"]
    except (KeyError, ValueError, TypeError):
        return {}
    return attrs if isinstance(attrs, dict) else {}


def _facts_in(attrs: Mapping[Any, Any], sheet: Sheet) -> Facts:
    """Units may stand under ``units``, by column or for the only one, or under a column's name."""
    texts = (f"{key}: {value}" for key, value in attrs.items() if isinstance(value, str | int | float))
    facts = stated_facts("\n".join(texts), [], "\t")
    units = attrs.get("units", attrs.get("unit"))
    numbers = [name for name in sheet.names if sheet.kind(name) == "number"] if isinstance(units, str) else []
    for name in sheet.names:
        own = attrs.get(name)
        unit = own.get("units", own.get("unit")) if isinstance(own, dict) else None
        unit = units.get(name, unit) if isinstance(units, dict) else units if numbers == [name] else unit
        if unit:
            facts.units[name] = stated_unit(str(unit))
    return facts


class ParquetSheet(Sheet):
    """A Parquet file, of which only the wanted columns are unpacked."""

    def __init__(self, file: File) -> None:
        self._file = file
        with self._open() as parquet:
            fields, about = list(parquet.schema_arrow), parquet.schema_arrow.metadata or {}
            rows = parquet.metadata.num_rows
            if rows == 0:
                raise InputError(f"{file.name}: the file has no rows; export it again")
            self._sample = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False))
        names = [re.sub(r"__index_level_\d+__", "", field.name) for field in fields]
        notes = [field.metadata or {} for field in fields]
        units = [stated_unit(note.get(b"units", note.get(b"unit", b"")).decode(errors="replace")) for note in notes]
        super().__init__(file.name, names, units, rows)
        self._stored = {name: field.name for name, field in zip(self.names, fields, strict=True)}
        self.attributes = {key.decode(errors="replace"): text.decode(errors="replace") for key, text in about.items()}
        self._periods = {name: _period_of(field) for name, field in zip(self.names, fields, strict=True)}
        self.facts = _facts_in(_pandas_attrs(about), self)

    def _cells(self, name: str, stored: pa.Array) -> pa.Array:
        if not (period := self._periods[name]):
            return plain(stored)
        ordinals = getattr(stored, "storage", stored).fill_null(pd.NaT.value).to_numpy()
        return from_pandas(pd.Index(pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(period))))

    @contextlib.contextmanager
    def _open(self) -> Iterator["pa.parquet.ParquetFile"]:
        import pyarrow.parquet

        try:
            with self._file.open() as stream:
                yield pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 18, pre_buffer=False)
        except pa.ArrowException as error:
            raise InputError(f"{self._file.name}: the Parquet file is damaged ({error}); export it again") from None

    def sample(self, name: str) -> pa.Array:
        return self._cells(name, self._sample.column(self.names.index(name)))

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        row = 1
        with self._open() as parquet:
            for batch in parquet.iter_batches(CHUNK_ROWS, columns=[self._stored[name] for name in names]):
                yield Chunk(
                    {name: self._cells(name, batch[self._stored[name]]) for name in names},
                    np.arange(row, row + len(batch)),
                )
                row += len(batch)


class FrameSheet(Sheet):
    """A pandas Series or DataFrame. Its index counts as columns, unless it only numbers the rows."""

    def __init__(self, data: pd.Series | pd.DataFrame, source: str | None = None) -> None:
        source = source or f"the {type(data).__name__}"
        frame = data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
        if frame.empty:
            raise InputError(f"{source} is empty")
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        levels = [level.to_timestamp() if isinstance(level, pd.PeriodIndex) else level for level in levels]
        levels = [
            level for level in levels if level.name not in list(frame) and (level.name or level.dtype.kind not in "iu")
        ]
        names = [str(level.name or ("time" if level.dtype.kind in "Mmf" else "")) for level in levels]
        names += [":".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
        stated = data.attrs.get("units", {})
        units = [stated_unit(str(stated.get(name, ""))) if isinstance(stated, dict) else "" for name in names]
        super().__init__(source, names, units, len(frame))
        columns = [level.array for level in levels] + [column.array for _, column in frame.items()]
        self._columns = dict(zip(self.names, columns, strict=True))
        self.facts = _facts_in(data.attrs, self)

    def _cells(self, name: str, start: int, rows: int) -> pa.Array:
        return from_pandas(pd.Series(self._columns[name][start : start + rows], copy=False))

    def sample(self, name: str) -> pa.Array:
        return self._cells(name, 0, SAMPLE_ROWS)

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        for start in range(0, self.rows, CHUNK_ROWS):
            lines = np.arange(start, min(start + CHUNK_ROWS, self.rows)) + 1
            yield Chunk({name: self._cells(name, start, CHUNK_ROWS) for name in names}, lines)
