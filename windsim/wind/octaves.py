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

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim import noise
from windsim.kernels import at_most, stored
from windsim.parameters import Values
from windsim.wind.ties import Tie, Ties

SUBDIVISION = np.array([1, 6, 15, 20, 15, 6, 1]) / 32
SMOOTHING = np.array([1, 2, 1]) / np.sqrt(6)

SLOPE = np.array([-1, 0, 1]) / np.sqrt(2)

_PHASES = np.array([[6, 20, 6, 0], [1, 15, 15, 1]]) / 32
_SHORTEST = 8
_FEW_SITES = 200

Depths = tuple[int, ...]
"""How many levels each tier but the last has, finest first. More tiers run quicker, and take longer to compile."""

_FEW_TIERS = (2, 3)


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
    gain: Array | None = None
    """A factor for each site on the value that :func:`descend` adds. The log-amplitudes do not feel it."""
    front_gain: Array | None = None
    ties: Ties | None = None
    """To the other generators of a plant."""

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
            leaning=(self.spread * reach * allowed)[:, None] * (slope * SLOPE.copy() + value * SMOOTHING.copy()),
        )

    def below(self, ceiling: ArrayLike | None) -> "Octaves":
        return self if ceiling is None else self._replace(ceiling=jnp.broadcast_to(ceiling, self.spread.shape))

    def fronts(self) -> "Octaves":
        gate = None if self.gate is None else -self.gate
        ties = self.ties and self.ties._replace(value=self.ties.fronts or self.ties.value)
        return self._replace(mixing=self.front_mixing, gate=gate, gain=self.front_gain, ties=ties)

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


def rows_of(values: Array, begin: int, count: int) -> Array:
    """``values[begin : begin + count]``, cut with the rows laid end to end.

    XLA fills a CPU's vectors along the last axis alone. So all work here is done on flat arrays, however few the lanes.
    """
    lanes = values.shape[1]
    return values.ravel()[begin * lanes : (begin + count) * lanes].reshape(count, lanes)


def subdivide(coarse: Array, length: int | None = None) -> Array:
    """``2 * (n - 3)`` samples at half the spacing from ``n`` samples, or the first ``length`` of them."""
    lanes = coarse.shape[1]
    finer = stored(partial(_phases, lanes=lanes), coarse.ravel()).reshape(-1, lanes)
    return rows_of(finer, 0, length or len(finer))


def _phases(flat: Array, lanes: int) -> Array:
    coarse = flat.reshape(-1, lanes)
    count, weights = len(coarse) - 3, _PHASES.astype(coarse.dtype)
    return jnp.asarray(sum(weights[:, tap, None] * coarse[tap : tap + count, None] for tap in range(4)))


def _mixed(white: Array, mixing: Array | None) -> Array:
    """Of one level, or of several along the leading axis of both."""
    if mixing is None:
        return white
    by_site = white.reshape(*mixing.shape[:-2], -1, mixing.shape[-1])
    return jnp.einsum("...rj,...ij->...ri", by_site, mixing, precision="highest").reshape(white.shape)


def _correlated(white: Layer, octaves: Octaves) -> Layer:
    return Layer(_mixed(white.value, octaves.mixing), _mixed(white.log_amplitude, octaves.log_mixing))


def _filtered(white: Array, taps: Values, stride: int) -> Array:
    return taps[0] * white[: -2 * stride] + taps[1] * white[stride:-stride] + taps[2] * white[2 * stride :]


def bounded(amplitude: Array, ceiling: ArrayLike) -> Array:
    """It bends toward the ``ceiling``, and loses under 2 % up to half of that."""
    return _bent(amplitude, amplitude * (1 / ceiling))


def _bent(amplitude: Array, of_ceiling: Array) -> Array:
    return amplitude * lax.rsqrt(jnp.sqrt(1 + jnp.square(jnp.square(of_ceiling))))


def add_octave(inherited: Layer, octave: Octaves, white: Layer) -> Layer:
    """Add one level to what was subdivided from above. ``white`` is two samples longer than the result."""
    rows, lanes = inherited.value.shape
    above, mixed = jax.tree.map(jnp.ravel, (inherited, _correlated(white, octave)))
    added = _added(_Filters.of(octave), above, mixed, lanes)
    return Layer(*(leaf.reshape(rows, lanes) for leaf in added))


