"""From global horizontal irradiance to the AC power of a PV array, fixed or on trackers.

These are pvlib's ``singleaxis``, ``shaded_fraction1d``, ``erbs``, ``haydavies``, ``iam.physical``, ``ross``,
``pvwatts_dc`` and ``inverter.pvwatts``, written in JAX so that they run inside the chain and can be differentiated. The
tests hold them to pvlib.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.errors import BadValue
from windsim.parameters import Model, Value, Values, parameter, pytree, static

_ERBS = np.array([12.336, -16.638, 4.388, -0.1604, 0.9511])
_LOWEST_SUN = float(np.cos(np.radians(87)))
_OF_TRACKERS = ("axis_tilt", "axis_azimuth", "max_angle", "ground_coverage", "backtracking")


class Sun(NamedTuple):
    """The clear-sky irradiance and the irradiance above the air in W/m2, and the unit vector to the sun."""

    clear_sky: Values
    extraterrestrial: Values
    east: Values
    north: Values
    up: Values
    month: Values
    """The date, in calendar months since 1970."""


@pytree
class PvArray(Model):
    """The array and the inverter of one block.

    Args:
        tracking: ``"fixed"``, or ``"single-axis"`` for rows that turn to follow the sun.
        backtracking: Whether trackers turn back under a low sun, so that no row shades the next.
    """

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

    tracking: str = static(default="fixed")
    axis_tilt: Value = parameter(
        "degree", "downward slope of a tracker's axis towards axis_azimuth", default=0.0, low=-60, high=60
    )
    axis_azimuth: Value | None = parameter(
        "degree",
        "direction of a tracker's axis, clockwise from north; None points to the equator",
        default=None,
        low=0,
        high=360,
    )
    max_angle: Value = parameter("degree", "largest turn of a tracker to either side", default=60.0, low=0, high=90)
    ground_coverage: Value = parameter(
        "", "width of a tracker's row over the distance between rows", default=0.35, above=0, high=1
    )
    backtracking: bool = static(default=True)

    def _idle(self) -> dict[str, str]:
        """The fields that have no effect, each with the reason."""
        if self.tracking == "fixed":
            return dict.fromkeys(_OF_TRACKERS, 'is for trackers; add tracking = "single-axis", or leave it out')
        return {
            name: f"is for fixed modules, and these track the sun; leave it out, or set the trackers' axis_{name}"
            for name in ("tilt", "azimuth")
        }

    def _check(self, prefix: str) -> None:
        if self.tracking not in ("fixed", "single-axis"):
            raise BadValue(f"{prefix}tracking", f'must be "fixed" or "single-axis", not {self.tracking!r}')
        for name, reason in self._idle().items():
            value, default = getattr(self, name), getattr(PvArray, name)
            # A fit of all parameters gives these back rounded.
            if value is not default and (default is None or not np.allclose(value, default, atol=1e-3)):
                raise BadValue(prefix + name, reason)


class Plane(NamedTuple):
    """How the modules stand. It depends on the time, and not on the site."""

    facing: Array
    """The cosine of the angle between their normal and the sun, which is 0 for a sun behind them."""
    flat: Array
    """The cosine of their tilt."""
    unshaded: Value = 1.0
    """The share of them that the next row leaves in the sun."""


def _sun_over_slope(tilt: Value, azimuth: Value | None, latitude: Value, sun: Sun) -> tuple[Array, Array]:
    """The sun's direction along the normal of a slope, and to the right of one who looks down the slope."""
    if azimuth is None:
        azimuth = jnp.where(latitude < 0, 0, 180)
    east, north = jnp.sin(jnp.radians(azimuth)), jnp.cos(jnp.radians(azimuth))
    normal = jnp.sin(jnp.radians(tilt)) * (east * sun.east + north * sun.north) + jnp.cos(jnp.radians(tilt)) * sun.up
    return normal, north * sun.east - east * sun.north


def tracker_angle(array: PvArray, latitude: Value, sun: Sun) -> Array:
    """A tracker's turn in radians. It is positive to the west if the axis points south, and 0 at night."""
    normal, right = _sun_over_slope(array.axis_tilt, array.axis_azimuth, latitude, sun)
    is_day = sun.up > 0
    angle = jnp.arctan2(jnp.where(is_day, right, 0), jnp.where(is_day, normal, 1))
    if array.backtracking:
        # The distance between rows over their width, as the sun sees both. The arc cosine has no slope at 1.
        room = jnp.abs(jnp.cos(angle)) / array.ground_coverage
        angle -= jnp.where(room < 1, jnp.sign(angle) * jnp.arccos(jnp.where(room < 1, room, 0)), 0)
    return jnp.clip(angle, -jnp.radians(array.max_angle), jnp.radians(array.max_angle))


def module_plane(array: PvArray, latitude: Value, sun: Sun) -> Plane:
    if array.tracking == "fixed":
        normal, _ = _sun_over_slope(array.tilt, array.azimuth, latitude, sun)
        return Plane(jnp.maximum(normal, 0), jnp.cos(jnp.radians(array.tilt)))
    normal, right = _sun_over_slope(array.axis_tilt, array.axis_azimuth, latitude, sun)
    angle = tracker_angle(array, latitude, sun)
    facing = jnp.maximum(jnp.cos(angle) * normal + jnp.sin(angle) * right, 0)
    plane = Plane(facing, jnp.cos(angle) * jnp.cos(jnp.radians(array.axis_tilt)))
    if array.backtracking:
        return plane
    # A row cannot catch more of the beam than falls on its strip of the plant.
    return plane._replace(unshaded=jnp.minimum(jnp.abs(normal) / (array.ground_coverage * facing + 1e-6), 1))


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
    facing, flat, unshaded = module_plane(array, latitude, sun)
    circumsolar = beam / sun.extraterrestrial
    diffuse = ghi - beam * jnp.maximum(sun.up, 0)
    sky = circumsolar * unshaded * facing / jnp.maximum(sun.up, _LOWEST_SUN) + (1 - circumsolar) * (1 + flat) / 2
    direct = beam * unshaded * facing * _through_glass(array.refractive_index, facing)
    return direct + diffuse * sky + ghi * array.albedo * (1 - flat) / 2


def ac_power(array: PvArray, irradiance: Array) -> Array:
    """AC power per unit of the inverter's rating, from the irradiance on the modules."""
    warming = array.air_temperature + array.heating * irradiance - 25
    direct = array.dc_ac_ratio * irradiance / 1000 * (1 + array.temperature_coefficient * warming)
    load = jnp.minimum(array.efficiency * direct, 1)
    # PVWatts' inverter, as what it loses beyond its efficiency at full load.
    lost = (1 - load) * (0.0059 - 0.0162 * load) / 0.9637
    return jnp.clip(load - array.part_load * lost, 0, 1)
