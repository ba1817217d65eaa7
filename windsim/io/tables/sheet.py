"""What every file format is turned into: named columns that come in chunks."""

import abc
import functools
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names as naming
from windsim.io.tables.datetimes import time_kind
from windsim.io.tables.facts import Facts
from windsim.io.tables.numbers import NumberReader, decimal_mark, is_missing, split_number, thousands_mark
from windsim.io.tables.units import SCALES, kind_of, known_unit, split_unit

SAMPLE_ROWS = 500
CHUNK_ROWS = 1 << 18
MAX_VALUES = 200_000_000
"""Rows times columns that one record may hold: 1.6 GB of float64."""
TIME_KINDS = ("datetime", "date", "clock")
_HEIGHT_COLUMNS = ("height", "heightagl", "measurementheight", "sensorheight", "anemometerheight", "messhohe")


def require_size(source: str, rows: float, columns: int, estimated: bool = False) -> None:
    """Refuse a record that would not fit in memory. The times count as a column."""
    if rows * (columns + 1) > MAX_VALUES * (1.25 if estimated else 1):
        raise InputError(
            f"{source}: about {rows:,.0f} rows of {columns} series and their times exceed the limit of {MAX_VALUES:,} "
            f"values; name fewer series with {flag.column}, or split the record"
        )


@functools.lru_cache(maxsize=1 << 16)
def cell_kind(text: str) -> str:
    """``empty``, ``missing``, ``number``, ``datetime``, ``date``, ``clock`` or ``text``."""
    if not text.strip():
        return "empty"
    if is_missing(text):
        return "missing"
    return "number" if split_number(text) else time_kind(text) or "text"


def main_kind(kinds: Sequence[str]) -> str:
    """The kind of a column from those of its cells."""
    counts = Counter(kind for kind in kinds if kind not in ("empty", "missing"))
    if not counts:
        return "empty"
    if counts["datetime"]:  # spreadsheets leave out midnight, and reports a date that has not changed
        counts["datetime"] += counts.pop("date", 0) + counts.pop("clock", 0)
    return counts.most_common(1)[0][0]


def tidy(text: str) -> str:
    """``text`` with single plain spaces inside, none around it, and accents joined to their letters."""
    return unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))


def unique_names(names: Sequence[str]) -> list[str]:
    """Names that tell columns apart: an empty one is its position, and a repeat gets ``.2``, ``.3``."""
    result: dict[str, None] = {}
    for position, written in enumerate(names, 1):
        name = stem = tidy(written) or str(position)
        count = 1
        while name in result:
            count += 1
            name = f"{stem}.{count}"
        result[name] = None
    return list(result)


@dataclass
class Chunk:
    """Consecutive rows: text, numbers or timestamps per column, and the line of the file that each row is on."""

    cells: dict[str, pa.Array]
    lines: np.ndarray


