"""A turbine type, and the built-in generic ones."""

import math
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim.errors import BadValue, InputError, require_number, suggest
from windsim.parameters import Model, Value, parameter, pytree, static
from windsim.turbine.curve import PowerCurve, ThrustCurve, rated_speed
from windsim.turbine.drift import Drift
from windsim.turbine.dynamics import Cubic, Dynamics, Gustiness, Langevin, Relaxation, Rotor, Static, Tables
from windsim.turbine.forcing import Forcing
from windsim.turbine.operation import CutOut

CONVERSIONS = ("langevin", "static", "cubic")
DEFAULT_TURBINE = "generic-2mw"

GENERIC_TURBINES = {
    # rated power in kW, rotor diameter and hub height in m
    "generic-850kw": (850.0, 54.0, 60.0),
    "generic-2mw": (2000.0, 84.0, 90.0),
    "generic-3.6mw": (3600.0, 126.0, 110.0),
    "generic-5mw": (5000.0, 145.0, 120.0),
    "generic-8mw": (8000.0, 167.0, 110.0),
    "generic-15mw": (15000.0, 240.0, 150.0),
}

_LARGEST_DECAY_PER_STEP = 0.5
_REFERENCE_DIAMETER = 84.0
_SPECIFIC_POWER = 0.36  # kW per square metre of rotor


def usual_diameter(rated_kw: float) -> float:
    """The rotor that a generic turbine of this rating has."""
    return float(np.clip(math.sqrt(4 * rated_kw / (math.pi * _SPECIFIC_POWER)), 20, 300))


