"""Loops through time, in the form that suits the device.

A CPU takes one step after the other. A GPU would start a kernel for each step, so there the time is cut into pieces
that run side by side, each from a guess of its first state. Newton's method moves the guesses until each piece begins
where the one before it ends. This is multiple shooting; compare Lim et al. (2024, ICLR).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from windsim import devices
from windsim.hoisting import hoisted
from windsim.kernels import as_one_kernel
from windsim.parameters import Extensible

Step = Callable[[Any, Any, Any], tuple[Any, Any]]
"""``step(model, state, row)`` gives the next state and a row of results. It must not close over traced values."""

_FULL_WIDTH = 2**18
"""So many lanes keep a GPU busy for as long as it takes to start the next kernel."""

_SHORTEST_PIECE = 32
_SHORTEST_COUPLED_PIECE = 128
"""These take a round for each piece that the loop needs to forget its start."""

_FEWEST_PIECES = 8
"""Fewer would save less than Newton's rounds cost."""

_STEPS_PER_TURN = 8
"""XLA fuses them into a few kernels. On an H100 that is 3.6 times as fast as single steps, but slower to compile."""

_ROUNDING = 64
"""Pieces join if they differ by at most so many roundings of the lane's largest value."""


def through_time(
    step: Step, model: Any, first: Any, rows: Any, *, reverse: bool = False, coupled: bool = False, substeps: int = 1
) -> tuple[Any, Any]:
    """The last state and all rows of results, as ``lax.scan`` gives them.

    Say ``coupled`` if the arrays of the state act on each other both ways. Newton's method takes each array alone, and
    would be misled, so the pieces then only hand their ends on. Give the ``substeps`` of a step that has a loop of
    its own. Both change the speed, not the result.
    """
    if steps_whole_on_cpu(model):
        return as_one_kernel(partial(_in_turn, step, reverse=reverse), model, first, rows)
    if devices.on_cpu():
        return _in_turn(step, model, first, rows, reverse)
    per_turn = max(1, _STEPS_PER_TURN // substeps)
    if not reverse:
        return _on_gpu(step, coupled, per_turn, model, first, rows)
    backwards = partial(jax.tree.map, lambda values: values[::-1])
    last, results = _on_gpu(step, coupled, per_turn, model, first, backwards(rows))
    return last, backwards(results)


def fading_sum(kept: Array, first: Array, added: Array) -> tuple[Array, Array]:
    """The last and all rows of a sum that keeps only the share ``kept`` of itself in each step."""
    return through_time(lambda kept, total, row: (kept * total + row,) * 2, kept, first, added)


def steps_whole_on_cpu(model: Any) -> bool:
    """Whether a loop is compiled as one kernel. That cannot hold all that a user may write, such as ``@``."""
    nodes = jax.tree.leaves(model, is_leaf=lambda node: isinstance(node, Extensible))
    return devices.on_cpu() and not any(isinstance(node, Extensible) for node in nodes)


def _in_turn(step: Step, model: Any, first: Any, rows: Any, reverse: bool = False) -> tuple[Any, Any]:
    return lax.scan(_of_model(step, model, first, rows), first, rows, reverse=reverse)


def _of_model(step: Step, model: Any, first: Any, rows: Any) -> Callable[[Any, Any], Any]:
    row = jax.tree.map(lambda values: jnp.zeros(values.shape[1:], values.dtype), rows)
    return hoisted(step, model, first, row)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1, 2))
def _on_gpu(step: Step, coupled: bool, per_turn: int, model: Any, first: Any, rows: Any) -> tuple[Any, Any]:
    steps = len(jax.tree.leaves(rows)[0])
    lanes = max(jnp.size(leaf) for leaf in jax.tree.leaves(first))
    shortest = _SHORTEST_COUPLED_PIECE if coupled else _SHORTEST_PIECE
    length = _STEPS_PER_TURN * math.ceil(max(shortest, steps * lanes / _FULL_WIDTH) / _STEPS_PER_TURN)
    of_model = _of_model(step, model, first, rows)
    if steps < _FEWEST_PIECES * length:
        return lax.scan(of_model, first, rows, unroll=per_turn)
    return in_pieces(of_model, first, rows, length, coupled, per_turn)


@_on_gpu.defjvp
def _derivative(step: Step, coupled: bool, per_turn: int, primals: Any, tangents: Any) -> Any:
    """Reverse mode cannot pass through Newton's rounds, whose number is not known beforehand."""
    return jax.jvp(partial(_in_turn, step), primals, tangents)


def in_pieces(
    step: Callable[[Any, Any], Any], first: Any, rows: Any, length: int, coupled: bool = False, per_turn: int = 1
) -> tuple[Any, Any]:
    """``lax.scan`` in pieces of ``length`` steps that run side by side."""
    steps = len(jax.tree.leaves(rows)[0])
    count = math.ceil(steps / length)

    def cut(values: Array) -> Array:
        padding = [(0, count * length - steps)] + [(0, 0)] * (values.ndim - 1)
        return jnp.pad(values, padding).reshape(count, length, *values.shape[1:]).swapaxes(0, 1)

    def joined(values: Array) -> Array:
        return values.swapaxes(0, 1).reshape(count * length, *values.shape[2:])[:steps]

    pieces, step_all = jax.tree.map(cut, rows), jax.vmap(step)
    starts = _joining_starts(step_all, first, pieces, coupled, per_turn)

    def turn(carried: tuple[Any, Any], row: tuple[Array, Any]) -> tuple[tuple[Any, Any], Any]:
        """The last piece ends in padding, so its state is put aside while its rows are real."""
        (states, last), (is_real, inputs) = carried, row
        states, results = step_all(states, inputs)
        return (states, jax.tree.map(lambda new, old: jnp.where(is_real, new[-1], old), states, last)), results

    is_real = jnp.arange(length) < steps - (count - 1) * length
    if steps % length:
        (_, last), results = lax.scan(turn, (starts, first), (is_real, pieces), unroll=per_turn)
    else:
        ends, results = lax.scan(step_all, starts, pieces, unroll=per_turn)
        last = jax.tree.map(lambda values: values[-1], ends)
    return last, jax.tree.map(joined, results)


