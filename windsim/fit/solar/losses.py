"""The loss of a solar fit: moments of simulated against measured irradiance, in free run and given the means.

Ramps are taken in W/m2, so an hour counts as much as it does for a plant. The cascade runs once for each of its
levels, before the fit. A step then only weighs those levels, which is far cheaper than a gradient through it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from windsim import noise
from windsim.fit.constraints import parameters_of
from windsim.fit.solar.data import LIT, Stretches, View
from windsim.parameters import Values
from windsim.solar import Solar, clouds, seasons
from windsim.solar.downscale import conditioned_index
from windsim.wind.octaves import SMOOTHING

_LAGS = np.array([1, 2, 5, 15, 45])
_LEVELS = np.arange(0.1, 1.9, 0.1)
_LEVEL_WIDTH = 0.03
_LEVEL_SAMPLES = 8000
_INDEX_CLASSES = (0.45, 0.7, 0.9)
_ROUGHNESS_CLASSES = (0.025, 0.06, 0.12)
_LIGHT_CLASSES = (250.0, 500.0)
_UNIT = 100.0
"""W/m2. Fourth powers in this unit stay well inside single precision."""

_MOMENT_WEIGHTS = np.array([0.3, 6.0, 1.5])
"""Of the ramps' mean size, rms and flatness."""

_LEVEL_WEIGHT, _CLASS_WEIGHT, _PRIOR_WEIGHT = 15.0, 0.5, 0.002
_FREE_RUN_OF_DAYS = 0.25
"""A few days' weather is a small sample of the climate, while given means pair each hour with its own."""


class Levels(NamedTuple):
    """The cascade taken apart, ``(levels, windows, sensors, steps)``: what :func:`cloud_field` weighs."""

    values: Values
    """Each level's unit noise; last, that of the finest level without its smoothing."""
    log_amplitudes: Values
    """At an intermittency of 1."""
    kind: Values
    """The kind of cloud, ``(windows, steps)``."""


class Batch(NamedTuple):
    """What one view of the record gives a step of the fit."""

    windows: Stretches
    levels: Levels
    classes: Values
    """``(classes, windows * intervals)``: 1 where an interval is of a class of brightness, roughness or sun."""


def _levels(solar: Solar, view: View, lanes: noise.Lanes) -> Levels:
    field, margin = (
        clouds.prepare(solar.replace(intermittency=1.0), view.step),
        clouds.margin(solar, view.step),
    )
    spread = np.asarray(field.levels.spread)
    count, origin, rows = len(spread), clouds.origins(0, view.step), []
    for level in range(count + 1):
        taps = np.zeros((count, 3), spread.dtype)
        taps[level % count] = SMOOTHING if level < count else (0, 1, 0)
        alone = field._replace(
            levels=field.levels._replace(taps=jax.device_put(taps), spread=0 * spread, log_variance=0 * spread)
        )
        rows.append(np.asarray(clouds.seeded(alone, lanes, origin, view.steps, margin)).transpose(1, 2, 0))
    values = np.stack(rows)
    kind = clouds.seeded_kinds(lanes, len(solar.names), view.steps, view.step).T
    # Each window takes the noise of its amplitudes from its neighbour, which is independent of it.
    amplitudes = np.cumsum((spread[:, None, None, None] * np.roll(values[:-1], 1, axis=1))[::-1], axis=0)[::-1]
    return Levels(values, np.concatenate([amplitudes, amplitudes[:1]]), kind)


def _classes(windows: Stretches) -> np.ndarray:
    light = np.reshape(windows.clear_sky, (*np.shape(windows.means.index), -1)).mean(axis=-1)
    cuts = (windows.means.index, _INDEX_CLASSES), (windows.means.roughness, _ROUGHNESS_CLASSES), (light, _LIGHT_CLASSES)
    return np.concatenate([np.eye(len(edges) + 1)[:, np.digitize(np.ravel(values), edges)] for values, edges in cuts])


