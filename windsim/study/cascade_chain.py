"""The chain from a cascade's synthetic wind through one turbine."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.cascade import Cascade, synthesis
from windsim.errors import InputError, log
from windsim.farm import Farm
from windsim.plant.measured_wind import WARM_UP
from windsim.study.wind_chain import WindChain
from windsim.units import format_duration

_TOLERANCE = 1e-3
"""Intervals this close count as equal, so that one such as 1/56 s can be written down."""


def _whole(ratio: float) -> bool:
    return round(ratio) >= 1 and math.isclose(ratio, round(ratio), rel_tol=_TOLERANCE)


def default_dt(cascade: Cascade) -> float:
    """The multiple of the cascade's interval that is nearest to a second."""
    return round(max(round(1 / cascade.interval), 1) * cascade.interval, 9)


def step_for(cascade: Cascade, dt: float, asked: float | None = None) -> float:
    """The step for rows of ``dt`` seconds: ``asked``, or the cascade's interval, or a ``dt`` that divides it."""
    own, step = format_duration(cascade.interval), asked or min(dt, cascade.interval)
    if not (_whole(dt / step) and _whole(cascade.interval / step)):
        if asked:
            raise InputError(f"--step must divide both --dt and the cascade's interval of {own}; leave it out")
        raise InputError(
            f"--dt {format_duration(dt)} does not fit the cascade, which makes a sample every {own}; "
            f"use a multiple of that, such as --dt {cascade.interval * math.ceil(dt / cascade.interval):.9g}s"
        )
    if dt < cascade.interval * (1 - _TOLERANCE):
        log.warning(f"the cascade knows nothing faster than {own}; its wind is held for that long")
    return dt / round(dt / step)


class _Draws:
    """Stands where :class:`WindChain` has its wind, and gives the draws from which the wind is made."""

    sites = 1

    def __init__(self, cascade: Cascade, step: float) -> None:
        self.cascade, self.step = cascade, step
        self.quantum = self.shortest_block = round(cascade.interval / step)
        self.warm_up = self.quantum * (synthesis.warm_up(cascade) + math.ceil(WARM_UP / cascade.interval))

    def speed(self, lanes: noise.Lanes, start: int, steps: int) -> Array:
        return synthesis.draw(self.cascade, lanes, start // self.quantum, steps // self.quantum)

    def gaps(self, start: int, steps: int) -> None:
        return None


class _State(NamedTuple):
    wind: synthesis.State
    turbines: Any


@partial(jax.jit, static_argnames="repeats")
def _held(speed: Array, factor: Array, repeats: int) -> Array:
    return jnp.repeat(speed * factor, repeats, axis=0)


class CascadeChain(WindChain):
    """A :class:`~windsim.engine.runner.Chain` with the outputs of :class:`WindChain`, for a farm of one turbine.

    ``step`` is the cascade's interval or a whole fraction of it; :func:`step_for` chooses it.
    """

    def __init__(self, cascade: Cascade, farm: Farm, step: float, *, per_turbine: bool = False) -> None:
        if len(farm.names) != 1:
            raise InputError(
                f"a cascade describes the wind at one point and says nothing of how {len(farm.names)} turbines move "
                "together; use one turbine, --members for independent ones, or a model from `windsim fit farm`"
            )
        if not _whole(cascade.interval / step):
            raise InputError(f"the step must divide the cascade's interval of {format_duration(cascade.interval)}")
        if cascade.signed:
            log.warning("this cascade is of a wind component; the turbine takes negative values for calm")
        super().__init__(_Draws(cascade, step), farm, per_turbine=per_turbine)
        self.cascade, self._tables = cascade, jax.tree.map(np.asarray, synthesis.tabulate(cascade))
        self.depth += synthesis.channels(cascade)  # a step's draws take as much room as that many substeps

    def respond(self, state: Any, driven: Any, average: int) -> tuple[Any, dict[str, Any]]:
        if state is None:
            state = _State(synthesis.start(self.cascade, synthesis.draw(self.cascade, driven.lanes, -1, 1)), None)
        wind, speed = synthesis.advance(self.cascade, self._tables, state.wind, driven.speed)
        blown = driven._replace(speed=_held(speed, self.farm.speed_factors, self.quantum))
        turbines, outputs = super().respond(state.turbines, blown, average)
        return _State(wind, turbines), outputs