@pytree
class Turbine(Model):
    """A turbine type: its power curve, and how its power follows the wind.

    Get one from ``Turbine.generic``, ``read_turbine`` or ``fit_turbine``. Powers other than ``rated_kw`` are per unit
    (pu) of it. Its parts are classes of ``windsim.turbine``. A ``ramp_limit`` L turns a rate of change r into r /
    sqrt(1 + (r/L)^2).

    Args:
        curve: The ``PowerCurve``.
        dynamics: How the power follows the wind: a ``Relaxation``, ``Tables``, ``Static``, ``Cubic`` or your own
            ``Langevin``.
        forcing: A ``Forcing``, which gives the turbine's own noise a memory and bursts. With None it is Gaussian white
            noise.
        cut_out: A ``CutOut``, which stops the turbine in a storm. With None it never stops.
        step: The time step in seconds for which the dynamics were set.
        thrust: The ``ThrustCurve``, which sets the turbine's wake. With None, a generic one follows from the power
            curve.
        drift: A ``Drift``, which changes the power at a given wind speed over hours and days.

    Examples:
        >>> turbine = windsim.Turbine.generic("generic-8mw").replace(hub_height=120.0)
        >>> power = windsim.simulate(turbine=turbine, turbines=3, duration="1h")
    """

    curve: PowerCurve
    dynamics: Dynamics
    forcing: Forcing | None = None
    cut_out: CutOut | None = None
    rated_kw: Value = parameter("kW", "rated power", default=2000.0, above=0, high=1e9)
    min_power: Value = parameter("pu", "least power; negative is own consumption", default=0.0, low=-1, high=0)
    max_power: Value = parameter("pu", "most power that an overshoot reaches", default=1.05, low=0.1, high=3)
    rotor_diameter: Value = parameter("m", "rotor diameter", default=84.0, low=0.5, high=500)
    hub_height: Value = parameter("m", "hub height", default=90.0, low=1, high=500)
    step: float = static(default=1.0)
    ramp_limit: Value | None = parameter("pu/s", "fastest change of power", default=None, low=1e-4, high=100)
    thrust: ThrustCurve | None = None
    drift: Drift | None = None
    air_density: Value | None = parameter(
        "kg/m3", "density of the air for which the curve holds; unset, 1.225", default=None, low=0.4, high=2
    )
    anemometer_height: Value | None = parameter(
        "m", "height of the wind for which the curve holds; unset, that of the hub", default=None, above=0
    )

    @classmethod
    def generic(cls, name: str = DEFAULT_TURBINE) -> Self:
        """Make a built-in turbine with pitch control. It is no particular product.

        Args:
            name: A key of ``windsim.turbine.GENERIC_TURBINES``, such as ``"generic-2mw"``.

        Returns:
            A ``Turbine``.
        """
        if name not in GENERIC_TURBINES:
            raise InputError(f"unknown turbine {name!r}; {suggest(name, GENERIC_TURBINES)}")
        rated_kw, diameter, height = GENERIC_TURBINES[name]
        curve = PowerCurve.cubic(rated_speed(rated_kw, diameter))
        return cls.from_curve(curve, rated_kw, rotor_diameter=diameter, hub_height=height)

    @classmethod
    def from_curve(
        cls,
        curve: PowerCurve,
        rated_kw: float,
        *,
        cut_out_speed: float = 25.0,
        rotor_diameter: float | None = None,
        hub_height: float | None = None,
    ) -> Self:
        """Make a turbine with your power curve and the generic dynamics, which are slower for a larger rotor.

        Args:
            curve: The ``PowerCurve``.
            rated_kw: The rated power, in kW.
            cut_out_speed: The wind speed in m/s above which the turbine stops.
            rotor_diameter: The diameter in m. The default is a usual one for the rated power.
            hub_height: The height in m. The default is the rotor diameter.

        Returns:
            A ``Turbine``.
        """
        require_number("rated_kw", rated_kw, above=0)
        diameter = rotor_diameter or usual_diameter(rated_kw)
        size = diameter / _REFERENCE_DIAMETER
        dynamics = Relaxation(
            levels=np.array([0.0, 0.1, 0.5, 0.9, 1.0]),
            rate=np.array([0.02, 0.028, 0.055, 0.1, 0.15]) / size,
            noise=np.array([0.0, 0.0012, 0.003, 0.005, 0.003]) / math.sqrt(size),
            rotor_time=1.5 * size,
            gustiness=Gustiness(rate_limit=0.5 / size),
        )
        forcing = Forcing(correlation_time=2.0 * size)
        cut_out = CutOut(speed=cut_out_speed, restart_speed=0.88 * cut_out_speed)
        height = hub_height or diameter
        return cls(curve, dynamics, forcing, cut_out, rated_kw, rotor_diameter=diameter, hub_height=height)

    @property
    def is_stochastic(self) -> bool:
        """Whether the dynamics have noise of their own, and so need random numbers."""
        return isinstance(self.dynamics, Relaxation | Tables | Langevin)

    def with_conversion(self, conversion: str) -> Self:
        """Choose how wind becomes power, as ``--conversion`` does.

        Args:
            conversion: ``"langevin"`` keeps the dynamics. ``"static"`` reads the power curve at once. ``"cubic"`` takes
                the cube of the speed, and meets the curve at half load.

        Returns:
            The changed copy.
        """
        if conversion not in CONVERSIONS:
            raise InputError(f"unknown conversion {conversion!r}; {suggest(conversion, CONVERSIONS)}")
        if conversion == "cubic":
            power = np.maximum.accumulate(np.asarray(self.curve.power))
            half_load = np.interp(0.5, power, np.arange(power.size) * float(self.curve.spacing))
            return self.replace(dynamics=Cubic(float(half_load * np.cbrt(2))), forcing=None, cut_out=None, drift=None)
        return self.replace(dynamics=Static(), forcing=None, drift=None) if conversion == "static" else self

    def without_tails(self) -> Self:
        """Let the power rise no faster than it falls, as ``--no-tails`` does. A fitted or given ``rise_factor`` stays.

        Returns:
            The changed copy.
        """
        if isinstance(self.dynamics, Relaxation) and self.dynamics.rise_factor == Relaxation.rise_factor:
            return self.replace(dynamics=self.dynamics.replace(rise_factor=None))
        return self

    def gaussian(self) -> Self:
        """Make the Gaussian model of this turbine, for comparison.

        Returns:
            A copy with white noise, whose dynamics do not depend on how gusty the wind is.
        """
        dynamics = self.without_tails().dynamics
        if isinstance(dynamics, Relaxation):
            dynamics = dynamics.replace(gustiness=None)
        return self.replace(dynamics=dynamics, forcing=None, ramp_limit=None, drift=None)

    def tabulated(self, powers: int = 101, speeds: int = 161) -> Self:
        """Turn your own ``Langevin`` dynamics into ``Tables``, which a model file can hold.

        Args:
            powers: The number of powers in the tables.
            speeds: The number of wind speeds, from 0 to 40 m/s.

        Returns:
            The changed copy. A turbine with other dynamics is returned as it is.
        """
        if not isinstance(dynamics := self.dynamics, Langevin):
            return self
        power_range, speed_range = np.array([self.min_power, self.max_power], float), np.array([0.0, 40.0])
        power, speed = jnp.linspace(self.min_power, self.max_power, powers)[:, None], jnp.linspace(0, 40, speeds)
        drift, noise = (
            np.asarray(term, float) for term in dynamics.terms(power, dynamics.aim(self.curve, Rotor(speed)))
        )
        return self.replace(dynamics=Tables(drift, noise**2, power_range, speed_range, dynamics.rotor_time))

    def steady_power(self, speed: ArrayLike) -> Array:
        """Give the power in a constant wind.

        Returns:
            The power per unit: that of the curve, and zero beyond the cut-out speed.
        """
        power = self.curve(speed)
        return power if self.cut_out is None else power * self.cut_out.steady_output(jnp.asarray(speed, float))

    def thrust_coefficient(self, speed: ArrayLike) -> Array:
        """Give the thrust coefficient in a constant wind.

        Returns:
            The coefficient at each speed. It is zero where the turbine stands still.
        """
        speed = jnp.asarray(speed, float)
        running = (self.thrust or ThrustCurve.for_power(self.curve))(speed)
        return running if self.cut_out is None else running * self.cut_out.steady_output(speed)

    def substeps(self, step: float) -> int:
        """Find into how many parts a time step must be cut, so that the simulation is stable and does not overshoot.

        Returns:
            The number of parts, 1 or more.
        """
        if not isinstance(self.dynamics, Relaxation | Tables | Langevin):
            return 1
        return max(1, math.ceil(step * self.dynamics.fastest_rate() / _LARGEST_DECAY_PER_STEP - 1e-9))

    def _check(self, prefix: str) -> None:
        if not isinstance(self.dynamics, Dynamics):
            raise BadValue(
                f"{prefix}dynamics",
                f"cannot be a {type(self.dynamics).__name__}; for your own, subclass windsim.turbine.Langevin",
            )
        require_number(f"{prefix}step", self.step, low=1e-3, high=3600)
