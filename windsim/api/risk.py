"""``windsim risk`` in Python."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from windsim.api._risk_result import Risk
from windsim.api.simulate import Simulation
from windsim.engine.size import check_size
from windsim.errors import InputError, log, require_number
from windsim.io.atomic import PathLike, check_targets
from windsim.io.documents import read_toml
from windsim.progress import progress_bar
from windsim.scenario.loading import Options
from windsim.scenario.risk import BatterySection, RiskScenario
from windsim.scenario.schema import validated
from windsim.study.case import Case
from windsim.study.checkpoint import Checkpoint, fingerprint
from windsim.study.findings import Findings, Outcome, RareFindings, SizingFindings
from windsim.study.gaussian import Twin
from windsim.study.metrics import Reading
from windsim.study.plant_study import Study
from windsim.study.sizing import Sizing
from windsim.study.splitting import Rare
from windsim.study.tally import Tally, merge
from windsim.study.windows import GaussianWindows
from windsim.study.workers import Job, Workers, hired

if TYPE_CHECKING:
    from windsim.io.read import Source

_WITHOUT_FILE = {"grid": {"preset": "island", "share": 0.2}}
_SHORT_NAMES = {"inertia": "grid.inertia", "wind_share": "grid.share", "battery_size": "battery.size"}
_MOST_WORKERS = 1024


def _scenario(source: PathLike | Mapping[str, Any] | RiskScenario | None, sweep: Any) -> RiskScenario:
    if isinstance(source, str | os.PathLike):
        scenario = validated(RiskScenario, read_toml(source), str(source), Path(source).expanduser().parent)
    elif isinstance(source, RiskScenario):
        scenario = source
    else:
        scenario = validated(RiskScenario, _WITHOUT_FILE if source is None else source)
    content = scenario.model_dump(exclude_unset=True) | {"per_turbine": False, "direction": False}
    if sweep is not None:
        content["sweep"] = {"parameter": sweep[0], "values": list(sweep[1])}
    if scenario.sizing and not scenario.battery:
        content["battery"] = {}
    return validated(RiskScenario, content)


def _swept(scenario: RiskScenario, key: str, value: Any) -> RiskScenario:
    """``scenario`` with one dotted key changed."""
    content = table = scenario.model_dump(exclude_unset=True, exclude_none=True)
    *sections, last = key.split(".")
    if not key or key.partition(".")[0] in ("sweep", "sizing", "rare"):
        raise InputError("it is no parameter of the plant, the battery or the grid; name one such as grid.inertia")
    for name in sections:
        if not isinstance(table := table.setdefault(name, {}), dict):
            raise InputError(f"{name} has no keys; name a parameter such as grid.inertia")
    for rival in {"grid.share": ["load"], "grid.load": ["share"]}.get(key, []):
        table.pop(rival, None)
    table[last] = value
    return validated(RiskScenario, content)


class _Risk:
    """A study's stages. ``points`` are the plant and the case of each value of the sweep."""

    def __init__(self, simulation: Simulation, demand: "Source | None", options: Options) -> None:
        self.study, self._demand = Study(simulation, demand), demand
        self._objects = {
            name: value
            for name, value in options.items()
            if name == "model" or (name in ("layout", "turbine", "wind") and not isinstance(value, str | os.PathLike))
        }
        self._plants: dict[int, Study] = {}
        scenario, case = self.study.scenario, self.study.case
        key = scenario.sweep.parameter if scenario.sweep else ""
        self.parameter = _SHORT_NAMES.get(key, key)
        points = self._points(scenario)
        if scenario.sizing and case.event(scenario.sizing.event, "sizing.event").signal == "rocof":
            raise InputError("sizing.event: rocof has no limit to keep; choose a ramp or out_of_band")
        if scenario.rare:
            self.study.splitting(case)
        plants = [(study.chain, study.plan, study.demand) for study in (self.study, *self._plants.values())]
        self.identity = fingerprint(plants, case, [case for _, case in points], scenario.sizing, scenario.rare)

    def _points(self, scenario: RiskScenario) -> list[tuple[Study, Case]]:
        points = []
        for index, value in enumerate(scenario.sweep.values if scenario.sweep else ()):
            try:
                changed = _swept(scenario, self.parameter, value)
                shared = self.parameter.startswith(("battery.", "grid."))
                if not shared and index not in self._plants:
                    plant = Simulation(changed, **self._objects)  # type: ignore[arg-type]
                    self._plants[index] = Study(plant, self._demand, self.study)
                study = self._plants.get(index, self.study)
                points.append((study, study.case_of(changed)))
            except InputError as error:
                raise InputError(f"the sweep of {self.parameter} at {value!r}: {error}") from None
        return points

    def run(self, workers: Workers, checkpoint: Checkpoint, progress: bool) -> Findings:
        self._workers, self._checkpoint, self._progress = workers, checkpoint, progress
        study, scenario, sized = self.study, self.study.scenario, None
        if scenario.sizing and scenario.battery:
            sized = self._stage("sizing", Sizing(study.chain, study.plan, study.case, scenario.sizing, study.demand))
            power, energy = map(float, sized["size"])
            size = {"power": f"{power!r}kW", "energy": f"{energy!r}kWh", "size": 1.0}
            battery = BatterySection.model_validate(scenario.battery.model_dump(exclude_unset=True) | size)
            scenario = scenario.model_copy(update={"battery": battery})
        case, points = study.case_of(scenario), self._points(scenario)
        bare = case.replace(battery=case.battery.scaled(0.0)) if case.battery else case
        own, twin = self._outcomes("", study, [case, bare, *(case for plant, case in points if plant is study)])
        others = [
            self._outcomes(f" {index + 1}", plant, [case])[0][0]
            for index, (plant, case) in enumerate(points)
            if plant is not study
        ]
        notices = [line for plant in (study, *self._plants.values()) for line in plant.notices]
        return Findings(
            scenario=scenario,
            questions=study.questions,
            main=own[0],
            without_battery=own[1] if case.battery else None,
            parameter=self.parameter,
            sweep=list(zip(scenario.sweep.values, own[2:] or others, strict=True)) if scenario.sweep else [],
            sizing=SizingFindings.of(scenario.sizing, sized, own[0]) if scenario.sizing and sized else None,
            rare=self._rare(case, twin) if scenario.rare else None,
            notices=list(dict.fromkeys(notices)),
        )

    def _stage(self, name: str, job: Job) -> Tally:
        first, total = self._checkpoint.stage(name)
        with (
            progress_bar(name, len(job) - first, self._progress) as advance,
            closing(self._workers(job, range(first, len(job)))) as parts,
        ):
            for done, part in enumerate(parts, first + 1):
                merge(total := dict(total), part)
                self._checkpoint.update(name, done, total)
                advance(1)
        return total

    def _outcomes(self, suffix: str, study: Study, cases: Sequence[Case]) -> tuple[list[Outcome], Twin]:
        """Of each case under the plant and under its twin. Cases that are alike run once."""
        names = [fingerprint(case.as_arrays())[:12] for case in cases]
        distinct = dict(zip(names, cases, strict=True))
        plant = self._stage(f"plant{suffix}", study.batches(distinct))
        twin = Twin.of(plant)
        gaussian = self._stage(f"Gaussian twin{suffix}", study.batches(distinct, twin))
        found = {
            name: Outcome.of(*(Reading(tally, name, case, study.questions) for tally in (plant, gaussian)))
            for name, case in distinct.items()
        }
        if not found[names[0]].metrics:
            raise InputError("the plant gave no power after the warm-up; check the measured series for gaps")
        return [found[name] for name in names], twin

    def _rare(self, case: Case, twin: Twin) -> RareFindings:
        job = self.study.splitting(case)
        windows = GaussianWindows.of(twin, job.windows.rows)  # type: ignore[attr-defined]
        plant = Rare(self._stage("rare events", job))
        gaussian = Rare(self._stage("rare Gaussian events", dataclasses.replace(job, windows=windows)))
        assert self.study.scenario.rare
        return RareFindings.of(self.study.scenario.rare.event, job, plant, gaussian)


