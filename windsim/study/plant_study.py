"""One plant's part of a risk study: how its run is cut up, and the jobs that its scenario calls for."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from windsim.engine.seasons import Spread
from windsim.errors import BadValue, InputError, flag
from windsim.grid import Shift
from windsim.plant.build import Built
from windsim.plant.build_control import build_connection, frequency_notice, power_kw, system_of
from windsim.plant.connection import DelayedFeedback
from windsim.scenario.connection import ConnectionKeys
from windsim.scenario.risk import RiskScenario
from windsim.study import build_case, tally
from windsim.study.batches import Batches, Plan
from windsim.study.case import Case
from windsim.study.checkpoint import case_name
from windsim.study.daylight import Daylight
from windsim.study.demand import Demand
from windsim.study.gaussian import GaussianPlant
from windsim.study.metrics import Questions, event_row, table
from windsim.study.splitting import Splitting
from windsim.study.tally import GROUPS, Tally
from windsim.study.windows import PlantWindows
from windsim.units import DAY, YEAR, format_duration

if TYPE_CHECKING:
    from windsim.io.read import Source

SHORT_NAMES = {"inertia": "grid.inertia", "wind_share": "grid.share", "battery_size": "battery.size"}
OF_THE_CASE = tuple(f"{name}." for name in ConnectionKeys.model_fields)
"""The keys that begin like these leave the plant's own series as it is."""

_WINDOW = 600.0
_WARM_UP = 1200.0
_LONGEST_WINDOW_ROWS = 2**20
_RETURN_PERIODS = (3600.0, DAY, 30 * DAY, 365 * DAY)
_PERIODS_SEEN = 3
_NEARLY_A_YEAR = 330 * DAY
_ODD_SHARE = 0.02
_WEATHER_TIMES = 5
_FORCED_STRETCHES = 8
_FEW_GROUPS = 16
_MANY_FILLINGS = 100
_OF_GENERATORS = {
    **dict.fromkeys(("models", "farm", "turbine", "turbine_types", "measured"), True),
    "solar": {"layout"},
}
_DESCRIBED_OTHERWISE: Any = {
    **dict.fromkeys(("start", "duration", "dt", "step"), True),
    **_OF_GENERATORS,
    "generators": {"__all__": _OF_GENERATORS},
    "demand": {"file"},
    "risk": {"return_periods", "reserve_quantile", "sensitivity"},
}


def _is_whole(duration: float, period: float) -> bool:
    """Whether it weighs all parts of the period nearly alike, wherever it begins."""
    return abs(duration - round(duration / period) * period) <= _ODD_SHARE * duration


