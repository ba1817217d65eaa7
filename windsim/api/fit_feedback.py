"""``windsim fit feedback`` in Python."""

import dataclasses
import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim import stats
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.devices import for_small_work
from windsim.errors import InputError, flag, require_number
from windsim.fit.feedback.fitting import FeedbackFit, Ramps, Search, check_search, fit_feedback_model
from windsim.fit.spikes import without_peaks
from windsim.grid import Feedback
from windsim.io.read import Record, read
from windsim.io.screen import screened, sensors_in
from windsim.io.tables.columns import kind_of_column
from windsim.io.tables.units import kind_of
from windsim.progress import progress_bar
from windsim.report.page import Block, Figure, Section, Table
from windsim.report.text import amount, in_unit, number, percent
from windsim.scenario.fits import FeedbackOptions
from windsim.scenario.options import as_list, takes
from windsim.units import format_duration, parse_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAG, _MAX_DELAY = 2.0, 30.0
_COARSE_DELAYS = 15
_MOST_DELAYS = 3000
_FEWEST_RAMPS = 50
_OTHER_LAGS = (1.0, 10.0, 60.0, 600.0, 3600.0)


@dataclasses.dataclass(frozen=True)
class _FittedFeedback(Fitted):
    converged: bool = True

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"converged": self.converged}


def _series(record: Record, notices: list[str]) -> tuple[np.ndarray, str, str]:
    """The series, its name and its unit. Several sources act as one, through their total or their mean."""
    names = [name for name in record.names if name.endswith(":total")] or record.names
    if len(units := {record.units[name] for name in names}) > 1:
        listed = " and ".join(sorted(unit or "no unit" for unit in units))
        raise InputError(f"{flag.column} names series in {listed}; name like ones, which are then added up")
    unit, is_power = units.pop(), kind_of_column(names[0], record.units[names[0]]) == "power"
    in_energy = kind_of(unit) == "energy"
    total = sum((record.power if in_energy else record.values)(name) for name in names)
    name = names[0] if len(names) == 1 else f"{'total' if is_power else 'mean'} of {len(names)} series"
    if name not in record.names or len(record.names) > 1:
        notices.append(f"the sources share one store, so the fit is to {name}")
    return np.asarray(total) / (1 if is_power else len(names)), name, "kW" if in_energy else unit


def _samples(asked: float | None, usual: float, dt: float, option: str, notices: list[str]) -> int:
    count = max(1, round((asked or usual) / dt))
    if asked and not math.isclose(count * dt, asked, rel_tol=1e-3):
        notices.append(f"{option} is no multiple of the data's interval; {format_duration(count * dt)} stands for it")
    return count


def _delays(longest: float | None, dt: float) -> range:
    count = math.floor((longest or _MAX_DELAY) / dt * (1 + 1e-6)) if longest or dt <= _LAG else None
    count = max(math.floor(_MAX_DELAY / dt), _COARSE_DELAYS) if count is None else count
    if not 1 <= count <= _MOST_DELAYS:
        problem = "too coarse" if count < 1 else "too fine"
        raise InputError(
            f"the data's interval of {format_duration(dt)} is {problem} for {flag.max_delay} "
            f"{format_duration(longest or _MAX_DELAY)}; give one of 1 to {_MOST_DELAYS:,} intervals"
        )
    return range(1, count + 1)


