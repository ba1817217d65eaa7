"""The parameters of power as a share of capacity. docs/power.md gives the equations."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.errors import BadValue
from windsim.parameters import Model, Value, Values, parameter, pytree, static

HOUR = 3600.0
GAIN_SPACINGS = 2.0 ** np.arange(21)
LEVELS = np.array([0.0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0])
"""Shares of capacity."""
NORMAL_SCORES = np.linspace(-3.5, 3.5, 29)

_REGION_KW, _REGION_WIDTH = 3e6, 200e3
_SWEEPING_SPEED = 8.0


class _Source(NamedTuple):
    """``hourly_size`` is that of one unit's hourly octave at half load, as a share of its capacity."""

    hourly_size: float
    hurst: float
    shortest_time: float
    unit_kw: float
    area_per_kilowatt: float


_WIND = _Source(hourly_size=0.06, hurst=0.36, shortest_time=8.0, unit_kw=2500.0, area_per_kilowatt=160.0)
_SUN = _Source(hourly_size=0.09, hurst=0.05, shortest_time=8.0, unit_kw=50.0, area_per_kilowatt=20.0)


@pytree
class Power(Model):
    """The ramps of the power of a plant, a region or many sites, without a model of the wind. ``fit_power`` makes one.

    The power is a sum of random signals, one for each octave, which is a band of time scales that spans a factor of
    two. The size of each is a physical estimate times a fitted gain. A free run passes the whole sum through ``curve``.
    Downscaling adds only the octaves that are faster than the data. See docs/power.md.

    Args:
        names: The name of each site.
        solar: Whether the sites are solar plants, and not wind farms.
        sized: Whether a site that is larger than the median one is smoother. If not, all are like the median one.
    """

    x: Values = parameter("m", "eastward position of each site")
    y: Values = parameter("m", "northward position of each site")
    capacity_kw: Values = parameter("kW", "capacity of each site", above=0)
    curve: Values = parameter(
        "pu",
        "output as a share of capacity; given at -3.5, -3.25 ... 3.5 standard deviations of the random signal",
        low=0,
        high=1,
    )
    gains: Values = parameter("", "log gain of each octave in a free run, at 1, 2, 4 ... 2^20 s", low=-6, high=6)
    detail_gains: Values = parameter("", "log gain of each octave in downscaling, likewise", low=-6, high=6)
    level_gains: Values = parameter("", "log gain of the detail at outputs from 0 to 1", low=-4, high=4)
    names: tuple[str, ...] = static()
    solar: bool = static(default=False)
    site_kw: Value = parameter("kW", "capacity of the median site, which sets its own smoothing", default=1e4, above=0)
    interval: Value = parameter("s", "interval of the fitted data; gains below it are its own", default=1.0, above=0)
    intermittency: Value = parameter(
        "", "how strongly the ramps of a free run come in bursts (lambda)", default=0.03, low=0, high=0.3
    )
    detail_intermittency: Value = parameter(
        "", "how strongly the detail of downscaling comes in bursts (lambda)", default=0.08, low=0, high=0.6
    )
    activity_exponent: Value = parameter(
        "", "detail grows as the nearby changes of the means to this power", default=0.7, low=0, high=1.5
    )
    smoothness: Value = parameter(
        "",
        "smoothness of the fastest octave; 0 is white noise, and 1 is like the other octaves",
        default=0.4,
        low=0,
        high=1,
    )
    shared: Value = parameter(
        "", "correlation of the hourly octaves of two sites at one place", default=0.9, low=0, high=1
    )
    reach: Value = parameter("m", "distance at which hourly octaves correlate at 1/e", default=3e4, low=10, high=3e6)
    reach_exponent: Value = parameter(
        "", "the reach grows as the time scale to this power", default=1.0, low=0.2, high=2
    )
    skewness: Value | None = parameter(
        "", "above 0, a free run rises faster than it falls", default=None, low=-1, high=1
    )
    front_share: Value | None = parameter(
        "",
        "share of the time, the most changeable, in which fronts pass; None has no fronts",
        default=None,
        low=0.01,
        high=0.5,
    )
    front_speed: Value = parameter(
        "m/s", "in a front, the reach is this speed times the time scale", default=20.0, low=1, high=100
    )
    reach_shape: Value = parameter(
        "", "the correlation falls as exp(-(distance / reach) to this power)", default=1.0, low=0.5, high=2
    )
    own_exponent: Value = parameter(
        "", "what a site does not share fades as the time scale to this power", default=0.0, low=0, high=2
    )
    own_gains: Values | None = parameter(
        "", "log gain of what each site does not share, as by its stops and curtailment", default=None, low=-4, high=4
    )
    sized: bool = static(default=False)
    latitude: Values | None = parameter("deg", "latitude of each site, if known", default=None, low=-90, high=90)
    longitude: Values | None = parameter("deg", "longitude of each site, if known", default=None, low=-180, high=360)

    @classmethod
    def generic(
        cls, names: tuple[str, ...], positions: np.ndarray, capacity_kw: np.ndarray, solar: bool = False
    ) -> Self:
        """Make a model of typical wind farms or solar plants, without a fit.

        Args:
            names: The name of each site.
            positions: One row for each site, with its x (east) and y (north) in m.
            capacity_kw: The capacity of each site, in kW.
            solar: Whether the sites are solar plants.

        Returns:
            A ``Power``.
        """
        curve = 1 / (1 + np.exp(-1.7 * (NORMAL_SCORES - 0.6)))
        gains = [np.zeros(len(knots)) for knots in (GAIN_SPACINGS, GAIN_SPACINGS, LEVELS)]
        model = cls(positions[:, 0], positions[:, 1], capacity_kw, curve, gains[0], gains[1], gains[2], names, solar)
        return model.replace(site_kw=float(np.median(capacity_kw)), sized=True)

    def at(
        self,
        names: tuple[str, ...],
        positions: np.ndarray,
        capacity_kw: np.ndarray,
        latitude: np.ndarray | None = None,
        longitude: np.ndarray | None = None,
    ) -> Self:
        """Move the model to other sites, keeping its fluctuations. A site whose name it knows keeps its own gain.

        Args:
            names: The name of each new site.
            positions: One row for each site, with its x (east) and y (north) in m.
            capacity_kw: The capacity of each site, in kW.
            latitude: The latitude of each site, in degrees north. Without it, the model keeps its places on Earth
                only if each site keeps its name and its position.
            longitude: The longitude of each site, in degrees east.

        Returns:
            The changed copy.
        """
        rows = {name: row for row, name in enumerate(self.names)}
        known = np.array([rows.get(name, -1) for name in names])
        moved = self.replace(names=names, x=positions[:, 0], y=positions[:, 1], capacity_kw=capacity_kw)
        if self.own_gains is not None:
            moved = moved.replace(own_gains=np.where(known >= 0, np.asarray(self.own_gains)[known], 0.0))
        if latitude is None and self.latitude is not None and known.min() >= 0:
            before = np.stack([self.x, self.y, self.latitude, np.asarray(self.longitude)], axis=1)[known]
            if np.allclose(before[:, :2], positions):
                latitude, longitude = before[:, 2:].T
        return moved.replace(latitude=latitude, longitude=longitude)

    def physical_size(self, spacing: np.ndarray | float, relative_kw: Values | float = 1.0) -> Array:
        """Estimate the size of an octave: that at one turbine or block of modules, less what averages out over a site.

        Args:
            spacing: The time scale of each octave, in seconds.
            relative_kw: The site's capacity over that of the median site.

        Returns:
            The size of each octave, without a unit.
        """
        source = _SUN if self.solar else _WIND
        site_kw = self.site_kw * relative_kw
        plant_width = jnp.sqrt(site_kw * source.area_per_kilowatt)
        width = jnp.maximum(plant_width, _REGION_WIDTH * jnp.minimum(site_kw / _REGION_KW, 1) ** 1.5)
        shared = 1 / (1 + (width / (2 * _SWEEPING_SPEED * spacing)) ** 1.3)
        own = jnp.minimum(source.unit_kw / site_kw, 1)
        fading = jnp.sqrt(1 + (source.shortest_time / spacing) ** 2)
        at_unit = source.hourly_size * (spacing / HOUR) ** source.hurst / fading
        return at_unit * jnp.sqrt(own + (1 - own) * shared)

    def sizes(self, gains: Values, spacing: np.ndarray) -> Array:
        """Give the size of each octave with the fitted gains.

        Args:
            gains: The model's ``gains`` or its ``detail_gains``.
            spacing: The time scale of each octave, in seconds.

        Returns:
            The physical size of each octave times its gain.
        """
        fitted = jnp.log2(jnp.maximum(spacing, self.interval))
        return self.physical_size(spacing) * jnp.exp(jnp.interp(fitted, np.log2(GAIN_SPACINGS), jnp.asarray(gains)))

    def _check(self, prefix: str) -> None:
        by_site = ["x", "y", "capacity_kw"]
        if self.own_gains is not None:
            by_site.append("own_gains")
        if self.latitude is not None or self.longitude is not None:
            by_site += ["latitude", "longitude"]
        lengths = dict.fromkeys(by_site, len(self.names))
        lengths |= dict.fromkeys(("gains", "detail_gains"), len(GAIN_SPACINGS))
        for name, length in (lengths | {"curve": len(NORMAL_SCORES), "level_gains": len(LEVELS)}).items():
            if np.shape(getattr(self, name)) != (length,):
                raise BadValue(prefix + name, f"must be a list of {length} values")
