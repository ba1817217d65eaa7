"""Finding the column that a user means."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence

from windsim.errors import InputError, flag
from windsim.io.tables.units import kind_of, split_unit

_MEANINGS = {
    "speed": re.compile(
        r"wind ?(speed|spd|geschw|vel)|\b(ws|wspd|spd|speed|anem|vitesse|velocidad|velocity|ff)\b"
        r"|^(wind|u|v)( \d+ ?m?)?$"
    ),
    "power": re.compile(r"power|leistung|puissance|potencia|generation|production|output|\b(pwr|patv|pac)\b|^p\b"),
}
_SOMETHING_ELSE = re.compile(
    r"\b(std|stdev|stddev|sd|dev|deviation|sigma|var|min|minimum|max|maximum|gust|dir|direction|rotor|generator|gen|rpm"
    r"|shaft|reactive|apparent|factor|setpoint|set|limit|rated|potential|available|theoretical|forecast|count|flag"
    r"|status|quality|ti|vertical|peak|dispersion)\b"
)
_DIRECTION = re.compile(r"wind ?(dir|richtung)|\b(wd|wdir|dir|direction|direccion|richtung)\b|^wa( avg)?$")
_OTHER_ANGLE = re.compile(
    r"\b(std|stdev|stddev|sd|dev|deviation|sigma|var|min|max|gust|count|flag|status|nacelle|yaw|speed|power|sw|swd|irr"
    r"|irradiance|radiation)\b"
)
_NO_POWER = re.compile(
    r"speed|geschw|temp|price|preis|freq|press|humid|irrad|radiat|index|volt|current|share|percent|angle|pitch|風速|风速"
    r"|\b(ws|wspd|spd|wd|wdir|dir|direction|ghi|dni|dhi|cf|factor|count|flag|status|quality|lead|soc|id|member)\b"
)
_ENERGY = re.compile(r"energ|yield|ertrag|z[äa]hler|meter reading|cumul|^e (total|day|today)")
_COMPONENTS = (("u", "v"), ("ux", "uy"), ("vx", "vy"), ("x", "y"), ("east", "north"), ("eastward", "northward"))


def fold(name: str) -> str:
    """``name`` without case, accents, spaces and punctuation."""
    return "".join(char for char in unicodedata.normalize("NFKD", name).casefold() if char.isalnum())


def words(name: str) -> str:
    """``name`` as lower-case words: ``Spd80mNStd`` is ``spd 80 m n std``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)).casefold()


def base(name: str) -> str:
    """``name`` folded and without its unit."""
    return fold(split_unit(name)[0])


def _tests(wanted: str) -> Iterator[Callable[[str], bool]]:
    yield lambda name: name == wanted
    yield lambda name: name.casefold().strip() == wanted.casefold().strip()
    if fold(wanted):
        yield lambda name: fold(name) == fold(wanted)
        yield lambda name: base(name) == fold(wanted)
        yield lambda name: fold(re.split(r"[(\[]", name)[0]) == fold(wanted)
        yield lambda name: base(name) == base(wanted) and split_unit(name)[1] in ("", split_unit(wanted)[1])


def matches(wanted: str, names: Sequence[str], aliases: Mapping[str, str] | None = None) -> list[str]:
    """The names that equal ``wanted`` under the strictest reading that any of them passes, or else whose alias does."""
    found = next((found for test in _tests(wanted) if (found := [name for name in names if test(name)])), [])
    if found or not aliases:
        return found
    return list(dict.fromkeys(aliases[alias] for alias in matches(wanted, list(aliases)) if aliases[alias] in names))


def containing(wanted: str, names: Sequence[str]) -> list[str]:
    """The names that hold the words of ``wanted``, as ``Wind Onshore - Actual [MW]`` holds ``wind onshore``."""
    phrase = words(wanted)
    return [name for name in names if f" {phrase} " in f" {words(name)} "] if len(phrase) > 3 else []


def finest(columns: Sequence[str]) -> list[str]:
    """Of the parts in an output: without each generator whose own turbines are among them, as ``north.T01``."""
    wholes = {name[:dot] for name in columns for dot, char in enumerate(name) if char == "."}
    return [name for name in columns if name not in wholes]