def _check_data(series: np.ndarray, name: str, search: Search, notices: list[str]) -> None:
    ramps, dt, longest = stats.increments(series, search.lag), search.dt, search.delays[-1]
    known = ramps[np.isfinite(ramps)]
    if known.size < _FEWEST_RAMPS + longest or series.shape[1] <= 2 * (longest + search.lag):
        raise InputError(
            f"{name!r} has {known.size:,} ramps over {format_duration(search.lag * dt)}, too few to judge delays up to "
            f"{format_duration(longest * dt)}; give a longer record, or shorten {flag.max_delay} or {flag.lag}"
        )
    if not known.any():
        raise InputError(f"{name!r} never changes, so it has no ramps to smooth; name another with {flag.column}")
    if dt > _LAG:
        notices.append(
            f"the data's interval of {format_duration(dt)} is too coarse for feedback that acts within seconds; this "
            f"fit is for ramps over {format_duration(search.lag * dt)} and says nothing of faster ones"
        )
    if (still := np.mean(known == 0)) > 0.2:
        notices.append(
            f"{percent(still)} of the ramps are exactly zero (stops, night or repeated samples), which raises the "
            f"flatness; where samples repeat, a longer {flag.lag} is safer"
        )
    if search.objective == "quantile" and (1 - search.share) * known.size < 10:
        notices.append(
            f"fewer than ten ramps lie beyond the quantile, so the optimum is uncertain; lower {flag.quantile}"
        )


