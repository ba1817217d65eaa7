"""Named formats whose columns have no header: pvlib reads them."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from windsim.errors import InputError
from windsim.io.files import File
from windsim.io.tables.columnar import FrameSheet
from windsim.io.tables.facts import Facts, place_at
from windsim.io.tables.formats import name_columns, variable_map
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.zonenames import fixed_zone

_TIME_PARTS = ("year", "jday", "month", "day", "hour", "minute", "dt")


class _Read(NamedTuple):
    """``frame`` is indexed by the start of each interval, and its columns are in the order of the file."""

    frame: pd.DataFrame
    about: dict[str, Any]
    pvlib_names: dict[str, str] = {}  # noqa: RUF012
    """Where they differ from the frame's."""
    first_position: int | None = 1
    """Where the frame's first column stands in the file."""
    wind_height: float | None = 10.0
    stamps: str = "end"
    """What the times mark as the file writes them."""
    units: dict[str, str] = {}  # noqa: RUF012


def _epw(iotools: Any, path: Path) -> _Read:
    return _Read(*iotools.read_epw(path))


def _surfrad(iotools: Any, path: Path) -> _Read:
    frame, about = iotools.read_surfrad(path, map_variables=False)
    about["longitude"] = -abs(about["longitude"])  # every station is in America, and some files count westwards
    frame.index -= frame.index.diff().median()  # pvlib takes the ends of these intervals for their starts
    return _Read(frame, about | {"altitude": about["elevation"]}, variable_map("surfrad"))


def _srml(iotools: Any, path: Path) -> _Read:
    frame, named = (iotools.read_srml(path, map_variables=mapped) for mapped in (False, True))
    return _Read(frame, {}, dict(zip(frame, named, strict=True)), first_position=3, wind_height=None)


def _bsrn(iotools: Any, path: Path) -> _Read:
    frame, about = iotools.read_bsrn(path)
    return _Read(frame, about, first_position=None, stamps="start")


def _tmy2(iotools: Any, path: Path) -> _Read:
    text = path.read_text()
    path.write_text(f"{text[:7]}{text[7:29].replace(' ', '_')}{text[29:]}")  # pvlib splits the city's name
    frame, about = iotools.read_tmy2(path)
    known = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi", "Wspd": "wind_speed", "Wdir": "wind_direction"}
    known |= {"DryBulb": "temp_air", "DewPoint": "temp_dew"}
    units = {"Wspd": "0.1 m/s", "DryBulb": "0.1 degC", "DewPoint": "0.1 degC", "Pressure": "hPa"}
    return _Read(frame.filter(regex="^(?!.*(Source|Uncertaint))"), about, known, first_position=None, units=units)


_READERS: dict[str, tuple[str, Callable[[Any, Path], _Read]]] = {
    "EPW": (r"LOCATION,.*\n+DESIGN CONDITIONS", _epw),
    "SURFRAD": (r".*\n *-?[\d.]+ +-?[\d.]+ +-?\d+ +m +version +\d", _surfrad),
    "SRML": (r"\d{5}\t(19|20)\d\d(\t\d{4}\t0)+\s*\n\d{1,3}\t\d{1,4}\t", _srml),
    "TMY2": (r" \d{5} .{22} \w\w +-?\d+ [NS][ \d]{7}[EW].*\n \d{20}", _tmy2),
    "BSRN": (r"\*[CU]0001", _bsrn),
}


def _as_sheet(name: str, source: str, read: _Read) -> Sheet:
    frame, columns = read.frame, list(read.frame.columns)
    facts = Facts(format=name, stamps=read.stamps, time_column="time", units=dict(read.units))
    if read.stamps == "end":  # as they are written, so that a flag means what it does for any file
        frame.index += frame.index.diff().median()
    facts.zone = fixed_zone(frame.index[0].utcoffset().total_seconds() / 3600)
    facts.site = place_at(*map(read.about.get, ("latitude", "longitude", "altitude")))
    kept = [column for column in columns if column not in _TIME_PARTS]
    aliases = {column: read.pvlib_names.get(column, column) for column in kept}
    name_columns(facts, aliases, read.wind_height)
    for column, alias in aliases.items():  # the first sensor of its kind, as in ghi_0
        facts.aliases.setdefault(re.sub(r"_\d$", "", alias), column)
    if read.first_position:
        facts.aliases |= {str(columns.index(column) + read.first_position): column for column in kept}
    sheet = FrameSheet(frame[kept].tz_localize(None).rename_axis("time"), source)
    sheet.facts = facts
    return sheet


def open_with_pvlib(file: File, encoding: str) -> Sheet | None:
    """The file's table, if it is in one of these formats."""
    with file.text(encoding) as stream:
        start = stream.read(8192).lstrip("\ufeff\n")
    name = next((name for name, (mark, _) in _READERS.items() if re.match(mark, start)), None)
    if name is None:
        return None
    from pvlib import iotools

    with tempfile.TemporaryDirectory(prefix="windsim-") as folder, file.text(encoding) as stream:
        path = Path(folder, "table.txt")  # some of the readers take only a plain file in the locale's encoding
        path.write_text(stream.read().lstrip("\ufeff\n").rstrip("\x1a\n") + "\n", "ascii", "replace")
        try:
            return _as_sheet(name, file.name, _READERS[name][1](iotools, path))
        except (ValueError, LookupError, TypeError, AttributeError, NameError) as error:
            raise InputError(
                f"{file.name} begins as a file of {name} does, but is not one throughout ({error!s:.80}); "
                "download it again"
            ) from None
