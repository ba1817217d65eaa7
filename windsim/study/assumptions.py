"""What a study rests on: each value with its source, and the defaults that are worth varying."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from windsim.grid import Shift
from windsim.io.models import ModelFile
from windsim.parameters import specs
from windsim.plant import keys
from windsim.plant.build import Built
from windsim.plant.ready import Ready
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.study.case import Case
from windsim.wind import Wind

PLAUSIBLE: Mapping[str, tuple[Any, Any]] = {
    "wind.turbulence_intensity": (0.08, 0.15),
    "wind.intermittency": (0.02, 0.08),
    "wind.mean_speed": (6.5, 9.5),
    "solar.sky": ("clear", "broken"),
    "grid.inertia": (3.0, 7.0),
    "grid.responsive_share": (0.2, 0.6),
}
"""The ends of the usual range of the defaults that matter most. Those of the grid are the island's."""

_SCENARIO_KEYS = {
    "battery.power_kw": "battery.power",
    "battery.energy_kwh": "battery.energy",
    "connection.limit_kw": "connection.limit",
    "grid.load_kw": "grid.load",
    "grid.unit_kw": "grid.largest_unit",
    "control.rise": "control.ramp_up",
    "control.headroom_kw": "control.headroom",
}
_ALSO_GIVEN_BY = {
    "connection.limit": ("control.cap",),
    "grid.load": ("grid.share", "demand.file", "demand.mean"),
    "solar.capacity": ("solar.layout",),
}


class Assumption(NamedTuple):
    """``source`` is ``fitted``, ``given`` or ``default``."""

    key: str
    value: Any
    source: str
    unit: str = ""
    meaning: str = ""


