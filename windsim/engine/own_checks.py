"""Checks on what a user's own stage reads and returns. Without them it would fail far from the cause, or not at all."""

from typing import Any, NoReturn

import jax
import jax.numpy as jnp

from windsim.engine.stage import Signals, Stage, per_site
from windsim.errors import InputError


def is_own(stage: Stage) -> bool:
    return not type(stage).__module__.startswith("windsim.")


class _Needed(Signals):
    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"a stage reads {name!r}, but its `needs` are {tuple(self)}; add that name to them")


def checked_response(stage: Stage, state: Any, signals: Signals, step: float) -> tuple[Any, Signals]:
    result: Any = stage.respond(state, _Needed(signals), step)
    _check_result(stage, signals, result)
    return result[0], dict(result[1])


def _check_result(stage: Stage, read: Signals, result: Any) -> None:
    method = f"{type(stage).__name__}.respond"
    if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], dict)):
        raise InputError(f"{method} must return its state and a dict of signals, as in: state, {{'power_kw': power}}")
    if type(stage).start is Stage.start and jax.tree.leaves(result[0]):
        raise InputError(f"{method} returns a state; define start(self, signals, step), which gives the first one")
    if set(result[1]) != set(stage.gives):
        raise InputError(f"{method} returned {sorted(result[1])}; return exactly its `gives`, {sorted(stage.gives)}")
    block = max((jnp.shape(values)[:2] for values in read.values() if not isinstance(values, tuple)), default=())
    for name, values in result[1].items():
        shape = jnp.shape(values)
        fits = shape[:2] == block and len(shape) == (3 if per_site(name) else 2)
        if not fits or (name in read and shape != jnp.shape(read[name])):
            axes = "time, members, sites" if per_site(name) else "time, members"
            raise InputError(f"{method} returned {name!r} with the shape {shape}; it must be ({axes}), from {block}")


def require_finite(stage: Stage, given: Signals) -> None:
    """A NaN would pass for a gap in a measurement, and a study would leave those rows out."""
    for name, values in given.items():
        if not isinstance(values, jax.core.Tracer) and not jnp.isfinite(values).all():
            raise InputError(
                f"{type(stage).__name__}.respond returned NaN or infinity in {name!r}; look for a division by zero, "
                "or a root or logarithm of a negative number"
            )
