"""Tables whose columns have types: Parquet files and pandas objects."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windsim.errors import InputError
from windsim.io.files import File
from windsim.io.tables.facts import Facts, stated_facts
from windsim.io.tables.sheet import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Sheet
from windsim.io.tables.units import stated_unit


def plain(cells: Any) -> pa.Array:
    """A column of Arrow, pandas or NumPy as numbers, timestamps, durations or text. Mixed types are text."""
    try:
        cells = cells if isinstance(cells, pa.Array) else pa.array(cells, from_pandas=True)
    except pa.ArrowException:
        return pa.array([None if pd.isna(cell) else str(cell) for cell in cells], pa.string())
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if getattr(cells.type, "extension_name", "") == "pandas.period":
        return pa.array(pd.PeriodIndex(cells.to_pandas()).to_timestamp())
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    kept = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration)
    try:
        return cells if any(test(cells.type) for test in kept) else cells.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(cells), pa.string())


def _facts_in(attrs: Mapping[Any, Any], sheet: Sheet) -> Facts:
    """Units may stand under ``units``, by column or for all, or under a column's name."""
    texts = (f"{key}: {value}" for key, value in attrs.items() if isinstance(value, str | int | float))
    facts, units = stated_facts("\n".join(texts), [], "\t"), attrs.get("units", attrs.get("unit"))
    for name in sheet.names:
        own = attrs[name] if isinstance(attrs.get(name), dict) else {}
        if unit := (units.get(name) if isinstance(units, dict) else None) or own.get("units", own.get("unit")):
            facts.units[name] = stated_unit(str(unit))
    if isinstance(units, str) and len(numbers := [name for name in sheet.names if sheet.kind(name) == "number"]) == 1:
        facts.units[numbers[0]] = stated_unit(units)
    return facts


class ParquetSheet(Sheet):
    """A Parquet file, of which only the wanted columns are unpacked."""

    def __init__(self, file: File) -> None:
        self._file, attrs = file, {}
        with self._open() as (parquet, stream):
            if b"pandas" in (parquet.schema_arrow.metadata or {}):
                attrs = pd.read_parquet(stream, columns=[]).attrs  # this also teaches Arrow the periods of pandas
        with self._open() as (parquet, _):
            schema, rows = parquet.schema_arrow, parquet.metadata.num_rows
            if rows == 0:
                raise InputError(f"{file.name}: the file has no rows; export it again")
            self._sample = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False))
        names = [re.sub(r"__index_level_\d+__", "", name) for name in schema.names]
        notes = [field.metadata or {} for field in schema]
        units = [stated_unit(note.get(b"units", note.get(b"unit", b"")).decode(errors="replace")) for note in notes]
        super().__init__(file.name, names, units, rows)
        self._stored = dict(zip(self.names, schema.names, strict=True))
        about = (schema.metadata or {}).items()
        self.attributes = {key.decode(errors="replace"): text.decode(errors="replace") for key, text in about}
        self.facts = _facts_in(attrs, self)

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[Any, IO[bytes]]]:
        from pyarrow.parquet import ParquetFile

        try:
            with self._file.open() as stream:
                yield ParquetFile(stream, buffer_size=1 << 18, pre_buffer=False), stream
        except pa.ArrowException as error:
            raise InputError(f"{self._file.name}: the Parquet file is damaged ({error}); export it again") from None

    def sample(self, name: str) -> pa.Array:
        return plain(self._sample.column(self.names.index(name)))

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        row = 1
        with self._open() as (parquet, _):
            for batch in parquet.iter_batches(CHUNK_ROWS, columns=[self._stored[name] for name in names]):
                yield Chunk({name: plain(batch[self._stored[name]]) for name in names}, row + np.arange(len(batch)))
                row += len(batch)


class FrameSheet(Sheet):
    """A pandas Series or DataFrame. Its index counts as columns, unless it only numbers the rows."""

    def __init__(self, data: pd.Series | pd.DataFrame, source: str | None = None) -> None:
        source = source or f"the {type(data).__name__}"
        frame = data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
        if frame.empty:
            raise InputError(f"{source} is empty")
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        index = [each for each in levels if each.name not in list(frame) and (each.name or each.dtype.kind not in "iu")]
        names = [str(level.name or ("time" if level.dtype.kind in "Mmf" else "")) for level in index]
        names += [":".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
        stated = data.attrs.get("units", {})
        units = [stated_unit(str(stated.get(name, ""))) if isinstance(stated, dict) else "" for name in names]
        super().__init__(source, names, units, len(frame))
        columns = [*index, *(column for _, column in frame.items())]
        self._columns = {name: column.array for name, column in zip(self.names, columns, strict=True)}
        self.facts = _facts_in(data.attrs, self)

    def sample(self, name: str) -> pa.Array:
        return plain(pd.Series(self._columns[name][:SAMPLE_ROWS], copy=False))

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        for start in range(0, self.rows, CHUNK_ROWS):
            cells = {name: pd.Series(self._columns[name][start : start + CHUNK_ROWS], copy=False) for name in names}
            lines = np.arange(start, min(start + CHUNK_ROWS, self.rows)) + 1
            yield Chunk({name: plain(column) for name, column in cells.items()}, lines)
