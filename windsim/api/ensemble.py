"""``windsim ensemble`` in Python."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd

from windsim import __version__
from windsim.api import _forecasts
from windsim.api._forecasts import Column
from windsim.devices import for_small_work
from windsim.engine import runner
from windsim.engine.runner import Block, Sink
from windsim.engine.timeline import Timeline, nanoseconds
from windsim.errors import InputError, flag, log, require_number
from windsim.forecast import Forecast
from windsim.forecast.members import members
from windsim.forecast.model import TYPICAL_CORRELATION
from windsim.io.atomic import check_targets
from windsim.io.local_time import in_zone
from windsim.io.models import merged_parts, model_files
from windsim.io.outputs import Collector, Contents
from windsim.io.read import Record, read
from windsim.io.site_power import far_apart
from windsim.io.writers import format_of, writing
from windsim.plant.assembly import assemble
from windsim.plant.build_power import on_shares, physical_notices, steps_in
from windsim.plant.measurements import selected
from windsim.plant.power import MeasuredShares
from windsim.power import Power
from windsim.progress import progress_bar
from windsim.report import write_html
from windsim.report.fan import FAN_SECONDS, fan_chart
from windsim.report.page import Bullets, Page, Section
from windsim.scenario.forecasts import EnsembleOptions
from windsim.scenario.options import TableKeys, as_list, takes
from windsim.units import Duration, format_duration, parse_duration

_USED = ("forecast", "power")
_MOST_MEMBERS = 10**6
_CHARTED_MEMBERS = 200
_TYPICAL = (
    "without a model, the error is that of a typical day-ahead forecast for a wind farm: about 17 % of the capacity "
    "(rms) at half load, less near no load and full load, lasting about 6 h; `windsim fit forecast` learns your own"
)


def _typical_model(forecast: Column, capacity_kw: float | None, notices: list[str]) -> Forecast:
    if capacity_kw is None:
        raise InputError(
            f"give {flag.capacity}, such as {flag('capacity', '50MW')}, or a {flag.model} from `windsim fit forecast`"
        )
    notices.append(_TYPICAL)
    if forecast.is_speed:
        notices.append("a generic power curve turns the wind speed into power, with half the capacity at 8 m/s")
    return Forecast.typical(("site",), np.array([capacity_kw]), forecast.is_speed)


def _model_for(forecast: Column, parts: dict[str, Any], asked: EnsembleOptions, notices: list[str]) -> Forecast:
    """The model of the forecast's sites, at the capacity that is asked for."""
    capacity_kw = _forecasts.parse_capacity(asked.capacity)
    model: Forecast = parts.get("forecast") or _typical_model(forecast, capacity_kw, notices)
    if forecast.is_speed != model.of_speed and (forecast.unit or forecast.is_speed):
        fitted = "wind speed" if model.of_speed else "power"
        raise InputError(f"the model is for a forecast of {fitted}, and {forecast.name!r} is none; name another column")
    if len(model.names) == 1 < len(forecast.sites):
        notices.append(f"every site gets the same model, and their errors correlate by {TYPICAL_CORRELATION}")
    if bool(model.lead_effect) and asked.lead_column is None:
        lead = format_duration(float(model.usual_lead))
        notices.append(f"without {flag.lead_column} every interval has the error of a lead time of {lead}")
    if not model.lead_effect and asked.lead_column is not None:
        notices.append(f"{flag.lead_column} has no effect, because the model was not fitted with one")
    if "forecast" in parts and not np.isclose(float(model.interval), forecast.dt):
        interval = format_duration(float(model.interval))
        notices.append(f"the model was fitted at an interval of {interval}, so ramps at another are less certain")
    model = model.at_sites(forecast.sites)
    if capacity_kw is None:
        return model
    return model.replace(capacity=capacity_kw * (np.asarray(model.capacity) / np.sum(model.capacity)))


def _with_unit(forecast: Column, model: Forecast, notices: list[str]) -> Column:
    if forecast.unit:
        return forecast
    if model.unit:
        notices.append(f"{forecast.name!r} states no unit and is read in {model.unit}, as in the fit")
    if model.unit or model.of_speed:
        return forecast._replace(unit=model.unit or "m/s")
    return _forecasts.with_power_unit(forecast, float(np.max(model.capacity)), notices)


