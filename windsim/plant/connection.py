"""The stages between the sum of a plant's generators and the grid."""

import jax.numpy as jnp
from jax import Array

from windsim import noise
from windsim.engine.stage import DrivenStage, Signals
from windsim.grid.connection import Connection, ConnectionState, Stepping
from windsim.grid.feedback import Feedback, delayed
from windsim.grid.others import Others
from windsim.parameters import pytree, static
from windsim.plant.sums import Wired


@pytree
class _Block:
    """So many of a block's steps are ``warming`` up, and it may hold the ``first`` row."""

    others: Others | None
    warming: int = static()
    first: bool = static()


class Connected(DrivenStage):
    """Runs the connection. ``kept_share`` is the share of the generators' power that it does not curtail.

    It starts at rest after ``warm_up`` steps. A battery and a grid wait for the first row, as they do in a study.
    """

    model: Connection
    stepping: Stepping = static()
    warm_up: int = static()

    needs = ("power_kw",)

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        names = ["power_kw", "kept_share"]
        if self.model.curtails:
            names.append("curtailed_kw")
        if self.model.battery:
            names += ["battery_kw", "battery_charge"]
        if self.model.grid:
            names.append("frequency_hz")
        return tuple(names)

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        rows, others = range(max(start - self.warm_up, 0), start + steps - self.warm_up), None
        if rows and self.model.grid and self.model.grid.has_others:
            others = Others.draw(lanes, rows, step)
        return {"block": _Block(others, steps - len(rows), rows.start == 0)}

    def start(self, signals: Signals, step: float) -> ConnectionState:
        return self.model.start(signals["power_kw"][0], self.stepping)

    def respond(self, state: ConnectionState, signals: Signals, step: float) -> tuple[ConnectionState, Signals]:
        model, block = self.model, signals["block"]
        available = signals["power_kw"][block.warming :]
        if not len(available):
            return state, dict.fromkeys(self.gives, signals["power_kw"])  # no row holds these steps
        if block.first:
            state = model.start(available[0], self.stepping)
        others_kw = block.others.changes_kw(model.grid, step) if block.others else None
        state, found = model.advance(state, available, self.stepping, others_kw)
        series = {
            "power_kw": found.output_kw,
            "kept_share": 1 - found.curtailed_kw / jnp.where(available > 0, available, jnp.inf),
            "curtailed_kw": found.curtailed_kw,
            "battery_kw": found.discharge_kw,
            "battery_charge": found.charge,
        }
        if model.grid:
            series["frequency_hz"] = model.grid.nominal + found.deviation_hz
        return state, {name: jnp.pad(series[name], ((block.warming, 0), (0, 0)), "edge") for name in self.gives}


class DelayedFeedback(Wired):
    """An ideal store that holds back a share of the power for ``steps`` steps. The turbines share what it releases."""

    model: Feedback
    steps: int = static()

    @property
    def settling_time(self) -> float:
        return float(self.model.delay)

    def start(self, signals: Signals, step: float) -> Array:
        return jnp.repeat(signals["power_kw"][:1], self.steps, axis=0)

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        state, earlier = delayed(state, signals["power_kw"])
        mixed = {"power_kw": self.model.mix(signals["power_kw"], earlier)}
        if "turbine_power_kw" in self.gives:
            each = signals["turbine_power_kw"]
            mixed["turbine_power_kw"] = self.model.mix(each, earlier[..., None] / each.shape[-1])
        return state, mixed
