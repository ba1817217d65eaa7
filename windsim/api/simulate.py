"""``windsim simulate`` in Python."""

import dataclasses
import json
import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from windsim import __version__
from windsim.engine import runner
from windsim.engine.size import check_size
from windsim.engine.summary import Summary
from windsim.engine.timeline import Timeline, choose_step, nanoseconds, parse_start
from windsim.errors import InputError, log
from windsim.farm import Layout
from windsim.io.atomic import PathLike, check_targets
from windsim.io.models import ModelFile, load_model
from windsim.io.outputs import Collector, Contents
from windsim.io.writers import format_of, writing
from windsim.plant import build_farm as _plant
from windsim.plant.measured_wind import FreeWind, WindSource
from windsim.progress import progress_bar
from windsim.scenario.loading import Options, overlaid, read_scenario, with_flags
from windsim.scenario.schema import Scenario
from windsim.study.wind_chain import WindChain
from windsim.turbine import Turbine
from windsim.units import DAY
from windsim.wind import wind_field

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from windsim.cascade import Cascade

DEFAULT_START = "2025-01-01T00:00:00Z"

_FAST_FROM = 60 * DAY
_FAST_FROM_IN_ALL = 2000 * DAY
"""Summed over the turbines of one member. Less would not repay the time that fast means take to set up."""

_FAST_GAIN = 20.0
_LEAST_REPORTED_ROWS = 24
_REPORTED_ROWS = 3_000_000


