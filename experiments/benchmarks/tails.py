"""What the skewness, the ceilings and the drift add to a run, to fast means and to a gradient. Fronts count apart."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

from experiments.benchmarks import race
from windsim import Simulation, Turbine, Wind
from windsim.turbine import Drift

TAILED = Turbine.generic().replace(drift=Drift())
MODELS = {
    "plain": [Wind().without_tails(), Turbine.generic().without_tails()],
    "tails": [Wind().replace(front_share=None), TAILED],
    "tails and fronts": [Wind(), TAILED],
}


def summary(model: Any, **options: Any) -> Callable[[], Any]:
    return partial(Simulation(model=model, turbines=80, **options).summary, progress=False)


def gradient(model: Any) -> Callable[[], Any]:
    run = Simulation(model=model, turbines=12, duration="1h", members=8)
    slope = jax.jit(jax.grad(lambda speed: run.evaluate(wind=run.wind.replace(mean_speed=speed))["power_kw"].mean()))
    return lambda: slope(8.0).block_until_ready()


def main() -> None:
    works = {
        "4 days at 1 s": partial(summary, duration="4d"),
        "a year of fast means": partial(summary, duration="1y", dt="10min"),
        "a gradient": gradient,
    }
    for work, make in works.items():
        plain, *others = race({f"{work}, {name}": make(model) for name, model in MODELS.items()}).values()
        added = (f"{100 * (seconds / plain - 1):.0f} %" for seconds in others)
        print("{}: tails add {}, and with fronts {} (target: at most 20 %)".format(work, *added))


if __name__ == "__main__":
    main()
