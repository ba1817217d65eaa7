"""Numbers as people write them: decimal commas, thousands marks, units, and marks for a missing value."""

import contextlib
import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsim.io.tables.units import known_unit

_MISSING = re.compile(
    r"[-\u2013\u2014_.?*/# ]*|[-+]?(nan|inf|infinity|∞|1\.#\w+)|n[/.]? ?[ade]\.?|null|none|nil|nat|<na>|\\n"
    r"|missing|no ?data|k\. ?a\.|#[\w/ ]+[!?]?",
    re.IGNORECASE,
)
_GROUPERS = " '\u2019\u00a0\u202f"
_NUMBER = r"^[-+]?(([1-9]\d{0,2}([G]\d{3})+|\d+)([D]\d*)?|[D]\d+)([eE][-+]?\d+)?$"
_PATTERNS = {mark: _NUMBER.replace("D", mark).replace("G", other + _GROUPERS) for mark, other in (".,", ",.")}
_ACCOUNTING = re.compile(r"^(?:\(([\d.,' ]+)\)|([\d.,' ]+)-)$")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,].*)")

_CODES = (-999, -999.9, -999.99, -999.999, -6999, -7999, -8888, -9900, -9999, -9999.9, -9999.99, -99999, -999999,
          -9999999)  # fmt: skip
_DOUBTFUL_CODES = re.compile(r"99|990|999+8|[67]999|([789])\1\1+|3276[78]|6553[45]")
"""Their digits, wherever the decimal point stands."""


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return bool(_MISSING.fullmatch(text.strip()))


def split_number(text: str) -> tuple[str, str] | None:
    """The number in a cell such as ``2.050,5 kW`` and its unit, or None if the cell is no number."""
    text = unicodedata.normalize("NFKC", text).strip().lstrip("'").replace("\u2212", "-").replace("\u2013", "-")
    text = _ACCOUNTING.sub(r"-\1\2", text)
    unit = ""
    if (match := _WITH_UNIT.fullmatch(text)) and (unit := known_unit(match[2])):
        text = match[1]
    return (text, unit) if any(re.match(pattern, text) for pattern in _PATTERNS.values()) else None


def _valid(cells: pa.Array, decimal: str) -> pa.Array:
    return pc.match_substring_regex(cells, _PATTERNS[decimal]).fill_null(False)


def decimal_mark(cells: pa.Array) -> str | None:
    """The decimal mark that these cells prove: ``1,25`` and ``1.234,5`` do, ``1,234`` does not."""
    cells = pc.utf8_trim_whitespace(cells)
    dot, comma = (_valid(cells, decimal).to_numpy(zero_copy_only=False) for decimal in ".,")
    dots, commas = np.sum(dot & ~comma), np.sum(comma & ~dot)
    return "." if dots > commas else "," if commas else None


def thousands_mark(cells: pa.Array) -> str | None:
    """The mark in cells such as ``1.234``, if others such as ``987`` suggest that it groups thousands."""
    if not pc.any(pc.match_substring_regex(cells, r"^\s*-?\d{3}\s*$")).as_py():
        return None
    return next((mark for mark in ".," if pc.any(pc.match_substring(cells, mark)).as_py()), None)


