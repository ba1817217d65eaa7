"""Whether a GPU gives the CPU's results, and how fast it is.

It needs the extras ``peers`` and ``cluster``, and ``WINDSIM_DATA`` for the fits.
Each figure is printed and added to out/gpu.jsonl as soon as it is known. Without a GPU the parts run at a small size
on the CPU, which only shows that they work.
"""

import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[3]
RESULTS = ROOT / "out" / "gpu.jsonl"
MODELS = ROOT / "tests" / "fixtures" / "models" / "v1"


def record(name: str, **figures: object) -> None:
    shown = (f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}" for key, value in figures.items())
    print(f"{name}: {', '.join(shown)}", flush=True)
    RESULTS.parent.mkdir(exist_ok=True)
    with RESULTS.open("a") as file:
        file.write(json.dumps({"name": name, **figures}) + "\n")


def process(*arguments: object, limit: float | None = None, **environment: str) -> tuple[float, str]:
    """The seconds and the output of Python with these arguments. It takes of the card only the memory that it needs."""
    settings = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"} | environment
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=ROOT, env=settings, capture_output=True, text=True, timeout=limit
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, arguments))} failed:\n{done.stdout[-500:]}{done.stderr[-1500:]}")
    return time.perf_counter() - start, done.stdout


@cache
def platform() -> str:
    """``gpu`` or ``cpu``. Another process finds it out, so that this one leaves the card alone."""
    return process("-c", "import jax; print(jax.default_backend())")[1].strip()


def cores() -> int:
    return len(os.sched_getaffinity(0))
