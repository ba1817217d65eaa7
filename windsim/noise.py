"""Counter-based standard-normal draws, addressed by seed, member, site, stream and index.

A draw is a pure function of its address, so any window of any member can be made alone and in any order.
The bits are Threefry2x32 with 13 rounds (Salmon, Moraes, Dror and Shaw 2011, SC11). Each site of each member has a
key of its own, and the rest of the address is the counter. So no two streams of one seed overlap.
"""

import enum
import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim.errors import InputError
from windsim.kernels import rows_per_line, stored

__all__ = ["Lanes", "lanes"]

MAX_INDEX = 2**48
MAX_MEMBERS = 2**32
_WORD = 2**32
_LOG_FIT = np.polynomial.Chebyshev.interpolate(lambda x: np.log1p(x) / x, 8, [0.5**0.5 - 1, 2**0.5 - 1])
_LOG_SERIES = _LOG_FIT.convert(kind=np.polynomial.Polynomial).coef.real.tolist()

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_KEY_PARITY = np.uint32(0x1BD11BDA)
_ROUNDS, _KEY_ROUNDS = 13, 20

RUN = 16
"""Draws are quickest in multiples of so many rows."""

SITES_OF_GENERATOR = 2**20
"""Each generator of a plant has so many numbers for its sites. Those from 2^31 on are for what they share."""

_FIRST_COMMON_SITE = 2**31

Words = tuple[Array, Array]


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


def common_lanes(own: Lanes, sites: int, count: int) -> Lanes:
    """For each member of lanes with so many ``sites``: ``count`` streams that are the same in all its generators."""
    members = jnp.asarray(own.member)[::sites]
    common = _FIRST_COMMON_SITE + np.arange(count, dtype=np.uint32)
    return Lanes(own.key, jnp.repeat(members, count), jnp.tile(common, len(members)))


def address(stream: Stream, index: ArrayLike = 0, level: ArrayLike = 0) -> np.ndarray:
    """The two counter words of draw number ``index`` of a stream's level, on a new last axis."""
    indices, levels = np.broadcast_arrays(np.asarray(index, np.int64), np.asarray(level, np.int64))
    if np.any((indices < 0) | (indices >= MAX_INDEX)):
        raise InputError(f"a run must stay within steps 0 to 2^48, not reach {index}")
    return np.stack([indices % _WORD, indices // _WORD + (levels << 16) + (stream << 24)], axis=-1).astype(np.uint32)


def in_stream(origin: ArrayLike, stream: Stream) -> Array:
    """The same level and index in another stream."""
    return jnp.asarray(origin) & np.array([_WORD - 1, 2**24 - 1], np.uint32) | np.array([0, stream << 24], np.uint32)


def advanced(origin: ArrayLike, offset: ArrayLike) -> Array:
    """The address that lies ``offset`` draws after ``origin``. The two broadcast."""
    start = jnp.asarray(origin)
    return jnp.stack(_plus((start[..., 0], start[..., 1]), offset), axis=-1)


def _plus(counter: Words, offset: ArrayLike) -> Words:
    low = counter[0] + jnp.asarray(offset).astype(jnp.uint32)
    return low, counter[1] + (low < counter[0])


def _threefry(key: Words, counter: Words, rounds: int = _ROUNDS) -> Words:
    schedule = (*key, key[0] ^ key[1] ^ _KEY_PARITY)
    a, b = counter[0] + key[0], counter[1] + key[1]
    for done in range(1, rounds + 1):
        rotation = _ROTATIONS[(done - 1) % len(_ROTATIONS)]
        a = a + b
        b = ((b << rotation) | (b >> (32 - rotation))) ^ a
        if done % 4 == 0:
            injection = done // 4
            a, b = a + schedule[injection % 3], b + (schedule[(injection + 1) % 3] + injection)
    return a, b


def _signed(word: Array) -> Array:
    """Signed words convert to floats in one vector instruction; unsigned do not."""
    return word.astype(jnp.int32).astype(float)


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


def _cosine(angle: Array) -> Array:
    """Of a word that counts a whole turn as 2^32."""
    return _quarter_sine(1 - jnp.abs(_signed(angle) * 2.0**-30))


def _log(x: Array) -> Array:
    """The logarithm of a positive normal number. In single precision it skips the special cases of ``jnp.log``."""
    if x.dtype != jnp.float32:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int32)
    exponent = (bits - np.float32(0.5**0.5).view(np.int32)) >> 23
    excess = lax.bitcast_convert_type(bits - (exponent << 23), jnp.float32) - 1
    return exponent.astype(jnp.float32) * math.log(2) + excess * _polynomial(excess, _LOG_SERIES)


def _bits(key: Words, origin: Array, offset: Array) -> Array:
    """Both words ride in one complex number, because a kernel has one result and two would hash twice."""
    words = _threefry(key, _plus((origin[:, :1], origin[:, 1:]), offset))
    return lax.complex(*(lax.bitcast_convert_type(word, jnp.float32) for word in words))


def _box_muller(bits: Array) -> Array:
    """Two normals as one complex number. The radius takes 41 bits, so the tails reach 7.6 standard deviations."""
    first, second = (lax.bitcast_convert_type(part, jnp.uint32) for part in (bits.real, bits.imag))
    uniform = _signed(first >> 1) * 2.0**-31 + (_signed(second & 1023) + 0.5) * 2.0**-41
    radius = jnp.sqrt(-2 * _log(uniform))
    angle = second & np.uint32(_WORD - 1024)
    return lax.complex(radius * _cosine(angle + 512), radius * _cosine(angle + (512 + _WORD // 4)))


def normal_pairs(columns: Lanes, origin: ArrayLike, count: int) -> tuple[Array, Array]:
    """Two independent arrays of standard normals: ``count`` consecutive draws from each :func:`address` ``origin``.

    Each is ``(*origin.shape[:-1], count, lanes)``.
    """
    seed, member, site = map(jnp.asarray, columns)
    key = _threefry((seed[0], seed[1]), (member, site), _KEY_ROUNDS)
    rows = min(rows_per_line(site.size), RUN)
    lines = math.ceil(count / rows)
    starts = advanced(jnp.asarray(origin)[..., None, :], rows * jnp.arange(lines)).reshape(-1, 2)
    offset = np.repeat(np.arange(rows, dtype=np.uint32), site.size)
    # One kernel for both would take half as long again: the processor cannot overlap so long a chain of operations.
    bits = stored(_bits, (jnp.tile(key[0], rows), jnp.tile(key[1], rows)), starts, offset)
    pairs = stored(_box_muller, bits.ravel())
    shape = (*np.shape(origin)[:-1], lines * rows, site.size)
    return pairs.real.reshape(shape)[..., :count, :], pairs.imag.reshape(shape)[..., :count, :]