class NumberReader:
    """Reads one column, chunk by chunk, with one decimal mark.

    ``usual`` is the decimal mark that the file's columns prove, ``grouper`` the thousands mark that they suggest, and
    ``separator`` the mark between its fields.
    """

    def __init__(self, usual: str | None, grouper: str | None, separator: str, unit: str) -> None:
        self.usual, self.grouper, self.separator, self.unit = usual, grouper, separator, unit
        self.decimal: str | None = None
        self.guessed = ""
        """A cell such as ``1,234`` whose meaning had to be guessed, and the guess."""

    def read(self, cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN where there is none, and the rows that hold something else than a number or a gap."""
        none = np.empty(0, np.int64)
        if not pa.types.is_string(cells.type):
            return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), none
        self.decimal = self.decimal or self._choose_mark(cells)
        if self.decimal != ",":
            with contextlib.suppress(pa.ArrowInvalid):
                return cells.cast(pa.float64()).to_numpy(zero_copy_only=False), none
        return self._read_untidy(pc.utf8_trim_whitespace(cells).fill_null(""))

    def _choose_mark(self, cells: pa.Array) -> str | None:
        marked = cells.filter(pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ",")))[:20_000]
        marked = marked.filter(pc.match_substring_regex(marked, r"^\W*\d*[.,]\d"))
        if len(marked) == 0:
            return None
        if proven := decimal_mark(marked) or self.usual:
            return proven
        example = marked[0].as_py().strip()
        mark, other = (",", ".") if "," in example else (".", ",")
        if mark == "." and self.separator not in (";", "\t"):
            return mark
        groups_thousands = mark in (self.separator, self.grouper or thousands_mark(cells))
        if groups_thousands or mark == "," or self.separator == ";":
            self.guessed = f"{example} as {example.replace(mark, '' if groups_thousands else '.')}"
        return other if groups_thousands else mark

    def _read_untidy(self, cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        decimal = self.decimal or self.usual or "."
        valid = _valid(cells, decimal)
        plain = pc.if_else(valid, cells, None)
        for grouper in _GROUPERS + ".,".replace(decimal, ""):
            plain = pc.replace_substring(plain, grouper, "")
        values = pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        rows = np.flatnonzero(~valid.to_numpy(zero_copy_only=False))
        rest = cells.take(rows).dictionary_encode()
        parsed = [self._read_cell(text, decimal) for text in rest.dictionary.to_pylist()]
        codes = rest.indices.to_numpy()
        values[rows] = np.array(parsed, float)[codes]
        return values, rows[np.array([value is None for value in parsed], bool)[codes]]

    def _read_cell(self, text: str, decimal: str) -> float | None:
        if is_missing(text):
            return math.nan
        number = split_number(text)
        if number is None or number[1] not in ("", self.unit):
            return None
        if not re.match(_PATTERNS[decimal], number[0]):
            decimal = ".,".replace(decimal, "")
        return float(re.sub(rf"[^-+\deE{decimal}]", "", number[0]).replace(",", "."))


def mask_codes(values: np.ndarray, doubtful: bool = True, stated: float | None = None) -> dict[float, int]:
    """Replace codes such as -999, and the one that the file has ``stated``, by NaN in place, and count them.

    -999 and its like are values only amid other values as close as 5 %. The ``doubtful`` codes, such as 9999, are gaps
    only if they are over twice the size of every other value, or if the column holds nothing else. Negative ones such
    as -1000 are gaps too if no other value is much below zero.
    """
    values[(values > 1e30) | (values < -1e30)] = np.nan
    low = values[values < -940]
    is_code = np.isin(low.astype("f4"), np.array(_CODES, "f4"))  # they may have been stored in single precision
    sure, counts = [stated] if stated else [], {}
    for code in np.unique(low[is_code]):
        if np.sum(low == code) > np.sum(np.abs(low[~is_code] - code) < -0.05 * code):
            sure.append(code)
    while code := sure.pop() if sure else doubtful and _doubtful_code(values):
        if count := int(np.sum(values == code)):
            counts[float(code)], values[values == code] = count, np.nan
    return counts


def _is_doubtful(value: float) -> bool:
    return bool(_DOUBTFUL_CODES.fullmatch(f"{abs(value):.7g}".replace(".", "")))


def _doubtful_code(values: np.ndarray) -> float | None:
    lowest = np.fmin.reduce(values, initial=0)
    is_marked = lowest in (-1000, -10000) or _is_doubtful(lowest)
    if lowest < -9 and is_marked and not np.any((values > lowest) & (values < lowest / 20)):
        return lowest
    extreme = max(lowest, np.fmax.reduce(values, initial=0), key=abs)
    if abs(extreme) < 99 or not _is_doubtful(extreme):
        return None
    alike = (values == extreme) | ((extreme == 9999) & (values == 9998))  # lidars use both
    others = np.abs(values[~alike])
    is_alone = np.isnan(others).all() and alike.sum() > 2
    return extreme if is_alone or 0 < np.fmax.reduce(others, initial=0) < abs(extreme) / 2 else None
