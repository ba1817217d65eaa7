"""The octave cascade: a multifractal random walk of which any window can be made alone.

Level j lives on a grid of spacing 2^j steps. From the coarsest level to the finest,

    w_j = up(w_{j+1}) + b_j smooth(Lw_j n_j)                     log-amplitude
    x_j = up(x_{j+1}) + a_j exp(w_j - Var w_j) smooth(L_j z_j)   value

where n and z are white noise, ``up`` is quintic B-spline subdivision and L mixes sites. Sample i of a level
is made from samples ``i // 2`` to ``i // 2 + 3`` of the level above, so a window needs only a short halo.
Arrays are ``(time, lanes)``, a lane being one site of one member.

A level may pass part of w_j on from its own z_j in place of n_j. If that part follows the level's slope, the finer
levels are livelier while it rises, and rises come out steeper than falls (Pochart and Bouchaud 2002, Quant. Finance 2).
"""

from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim import devices, noise
from windsim.kernels import stored
from windsim.parameters import Values

SUBDIVISION = np.array([1, 6, 15, 20, 15, 6, 1]) / 32
SMOOTHING = np.array([1, 2, 1]) / np.sqrt(6)

SLOPE = np.array([-1, 0, 1]) / np.sqrt(2)

_PHASES = np.array([[6, 20, 6, 0], [1, 15, 15, 1]]) / 32
_SHORTEST = 8
_LEVELS_PER_TIER = 3
_VECTOR_LANES = 16


class Octaves(NamedTuple):
    """Coefficients of consecutive levels, finest first, along the leading axis of each array."""

    taps: Array
    """a_j times the three taps of the smoothing filter."""
    spread: Array
    """b_j."""
    log_variance: Array
    """Var w_j."""
    mixing: Array | None
    """L_j, or None where the sites are independent."""
    log_mixing: Array | None
    """Lw_j, likewise."""
    gate: Array | None = None
    """Slope and offset. The level adds only the share sigmoid(slope w_j + offset) of its variance."""
    front_mixing: Array | None = None
    """L_j of the fronts, a second cascade that adds what the gate leaves out."""
    leaning: Array | None = None
    """Three taps on z_j, whose result the finer levels add to their log-amplitude."""
    ceiling: Array | None = None
    """What the amplitude exp(w_j - Var w_j) approaches at most."""

    def skewed(self, in_time: ArrayLike | None, in_value: ArrayLike | None = None, reach: ArrayLike = 1.0) -> "Octaves":
        """With these shares of each b_j, from -1 to 1, taken from the level's slope and from its value.

        ``reach`` scales both shares at each level. The log-amplitude that finer levels inherit keeps its variance, and
        so their rms and flatness hardly change.
        """
        if in_time is None and in_value is None:
            return self
        slope, value = (0.0 if share is None else share for share in (in_time, in_value))
        wanted = (slope**2 * variance_on_finest(SLOPE, 10) / retained_variance(10) + value**2) * reach**2
        allowed = lax.rsqrt(jnp.maximum(wanted / 0.999, 1))
        taken = wanted * allowed**2
        return self._replace(
            spread=self.spread * jnp.sqrt(1 - taken),
            log_variance=self.log_variance - taken * self.spread**2,
            leaning=(self.spread * reach * allowed)[:, None] * (slope * SLOPE + value * SMOOTHING),
        )

    def below(self, ceiling: ArrayLike | None) -> "Octaves":
        return self if ceiling is None else self._replace(ceiling=jnp.broadcast_to(ceiling, self.spread.shape))

    def fronts(self) -> "Octaves":
        return self._replace(mixing=self.front_mixing, gate=None if self.gate is None else -self.gate)

    def gaussian(self) -> "Octaves":
        """These levels without intermittency or fronts."""
        flat = jnp.zeros_like(self.spread)
        return self._replace(spread=flat, log_variance=flat, log_mixing=None, gate=None, leaning=None, ceiling=None)

    def take(self, index: int | slice) -> "Octaves":
        return jax.tree.map(lambda leaf: leaf[index], self)


class Layer(NamedTuple):
    """A value and its log-amplitude on one level. The white noise that feeds them has the same form."""

    value: Array
    log_amplitude: Array


def variance_on_finest(taps: np.ndarray, depth: int) -> float:
    """The variance of unit noise after these ``taps`` and ``depth`` subdivisions, averaged over the grid's phase."""
    kernel = taps
    for _ in range(min(depth, 10)):
        kernel = np.convolve(np.kron(kernel, [1, 0]), SUBDIVISION)
    return float(np.sum(kernel**2)) / 2 ** min(depth, 10)


