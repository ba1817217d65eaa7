"""Plots of structure functions, exponents, spectra and memory."""

import numpy as np
from matplotlib.axes import Axes

from windsim import stats
from windsim.report.plots._axes import banded, cloud, finish, literal, positive, reference, start
from windsim.report.text import in_unit, number


def _by_order(ax: Axes, x: np.ndarray, curves: np.ndarray, orders: np.ndarray) -> None:
    for order, curve in zip(orders, curves, strict=True):
        ax.plot(x, positive(curve), "o-", markersize=2.5, linewidth=1, label=f"q = {order:g}")


def _order(scaling: stats.Scaling, order: float) -> np.ndarray:
    return positive(scaling.structure[list(scaling.orders).index(order)])


def plot_structure_functions(
    scaling: stats.Scaling,
    ax: Axes | None = None,
    *,
    dt: float = 1.0,
    unit: str = "",
    fitted: tuple[float, float] | None = None,
) -> Axes:
    """S_q^(1/q) against the lag, with the ``fitted`` range of seconds shaded."""
    ax = start(ax, "Lag", in_unit("q-th root of Sq", unit))
    _by_order(ax, scaling.lags * dt, scaling.structure ** (1 / scaling.orders[:, None]), scaling.orders)
    if fitted:
        ax.axvspan(*fitted, color="C0", alpha=0.08, linewidth=0)
    return finish(ax, "time", "log", ncols=2)


def plot_generalized_flatness(scaling: stats.Scaling, ax: Axes | None = None, *, dt: float = 1.0) -> Axes:
    """S_q / S_2^(q/2) against the lag (Lakhal et al. 2026, Fig. 2b). ``scaling`` must include order 2."""
    ax = start(ax, "Lag", "Sq / S₂^(q/2)")
    _by_order(
        ax, scaling.lags * dt, scaling.structure / _order(scaling, 2) ** (scaling.orders[:, None] / 2), scaling.orders
    )
    return finish(ax, "time", "log", ncols=2)


def plot_ess(scaling: stats.Scaling, ax: Axes | None = None) -> Axes:
    """S_q against S_3, each over its value at the first lag. ``scaling`` must include order 3."""
    ax, third = start(ax, "S₃, relative to the first lag", "Sq, relative to the first lag"), _order(scaling, 3)
    _by_order(ax, third / third[0], scaling.structure / positive(scaling.structure[:, :1]), scaling.orders)
    return finish(ax, "log", "log", ncols=2)


def plot_zeta(scaling: stats.Scaling, ax: Axes | None = None, *, label: str = "") -> Axes:
    """The exponents by extended self-similarity, beside Kolmogorov's models (Milan et al. 2013, Fig. 2d)."""
    ax, q = start(ax, "Order q", "ζq / ζ₃"), np.linspace(0, scaling.orders.max(), 50)
    banded(ax, scaling.orders, scaling.ess, label or "extended self-similarity", "o" if not label else "o-")
    reference(ax, q, q / 3, "Kolmogorov 1941")
    if not label and np.isfinite(scaling.mu.value):
        reference(ax, q, stats.k62(q, scaling.mu.value), f"Kolmogorov 1962, μ = {scaling.mu.value:.2f}", "-")
    return finish(ax)


def plot_hurst(scaling: stats.Scaling, ax: Axes | None = None, *, label: str = "") -> Axes:
    """H_q = zeta_q / q (Lakhal et al. 2026, Fig. 2c)."""
    ax = start(ax, "Order q", "Hq = ζq / q")
    banded(ax, scaling.orders, scaling.hurst, label)
    reference(ax, scaling.orders[[0, -1]], [1 / 3, 1 / 3], "Kolmogorov 1941")
    return finish(ax)


def plot_spectrum(spectrum: stats.Spectrum, ax: Axes | None = None, *, unit: str = "", label: str = "") -> Axes:
    """The power spectrum, beside a slope of -5/3."""
    ax, f = start(ax, "Frequency (Hz)", in_unit("Spectral density", unit and f"({unit})²/Hz")), spectrum.frequency
    ax.plot(f, spectrum.density, label=literal(label))
    if np.isfinite(spectrum.density).any():
        reference(ax, f, 3 * np.nanmedian(spectrum.compensated()) * f ** (-5 / 3), "slope -5/3")
    return finish(ax, "log", "log")


def plot_compensated_spectrum(spectrum: stats.Spectrum, ax: Axes | None = None, *, label: str = "") -> Axes:
    """f^(5/3) S(f), which is level where the spectrum is Kolmogorov's (Anvari et al. 2016, Fig. 1)."""
    ax = start(ax, "Frequency (Hz)", "Spectral density times f^(5/3)")
    ax.plot(spectrum.frequency, spectrum.compensated(), label=literal(label))
    return finish(ax, "log", "log")


def plot_autocorrelation(memory: stats.Autocorrelation, ax: Axes | None = None, *, label: str = "") -> Axes:
    """The autocorrelation against the lag (Bandi 2017, Fig. 1a)."""
    ax, last = start(ax, "Lag", "Autocorrelation"), len(memory.correlation) - 1
    lags = stats.log_lags(1, last, 100)[:last]
    ax.plot(lags * memory.dt, memory.correlation[lags], label=literal(label))
    return finish(ax, "time")


def plot_magnitude_covariance(found: stats.MagnitudeCovariance, ax: Axes | None = None, *, space: bool = False) -> Axes:
    """Magnitude covariance against the lag, or against distance if ``space`` (Lakhal et al. 2026, Fig. 6)."""
    ax, separation = (
        start(ax, "Distance (m)" if space else "Lag", "Covariance of ln |change|"),
        positive(found.separation),
    )
    cloud(ax, separation, found.covariance)
    if 0 < found.reach.value < np.inf:
        ends = np.array([np.nanmin(separation), np.nanmax(separation)])
        slope = found.intermittency.value
        reference(ax, ends, slope * np.log(found.reach.value / ends), f"λ = {slope:.3f}", "-")
    return finish(ax, "log" if space else "time")


def plot_bandi_terms(terms: stats.BandiTerms, ax: Axes | None = None, *, dt: float = 1.0) -> Axes:
    """The terms of the power's structure function (Bandi 2017, Eq. 2 and Fig. 1b)."""
    ax = start(ax, "Lag", "Mean squared change of power")
    labels = ("term in u", "term in u²", "term in u³", "ideal turbine, K u³", "power")
    for label, curve, slope in zip(labels, [*terms.terms, terms.ideal, terms.measured], terms.exponents, strict=True):
        if np.isfinite(curve).any():
            ax.plot(
                terms.lags * dt,
                positive(curve),
                "o-" if label == "power" else "-",
                markersize=3,
                label=f"{label}: slope {number(slope, 2)}",
            )
    return finish(ax, "time", "log")