class PlantStudy:
    """Everything is checked here, before anything runs. A study ``like`` this one lends its demand, if that fits.

    A study is ``earlier`` if it reads a checkpoint of a release that gave all members one start, and acted on rows.
    """

    def __init__(
        self, plant: Built, demand: "Source | None" = None, like: "PlantStudy | None" = None, earlier: bool = False
    ) -> None:
        scenario = plant.scenario
        assert isinstance(scenario, RiskScenario)
        self.plant, self.scenario, self.timeline = plant, scenario, plant.timeline
        self.pipeline = plant.pipeline.replace(outputs=("power_kw",))
        self.notices = list(plant.notices)
        self._held: dict[Any, Any] = {}
        # A feedback that has no ideal store is left to the battery.
        self._feedback = None if self.pipeline.find(DelayedFeedback) else plant.feedback
        if self.timeline.rows < 8:
            raise InputError(
                f"a member of a risk study needs 8 rows or more; lengthen {flag.duration} or shorten {flag.dt}"
            )
        self.earlier: bool = earlier or (like is not None and like.earlier)
        self.spread = self._spread()
        if self.spread and (self.spread.hours or self.plant.has_seasons):
            self.pipeline = self.pipeline.replace(spread=self.spread)
        swept = scenario.sweep.parameter if scenario.sweep else ""
        swept = SHORT_NAMES.get(swept, swept)
        is_connected = any(getattr(scenario, name) for name in ConnectionKeys.model_fields)
        needs_steps = is_connected or swept.startswith(OF_THE_CASE)
        self._steps = plant.run.steps_per_row if needs_steps and not self.earlier else 1
        self._daylight = None
        if plant.sunny_sites and not self.earlier:
            self._daylight = Daylight(plant.sunny_sites, self.timeline.start_seconds, self.spread)
        self.demand: Demand | None = None
        self.demand_kw: float | None = None
        if like and (like.timeline, like.spread, like.scenario.demand) == (self.timeline, self.spread, scenario.demand):
            self.demand, self.demand_kw = like.demand, like.demand_kw
        elif (source := scenario.demand.file if demand is None else demand) is not None:
            self.demand, self.demand_kw = build_case.read_demand(source, scenario, self.timeline, self.spread)
        elif scenario.demand.model_fields_set:
            raise InputError("the table [demand] names no file; add demand.file")
        self.notices += self._of_its_period()
        self.case = self.case_of(scenario)
        self.plan = self._plan()
        self.questions = self._questions()
        self.table = table(self.case, self.questions)

    @property
    def _duration(self) -> float:
        return self.timeline.rows * self.timeline.dt

    def _spread(self) -> Spread | None:
        """None if a start or data give the dates, or if each member covers the year by itself."""
        plant, duration = self.plant, self._duration
        is_dated = self.scenario.start or plant.follows_data
        if is_dated or self.earlier or _is_whole(duration, YEAR):
            return None
        if self.plant.has_seasons and self.scenario.members == 1:
            raise InputError(
                f"one member of {format_duration(duration)} cannot stand for all seasons; give more {flag.members}, "
                f"{flag('duration', '1y')}, or the {flag.start} that you mean"
            )
        # The warm-up is not counted, so under the sun even whole days must not all begin at one hour.
        return Spread(self.scenario.seed, hours=bool(plant.sunny_sites) or not _is_whole(duration, DAY))

    def _of_its_period(self) -> list[str]:
        """Where the dates are given, or the demand's are few, the figures do not stand for a year."""
        if self.spread and self.plant.has_seasons and self.demand and (self.demand.days or 0) * DAY < _NEARLY_A_YEAR:
            return ["the demand covers only part of the year, so its days also meet the weather of other seasons"]
        if self.spread or self._duration >= _NEARLY_A_YEAR:
            return []
        period = f"{format_duration(self._duration)} from {self.timeline.iso()}"
        if not self.plant.follows_data and self.plant.has_seasons:
            return [f"all members cover {period}, which figures for a year repeat; without a start they cover the year"]
        acts = self.scenario.connection or self.scenario.control or self.scenario.battery
        if self.plant.has_seasons or (self.plant.is_measured and acts):
            return [f"the weather is that of {period}; figures for a year repeat that period"]
        return []

    def case_of(self, scenario: RiskScenario) -> Case:
        """The case of a scenario that has this plant."""
        capacity, timeline, step = self.plant.capacity_kw, self.timeline, self.timeline.dt / self._steps
        if notice := frequency_notice(scenario, step):
            self.notices.append(notice)
        limits = build_case.ramp_limits(scenario.risk.ramp_limits, timeline, capacity)
        if len(limits) < len(scenario.risk.ramp_limits or ()):
            self.notices.append("ramp limits at lags below dt, or above half the duration, are left out")
        demand_kw = self.demand_kw and (scenario.demand.mean or self.demand_kw)
        if demand_kw and scenario.grid:
            demand_kw = float(system_of(scenario.grid, capacity, demand_kw, self._duration).load_kw)
        connection = build_connection(scenario, capacity, timeline, step, self._feedback, limits, demand_kw)
        battery, at_capacity_kwh = connection.battery, capacity * self._duration / 3600
        if battery and isinstance(battery.control, Shift) and _MANY_FILLINGS * battery.energy_kwh > at_capacity_kwh:
            self.notices.append(
                "the members are short for a battery that shifts energy, so the charge with which each starts "
                "(battery.target_charge) moves the figures; give fewer and longer members"
            )
        return Case(
            connection,
            capacity,
            tuple(limits.values()),
            connection.stepping(step),
            timeline.dt,
            tuple(limits),
            demand_kw=demand_kw,
            demand_peak=float(self.demand.shape.max()) if self.demand else math.inf,
            scheduled=scenario.demand.scheduled,
            has_forecast=self.plant.forecast is not None,
            has_nights=self._daylight is not None,
        )

    def _plan(self) -> Plan:
        asked, timeline, run = self.scenario.risk, self.timeline, self.plant.run
        usual = max(1, min(round(_WINDOW / timeline.dt), timeline.rows // 6))
        window = build_case.whole_rows(asked.window, timeline, "risk.window") if asked.window else usual
        settles = self.scenario.battery or self.scenario.control or self.scenario.grid or self.scenario.sweep
        if asked.warm_up is not None:
            warm = math.ceil(asked.warm_up / timeline.dt / window - 1e-9)
        elif settles:
            warm = min(math.ceil(_WARM_UP / timeline.dt / window - 1e-9), timeline.rows // window // 4)
        else:
            warm = 0
        if window > _LONGEST_WINDOW_ROWS or (warm + 1) * window > timeline.rows:
            raise InputError(
                f"risk.warm_up and one risk.window, of at most {_LONGEST_WINDOW_ROWS:,} rows, must fit into a member's "
                f"{format_duration(timeline.rows * timeline.dt)}; shorten them, or lengthen the duration"
            )
        stretches = self._stretches(timeline.rows // window - warm)
        return Plan.of(self.pipeline, run, window, warm, stretches, asked.batch, self._steps)

    def _stretches(self, windows: int) -> int:
        """Into how many stretches, long enough to be independent, each of a few members is cut."""
        members, shares_weather = self.scenario.members, self.plant.follows_data
        if shares_weather and members > 1:
            if members < _FEW_GROUPS:
                self.notices.append(
                    f"intervals from fewer than {_FEW_GROUPS} members are rough; give more {flag.members}"
                )
            return 1
        if shares_weather and not self.plant.is_power:
            self.notices.append(
                "with one member, the intervals come from stretches of the record and so include its changes of "
                f"weather; give more {flag.members} for intervals that hold for this weather"
            )
        remedy = "give a longer record" if shares_weather and self.plant.is_power else f"give more {flag.members}"
        weather_time = self.plant.weather_time
        memory = 3600.0 if weather_time is None else _WEATHER_TIMES * weather_time
        if self.spread and self.plant.has_seasons:
            memory = YEAR  # the stretches of a shorter member share its season
        fitting = int(self._duration // memory)
        stretches = max(1, min(math.ceil(GROUPS / members), fitting, windows))
        if members * stretches == 1:
            self.notices.append(
                "one short member meets one spell of weather, so its intervals are too narrow for the climate; "
                + remedy
            )
            return min(_FORCED_STRETCHES, windows)
        if members * stretches < _FEW_GROUPS:
            self.notices.append(f"intervals from fewer than {_FEW_GROUPS} members are rough; {remedy}")
        return stretches

    def _questions(self) -> Questions:
        asked, dt, plan = self.scenario.risk, self.timeline.dt, self.plan
        window, duration = plan.window * dt, self.timeline.rows * dt
        longest = self.scenario.members * duration / _PERIODS_SEEN
        periods = _RETURN_PERIODS if asked.return_periods is None else sorted(set(asked.return_periods))
        kept = [period for period in periods if 2 * window <= period <= longest]
        if asked.return_periods and len(kept) < len(periods):
            self.notices.append(
                f"return periods outside {format_duration(2 * window)} to {format_duration(longest)} are left out; "
                f"more {flag.members}, or a table [rare], reach longer ones"
            )
        return Questions(window, duration, kept, asked.reserve_quantile)

    def description(self) -> dict[str, Any]:
        """All that decides the tallies. Files count by their content, and questions to the tallies do not count."""
        written = self.scenario.model_dump(mode="json", exclude_defaults=True, exclude=_DESCRIBED_OTHERWISE)
        return {
            "scenario": {"risk": {}, "demand": {}} | written,
            "rows": [*self.timeline, self.pipeline.step, self.plan.lanes],
            "demand": [self.demand, self.demand_kw],
            **self.plant.content,
        }

    def members_in(self, done: int, total: Tally) -> int:
        """How many members gave a tally of ``done`` batches. Another release may have cut its batches otherwise."""
        plan = self.plan
        if self.plant.follows_data:
            # Gaps in the data are not counted, so the samples do not tell.
            return min(done * plan.lanes, self.scenario.members)
        power = tally.tail(total, f"{case_name(0)}/power", self.case.signals()["power"], tally.SAMPLES, tally.UP)
        samples = 0 if power is None else int(power.total.sum())
        members, rest = divmod(samples, plan.run.rows - plan.warm_windows * plan.window)
        return 0 if rest else members

    def batches(self, cases: Mapping[str, Case], gaussian: GaussianPlant | None = None, **more: Any) -> Batches:
        beside = self.demand, self.plant.forecast, self._daylight
        if gaussian:
            return Batches(gaussian, self.plan, cases, *beside, **more)
        return Batches(self.pipeline, self.plan, cases, *beside, held=self._held, **more)

    def splitting(self, case: Case) -> Splitting:
        """The search for the scenario's rare event. Each window follows a warm-up, or the lag of its ramp."""
        asked, plan = self.scenario.rare, self.plan
        assert asked
        row = event_row(self.table, asked.event, "rare")
        signal = case.signals()[row.signal]
        level: Any = signal.limit if asked.level is None else asked.level
        if signal.unit == "kW" and asked.level is not None:
            level = power_kw(level, case.capacity_kw, "rare.level")
        if isinstance(level, str) or level <= 0:
            raise BadValue("rare.level", f"must be a size above 0, in {signal.unit}, not {asked.level!r}")
        case = case.alone(row.signals)
        settles = case.battery or case.control or case.grid
        lead = max(row.lag or 1, plan.warm_windows * plan.window if settles else 0, case.rocof_steps)
        windows = PlantWindows.of(self.pipeline, plan.in_steps.run, (lead + plan.window) * plan.steps)
        options = asked.model_dump(include={"probability", "replicates", "chains", "moves"})
        level = level if math.isfinite(level) else None
        return Splitting(windows, case, row.event, plan.window, level=level, seed=plan.run.seed, **options)
