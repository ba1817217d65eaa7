"""The parameters of a solar site: its sky, its sensors or PV blocks, and their arrays."""

import dataclasses
from typing import Any, Self

import numpy as np

from windsim.errors import BadValue, InputError, flag, suggest
from windsim.parameters import Model, Spec, Value, Values, parameter, pytree, static
from windsim.solar.jumps import JumpDiffusion
from windsim.solar.pv import PvArray
from windsim.units import DAY

HOUR = DAY / 24
MAX_SITES = 1024

PRESETS: dict[str, dict[str, Any]] = {
    "mixed": {"monthly_indices": None},
    "broken": {"clearness": 0.3, "spell_spread": 0.0, "variety": 0.0},
    "clear": {"clearness": 5.0, "spell_spread": 0.0, "variety": 0.0},
    "overcast": {"clearness": -4.0, "spell_spread": 0.0, "variety": 0.0},
}
"""Skies by name. ``mixed`` passes through the other three in spells. A name also takes a model's seasons away."""


def _coordinate(meaning: str) -> Any:
    return dataclasses.field(default_factory=lambda: np.zeros(1), metadata={"spec": Spec("m", meaning)})


@pytree
class Detail(Model):
    """How much cloud ``downscale`` puts inside intervals of one length, given their mean clear-sky indices."""

    calm_roughness: Value = parameter(
        "", "change between neighbouring means at which half of the contrast appears", default=0.05, low=1e-3, high=1
    )
    doubt: Value = parameter("", "spread of that threshold's logarithm", default=0.6, low=0.02, high=2)
    gain: Value = parameter("", "factor on the cloud field inside an interval", default=1.0, low=0.1, high=10)
    ceiling: Value = parameter(
        "", "share of the clear level above which a mean no longer lessens the cloud", default=0.97, low=0.6, high=1.2
    )


