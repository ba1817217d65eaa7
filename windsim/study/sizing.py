"""The cheapest battery that keeps a metric within its target.

Every trial runs the exact model on the study's own members, which are simulated once and held. Bisection finds the
least battery of one duration. One trial then tells whether another duration is better: a battery of that duration which
costs a little less must still meet the target.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from windsim import devices
from windsim.errors import InputError
from windsim.scenario.risk import SizingSection
from windsim.study.batches import Batches
from windsim.study.case import Case
from windsim.study.metrics import Metric, Questions, Reading, Row
from windsim.study.tally import GROUPS, Tally, merge
from windsim.units import YEAR

_MOST_HELD_VALUES = 2**26
_FIRST_POWER = 0.2
"""Of the plant's capacity."""

_MOST_DOUBLINGS = 10
_MOST_DOUBLINGS_WITH_DROOP = 4
"""A larger battery answers so hard that the grid would need thousands of substeps."""

_PRECISION = 1 / 64
"""In doublings of the size, so about 1 %."""

_DURATION_STRIDES = (2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
"""In doublings."""

_JUST_INSIDE = 0.98
"""Of the target, so that the rounding of another device does not pass it."""

_CURVE_DOUBLINGS = (-3, -2, -1, 1)


class _Scales:
    """The batteries that last as long as one ``size``. Each is named by how often that is doubled, up to ``most``."""

    def __init__(self, size: np.ndarray, risk: Callable[[float, float], Metric], most: float) -> None:
        self._size, self._risk, self.most = size, risk, most
        self.tried: set[float] = set()

    def size(self, doublings: float) -> np.ndarray:
        return self._size * 2.0**doublings

    def risk(self, doublings: float) -> Metric:
        self.tried.add(doublings)
        return self._risk(*self.size(doublings))

    def lasting(self, hours: float, doublings: float, prices: np.ndarray) -> "_Scales":
        """Those of another duration, from the one that costs as much as this one."""
        shape = np.array([1, hours])
        return _Scales(shape * (self.size(doublings) @ prices) / (shape @ prices), self._risk, self.most)

    def least(self, allowed: float, guess: float, stride: float) -> float:
        """That keeps the risk so low: minus infinity if no battery is needed, and infinity if none is enough."""

        def meets(doublings: float) -> bool:
            return self.risk(doublings).value <= allowed

        if meets(-np.inf):
            return -np.inf
        low = high = guess
        while not meets(high):
            if high >= self.most:
                return np.inf
            low, high, stride = high, min(high + stride, self.most), 2 * stride
        while meets(low) and low > -_MOST_DOUBLINGS:
            low, high, stride = low - stride, low, 2 * stride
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
        guess = best if np.isfinite(best) else 0.0
        smallest = self.least(allowed * seen / low, guess, 1 / 4) if low > 0 else -np.inf
        return min(smallest, best), max(self.least(allowed * seen / high, guess, 1 / 4), best)


@dataclasses.dataclass(frozen=True)
class Sizing:
    """A job of one batch. Its tally has the ``size`` in kW and kWh, the ``ends`` of its interval, and the ``risk``.

    Each row of its ``curve`` is a smaller or larger battery of the same duration: the size, and then the risk.
    """

    plant: Batches
    case: Case
    row: Row
    asked: SizingSection
    questions: Questions

    def __len__(self) -> int:
        return 1

    def _held(self) -> Batches:
        """The first members, as many as fit into memory. One that is too long for that keeps a year or more."""
        plan = self.plant.plan
        rows = min(plan.run.rows, max(_MOST_HELD_VALUES // plan.steps, round(YEAR / self.case.dt)))
        fitting = max(1, _MOST_HELD_VALUES // (rows * plan.steps))
        count = max(self.asked.members or 1, min(len(plan.run.members), fitting))
        if count < len(plan.run.members):
            plan = plan._replace(stretches=max(plan.stretches, GROUPS // count), lanes=min(plan.lanes, count))
        plan = plan._replace(run=dataclasses.replace(plan.run, rows=rows, members=range(count)))
        held = dataclasses.replace(self.plant, plan=plan, only=self.row.signals)
        held.hold()
        return held

    def __call__(self, batch: int) -> Tally:
        # Its trials step through a few long members, and a battery forgets its start too slowly for a GPU.
        with devices.using(devices.host()):
            return self._sized()

    def _sized(self) -> Tally:
        asked, held, alone = self.asked, self._held(), self.case.alone(self.row.signals)
        battery, aim = alone.battery, _JUST_INSIDE * asked.allowed
        assert battery

        @functools.cache
        def risk(power_kw: float, energy_kwh: float) -> Metric:
            """Counted just as the study will count it."""
            case = alone.connected(battery=battery.replace(power_kw=power_kw, energy_kwh=energy_kwh))
            case = case.replace(stepping=case.connection.stepping(case.stepping.dt))
            job, total = dataclasses.replace(held, cases={"sized": case}), Tally()
            for batch in range(len(job)):
                merge(total, job(batch))
            return Reading(total, "sized", case, self.questions).metric(self.row)

        # Curtailment comes in spells of hours, and a ramp is over in minutes.
        hours = max(4.0 if self.row.is_of_energy else 0.25, self._least_hours)
        most = _MOST_DOUBLINGS if battery.droop is None else _MOST_DOUBLINGS_WITH_DROOP
        scales = _Scales(_FIRST_POWER * alone.capacity_kw * np.array([1, hours]), risk, most)
        best = scales.least(aim, 0.0, 1.0)
        if best == np.inf:
            raise InputError(
                f"no battery keeps {asked.event} below {100 * asked.allowed:g} % under this rule: the largest leaves "
                f"{100 * scales.risk(most).value:.2g} %; change battery.control or its keys, or ask for less"
            )
        if best > -np.inf:
            scales, best = self._cheapest(scales, best, hours, aim)
        return self._described(scales, best)

    @property
    def _least_hours(self) -> float:
        return (self.asked.least_duration or 0) / 3600

    def _cheapest(self, scales: _Scales, best: float, hours: float, aim: float) -> tuple[_Scales, float]:
        """A compass search over the duration. It keeps its stride and its direction as long as they save money."""
        prices = np.array([self.asked.power_cost, self.asked.energy_cost])
        moves, tried = [way * stride for stride in _DURATION_STRIDES for way in (-1, 1)], {hours}
        while moves and len(tried) <= self.asked.steps:
            other_hours = max(hours * 2 ** moves[0], self._least_hours)
            other = scales.lasting(other_hours, best, prices)
            is_new = not np.isclose(other_hours, list(tried)).any()
            tried.add(other_hours)
            if is_new and other.risk(-_PRECISION).value <= aim:
                scales, best, hours = other, other.least(aim, -_PRECISION, abs(moves[0]) / 4), other_hours
            else:
                del moves[0]
        return scales, best

    def _described(self, scales: _Scales, best: float) -> Tally:
        low, high = scales.interval(best, self.asked.allowed)
        shown = sorted({*scales.tried, *(np.round(best) + np.array(_CURVE_DOUBLINGS))})
        return {
            "size": scales.size(best),
            "ends": np.array([scales.size(low), scales.size(high)]),
            "risk": np.array(scales.risk(best)[:3]),
            "curve": np.array([[*scales.size(each), *scales.risk(each)[:3]] for each in shown]),
        }
