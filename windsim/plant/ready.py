"""What a plant asks of each of its generators, once that has read its files and checked its models."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.engine.stage import Models, Stage
from windsim.engine.timeline import Timeline
from windsim.errors import flag
from windsim.farm import Layout
from windsim.plant import keys
from windsim.plant.asked import Asked
from windsim.plant.assembly import Generation
from windsim.plant.course import Course
from windsim.plant.generators import Generator
from windsim.plant.sums import Scaled

if TYPE_CHECKING:
    from windsim.plant.measurements import Measurement


class Ready:
    """A generator that is ready to give its stages, for the rows and the step that its plant settles on."""

    names: tuple[str, ...] = ()
    """Of its turbines or sites."""
    capacity_kw: np.ndarray
    """Of each."""
    place: Layout | None = None
    """Its sites, if their latitudes and longitudes are known."""
    shares_weather = False
    """Whether its weather is simulated, and so is a part of the plant's wind field or of its sky."""
    own_step = 1.0
    record: Timeline | None = None
    """The times of the data that it follows, as far as the scenario asks for them."""
    measurement: "Measurement | None" = None
    forecast: "Measurement | None" = None
    courses: tuple[Course, ...] = ()
    """What else it takes from data: a reference, a direction, the air's density."""

    def __init__(self, asked: Asked) -> None:
        self.asked, self.name, self.kind, self.scenario = asked, asked.name, asked.kind, asked.scenario
        self.models: dict[str, Any] = {}
        self.notices: list[str] = []
        """What a reader of its results must know."""

    @property
    def label(self) -> str:
        """Its name, or in the short form its kind."""
        return self.name or self.kind

    @property
    def column(self) -> str:
        """That of its power, in a plant that has other generators or names."""
        return f"power_kw_{self.name}" if self.name else f"{self.kind}_power_kw"

    @property
    def site_labels(self) -> list[str]:
        """The names of its sites in the whole plant."""
        return [f"{self.name}.{site}" if self.name else site for site in self.names]

    @property
    def is_free(self) -> bool:
        """Whether all its weather is simulated."""
        return self.shares_weather and self.record is None

    @property
    def usual_dt(self) -> float:
        """Of the rows, where neither the scenario nor data set it."""
        return self.scenario.step or 1.0

    def required_step(self, dt: float) -> float | None:
        """The step for rows of ``dt`` seconds, if it can take no other."""
        return None

    def unbiased_step(self, timeline: Timeline) -> float:
        """The longest step that does not bias these rows."""
        return timeline.dt

    def are_measured(self, timeline: Timeline) -> bool:
        """Whether these rows are those of its measurement, or means of them."""
        return self.measurement is not None and self.measurement.timeline.dt_ns <= timeline.dt_ns

    def generation(self, timeline: Timeline, step: float, warm_up: int) -> Generation:
        """Its stages. It may take up the ``warm_up`` of the generators before it, and then need not wait for them."""
        raise NotImplementedError

    def against_fast_means(self, exact: Generation, span: float) -> str | None:
        """What it lacks for steps of ``span`` seconds, or None if it can take them."""
        if self.measurement is not None and self.measurement.timeline.dt % span:
            return "measured means that last whole multiples of 10 min"
        return None

    def in_spans(self, exact: Generation, timeline: Timeline, span: float, warm_up: int) -> Generation:
        """Its stages for fast means. Where power follows the weather at once, a span is just a long step."""
        return self.generation(timeline, span, warm_up)

    def idle_keys(self, exact: Generation) -> Mapping[str, str]:
        """The keys and tables of its kind that would change nothing here, each with the reason."""
        if self.record is not None:
            return {}
        in_use = ["measured.encoding"]  # for layouts and curves
        if self.scenario.start:
            in_use.append("measured.timezone")
        reading = [key for key in (*keys.READING, "measured.column", "measured.std_column") if key not in in_use]
        return dict.fromkeys(reading, f"describes measurements; give {flag.wind} or {flag.power}, or leave it out")

    @property
    def numbers(self) -> Any:
        """What a gradient can be taken by."""
        kinds = {kind: self.models.get(kind) for kind in ("wind", "farm", "solar")}
        if not self.is_free:
            kinds = {}
        return Models(**kinds, capacity_kw=float(self.capacity_kw.sum()))

    def with_numbers(self, generation: Generation, numbers: Any) -> Generation:
        """Its stages with these in the place of its own :attr:`numbers`."""
        stages: list[Stage] = [stage._with_models(numbers) for stage in generation.stages]
        if numbers.capacity_kw is not None:
            power = ("site_power_kw" if self.kind == "solar" else "turbine_power_kw",)
            stages.append(Scaled(power, power, numbers.capacity_kw / self.capacity_kw.sum()))
        return generation._replace(stages=tuple(stages))


class ReadyOwn(Ready):
    """A user's own ``Generator``."""

    def __init__(self, asked: Asked, generator: Generator) -> None:
        super().__init__(asked._replace(stages=(generator,)))
        self.capacity_kw = np.array([generator.validate(f"{type(generator).__name__}.").capacity_kw], float)

    def generation(self, timeline: Timeline, step: float, warm_up: int) -> Generation:
        return Generation((), 1, step, warm_up)

    @property
    def numbers(self) -> Any:
        return self.asked.stages[0]

    def with_numbers(self, generation: Generation, numbers: Any) -> Generation:
        return generation._replace(own=(numbers,))
