"""What a risk study found, ready to be shown."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from windsim.engine.energy import MWH_PER_KW
from windsim.grid import Shift
from windsim.scenario.risk import RiskScenario, SizingSection
from windsim.stats import Estimate
from windsim.study.assumptions import Assumption
from windsim.study.case import Case
from windsim.study.metrics import Metric, Questions, Reading, Row, event_row
from windsim.study.splitting import Rare, Splitting
from windsim.study.tally import UP, WINDOWS, Tally
from windsim.study.worst import Worst

_EXAMPLES = 4
_COLLAPSE = 0.04
"""Of the nominal frequency. Real systems shed load or generation well before this deviation."""

_ROUGH = 10.0
_CLEAR_MISS = 1.5
"""A sized battery only just meets its target, so a default decides only where it gives this many times the breaches."""
_DECISIVE = {"1": 5.0, "kW": 1.5}
"""Without a target: the factor between the ends of a default's range from which it decides a share, or a reserve."""


def verdict(breach: Metric, allowed: float) -> str:
    """Whether a target is met: ``yes`` or ``no`` if the whole interval says so, and otherwise ``nearly``."""
    if breach.high <= allowed:
        return "yes"
    if breach.low > allowed:
        return "no"
    return "nearly"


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
    """``trained`` is the share of time in breach on the members that set the size, ``checked`` on all of them."""

    asked: SizingSection
    power_kw: float
    energy_kwh: float
    trained: Metric
    checked: Metric

    @classmethod
    def of(cls, asked: SizingSection, sized: Tally, checked: Metric) -> "SizingFindings":
        power, energy = map(float, sized["size"])
        return cls(asked, power, energy, Metric.of(Estimate(*sized["risk"]), "1"), checked)

    @property
    def met(self) -> bool:
        return self.checked.value <= self.asked.allowed


class Question(NamedTuple):
    """What the scenario asks first: about the ``system``'s reserves and frequency, or else about one ``breach``."""

    breach: Row
    reserve: Row
    """The upward reserve that goes with it."""
    by_daylight: Row | None
    """The same breach, for a ramp of a plant with sun."""
    system: bool
    allowed: float | None
    """The most that the breach may be, if the scenario says."""

    @classmethod
    def of(cls, scenario: RiskScenario, case: Case, table: dict[str, Row]) -> "Question":
        acts = scenario.risk.ramp_limits or case.battery or (case.control and case.control.rise is not None)
        only_answers = case.battery and case.battery.droop is not None and not scenario.risk.ramp_limits
        has_system = case.grid is not None or case.demand_kw is not None
        system = has_system and not scenario.sizing and bool(only_answers or not acts)
        shifts = case.battery and isinstance(case.battery.control, Shift)
        if scenario.sizing:
            breach = event_row(table, scenario.sizing.event, "sizing")
        elif system and case.grid:
            breach = table["time_out_of_band"]
        elif shifts and not scenario.risk.ramp_limits:
            breach = table["curtailed_share"]
        else:
            breach = table[f"{case.at_lag('ramp', case.usual_lag)}_probability"]
        stem = "residual_reserve_up" if case.demand_kw is not None and system else "reserve_up"
        reserve = "balancing_reserve_up" if breach.is_of_grid else case.at_lag(stem, breach.lag or case.usual_lag)
        allowed = scenario.sizing.allowed if scenario.sizing else None
        return cls(breach, table[reserve], table.get(f"{breach.name}_daylight"), system, allowed)


