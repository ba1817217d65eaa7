"""What wakes add to a run at 1 s, and a year of 10-minute means against PyWake's time series of steady states."""

from functools import partial
from typing import Any

import numpy as np

from experiments.benchmarks import race
from windsim import Simulation

TURBINES = 80
SPEEDS = np.arange(0, 25.5, 0.5)


def pywake_model(speeds: Any, power_kw: Any, thrust: Any, diameter: float, height: float, intensity: float) -> Any:
    """PyWake's form of the wake model that windsim has."""
    from py_wake.literature.gaussian_models import Niayifar_PorteAgel_2016
    from py_wake.site import UniformSite
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    turbine = WindTurbine("turbine", diameter, height, PowerCtTabular(speeds, power_kw, "kW", thrust))
    return Niayifar_PorteAgel_2016(UniformSite(ti=intensity), turbine)


def main() -> None:
    runs = {name: Simulation(turbines=TURBINES, duration="8d", wakes=name == "with") for name in ("without", "with")}
    seconds = race({f"8 days at 1 s, {name} wakes": partial(run.summary, progress=False) for name, run in runs.items()})
    without, waked = seconds.values()
    print(f"wakes add {100 * (waked / without - 1):.0f} % (target: at most 50 %)")

    def whole_year() -> None:
        Simulation(turbines=TURBINES, duration="1y", dt="10min", wakes=True).summary(progress=False)

    farm = runs["with"].farm
    turbine, free = farm.turbines[0], Simulation(turbines=1, duration="1y", dt="10min", direction=True).to_frame()
    curves = turbine.rated_kw * np.asarray(turbine.curve(SPEEDS)), np.asarray(turbine.thrust_coefficient(SPEEDS))
    peer = pywake_model(SPEEDS, *curves, turbine.rotor_diameter, turbine.hub_height, 0.11)
    series = {"wd": free.wind_direction.to_numpy(float), "ws": free.wind_speed.to_numpy(float), "time": True}
    contenders = {
        "a year of 10-minute means, set-up included": whole_year,
        "PyWake": partial(peer, farm.x, farm.y, **series),
        "PyWake in 16 chunks": partial(peer, farm.x, farm.y, wd_chunks=16, **series),
        "PyWake in 16 chunks on two processes": partial(peer, farm.x, farm.y, wd_chunks=16, n_cpu=2, **series),
    }
    ours, *theirs = race(contenders, 2).values()
    print(f"{min(theirs) / ours:.1f}x PyWake at its fastest, and {theirs[0] / ours:.1f}x its default (target: 9x)")


if __name__ == "__main__":
    main()
