"""How kernels are compiled, and hints to XLA. None changes a value or a gradient beyond rounding."""

import math
from collections import OrderedDict
from collections.abc import Callable
from functools import cache, update_wrapper, wraps
from inspect import BoundArguments, isfunction, signature
from typing import Any, ClassVar, Generic, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

from windsim import devices

_Result = TypeVar("_Result")
_Store = Callable[[Any, Callable[[str], Any]], Any]

_GPU_OPTIONS = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}
"""Trying out ways to multiply the small mixing matrices takes most of the wind's compiling, and finds none faster."""

_VECTOR = 16
SHORTEST_LINE = 64
"""LLVM unrolls a shorter loop whole, and then leaves it without vectors."""


def at_most(x: Array, high: ArrayLike) -> Array:
    """``jnp.minimum`` in one instruction instead of five, for a bound that is not NaN."""
    return jnp.where(x > high, high, x)


def at_least(x: Array, low: ArrayLike) -> Array:
    """``jnp.maximum``, likewise."""
    return jnp.where(x < low, low, x)


def clamped(x: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """``jnp.clip``, likewise."""
    return at_most(at_least(x, low), high)


def rows_per_line(lanes: int) -> int:
    """How many rows of these ``lanes`` to lay end to end, as XLA fills a CPU's vectors along the last axis alone."""
    rows = 1
    while devices.on_cpu() and rows * lanes < (SHORTEST_LINE if rows * lanes % _VECTOR == 0 else 4 * SHORTEST_LINE):
        rows *= 2
    return rows


def times_lanes(values: Array, factors: ArrayLike) -> Array:
    """``values * factors`` for ``(time, lanes)``, where the factors repeat along the lanes."""
    rows = math.gcd(len(values), rows_per_line(values.shape[1]))

    def product(flat: Array, factors: Array) -> Array:
        lines = flat.reshape(len(values) // rows, -1)
        return lines * jnp.tile(factors, lines.shape[1] // len(factors))

    if rows == 1:
        return product(values, jnp.asarray(factors))
    return stored(product, values.ravel(), factors).reshape(values.shape)


def stored(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """``function(*arguments)``, computed once and held in memory.

    XLA inlines a cheap producer into each consumer. Through a chain of stencils that repeats the work several
    times over, and ``optimization_barrier`` does not prevent it. The result of a conditional is always stored, so
    a conditional that is always taken marks the edge of a kernel.
    """
    traced = jax.jit(function)

    def never(*operands: Any) -> _Result:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(traced, *operands))

    def hinted(*operands: Any) -> _Result:
        return lax.cond(lax.optimization_barrier(jnp.asarray(True)), traced, never, *operands)

    return lax.platform_dependent(*arguments, cpu=hinted if devices.on_cpu() else traced, default=traced)


def elementwise(function: Callable[..., _Result], model: Any, *arrays: Any) -> _Result:
    """``function(model, *arrays)``, which acts on each element alone, :func:`stored` and on full vectors.

    The arrays broadcast to one shape. They are flattened, so that it does not matter how short their last axis is.
    """
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(arrays)))
    flat = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape).ravel(), arrays)
    return jax.tree.map(lambda leaf: leaf.reshape(shape), stored(function, model, *flat))


def as_one_kernel(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """``function(*arguments)``, with the loop inside it compiled as one piece.

    XLA's runtime dispatches each operation of a loop's body apart, which costs more than the arithmetic when the
    body is narrow. It compiles tiny loops whole, and marks them as is done here. Such a kernel cannot hold a
    scatter, so derivatives take the ordinary route. ``function`` must not close over traced values.
    """
    traced = jax.jit(function)

    @jax.jit
    def whole(*operands: Any) -> tuple[_Result, Array]:
        witness = sum((leaf.ravel()[0] > 0 for leaf in jax.tree.leaves(operands) if leaf.size), jnp.int32(0))
        return function(*operands), witness

    def hinted(*operands: Any) -> _Result:
        # XLA aborts the process on a kernel that ignores an argument. So barriers keep it from folding constants
        # into the kernel, and from dropping a witness that reads every argument.
        result, witness = whole(*jax.tree.map(lax.optimization_barrier, operands))
        # The mark goes on the result. As a context it would also reach, and so keep apart, every call inside.
        witness = set_xla_metadata(witness, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.map(lambda leaf: lax.optimization_barrier((leaf, witness))[0], result)

    @jax.custom_jvp
    def run(*operands: Any) -> _Result:
        return lax.platform_dependent(*operands, cpu=hinted if devices.on_cpu() else traced, default=traced)

    run.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return run(*arguments)


@cache
def _cpu_options(level: int | None, has_fft: bool) -> dict[str, Any]:
    """Those that this version of XLA knows. The older emitters compile sooner, but leave flat arrays unvectorised."""
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    if has_fft:
        options["xla_cpu_multi_thread_eigen"] = False
    if level is not None:
        options["xla_backend_optimization_level"] = level
    if level == 0:
        options["xla_cpu_use_fusion_emitters"] = False

    def known(name: str) -> bool:
        try:
            jax.jit(lambda x: x, compiler_options={name: options[name]}).lower(0.0).compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in options.items() if known(name)}


@cache
def _constant(device: Any) -> Array:
    """One for each device, so that work on the CPU takes none of a GPU's memory."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(0)


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def _with_exact_products(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Unless told otherwise, a GPU multiplies matrices with only three decimal digits."""

    @wraps(function)
    def exact(*arguments: Any, **keywords: Any) -> _Result:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **keywords)

    return exact


