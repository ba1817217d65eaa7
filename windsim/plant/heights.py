"""The wind's way from the height at which it is known to the turbines."""

from typing import NamedTuple

import numpy as np

from windsim.errors import BadValue, InputError, flag, log
from windsim.farm import Farm
from windsim.scenario.schema import ProfileSection, Scenario
from windsim.wind import Wind, monin_obukhov, power_law

_OTHER_HEIGHT = 1.3
"""A ratio of heights that changes the speed by about 5 %."""


class Level(NamedTuple):
    """The height in m of a wind speed and the shear exponent at its site, as far as they are known."""

    height: float | None = None
    shear: float | None = None


def _factors(profile: ProfileSection, height: float, targets: np.ndarray) -> np.ndarray:
    if profile.law == "power":
        return np.asarray(power_law(targets, height, profile.shear_exponent), float)
    if min(targets.min(), height) <= 2 * profile.roughness_length:
        raise InputError("profile.roughness_length must lie well below the reference height and every hub; lower it")
    if profile.obukhov_length is not None and abs(profile.obukhov_length) < 1:
        raise InputError("profile.obukhov_length must be at least 1 m in size; leave it out for neutral air")
    stability = profile.obukhov_length or np.inf
    return np.asarray(monin_obukhov(targets, height, profile.roughness_length, stability), float)


def _known_level(scenario: Scenario, wind: Wind, of_data: Level | None) -> Level:
    """Data that set the speed have their own height. A model of the site still knows the shear."""
    shear = None if wind.shear_exponent is None else float(wind.shear_exponent)
    if of_data is not None:
        return Level(of_data.height, shear if of_data.shear is None else of_data.shear)
    given = scenario.wind.model_fields_set
    # A mean speed that replaces the model's is one at the hubs.
    if wind.height is None or ("mean_speed" in given and "height" not in given):
        return Level(None, shear)
    return Level(float(wind.height), shear)


def at_turbines(farm: Farm, scenario: Scenario, wind: Wind, of_data: Level | None) -> Farm:
    """``farm`` with the factors that carry the wind to the heights for which its power curves hold."""
    profile, known = scenario.profile or ProfileSection(), _known_level(scenario, wind, of_data)
    given = profile.model_fields_set
    height = profile.reference_height or known.height
    if height is None:
        if given:
            raise BadValue("profile.reference_height", "is missing, and no column or model states the height; add it")
        return farm
    if known.height and max(height / known.height, known.height / height) > _OTHER_HEIGHT:
        log.warning(
            f"this is stated as the wind at {known.height:.3g} m, and {flag.wind_height} says {height:g}; check it"
        )
    origin = "the usual"
    if "shear_exponent" in given:
        origin = "the given"
    elif known.shear is not None:
        origin, profile = "the site's", profile.model_copy(update={"shear_exponent": known.shear})
    of_types = [float(turbine.anemometer_height or turbine.hub_height) for turbine in farm.turbines]
    targets = np.array(of_types)[list(farm.type_of_site)]
    factors = _factors(profile, height, targets)
    if np.any(targets != height) and (profile.reference_height is None or origin == "the site's"):
        law = f"{origin} shear exponent of {profile.shear_exponent:.2g}" if profile.law == "power" else profile.law
        log.warning(
            f"carried the wind from {height:.3g} m to {targets.mean():.3g} m with {law}, which multiplies it by "
            f"{factors.mean():.3f}; {flag.wind_height} and the table [profile] say otherwise"
        )
    return farm.replace(speed_factors=farm.speed_factors * factors).validate()
