import os
import subprocess
import sys
from pathlib import Path

import pytest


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
