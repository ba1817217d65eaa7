"""Plots of the cascade in scale."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from windsim.cascade import Entropy, Estimates, FokkerPlanck, MarkovScan, conditionals
from windsim.cascade.markov import TOLERANCE
from windsim.fit.cascade.equation import GRID, Measured
from windsim.fit.cascade.scores import DensityScores
from windsim.report.plots._axes import GREY, finish, positive, reference, start
from windsim.report.text import number
from windsim.units import format_duration

_SHIFT = 30.0
_LABELS = {
    "gamma": "gamma",
    "alpha": "alpha (m²/s²)",
    "delta": "delta (m/s)",
    "beta": "beta",
    "d1": "D1 (m/s)",
    "d2": "D2 (m²/s²)",
    "d4": "D4 (m⁴/s⁴)",
}


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def plot_cascade_densities(scores: DensityScores, ax: Axes | None = None) -> Axes:
    """Measured and solved densities from the outer scale down, each shifted below the last (Peinke 2004, Fig. 5)."""
    ax = start(ax, "Increment, in multiples of its rms", "Probability density, shifted")
    for place, row in enumerate(_spread(len(scores.scales), 5)):
        measured, shift = positive(scores.measured[row]), _SHIFT**-place
        solved = np.where(scores.solved[row] > np.nanmin(measured) / 3, scores.solved[row], np.nan)
        label = f"{number(scores.scales[row], 2)} m"
        ax.plot(scores.u, measured * shift, "o", color=f"C{place}", markersize=3.5, markerfacecolor="none", label=label)
        ax.plot(scores.u, solved * shift, color=f"C{place}", linewidth=1.1)
    return finish(ax, y="log", loc="upper right", handletextpad=0)


def plot_conditional_densities(equation: FokkerPlanck, measured: Measured, step: int, ax: Axes | None = None) -> Axes:
    """Contours of the density at scale ``step + 1`` given the increment at scale ``step``, measured and solved."""
    larger, smaller = (f"Increment over {number(scale, 2)} m, in rms" for scale in measured.scales[step : step + 2])
    ax = start(ax, larger, smaller)
    joint, levels = measured.joint[step], [0.003, 0.03, 0.15, 0.35]
    rows, columns = joint.sum(axis=1) > 2e-3, np.abs(GRID.nodes) < 7
    seen = joint[rows] / joint[rows].sum(axis=1, keepdims=True) / GRID.widths
    solved = np.asarray(conditionals(equation, measured.scales, measured.rms, grid=GRID).density)[step, rows]
    for label, density, colour, style in (
        ("measured", seen, "C0", "-"),
        ("solved", solved * measured.rms[step + 1], "C3", "--"),
    ):
        logs = np.log(density[:, columns].T + 1e-6)
        ax.contour(
            GRID.nodes[rows], GRID.nodes[columns], logs, np.log(levels), colors=colour, linestyles=style, linewidths=1
        )
        ax.plot([], [], style, color=colour, label=label)
    return finish(ax, loc="upper left")


def plot_moment_coefficient(estimates: Estimates, name: str, ax: Axes | None = None) -> Axes:
    """``d1``, ``d2`` or ``d4`` against the increment at three scales, with standard errors and the form of Eq. 2."""
    ax = start(ax, "Increment (m/s)", _LABELS[name])
    for place, row in enumerate(_spread(len(estimates.scales), 3)):
        u, values, errors = (getattr(estimates, key)[row] for key in ("u", name, f"{name}_error"))
        ax.errorbar(
            u,
            values,
            errors,
            fmt="o",
            color=f"C{place}",
            markersize=3,
            linewidth=0.8,
            label=f"{number(estimates.scales[row], 2)} m",
        )
        form = {
            "d1": -estimates.gamma[row] * u,
            "d2": estimates.alpha[row] - estimates.delta[row] * u + estimates.beta[row] * u**2,
        }
        if name in form:
            ax.plot(u, form[name], color=f"C{place}", linewidth=1)
    return finish(ax)


def plot_scale_coefficient(
    equation: FokkerPlanck, pooled: Estimates, classes: Mapping[float, Estimates], name: str, ax: Axes | None = None
) -> Axes:
    """``gamma``, ``alpha``, ``delta`` or ``beta`` against the scale: fitted, estimated, and by class of mean speed."""
    ax = start(ax, "Scale r (m)", _LABELS[name])
    shown = positive if name == "alpha" else np.asarray
    for place, (speed, own) in enumerate(classes.items() if len(classes) > 1 else ()):
        label = f"class of {speed:.1f} m/s" if place in (0, len(classes) - 1) else None
        colour = colormaps["viridis"](0.85 * place / (len(classes) - 1))
        ax.plot(own.scales, shown(getattr(own, name)), color=colour, linewidth=0.7, alpha=0.7, label=label)
    values, errors = getattr(pooled, name), getattr(pooled, f"{name}_error")
    ax.errorbar(
        pooled.scales, shown(values), errors, fmt="o", color="k", markersize=3, linewidth=0.8, label="estimated"
    )
    ax.plot(equation.scales, getattr(equation, name), color="C3", linewidth=1.8, label="fitted")
    return finish(ax, "log", "log" if name == "alpha" else "linear", ncols=2)


def plot_markov_scan(scan: MarkovScan, dt: float, ax: Axes | None = None) -> Axes:
    """The dependence that a Markov process would not have, against the step in scale."""
    ax = start(ax, "Step between the three lags", "Dependence that is left")
    ax.axhspan(-TOLERANCE, TOLERANCE, color=GREY, alpha=0.12, linewidth=0, label="counts as Markov")
    for label, values in (("of values", scan.shift), ("of sizes", scan.spread)):
        ax.errorbar(scan.steps * dt, values, scan.error, fmt="o-", markersize=3, linewidth=0.9, label=label)
    if scan.length:
        ax.axvline(
            scan.length * dt, color=GREY, linestyle="--", label=f"Markov length, {format_duration(scan.length * dt)}"
        )
    return finish(ax, "time")


def plot_entropy(entropy: Entropy, ax: Axes | None = None) -> Axes:
    """The density of the paths' total entropy."""
    ax = start(ax, "Entropy of a path, dS", "Probability density")
    density, edges = np.histogram(entropy.total, 80, density=True)
    ax.plot((edges[1:] + edges[:-1]) / 2, positive(density), "o-", markersize=3, linewidth=0.7)
    ax.axvline(entropy.total.mean(), color=GREY, linestyle="--", label=f"mean {entropy.total.mean():.2f}")
    return finish(ax, y="log")


def plot_fluctuation_theorem(entropy: Entropy, ax: Axes | None = None) -> Axes:
    """The running mean of exp(-dS), as paths are added in a random order."""
    ax = start(ax, "Paths", "<exp(-dS)>")
    sums = np.cumsum(np.random.default_rng(0).permutation(entropy.weights))
    counts = np.unique(np.geomspace(10, len(sums), 200).round().astype(int))
    ax.plot(counts, sums[counts - 1] / counts, label="measured paths")
    reference(ax, counts[[0, -1]], [1, 1], "the theorem")
    return finish(ax, "log", "log")
