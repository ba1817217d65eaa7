"""A whole risk study: its plants and cases, and the jobs that it runs in turn."""

import dataclasses
import tomllib
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

import jax

from windsim.errors import BadValue, InputError
from windsim.plant.build import Objects, build
from windsim.progress import progress_bar
from windsim.scenario.loading import table_of, validated
from windsim.scenario.risk import BatterySection, RiskScenario
from windsim.study.case import Case
from windsim.study.checkpoint import Checkpoint, case_name, fingerprint
from windsim.study.findings import Findings, Outcome, RareFindings, SizingFindings
from windsim.study.gaussian import GaussianPlant
from windsim.study.metrics import Reading
from windsim.study.plant_study import PlantStudy
from windsim.study.sizing import Sizing
from windsim.study.splitting import Rare
from windsim.study.tally import Tally, merge
from windsim.study.windows import GaussianWindows
from windsim.study.workers import Job, Workers

if TYPE_CHECKING:
    from windsim.io.read import Source

_SHORT_NAMES = {"inertia": "grid.inertia", "wind_share": "grid.share", "battery_size": "battery.size"}
_RIVALS = {"grid.share": "load", "grid.load": "share"}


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
        raise InputError(f"--sweep: cannot read {sweep!r}; write a key and its values, as in grid.inertia=2,4,6")
    return {"parameter": key.strip(), "values": list(map(_value, values))}


def _completed(scenario: RiskScenario, sweep: Any, own_stages: Any) -> RiskScenario:
    """With the sweep of a flag, a battery to size, and no direction unless a stage may need it."""
    content = scenario.model_dump(exclude_unset=True) | {"per_turbine": False}
    if not own_stages:
        content["direction"] = False
    if sweep is not None:
        content["sweep"] = _sweep_table(sweep)
    if scenario.sizing and not scenario.battery:
        content["battery"] = {}
    return validated(RiskScenario, content)


def _swept(scenario: RiskScenario, key: str, value: Any) -> RiskScenario:
    """``scenario`` with one dotted key changed."""
    if not key or key.partition(".")[0] in ("sweep", "sizing", "rare"):
        raise InputError("it is no parameter of the plant, the battery or the grid; name one such as grid.inertia")
    content = scenario.model_dump(exclude_unset=True, exclude_none=True)
    table, last = table_of(content, key)
    if key in _RIVALS:
        table.pop(_RIVALS[key], None)
    table[last] = value
    return validated(RiskScenario, content)


