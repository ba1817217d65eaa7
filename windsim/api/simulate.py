"""``windsim simulate`` in Python."""

import dataclasses
import json
import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import numpy as np

from windsim import __version__, ledger
from windsim.api._run_summary import run_summary
from windsim.engine import runner
from windsim.engine.energy import ESTIMATES, Energy
from windsim.engine.pipeline import Pipeline
from windsim.engine.size import check_size
from windsim.engine.stage import Models, Stage
from windsim.engine.summary import Summary
from windsim.errors import BadValue, InputError, flag, log, suggest
from windsim.io.atomic import PathLike, check_targets
from windsim.io.documents import read_toml
from windsim.io.outputs import Collector, Contents
from windsim.io.writers import format_of, writing
from windsim.plant.asked import Objects, with_plant
from windsim.plant.build import build
from windsim.plant.generators import BuiltIn, Plant
from windsim.progress import progress_bar
from windsim.scenario.commands import SimulateOptions
from windsim.scenario.loading import naming_the_source, overlaid, validated
from windsim.scenario.options import as_list, documented, encoded
from windsim.scenario.schema import Scenario
from windsim.units import DAY

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from windsim.farm import Farm
    from windsim.grid import Connection
    from windsim.solar import Solar
    from windsim.wind import Wind

_S = TypeVar("_S", bound=Scenario)

Described = PathLike | Mapping[str, Any] | Plant | None

_FAST_FROM = 60 * DAY
_FAST_FROM_IN_ALL = 2000 * DAY
"""Summed over the turbines of one member. Less would not repay the time that fast means take to set up."""

_SLOW_FROM = 1e8
"""Steps of a turbine, over all members, from which the user is told of fast means."""

_FAST_GAIN = 20.0
_LEAST_REPORTED_ROWS = 24
_REPORTED_ROWS = 3_000_000


def _form(model: Any) -> Any:
    """All of a model but its numbers."""
    leaves, structure = jax.tree.flatten(model)
    return structure, [np.shape(leaf) for leaf in leaves]


def _require_same_form(name: str, model: Any, own: Any) -> None:
    if _form(model) != _form(own):
        raise InputError(f"{name} may differ from this Simulation's .{name} in its numbers only")


def _read_scenario(schema: type[_S], source: PathLike | Mapping[str, Any] | None) -> _S:
    if not isinstance(source, str | os.PathLike):
        return validated(schema, source or {})
    content = read_toml(source)
    with naming_the_source(source):
        return validated(schema, content, Path(source).expanduser().parent)


def described(schema: type[_S], source: Described, asked: Any) -> tuple[_S, Objects]:
    """What a scenario, a ``Plant`` and the other options describe together."""
    plant, objects = getattr(asked, "plant", None), Objects.among(asked)
    if isinstance(source, Plant):
        if plant is not None:
            raise InputError("two plants were given; keep one")
        plant, source = source, None
    if not isinstance(plant, Plant | None) or isinstance(source, list | tuple | BuiltIn | Stage):
        raise InputError("a plant is written as windsim.Plant([...]), with a list of its generators")
    written = _read_scenario(schema, source)
    if plant is not None:
        written, objects = with_plant(written, objects, plant)
    with naming_the_source(source, asked):
        return overlaid(written, asked), objects