def make_batches(solar: Solar, views: Mapping[str, View], count: int, seed: int) -> list[dict[str, Batch]]:
    """Batches with noise of their own, for the sites and the motion of ``solar``."""

    def batch(view: View, number: int) -> Batch:
        windows = view.windows((number + 0.5) / count)
        lanes = noise.lanes(seed, range(number * view.count, (number + 1) * view.count), len(solar.names))
        return jax.device_put(Batch(windows, _levels(solar, view, lanes), _classes(windows)))

    return [{name: batch(view, number) for name, view in views.items()} for number in range(count)]


def _weighed(weights: Array, spread: Array, levels: Levels) -> Array:
    """A loop keeps one level in the cache at a time."""

    def add(total: Array, level: tuple[Array, Array, Array]) -> tuple[Array, None]:
        return total + level[0] * level[1] * jnp.exp(spread * level[2]), None

    parts = weights, levels.values, levels.log_amplitudes
    return lax.scan(jax.checkpoint(add, prevent_cse=False), jnp.zeros_like(levels.values[0]), parts)[0]


def cloud_field(solar: Solar, levels: Levels, step: float) -> Array:
    """The field ``(windows, sensors, steps)`` with the spectrum and the intermittency of ``solar``."""
    taps = clouds.level_taps(solar, step)
    weights = jnp.append(taps[:, 0] / SMOOTHING[0], taps[0, 1] - 2 * taps[0, 0])
    variances = clouds.log_amplitudes(solar, step)[1]
    return _weighed(weights * jnp.exp(-jnp.append(variances, variances[0])), jnp.sqrt(solar.intermittency), levels)


def _ramps(values: Array, valid: Array, lags: np.ndarray, intervals: int) -> Array:
    """Sums of the ramps' sizes, squares and fourth powers: ``(lags, 3, runs, windows, sensors, intervals)``."""
    rows, after = values.shape[-1], (0, int(lags.max()))
    longer, known = (jnp.pad(each, [(0, 0)] * (each.ndim - 1) + [after]) for each in (values, valid))

    @jax.checkpoint
    def sums(lag: Array) -> Array:
        later, there = (lax.dynamic_slice_in_dim(each, lag, rows, axis=-1) for each in (longer, known))
        change = jnp.where(valid & there, later - values, 0).reshape(*values.shape[:-1], intervals, -1)
        return jnp.stack([jnp.sum(power, axis=-1) for power in (jnp.abs(change), change**2, change**4)])

    return lax.map(sums, jnp.asarray(lags))


def _moment_errors(sums: Array) -> Array:
    """For each lag and each run but the last, which is the measured one."""
    size, second, fourth = jnp.log(sums.sum(axis=(3, 4, 5)) + np.array([[1e-6], [1e-9], [1e-15]])).swapaxes(0, 1)
    moments = jnp.stack([size, second / 2, fourth - 2 * second], axis=-1)
    return jnp.sum((moments[:, :-1] - moments[:, -1:]) ** 2 * _MOMENT_WEIGHTS, axis=-1)


def _class_error(sums: Array, classes: Values) -> Array:
    """Whether dim and bright, calm and rough intervals, under a low and a high sun, each get their share of ramps.

    This is what lets a fit on one kind of weather carry over to another.
    """
    energy = sums[:3, 1].sum(axis=3)
    energy = energy.reshape(*energy.shape[:2], -1) @ classes.T
    floor = 0.1 * energy[:, -1].mean(axis=-1, keepdims=True) + 1e-9
    return _CLASS_WEIGHT * jnp.mean(jnp.log((energy[:, 0] + floor) / (energy[:, -1] + floor)) ** 2)


