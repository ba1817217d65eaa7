"""A wind farm and a solar plant behind one connection."""

import math
from typing import Any

from windsim.solar.clouds import QUANTUM
from windsim.study.solar_chain import SolarChain
from windsim.study.wind_chain import WindChain


class HybridChain:
    """A :class:`~windsim.engine.runner.Chain` with the outputs of both, whose ``power_kw`` is their sum.

    ``wind_power_kw`` and ``solar_power_kw`` are the parts. The sky must have the wind's step, and its warm-up as lead.
    """

    def __init__(self, wind: WindChain, solar: SolarChain) -> None:
        if (solar.step, solar.source.lead) != (wind.step, wind.warm_up):
            raise ValueError("the sky needs the wind's step, and a lead as long as its warm-up")
        self.wind, self.solar, self.source = wind, solar, wind.source
        self.step, self.warm_up, self.depth = wind.step, wind.warm_up, wind.depth
        self.width, self.quantum = wind.width + solar.width, math.lcm(wind.quantum, QUANTUM)
        self.shortest_block = max(wind.shortest_block, solar.shortest_block)

    @property
    def variables(self) -> tuple[str, ...]:
        parts = ("power_kw", "wind_power_kw", "solar_power_kw", *self.wind.variables, *self.solar.variables)
        return tuple(sorted(dict.fromkeys(parts), key=lambda name: name.startswith(("turbine_", "site_"))))

    def drive(self, seed: int, members: range, start: int, steps: int) -> tuple[Any, Any]:
        return self.wind.drive(seed, members, start, steps), self.solar.drive(seed, members, start, steps)

    def respond(self, state: Any, driven: tuple[Any, Any], average: int) -> tuple[Any, dict[str, Any]]:
        turbines, sky = state or (None, None)
        turbines, wind = self.wind.respond(turbines, driven[0], average)
        sky, solar = self.solar.respond(sky, driven[1], average)
        parts = {"wind_power_kw": wind["power_kw"], "solar_power_kw": solar["power_kw"]}
        return (turbines, sky), wind | solar | parts | {"power_kw": wind["power_kw"] + solar["power_kw"]}
