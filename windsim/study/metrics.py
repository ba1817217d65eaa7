"""From a case's tally to the figures that a planner reads. docs/risk.md defines each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windsim.stats import Estimate
from windsim.study import intervals, tally
from windsim.study.case import Case, Event, label
from windsim.study.tally import DOWN, SAMPLES, UP, WINDOWS, Tail, Tally
from windsim.units import DAY

SIDES = {"down": DOWN, "up": UP}

_IDLE_CONSUMPTION = 0.01


class Metric(NamedTuple):
    """A value with its 95 % interval. The unit of a share is ``1``."""

    value: float
    low: float
    high: float
    unit: str

    @classmethod
    def of(cls, estimate: Estimate, unit: str, factor: float = 1.0, offset: float = 0.0) -> "Metric":
        value, low, high = (float(offset + factor * part) for part in estimate)
        return cls(value, low, high, unit) if factor > 0 else cls(value, high, low, unit)


class Questions(NamedTuple):
    """Times are in seconds. ``duration`` is that of one member."""

    window: float
    duration: float
    return_periods: Sequence[float]
    reserve_quantile: float


_Found = Iterator[tuple[str, Metric]]


class Reading:
    """One case of a tally."""

    def __init__(self, total: Tally, name: str, case: Case, questions: Questions) -> None:
        self._tally = {key: values for key, values in total.items() if key.startswith(f"{name}/")}
        self._name, self._signals, self.case, self._asked = name, case.signals(), case, questions

    def tail(self, signal: str, kind: int, side: int) -> Tail | None:
        return tally.tail(self._tally, f"{self._name}/{signal}", self._signals[signal], kind, side)

    def metrics(self) -> dict[str, Metric]:
        """All that the tally has values for."""
        parts = [self._mean_power(), self._ramps(), self._forecast(), self._residual(), self._grid(), self._battery()]
        parts.append(self._lost())
        return {name: metric for part in parts for name, metric in part}

    def time_in_breach(self, event: Event) -> Metric:
        """The share of the time in which the event passes its limit."""
        return next(self._time("", event.signal, *{1: [UP], -1: [DOWN], 0: [UP, DOWN]}[event.sign]))[1]

    def _mean(self, name: str, signal: str, factor: float = 1.0, offset: float = 0.0, unit: str = "") -> _Found:
        if (up := self.tail(signal, SAMPLES, UP)) and (down := self.tail(signal, SAMPLES, DOWN)):
            one_sided = not down.sum.any()
            estimate = intervals.ratio(up.sum, up.total) if one_sided else intervals.mean(up.sum - down.sum, up.total)
            yield name, Metric.of(estimate, unit or self._signals[signal].unit, factor, offset)

    def _mean_power(self) -> _Found:
        """Few members give a wide interval, of which the part above the plant's capacity is known to be wrong."""
        capacity = self.case.capacity_kw
        for name, metric in self._mean("mean_power", "power"):
            yield name, metric._replace(high=min(metric.high, capacity)) if metric.value < capacity else metric

    def _time(self, name: str, signal: str, *sides: int) -> _Found:
        if tails := [tail for side in sides if (tail := self.tail(signal, SAMPLES, side))]:
            yield name, Metric.of(intervals.share(np.sum([tail.beyond_limit for tail in tails], axis=0), tails[0]), "1")

    def _rate(self, name: str, signal: str, side: int) -> _Found:
        if tail := self.tail(signal, WINDOWS, side):
            yield name, Metric.of(intervals.share(tail.beyond_limit, tail), "1/d", DAY / self._asked.window)

    def _quantile(self, name: str, signal: str, side: int) -> _Found:
        if tail := self.tail(signal, SAMPLES, side):
            yield name, Metric.of(self._level(signal, tail, 1 - self._asked.reserve_quantile), "kW")

    def _level(self, signal: str, tail: Tail, share: float) -> Estimate:
        """A Gaussian series may pass what no plant can, and then has no such bound."""
        found, most = intervals.quantile(tail, share), self._signals[signal].most
        is_bounded = tail.largest <= most * (1 + _IDLE_CONSUMPTION)
        return found._replace(high=max(min(found.high, most), found.value)) if is_bounded else found

    def _returns(
        self, name: str, signal: str, side: int, per_run: bool = False, sign: float = 1.0, offset: float = 0.0
    ) -> _Found:
        periods = {name: self._asked.duration} if per_run else {}
        periods |= {f"{name}_return_{label(period)}": period for period in self._asked.return_periods}
        if tail := self.tail(signal, WINDOWS, side):
            for key, period in periods.items():
                estimate = self._level(signal, tail, min(0.5, self._asked.window / period))
                yield key, Metric.of(estimate, self._signals[signal].unit, sign, offset)

    def _ramps(self) -> _Found:
        for lag in (label(lag * self.case.dt) for lag in self.case.lags):
            for way, side in SIDES.items():
                yield from self._time(f"ramp_{way}_{lag}_probability", f"ramp_{lag}", side)
                yield from self._rate(f"ramp_{way}_{lag}_rate", f"ramp_{lag}", side)
                yield from self._returns(f"ramp_{way}_{lag}", f"ramp_{lag}", side)
            yield from self._quantile(f"reserve_up_{lag}", f"ramp_{lag}", DOWN)
            yield from self._quantile(f"reserve_down_{lag}", f"ramp_{lag}", UP)

    def _forecast(self) -> _Found:
        if "forecast_error" in self._signals:
            yield from self._quantile("forecast_reserve_up", "forecast_error", DOWN)
            yield from self._quantile("forecast_reserve_down", "forecast_error", UP)

    def _residual(self) -> _Found:
        if "residual" not in self._signals:
            return
        yield from self._mean("residual_load_mean", "residual")
        yield from self._quantile("residual_load_peak", "residual", UP)
        yield from self._time("time_in_surplus", "residual", DOWN)
        for lag in (label(lag * self.case.dt) for lag in self.case.lags):
            for way in ("up", "down"):
                yield from self._quantile(f"residual_reserve_{way}_{lag}", f"residual_{lag}", SIDES[way])

    def _grid(self) -> _Found:
        if not self.case.grid:
            return
        nominal = float(self.case.grid.nominal)
        yield from self._time("time_out_of_band", "deviation", UP)
        yield from self._rate("out_of_band_rate", "deviation", UP)
        if "frequency_square" in self._signals:
            for _, square in self._mean("", "frequency_square"):
                yield "frequency_rms", Metric.of(Estimate(*np.sqrt(square[:3])), "Hz")
        yield from self._returns("frequency_nadir", "frequency", DOWN, True, -1, nominal)
        yield from self._returns("frequency_zenith", "frequency", UP, True, 1, nominal)
        yield from self._returns("rocof", "rocof", UP, True)
        yield from self._quantile("balancing_reserve_up", "imbalance", DOWN)
        yield from self._quantile("balancing_reserve_down", "imbalance", UP)

    def _lost(self) -> _Found:
        """What is curtailed and what the battery loses, over what the plant could have given."""
        names = [name for name in ("power", "curtailed", "loss") if name in self._signals]
        if len(names) > 1 and all(tails := [self.tail(name, SAMPLES, UP) for name in names]):
            delivered, *parts = (tail.sum for tail in filter(None, tails))
            if (delivered + (lost := np.sum(parts, axis=0))).any():
                yield "lost_energy_share", Metric.of(intervals.ratio(lost, delivered + lost), "1")
        if "curtailed" in names:
            yield from self._mean("curtailed_energy", "curtailed", 24, unit="kWh/d")

    def _battery(self) -> _Found:
        given = "outflow" if "outflow" in self._signals else "discharge"
        if not (self.case.battery and given in self._signals and (out := self.tail(given, SAMPLES, UP))):
            return
        throughput = intervals.ratio(out.sum, out.total)
        yield "battery_throughput", Metric.of(throughput, "kWh/d", 24)
        yield "battery_cycles", Metric.of(throughput, "1/d", 24 / float(self.case.battery.energy_kwh))
        yield from self._mean("battery_losses", "loss", 24, unit="kWh/d")
        yield from self._mean("battery_mean_charge", "charge", offset=0.5)
        yield from self._quantile("battery_discharge_power", "discharge", UP)
        yield from self._quantile("battery_charge_power", "discharge", DOWN)
        yield from self._time("battery_time_limited", "shortfall", UP, DOWN)
        yield from self._time("battery_time_empty", "charge", DOWN)
        yield from self._time("battery_time_full", "charge", UP)
