"""Fit a sky to one sensor or a field, by gradient through the simulation that ``simulate`` and ``downscale`` run."""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import optax
from scipy.special import ndtri

from windsim.fit.constraints import constraints
from windsim.fit.loop import Fit, default_optimizer, fit
from windsim.fit.settings import Settings
from windsim.fit.solar.data import Observations, View, sound_sensors, views_of
from windsim.fit.solar.losses import make_batches, moment_loss
from windsim.fit.solar.motion import Comparison, motion_loss
from windsim.solar import Solar, jumps, seasons
from windsim.units import format_duration

DEFAULT_STEPS = 128

_MOST_SENSORS = 50
_MOST_SIMULATED = 16
_LEARNING_RATE = 0.1
_BATCHES = 8
_MOTION_STEPS = 96
_MOTION_RATES = {"cloud_speed": 0.01, "cloud_direction": 0.3}
_TOLERANCE = 2e-3
_SKY = (
    "clearness",
    "clear_index",
    "cloud_index",
    "thickening",
    "edge",
    "enhancement",
    "enhancement_reach",
    "cloud_length",
    "hurst",
    "intermittency",
)


class SolarFit(NamedTuple):
    """The model over all sensors, the course of its fits, the sensors that took part, and what a user must know."""

    solar: Solar
    fits: dict[str, Fit[Solar]]
    used: np.ndarray
    faulty: np.ndarray
    moving: bool
    """Whether the clouds' speed and direction were found in the data."""
    notices: list[str]


