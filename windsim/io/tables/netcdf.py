"""NetCDF files and xarray objects as a table: a row per member and time, a column per variable and turbine."""

import contextlib
import io
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr

from windsim.errors import InputError
from windsim.io.files import File
from windsim.io.tables import cf
from windsim.io.tables.columnar import plain
from windsim.io.tables.numbers import NumberReader
from windsim.io.tables.sheet import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Sheet
from windsim.io.tables.units import stated_unit

MAX_COLUMNS = 20_000
_MEMBER = ("member", "realization", "ensemble", "ensemble_member")


def _time_dimension(data: xr.Dataset) -> str:
    def rank(dimension: str) -> tuple[bool, bool, int]:
        dated = any(item.dims == (dimension,) and item.dtype.kind == "M" for item in data.variables.values())
        return dated and data.sizes[dimension] > 1, "time" in dimension.casefold(), data.sizes[dimension]

    return max(map(str, data.sizes), key=rank)


def _text(label: Any) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


class ArraySheet(Sheet):
    """An xarray Dataset or DataArray. Dimensions other than time and member are spread over columns."""

    def __init__(self, data: xr.Dataset | xr.DataArray, source: str | None = None) -> None:
        source = source or f"the {type(data).__name__}"
        if isinstance(data, xr.DataArray):
            data = data.to_dataset(name="value" if data.name is None else data.name)
        if not data.sizes or not all(data.sizes.values()):
            raise InputError(f"{source}: found no series; it needs variables along a time dimension")
        notices: list[str] = []
        data = cf.with_one_version(cf.with_real_calendar(data, source, notices))
        self.dataset = data
        self._time = _time_dimension(data)
        bounded = cf.at_interval_starts(data, self._time)
        self._data = data = data if bounded is None else bounded
        self._member = next((name for name in _MEMBER if name in data.sizes and name != self._time), "")
        self._members = data.sizes.get(self._member, 1)
        self._columns: dict[str, tuple[str, dict[str, int]]] = {}
        bounds = {item.attrs.get("bounds") for item in data.variables.values()}
        series = [str(name) for name, item in data.variables.items() if self._time in item.dims and name not in bounds]
        groups = {name: self._add(name, source) for name in series}
        stated = [str(data[variable].attrs.get("units", "")) for variable, _ in self._columns.values()]
        rows = data.sizes[self._time] * self._members
        super().__init__(source, list(self._columns), list(map(stated_unit, stated)), rows)
        self._columns = dict(zip(self.names, self._columns.values(), strict=True))
        self.groups = {name: group for name, group in groups.items() if group}
        self.attributes = {str(key): value for key, value in data.attrs.items() if isinstance(value, str)}
        self.notices += notices
        self.facts = cf.facts_of(data, self._time, self._columns)
        if bounded is not None:
            self.facts.stamps = "bounds"

    def _add(self, name: str, source: str) -> dict[str, str]:
        """Add the columns of a variable. Returns them by label, if they form a group of their own."""
        data = self._data
        if self._members > 1:
            self._columns.setdefault("member", (self._member, {}))
        others = [str(dimension) for dimension in data[name].dims if dimension not in (self._time, self._member)]
        if len(self._columns) + math.prod(data.sizes[other] for other in others) > MAX_COLUMNS:
            raise InputError(f"{source}: {name!r} makes over {MAX_COLUMNS:,} series; select some with xarray first")
        per_turbine = others == ["turbine"] and name.startswith("turbine_")
        varied = [other for other in others if data.sizes[other] > 1 or per_turbine]
        labels = {other: list(map(_text, data[other].values)) for other in varied}
        group = {}
        for position in itertools.product(*(range(data.sizes[other]) for other in others)):
            selection = dict(zip(others, position, strict=True))
            label = "/".join(labels[other][selection[other]] for other in labels)
            if per_turbine:
                column = f"{name.removeprefix('turbine_')}_{label}"
            elif label:
                column = group[label] = f"{name}:{label}"
            else:
                column = name
            self._columns[column] = (name, selection)
        return group

    def _chunk(self, names: Sequence[str], member: int, start: int, rows: int) -> Chunk:
        rows = min(rows, self._data.sizes[self._time] - start)
        window = {self._time: slice(start, start + rows), self._member: member}
        loaded: dict[str, xr.Variable] = {}
        cells = {}
        for name in names:
            variable, selection = self._columns[name]
            if variable == self._member:
                labels = self._data[variable].values
                cells[name] = pa.array(np.full(rows, labels[member] if labels.dtype.kind in "iu" else member))
                continue
            if variable not in loaded:
                loaded[variable] = self._valid(variable, window)
            cells[name] = plain(loaded[variable].isel(selection).values)
        return Chunk(cells, np.arange(start, start + rows) + 1)

    def _valid(self, name: str, window: Mapping[str, Any]) -> xr.Variable:
        """A window of a variable, with gaps for the values outside its valid range."""
        whole = self._data.variables[name]
        values, (low, high) = whole.isel(window, missing_dims="ignore").compute(), cf.valid_range(whole)
        if values.dtype.kind not in "fiu" or not (invalid := (values < low) | (values > high)).any():
            return values
        self.notices.append(f"read values of {name!r} outside its valid range, {low:.4g} to {high:.4g}, as missing")
        return values.where(~invalid)

    def sample(self, name: str) -> pa.Array:
        return self._chunk([name], 0, 0, SAMPLE_ROWS).cells[name]

    def kind(self, name: str) -> str:
        return "number" if self._data[self._columns[name][0]].dtype.kind in "fiu" else super().kind(name)

    def own_unit(self, name: str) -> str:
        return self.units[name]

    def number_reader(self, name: str) -> NumberReader:
        return NumberReader(".", None, "", self.units[name])

    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        rows = max(CHUNK_ROWS * 16 // max(len(self.names), 16), 64)
        for member in range(self._members):
            for start in range(0, self._data.sizes[self._time], rows):
                yield self._chunk(names, member, start, rows)


def open_netcdf(file: File, classic: bool, stack: contextlib.ExitStack) -> Sheet:
    """A NetCDF file, open until ``stack`` closes."""
    stream = stack.enter_context(file.open())
    direct = isinstance(file.content, Path) and isinstance(stream, io.BufferedReader)
    notices: list[str] = []
    try:
        content = file.content if direct else io.BytesIO(stream.read())
        engine = "scipy" if classic else "h5netcdf"
        raw = stack.enter_context(xr.open_dataset(content, engine=engine, decode_cf=False, cache=False))
        data = xr.decode_cf(cf.with_real_calendar(raw, file.name, notices), decode_timedelta=False)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError, ImportError) as error:
        cause = re.split(r"\. |\n", str(error))[0]
        raise InputError(f"{file.name}: cannot read it as NetCDF ({cause}); export it again, or as CSV") from None
    sheet = ArraySheet(data, file.name)
    sheet.notices += notices
    return sheet
