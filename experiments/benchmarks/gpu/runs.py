"""Large runs from Python, from the wind to the summary or the study's figures. The best of the warm times counts."""

import time
from collections.abc import Callable

import windsim
from experiments.benchmarks.chain import turbine_steps
from experiments.benchmarks.gpu import platform, record

PHYSICS = {"": {}, ", without wakes and tails": {"wakes": False, "tails": False}}


def timed(work: Callable[[], object], repeats: int = 2) -> dict[str, float]:
    seconds = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return {"seconds": min(seconds[1:]), "first_seconds": seconds[0]}


def simulation(name: str, target: str, **options: object) -> None:
    """The time includes setting the run up."""
    found = timed(lambda: windsim.Simulation(**options).summary(progress=False))
    billions = turbine_steps(windsim.Simulation(**options)) / found["seconds"] / 1e9
    record(name, **found, billion_steps_per_second=billions, target=target)


def main() -> None:
    members, duration, in_study = (1024, "365d", 10_000) if platform() == "gpu" else (2, "2d", 8)
    found = timed(lambda: windsim.risk(members=in_study, progress=False), repeats=1)
    record(f"the default risk study with {in_study} members", **found, target="10 s")
    for suffix, physics in PHYSICS.items():
        simulation(f"{members} members of 80 turbines for 1d{suffix}", "5", turbines=80, members=members, **physics)
        simulation(f"12 turbines for {duration}{suffix}", "1 s", duration=duration, **physics)
