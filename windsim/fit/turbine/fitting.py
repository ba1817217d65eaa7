"""Fit a turbine to its wind and power, and score it in free run on blocks of time that the fit has not seen."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.errors import InputError, flag, suggest
from windsim.fit.constraints import constraints, parameters_of
from windsim.fit.loop import Fit, default_optimizer, fit
from windsim.fit.scorecard import Scorecard, scorecard
from windsim.fit.settings import Settings
from windsim.fit.turbine.batches import Batch, Driver, Pieces, Sampler, free_runs
from windsim.fit.turbine.curve import CurveShape, binned_shape, find_cut_out, rising, speed_range
from windsim.fit.turbine.data import RESOLVES_GUSTS, TurbineData
from windsim.fit.turbine.losses import curve_loss, likelihood_loss, simulation_loss
from windsim.fit.turbine.start import starting_turbine
from windsim.fit.turbine.tables import kramers_moyal_tables
from windsim.fit.windows import held_out_blocks
from windsim.kernels import Kernel
from windsim.stats.quality import stretches
from windsim.turbine import Drift, Langevin, PowerCurve, Relaxation, Turbine
from windsim.turbine.drift import seen_share
from windsim.units import DAY, format_duration
from windsim.wind import Wind

METHODS = ("simulation", "likelihood", "kramers-moyal")

_SHOWS_DYNAMICS = 60.0
_CYCLE = 7 * 3600.0
"""One block is held out in about this time, which is no simple share of a day."""
_LEAST_STEPS = 40
_CHECK_BATCHES = 3
_FIRST_CHECK = 2**31
_LEAST_DRIFT, _LEAST_DRIFT_TIME, _LEAST_DRIFT_PIECES = 0.005, 1800.0, 6
_MEMBERS = 12
_SCORED_STEPS = 1_500_000
_LAGS = (4, 8, 32, 128, 600, 1800, 3600, 4 * 3600)

_GUSTINESS = (
    "rate_exponent",
    "noise_exponent",
    "speed_loss",
    "least",
    "most",
    "trend_time",
    "memory_time",
    "eddy_time",
)

Draft = Any
"""A :class:`Turbine` with a :class:`CurveShape` in place of its curve."""


@dataclasses.dataclass(frozen=True)
class TurbineFit:
    """``turbine`` has learnt from all the data. ``scorecard`` is of its state before it saw the held-out blocks.

    ``measured`` ``(pieces, time)`` and ``synthetic`` ``(members, pieces, time)`` are the powers that were scored.
    """

    turbine: Turbine
    fit: Fit[Any] | None
    scorecard: Scorecard
    measured: np.ndarray
    synthetic: np.ndarray
    speed_range: tuple[float, float]
    notices: tuple[str, ...]


def default_steps(data: TurbineData) -> int:
    """Gradient steps before the held-out blocks join in. A third as many follow."""
    return 240 if data.resolves_gusts else 120


def held_out_mask(data: TurbineData, share: float) -> np.ndarray:
    """Blocks spread over the samples in which the turbine runs, so that gaps and stops take none of them."""
    count = int(data.stops.running.sum())
    blocks = max(4, round(count / max(data.samples(_CYCLE), 250)))
    held = np.zeros(len(data.power), bool)
    held[data.stops.running] = held_out_blocks(count, share, blocks)
    return held


def _free(data: TurbineData, draft: Draft) -> list[str]:
    """The parameters on which such data bear. Dynamics that the fit does not know are all fitted, or not at all."""
    free = ["curve.log_gain"]
    if data.plateau:
        free += ["curve.plateau", "curve.knee"]
    if data.resolves_gusts and draft.forcing:
        free.append("forcing")
    if data.dt > _SHOWS_DYNAMICS:
        return free
    if not isinstance(draft.dynamics, Relaxation):
        return [*free, "dynamics"]
    wanted = ["rate", "noise"]
    if data.resolves_gusts:
        wanted += ["rotor_time", "wind_share", "rise_factor", *(f"gustiness.{name}" for name in _GUSTINESS)]
    if data.resolves_gusts and data.plateau:
        wanted += ["full_load.speed", "full_load.width", "full_load.noise"]
    return free + [f"dynamics.{name}" for name, _, _ in parameters_of(draft.dynamics) if name in wanted]


def _roughness(draft: Draft) -> Array:
    """A weak pull towards smooth tables, which decides only where there are next to no data."""
    roughness = draft.curve.roughness()
    if isinstance(draft.dynamics, Relaxation):
        tables = jnp.log(jnp.stack([draft.dynamics.rate, draft.dynamics.noise]) + 1e-5)
        roughness += jnp.sum(jnp.diff(tables) ** 2)
    return 0.005 * roughness


def _has_settled(losses: np.ndarray) -> bool:
    """Whether the last quarter of the steps gained little, beyond what the scatter between batches explains.

    The few held-out batches scatter too much to tell.
    """
    if len(losses := losses[np.isfinite(losses)]) < _LEAST_STEPS:
        return False
    *_, third, last = np.array_split(losses, 4)
    scatter = 3 * last.std() * math.sqrt(2 / last.size)
    return bool(third.mean() - last.mean() <= scatter + 0.02 * max(losses[:3].mean() - last.mean(), 0) + 0.005)


def _table(shape: CurveShape) -> PowerCurve:
    return rising(Kernel(CurveShape.curve, level=0)(shape).replace(spacing=PowerCurve.spacing))


def _pieces(data: TurbineData, scored: np.ndarray, steps_per_row: int) -> Pieces:
    """Stretches that cover ``scored``, or an even choice of them if it is long."""
    running = np.flatnonzero(data.stops.running)
    first, after = stretches(scored[running])
    begin, end = running[first], running[after - 1] + 1
    rows = int(min(np.quantile(end - begin, 0.75, method="higher"), max(data.samples(_CYCLE), 64)))
    starts = np.concatenate([np.arange(*block, rows) for block in zip(begin, end, strict=True)])
    starts = starts[[scored[start : start + rows].any() for start in starts]]
    most = max(4, _SCORED_STEPS // (rows * steps_per_row))
    return Pieces(starts[np.unique(np.linspace(0, len(starts) - 1, most).round().astype(int))], rows)


def _drift(
    data: TurbineData, turbine: Turbine, pieces: Pieces, measured: np.ndarray, synthetic: np.ndarray
) -> Drift | None:
    """From the factor on the speed that would give each piece its measured energy, beyond the runs' own scatter."""
    known, speed = np.isfinite(measured), np.nan_to_num(pieces.of(data.speed))
    speeds, counts = np.arange(len(turbine.curve.power)) * turbine.curve.spacing, np.maximum(known.sum(axis=1), 1)
    above, below = (np.interp(factor * speed, speeds, turbine.curve.power) for factor in (1.05, 0.95))
    slope = (known * (above - below) / 0.1).sum(axis=1) / counts
    errors = np.where(known, measured - synthetic, 0).sum(axis=2) / counts
    telling = (slope > 0.1) & (counts * data.dt >= _LEAST_DRIFT_TIME)
    if telling.sum() < _LEAST_DRIFT_PIECES:
        return None
    excess = (errors.mean(axis=0) ** 2 - errors.var(axis=0, ddof=1))[telling].sum() / (slope[telling] ** 2).sum()
    variance = excess / seen_share(len(data.power) * data.dt)
    return Drift(round(min(math.sqrt(variance), 0.1), 4)) if variance > _LEAST_DRIFT**2 else None