class Study:
    """Everything is checked when it is made. ``main`` is the scenario's own plant, and a sweep may add others."""

    def __init__(self, scenario: RiskScenario, objects: Objects, demand: "Source | None" = None, sweep: Any = None):
        scenario = _completed(scenario, sweep, objects.stages)
        self.main = PlantStudy(build(scenario, objects), demand)
        key = scenario.sweep.parameter if scenario.sweep else ""
        self.parameter = _SHORT_NAMES.get(key, key)
        self._objects, self._demand = objects.in_memory(), demand
        self._others: dict[int, PlantStudy] = {}
        self._points(scenario)
        if scenario.sizing and self.main.case.event(scenario.sizing.event, "sizing.event").signal == "rocof":
            raise BadValue("sizing.event", ": rocof has no limit to keep; choose a ramp or out_of_band")
        if scenario.rare:
            self.main.splitting(self.main.case)

    @property
    def _plants(self) -> list[PlantStudy]:
        return [self.main, *self._others.values()]

    def identity(self) -> str:
        """What a checkpoint must have been made for."""
        double = bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]
        return fingerprint({"plants": [plant.description() for plant in self._plants], "double_precision": double})

    def check_trusted(self, checkpoint: Checkpoint) -> None:
        """Refuse a checkpoint that was taken on trust and plainly is of another study."""
        done, tally = checkpoint.job("plant")
        ramps = {name.split("/")[1] for name in tally if "/ramp_" in name}
        if done > self.main.plan.batches or (ramps and ramps != set(map(self.main.case.ramp, self.main.case.lags))):
            raise InputError(f"{checkpoint.path} has other batches or ramp limits than this study; give its scenario")

    def _points(self, scenario: RiskScenario) -> list[tuple[PlantStudy, Case]]:
        """The plant and the case of each value of the sweep."""
        points = []
        for index, value in enumerate(scenario.sweep.values if scenario.sweep else ()):
            try:
                changed = _swept(scenario, self.parameter, value)
                if not self.parameter.startswith(("battery.", "grid.")) and index not in self._others:
                    self._others[index] = PlantStudy(build(changed, self._objects), self._demand, self.main)
                plant = self._others.get(index, self.main)
                points.append((plant, plant.case_of(changed)))
            except InputError as error:
                raise InputError(f"the sweep of {self.parameter} at {value!r}: {error}") from None
        return points

    def run(self, workers: Workers, checkpoint: Checkpoint, progress: bool) -> Findings:
        self._workers, self._checkpoint, self._progress = workers, checkpoint, progress
        main = self.main
        scenario, sized = self._with_sized_battery()
        case, points = main.case_of(scenario), self._points(scenario)
        bare = case.replace(battery=case.battery.scaled(0.0)) if case.battery else case
        shared = [swept for plant, swept in points if plant is main]
        (outcome, without_battery, *sweep), gaussian = self._outcomes("", main, [case, bare, *shared])
        for number, (plant, swept) in enumerate(points, 1):
            if plant is not main:
                sweep += self._outcomes(f" {number}", plant, [swept])[0]
        return Findings(
            scenario=scenario,
            questions=main.questions,
            main=outcome,
            without_battery=without_battery if case.battery else None,
            parameter=self.parameter,
            sweep=list(zip(scenario.sweep.values, sweep, strict=True)) if scenario.sweep else [],
            sizing=SizingFindings.of(scenario.sizing, sized, outcome) if scenario.sizing else None,
            rare=self._rare(scenario.rare.event, case, gaussian) if scenario.rare else None,
            notices=list(dict.fromkeys(line for plant in self._plants for line in plant.notices)),
        )

    def _with_sized_battery(self) -> tuple[RiskScenario, Tally]:
        main, scenario = self.main, self.main.scenario
        if not (scenario.sizing and scenario.battery):
            return scenario, {}
        sized = self._tally("sizing", Sizing(main.pipeline, main.plan, main.case, scenario.sizing, main.demand))
        power, energy = map(float, sized["size"])
        size = {"power": f"{power!r}kW", "energy": f"{energy!r}kWh", "size": 1.0}
        battery = BatterySection.model_validate(scenario.battery.model_dump(exclude_unset=True) | size)
        return scenario.model_copy(update={"battery": battery}), sized

    def _tally(self, name: str, job: Job) -> Tally:
        """Run those of a job's batches that the checkpoint lacks."""
        first, total = self._checkpoint.job(name)
        with (
            progress_bar(name, len(job) - first, self._progress) as advance,
            closing(self._workers(job, range(first, len(job)))) as parts,
        ):
            for done, part in enumerate(parts, first + 1):
                total = dict(total)
                merge(total, part)
                self._checkpoint.update(name, done, total)
                advance(1)
        return total

    def _outcomes(self, suffix: str, plant: PlantStudy, cases: Sequence[Case]) -> tuple[list[Outcome], GaussianPlant]:
        """Of each case under the plant and under its Gaussian counterpart. Cases that are alike run once."""
        prints = [fingerprint(case.as_arrays()) for case in cases]
        names = [case_name(list(dict.fromkeys(prints)).index(each)) for each in prints]
        distinct = dict(zip(names, cases, strict=True))
        own = self._tally(f"plant{suffix}", plant.batches(distinct))
        gaussian = GaussianPlant.of(own)
        tallies = own, self._tally(f"Gaussian plant{suffix}", plant.batches(distinct, gaussian))
        found = {
            name: Outcome.of(*(Reading(tally, name, case, plant.questions) for tally in tallies))
            for name, case in distinct.items()
        }
        if not found[names[0]].metrics:
            raise InputError("the plant gave no power after the warm-up; check the measured series for gaps")
        return [found[name] for name in names], gaussian

    def _rare(self, event: str, case: Case, gaussian: GaussianPlant) -> RareFindings:
        job = self.main.splitting(case)
        windows = GaussianWindows.of(gaussian, job.windows.rows)  # type: ignore[attr-defined]
        own = Rare(self._tally("rare events", job))
        counterpart = Rare(self._tally("rare Gaussian events", dataclasses.replace(job, windows=windows)))
        return RareFindings.of(event, job, own, counterpart)
