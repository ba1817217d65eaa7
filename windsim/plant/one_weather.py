"""One wind field for all farms of a plant, and one sky for all its parks. docs/plants.md gives the method."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from windsim.errors import log
from windsim.farm import Layout
from windsim.plant.assembly import Generation
from windsim.plant.ready import Ready
from windsim.plant.wind import FreeDirection, FreeWind
from windsim.wind import Wind, coherence, regime
from windsim.wind.field import with_ties
from windsim.wind.octaves import Octaves
from windsim.wind.ties import Tie, Ties

Rule = Callable[[np.ndarray, np.ndarray, float], Any]
"""The correlation of two sites on one level, from the metres east and north between them and the level's spacing."""

_MOST_SITES = 64
"""So many of a generator's sites stand for all of them."""

_WAKE_REACH = 20
"""Rotor diameters."""


class _Geometry:
    """Of generators that all have a place."""

    def __init__(self, generators: Sequence[Ready]) -> None:
        self.generators, places = generators, [generator.place for generator in generators if generator.place]
        picked = [np.unique(np.linspace(0, len(place) - 1, _MOST_SITES).round().astype(int)) for place in places]
        sites = [place.select(index) for place, index in zip(places, picked, strict=True)]
        north, east = (np.concatenate([getattr(each, name) for each in sites]) for name in ("latitude", "longitude"))
        whole = Layout.geographic([str(number) for number in range(len(north))], north, east)
        self.east, self.north = whole.x[:, None] - whole.x, whole.y[:, None] - whole.y
        self.owner = np.repeat(np.arange(len(sites)), [len(each) for each in sites])
        capacity = np.concatenate([each.capacity_kw[index] for each, index in zip(generators, picked, strict=True)])
        self._weights = (self.owner == np.arange(len(sites))[:, None]) * capacity
        self._mixtures: dict[tuple[Rule, float], np.ndarray] = {}

    def _mixture(self, rule: Rule, spacing: float) -> np.ndarray:
        """A factor of the correlation between the generators' means."""
        if (rule, spacing) not in self._mixtures:
            covariance = self._weights @ np.asarray(rule(self.east, self.north, spacing), float) @ self._weights.T
            values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2)))
            root = vectors * np.sqrt(values.clip(0)) @ vectors.T
            self._mixtures[rule, spacing] = root / np.linalg.norm(root, axis=1, keepdims=True)
        return self._mixtures[rule, spacing]

    def ties(self, generator: Ready, levels: Octaves, spacing: np.ndarray, *rules: Rule) -> Ties:
        """The ``rules`` are for the values, the log-amplitudes and, if the levels have any, the fronts."""
        mixings = levels.mixing, levels.log_mixing, levels.front_mixing
        sites = 1 if levels.mixing is None else levels.mixing.shape[-1]
        # The sites of a park may be cut into blocks, and a farm's direction has only one.
        weights = np.ones(1) if sites == 1 else np.repeat(generator.capacity_kw, sites // len(generator.capacity_kw))
        row = self.generators.index(generator)
        mixtures = (np.array([self._mixture(rule, each)[row] for each in spacing]) for rule in rules)
        return Ties(*(Tie.of(mixing, weights, mixture) for mixing, mixture in zip(mixings, mixtures, strict=False)))


def _spacing(levels: Octaves, step: float) -> np.ndarray:
    """Of a cascade that ends on the step."""
    return step * 2.0 ** np.arange(len(levels.taps))


def _by_distance(law: Callable[..., Any], wind: Wind) -> Rule:
    return lambda east, north, spacing: law(wind, np.hypot(east, north), spacing, np)


def _note_wakes_between(geometry: _Geometry) -> None:
    distance = np.hypot(geometry.east, geometry.north)
    for index, generator in enumerate(geometry.generators):
        farm = generator.models.get("farm")
        if farm is not None and farm.has_wakes:
            to_others = np.where(geometry.owner == index, np.inf, distance[geometry.owner == index].min(axis=0))
            other = geometry.generators[geometry.owner[to_others.argmin()]]
            if other.kind == "wind" and to_others.min() < _WAKE_REACH * float(farm.turbines[0].rotor_diameter):
                log.warning(
                    f"{generator.name!r} and {other.name!r} come within {to_others.min():,.0f} m, and wakes between "
                    "farms are left out; to count them, put both into one layout"
                )
                return


def _in_one_wind(geometry: _Geometry, generations: Sequence[Generation]) -> list[Generation]:
    """Between the farms, the first one's wind holds, and weather crosses as it does in a region."""
    wind = next((each.models["wind"] for each in geometry.generators if "wind" in each.models), Wind())
    wind = wind.replace(sweeping_speed=wind.sweeping_speed or Wind.regional().sweeping_speed)
    of_weather, of_size = _by_distance(coherence.of_weather, wind), _by_distance(coherence.of_magnitude, wind)
    of_fronts = _by_distance(coherence.of_weather, coherence.within_fronts(wind))
    of_gusts = _by_distance(coherence.of_turbulence, wind)

    def tied(generator: Ready, generation: Generation) -> Generation:
        source: Any = generation.stages[0]
        if not isinstance(source, FreeWind):
            ties = geometry.ties(
                generator, source.levels, _spacing(source.levels, generation.step), of_weather, of_size, of_fronts
            )
            return generation._replace(stages=(source.replace(levels=source.levels._replace(ties=ties)),))
        field, grid, turning = source.field, source.field.grid, None
        if field.regime is not None:
            spacing = grid.spacing(regime.turning_levels(grid.step))
            turning = geometry.ties(generator, field.regime.turning, spacing, of_weather, of_weather)
        field = with_ties(
            field,
            geometry.ties(generator, field.weather, grid.weather_spacing, of_weather, of_size, of_fronts),
            geometry.ties(generator, field.coarse, grid.turbulence_spacing[grid.junction :], of_gusts, of_size),
            turning,
        )
        stages = [
            each.replace(field=field) if isinstance(each, FreeWind | FreeDirection) else each
            for each in generation.stages
        ]
        return generation._replace(stages=tuple(stages))

    _note_wakes_between(geometry)
    return list(map(tied, geometry.generators, generations))


def _under_one_sky(geometry: _Geometry, generations: Sequence[Generation]) -> list[Generation]:
    """Between the parks, the first one's clouds hold. The time that they take from one to the next counts as change."""
    from windsim.plant.sky import FreeSky
    from windsim.solar import clouds

    solar = geometry.generators[0].models["solar"]
    late, changed = (np.asarray(each, float) for each in clouds.passage(solar, geometry.east, geometry.north))

    # A sky's noise begins a margin before its block, so only skies with one margin keep time.
    margin = max(sky.margin for each in generations if (sky := each.find(FreeSky)))

    def of_cloud(east: np.ndarray, north: np.ndarray, spacing: float) -> np.ndarray:
        return np.exp(-(changed + late**2) / (2 * spacing) ** 2)

    def tied(generator: Ready, generation: Generation) -> Generation:
        sky: Any = generation.stages[0]
        levels = sky.field.levels
        ties = geometry.ties(generator, levels, _spacing(levels, generation.step), of_cloud, of_cloud)
        sky = sky.replace(field=sky.field._replace(levels=levels._replace(ties=ties)), margin=margin)
        return generation._replace(stages=(sky, *generation.stages[1:]))

    return list(map(tied, geometry.generators, generations))


def sharing(generators: Sequence[Ready], *kinds: str) -> list[Ready]:
    """Those of these kinds whose weather is simulated at a known place, if there are several."""
    found = [each for each in generators if each.kind in kinds and each.shares_weather and each.place is not None]
    return found if len(found) > 1 else []


def tied(generators: Sequence[Ready], generations: Sequence[Generation], *, in_spans: bool) -> list[Generation]:
    """``generations`` with their weather tied together. In spans, a farm has the ties of its exact form already."""
    result = dict(zip(generators, generations, strict=True))
    for kinds, tie in ((("power",) if in_spans else ("wind", "power"), _in_one_wind), (("solar",), _under_one_sky)):
        if group := sharing(generators, *kinds):
            result.update(zip(group, tie(_Geometry(group), [result[each] for each in group]), strict=True))
    return list(result.values())
