"""A plant of several generators, against the sum of its parts run alone."""

from functools import partial

from experiments.benchmarks import race
from windsim import Plant, Simulation, SolarPark, WindFarm


def farms(*sizes: int) -> list[WindFarm]:
    return [WindFarm(f"farm {n}", turbines=size, location=(55 + 0.1 * n, 8)) for n, size in enumerate(sizes)]


PARK = SolarPark("park", capacity="40MW", location=(55, 8.2), tracking="single-axis")
CASES = {
    "two farms and a park": ([*farms(30, 12), PARK], {"duration": "12d"}),
    "ten farms of 20": (farms(*[20] * 10), {"duration": "5d"}),
    "ten farms of 20 in fast means": (farms(*[20] * 10), {"duration": "2y", "dt": "10min", "fast_means": True}),
}


def one_by_one(runs: list[Simulation]) -> None:
    for run in runs:
        run.summary(progress=False)


def main() -> None:
    for name, (generators, options) in CASES.items():
        whole = [Simulation(Plant(generators), **options)]
        parts = [Simulation(Plant([generator]), **options) for generator in generators]
        contenders = {f"{name}, together": partial(one_by_one, whole), f"{name}, alone": partial(one_by_one, parts)}
        together, alone = race(contenders, 3).values()
        print(f"{name}: {together / alone:.2f} times the sum of its parts (target: at most 1.2)")


if __name__ == "__main__":
    main()
