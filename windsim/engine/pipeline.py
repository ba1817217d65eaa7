"""A plant as a pipeline of stages. The runner, the search for rare events, the fits and ``jax.grad`` all run it."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from windsim import noise
from windsim.engine.own_checks import checked_response, is_own, require_finite
from windsim.engine.seasons import Spread
from windsim.engine.stage import DrivenStage, Signals, Sizes, Stage, Within, bare, is_source, outside, row_means
from windsim.kernels import kernel
from windsim.parameters import pytree, static

_S = TypeVar("_S", bound=Stage)
_GENERATORS_AT_ONCE = 4


@pytree
class Pipeline:
    """Signals flow through ``stages`` in their order. The ``outputs`` are the signals that a run keeps."""

    stages: tuple[Stage, ...]
    outputs: tuple[str, ...] = static()
    step: float = static()
    warm_up: int = static()
    """Steps before the first row."""
    width: int = static()
    """The turbines and solar sites of one member."""
    widest: int = static()
    """Those of its largest generator."""
    spread: Spread | None = static(default=None)
    """Without it, all members have the same dates."""

    def replace(self, **changes: Any) -> "Pipeline":
        return dataclasses.replace(self, **changes)

    def find(self, kind: type[_S]) -> _S | None:
        """The first stage of this class."""
        return next((stage for stage in map(bare, self.stages) if isinstance(stage, kind)), None)

    def driven(self) -> Iterator[tuple[int, DrivenStage, np.ndarray]]:
        """Each stage that has an input of its own, with its index and the numbers of its streams of noise."""
        for index, placed in enumerate(self.stages):
            if isinstance(stage := bare(placed), DrivenStage):
                first = placed.first_site if isinstance(placed, Within) else 0
                yield index, stage, first + np.arange(stage.sizes.sites, dtype=np.uint32)

    @property
    def _sizes(self) -> list[Sizes]:
        return [stage.sizes for _, stage, _ in self.driven()]

    @property
    def depth(self) -> int:
        """The values that the deepest generator holds for one step of one site."""
        depths: Counter[str] = Counter()
        for index, stage, _ in self.driven():
            depths[outside(self.stages[index], "")] += stage.sizes.depth
        return max(1, *depths.values())

    @property
    def breadth(self) -> int:
        """The sites by which blocks are sized. Generators have arrays of their own, but all are held at once."""
        return max(self.widest, self.width // _GENERATORS_AT_ONCE)

    @property
    def alignment(self) -> int:
        """Blocks begin on, and last for, multiples of this many steps. One counter gives the noise of two steps."""
        return math.lcm(2, *(sizes.alignment for sizes in self._sizes))

    @property
    def shortest_block(self) -> int:
        return math.ceil(max(sizes.shortest_block for sizes in self._sizes) / self.depth)

    def drive(self, seed: int, members: range, start: int, steps: int) -> list[Signals]:
        """Each stage's own input for one block. It does not depend on earlier blocks."""
        inputs: list[Signals] = [{} for _ in self.stages]
        for index, stage, sites in self.driven():
            lanes = noise.lanes(seed, members, sites.tolist())
            dated = stage.later(self.spread.delays(members)) if self.spread else stage
            inputs[index] = jax.block_until_ready(dated.seeded(lanes, start, steps, self.step))
        return inputs

    def respond(self, states: list[Any] | None, inputs: Sequence[Signals], average: int) -> tuple[list[Any], Signals]:
        """The states after one block, given None before the first, and the outputs as means over ``average`` steps.

        A stage that has an input or a state is compiled alone, so that plants which share it share its kernel, and so
        is a user's. The stages behind the last such one are compiled together with the means.
        """
        alone = 1 + max(index for index, stage in enumerate(self.stages) if _runs_alone(bare(stage)))
        signals: Signals = {}
        after: list[Any] = [None] * alone
        for index, placed in enumerate(self.stages[:alone]):
            stage, given = bare(placed), inputs[index]
            if not is_source(stage):
                read = _read(placed, signals) | inputs[index]
                state = _start(stage, read, self.step) if states is None else states[index]
                after[index], given = _respond(stage, state, read, self.step)
            if is_own(stage):
                require_finite(stage, given)
            signals |= _given(placed, given)
        return after, _finish(self.stages[alone:], signals, self.outputs, self.step, average)

    def evaluate(self, seed: int, members: range, rows: int, steps_per_row: int) -> Signals:
        """The outputs of a whole run, made as one block so that JAX can differentiate them."""
        end = self.warm_up + rows * steps_per_row
        inputs = self.drive(seed, members, 0, self.alignment * math.ceil(end / self.alignment))
        outputs = self.respond(None, inputs, 1)[1]
        return {name: row_means(values[self.warm_up : end], steps_per_row) for name, values in outputs.items()}


def _read(placed: Stage, signals: Signals) -> Signals:
    return {name: signals[outside(placed, name)] for name in bare(placed).needs}


def _given(placed: Stage, signals: Signals) -> Signals:
    return {outside(placed, name): values for name, values in signals.items()}


def _runs_alone(stage: Stage) -> bool:
    return isinstance(stage, DrivenStage) or is_own(stage) or type(stage).start is not Stage.start


@kernel("step")
def _start(stage: Stage, signals: Signals, step: float) -> Any:
    return stage.start(signals, step)


@kernel("step")
def _respond(stage: Stage, state: Any, signals: Signals, step: float) -> tuple[Any, Signals]:
    if is_own(stage):
        return checked_response(stage, state, signals, step)
    return stage.respond(state, signals, step)


@kernel("outputs", "step", "average")
def _finish(stages: Sequence[Stage], signals: Signals, outputs: tuple[str, ...], step: float, average: int) -> Signals:
    for placed in stages:
        signals |= _given(placed, _respond(bare(placed), None, _read(placed, signals), step)[1])
    return {name: row_means(signals[name], average) for name in outputs}
