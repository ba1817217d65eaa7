"""The cheapest battery that keeps the time in breach below a target.

Gradient descent trades power against energy along a contour of a smoothed risk. The overall size is then set on the
exact model, so that the upper end of the risk's interval meets the target. If the study's own members
still miss it, the battery is enlarged until they meet it too.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import devices
from windsim.engine.pipeline import Pipeline
from windsim.errors import InputError
from windsim.kernels import kernel
from windsim.scenario.risk import SizingSection
from windsim.study import intervals, stopping
from windsim.study.batches import Plan, plant_pieces
from windsim.study.case import Case, Event
from windsim.study.demand import Demand
from windsim.study.others import Others
from windsim.study.tally import Tally

_MOST_VALUES = 2**23
_SOFTNESS = 0.05
"""A breach counts as half when it passes the limit by this share. The step is one-sided, as a limiter sits on it."""

_WIDEST = 7.0
_HALVINGS = 10
_JUST_INSIDE = 0.98

_CURVE_FACTORS = np.array([0, 0.125, 0.25, 0.5, 0.7, 1, 1.4, 2, 3])

_Series = tuple[Array, Array, Array | None, Others | None]


def _excess(case: Case, size: Array, series: _Series, limit: Array, event: Event, skipped: int) -> Array:
    assert case.battery
    battery = case.battery.replace(power_kw=size[0], energy_kwh=size[1])
    signals = case.replace(battery=battery).respond(None, *series)[1]
    return event.size(signals)[skipped:] / limit - 1


@kernel("event", "skipped")
def _breaches(
    case: Case, size: Array, series: _Series, limit: Array, event: Event, skipped: int
) -> tuple[Array, Array]:
    excess = _excess(case, size, series, limit, event, skipped)
    return jnp.sum(excess > 0, axis=0), jnp.sum(jnp.isfinite(excess), axis=0)


@kernel("event", "skipped")
def _log_smooth_count(
    case: Case, point: Array, series: _Series, limit: Array, event: Event, skipped: int
) -> tuple[Array, Array]:
    """Its gradient and its value. With two parameters, forward mode is cheap and keeps no history."""

    def count(point: Array) -> tuple[Array, Array]:
        excess = _excess(case, jnp.exp(point), series, limit, event, skipped)
        excess = jnp.where(excess > 0, excess, 0)
        value = jnp.log(jnp.sum(excess / (excess + _SOFTNESS)) + 1)
        return value, value

    return jax.jacfwd(count, has_aux=True)(point)


def _smallest(meets: Callable[[np.ndarray], bool], point: np.ndarray, reach: float) -> np.ndarray | None:
    """``point``, in logarithms, shifted to the least size within ``reach`` that meets the target."""
    low, high = -reach, reach
    if not meets(point + high):
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if meets(point + middle) else (middle, high)
    return point + high


@dataclasses.dataclass(frozen=True)
class Sizing:
    """A job of one batch. Its tally has the ``size`` in kW and kWh, and the ``risk`` there.

    Each row of its ``curve`` is a smaller or larger battery of the same duration: the size, and then the risk.
    """

    pipeline: Pipeline
    plan: Plan
    case: Case
    asked: SizingSection
    demand: Demand | None = None

    def __len__(self) -> int:
        return 1

    def _series(self, seed: int, count: int) -> _Series:
        """The first piece of each member."""
        rows = min(self.plan.run.rows, self.plan.piece)
        plan = self.plan._replace(run=dataclasses.replace(self.plan.run, rows=rows, seed=seed, members=range(count)))
        pieces = [
            next(plant_pieces(self.pipeline, plan, plan.members(batch), plan.lanes)) for batch in range(plan.batches)
        ]
        power = np.hstack([piece.power for piece in pieces])[:, :count]
        known = np.hstack([np.broadcast_to(piece.known, (plan.piece, plan.lanes)) for piece in pieces])[:, :count]
        demand = self.demand and jnp.asarray(self.demand.during(range(count), range(plan.piece), self.case.dt), float)
        disturbed = self.case.grid is not None and self.case.grid.has_others
        others = Others.draw(seed, range(count), range(plan.piece), self.case.dt) if disturbed else None
        return jnp.asarray(power), jnp.asarray(known), demand, others

    def _long_enough(self, point: np.ndarray) -> np.ndarray:
        """The nearest logarithms of power and energy that have the least duration."""
        if self.asked.least_duration is None:
            return point
        lacking = max(0.0, np.log(self.asked.least_duration / 3600) - (point[1] - point[0]))
        return point + lacking * np.array([-0.5, 0.5])

    def _descend(self, smooth: Callable[[np.ndarray], Any], start: np.ndarray) -> np.ndarray:
        """The logarithms of power and energy, once the cost has fallen at the smoothed risk of ``start``."""
        prices, contour = np.array([self.asked.power_cost, self.asked.energy_cost]), float(smooth(start)[1])
        import optax  # slow to load, and only sizing needs it

        optimizer = optax.adam(optax.cosine_decay_schedule(0.25, self.asked.steps, alpha=0.05), b1=0.5, b2=0.9)
        point, state, update = start, optimizer.init(start), jax.jit(optimizer.update)
        for _ in range(self.asked.steps):
            stopping.check()
            slope, value = (np.nan_to_num(np.asarray(part, float)) for part in smooth(point))
            costs = prices * np.exp(point)
            change, state = update(costs / costs.sum() + 2 * np.clip(value - contour, 0, 2) * slope, state)
            point = self._long_enough(point + np.asarray(change))
        return point

    def __call__(self, batch: int) -> Tally:
        # Its gradients step through a few long members, which a GPU does one kernel at a time.
        with devices.using(devices.host()):
            return self._sized()

    def _sized(self) -> Tally:
        assert self.case.battery
        asked, run, event = self.asked, self.plan.run, self.case.event(self.asked.event, "sizing.event")
        count = asked.members or max(2, min(len(run.members), _MOST_VALUES // self.plan.piece))
        series, own = self._series(run.seed ^ 2**63, count), self._series(run.seed, min(count, len(run.members)))
        case = (self.case.alone(lag) if (lag := self.case.lag_of(event)) else self.case).as_arrays()
        limit, fixed = self.case.signals()[event.signal].limit, {"skipped": self.plan.warm_windows * self.plan.window}

        def risk(point: np.ndarray, series: _Series = series) -> np.ndarray:
            stopping.check()
            counts = _breaches(case, np.exp(point), series, limit, event=event, **fixed)
            return np.array(intervals.ratio(*(np.asarray(count, float) for count in counts)))

        def meets(point: np.ndarray) -> bool:
            return bool(risk(point)[2] <= asked.allowed)

        def passes(point: np.ndarray) -> bool:
            return bool(risk(point, own)[0] <= _JUST_INSIDE * asked.allowed)

        if meets(nothing := np.full(2, -np.inf)) and passes(nothing):
            return {"size": np.zeros(2), "risk": risk(nothing)}
        guess = self._long_enough(np.log(0.2 * self.case.capacity_kw * np.array([1, 0.25])))
        if (start := _smallest(meets, guess, _WIDEST)) is None:
            raise InputError(
                f"no battery keeps {asked.event} below {100 * asked.allowed:g} % of the time under this control: the "
                f"largest leaves up to {100 * risk(guess + _WIDEST)[2]:.2g} %; lower battery.ramp, "
                "choose another battery.control, or ask for less"
            )
        end = self._descend(lambda point: _log_smooth_count(case, point, series, limit, event=event, **fixed), start)
        found = [point for point in (_smallest(meets, end, 2.0), start) if point is not None]
        best = min(found, key=lambda point: np.exp(point) @ [asked.power_cost, asked.energy_cost])
        enlarged = None if passes(best) else _smallest(passes, best + _WIDEST, _WIDEST)
        best = best if enlarged is None else enlarged
        with np.errstate(divide="ignore"):
            curve = [[*np.exp(point), *risk(point, own)] for point in best + np.log(_CURVE_FACTORS)[:, None]]
        return {
            "size": np.exp(best),
            "risk": risk(best),
            "curve": np.array(curve),
            "enlarged": np.array(enlarged is not None),
        }
