"""Each fit of measurements from the command, with nothing compiled beforehand, on the GPU and on the CPU.

Several run at once, with four cores for each, so that all end within minutes. Both devices meet the same company.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from experiments.benchmarks.fits import FITS, arguments
from experiments.benchmarks.gpu import cores, platform, process, record


def seconds_of(kind: str, place: str, data: Path) -> float:
    quick = ["--steps", 2] if platform() == "cpu" and kind != "forecast" else []
    chosen = {"JAX_PLATFORMS": "cpu"} if place == "cpu" else {"JAX_DEFAULT_DEVICE": place}
    return process("-m", "windsim", "fit", kind, *arguments(kind, data), *quick, WINDSIM_CACHE="", **chosen)[0]


def main() -> None:
    if not (data := os.environ.get("WINDSIM_DATA")):
        print("the fits need measurements: set WINDSIM_DATA to their folder")
        return
    with ThreadPoolExecutor(max(2, cores() // 2)) as pool:
        running = {
            (kind, place): pool.submit(seconds_of, kind, place, Path(data).resolve())
            for place in dict.fromkeys([platform(), "cpu"])
            for kind in FITS
        }
        for kind in FITS:
            on_gpu, on_cpu = (running[kind, place].result() for place in (platform(), "cpu"))
            record(f"fit {kind}", seconds=on_gpu, cpu_seconds=on_cpu, target="faster")
