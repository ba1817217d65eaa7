"""Takes out of a loop's step what is the same in every step. XLA does so only in part.

On a GPU, each such number, as the share that a filter closes in one step, would cost a kernel in every turn.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.extend import core


def hoisted(step: Callable[..., Any], model: Any, *examples: Any) -> Callable[..., Any]:
    """``partial(step, model)``, with all that follows from ``model`` alone computed now.

    It takes arguments of the form of the ``examples``.
    """
    traced, shapes = jax.make_jaxpr(step, return_shape=True)(model, *examples)
    program, numbers = traced.jaxpr, jax.tree.leaves(model)
    given, varying = [*program.constvars, *program.invars[: len(numbers)]], program.invars[len(numbers) :]
    changing, once, each_time = set(varying), [], []
    for equation in program.eqns:
        if changing.isdisjoint(_variables(equation.invars)):
            once.append(equation)
        else:
            each_time.append(equation)
            changing.update(equation.outvars)
    read = [*(name for equation in each_time for name in equation.invars), *program.outvars]
    fixed = [name for name in dict.fromkeys(_variables(read)) if name not in changing]

    def evaluate(inputs: Sequence[Any], equations: Sequence[Any], outputs: Sequence[Any], *values: Any) -> list[Any]:
        part = core.Jaxpr((), inputs, outputs, equations, debug_info=program.debug_info.with_unknown_names())
        return jax.core.eval_jaxpr(part, (), *values)

    known = evaluate(given, once, fixed, *traced.consts, *numbers)

    def rest(*arguments: Any) -> Any:
        results = evaluate([*fixed, *varying], each_time, program.outvars, *known, *jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return rest


def _variables(names: Sequence[Any]) -> list[Any]:
    return [name for name in names if not isinstance(name, core.Literal)]
