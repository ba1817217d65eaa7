"""A scorecard's verdict in words, judged against the spread that sampling alone gives."""

from collections.abc import Mapping, Sequence

import numpy as np

from windsim.report.comparison import TOLERANCES
from windsim.stats import RampCounts
from windsim.units import format_duration

Ratio = tuple[float, float, float]
"""Synthetic over measured: the median of the runs, and the range of 90 % of them."""

_WORDS = {
    "rms": ("usual ramps", "too small", "too large"),
    "q999": ("rare ramps", "too small", "too large"),
    "flatness": ("ramps", "not bursty enough", "too bursty"),
}


def _side(ratio: Ratio, name: str) -> int:
    """0 if it is within the tolerance, or if chance explains it. The measured record scatters as one run does."""
    value, low, high = ratio
    if not np.isfinite(value) or 1 / TOLERANCES[name] <= value <= TOLERANCES[name]:
        return 0
    # The range of 90 % of a few runs is widened to about 99 %, as a scorecard holds many figures.
    return int(value - 1.6 * (value - low) > 1) - int(value + 1.6 * (high - value) < 1)


def _span(lags: Sequence[float]) -> str:
    return format_duration(lags[0]) + (f" to {format_duration(lags[-1])}" if len(lags) > 1 else "")


def _of_mean(mean: Ratio, other_weather: float) -> list[str]:
    if not np.isfinite(mean[0]) or 1 / TOLERANCES["mean"] <= mean[0] <= TOLERANCES["mean"]:
        return []
    value, low, high = (part / (other_weather or 1) for part in mean)
    if _side(mean, "mean") and not _side((value, low, high), "mean"):
        return [
            f"Its mean is {mean[0]:.2f} times the measured one because the held-out times had other weather: in the "
            f"record itself, the fitted times have {other_weather:.2f} times their mean. That moves the ramps too."
        ]
    if _side(mean, "mean"):
        return [f"Its mean is {mean[0]:.2f} times the measured one, which is more than chance explains."]
    return [
        f"Its mean is {mean[0]:.2f} times the measured one, but the weather of so few days differs as much by chance."
    ]


def verdict(
    name: str,
    mean: Ratio,
    increments: Mapping[float, Mapping[str, Ratio]],
    other_weather: float = 1.0,
    ramp_counts: Mapping[float, RampCounts] | None = None,
) -> str:
    """Of the scorecard of this ``name``. Of the ``ramp_counts``, those of the shortest lag count, as they are shown."""
    faults = []
    for statistic, (ramps, *ways) in _WORDS.items():
        for side, way in zip((-1, 1), ways, strict=True):
            lags = [lag for lag, ratios in increments.items() if _side(ratios[statistic], statistic) == side]
            if lags:
                worst = max((increments[lag][statistic][0] for lag in lags), key=lambda value: side * value)
                faults.append(f"{ramps} over {_span(lags)} are {way} (at worst {worst:.2f} of the measured)")
    for lag, counts in list((ramp_counts or {}).items())[:1]:
        if counts._differ():
            faults.append(
                f"counts of large ramps over {format_duration(lag)} are off ({np.sum(~counts.inside)} of the "
                f"{counts.inside.size} measured counts lie outside the simulated range)"
            )
    if faults:
        opening = f"The model differs from the data ({name}): its {'; its '.join(faults)}."
    elif increments:
        lags = list(increments)
        opening = f"The model matches the data ({name}) in its ramps over {_span(lags)}, as far as chance can tell."
    else:
        opening = f"There are too few data ({name}) to judge the model's ramps."
    return " ".join([opening, *_of_mean(mean, other_weather)])
