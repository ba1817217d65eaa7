"""CSV, Parquet and NetCDF, written block by block."""

import csv
import io
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from windsim.engine.runner import Block, Sink
from windsim.errors import InputError, flag
from windsim.io.atomic import PathLike, check_target, replacing, reserve
from windsim.io.outputs import Contents, attributes, size_text

if TYPE_CHECKING:
    import h5netcdf
    import pyarrow as pa

_ROW_GROUP_VALUES = 2**21
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def _table(contents: Contents, block: Block, times: "pa.Array") -> "pa.Table":
    import pyarrow as pa

    columns = {"time": pa.concat_arrays([times] * len(block.members))}
    if contents.members > 1:
        columns["member"] = pa.array(np.repeat(np.array(block.members, np.int32), len(block.rows)))
    return pa.table(
        columns | {name: pa.array(values, from_pandas=True) for name, values in contents.columns(block.values)}
    )


@contextmanager
def _csv(path: Path, contents: Contents, compression: str | None = None) -> Iterator[Sink]:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    timeline = contents.timeline
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")

    def write(block: Block) -> None:
        spaced = pa.array(timeline.times(block.rows).astype(f"datetime64[{timeline.unit}]")).cast(pa.string())
        table = _table(contents, block, pc.binary_join_element_wise(pc.replace_substring(spaced, " ", "T"), "Z", ""))
        if block.members.start == block.rows.start == 0:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(table.column_names)
            file.write(header.getvalue().encode())
        pyarrow.csv.write_csv(table, file, options)

    with pa.output_stream(str(path), compression=compression) as file:
        yield write


@contextmanager
def _parquet(path: Path, contents: Contents) -> Iterator[Sink]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    waiting: list[pa.Table] = []
    writers: list[pq.ParquetWriter] = []

    def flush() -> None:
        table = pa.concat_tables(waiting).replace_schema_metadata(dict(contents.provenance))
        waiting.clear()
        if not writers:
            # Noisy floats gain nothing from a dictionary, and evenly spaced integers all but vanish as differences.
            encoding = {name: "DELTA_BINARY_PACKED" for name in ("time", "member") if name in table.column_names}
            writer = pq.ParquetWriter(path, table.schema, use_dictionary=False, column_encoding=encoding)
            writers.append(stack.enter_context(writer))
        writers[0].write_table(table)

    def write(block: Block) -> None:
        waiting.append(
            _table(contents, block, pa.array(contents.timeline.times(block.rows), pa.timestamp("ns", "UTC")))
        )
        if sum(map(len, waiting)) * (contents.width + 2) >= _ROW_GROUP_VALUES:
            flush()

    with ExitStack() as stack:
        yield write
        if waiting:
            flush()


def _write_labels(file: "h5netcdf.File", kind: str, names: Sequence[str]) -> None:
    """CF allows no text as a dimension's coordinate. As rows of letters they are labels, which xarray still indexes."""
    encoded = np.array([name.encode() for name in names])
    file.dimensions[f"{kind}_letter"] = encoded.itemsize
    labels = file.create_variable(kind, (kind, f"{kind}_letter"), data=encoded.view("S1").reshape(len(names), -1))
    labels.attrs.update(long_name=f"name of the {kind}", _Encoding="utf-8")


@contextmanager
def _netcdf(path: Path, contents: Contents) -> Iterator[Sink]:
    import h5netcdf
    import jax.numpy as jnp

    timeline = contents.timeline
    tick = int(np.timedelta64(1, timeline.unit) / np.timedelta64(1, "ns"))  # type: ignore[call-overload]

    def write(block: Block) -> None:
        members, rows = slice(block.members.start, block.members.stop), slice(block.rows.start, block.rows.stop)
        if members.start == 0:
            time[rows] = starts = timeline.times(block.rows).view(np.int64) // tick
            bounds[rows] = np.stack([starts, starts + timeline.dt_ns // tick], axis=1)
        if rows.start == 0:
            member[members] = np.array(block.members)
        for name in contents.variables:
            if name not in file.variables:
                dimensions = tuple(contents.dimensions(name))
                variable = file.create_variable(name, dimensions, block.values[name].dtype, fillvalue=np.nan)
                variable.attrs.update(attributes(name) | {"cell_methods": "time: mean"})
                if dimensions[-1] in contents.units:
                    variable.attrs["coordinates"] = dimensions[-1]
            file[name][members, rows] = block.values[name]

    sizes = {kind: len(names) for kind, names in contents.units.items()}
    # HDF5 crashes the process once a write has failed, so the room is tried first, and held once the file is open.
    room = timeline.rows * (24 + contents.members * contents.width * jnp.result_type(float).itemsize)
    reserve(path, room + 2**16 + 4 * contents.members + 256 * sum(sizes.values()))
    with h5netcdf.File(path, "w") as file:
        reserve(path, room)
        file.attrs.update({"Conventions": "CF-1.11", "title": "Synthetic power series", **contents.provenance})
        file.attrs["history"] = "Made by windsim"
        file.dimensions = {"member": contents.members, "time": timeline.rows, "bnds": 2} | sizes
        member, time = (
            file.create_variable("member", ("member",), np.int32),
            file.create_variable("time", ("time",), np.int64),
        )
        member.attrs.update(standard_name="realization", long_name="ensemble member", units="1")
        time.attrs.update(standard_name="time", long_name="start of the interval, UTC", calendar="proleptic_gregorian")
        bounds, time.attrs["bounds"] = file.create_variable("time_bnds", ("time", "bnds"), np.int64), "time_bnds"
        time.attrs["units"] = f"{_TIME_UNITS[timeline.unit]} since 1970-01-01 00:00:00"
        time.attrs["units_metadata"] = "leap_seconds: none"
        for kind, names in contents.units.items():
            _write_labels(file, kind, names)
        yield write


class Format(NamedTuple):
    """How to write one kind of file, and about how large it gets."""

    open: Callable[[Path, Contents], AbstractContextManager[Sink]]
    bytes_per_row: float
    bytes_per_value: float
    member_by_member: bool = True


_FORMATS = {
    ".csv": Format(_csv, 26, 10),
    ".csv.gz": Format(lambda path, contents: _csv(path, contents, "gzip"), 4, 4.5),
    ".parquet": Format(_parquet, 0.1, 4.1),
    ".nc": Format(_netcdf, 24, 4, member_by_member=False),
}


def format_of(target: PathLike) -> Format:
    """The format that a file's ending asks for."""
    for ending, found in _FORMATS.items():
        if str(target).lower().endswith(ending):
            return found
    raise InputError(f"cannot tell the format of {target}; end its name in {', '.join(_FORMATS)}")


def check_room(target: PathLike, contents: Contents) -> None:
    """Refuse an output that will not fit on its disk."""
    kind = format_of(target)
    needed = contents.members * contents.timeline.rows * (kind.bytes_per_row + kind.bytes_per_value * contents.width)
    free = shutil.disk_usage(check_target(target).resolve().parent).free
    if needed > free:
        raise InputError(
            f"{target} would take about {size_text(needed)}, and its disk has {size_text(free)} free; use a longer "
            f"{flag.dt}, a shorter {flag.duration} or fewer {flag.members}, leave out {flag.per_turbine}, or write "
            ".parquet"
        )


@contextmanager
def writing(target: PathLike, contents: Contents) -> Iterator[Sink]:
    """A sink for the file ``target``, which appears only once it is whole."""
    check_room(target, contents)
    with replacing(target) as scratch, format_of(target).open(scratch, contents) as sink:
        yield sink