def _written(content: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in content.items():
        yield prefix + key
        if isinstance(value, Mapping):
            yield from _written(value, f"{prefix}{key}.")


class _Sources:
    def __init__(self, scenario: Scenario, files: Sequence[ModelFile] = (), objects: Iterable[str] = ()) -> None:
        """``objects`` are the keys that were given as objects in memory."""
        self._written = {*_written(scenario.model_dump(exclude_unset=True, exclude_none=True)), *objects}
        self._files = files

    def file_of(self, *kinds: str) -> ModelFile | None:
        """A file that is a model of this kind goes before one that only carries such a part."""
        holding = [file for file in self._files if file.parts.keys() & kinds]
        return min(holding, key=lambda file: file.kind != kinds[0], default=None)

    def of(self, key: str, *kinds: str, is_usual: bool | None = None) -> str:
        """``is_usual`` tells whether the value is the built-in one, where that is known."""
        if self._written.intersection([key, *_ALSO_GIVEN_BY.get(key, ())]):
            return "given"
        file = self.file_of(*kinds)
        unfitted = set(file.fitted_on.get("defaults", ())) if file else set()
        if is_usual or unfitted & {key, key.partition(".")[2]} or (file is None and is_usual is None):
            return "default"
        return "fitted" if file and file.fitted_on else "given"

    def any_given(self, *keys: str) -> bool:
        return bool(self._written.intersection(keys))


def _parameters(table: str, model: Any, sources: _Sources, usual: list[Any]) -> Iterator[Assumption]:
    """Those that are single numbers. ``usual`` are the built-in models of this kind."""
    for name, spec in specs(model).items():
        value = getattr(model, name)
        if value is not None and np.ndim(value) == 0:
            key = _SCENARIO_KEYS.get(f"{table}.{name}", f"{table}.{name}")
            is_usual = any(value == getattr(each, name) for each in usual) if usual else None
            source = sources.of(key, table, is_usual=is_usual)
            yield Assumption(key, float(value), source, spec.unit, spec.meaning.partition(";")[0])


def _turbines(generator: Ready, sources: _Sources) -> Iterator[Assumption]:
    farm, file = generator.models["farm"], sources.file_of("turbine", "farm")
    placed = sources.any_given("farm.turbines", "farm.layout", "farm.region")
    count = "given" if placed else sources.of("farm.turbines", "farm")
    yield Assumption("farm.turbines", int(farm.turbine_counts.sum()), count, "", "number of turbines")
    yield Assumption("farm.wakes", farm.has_wakes, sources.of("farm.wakes", "farm"), "", "whether wakes are simulated")
    named = sources.any_given("turbine.name", "turbine_types")
    curve = "given" if named else sources.of("turbine.curve", "turbine", "farm")
    dynamics = sources.of("turbine.dynamics", *(() if named else ("turbine", "farm")))
    if dynamics == "fitted" and file and file.kind == "turbine" and file.fitted_on.get("dt_seconds", 0) > 60:
        dynamics = "default"
    for key, source, meaning in (("curve", curve, "power curve"), ("dynamics", dynamics, "response to gusts")):
        value = {"default": "generic", "given": "as given", "fitted": "as fitted"}[source]
        yield Assumption(f"turbine.{key}", value, source, "", meaning)


def _of_solar(generator: Ready, sources: _Sources) -> Iterator[Assumption]:
    """A place that is neither the default nor the model's own was given by a layout, a farm or a file."""
    solar, file = generator.models["solar"], sources.file_of("solar")
    unmoved: Any = file.parts["solar"] if file else type(solar)()
    is_moved = (solar.latitude, solar.longitude) != (unmoved.latitude, unmoved.longitude)
    for each in _parameters("solar", solar, sources, []):
        if each.key == "solar.clearness" and solar.monthly_indices is not None:
            continue
        if is_moved and each.key in ("solar.latitude", "solar.longitude"):
            each = each._replace(source="given")
        yield each


def _of_generator(generator: Ready) -> Iterator[Assumption]:
    models, sources = generator.models, _Sources(generator.scenario, generator.asked.files, generator.asked.sources)
    if generator.measurement is not None:
        yield Assumption("measured.file", "a record", "given", "", "the series that drives the plant")
    for key in ("column", "std_column", "power_column"):
        if column := getattr(generator.scenario.measured, key):
            yield Assumption(f"measured.{key}", str(column), "given", "", "a column of that record")
    if "wind" in models and "cascade" not in models:
        usual = [Wind(), Wind().without_tails(), Wind.regional(), Wind().with_shared_direction()]
        measured = ["wind.mean_speed"] if generator.measurement is not None else []
        if generator.measurement is not None and generator.measurement.deviations is not None:
            measured += ["wind.turbulence_intensity", "wind.intermittency"]
        yield from (each for each in _parameters("wind", models["wind"], sources, usual) if each.key not in measured)
    if "farm" in models:
        yield from _turbines(generator, sources)
    if "solar" in models:
        section = generator.scenario.solar
        has_own_sky = sources.file_of("solar") or models["solar"].monthly_indices is not None
        if not has_own_sky and generator.measurement is None:
            sky = (section and section.sky) or "mixed"
            yield Assumption("solar.sky", sky, sources.of("solar.sky"), "", "the kind of clouds")
        yield from _of_solar(generator, sources)
    if "power" in models:
        yield from _parameters("power", models["power"], sources, [])


def _of_plant(plant: Built) -> Iterator[Assumption]:
    """Without the values that do not act. Named generators come by their size, the largest first."""
    pairs = zip(plant.generators, plant.generations, strict=True)
    for generator, generation in sorted(pairs, key=lambda pair: -pair[0].capacity_kw.sum() * bool(pair[0].name)):
        idle, table = generator.idle_keys(generation), f"generators.{generator.name}." if generator.name else ""
        for each in _of_generator(generator):
            if not keys.reason_among(each.key, idle):
                yield each._replace(key=table + each.key)


def assumptions(plant: Built, case: Case, is_spread: bool) -> list[Assumption]:
    """The size of a battery that the study chooses is a result, and is not listed."""
    scenario = plant.scenario
    assert isinstance(scenario, RiskScenario)
    sources = _Sources(scenario)
    start = "spread over the year" if is_spread else plant.timeline.iso()
    source = "given" if scenario.start or plant.follows_data else "default"
    found = [Assumption("start", start, source, "", "when the members begin"), *_of_plant(plant)]
    for table, model in (
        ("connection", case.connection),
        ("control", case.control),
        ("battery", case.battery),
        ("grid", case.grid),
    ):
        if dataclasses.is_dataclass(model):
            found += _parameters(table, model, sources, [])
    left_out = {"control.response", *(["battery.power", "battery.energy"] if scenario.sizing else [])}
    if scenario.control and scenario.control.droop:
        found.append(Assumption("control.droop", scenario.control.droop, "given", "", "droop of the plant"))
    else:
        left_out.add("control.deadband")
    if case.battery and case.battery.droop is None:
        left_out.add("battery.deadband")
    if case.battery and isinstance(case.battery.control, Shift):
        left_out.add("battery.recovery_time")
    if scenario.sizing:
        names = {"power_cost", "energy_cost", "energy_price", "yearly_charge", "least_duration"}
        for name, value in scenario.sizing.model_dump(include=names, exclude_none=True).items():
            unit = "s" if name == "least_duration" else ""
            found.append(Assumption(f"sizing.{name}", value, sources.of(f"sizing.{name}"), unit))
    return [each for each in found if each.key not in left_out]


def worth_varying(listed: list[Assumption], with_grid: bool) -> list[tuple[Assumption, tuple[Any, Any]]]:
    """The defaults that have a plausible range, each with its ends. A grid's are scaled to its own preset.

    Where several generators have one default, that of the first is varied.
    """
    found = {}
    for each in listed:
        key = ".".join(each.key.split(".")[-2:])
        of_grid = key.startswith("grid.")
        if each.source == "default" and key in PLAUSIBLE and key not in found and (with_grid or not of_grid):
            low, high = PLAUSIBLE[key]
            if of_grid:
                low, high = (round(2 * end * each.value / (low + high), 3) for end in (low, high))
            found[key] = each, (low, high)
    return list(found.values())
