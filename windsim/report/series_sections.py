"""What the summary and the report say about one series."""

from collections.abc import Callable
from functools import partial

import numpy as np

from windsim import stats
from windsim.errors import flag
from windsim.report import text
from windsim.report.findings import SIGMAS, SeriesFindings, Timing
from windsim.report.page import Block, Bullets, Figure, Section, Table
from windsim.units import format_duration

_FEWEST_CHANGES = 100
_FEWEST_EVENTS = 5
_FIVE = SIGMAS.index(5)


def moment(timing: Timing, step: int) -> str:
    """The time of a sample."""
    if timing.start is None:
        return f"{format_duration(timing.seconds(step))} from the start"
    shown = np.datetime_as_string(timing.times(step), unit="m" if timing.dt >= 60 else "s")
    return f"{shown.replace('T', ' ')} UTC"


def _lag(series: SeriesFindings, index: int) -> str:
    return format_duration(series.timing.seconds(series.timing.lags[index]))


def heading(series: SeriesFindings) -> str:
    """The name of a series; a file without a header only numbers them."""
    return f"Column {series.name}" if series.name.isdigit() else series.name


def _axis_label(series: SeriesFindings) -> str:
    return text.in_unit({"power": "Output", "speed": "Wind speed", "": "Value"}[series.kind], series.unit)


def _lead(series: SeriesFindings) -> int:
    """The shortest lag at which the series changes."""
    return int(np.argmax(series.increments.rms.value > 0))


def _character(series: SeriesFindings) -> str:
    flatness = series.increments.flatness.at(_lead(series))
    if series.increments.count[_lead(series)] < _FEWEST_CHANGES:
        return "too short to judge"
    if flatness.value < 2.5:
        return "steadier than a Gaussian"
    if flatness.value < 3.5:
        return "close to Gaussian"
    if flatness.low <= 3:
        return "not clearly different from a Gaussian"
    return next(
        word
        for least, word in ((10, "strongly intermittent"), (4.5, "intermittent"), (0, "mildly intermittent"))
        if flatness.value >= least
    )


def _frequency(series: SeriesFindings) -> str:
    """How often a large change comes, at the largest size up to five times typical that is seen often enough."""
    index = _lead(series)
    times = series.return_times[index]
    level = next((level for level in range(_FIVE, -1, -1) if times.count[level] >= _FEWEST_EVENTS * times.lag), None)
    if level is None:
        return f"Changes within {_lag(series, index)} seldom or never reach three times the typical size."
    factor = times.probability.value[level] / times.gaussian_probability[level]
    return (
        f"A change of {text.amount(times.sigmas[level] * times.rms, series.unit)} or more within {_lag(series, index)} "
        f"({times.sigmas[level]:g} times the typical) comes once in {text.wait(times.seconds.value[level])}; "
        f"a Gaussian model expects it once in {text.wait(times.gaussian_seconds[level])}"
        + (f", {text.rough(factor)} times too seldom." if factor >= 2 else ".")
    )


def verdict(series: SeriesFindings) -> str:
    """The series in two sentences."""
    if not series.varies:
        return (
            "never changes over these intervals."
            if series.increments.count.any()
            else "has no pairs of values to compare."
        )
    return f"{_character(series)}. {_frequency(series)}"


def _steepest(series: SeriesFindings) -> tuple[float, int, int]:
    found, index = series.extremes, _lead(series)
    rises = found.rise[index] >= -found.fall[index]
    member, step = (found.rise_at if rises else found.fall_at)[index]
    return (found.rise if rises else found.fall)[index], member, step


def _largest(series: SeriesFindings) -> str:
    (size, member, step), index = _steepest(series), _lead(series)
    rated = f" ({text.percent(abs(size) / series.rated)} of rated)" if series.rated else ""
    run = f" in member {member}" if len(series.values) > 1 else ""
    return (
        f"The largest change within {_lag(series, index)} was a {'rise' if size > 0 else 'fall'} of "
        f"{text.amount(abs(size), series.unit)}{rated} at {moment(series.timing, step)}{run}: "
        f"{text.rough(abs(size) / series.increments.rms.value[index])} times the typical change."
    )


def _quality(series: SeriesFindings) -> str:
    nouns = {
        "spikes": ("spike", ""),
        "stuck": ("stuck stretch", "stuck stretches"),
        "flat": ("flat stretch", "flat stretches"),
    }
    parts, kept = [], []
    for kind, found in series.faults.items():
        if found.samples:
            share = "" if kind == "spikes" else f"{text.percent(found.samples / series.values.size)} of the time"
            share += ", as at a stop, a calm or full output" if kind == "flat" and not found.masked else ""
            detail = ", ".join(filter(None, [share, "masked" if found.masked else ""]))
            parts.append(text.counted(found.stretches, *nouns[kind]) + (f" ({detail})" if detail else ""))
            kept += [] if found.masked else [kind]
    missing = f"{text.percent(series.missing / series.values.size)} missing" if series.missing else "no gaps"
    advice = f" The figures include these; {flag('mask', ','.join(kept))} leaves them out." if kept else ""
    explained = sum(each.samples for each in series.faults.values() if not each.masked)
    if series.varies and series.repeats - explained / series.samples > 0.1:
        share = text.percent(series.repeats)
        advice += f" {share} of the values repeat the one before, which inflates the flatness at short intervals."
    return f"Data: {missing}; {', '.join(parts) or 'no spikes, stuck values or flat stretches'}.{advice}"


