"""Relate a site's wind to a reference over the time that they share. docs/long-term.md has the method."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from windsim.errors import InputError, flag
from windsim.fit.wind import moments
from windsim.fit.wind.moments import Components
from windsim.fit.wind.targets import log_moments
from windsim.fit.wind.weather import coarse_step
from windsim.kernels import kernel
from windsim.plant.guidance import Replay, expected, smoothed
from windsim.units import DAY, format_duration
from windsim.wind import Reference, Wind
from windsim.wind.field import FieldGrid
from windsim.wind.reference import MISSED_SPACINGS, SPEED_KNOTS

_LEAST_OVERLAP = 14 * DAY
_LEAST_CORRELATION = 0.4
_DELAYS = 1800.0 * np.arange(-26, 27)
"""Wide enough to find a wrong time zone."""

_SMOOTHING_TIMES = 3600.0 * np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6])
_AROUND = 12
"""Knots around the compass, and around the day."""

_INDEPENDENT_AFTER = DAY / 4
_STEERING_SPEED = 4.0


class Related(NamedTuple):
    """A relation with its evidence. The series have the reference's times, from ``clock`` at this ``interval``."""

    relation: Reference
    clock: float
    interval: float
    usual_speed: np.ndarray
    """The mean to expect at the site, stretched so that its days vary as much as the site's own."""
    scattered_speed: np.ndarray
    """With errors drawn from those of the shared time, as the direction is."""
    scattered_direction: np.ndarray | None
    measured: np.ndarray
    """The site's speed at its own times, where the reference covers them."""
    predicted: np.ndarray
    overlap: float
    correlation: float
    bias: float
    """The mean of the reference over that of the site."""
    long_term_factor: float
    """The site's mean over all years, over that of its record."""


def _hats(position: np.ndarray, count: int, around: bool = False) -> np.ndarray:
    apart = position[:, None] - np.arange(count)
    return np.maximum(1 - np.abs((apart + count / 2) % count - count / 2 if around else apart), 0)


def _ridge(design: np.ndarray, wanted: np.ndarray, weight: float, penalty: np.ndarray) -> np.ndarray:
    """Each row counts as ``weight`` independent values, and each row of the ``penalty`` as one that should be zero."""
    return np.linalg.solve(weight * design.T @ design + penalty.T @ penalty, weight * design.T @ wanted)


def _factors(turns: np.ndarray, predicted: np.ndarray, speed: np.ndarray, weight: float) -> np.ndarray:
    """Around a circle. Each is shrunk toward 1 by about a day of data."""
    design = _hats(turns % 1 * _AROUND, _AROUND, around=True) * predicted[:, None]
    return np.clip(1 + _ridge(design, speed - predicted, weight, 2 * speed.mean() * np.eye(_AROUND)), 0.3, 3)


def _curve(reference: np.ndarray, factor: np.ndarray, speed: np.ndarray, weight: float) -> np.ndarray:
    """The site's speed at the knots. Where data are few, it runs straight."""
    count, slope = len(SPEED_KNOTS), speed.sum() / (reference * factor).sum()
    design = _hats(np.minimum(reference / SPEED_KNOTS[1], count - 1), count) * factor[:, None]
    penalty = np.vstack([3 * np.diff(np.eye(count), 2, axis=0), 0.2 * np.eye(count)])
    departure = _ridge(design, speed - slope * reference * factor, weight, penalty)
    return np.maximum.accumulate(np.maximum(slope * SPEED_KNOTS + departure, 0))


def _aligned(speed: np.ndarray, seconds: np.ndarray, replay: Replay) -> Reference:
    """With the delay and the smoothing at which the two speeds correlate best."""

    def correlation(course: Any, delay: float) -> float:
        return float(np.nan_to_num(np.corrcoef(course.at(seconds - delay)[:, 0], speed)[0, 1]))

    delay = max(sorted(_DELAYS, key=abs), key=lambda delay: correlation(replay.speed, delay))
    time = max(_SMOOTHING_TIMES, key=lambda time: correlation(smoothed(Replay(replay.speed, None), time).speed, delay))
    return Reference(delay=float(delay), smoothing_time=float(time))


