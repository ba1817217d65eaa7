"""The Gaussian wake of Niayifar and Porte-Agel (2016, Energies 9, 741), in a steady wind.

A wake widens with the turbulence at the rotor that sheds it. Deficits are averaged over the rotor that they meet, and
add up. Of the added turbulences the largest counts. Their form is from Crespo and Hernandez (1996, J. Wind Eng. Ind.
Aerodyn. 61). The exponent +0.0325 of the ambient turbulence is Niayifar and Porte-Agel's; the original has -0.0325.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from windsim.errors import BadValue
from windsim.kernels import at_most, clamped
from windsim.parameters import Model, Value, Values, parameter, pytree
from windsim.turbine.curve import locate

THRUST_SPEEDS = np.arange(401) / 10

_MOST_THRUST_FOR_WIDTH = 0.899
_LEAST_DISTANCE = 1e-2
"""Metres downwind. Rounding must not put one of two turbines that stand abreast behind the other."""


@pytree
class Wakes(Model):
    """The constants of the Gaussian wake model of Niayifar and Porte-Agel (2016, Energies).

    A wake is the slower and more turbulent air behind a turbine. The defaults are the published ones. See
    docs/wakes.md.
    """

    growth: Value = parameter(
        "",
        "growth of a wake's width with distance, for each unit of turbulence intensity",
        default=0.3837,
        low=0,
        high=2,
    )
    least_growth: Value = parameter("", "that growth in air without turbulence", default=0.003678, low=0, high=0.2)
    initial_width: Value = parameter(
        "", "width at the rotor over its diameter, without thrust", default=0.2, low=0.1, high=0.5
    )
    added_turbulence: Value = parameter("", "factor of the turbulence that a wake adds", default=0.73, low=0, high=2)
    meander: Value = parameter(
        "", "swings of the direction within minutes, in radians, over the intensity", default=0.8, low=0, high=5
    )
    direction_offset: Value = parameter(
        "deg", "added to every direction to make it count from true north", default=0.0, low=-180, high=180
    )
    speed_ups: Values | None = parameter(
        "", "factors of the terrain: a row for each sector from north, a column for each site", default=None, above=0
    )

    def _check(self, prefix: str) -> None:
        if self.speed_ups is not None and np.ndim(self.speed_ups) != 2:
            raise BadValue(f"{prefix}speed_ups", "must be a table with a row for each sector")


class Rotors(NamedTuple):
    """A farm as its wakes see it. Each array has one entry for each site, and lengths are in metres."""

    east: Array
    north: Array
    height: Array
    diameter: Array
    thrust: Array
    """``(sites, speeds)``: the coefficient at ``THRUST_SPEEDS``."""

    def in_wind_from(self, direction: Values) -> tuple[Array, Array]:
        """The distance of each site down the wind, and across it."""
        sine, cosine = jnp.sin(jnp.radians(direction)), jnp.cos(jnp.radians(direction))
        return -self.east * sine - self.north * cosine, self.east * cosine - self.north * sine


def _root(x: Array) -> Array:
    """The square root, with a finite gradient at zero."""
    return jnp.sqrt(jnp.where(x < 1e-12, 1e-12, x))


def _over_rotor(width_squared: Array, radius: Array, offset_squared: Array) -> Array:
    """The mean of a Gaussian wake over a rotor, as a share of the wake's peak.

    The rotor widens the Gaussian. Two Laguerre terms add what is not Gaussian about a disc.
    """
    inverse = 1 / (width_squared + radius**2 / 4)
    share, x = radius**2 / 4 * inverse, at_most(0.5 * offset_squared * inverse, 40.0)
    second, third = 1 - x * (2 - x / 2), 1 - x * (3 - x * (1.5 - x / 6))
    return (1 - share) * jnp.exp(-x) * clamped(1 - share**2 / 3 * (second + share * third), 0, 10)


def _segment(cut: Array) -> Array:
    """The share of a unit circle beyond a chord at this signed distance from its centre, to within 0.001."""
    distance = at_most(jnp.abs(cut), 1.0)
    beyond = (1 - distance) * _root(1 - distance) * (0.5 + distance * (0.1134 - 0.0132 * distance))
    return jnp.where(cut < 0, 1 - beyond, beyond)


def _covered(wake_radius: Array, radius: Array, offset: Array) -> Array:
    """The share of a rotor that lies inside a circular wake."""
    chord = (offset**2 + wake_radius**2 - radius**2) / (2 * offset)
    return _segment(chord / wake_radius) * (wake_radius / radius) ** 2 + _segment((offset - chord) / radius)


def steady(wakes: Wakes, rotors: Rotors, direction: Array, free: Array, intensity: Array) -> tuple[Array, Array]:
    """The speed and the added turbulence intensity at each rotor, in winds from one ``direction``.

    ``free`` is the undisturbed speed, ``(winds, sites)``, and ``intensity`` its turbulence, ``(winds,)``.
    """
    along, across = rotors.in_wind_from(direction)
    ambient, radius = jnp.maximum(intensity, 1e-3)[:, None], rotors.diameter / 2

    @jax.checkpoint
    def shed(flow: tuple[Array, Array], site: Array) -> tuple[tuple[Array, Array], None]:
        speed, added = flow
        own_speed, diameter = jnp.maximum(speed[:, site, None], 0), rotors.diameter[site]
        index, weight = locate(own_speed / THRUST_SPEEDS[1], THRUST_SPEEDS.size)
        curve = rotors.thrust[site]
        thrust = curve[index] + weight * (curve[index + 1] - curve[index])

        behind = along - along[site] > _LEAST_DISTANCE
        distance = jnp.maximum(along - along[site], _LEAST_DISTANCE)
        offset_squared = (across - across[site]) ** 2 + (rotors.height - rotors.height[site]) ** 2 + 1e-2
        slowed = jnp.sqrt(1 - at_most(thrust, _MOST_THRUST_FOR_WIDTH))
        growth = wakes.least_growth + wakes.growth * jnp.sqrt(ambient**2 + added[:, site, None] ** 2)
        width = growth * distance + wakes.initial_width * jnp.sqrt((1 + slowed) / (2 * slowed)) * diameter

        peak = 1 - _root(1 - thrust * diameter**2 / (8 * width**2))
        deficit = own_speed * peak * _over_rotor(width**2, radius, offset_squared)
        induction = jnp.maximum((1 - _root(1 - thrust)) / 2, 1e-10)
        stirred = wakes.added_turbulence * induction**0.8325 * ambient**0.0325
        stirred *= behind * jnp.maximum(distance / diameter, 1) ** -0.32
        stirred *= _covered(2 * width, radius, jnp.sqrt(offset_squared))
        return (speed - behind * deficit, jnp.where(stirred > added, stirred, added)), None

    (speed, added), _ = lax.scan(shed, (free, jnp.zeros_like(free)), jnp.argsort(along))
    return jnp.maximum(speed, 0), added