def _observed_wait(series: SeriesFindings, times: stats.ReturnTimes) -> str:
    """Overlapping intervals can give a wait longer than the record, which the record cannot vouch for."""
    if not times.count[_FIVE]:
        return "not seen"
    return text.wait(times.seconds.value[_FIVE]) if times.count[_FIVE] >= times.lag else "barely seen"


def _ramp_table(series: SeriesFindings, full: bool) -> Table:
    found, show = series.increments, text.with_interval if full else lambda each: text.number(each.value)
    rows = []
    for index, times in enumerate(series.return_times):
        largest = series.extremes.max_abs[index]
        rated = f" ({text.percent(largest / series.rated)})" if series.rated else ""
        rows.append(
            [
                _lag(series, index),
                show(found.rms.at(index)),
                show(series.q999.at(index)) if found.count[index] >= 1000 else text.MISSING,
                text.number(largest) + rated,
                text.with_interval(found.flatness.at(index), 1),
                _observed_wait(series, times),
                text.wait(times.gaussian_seconds[_FIVE]),
            ]
        )
    header = ["Within", "Typical", "1 in 1,000", "Largest", "Flatness", "5 x typical, once in", "Gaussian: once in"]
    unit = series.unit or f"the unit of the file ({flag.unit} states it)"
    return Table(header, rows, f"Changes in {unit}{', with their share of rated power' if series.rated else ''}.")


def summary(series: SeriesFindings, full: bool = False, measured: bool = True) -> list[Block]:
    """A few statements and the table of ramps; ``full`` adds more intervals. Only ``measured`` data have faults."""
    quality = [_quality(series)] if measured else []
    level = f"Mean {text.amount(series.mean.value, series.unit)} over {text.counted(series.samples, 'value')}"
    if not series.varies:
        return [Bullets([f"{level}; {verdict(series)}", *quality])]
    return [
        Bullets([f"{level}; {_character(series)}.", _largest(series), _frequency(series), *quality]),
        _ramp_table(series, full),
    ]