class Kernel(Generic[_Result]):
    """``jax.jit`` with the compiler's options that suit windsim. Name the arguments that are ``static``.

    ``level`` is for work that takes longer to compile than to run. Level 0 suits many operations on small arrays.
    Level 1 optimises less, and only loops through time run slower. Only an outermost ``jit`` may have
    options, so inside another this is the ordinary one.

    Say ``has_fft`` if threads may run it side by side. On a CPU, XLA's FFT waits for helpers from the pool that it runs
    in, so as many at once as there are cores wait forever. With this, it takes no helpers.
    """

    store: ClassVar[_Store | None] = None
    """Given a key and a way to compile under a name, it returns the kernel. The command keeps them on disk."""

    def __init__(
        self, function: Callable[..., _Result], *static: str, level: int | None = None, has_fft: bool = False
    ) -> None:
        update_wrapper(self, function)
        self._function, self._static, self._level = _with_exact_products(function), static, level
        self._has_fft = has_fft
        self._inner = jax.jit(self._function, static_argnames=static)
        self._jitted: dict[bool, Any] = {}
        self._loaded: dict[Any, Any] = {}
        self._is_named = isfunction(function) and not function.__closure__ and "<" not in function.__qualname__

    def _options(self) -> dict[str, Any]:
        return _cpu_options(self._level, self._has_fft) if devices.on_cpu() else _GPU_OPTIONS

    def _outermost(self) -> Any:
        if (on_cpu := devices.on_cpu()) not in self._jitted:
            options = self._options()
            self._jitted[on_cpu] = jax.jit(self._function, static_argnames=self._static, compiler_options=options)
        return self._jitted[on_cpu]

    def __call__(self, *arguments: Any, **keywords: Any) -> _Result:
        # Inside ``jit`` even the copy of a constant is a tracer, which catches calls whose arguments are all constants.
        if is_traced(jax.device_put(_constant(devices.in_use()[0])), arguments, keywords):
            return self._inner(*arguments, **keywords)
        if Kernel.store is None or not self._is_named or devices.has_several():
            return self._outermost()(*arguments, **keywords)
        given = signature(self._function).bind(*arguments, **keywords).arguments
        static = {name: given.pop(name) for name in self._static if name in given}
        return self._from_store(Kernel.store, given, static)(given)

    def _from_store(self, store: _Store, given: dict[str, Any], static: dict[str, Any]) -> Any:
        def compile_as(name: str) -> Any:
            def whole(each: dict[str, Any]) -> _Result:
                bound = BoundArguments(signature(self._function), OrderedDict(each | static))
                return self._function(*bound.args, **bound.kwargs)

            whole.__name__ = name
            return jax.jit(whole, compiler_options=self._options()).lower(given).compile()

        leaves, structure = jax.tree.flatten(given)
        forms = tuple((form.shape, form.dtype, form.weak_type) for form in map(jax.typeof, leaves))
        name = (self._function.__module__, self._function.__qualname__, self._level, jnp.result_type(float))
        key = (name, *static.items(), structure, forms)
        place = (devices.in_use()[0], key)
        if place not in self._loaded:
            self._loaded[place] = store(key, compile_as)
        return self._loaded[place]


def kernel(
    *static: str, level: int | None = None, has_fft: bool = False
) -> Callable[[Callable[..., _Result]], Kernel[_Result]]:
    """:class:`Kernel` as a decorator."""
    return lambda function: Kernel(function, *static, level=level, has_fft=has_fft)
