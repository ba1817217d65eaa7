"""How long a step may be before it biases the rows, and the cutting of a longer one. docs/simulate.md has the sizes."""

import math

from windsim.errors import log
from windsim.farm import Farm
from windsim.units import format_duration

_FOR_ANY_ROW = 2.0
_FOR_GUSTS = 4.0
"""Seconds. A turbine is as lively as the gusts that it feels, and the means over a longer step have lost them."""


def longest_for_weather(dt: float, own: float, *, rows_are_measured: bool = False) -> float:
    """Where power follows the weather at once. Its finest octave only imitates the faster ones, so a row needs two."""
    if rows_are_measured:
        return dt
    return max(dt / 2, own, _FOR_GUSTS)


def longest_for_farm(farm: Farm, dt: float, *, rows_are_measured: bool) -> float:
    if any(turbine.is_stochastic for turbine in farm.turbines):
        return max(min(dt / 4, _FOR_GUSTS), _FOR_ANY_ROW, farm.step)
    return longest_for_weather(dt, farm.step, rows_are_measured=rows_are_measured)


def cut(step: float, longest: float) -> float:
    """``step``, or the largest even part of it that is no longer than ``longest``."""
    parts = math.ceil(step / longest - 1e-9)
    if parts > 1:
        log.warning(
            f"a step of {format_duration(step)} would bias the ramps of these rows, so the run takes steps of "
            f"{format_duration(step / parts)}"
        )
    return step / parts
