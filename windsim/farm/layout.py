"""Where the turbines stand: generated layouts, geographic coordinates, and regions of many plants."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from windsim.errors import InputError, require_number, suggest
from windsim.turbine import Turbine
from windsim.wind import Rose

ARRANGEMENTS = ("grid", "staggered", "row")
EARTH_RADIUS = 6_371_000.0
MAX_UNITS = 100_000

_AREA_PER_KILOWATT = 160.0
"""Square metres: the 25 MW on 4 km^2 of the farm that Milan, Waechter and Peinke (2013) measured."""


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Names that sort in order, such as T01 to T12."""
    return tuple(f"{prefix}{index + 1:0{max(2, len(str(count)))}d}" for index in range(count))


def turbines_in(capacity_kw: np.ndarray, rated_kw: ArrayLike) -> np.ndarray:
    """The number of turbines in plants of this capacity."""
    return np.maximum(np.rint(capacity_kw / rated_kw), 1).astype(int)


def plant_radius(capacity_kw: Any) -> Any:
    """In metres, of the disc that plants of this capacity cover."""
    return (capacity_kw * _AREA_PER_KILOWATT / np.pi) ** 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """The names and positions of turbines or plants, which are called sites here.

    Get one from ``read_layout``, ``Layout.generate`` or ``Layout.geographic``, or list the positions yourself. The
    optional arrays have one entry for each site. NaN or ``""`` leaves that site at the default.

    Args:
        names: The name of each site.
        x: The position of each site towards the east, in m.
        y: The position of each site towards the north, in m.
        turbine_type: The name of each site's turbine type.
        rated_kw: The rated power of each site's turbine, in kW.
        rotor_diameter: Its rotor diameter, in m.
        hub_height: Its hub height, in m.
        mean_speed: The long-term mean wind speed at each site, in m/s.
        capacity_kw: The power in kW that a site stands for in the total, where it represents a plant or a part of one.
        turbines: The ``Turbine`` of each turbine type, where the layout's file describes them.
        wind: The parameters of ``Wind`` that the file gives for hub height.
        rose: The wind rose that the file gives. Runs use it unless wakes are turned off.
        latitude: The latitude of each site, in degrees north.
        longitude: The longitude of each site, in degrees east.
        wind_fault: Why the wind that the file describes cannot be used. A run then needs another.

    Examples:
        >>> layout = windsim.Layout(("north", "middle", "south"), x=[0, 0, 0], y=[1200, 600, 0])
        >>> power = windsim.simulate(layout=layout, duration="1h")
    """

    names: tuple[str, ...]
    x: np.ndarray
    y: np.ndarray
    turbine_type: np.ndarray | None = None
    rated_kw: np.ndarray | None = None
    rotor_diameter: np.ndarray | None = None
    hub_height: np.ndarray | None = None
    mean_speed: np.ndarray | None = None
    capacity_kw: np.ndarray | None = None
    turbines: Mapping[str, Turbine] | None = None
    wind: Mapping[str, float] | None = None
    rose: Rose | None = None
    latitude: np.ndarray | None = None
    longitude: np.ndarray | None = None
    wind_fault: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        if not self.names:
            raise InputError("a layout needs at least one site")
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"the name {repeated[0]!r} is given to several sites; give each its own")
        for field, values in self._columns().items():
            column = np.asarray(values, str if field == "turbine_type" else float)
            object.__setattr__(self, field, column)
            if column.shape != (len(self),):
                raise InputError(f"{field} needs one value for each of the {len(self)} sites")
            if field != "turbine_type":
                self._check_column(field, column)

    def _check_column(self, field: str, column: np.ndarray) -> None:
        coordinate = field in ("x", "y", "latitude", "longitude")
        bad = ~np.isfinite(column) if coordinate else (column <= 0) | np.isinf(column)
        for site in np.flatnonzero(bad)[:1]:
            require_number(f"{field} of {self.names[site]}", column[site], above=-math.inf if coordinate else 0)

    def _columns(self) -> dict[str, Any]:
        fields = vars(self).items()
        return {
            name: value
            for name, value in fields
            if name not in ("names", "turbines", "wind", "rose", "wind_fault") and value is not None
        }

    def __len__(self) -> int:
        return len(self.names)

    @property
    def positions(self) -> np.ndarray:
        """An array with one row for each site, which holds its x and y in m."""
        return np.stack([self.x, self.y], axis=1)

    def distances(self) -> np.ndarray:
        """Compute the distance between each pair of sites.

        Returns:
            A matrix of ``(sites, sites)``, in m.
        """
        return np.hypot(self.x[:, None] - self.x, self.y[:, None] - self.y)

    def with_capacity(self, capacity_kw: ArrayLike) -> Self:
        """Set the power that each site stands for.

        Args:
            capacity_kw: The capacity of each site, in kW.

        Returns:
            The changed copy.
        """
        return dataclasses.replace(self, capacity_kw=np.asarray(capacity_kw))

    def select(self, sites: ArrayLike, names: Sequence[str] | None = None) -> Self:
        """Pick some of the sites.

        Args:
            sites: Their indices, from 0.
            names: New names for them. By default they keep their own.

        Returns:
            A ``Layout`` of those sites.
        """
        index = np.asarray(sites, int)
        columns = {field: values[index] for field, values in self._columns().items()}
        return dataclasses.replace(self, names=tuple(names or [self.names[site] for site in index]), **columns)

    @classmethod
    def generate(cls, turbines: int, spacing: float = 600.0, arrangement: str = "grid") -> Self:
        """Place turbines in a regular pattern.

        Args:
            turbines: The number of turbines.
            spacing: The distance between neighbours in m, usually 4 to 10 rotor diameters.
            arrangement: ``"grid"`` is nearly square, ``"staggered"`` shifts every second row, and ``"row"`` is one
                line.

        Returns:
            A ``Layout``.
        """
        require_number("turbines", turbines, low=1, high=MAX_UNITS)
        require_number("spacing", spacing, low=0)
        if arrangement not in ARRANGEMENTS:
            raise InputError(f"unknown arrangement {arrangement!r}; {suggest(arrangement, ARRANGEMENTS)}")
        row, column = np.divmod(np.arange(turbines), turbines if arrangement == "row" else math.ceil(turbines**0.5))
        shift = 0.5 * (row % 2) * (arrangement == "staggered")
        return cls(numbered("T", turbines), spacing * (column + shift), spacing * row)

    @classmethod
    def geographic(cls, names: Sequence[str], latitude: ArrayLike, longitude: ArrayLike, **columns: Any) -> Self:
        """Make a layout from latitudes and longitudes. Distances are right to 0.1 % within 500 km of the centre.

        Args:
            names: The name of each site.
            **columns: Further fields of ``Layout``, such as ``capacity_kw``.

        Returns:
            A ``Layout`` whose x and y count from the centre of the sites.
        """
        degrees = np.array([latitude, longitude], float)
        for name, (north, east) in zip(names, degrees.T, strict=True):
            require_number(f"latitude of {name}", north, low=-90, high=90)
            require_number(f"longitude of {name}", east, low=-180, high=360)
        phi, lam = np.radians(degrees)
        points = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=1)
        up = points.mean(axis=0) / np.linalg.norm(points.mean(axis=0))
        meridian = np.arctan2(up[1], up[0])
        eastward = np.array([-np.sin(meridian), np.cos(meridian), 0])
        scale = EARTH_RADIUS / np.sinc(np.arccos(np.clip(points @ up, -1, 1)) / np.pi)
        x, y = scale * (points @ eastward), scale * (points @ np.cross(up, eastward))
        return cls(tuple(names), x, y, **{"latitude": degrees[0], "longitude": degrees[1]} | columns)

    def around(self, latitude: float, longitude: float) -> Self:
        """Give the sites places on Earth, with their centre at this latitude and longitude.

        Returns:
            A copy with a ``latitude`` and a ``longitude`` for each site.
        """
        north = latitude + np.degrees((self.y - self.y.mean()) / EARTH_RADIUS)
        east = longitude + np.degrees((self.x - self.x.mean()) / (EARTH_RADIUS * np.cos(np.radians(north))))
        return dataclasses.replace(self, latitude=north, longitude=(east + 180) % 360 - 180)

    @classmethod
    def region(
        cls,
        plants: int = 224,
        capacity_kw: float = 3e6,
        *,
        width: float = 300e3,
        height: float = 400e3,
        capacity_spread: float = 1.3,
        clusters: int = 25,
        cluster_radius: float = 5e3,
        seed: int = 0,
    ) -> Self:
        """Scatter plants of unequal size in clusters. With ``Wind.regional()``, the defaults fluctuate as Ireland does.

        Args:
            plants: The number of plants.
            capacity_kw: Their total capacity, in kW.
            width: The east-west size of the area in which the clusters lie, in m.
            height: The north-south size of that area, in m.
            capacity_spread: How unequal the plants are: the standard deviation of the logarithm of their capacity.
            clusters: The number of clusters, over which the plants are spread evenly. With as many clusters as plants,
                each plant stands alone.
            cluster_radius: The standard deviation of a plant's position within its cluster, in m.

        Returns:
            A ``Layout`` with a ``capacity_kw`` for each plant.
        """
        require_number("plants", plants, low=1, high=MAX_UNITS)
        require_number("capacity_kw", capacity_kw, above=0)
        require_number("clusters", clusters, low=1)
        require_number("capacity_spread", capacity_spread, low=0, high=5)
        for name, value in dict(width=width, height=height, cluster_radius=cluster_radius, seed=seed).items():  # noqa: C408
            require_number(name, value, low=0)
        random = np.random.default_rng(seed)
        centres = random.uniform(size=(2, plants)) * [[width], [height]]
        share = np.exp(capacity_spread * random.standard_normal(plants))
        x, y = centres[:, np.arange(plants) % clusters] + cluster_radius * random.standard_normal((2, plants))
        return cls(numbered("P", plants), x, y, capacity_kw=capacity_kw * share / share.sum())

    def as_patches(self, rated_kw: ArrayLike, most: int) -> tuple[Self, np.ndarray]:
        """Cut each plant into at ``most`` so many sites, which span its area and share its turbines of ``rated_kw``.

        The second result is the plant of each new site.
        """
        if self.capacity_kw is None:
            return self, np.arange(len(self))
        capacity = np.where(np.isnan(self.capacity_kw), rated_kw, self.capacity_kw)
        in_plant = turbines_in(capacity, rated_kw)
        plant = np.repeat(np.arange(len(self)), np.minimum(in_plant, most))
        rank = np.arange(len(plant)) - np.searchsorted(plant, plant)
        turbines, patches = in_plant[plant], np.minimum(in_plant, most)[plant]
        names = [self.names[p] + (f"-{k + 1}" if n > 1 else "") for p, k, n in zip(plant, rank, patches, strict=True)]
        # A sunflower spiral fills a disc evenly with any number of points.
        radius = plant_radius(capacity[plant]) * np.sqrt((rank + 0.5) / patches)
        offset = radius * np.exp(1j * np.pi * (3 - np.sqrt(5)) * rank) * (patches > 1)
        counts = turbines // patches + (rank < turbines % patches)
        sites, shares = self.select(plant, names), capacity[plant] / turbines * counts
        return dataclasses.replace(sites, x=sites.x + offset.real, y=sites.y + offset.imag, capacity_kw=shares), plant
