"""The cheapest battery that keeps the time in breach below a target.

Gradient descent trades power against energy along a contour of a smoothed risk. The overall size is then set on the
exact model and on the study's own members, from their first row to their last.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import devices
from windsim.engine.seasons import GOLDEN
from windsim.errors import InputError
from windsim.kernels import kernel
from windsim.scenario.risk import SizingSection
from windsim.study import stopping
from windsim.study.batches import Batches
from windsim.study.case import Case, Event
from windsim.study.metrics import Metric, Questions, Reading
from windsim.study.others import Others
from windsim.study.tally import GROUPS, Tally, merge
from windsim.units import YEAR

_MOST_HELD_VALUES = 2**26
_MOST_SAMPLED_VALUES = 2**23
_SOFTNESS = 0.05
"""A breach counts as half when it passes the limit by this share. The step is one-sided, as a limiter sits on it."""

_MOST_HELD_BACK = 5
"""After so many steps in a row against the least duration, that is the cheapest one."""

_MOST_DOUBLINGS = 10
_PRECISION = 1 / 64
"""In doublings of the size, so about 1 %."""

_JUST_INSIDE = 0.98
"""Of the target, so that the rounding of another device does not pass it."""

_CURVE_DOUBLINGS = (-3, -2, -1, 1)

_Series = tuple[Array, Array, Array | None, Others | None]


@kernel("event", "skipped")
def _log_smooth_count(
    case: Case, point: Array, series: _Series, limit: Array, event: Event, skipped: int
) -> tuple[Array, Array]:
    """Its gradient and its value. With two parameters, forward mode is cheap and keeps no history."""

    def count(point: Array) -> tuple[Array, Array]:
        signals = _with_size(case, jnp.exp(point)).respond(None, *series)[1]
        excess = event.size(signals)[skipped:] / limit - 1
        excess = jnp.where(excess > 0, excess, 0)
        value = jnp.log(jnp.sum(excess / (excess + _SOFTNESS)) + 1)
        return value, value

    return jax.jacfwd(count, has_aux=True)(point)


def _with_size(case: Case, size: Any) -> Case:
    assert case.battery
    return case.replace(battery=case.battery.replace(power_kw=size[0], energy_kwh=size[1]))


def _sample(batches: Batches) -> _Series:
    """Pieces from all over the members and their time, side by side."""
    plan = batches.plan
    places = [(batch, index) for batch, pieces in enumerate(batches.held) for index in range(len(pieces))]
    count = max(1, _MOST_SAMPLED_VALUES // (plan.lanes * plan.in_steps.piece))
    chosen = []
    for place in np.argsort(np.arange(len(places)) * GOLDEN % 1)[:count]:
        batch, index = places[place]
        lanes, first = range(batch * plan.lanes, (batch + 1) * plan.lanes), index * plan.piece
        chosen.append((*batches.held[batch][index], batches.demand_in(lanes, first), batches.others_in(lanes, first)))

    def joined(*parts: Any) -> Array:
        return jnp.asarray(
            np.concatenate([np.broadcast_to(part, (*part.shape[:-1], plan.lanes)) for part in parts], -1)
        )

    return jax.tree.map(joined, *chosen)


class _Scales:
    """The batteries that last as long as one ``size``. Each is named by how often that is doubled."""

    def __init__(self, size: np.ndarray, risk: Callable[[float, float], Metric]) -> None:
        self._size, self._risk = size, risk
        self.tried: set[float] = set()

    def size(self, doublings: float) -> np.ndarray:
        return self._size * 2.0**doublings

    def risk(self, doublings: float) -> Metric:
        self.tried.add(doublings)
        return self._risk(*self.size(doublings))

    def least(self, allowed: float) -> float:
        """That keeps the breaches so rare: minus infinity if no battery is needed, and infinity if none is enough."""

        def meets(doublings: float) -> bool:
            return self.risk(doublings).value <= allowed

        if meets(-np.inf):
            return -np.inf
        low = high = 0.0
        while not meets(high):
            if high == _MOST_DOUBLINGS:
                return np.inf
            low, high = high, high + 1
        while meets(low) and low > -_MOST_DOUBLINGS:
            low, high = low - 1, low
        while high - low > _PRECISION:
            middle = (low + high) / 2
            if meets(middle):
                high = middle
            else:
                low = middle
        return high

    def interval(self, best: float, allowed: float) -> tuple[float, float]:
        """The sizes that would be needed if the true risk lay at either end of its interval at the ``best`` size."""
        seen, low, high, _ = self.risk(best)
        if seen == 0:
            return -np.inf, best if high <= allowed else np.inf
        smallest = self.least(allowed * seen / low) if low > 0 else -np.inf
        return min(smallest, best), max(self.least(allowed * seen / high), best)


@dataclasses.dataclass(frozen=True)
class Sizing:
    """A job of one batch. Its tally has the ``size`` in kW and kWh, the ``ends`` of its interval, and the ``risk``.

    Each row of its ``curve`` is a smaller or larger battery of the same duration: the size, and then the risk.
    """

    plant: Batches
    case: Case
    asked: SizingSection
    questions: Questions

    def __len__(self) -> int:
        return 1

    def _held(self, case: Case, event: Event) -> Batches:
        """The first members, as many as fit into memory. One that is too long for that keeps a year or more."""
        plan = self.plant.plan
        rows = min(plan.run.rows, max(_MOST_HELD_VALUES // plan.steps, round(YEAR / case.dt)))
        fitting = max(1, _MOST_HELD_VALUES // (rows * plan.steps))
        count = max(self.asked.members or 1, min(len(plan.run.members), fitting))
        if count < len(plan.run.members):
            plan = plan._replace(stretches=max(plan.stretches, GROUPS // count), lanes=min(plan.lanes, count))
        plan = plan._replace(run=dataclasses.replace(plan.run, rows=rows, members=range(count)))
        demand = None if case.demand_kw is None else self.plant.demand
        return Batches(self.plant.source, plan, {"sized": case}, demand, only=(event.signal,)).in_memory()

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
        held_back = 0
        for _ in range(self.asked.steps):
            stopping.check()
            slope, value = (np.nan_to_num(np.asarray(part, float)) for part in smooth(point))
            costs = prices * np.exp(point)
            change, state = update(costs / costs.sum() + 2 * np.clip(value - contour, 0, 2) * slope, state)
            wanted = point + np.asarray(change)
            point = self._long_enough(wanted)
            held_back = 0 if np.array_equal(point, wanted) else held_back + 1
            if held_back == _MOST_HELD_BACK:
                break
        return point

    def __call__(self, batch: int) -> Tally:
        # Its gradients step through a few long members, which a GPU does one kernel at a time.
        with devices.using(devices.host()):
            return self._sized()

    def _sized(self) -> Tally:
        asked, event = self.asked, self.case.event(self.asked.event, "sizing.event")
        case = self.case.alone(lag) if (lag := self.case.lag_of(event)) else self.case
        held = self._held(case, event)

        @functools.cache
        def risk(*size: float) -> Metric:
            """Counted just as the study will count it."""
            job, total = dataclasses.replace(held, cases={"sized": _with_size(case, size)}), Tally()
            for batch in range(len(job)):
                merge(total, job(batch))
            return Reading(total, "sized", case, self.questions).time_in_breach(event)

        aim = _JUST_INSIDE * asked.allowed

        def price(scales: _Scales) -> float:
            return float(scales.size(scales.least(aim)) @ [asked.power_cost, asked.energy_cost])

        guess = self._long_enough(np.log(0.2 * case.capacity_kw * np.array([1, 0.25])))
        scales = _Scales(np.exp(guess), risk)
        best = scales.least(aim)
        if best == np.inf:
            raise InputError(
                f"no battery keeps {asked.event} below {100 * asked.allowed:g} % of the time under this control: the "
                f"largest leaves {100 * scales.risk(_MOST_DOUBLINGS).value:.2g} %; lower battery.ramp, "
                "choose another battery.control, or ask for less"
            )
        if best > -np.inf:
            fixed = {"series": _sample(held), "limit": case.signals()[event.signal].limit, "event": event}
            skipped = held.plan.warm_windows * held.plan.window
            smooth = functools.partial(_log_smooth_count, case.as_arrays(), **fixed, skipped=skipped)
            end = self._descend(smooth, np.log(scales.size(best)))
            scales = min(scales, _Scales(np.exp(end), risk), key=price)
            best = scales.least(aim)
        return self._described(scales, best)

    def _described(self, scales: _Scales, best: float) -> Tally:
        low, high = scales.interval(best, self.asked.allowed)
        shown = sorted({*scales.tried, *(np.round(best) + np.array(_CURVE_DOUBLINGS))})
        return {
            "size": scales.size(best),
            "ends": np.array([scales.size(low), scales.size(high)]),
            "risk": np.array(scales.risk(best)[:3]),
            "curve": np.array([[*scales.size(each), *scales.risk(each)[:3]] for each in shown]),
        }