def _checkpoint(given: PathLike | None, identity: str) -> tuple[Checkpoint, bool]:
    """The checkpoint, and whether its file is windsim's own choice within a folder."""
    path = None if given is None else Path(given).expanduser()
    in_folder = path is not None and path.is_dir()
    checkpoint = Checkpoint(path / f"{identity[:24]}.npz" if path and in_folder else path, identity)
    if checkpoint.batches:
        log.warning(f"resuming from {checkpoint.path}, which holds {checkpoint.batches:,} finished batches")
    return checkpoint, in_folder


def risk(
    scenario: PathLike | Mapping[str, Any] | RiskScenario | None = None,
    *,
    sweep: tuple[str, Sequence[Any]] | None = None,
    demand: "Source | None" = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    report: PathLike | None = None,
    progress: bool = True,
    **options: Unpack[Options],
) -> Risk:
    """How often a plant breaks ramp limits or the frequency band, and what prevents it. See docs/risk.md.

    Args:
        scenario: A TOML file or a mapping of its keys. By default twelve 2 MW turbines in a small island system.
        sweep: A dotted key of the scenario and its values, such as ``("grid.inertia", [2, 4, 6])``.
        demand: A file or a pandas object, in place of ``demand.file``.
        workers: Start a local cluster of this many processes. A script that does needs ``if __name__ == "__main__"``.
        scheduler: The address of a dask scheduler, or a ``distributed.Client``.
        checkpoint: A file that keeps finished batches. In a folder, windsim names one and removes it at the end.
        options: Those of :class:`windsim.Simulation`, such as ``members``, ``seed`` and ``model``.
    """
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one; keep one of them")
    if workers is not None:
        require_number("--workers", workers, low=1, high=_MOST_WORKERS)
    checked = _scenario(scenario, sweep)
    try:
        simulation = Simulation(checked, **options)
        stages = _Risk(simulation, demand, options)
    except InputError as error:
        in_file = isinstance(scenario, str | os.PathLike) and not str(error).startswith(("--", "cannot read"))
        raise (InputError(f"{scenario}: {error}") if in_file else error) from None
    check_size(simulation.chain, simulation.run, speed_up=_MOST_WORKERS if scheduler else workers or 1)
    file = None if checkpoint is None or Path(checkpoint).expanduser().is_dir() else checkpoint
    inputs = [scenario, demand, checked.demand.file, *simulation._inputs]
    check_targets({"--report": report, "--checkpoint": file}, inputs)
    store, temporary = _checkpoint(checkpoint, stages.identity)
    with hired(workers, scheduler) as crew:
        try:
            result = Risk(stages.run(crew, store, progress))
        except BaseException:
            store.save()
            raise
    if not temporary:
        store.save()
    for line in result.notices:
        log.warning(line)
    if report is not None:
        result.write_report(report)
    if temporary and store.path:
        store.path.unlink(missing_ok=True)
    return result
