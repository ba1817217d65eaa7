"""The summary of a run, as ``windsim simulate --json`` prints it."""

from typing import Any

import numpy as np

from windsim.engine.energy import MWH_PER_KW, Energy
from windsim.engine.summary import Summary
from windsim.plant.build import Built
from windsim.plant.omissions import left_out, p90_needs
from windsim.plant.ready import Ready
from windsim.wind.model import TAILS

_MEANS = ("wind_power_kw", "solar_power_kw", "battery_kw", "battery_charge")


def _over(generators: list[Ready], values: list[float]) -> float | None:
    """The mean of a figure of these generators, over all their sites."""
    return float(np.average(values, weights=[len(each.names) for each in generators])) if generators else None


def _mean(summary: Summary, generators: list[Ready], signal: str) -> float | None:
    return _over(generators, [summary.mean(f"{signal}_{each.name}" if each.name else signal) for each in generators])


def _of_generator(generator: Ready, summary: Summary) -> dict[str, Any]:
    capacity, mean = float(generator.capacity_kw.sum()), summary.mean(generator.column)
    return {"kind": generator.kind, "capacity_kw": capacity, "mean_power_kw": mean, "capacity_factor": mean / capacity}


def _losses(plant: Built, summary: Summary) -> dict[str, float]:
    curtailed = summary.mean("curtailed_kw") if "curtailed_kw" in plant.pipeline.outputs else 0.0
    farms = plant.models("farm")
    shares, capacities = [farm.losses or 0 for farm in farms], [farm.capacity_kw.sum() for farm in farms]
    return {
        "other_losses": float(np.average(shares, weights=capacities)) if farms else 0.0,
        "curtailed_mwh": MWH_PER_KW * curtailed,
        "curtailed_share": curtailed and curtailed / (curtailed + summary.mean("power_kw")),
    }


def run_summary(plant: Built, fast_means: bool, summary: Summary, energy: Energy) -> dict[str, Any]:
    capacity, timeline, solar = plant.capacity_kw, plant.timeline, next(iter(plant.models("solar")), None)
    farms, parks, others = (
        [each for each in plant.generators if each.kind == kind] for kind in ("wind", "solar", "power")
    )
    with_weather = [each for each in farms if each.is_free and not each.models["wind"].steady]
    long_term = [each.models["wind"].mean_speed * each.models["farm"].speed_factors.mean() for each in with_weather]
    means = {f"mean_{name}": _mean(summary, parks, name) for name in ("ghi", "clear_sky_index") if parks}
    means |= {f"mean_{name}": summary.mean(name) for name in _MEANS if name in plant.pipeline.outputs}
    return {
        "start": timeline.iso(),
        "duration_seconds": timeline.rows * timeline.dt_ns / 1e9,
        "dt_seconds": timeline.dt,
        "step_seconds": plant.pipeline.step,
        "fast_means": fast_means,
        "rows": timeline.rows,
        "members": plant.scenario.members,
        "seed": plant.scenario.seed,
        "turbines": sum(int(farm.turbine_counts.sum()) for farm in plant.models("farm")),
        "solar_sites": sum(len(each.names) for each in parks),
        "solar_location": solar and [float(solar.latitude), float(solar.longitude)],
        "sites": sum(len(each.names) for each in others),
        "capacity_kw": capacity,
        "mean_power_kw": summary.mean("power_kw"),
        "capacity_factor": summary.mean("power_kw") / capacity,
        "mean_wind_speed": _mean(summary, farms, "wind_speed"),
        **means,
        "long_term_wind_speed": _over(with_weather, long_term),
        "tails": any(getattr(wind, name) is not None for wind in plant.models("wind") for name in TAILS),
        "wakes": any(farm.has_wakes and not farm.has_plants for farm in plant.models("farm")),
        "generators": {each.name: _of_generator(each, summary) for each in plant.generators if each.name},
        "energy": energy.figures(p90_needs(plant)) | _losses(plant, summary) | {"left_out": left_out(plant)},
        "ramps": summary.ramps(),
    }