class _Filters(NamedTuple):
    """The numbers of :class:`Octaves` as :func:`_added` needs them. Each ends in an axis of its own."""

    taps: Array
    log_taps: Array
    log_variance: Array
    gate: Array | None
    leaning: Array | None
    per_ceiling: Array | None

    @classmethod
    def of(cls, octaves: Octaves) -> "_Filters":
        spread, log_variance = (jnp.asarray(each)[..., None] for each in (octaves.spread, octaves.log_variance))
        per_ceiling = None if octaves.ceiling is None else 1 / jnp.asarray(octaves.ceiling)[..., None]
        log_taps = spread * SMOOTHING.astype(spread.dtype)
        return cls(octaves.taps, log_taps, log_variance, octaves.gate, octaves.leaning, per_ceiling)

    def packed(self) -> tuple[Array, Callable[[Array], "_Filters"]]:
        """A row for each level, and the way back from a row. Each array that a loop slices is a kernel to compile."""
        leaves, structure = jax.tree.flatten(self)
        edges = np.cumsum([0, *(leaf.shape[-1] for leaf in leaves)])

        def unpacked(row: Array) -> _Filters:
            return jax.tree.unflatten(structure, [row[begin:end] for begin, end in pairwise(edges)])

        return jnp.concatenate(leaves, axis=-1), unpacked


def _added(filters: _Filters, inherited: Layer, mixed: Layer, stride: int, gain: Array | None = None) -> Layer:
    """A lane's next sample lies ``stride`` further along the flat arrays."""
    log_amplitude = inherited.log_amplitude + _filtered(mixed.log_amplitude, filters.log_taps, stride)
    amplitude = jnp.exp(log_amplitude - filters.log_variance[0])
    if filters.per_ceiling is not None:
        amplitude = _bent(amplitude, amplitude * filters.per_ceiling[0])
    detail = amplitude * _filtered(mixed.value, filters.taps, stride)
    if filters.gate is not None:
        detail *= lax.rsqrt(1 + jnp.exp(at_most(-(filters.gate[0] * log_amplitude + filters.gate[1]), 30)))
    if gain is not None:
        detail *= gain
    if filters.leaning is not None:
        log_amplitude += _filtered(mixed.value, filters.leaning, stride)
    return Layer(inherited.value + detail, log_amplitude)


def _tiers(levels: int, length: int, depths: Depths) -> list[tuple[slice, int]]:
    """Group the levels into runs of one length, finest first: a loop over equal shapes compiles once."""
    tiers, first = [], 0
    for depth in depths:
        if levels - first <= depth + 2 or length <= 3 * _SHORTEST:
            break
        tiers.append((slice(first, first + depth), length))
        first += depth
        for _ in range(depth):
            length = parent_length(length)
    return [*tiers, (slice(first, levels), max(length, _SHORTEST))]


def origins(stream: noise.Stream, start: int, levels: range) -> np.ndarray:
    """The noise address of each level's first sample in a window that begins at step ``start``."""
    return noise.address(stream, np.array([start >> level for level in levels]), np.array(levels))


def _drawn(length: int) -> int:
    """The draws of a level of ``length`` samples: two more for its filter, and spare ones up to a whole run."""
    return noise.RUN * math.ceil((length + 2) / noise.RUN)


def _draw(lanes: noise.Lanes, origin: ArrayLike, lengths: Sequence[int]) -> Layer:
    """The white noise of several levels, end to end, from one kernel."""
    runs = [(level, first) for level, length in enumerate(lengths) for first in range(0, length, noise.RUN)]
    level, first = np.array(runs, int).reshape(-1, 2).T
    pairs = noise.normal_pairs(lanes, noise.advanced(jnp.asarray(origin)[level], first), noise.RUN)
    return Layer(*(leaf.reshape(sum(lengths), np.size(lanes.site)) for leaf in pairs))


def _tied_draw(
    lanes: noise.Lanes,
    origin: ArrayLike,
    lengths: Sequence[int],
    ties: Ties | None,
    common_origin: ArrayLike | None = None,
) -> Layer:
    white = _draw(lanes, origin, lengths)
    if ties is None:
        return white
    shared = noise.common_lanes(lanes, ties.value.mode.shape[1], ties.value.mixture.shape[1])
    common = _draw(shared, origin if common_origin is None else common_origin, lengths)
    applied = partial(Tie.applied, level=np.repeat(np.arange(len(lengths)), lengths))
    return Layer(
        stored(applied, ties.value, white.value, common.value),
        stored(applied, ties.log_amplitude, white.log_amplitude, common.log_amplitude),
    )


def coarse_lengths(levels: int, length: int, depths: Depths = _FEW_TIERS) -> list[int]:
    """How many of :func:`draw_coarse`'s draws belong to each level, finest first."""
    return [_drawn(size) for tier, size in _tiers(levels, length, depths) for _ in range(tier.start, tier.stop)]


def draw_coarse(
    lanes: noise.Lanes,
    origin: ArrayLike,
    length: int,
    depths: Depths = _FEW_TIERS,
    ties: Ties | None = None,
    common_origin: ArrayLike | None = None,
) -> Layer:
    """The white noise from which :func:`descend` makes ``length`` samples.

    What ``ties`` take from the other generators lies at the same ``origin``, unless a ``common_origin`` is given.
    """
    return _tied_draw(lanes, origin, coarse_lengths(np.shape(origin)[0], length, depths), ties, common_origin)