class _Search(NamedTuple):
    starts: Array
    """A row for each piece, with all arrays of its state end to end."""
    is_open: Array
    """For each column, whether its pieces did not join in the last round."""
    rounds: Array


def _joining_starts(step_all: Callable[[Any, Any], Any], first: Any, pieces: Any, coupled: bool, per_turn: int) -> Any:
    """The first state of each piece.

    Each round makes one more piece exact at least, however poor the gains are. So a loop that never forgets its start
    takes as many rounds as it has pieces, which is about as long as stepping through it.
    """
    structure, count = jax.tree.structure(first), jax.tree.leaves(pieces)[0].shape[1]
    flat, unflatten = ravel_pytree(first)
    in_floats = jnp.result_type(flat, 0.0)
    as_states = jax.vmap(lambda row: unflatten(row.astype(flat.dtype)))
    as_rows = jax.vmap(lambda state: ravel_pytree(state)[0].astype(in_floats))

    def advance(states: list[Array], row: Any) -> list[Array]:
        return jax.tree.leaves(step_all(jax.tree.unflatten(structure, states), row)[0])

    def improve(search: _Search) -> _Search:
        ends, gains = _ends_and_gains(advance, jax.tree.leaves(as_states(search.starts)), pieces, coupled, per_turn)
        return _corrected(search, as_rows(ends), None if coupled else as_rows(gains))

    begin = _Search(jnp.tile(flat.astype(in_floats), (count, 1)), jnp.ones(flat.size, bool), jnp.int32(1))
    found = lax.while_loop(lambda search: search.is_open.any() & (search.rounds < count), improve, begin)
    return as_states(found.starts)


def _ends_and_gains(
    advance: Callable[[list[Array], Any], list[Array]], starts: list[Array], pieces: Any, coupled: bool, per_turn: int
) -> tuple[list[Array], list[Array]]:
    """Where each piece ends, and for each array of floats the derivative of its end by its own start."""

    def slope(states: list[Array], row: Any, index: int) -> Array:
        def after(own: Array) -> Array:
            return advance([*states[:index], own, *states[index + 1 :]], row)[index]

        return jax.jvp(after, (states[index],), (jnp.ones_like(states[index]),))[1]

    def turn(carried: tuple[list[Array], dict[int, Array]], row: Any) -> tuple[Any, None]:
        states, gains = carried
        return (advance(states, row), {index: gain * slope(states, row, index) for index, gain in gains.items()}), None

    floats = {index: leaf for index, leaf in enumerate(starts) if jnp.issubdtype(leaf.dtype, jnp.floating)}
    ones = {} if coupled else jax.tree.map(jnp.ones_like, floats)
    ends, gains = lax.scan(turn, (starts, ones), pieces, unroll=per_turn)[0]
    return ends, [gains.get(index, jnp.zeros_like(leaf)) for index, leaf in enumerate(starts)]


def are_apart(starts: Array, wanted: Array, size: Array) -> Array:
    """Where pieces do not join, for values of this ``size``."""
    allowed = _ROUNDING * jnp.finfo(starts.dtype).eps * size
    return (jnp.abs(wanted - starts) > allowed) | (jnp.isnan(wanted) != jnp.isnan(starts))


def _corrected(search: _Search, ends: Array, gains: Array | None) -> _Search:
    starts = search.starts
    wanted = jnp.concatenate([starts[:1], ends[:-1]])
    gaps = jnp.nan_to_num(wanted - starts)
    is_open = are_apart(starts, wanted, jnp.nanmax(jnp.abs(wanted), axis=0)).any(axis=0)
    if gains is not None:
        gains = jnp.clip(jnp.nan_to_num(gains[:-1]), -1, 1)
        wanted += _accumulated(jnp.concatenate([jnp.zeros_like(gains[:1]), gains]), gaps) - gaps
    # A column that has joined is corrected once more, because small gaps add up. Then it stays as it is, or its
    # rounding would go on moving the moments at which other arrays pass their thresholds.
    return _Search(jnp.where(is_open | search.is_open, wanted, starts), is_open, search.rounds + 1)


def _accumulated(gains: Array, pushes: Array) -> Array:
    """The y for which y[p] = gains[p] y[p - 1] + pushes[p], where gains[0] is 0. Each turn doubles its reach."""

    def double(turn: Array, both: tuple[Array, Array]) -> tuple[Array, Array]:
        gains, sums = both
        earlier = jnp.maximum(jnp.arange(len(sums)) - (1 << turn), 0)
        return gains * gains[earlier], sums + gains * sums[earlier]

    return lax.fori_loop(0, (len(gains) - 1).bit_length(), double, (gains, pushes), unroll=True)[1]