class Sheet(abc.ABC):
    """One table."""

    place = "row"
    """What messages call a position in the file."""
    first_line = 1
    separator = ""
    preamble = ""
    """The text above the header."""
    headed = True

    def __init__(self, source: str, names: Sequence[str], units: Sequence[str], rows: int) -> None:
        self.source, self.rows = source, rows
        self.names = unique_names(names)
        self.units = {name: unit or split_unit(name)[1] for name, unit in zip(self.names, units, strict=True)}
        for name, unit in zip(self.names, units, strict=True):
            if name.startswith("wind_speed_") and name.replace("wind_speed_", "power_kw_", 1) in self.units:
                self.units[name] = unit  # the name ends in a turbine's, even if that is KT
        self.unnamed = {name for name, written in zip(self.names, names, strict=True) if not written.strip()}
        self.groups: dict[str, dict[str, str]] = {}
        """Variable -> {turbine or site: column}, where the format itself says so."""
        self.attributes: dict[str, str] = {}
        """The file's own keys and values, where the format has room for them."""
        self.facts = Facts()
        self.notices: list[str] = []
        self.damaged: dict[int, str] = {}
        """Line -> why it was left out."""
        for method in ("texts", "kind"):  # asked for many times, and slow
            setattr(self, method, functools.cache(getattr(self, method)))

    @abc.abstractmethod
    def chunks(self, names: Sequence[str]) -> Iterator[Chunk]:
        """All rows of some columns. Every call gives the same rows."""

    @abc.abstractmethod
    def sample(self, name: str) -> pa.Array:
        """The first rows of a column."""

    def first_rows(self, names: Sequence[str]) -> Chunk:
        cells = {name: self.sample(name) for name in names}
        return Chunk(cells, self.first_line + np.arange(len(cells[names[0]])))

    def texts(self, name: str) -> list[str]:
        """The first cells of a column that hold something, as text."""
        cells = (cell.strip() for cell in self.sample(name).cast(pa.string()).drop_null().to_pylist())
        return [cell for cell in cells if not is_missing(cell)]

    def kind(self, name: str) -> str:
        """What a column holds, judged by its first rows."""
        if not pa.types.is_string(stored := self.sample(name).type):
            return {"timestamp": "datetime", "duration": "clock"}.get(str(stored).partition("[")[0], "number")
        texts = self.texts(name)
        texts = texts[:: len(texts) // 25 + 1]
        with_digits = [text for text in texts if any(map(str.isdigit, text))]
        if 4 * len(with_digits) >= len(texts) and main_kind([cell_kind(text) for text in with_digits]) == "number":
            return "number"  # amid status words such as Bad
        return main_kind([cell_kind(text) for text in texts])

    def own_unit(self, name: str) -> str:
        """The unit that the header states, or else the cells."""
        if self.units[name] or not pa.types.is_string(self.sample(name).type):
            return self.units[name]
        return next((number[1] for text in self.texts(name)[:3] if (number := split_number(text))), "")

    def unit(self, name: str) -> str:
        """The column's own unit, or else that of a legend or the format, or else the one of the whole table."""
        suiting = [unit for unit in self._table_units if naming.suits(name, unit)]
        return self.own_unit(name) or self.facts.units.get(name) or (suiting[0] if len(suiting) == 1 else "")

    @functools.cached_property
    def _table_units(self) -> set[str]:
        """Those above the header, and that of a column which says the same in every row."""
        columns = [name for name in self.names if name.casefold() in ("unit", "units", "uom", "einheit")]
        cells = {known_unit(text) for name in columns for text in self.texts(name)}
        return self.facts.table_units | (cells if len(cells) == 1 else set())

    @functools.cached_property
    def heights(self) -> set[float]:
        """Those of the wind in metres: all that a column of heights holds, or else those above the header."""
        for name in self.names:
            if naming.base(name) in _HEIGHT_COLUMNS and self.kind(name) == "number":
                reader, size = self.number_reader(name), SCALES["length"].get(self.own_unit(name), 1)
                values = np.concatenate([np.unique(reader.read(chunk.cells[name])[0]) for chunk in self.chunks([name])])
                return set((size * values[values > 0]).tolist())
        return self.facts.heights

    def description(self, name: str) -> str:
        """What the file says that a column holds. A wind that states no height has the one of the whole table."""
        own = self.facts.descriptions.get(name, "")
        is_wind = kind_of(self.units[name]) == "speed" or naming.candidates("speed", {name: self.units[name]})
        if is_wind and not naming.height_in(f"{name} {own}") and len(self.heights) == 1:
            return f"{own} at {min(self.heights):.4g} m".strip()
        return own

    def find(self, wanted: str, option: str = "") -> str:
        """The one column that ``wanted``, the value of ``option``, names."""
        found = naming.matches(wanted, self.names, self.facts.aliases)
        if len(found) == 1:
            return found[0]
        cause = f"{'several columns' if found else 'no column'} {wanted!r}" + (f" for {option}" if option else "")
        raise InputError(f"{self.source}: {cause}; {suggest(wanted, found or self.names)}")

    @functools.cached_property
    def _marks(self) -> tuple[str | None, str | None]:
        """The decimal mark that the first rows prove, or else the thousands mark that they suggest."""
        texts = [cells for name in self.names[:64] if pa.types.is_string((cells := self.sample(name)).type)]
        if texts and (decimal := decimal_mark(pa.concat_arrays(texts))):
            return decimal, None
        return None, next(filter(None, map(thousands_mark, texts)), None)

    def number_reader(self, name: str) -> NumberReader:
        """A reader for the numbers in a column."""
        marks = self._marks if pa.types.is_string(self.sample(name).type) else (None, None)
        return NumberReader(*marks, self.separator, self.unit(name))

    def sample_numbers(self, name: str) -> np.ndarray:
        """The numbers in the first rows of a column, without gaps."""
        values = self.number_reader(name).read(self.sample(name))[0]
        return values[np.isfinite(values)]

    def where(self, line: int, name: str | None = None) -> str:
        """A position, for a message."""
        return f"{self.source}, {self.place} {line}" + (f", column {name!r}" if name else "")
