"""The wind field: a :class:`Wind` climate at given sites and time step, ready to make any window of time.

Weather and turbulence descend as two cascades to the *junction*, the level just below the spectral gap. There
the weather becomes a speed and sets the size of the turbulence, and one cascade carries both down to the step.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim import noise
from windsim.errors import InputError, require_number
from windsim.kernels import Kernel, elementwise, is_traced, kernel, times_lanes
from windsim.parameters import Values, pytree, static
from windsim.units import DAY
from windsim.wind import climate, coherence, fine, octaves, regime, spectrum
from windsim.wind.model import Wind
from windsim.wind.octaves import Layer, Octaves
from windsim.wind.regime import Guide, Origin, Regime, RegimeNoise, Setting
from windsim.wind.ties import Ties

MAX_SITES = 2000
"""Memory for the mixing matrices grows with the square of the sites, and is about 0.8 GB here."""

_JUNCTION_SPACING = 40.0
_WEATHER_SPACING = 2.0**21
_TURBULENCE_SPACING = 2048.0
_NEGLIGIBLE_CORRELATION = 0.02
_FEW_SITES = 400
"""Up to here, solving for the coefficients takes less time than optimising the code that does it."""


@dataclasses.dataclass(frozen=True)
class FieldGrid:
    """The static side of a field: its step and sites, and the finest levels on which sites are correlated."""

    step: float
    sites: int
    mixed_from: int
    log_mixed_from: int

    @property
    def junction(self) -> int:
        return max(0, math.floor(math.log2(_JUNCTION_SPACING / self.step)))

    @property
    def alignment(self) -> int:
        """Windows begin on multiples of this many steps."""
        return 2**self.junction

    def levels_to(self, spacing: float) -> range:
        """The levels from the junction to the first with at least this spacing."""
        return range(self.junction, max(self.junction, math.ceil(math.log2(spacing / self.step))) + 1)

    @property
    def weather_spacing(self) -> np.ndarray:
        return self.spacing(self.levels_to(_WEATHER_SPACING))

    @property
    def turbulence_spacing(self) -> np.ndarray:
        return self.spacing(range(self.levels_to(_TURBULENCE_SPACING).stop))

    def spacing(self, levels: range) -> np.ndarray:
        return self.step * 2.0 ** np.array(levels)


def plan(wind: Wind, positions: ArrayLike, step: float) -> FieldGrid:
    """Check the inputs and choose the sizes of a field's arrays. Call it outside ``jax.jit`` and ``jax.grad``.

    Returns:
        The grid that ``prepare`` and ``window`` take.
    """
    wind.validate()
    require_number("step", step, low=1e-3, high=DAY)
    points = np.asarray(positions, float)
    if points.ndim != 2 or not 1 <= len(points) <= MAX_SITES or not np.all(np.isfinite(points)):
        raise InputError(f"positions must be finite, one row in metres for each of 1 to {MAX_SITES} sites")
    return FieldGrid(float(step), len(points), *_independent_levels(wind, points, step))


def _independent_levels(wind: Wind, points: np.ndarray, step: float) -> list[int]:
    """On how many of the finest levels even the nearest sites are independent: in their values, and in their sizes."""
    nearest = coherence.distances(points, np)[~np.eye(len(points), dtype=bool)].min(initial=np.inf)
    spacing = step * 2.0 ** np.arange(FieldGrid(step, 1, 0, 0).junction)
    rules = (coherence.of_turbulence, coherence.of_magnitude)
    return [int(np.sum(rule(wind, nearest, spacing, np) < _NEGLIGIBLE_CORRELATION)) for rule in rules]


class Window(NamedTuple):
    """Where a stretch of time lies: the noise addresses of its first samples, and the time of day at its start."""

    weather: np.ndarray
    direction: np.ndarray
    coarse: np.ndarray
    fine: np.ndarray
    time_of_day: float
    fronts: np.ndarray
    regime: Origin
    guide: Guide | None = None


def window(grid: FieldGrid, start: int = 0, clock: float = 0.0) -> Window:
    """Choose the place in time at which a piece of wind begins.

    Args:
        start: The number of its first step. It must be a multiple of ``grid.alignment``.

    Returns:
        The window that the methods of a ``WindField`` take as ``where``.
    """
    if start % grid.alignment:
        raise InputError(f"a window must begin on a multiple of {grid.alignment} steps, not on {start}")
    slow = grid.levels_to(_WEATHER_SPACING)
    return Window(
        weather=octaves.origins(noise.Stream.WEATHER, start, slow),
        direction=octaves.origins(noise.Stream.DIRECTION, start, slow),
        coarse=octaves.origins(noise.Stream.TURBULENCE, start, grid.levels_to(_TURBULENCE_SPACING)),
        fine=octaves.origins(noise.Stream.TURBULENCE, start, range(grid.junction)),
        time_of_day=(clock + start * grid.step) % DAY,
        fronts=octaves.origins(noise.Stream.FRONT, start, slow),
        regime=regime.origin(grid.step, start, clock),
    )


class WindNoise(NamedTuple):
    """All the standard-normal draws behind one window. A steady wind has no weather."""

    weather: Layer | None
    coarse: Layer
    fine: Layer | noise.Lanes
    """Or the lanes from which they are drawn as they are needed."""
    fronts: Array | None = None
    regime: RegimeNoise | None = None


class Patches(NamedTuple):
    """What sites that stand for several turbines add to a field. ``wind/patches.py`` makes and explains it."""

    own_share: Array
    """1 / sqrt(turbines): what their mean keeps of the fluctuations that they do not share."""
    spread: Array
    """The standard deviation of those fluctuations in m/s, where the turbulence's log-size is 0."""
    weather: Array
    """This and the following are the gains of the shared wind, ``(levels, sites)``."""
    fronts: Array | None
    gusts: Array


