"""Two hints to XLA's CPU back end. Neither changes a value or a gradient, and other platforms never see them."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

_Result = TypeVar("_Result")


def stored(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """``function(*arguments)``, computed once and held in memory.

    XLA inlines a cheap producer into each consumer. Through a chain of stencils that repeats the work several
    times over, and ``optimization_barrier`` does not prevent it. The result of a conditional is always stored, so
    a conditional that is always taken marks the edge of a kernel.
    """
    traced = jax.jit(function)

    def never(*operands: Any) -> _Result:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(traced, *operands))

    def on_cpu(*operands: Any) -> _Result:
        return lax.cond(lax.optimization_barrier(jnp.asarray(True)), traced, never, *operands)

    return lax.platform_dependent(*arguments, cpu=on_cpu, default=traced)


def as_one_kernel(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """``function(*arguments)``, with the loop inside it compiled as one piece.

    XLA's runtime dispatches each operation of a loop's body apart, which costs more than the arithmetic when the
    body is narrow. It compiles tiny loops whole, and marks them as is done here. Such a kernel cannot hold a
    scatter, so derivatives take the ordinary route. ``function`` must not close over traced values.
    """
    traced = jax.jit(function)

    def on_cpu(*operands: Any) -> _Result:
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return traced(*operands)

    @jax.custom_jvp
    def run(*operands: Any) -> _Result:
        return lax.platform_dependent(*operands, cpu=on_cpu, default=traced)

    run.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return run(*arguments)
