"""The stage that gives one turbine the synthetic wind of a cascade."""

import math
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from windsim import noise
from windsim.cascade import Cascade, synthesis
from windsim.engine.stage import DrivenStage, Models, Signals, Sizes
from windsim.errors import InputError, flag, log
from windsim.farm import Farm
from windsim.parameters import Values, static
from windsim.plant.assembly import Generation, farm_under
from windsim.plant.wind import WARM_UP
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
            raise InputError(
                f"{flag.step} must divide both {flag.dt} and the cascade's interval of {own}; leave it out"
            )
        raise InputError(
            f"{flag.dt} {format_duration(dt)} does not fit the cascade, which makes a sample every {own}; use a "
            f"multiple of that, such as {flag.dt} {cascade.interval * math.ceil(dt / cascade.interval):.9g}s"
        )
    if dt < cascade.interval * (1 - _TOLERANCE):
        log.warning(f"the cascade knows nothing faster than {own}; its wind is held for that long")
    return dt / round(dt / step)


class CascadeWind(DrivenStage):
    """Each of the cascade's samples is held for ``repeats`` steps."""

    cascade: Cascade
    tables: synthesis.Tables
    speed_factor: Values
    repeats: int = static()

    gives = ("turbine_wind_speed",)

    @property
    def sizes(self) -> Sizes:
        return Sizes(alignment=self.repeats, depth=synthesis.channels(self.cascade))

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        draws = synthesis.draw(self.cascade, lanes, start // self.repeats, steps // self.repeats)
        return {"first": synthesis.draw(self.cascade, lanes, -1, 1), "draws": draws}

    def start(self, signals: Signals, step: float) -> synthesis.State:
        return synthesis.start(self.cascade, signals["first"])

    def respond(self, state: synthesis.State, signals: Signals, step: float) -> tuple[synthesis.State, Signals]:
        state, speed = synthesis.advance(self.cascade, self.tables, state, signals["draws"])
        return state, {"turbine_wind_speed": jnp.repeat(speed[..., None] * self.speed_factor, self.repeats, axis=0)}

    def _with_models(self, models: Models) -> Self:
        if models.farm is not None:
            raise InputError("evaluate takes a wind or a farm only in free run; under a cascade, give only stages")
        return self


def farm_under_cascade(cascade: Cascade, farm: Farm, step: float) -> Generation:
    """A farm of one turbine, at the step that :func:`step_for` chose."""
    if (turbines := farm.turbine_counts.sum()) != 1:
        raise InputError(
            f"a cascade describes the wind at one point and says nothing of how {turbines} turbines move together; use "
            f"one turbine, {flag.members} for independent ones, or a model from `windsim fit farm`"
        )
    if cascade.signed:
        log.warning("this cascade is of a wind component; the turbine takes negative values for calm")
    repeats = round(cascade.interval / step)
    warm_up = repeats * (synthesis.warm_up(cascade) + math.ceil(WARM_UP / cascade.interval))
    tables = jax.tree.map(np.asarray, synthesis.tabulate(cascade))
    return farm_under([CascadeWind(cascade, tables, farm.speed_factors, repeats)], farm, step, warm_up)
