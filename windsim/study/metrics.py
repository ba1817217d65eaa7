"""The table of a study's metrics, and how each is read from a tally. docs/risk.md defines them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windsim.errors import BadValue
from windsim.stats import Estimate
from windsim.study import intervals, tally
from windsim.study.case import OF_THE_GRID, Case, Event, label
from windsim.study.tally import DOWN, SAMPLES, UP, WINDOWS, Tail, Tally
from windsim.units import DAY

SIDES = {"down": DOWN, "up": UP}

_SIDES_OF_SIGN = {1: (UP,), -1: (DOWN,), 0: (UP, DOWN)}
_ENERGIES = ("power", "curtailed", "loss")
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


class Row(NamedTuple):
    """A metric: ``offset`` plus ``factor`` times a ``reduction`` of one side of a signal (``sign`` 0: both)."""

    name: str
    unit: str
    signal: str
    sign: int
    reduction: Callable[["Reading", "Row"], Estimate | None]
    factor: float = 1.0
    offset: float = 0.0
    period: float = 0.0
    """Of a return level."""
    lag: int | None = None
    """In rows, if its signal is a change."""
    asked_as: str = ""
    """The name of its event, in the tables that it is ``asked_in``."""
    asked_in: tuple[str, ...] = ("sizing", "rare")

    @property
    def event(self) -> Event:
        return Event(self.signal, self.sign)

    @property
    def signals(self) -> tuple[str, ...]:
        """Those that a tally must hold."""
        return _ENERGIES if self.is_of_energy else (self.signal,)

    @property
    def is_of_energy(self) -> bool:
        return self.reduction in (_curtailed, _lost)

    @property
    def is_of_grid(self) -> bool:
        return self.signal in OF_THE_GRID


class Reading:
    """One case of a tally."""

    def __init__(self, total: Tally, name: str, case: Case, questions: Questions) -> None:
        self._tally = {key: values for key, values in total.items() if key.startswith(f"{name}/")}
        self._name, self.signals, self.case, self.asked = name, case.signals(), case, questions

    def tail(self, signal: str, kind: int, side: int) -> Tail | None:
        if signal not in self.signals:
            return None
        return tally.tail(self._tally, f"{self._name}/{signal}", self.signals[signal], kind, side)

    def tails(self, row: Row, kind: int) -> list[Tail]:
        """Those of the row's sides, or none if nothing was counted."""
        return [tail for side in _SIDES_OF_SIGN[row.sign] if (tail := self.tail(row.signal, kind, side))]

    def metric(self, row: Row) -> Metric:
        """NaN if the tally has no values for it."""
        estimate = row.reduction(self, row) if self.tails(row, SAMPLES) else None
        return Metric.of(estimate or Estimate(np.nan, np.nan, np.nan), row.unit, row.factor, row.offset)

    def metrics(self) -> dict[str, Metric]:
        """All that the tally has values for."""
        found = {name: self.metric(row) for name, row in table(self.case, self.asked).items()}
        return {name: metric for name, metric in found.items() if not np.isnan(metric.value)}


def _mean(reading: Reading, row: Row) -> Estimate:
    up, *down = reading.tails(row, SAMPLES)
    if down and down[0].sum.any():
        return intervals.mean(up.sum - down[0].sum, up.total)
    return intervals.ratio(up.sum, up.total)


def _mean_power(reading: Reading, row: Row) -> Estimate:
    """Few members give a wide interval, of which the part above the plant's capacity is known to be wrong."""
    mean, capacity = _mean(reading, row), reading.case.capacity_kw
    return mean._replace(high=min(mean.high, capacity)) if mean.value < capacity else mean


def _root_mean(reading: Reading, row: Row) -> Estimate:
    return Estimate(*np.sqrt(_mean(reading, row)))


def _time(reading: Reading, row: Row) -> Estimate:
    """The share of the time beyond the signal's limit."""
    tails = reading.tails(row, SAMPLES)
    return intervals.share(np.sum([tail.beyond_limit for tail in tails], axis=0), tails[0])


def _windows(reading: Reading, row: Row) -> Estimate | None:
    """The share of the windows that pass the signal's limit."""
    return next((intervals.share(tail.beyond_limit, tail) for tail in reading.tails(row, WINDOWS)), None)


def _level(reading: Reading, row: Row, kind: int, share: float) -> Estimate | None:
    """A Gaussian series may pass what no plant can, and then has no such bound."""
    for tail in reading.tails(row, kind):
        found, most = intervals.quantile(tail, share), reading.signals[row.signal].most
        is_bounded = tail.largest <= most * (1 + _IDLE_CONSUMPTION)
        return found._replace(high=max(min(found.high, most), found.value)) if is_bounded else found
    return None


def _quantile(reading: Reading, row: Row) -> Estimate | None:
    return _level(reading, row, SAMPLES, 1 - reading.asked.reserve_quantile)


def _return_level(reading: Reading, row: Row) -> Estimate | None:
    return _level(reading, row, WINDOWS, min(0.5, reading.asked.window / row.period))


def _share_of_energy(reading: Reading, *parts: str) -> Estimate | None:
    """Over what the plant could have given."""
    sums = {name: tail.sum for name in _ENERGIES if (tail := reading.tail(name, SAMPLES, UP))}
    amounts, whole = [sums[name] for name in parts if name in sums], np.sum(list(sums.values()), axis=0)
    return intervals.ratio(np.sum(amounts, axis=0), whole) if amounts and whole.any() else None


