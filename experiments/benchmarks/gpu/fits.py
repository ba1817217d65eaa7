"""Each fit of measurements from the command, with nothing compiled beforehand, on the GPU and on the CPU.

Several run at once, one for every two cores, so that all end within minutes.
"""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from experiments.benchmarks.fits import FITS, arguments
from experiments.benchmarks.gpu import cores, platform, process, record

_PATIENCE = 1.25
"""A fit on the GPU is stopped when it has taken so many times as long as on the CPU."""


def seconds_of(kind: str, place: str, data: Path, limit: float | None = None) -> float:
    quick = ["--steps", 2] if platform() == "cpu" and kind != "forecast" else []
    chosen = {"JAX_PLATFORMS": "cpu"} if place == "cpu" else {"JAX_DEFAULT_DEVICE": place}
    words = ("-m", "windsim", "fit", kind, *arguments(kind, data), *quick)
    return process(*words, limit=limit, WINDSIM_CACHE="", **chosen)[0]


def compare(kind: str, data: Path) -> None:
    on_cpu = seconds_of(kind, "cpu", data)
    try:
        found = {"seconds": seconds_of(kind, platform(), data, _PATIENCE * on_cpu)}
    except subprocess.TimeoutExpired as error:
        found = {"stopped_after_seconds": error.timeout}
    record(f"fit {kind}", **found, cpu_seconds=on_cpu, target="faster")


def main() -> None:
    if not (data := os.environ.get("WINDSIM_DATA")):
        print("the fits need measurements: set WINDSIM_DATA to their folder")
        return
    with ThreadPoolExecutor(max(2, cores() // 2)) as pool:
        list(pool.map(partial(compare, data=Path(data).resolve()), FITS))