def _ramp_rows(before: np.ndarray, after: np.ndarray, search: Search) -> list[dict[str, Any]]:
    others = (round(seconds / search.dt) for seconds in _OTHER_LAGS)
    lags = sorted({search.lag, *(lag for lag in others if 1 <= lag <= before.shape[1] // 10)})
    return [
        {"lag_seconds": round(lag * search.dt, 9)}
        | {
            f"{name}_{when}": value
            for when, series in (("before", before), ("after", after))
            for name, value in Ramps.of(series, lag, search.share)._asdict().items()
        }
        for lag in lags
    ]


def _doubts(fit: FeedbackFit, search: Search, own: dict[str, float]) -> list[str]:
    at_edge = len(search.delays) > 1 and fit.model.steps(search.dt) == search.delays[-1]
    doubts = {
        f"the best delay is the longest that was tried; a larger {flag.max_delay} may do better": at_edge,
        f"the fit was still improving; give it more with {flag.steps}": not fit.converged,
        f"the largest ramps shrink by less than a tenth; {flag.objective} quantile aims at their size": (
            search.objective == "flatness" and own["quantile_after"] > 0.9 * own["quantile_before"]
        ),
    }
    return [text for text, holds in doubts.items() if holds]


def _draw_surface(axes: "Axes", fit: FeedbackFit, search: Search) -> None:
    best = fit.surface.min(axis=1)
    axes.plot(np.array(search.delays) * search.dt, np.where(np.isfinite(best), best, np.nan), "o-", ms=3)
    axes.axvline(float(fit.model.delay), color="C1", label="chosen")
    axes.set(xlabel="delay (s)", ylabel="loss")
    axes.legend()


def _draw_tails(axes: "Axes", series: dict[str, np.ndarray], lag: int, unit: str) -> None:
    for label, values in series.items():
        sizes = np.abs(stats.increments(values, lag))
        shares = np.geomspace(1, 1 / np.isfinite(sizes).sum(), 80)
        axes.semilogy(np.nanquantile(sizes, 1 - shares), shares, label=label)
    axes.set(xlabel=in_unit("size of the ramp", unit).replace("$", ""), ylabel="share of ramps that are larger")
    axes.legend()


def _section(fit: FeedbackFit, search: Search, results: dict[str, Any], series: dict[str, np.ndarray]) -> Section:
    unit, store = results["unit"], results["storage"]
    rows = [
        [format_duration(row["lag_seconds"])]
        + [f"{number(row[f'{name}_before'])} to {number(row[f'{name}_after'])}" for name in Ramps._fields]
        for row in results["ramps"]
    ]
    sizes = (in_unit(label, unit) for label in (f"{100 * search.share:g} % size", "Largest"))
    energy, swing = (amount(store[key], store["energy_unit"]) for key in ("energy", "energy_swing"))
    blocks: list[Block] = [
        f"Hold back alpha = {results['alpha']:.3f} of {results['column']} and release epsilon = "
        f"{results['epsilon']:.3f} after {format_duration(results['delay_seconds'])}. The flatness of ramps over "
        f"{format_duration(results['lag_seconds'])} goes from {number(results['flatness_before'])} to "
        f"{number(results['flatness_after'])}; a Gaussian has 3.",
        f"The store charges at up to {amount(store['charge_power'], unit)} and discharges at up to "
        f"{amount(store['discharge_power'], unit)}. It holds up to {energy}, and its content swings by {swing}.",
        Table(["Ramps over", in_unit("rms", unit), "Flatness", *sizes], rows, "Before and after the feedback."),
        Figure("Loss by delay", partial(_draw_surface, fit=fit, search=search), "At the best alpha, in tenths."),
        Figure("Ramps before and after", partial(_draw_tails, series=series, lag=search.lag, unit=unit)),
    ]
    return Section("Feedback", blocks)


@takes(FeedbackOptions)
@for_small_work()
def fit_feedback(asked: FeedbackOptions) -> Fitted:
    """Find the time-delayed feedback that most reduces a series' ramps.

    In this rule, a store holds back a share of the power and releases it a few seconds later. The fit finds the share
    and the delay. docs/risk.md has the method.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Feedback``.

    Examples:
        >>> power = windsim.simulate(turbines=1, duration="1d")  # stands in for your measurements
        >>> fitted = windsim.fit_feedback(power, "power_kw")
        >>> smoothed_kw = fitted.model.apply(power["power_kw"], dt=1.0)
    """
    check_fit_outputs(asked.output, asked.report)
    steps, freeze = 60 if asked.steps is None else asked.steps, as_list(asked.freeze)
    check_search(asked.objective, asked.quantile, asked.efficiency, steps, freeze)
    lag, max_delay, delay = (
        None if value is None else parse_duration(value, option)
        for value, option in ((asked.lag, flag.lag), (asked.max_delay, flag.max_delay), (asked.delay, flag.delay))
    )
    alpha = asked.alpha
    if alpha is not None or "alpha" in freeze:
        alpha = require_number(flag.alpha, float(Feedback.alpha) if alpha is None else alpha, low=0, high=1)
    record = read(asked.source, asked.column or None, guess="power", **asked.reading)
    notices: list[str] = []
    record = screened(record, sensors_in(record), asked.screen, notices.append)
    series, name, unit = _series(record, notices)
    series = without_peaks(series, repr(name), notices)
    if delay or "delay" in freeze:
        held = _samples(delay, float(Feedback.delay), record.dt, flag.delay, notices)
        delays = range(held, held + 1)
    else:
        delays = _delays(max_delay, record.dt)
    lag_steps = _samples(lag, _LAG, record.dt, flag.lag, notices)
    search = Search(record.dt, lag_steps, delays, asked.objective, asked.quantile, asked.efficiency, alpha)
    _check_data(series, name, search, notices)
    with progress_bar("fitting", 1, asked.progress):
        fit = fit_feedback_model(series, search, steps=steps, loss=asked.loss, optimizer=asked.optimizer)
    model, after = fit.model, fit.model.apply(series, record.dt)
    rows = _ramp_rows(series, after, search)
    own = next(row for row in rows if row["lag_seconds"] == round(lag_steps * record.dt, 9))
    energy_unit = f"{unit}h" if kind_of(unit) == "power" else f"{unit} h".strip() if unit else "unit-hours"
    results = {
        "alpha": model.alpha,
        "epsilon": model.released,
        "delay_seconds": model.delay,
        **own,
        "objective": "user's loss" if asked.loss else asked.objective,
        "quantile": asked.quantile,
        "column": name,
        "unit": unit,
        "storage": model.storage(series, record.dt)._asdict() | {"energy_unit": energy_unit},
        "ramps": rows,
    }
    return _FittedFeedback(
        "feedback",
        {"feedback": model},
        provenance(record, **{key: results[key] for key in ("column", "lag_seconds", "objective")}),
        notices=[*notices, *_doubts(fit, search, own)],
        results=results,
        sections=[_section(fit, search, results, {"before": series, "after": after})],
        converged=fit.converged,
    )._deliver(asked.output, asked.report)
