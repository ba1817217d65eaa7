"""A plant's connection in words."""

from windsim.grid import Battery, Connection, Feedback, LowPass, PlantControl, RampLimit, Shift
from windsim.report.text import power
from windsim.units import format_duration


def curtailment_in_words(control: PlantControl) -> str:
    parts = []
    if control.rise is not None:
        parts.append(f"rises of at most {power(60 * float(control.rise))} a minute")
    if control.headroom_kw is not None:
        parts.append(f"a headroom of {power(float(control.headroom_kw))}")
    if control.response is not None:
        parts.append("droop")
    return ", ".join(parts)


def battery_in_words(battery: Battery) -> str:
    """What it does, to follow "a battery"."""
    rule, tasks = battery.control, []
    if isinstance(rule, Feedback):
        tasks.append(f"holds back {float(rule.alpha):.0%} of the power for {format_duration(float(rule.delay))}")
    elif isinstance(rule, LowPass):
        tasks.append(f"filters the power over {format_duration(float(rule.time_constant))}")
    elif isinstance(rule, RampLimit):
        tasks.append(f"limits ramps to {power(60 * float(rule.rate))} a minute")
    elif isinstance(rule, Shift):
        tasks.append("stores what the limit would curtail")
    if battery.droop is not None:
        tasks.append(f"answers the frequency with a droop of {100 * float(battery.droop):g} %")
    return " and ".join(tasks)


def control_in_words(connection: Connection) -> str:
    parts = []
    if connection.limit_kw is not None:
        parts.append(f"a limit of {power(float(connection.limit_kw))}")
    if connection.control:
        parts.append(curtailment_in_words(connection.control))
    if battery := connection.battery:
        size = f"{power(float(battery.power_kw))} and {power(float(battery.energy_kwh), 'Wh')}"
        parts.append(f"a battery of {size} that {battery_in_words(battery)}")
    return ", ".join(parts) or "none"