def _with_speeds(
    relation: Reference, speed: np.ndarray, seconds: np.ndarray, replay: Replay, weight: float
) -> Reference:
    """The curve and the two sets of factors, each in turn given the others."""
    courses = smoothed(replay, float(relation.smoothing_time))
    then = seconds - float(relation.delay)
    reference = courses.speed.at(then)[:, 0]
    direction = None if courses.direction is None else courses.direction.at(then)[:, 0]
    for _ in range(3):
        factor = relation.replace(speeds=np.ones(len(SPEED_KNOTS))).site_speed(0 * reference, direction, seconds)
        relation = relation.replace(speeds=_curve(reference, factor, speed, weight).round(3))
        for name, turns in (
            ("direction_factors", None if direction is None else direction / 360),
            ("daily_factors", seconds / DAY),
        ):
            if turns is not None:
                others = relation.replace(**{name: np.ones(1)}).site_speed(reference, direction, seconds)
                relation = relation.replace(**{name: _factors(turns, others, speed, weight).round(4)})
    return relation


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def _with_veer(relation: Reference, direction: np.ndarray, reference: np.ndarray, weight: float) -> Reference:
    mean = np.angle(np.exp(1j * np.radians(direction - reference)).mean(), deg=True)
    design, rest = _hats(reference / 360 % 1 * _AROUND, _AROUND, around=True), _wrapped(direction - reference - mean)
    veer = _ridge(design, rest.clip(-45, 45), weight, 2 * np.eye(_AROUND))
    # The mean size of the errors gives their spread, because a few reversals would rule their squares.
    error = np.abs(rest - design @ veer).mean() * np.sqrt(np.pi / 2)
    return relation.replace(veer=(mean + veer).round(1), direction_error=round(float(min(error, 180)), 1))


