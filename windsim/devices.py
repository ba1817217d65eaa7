"""Where work runs: on the CPU, or on a GPU if JAX has one and the work is large enough to gain from it."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import jax
import jax.extend.backend
import numpy as np

from windsim.errors import InputError

_WORTH_A_GPU = 1e8
"""Steps of a turbine or a solar site. A CPU takes about a second for so many."""

_WORTH_STARTING_A_GPU = 1e9
"""Likewise for a command, in which starting a GPU and loading its kernels takes some five seconds."""

_MOST_VALUES = 2**27
_SHARE_KEY, _OLDER_SHARE_KEY = "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"
_USUAL_SHARE = 0.75
"""Of a card's memory, what JAX takes for each process."""

_USUAL_MEMORY = 2**33
_BYTES_PER_VALUE = 400
"""A block holds some sixteen arrays at its fullest. A study has four blocks under way, and two pieces of its rows."""

_gpu_is_deferred = False


def asked_for() -> Any:
    """The device or the platform of ``jax.default_device`` in this thread, or None."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def _platforms() -> str:
    """Those that JAX may start. It is empty if JAX may start all."""
    return jax.config.jax_platforms or ""  # type: ignore[attr-defined]


def in_use() -> list[Any]:
    """The devices that work runs on now."""
    asked = asked_for()
    if asked is None or isinstance(asked, str):
        return jax.local_devices(backend=asked)
    return [asked]


def has_several() -> bool:
    """Whether the platform in use has more devices than one."""
    return in_use()[0].client.device_count() > 1


def on_cpu() -> bool:
    """Everything that is done otherwise on a GPU asks this, so that a test can take that path on a CPU."""
    return in_use()[0].platform == "cpu"


def defer_gpu() -> None:
    """Start no GPU until some work is large enough, because that takes longer than a small run.

    It changes a setting of JAX, so only the command calls it, before its first computation.
    """
    global _gpu_is_deferred
    if find_spec("jax_plugins") and not _platforms() and asked_for() is None:
        jax.config.update("jax_platforms", "cpu")
        _gpu_is_deferred = True


def start_gpu() -> None:
    """End :func:`defer_gpu`. Arrays that the CPU already holds stay valid."""
    global _gpu_is_deferred
    if _gpu_is_deferred:
        _gpu_is_deferred = False
        jax.config.update("jax_platforms", None)
        jax.extend.backend.clear_backends()


@contextmanager
def using(place: Any) -> Iterator[None]:
    """Work in this context runs on a device or a platform. None leaves it where it is."""
    with jax.default_device(place or asked_for()):
        try:
            yield
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            if "RESOURCE_EXHAUSTED" not in str(error) or on_cpu():
                raise
            raise InputError(
                "the GPU ran out of memory; close other programs that use it, ask for fewer turbines or a smaller "
                "risk.batch, or set JAX_PLATFORMS=cpu to use the CPU"
            ) from None


def host() -> str | None:
    """The CPU, for :func:`using`, if JAX has it beside another device."""
    has_other = _gpu_is_deferred or in_use()[0].platform != "cpu"
    if has_other and "cpu" in (_platforms() or "cpu"):
        return "cpu"
    return None


def for_work(steps: float) -> Any:
    """The place for so many steps of turbines or solar sites, for :func:`using`. A choice that was made stays."""
    if asked_for() is not None:
        return asked_for()
    least = _WORTH_STARTING_A_GPU if _gpu_is_deferred else _WORTH_A_GPU
    if steps < least:
        return host()
    start_gpu()
    return "gpu" if jax.default_backend() == "gpu" else None


@contextmanager
def for_small_work() -> Iterator[None]:
    """Run on the CPU, unless the user has chosen a device. It also serves as a decorator."""
    with using(for_work(0)):
        yield


def moved_here(tree: Any) -> Any:
    """With its JAX arrays on the device in use, so that no kernel has to fetch them from another."""

    def moved(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array) and leaf.devices() != {in_use()[0]}:
            return jax.device_put(np.asarray(leaf))
        return leaf

    return jax.tree.map(moved, tree)


def values_at_once() -> int:
    """The most values that one array of a block may hold on a GPU: a power of two that suits its memory."""
    memory = (in_use()[0].memory_stats() or {}).get("bytes_limit", _USUAL_MEMORY)
    return min(_MOST_VALUES, 2 ** int(math.log2(memory / _BYTES_PER_VALUE)))


def shared_out(processes: int) -> list[dict[str, str]]:
    """The environment of each of so many new processes, which gives it one of the GPUs in use, or a share of one."""
    # JAX has two names for its share of a card, and refuses both at once.
    key = _OLDER_SHARE_KEY if _OLDER_SHARE_KEY in os.environ else _SHARE_KEY
    cards, allowed = in_use(), float(os.environ.get(key) or _USUAL_SHARE)
    memory = cards[0].memory_stats() or {}
    held_here = allowed * memory.get("pool_bytes", 0) / memory.get("bytes_limit", _USUAL_MEMORY)
    share = allowed * (1 - held_here) / math.ceil(processes / len(cards))
    names = [str(card.local_hardware_id) for card in cards]
    if visible := os.environ.get("CUDA_VISIBLE_DEVICES"):
        names = [visible.split(",")[card.local_hardware_id] for card in cards]
    return [{"CUDA_VISIBLE_DEVICES": names[index % len(names)], key: f"{share:.4f}"} for index in range(processes)]