def _main_figures(series: SeriesFindings, measured: bool) -> list[Block]:
    from windsim.report import plots

    timing, index, (_, member, step) = series.timing, _lead(series), _steepest(series)
    lag, ylabel = timing.lags[index], _axis_label(series)
    near = np.arange(max(0, step - 30 * lag), min(timing.length, step + 31 * lag))
    shown = sorted({index, (index + len(timing.lags) - 1) // 2, len(timing.lags) - 1})
    waits = stats.return_times(
        series.values,
        lag,
        timing.dt,
        sigmas=np.geomspace(1, series.extremes.max_abs[index] / series.increments.rms.value[index] * 0.999, 50),
    )
    return [
        Figure(
            "The whole record" if len(series.values) == 1 else f"Member {member}",
            lambda ax: plots.plot_series(
                timing.times(np.arange(timing.length)), series.values[member], ax, ylabel=ylabel, mark=[step]
            ),
            "The circle marks the largest change.",
            wide=True,
        ),
        Figure(
            f"The largest change within {_lag(series, index)}",
            partial(
                plots.plot_series,
                timing.times(near),
                series.values[member, near],
                ylabel=ylabel,
                mark=np.array([step, step + lag]) - near[0],
            ),
            "Check whether it looks like weather, a stop or a faulty sensor." if measured else "",
        ),
        Figure(
            "How often large changes come",
            partial(plots.plot_return_times, waits, dt=timing.dt, unit=series.unit),
            "Where the solid line lies below the dashed one, a Gaussian model underrates the risk.",
        ),
        Figure(
            "The spread of changes",
            partial(plots.plot_increment_pdfs, {f"within {_lag(series, each)}": series.pdfs[each] for each in shown}),
            "Wings outside the dashed curve are changes that a Gaussian model all but rules out.",
        ),
        Figure(
            "Burstiness against the interval",
            partial(plots.plot_flatness, series.increment_curves, dt=timing.dt),
            "The further above the dashed line, the more the rare large changes matter.",
        ),
    ]


def _exponent_table(series: SeriesFindings) -> Table:
    found = series.scaling
    columns = (found.zeta, found.by_flatness, found.ess, found.hurst)
    rows = [
        [f"{order:g}", *(text.with_interval(each.at(row), 2) for each in columns)]
        for row, order in enumerate(found.orders)
    ]
    first, last = map(format_duration, series.timing.fit_range)
    wide = " to ".join(format_duration(lag) for lag in series.timing.seconds(series.timing.wide_lags[[0, -1]]))
    note = f"Direct fits from {first} to {last} ({flag.fit_range}); generalized flatness and ESS from {wide}."
    return Table(["Order q", "ζq, direct", "ζq, by generalized flatness", "ζq/ζ₃, by ESS", "Hq"], rows, note)


def _shape_table(series: SeriesFindings) -> Table:
    rows = [
        [
            _lag(series, index),
            text.with_interval(series.increments.skewness.at(index), 2),
            *(
                cell
                for fit in fits.values()
                for cell in (text.with_interval(fit.q, 2), text.number(fit.beta.value * fit.rms))
            ),
        ]
        for index, fits in enumerate(series.q_exponentials)
    ]
    header = ["Lag", "Skewness", "q, by moments", "β, by moments", "q, by likelihood", "β, by likelihood"]
    return Table(
        header,
        rows,
        "q-exponential fits (Anvari et al. 2016); β is that of increments over their rms. The likelihood has "
        "no maximum when many increments are exactly zero.",
    )


def _duration(estimate: stats.Estimate) -> str:
    """A rough length of time with its interval."""
    value, low, high = map(text.wait, estimate)
    return f"{value} ({low} to {high})" if np.isfinite(estimate.low) and high != "never" else value


def _scale_table(series: SeriesFindings) -> Table:
    memory, magnitude, potential = series.autocorrelation, series.magnitude, series.potential
    rows = [
        ["Spectral slope over the fit range (Kolmogorov: -1.67)", text.number(series.spectral_slope)],
        ["Intermittency μ of Kolmogorov's 1962 model", text.with_interval(series.scaling.mu, 2)],
        [
            "Integral time" + (", at least" if np.isnan(memory.zero_time) else ""),
            _duration(memory.integral_time),
        ],
        ["Time for the autocorrelation to fall to 1/e", text.wait(memory.decay_time)],
    ]
    if magnitude:
        rows.append(["Intermittency λ from the magnitude covariance", text.with_interval(magnitude.intermittency, 3)])
        reach = _duration(magnitude.reach) if magnitude.intermittency.low > 0 else text.MISSING
        beyond = magnitude.reach.value > series.timing.length * series.timing.dt
        rows.append(["Its range T", "longer than the record" if beyond else reach])
    if potential:
        rows.append(["Wells of the potential", "; ".join(text.amount(well, series.unit) for well in potential.wells)])
        rows.append(
            [
                "Barrier between the two main wells",
                text.with_interval(potential.barrier, 2) if len(potential.wells) > 1 else "none",
            ]
        )
    return Table(["Quantity", "Value"], rows)


def _detail_figures(series: SeriesFindings) -> list[Block]:
    from windsim.report import plots

    dt, unit, index = series.timing.dt, series.unit, _lead(series)
    state = _axis_label(series)
    fits = {f"by {way}": fit for way, fit in series.q_exponentials[index].items()}
    condition = series.condition.name if series.condition else ""
    drawn: list[tuple[str, Callable[..., object], object]] = [
        (
            "Structure functions",
            partial(plots.plot_structure_functions, dt=dt, unit=unit, fitted=series.timing.fit_range),
            series.scaling_curves,
        ),
        ("Generalized flatness", partial(plots.plot_generalized_flatness, dt=dt), series.scaling_curves),
        ("Scaling exponents", plots.plot_zeta, series.scaling),
        ("Generalized Hurst exponents", plots.plot_hurst, series.scaling),
        ("Power spectrum", partial(plots.plot_spectrum, unit=unit), series.spectrum),
        ("Compensated spectrum", plots.plot_compensated_spectrum, series.spectrum),
        ("Autocorrelation", plots.plot_autocorrelation, series.autocorrelation),
        ("Magnitude covariance", plots.plot_magnitude_covariance, series.magnitude),
        (
            "q-exponential fits",
            partial(plots.plot_increment_pdfs, fits=fits),
            {f"within {_lag(series, index)}": series.pdfs[index]},
        ),
        ("Effective potential", partial(plots.plot_potential, state=state), series.potential),
        ("Drift", partial(plots.plot_kramers_moyal, state=state, condition=condition), series.kramers_moyal),
        (
            "Diffusion",
            partial(plots.plot_kramers_moyal, order=2, state=state, condition=condition),
            series.kramers_moyal,
        ),
    ]
    return [Figure(title, partial(plot, found)) for title, plot, found in drawn if found]


def section(series: SeriesFindings, measured: bool = True) -> Section:
    """The series for a planner, with the physics folded away beneath."""
    blocks = summary(series, True, measured)
    if series.varies:
        details = [_exponent_table(series), _shape_table(series), _scale_table(series), *_detail_figures(series)]
        blocks += [
            *_main_figures(series, measured),
            Section("For specialists: scaling, spectra and dynamics", details, folded=True),
        ]
    return Section(heading(series), blocks)