@pytree
class WindField:
    """A ``Wind`` at given sites and a given time step, ready to generate any piece of time.

    Make it with ``wind_field``, or under ``jax.jit`` and ``jax.grad`` with ``plan`` and ``prepare``. Each value is the
    mean over its step. Except from ``sample``, arrays are ``(time, members * sites)``: first all sites of the first
    member, then those of the next.

    Attributes:
        wind: The ``Wind`` that it was made from.
        grid: The result of ``plan``.
        speed_factors: The factor on the wind speed of each site.
    """

    wind: Wind
    weather: Octaves
    coarse: Octaves
    fine: tuple[Octaves, ...]
    daily_share: Array
    speed_factors: Array
    least_intensity: Array
    """The turbulence intensity that the weather gives by itself."""
    unit_deviation: Array
    """The 10-minute standard deviation of the turbulence where its log-size is 0."""
    grid: FieldGrid = static()
    regime: Regime | None = None
    patches: Patches | None = None

    def with_weather(self, weather: Octaves) -> "WindField":
        return dataclasses.replace(self, weather=weather)

    def junction_length(self, steps: int) -> int:
        return octaves.fine_lengths(self.grid.junction, steps)[-1]

    def junction_times(self, steps: int) -> np.ndarray:
        """Seconds from the start of a window to the centre of each of its junction samples."""
        index = np.arange(self.junction_length(steps))
        return (index * self.grid.alignment - octaves.lag(self.grid.junction) + 0.5) * self.grid.step

    def draw(self, lanes: noise.Lanes, where: Window, steps: int) -> WindNoise:
        """Generate the random numbers for a piece of wind.

        Returns:
            Standard Gaussian numbers, for ``speed``.
        """
        return draw_slow(self, lanes, where, steps)._replace(fine=octaves.draw_fine(lanes, where.fine, steps))

    def _duration(self, steps: int) -> float:
        return self.junction_length(steps) * self.grid.alignment * self.grid.step

    def setting(self, draws: RegimeNoise | None, where: Window, steps: int) -> Setting | None:
        """On the junction: the direction, the season and the year, if the wind has them."""
        if self.regime is None or draws is None:
            return None
        return self.regime.setting(draws, where.regime, self.junction_times(steps), self._duration(steps), where.guide)

    def standard_weather(self, white: Layer, fronts: Array | None, where: Window, length: int) -> Layer:
        """On the junction: the standardised weather, fronts included, and its log-amplitude."""
        return octaves.descend(self.weather, white, where.weather, length, fronts)

    def slow(self, draws: WindNoise, where: Window, steps: int) -> Layer:
        """On the junction: the speed without turbulence, and the log of the turbulence's size."""
        length = self.junction_length(steps)
        if draws.weather is None:
            nothing = jnp.zeros((length, draws.coarse.value.shape[1]))
            return Layer(nothing + self.wind.mean_speed, nothing)
        weather = self.standard_weather(draws.weather, draws.fronts, where, length)
        time = where.time_of_day + jnp.asarray(self.junction_times(steps))[:, None]
        setting = self.setting(draws.regime, where, steps)
        return regime.slow_wind(self.wind, self.daily_share, weather, time, setting)

    def add_turbulence(self, slow: Layer, draws: WindNoise, where: Window, steps: int) -> Array:
        """The velocity along the wind at each step, before the sites' speed factors."""
        gusts = octaves.descend(self.coarse, draws.coarse, where.coarse, self.junction_length(steps))
        joined = elementwise(_joined, None, slow, gusts)
        if not self.fine:
            return self._at_steps(joined.value, steps)
        excess = None
        if self.wind.small_eddy_fade is not None:
            excess = slow.log_amplitude - climate.log_small_eddies(self.wind, slow.value)
        shed = jnp.diff(climate.large_eddy_share(self.wind, self.grid.spacing(range(self.grid.junction + 1))))
        levels, junction = fine.Levels(self.fine, shed), fine.Junction(joined, excess)
        if isinstance(draws.fine, noise.Lanes):
            return fine.seeded(levels, junction, draws.fine, where.fine, steps)
        return fine.refined(levels, junction, draws.fine, steps)

    def speed(self, draws: WindNoise, where: Window, steps: int) -> Array:
        """Turn random numbers into wind speed. A gust that reverses a near calm counts as a positive speed.

        Args:
            draws: The result of ``draw``, or other standard Gaussian numbers of the same shapes.

        Returns:
            The speed in m/s, as ``(steps, members * sites)``.
        """
        velocity = self.add_turbulence(self.slow(draws, where, steps), draws, where, steps)
        return times_lanes(jnp.abs(velocity), self.speed_factors)

    def direction(self, lanes: noise.Lanes, where: Window, steps: int) -> Array:
        """Generate the direction from which the wind comes.

        Returns:
            Degrees from north, as ``(steps, members * sites)``. They may pass 360, so that they can be averaged.
        """
        if self.regime is not None:
            draws = self.regime.draw(lanes, self.grid.sites, where.regime, self._duration(steps))
            return jnp.repeat(self.shared_direction_from(draws, where, steps), self.grid.sites, axis=1)
        white = octaves.draw_coarse(lanes, where.direction, self.junction_length(steps))
        return self.direction_from(white, where, steps)

    def _at_steps(self, values: Array, steps: int) -> Array:
        for _ in range(self.grid.junction):
            values = octaves.subdivide(values)
        return values[:steps]

    def direction_from(self, draws: Layer, where: Window, steps: int) -> Array:
        """Without a regime, the direction at each site varies as Gaussian weather does."""
        angle = octaves.descend(self.weather.gaussian(), draws, where.direction, self.junction_length(steps)).value
        return climate.direction(self.wind, self._at_steps(angle, steps))

    def shared_direction_from(self, draws: RegimeNoise, where: Window, steps: int) -> Array:
        """The direction of the regime, ``(steps, members)``."""
        setting = self.setting(draws, where, steps)
        assert setting is not None
        return self._at_steps(setting.direction, steps)

    def sample(
        self, steps: int, *, seed: int = 0, members: int | Sequence[int] = 1, start: int = 0, clock: float = 0.0
    ) -> Array:
        """Generate wind speeds from a seed.

        Args:
            start: The number of the first step. Pieces with the same seed join into one series.

        Returns:
            The speed in m/s, as ``(steps, members, sites)``.
        """
        skipped = start % self.grid.alignment
        where = window(self.grid, start - skipped, clock)
        speed = seeded_speed(self, noise.lanes(seed, members, self.grid.sites), where, steps + skipped)
        return speed[skipped:].reshape(steps, -1, self.grid.sites)


