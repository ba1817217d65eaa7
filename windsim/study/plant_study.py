"""One plant's part of a risk study: how its run is cut up, and the jobs that its scenario calls for."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from windsim.api.simulate import Simulation
from windsim.errors import InputError
from windsim.scenario.risk import RiskScenario
from windsim.study import build_case as _risk_case
from windsim.study.batches import GROUPS, Batches, Plan
from windsim.study.case import Case
from windsim.study.demand import Demand
from windsim.study.feedback_chain import FeedbackChain
from windsim.study.gaussian import Twin
from windsim.study.metrics import Questions
from windsim.study.plants import plant_windows
from windsim.study.splitting import Splitting
from windsim.units import DAY, format_duration

if TYPE_CHECKING:
    from windsim.io.read import Source

_WINDOW = 600.0
_WARM_UP = 1200.0
_LONGEST_WINDOW_ROWS = 2**20
_RETURN_PERIODS = (3600.0, DAY, 30 * DAY, 365 * DAY)
_PERIODS_SEEN = 3
_WEATHER_TIMES = 5
_FORCED_STRETCHES = 8
_FEW_GROUPS = 16


class Study:
    """Everything is checked here, before anything runs. A study ``like`` this one lends its demand, if that fits."""

    def __init__(self, simulation: Simulation, demand: "Source | None" = None, like: "Study | None" = None) -> None:
        scenario = simulation.scenario
        assert isinstance(scenario, RiskScenario)
        self.simulation, self.scenario, self.timeline = simulation, scenario, simulation.timeline
        self.chain, self._feedback, self.notices = simulation.chain, None, list[str]()
        battery = scenario.battery
        if isinstance(self.chain, FeedbackChain) and battery and battery.control in (None, "feedback"):
            self.chain, self._feedback = self.chain.plant, self.chain.feedback
        if self.timeline.rows < 8:
            raise InputError("a member of a risk study needs 8 rows or more; lengthen --duration or shorten --dt")
        self.demand: Demand | None = None
        self._demand_kw: float | None = None
        if like and (like.timeline, like.scenario.demand) == (self.timeline, scenario.demand):
            self.demand, self._demand_kw = like.demand, like._demand_kw
        elif (source := scenario.demand.file if demand is None else demand) is not None:
            aligned = bool(scenario.start or scenario.measured.file)
            self.demand, self._demand_kw = _risk_case.read_demand(source, scenario.demand, self.timeline, aligned)
        elif scenario.demand.model_fields_set:
            raise InputError("the table [demand] names no file; add demand.file")
        self.case = self.case_of(scenario)
        self.plan = self._plan()
        self.questions = self._questions()

    def case_of(self, scenario: RiskScenario) -> Case:
        """The case of a scenario that has this plant."""
        capacity = self.simulation.capacity_kw
        if notice := _risk_case.frequency_notice(scenario, self.timeline.dt):
            self.notices.append(notice)
        case = _risk_case.build_case(scenario, self.timeline, capacity, self._demand_kw, self._feedback)
        if len(case.lags) < len(scenario.risk.ramp_limits or ()):
            self.notices.append("ramp limits at lags below dt, or above half the duration, are left out")
        return case

    def _plan(self) -> Plan:
        asked, timeline, run = self.scenario.risk, self.timeline, self.simulation.run
        usual = max(1, min(round(_WINDOW / timeline.dt), timeline.rows // 6))
        window = _risk_case.whole_rows(asked.window, timeline, "risk.window") if asked.window else usual
        settles = self.scenario.battery or self.scenario.grid or self.scenario.sweep
        seconds = asked.warm_up if asked.warm_up is not None else _WARM_UP if settles else 0
        warm = math.ceil(seconds / timeline.dt / window - 1e-9)
        warm = warm if asked.warm_up is not None else min(warm, timeline.rows // window // 4)
        if window > _LONGEST_WINDOW_ROWS or (warm + 1) * window > timeline.rows:
            raise InputError(
                f"risk.warm_up and one risk.window, of at most {_LONGEST_WINDOW_ROWS:,} rows, must fit into a member's "
                f"{format_duration(timeline.rows * timeline.dt)}; shorten them, or lengthen the duration"
            )
        return Plan.of(self.chain, run, window, warm, self._stretches(timeline.rows // window - warm), asked.batch)

    def _stretches(self, windows: int) -> int:
        """Into how many stretches, long enough to be independent, each of a few members is cut."""
        wind, members = self.simulation.wind, self.scenario.members
        calm = wind is not None and wind.steady and self.simulation.solar is None
        memory = 3600.0 if calm else _WEATHER_TIMES * (float(wind.weather_time) if wind else 1.5 * DAY)
        fitting = int(self.timeline.rows * self.timeline.dt // memory)
        stretches = max(1, min(math.ceil(GROUPS / members), fitting, windows))
        if members * stretches == 1:
            self.notices.append(
                "one short member meets one spell of weather, so its intervals are too narrow for the climate; "
                "give more --members"
            )
            return min(_FORCED_STRETCHES, windows)
        if members * stretches < _FEW_GROUPS:
            self.notices.append(f"intervals from fewer than {_FEW_GROUPS} members are rough; give more --members")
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
                "more --members, or a table [rare], reach longer ones"
            )
        return Questions(window, duration, kept, asked.reserve_quantile)

    def batches(self, cases: Mapping[str, Case], twin: Twin | None = None) -> Batches:
        return Batches(twin or self.chain, self.plan, cases, self.demand)

    def splitting(self, case: Case) -> Splitting:
        """The search for the scenario's rare event. Each window follows a warm-up, or the lag of its ramp."""
        asked, plan = self.scenario.rare, self.plan
        assert asked
        event = case.event(asked.event, "rare.event")
        signal = case.signals()[event.signal]
        level: Any = signal.limit if asked.level is None else asked.level
        if signal.unit == "kW" and asked.level is not None:
            level = _risk_case.power_kw(level, case.capacity_kw, "rare.level")
        if isinstance(level, str) or level <= 0:
            raise InputError(f"rare.level must be a size above 0, in {signal.unit}, not {asked.level!r}")
        lag = case.lag_of(event)
        case = case.alone(lag)
        lead = max(lag or 1, plan.warm_windows * plan.window if case.battery or case.grid else 0, case.rocof_rows)
        windows = plant_windows(self.chain, plan.run, lead + plan.window)
        options = asked.model_dump(include={"probability", "replicates", "chains", "moves"})
        level = level if math.isfinite(level) else None
        return Splitting(windows, case, event, plan.window, level=level, seed=plan.run.seed, **options)