def _timeline(record: Record, dt: Duration | None) -> Timeline:
    own = nanoseconds(record.dt)
    asked = own if dt is None else nanoseconds(parse_duration(dt, flag.dt))
    steps_in(own, asked)
    return Timeline.spanning(record.times[0].value, len(record.times) * own, asked)


class Ensemble:
    """Members around a forecast, made one at a time."""

    def __init__(self, asked: EnsembleOptions) -> None:
        check_targets({flag.output: asked.output, flag.report: asked.report})
        if asked.output is not None:
            format_of(asked.output)
        require_number(flag.members, asked.members, low=1, high=_MOST_MEMBERS)
        require_number(flag.seed, asked.seed, low=0)
        self.asked, self.parts = asked, merged_parts(model_files(asked.model))
        self.notices = [f"the {kind} model has no effect here" for kind in self.parts if kind not in _USED]
        reading = {field.name: getattr(asked, field.name) for field in dataclasses.fields(TableKeys)}
        record = read(asked.source, [asked.forecast_column, *as_list(asked.lead_column)], **reading)
        duration = None if asked.duration is None else parse_duration(asked.duration, flag.duration)
        if asked.start is not None or duration is not None:
            rows = selected(record, in_zone(asked.start, asked.timezone), duration)[1]
            record = dataclasses.replace(record, frame=record.frame.iloc[rows])
        forecast = _forecasts.column_of(record, asked.forecast_column)
        self.model = _model_for(forecast, self.parts, asked, self.notices)
        self.capacity_kw = np.asarray(self.model.capacity, float)
        forecast = _with_unit(forecast, self.model, self.notices)
        self.issued = _forecasts.issued_from(record, forecast, self.capacity_kw, asked.lead_column)
        self.timeline = _timeline(record, asked.dt)
        if gaps := int(np.isnan(self.issued.values).any(axis=1).sum()):
            self.notices.append(f"the members are empty in the {gaps:,} intervals that lack a forecast")
        self._means = Timeline(self.timeline.start_ns, nanoseconds(record.dt), len(record.times))
        self._per_interval = steps_in(self._means.dt_ns, self.timeline.dt_ns)
        self._power = self._detail_model() if self._per_interval > 1 else None
        for line in self.notices:
            log.warning(line)

    def _detail_model(self) -> Power:
        """The model that adds the ramps below the forecast's interval."""
        names, fitted = self.model.names, self.parts.get("power")
        if fitted is not None and fitted.solar:
            raise InputError("a model of solar power needs its site; draw the members, then `windsim downscale` each")
        self.notices += physical_notices(fitted, self.timeline.dt)
        if fitted is not None and set(names) <= set(fitted.names):
            positions = np.stack([fitted.x, fitted.y], axis=1)[[fitted.names.index(name) for name in names]]
        else:
            positions = far_apart(len(names))
            if len(names) > 1:
                self.notices.append(f"no {flag.model} gives the sites' places, so their detail is independent")
        place = names, positions, self.capacity_kw
        return fitted.at(*place) if fitted else Power.generic(*place)

    @property
    def contents(self) -> Contents:
        variables = ("power_kw", "site_power_kw") if self.asked.per_turbine else ("power_kw",)
        sites = self.model.names if self.asked.per_turbine else ()
        provenance = {"source": f"windsim {__version__}", "ensemble": json.dumps({"seed": self.asked.seed})}
        return Contents(self.timeline, self.asked.members, variables, (), provenance, sites)

    def _in_rows(self, shares: np.ndarray) -> np.ndarray:
        """Means over the output's rows, of an array (time, sites) at the forecast's interval."""
        rows, per_row = self.timeline.rows, round(self.timeline.dt / self.issued.dt)
        return shares[: rows * per_row].reshape(rows, per_row, -1).mean(axis=1)

    def _member_blocks(self, index: int, shares: np.ndarray) -> Iterator[Block]:
        """One member's output, from its shares of the capacity, (time, sites), at the forecast's interval."""
        if self._power is not None:
            yield from self._refined_blocks(self._power, index, shares)
            return
        site_kw = self._in_rows(shares) * self.capacity_kw
        values = {"power_kw": site_kw.sum(axis=1)[None], "site_power_kw": site_kw[None]}
        as_written = {name: array.astype(np.float32) for name, array in values.items()}
        yield Block(range(index, index + 1), range(self.timeline.rows), as_written)

    def _refined_blocks(self, model: Power, index: int, shares: np.ndarray) -> Iterator[Block]:
        generation = on_shares(model, MeasuredShares(shares, self._means, self._per_interval))
        run = runner.Run(self.timeline.rows, 1, range(index, index + 1), self.asked.seed)
        for block in runner.blocks(assemble(generation, with_sites=True), run):
            values = {"power_kw": block.values["power_kw"], "site_power_kw": block.values["turbine_power_kw"]}
            yield block._replace(values=values)

    def blocks(self) -> Iterator[Block]:
        for index, shares in enumerate(members(self.model, self.issued, self.asked.members, self.asked.seed)):
            yield from self._member_blocks(index, shares)

    def run(self, sinks: Sequence[Sink] = ()) -> dict[str, Any]:
        """Write the output and the report, where they are asked for, and return what ``--json`` prints."""
        asked, total, count = self.asked, 0.0, 0
        with ExitStack() as stack:
            advance = stack.enter_context(progress_bar("drawing", asked.members * self.timeline.rows, asked.progress))
            if asked.output is not None:
                sinks = [*sinks, stack.enter_context(writing(asked.output, self.contents))]
            for block in self.blocks():
                for sink in sinks:
                    sink(block)
                total += float(np.nansum(block.values["power_kw"], dtype=float))
                count += int(np.isfinite(block.values["power_kw"]).sum())
                advance(len(block.rows))
        if asked.report is not None:
            write_html(self._page(), asked.report)
        return {
            "members": asked.members,
            "sites": list(self.model.names),
            "capacity_kw": float(self.capacity_kw.sum()),
            "start": self.timeline.iso(),
            "rows": self.timeline.rows,
            "dt_seconds": self.timeline.dt,
            "seed": asked.seed,
            "mean_power_kw": total / count if count else np.nan,
            "fitted": "forecast" in self.parts,
            "notices": self.notices,
            "output": None if asked.output is None else str(asked.output),
        }

    def _page(self) -> Page:
        """The chart is at the forecast's interval."""
        issued, count = self.issued, min(self.asked.members, _CHARTED_MEMBERS)
        rows = range(min(len(issued.values), max(round(FAN_SECONDS / issued.dt), 2)))
        drawn = [shares[rows] @ self.capacity_kw for shares in members(self.model, issued, count, self.asked.seed)]
        lines = {} if self.model.of_speed else {"forecast": issued.values[rows] @ self.capacity_kw}
        times = Timeline(self.timeline.start_ns, nanoseconds(issued.dt), len(rows)).times(rows)
        opening = [Section("Before you rely on it", [Bullets(self.notices)])] if self.notices else []
        chart = Section("Members", [fan_chart(times, np.stack(drawn), lines)])
        subtitle = f"{self.asked.members:,} members, {self.capacity_kw.sum() / 1e3:,.6g} MW"
        return Page("Members around a forecast", [*opening, chart], subtitle)


@takes(EnsembleOptions)
@for_small_work()
def write_ensemble(asked: EnsembleOptions) -> dict[str, Any]:
    """As ``ensemble``, but no member stays in memory, and the result is the summary."""
    return Ensemble(asked).run()


@takes(EnsembleOptions)
@for_small_work()
def ensemble(asked: EnsembleOptions) -> pd.DataFrame:
    """Generate possible outcomes around a forecast. Each member is one way in which the power may turn out.

    Give a ``model`` from ``fit_forecast`` to get the errors of your own forecast. See docs/forecasts.md.

    Returns:
        A DataFrame with the column ``power_kw``, indexed by member and UTC time. Its ``attrs`` hold the summary.

    Examples:
        >>> forecast = windsim.simulate(turbines=1, duration="1d", dt="1h")  # stands in for your forecast
        >>> members = windsim.ensemble(forecast, "power_kw", capacity="2MW", members=20)
        >>> low_kw = members["power_kw"].groupby("time").quantile(0.1)
        >>> len(low_kw)
        24
    """
    drawing = Ensemble(asked)
    collector = Collector(drawing.contents)
    summary = drawing.run([collector])
    frame = collector.frame()
    frame.attrs.update(summary)
    return frame
