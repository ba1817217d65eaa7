"""Counter-based standard-normal draws, addressed by seed, member, site, stream and index.

A draw is a pure function of its address, so any window of any member can be made alone and in any order.
The bits are Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011, SC11) with the seed as the key and the rest
of the address as the counter. No two addresses share a counter, so no two streams overlap.
"""

import enum
import math
import numbers
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim import devices
from windsim.errors import InputError
from windsim.kernels import stored

__all__ = ["Lanes", "lanes"]

MAX_INDEX = 2**48
MAX_MEMBERS = 2**32
_WORD = 2**32
_LOG_FIT = np.polynomial.Chebyshev.interpolate(lambda x: np.log1p(x) / x, 8, [0.5**0.5 - 1, 2**0.5 - 1])
_LOG_SERIES = _LOG_FIT.convert(kind=np.polynomial.Polynomial).coef.real.tolist()

Words = tuple[Array, Array, Array, Array]


@enum.unique
class Stream(enum.IntEnum):
    """Who uses a draw. Each stream has 256 levels. The numbers are part of what a seed means: never reuse one."""

    WEATHER = 0
    TURBULENCE = 1
    DIRECTION = 2
    TURBINE = 3
    TURBINE_START = 4
    MRW = 5
    OUTAGE = 6
    CASCADE = 7
    CLOUD = 8
    SKY = 9
    SOLAR_JUMP = 10
    RISK = 11
    FRONT = 12
    SPAN = 13
    OWN_STAGE = 14
    TURNING = 15
    MONTH = 16
    DRIFT = 17
    POWER = 20
    POWER_FRONT = 21


class Lanes(NamedTuple):
    """Streams of random numbers: a seed, and the member and the site of each column. Make them with ``lanes``."""

    key: ArrayLike
    member: ArrayLike
    site: ArrayLike


