import io
import os
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pytest

# Compiling takes most of the tests' time. So they and the commands that they start share one cache, and optimise
# less, which halves that time. One test of the runner holds the result to that of the usual settings.
# The cache lies outside the checkout, because the command refuses one that other users can write to.
_CACHES = Path(tempfile.gettempdir(), f"windsim-tests-{os.getuid()}")
for folder in (_CACHES, _CACHES / "jax"):
    folder.mkdir(mode=0o700, exist_ok=True)
os.environ["XDG_CACHE_HOME"] = str(_CACHES)
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(_CACHES / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
_OLD_EMITTERS = " --xla_cpu_use_fusion_emitters=false" * version("jaxlib").startswith("0.10.")
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=1" + _OLD_EMITTERS)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="module", autouse=True)
def room_for_kernels():
    """Each kernel maps some memory. Linux allows a process 65,530 such maps, beyond which XLA crashes."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_text().count("\n") > 15_000:
        import_module("jax").clear_caches()


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    folder = os.environ.get("WINDSIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real measurements: set WINDSIM_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture
def other_tool():
    """Import a tool of the extra `formats`. Without it the test is skipped, but not under `make test-formats`."""

    def imported(name):
        return import_module(name) if os.environ.get("WINDSIM_REQUIRE_FORMATS") else pytest.importorskip(name)

    return imported


@pytest.fixture
def cli(tmp_path):
    """Run a command in the test's own folder: in this process, or with ``env`` in one of its own."""
    from windsim.cli.main import run

    def command(*arguments, env=None):
        words = list(map(str, arguments))
        if env is not None:
            line = [sys.executable, "-m", "windsim", *words]
            return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, env=os.environ | env)
        with chdir(tmp_path), redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = run(words)
        return subprocess.CompletedProcess(words, status, out.getvalue(), err.getvalue())

    return command
