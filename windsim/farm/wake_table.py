"""A farm's steady wakes for all directions and speeds, solved once so that a run only looks them up."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim.farm import wakes
from windsim.farm.model import Farm
from windsim.farm.wakes import THRUST_SPEEDS, Rotors, Wakes
from windsim.kernels import kernel
from windsim.parameters import Values
from windsim.turbine import Turbine
from windsim.turbine.curve import locate, lookup
from windsim.wind import Wind
from windsim.wind.circle import between_knots

DIRECTIONS = np.arange(0.0, 360.0, 2.0)
SPEEDS = np.arange(2.0, 26.0)
"""m/s of the wind model, before the sites' speed factors."""

SOURCES = 3
"""The upwind turbines whose stops a turbine feels. They stand for all the others."""

_USUAL_GROWTH = 0.045
_LEAD = 0.2
"""In the log of a wake's strength. A source that leads the next by less is fading out."""

_LONGEST_WAKE = 20.0
"""Rotor diameters, beyond which gusts have changed too much to be recognised."""


def rotors_of(farm: Farm) -> Rotors:
    return Rotors(*centred(farm), *_of_kinds(farm.turbines, np.array(farm.type_of_site)))


@kernel(level=0)
def _of_kinds(turbines: tuple[Turbine, ...], kinds: Array) -> tuple[Array, Array, Array]:
    """The hub height, the diameter and the thrust at each site."""
    height = jnp.array([turbine.hub_height for turbine in turbines], float)
    diameter = jnp.array([turbine.rotor_diameter for turbine in turbines], float)
    thrust = jnp.stack([turbine.thrust_coefficient(THRUST_SPEEDS.copy()) for turbine in turbines])
    return height[kinds], diameter[kinds], thrust[kinds]


def centred(farm: Farm) -> tuple[Array, Array]:
    """Metres east and north of the farm's centre. Map coordinates are too large for single precision."""
    return jnp.asarray(farm.x - farm.x.mean(), float), jnp.asarray(farm.y - farm.y.mean(), float)


@kernel()
def _steady_cases(model: Wakes, rotors: Rotors, direction: Array, free: Array, intensity: Array) -> tuple[Array, Array]:
    """The first axis of each array runs over the directions."""
    return lax.map(lambda case: wakes.steady(model, rotors, *case), (direction, free, intensity))


def steady_wakes(
    farm: Farm, speed: ArrayLike, direction: ArrayLike, turbulence_intensity: ArrayLike
) -> tuple[Array, Array]:
    """The wind at each turbine of a farm in a constant wind. It is differentiable in the farm and in the wind.

    Args:
        farm: With its ``wakes``, or else with the published constants. Of these, ``meander``, ``direction_offset`` and
            ``speed_ups`` act only in a simulation.
        speed: The undisturbed speed in m/s, before the farm's ``speed_factors``.
        direction: Where the wind comes from, in degrees clockwise from north.
        turbulence_intensity: Of the undisturbed wind, usually 0.05 to 0.15. The three broadcast to one shape.

    Returns:
        The speed in m/s and the turbulence intensity, each with that shape and a last axis over the turbines.
    """
    cases = jnp.broadcast_arrays(*(jnp.asarray(each, float) for each in (speed, direction, turbulence_intensity)))
    speeds, directions, intensities = (each.reshape(-1, 1) for each in cases)
    free = speeds[..., None] * farm.speed_factors
    waked, added = _steady_cases(farm.wakes or Wakes(), rotors_of(farm), directions[:, 0], free, intensities)
    shape = (*cases[0].shape, -1)
    return waked.reshape(shape), jnp.hypot(added, intensities[..., None]).reshape(shape)


def ambient_intensity(wind: Wind, speed: Values) -> Values:
    """The usual turbulence intensity at a speed."""
    exponent = 0 if wind.steady else wind.turbulence_exponent - 1
    return wind.turbulence_intensity * (speed / wind.mean_speed) ** exponent


class Upwind(NamedTuple):
    """For each direction and site, the ``SOURCES`` turbines whose wakes it meets most, the strongest first."""

    site: Array
    share: Array
    """Of the whole deficit."""
    distance: Array
    in_line: Array
    """From 0 to 1: whether the air that passes the first of them reaches this site."""


class WakeTable(NamedTuple):
    """Over ``DIRECTIONS`` from true north, and in the first two also over ``SPEEDS``. Sites are the last axis."""

    deficit: Array
    """The share of the speed that is lost."""
    added: Array
    """The square of the added turbulence intensity."""
    speed_ups: Array | None
    upwind: Upwind

    def at(self, direction: Array, speed: Array, site: Array) -> tuple[Array, Array, Array | float]:
        """The deficit, the added turbulence and the speed-up, for arrays of one shape."""
        sites = self.deficit.shape[-1]
        (first, second), (_, turned) = rows_around(direction)
        slower, faster = locate(speed - SPEEDS[0], len(SPEEDS))

        def at_speed(table: Array, row: Array) -> Array:
            corner = (row * len(SPEEDS) + slower) * sites + site
            below, above = (lookup(table.ravel(), corner + shift) for shift in (0, sites))
            return below + faster * (above - below)

        def between(before: Array, after: Array) -> Array:
            return before + turned * (after - before)

        deficit, added = (between(at_speed(table, first), at_speed(table, second)) for table in self[:2])
        if self.speed_ups is None:
            return deficit, added, 1.0
        return deficit, added, between(*(lookup(self.speed_ups.ravel(), row * sites + site) for row in (first, second)))


