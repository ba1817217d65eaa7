"""A study's unit of work: a batch of members, from their power to a tally. It depends on its index alone."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim import noise
from windsim.engine import runner
from windsim.engine.pipeline import Pipeline
from windsim.grid.others import Others
from windsim.kernels import kernel
from windsim.stats._series import bridged
from windsim.study import stopping, tally
from windsim.study.case import Case, State
from windsim.study.daylight import Daylight
from windsim.study.demand import Demand
from windsim.study.gaussian import GaussianPlant, spectrum
from windsim.study.schedule import scheduled_kw
from windsim.study.tally import GROUPS, Tally
from windsim.study.worst import Watch

if TYPE_CHECKING:
    from windsim.plant.measurements import Measurement

_PIECE_ROWS = 2**17
_BATCH_VALUES = 2**20
_MOST_LANES = 1024
_FEWEST_BATCHES = 4


class Plan(NamedTuple):
    """How a run is cut up. A piece is whole windows, and each member is ``stretches`` independent stretches."""

    run: runner.Run
    window: int
    warm_windows: int
    stretches: int
    piece: int
    lanes: int
    """The members of a batch. Checkpoints count batches, so it does not depend on the device."""
    steps: int = 1
    """The values of the plant's power in each row."""

    @classmethod
    def of(
        cls,
        pipeline: Pipeline,
        run: runner.Run,
        window: int,
        warm_windows: int,
        stretches: int,
        lanes: int | None,
        steps: int = 1,
    ) -> "Plan":
        pieces = math.ceil(run.rows * steps / _PIECE_ROWS)
        piece = window * math.ceil(run.rows / pieces / window)
        most = max(1, min(_BATCH_VALUES // (piece * steps), len(run.members) // _FEWEST_BATCHES, _MOST_LANES))
        lanes = min(lanes or 2 ** (most.bit_length() - 1), len(run.members))
        if pieces > 1:
            lanes = runner.members_on_cpu(pipeline, dataclasses.replace(run, members=range(lanes)))
        return cls(run, window, warm_windows, stretches, piece, lanes, steps)

    @property
    def in_steps(self) -> "Plan":
        """The same plan, with a row for each value of the plant's power."""
        run, steps = self.run, self.steps
        run = dataclasses.replace(run, rows=run.rows * steps, steps_per_row=run.steps_per_row // steps)
        return self._replace(run=run, window=self.window * steps, piece=self.piece * steps, steps=1)

    @property
    def batches(self) -> int:
        return math.ceil(len(self.run.members) / self.lanes)

    def members(self, batch: int, count: int = 1) -> range:
        """Of ``count`` batches from this one on."""
        return self.run.members[batch * self.lanes : (batch + count) * self.lanes]

    def groups(self, members: range, lanes: int, first_row: int) -> np.ndarray:
        """The group of each window of a piece, ``(windows, lanes)``; -1 in warm-up, past the end or in a spare lane."""
        index = (first_row + np.arange(0, self.piece, self.window)[:, None]) // self.window
        counted = math.ceil(self.run.rows / self.window) - self.warm_windows
        stretch = (index - self.warm_windows) * self.stretches // counted
        groups = ((members.start + np.arange(lanes)) * self.stretches + stretch) % GROUPS
        is_counted = (stretch >= 0) & (stretch < self.stretches) & (np.arange(lanes) < len(members))
        return np.where(is_counted, groups, -1).astype(np.int32)

    def within_run(self, first_row: int) -> np.ndarray:
        """Which rows of a piece lie before the end, as a column."""
        return np.arange(first_row, first_row + self.piece)[:, None] < self.run.rows


class Piece(NamedTuple):
    """The power ``(rows, lanes)``, with straight lines across its gaps. ``known`` may be one column for all lanes."""

    power: ArrayLike
    known: np.ndarray


def _bridged(power: np.ndarray, known: np.ndarray) -> Piece:
    if np.isfinite(power.sum()):
        return Piece(power, known)
    known = known & np.isfinite(power)
    for lane in np.flatnonzero(~known.all(axis=0)):
        power[:, lane] = bridged(np.where(known[:, lane], power[:, lane], np.nan))
    return Piece(power, known)


def plant_pieces(pipeline: Pipeline, plan: Plan, members: range, lanes: int) -> Iterator[Piece]:
    """The members' power, a piece at a time. It is zero in the lanes that are left over."""
    full = dataclasses.replace(plan.run, members=range(lanes))
    # Members that take several pieces must move through time together.
    shape = runner.choose_shape(pipeline, full, together=plan.piece < plan.run.rows)
    piece, filled, first = np.zeros((plan.piece, lanes), jnp.result_type(float)), 0, 0
    with closing(runner.blocks(pipeline, dataclasses.replace(plan.run, members=members), shape)) as blocks:
        for block in blocks:
            stopping.check()
            own = slice(block.members.start - members.start, block.members.stop - members.start)
            power, row = block.values["power_kw"].T, block.rows.start
            while len(power):
                count = min(len(power), first + plan.piece - row)
                piece[row - first : row - first + count, own] = power[:count]
                power, row, filled = power[count:], row + count, filled + count * len(block.members)
                if filled == len(members) * min(plan.piece, plan.run.rows - first):
                    yield _bridged(piece, plan.within_run(first))
                    piece, filled, first = np.zeros(piece.shape, piece.dtype), 0, first + plan.piece


class _Beside(NamedTuple):
    """What a piece meets beside the plant's power. Each is None unless a case needs it."""

    demand: ArrayLike | None = None
    others: Others | None = None
    daylight: ArrayLike | None = None
    scheduled: ArrayLike | None = None


@kernel("wanted")
def _observe(
    case: Case, state: State, piece: Piece, beside: Any, wanted: tuple[str, ...]
) -> tuple[State, dict[str, Array]]:
    """With just the ``wanted`` signals, if any are named. The others are then not computed."""
    state, signals = case.respond(state, jnp.asarray(piece.power), jnp.asarray(piece.known), *beside[:3])
    if beside.scheduled is not None:
        signals["forecast_error"] = signals["power"] - beside.scheduled[:, None]
    return state, {name: values for name, values in signals.items() if name in wanted or not wanted}


@kernel()
def _start(case: Case, power: Array, demand: Array | None) -> State:
    return case.start(power, demand)


@dataclasses.dataclass(frozen=True)
class Batches:
    """Called with a batch's index, it gives the tally of each case. All cases meet the same series."""

    source: Pipeline | GaussianPlant
    plan: Plan
    cases: Mapping[str, Case]
    demand: Demand | None = None
    forecast: "Measurement | None" = None
    daylight: Daylight | None = None
    watch: Watch | None = None
    count: int | None = None
    """Of the plan's batches, only so many."""
    only: tuple[str, ...] = ()
    """If given, the tally holds just these signals, and no spectrum."""
    stride: int = 1
    """A call computes so many batches at once."""
    held: dict[tuple[range, int, int], list[Piece]] = dataclasses.field(default_factory=dict)
    """The pieces that are kept in memory, by their members, lanes and rows. The jobs of one plant share them."""

    def __len__(self) -> int:
        return self.count or self.plan.batches

    def filling(self, values: int) -> "Batches":
        """With the longest even stride whose pieces, and shortest blocks, hold no more than so many ``values``."""
        of_member = self.plan.in_steps.piece
        if isinstance(self.source, Pipeline):
            of_member = max(of_member, self.source.width * self.source.shortest_block * self.source.depth)
        most = max(1, values // (self.plan.lanes * of_member))
        calls = math.ceil(len(self) / most)
        return dataclasses.replace(self, stride=math.ceil(len(self) / calls))

    def hold(self) -> None:
        """Simulate the plant once, for many cases that are not known beforehand."""
        for members in map(self.plan.members, range(len(self))):
            self.held[members, self.plan.lanes, self.plan.run.rows] = list(self._pieces(members, self.plan.lanes))

    def __call__(self, batch: int) -> Tally:
        plan = self.plan
        members = plan.members(batch, min(self.stride, len(self) - batch))
        lanes = range(members.start, members.start + self.stride * plan.lanes)
        total: Tally = {}
        states: dict[str, Any] = {}
        cases = {name: case.as_arrays() for name, case in self.cases.items()}
        pieces = self._pieces(members, len(lanes))
        for first, piece in zip(range(0, plan.run.rows, plan.piece), pieces, strict=False):
            piece, beside = jax.device_put((piece, self._beside(lanes, first)))
            if not (isinstance(self.source, GaussianPlant) or self.only):
                tally.merge(total, spectrum(piece.power, piece.known, len(members)))
            groups, watched = plan.groups(members, len(lanes), first), {}
            for name, case in cases.items():
                stopping.check()
                state = states.get(name) or _start(case, piece.power, beside.demand)
                states[name], signals = _observe(case, state, piece, beside, self.only)
                for key, signal in self.cases[name].signals().items():
                    if key in self.only or not self.only:
                        tally.merge(total, tally.record(f"{name}/{key}", signal, signals[key], groups))
                if self.watch and name in self.watch.cases:
                    watched[name] = {key: signals[key] for key in (self.watch.event.signal, *self.watch.signals)}
            if self.watch:
                tally.merge(total, self.watch.record(watched, groups >= 0, members.start, first))
        return total

    def _pieces(self, members: range, lanes: int) -> Iterator[Piece]:
        if held := self.held.get((members, lanes, self.plan.run.rows)):
            return iter(held)
        plan = self.plan.in_steps
        if not isinstance(self.source, GaussianPlant):
            return plant_pieces(self.source, plan, members, lanes)
        known = map(plan.within_run, range(0, plan.run.rows, plan.piece))
        return map(
            Piece, self.source.pieces(plan.run.seed, range(members.start, members.start + lanes), plan.piece), known
        )

    def _beside(self, lanes: range, first: int) -> _Beside:
        plan, cases, found = self.plan, list(self.cases.values()), _Beside()
        rows, dt, step = range(first, first + plan.piece), cases[0].dt, cases[0].stepping.dt
        steps = range(rows.start * plan.steps, rows.stop * plan.steps)
        if self.demand and any(case.demand_kw for case in cases):
            found = found._replace(demand=self.demand.during(lanes, steps, step).astype(jnp.result_type(float)))
        if any(case.grid and case.grid.has_others for case in cases):
            found = found._replace(others=Others.draw(noise.lanes(plan.run.seed, lanes), steps, step))
        if self.daylight and cases[0].has_nights:
            found = found._replace(daylight=self.daylight.during(lanes, rows, dt))
        if self.forecast and cases[0].has_forecast:
            # A Gaussian plant does not follow the weather that was forecast, so it has no such error.
            is_gaussian = isinstance(self.source, GaussianPlant)
            scheduled = np.full(len(rows), np.nan) if is_gaussian else scheduled_kw(self.forecast, rows, dt)
            found = found._replace(scheduled=scheduled)
        return found
