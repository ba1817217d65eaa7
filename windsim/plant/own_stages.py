"""Where a user's own stages go in a pipeline, and the signals that exist only for them."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Self

import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.energy import ESTIMATES
from windsim.engine.stage import DrivenStage, Signals, Stage, Where
from windsim.errors import InputError, suggest
from windsim.parameters import static
from windsim.plant.wind import OF_PATCHES
from windsim.units import DAY

_INTERNAL = ("missing", "sun", "running", "farm_direction", "air_factor", "drift_factor", *OF_PATCHES, *ESTIMATES)


class TimeOfDay(DrivenStage):
    """Seconds after a UTC midnight at the middle of each step. The warm-up begins at ``clock``."""

    clock: float | np.ndarray

    gives = ("time_of_day",)

    def later(self, seconds: np.ndarray) -> Self:
        return self.replace(clock=self.clock + seconds)

    def calendar(self, start: int, steps: int, step: float) -> np.ndarray:
        return (self.clock + (start + 0.5 + np.arange(steps)[:, None]) * step) % DAY

    def drive(self, draws: None, where: Where) -> Signals:
        return {"time_of_day": where.calendar}


class OwnNoise(DrivenStage):
    """One standard normal for each step and member, for the user's stage of this ``number``."""

    number: int = static()

    gives = ("noise",)

    def addresses(self, start: int, steps: int, step: float) -> np.ndarray:
        return noise.address(noise.Stream.OWN_STAGE, start, self.number)

    def draw(self, lanes: noise.Lanes, where: Where) -> dict[str, Array]:
        return {"noise": noise.normal_pairs(lanes, where.addresses, where.steps)[0]}


def _check(stage: Any, known: list[str]) -> None:
    if not isinstance(stage, Stage):
        raise InputError(
            f"stages takes instances of subclasses of windsim.Stage, such as Cap(5000.0), not {stage!r:.60}"
        )
    name = type(stage).__name__
    stage.validate(f"{name}.")
    if type(stage).respond is Stage.respond:
        raise InputError(f"{name} does nothing; define respond(self, state, signals, step)")
    for declared in (stage.needs, stage.gives):
        if not (isinstance(declared, tuple | list) and declared):
            raise InputError(f"{name}.needs and .gives must be tuples of signals' names, such as ('power_kw',)")
    for signal in stage.needs:
        if signal not in known:
            raise InputError(f"{name} needs {signal!r}, which this plant does not have; {suggest(signal, known, 20)}")
    if set(stage.needs) == {"time_of_day"}:
        raise InputError(f"{name} needs a signal of the plant too, such as 'power_kw', to know the members")


def _place(stage: Stage, stages: Sequence[Stage], own: Sequence[Stage]) -> int:
    """Behind the last stage that gives any of its signals, and behind the user's earlier stages that stand there."""
    signals = {*stage.needs, *stage.gives} - {"noise", "time_of_day"}
    givers = [index for index, other in enumerate(stages) if signals.intersection(other.gives)]
    place = 1 + max(givers, default=len(stages) - 1)
    while place < len(stages) and (stages[place] in own or isinstance(stages[place], OwnNoise | TimeOfDay)):
        place += 1
    for other in stages[:place]:
        for signal in set(stage.gives).intersection(other.needs).difference(other.gives):
            if other not in own:
                raise InputError(
                    f"{type(stage).__name__} would change {signal!r} after the plant has made {other.gives[0]!r} "
                    "from it; a stage cannot read a later signal than it changes"
                )
    return place


def with_own_stages(
    stages: Sequence[Stage], own: Sequence[Stage], clock: float, numbers: Iterator[int], hidden: Collection[str] = ()
) -> list[Stage]:
    """``stages``, with each of the user's ``own`` in the place that its signals call for.

    Each takes one of the ``numbers`` for its noise, and cannot read the ``hidden`` signals.
    """
    result = list(stages)
    for index, stage in enumerate(own):
        helpers = [TimeOfDay(clock), OwnNoise(next(numbers))]
        signals = dict.fromkeys(name for other in (*result, *helpers) for name in other.gives)
        _check(stage, [name for name in signals if name not in _INTERNAL and name not in hidden])
        place = _place(stage, result, own[:index])
        result[place:place] = [*(helper for helper in helpers if helper.gives[0] in stage.needs), stage]
    return result
