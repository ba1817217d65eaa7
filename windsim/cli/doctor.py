"""``windsim doctor``: whether this installation, on these devices, gives the series that every other one gives."""

import math
import platform
import time
from importlib.metadata import version
from typing import Any

import jax
import numpy as np

from windsim import __version__, devices, noise
from windsim.api.simulate import Simulation

RUN: dict[str, Any] = {"turbines": 16, "duration": "2h", "members": 64, "seed": 1}

KNOWN: dict[str, tuple[list[float], float]] = {
    "random numbers": ([-0.46743, -1.894938, -0.23083, -1.437415], 1e-5),
    "wind speed in m/s": ([13.04089, 8.97876, 8.95621, 10.63456], 1e-3),
    "power in kW": ([31771.75, 18710.66, 16546.68, 27107.90], 3.0),
}
"""What this release gives on a CPU, and the difference that rounding may cause."""


def sampled(run: Simulation) -> dict[str, np.ndarray]:
    """A few values from each layer: the random numbers, the wind and the power."""
    result = run.to_xarray(progress=False)
    speed, power = (result[name].to_numpy()[::21, -1] for name in ("wind_speed", "power_kw"))
    normals = noise.normal_pairs(noise.lanes(1, 2), noise.address(noise.Stream.WEATHER, 2**40), 1)
    return {"random numbers": np.ravel(normals), "wind speed in m/s": speed, "power in kW": power}


def examine() -> dict[str, Any]:
    """What ``windsim doctor --json`` prints. It takes the devices that a large run would."""
    with devices.using(devices.for_work(math.inf)):
        return _examined()


def _examined() -> dict[str, Any]:
    begin = time.perf_counter()
    run = Simulation(**RUN)
    values = sampled(run)
    compiled = time.perf_counter()
    run.summary(progress=False)
    steps_per_second = RUN["turbines"] * RUN["members"] * run.timeline.rows / (time.perf_counter() - compiled)
    checks = []
    for name, (known, allowed) in KNOWN.items():
        error = float(np.abs(values[name] - known).max())
        checks.append({"name": name, "error": error, "allowed": allowed, "passed": error <= allowed})
    libraries = {name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy", "pandas", "optax")}
    return {
        "versions": {"windsim": __version__, "Python": platform.python_version(), **libraries},
        "devices": [f"{device.platform} {device.id} ({device.device_kind})" for device in devices.in_use()],
        "cache": jax.config.jax_compilation_cache_dir,  # type: ignore[attr-defined]
        "checks": checks,
        "speed": {"turbine_steps_per_second": steps_per_second, "first_run_seconds": compiled - begin},
        "passed": all(check["passed"] for check in checks),
    }