def _some(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _start(data: Observations, positions: np.ndarray, step: float) -> Solar:
    index = data.index.T
    wells, values = jumps.estimate(index, data.dt), index[np.isfinite(index)]
    upper = float(np.median(values[values > jumps.barrier(values)]))
    # Days show the clear sky itself. An hour may show only enhanced sun, or none.
    clear = np.clip(upper, 0.9, 1.15) if data.has_spells else np.clip(np.quantile(values, 0.95) / 1.1, 0.8, 2.2)
    cloud = np.clip(wells.cloud_level, 0.25 * clear, 0.55 * clear)
    spread = float(Solar.spell_spread) if data.has_spells else 0.0
    sunny = np.clip(np.mean(values > (clear + cloud) / 2), 0.03, 0.97)
    return Solar(
        *data.site,
        clearness=float(ndtri(sunny) * np.hypot(1, spread)),
        spell_spread=spread,
        variety=Solar.variety if data.has_spells else 0.0,
        clear_index=float(clear),
        cloud_index=float(cloud),
        jumps=wells,
        step=step,
    ).at(positions)


def _free(data: Observations, views: dict[str, View]) -> list[str]:
    """The parameters that such a record can tell."""
    free = [*_SKY, *(f"{name}.{field}" for name in views for field in ("calm_roughness", "doubt", "ceiling"))]
    if "minutely" in views:
        free.append("smallest_length")
    elif views["hourly"].substeps == 1:
        free.append("blur")
    if data.has_spells:
        free += ["spell_spread", "variety", "low_sun_exponent"]
    elif "minutely" in views:
        free.append("minutely.gain")
    return free


def _with_motion(
    start: Solar, data: Observations, open_names: Collection[str], fits: dict[str, Fit[Solar]]
) -> tuple[Solar, bool]:
    """``start`` with the motion of its clouds, and whether a delay between the sensors showed."""
    comparison = Comparison(data.index, np.stack([start.x, start.y], axis=1), data.dt)
    velocity = comparison.velocity()
    found = dict(zip(("cloud_speed", "cloud_direction"), velocity or (), strict=False))
    start = start.replace(**{name: value for name, value in found.items() if name in open_names})
    if free := [name for name in (*found, "cloud_aspect", "evolution") if name in open_names]:
        # A step of the free numbers turns the direction by one degree, and changes the others by a factor e.
        rates = {name: default_optimizer(_MOTION_STEPS, _MOTION_RATES.get(name, 0.1)) for name in free}
        optimizer = optax.partition(rates, {name: name for name in free})
        pairs = comparison.around(start)
        fits["motion"] = fit(
            start,
            motion_loss,
            pairs,
            free=free,
            optimizer=optimizer,
            steps=_MOTION_STEPS,
            tolerance=1e-6,
            quick_compile=True,
        )
        start = fits["motion"].model
    return start.replace(cloud_direction=start.cloud_direction % 360), velocity is not None


def _with_seasons(solar: Solar, data: Observations) -> Solar:
    """If the record covers the year. A month that outshines the clear sky shows that the air is clearer than that."""
    months = data.monthly_indices()
    if months is None:
        return solar
    return solar.replace(monthly_indices=months, clear_index=max(solar.clear_index, float(months.max()) + 0.02))


def _within_reach(solar: Solar, data: Observations, notices: list[str]) -> Solar:
    """With monthly indices that its clouds can give."""
    if solar.monthly_indices is None:
        return solar
    reached = np.asarray(seasons.solve(solar, seasons.light_by_level(data.site), solar.step).indices, float)
    if (miss := np.abs(reached - solar.monthly_indices).max()) <= seasons.TOLERANCE / 2:
        return solar
    notices.append(f"these clouds cannot give every month's clear-sky index; the model's are up to {miss:.3f} off")
    return solar.replace(monthly_indices=reached)


def _limits(data: Observations, positions: np.ndarray, moving: bool) -> list[str]:
    lines = []
    if not data.has_spells:
        lines.append("the record holds under two days of daylight, so the model keeps its sky and has no spells")
    if len(positions) > 1 and not moving:
        lines.append(
            f"no delay between the sensors shows at {format_duration(data.dt)}, so the clouds' speed and direction "
            "are assumed; finer data or a wider field would show them"
        )
    elif moving and (extent := np.linalg.svd(positions - positions.mean(axis=0))[1])[-1] < 0.05 * extent[0]:
        lines.append("the sensors stand in a line, so only the clouds' apparent speed along it is known")
    return lines


def fit_solar_model(data: Observations, positions: np.ndarray | None, settings: Settings) -> SolarFit:
    """Fit the sensors of ``data``, which stand at ``positions``: rows of metres east and north."""
    steps = settings.steps or DEFAULT_STEPS
    everywhere = np.zeros((1, 2)) if positions is None else np.asarray(positions, float)
    sound = np.flatnonzero(is_sound := sound_sensors(data))
    used = sound[_some(len(sound), _MOST_SENSORS)]
    data, positions = dataclasses.replace(data, ghi=data.ghi[:, used]), everywhere[used]
    faulty = np.flatnonzero(~is_sound)
    if not data.shows_clouds:
        notices = [f"means over {format_duration(data.dt)} hide the clouds, so only the seasons are fitted"]
        solar = _within_reach(_with_seasons(Solar(*data.site), data), data, notices)
        return SolarFit(solar.at(everywhere).validate(), {}, used, faulty, False, notices)
    few = _some(len(used), _MOST_SIMULATED)
    views = views_of(dataclasses.replace(data, ghi=data.ghi[:, few]))
    start = _with_seasons(_start(data, positions, min(view.step for view in views.values())), data)
    open_names, fits = constraints(start, frozen=settings.frozen).keys(), dict[str, Fit[Solar]]()
    start, moving = _with_motion(start, data, open_names, fits) if len(used) > 1 else (start, False)
    if free := [name for name in _free(data, views) if name in open_names - start._idle().keys()]:
        start = start.at(positions[few])
        batches = make_batches(start, views, _BATCHES, settings.seed)
        fits["sky"] = fit(
            start,
            settings.loss or moment_loss(start, views, free),
            lambda step: batches[step % _BATCHES],
            held_out=batches[:2],
            free=free,
            optimizer=settings.optimizer or default_optimizer(steps, _LEARNING_RATE),
            steps=steps,
            patience=steps,
            tolerance=_TOLERANCE,
            progress=settings.progress,
        )
        start = fits["sky"].model
    notices = _limits(data, positions, moving)
    return SolarFit(_within_reach(start, data, notices).at(everywhere).validate(), fits, used, faulty, moving, notices)
