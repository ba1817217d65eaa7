"""The gradient of a rollout's mean squared ramp, against its forward run and against diffrax (extra ``peers``).

The shape is that of a fit's batch. Both libraries differentiate the white-noise model of the ``langevin`` benchmark
with respect to its curve, rate and noise, and make their own random numbers.
"""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from experiments.benchmarks import race
from experiments.benchmarks.langevin import CURVE, NOISE, RATE, TURBINE, gusty_speeds, jax_lookup
from windsim import Turbine
from windsim.turbine import turbine_power

MEMBERS, STEPS = 128, 640


def ramps(power):
    return jnp.mean(jnp.diff(power, axis=0) ** 2)


def with_windsim(turbine, speeds):
    return ramps(turbine_power(turbine, speeds, substeps=1))


def diffrax_power(tables, speeds):
    """Its fast Brownian path has no reverse mode, so the noise is drawn first; every step is a checkpoint."""
    (rate, noise, curve), white = tables, jax.random.normal(jax.random.key(0, impl="philox4x32"), speeds.shape)

    def change(time, power, _):
        row = time.astype(int)
        drift = jax_lookup(rate, power) * (jax_lookup(curve, speeds[row]) - power)
        return drift + 2**0.5 * jax_lookup(noise, power) * white[row]

    problem = (diffrax.ODETerm(change), diffrax.Euler(), 0.0, float(len(speeds)), 1.0, jax_lookup(curve, speeds[0]))
    adjoint = diffrax.RecursiveCheckpointAdjoint(checkpoints=len(speeds))
    return diffrax.diffeqsolve(*problem, saveat=diffrax.SaveAt(steps=True), max_steps=len(speeds), adjoint=adjoint).ys


def with_diffrax(tables, speeds):
    return ramps(diffrax_power(tables, speeds))


def main() -> None:
    speeds = jnp.asarray(gusty_speeds(STEPS, MEMBERS))

    def timed(function, model):
        compiled, leaves = jax.jit(function), jax.tree.map(lambda leaf: jnp.asarray(leaf, float), model)
        return lambda: jax.block_until_ready(compiled(leaves, speeds))

    turbines = {"white noise": TURBINE, "default turbine": Turbine.generic()}
    contenders = {}
    for name, turbine in turbines.items():
        contenders[f"{name}, forward"] = timed(with_windsim, turbine)
        contenders[f"{name}, gradient"] = timed(jax.grad(with_windsim), turbine)
    contenders["diffrax"] = timed(jax.grad(with_diffrax), (RATE, NOISE, CURVE))
    seconds = race(contenders, repeats=9)
    # Both give the derivative with respect to a common factor on the noise.
    ours = np.dot(contenders["white noise, gradient"]().dynamics.noise, TURBINE.dynamics.noise)
    np.testing.assert_allclose(np.dot(contenders["diffrax"]()[1], NOISE), ours, rtol=0.05)
    for name in turbines:
        ratio = seconds[f"{name}, gradient"] / seconds[f"{name}, forward"]
        print(f"{name}: the gradient takes {ratio:.1f}x the forward run (target: at most 4x)")
    print(f"gradient: {seconds['diffrax'] / seconds['white noise, gradient']:.1f}x diffrax (target: above 1x)")


if __name__ == "__main__":
    main()
