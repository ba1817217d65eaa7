"""How long a step may be before it biases the rows, and the cutting of a longer one. docs/simulate.md has the sizes."""

import math

from windsim.errors import log
from windsim.farm import Farm
from windsim.units import format_duration

SHORTEST_FAST_DT = 600.0
SPAN = 120.0
"""Seconds. Fast means take steps of about this length."""

_FOR_ANY_ROW = 2.0
_FOR_GUSTS = 4.0
"""Seconds. A turbine is as lively as the gusts that it feels, and the means over a longer step have lost them."""


def longest_for_octaves(dt: float, own: float) -> float:
    """Where power follows the weather at once. The finest octave only imitates faster ones, so a row needs two."""
    return max(dt / 2, own, _FOR_GUSTS)


def longest_for_farm(farm: Farm, dt: float, *, rows_are_measured: bool) -> float:
    if any(turbine.is_stochastic for turbine in farm.turbines):
        return max(min(dt / 4, _FOR_GUSTS), _FOR_ANY_ROW, farm.step)
    return dt if rows_are_measured else longest_for_octaves(dt, farm.step)


def longest_for_sky(dt: float, own: float, *, jumps: bool, rows_are_measured: bool) -> float:
    """A jump-diffusion gives instants and not means, so each row needs all of them."""
    if jumps:
        return own
    return dt if rows_are_measured else longest_for_octaves(dt, own)


def span_in(dt: float) -> float:
    """The step of fast means in rows of ``dt`` seconds."""
    dt = max(dt, SHORTEST_FAST_DT)
    return dt / round(dt / SPAN)


def cut(step: float, longest: float) -> float:
    """``step``, or the largest even part of it that is no longer than ``longest``."""
    parts = math.ceil(step / longest - 1e-9)
    if parts > 1:
        log.warning(
            f"a step of {format_duration(step)} would bias the ramps of these rows, so the run takes steps of "
            f"{format_duration(step / parts)}"
        )
    return step / parts
