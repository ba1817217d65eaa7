"""Winds that rest on a measurement: the series itself, or the field conditioned on its means."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.errors import InputError
from windsim.plant.wind import warm_up_steps
from windsim.stats._series import bridged
from windsim.wind import activity, downscale, octaves, patches
from windsim.wind.field import WindField, Window, window

_TREND_TIME = 120.0
_LEAST_TREND = 0.02


def _mirrored(index: np.ndarray, length: int) -> np.ndarray:
    folded = index % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


class _Record:
    """Measured values, each lasting ``per_interval`` steps, bridged over gaps and mirrored beyond both ends."""

    def __init__(self, values: np.ndarray, per_interval: int, step: float, alignment: int) -> None:
        self.step, self.per_interval, self.alignment = step, per_interval, alignment
        self.warm_up = warm_up_steps(step, alignment)
        if not np.isfinite(values).any():
            raise InputError("the wind series holds no valid value")
        self._values = np.apply_along_axis(bridged, 0, values)
        self.keep_gaps_of(values, per_interval)

    def keep_gaps_of(self, values: np.ndarray, per_interval: int) -> None:
        """Report the gaps of these values, such as the finer series from which the record was averaged."""
        missing = ~np.isfinite(values)
        self._gaps = (missing, per_interval) if missing.any() else None

    def _intervals(self, start: int, steps: int, per_interval: int, length: int) -> np.ndarray:
        return _mirrored((start - self.warm_up + np.arange(steps)) // per_interval, length)

    def gaps(self, start: int, steps: int) -> np.ndarray | None:
        if self._gaps is None:
            return None
        missing, per_interval = self._gaps
        return missing[self._intervals(start, steps, per_interval, len(missing))]


class MeasuredWind(_Record):
    """One site's measured speeds, each held for ``per_interval`` steps."""

    sites = 1
    adds_gusts = False
    shortest_block = 1

    def __init__(self, speeds: np.ndarray, per_interval: int, step: float) -> None:
        super().__init__(speeds, per_interval, step, alignment=1)

    def speed(self, lanes: noise.Lanes, start: int, steps: int) -> Array:
        rows = self._intervals(start, steps, self.per_interval, len(self._values))
        column = self._values[rows, None].astype(jnp.result_type(float))
        return jnp.asarray(np.broadcast_to(column, (steps, np.size(lanes.member))))


class ConditionedWind(_Record):
    """The field, held to measured ``means`` that each span ``per_interval`` steps: one series for the mean over its
    sites, or a column for each.

    ``deviations`` are the standard deviations within the intervals, in the shape of the means. The warm-up
    lasts so many ``spare`` intervals more than it must.
    """

    adds_gusts = True

    def __init__(
        self,
        field: WindField,
        means: np.ndarray,
        per_interval: int,
        deviations: np.ndarray | None = None,
        clock: float = 0.0,
        spare: int = 0,
    ) -> None:
        from scipy.interpolate import CubicSpline
        from scipy.ndimage import uniform_filter1d

        super().__init__(means, per_interval, field.grid.step, alignment=per_interval)
        self.warm_up += spare * per_interval
        self.interval = interval = per_interval * self.step
        self._means, self._first_time = means, clock
        self.field = downscale.pinned(field, downscale.missed_by_means(field, interval), each_site=means.ndim == 2)
        self.sites = field.grid.sites
        self.shortest_block = max(4 * downscale.HALO * per_interval, 16 * field.grid.alignment)
        self.deviations = deviations
        self._magnitude = self._revealed_magnitude(means, interval, clock) if means.ndim == 1 else None
        self._lead = self.warm_up + downscale.HALO * per_interval
        self._clock = clock - self._lead * self.step
        # The slope of a spline through the running total is a smooth curve that keeps each mean.
        padded = np.concatenate([self._values[:1], self._values, self._values[-1:]])
        slow = uniform_filter1d(padded, 1 + 2 * int(_TREND_TIME / (2 * interval)), axis=0)
        total = np.concatenate([0 * slow[:1], np.cumsum(slow, axis=0)])
        self._trend = CubicSpline(np.arange(len(total)) - 1, total).derivative()

    def _revealed_magnitude(
        self, means: np.ndarray, interval: float, clock: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Positions in intervals, and the magnitude there. The field keeps only the randomness that this leaves."""
        field, group = self.field, round(activity.INTERVAL / interval)
        if field.wind.usual_activity is None or field.wind.steady or not 0 < 3 * group <= len(means):
            return None
        weather, spacing = field.weather, field.grid.weather_spacing
        whole = octaves.log_amplitudes(field.wind.intermittency, field.wind.intermittency_time, spacing)[0]
        gain, left = activity.posterior(whole, spacing)
        leaning = None if weather.leaning is None else weather.leaning * left[:, None]
        self.field = field.with_weather(weather._replace(spread=weather.spread * left, leaning=leaning))
        grouped = means[: len(means) // group * group].reshape(-1, group).mean(axis=1)
        middles = (np.arange(len(grouped)) + 0.5) * group
        return middles, float(gain) * activity.excess(field.wind, grouped, clock + middles * interval)

    def _target(self, start: int, steps: int) -> downscale.Target:
        count = steps // self.per_interval + 2 * downscale.HALO
        rows = _mirrored((start - self._lead) // self.per_interval + np.arange(count), len(self._values))
        skipped = start % self.field.grid.alignment
        offsets = self.field.junction_times(downscale.window_steps(self.field, count, self.per_interval)) / self.step
        position = np.clip((start - skipped - self._lead + offsets) / self.per_interval, 0, len(self._values))
        trend = np.maximum(self._trend(position), _LEAST_TREND)
        magnitude = None if self._magnitude is None else np.interp(position, *self._magnitude)
        if self.deviations is None:
            return downscale.Target(self._values[rows], None, trend, None, skipped, magnitude)
        before = np.floor(position - 0.5).astype(int)
        earlier, later = (self.deviations[_mirrored(before + shift, len(self._values))] for shift in (0, 1))
        smooth = earlier + ((later - earlier).T * (position - 0.5 - before)).T
        return downscale.Target(self._values[rows], self.deviations[rows], trend, smooth, skipped, magnitude)

    def _place(self, start: int, steps: int) -> tuple[Window, downscale.Target, int]:
        target = self._target(start, steps)
        return window(self.field.grid, start - int(target.skipped), self._clock), target, self.per_interval

    def speed(self, lanes: noise.Lanes, start: int, steps: int) -> Array:
        return downscale.seeded_conditioned_speed(self.field, lanes, *self._place(start, steps))

    def patch_wind(self, lanes: noise.Lanes, start: int, steps: int) -> patches.PatchWind:
        """In place of :meth:`speed`, where the field has patches."""
        return downscale.seeded_patch_wind(self.field, lanes, *self._place(start, steps))

    def on(self, field: WindField) -> "ConditionedWind":
        """The same means on a field of another step, with one spare interval and no deviations."""
        per_interval = round(self.interval / field.grid.step)
        return ConditionedWind(field, self._means, per_interval, None, self._first_time, spare=1)

    def spans(self, lanes: noise.Lanes, start: int, steps: int) -> tuple[Array, tuple[Array, Array, Array]]:
        """See :func:`downscale.seeded_spans`. The steps must be longer than 20 s."""
        where = window(self.field.grid, start, self._clock)
        return downscale.seeded_spans(self.field, lanes, where, self._target(start, steps), self.per_interval)
