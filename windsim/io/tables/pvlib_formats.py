"""Named formats whose columns have no header: pvlib reads them."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from windsim.errors import InputError
from windsim.io.files import File
from windsim.io.tables.columnar import FrameSheet
from windsim.io.tables.facts import Facts, place_at
from windsim.io.tables.formats import Recognised
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.zonenames import fixed_zone

_UNUSED = r"(?:year|jday|month|day|hour|minute|dt|.*Source|.*Uncertainty?)"
_FIRST_POSITION = {"EPW": 1, "SURFRAD": 1, "SRML": 3}
"""Where pvlib's first column stands in the file."""


def _read(name: str, path: Path, facts: Facts) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns under the times that the file writes, so that a flag means what it does for any file."""
    from pvlib import iotools

    if name == "BSRN":
        return iotools.read_bsrn(path)
    if name == "SURFRAD":
        frame, about = iotools.read_surfrad(path, map_variables=False)
        # Every station is in America, and some files count westwards.
        return frame, about | {"longitude": -abs(about["longitude"]), "altitude": about["elevation"]}
    if name == "SRML":
        frame, about = iotools.read_srml(path, map_variables=False), {}
        facts.descriptions = dict(zip(frame, iotools.read_srml(path), strict=True))
    elif name == "TMY2":
        text = path.read_text()
        path.write_text(f"{text[:7]}{text[7:29].replace(' ', '_')}{text[29:]}")  # pvlib splits the city's name
        frame, about = iotools.read_tmy2(path)
    else:
        frame, about = iotools.read_epw(path)
    return frame.shift(freq=frame.index.diff().median()), about  # pvlib has moved these times to the starts


def open_with_pvlib(file: File, encoding: str, known: Recognised) -> Sheet:
    name, facts = known.format.name, Facts(time_column="time")
    with tempfile.TemporaryDirectory(prefix="windsim-") as folder, file.text(encoding) as stream:
        path = Path(folder, "table.txt")  # some of the readers take only a plain file in the locale's encoding
        path.write_text(stream.read().lstrip("\ufeff\n").rstrip("\x1a\n") + "\n", "ascii", "replace")
        try:
            frame, about = _read(name, path, facts)
        except (ValueError, LookupError, TypeError, AttributeError, NameError) as error:
            raise InputError(
                f"{file.name} begins as a file of {name} does, but is not one throughout ({error!s:.80}); "
                "download it again"
            ) from None
    kept = frame.columns[~frame.columns.str.fullmatch(_UNUSED)]
    sheet = FrameSheet(frame[kept].tz_localize(None).rename_axis("time"), file.name)
    facts.zone = fixed_zone(frame.index[0].utcoffset().total_seconds() / 3600)
    facts.site = place_at(*map(about.get, ("latitude", "longitude", "altitude")))
    known.add_to(facts, list(kept))
    if name in _FIRST_POSITION:
        facts.aliases |= {str(frame.columns.get_loc(column) + _FIRST_POSITION[name]): column for column in kept}
    sheet.facts = facts
    return sheet
