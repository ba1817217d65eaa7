"""The stages from the wind at each turbine to its power."""

from typing import Any, Self

import numpy as np
from jax import Array

from windsim import noise
from windsim.engine.stage import FAST, FAST_SIZE, SLOW, DrivenStage, Models, Signals, Sizes, Stage, Where
from windsim.farm import Conversion, Outages, outages
from windsim.farm.power import States, grouped
from windsim.parameters import Value, static
from windsim.turbine import Drift, drift, langevin

_FIRST_DRAW = 2**32


class Turbines(DrivenStage):
    """Langevin conversion of wind to power."""

    conversion: Conversion
    factors: tuple[str, ...] = static(default=())
    """Signals that multiply the speed which the turbines answer: the air's density, and the drift."""
    delay: int = static(default=0)
    """The steps by which the wind comes late. The noise does too, so a wider layout keeps the same run."""

    gives = ("turbine_power_kw",)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("turbine_wind_speed", *self.factors)

    @property
    def sizes(self) -> Sizes:
        return Sizes(len(self.conversion.capacity_kw), depth=max(group.substeps for group in self.conversion.groups))

    def addresses(self, start: int, steps: int, step: float) -> tuple[np.ndarray, ...]:
        return self.conversion.origins(_FIRST_DRAW + start - self.delay)

    def draw(self, lanes: noise.Lanes, where: Where) -> Signals:
        return {"first": langevin.draw_start(lanes), "kicks": self.conversion.draw(lanes, where.addresses, where.steps)}

    def kinds(self, draws: Signals, where: Where) -> Signals:
        pair = (FAST, FAST_SIZE)
        return {"first": pair, "kicks": tuple(pair[: len(group)] for group in draws["kicks"])}

    def start(self, signals: Signals, step: float) -> States:
        return self.conversion.start(signals["turbine_wind_speed"][0].ravel(), signals["first"])

    def respond(self, state: States, signals: Signals, step: float) -> tuple[States, Signals]:
        speed = signals["turbine_wind_speed"]
        for name in self.factors:
            speed = speed * signals[name][..., None]
        state, power = self.conversion.advance(state, speed.reshape(len(speed), -1), signals["kicks"])
        return state, {"turbine_power_kw": power}

    def _with_models(self, models: Models) -> Self:
        """The substeps stay as they are, because they fix the shapes."""
        if models.farm is None:
            return self
        groups, types = self.conversion.groups, models.farm.type_of_site
        substeps = {types[site]: group.substeps for group in groups for site in group.sites}
        return self.replace(conversion=grouped(models.farm, self.conversion.step, substeps))


class Drifting(DrivenStage):
    """The drift of power at a given speed. Step 0 lies ``begin`` seconds after the start of its random numbers."""

    model: Drift
    begin: float

    gives = ("drift_factor",)
    holds_for_means = True

    def addresses(self, start: int, steps: int, step: float) -> tuple[np.ndarray, np.ndarray]:
        return drift.window(self.begin + start * step)

    def draw(self, lanes: noise.Lanes, where: Where) -> Array:
        return drift.draw(lanes, where.addresses[0], where.steps * where.step)

    def kinds(self, draws: Array, where: Where) -> int:
        return SLOW

    def drive(self, draws: Array, where: Where) -> Signals:
        return {
            "drift_factor": self.model.factor(draws, where.addresses[1], (np.arange(where.steps) + 0.5) * where.step)
        }

    def _with_models(self, models: Models) -> Self:
        return self if models.farm is None else self.replace(model=models.farm.drift)


class Stops(DrivenStage):
    """Failures and repairs, whatever the wind. The signal ``running`` is the share that each turbine delivers."""

    model: Outages
    turbines: int = static()

    gives = ("running",)

    @property
    def sizes(self) -> Sizes:
        return Sizes(self.turbines)

    def addresses(self, start: int, steps: int, step: float) -> Any:
        return outages.ticks(self.model, start, step)

    def draw(self, lanes: noise.Lanes, where: Where) -> tuple[Array, Array]:
        return outages.draw(lanes, where.addresses, where.steps, where.step)

    def kinds(self, draws: tuple[Array, Array], where: Where) -> tuple[int, int]:
        return FAST_SIZE, FAST_SIZE

    def drive(self, draws: tuple[Array, Array], where: Where) -> Signals:
        return {"draws": draws, "ticks": where.addresses, "rows": np.empty((where.steps, 0))}

    def start(self, signals: Signals, step: float) -> Array:
        return outages.start(self.model, signals["draws"][0].shape[-1])

    def respond(self, state: Array, signals: Signals, step: float) -> tuple[Array, Signals]:
        steps = len(signals["rows"])
        state, running = outages.advance(self.model, state, signals["draws"], signals["ticks"], steps, step)
        return state, {"running": running.reshape(steps, -1, self.turbines)}

    def _with_models(self, models: Models) -> Self:
        return self if models.farm is None else self.replace(model=models.farm.outages)


class Delivered(Stage):
    """Each turbine's power after its stops, and after the share that other ``losses`` take."""

    losses: Value | None
    with_stops: bool = static()

    gives = ("turbine_power_kw",)
    holds_for_means = True

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("turbine_power_kw", "running") if self.with_stops else ("turbine_power_kw",)

    def respond(self, state: None, signals: Signals, step: float) -> tuple[None, Signals]:
        power = signals["turbine_power_kw"] * signals.get("running", 1)
        return None, {"turbine_power_kw": power if self.losses is None else power * (1 - self.losses)}

    def _with_models(self, models: Models) -> Self:
        return self if models.farm is None else self.replace(losses=models.farm.losses)
