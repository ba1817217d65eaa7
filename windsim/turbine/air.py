"""The density of dry air, and what it does to a power curve (IEC 61400-12-1, for pitch-regulated turbines)."""

from typing import Any

import numpy as np

from windsim.turbine.curve import AIR_DENSITY
from windsim.turbine.dynamics import Cubic, Relaxation, Tables
from windsim.turbine.model import Turbine

_GAS_CONSTANT = 287.05
_LAPSE_RATE = 0.0065
_EXPONENT = 9.80665 / (_GAS_CONSTANT * _LAPSE_RATE)
_SEA_LEVEL = 288.15, 101325.0


def _risen(kelvin: Any, pascal: Any, height: float) -> tuple[Any, Any]:
    cooled = kelvin - _LAPSE_RATE * height
    return cooled, pascal * (cooled / kelvin) ** _EXPONENT


def standard_air(altitude: float) -> tuple[float, float]:
    """The temperature in K and the pressure in Pa of the standard atmosphere."""
    return _risen(*_SEA_LEVEL, altitude)


def density_above(kelvin: Any, pascal: Any, height: float) -> Any:
    """kg/m3, ``height`` metres above air of this temperature and pressure."""
    kelvin, pascal = _risen(kelvin, pascal, height)
    return pascal / (_GAS_CONSTANT * kelvin)


def in_air(turbine: Turbine, density: float) -> Turbine:
    """In other air than its curve's own, a turbine reaches each power at another speed. Its cut-out stays."""
    stretch, dynamics = float(np.cbrt((turbine.air_density or AIR_DENSITY) / density)), turbine.dynamics
    if isinstance(dynamics, Cubic):
        dynamics = dynamics.replace(rated_speed=dynamics.rated_speed * stretch)
    elif isinstance(dynamics, Tables):
        dynamics = dynamics.replace(speed_range=dynamics.speed_range * stretch)
    elif isinstance(dynamics, Relaxation) and dynamics.full_load:
        dynamics = dynamics.replace(full_load=dynamics.full_load.replace(speed=dynamics.full_load.speed * stretch))
    return turbine.replace(
        curve=turbine.curve.replace(spacing=turbine.curve.spacing * stretch),
        thrust=turbine.thrust and turbine.thrust.replace(spacing=turbine.thrust.spacing * stretch),
        dynamics=dynamics,
        air_density=float(density),
    )