def with_ties(field: WindField, weather: Ties | None, coarse: Ties | None, turning: Ties | None) -> WindField:
    """``field`` with these ties on its weather, on its coarse turbulence and on its direction."""
    shared = field.regime and dataclasses.replace(field.regime, turning=field.regime.turning._replace(ties=turning))
    return dataclasses.replace(
        field, weather=field.weather._replace(ties=weather), coarse=field.coarse._replace(ties=coarse), regime=shared
    )


def draw_slow(field: WindField, lanes: noise.Lanes, where: Window, steps: int) -> WindNoise:
    """As :meth:`WindField.draw`, but the fine levels are left to draw their own, which is quicker."""
    length = field.junction_length(steps)
    weather = fronts = None
    if not field.wind.steady:
        weather = octaves.draw_coarse(lanes, where.weather, length, ties=field.weather.ties)
    coarse = octaves.draw_coarse(lanes, where.coarse, length, ties=field.coarse.ties)
    if field.weather.gate is not None:
        fronts = octaves.draw_coarse(lanes, where.fronts, length, ties=field.weather.fronts().ties).value
    shared = None
    if field.regime is not None:
        shared = field.regime.draw(lanes, field.grid.sites, where.regime, field._duration(steps))
    return WindNoise(weather, coarse, lanes, fronts, shared)