def listing(names: Sequence[str], most: int = 8) -> str:
    """Names for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def component_pair(units: dict[str, str]) -> tuple[str, str] | None:
    """The two horizontal wind components among the columns, if there is exactly one such pair."""
    parts = {
        tuple(words(split_unit(name)[0]).split()): name
        for name in units
        if kind_of(units[name]) == "speed" or not units[name]
    }
    pairs = []
    for key, name in parts.items():
        for first, second in _COMPONENTS:
            windy = first[0] in "uv" or units[name] or {"wind", "u", "vel", "velocity"} & set(key)
            other = tuple(second if word == first else word for word in key)
            if first in key and other in parts and windy and not _SOMETHING_ELSE.search(" ".join(key)):
                pairs.append((name, parts[other]))
    return pairs[0] if len(pairs) == 1 else None


def candidates(kind: str, units: dict[str, str]) -> list[str]:
    """The columns that may be the wind speed or the active power, by name and by unit."""
    own = matches({"speed": "wind_speed", "power": "power_kw"}[kind], list(units))
    if own:
        return own
    pair = component_pair(units) if kind == "speed" else None
    kinds = (kind, "energy") if kind == "power" else (kind,)
    plain = [name for name in units if not _SOMETHING_ELSE.search(words(name)) and name not in (pair or ())]
    by_unit = [name for name in plain if kind_of(units[name]) in kinds]
    by_name = [
        name
        for name in plain
        if _MEANINGS[kind].search(words(split_unit(name)[0])) and (name in by_unit or not units[name])
    ]
    return by_name or ([f"hypot({pair[0]},{pair[1]})"] if pair else by_unit)


def suits(name: str, unit: str) -> bool:
    """Whether a unit that is stated for a whole table can be this column's."""
    if kind_of(unit) == "speed":
        return bool(_MEANINGS["speed"].search(words(name)))
    if kind_of(unit) in ("irradiance", "irradiation"):
        return bool(re.search(r"\b(ghi|dni|dhi|poa|global)\b|irrad|radiat", words(name)))
    return bool(kind_of(unit)) and not _NO_POWER.search(words(name))


def is_energy(name: str) -> bool:
    """Whether a column is named as an energy."""
    return bool(_ENERGY.search(words(name)))


def directions(units: dict[str, str]) -> list[str]:
    """The columns that may be the wind's direction."""
    return [
        name
        for name, unit in units.items()
        if unit in ("", "deg", "rad") and _DIRECTION.search(words(name)) and not _OTHER_ANGLE.search(words(name))
    ]


def height_in(description: str) -> float | None:
    """The metres above ground in a column's name or description: ``WS10m``, ``speed at 80 m``, ``u100``, ``30ft``."""
    match = re.search(r"(?<![\d.])(\d{1,3}(?:\.\d+)?) ?(m(?:et(?:er|re)s?)?|M|ft)(?![a-z/]| s-)", description)
    if match:
        return float(match[1]) * (0.3048 if match[2] == "ft" else 1)
    match = re.search(r"\b(?:[uv]|si)_?(10|100)\b", description, re.IGNORECASE)
    return float(match[1]) if match else None


def obvious(kind: str, units: dict[str, str], source: str, aliases: Mapping[str, str] | None = None) -> str:
    """The one column that holds the wind speed or the power; a lone column counts unless its unit forbids it."""
    if kind not in _MEANINGS:
        raise InputError(f"cannot guess a column of {kind!r}; choose from {', '.join(_MEANINGS)}")
    named = (aliases or {}).get({"speed": "wind_speed", "power": "power"}[kind])
    found = [named] if named in units else candidates(kind, units)
    if not found and len(units) == 1 and all(not unit or kind_of(unit) == kind for unit in units.values()):
        found = list(units)
    if len(found) == 1:
        return found[0]
    what = "wind speed" if kind == "speed" else kind
    cause = f"several columns may be the {what}" if found else f"no column is clearly the {what}"
    raise InputError(f"{source}: {cause}; name one with {flag.column}: {listing(found or list(units))}")