@cache
def retained_variance(depth: int) -> float:
    """:func:`variance_on_finest` of a level with the usual smoothing."""
    return variance_on_finest(SMOOTHING, depth)


def log_amplitudes(intermittency: ArrayLike, outer_time: ArrayLike, spacing: np.ndarray) -> tuple[Array, Array]:
    """b_j and Var w_j for the magnitude covariance ``-intermittency * ln(lag / outer_time)``.

    A level's covariance is close to exp(-(lag / 2 spacing)^2). Summed over octaves, that gives the logarithm
    above when the levels end at a spacing of ``outer_time / 1.5``.
    """
    share = jnp.clip(jnp.log2(outer_time / (1.5 * spacing)) + 0.5, 0, 1)
    variance = intermittency * np.log(2) / retained_variance(10) * share
    levels = range(len(spacing))
    retained = np.array([[retained_variance(k - j) if k >= j else 0 for k in levels] for j in levels])
    return root(variance), jnp.sum(retained * variance, axis=1)


def root(x: Array) -> Array:
    """The square root, with a gradient of zero instead of infinity at zero."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1)), 0)


def parent_length(length: int) -> int:
    """How many samples of the level above make ``length`` samples, whether these start even or odd."""
    return max(length // 2 + 4, _SHORTEST)


def lag(level: int) -> int:
    """Sample i of ``level`` is centred on step ``i * 2**level - lag(level)``."""
    return 2 ** (level + 1) - 2


def subdivide(coarse: Array) -> Array:
    """``2 * (n - 3)`` samples at half the spacing from ``n`` samples."""
    return stored(_phases, coarse).reshape(-1, coarse.shape[1])


def _phases(coarse: Array) -> Array:
    count = coarse.shape[0] - 3
    weights = _PHASES.astype(coarse.dtype)
    return jnp.asarray(sum(weights[:, tap, None] * coarse[tap : tap + count, None] for tap in range(4)))


def _mixed(white: Array, mixing: Array | None) -> Array:
    if mixing is None:
        return white
    return jnp.matmul(white.reshape(-1, mixing.shape[0]), mixing.T, precision="highest").reshape(white.shape)


def _filtered(white: Array, taps: Values, stride: int) -> Array:
    return taps[0] * white[: -2 * stride] + taps[1] * white[stride:-stride] + taps[2] * white[2 * stride :]


def bounded(amplitude: Array, ceiling: ArrayLike) -> Array:
    """It bends toward the ``ceiling``, and loses under 2 % up to half of that."""
    return amplitude * lax.rsqrt(jnp.sqrt(1 + jnp.square(jnp.square(amplitude * (1 / ceiling)))))


def add_octave(inherited: Layer, octave: Octaves, white: Layer) -> Layer:
    """Add one level to what was subdivided from above. ``white`` is two samples longer than the result."""
    mixed = Layer(_mixed(white.value, octave.mixing), _mixed(white.log_amplitude, octave.log_mixing))
    rows, lanes = inherited.value.shape
    if lanes >= _VECTOR_LANES or not devices.on_cpu():
        return _added(octave, inherited, mixed, 1)
    # XLA fills a CPU's vector units along the last axis alone, so narrow rows are laid end to end.
    flat = stored(partial(_added, stride=lanes), octave, *jax.tree.map(jnp.ravel, (inherited, mixed)))
    return Layer(*(leaf.reshape(rows, lanes) for leaf in flat))


def _added(octave: Octaves, inherited: Layer, mixed: Layer, stride: int) -> Layer:
    """A lane's next sample lies ``stride`` further along the first axis."""
    taps = octave.spread * SMOOTHING.astype(mixed.value.dtype)
    log_amplitude = inherited.log_amplitude + _filtered(mixed.log_amplitude, taps, stride)
    amplitude = jnp.exp(log_amplitude - octave.log_variance)
    if octave.ceiling is not None:
        amplitude = bounded(amplitude, octave.ceiling)
    detail = amplitude * _filtered(mixed.value, octave.taps, stride)
    if octave.gate is not None:
        detail *= lax.rsqrt(1 + jnp.exp(jnp.minimum(-octave.gate[0] * log_amplitude - octave.gate[1], 30)))
    if octave.leaning is not None:
        log_amplitude += _filtered(mixed.value, octave.leaning, stride)
    return Layer(inherited.value + detail, log_amplitude)


