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
    """The result of ``read``: series on one regular grid of times.

    Attributes:
        frame: A DataFrame of floats in the file's own units, with NaN in gaps. Each is the mean over its interval, or
            the energy in it. The index is the UTC start of each interval, after the member if there are several.
        dt: The time between rows, in seconds.
        units: The unit of each series in its usual spelling, or ``""`` where the file states none.
        notices: What was guessed, dropped and missing, as sentences.
        sources: The names of the files.
        dated: False if the file gives no calendar dates. The times then count from 1970-01-01.
        groups: For each column that has a series for each turbine or site, the names of those series by turbine or
            site. Totals are left out.
        site: The ``latitude``, ``longitude`` and ``altitude`` that the file states, or None.
        descriptions: For each series, what the file says that it holds, beyond its name.
        aliases: Other names of the series, such as those of pvlib.
        row_dt: The time between the file's rows if they were averaged, or NaN if that varies.
    """

    frame: pd.DataFrame
    dt: float
    units: dict[str, str]
    notices: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    dated: bool = True
    groups: dict[str, dict[str, str]] = field(default_factory=dict)
    site: Place | None = None
    descriptions: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    row_dt: float | None = None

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
        """Look up a series, ignoring case, spaces and a unit in its name.

        Args:
            name: The name as you know it.

        Returns:
            The name that the series has in ``frame``.
        """
        found = names.matches(name, self.names, self.aliases)
        if len(found) == 1:
            return found[0]
        for column in names.matches(name, list(self.groups)):
            found = [series for series in self.names if series.startswith(f"{column}:")]
            if f"{column}:mean" in found:
                found = [f"{column}:mean", *self.groups[column].values()]
        if found:
            raise InputError(
                f"{self._source}: {name!r} is several series; name one with {flag.column}: {names.listing(found)}"
            )
        raise InputError(f"{self._source}: no series {name!r}; {suggest(name, self.names)}")

    def describe(self, name: str) -> str:
        """Say what a series holds.

        Args:
            name: The name of a series in ``frame``.

        Returns:
            Its column, followed by what the file says about it.
        """
        return f"{self.column_of(name)} {self.descriptions.get(name, '')}".strip()

    def column_of(self, name: str) -> str:
        """Find the column of the file that a series comes from.

        Args:
            name: The name of a series in ``frame``.

        Returns:
            The same name, unless the series is one turbine or site of a group, or their total or mean.
        """
        if name in self.groups:
            return name
        stem = name.rpartition(":")[0]
        if stem in self.groups or name.endswith((":total", ":mean")):
            return stem
        return next((column for column, group in self.groups.items() if name in group.values()), name)

    def values(self, name: str) -> np.ndarray:
        """Get a series in the file's own unit.

        Args:
            name: The name of the series.

        Returns:
            An array of ``(members, time)``. Copy it before you change it.
        """
        return self.frame[self.find(name)].to_numpy().reshape(self.members, -1)

    def speed(self, name: str) -> np.ndarray:
        """Get a series in m/s. If the file states no unit, it is taken to be in m/s.

        Args:
            name: The name of the series.

        Returns:
            An array of ``(members, time)``.
        """
        return self._converted(name, "speed")

    def power(self, name: str) -> np.ndarray:
        """Get a series in kW. An energy for each interval becomes the mean power over that interval.

        Args:
            name: The name of the series.

        Returns:
            An array of ``(members, time)``.
        """
        return self._converted(name, "power")

    def guess(self, kind: str) -> str:
        """Find the one series that is clearly the wind speed or the power.

        Args:
            kind: ``"speed"`` or ``"power"``.

        Returns:
            The name of that series.
        """
        found = names.obvious(kind, self.units, self._source, self.aliases)
        if found not in self.units:
            raise InputError(f"{self._source}: the wind is given as components; read it with {flag.column} {found!r}")
        return found

    def _converted(self, name: str, kind: str) -> np.ndarray:
        name = self.find(name)
        scale = factor(self.units[name], kind, name, self.dt)
        return self.values(name) if scale == 1 else self.values(name) * scale

    @property
    def _source(self) -> str:
        return self.sources[0] if self.sources else "the record"