def _joined(_: None, slow: Layer, gusts: Layer) -> Layer:
    return Layer(slow.value + jnp.exp(slow.log_amplitude) * gusts.value, slow.log_amplitude + gusts.log_amplitude)


@kernel("steps", level=1)
def seeded_speed(field: WindField, lanes: noise.Lanes, where: Window, steps: int) -> Array:
    """:meth:`WindField.speed` from seeded draws, compiled."""
    return field.speed(draw_slow(field, lanes, where, steps), where, steps)


def _factors(rule: Callable[..., Array], wind: Wind, distance: Array, spacing: np.ndarray) -> Array | None:
    if distance.shape[0] == 1:
        return None
    return jax.lax.map(lambda level: coherence.factor(rule(wind, distance, level)), jnp.asarray(spacing, float))


def _weather_octaves(wind: Wind, distance: Array, grid: FieldGrid) -> Octaves:
    spacing = grid.weather_spacing
    taps = climate.weather_taps(wind, spacing)
    weather = partial(coherence.of_weather_above, finest=spacing[0])
    mixing, log_mixing = (_factors(rule, wind, distance, spacing) for rule in (weather, coherence.of_magnitude))
    spread, log_variance = octaves.log_amplitudes(wind.intermittency, wind.intermittency_time, spacing)
    levels = Octaves(taps, spread, log_variance, mixing, log_mixing)
    period = spacing / spectrum.CYCLES_PER_SAMPLE
    reach = 1.0 if wind.skewness_time is None else 1 / (1 + (period / wind.skewness_time) ** 2)
    levels = levels.skewed(wind.skewness, reach=reach).below(wind.weather_ceiling)
    if wind.front_share is None or wind.steady or grid.sites == 1:
        return levels
    return levels._replace(
        gate=coherence.front_gate(wind.front_share, levels.log_variance),
        front_mixing=_factors(weather, coherence.within_fronts(wind), distance, spacing),
    )


