"""From the names that a user gives to the columns to read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names as naming
from windsim.io.tables.ids import is_id_name
from windsim.io.tables.sheet import Sheet
from windsim.io.tables.timecolumns import refuse_turned

_OF_COMPONENTS = re.compile(r"\s*(hypot|direction)\s*\((.*,.*|(?<=hypot\().*)\)\s*", re.IGNORECASE)
_COUNTER = re.compile(r"record|recno|rn|index|row|unnamed\d+|member")
_GENERIC = {"speed": "speed", "windspeed": "speed", "power": "power"}


@dataclass(frozen=True)
class Request:
    """A series, or in long format a group of them, to be made."""

    name: str
    columns: tuple[str, ...]
    """One column, or two components."""
    unit_id: str | None = None
    """Only this turbine or site, or ``total`` or ``mean``."""
    named: bool = True
    """The user named it, so it is an error if it holds no numbers."""
    whole: str | None = None
    """``mean`` if it is one column of a group whose mean is asked for."""

    @property
    def is_direction(self) -> bool:
        """Whether it asks for the direction of two components, and not for their speed."""
        return len(self.columns) == 2 and naming.fold(self.name).startswith("direction")


def _is_counter(sheet: Sheet, name: str) -> bool:
    if _COUNTER.fullmatch(naming.fold(name)):
        return True
    if name not in sheet.unnamed or len(sheet.names) == 1:
        return False
    steps = np.diff(sheet.sample_numbers(name))
    first, counts = name == sheet.names[0], len(steps) > 0 and bool(np.all(steps == 1))
    return (first or counts) if sheet.headed else (first and counts)


class Catalogue:
    """The columns of all sheets. One that several sheets spell differently goes by its first spelling."""

    def __init__(self, sheets: Sequence[Sheet], reserved: Sequence[Sequence[str]]) -> None:
        self.source = sheets[0].source
        self.groups = {name: group for sheet in sheets for name, group in sheet.groups.items()}
        self.homes: dict[str, dict[int, str]] = {}
        """Column -> {number of a sheet that has it: its name there}."""
        self.given: dict[str, str] = {}
        """The units that the user has given."""
        self.sheets = sheets
        for number, (sheet, taken) in enumerate(zip(sheets, reserved, strict=True)):
            free = [name for name in self.homes if name not in sheet.units]
            for name in (name for name in sheet.names if name not in taken):
                same = (
                    [] if name in self.homes else [other for other in free if naming.base(other) == naming.base(name)]
                )
                key = same[0] if len(same) == 1 and number not in self.homes[same[0]] else name
                self.homes.setdefault(key, {})[number] = name
        self.names = list(self.homes)
        self.aliases = {alias: name for sheet in reversed(sheets) for alias, name in sheet.facts.aliases.items()}

    def unit(self, name: str) -> str:
        """The user's unit, or else the first that a sheet states."""
        stated = (self.sheets[number].unit(own) for number, own in self.homes[name].items())
        return self.given.get(name) or next(filter(None, stated), "")

    def is_own_unit(self, name: str) -> bool:
        """Whether the unit stands with the column itself, and not in a legend or the format's specification."""
        return any(self.sheets[number].own_unit(own) for number, own in self.homes[name].items())

    def description(self, name: str, asked_as: str | None = None) -> str:
        """What the file says that a column holds, after its own name if it was asked for by another."""
        found = (self.sheets[number].description(own) for number, own in self.homes[name].items())
        return f"{'' if name in (asked_as or name) else name} {next(filter(None, found), '')}".strip()

    def data(self) -> dict[str, str]:
        """The columns that may hold measurements, with their units."""
        refuse_turned(self.sheets[0])
        found = {}
        for name, homes in self.homes.items():
            number, own = next(iter(homes.items()))
            sheet = self.sheets[number]
            filler = sheet.kind(own) == "empty" and own in sheet.unnamed and (sheet.headed or own == sheet.names[-1])
            if sheet.kind(own) in ("number", "empty") and not (filler or is_id_name(own) or _is_counter(sheet, own)):
                found[name] = self.unit(name)
        return found

    def requests(self, columns: Sequence[str] | None, guess: str | None, notices: list[str]) -> list[Request]:
        """What to make for the given names; without names, the column that ``guess`` describes, or all."""
        if columns:
            return [request for name in dict.fromkeys(columns) for request in self._resolve(name, notices)]
        data = self.data()
        if not data:
            raise InputError(f"{self.source}: found no column of numbers among {naming.listing(self.sheets[0].names)}")
        if guess is None:
            return [Request(name, (name,), named=False) for name in data]
        name = naming.obvious(guess, data, self.source, self.aliases)
        if naming.fold(name) not in ("windspeed", "powerkw"):
            notices.append(
                f"took {name!r} as the {'wind speed' if guess == 'speed' else guess}; {flag.column} names another"
            )
        return self._resolve(name, notices)

    def _one(self, wanted: str, found: list[str]) -> str | None:
        if len(found) > 1:
            raise InputError(f"{self.source}: {wanted!r} fits several columns; name one of {naming.listing(found)}")
        return found[0] if found else None

    def _strict(self, wanted: str) -> tuple[str, ...]:
        if name := self._one(wanted, naming.matches(wanted, self.names, self.aliases)):
            return (name,)
        if not (match := _OF_COMPONENTS.fullmatch(wanted)):
            return ()
        inner = match[2]
        for comma in re.finditer(",", inner):
            halves = inner[: comma.start()].strip(), inner[comma.end() :].strip()
            pair = [self._one(half, naming.matches(half, self.names, self.aliases)) for half in halves]
            if pair[0] and pair[1]:
                return pair[0], pair[1]
        raise InputError(
            f"{self.source}: {wanted!r} needs two columns, as in {match[1]}(u,v); "
            f"choose from {naming.listing(self.names)}"
        )

    def _loose(self, wanted: str, notices: list[str]) -> tuple[str, ...]:
        found = naming.containing(wanted, self.names)
        if kind := _GENERIC.get(naming.fold(wanted)):
            found = naming.candidates(kind, self.data()) or found
        if name := self._one(wanted, found):
            notices.append(f"read {name!r} for {wanted!r}")
        return self._strict(name) if name else ()

    def _resolve(self, wanted: str, notices: list[str]) -> list[Request]:
        if "*" in wanted and wanted not in self.homes:
            pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))), re.IGNORECASE)
            if found := [Request(name, (name,), named=False) for name in self.data() if pattern.fullmatch(name)]:
                return found
        # Without its punctuation, the series u10:0 would pass for the group u100.
        elif (wanted in self.homes or wanted not in self.groups) and (columns := self._strict(wanted)):
            return [Request(wanted, columns)]
        for group in naming.matches(re.sub(":(total|mean)$", "", wanted), list(self.groups)):
            whole = "mean" if wanted.endswith(":mean") else None
            return [Request(name, (name,), named=False, whole=whole) for name in self.groups[group].values()]
        for colon in reversed(list(re.finditer(":", wanted))):
            column, unit_id = wanted[: colon.start()], wanted[colon.end() :].strip()
            if columns := self._strict(column) or self._loose(column, notices):
                return [Request(column, columns, unit_id)]
        if columns := self._loose(wanted, notices):
            return [Request(wanted, columns)]
        known = list(self.data()) or self.names
        unheaded = "" if self.sheets[0].headed else "the file has no header, so its columns are numbered; "
        raise InputError(f"{self.source}: no column {wanted!r}; {unheaded}{suggest(wanted, known)}")
