"""Two fits by gradient: of the detail between means, and of the free run."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from windsim import noise
from windsim.engine.timeline import Timeline
from windsim.errors import InputError
from windsim.fit.loop import Fit, default_optimizer, fit
from windsim.fit.power import losses
from windsim.fit.power.data import windows
from windsim.fit.settings import Settings
from windsim.kernels import Kernel
from windsim.plant.power import MeasuredShares
from windsim.power import Power, detail, field
from windsim.power.model import HOUR, NORMAL_SCORES
from windsim.stats._series import bridged
from windsim.units import DAY, format_duration

STEPS = 120
_VALUES = 2**17
"""About how many values one step simulates."""
_INTERVALS_PER_WINDOW = 48
_MOST_PER_INTERVAL = 30
_FEWEST_ROWS = 400
_FREE_WINDOW = 2**12
_LEVEL_EDGES = np.array([-1, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 2])
_SMOOTH_GAINS = 0.002
_ALIKE_SITES = 0.003
_FIRST_OWN_EXPONENT = 0.5
_DETAIL = ("detail_gains", "level_gains", "detail_intermittency", "activity_exponent", "smoothness")
_FREE = ("gains", "intermittency", "skewness")
_PLACES = ("shared", "reach", "reach_exponent", "reach_shape", "own_exponent", "own_gains")
_FRONTS = ("front_share", "front_speed")
FITTED = _DETAIL + _FREE + _PLACES + _FRONTS


def check_length(shares: np.ndarray, dt: float) -> None:
    needed = max(_FEWEST_ROWS, 2 * per_interval(dt) * detail.HALO)
    if (rows := int(np.isfinite(shares).any(axis=1).sum())) < needed:
        raise InputError(
            f"{rows:,} rows of power are too few, and a fit needs {needed:,} ({format_duration(needed * dt)}); give a "
            "longer record, or downscale without a model"
        )


def per_interval(dt: float) -> int:
    """The rows in each mean that the detail is fitted on. It is an hour where the data allow."""
    return int(np.clip(round(HOUR / dt), 4, _MOST_PER_INTERVAL))


def _lags(longest: int, most: int) -> tuple[int, ...]:
    return tuple(np.unique(np.geomspace(1, longest, most).round().astype(int)).tolist())


def _with_total(model: Power, values: Array, valid: Array) -> list[tuple[Array, Array]]:
    """The sites, and their sum if there are several."""
    if values.shape[-1] == 1:
        return [(values, valid)]
    weights = np.asarray(model.capacity_kw) / np.sum(model.capacity_kw)
    return [(values, valid), ((values @ weights)[..., None], valid.min(axis=-1, keepdims=True))]


class _Target(NamedTuple):
    """Measured windows, ``(time, windows, sites)``, and the ramps of their sites and of their sum."""

    shares: Array
    valid: Array
    ramps: list[losses.Ramps]


def _target(model: Power, shares: np.ndarray, used: np.ndarray, rows: np.ndarray, lags: tuple[int, ...]) -> _Target:
    whole = np.stack([bridged(own) for own in shares.T], axis=1)
    values, valid = jnp.asarray(whole[rows]), jnp.asarray((np.isfinite(shares) & used[:, None])[rows], float)
    ramps = []
    for series, known in _with_total(model, values, valid):
        masked = np.where(np.asarray(known) > 0, series, np.nan) if known.any() else np.asarray(series)
        ramps.append(Kernel(losses.ramps_of, "lags")(series, known, lags, losses.thresholds(masked, lags)))
    return _Target(values, valid, ramps)


def _mismatch(
    start: Power, made: Array, valid: Array, target: _Target, lags: tuple[int, ...], skewed: bool = False
) -> Array:
    pairs = zip(_with_total(start, made, valid), target.ramps, strict=True)
    ramps = [(losses.ramps_of(*own, lags, real.threshold), real) for own, real in pairs]
    terms = [losses.mismatch(*pair, lags) for pair in ramps]
    if skewed:
        terms += [losses.asymmetry_mismatch(*pair) for pair in ramps]
    return jnp.sum(jnp.stack(terms))


def _unlike_sites(model: Power) -> Array | float:
    """Keeps a site like the others where it has no near neighbour to show its own share."""
    if model.own_gains is None:
        return 0.0
    return _ALIKE_SITES * jnp.mean(jnp.asarray(model.own_gains) ** 2)


def downscaled(model: Power, given: detail.Given, lanes: noise.Lanes, count: int, dt: float) -> Array:
    """Windows ``(time, windows, sites)`` from their means over ``count`` rows."""
    levels, steps = detail.detail_levels(model, dt, count), len(given.means) * count
    origin = field.origins(0, levels)
    made = detail.refined(model, levels, field.draw(levels, lanes, origin, steps), origin, given, count, dt)
    return made.reshape(steps, -1, len(model.names))


def _detail_loss(start: Power, count: int, lags: tuple[int, ...], dt: float, model: Power, batch: Any) -> Array:
    (target, given), lanes = batch
    made = downscaled(model, given, lanes, count, dt)
    level = given.means if given.daylight is None else given.means / (given.daylight.envelope + 1e-6)
    level = jnp.repeat(level, count, axis=0).reshape(made.shape)
    by_level = losses.mismatch_by_level(made, target.shares, target.valid, level, _LEVEL_EDGES)
    rough = losses.roughness(model.detail_gains) + losses.roughness(model.level_gains)
    return _mismatch(start, made, target.valid, target, lags) + by_level + _SMOOTH_GAINS * rough + _unlike_sites(model)


def _free_loss(start: Power, steps: int, lags: tuple[int, ...], dt: float, model: Power, batch: Any) -> Array:
    target, lanes = batch
    levels = field.free_levels(model, dt)
    origin = field.origins(0, levels)
    made = field.free_shares(model, levels, field.draw(levels, lanes, origin, steps), origin, steps)
    made = made.reshape(steps, -1, len(model.names))
    ramps = _mismatch(start, made, jnp.ones_like(made), target, lags, skewed=True)
    return ramps + _SMOOTH_GAINS * losses.roughness(model.gains) + _unlike_sites(model)


class PowerRecord:
    """Measured ``shares``, ``(time, sites)``, of the sites of ``start``. Solar ones have a ``site``."""

    def __init__(self, start: Power, shares: np.ndarray, times: Timeline, site: Any, settings: Settings) -> None:
        dt = times.dt
        self.start, self.shares, self.dt, self.settings = start.replace(interval=dt), shares, dt, settings
        self.count, self.steps = per_interval(dt), settings.steps or STEPS
        self.sites = len(start.names)
        self.between_sites: tuple[str, ...] = () if start.front_share is None else _FRONTS
        if self.sites > 1:
            self.between_sites += _PLACES
            self.start = self.start.replace(own_exponent=_FIRST_OWN_EXPONENT, own_gains=np.zeros(self.sites))
        size = min(_INTERVALS_PER_WINDOW, len(shares) // self.count) * self.count
        self.rows = windows(len(shares), size, max(4, _VALUES // (size * self.sites)))
        self.detail_lags = _lags(self.count, 4)
        self.given = self._means(times, site)

    def _means(self, times: Timeline, site: Any) -> detail.Given:
        """The windows as downscaling would be given them, side by side."""
        count, whole = self.count, np.stack([bridged(own) for own in self.shares.T], axis=1)
        means = whole[: len(whole) // count * count].reshape(-1, count, self.sites).mean(axis=1)
        means[np.isnan(self.shares[: len(means) * count]).reshape(-1, count, self.sites).all(axis=1)] = np.nan
        measured = MeasuredShares(means, Timeline(times.start_ns, count * times.dt_ns, len(means)), count, site)
        each = [measured.given(first // count, len(self.rows) // count, 1) for first in self.rows[0]]

        def joined(*windows: Array) -> Array:
            return jnp.asarray(np.hstack([np.broadcast_to(own, (len(own), self.sites)) for own in windows]))

        return jax.tree.map(joined, *each)

    def _batches(self, target: Any, members: int) -> Any:
        return lambda step: (target, noise.lanes((self.settings.seed + step) % 2**63, members, self.sites))

    def _fit(self, model: Power, loss: Any, batches: Any, free: tuple[str, ...]) -> Fit[Power]:
        settings = self.settings
        frozen = [name for name in settings.frozen if name in free]
        return fit(
            model,
            loss,
            batches,
            free=free,
            freeze=frozen,
            steps=self.steps,
            optimizer=settings.optimizer or default_optimizer(self.steps, 0.08),
            progress=settings.progress,
        )

    def _detail_batches(self, used: np.ndarray) -> Any:
        target = _target(self.start, self.shares, used, self.rows, self.detail_lags)
        return self._batches((target, self.given), self.rows.shape[1])

    def fit_detail(self, used: np.ndarray) -> Fit[Power]:
        loss = partial(_detail_loss, self.start, self.count, self.detail_lags, self.dt)
        return self._fit(self.start, loss, self._detail_batches(used), _DETAIL + self.between_sites)

    def go_on(self, detail_fit: Fit[Power], used: np.ndarray) -> Power:
        """The detail once it has also learnt from other times."""
        assert detail_fit.resume is not None
        steps = max(1, self.steps // 3)
        return detail_fit.resume(self._detail_batches(used), steps, default_optimizer(steps, 0.03))

    def fit_free_run(self, model: Power) -> Fit[Power]:
        """The curve is that of the measured distribution, and the octaves' gains give its ramps up to a day.

        The detail has shown how the sites correlate only within its means. The slower octaves are seen here.
        """
        curve = np.clip(np.nanquantile(self.shares, ndtr(NORMAL_SCORES)), 0, 1)
        steps = min(_FREE_WINDOW, len(self.shares))
        lags = _lags(max(2, min(round(DAY / self.dt), steps // 12)), 7)
        everything = np.arange(len(self.shares))[:, None]
        target = _target(self.start, self.shares, np.ones(len(self.shares), bool), everything, lags)
        batches = self._batches(target._replace(shares=jnp.zeros(0), valid=jnp.zeros(0)), self._members(steps))
        return self._fit(
            model.replace(curve=curve, skewness=0.0),
            partial(_free_loss, self.start, steps, lags, self.dt),
            batches,
            _FREE + self.between_sites,
        )

    def _members(self, steps: int) -> int:
        return max(2, _VALUES // (steps * self.sites))