def _stretch(speed: np.ndarray, predicted: np.ndarray, dt: float) -> float:
    """A regression varies less than what it predicts. This is the ratio of the two, in daily means."""
    per_day = max(1, round(DAY / dt))
    days = [
        values[: len(values) // per_day * per_day].reshape(-1, per_day).mean(axis=1) for values in (speed, predicted)
    ]
    return float(np.clip(days[0].std() / days[1].std(), 1, 1.5))


def relate(
    speed: np.ndarray, direction: np.ndarray | None, seconds: np.ndarray, replay: Replay, column: str
) -> Related:
    """The site's ``speed`` and ``direction`` hold at ``seconds`` after 1970, and have NaN in their gaps."""
    course, dt = replay.speed, float(seconds[1] - seconds[0])
    reported = (seconds >= course.first) & (seconds <= course.first + (len(course.values) - 1) * course.interval)
    if replay.missing is not None:
        reported &= replay.missing.at(seconds)[:, 0] == 0
    shared = np.isfinite(speed) & reported
    if (overlap := shared.sum() * dt) < _LEAST_OVERLAP:
        raise InputError(
            f"the reference shares {format_duration(overlap)} with the record that is fitted, and a relation needs "
            f"{format_duration(_LEAST_OVERLAP)} or more; give a reference that covers the record's dates"
        )
    weight = min(dt / _INDEPENDENT_AFTER, 1)
    relation = _aligned(speed[shared], seconds[shared], replay).replace(column=column)
    relation = _with_speeds(relation, speed[shared], seconds[shared], replay, weight)
    usual = expected(relation, replay)
    predicted = np.where(shared, usual.speed.at(seconds)[:, 0], np.nan)
    correlation = float(np.corrcoef(predicted[shared], speed[shared])[0, 1])
    if not correlation >= _LEAST_CORRELATION:
        raise InputError(
            f"the reference's {column!r} hardly follows the site's wind: they correlate at {correlation:.2f}; check "
            f"its place, its dates and {flag.reference_column}"
        )
    drawn = np.random.default_rng(0).choice(np.flatnonzero(shared), len(course.values))
    turned = None if usual.direction is None else usual.direction.values
    if direction is not None and usual.direction is not None:
        steered = shared & np.isfinite(direction) & (speed >= min(_STEERING_SPEED, np.nanmedian(speed)))
        relation = _with_veer(relation, direction[steered], usual.direction.at(seconds[steered])[:, 0], weight)
        veered = expected(relation, replay).direction
        assert veered is not None
        turned = veered.values + np.nan_to_num(direction - veered.at(seconds)[:, 0])[drawn]
    mean = usual.speed.values[:, 0]
    stretch = _stretch(speed[shared], predicted[shared], dt)
    if replay.missing is not None:
        mean = np.where(replay.missing.values > 0, np.nan, mean)
    stretched = speed[shared].mean() + stretch * (mean - predicted[shared].mean())
    return Related(
        relation=relation,
        clock=usual.speed.first - course.interval / 2,
        interval=course.interval,
        usual_speed=stretched,
        scattered_speed=np.abs(mean + (speed - predicted)[drawn]),
        scattered_direction=turned,
        measured=np.where(shared, speed, np.nan),
        predicted=predicted,
        overlap=overlap,
        correlation=correlation,
        bias=float(course.at(seconds[shared]).mean() / speed[shared].mean()),
        long_term_factor=float(np.nanmean(stretched) / np.nanmean(speed)),
    )


@kernel("grid", level=0)
def _variances(wind: Wind, probes: moments.Probes, grid: FieldGrid) -> Any:
    parts = Components.of(wind, grid, moments.stated_scale(wind))
    return parts.variances(probes) * (moments.WEIGHTS @ parts.in_free_run()[1])


def with_missed(related: Related, wind: Wind, dt: float) -> Reference:
    """The share of each level for which the model's increments keep what the reference misses of the measured ones.

    Within a day that is what the prediction lacks, so that ramps get their size. Beyond, it is the size of the errors.
    """
    lags = [2**n for n in range(16) if 2**n * dt <= min(related.overlap / 6, 32 * DAY)]
    series = (related.measured - related.predicted, related.predicted, related.measured)
    errors, predicted, whole = (np.exp(2 * log_moments(values, lags)[0]) for values in series)
    seconds = dt * np.array(lags)
    left = np.where(seconds < DAY, np.maximum(whole - predicted, errors / 2), errors) / whole
    seconds, left = seconds[np.isfinite(left)], left[np.isfinite(left)]
    grid = FieldGrid(coarse_step(dt), 1, 0, 0)
    probes = moments.probes(grid, dt, seconds, [moments.increment(lag) for lag in seconds])
    variances = np.asarray(_variances(wind, probes, grid=grid), float)
    gusts, levels = np.split(variances[:, :-1], [len(grid.turbulence_spacing)], axis=1)
    wanted = left * variances.sum(axis=1)
    count = len(MISSED_SPACINGS)
    position = np.interp(np.log(grid.weather_spacing), np.log(MISSED_SPACINGS), np.arange(count))
    # Each lag is met to about 3 %. The shares stay near the usual ones, and firmly so below the record's interval.
    design, usual = levels @ _hats(position, count) / (0.03 * wanted[:, None]), np.square(Reference().missed)
    trust = np.where(dt / 2 > MISSED_SPACINGS, 20, 1) / (usual + 0.05)
    rows, goals = np.vstack([design, np.diag(trust)]), [(1 - gusts.sum(axis=1) / wanted) / 0.03, usual * trust]
    squares, _ = nnls(rows, np.concatenate(goals))
    return related.relation.replace(missed=np.sqrt(squares).clip(max=5).round(3))
