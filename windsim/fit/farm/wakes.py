"""Fit a farm's wakes to how its turbines' winds differ with the direction. docs/wakes.md has the method."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from windsim.farm import Farm, Wakes
from windsim.farm.wake_table import (
    DIRECTIONS,
    SPEEDS,
    WakeTable,
    ambient_intensity,
    blurred,
    rotors_of,
    sharp_table,
    wake_table,
)
from windsim.fit.farm.curves import on_curves
from windsim.kernels import Kernel
from windsim.wind import Wind

_GROWTHS = 2.0 ** np.linspace(-1.5, 1, 6)
_MEANDERS = 2.0 ** np.linspace(-1, 1.5, 6)
"""Factors on the published constants."""

_LOG_PRIOR = 0.5
_PARTIAL_LOAD = (4.5, 11.0)
_SECTORS = 36
_TRUST_IN_FLAT = 3 * 3600.0
"""A sector with this much wind gets half of the speed-up that it shows."""

_USUAL_SLOPE = 0.7
"""Of the power per unit against the log of the speed, at partial load."""

LEAST_EXPLAINED = 0.15

_sharp_table, _blurred, _read = Kernel(sharp_table), Kernel(blurred), Kernel(WakeTable.at)


class WakeFit(NamedTuple):
    """``measured`` and ``modelled`` are each site's speed over the farm's, ``(DIRECTIONS, sites)`` of the record."""

    wakes: Wakes
    explained: float
    """The share of the variance by direction that the wakes explain without the terrain."""
    measured: np.ndarray
    modelled: np.ndarray
    counts: np.ndarray


class _Trial(NamedTuple):
    cost: float
    wakes: Wakes
    explained: float
    left: np.ndarray


def _in_rows(values: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The sums of ``(sites, time)`` for each of ``DIRECTIONS`` and each site."""
    row = np.round(direction / DIRECTIONS[1]).astype(int) % len(DIRECTIONS)
    return np.stack([np.bincount(row, own, len(DIRECTIONS)) for own in values], axis=1)