def lanes(seed: int, members: int | Sequence[int] = 1, sites: int | Sequence[int] = 1) -> Lanes:
    """Turn a seed into independent streams of random numbers, one for each site of each member.

    Args:
        seed: A whole number from 0 to 2^64 - 1.
        members: The number of independent runs, or a list of the numbers of those that you want.
        sites: The number of turbines or sites, or a list of their numbers.

    Returns:
        The ``Lanes`` that functions such as ``WindField.draw`` take. Arrays then have one column for each stream: first
        all sites of the first member, then those of the next.
    """
    if not isinstance(seed, numbers.Integral) or not 0 <= seed < _WORD**2:
        raise InputError(f"seed must be a whole number from 0 to 2^64 - 1, not {seed}")
    member, site = (
        np.arange(ids) if isinstance(ids, numbers.Integral) else np.asarray(ids) for ids in (members, sites)
    )
    return Lanes(
        key=np.array([int(seed) % _WORD, int(seed) // _WORD], np.uint32),
        member=np.repeat(member, site.size).astype(np.uint32),
        site=np.tile(site, member.size).astype(np.uint32),
    )


def address(stream: Stream, index: ArrayLike = 0, level: ArrayLike = 0) -> np.ndarray:
    """The two counter words of draw number ``index`` of a stream's level, on a new last axis."""
    indices, levels = np.broadcast_arrays(np.asarray(index, np.int64), np.asarray(level, np.int64))
    if np.any((indices < 0) | (indices >= MAX_INDEX)):
        raise InputError(f"a run must stay within steps 0 to 2^48, not reach {index}")
    return np.stack([indices % _WORD, indices // _WORD + (levels << 16) + (stream << 24)], axis=-1).astype(np.uint32)


def _philox(key: Array, counter: Words) -> Words:
    """The words ride in the low halves of 64-bit lanes, where one instruction gives both halves of a product."""
    with jax.enable_x64():
        a, b, c, d = (word.astype(jnp.uint64) for word in counter)
        for turn in range(10):
            key_a = (key[0] + np.uint32(turn * 0x9E3779B9 % _WORD)).astype(jnp.uint64)
            key_c = (key[1] + np.uint32(turn * 0xBB67AE85 % _WORD)).astype(jnp.uint64)
            first, second = (a & _WORD - 1) * 0xD2511F53, (c & _WORD - 1) * 0xCD9E8D57
            a, b, c, d = (second >> 32) ^ (b ^ key_a), second, (first >> 32) ^ (d ^ key_c), first
        return a.astype(jnp.uint32), b.astype(jnp.uint32), c.astype(jnp.uint32), d.astype(jnp.uint32)


def _fraction(word: Array) -> Array:
    """The top 31 bits as a number in (0, 1]. Signed words convert in one vector instruction; unsigned do not."""
    return ((word >> 1).astype(jnp.int32).astype(float) + 0.5) * 2.0**-31


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """Estrin's scheme, whose short chains of dependent operations overlap in the processor."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        terms = [terms[k] + x * terms[k + 1] if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def _quarter_sine(x: Array) -> Array:
    """sin(pi x / 2) on [-1, 1] by its Taylor series, which vectorises where a call to ``sin`` does not."""
    orders = range(1, 12 if x.dtype == jnp.float32 else 22, 2)
    return x * _polynomial(x * x, [math.pow(-1, n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in orders])


def _log(x: Array) -> Array:
    """The logarithm of a positive normal number. In single precision it skips the special cases of ``jnp.log``."""
    if x.dtype != jnp.float32:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int32)
    exponent = (bits - np.float32(0.5**0.5).view(np.int32)) >> 23
    excess = lax.bitcast_convert_type(bits - (exponent << 23), jnp.float32) - 1
    return exponent.astype(jnp.float32) * math.log(2) + excess * _polynomial(excess, _LOG_SERIES)


def _box_muller(words: Words) -> Array:
    """Two normals as one complex number. The radius takes 62 bits, so the tails reach 9 standard deviations."""
    coarse, fine, angle, side = words
    uniform = _fraction(coarse) + jnp.where(coarse >> 24 == 0, (_fraction(fine) - 0.5) * 2.0**-31, 0)
    radius = jnp.sqrt(-2 * _log(uniform + 2.0**-63))
    turn = 2 * _fraction(angle) - 1
    cosine = _quarter_sine(1 - jnp.abs(turn))
    return lax.complex(radius * jnp.where(side & 1, cosine, -cosine), radius * _quarter_sine(turn))


def normal_pairs(columns: Lanes, origin: ArrayLike, offset: ArrayLike) -> tuple[Array, Array]:
    """Two independent arrays of standard normals, of shape ``(*rows, lanes)``.

    A row holds the draws ``offset`` places after the :func:`address` ``origin``; the two broadcast to ``rows``.
    """
    start = jnp.asarray(origin)
    low = start[..., 0] + jnp.asarray(offset).astype(jnp.uint32)
    high = start[..., 1] + (low < start[..., 0])
    width = np.size(columns.site)
    narrow = devices.on_cpu() and 1 < width < 64 and width % 8 != 0  # it would leave the vector units half empty
    # One complex result makes both normals come from one pass through Philox; two real ones would take two.
    pairs = stored(partial(_complex_normals, along_time=narrow), columns, low.ravel(), high.ravel())
    pairs = (pairs.T if narrow else pairs).reshape(*low.shape, width)
    return pairs.real, pairs.imag


def _complex_normals(columns: Lanes, low: Array, high: Array, along_time: bool) -> Array:
    site, member = jnp.asarray(columns.site), jnp.asarray(columns.member)
    if along_time:
        a, b, c, d = jnp.broadcast_arrays(low, high, site[:, None], member[:, None])
    else:
        a, b, c, d = jnp.broadcast_arrays(low[:, None], high[:, None], site, member)
    return _box_muller(_philox(jnp.asarray(columns.key), (a, b, c, d)))
