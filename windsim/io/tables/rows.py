"""The rows of all sheets, one after another, before they are put on a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass
class Rows:
    """Arrays with one entry per row."""

    source: str
    times: np.ndarray
    """Nanoseconds."""
    local: np.ndarray
    """True where the time is that of a wall clock and not yet UTC."""
    values: dict[str, np.ndarray]
    sheet: np.ndarray
    """The number of the sheet that the row is from."""
    holders: dict[str, np.ndarray]
    """For columns that only some sheets have: per sheet, whether it does."""
    spans: np.ndarray
    """The length of the row's interval in nanoseconds; 0 until it is known, and for uneven times."""
    track: np.ndarray | None = None
    """Which unit and member the row belongs to, as unit * members + member; None if there is only one."""
    tracks: int = 1

    def keep(self, mask: np.ndarray) -> None:
        """Drop the other rows."""
        if not mask.all():
            self.times, self.local, self.sheet = self.times[mask], self.local[mask], self.sheet[mask]
            self.spans = self.spans[mask]
            self.track = None if self.track is None else self.track[mask]
            for name in self.values:
                self.values[name] = self.values[name][mask]

    def by_track(self) -> Iterator[np.ndarray | slice]:
        """The rows of each track, in the order of the files."""
        if self.track is None:
            yield slice(None)
            return
        ends = np.cumsum(np.bincount(self.track))
        yield from (rows for rows in np.split(np.argsort(self.track, kind="stable"), ends) if len(rows))

    @property
    def first(self) -> np.ndarray | slice:
        """The rows of the first track."""
        return slice(None) if self.track is None else self.track == self.track.min()

    def has_value(self, rows: np.ndarray | slice) -> np.ndarray:
        """Whether each of some rows holds any number."""
        return np.any([~np.isnan(values[rows]) for values in self.values.values()], axis=0)


def in_order(times: np.ndarray) -> np.ndarray:
    """Sorted times, without a copy if they already are."""
    return times if np.all(times[1:] >= times[:-1]) else np.sort(times)


def occurrence(times: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows have the same time."""
    order = np.argsort(times, kind="stable")
    ordered = times[order]
    counts = np.empty(len(times), np.int64)
    counts[order] = np.arange(len(times)) - np.searchsorted(ordered, ordered)
    return counts


def repeats(times: np.ndarray) -> int:
    """How many rows repeat the time of another."""
    ordered = in_order(times)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def typical_step(times: np.ndarray) -> int:
    """The median step between distinct times, or 0 if there is none."""
    steps = np.diff(in_order(times[:1_000_000])[:100_000])
    return int(np.median(steps[steps > 0])) if steps.any() else 0


def show(time: int) -> str:
    """A time, for a message."""
    return str(np.datetime64(int(time), "ns").astype("datetime64[s]")).replace("T", " ")