class Simulation:
    """A checked scenario, ready to run. Every run of it gives the same series.

    ``scenario`` is a TOML file or a mapping of the same keys, and the keywords override it as the flags of
    ``windsim simulate`` do. Beyond files, ``model`` takes ``Wind``, ``Turbine``, ``Farm`` and ``Solar`` objects,
    ``layout`` a ``Layout``, ``turbine`` a ``Turbine``, and ``wind`` a pandas or xarray object.
    """

    chain: Any
    """The :class:`~windsim.engine.runner.Chain` that integrates every step."""

    fast_means: bool
    """Whether the rows are drawn from a closure of that chain instead."""

    wind: Any = None
    farm: Any = None
    solar: Any = None
    """The ``Wind`` and the ``Farm``, or None without a wind farm; the ``Solar``, or None without a solar plant."""

    capacity_kw = 0.0
    """The AC rating of the whole plant."""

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
                ("unknown key", "wind.", "turbine.", "solar.")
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
        scenario, files = self.scenario, self._model_files(options)
        measured = scenario.measured.file if options.get("wind") is None else options["wind"]
        for key in ("column", "std_column", "unit") if measured is None else ():
            if getattr(scenario.measured, key):
                raise InputError(f"--{key.replace('_', '-')} describes the wind file; give --wind FILE too")
        self._inputs += [
            measured,
            scenario.farm.layout,
            scenario.turbine.name,
            scenario.solar and scenario.solar.layout,
        ]
        parts = _plant.merged_parts(files)
        if scenario.solar or "solar" in parts:
            self._build_with_sun(options, files, measured)
        else:
            self._build_wind(options, files, measured)
        if "feedback" in parts:
            from windsim.study.feedback_chain import FeedbackChain

            self.chain = FeedbackChain(self.chain, parts["feedback"])
        steps_per_row = round(self.timeline.dt / self.chain.step)
        self.run = runner.Run(self.timeline.rows, steps_per_row, range(scenario.members), scenario.seed)
        self.fast_means = self._takes_fast_means()

    def _takes_fast_means(self) -> bool:
        asked, timeline = self.scenario.fast_means, self.timeline
        least = max(_FAST_FROM, _FAST_FROM_IN_ALL / self.chain.width)
        suits = self.scenario.step is None and timeline.rows * timeline.dt >= least
        if not (suits if asked is None else asked):
            return False
        from windsim.plant.fast_means import obstacle

        needed = obstacle(self.chain, timeline.dt)
        if needed and asked:
            raise InputError(f"fast_means needs {needed}; leave it out to integrate every step")
        return not needed

    @cached_property
    def _running(self) -> tuple[Any, runner.Run]:
        """The chain that makes the rows, and the run in its steps."""
        if not self.fast_means:
            return self.chain, self.run
        from windsim.plant.fast_means import AveragedChain

        chain = AveragedChain(self.chain, self.timeline.dt)
        return chain, dataclasses.replace(self.run, steps_per_row=chain.steps_per_row)

    def _build_wind(self, options: Options, files: list[ModelFile], measured: Any, sun: Timeline | None = None) -> None:
        """``sun`` is the timeline of measured irradiance, which the free wind beside it then follows."""
        scenario, layout, parts = self.scenario, options.get("layout"), _plant.merged_parts(files)
        if "cascade" in parts:
            _plant.check_cascade(scenario, files, measured=measured is not None or sun is not None)
        self.wind = _plant.build_wind(scenario, parts)
        sites = layout if isinstance(layout, Layout) else None
        self.farm = _plant.build_farm(
            scenario, parts, self.wind, sites, measured=measured is not None or "cascade" in parts
        )
        self.capacity_kw += float(self.farm.capacity_kw.sum())
        if "cascade" in parts:
            self.timeline, self.chain = self._cascade_run(parts["cascade"])
        else:
            self.timeline, source = self._free_run(sun) if measured is None else self._measured_run(measured)
            self.chain = WindChain(source, self.farm, per_turbine=scenario.per_turbine, direction=scenario.direction)

    def _build_with_sun(self, options: Options, files: list[ModelFile], measured: Any) -> None:
        from windsim.plant.build_solar import SolarPlant
        from windsim.study.hybrid_chain import HybridChain

        scenario, layout, parts = self.scenario, options.get("layout"), _plant.merged_parts(files)
        windy = _plant.holds_wind(scenario, parts, layout_flag=layout is not None)
        may_be_sun = measured is not None and (self._refines or options.get("wind") is None)
        sunlit = may_be_sun and _plant.measures_sun(scenario.measured.column, beside_wind=windy)
        windy = windy or (measured is not None and not sunlit)
        plant = SolarPlant(scenario, parts, None if windy else layout, alone=not windy)
        self.solar, self.capacity_kw, self._site_kw = plant.solar, float(plant.capacity_kw.sum()), plant.capacity_kw
        given = plant.read(measured, scenario, None if self._refines else scenario.dt) if sunlit else None
        if windy:
            self._build_wind(options, files, None if sunlit else measured, given.timeline if given else None)
            plant.check_beside(self.farm, per_site=scenario.per_turbine, feedback="feedback" in parts)
            step, lead = self.chain.step, self.chain.warm_up
        else:
            (self.timeline, step), lead = self._timing(given.timeline if given else None, 1.0), 0
        sunny = plant.chain(self.timeline, step, given, lead, scenario.per_turbine)
        self.chain = HybridChain(self.chain, sunny) if windy else sunny

    def _timing(self, given: Timeline | None, usual_dt: float) -> tuple[Timeline, float]:
        """The rows of the output and the step of the models, in free run or within ``given`` measurements."""
        scenario, own = self.scenario, min(model.step for model in (self.farm, self.solar) if model)
        if given is None:
            timeline = self._timeline(scenario.dt or scenario.step or usual_dt)
            return timeline, choose_step(own, scenario.step, timeline.dt_ns)
        dt = nanoseconds(scenario.dt) if scenario.dt else given.dt_ns
        duration = nanoseconds(scenario.duration) if scenario.duration else given.rows * given.dt_ns
        if self._refines and dt > given.dt_ns:
            raise InputError("--dt is longer than the file's interval, so there is nothing to downscale; shorten it")
        step = choose_step(own, scenario.step, dt, given.dt_ns)
        return Timeline.spanning(given.start_ns, duration, dt), step

    def _timeline(self, dt: float) -> Timeline:
        start, duration = self.scenario.start or DEFAULT_START, self.scenario.duration or DAY
        return Timeline.spanning(parse_start(start), nanoseconds(duration), nanoseconds(dt))

    def _free_run(self, given: Timeline | None) -> tuple[Timeline, WindSource]:
        farm = self.farm
        timeline, step = self._timing(given, 1.0)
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
        from windsim.plant.measurements import measured_source, read_measurement

        scenario = self.scenario
        if "mean_speed" in (scenario.wind.model_extra or {}):
            log.warning(
                "the wind file sets the speed; the mean speed that was given only sets the climate of its gusts"
            )
        measurement = read_measurement(source, scenario, None if self._refines else scenario.dt)
        timeline, step = self._timing(measurement.timeline, measurement.timeline.dt)
        return timeline, measured_source(measurement, self.wind, self.farm, step, refine=self._refines)

    def _capacities(self) -> dict[str, float]:
        """The rating behind each column of power."""
        units = {"wind": dict(zip(self.farm.names, self.farm.capacity_kw, strict=True))} if self.farm else {}
        units |= {"solar": dict(zip(self.solar.names, self._site_kw, strict=True))} if self.solar else {}
        columns = {f"{kind}_power_kw": sum(each.values()) for kind, each in units.items() if len(units) > 1}
        if self.scenario.per_turbine:
            columns |= {f"power_kw_{name}": rating for each in units.values() for name, rating in each.items()}
        return {name: round(float(rating), 6) for name, rating in ({"power_kw": self.capacity_kw} | columns).items()}

    @property
    def contents(self) -> Contents:
        """What the output holds."""
        provenance = {"source": f"windsim {__version__}", "scenario": self.scenario.model_dump_json(exclude_unset=True)}
        provenance["capacities_kw"] = json.dumps(self._capacities())
        turbines, sites = (model.names if model else () for model in (self.farm, self.solar))
        return Contents(self.timeline, self.scenario.members, self.chain.variables, turbines, provenance, sites)

    def blocks(self, *, member_by_member: bool = False) -> Generator[runner.Block, None, None]:
        """The output as NumPy blocks, in constant memory."""
        shape = runner.choose_shape(*self._running, member_by_member=member_by_member)
        with closing(runner.blocks(*self._running, shape)) as source:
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

    def _check_size(self, *, kept: bool) -> None:
        check_size(self.chain, self.run, kept=kept, speed_up=_FAST_GAIN if self.fast_means else 1.0)

    def _collected(self, progress: bool) -> Collector:
        collector = Collector(self.contents)
        self._check_size(kept=True)
        self._stream([collector], progress)
        return collector

    def to_frame(self, *, progress: bool = True) -> "pd.DataFrame":
        """The output's columns, indexed by UTC time, or by member and time when there are several members."""
        return self._collected(progress).frame()

    def to_xarray(self, *, progress: bool = True) -> "xr.Dataset":
        """The output with the dimensions member, time, and turbine or site."""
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
            self._check_size(kept=output is not None)
            self._stream(sinks, progress, member_by_member=output is not None and format_of(output).member_by_member)
            if sample:
                from windsim.api.analyze import analyze

                units = [*["wind_speed=m/s"] * bool(self.farm), *["ghi=W/m2"] * bool(self.solar)]
                analyze(sample.frame(), report=report, title="Simulated power", unit=units)
        return self._described(summary) | {"output": output and os.fspath(output)}

    def summary(self, *, progress: bool = True) -> dict[str, Any]:
        """Means and ramp statistics of the whole run, as ``windsim simulate --json`` prints them."""
        return self.write(None, progress=progress)

    def _report_sample(self) -> Collector:
        contents = self.contents
        rows = min(contents.timeline.rows, _REPORTED_ROWS)
        if rows < _LEAST_REPORTED_ROWS:
            raise InputError(f"--report needs {_LEAST_REPORTED_ROWS} rows or more; lengthen --duration or shorten --dt")
        members = min(contents.members, _REPORTED_ROWS // rows)
        if rows * members < contents.timeline.rows * contents.members:
            log.warning(
                f"the report describes the first {rows * members:,} rows; `windsim analyze` reads a whole output"
            )
        totals = tuple(name for name in contents.variables if name in ("power_kw", "wind_speed", "ghi"))
        return Collector(
            contents._replace(timeline=contents.timeline._replace(rows=rows), members=members, variables=totals)
        )

    def _described(self, summary: Summary) -> dict[str, Any]:
        capacity, timeline = self.capacity_kw, self.timeline
        weather = isinstance(self.chain.source, FreeWind) and not self.wind.steady
        sunny = ("ghi", "clear_sky_index", "wind_power_kw", "solar_power_kw")
        return {
            "start": timeline.iso(),
            "duration_seconds": timeline.rows * timeline.dt_ns / 1e9,
            "dt_seconds": timeline.dt,
            "step_seconds": self.chain.step,
            "fast_means": self.fast_means,
            "rows": timeline.rows,
            "members": self.scenario.members,
            "seed": self.scenario.seed,
            "turbines": len(self.farm.names) if self.farm else 0,
            "solar_sites": len(self.solar.names) if self.solar else 0,
            "capacity_kw": capacity,
            "mean_power_kw": summary.mean("power_kw"),
            "capacity_factor": summary.mean("power_kw") / capacity,
            "mean_wind_speed": summary.mean("wind_speed") if self.farm else None,
            **{f"mean_{name}": summary.mean(name) for name in sunny if name in self.chain.variables},
            "long_term_wind_speed": float(self.wind.mean_speed * self.farm.speed_factors.mean()) if weather else None,
            "ramps": summary.ramps(),
        }


def simulate(
    scenario: PathLike | Mapping[str, Any] | Scenario | None = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """Simulate wind, solar or both: by default twelve 2 MW turbines for a day at 1 s. See :class:`Simulation`."""
    return Simulation(scenario, **options).to_frame()