def _by_direction(speed: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each site's log speed over that of the farm, the count behind it, and the weight of each of ``SPEEDS``."""
    known = np.isfinite(speed)
    usual = np.nansum(speed, axis=1) / np.maximum(known.sum(axis=1), 1)
    common = np.nansum(speed, axis=0) / np.maximum(usual @ known, 1e-9) * usual.mean()
    used = (
        np.isfinite(direction) & (known.mean(axis=0) > 0.7) & (common > _PARTIAL_LOAD[0]) & (common < _PARTIAL_LOAD[1])
    )
    known, speed, common, direction = known[:, used], np.nan_to_num(speed[:, used]), common[used], direction[used]
    ratio = (_in_rows(speed, direction) + 1e-6) / (_in_rows(known * common, direction) + 1e-6)
    weights = np.bincount(np.round(common - SPEEDS[0]).astype(int), minlength=len(SPEEDS))
    return np.log(np.maximum(ratio, 0.1)), _in_rows(known, direction), weights / max(weights.sum(), 1)


def _anomaly(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Without each direction's mean over the sites, and each site's mean over the directions."""
    for axis in (-1, -2):
        values = values - (counts * values).sum(axis, keepdims=True) / (counts.sum(axis, keepdims=True) + 1e-9)
    return values


def _for_each_offset(measured: np.ndarray, counts: np.ndarray, modelled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each offset of one row: the mean square of what is left, and that itself."""
    turned = np.stack([np.roll(modelled, -rows, axis=0) for rows in range(len(DIRECTIONS))])
    left = _anomaly(measured - turned, counts)
    return (counts * left**2).sum(axis=(1, 2)) / (counts.sum() + 1e-9), left


def _speed_ups(left: np.ndarray, counts: np.ndarray, offset: float, dt: float) -> np.ndarray:
    """What the wakes leave, at knots around the true compass."""
    apart = (DIRECTIONS[:, None] + offset) / 360 * _SECTORS - np.arange(_SECTORS)
    hats = np.maximum(1 - np.abs((apart + _SECTORS / 2) % _SECTORS - _SECTORS / 2), 0)
    ridge = _TRUST_IN_FLAT / dt * np.eye(_SECTORS)
    knots = [
        np.linalg.solve(hats.T * own @ hats + ridge, hats.T @ (own * values))
        for values, own in zip(left.T, counts.T, strict=True)
    ]
    return np.exp(np.transpose(knots)).round(4)


def fit_wakes(farm: Farm, wind: Wind, speed: np.ndarray, direction: np.ndarray, dt: float) -> WakeFit:
    """``speed`` is ``(turbines, time)``, with NaN where a turbine does not run. The farm gives the rotors."""
    measured, counts, weights = _by_direction(speed, direction)
    usual, rotors, intensity = Wakes(), rotors_of(farm), ambient_intensity(wind, SPEEDS.copy())
    total = (counts * _anomaly(measured, counts) ** 2).sum() / (counts.sum() + 1e-9) + 1e-12
    independent = len(farm.names) * np.count_nonzero(counts.any(axis=1)) * DIRECTIONS[1] / 10
    trials: dict[tuple[float, float, int], _Trial] = {}
    for growth in _GROWTHS:
        wider = usual.replace(growth=float(usual.growth * growth))
        sharp, _ = _sharp_table(wider, rotors, jnp.ones(len(farm.names)), intensity)
        for meander in _MEANDERS:
            deficit = np.asarray(_blurred(sharp, jnp.degrees(usual.meander * meander * intensity)), float)
            misfits, left = _for_each_offset(measured, counts, np.log(1 - np.einsum("u,dus->ds", weights, deficit)))
            prior = (np.log([growth, meander]) ** 2).sum() / _LOG_PRIOR**2
            for rows in (0, int(misfits.argmin())):
                offset = float((DIRECTIONS[rows] + 180) % 360 - 180)
                wakes = wider.replace(meander=float(usual.meander * meander), direction_offset=offset)
                cost = independent * np.log(misfits[rows] + 1e-12) + prior
                trials[growth, meander, rows] = _Trial(cost, wakes, 1 - misfits[rows] / total, left[rows].copy())
    best = min(trials.values(), key=lambda trial: trial.cost)
    explained = best.explained
    _, wakes, _, left = best if explained >= LEAST_EXPLAINED else trials[1, 1, 0]
    speed_ups = _speed_ups(left, counts, float(wakes.direction_offset), dt)
    fitted = farm.replace(wakes=wakes.replace(speed_ups=speed_ups))
    kept = share_kept(fitted, wind, DIRECTIONS[:, None], SPEEDS[None])
    modelled = _anomaly(np.log(np.einsum("u,dus->ds", weights, kept)), counts)
    level = (counts * measured).sum(axis=0) / (counts.sum(axis=0) + 1e-9)
    assert fitted.wakes is not None
    return WakeFit(fitted.wakes, float(explained), np.exp(measured), np.exp(modelled + level), counts)


def share_kept(farm: Farm, wind: Wind, direction: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Each site's speed over the undisturbed one, on a new last axis, while all turbines run."""
    assert farm.wakes is not None
    shape = (*np.broadcast_shapes(direction.shape, speed.shape), len(farm.names))
    arguments = (
        np.broadcast_to(values[..., None], shape) for values in (direction + farm.wakes.direction_offset, speed)
    )
    deficit, _, speed_up = _read(wake_table(farm, wind), *arguments, np.arange(len(farm.names)))
    return np.asarray((1 - deficit) * speed_up, float)


def undisturbed(farm: Farm, wind: Wind, speed: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The nacelles' speeds, ``(turbines, time)``, without wakes and terrain. ``direction`` has no gaps."""
    free = speed
    for _ in range(2):
        common = np.nansum(free, axis=0) / np.maximum(np.isfinite(free).sum(axis=0), 1)
        free = speed / np.maximum(share_kept(farm, wind, direction, common).T, 0.2)
    return free


def sharing_energy(
    farm: Farm, wind: Wind, common: np.ndarray, direction: np.ndarray, power: np.ndarray, curves: np.ndarray, dt: float
) -> Wakes:
    """The farm's wakes, with the terrain under which each turbine has its measured share of each sector's energy.

    ``power`` is per unit, with NaN where a turbine does not run, and ``curves`` give its mean at each turbine's speed.
    """
    wakes, known = farm.wakes, np.isfinite(common + direction)
    assert wakes is not None and wakes.speed_ups is not None
    common, direction, power = common[known], direction[known], power[:, known]
    speed = (common[:, None] * farm.speed_factors * share_kept(farm, wind, direction, common)).T
    expected = on_curves(speed, curves)
    slope = np.isfinite(power) * (on_curves(1.05 * speed, curves) - on_curves(0.95 * speed, curves)) / 0.1
    excess = np.nan_to_num(power - expected)
    excess -= slope * excess.sum(axis=0) / (slope.sum(axis=0) + 0.05)
    weights = _in_rows(slope, direction) + 1e-9
    change = np.clip(_in_rows(excess, direction) / weights, -0.3, 0.3)
    further = _speed_ups(change, weights / _USUAL_SLOPE, float(wakes.direction_offset), dt)
    return wakes.replace(speed_ups=(wakes.speed_ups * further).round(4))


def standing_for(farm: Farm, part: Farm, sites: np.ndarray, wind: Wind) -> Farm:
    """``part``, which is the farm at these ``sites``, with the wakes of the other turbines as its terrain."""
    assert farm.wakes is not None
    part = part.replace(wakes=farm.wakes.replace(speed_ups=None))
    directions, speed = DIRECTIONS - farm.wakes.direction_offset, np.array([np.mean(_PARTIAL_LOAD)])
    others = share_kept(farm, wind, directions, speed)[:, sites] / share_kept(part, wind, directions, speed)
    return part.replace(wakes=farm.wakes.replace(speed_ups=others))