def _by_tier(white: Array, mixing: Array | None, tiers: Sequence[tuple[slice, int]]) -> list[Array]:
    """Each tier's noise, correlated between the sites, with one flat row for each level."""
    found, end = [], 0
    for levels, size in tiers:
        count = levels.stop - levels.start
        begin, end = end, end + count * _drawn(size)
        own = rows_of(white, begin, end - begin).reshape(count, -1)[:, : (size + 2) * white.shape[1]]
        found.append(own if mixing is None else _mixed_levels(own, mixing, levels))
    return found


def _mixed_levels(white: Array, mixing: Array, levels: slice) -> Array:
    if mixing.shape[-1] <= _FEW_SITES:
        return _mixed(white, mixing[levels])
    # XLA copies what it slices, and the matrices of many sites are large.
    numbers = jnp.arange(levels.start, levels.stop)
    return lax.map(lambda level: _mixed(level[0], jnp.asarray(mixing)[level[1]]), (white, numbers))


def descend(
    octaves: Octaves,
    white: Layer,
    origin: ArrayLike,
    length: int,
    fronts: Array | None = None,
    depths: Depths = _FEW_TIERS,
) -> Layer:
    """``length`` samples of the finest of ``octaves``, for a window whose :func:`origins` are ``origin``.

    With the white noise of the ``fronts``, their cascade adds what the gates leave out.
    """
    odd = jnp.asarray(origin)[:, 0] & 1
    tiers, lanes = _tiers(odd.shape[0], length, depths), white.value.shape[1]
    values, sizes = (
        _by_tier(white.value, octaves.mixing, tiers),
        _by_tier(white.log_amplitude, octaves.log_mixing, tiers),
    )

    def cascade(values: list[Array], gate: Array | None, gain: Array | None) -> Layer:
        table, unpacked = _Filters.of(octaves._replace(gate=gate)).packed()
        layer = Layer(*[jnp.zeros(tiers[-1][1] * lanes, white.value.dtype)] * 2)
        for (levels, size), *mixed in reversed(list(zip(tiers, values, sizes, strict=True))):

            def step_down(above: Layer, level: tuple[Array, Layer, Array | None]) -> tuple[Layer, None]:
                number, own, own_gain = level
                inherited = Layer(*(_inherited(leaf, odd[number], lanes) for leaf in above))
                return _added(unpacked(table[number]), inherited, own, lanes, own_gain), None

            layer = Layer(*(jnp.pad(leaf, (0, size * lanes - len(leaf))) for leaf in layer))
            numbers = jnp.arange(levels.start, levels.stop, dtype=np.uint32)
            gains = None if gain is None else jnp.tile(gain[levels], size * lanes // gain.shape[1])
            layer, _ = lax.scan(step_down, layer, (numbers, Layer(*mixed), gains), reverse=True)
        return Layer(*(leaf[: length * lanes].reshape(length, lanes) for leaf in layer))

    local = values, octaves.gate, octaves.gain
    if fronts is None:
        return cascade(*local)
    # Side by side, the two cascades compile once.
    both = local, (_by_tier(fronts, octaves.front_mixing, tiers), octaves.fronts().gate, octaves.front_gain)
    value, log_amplitude = jax.vmap(cascade, 1)(*jax.tree.map(lambda *pair: jnp.stack(pair, axis=1), *both))
    return Layer(value[0] + value[1], log_amplitude[0])


def _inherited(above: Array, odd: Array, lanes: int) -> Array:
    """As many values as ``above`` has, from its first samples."""
    finer = stored(partial(_phases, lanes=lanes), above[: parent_length(len(above) // lanes) * lanes])
    return lax.dynamic_slice_in_dim(finer.ravel(), odd * lanes, len(above))


def fine_lengths(levels: int, steps: int) -> list[int]:
    """The samples needed on levels 0 to ``levels`` for ``steps`` steps that begin on a sample of the last."""
    lengths = [steps]
    for _ in range(levels):
        lengths.append((lengths[-1] + 1) // 2 + 3)
    return lengths


def draw_fine(lanes: noise.Lanes, origin: ArrayLike, steps: int, ties: Ties | None = None) -> Layer:
    """The white noise from which ``fine.refined`` makes ``steps`` steps."""
    lengths = [_drawn(length) for length in fine_lengths(np.shape(origin)[0], steps)[:-1]]
    return _tied_draw(lanes, origin, lengths, ties)


def fine_levels(white: Layer, levels: int, steps: int) -> list[tuple[int, int, Layer]]:
    """The number, the length and the part of :func:`draw_fine`'s noise of each level, coarsest first."""
    found, begin = [], 0
    for level, length in enumerate(fine_lengths(levels, steps)[:-1]):
        found.append((level, length, Layer(*(rows_of(leaf, begin, length + 2) for leaf in white))))
        begin += _drawn(length)
    return found[::-1]
