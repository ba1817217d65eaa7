"""Fit closed-form statistics by gradient descent, in rounds between which a simulation measures their error."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import Array

from windsim.fit.constraints import constraints, parameters_of
from windsim.fit.loop import Fit, Loss, fit
from windsim.fit.wind_targets import LOSS_SCALE, Statistics, Target, prior
from windsim.wind import Wind, climate

STEPS = 300

Predict = Callable[[Wind, Any], tuple[dict[str, Array], Array | float]]
"""``predict(wind, tables)`` gives the statistics by name, and any further chi-square."""


class Batch(NamedTuple):
    """What a loss is given: the tables behind the closed forms, and the statistics to meet."""

    tables: Any
    targets: dict[str, Target]


@dataclasses.dataclass(frozen=True)
class Settings:
    """A user's choices. ``loss(wind, batch, default)`` replaces the loss, and may call ``default(wind, batch)``."""

    seed: int = 0
    steps: int = STEPS
    frozen: Sequence[str] = ()
    loss: Callable[[Wind, Batch, Loss], Array] | None = None
    optimizer: optax.GradientTransformation | None = None
    progress: Callable[[float], None] | None = None

    def thawed(self, model: Any) -> set[str]:
        """The names of the parameters that are not frozen."""
        return set(constraints(model, frozen=self.frozen))


_least_intensity = jax.jit(lambda wind: climate.turbulence_scale(wind)[1])


def _runnable(wind: Wind) -> Wind:
    """The loop keeps each parameter in its range; these two conditions join several."""
    wind = wind.replace(daily_amplitude=min(float(wind.daily_amplitude), 0.89 / float(wind.weibull_shape)))
    least = 1.02 * float(_least_intensity(wind))
    if wind.turbulence_intensity < least and least > 0.6:
        return _runnable(wind.replace(weather_time=2 * wind.weather_time, hurst=min(wind.hurst + 0.05, 0.8)))
    return wind.replace(turbulence_intensity=max(float(wind.turbulence_intensity), least)).validate()


class Rounds:
    """Each round starts from the same model, so that all share one compilation where JAX has a cache."""

    def __init__(self, predict: Predict, free: Sequence[str], settings: Settings) -> None:
        self._predict, self._settings, self.free = jax.jit(predict), settings, list(free)
        self._errors: dict[str, np.ndarray] = {}

    def _default_loss(self, wind: Wind, batch: Batch) -> Array:
        predicted, extra = self._predict(wind, batch.tables)
        misfit = sum(target.misfit(predicted[name]) for name, target in batch.targets.items())
        return LOSS_SCALE * (misfit + extra + prior(wind))

    def _corrected(self, name: str, target: Target) -> Target:
        error = self._errors.get(name, 0.0)
        return Target(target.value - np.nan_to_num(error), target.weight * np.isfinite(error))

    def fit(self, start: Wind, tables: Any, targets: Mapping[str, Target]) -> Fit[Wind]:
        """One round. The parameters that are not free reach the loss as data, so they may differ between rounds."""
        settings = self._settings
        fixed = {name: value for name, _, value in parameters_of(start) if name not in self.free}

        def loss(wind: Wind, given: tuple[Batch, dict[str, Any]]) -> Array:
            wind, batch = wind.replace(**given[1]), given[0]
            return settings.loss(wind, batch, self._default_loss) if settings.loss else self._default_loss(wind, batch)

        batch = Batch(tables, {name: self._corrected(name, target) for name, target in targets.items()})
        options: dict[str, Any] = {name: getattr(settings, name) for name in ("steps", "optimizer", "progress")}
        result = fit(start, loss, jax.device_put((batch, fixed)), free=self.free, **options)
        # With priors in the loss the loop's probe says nothing of the data; callers name what stays at its default.
        return dataclasses.replace(result, model=_runnable(result.model), unidentified=())

    def calibrate(self, wind: Wind, tables: Any, simulated: Statistics) -> None:
        """Learn how far the closed forms lie from these statistics of a simulation of ``wind``."""
        predicted, _ = self._predict(wind, tables)
        self._errors |= {name: values - np.asarray(predicted[name]) for name, values in simulated.items()}
