"""A solar site that covers many hectares, as a square of blocks that each are small enough to be a point."""

import math

import numpy as np

from windsim.parameters import Values
from windsim.solar import clouds
from windsim.solar.model import Solar

AREA_PER_KILOWATT = 20.0
"""Square metres of land: two hectares for a megawatt."""

_BLOCK_KW = 250.0
_MOST_FOR_A_SITE = 64
_MOST_IN_ALL = 256
_MOST_VALUES = 2**22
"""In the steps that the clouds take to cross the plant, over all its blocks."""


def block_count(capacity_kw: float) -> int:
    return min(math.ceil(capacity_kw / _BLOCK_KW), _MOST_FOR_A_SITE)


def offsets(solar: Solar, capacity_kw: np.ndarray, step: float) -> np.ndarray:
    """Metres east and north from each site to its blocks, ``(2, sites, blocks)``. All sites have as many."""
    in_all = min(_MOST_IN_ALL, _MOST_VALUES // max(2 * clouds.margin(solar, step), 1))
    wanted = math.ceil(math.sqrt(block_count(float(capacity_kw.max()))))
    along_side = max(1, min(wanted, math.isqrt(in_all // len(capacity_kw))))
    centres = (np.arange(along_side) + 0.5) / along_side - 0.5
    in_square = np.reshape(np.meshgrid(centres, centres), (2, 1, -1))
    return in_square * np.sqrt(capacity_kw * AREA_PER_KILOWATT)[:, None]


def in_blocks(solar: Solar, offsets: Values) -> Solar:
    """With a site for each block. Those of one site follow each other."""
    x, y = (solar.x[:, None] + offsets[0]).ravel(), (solar.y[:, None] + offsets[1]).ravel()
    return solar.replace(x=x, y=y, names=tuple(map(str, range(len(x)))))