@pytree
class Solar(Model):
    """A solar plant: its place, its clouds and its modules. ``fit_solar`` learns one from measured irradiance.

    Cloud is a random field with a variance of 1, which drifts over the sites and changes on its way. The sun shines
    where that field, the slow spells of clear or cloudy sky, and ``clearness`` add up to more than zero. The clear-sky
    index is the irradiance divided by that of a cloudless sky.

    The defaults are round values for mid-latitude cumulus, with which the sky has the spectrum and the kurtosis of
    ramps of Anvari et al. (2016, New J. Phys.). docs/solar.md has the equations.

    Args:
        hourly: The ``windsim.solar.Detail`` that ``downscale`` adds to hourly means.
        minutely: The same for means of a minute.
        pv: The ``windsim.solar.PvArray`` of each site.
        jumps: The ``windsim.solar.JumpDiffusion``, which is used if a scenario asks for that process.
        names: The name of each site.
        step: The time step in seconds for which the sky was set.

    Examples:
        >>> sky = windsim.Solar.preset("broken", latitude=40.0, longitude=-4.0)
        >>> power = windsim.simulate(model=sky, start="2025-06-01T11:00", duration="1h")
    """

    latitude: Value = parameter("degree", "latitude, north of the equator", default=50.0, low=-90, high=90)
    longitude: Value = parameter("degree", "longitude, east of Greenwich", default=10.0, low=-180, high=360)
    altitude: Value | None = parameter(
        "m", "height above sea level; None looks it up", default=None, low=-500, high=9000
    )

    clearness: Value = parameter(
        "", "mean of the cloud field; 0 shades half of the time, and higher is sunnier", default=0.0, low=-8, high=8
    )
    spell_spread: Value = parameter("", "standard deviation of the spells", default=2.0, low=0, high=8)
    spell_time: Value = parameter("s", "how long a spell lasts", default=12 * HOUR, low=HOUR, high=3 * DAY)

    clear_index: Value = parameter("", "clear-sky index far from cloud", default=1.0, low=0.3, high=2.5)
    cloud_index: Value = parameter("", "clear-sky index just inside a shadow", default=0.5, low=0.02, high=1.5)
    thickening: Value = parameter("", "how fast shadows darken with depth", default=0.3, low=0.005, high=3)
    edge: Value = parameter("", "range of the field over which sun turns to shade", default=0.1, low=0.01, high=2)
    blur: Value = parameter(
        "", "widening of the edge within a step: 1 for true means, less for samples", default=1.0, low=0.2, high=2
    )
    enhancement: Value = parameter("", "share of extra light beside a cloud", default=0.25, low=0, high=1)
    enhancement_reach: Value = parameter("", "range of the field over which that fades", default=0.8, low=0.1, high=5)

    cloud_length: Value = parameter("m", "correlation length along the motion", default=3000.0, low=30, high=1e5)
    smallest_length: Value = parameter("m", "below this, shadows are smooth", default=10.0, low=0.5, high=1000)
    hurst: Value = parameter(
        "", "exponent H with which the cloud field's changes grow as lag^H", default=0.5, low=0.1, high=1.2
    )
    intermittency: Value = parameter(
        "", "how strongly the cloud field's changes come in bursts (lambda)", default=0.04, low=0, high=0.3
    )
    variety: Value = parameter("", "spread of the edge's logarithm from hour to hour", default=1.0, low=0, high=3)
    low_sun_exponent: Value = parameter(
        "", "the field's contrast grows as clear-sky irradiance to this power", default=0.0, low=-0.5, high=1.5
    )

    cloud_speed: Value = parameter("m/s", "speed of the shadows", default=10.0, low=0.5, high=80)
    cloud_direction: Value = parameter("degree", "where the clouds come from, clockwise from north", default=250.0)
    cloud_aspect: Value = parameter("", "size across the motion over size along it", default=1.0, low=0.2, high=5)
    evolution: Value = parameter(
        "", "travel changes a cloud as much as this share of the way sideways would", default=0.2, low=0.005, high=3
    )

    hourly: Detail = dataclasses.field(default_factory=Detail)
    minutely: Detail = dataclasses.field(default_factory=Detail)
    pv: PvArray = dataclasses.field(default_factory=PvArray)
    jumps: JumpDiffusion = dataclasses.field(default_factory=JumpDiffusion)

    x: Values = _coordinate("position of each site, eastwards")
    y: Values = _coordinate("position of each site, northwards")
    names: tuple[str, ...] = static(default=("S01",))
    step: float = static(default=1.0)

    monthly_indices: Values | None = parameter(
        "", "mean clear-sky index of January to December, in place of clearness", default=None, above=0, high=2.5
    )

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Make one of the built-in skies.

        Args:
            name: ``"mixed"``, ``"broken"``, ``"clear"`` or ``"overcast"``.
            **changes: Other values for any parameters of ``Solar``.

        Returns:
            A ``Solar``.
        """
        if name not in PRESETS:
            raise InputError(f"unknown sky {name!r}; {suggest(name, PRESETS)}")
        return cls(**PRESETS[name] | changes)

    def at(self, positions: Any, names: tuple[str, ...] | None = None) -> Self:
        """Put this sky over other sites.

        Args:
            positions: One row for each site, with its x (east) and y (north) in m.
            names: The name of each site. By default they are numbered.

        Returns:
            The changed copy.
        """
        points = np.asarray(positions, float).reshape(-1, 2)
        centred = points - points.mean(axis=0)
        numbered = tuple(f"S{index + 1:02d}" for index in range(len(points)))
        return self.replace(x=centred[:, 0], y=centred[:, 1], names=tuple(names or numbered))

    def _idle(self) -> dict[str, str]:
        """The fields that have no effect, each with the reason."""
        if self.monthly_indices is None:
            return {}
        remedy = f"leave it out, or take a model's seasons away with {flag('sky', 'mixed')}"
        return {"clearness": f"is set by monthly_indices; {remedy}"}

    def _check(self, prefix: str) -> None:
        if self.monthly_indices is not None and np.shape(self.monthly_indices) != (12,):
            raise BadValue(f"{prefix}monthly_indices", "must be a list of 12 values, from January to December")
        if not np.shape(self.x) == np.shape(self.y) == (len(set(self.names)),) == (len(self.names),):
            raise BadValue(f"{prefix}x", f"and {prefix}y need one value for each of {prefix}names, which must differ")
        if not 1 <= len(self.names) <= MAX_SITES:
            raise InputError(f"from 1 to {MAX_SITES} solar sites can be simulated together, not {len(self.names)}")
        if not 1e-3 <= self.step <= HOUR:
            raise BadValue(f"{prefix}step", f"must lie between 1ms and 1h, not {self.step}")
