"""Wind to power for a whole farm. Arrays are ``(time, members * sites)`` with sites varying fastest.

Turbine types that differ only in their numbers run as one group, with their parameters stacked by site.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from windsim import noise
from windsim.farm.model import Farm
from windsim.kernels import times_lanes
from windsim.parameters import Values, pytree, static
from windsim.turbine import Turbine, langevin

States = tuple[langevin.TurbineState, ...]
Draws = tuple[langevin.Draws, ...]


@pytree
class _Group:
    turbine: Turbine
    sites: tuple[int, ...] = static()
    substeps: int = static()


def _group(farm: Farm, kinds: Sequence[int], substeps: int) -> _Group:
    sites = tuple(site for site, kind in enumerate(farm.type_of_site) if kind in kinds)
    if len(kinds) == 1:
        return _Group(farm.turbines[kinds[0]], sites, substeps)
    return _Group(langevin.stacked([farm.turbines[farm.type_of_site[site]] for site in sites]), sites, substeps)


@pytree
class Conversion:
    """A farm's turbines at a given time step, ready to turn wind into power. Make it with ``conversion``.

    ``jax.grad`` can pass through all its numbers. Columns of speed hold first all sites of the first member, then those
    of the next.

    Attributes:
        capacity_kw: The rated power of each site, in kW.
        step: The time step in seconds.
    """

    groups: tuple[_Group, ...]
    capacity_kw: Values
    step: float = static()

    def _columns(self, group: _Group, array: ArrayLike) -> Array:
        if len(self.groups) == 1:
            return jnp.asarray(array)
        leading = np.shape(array)[:-1]
        by_site = jnp.reshape(array, (*leading, -1, len(self.capacity_kw)))
        return by_site[..., np.array(group.sites)].reshape(*leading, -1)

    def _lanes(self, group: _Group, lanes: noise.Lanes) -> noise.Lanes:
        return noise.Lanes(lanes.key, self._columns(group, lanes.member), self._columns(group, lanes.site))

    def origins(self, start: int = 0) -> tuple[np.ndarray, ...]:
        """Find the places in the streams of random numbers at which a piece of a run begins.

        Args:
            start: The number of the piece's first step, which must be even.

        Returns:
            The addresses that ``draw`` takes.
        """
        return tuple(langevin.origin(group.turbine, start * group.substeps) for group in self.groups)

    def draw(self, lanes: noise.Lanes, origins: Sequence[ArrayLike], steps: int) -> Draws:
        """Generate the random numbers for a piece of a run.

        Args:
            origins: The result of ``origins``.

        Returns:
            Standard Gaussian numbers, for ``advance``.
        """
        return tuple(
            langevin.draw(group.turbine, self._lanes(group, lanes), origin, steps * group.substeps)
            for group, origin in zip(self.groups, origins, strict=True)
        )

    def start(self, speed: Array, draws: langevin.Draws) -> States:
        """Put the turbines on their power curves, to begin a run.

        Args:
            speed: The first row of wind speeds, in m/s.
            draws: The result of ``windsim.turbine.langevin.draw_start``.

        Returns:
            The states that ``advance`` takes.
        """

        def of_group(group: _Group) -> langevin.TurbineState:
            own, first, second = (self._columns(group, row) for row in (speed, *draws))
            return langevin.start(group.turbine, own, (first, second), self.step / group.substeps)

        return tuple(map(of_group, self.groups))

    def advance(self, states: States, speed: Array, draws: Draws) -> tuple[States, Array]:
        """Run the turbines through a piece of wind.

        Args:
            states: The result of ``start``, or the states that the last call returned.
            speed: The wind speed in m/s, as ``(time, members * sites)``.
            draws: The result of ``draw``.

        Returns:
            The states at the end, and each turbine's power in kW as ``(time, members, sites)``.
        """

        def of_group(group: _Group, state: langevin.TurbineState, kicks: langevin.Draws) -> tuple[Any, Array]:
            own = self._columns(group, speed)
            state, power = langevin.advance(group.turbine, state, own, kicks, self.step, group.substeps)
            return state, power.reshape(len(speed), -1, len(group.sites))

        after, powers = zip(*map(of_group, self.groups, states, draws), strict=True)
        power = powers[0]
        if len(self.groups) > 1:
            order = np.argsort(np.concatenate([group.sites for group in self.groups]))
            power = jnp.concatenate(powers, axis=-1)[..., order]
        return after, times_lanes(power.reshape(len(speed), -1), self.capacity_kw).reshape(power.shape)


def conversion(farm: Farm, step: float, substeps: int | None = None) -> Conversion:
    """Set up a farm's turbines for a time step.

    Args:
        farm: The ``Farm``.
        substeps: The number of parts into which each step is cut. Under ``jax.jit`` or ``jax.grad``, compute
            ``turbine.substeps(step)`` outside and pass it here.

    Returns:
        A ``Conversion``.
    """
    used = set(farm.type_of_site)
    return grouped(farm, step, {kind: substeps or farm.turbines[kind].substeps(step) for kind in used})


def grouped(farm: Farm, step: float, substeps: Mapping[int, int]) -> Conversion:
    """As :func:`conversion`, with the substeps of each type of turbine."""
    alike: dict[Any, list[int]] = {}
    for kind in sorted(substeps):
        leaves, structure = jax.tree.flatten(farm.turbines[kind])
        alike.setdefault((substeps[kind], structure, *map(np.shape, leaves)), []).append(kind)
    groups = tuple(_group(farm, kinds, key[0]) for key, kinds in alike.items())
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), Conversion(groups, farm.capacity_kw, step))
