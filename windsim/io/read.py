"""The one reader behind every command. So far it takes clean CSV and Parquet with a leading time column."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windsim.errors import InputError, suggest
from windsim.io.tables import names
from windsim.io.tables.record import Record
from windsim.io.tables.units import split_unit
from windsim.units import Duration

__all__ = ["Record", "Table", "read", "read_table"]


def _load(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.Series | pd.DataFrame):
        return pd.DataFrame(source).reset_index()
    if isinstance(source, str | Path):
        return pd.read_parquet(source) if str(source).endswith(".parquet") else pd.read_csv(source)
    return pd.concat(map(_load, source))


def read(
    source: Any,
    columns: str | Sequence[str] | None = None,
    *,
    time_column: str | None = None,
    id_column: str | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    dt: Duration | None = None,
    stamps: str = "start",
    guess: str | None = None,
) -> Record:
    """Read series onto a uniform grid. ``guess`` ("speed" or "power") picks the column when none is named."""
    table = _load(source)
    table.index = pd.DatetimeIndex(
        pd.to_datetime(table.pop(time_column or table.columns[0]), utc=True, format="ISO8601")
    )
    table = table[~table.index.duplicated()].sort_index().select_dtypes("number").astype(float)
    step = table.index.to_series().diff().median()
    units = {name: split_unit(name)[1] for name in table}
    if columns is None:
        columns = names.obvious(guess, units, str(source)) if guess else list(table)
    found = {}
    for name in [columns] if isinstance(columns, str) else columns:
        if not names.matches(name, list(table)):
            raise InputError(f"no column {name!r}; {suggest(name, table)}")
        found[name] = names.matches(name, list(table))[0]
    frame = pd.DataFrame({name: table[column] for name, column in found.items()}).asfreq(step).rename_axis("time")
    return Record(frame, step.total_seconds(), {name: units[column] for name, column in found.items()})


class Table:
    """A table without time."""

    def __init__(self, path: str | Path) -> None:
        self._cells = pd.read_csv(path, dtype=str, keep_default_na=False)
        self.names, self.source = list(self._cells), str(path)

    def __len__(self) -> int:
        return len(self._cells)

    def find(self, *aliases: str) -> str | None:
        return next((name for alias in aliases for name in names.matches(alias, self.names)), None)

    def numbers(self, name: str) -> np.ndarray:
        return pd.to_numeric(self._cells[name]).to_numpy(float)

    def text(self, name: str) -> list[str]:
        return list(self._cells[name])

    def unit(self, name: str) -> str:
        return split_unit(name)[1]

    def line(self, row: int) -> int:
        return row + 2


def read_table(path: str | Path) -> Table:
    """Read a table without time, such as a layout or a power curve."""
    return Table(path)