def _tiers(levels: int, length: int) -> list[tuple[slice, int]]:
    """Group the levels into runs of one length, finest first: a loop over equal shapes compiles once."""
    if levels <= _LEVELS_PER_TIER or length <= 3 * _SHORTEST:
        return [(slice(0, levels), max(length, _SHORTEST))]
    upper = length
    for _ in range(_LEVELS_PER_TIER):
        upper = parent_length(upper)
    return [(slice(0, _LEVELS_PER_TIER), length), (slice(_LEVELS_PER_TIER, levels), upper)]


def origins(stream: noise.Stream, start: int, levels: range) -> np.ndarray:
    """The noise address of each level's first sample in a window that begins at step ``start``."""
    return noise.address(stream, np.array([start >> level for level in levels]), np.array(levels))


def _draw(lanes: noise.Lanes, origin: ArrayLike, lengths: Sequence[int]) -> Layer:
    """The white noise of several levels, end to end, from one kernel."""
    level = np.repeat(np.arange(len(lengths)), lengths)
    offset = np.concatenate([np.arange(length) for length in lengths])
    return Layer(*noise.normal_pairs(lanes, jnp.asarray(origin)[level], offset))


def coarse_lengths(levels: int, length: int) -> list[int]:
    """How many of :func:`draw_coarse`'s draws belong to each level, finest first."""
    return [size + 2 for tier, size in _tiers(levels, length) for _ in range(tier.start, tier.stop)]


def draw_coarse(lanes: noise.Lanes, origin: ArrayLike, length: int) -> Layer:
    """The white noise from which :func:`descend` makes ``length`` samples."""
    return _draw(lanes, origin, coarse_lengths(np.shape(origin)[0], length))


def descend(octaves: Octaves, white: Layer, origin: ArrayLike, length: int) -> Layer:
    """``length`` samples of the finest of ``octaves``, for a window whose :func:`origins` are ``origin``."""
    odd = (jnp.asarray(origin)[:, 0] % 2).astype(jnp.int32)
    tiers = _tiers(odd.shape[0], length)
    layer = jax.tree.map(lambda leaf: leaf[:0], white)
    end = white.value.shape[0]
    for levels, size in reversed(tiers):
        count = levels.stop - levels.start
        begin = end - count * (size + 2)
        rows = Layer(*(leaf[begin:end].reshape(count, size + 2, -1) for leaf in white))
        layer = Layer(*(jnp.pad(leaf, ((0, size - leaf.shape[0]), (0, 0))) for leaf in layer))
        layer, _ = lax.scan(_step_down, layer, (octaves.take(levels), rows, odd[levels]), reverse=True)
        end = begin
    return Layer(*(leaf[:length] for leaf in layer))


def descend_with_fronts(octaves: Octaves, white: Layer, fronts: Array | None, origin: ArrayLike, length: int) -> Layer:
    """:func:`descend`, with what the gates leave out added from the white noise of the ``fronts``."""
    usual = descend(octaves, white, origin, length)
    if fronts is None:
        return usual
    passing = descend(octaves.fronts(), white._replace(value=fronts), origin, length)
    return usual._replace(value=usual.value + passing.value)


def _step_down(above: Layer, level: tuple[Octaves, Layer, Array]) -> tuple[Layer, None]:
    octave, white, odd = level
    size = above.value.shape[0]
    inherited = Layer(*(lax.dynamic_slice_in_dim(subdivide(leaf[: parent_length(size)]), odd, size) for leaf in above))
    return add_octave(inherited, octave, white), None


def fine_lengths(levels: int, steps: int) -> list[int]:
    """The samples needed on levels 0 to ``levels`` for ``steps`` steps that begin on a sample of the last."""
    lengths = [steps]
    for _ in range(levels):
        lengths.append((lengths[-1] + 1) // 2 + 3)
    return lengths


def draw_fine(lanes: noise.Lanes, origin: ArrayLike, steps: int) -> Layer:
    """The white noise from which :func:`refine` makes ``steps`` steps."""
    lengths = fine_lengths(np.shape(origin)[0], steps)[:-1]
    return _draw(lanes, origin, [length + 2 for length in lengths] or [0])


def refine(layer: Layer, octaves: Sequence[Octaves], white: Layer, steps: int) -> Layer:
    """Carry ``layer`` down through ``octaves`` to level 0. These levels hold most of the work, so they are unrolled."""
    lengths = fine_lengths(len(octaves), steps)[:-1]
    bounds = list(pairwise(np.cumsum([0, *(length + 2 for length in lengths)])))
    for octave, length, (begin, end) in reversed(list(zip(octaves, lengths, bounds, strict=True))):
        inherited = Layer(*(subdivide(leaf)[:length] for leaf in layer))
        layer = add_octave(inherited, octave, Layer(*(leaf[begin:end] for leaf in white)))
    return layer
