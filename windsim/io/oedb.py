"""Libraries with a row for each turbine: that of the Open Energy Database, and windpowerlib's copy of its curves."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windsim.errors import InputError, flag, suggest
from windsim.io.atomic import PathLike
from windsim.io.documents import first_bytes, read_text
from windsim.io.tables import names
from windsim.io.tabulated import Points, checked_points, tabulated_turbine
from windsim.turbine import Turbine

_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_MOST_KILOWATTS = 30e3


def split_choice(path: PathLike) -> tuple[PathLike, str | None]:
    """The file and the turbine in ``FILE:NAME``."""
    text = os.path.expanduser(path)
    for colon in () if os.path.exists(text) else re.finditer(":", text):
        if os.path.isfile(text[: colon.start()]):
            return text[: colon.start()], text[colon.end() :]
    return path, None


def _numbers(text: str | None) -> np.ndarray:
    return np.array(_NUMBER.findall(text or ""), float)


def _lists(row: dict[str, str], curve: str) -> Points:
    return _numbers(row.get(f"{curve}_wind_speeds")), _numbers(row.get(f"{curve}_values"))


def _across(row: dict[str, str]) -> Points:
    """The points of a row whose columns are named by their speeds."""
    cells = [(key.replace(",", "."), (cell or "").replace(",", ".").strip()) for key, cell in row.items() if key]
    points = np.array([pair for pair in cells if all(map(_NUMBER.fullmatch, pair))], float).reshape(-1, 2)
    return points[:, 0], points[:, 1]


class Library(NamedTuple):
    source: str
    rows: dict[str, dict[str, str]]
    """By the turbine's type."""

    def _find(self, chosen: str | None) -> str:
        known = list(self.rows)
        if chosen is None and len(known) > 1:
            raise InputError(
                f"{self.source} holds {len(known)} turbines, one per row; pick one, as in {flag.turbine} "
                f"'{self.source}:{known[0]}'. They are {names.listing(known)}"
            )
        found = known if chosen is None else names.matches(chosen, known)
        if len(found) != 1:
            raise InputError(f"{self.source} has no turbine {chosen!r}; {suggest(str(chosen), found or known)}")
        return found[0]

    def turbine(self, chosen: str | None, rated_kw: float | None) -> Turbine:
        """The database counts in kW and windpowerlib in W, which their sizes tell apart."""
        name = self._find(chosen)
        row, source = self.rows[name], f"{self.source}:{name}"
        speeds, powers = _lists(row, "power_curve") if "power_curve_values" in row else _across(row)
        if not len(powers) or powers.max() < 1:
            raise InputError(f"{source} has no power curve in W or kW; pick another turbine, or the file of powers")
        rating, diameter, height = (
            float(max(_numbers(row.get(key)), default=0)) or None
            for key in ("nominal_power", "rotor_diameter", "hub_height")
        )
        per_kilowatt = 1e3 if powers.max() > _MOST_KILOWATTS else 1.0
        return tabulated_turbine(
            source,
            *checked_points(source, speeds, powers / per_kilowatt),
            rated_kw or (rating and rating / per_kilowatt),
            thrust=_lists(row, "thrust_coefficient_curve"),
            rotor_diameter=diameter,
            hub_height=height,
        )


def read_library(source: Any) -> Library | None:
    """The library in a file, or None if it is none."""
    header = first_bytes(source, 1 << 16).partition(b"\n")[0].replace(b"\0", b"")
    if not re.search(rb"turbine_type\W+\d[\d.,]*\W+\d|turbine_type.*power_curve_values", header):
        return None
    path = Path(source).expanduser()
    separator = max(";\t,", key=lambda mark: header.count(mark.encode()))
    try:
        rows = list(csv.DictReader(io.StringIO(read_text(path)), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{source}: cannot read the table ({error}); download it again") from None
    found = {name: row for row in rows if (name := (row.get("turbine_type") or "").strip())}
    return Library(str(source), found) if found else None
