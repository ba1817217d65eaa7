"""From the junction down to the step. These few levels hold most of a wind's work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim import devices, noise
from windsim.wind import octaves
from windsim.wind.octaves import Layer, Octaves

_TILE_VALUES = 2**16
"""With their noise, so many stay in a CPU's cache. A whole block's would also need fresh memory in every call."""

_SHORTEST_TILE = 16
"""Samples of the junction. Each level of a tile draws some 20 rows more than it keeps."""


class Junction(NamedTuple):
    """What the fine levels inherit."""

    layer: Layer
    excess: Array | None = None
    """The large eddies' log-size over that of the small ones, if these fade."""


class Levels(NamedTuple):
    """Finest first."""

    octaves: Sequence[Octaves]
    shed: Array | None = None
    """The share of the excess that each level loses."""


def refined(levels: Levels, junction: Junction, white: Layer, steps: int) -> Array:
    """The value at each step, from the noise of ``octaves.draw_fine``. The levels are unrolled."""
    layer, excess = junction
    for level, length, own in octaves.fine_levels(white, len(levels.octaves), steps):
        if excess is not None and levels.shed is not None:
            layer = layer._replace(log_amplitude=layer.log_amplitude - levels.shed[level] * excess)
            excess = octaves.subdivide(excess, length)
        inherited = Layer(*(octaves.subdivide(leaf, length) for leaf in layer))
        layer = octaves.add_octave(inherited, levels.octaves[level], own)
    return layer.value


def seeded(levels: Levels, junction: Junction, lanes: noise.Lanes, origin: ArrayLike, steps: int) -> Array:
    """:func:`refined` with the seed's noise. A CPU makes it tile by tile."""
    depth, width = len(levels.octaves), junction.layer.value.shape[1]
    samples, per_sample = steps // 2**depth, 2**depth * width
    tiles = min(samples * per_sample // _TILE_VALUES, samples // _SHORTEST_TILE)
    if tiles < 2 or not depth or steps % 2**depth or not devices.on_cpu():
        return refined(levels, junction, octaves.draw_fine(lanes, origin, steps), steps)
    length = math.ceil(samples / tiles)
    tile_steps = length * 2**depth
    with_halo = octaves.fine_lengths(depth, tile_steps)[-1]

    def add_tile(number: Array, velocity: Array) -> Array:
        first = jnp.minimum(number * length, samples - length)  # the last tile overlaps the one before
        above = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, first, with_halo), junction)
        own_origin = noise.advanced(origin, first * 2 ** np.arange(depth, 0, -1))
        tile = refined(levels, above, octaves.draw_fine(lanes, own_origin, tile_steps), tile_steps)
        return lax.dynamic_update_slice_in_dim(velocity, tile.ravel(), first * per_sample, axis=0)

    return lax.fori_loop(0, math.ceil(samples / length), add_tile, jnp.zeros(steps * width)).reshape(steps, width)
