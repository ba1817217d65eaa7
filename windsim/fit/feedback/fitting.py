"""The search for a feedback's share and delay.

A delay between samples cannot be realised, and interpolating the series for one smooths it into a false minimum. So
the *loss* is interpolated between whole delays instead, which has its minima on them. It has many, so the descents
start from the best cells of a coarse grid, and their ends are judged on the exact series in double precision.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from windsim import stats
from windsim.errors import InputError, flag, require_number, suggest
from windsim.grid import Feedback
from windsim.kernels import Kernel

OBJECTIVES = ("flatness", "quantile")
GRID = np.linspace(0, 1, 11)

_STARTS = 8
_TIE = 0.002
"""Alpha and 1 - alpha nearly tie. Within this share of the best loss, the feedback with the smaller store wins."""

Loss = Callable[[Array, Array], Array]
"""Of the ramps after feedback, in units of the rms before, and of a mask of those that span no gap."""

_AtDelay = Callable[[Any, Feedback, Array], Array]


class Ramps(NamedTuple):
    """The size of a series' increments at one lag."""

    rms: float
    flatness: float
    quantile: float
    max_abs: float

    @classmethod
    def of(cls, series: np.ndarray, lag: int, share: float) -> "Ramps":
        sizes = np.abs(stats.increments(series, lag))
        sizes = sizes[np.isfinite(sizes)]
        if not sizes.any():
            nothing = 0.0 if sizes.size else math.nan
            return cls(nothing, math.nan, nothing, nothing)
        squares = sizes**2
        flatness = np.mean(squares**2) / squares.mean() ** 2
        return cls(*map(float, (np.sqrt(squares.mean()), flatness, np.quantile(sizes, share), sizes.max())))


class Search(NamedTuple):
    """What is asked. ``lag`` and ``delays`` count samples, and ``efficiency`` is epsilon over alpha."""

    dt: float
    lag: int
    delays: range
    objective: str = "flatness"
    share: float = 0.999
    efficiency: float = 1.0
    alpha: float | None = None
    """A value to hold."""

    def feedback(self, alpha: Any, steps: Any) -> Feedback:
        return Feedback(alpha, steps * self.dt, None if self.efficiency == 1 else self.efficiency * alpha)


class FeedbackFit(NamedTuple):
    model: Feedback
    surface: np.ndarray
    """The loss at each delay and each alpha of :data:`GRID`, or at the alpha that was held."""
    converged: bool


def _flatness(ramps: np.ndarray, delays: range) -> tuple[Any, _AtDelay]:
    """Flatness is a ratio of polynomials in alpha, so the joint moments at each delay are all that it needs."""
    valid = np.isfinite(ramps)
    powers = [np.where(valid, ramps, 0) ** order * valid for order in range(5)]
    orders = [(0, 0), *((total - early, early) for total in (2, 4) for early in range(total + 1))]
    sums = np.array([[powers[a][delay:] @ powers[b][:-delay] for a, b in orders] for delay in delays])
    weights = np.array([math.comb(a + b, a) for a, b in orders[1:]])

    def at_delay(moments: Array, feedback: Feedback, delay: Array) -> Array:
        kept, released = 1 - feedback.alpha, feedback.released
        terms = moments[delay - delays.start] * jnp.stack([kept**a * released**b for a, b in orders[1:]])
        return terms[3:].sum() / terms[:3].sum() ** 2

    return weights * sums[:, 1:] / np.maximum(sums[:, :1], 1), at_delay


def _smooth_quantile(sizes: Array, above: Array) -> Array:
    """The size that ``above`` others exceed, by bisection. Its gradient is the mean of those near it."""
    fixed = lax.stop_gradient(sizes)

    def halve(_: Array, ends: Array) -> Array:
        middle = ends.mean()
        return jnp.where(jnp.sum(fixed > middle) > above, ends.at[0].set(middle), ends.at[1].set(middle))

    level = lax.fori_loop(0, 18, halve, jnp.stack([0.0, fixed.max()]))[1]
    near = jnp.maximum(1 - jnp.abs(fixed / level - 1) / 0.03, 0)
    return level + jnp.sum(near * (sizes - fixed)) / jnp.maximum(near.sum(), 1e-6)


def _quantile(ramps: np.ndarray, delays: range, share: float) -> tuple[Any, _AtDelay]:
    """A mix is no larger than the larger of its two ramps, so only pairs that hold a large one are looked at."""
    valid = np.isfinite(ramps)
    count = min(int(valid.sum()), math.ceil(max(4096, 48 * (1 - share) * valid.sum())))
    large = np.sort(np.argsort(-np.abs(np.nan_to_num(ramps)) - valid)[:count])
    others = ramps.copy()
    others[large] = np.nan
    above = np.array([(1 - share) * (np.sum(valid[delay:] & valid[:-delay]) - 1) for delay in delays])

    def at_delay(data: tuple[Array, ...], feedback: Feedback, delay: Array) -> Array:
        ramps, others, large, above = data
        own, earlier, later = ramps[large], ramps[large - delay], others[large + delay]
        now, before = jnp.append(own, later), jnp.append(earlier, own)
        known = jnp.isfinite(now + before)
        sizes = jnp.abs(feedback.mix(jnp.where(known, now, 0), jnp.where(known, before, 0)))
        return _smooth_quantile(sizes, above[delay - delays.start])

    return (ramps, others, large, above), at_delay


def _users(ramps: np.ndarray, loss: Loss) -> tuple[Any, _AtDelay]:
    def at_delay(ramps: Array, feedback: Feedback, delay: Array) -> Array:
        earlier = jnp.roll(ramps, delay)
        known = jnp.isfinite(ramps + earlier)
        return loss(jnp.asarray(feedback.mix(jnp.where(known, ramps, 0), jnp.where(known, earlier, 0))), known)

    return ramps, at_delay


