"""From a scenario's powers and rates, which may be shares of the plant's capacity, to numbers and a control."""

import re

from windsim.engine.timeline import Timeline
from windsim.errors import BadValue, log, require_number
from windsim.grid import Feedback, PlantControl
from windsim.plant.connection import Connected
from windsim.scenario.connection import ControlSection
from windsim.scenario.risk import RiskScenario
from windsim.scenario.schema import Scenario
from windsim.scenario.sections import Amount
from windsim.units import parse_duration, parse_power

ZERO = re.compile(r"\s*0+\.?0*\s*[A-Za-z%]*\s*")


def power_kw(value: Amount, capacity_kw: float, key: str, whole: str = "the capacity") -> float:
    """A power with its unit, or a percentage of the capacity. A bare number could be either, so only 0 is one."""
    if ZERO.fullmatch(str(value)):
        return 0.0
    try:
        if isinstance(value, str) and value.strip().endswith("%"):
            return require_number(key, float(value.strip()[:-1]), above=0) / 100 * capacity_kw
        return parse_power(str(value), key)
    except ValueError:
        hint = f'write a power such as "2MW", or a share of {whole} such as "10%"'
        raise BadValue(key, f": cannot read {value!r}; {hint}") from None


def rate_kw_per_second(text: Amount, capacity_kw: float, key: str) -> float:
    amount, _, time = str(text).partition("/")
    if not time.strip():
        raise BadValue(key, f': cannot read {text!r}; write a rate such as "10%/min" or "2MW/10s"')
    seconds = parse_duration(time if time.strip()[0].isdigit() else f"1{time}", key)
    return require_number(key, power_kw(amount, capacity_kw, key), above=0) / seconds


def build_control(section: ControlSection | None, capacity_kw: float, nominal: float | None) -> PlantControl | None:
    """``nominal`` is the frequency of the grid, if there is one. None if the table asks for nothing."""
    if section is None or all(getattr(section, key) is None for key in ("ramp_up", "cap", "headroom", "droop")):
        return None
    control = PlantControl(deadband=section.deadband)
    if section.ramp_up is not None:
        control = control.replace(rise=rate_kw_per_second(section.ramp_up, capacity_kw, "control.ramp_up"))
    if section.cap is not None:
        control = control.replace(cap_kw=power_kw(section.cap, capacity_kw, "control.cap"))
        if not control.cap_kw:
            raise BadValue("control.cap", 'leaves the plant no power; write a larger one, such as "80%"')
        if control.cap_kw > 1.1 * capacity_kw:
            log.warning(f"control.cap lies above the plant's {capacity_kw / 1e3:,.6g} MW, and so does nothing")
    if section.headroom is not None:
        control = control.replace(headroom_kw=power_kw(section.headroom, capacity_kw, "control.headroom"))
        if float(control.headroom_kw or 0) >= capacity_kw:
            raise BadValue("control.headroom", 'leaves the plant no power; write a smaller one, such as "5%"')
    if section.droop is None:
        return control
    if nominal is None:
        raise BadValue(
            "control.droop", "needs a frequency: a study of `windsim risk` with a table [grid] and a dt up to 10 s"
        )
    if section.droop < 0.005:
        raise BadValue("control.droop", 'must be at least 0.5 %; the usual is "4%", and without the key it is off')
    return control.replace(response=capacity_kw / (section.droop * nominal))


def connection_of(
    scenario: Scenario, capacity_kw: float, timeline: Timeline, step: float, warm_up: int, feedback: Feedback | None
) -> tuple[Connected | None, Feedback | None]:
    """The stage at the plant's connection, and the ``feedback`` that is left to an ideal store behind it.

    A risk study runs the connection itself, since it also asks what happens without.
    """
    if isinstance(scenario, RiskScenario):
        return None, feedback
    control = build_control(scenario.control, capacity_kw, None)
    if control is None:
        return None, feedback
    return Connected(control), feedback