def _level_errors(runs: Array, valid: Array, clear: Array) -> Array:
    """The distance of each run's distribution of the clear-sky index from the measured one, on a thinned sample."""
    every = max(1, valid.size // _LEVEL_SAMPLES)
    sky = jnp.maximum(clear[:, None, ::every], LIT) / _UNIT
    weight, index = (valid[..., ::every] * sky).ravel(), (runs[..., ::every] / sky).reshape(len(runs), 1, -1)
    below = jnp.tanh((_LEVELS[:, None] - index) / (2 * _LEVEL_WIDTH)) @ weight / (2 * weight.sum() + 1e-9)
    return _LEVEL_WEIGHT * jnp.mean((below[:-1] - below[-1]) ** 2, axis=1)


def simulated(solar: Solar, name: str, view: View, batch: Batch) -> Array:
    """The irradiance ``(runs, windows, sensors, rows)``: given the means, then in free run if the view has one."""
    field, sky = cloud_field(solar, batch.levels, view.step), jnp.asarray(batch.windows.clear_sky)
    kind = jnp.asarray(batch.levels.kind)
    # An hour's free run sets the sky. Its minute means could be kept by a wrong sky too, so they set only the detail.
    held, cloud = lax.stop_gradient((solar, field)) if view.free and name == "minutely" else (solar, field)
    runs = [conditioned_index(held, getattr(solar, name), cloud, kind, sky, batch.windows.means, view.step)]
    if view.free:
        if solar.monthly_indices is not None:  # or the spells would be fitted to the seasons too
            knots = seasons.solve(solar, seasons.light_by_level(view.site), view.step).knots
            solar = seasons.in_season(solar, knots, batch.windows.month[:, None, None])
        runs.append(clouds.clear_sky_index(solar, field, clouds.edges(solar, kind[:, None], view.step), sky[:, None]))
    ghi = jnp.stack(runs) * sky[:, None]
    return ghi.reshape(*ghi.shape[:-1], -1, view.substeps).mean(axis=-1)


def _view_loss(solar: Solar, name: str, view: View, batch: Batch, free_weight: float) -> Array:
    windows, valid = batch.windows, jnp.asarray(batch.windows.valid)
    runs = jnp.concatenate([simulated(solar, name, view, batch), windows.ghi[None]]) / _UNIT
    lags = _LAGS[: max(1, np.sum(runs.shape[-1] >= 3 * _LAGS))]
    inside = (lags == 1) | (3 * lags <= view.rows_per_interval)
    sums = _ramps(runs, valid, lags, view.intervals)
    errors = _moment_errors(sums)
    if valid.shape[1] > 1:
        reporting = valid.sum(axis=1, keepdims=True)
        mean = jnp.sum(runs * valid, axis=2, keepdims=True) / jnp.maximum(reporting, 1)
        errors += _moment_errors(_ramps(mean, reporting >= 0.7 * reporting.max(), lags, 1))
    by_lag = np.stack([inside / inside.sum(), np.full(len(lags), 1 / len(lags))], axis=1)[:, : len(runs) - 1]
    clear = jnp.reshape(windows.clear_sky, (len(valid), -1, view.substeps))[..., view.substeps // 2]
    by_run = jnp.sum(errors * by_lag, axis=0) + _level_errors(runs, valid, clear)
    return by_run @ np.array([1, free_weight])[: len(by_run)] + _class_error(sums, batch.classes)


def _prior(solar: Solar, start: Solar, names: Sequence[str]) -> Array:
    """A weak pull to the start, which settles what a short or a cloudless record leaves open."""
    now, first = ({name: value for name, _, value in parameters_of(model)} for model in (solar, start))
    positive = [name for name in names if name not in ("clearness", "low_sun_exponent")]
    moves = jnp.log(jnp.array([now[name] for name in positive]) / np.array([first[name] for name in positive]))
    return _PRIOR_WEIGHT * (jnp.sum(moves**2) + (4 * (solar.low_sun_exponent - start.low_sun_exponent)) ** 2)


def moment_loss(
    start: Solar, views: Mapping[str, View], free: Sequence[str]
) -> Callable[[Solar, Mapping[str, Batch]], Array]:
    """``loss(solar, batch)`` for a fit of the parameters ``free`` from ``start``."""
    weight = _FREE_RUN_OF_DAYS if start.spell_spread else 1.0
    return lambda solar, batch: (
        _prior(solar, start, free)
        + sum(_view_loss(solar, name, view, batch[name], weight) for name, view in views.items())
    )
