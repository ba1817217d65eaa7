"""Loops through time whose derivatives cost a few times what they do.

The ordinary derivative of a scan stores every intermediate of every step, and adds to the gradient of every parameter
inside the loop. Here the derivative of each array of the state is a loop of one multiplication and one addition, and
all else is computed for every step at once. Forward and reverse mode both work.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from windsim.loops import through_time
from windsim.narrow import lane_by_lane

Step = Callable[[Any, Any, Any], Any]


def _delayed(first: Array, rows: Array) -> Array:
    return jnp.concatenate([first[None], rows[:-1]])


def _forward(_: None, before: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
    gain, push = row
    return (gain * before + push,) * 2


def _backward(_: None, later: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
    gain, pull = row
    return gain * (later + pull), later + pull


def _accumulated(gains: Array, pushes: Array) -> Array:
    """The y for which y[t] = gains[t] y[t - 1] + pushes[t], from rest."""

    def solved(step: Any, given: Array, reverse: bool) -> Array:
        return through_time(step, None, jnp.zeros_like(given[0]), (gains, given), reverse=reverse)[1]

    return lax.custom_linear_solve(
        lambda y: y - gains * _delayed(jnp.zeros(y.shape[1:], y.dtype), y),
        pushes,
        solve=lambda _, given: solved(_forward, given, reverse=False),
        transpose_solve=lambda _, given: solved(_backward, given, reverse=True),
    )


def _whole(state: Any) -> Any:
    return state


@partial(jax.custom_jvp, nondiff_argnums=(0, 4))
def recurrence(step: Step, model: Any, first: Any, rows: Any, kept: Callable[[Any], Any] = _whole) -> tuple[Any, Any]:
    """The last of the states ``step(model, state, row)``, and what is ``kept`` of each.

    A step must act on each element alone, and no array of the state may depend on one that comes after it.
    """

    def turn(model: Any, before: Any, row: Any) -> tuple[Any, Any]:
        after = step(model, before, row)
        return after, kept(after)

    return lane_by_lane(turn, model, first, rows)


@recurrence.defjvp
def _derivative(step: Step, kept: Callable[[Any], Any], primals: Any, tangents: Any) -> Any:
    (model, first, rows), (of_model, of_first, of_rows) = primals, tangents
    last, states = recurrence(step, model, first, rows)
    before = jax.tree.leaves(jax.tree.map(_delayed, first, states))
    as_state = partial(jax.tree.unflatten, jax.tree.structure(first))

    def after(index: int, others: tuple[Any, list[Array], Any], own: Array) -> Array:
        model, earlier, rows = others
        return jax.tree.leaves(step(model, as_state([*earlier, own, *before[index + 1 :]]), rows))[index]

    changes: list[Array] = []
    of_before: list[Array] = []
    for index, (own, start) in enumerate(zip(before, jax.tree.leaves(of_first), strict=True)):
        others = (model, before[:index], rows)
        gains = jax.jvp(partial(after, index, others), (own,), (jnp.ones_like(own),))[1]
        pushes = jax.jvp(partial(after, index, own=own), (others,), ((of_model, list(of_before), of_rows),))[1]
        changes.append(_accumulated(gains, pushes.at[0].add(gains[0] * start)))
        of_before.append(_delayed(start, changes[-1]))
    results, of_results = jax.jvp(kept, (states,), (as_state(changes),))
    return (last, results), (as_state([rows[-1] for rows in changes]), of_results)
