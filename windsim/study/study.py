"""A whole risk study: its plants and cases, and the jobs that it runs in turn."""

import dataclasses
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import jax

from windsim.errors import InputError, flag, quietly, suggest
from windsim.plant.build import Objects, build
from windsim.plant.build_control import RULE_KEYS, named_rule
from windsim.progress import progress_bar
from windsim.scenario.connection import BatterySection, ControlSection
from windsim.scenario.loading import table_of, validated
from windsim.scenario.risk import RiskScenario
from windsim.study.assumptions import Assumption, assumptions, worth_varying
from windsim.study.batches import Batches
from windsim.study.case import Case
from windsim.study.checkpoint import Checkpoint, case_name, fingerprint, remedy
from windsim.study.findings import Choice, Findings, Outcome, Question, RareFindings, Sensitivity, SizingFindings
from windsim.study.gaussian import GaussianPlant
from windsim.study.metrics import Reading
from windsim.study.plant_study import OF_THE_CASE, SHORT_NAMES, PlantStudy
from windsim.study.sizing import Sizing
from windsim.study.splitting import Rare
from windsim.study.tally import Tally, is_of, merge
from windsim.study.windows import GaussianWindows
from windsim.study.workers import Job, Workers
from windsim.study.worst import Watch, Worst
from windsim.wind.model import NO_TAILS

if TYPE_CHECKING:
    from windsim.io.read import Source

_RIVALS = {"grid.share": "load", "grid.load": "share"}
_VARIED_SHARE = 1 / 8
"""Of the members, in a study that takes no measure. Its events are common, so few members show how they change."""

_MOST_VARIED_ROWS = 2**24
_CHANGED_DEFAULTS = ("farm.wakes", *(f"wind.{name}" for name in NO_TAILS))
"""A checkpoint of an earlier release does not say which values these had."""


class _NotHeld(InputError):
    """A checkpoint of an earlier release lacks a part of the study."""