def rows_around(direction: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The two nearest rows of a table over ``DIRECTIONS``, and their weights."""
    turns = direction * (1 / 360)
    first, turned = locate((turns - jnp.floor(turns)) * len(DIRECTIONS), len(DIRECTIONS) + 1)
    return (first, jnp.where(first == len(DIRECTIONS) - 1, 0, first + 1)), (1 - turned, turned)


def blurred(table: Array, degrees: Array) -> Array:
    """A table over directions, speeds and sites, averaged over Gaussian swings of so many ``degrees`` at each speed."""
    # Reading the table between its rows blurs it too.
    variance = jnp.maximum(degrees**2 - DIRECTIONS[1] ** 2 / 6, 0.1)
    apart = (DIRECTIONS[:, None] - DIRECTIONS + 180) % 360 - 180
    weights = jnp.exp(-jnp.minimum(apart**2 / (2 * variance[:, None, None]), 40))
    return jnp.einsum("ude,eus->dus", weights / weights.sum(axis=-1, keepdims=True), table, precision="highest")


def _largest(values: Array, count: int) -> tuple[Array, Array]:
    """As ``lax.top_k``, which sorts whole rows on a CPU."""
    columns = jnp.arange(values.shape[1], dtype=values.dtype)

    def take_largest(rest: Array, _: None) -> tuple[Array, Array]:
        first = jnp.where(rest == rest.max(axis=1, keepdims=True), columns, len(columns)).min(axis=1)
        return jnp.where(columns == first[:, None], -jnp.inf, rest), first.astype(np.int32)

    places = lax.scan(take_largest, lax.stop_gradient(values), length=count)[1].T
    return jnp.take_along_axis(values, places, axis=1), places


def _upwind(rotors: Rotors, along: Array, across: Array) -> Upwind:
    distance, offset = along[:, None] - along, across[:, None] - across
    width = 0.25 * rotors.diameter + _USUAL_GROWTH * jnp.abs(distance)
    # The swings of the direction and the rotor's own size make a wake felt over about half as much again.
    felt = jnp.log(rotors.diameter / width) * 2 - (offset / (1.5 * width)) ** 2 / 2
    behind = jnp.clip(distance / (0.1 * rotors.diameter) - 1, 0, 1)
    felt = jnp.where(behind > 0, jnp.maximum(felt, -1e4) + jnp.log(jnp.maximum(behind, 1e-6)), -1e5)
    # One source more is ranked than is kept. Each counts by its lead over that one, so that two swap without a jump.
    missing = max(SOURCES + 1 - len(along), 0)
    strength, site = _largest(jnp.pad(felt, ((0, 0), (0, missing)), constant_values=-1e5), SOURCES + 1)
    site = jnp.minimum(site[:, :-1], len(along) - 1)
    distance, offset, width = (jnp.take_along_axis(each, site, axis=1) for each in (distance, offset, width))
    weight = jax.nn.softmax(strength)[:, :-1] * jnp.clip((strength[:, :-1] - strength[:, -1:]) / _LEAD, 1e-6, 1)
    inside = jnp.clip(3 - jnp.abs(offset[:, 0]) / width[:, 0], 0, 1)
    near = jnp.clip(_LONGEST_WAKE - distance[:, 0] / rotors.diameter[site[:, 0]], 0, 1)
    clear = jnp.clip((strength[:, 0] - strength[:, 1]) / _LEAD, 0, 1)
    return Upwind(site.T, (weight / weight.sum(axis=1, keepdims=True)).T, jnp.abs(distance).T, inside * near * clear)


def sharp_table(model: Wakes, rotors: Rotors, speed_factors: Array, intensity: Array) -> tuple[Array, Array]:
    """The deficit and the square of the added intensity, without the swings of the direction."""
    free = SPEEDS[:, None].copy() * speed_factors
    speed, added = lax.map(
        lambda angle: wakes.steady(model, rotors, angle, free, intensity), jnp.asarray(DIRECTIONS.copy())
    )
    return 1 - speed / free, added**2


@kernel(level=1)
def _table(model: Wakes, rotors: Rotors, speed_factors: Array, intensity: Array) -> WakeTable:
    swings = jnp.degrees(model.meander * intensity)
    deficit, added = (blurred(table, swings) for table in sharp_table(model, rotors, speed_factors, intensity))
    speed_ups = None
    if model.speed_ups is not None:
        speed_ups = jax.vmap(between_knots, (1, None), 1)(model.speed_ups, DIRECTIONS / 360)
    upwind = lax.map(lambda places: _upwind(rotors, *places), rotors.in_wind_from(DIRECTIONS[:, None].copy()))
    return WakeTable(deficit, added, speed_ups, upwind)


def wake_table(farm: Farm, wind: Wind) -> WakeTable:
    """Differentiable in the farm and in the wind."""
    intensity = ambient_intensity(wind, SPEEDS.copy())
    return _table(farm.wakes or Wakes(), rotors_of(farm), jnp.asarray(farm.speed_factors, float), intensity)
