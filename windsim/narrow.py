"""A loop through time for lanes that are too few to fill a CPU's vectors.

The time is cut into pieces, which are laid side by side as further lanes. Each begins from a guess, and then again from
where the piece before it ended, until all join. A loop that soon forgets its start needs little more than one round.
One that never does needs a round for each piece, and is then as slow as a single wide loop.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from windsim.hoisting import hoisted
from windsim.kernels import SHORTEST_LINE, as_one_kernel, rows_per_line, stored
from windsim.loops import Step, are_apart, steps_whole_on_cpu, through_time

_RUN_IN = 4096
"""The steps at the end of each piece that the first round takes. The default turbine forgets its start within them."""


def lane_by_lane(step: Step, model: Any, first: Any, rows: Any) -> tuple[Any, Any]:
    """``through_time`` for a step that acts on each lane alone, and takes any multiple of the lanes.

    Pieces count as joined when they differ by the rounding of 1, so the state's values should not be far smaller.
    """
    steps, *lanes = jax.tree.leaves(rows)[0].shape
    shapes = {leaf.shape for leaf in jax.tree.leaves(first)} | {leaf.shape[1:] for leaf in jax.tree.leaves(rows)}
    is_narrow = len(shapes) == len(lanes) == 1 and lanes[0] < SHORTEST_LINE
    if not is_narrow or not steps_whole_on_cpu(model) or steps < rows_per_line(lanes[0]):
        return through_time(step, model, first, rows)
    count = rows_per_line(lanes[0])
    even = steps - steps % count
    last, results = _side_by_side(step, model, first, jax.tree.map(lambda values: values[:even], rows), count)
    if even == steps:
        return last, results
    last, further = through_time(step, model, last, jax.tree.map(lambda values: values[even:], rows))
    return last, jax.tree.map(lambda *parts: jnp.concatenate(parts), results, further)


def _swapped(values: Array) -> Array:
    return stored(lambda values: values.swapaxes(0, 1), values)


def _side_by_side(step: Step, model: Any, first: Any, rows: Any, count: int) -> tuple[Any, Any]:
    steps, lanes = jax.tree.leaves(rows)[0].shape

    def cut(values: Array) -> Array:
        return _swapped(values.reshape(count, -1, lanes)).reshape(-1, count * lanes)

    def joined(values: Array) -> Array:
        return _swapped(values.reshape(-1, count, lanes)).reshape(steps, lanes)

    last, results = as_one_kernel(partial(_until_joined, step), model, first, jax.tree.map(cut, rows))
    return last, jax.tree.map(joined, results)


class _Round(NamedTuple):
    number: Array
    is_open: Array
    ends: Any
    results: Any


def _until_joined(step: Step, model: Any, first: Any, pieces: Any) -> tuple[Any, Any]:
    length, width = jax.tree.leaves(pieces)[0].shape
    lanes = len(jax.tree.leaves(first)[0])
    guess = jax.tree.map(lambda leaf: jnp.tile(leaf, width // lanes), first)
    example = jax.tree.map(lambda values: values[0], pieces)
    of_model = hoisted(step, model, guess, example)

    def handed_on(ends: Any) -> Any:
        return jax.tree.map(lambda own, before: jnp.concatenate([own, before[:-lanes]]), first, ends)

    def turn(row: Array, carried: tuple[Any, Any]) -> tuple[Any, Any]:
        at = {"index": row, "axis": 0, "allow_negative_indices": False}
        state, results = carried
        state, new = of_model(state, jax.tree.map(partial(lax.dynamic_index_in_dim, keepdims=False, **at), pieces))
        return state, jax.tree.map(partial(lax.dynamic_update_index_in_dim, **at), results, new)

    def next_round(before: _Round) -> _Round:
        starts = handed_on(before.ends)
        skipped = jnp.where(before.number == 0, max(length - _RUN_IN, 0), 0)
        ends, results = lax.fori_loop(skipped, length, turn, (starts, before.results))
        had, wanted = (jnp.stack(jax.tree.leaves(state)) for state in (starts, handed_on(ends)))
        is_open = are_apart(had, wanted, jnp.maximum(jnp.abs(wanted), 1)).any() | (skipped > 0)
        return _Round(before.number + 1, is_open, ends, results)

    shapes = jax.eval_shape(of_model, guess, example)[1]
    empty = jax.tree.map(lambda shape: jnp.zeros((length, width), shape.dtype), shapes)
    begin = _Round(jnp.int32(0), jnp.asarray(True), guess, empty)
    found = lax.while_loop(lambda each: each.is_open & (each.number <= width // lanes), next_round, begin)
    return jax.tree.map(lambda leaf: leaf[-lanes:], found.ends), found.results
