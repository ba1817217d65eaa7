"""From global horizontal irradiance to the AC power of a fixed PV array.

These are pvlib's ``erbs``, ``haydavies``, ``iam.physical``, ``ross``, ``pvwatts_dc`` and ``inverter.pvwatts``, written
in JAX so that they run inside the chain and can be differentiated. The tests hold them to pvlib.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.parameters import Model, Value, Values, parameter, pytree

_ERBS = np.array([12.336, -16.638, 4.388, -0.1604, 0.9511])
_LOWEST_SUN = float(np.cos(np.radians(87)))


class Sun(NamedTuple):
    """The clear-sky irradiance and the irradiance above the air in W/m2, and the unit vector to the sun."""

    clear_sky: Values
    extraterrestrial: Values
    east: Values
    north: Values
    up: Values


@pytree
class PvArray(Model):
    """The array and the inverter of one block."""

    rated_kw: Value = parameter("kW", "AC power at which a block's inverter clips", default=1000.0, above=0)
    dc_ac_ratio: Value = parameter("", "the modules' rating over the inverter's", default=1.25, above=0, high=5)
    tilt: Value = parameter("degree", "tilt of the modules from the horizontal", default=25.0, low=0, high=90)
    azimuth: Value | None = parameter(
        "degree",
        "direction that the modules face, clockwise from north; None faces the equator",
        default=None,
        low=0,
        high=360,
    )
    albedo: Value = parameter("", "share of the light that the ground reflects", default=0.2, low=0, high=1)
    # PVWatts' defaults: losses of 14.08 %, and an inverter of 96 %.
    efficiency: Value = parameter(
        "", "share of the power that is left after soiling, wiring and the inverter", default=0.825, above=0, high=1
    )
    air_temperature: Value = parameter(
        "degC", "temperature of the air around the modules", default=15.0, low=-60, high=60
    )
    heating: Value = parameter("K m2/W", "rise of the cells' temperature with light", default=0.03, low=0, high=0.1)
    temperature_coefficient: Value = parameter(
        "1/K", "relative change of the DC power with the cells' temperature", default=-0.0035, low=-0.01, high=0
    )
    refractive_index: Value = parameter(
        "", "of the modules' glass, which reflects slanting light; 1 reflects none", default=1.526, low=1, high=3
    )
    part_load: Value = parameter(
        "", "weight of the inverter's curve; 1 is PVWatts', and 0 is a constant efficiency", default=1.0, low=0, high=5
    )


def _through_glass(index: Value, facing: Array) -> Array:
    """The share of the beam that enters, over that at right angles, by Fresnel. ``facing`` is the angle's cosine."""
    outside = jnp.maximum(facing, 1e-3)
    inside = jnp.sqrt(index**2 - 1 + outside**2) / index
    across = (outside - index * inside) / (outside + index * inside)
    along = (inside - index * outside) / (inside + index * outside)
    head_on = (1 - index) / (1 + index)
    return (1 - (across**2 + along**2) / 2) / (1 - head_on**2)


def plane_of_array(array: PvArray, latitude: Value, sun: Sun, ghi: Array) -> Array:
    """The irradiance that enters the modules in W/m2. The arrays of ``sun`` broadcast against ``ghi``."""
    clearness = jnp.minimum(ghi / (sun.extraterrestrial * jnp.maximum(sun.up, 0.065)), 1)
    middle = jnp.polyval(_ERBS.astype(clearness.dtype), clearness, unroll=8)
    diffuse_share = jnp.where(clearness <= 0.22, 1 - 0.09 * clearness, jnp.where(clearness <= 0.8, middle, 0.165))
    diffuse = ghi * jnp.where(sun.up < _LOWEST_SUN, 1, diffuse_share)
    beam = jnp.minimum((ghi - diffuse) / jnp.maximum(sun.up, _LOWEST_SUN), sun.extraterrestrial)
    azimuth = jnp.radians(jnp.where(latitude < 0, 0, 180) if array.azimuth is None else array.azimuth)
    slope, flat = jnp.sin(jnp.radians(array.tilt)), jnp.cos(jnp.radians(array.tilt))
    facing = jnp.maximum(slope * (jnp.sin(azimuth) * sun.east + jnp.cos(azimuth) * sun.north) + flat * sun.up, 0)
    circumsolar = beam / sun.extraterrestrial
    diffuse = ghi - beam * jnp.maximum(sun.up, 0)
    sky = circumsolar * facing / jnp.maximum(sun.up, _LOWEST_SUN) + (1 - circumsolar) * (1 + flat) / 2
    direct = beam * facing * _through_glass(array.refractive_index, facing)
    return direct + diffuse * sky + ghi * array.albedo * (1 - flat) / 2


def ac_power(array: PvArray, irradiance: Array) -> Array:
    """AC power per unit of the inverter's rating, from the irradiance on the modules."""
    warming = array.air_temperature + array.heating * irradiance - 25
    direct = array.dc_ac_ratio * irradiance / 1000 * (1 + array.temperature_coefficient * warming)
    load = jnp.minimum(array.efficiency * direct, 1)
    # PVWatts' inverter, as what it loses beyond its efficiency at full load.
    lost = (1 - load) * (0.0059 - 0.0162 * load) / 0.9637
    return jnp.clip(load - array.part_load * lost, 0, 1)
