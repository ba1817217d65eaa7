"""What a risk study found, ready to be shown."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from windsim.scenario.risk import RiskScenario, SizingSection
from windsim.stats import Estimate
from windsim.study.case import Case
from windsim.study.metrics import Metric, Questions, Reading
from windsim.study.splitting import Rare, Splitting
from windsim.study.tally import UP, WINDOWS, Tally

_EXAMPLES = 4
_COLLAPSE = 0.04
"""Of the nominal frequency. Real systems shed load or generation well before this deviation."""

_ROUGH = 10.0


class Outcome(NamedTuple):
    """One case under the plant, and under its Gaussian counterpart."""

    reading: Reading
    gaussian_reading: Reading
    metrics: dict[str, Metric]
    gaussian: dict[str, Metric]

    @classmethod
    def of(cls, reading: Reading, gaussian: Reading) -> "Outcome":
        return cls(reading, gaussian, reading.metrics(), gaussian.metrics())

    @property
    def case(self) -> Case:
        return self.reading.case


class SizingFindings(NamedTuple):
    """``trained`` is the share of time in breach on the series that set the size, ``checked`` on fresh ones."""

    asked: SizingSection
    power_kw: float
    energy_kwh: float
    path: np.ndarray
    trained: Metric
    checked: Metric

    @classmethod
    def of(cls, asked: SizingSection, sized: Tally, outcome: Outcome) -> "SizingFindings":
        checked = outcome.reading.time_in_breach(outcome.case.event(asked.event, "sizing.event"))
        power, energy = map(float, sized["size"])
        return cls(asked, power, energy, sized["path"], Metric.of(Estimate(*sized["risk"]), "1"), checked)

    @property
    def met(self) -> bool:
        return self.checked.value <= self.asked.target


class RareFindings(NamedTuple):
    """``metrics`` has ``rare_level`` at ``probability``, and with a ``level``, ``rare_probability`` of passing it."""

    event: str
    unit: str
    probability: float
    level: float | None
    plant: Rare
    gaussian_search: Rare
    metrics: dict[str, Metric]
    gaussian: dict[str, Metric]
    examples: list[dict[str, np.ndarray]]

    @classmethod
    def of(cls, event: str, job: Splitting, plant: Rare, gaussian: Rare) -> "RareFindings":
        unit = job.case.signals()[job.event.signal].unit

        def metrics(rare: Rare) -> dict[str, Metric]:
            found = {"rare_level": Metric.of(rare.level(job.probability), unit)}
            return found | ({"rare_probability": Metric.of(rare.probability(job.level), "1")} if job.level else {})

        found = metrics(plant)
        examples = plant.examples(found["rare_level"].value)[:_EXAMPLES]
        return cls(event, unit, job.probability, job.level, plant, gaussian, found, metrics(gaussian), examples)


class Findings(NamedTuple):
    scenario: RiskScenario
    questions: Questions
    main: Outcome
    without_battery: Outcome | None
    parameter: str | None
    sweep: Sequence[tuple[Any, Outcome]]
    sizing: SizingFindings | None
    rare: RareFindings | None
    notices: Sequence[str]

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before relying on the figures."""
        lines, grid = list(self.notices), self.main.case.grid
        worst = self.main.reading.tail("deviation", WINDOWS, UP) if grid else None
        if grid and worst and worst.largest > _COLLAPSE * grid.nominal:
            lines.append(
                f"the reserves ran out and the frequency strayed by up to {worst.largest:.2g} Hz; a real system would "
                "have shed load or generation, which is not modelled"
            )
        if self.sizing and not self.sizing.met:
            lines.append("the sized battery misses its target on fresh seeds; raise sizing.members")
        chance = self.rare and self.rare.plant.probability(self.rare.metrics["rare_level"].value)
        if chance and chance.high > _ROUGH * chance.value > 0:
            lines.append("the replicates of the rare event disagree; raise rare.replicates or rare.moves")
        return lines
