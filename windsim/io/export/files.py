"""Files in other tools' formats. docs/export.md describes each."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from windsim.engine.timeline import time_unit
from windsim.errors import InputError, flag
from windsim.io.atomic import PathLike, replacing

_CHUNK_VALUES = 2**20
_FEATHER = (".ftr", ".f", ".feather")
_BINARY = (*_FEATHER, ".parquet", ".nc", ".nc4", ".h5", ".hdf5", ".xlsx", ".xls", ".p", ".pkl", ".json", ".zip", ".bz2",
           ".xz", ".zst", ".gz", ".bts")  # fmt: skip
_ENDINGS = {
    "openfast": (),
    "hercules": (".ftr", ".f"),
    "pypsa": (".gz", ".parquet", ".nc"),
    "pandapower": (".gz", ".parquet"),
}
"""What each tool reads besides plain text."""
_PYPSA_LAYOUT = "1.4.0"
"""The release whose NetCDF files ours are modelled on."""


def check_ending(path: PathLike, tool: str) -> None:
    """Refuse a name that promises a format which is not written for this tool. Any other name gets text."""
    ending = Path(path).suffix.lower()
    if ending in _BINARY and ending not in _ENDINGS[tool]:
        endings = ", ".join([".wnd" if tool == "openfast" else ".csv", *_ENDINGS[tool]]).replace(".gz", ".csv.gz")
        raise InputError(f"windsim writes no {ending} file for {tool}; end the name of {flag.output} in {endings}")


def _labels(index: pd.Index, unit: str) -> pa.Array:
    if not isinstance(index, pd.DatetimeIndex):
        return pa.array(index.to_numpy())
    texts = np.datetime_as_string(index.tz_localize(None).to_numpy(), unit, "UTC" if index.tz else "naive")  # type: ignore[call-overload]
    return pa.array(texts if index.tz else np.char.replace(texts, "T", " "))


def _write_text(frame: pd.DataFrame, path: Path, header: str, separator: str, compression: str | None) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator, quoting_style="none")
    unit = time_unit(*frame.index[:3].as_unit("ns").asi8.tolist()) if isinstance(frame.index, pd.DatetimeIndex) else ""
    rows = max(_CHUNK_VALUES // frame.shape[1], 1)
    with pa.output_stream(str(path), compression=compression) as file:
        file.write(header.encode())
        for start in range(0, len(frame), rows):
            part = frame.iloc[start : start + rows]
            # Single precision prints the seven digits that a simulation has, and no noise behind them.
            columns = [_labels(part.index, unit), *map(pa.array, part.to_numpy(np.float32).T)]
            pyarrow.csv.write_csv(pa.table(columns, names=list(map(str, range(len(columns))))), file, options)


def write_uniform_wind(frame: pd.DataFrame, target: PathLike, comments: Sequence[str]) -> None:
    """An InflowWind file: ``!`` comments, then the index and the columns, apart by spaces."""
    lines = [*comments, " ".join([frame.index.name, *frame.columns])]
    header = "".join(f"! {line.encode('unicode_escape').decode()}\n" for line in lines)
    with replacing(target) as scratch:
        _write_text(frame, scratch, header, " ", None)


def write_table(frame: pd.DataFrame, target: PathLike) -> None:
    """The index and the columns as Feather or Parquet if the name says so, and otherwise as CSV."""
    ending = Path(target).suffix.lower()
    with replacing(target) as scratch:
        if ending in _FEATHER:
            frame.reset_index().to_feather(scratch)
        elif ending == ".parquet":
            frame.to_parquet(scratch, index=True)
        else:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow([frame.index.name, *frame.columns])
            _write_text(frame, scratch, header.getvalue(), ",", "gzip" if ending == ".gz" else None)


def write_network(frame: pd.DataFrame, target: PathLike, p_nom_mw: Mapping[str, float], dt: float) -> None:
    """A PyPSA network: one bus, and on it a generator for each column. Each snapshot weighs its length in hours."""
    import xarray as xr

    names, hours = np.array(list(p_nom_mw), object), np.full(len(frame), dt / 3600)
    variables = {
        "snapshots_snapshot": ("snapshots", frame.index.to_numpy()),
        **{f"snapshots_{kind}": ("snapshots", hours) for kind in ("objective", "stores", "generators")},
        "generators_bus": ("generators_i", np.full(len(names), "plant", object)),
        "generators_p_nom": ("generators_i", list(p_nom_mw.values())),
        "generators_t_p_max_pu": (("snapshots", "generators_t_p_max_pu_i"), frame.to_numpy()),
    }
    coordinates = {
        "snapshots": np.arange(len(frame)),
        "buses_i": np.array(["plant"], object),
        "generators_i": names,
        "generators_t_p_max_pu_i": names,
    }
    network = xr.Dataset(variables, coordinates, {"network_name": "windsim", "network_pypsa_version": _PYPSA_LAYOUT})
    with replacing(target) as scratch:
        scratch.write_bytes(network.to_netcdf(engine="h5netcdf"))  # in memory: a full disk would crash HDF5
