"""Windows of a turbine's record, and free runs of a model through them."""

import math
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.ndimage import uniform_filter1d

from windsim import noise
from windsim.engine.stage import DrivenStage, Signals, Where
from windsim.errors import InputError, flag
from windsim.farm import Farm, Layout
from windsim.fit.turbine.data import TurbineData
from windsim.parameters import Values, pytree, static
from windsim.plant.assembly import assemble, farm_under
from windsim.plant.measured_wind import ConditionedWind
from windsim.plant.wind import WARM_UP
from windsim.stats._series import bridged
from windsim.turbine import PowerCurve, Relaxation, Turbine, langevin
from windsim.turbine.dynamics import Rotor
from windsim.turbine.recurrence import recurrence
from windsim.wind import Wind, wind_field

CLASSES = 4
"""A batch's windows rise in activity, and fall into this many classes of equal size."""

_SCORED_TIME = 1024.0
_STEPS_PER_BATCH = 64 * 640
_ACTIVITY_TIME = 30.0
_MOST_STARTS = 100_000


def _used_to(turbine: Turbine, rotor: Rotor, speed: Array, step: float) -> Rotor:
    """With the gustiness of this warm-up. A turbine remembers gusts for longer than that lasts.

    From the usual gustiness, it would be too calm in gusty windows, and the fit would make up for it with larger ramps.
    """
    dynamics = turbine.dynamics
    if not isinstance(dynamics, Relaxation) or dynamics.gustiness is None or not len(speed):
        return rotor
    calm = rotor._replace(gust_variance=jnp.zeros_like(rotor.speed))
    after, _ = recurrence(partial(Relaxation.sense, step=step), dynamics, calm, speed)
    learnt = -jnp.expm1(-len(speed) * step / dynamics.gustiness.memory_time)
    assert after.gust_variance is not None
    return rotor._replace(gust_variance=after.gust_variance / learnt)