@documented(SimulateOptions)
class Simulation:
    """A run that is checked and ready to start. Use it to stream a long run to a file, or to differentiate a run.

    It takes the same arguments as ``simulate``, and gives the same series each time that it is run.

    Attributes:
        fast_means: Whether the rows are computed directly, without simulating every step.
        wind: The ``Wind`` of the run's first wind farm, or None without one.
        farm: The ``Farm`` of that wind farm.
        solar: The ``Solar`` of the run's first solar park, or None without one.
        generators: The numbers of each generator by its name, for ``evaluate``. Without names, they are called
            ``wind``, ``solar`` and ``power``.
        connection: The ``windsim.grid.Connection`` with the limit, the control, the battery and the grid, or None.
        capacity_kw: The AC rating of the whole plant, in kW.

    Examples:
        >>> run = windsim.Simulation(turbines=3, duration="1h")
        >>> summary = run.write("power.parquet")
        >>> summary["capacity_kw"]
        6000.0
    """

    fast_means: bool
    wind: "Wind | None"
    farm: "Farm | None"
    solar: "Solar | None"
    generators: dict[str, Any]
    connection: "Connection | None"
    capacity_kw: float

    def __init__(self, scenario: Described = None, **options: Any) -> None:
        self._build(scenario, SimulateOptions(scenario, **options), refine=False)

    def _build(self, source: Any, asked: Any, refine: bool) -> None:
        with ledger.keeping() as self._files, encoded(asked.encoding):
            self._set_up(source, asked, refine)

    def _set_up(self, source: Any, asked: Any, refine: bool) -> None:
        scenario, objects = described(Scenario, source, asked)
        with naming_the_source(source, asked):
            self._plant = plant = build(scenario, objects, refine=refine)
            self.scenario, self.timeline, self.run = plant.scenario, plant.timeline, plant.run
            self.pipeline, self.capacity_kw = plant.pipeline, plant.capacity_kw
            self.wind, self.farm, self.solar = (
                next(iter(plant.models(kind)), None) for kind in ("wind", "farm", "solar")
            )
            self.generators = {each.label: each.numbers for each in plant.generators}
            self.connection = plant.connected.model if plant.connected else None
            self.fast_means = self._takes_fast_means()
            self._is_exact_by_default = self.scenario.fast_means is None and not (
                self.fast_means or refine or self.solar
            )
        for notice in plant.notices:
            log.warning(notice)

    def _takes_fast_means(self) -> bool:
        """Unasked, the choice does not depend on the members, since a member is the same in every ensemble."""
        asked, seconds = self.scenario.fast_means, self.timeline.rows * self.timeline.dt
        # A park's inverters clip less in spans, which gives it about 1 % more energy.
        is_free = self.scenario.step is None and not self._plant.is_measured and self.solar is None
        suits = is_free and seconds >= max(_FAST_FROM, _FAST_FROM_IN_ALL / self.pipeline.width)
        if not (suits if asked is None else asked):
            return False
        needed = self._plant.against_fast_means()
        if needed and asked:
            raise BadValue("fast_means", f"needs {needed}; leave it out to integrate every step")
        return not needed

    @cached_property
    def _running(self) -> tuple[Pipeline, runner.Run]:
        """The pipeline that makes the rows, and the run in its steps."""
        if not self.fast_means:
            return self.pipeline, self.run
        pipeline = self._plant.in_spans()
        return pipeline, dataclasses.replace(self.run, steps_per_row=round(self.timeline.dt / pipeline.step))

    def evaluate(
        self,
        generators: Mapping[str, Any] | None = None,
        connection: "Connection | None" = None,
        *,
        wind: Any = None,
        farm: Any = None,
        solar: Any = None,
        stages: Sequence[Stage] | None = None,
    ) -> dict[str, jax.Array]:
        """Compute the whole run as a JAX function of its models, for ``jax.grad``, ``jax.vmap`` and ``jax.jit``.

        Each argument replaces the run's own, and may differ from it in its numbers only. The random numbers stay the
        same. Every step is simulated and held in memory, so keep the run short. See docs/extending.md.

        Args:
            generators: Changed copies of some or all of the run's ``generators``, by name.
            connection: A changed copy of the run's ``connection``.
            wind: A changed copy of the run's ``wind``.
            farm: A changed copy of the run's ``farm``.
            solar: A changed copy of the run's ``solar``.
            stages: Changed copies of your own stages, in the same order.

        Returns:
            A dict of the outputs by name. Each is an array of ``(rows, members)``, or ``(rows, members, sites)`` for
            those that ``per_turbine`` adds.
        """
        plant, changed = self._plant, dict(generators or {})
        if wind is not None and self.farm is not None and self.farm.has_wakes:
            wind = wind.with_shared_direction()
        for name, model in (("wind", wind), ("farm", farm), ("solar", solar), ("connection", connection)):
            if model is not None:
                _require_same_form(name, model, getattr(self, name))
        for name, numbers in changed.items():
            if name not in self.generators:
                raise InputError(f"there is no generator {name!r}; {suggest(name, self.generators)}")
            _require_same_form(f"generators[{name!r}]", numbers, self.generators[name])
        first = {each.kind: each.label for each in reversed(plant.generators)}
        if wind or farm:
            changed[first["wind"]] = Models(wind or self.wind, farm or self.farm)
        if solar:
            changed[first["solar"]] = Models(solar=solar)
        if stages is not None and list(map(type, as_list(stages))) != list(map(type, plant.own_stages)):
            raise InputError("stages must be of the same classes, in the same order, as those of the Simulation")

        generations = list(plant.generations)
        for index, each in enumerate(plant.generators):
            if each.label in changed:
                generations[index] = each.with_numbers(generations[index], changed[each.label])
        pipeline = plant.assembled(generations, stages and as_list(stages), connection)
        return pipeline.replace(outputs=self._written).evaluate(
            self.run.seed, self.run.members, self.run.rows, self.run.steps_per_row
        )

    @property
    def _written(self) -> tuple[str, ...]:
        return tuple(name for name in self.pipeline.outputs if name not in ESTIMATES)

    def _capacities(self) -> dict[str, float]:
        """The rating behind each column of power."""
        columns = {"power_kw": self.capacity_kw}
        for each in self._plant.generators:
            if each.column in self._written:
                columns[each.column] = each.capacity_kw.sum()
        if self.scenario.per_turbine:
            for each in self._plant.generators:
                columns |= {
                    f"power_kw_{site}": kw for site, kw in zip(each.site_labels, each.capacity_kw, strict=False)
                }
        return {name: round(float(rating), 6) for name, rating in columns.items()}

    @property
    def contents(self) -> Contents:
        """What the output holds."""
        provenance = {"source": f"windsim {__version__}", "scenario": self.scenario.model_dump_json(exclude_unset=True)}
        provenance["capacities_kw"] = json.dumps(self._capacities())
        turbines: list[str] = []
        sites: list[str] = []
        for each in self._plant.generators:
            (sites if each.kind == "solar" else turbines).extend(each.site_labels)
        return Contents(self.timeline, self.scenario.members, self._written, tuple(turbines), provenance, tuple(sites))

    def blocks(self, *, member_by_member: bool = False) -> Generator[runner.Block, None, None]:
        """Run the simulation piece by piece, so that it needs little memory however long it is.

        Args:
            member_by_member: Finish each member before the next one begins.

        Returns:
            A generator of ``Block``. Each holds NumPy arrays for some rows of some members.
        """
        return self._blocks(self._written, member_by_member)

    def _blocks(self, outputs: tuple[str, ...], member_by_member: bool) -> Generator[runner.Block, None, None]:
        pipeline, run = self._running
        shape = runner.choose_shape(pipeline, run, member_by_member=member_by_member)
        with closing(runner.blocks(pipeline.replace(outputs=outputs), run, shape)) as source:
            for block in source:
                for name in outputs:
                    if name.startswith("wind_direction"):
                        block.values[name] = block.values[name] % 360
                yield block

    def _stream(
        self, sinks: Sequence[runner.Sink], outputs: tuple[str, ...], progress: bool, member_by_member: bool = False
    ) -> None:
        with (
            progress_bar("simulating", self.timeline.rows * self.scenario.members, progress) as advance,
            closing(self._blocks(outputs, member_by_member)) as source,
        ):
            for block in source:
                for sink in sinks:
                    sink(block)
                advance(len(block.rows) * len(block.members))

    def _check_size(self, *, kept: bool) -> None:
        check_size(self.pipeline, self.run, kept=kept, speed_up=_FAST_GAIN if self.fast_means else 1.0)
        steps = self.scenario.members * self.timeline.rows * self.run.steps_per_row * self.pipeline.width
        if self._is_exact_by_default and steps >= _SLOW_FROM and not self._plant.against_fast_means():
            log.warning(
                f"integrating all {steps:.2g} steps of the turbines; {flag('fast_means', True)} gives rows with the "
                f"same statistics many times sooner, and {flag('fast_means', False)} silences this note"
            )

    def _collected(self, progress: bool) -> Collector:
        collector = Collector(self.contents)
        self._check_size(kept=True)
        self._stream([collector], self._written, progress)
        return collector

    def to_frame(self, *, progress: bool = True) -> "pd.DataFrame":
        """Run the simulation and collect it in a table.

        Args:
            progress: Whether to show a progress bar on a terminal.

        Returns:
            A DataFrame indexed by UTC time, or by member and time if there are several members.
        """
        return self._collected(progress).frame()

    def to_xarray(self, *, progress: bool = True) -> "xr.Dataset":
        """Run the simulation and collect it in an xarray Dataset.

        Args:
            progress: Whether to show a progress bar on a terminal.

        Returns:
            A Dataset with the dimensions member, time, and turbine or site.
        """
        return self._collected(progress).dataset()

    def write(
        self, output: PathLike | None, *, report: PathLike | None = None, progress: bool = True
    ) -> dict[str, Any]:
        """Run the simulation and write it to a file as it goes, so that it needs little memory.

        Args:
            output: A file that ends in .csv, .csv.gz, .parquet or .nc. With None, no series is written.
            report: An HTML file for a report with plots.
            progress: Whether to show a progress bar on a terminal.

        Returns:
            The same dict as ``summary``.
        """
        with ledger.keeping(self._files):
            check_targets({flag.output: output, flag.report: report})
        summary = Summary(self.timeline)
        sample, outputs = self._report_sample() if report else None, self.pipeline.outputs
        if report and self._mapped_farm and "turbine_power_kw" not in outputs:
            outputs = (*outputs, "turbine_power_kw")
        with ExitStack() as stack:
            sinks: list[runner.Sink] = [summary, sample] if sample else [summary]
            if output:
                sinks.append(stack.enter_context(writing(output, self.contents)))
            self._check_size(kept=output is not None)
            energy = Energy(self.timeline, self.scenario.members)
            self._stream([*sinks, energy], outputs, progress, output is not None and format_of(output).member_by_member)
            figures = run_summary(self._plant, self.fast_means, summary, energy)
            if report and sample:
                self._write_report(report, figures, energy, sample)
        return figures | {"output": output and os.fspath(output)}

    @property
    def _mapped_farm(self) -> "Farm | None":
        """The one that a report draws. Named generators have a table instead."""
        return None if self._plant.generators[0].name else self.farm

    def _write_report(self, path: PathLike, figures: dict[str, Any], energy: Energy, sample: Collector) -> None:
        from windsim.api.analyze import analyze
        from windsim.report import write_html
        from windsim.report.analysis import report_page
        from windsim.report.energy import energy_section

        frame = sample.frame()
        units = [f"{name}={unit}" for name, unit in (("wind_speed", "m/s"), ("ghi", "W/m2")) if name in frame]
        page = report_page(analyze(frame, unit=units), "Simulated power", measured=False)
        sections = [energy_section(figures, energy, self._mapped_farm, self.connection), *page.sections]
        write_html(dataclasses.replace(page, sections=sections), path)

    def summary(self, *, progress: bool = True) -> dict[str, Any]:
        """Run the simulation and keep only its statistics.

        Args:
            progress: Whether to show a progress bar on a terminal.

        Returns:
            A dict of means, energy and ramp statistics, as ``windsim simulate --json`` prints it.
        """
        return self.write(None, progress=progress)

    def _report_sample(self) -> Collector:
        contents = self.contents
        rows = min(contents.timeline.rows, _REPORTED_ROWS)
        if rows < _LEAST_REPORTED_ROWS:
            raise InputError(
                f"{flag.report} needs {_LEAST_REPORTED_ROWS} rows or more; lengthen {flag.duration} or shorten "
                f"{flag.dt}"
            )
        members = min(contents.members, _REPORTED_ROWS // rows)
        if rows * members < contents.timeline.rows * contents.members:
            log.warning(
                f"the report describes the first {rows * members:,} rows; `windsim analyze` reads a whole output"
            )
        totals = tuple(name for name in contents.variables if name in ("power_kw", "wind_speed", "ghi"))
        return Collector(
            contents._replace(timeline=contents.timeline._replace(rows=rows), members=members, variables=totals)
        )


@documented(SimulateOptions)
def simulate(scenario: Described = None, **options: Any) -> "pd.DataFrame":
    """Simulate a wind farm, a solar park, or a ``Plant`` of several.

    The default is twelve 2 MW turbines for a day, at 1 s. Write a duration or a power as text with a unit, such as
    ``"10min"`` or ``"2MW"``, or as a number of seconds or kW. The result must fit in memory; ``Simulation``
    streams longer runs to a file. See docs/simulate.md.

    Returns:
        A DataFrame indexed by UTC time, or by member and time if there are several members. It has the column
        ``power_kw``, with ``wind_speed`` in m/s for a wind farm and ``ghi`` in W/m2 for a solar plant.

    Examples:
        >>> power = windsim.simulate(turbines=3, duration="1h", mean_wind=9)
        >>> len(power)
        3600
        >>> ramps_kw = power["power_kw"].diff(60)  # the change within one minute
    """
    return Simulation(scenario, **options).to_frame()