def _curtailed(reading: Reading, row: Row) -> Estimate | None:
    return _share_of_energy(reading, "curtailed")


def _lost(reading: Reading, row: Row) -> Estimate | None:
    return _share_of_energy(reading, "curtailed", "loss")


def _returns(row: Row, asked: Questions) -> list[Row]:
    names = {f"{row.name}_return_{label(period)}": period for period in asked.return_periods}
    return [row._replace(name=name, period=period, asked_as="") for name, period in names.items()]


def _reserves(name: str, signal: str, needs_upward: int, lag: int | None = None) -> list[Row]:
    """``name`` has a place for the way. The signal's side ``needs_upward`` reserve."""
    ways = {"up": needs_upward, "down": -needs_upward}
    return [Row(name.format(way), "kW", signal, sign, _quantile, lag=lag) for way, sign in ways.items()]


def _ramp_rows(case: Case, asked: Questions, lag: int) -> Iterator[Row]:
    ramp, daylight = case.at_lag("ramp", lag), case.at_lag("daylight", lag)
    for stem, sign in (("ramp_down", -1), ("ramp_up", 1), ("ramp", 0)):
        name = case.at_lag(stem, lag)
        time = Row(f"{name}_probability", "1", ramp, sign, _time, lag=lag, asked_as=name)
        yield time
        yield time._replace(
            name=f"{time.name}_daylight", signal=daylight, asked_as=f"{name}_daylight", asked_in=("sizing",)
        )
        if sign:
            yield Row(f"{name}_rate", "1/d", ramp, sign, _windows, DAY / asked.window, lag=lag)
            yield from _returns(Row(name, "kW", ramp, sign, _return_level, lag=lag), asked)
    yield from _reserves(case.at_lag("reserve_{}", lag), ramp, -1, lag)


def _grid_rows(nominal: float, asked: Questions) -> Iterator[Row]:
    yield Row("time_out_of_band", "1", "deviation", 1, _time, asked_as="out_of_band")
    yield Row("time_under_frequency", "1", "frequency", -1, _time, asked_as="under_frequency")
    yield Row("time_over_frequency", "1", "frequency", 1, _time, asked_as="over_frequency")
    yield Row("out_of_band_rate", "1/d", "deviation", 1, _windows, DAY / asked.window)
    yield Row("frequency_rms", "Hz", "frequency_square", 1, _root_mean)
    for once_in_a_member in (
        Row("frequency_nadir", "Hz", "frequency", -1, _return_level, -1, nominal),
        Row("frequency_zenith", "Hz", "frequency", 1, _return_level, 1, nominal),
        Row("rocof", "Hz/s", "rocof", 1, _return_level, asked_as="rocof", asked_in=("rare",)),
    ):
        yield once_in_a_member._replace(period=asked.duration)
        yield from _returns(once_in_a_member, asked)
    yield from _reserves("balancing_reserve_{}", "imbalance", -1)


def _rows(case: Case, asked: Questions) -> Iterator[Row]:
    yield Row("mean_power", "kW", "power", 0, _mean_power)
    for lag in case.lags:
        yield from _ramp_rows(case, asked, lag)
    yield from _reserves("forecast_reserve_{}", "forecast_error", -1)
    yield Row("residual_load_mean", "kW", "residual", 0, _mean)
    yield Row("residual_load_peak", "kW", "residual", 1, _quantile)
    yield Row("time_in_surplus", "1", "residual", -1, _time)
    for lag in case.lags:
        yield from _reserves(case.at_lag("residual_reserve_{}", lag), case.at_lag("residual", lag), 1, lag)
    if case.grid:
        yield from _grid_rows(float(case.grid.nominal), asked)
    if case.battery and case.stores:
        yield Row("battery_throughput", "kWh/d", "discharge", 1, _mean, 24)
        yield Row("battery_cycles", "1/d", "discharge", 1, _mean, 24 / float(case.battery.energy_kwh))
    yield Row("battery_losses", "kWh/d", "loss", 0, _mean, 24)
    yield Row("battery_mean_charge", "1", "charge", 0, _mean, offset=0.5)
    yield Row("battery_discharge_power", "kW", "discharge", 1, _quantile)
    yield Row("battery_charge_power", "kW", "discharge", -1, _quantile)
    yield Row("battery_time_limited", "1", "shortfall", 0, _time)
    yield Row("battery_time_empty", "1", "charge", -1, _time)
    yield Row("battery_time_full", "1", "charge", 1, _time)
    yield Row("lost_energy_share", "1", "power", 1, _lost)
    yield Row("curtailed_energy", "kWh/d", "curtailed", 0, _mean, 24)
    yield Row("curtailed_share", "1", "curtailed", 1, _curtailed, asked_as="curtailment", asked_in=("sizing",))


def table(case: Case, asked: Questions) -> dict[str, Row]:
    """By name, the metrics whose signals the case has."""
    signals = case.signals()
    return {row.name: row for row in _rows(case, asked) if row.signal in signals}


def event_row(rows: dict[str, Row], name: str, section: str) -> Row:
    """The metric of the event that the scenario names in this ``section``."""
    events = {row.asked_as: row for row in rows.values() if row.asked_as and section in row.asked_in}
    if name not in events:
        raise BadValue(f"{section}.event", f": this scenario has no event {name!r}; choose from {', '.join(events)}")
    return events[name]