class Choice(NamedTuple):
    """One option: to do ``nothing``, ``curtail``, ``store`` or ``both``. ``sized`` is its sizing's tally, or empty."""

    name: str
    outcome: Outcome
    breach: Metric
    """The metric that the question is about."""
    sized: Tally

    @property
    def curve(self) -> np.ndarray | None:
        return self.sized.get("curve")

    @property
    def ends(self) -> np.ndarray | None:
        """The sizes at the two ends of a sized battery's interval. The upper is infinite if the study is too small."""
        return self.sized.get("ends")

    @property
    def size(self) -> np.ndarray:
        """Of its battery, in kW and kWh."""
        battery = self.outcome.case.battery
        return np.array([battery.power_kw, battery.energy_kwh], float) if battery else np.zeros(2)

    @property
    def lost_mwh(self) -> float:
        """In a year."""
        metrics = self.outcome.metrics
        daily = sum(metrics[name].value for name in ("curtailed_energy", "battery_losses") if name in metrics)
        return MWH_PER_KW * daily / 24

    def cost(self, prices: SizingSection, size: np.ndarray | None = None) -> Any:
        """In a year, or with a battery of another ``size``."""
        battery = (self.size if size is None else size) @ [prices.power_cost, prices.energy_cost]
        return prices.yearly_charge * battery + (prices.energy_price or 0) * self.lost_mwh


class Sensitivity(NamedTuple):
    """The question's figures with one default at the lower end of its range, as assumed, and at the upper end."""

    assumption: Assumption
    values: tuple[Any, Any, Any]
    breach: list[Metric]
    reserve: list[Metric]

    def weight(self, question: Question) -> float:
        """From 1 on, the default decides the answer."""
        if question.allowed is not None:
            low, assumed, high = (each.value / question.allowed for each in self.breach)
            return max(low, high) / _CLEAR_MISS if assumed <= 1 else 1 / max(min(low, high), 1e-9) / _CLEAR_MISS
        return max(_contrast(self.breach), _contrast(self.reserve) if question.system else 0)


def _contrast(figures: list[Metric]) -> float:
    """Between the largest and the least, over the decisive one. Where no event was seen, the upper bound counts."""
    least = min(each.value or each.high for each in figures)
    return max(each.value for each in figures) / least / _DECISIVE[figures[0].unit] if least > 0 else 0.0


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
    question: Question
    choices: Sequence[Choice]
    """The first does nothing, and the last is the scenario as it is written."""
    without_plant: Outcome | None
    worst: Worst | None
    assumptions: Sequence[Assumption]
    sensitivities: Sequence[Sensitivity] = ()
    varied_members: int = 0

    @property
    def chosen(self) -> Choice:
        """With a sizing, the cheapest option that complies. Otherwise, or if none does, the scenario's own."""
        prices, allowed = self.scenario.sizing, self.question.allowed
        complying = [each for each in self.choices if allowed is not None and each.breach.value <= allowed]
        return min(complying, key=lambda each: each.cost(prices)) if prices and complying else self.choices[-1]

    def by_daylight(self, choice: Choice) -> Metric | None:
        """The option's breach while the sun is up, if the question has that form."""
        row = self.question.by_daylight
        return choice.outcome.metrics.get(row.name) if row else None

    @property
    def deciding(self) -> list[Sensitivity]:
        """The defaults that decide the answer, the strongest first."""
        ranked = sorted(self.sensitivities, key=lambda each: -each.weight(self.question))
        return [each for each in ranked if each.weight(self.question) > 1]

    @property
    def plant_share(self) -> float | None:
        """Of the frequency's variance, where others disturb it too. It is negative if the plant steadies it."""
        if self.without_plant is None:
            return None
        without, together = (each.metrics["frequency_rms"].value for each in (self.without_plant, self.main))
        return 1 - (without / together) ** 2 if together else 0.0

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
        if self.sizing and verdict(self.sizing.checked, self.sizing.asked.allowed) == "no":
            lines.append("the sized battery misses its target in the whole study; raise sizing.members")
        chance = self.rare and self.rare.plant.probability(self.rare.metrics["rare_level"].value)
        if chance and chance.high > _ROUGH * chance.value > 0:
            lines.append("the replicates of the rare event disagree; raise rare.replicates or rare.moves")
        return lines
