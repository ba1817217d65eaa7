"""From what the user names to sheets. The format is told by a file's content, never by its name."""

import contextlib
import glob
import os
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from windsim.errors import InputError, suggest
from windsim.io.files import File
from windsim.io.tables.columnar import FrameSheet, ParquetSheet
from windsim.io.tables.delimited import open_text
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.workbook import read_workbook


def open_sheets(source: Any, stack: contextlib.ExitStack) -> list[Sheet]:
    """The tables in a path, a pattern, a folder, a pandas or xarray object, or a sequence of these."""
    if isinstance(source, Sheet):  # opened by a caller that had to see the columns first
        return [source]
    if isinstance(source, str | os.PathLike):
        return [sheet for path in _paths(os.fspath(source)) for sheet in _open_file(File.at(path), stack)]
    if isinstance(source, pd.Series | pd.DataFrame):
        return [FrameSheet(source)]
    if type(source).__module__.startswith("xarray"):
        from windsim.io.tables.netcdf import ArraySheet

        return [ArraySheet(source)]
    if not isinstance(source, Iterable) or hasattr(source, "shape") or isinstance(source, bytes | dict):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, or a pandas or xarray object")
    sheets = [sheet for item in source for sheet in open_sheets(item, stack)]
    if not sheets:
        raise InputError("no file to read; name at least one")
    return sheets


def _is_table(name: str) -> bool:
    """Whether a file in a folder or an archive is worth opening."""
    path = Path(name)
    skipped = path.name.casefold().startswith((".", "~$", "readme", "license", "licence"))
    return not skipped and path.suffix.casefold() not in (".md", ".pdf", ".html", ".json", ".xml", ".png")


def _paths(name: str) -> list[Path]:
    path = Path(os.path.expanduser(name))
    if not name or not os.path.exists(path):
        if matched := sorted(glob.glob(str(path)) if name else []):  # Windows shells leave patterns to the program
            return [Path(match) for match in matched]
        near = suggest(path.name, [other.name for other in path.parent.glob("*")])
        raise InputError(f"{name}: no such file; {near if near.startswith('did') else 'check the path'}")
    if not path.is_dir():
        return [path]
    files = sorted(item for item in path.glob("*") if item.is_file() and _is_table(item.name))
    if not files:
        raise InputError(f"{name}: the folder holds no tables; name a file")
    return files


def _open_file(file: File, stack: contextlib.ExitStack) -> list[Sheet]:
    start = file.head(8)
    if start.startswith(b"PAR1"):
        return [ParquetSheet(file)]
    if start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        from windsim.io.tables.netcdf import open_netcdf

        return [open_netcdf(file, start.startswith(b"CDF"), stack)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name}: this is an old or password-protected Excel file; save it as xlsx or CSV")
    if start.startswith(b"PK\x03\x04"):
        return _open_archive(file, stack)
    return [open_text(file, file.encoding())]


def _open_archive(file: File, stack: contextlib.ExitStack) -> list[Sheet]:
    with file.open() as stream:
        members = zipfile.ZipFile(stream).namelist()
    if "xl/workbook.xml" in members:
        return read_workbook(file)
    tables = sorted(name for name in members if not name.endswith("/") and _is_table(name))
    if not tables or file.member is not None or "mimetype" in members or "[Content_Types].xml" in members:
        raise InputError(f"{file.name}: found no table that windsim reads in it; save it as xlsx or CSV")
    return [sheet for name in tables for sheet in _open_file(File(f"{file.name}/{name}", file.content, name), stack)]
