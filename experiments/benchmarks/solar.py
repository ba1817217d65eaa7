"""The solar chain against the wind's, and its peak memory against the duration."""

import tempfile
from functools import partial

from experiments.benchmarks import race
from experiments.benchmarks.memory import peak_gigabytes
from windsim import Simulation

SITES = 80


def main() -> None:
    runs = {"solar": Simulation(blocks=SITES, duration="2d"), "wind": Simulation(turbines=SITES, duration="2d")}
    seconds = race({f"{SITES} {name} sites": partial(run.summary, progress=False) for name, run in runs.items()}, 2)
    solar, wind = seconds.values()
    print(f"a solar block costs {solar / wind:.2f} turbines, {solar / (SITES * 2 * 86400) * 1e9:.0f} ns a step")
    with tempfile.TemporaryDirectory() as folder:
        _, base, tenfold = (
            peak_gigabytes(["--blocks", str(SITES), "--duration", duration], folder) for duration in ("1d", "1d", "10d")
        )
    print(f"a hybrid plant, ten times the duration: {base:.2f} GB to {tenfold:.2f} GB, {tenfold / base - 1:+.0%}")


if __name__ == "__main__":
    main()