def _lags(dt: float, rows: int) -> list[int]:
    shortest = 2 if dt <= RESOLVES_GUSTS else 1
    longest = min(rows // 2, (600 if dt <= RESOLVES_GUSTS else _LAGS[-1]) / dt + 0.5)
    return sorted({shortest} | {lag for seconds in _LAGS if shortest <= (lag := round(seconds / dt)) <= longest})


def _notices(data: TurbineData, turbine: Turbine, winds: tuple[float, float], saw_cut_out: bool) -> list[str]:
    assert turbine.cut_out
    assumed = ["fades out towards a usual cut-in"] if winds[0] > 4 else []
    if data.plateau:
        assumed.append("stays on its plateau")
    else:
        assumed.append(f"rises as the cube of the wind to a plateau at {data.rated_kw:g} kW")
    if not saw_cut_out:
        assumed.append(f"cuts out at {turbine.cut_out.speed:.3g} m/s")
    notices = [
        f"the data cover winds of {winds[0]:.1f} to {winds[1]:.1f} m/s; outside that range the power curve is "
        f"assumed: it {' and '.join(assumed)}"
    ]
    if data.plateau and abs(data.plateau - 1) > 0.05:
        notices.append(
            f"the power levels off at {data.plateau * data.rated_kw:.4g} kW, not at the rated {data.rated_kw:g} kW; "
            "the model does the same"
        )
    if not data.resolves_gusts:
        fitted, unknown = "the power curve, relaxation rate and noise were", "the rotor's filter"
        if data.dt > _SHOWS_DYNAMICS:
            fitted, unknown = "only the power curve was", "the relaxation rate, the noise, the rotor's filter"
        notices.append(
            f"means over {format_duration(data.dt)} cannot identify {unknown}, the answer to gusts or the bursts of "
            f"the noise: {fitted} fitted, and ramps within seconds are those of a generic turbine"
        )
    if (duration := data.stops.running.sum() * data.dt) < 0.9 * DAY:
        notices.append(
            f"{format_duration(duration)} of data show few kinds of weather; several days make a safer model"
        )
    return notices


def check_method(method: str, settings: Settings) -> None:
    if method not in METHODS:
        raise InputError(f"unknown {flag.method} {method!r}; {suggest(method, METHODS)}")
    if method == "kramers-moyal" and (settings.steps or settings.frozen or settings.loss or settings.optimizer):
        raise InputError(
            f"{flag.method} kramers-moyal takes no gradient steps; leave out {flag.steps}, {flag.freeze}, loss, "
            "optimizer"
        )


def check_start(given: Turbine, method: str) -> None:
    """Refuse a starting model that the method cannot fit."""
    if not isinstance(given.validate("model.").dynamics, Relaxation | Langevin):
        raise InputError(
            f"{flag.model} needs dynamics that a gradient can fit; give one fitted with {flag.method} simulation"
        )
    if method == "kramers-moyal":
        raise InputError(f"{flag.method} kramers-moyal starts from no model; leave out {flag.model}")


def _start(data: TurbineData, used: np.ndarray, shape: CurveShape, given: Turbine | None) -> Turbine:
    """The curve and the limits come from the data, and the dynamics and the noise from ``given`` if there is one."""
    start = starting_turbine(data, used, _table(shape))
    if given is None:
        return start
    sizes = {"rotor_diameter": given.rotor_diameter, "hub_height": given.hub_height}
    return start.replace(dynamics=given.dynamics, forcing=given.forcing, **sizes)


def check_frozen(data: TurbineData, frozen: Sequence[str], given: Turbine | None = None) -> None:
    """Refuse a misspelt name now, and not once the wind has been fitted."""
    if frozen:
        shape: Any = binned_shape(data, data.stops.running)
        constraints(_start(data, data.stops.running, shape, given).replace(curve=shape), frozen=frozen)


def fit_turbine_model(
    data: TurbineData,
    settings: Settings,
    *,
    method: str = "simulation",
    wind: Wind | None = None,
    given: Turbine | None = None,
) -> TurbineFit:
    """Fit a turbine to what :func:`~windsim.fit.turbine.data.prepare` returns.

    ``wind`` supplies the gusts within means over more than 10 s. ``given`` is a model to start from.
    """
    data.require_method(method)
    steps = settings.steps or default_steps(data)
    running, held = data.stops.running, held_out_mask(data, settings.hold_out)
    training, driver = running & ~held, Driver(data, wind or Wind())
    shape = binned_shape(data, training)
    start = _start(data, training, shape, given)
    if method != "simulation":
        start = start.replace(forcing=None, ramp_limit=None)
        if isinstance(start.dynamics, Relaxation):
            start = start.replace(dynamics=start.dynamics.replace(rise_factor=None))

    def objective(draft: Draft, batch: Batch) -> Array:
        own = simulation_loss if data.dt <= _SHOWS_DYNAMICS else curve_loss
        chosen = settings.loss or (likelihood_loss if method == "likelihood" else own)
        return chosen(draft.replace(curve=draft.curve.curve()), batch) + _roughness(draft)

    def sampler(used: np.ndarray) -> Sampler:
        return Sampler(data, used, driver, start.curve, start.substeps(driver.step), settings.seed)

    if method == "kramers-moyal":
        course = None
        tested, final = (
            start.replace(dynamics=kramers_moyal_tables(data, used, start)) for used in (training, running)
        )
    else:
        draft: Draft = start.replace(curve=shape)
        checks = list(map(sampler(held), range(_FIRST_CHECK, _FIRST_CHECK + _CHECK_BATCHES))) if held.any() else []
        course = fit(
            draft,
            objective,
            sampler(training),
            held_out=checks,
            free=_free(data, draft),
            freeze=settings.frozen,
            optimizer=settings.optimizer or default_optimizer(steps, 0.04),
            steps=steps,
            patience=12,
            progress=settings.progress,
        )
        course = dataclasses.replace(course, converged=_has_settled(course.losses))
        last, more = course.model, math.ceil(steps / 3) + steps - len(course.losses)
        if held.any() and course.resume:
            everything = sampler(running)
            last = course.resume(
                lambda step: everything(steps + step), more, settings.optimizer or default_optimizer(more, 0.02)
            )
        tested, final = (draft.replace(curve=_table(draft.curve)) for draft in (course.model, last))

    scored = held if held.any() else running
    pieces = _pieces(data, scored, driver.per_row)
    measured = pieces.of(np.where(scored, data.power, np.nan))
    synthetic = free_runs(tested, driver, pieces, _MEMBERS, settings.seed)
    card = scorecard(measured, synthetic, _lags(data.dt, pieces.rows), data.dt)
    (cut_out, saw_cut_out), winds = find_cut_out(data), speed_range(data, running)
    drift = _drift(data, final, pieces, measured, synthetic) if method == "simulation" else None
    final = final.replace(cut_out=cut_out, drift=drift).validate("the fitted turbine's ")
    notices = (*data.notices, *_notices(data, final, winds, saw_cut_out))
    return TurbineFit(final, course, card, measured, synthetic, winds, notices)
