"""The whole method on one record: test, estimate, fit, calibrate and score."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from windsim import cascade as method
from windsim.cascade import Cascade, Entropy, Estimates, FokkerPlanck, MarkovScan, Paths
from windsim.cascade.markov import TOLERANCE
from windsim.cascade.paths import choose_octaves, require_usable, trailing_mean
from windsim.errors import InputError, flag
from windsim.fit.cascade.equation import STEPS, fit_equation, measure, steady_adam
from windsim.fit.cascade.scores import DensityScores, score_densities, score_series
from windsim.fit.cascade.synthesis import FIRST_ROUNDS, LAST_ROUNDS, calibrate
from windsim.fit.loop import Fit
from windsim.fit.scorecard import Scorecard
from windsim.fit.settings import Settings
from windsim.fit.windows import held_out_blocks
from windsim.stats._series import as_members
from windsim.units import format_duration

_ROUND_WORK = 15
"""A round of the calibration takes about as long as this many gradient steps."""

_MOST_ENTROPY_PATHS = 2**18
_FEW_SAMPLES = 30_000
_MISSES = {"rms": 0.2, "flatness": 0.3}


@dataclasses.dataclass(frozen=True)
class CascadeFit:
    """``fit``, ``densities`` and ``scorecard`` date from before the fit saw the held-out times; the rest is of all.

    ``estimates`` are of the pooled classes, and ``class_estimates`` of each class at its own distances. ``entropy``
    is None if the gaps leave too few whole paths.
    """

    cascade: Cascade
    fit: Fit[FokkerPlanck]
    paths: Paths
    estimates: Estimates
    class_estimates: dict[float, Estimates]
    markov: MarkovScan
    entropy: Entropy | None
    densities: DensityScores
    scorecard: Scorecard

    @property
    def markov_seconds(self) -> float | None:
        """The Einstein-Markov length as a lag."""
        return self.markov.length and round(self.markov.length * self.cascade.interval, 9)

    @property
    def notices(self) -> list[str]:
        return list(_notices(self))


def _notices(result: CascadeFit) -> Iterator[str]:
    if result.cascade.signed:
        yield (
            "the series is often negative, so it is a component of the wind, and distances by Taylor's hypothesis are "
            f"rough; for the speed write {flag.column} 'hypot(U,V)' with the names of both components"
        )
    if len(result.paths.speeds) < _FEW_SAMPLES:
        yield f"{len(result.paths.speeds):,} paths leave the tails uncertain; 100,000 samples or more are better"
    if result.markov.length is None:
        yield (
            f"the increments are not Markov in scale at any step tested (dependence above {TOLERANCE}); the equation "
            "describes pairs of scales, but not whole paths"
        )
    for name, most in _MISSES.items():
        ratios = {lag: row[name] for lag, row in result.scorecard.increments.items()}
        off = [lag for lag, ratio in ratios.items() if abs(ratio.value - 1) > most and not ratio.low <= 1 <= ratio.high]
        if off:
            yield (
                f"the generated wind misses the scored {name} by more than {100 * most:.0f} % at "
                f"{', '.join(map(format_duration, off))}; see the scorecard"
            )


def work(steps: int) -> int:
    """The sum of what a fit passes to ``progress``."""
    return steps + steps // 4 + _ROUND_WORK * len(FIRST_ROUNDS + LAST_ROUNDS)


def held_out_times(series: np.ndarray, share: float, outer: int) -> np.ndarray:
    """A mask over time of up to 16 blocks, each of two outer lags or more, that hold this share of the valid times."""
    valid = np.cumsum(np.isfinite(series).any(axis=0))
    blocks = int(np.clip(valid[-1] * share / (2 * outer), 1, 16))
    return held_out_blocks(valid[-1], share, blocks)[np.maximum(valid - 1, 0)]


def _markov(series: np.ndarray, paths: Paths) -> MarkovScan:
    classes = paths.classes
    amplitude = np.interp(
        trailing_mean(series, paths.lags[0]), np.asarray(classes.speeds), np.asarray(classes.amplitudes)
    )
    steps = np.unique(np.round(2 ** np.arange(0, len(paths.lags) - 2, 0.5))).astype(int)
    return method.markov_scan(series, steps, amplitude)


def _class_estimates(paths: Paths) -> dict[float, Estimates]:
    found = {}
    for label, speed in enumerate(np.asarray(paths.classes.speeds).tolist()):
        own = paths.of_class(label)
        try:
            found[speed] = method.estimate_coefficients(own.increments, own.scales)
        except InputError:  # a calm class, or one of few paths; the pooled estimates still hold it
            continue
    return found


def _entropy(equation: FokkerPlanck, paths: Paths, markov: MarkovScan) -> Entropy | None:
    """Down to the Markov length, below which the paths are not expected to follow any equation."""
    above, stride = paths.lags >= (markov.length or 1), len(paths.speeds) // _MOST_ENTROPY_PATHS + 1
    try:
        return method.path_entropy(equation, paths.scales[above], paths.pooled[above, ::stride])
    except InputError:
        return None


def fit_cascade_model(
    speed: np.ndarray, dt: float, settings: Settings, *, classes: int | None = None, outer_lag: float | None = None
) -> CascadeFit:
    """Fit speeds in m/s ``(..., time)`` with NaN in gaps."""
    steps = settings.steps or STEPS
    series = as_members(speed)
    require_usable(series, dt)
    octaves, signed = choose_octaves(series, dt, outer_lag), bool(np.nanquantile(series, 0.01) < 0)
    paths, held = (
        method.cascade_paths(series, dt, octaves, classes),
        held_out_times(series, settings.hold_out, 2**octaves),
    )
    estimates = method.estimate_coefficients(paths.pooled, paths.scales)

    def calibrated(equation: FokkerPlanck, own: Paths, values: np.ndarray, start: Cascade | None = None) -> Cascade:
        def advance(_: float) -> None:
            settings.progress(_ROUND_WORK)

        first = None if start is None else start.multipoint
        return calibrate(equation, own, values, signed=signed, start=first, seed=settings.seed, progress=advance)

    seen = np.where(held, np.nan, series)
    part = method.cascade_paths(seen, dt, octaves, classes)
    fit = fit_equation(measure(part), method.estimate_coefficients(part.pooled, part.scales), settings)
    first, scored = calibrated(fit.model, part, seen), held if held.any() else ~held
    densities = score_densities(first, np.where(scored, series, np.nan))
    card = score_series(first, series, scored, settings.seed)
    assert fit.resume
    more = steps // 4
    equation = fit.resume(measure(paths), more, settings.optimizer or steady_adam(more, 0.025))
    markov = _markov(series, paths)
    return CascadeFit(
        cascade=calibrated(equation, paths, series, first).validate(),
        fit=fit,
        paths=paths,
        estimates=estimates,
        class_estimates=_class_estimates(paths),
        markov=markov,
        entropy=_entropy(equation, paths, markov),
        densities=densities,
        scorecard=card,
    )