def _turbulence_octaves(
    wind: Wind, scale: Array, distance: Array, grid: FieldGrid, traced: bool
) -> tuple[Octaves, tuple[Octaves, ...]]:
    """The coarse levels, and each of the fine ones."""
    spacing = grid.turbulence_spacing
    taps = spectrum.octave_taps(climate.turbulence_spectrum(wind), len(spacing), grid.step)
    unmixed = Octaves(scale * taps, *climate.turbulence_amplitudes(wind, spacing), None, None)
    unmixed = unmixed.skewed(wind.turbulence_skewness, wind.gust_leaning).below(wind.gust_ceiling)

    def mixing(rule: Callable[..., Array], planned: int) -> list[Array | None]:
        """For each fine level and then for the coarse ones together; None where the sites are independent."""
        first = 0 if traced else planned
        factors = _factors(rule, wind, distance, spacing[first:])
        if factors is None:
            return [None] * (grid.junction + 1)
        if traced:
            nearest = jnp.min(distance, where=~np.eye(grid.sites, dtype=bool), initial=jnp.inf)
            apart = (rule(wind, nearest, spacing) < _NEGLIGIBLE_CORRELATION) & (np.arange(len(spacing)) < planned)
            factors = jnp.where(apart[:, None, None], jnp.eye(grid.sites), factors)
        below = grid.junction - first
        return [*[None] * first, *factors[:below], factors[below:]]

    of_values = mixing(coherence.of_turbulence, grid.mixed_from)
    of_sizes = mixing(coherence.of_magnitude, grid.log_mixed_from)
    parts: list[int | slice] = [*range(grid.junction), slice(grid.junction, None)]
    *finest, coarse = (
        unmixed.take(part)._replace(mixing=of_values[level], log_mixing=of_sizes[level])
        for level, part in enumerate(parts)
    )
    return coarse, tuple(finest)


def _solve(wind: Wind, positions: Values, grid: FieldGrid, speed_factors: ArrayLike, traced: bool) -> WindField:
    """With ``traced``, the levels on which sites are independent are not taken from the grid, but found as it runs."""
    wind = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), wind)
    distance = coherence.distances(jnp.asarray(positions, float))
    scale, least_intensity = climate.turbulence_scale(wind)
    coarse, finest = _turbulence_octaves(wind, scale, distance, grid, traced)
    return WindField(
        wind=wind,
        weather=_weather_octaves(wind, distance, grid),
        coarse=coarse,
        fine=finest,
        daily_share=climate.daily_share(wind),
        speed_factors=jnp.broadcast_to(jnp.asarray(speed_factors, float), grid.sites),
        least_intensity=least_intensity,
        unit_deviation=climate.window_deviation(wind.replace(steady=True), scale),
        grid=grid,
        regime=regime.regime(wind, grid.step) if wind.has_regime else None,
    )


_solve_quickly = Kernel(_solve, "grid", "traced", level=0)
_solve_optimised = Kernel(_solve, "grid", "traced")


def prepare(wind: Wind, positions: Values, grid: FieldGrid, speed_factors: ArrayLike = 1.0) -> WindField:
    """Make a ``WindField`` in a way that ``jax.grad`` can pass through, for the wind and for the positions.

    Args:
        grid: The result of ``plan``. It may have been planned for another wind, or for other positions of as many
            sites.

    Returns:
        A ``WindField``.
    """
    if np.shape(positions)[0] != grid.sites:
        raise InputError(f"the grid was planned for {grid.sites} sites, not {np.shape(positions)[0]}; plan it anew")
    traced = is_traced(wind, positions)
    if not traced:
        values, sizes = _independent_levels(jax.device_get(wind), np.asarray(positions, float), grid.step)
        grid = FieldGrid(grid.step, grid.sites, min(values, grid.mixed_from), min(sizes, grid.log_mixed_from))
    solve = _solve_quickly if grid.sites <= _FEW_SITES else _solve_optimised
    return solve(wind, positions, grid, speed_factors, traced)


def wind_field(
    wind: Wind, positions: Values | None = None, step: float = 1.0, speed_factors: ArrayLike = 1.0
) -> WindField:
    """Set up a wind at some sites, so that series can be generated from it.

    Args:
        positions: One row for each site, with its x, y and optionally z in m. The default is one site.

    Returns:
        A ``WindField``. Its ``sample`` generates the series.
    """
    points = np.zeros((1, 2)) if positions is None else np.asarray(positions, float)
    grid = plan(wind, points, step)
    field = prepare(wind, points - points.mean(axis=0), grid, np.broadcast_to(speed_factors, grid.sites).astype(float))
    if 0 < wind.turbulence_intensity < float(field.least_intensity):
        raise InputError(
            f"turbulence_intensity {float(wind.turbulence_intensity):g} is below the {field.least_intensity:.3f} that "
            "the weather gives by itself; raise it, raise weather_time, or make the wind steady"
        )
    return field