def _starts(surface: np.ndarray, alphas: np.ndarray, delays: range) -> np.ndarray:
    """The best cell of each of the best delays, and its mirror image in alpha."""
    rows = np.argsort(surface.min(axis=1))[:_STARTS]
    best = alphas[surface[rows].argmin(axis=1)]
    best = np.append(best, best if len(alphas) == 1 else 1 - best[:2])
    return np.column_stack([best, np.resize(rows, len(best)) + delays.start])


def _descend(
    loss: Callable[..., Array], data: Any, starts: np.ndarray, search: Search, steps: int, optimizer: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The best point that each start met, and the loss at each of its steps."""
    first, last, transform = search.delays[0], search.delays[-1], optax.with_extra_args_support(optimizer)

    def relaxed(point: Array, data: Any) -> Array:
        alpha = point[0] if search.alpha is None else search.alpha
        below = jnp.clip(jnp.floor(point[1]), first, max(first, last - 1)).astype(int)
        ends = lax.map(lambda delay: loss(data, alpha, delay), jnp.stack([below, jnp.minimum(below + 1, last)]))
        return ends[0] + (point[1] - below) * (ends[1] - ends[0])

    def run(start: Array, data: Any) -> tuple[Array, Array]:
        def step(carry: tuple[Array, Any], _: None) -> tuple[Any, tuple[Array, Array]]:
            point, state = carry
            value, gradient = jax.value_and_grad(relaxed)(point, data)
            extras = {"value": value, "grad": gradient, "value_fn": lambda trial: relaxed(trial, data)}
            change, state = transform.update(jnp.nan_to_num(gradient), state, point, **extras)
            return (jnp.clip(point + change, jnp.array([0, first]), jnp.array([1, last])), state), (point, value)

        points, values = lax.scan(step, (start, transform.init(start)), length=steps)[1]
        return points[jnp.nanargmin(values)], values

    points, values = Kernel(lambda starts, data: lax.map(lambda start: run(start, data), starts))(starts, data)
    return np.asarray(points, float), np.asarray(values)


def check_search(objective: str, share: float, efficiency: float, steps: int, frozen: Sequence[str]) -> None:
    if objective not in OBJECTIVES:
        raise InputError(f"{flag.objective}: unknown {objective!r}; {suggest(objective, OBJECTIVES)}")
    require_number(flag.quantile, share, low=0.5, high=1)
    require_number(flag.efficiency, efficiency, above=0, high=1)
    require_number(flag.steps, steps, low=1, high=1e6)
    for name in set(frozen) - {"alpha", "delay"}:
        raise InputError(f"{flag.freeze}: the feedback has no parameter {name!r}; {suggest(name, ('alpha', 'delay'))}")


def fit_feedback_model(
    series: np.ndarray,
    search: Search,
    *,
    steps: int = 60,
    loss: Loss | None = None,
    optimizer: optax.GradientTransformation | None = None,
) -> FeedbackFit:
    """The best feedback for a ``(members, time)`` series with NaN in its gaps."""
    delays, increments = search.delays, stats.increments(np.atleast_2d(series), search.lag)
    padded = np.pad(increments, ((0, 0), (delays.stop, delays.stop)), constant_values=np.nan).ravel()
    ramps = padded / np.sqrt(np.nanmean(padded**2))
    if loss:
        data, at_delay = _users(ramps, loss)
    else:
        flat = search.objective == "flatness"
        data, at_delay = _flatness(ramps, delays) if flat else _quantile(ramps, delays, search.share)

    def cell(data: Any, alpha: Any, delay: Array) -> Array:
        return at_delay(data, search.feedback(alpha, delay), delay)

    alphas = GRID if search.alpha is None else np.array([search.alpha])
    cells = (np.tile(alphas, len(delays)), np.repeat(delays, len(alphas)))
    table = Kernel(lambda data, cells: lax.map(lambda pair: cell(data, *pair), cells))
    surface = np.nan_to_num(np.asarray(table(data, cells), float), nan=np.inf).reshape(len(delays), -1)
    starts = _starts(surface, alphas, delays)
    optimizer = optimizer or optax.adam(optax.cosine_decay_schedule(0.03, steps, alpha=0.01), b1=0.6)
    ends, losses = _descend(cell, data, starts, search, steps, optimizer)
    found = sorted({(round(alpha, 4), round(delay)) for alpha, delay in np.vstack([starts, ends]).tolist()})
    if loss:
        exact = np.asarray(table(data, tuple(map(np.array, zip(*found, strict=True)))))
    else:
        outputs = (search.feedback(*pair).apply(series, search.dt) for pair in found)
        exact = np.array([getattr(Ramps.of(out, search.lag, search.share), search.objective) for out in outputs])
    if not np.isfinite(exact).any():
        raise InputError(
            f"no delay leaves ramps to judge it by; shorten {flag.max_delay}, or give data with fewer gaps"
        )
    tied = np.flatnonzero(exact <= np.nanmin(exact) + _TIE * abs(np.nanmin(exact)))
    best = found[np.nanargmin(exact)]
    mirrored = [index for index in tied if found[index][0] < 0.5 < best[0] and found[index][1] <= best[1]]
    alpha, delay = found[min(mirrored, key=lambda index: exact[index])] if mirrored else best
    late_gain = np.nanmin(losses[:, : math.ceil(0.75 * steps)]) - np.nanmin(losses)
    model = search.feedback(alpha, delay).replace(delay=round(delay * search.dt, 9))
    return FeedbackFit(model, surface, bool(late_gain <= 0.01 * abs(np.nanmin(losses))))
