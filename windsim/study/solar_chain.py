"""The chain from a sky through PV arrays to the summed power."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim import noise
from windsim.plant.sky import Skylight, SkySource
from windsim.solar import Solar, pv
from windsim.solar.pv import Sun


class _Driven(NamedTuple):
    light: Any
    sun: Sun


@partial(jax.jit, static_argnames=("average", "per_site"))
def _respond(
    solar: Solar, capacity_kw: Array, light: Skylight, sun: Sun, average: int, per_site: bool
) -> dict[str, Array]:
    above = Sun(*(part[:, None, None] for part in sun))
    ghi = jnp.asarray(light.index * light.reference[:, None, None])
    power = capacity_kw * pv.ac_power(solar.pv, pv.plane_of_array(solar.pv, solar.latitude, above, ghi))
    index = jnp.where(jnp.isnan(ghi), jnp.nan, light.index)
    rows = {
        name: values.reshape(-1, average, *values.shape[1:]).mean(axis=1)
        for name, values in (("power_kw", power), ("ghi", ghi), ("clear_sky_index", index))
    }
    outputs = {name: (jnp.sum if name == "power_kw" else jnp.mean)(values, axis=-1) for name, values in rows.items()}
    return outputs | ({f"site_{name}": values for name, values in rows.items()} if per_site else {})


class SolarChain:
    """A :class:`~windsim.engine.runner.Chain` with ``power_kw`` (total), ``ghi`` and ``clear_sky_index`` (means).

    ``per_site`` adds each of them for each site, with the prefix ``site_``. ``capacity_kw`` is each site's AC rating.
    """

    depth, warm_up = 1, 0

    def __init__(self, source: SkySource, capacity_kw: np.ndarray | None = None, *, per_site: bool = False) -> None:
        self.source, self.solar, self.per_site = source, source.solar, per_site
        self.step, self.width, self.quantum = source.step, len(source.solar.names), source.quantum
        self.shortest_block = max(source.shortest_block, source.quantum)
        self.capacity_kw = np.full(self.width, float(self.solar.pv.rated_kw)) if capacity_kw is None else capacity_kw

    @property
    def variables(self) -> tuple[str, ...]:
        totals = ("power_kw", "ghi", "clear_sky_index")
        return (*totals, *(f"site_{name}" for name in totals if self.per_site))

    def drive(self, seed: int, members: range, start: int, steps: int) -> _Driven:
        sun = self.source.sun(start, steps)
        return _Driven(self.source.drive(noise.lanes(seed, members, self.width), start, sun), sun)

    def respond(self, state: Any, driven: _Driven, average: int) -> tuple[Any, dict[str, Any]]:
        state, light = self.source.light(state, driven.light)
        return state, _respond(self.solar, self.capacity_kw, light, driven.sun, average, self.per_site)
