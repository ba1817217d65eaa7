"""What reading a time series gives."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag, suggest
from windsim.io.tables import names
from windsim.io.tables.facts import Place
from windsim.io.tables.units import factor


@dataclass(frozen=True, eq=False)
class Record:
    """Series on one uniform time grid."""

    frame: pd.DataFrame
    """float64 in the file's own units, NaN in gaps. Indexed by the UTC start of each interval, or by
    (member, time) when there are several members."""
    dt: float
    """Seconds between rows."""
    units: dict[str, str]
    """Per series, in normal spelling; "" where the file states none."""
    notices: tuple[str, ...] = ()
    """What was guessed, dropped and missing."""
    sources: tuple[str, ...] = ()
    """The names of the files."""
    dated: bool = True
    """False if the file gives no calendar dates; the times then count from 1970-01-01."""
    groups: dict[str, dict[str, str]] = field(default_factory=dict)
    """Column -> {turbine or site: series}, for long format and per-turbine outputs. Totals are left out."""
    site: Place | None = None
    """The ``latitude``, ``longitude`` and ``altitude`` that the file states."""
    descriptions: dict[str, str] = field(default_factory=dict)
    """Per series, what the file says that it holds, beyond its name."""
    aliases: dict[str, str] = field(default_factory=dict)
    """Other names of series, such as those of pvlib."""

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return list(self.frame.columns)

    @property
    def members(self) -> int:
        """The number of ensemble members: 1 for measurements."""
        return len(self.frame.index.levels[0]) if self.frame.index.nlevels > 1 else 1

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each interval, once for all members."""
        return self.frame.index.levels[1] if self.frame.index.nlevels > 1 else self.frame.index

    def find(self, name: str) -> str:
        """The series that ``name`` means, ignoring case, spaces and a unit."""
        found = names.matches(name, self.names, self.aliases)
        if len(found) == 1:
            return found[0]
        for column in names.matches(name, list(self.groups)):
            found = [series for series in self.names if series.startswith(f"{column}:")]
            if f"{column}:mean" in found:
                found = [f"{column}:mean", *self.groups[column].values()]
        if found:
            raise InputError(
                f"{self._source}: {name!r} is several series; name one with {flag('column')}: {names.listing(found)}"
            )
        raise InputError(f"{self._source}: no series {name!r}; {suggest(name, self.names)}")

    def describe(self, name: str) -> str:
        """A series' column, and what the file says that it holds."""
        return f"{self.column_of(name)} {self.descriptions.get(name, '')}".strip()

    def column_of(self, name: str) -> str:
        """The column that a series comes from: its own name, unless it is one unit of a group, or their whole."""
        if name in self.groups:
            return name
        stem = name.rpartition(":")[0]
        if stem in self.groups or name.endswith((":total", ":mean")):
            return stem
        return next((column for column, group in self.groups.items() if name in group.values()), name)

    def values(self, name: str) -> np.ndarray:
        """A series in the file's own unit, with shape (members, time). Copy it before changing it."""
        return self.frame[self.find(name)].to_numpy().reshape(self.members, -1)

    def speed(self, name: str) -> np.ndarray:
        """A series in m/s, with shape (members, time). Without a stated unit it is taken to be in m/s."""
        return self._converted(name, "speed")

    def power(self, name: str) -> np.ndarray:
        """A series in kW, with shape (members, time). Energy per interval becomes the mean power over it."""
        return self._converted(name, "power")

    def guess(self, kind: str) -> str:
        """The one series that is clearly the wind ``"speed"`` or the ``"power"``."""
        found = names.obvious(kind, self.units, self._source, self.aliases)
        if found not in self.units:
            raise InputError(
                f"{self._source}: the wind is given as components; read it with {flag('column')} {found!r}"
            )
        return found

    def _converted(self, name: str, kind: str) -> np.ndarray:
        name = self.find(name)
        scale = factor(self.units[name], kind, name, self.dt)
        return self.values(name) if scale == 1 else self.values(name) * scale

    @property
    def _source(self) -> str:
        return self.sources[0] if self.sources else "the record"