def _value(text: str) -> Any:
    """A number or a truth value as TOML reads it, and anything else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _sweep_table(sweep: str | tuple[str, Sequence[Any]]) -> dict[str, Any]:
    if not isinstance(sweep, str):
        return {"parameter": sweep[0], "values": list(sweep[1])}
    key, _, listed = sweep.partition("=")
    values = [value.strip() for value in listed.split(",")]
    if not (key.strip() and all(values)):
        raise InputError(f"{flag.sweep}: cannot read {sweep!r}; write a key and its values, as in grid.inertia=2,4,6")
    return {"parameter": key.strip(), "values": list(map(_value, values))}


def _completed(scenario: RiskScenario, sweep: Any, own_stages: Any) -> RiskScenario:
    """With the sweep of a flag, a battery to size, and no direction unless a stage may need it."""
    content: dict[str, Any] = scenario.model_dump(exclude_unset=True) | {"per_turbine": False}
    if not own_stages:
        content["direction"] = False
    if sweep is not None:
        content["sweep"] = _sweep_table(sweep)
    if scenario.sizing:
        content["battery"] = content.get("battery") or {}
        if scenario.sizing.event == "curtailment" and not (scenario.battery and named_rule(scenario.battery)):
            content["battery"]["control"] = "shift"
    return validated(RiskScenario, content)


def _swept(scenario: RiskScenario, key: str, value: Any) -> RiskScenario:
    """``scenario`` with one dotted key changed."""
    if not key or key.partition(".")[0] in ("sweep", "sizing", "rare"):
        raise InputError("it is no parameter of the plant, the battery or the grid; name one such as grid.inertia")
    table_name, name, *_ = f"{key}.".split(".")
    if table_name == "generators" and name not in scenario.generators:
        raise InputError(f"there is no generator {name!r}; {suggest(name, scenario.generators)}")
    content = scenario.model_dump(exclude_unset=True, exclude_none=True)
    table, last = table_of(content, key)
    if key in _RIVALS:
        table.pop(_RIVALS[key], None)
    if key == "battery.control":
        for name in (name for rule, names in RULE_KEYS.items() if rule != value for name in names):
            table.pop(name, None)
    table[last] = value
    return validated(RiskScenario, content)


class Study:
    """Everything is checked when it is made. ``main`` is the scenario's own plant, and a sweep may add others."""

    def __init__(
        self,
        scenario: RiskScenario,
        objects: Objects,
        demand: "Source | None" = None,
        sweep: Any = None,
        earlier: bool = False,
    ) -> None:
        scenario = _completed(scenario, sweep, objects.stages)
        self.main = PlantStudy(build(scenario, objects), demand, earlier=earlier)
        key = scenario.sweep.parameter if scenario.sweep else ""
        self.parameter = SHORT_NAMES.get(key, key)
        self._objects, self._demand = objects, demand
        self._others: dict[int, PlantStudy] = {}
        self._points(scenario)
        self._notices: list[str] = []
        self._question = Question.of(self.main.scenario, self.main.case, self.main.table)
        if scenario.rare:
            self.main.splitting(self.main.case)

    @property
    def _plants(self) -> list[PlantStudy]:
        return [self.main, *self._others.values()]

    def identity(self) -> str:
        """What a checkpoint must have been made for."""
        double = bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]
        return fingerprint({"plants": [plant.description() for plant in self._plants], "double_precision": double})

    def as_held_by(self, checkpoint: Checkpoint) -> "Study":
        """This study with just the members that a checkpoint of an earlier release holds."""

        def earlier(members: int) -> Study:
            scenario = self.main.scenario.model_copy(update={"members": members})
            with quietly():
                return Study(scenario, self._objects, self._demand, earlier=True)

        study = earlier(self.main.scenario.members)
        members = study.main.members_in(*checkpoint.job("plant"))
        if not 0 < members <= self.main.scenario.members:
            raise InputError(
                f"{checkpoint.path} is a checkpoint of an earlier release, with other members or of another "
                f"duration; give the scenario that it was made with, or {remedy()}"
            )
        if members != self.main.scenario.members:
            study = earlier(members)
        study._notices.append(
            f"{checkpoint.path} is a checkpoint of an earlier release. These are the figures of the members that it "
            f"holds, {members:,} of {self.main.scenario.members:,}, with that release's physics; windsim cannot check "
            "that their models and seed were these. The file is neither continued nor changed; to run the study with "
            "this release, name another"
        )
        return study

    def _points(self, scenario: RiskScenario) -> list[tuple[PlantStudy, Case]]:
        """The plant and the case of each value of the sweep."""
        points = []
        for index, value in enumerate(scenario.sweep.values if scenario.sweep else ()):
            try:
                changed = _swept(scenario, self.parameter, value)
                if not self.parameter.startswith(OF_THE_CASE) and index not in self._others:
                    self._others[index] = PlantStudy(build(changed, self._objects), self._demand, self.main)
                plant = self._others.get(index, self.main)
                points.append((plant, plant.case_of(changed)))
            except InputError as error:
                raise InputError(f"the sweep of {self.parameter} at {value!r}: {error}") from None
        return points

    def run(self, workers: Workers, checkpoint: Checkpoint, progress: bool, values_at_once: int = 0) -> Findings:
        """Batches are joined until a piece of them holds ``values_at_once``, which a GPU needs to be busy."""
        self._workers, self._checkpoint, self._progress = workers, checkpoint, progress
        self._values_at_once = values_at_once
        main, question = self.main, self._question
        scenario, sized = self._with_sized_battery(main.scenario, "sizing")
        case, points, options = main.case_of(scenario), self._points(scenario), self._options(scenario, sized)
        steady = [case.replace(plant_weight=0.0)] if case.grid and case.grid.has_others else []
        shared = [swept for plant, swept in points if plant is main]
        cases = {name: main.case_of(own) for name, (own, _) in options.items()}
        everything = [case, case.without_battery(), *shared, *steady, *cases.values()]
        outcomes, gaussian, worst = self._outcomes("", main, everything, question, len(cases))
        if outcomes[-len(cases)].metrics["mean_power"].value <= 0:
            raise InputError(
                "the plant gave no power at all, as a solar plant does at night, so the study would say nothing; give "
                f"another {flag.start} (it is in UTC unless you give {flag.timezone}), a longer {flag.duration}, or "
                f"more {flag.members}"
            )
        sweep, rare = outcomes[2 : 2 + len(shared)], None
        with self._as_far_as_held("values of the sweep are"):
            for number, (plant, swept) in enumerate(points, 1):
                if plant is not main:
                    sweep += self._outcomes(f" {number}", plant, [swept])[0]
        with self._as_far_as_held("the rare event is"):
            if scenario.rare:
                rare = self._rare(scenario.rare.event, case, gaussian)
        choices = [
            Choice(name, outcome, outcome.reading.metric(question.breach), options[name][1])
            for name, outcome in zip(options, outcomes[-len(cases) :], strict=True)
        ]
        found = Findings(
            scenario=scenario,
            questions=main.questions,
            main=outcomes[0],
            without_battery=outcomes[1] if case.battery else None,
            parameter=self.parameter,
            sweep=list(zip(scenario.sweep.values, sweep, strict=False)) if scenario.sweep else [],
            sizing=SizingFindings.of(scenario.sizing, sized, choices[-1].breach) if scenario.sizing else None,
            rare=rare,
            notices=(),
            question=question,
            choices=choices,
            without_plant=outcomes[2 + len(shared)] if steady else None,
            worst=worst,
            assumptions=self._assumptions(case),
        )
        with self._as_far_as_held("the varied defaults are"):
            found = self._with_sensitivities(found, options[found.chosen.name][0])
        lines = [*(line for plant in self._plants for line in plant.notices), *self._notices]
        return found._replace(notices=list(dict.fromkeys(lines)))

    @contextmanager
    def _as_far_as_held(self, what: str) -> Iterator[None]:
        try:
            yield
        except _NotHeld as error:
            self._notices.append(f"{what} left out, as {error}")

    def _assumptions(self, case: Case) -> list[Assumption]:
        listed = assumptions(self.main.plant, case, is_spread=self.main.spread is not None)
        if not self._checkpoint.is_earlier:
            return listed
        return [each for each in listed if each.source != "default" or each.key not in _CHANGED_DEFAULTS]

    def _with_sized_battery(self, scenario: RiskScenario, name: str) -> tuple[RiskScenario, Tally]:
        main = self.main
        if not (scenario.sizing and scenario.battery):
            return scenario, {}
        job = Sizing(main.batches({}), main.case_of(scenario), self._question.breach, scenario.sizing, main.questions)
        sized = self._tally(name, job)
        power, energy = map(float, sized["size"])
        size = {"power": f"{power!r}kW", "energy": f"{energy!r}kWh", "size": 1.0}
        battery = BatterySection.model_validate(scenario.battery.model_dump(exclude_unset=True) | size)
        return scenario.model_copy(update={"battery": battery}), sized

    def _options(self, scenario: RiskScenario, sized: Tally) -> dict[str, tuple[RiskScenario, Tally]]:
        """The scenario and the sizing of each option. A battery without curtailment gets a size of its own."""
        idle = _swept(scenario, "battery.size", 0.0) if scenario.battery else scenario
        # The cap is the connection's limit, which binds under every option. Earlier releases took it for a measure.
        cap = scenario.control.cap if scenario.control and not self.main.earlier else None
        uncontrolled = {"control": ControlSection(cap=cap) if cap else None}
        curtails = self.main.case.control or (self.main.earlier and self.main.case.connection.curtails)
        options: dict[str, tuple[RiskScenario, Tally]] = {"nothing": (idle.model_copy(update=uncontrolled), {})}
        if curtails:
            options["curtail"] = idle, {}
        if curtails and scenario.battery:
            try:
                options["store"] = self._with_sized_battery(scenario.model_copy(update=uncontrolled), "sizing alone")
            except InputError as error:
                self._notices.append(f"storing without the plant's control is left out, as {error}")
        if scenario.battery:
            options["both" if curtails else "store"] = scenario, sized
        return options

    def _varied_batches(self, case: Case) -> int:
        """How many batches are repeated for each value of a default."""
        plan, asked = self.main.plan, self.main.scenario.risk.sensitivity
        affordable = _MOST_VARIED_ROWS // (plan.lanes * plan.run.rows)
        if asked is None and not affordable:
            self._notices.append("the defaults were not varied, as the members are long; set risk.sensitivity = true")
        if asked is False or not (asked or affordable):
            return 0
        share = 1 if asked or case.stores or case.control or self.main.scenario.sizing else _VARIED_SHARE
        return min(math.ceil(share * plan.batches), max(affordable, 1))

    def _with_sensitivities(self, found: Findings, scenario: RiskScenario) -> Findings:
        """The chosen option of ``scenario`` meets the same random numbers at the ends of each default's range."""
        main, question, chosen = self.main, found.question, found.chosen.outcome
        varied = worth_varying(list(found.assumptions), with_grid=question.breach.is_of_grid)
        signals = (*question.breach.signals, question.reserve.signal)
        if not varied or not (count := self._varied_batches(chosen.case)):
            return found

        def prepared(changed: RiskScenario, plant: PlantStudy) -> tuple[PlantStudy, Case]:
            case = plant.case_of(changed)
            return plant, case if question.system else case.alone(signals)

        def at(key: str, value: Any) -> tuple[PlantStudy, Case]:
            changed = _swept(scenario, key, value)
            if key.startswith(OF_THE_CASE):
                return prepared(changed, main)
            with quietly():
                return prepared(changed, PlantStudy(build(changed, self._objects), self._demand, main))

        runs = {} if count == main.plan.batches else {"as assumed": prepared(scenario, main)}
        for assumption, ends in list(varied):
            try:
                runs |= {f"{assumption.key} = {end}": at(assumption.key, end) for end in ends}
            except InputError as error:
                self._notices.append(f"{assumption.key} was not varied: {error}")
                varied.remove((assumption, ends))
        read = {"as assumed": chosen.reading} | self._readings(runs, count, signals)
        sensitivities = []
        for assumption, (low, high) in varied:
            readings = [read[f"{assumption.key} = {low}"], read["as assumed"], read[f"{assumption.key} = {high}"]]
            breach = [each.metric(question.breach) for each in readings]
            reserve = [each.metric(question.reserve) for each in readings]
            if (breach[0], reserve[0]) != (breach[2], reserve[2]):
                sensitivities.append(Sensitivity(assumption, (low, assumption.value, high), breach, reserve))
        members = min(count * main.plan.lanes, scenario.members)
        return found._replace(sensitivities=sensitivities, varied_members=members)

    def _readings(
        self, runs: Mapping[str, tuple[PlantStudy, Case]], count: int, signals: tuple[str, ...]
    ) -> dict[str, Reading]:
        """Of these ``signals`` in the first ``count`` batches. Cases behind one plant share its simulation."""
        readings: dict[str, Reading] = {}
        for plant in dict.fromkeys(plant for plant, _ in runs.values()):
            cases = {name: case for name, (own, case) in runs.items() if own is plant}
            total = self._tally(next(iter(cases)), plant.batches(cases, count=count, only=signals))
            readings |= {name: Reading(total, name, case, plant.questions) for name, case in cases.items()}
        return readings

    def _tally(self, name: str, job: Job) -> Tally:
        """Run those of a job's batches that the checkpoint lacks."""
        first, total = self._checkpoint.job(name)
        if self._checkpoint.is_earlier:
            if first >= len(job) or name == "plant":
                return self._checked(total, job)
            if not (isinstance(job, Batches) and isinstance(job.source, GaussianPlant)):
                raise _NotHeld(f"the checkpoint has not finished the part {name!r}")
            # A Gaussian counterpart follows from the stored spectrum. It starts afresh, so that no batches are mixed.
            first, total = 0, {}
        stride = 1
        if isinstance(job, Batches):
            job = job.filling(self._values_at_once)
            stride = job.stride
        batches = range(first, len(job), stride)
        with (
            progress_bar(name, len(batches), self._progress) as advance,
            closing(self._workers(job, batches)) as parts,
        ):
            for batch, part in zip(batches, parts, strict=True):
                total = dict(total)
                merge(total, part)
                self._checkpoint.update(name, min(batch + stride, len(job)), total)
                advance(1)
        return total

    def _checked(self, total: Tally, job: Job) -> Tally:
        """A tally of an earlier release, unless it plainly is of other cases than the job's."""
        if not isinstance(job, Batches):
            return total
        signals = {f"{name}/{key}": each for name, case in job.cases.items() for key, each in case.signals().items()}
        stored = {key.rpartition("/")[0] for key in total if "/" in key}
        has_all = bool(job.only) or stored == signals.keys()
        if not (has_all and all(name in signals and is_of(total, name, signals[name]) for name in stored)):
            raise InputError(
                f"{self._checkpoint.path} is a checkpoint of an earlier release, with another capacity, other limits "
                "or other cases than this study; give the scenario that it was made with (if that was release 0.1.0, "
                f"with grid.load_noise = 0), or {remedy()}"
            )
        return total

    def _outcomes(
        self, suffix: str, plant: PlantStudy, cases: Sequence[Case], question: Question | None = None, watched: int = 0
    ) -> tuple[list[Outcome], GaussianPlant, Worst | None]:
        """Of each case under the plant and under its Gaussian counterpart. Cases that are alike run once.

        The worst event of the ``question`` is kept for the last cases, of which so many are ``watched``.
        """
        prints = [(jax.tree.structure(case), fingerprint(case.as_arrays())) for case in cases]
        names = [case_name(list(dict.fromkeys(prints)).index(each)) for each in prints]
        distinct = dict(zip(names, cases, strict=True))
        watch = None
        if question:
            row = question.breach
            watch = Watch(row.event, tuple(names[-watched:]), row.lag, cases[0].steps if row.is_of_grid else 1)
        own = self._tally(f"plant{suffix}", plant.batches(distinct, watch=watch))
        gaussian = GaussianPlant.of(own)
        tallies = own, self._tally(f"Gaussian plant{suffix}", plant.batches(distinct, gaussian))
        found = {
            name: Outcome.of(*(Reading(tally, name, case, plant.questions) for tally in tallies))
            for name, case in distinct.items()
        }
        if not found[names[0]].metrics:
            raise InputError("the plant gave no power after the warm-up; check the measured series for gaps")
        return [found[name] for name in names], gaussian, watch and watch.read(own, cases[0].dt)

    def _rare(self, event: str, case: Case, gaussian: GaussianPlant) -> RareFindings:
        job = self.main.splitting(case)
        windows = GaussianWindows.of(gaussian, job.windows.rows)  # type: ignore[attr-defined]
        own = Rare(self._tally("rare events", job))
        counterpart = Rare(self._tally("rare Gaussian events", dataclasses.replace(job, windows=windows)))
        return RareFindings.of(event, job, own, counterpart)
