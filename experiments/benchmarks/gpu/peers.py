"""Langevin ensembles and their gradient against diffrax on the same card. Wind and results stay on the card.

The model is that of the ``langevin`` benchmark. diffrax is given each of its ways, and its best one counts.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from experiments.benchmarks import gradient, langevin, race
from experiments.benchmarks.gpu import platform, record
from windsim.turbine import turbine_power

TABLES = (langevin.RATE, langevin.NOISE, langevin.CURVE)


def ready(function, *arguments):
    compiled, on_device = jax.jit(function), jax.tree.map(lambda leaf: jnp.asarray(leaf, float), arguments)
    return lambda: jax.block_until_ready(compiled(*on_device))


def compare(name: str, ours, peers: dict) -> None:
    seconds = race({"windsim": ours} | peers, repeats=3)
    best = min(peers, key=seconds.get)
    figures = {"seconds": seconds["windsim"], "diffrax_seconds": seconds[best], "way": best}
    record(name, **figures, times_as_fast=seconds[best] / seconds["windsim"], target="2")


def ensemble(members: int, steps: int) -> None:
    speeds = langevin.gusty_speeds(steps, members)
    ours = ready(partial(turbine_power, substeps=1), langevin.TURBINE, speeds)
    peers = {
        "under vmap": ready(langevin.with_diffrax_vmap, speeds),
        "as one vector": ready(langevin.with_diffrax_vector, speeds),
        "with the noise drawn first": ready(gradient.diffrax_power, TABLES, speeds),
    }
    compare(f"Langevin, {members} members of {steps} steps", ours, peers)
    for peer in peers.values():
        np.testing.assert_allclose(gradient.ramps(peer()), gradient.ramps(ours()), rtol=0.05)


def its_gradient(members: int, steps: int) -> None:
    speeds = langevin.gusty_speeds(steps, members)
    ours = ready(jax.grad(gradient.with_windsim), langevin.TURBINE, speeds)
    peer = ready(jax.grad(gradient.with_diffrax), TABLES, speeds)
    compare(f"gradient, {members} members of {steps} steps", ours, {"with every step kept": peer})
    by_noise = np.dot(ours().dynamics.noise, langevin.TURBINE.dynamics.noise)
    np.testing.assert_allclose(np.dot(peer()[1], langevin.NOISE), by_noise, rtol=0.05)


def main() -> None:
    ensemble(langevin.MEMBERS, langevin.STEPS)
    its_gradient(gradient.MEMBERS, gradient.STEPS)
    if platform() == "gpu":
        ensemble(65_536, 1024)
        its_gradient(16_384, 1024)
