"""Stops and restarts as Markov processes in time: some strike one turbine, and one strikes a farm at once.

Each cause is a two-state chain on ticks of about a minute. At rate ``stop rate + restart rate`` it forgets its state
and draws a new one from the stationary distribution, which is the same process and lets blocks overlap.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from windsim import noise
from windsim.errors import BadValue
from windsim.loops import through_time
from windsim.parameters import Model, Value, Values, parameter, pytree

_TICK = 60.0
"""Seconds. Power ramps down, and up again, over one tick."""

_MOST_CAUSES = 16


@pytree
class Outages(Model):
    """Random stops of turbines, such as faults and maintenance. ``fit_farm`` learns them from measurements.

    There are several independent causes. A turbine delivers power while none of them holds, and they do not depend on
    the wind.
    """

    stop_rate: Values = parameter("1/s", "for each cause, stops of one turbine per second of running", low=0, high=1)
    duration: Values = parameter("s", "for each cause, the mean length of a stop", low=1, high=1e9)
    farm_stop_rate: Value = parameter("1/s", "stops that are common to the farm", default=0.0, low=0, high=1)
    farm_duration: Value = parameter("s", "mean length of a common stop", default=3600.0, low=1, high=1e9)
    farm_reach: Value = parameter("", "chance that a common stop includes a turbine", default=1.0, low=0, high=1)

    @property
    def availability(self) -> float:
        """The share of the time in which a turbine is not stopped."""
        odds = self.farm_stop_rate * self.farm_duration
        return float((1 - self.farm_reach * odds / (1 + odds)) / np.prod(1 + self.stop_rate * self.duration))

    def _check(self, prefix: str) -> None:
        shape = np.shape(self.stop_rate)
        if len(shape) != 1 or not 1 <= shape[0] <= _MOST_CAUSES or np.shape(self.duration) != shape:
            raise BadValue(f"{prefix}stop_rate", f"and duration must be lists of one length, from 1 to {_MOST_CAUSES}")


class Ticks(NamedTuple):
    """Where a block lies among the ticks."""

    origins: ArrayLike
    skipped: ArrayLike
    """Steps from the first tick to the block."""
    is_first: ArrayLike


def steps_per_tick(step: float) -> int:
    return max(1, round(_TICK / step))


def ticks(outages: Outages, start: int, step: float) -> Ticks:
    """For the block that begins at step ``start``."""
    first, skipped = divmod(start, steps_per_tick(step))
    levels = np.arange(len(outages.stop_rate) + 2)
    return Ticks(noise.address(noise.Stream.OUTAGE, first, levels), skipped, first == 0)


def start(outages: Outages, lanes: int) -> Array:
    """A state to begin with. The first tick replaces it by a stationary one."""
    return jnp.zeros((len(outages.stop_rate) + 1, lanes), bool)


def draw(lanes: noise.Lanes, where: Ticks, steps: int, step: float) -> tuple[Array, Array]:
    """Two arrays of standard normals, ``(ticks, causes + 2, lanes)``. The last row is alike in a whole farm."""
    count, origins = steps // steps_per_tick(step) + 3, jnp.asarray(where.origins)
    own = noise.normal_pairs(lanes, origins[:-1], count)
    first_site = jnp.asarray(lanes.site) // noise.SITES_OF_GENERATOR * noise.SITES_OF_GENERATOR
    shared = noise.normal_pairs(lanes._replace(site=first_site), origins[-1:], count)
    first, second = (jnp.concatenate(parts).swapaxes(0, 1) for parts in zip(own, shared, strict=True))
    return first, second


def _remembered(_: None, held: Array, tick: tuple[Array, Array]) -> tuple[Array, Array]:
    renewed, drawn = tick
    return (jnp.where(renewed, drawn, held),) * 2


def causes(outages: Outages, state: Array, draws: tuple[Array, Array], where: Ticks, tick: float) -> Array:
    """Which causes hold at each tick, ``(ticks, causes + 1, lanes)``. Ticks are ``tick`` seconds apart."""
    rate = jnp.append(outages.stop_rate, outages.farm_stop_rate)[:, None]
    forgetting = rate + 1 / jnp.append(outages.duration, outages.farm_duration)[:, None]
    when, what = (jnp.concatenate([values[:, :-2], values[:, -1:]], axis=1) for values in draws)
    included = (draws[0][:, -2:-1] <= ndtri(outages.farm_reach)) | (np.arange(len(rate)) < len(rate) - 1)[:, None]
    renewed = when < ndtri(-jnp.expm1(-forgetting * tick))
    renewed |= (np.arange(len(when)) == 0)[:, None, None] & where.is_first
    drawn = (what < ndtri(rate / forgetting)) & included
    # As floats, so that Newton's method on a GPU sees how long a cause is held.
    return through_time(_remembered, None, state.astype(float), (renewed, drawn))[1] > 0.5


def stopped_share(held: Array, counts: tuple[int, ...]) -> Array:
    """From :func:`causes`, the share of each site's ``counts`` turbines that stand still, ``(ticks, lanes)``."""
    stopped = held.any(axis=1).astype(float)
    if max(counts) == 1:
        return stopped
    site = np.repeat(np.arange(len(counts)), counts)
    total = jax.ops.segment_sum(stopped.reshape(-1, len(site)).T, site, len(counts), indices_are_sorted=True)
    return (total.T / np.array(counts)).reshape(len(held), -1)


def advance(
    outages: Outages,
    state: Array,
    draws: tuple[Array, Array],
    where: Ticks,
    steps: int,
    step: float,
    counts: tuple[int, ...],
) -> tuple[Array, Array]:
    """The next block's state, and the share of its power that each site delivers, ``(steps, lanes)``."""
    per_tick = steps_per_tick(step)
    stopped = causes(outages, state, draws, where, per_tick * step)
    running = 1 - stopped_share(stopped, counts)
    ramp = ((np.arange(per_tick) + 0.5) / per_tick)[:, None]
    output = (running[:-1, None] + ramp * (running[1:] - running[:-1])[:, None]).reshape(-1, running.shape[1])
    return stopped[jnp.add(where.skipped, steps) // per_tick], lax.dynamic_slice_in_dim(output, where.skipped, steps)