@pytree
class Batch:
    """Pieces of a turbine's record, called windows, as the ``loss`` of ``fit_turbine`` receives them.

    Attributes:
        speed: The wind speed in m/s at every step, as ``(time, windows)``. It begins ``warm_up`` steps before the first
            row of ``power``.
        power: The measured power per unit, as ``(time, windows)``.
        valid: 1 where ``power`` counts, and otherwise 0.
        weight: The weight of each window. The weights sum to 1, and undo the preference for gusty windows.
        step: The time step of ``speed``, in seconds.
        warm_up: The number of steps in which the turbine settles.
    """

    speed: Values
    power: Values
    valid: Values
    weight: Values
    lanes: noise.Lanes
    step: float = static()
    substeps: int = static()
    warm_up: int = static()

    def simulate(self, turbine: Turbine) -> Array:
        """Run a turbine twice through the wind of each window, with independent noise. It never sees ``power``.

        Returns:
            The power per unit, as ``(2, time, windows)``.
        """
        speed, (rows, windows) = jnp.tile(self.speed, 2), self.power.shape
        first = speed[: max(1, self.warm_up // 4)].mean(axis=0)
        state = langevin.start(turbine, first, langevin.draw_start(self.lanes), self.step / self.substeps)
        state = state._replace(rotor=_used_to(turbine, state.rotor, speed[: self.warm_up], self.step))
        draws = langevin.draw(turbine, self.lanes, langevin.origin(turbine), len(speed) * self.substeps)
        power = langevin.rollout(turbine, state, speed, draws, self.step, self.substeps)[self.warm_up :]
        return jnp.moveaxis(power.reshape(rows, -1, 2, windows).mean(axis=1), 1, 0)


class Driver:
    """The wind that ``simulate`` would drive a turbine with: the record itself, or its means with ``wind``'s gusts."""

    def __init__(self, data: TurbineData, wind: Wind) -> None:
        self._speed = bridged(data.speed)
        self.per_row = 1 if data.resolves_gusts else math.ceil(data.dt - 1e-9)
        self.step = data.dt / self.per_row
        self.warm_rows = math.ceil(WARM_UP / data.dt)
        self._field = None if data.resolves_gusts else wind_field(wind, np.zeros((1, 2)), self.step)

    def speed(self, starts: np.ndarray, rows: int, seed: int, member: int) -> np.ndarray:
        """``(steps, windows)`` for ``rows`` from each start, after the warm-up."""
        means = self._speed.take(starts[:, None] + np.arange(-self.warm_rows, rows + 1), mode="clip")
        if self._field is not None:
            source = ConditionedWind(self._field, means.ravel(), self.per_row)
            fine = source.speed(noise.lanes(seed, [member]), source.warm_up, means.size * self.per_row)
            means = np.asarray(fine).reshape(len(starts), -1)
        return means[:, : -self.per_row].T.astype(jnp.result_type(float))


class Sampler:
    """Batches from the samples that are ``used``.

    A few gusty hours make most of a record's large ramps, so windows are drawn more often the more the wind in them
    moves the power curve. The choice looks at the wind alone, and so does not bias what is learnt of the power.
    """

    def __init__(
        self, data: TurbineData, used: np.ndarray, driver: Driver, curve: PowerCurve, substeps: int, seed: int
    ) -> None:
        self._driver, self._substeps, self._seed = driver, substeps, seed
        self._power, self._used = np.where(used, data.power, 0), used
        longest = max(data.samples(_SCORED_TIME), 64 if data.resolves_gusts else 2)
        self.rows = min(longest, max(2, int(data.stops.running.sum()) // 12))
        steps = (self.rows + driver.warm_rows) * driver.per_row * substeps
        self.windows = CLASSES * int(np.clip(_STEPS_PER_BATCH / steps / CLASSES, 4, 32))

        starts = np.arange(0, len(used) - self.rows + 1, len(used) // _MOST_STARTS + 1)
        count = self._sums(used, starts)
        if not count.any():
            raise InputError(
                f"no valid sample is left for the fit or its check; give a longer record, or {flag('hold_out', 0)}"
            )
        starts = starts[count >= 0.25 * count.max()]
        lag = data.samples(_ACTIVITY_TIME)
        steady = np.interp(
            uniform_filter1d(bridged(data.speed), data.samples(_ACTIVITY_TIME / 3)),
            np.arange(len(curve.power)) * curve.spacing,
            curve.power,
        )
        activity = np.sqrt(np.maximum(self._sums((steady - np.roll(steady, lag)) ** 2, starts), 0))
        order = np.argsort(activity, kind="stable")
        activity = activity[order] + 1e-9
        self._starts = starts[order]
        self._preference = 0.6 + activity / activity.mean() + 0.6 * activity**2 / np.mean(activity**2)
        self._cumulative = np.cumsum(self._preference) / self._preference.sum()

    def _sums(self, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
        total = np.append(0, np.cumsum(values, dtype=float))
        return total[starts + self.rows] - total[starts]

    def __call__(self, number: int) -> Batch:
        """One window from each of equal strata, with noise that no other ``number`` has."""
        jitter = np.random.default_rng([self._seed, number]).uniform(size=self.windows)
        chosen = np.searchsorted(self._cumulative[:-1], (np.arange(self.windows) + jitter) / self.windows)
        starts, weight, driver = self._starts[chosen], 1 / self._preference[chosen], self._driver
        rows, dtype = starts + np.arange(self.rows)[:, None], jnp.result_type(float)
        return Batch(
            driver.speed(starts, self.rows, self._seed, number),
            self._power[rows].astype(dtype),
            self._used[rows].astype(dtype),
            (weight / weight.sum()).astype(dtype),
            noise.lanes(self._seed, [number], 2 * self.windows),
            driver.step,
            self._substeps,
            driver.warm_rows * driver.per_row,
        )


class Pieces(NamedTuple):
    """Stretches of a record, all ``rows`` long."""

    starts: np.ndarray
    rows: int

    def of(self, values: np.ndarray) -> np.ndarray:
        """``(pieces, rows)``, with NaN beyond the record's end."""
        return np.append(values, np.nan).take(self.starts[:, None] + np.arange(self.rows), mode="clip")


class _WindOfPieces(DrivenStage):
    """One member whose sites are the pieces, each with its own wind. ``speed`` is ``(steps, pieces)``."""

    speed: Values

    gives = ("turbine_wind_speed",)

    def drive(self, draws: None, where: Where) -> Signals:
        padded = jnp.pad(self.speed, ((0, where.steps - len(self.speed)), (0, 0)), "edge")
        return {"turbine_wind_speed": padded[:, None]}


def free_runs(turbine: Turbine, driver: Driver, pieces: Pieces, members: int, seed: int) -> np.ndarray:
    """Power per unit, ``(members, pieces, rows)``, from the wind alone."""
    farm = Farm.build(Layout.generate(len(pieces.starts)), turbine.replace(rated_kw=1.0))

    def run(member: int) -> np.ndarray:
        wind = _WindOfPieces(driver.speed(*pieces, seed, member))
        plant = assemble(farm_under([wind], farm, driver.step, driver.warm_rows * driver.per_row), with_sites=True)
        power = plant.evaluate(seed, range(member, member + 1), pieces.rows, driver.per_row)["turbine_power_kw"]
        return np.asarray(power, float)[:, 0].T

    # The last members are taken, because the fit's batches use the first.
    return np.array([run(noise.MAX_MEMBERS - 1 - member) for member in range(members)])
