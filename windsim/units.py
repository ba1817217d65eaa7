"""Durations and powers as users write them: ``500ms``, ``10min``, ``1y``, ``2.05MW``."""

import datetime
import math
import numbers
import re
from collections.abc import Mapping

from windsim.errors import BadValue

Duration = str | float | datetime.timedelta
"""Text with a unit, a number of seconds, or a timedelta."""

DAY = 86400.0
YEAR = 365 * DAY
FASTEST_WIND = 100.0
"""m/s. A higher reading is a fault."""

_SPELLINGS = {
    1e-3: "ms",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    DAY: "d day days",
    7 * DAY: "w week weeks",
    YEAR: "y yr year years",
}
_SECONDS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names.split()}
_KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z]+)\s*")


def _positive_quantity(value: object, name: str, units: Mapping[str, float], examples: str) -> float:
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    if match and match[2].lower() in units:
        amount = float(match[1]) * units[match[2].lower()]
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        amount = float(value)
    else:
        raise BadValue(name, f": cannot read {value!r}; write a number with a unit, such as {examples}")
    if not (math.isfinite(amount) and amount > 0):
        raise BadValue(name, f"must be positive and finite, not {value!r}; write for example {examples}")
    return amount


def parse_duration(value: Duration, name: str = "duration") -> float:
    """Seconds in ``value``, to the nanosecond. A year is 365 days. ``name`` labels the error."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    seconds = round(_positive_quantity(value, name, _SECONDS, "500ms, 30s, 10min, 6h, 1d or 1y"), 9)
    if seconds == 0:
        raise BadValue(name, f"must be at least a nanosecond, not {value!r}")
    return seconds


def parse_power(value: str | float, name: str = "power") -> float:
    """Kilowatts in ``value``: text with a unit, or a number of kilowatts."""
    return _positive_quantity(value, name, _KILOWATTS, "2050kW or 2.05MW")


def format_duration(seconds: float) -> str:
    """``seconds`` in the largest unit that keeps the number short, such as ``10 min`` or ``2.5 h``."""
    for size, unit in ((YEAR, "y"), (DAY, "d"), (3600.0, "h"), (60.0, "min")):
        count = seconds / size
        if count >= 5 or (count >= 1 and math.isclose(count * 2, round(count * 2))):
            return f"{count:.4g} {unit}"
    return f"{seconds * 1e3:.4g} ms" if 0 < seconds < 1 else f"{seconds:.4g} s"
