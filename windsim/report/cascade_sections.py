"""The parts of a fitted cascade's summary and report."""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.cascade.markov import TOLERANCE
from windsim.fit.cascade.equation import measure
from windsim.fit.cascade.fitting import CascadeFit
from windsim.report.page import Figure, Section, Table
from windsim.report.text import number, percent
from windsim.units import format_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORM = ("gamma", "alpha", "delta", "beta")


def _draw(name: str, arguments: tuple[Any, ...], axes: "Axes") -> None:
    getattr(import_module("windsim.report.plots.cascade"), name)(*arguments, axes)


def _figure(title: str, plot: str, *arguments: Any, note: str = "") -> Figure:
    """Matplotlib loads only if the figure is drawn."""
    return Figure(title, partial(_draw, plot, arguments), note)


def _densities(result: CascadeFit, where: str) -> Section:
    scores = result.densities
    rows = [
        [format_duration(seconds), number(scale), f"{rms:.2f}", f"{flatness:.2f}"]
        for seconds, scale, rms, flatness in zip(*scores[:4], strict=True)
    ]
    note = "The equation's over the measured: 1 is a match. The classes are mixed as the scored times have them."
    pair = (result.cascade.equation, measure(result.paths), result.cascade.octaves * 2 // 3)
    return Section(
        f"Densities of the equation, {where}",
        [
            Table(["Lag", "Scale (m)", "rms", "Flatness"], rows[::-1], note),
            _figure("Increments by scale", "plot_cascade_densities", scores, note="Circles: measured. Lines: solved."),
            _figure("One step in scale", "plot_conditional_densities", *pair, note="Of the whole record."),
        ],
    )


def _markov(result: CascadeFit) -> Section:
    scan, cascade, seconds = result.markov, result.cascade, result.markov_seconds
    if seconds is None:
        verdict = f"At no step is the dependence on a third scale within {TOLERANCE}: there is no Markov length."
    else:
        held = scan.steps[scan.holds] * cascade.interval
        verdict = (
            f"The Einstein-Markov length is {'at most ' * (scan.length == 1)}{format_duration(seconds)}, or "
            f"{number(seconds * float(cascade.mean_speed))} m. The dependence on a third scale is within {TOLERANCE} "
            f"at {len(held)} of {len(scan.steps)} steps, up to {format_duration(held[-1])}."
        )
    figure = _figure("Markov test", "plot_markov_scan", scan, cascade.interval) if len(scan.steps) else None
    return Section("Markov property", [verdict, figure])


def _coefficients(result: CascadeFit) -> Section:
    equation, estimates, classes = result.cascade.equation, result.estimates, result.cascade.classes
    fitted = np.column_stack([equation.scales, *(getattr(equation, name) for name in FORM)])
    pawula = np.abs(estimates.pawula)
    by_class = zip(*map(np.asarray, (classes.speeds, classes.shares, classes.amplitudes)), strict=True)
    moments = [
        _figure(title, "plot_moment_coefficient", estimates, name, note="Estimated directly, with standard errors.")
        for title, name in (("Drift", "d1"), ("Diffusion", "d2"), ("Fourth coefficient", "d4"))
    ]
    forms = [
        _figure(f"{name}(r)", "plot_scale_coefficient", equation, estimates, result.class_estimates, name)
        for name in FORM
    ]
    return Section(
        "Coefficients",
        [
            "D1 = -gamma u and D2 = alpha - delta u + beta u^2. Pawula check: D4 is at most "
            f"{number(np.nanmax(pawula), 2)} of D2 times the mean square increment; a diffusion has 0.",
            Table(
                ["Scale (m)", "gamma", "alpha (m2/s2)", "delta (m/s)", "beta"],
                [[number(value) for value in row] for row in fitted[::-1]],
                labels=0,
            ),
            Table(
                ["Class (m/s)", "Share", "Amplitude"],
                [[number(speed), percent(share), f"{size:.2f}"] for speed, share, size in by_class],
                "A class's increments are those of the equation times its amplitude.",
                labels=0,
            ),
            *forms,
            *moments,
        ],
    )


def _entropy(result: CascadeFit) -> Section:
    entropy = result.entropy
    if entropy is None:
        return Section("Entropy", ["The gaps leave too few whole paths to measure it."])
    summary = (
        f"<exp(-dS)> = {number(entropy.fluctuation_average)} +- {number(entropy.fluctuation_error, 2)} over "
        f"{len(entropy.total):,} paths, and <dS> = {number(entropy.total.mean())}. Paths that follow the equation "
        "through all scales give 1, by the integral fluctuation theorem."
    )
    figures = [
        _figure("Entropy of the paths", "plot_entropy", entropy),
        _figure("Integral fluctuation theorem", "plot_fluctuation_theorem", entropy),
    ]
    return Section("Entropy", [summary, *figures])


def cascade_sections(result: CascadeFit, where: str) -> list[Section]:
    """``where`` says on which data the scores were taken."""
    return [_densities(result, where), _markov(result), _coefficients(result), _entropy(result)]
