"""A farm: turbines of one or more types at named sites."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from windsim.errors import BadValue, InputError
from windsim.farm.layout import Layout, turbines_in
from windsim.farm.outages import Outages
from windsim.farm.wakes import Wakes
from windsim.parameters import Model, Value, Values, parameter, pytree, static
from windsim.turbine import Drift, Turbine


@pytree
class Farm(Model):
    """Turbines at their positions. Get one from ``Farm.build`` or ``fit_farm``, or as ``Simulation(...).farm``.

    Args:
        turbines: Each ``Turbine`` type, listed once.
        type_of_site: For each site, the index of its type in ``turbines``.
        names: The name of each site.
        outages: The ``windsim.farm.Outages``. With None, turbines stop only in a storm.
        wakes: The ``windsim.farm.Wakes``. The default has the published constants. With None, there are no wakes.

    Examples:
        >>> farm = windsim.Farm.build(windsim.Layout.generate(3), windsim.Turbine.generic())
        >>> power = windsim.simulate(model=farm, duration="1h")
    """

    x: Values = parameter("m", "eastward position of each site")
    y: Values = parameter("m", "northward position of each site")
    capacity_kw: Values = parameter("kW", "rated power that each site adds to the total", above=0)
    speed_factors: Values = parameter("", "each site's wind speed over that of the wind model", low=0.01, high=20)
    turbines: tuple[Turbine, ...]
    type_of_site: tuple[int, ...] = static()
    names: tuple[str, ...] = static()
    outages: Outages | None = None
    wakes: Wakes | None = dataclasses.field(default_factory=Wakes)
    losses: Value | None = parameter("", "share of the power that other losses take", default=None, low=0, high=0.9)
    latitude: Values | None = parameter("deg", "latitude of each site, if known", default=None, low=-90, high=90)
    longitude: Values | None = parameter("deg", "longitude of each site, if known", default=None, low=-180, high=360)

    @classmethod
    def build(cls, layout: Layout, turbine: Turbine | Sequence[Turbine], speed_factors: ArrayLike = 1.0) -> Self:
        """Put turbines on a layout.

        Args:
            layout: The ``Layout``.
            turbine: One ``Turbine`` for all sites, or a list with one for each.
            speed_factors: A factor on the wind speed, for all sites or for each.

        Returns:
            A ``Farm``. It has wakes, unless its sites stand for whole plants.
        """
        placed = [turbine] * len(layout) if isinstance(turbine, Turbine) else list(turbine)
        if len(placed) != len(layout):
            raise InputError(f"{len(placed)} turbines were given for {len(layout)} sites; give one, or one for each")
        index = {kind: number for number, kind in enumerate(dict.fromkeys(placed))}
        rated = np.array([float(kind.rated_kw) for kind in placed])
        farm = cls(
            x=layout.x,
            y=layout.y,
            capacity_kw=rated
            if layout.capacity_kw is None
            else np.where(layout.capacity_kw > 0, layout.capacity_kw, rated),
            speed_factors=np.broadcast_to(np.asarray(speed_factors, float), len(layout)),
            turbines=tuple(index),
            type_of_site=tuple(index[kind] for kind in placed),
            names=layout.names,
            latitude=layout.latitude,
            longitude=layout.longitude,
        ).validate()
        return farm.replace(wakes=None) if farm.has_plants else farm

    @property
    def layout(self) -> Layout:
        """The names and the positions of the sites, as a ``Layout``."""
        places = {} if self.latitude is None else {"latitude": self.latitude, "longitude": self.longitude}
        return Layout(self.names, np.asarray(self.x), np.asarray(self.y), **places)  # type: ignore[arg-type]

    @property
    def drift(self) -> Drift | None:
        """The ``Drift`` of the first turbine type that has one. It acts on all turbines."""
        return next((turbine.drift for turbine in self.turbines if turbine.drift), None)

    @property
    def has_wakes(self) -> bool:
        return self.wakes is not None and len(self.names) > 1

    @property
    def turbine_counts(self) -> np.ndarray:
        """How many turbines each site stands for. It is 1, unless the site is a plant or a part of one."""
        rated = np.array([float(turbine.rated_kw) for turbine in self.turbines])
        return turbines_in(np.asarray(self.capacity_kw), rated[np.array(self.type_of_site)])

    @property
    def has_plants(self) -> bool:
        """Whether some sites stand for several turbines each."""
        return bool(self.turbine_counts.max() > 1)

    @property
    def step(self) -> float:
        """The shortest of the turbines' own time steps, in seconds."""
        return min(turbine.step for turbine in self.turbines)

    @property
    def hub_heights(self) -> np.ndarray:
        """The hub height of each site, in m."""
        return np.array([float(self.turbines[kind].hub_height) for kind in self.type_of_site])

    def _check(self, prefix: str) -> None:
        columns = (self.x, self.y, self.capacity_kw, self.speed_factors, self.type_of_site)
        if any(np.shape(column) != (len(self.names),) for column in columns) or len(set(self.names)) < len(self.names):
            raise BadValue(f"{prefix}names", "must differ, each with one x, y, capacity_kw, speed factor and type")
        if not set(self.type_of_site) <= set(range(len(self.turbines))):
            raise BadValue(f"{prefix}type_of_site", f"must count from 0 through the {len(self.turbines)} turbines")
        places = [values for values in (self.latitude, self.longitude) if values is not None]
        if places and list(map(np.shape, places)) != [np.shape(self.x)] * 2:
            raise BadValue(f"{prefix}latitude", "and longitude must each have one value for each site")
        if self.wakes and self.wakes.speed_ups is not None and np.shape(self.wakes.speed_ups)[1] != len(self.names):
            raise BadValue(f"{prefix}wakes.speed_ups", f"must have a column for each of the {len(self.names)} sites")
        for number, turbine in enumerate(self.turbines):
            turbine.validate(f"{prefix}turbines[{number}].")
