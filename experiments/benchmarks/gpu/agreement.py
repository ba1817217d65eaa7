"""``windsim doctor``, and a short run of every kind on the GPU and on the CPU, each kind in a process of its own."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from experiments.benchmarks.gpu import MODELS, cores, platform, process, record

SERIES, FIGURES = 1e-4, 2e-3
"""The differences that rounding explains, as shares of the largest value: in a series, and in counts and gradients."""

TRAVELLED = 1e-3
"""With wakes, a rounded travel time also moves the gusts a little in time."""

NOON = "2025-06-01T11:00:00Z"


def simulated(scenario=None, **options):
    import windsim

    frame = windsim.simulate(scenario, per_turbine=True, seed=3, **{"duration": "6h", "members": 2} | options)
    return [frame.filter(regex=pattern).to_numpy() for pattern in ("^power_kw$", "^power_kw_.", "wind_speed|ghi")]


def downscaled():
    import pandas as pd

    import windsim

    means = pd.DataFrame({"speed": 8 + 3 * np.sin(np.arange(36) / 3)}, pd.date_range(NOON, periods=36, freq="10min"))
    return list(windsim.downscale(means, "speed", turbines=3, dt="1s").to_numpy().T)


def studied(**tables):
    import windsim

    scenario = {"farm": {"turbines": 2}, "risk": {"sensitivity": False, "ramp_limits": {"10s": "5%"}}} | tables
    metrics = windsim.risk(scenario, duration="4h", members=16, progress=False).metrics
    return list(metrics[["value", "gaussian_value"]].to_numpy(float))


def fitted():
    import jax.numpy as jnp

    import windsim
    from windsim.turbine import turbine_power

    speed = 8 + 2 * np.sin(np.arange(1024)[:, None] / (20 + np.arange(16)))
    true = windsim.Turbine.generic()

    def loss(turbine, measured):
        return 1e3 * jnp.mean((turbine_power(turbine, speed, substeps=1) - measured) ** 2)

    start = true.replace(dynamics=true.dynamics.replace(rate=2 * true.dynamics.rate))
    result = windsim.fit.fit(start, loss, turbine_power(true, speed), free=["dynamics.rate"], steps=30)
    return [result.losses, result.model.dynamics.rate]


def gradient():
    import jax

    import windsim

    run = windsim.Simulation(turbines=3, duration="30min", members=2)

    def ramps(mean_speed):
        power = run.evaluate(wind=run.wind.replace(mean_speed=mean_speed))["power_kw"]
        return ((power[60:] - power[:-60]) ** 2).mean()

    return list(jax.jit(jax.value_and_grad(ramps))(8.0))


KINDS = {
    "a storm": (lambda: simulated(turbines=4, mean_wind=22), SERIES),
    "wakes and tails": (lambda: simulated(turbines=6, wakes=True, tails=True), TRAVELLED),
    "a fitted farm with stops": (lambda: simulated(model=MODELS / "farm.json"), SERIES),
    "solar": (lambda: simulated(solar_capacity="10MW", blocks=4, start=NOON), SERIES),
    "a jumping sky": (lambda: simulated({"solar": {"process": "jump-diffusion"}}, start=NOON), SERIES),
    "cascade": (lambda: simulated(model=MODELS / "cascade.json", duration="10min"), SERIES),
    "fast means": (lambda: simulated(turbines=4, duration="10d", dt="10min", fast_means=True), SERIES),
    "downscaling": (downscaled, SERIES),
    "a battery and a grid": (
        lambda: studied(battery={}, control={"ramp_up": "10%/min"}, grid={"preset": "interconnection", "share": 0.2}),
        FIGURES,
    ),
    "rare events": (lambda: studied(rare={"event": "ramp_down_10s", "probability": 1e-3, "replicates": 2}), FIGURES),
    "a fit": (fitted, FIGURES),
    "a gradient": (gradient, FIGURES),
}


def difference(kind: str) -> float:
    """The largest in any array of the result, over that array's largest value."""
    import jax

    results = []
    for place in ("cpu", jax.default_backend()):
        with jax.default_device(place):
            results.append([np.asarray(array, float) for array in KINDS[kind][0]()])
    largest = 0.0
    for expected, found in zip(*results, strict=True):
        np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
        if size := np.nanmax(np.abs(expected), initial=0):
            largest = max(largest, np.nanmax(np.abs(found - expected)) / size)
    return float(largest)


def doctor() -> bool:
    found = json.loads(process("-m", "windsim", "doctor", "--json")[1])
    record("doctor", passed=found["passed"], devices=found["devices"], cores=cores(), **found["versions"])
    return found["passed"]


def workers_share_the_card() -> bool:
    study = (
        "import windsim; print(windsim.risk({{'risk': {{'sensitivity': False}}}}, members=8, {}).metrics.value.iloc[0])"
    )
    alone = float(process("-c", study.format("progress=False"), JAX_PLATFORMS="cpu")[1])
    # Each takes its whole share at once, so they get only a part of the card beside the other checks.
    shared = {
        "JAX_DEFAULT_DEVICE": platform(),
        "XLA_CLIENT_MEM_FRACTION": "0.3",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "true",
    }
    found = abs(float(process("-c", study.format("workers=2"), **shared)[1]) / alone - 1)
    record("two workers", passed=found <= SERIES, difference=found)
    return found <= SERIES


def agrees(kind: str) -> bool:
    try:
        seconds, output = process("-m", __name__, kind)
    except RuntimeError as error:
        record(kind, passed=False, error=str(error))
        return False
    found, allowed = float(output), KINDS[kind][1]
    record(kind, passed=found <= allowed, difference=found, allowed=allowed, seconds=seconds)
    return found <= allowed


def main() -> None:
    record("platform", name_in_jax=platform())
    with ThreadPoolExecutor(cores()) as pool:
        verdicts = [
            pool.submit(doctor),
            pool.submit(workers_share_the_card),
            *(pool.submit(agrees, kind) for kind in KINDS),
        ]
    assert all(verdict.result() for verdict in verdicts), "the devices disagree"


if __name__ == "__main__":
    print(difference(sys.argv[1]))
