import os
import subprocess
import sys
from pathlib import Path

import pytest

# Compiling takes most of the tests' time, so they and the commands that they start share one cache.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    folder = os.environ.get("WINDSIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real measurements: set WINDSIM_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Run the real command in the test's own folder."""

    def run(*arguments, env=None):
        command = [sys.executable, "-m", "windsim", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env={**os.environ, **(env or {})})

    return run
