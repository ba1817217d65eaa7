"""Compiled kernels on disk, under a key that is known without tracing them.

JAX's own cache finds an entry by the traced program, and tracing takes most of a short command's time. Here the key is
the kernel's name and the form of its arguments. The folder is named for all else on which the machine code depends.
"""

import hashlib
import io
import os
import pickle
import platform
import re
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

import windsim
from windsim import devices
from windsim.io.atomic import replacing

_TRUSTED = ("windsim", "jax", "jaxlib", "numpy", "builtins")
"""The packages whose code the folder's name stands for. A kernel that holds any other code is not stored."""


def _processor() -> str:
    """The instructions that this processor has. Machines of a cluster may share one home folder."""
    with suppress(OSError):
        if found := re.search(r"^(flags|Features).*", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[0]
    return f"{platform.node()} {platform.machine()}"


def build_name() -> str:
    settings = {name: str(value) for name, value in jax.config.values.items()}
    versions = (platform.python_version(), jax.__version__, jaxlib.__version__, np.__version__)
    digest = hashlib.sha256(repr((versions, _processor(), os.environ.get("XLA_FLAGS"), settings)).encode())
    for source in sorted(Path(windsim.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


class _KeyWriter(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # no references to earlier objects, so equal values give equal bytes

    def reducer_override(self, value: Any) -> Any:
        if callable(value) and str(getattr(value, "__module__", None)).partition(".")[0] not in _TRUSTED:
            raise pickle.PicklingError
        return NotImplemented


@cache
def _load_lapack() -> None:
    """JAX loads it when it lowers a factorisation, which a stored kernel skips."""
    jax.jit(jax.numpy.linalg.cholesky).lower(np.eye(1))


class KernelStore:
    """An entry that cannot be read or written costs a compilation and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __call__(self, key: Any, compile_as: Callable[[str], Any]) -> Any:
        device = devices.in_use()[0]
        try:
            _KeyWriter(text := io.BytesIO()).dump((device.device_kind, device.client.platform_version, key))
        except (pickle.PicklingError, TypeError, AttributeError, ValueError):
            return compile_as("unstored")
        path = self._folder / hashlib.sha256(text.getvalue()).hexdigest()
        with suppress(Exception):
            code, takes, gives = pickle.loads(zlib.decompress(path.read_bytes()))  # zlib checks a sum of the bytes
            if b"lapack_" in code:
                _load_lapack()
            return serialize_executable.deserialize_and_load(code, takes, gives, backend=device.client)
        # A kernel that came out of JAX's cache cannot be stored again. Under a new name it is never found there.
        name = uuid.uuid4().hex
        kernel = compile_as(name)
        with suppress(Exception):
            for copy in self._folder.parent.glob(f"jit_{name}-*"):
                copy.unlink()
            self._folder.mkdir(mode=0o700, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(zlib.compress(pickle.dumps(serialize_executable.serialize(kernel)), 1))
        return kernel
