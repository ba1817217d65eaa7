"""``windsim simulate`` in Python."""

import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, Unpack

from windsim import __version__
from windsim.api import _plant
from windsim.api._options import Options, overlaid, read_scenario, with_flags
from windsim.api._progress import progress_bar
from windsim.errors import InputError, log
from windsim.farm import Layout
from windsim.io.atomic import PathLike, check_targets
from windsim.io.models import ModelFile, load_model
from windsim.io.outputs import Collector, Contents
from windsim.io.writers import format_of, writing
from windsim.study import runner
from windsim.study.scenario import Scenario
from windsim.study.summary import Summary
from windsim.study.timeline import Timeline, choose_step, nanoseconds, parse_start
from windsim.study.wind_chain import WindChain
from windsim.turbine import Turbine
from windsim.units import DAY
from windsim.wind import wind_field
from windsim.wind.sources import FreeWind, WindSource

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from windsim.cascade import Cascade

DEFAULT_START = "2025-01-01T00:00:00Z"

_REPORTED_ROWS = 3_000_000


class Simulation:
    """A checked scenario, ready to run. Every run of it gives the same series.

    ``scenario`` is a TOML file or a mapping of the same keys, and the keywords override it as the flags of
    ``windsim simulate`` do. Beyond files, ``model`` takes ``Wind``, ``Turbine`` and ``Farm`` objects, ``layout`` a
    ``Layout``, ``turbine`` a ``Turbine``, and ``wind`` a pandas or xarray object.
    """

    chain: Any
    """The :class:`~windsim.study.runner.Chain` that runs."""

    _refines = False

    def __init__(self, scenario: PathLike | Mapping[str, Any] | Scenario | None = None, **options: Unpack[Options]):
        self._inputs: list[object] = [scenario]
        base = read_scenario(scenario)
        try:
            self.scenario = overlaid(base, options)
            self._build(options)
        except InputError as error:
            named = with_flags(error, options)
            about_file = isinstance(scenario, str | os.PathLike) and str(named).startswith(
                ("unknown key", "wind.", "turbine.")
            )
            raise (InputError(f"{scenario}: {named}") if about_file else named) from None

    def _model_files(self, options: Options) -> list[ModelFile]:
        given, turbine = options.get("model"), options.get("turbine")
        listed = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given] if given else []
        sources = [*(listed or self.scenario.models), *([turbine] if isinstance(turbine, Turbine) else [])]
        self._inputs += sources
        return [
            load_model(source) if isinstance(source, str | os.PathLike) else ModelFile.of(source) for source in sources
        ]

    def _build(self, options: Options) -> None:
        scenario, layout = self.scenario, options.get("layout")
        measured = scenario.measured.file if options.get("wind") is None else options["wind"]
        if measured is None and scenario.measured.column:
            raise InputError("--column names a column of the wind file; give --wind FILE too")
        self._inputs += [measured, scenario.farm.layout, scenario.turbine.name]
        files = self._model_files(options)
        parts = _plant.merged_parts(files)
        if "cascade" in parts:
            _plant.check_cascade(scenario, files, measured=measured is not None)
        self.wind = _plant.build_wind(scenario, parts)
        sites = layout if isinstance(layout, Layout) else None
        self.farm = _plant.build_farm(
            scenario, parts, self.wind, sites, measured=measured is not None or "cascade" in parts
        )
        if "cascade" in parts:
            self.timeline, self.chain = self._cascade_run(parts["cascade"])
        else:
            self.timeline, source = self._free_run() if measured is None else self._measured_run(measured)
            self.chain = WindChain(source, self.farm, per_turbine=scenario.per_turbine, direction=scenario.direction)
        if "feedback" in parts:
            from windsim.study.feedback_chain import FeedbackChain

            self.chain = FeedbackChain(self.chain, parts["feedback"])
        steps_per_row = round(self.timeline.dt / self.chain.step)
        self.run = runner.Run(self.timeline.rows, steps_per_row, range(scenario.members), scenario.seed)

    def _timeline(self, dt: float) -> Timeline:
        start, duration = self.scenario.start or DEFAULT_START, self.scenario.duration or DAY
        return Timeline.spanning(parse_start(start), nanoseconds(duration), nanoseconds(dt))

    def _free_run(self) -> tuple[Timeline, WindSource]:
        scenario, farm = self.scenario, self.farm
        timeline = self._timeline(scenario.dt or scenario.step or max(1.0, farm.step))
        step = choose_step(farm.step, scenario.step, timeline.dt_ns)
        return timeline, FreeWind(
            wind_field(self.wind, farm.layout.positions, step, farm.speed_factors), timeline.clock
        )

    def _cascade_run(self, cascade: "Cascade") -> tuple[Timeline, WindChain]:
        from windsim.study.cascade_chain import CascadeChain, default_dt, step_for

        scenario = self.scenario
        timeline = self._timeline(scenario.dt or default_dt(cascade))
        step = step_for(cascade, timeline.dt, scenario.step)
        return timeline, CascadeChain(cascade, self.farm, step, per_turbine=scenario.per_turbine)

    def _measured_run(self, source: Any) -> tuple[Timeline, WindSource]:
        from windsim.api._measured import measured_source, read_measurement

        scenario = self.scenario
        if "mean_speed" in (scenario.wind.model_extra or {}):
            log.warning(
                "the wind file sets the speed; the mean speed that was given only sets the climate of its gusts"
            )
        measurement = read_measurement(source, scenario, None if self._refines else scenario.dt)
        given = measurement.timeline
        dt = nanoseconds(scenario.dt) if scenario.dt else given.dt_ns
        duration = nanoseconds(scenario.duration) if scenario.duration else given.rows * given.dt_ns
        step = choose_step(self.farm.step, scenario.step, dt, given.dt_ns)
        timeline = Timeline.spanning(given.start_ns, duration, dt)
        return timeline, measured_source(measurement, self.wind, self.farm, step, refine=self._refines)

    @property
    def contents(self) -> Contents:
        """What the output holds."""
        provenance = {"source": f"windsim {__version__}", "scenario": self.scenario.model_dump_json(exclude_unset=True)}
        return Contents(self.timeline, self.scenario.members, self.chain.variables, self.farm.names, provenance)

    def blocks(self, *, member_by_member: bool = False) -> Generator[runner.Block, None, None]:
        """The output as NumPy blocks, in constant memory."""
        shape = runner.choose_shape(self.chain, self.run, member_by_member=member_by_member)
        with closing(runner.blocks(self.chain, self.run, shape)) as source:
            for block in source:
                if "wind_direction" in block.values:
                    block.values["wind_direction"] = block.values["wind_direction"] % 360
                yield block

    def _stream(self, sinks: Sequence[runner.Sink], progress: bool, member_by_member: bool = False) -> None:
        with (
            progress_bar("simulating", self.timeline.rows * self.scenario.members, progress) as advance,
            closing(self.blocks(member_by_member=member_by_member)) as source,
        ):
            for block in source:
                for sink in sinks:
                    sink(block)
                advance(len(block.rows) * len(block.members))

    def _collected(self, progress: bool) -> Collector:
        collector = Collector(self.contents)
        self._stream([collector], progress)
        return collector

    def to_frame(self, *, progress: bool = True) -> "pd.DataFrame":
        """The output's columns, indexed by UTC time, or by member and time when there are several members."""
        return self._collected(progress).frame()

    def to_xarray(self, *, progress: bool = True) -> "xr.Dataset":
        """The output with the dimensions member, time and turbine."""
        return self._collected(progress).dataset()

    def write(
        self, output: PathLike | None, *, report: PathLike | None = None, progress: bool = True
    ) -> dict[str, Any]:
        """Stream to a .csv, .csv.gz, .parquet or .nc file, write an HTML ``report``, and return :meth:`summary`."""
        check_targets({"--output": output, "--report": report}, self._inputs)
        summary, sample = Summary(self.timeline), self._report_sample() if report else None
        with ExitStack() as stack:
            sinks: list[runner.Sink] = [summary, *([sample] if sample else [])]
            sinks += [stack.enter_context(writing(output, self.contents))] if output else []
            self._stream(sinks, progress, member_by_member=output is not None and format_of(output).member_by_member)
        if sample:
            from windsim.api.analyze import analyze

            analyze(sample.frame(), report=report, title="Simulated power", units="wind_speed=m/s")
        return self._described(summary) | {"output": output and os.fspath(output)}

    def summary(self, *, progress: bool = True) -> dict[str, Any]:
        """Means and ramp statistics of the whole run, as ``windsim simulate --json`` prints them."""
        return self.write(None, progress=progress)

    def _report_sample(self) -> Collector:
        contents = self.contents
        rows = min(contents.timeline.rows, _REPORTED_ROWS)
        members = min(contents.members, _REPORTED_ROWS // rows)
        if rows * members < contents.timeline.rows * contents.members:
            log.warning(
                f"the report describes the first {rows * members:,} rows; `windsim analyze` reads a whole output"
            )
        totals = tuple(name for name in contents.variables if name in ("power_kw", "wind_speed"))
        return Collector(
            contents._replace(timeline=contents.timeline._replace(rows=rows), members=members, variables=totals)
        )

    def _described(self, summary: Summary) -> dict[str, Any]:
        capacity, timeline = float(self.farm.capacity_kw.sum()), self.timeline
        weather = isinstance(self.chain.source, FreeWind) and not self.wind.steady
        return {
            "start": timeline.iso(),
            "duration_seconds": timeline.rows * timeline.dt_ns / 1e9,
            "dt_seconds": timeline.dt,
            "step_seconds": self.chain.step,
            "rows": timeline.rows,
            "members": self.scenario.members,
            "seed": self.scenario.seed,
            "turbines": len(self.farm.names),
            "capacity_kw": capacity,
            "mean_power_kw": summary.mean("power_kw"),
            "capacity_factor": summary.mean("power_kw") / capacity,
            "mean_wind_speed": summary.mean("wind_speed"),
            "long_term_wind_speed": float(self.wind.mean_speed * self.farm.speed_factors.mean()) if weather else None,
            "ramps": summary.ramps(),
        }


def simulate(
    scenario: PathLike | Mapping[str, Any] | Scenario | None = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """Simulate a wind farm: by default twelve 2 MW turbines for a day at 1 s. See :class:`Simulation`."""
    return Simulation(scenario, **options).to_frame()
