"""The worst event of a study, kept as a short time series under each option."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import kernel
from windsim.study.case import OF_THE_GRID, Event
from windsim.study.tally import Tally

_LEAST_REACH, _MOST_REACH, _LAGS_SHOWN = 240, 3000, 8


class Worst(NamedTuple):
    """``traces`` is ``(options, signals, times)``, at ``seconds`` from the event."""

    member: int
    at_seconds: float
    seconds: np.ndarray
    signals: tuple[str, ...]
    traces: np.ndarray


@kernel("event")
def _largest(signals: dict[str, Array], counted: Array, series: list[Array], event: Event) -> tuple[Array, ...]:
    """The event's largest size, its member and its row, and that member's column of each of the ``series``."""
    sizes = event.size(signals)
    is_counted = jnp.repeat(counted, len(sizes) // len(counted), axis=0) & ~jnp.isnan(sizes)
    sizes = jnp.where(is_counted, sizes, -jnp.inf)
    member = sizes.max(axis=0).argmax()
    own = sizes[:, member]
    columns = [jnp.repeat(each[:, member], len(own) // len(each)) for each in series]
    return own.max(), member, own.argmax(), jnp.stack(columns)


class Watch(NamedTuple):
    """Looks for the largest ``event`` in the first of these ``cases``. A ramp spans ``lag`` rows."""

    event: Event
    cases: tuple[str, ...]
    lag: int | None
    steps: int
    """The values of the event's signal in each row. The traces have as many."""

    @property
    def signals(self) -> tuple[str, ...]:
        return ("power", "frequency") if self.event.signal in OF_THE_GRID else ("power",)

    @property
    def _offsets(self) -> np.ndarray:
        reach = _LEAST_REACH if self.lag is None else min(_LAGS_SHOWN * self.lag, _MOST_REACH)
        return np.arange(-reach, reach + 1)

    def record(self, seen: Mapping[str, Mapping], counted: np.ndarray, first_member: int, first_row: int) -> Tally:
        """From the signals of each case in one piece, ``(rows, members)``, of whose windows some are ``counted``.

        The first row of the entry holds the event's size, member and row. The others are the traces.
        """
        series = [seen[case][name] for case in self.cases for name in self.signals]
        size, member, row, traces = jax.device_get(_largest(seen[self.cases[0]], counted, series, self.event))
        if not np.isfinite(size):
            return {}
        rows = row + self._offsets
        inside = (rows >= 0) & (rows < traces.shape[1])
        entry = np.full((1 + len(series), len(rows)), np.nan)
        entry[0, :3] = size, first_member + int(member), first_row * self.steps + int(row)
        entry[1:, inside] = traces[:, rows[inside]]
        return {"worst": entry}

    def read(self, tally: Tally, dt: float) -> Worst | None:
        if (entry := tally.get("worst")) is None:
            return None
        traces = entry[1:].reshape(len(self.cases), len(self.signals), -1)
        step = dt / self.steps
        return Worst(int(entry[0, 1]), float(entry[0, 2] * step), step * self._offsets, self.signals, traces)
