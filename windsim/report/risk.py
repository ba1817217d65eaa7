"""The page of a risk study. The terminal shows its short form, without plots."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from windsim.grid import Feedback, LowPass
from windsim.report.page import Block, Bullets, Figure, Page, Section, Table
from windsim.report.text import MISSING, counted, number, rough, wait
from windsim.study.case import Case, label
from windsim.study.findings import Findings, Outcome, RareFindings, SizingFindings
from windsim.study.metrics import SIDES, Metric
from windsim.study.tally import UP
from windsim.units import DAY, format_duration

_HOW_TO_READ = (
    "In brackets, 95 % intervals; four times the members would halve them. Where no event was seen, an upper bound. "
    "Gaussian: the same study on a Gaussian series with this plant's mean and power spectrum."
)


def _draw(name: str, *arguments: Any) -> Any:
    def draw(axes: Any) -> None:
        from windsim.report import risk_plots

        getattr(risk_plots, f"draw_{name}")(axes, *arguments)

    return draw


def cell(metric: Metric | None, interval: bool = True, percent: bool = True) -> str:
    """``12.3 (10.1 to 14.0)``, or ``< 0.05`` where nothing was seen. Shares are in per cent unless told otherwise."""
    if metric is None or not math.isfinite(metric.value):
        return MISSING
    factor = 100 if metric.unit == "1" and percent else 1
    text = "{:.3f}".format if metric.unit == "Hz" and metric.value > 10 else number
    value, low, high = (factor * part for part in metric[:3])
    if value == 0 and high > 0:
        return f"< {number(high, 2)}"
    if not (interval and math.isfinite(low + high) and low < high):
        return text(value)
    ends = (
        text(end) if metric.unit in ("Hz", "kW") else number(end, 2) if end > 1e-3 * value else "0"
        for end in (low, high)
    )
    return f"{text(value)} ({' to '.join(ends)})"


def _table(found: Findings, rows: Mapping[str, str], full: bool, note: str = "") -> Table:
    """``rows`` maps metrics to their labels."""
    main, bare = found.main, found.without_battery
    bare = bare if bare and rows.keys() & bare.metrics.keys() else None
    lines = [
        [text, cell(main.metrics[name]), cell(main.gaussian.get(name), full)]
        + ([cell(bare.metrics.get(name), full)] if bare else [])
        for name, text in rows.items()
        if name in main.metrics
    ]
    return Table(["", "windsim", "Gaussian", *(["Without battery"] if bare else [])], lines, note)


def _returns(found: Findings, title: str, signal: str, side: int, axis: str) -> Figure:
    readings = {"windsim": found.main.reading, "Gaussian": found.main.gaussian_reading}
    readings |= {"without battery": found.without_battery.reading} if found.without_battery else {}
    return Figure(title, _draw("returns", readings, signal, side, axis, found.questions.window))


def _lags(case: Case) -> list[tuple[str, str, float]]:
    """Each lag as in a metric's name and in words, and its limit."""
    seconds = [lag * case.dt for lag in case.lags]
    return [(label(lag), format_duration(lag), limit) for lag, limit in zip(seconds, case.limits_kw, strict=True)]


def _periods(found: Findings, full: bool) -> list[tuple[str, str]]:
    periods = found.questions.return_periods
    return [
        (f"_return_{label(period)}", f"once in {format_duration(period)}") for period in periods[0 if full else -1 :]
    ]


def _ramps(found: Findings, full: bool) -> Section:
    lags, window = _lags(found.main.case), format_duration(found.questions.window)
    breaches, levels, figures = dict[str, str](), dict[str, str](), []
    for key, lag, limit in lags:
        for way, side in SIDES.items():
            breaches[f"ramp_{way}_{key}_rate"] = f"{way} {number(limit)} kW in {lag}, per day"
            if full:
                breaches[f"ramp_{way}_{key}_probability"] = f"{way} {number(limit)} kW in {lag}, % of time"
            levels |= {f"ramp_{way}_{key}{end}": f"{way} in {lag}, {text} (kW)" for end, text in _periods(found, full)}
            figures.append(_returns(found, f"Ramps {way} in {lag}", f"ramp_{key}", side, "size of the ramp (kW)"))
    note = f"Per day counts the windows of {window} that hold a breach."
    return Section(
        "Ramps", [_table(found, breaches, full, note), _table(found, levels, full) if levels else None, *figures]
    )


def _reserve(found: Findings, full: bool) -> Section:
    rows, ways = dict[str, str](), ("up", "down")
    for stem, what in (("", "plant"), ("residual_", "residual load")):
        for key, lag, _ in _lags(found.main.case):
            rows |= {f"{stem}reserve_{way}_{key}": f"{way}ward, {what} over {lag} (kW)" for way in ways}
    rows |= {f"forecast_reserve_{way}": f"{way}ward, against the forecast (kW)" for way in ways}
    rows |= {f"balancing_reserve_{way}": f"{way}ward, until redispatch (kW)" for way in ways}
    note = f"Enough for {100 * found.questions.reserve_quantile:g} % of the time. Upward covers a fall of power."
    return Section("Reserve", [_table(found, rows, full, note)])


def _residual(found: Findings, full: bool) -> Section | None:
    if (demand := found.main.case.demand_kw) is None:
        return None
    rows = {
        "residual_load_mean": "mean (kW)",
        "residual_load_peak": f"{100 * found.questions.reserve_quantile:g} % quantile (kW)",
        "time_in_surplus": "negative, % of time",
    }
    return Section(
        "Residual load", [f"A demand of {number(demand)} kW on average, less the plant.", _table(found, rows, full)]
    )


def _frequency(found: Findings, full: bool) -> Section | None:
    if (grid := found.main.case.grid) is None:
        return None
    rows = {"time_out_of_band": "out of band, % of time", "out_of_band_rate": "out of band, per day"}
    each = f"once in {format_duration(found.questions.duration)}"
    periods = _periods(found, full)
    periods = periods if each in dict(periods).values() else [("", each), *periods]
    for name, text, unit in (
        ("frequency_nadir", "nadir", "Hz"),
        ("frequency_zenith", "zenith", "Hz"),
        ("rocof", "RoCoF", "Hz/s"),
    ):
        rows |= {name + end: f"{text}, {when} ({unit})" for end, when in periods}
    blocks: list[Block] = [
        f"A system of {number(float(grid.load_kw) / 1e3)} MW with an inertia of {float(grid.inertia):g} s. The band is "
        f"{float(grid.nominal):g} Hz ± {float(grid.band):g} Hz. Only this plant disturbs it"
        + ("." if found.main.case.scheduled else ", and the demand."),
        _table(found, rows, full),
        _returns(found, "Deviation of the frequency", "deviation", UP, "deviation either way (Hz)"),
        _returns(found, "Rate of change of frequency", "rocof", UP, "RoCoF (Hz/s)"),
    ]
    return Section("Frequency", blocks)


def _sizing(sizing: SizingFindings) -> list[Block]:
    verdict = "meets" if sizing.met else "misses"
    return [
        f"It was sized to keep {sizing.asked.event} below {100 * sizing.asked.target:g} % of the time. On fresh seeds "
        f"the exact model gives {cell(sizing.checked)} %, which {verdict} that target.",
        Figure("Search for the cheapest size", _draw("sizing", sizing)) if len(sizing.path) > 1 else None,
    ]


def _battery(found: Findings, full: bool) -> Section | None:
    if (battery := found.main.case.battery) is None:
        return None
    if isinstance(control := battery.control, Feedback):
        rule = f"holds back {float(control.alpha):.0%} of the power for {format_duration(float(control.delay))}"
    elif isinstance(control, LowPass):
        rule = f"filters the power over {format_duration(float(control.time_constant))}"
    else:
        rule = f"limits ramps to {number(60 * float(control.rate))} kW a minute"
    share = f"{100 * found.questions.reserve_quantile:g} % quantile (kW)"
    rows = {
        "battery_cycles": "full cycles per day",
        "battery_throughput": "discharged (kWh per day)",
        "battery_losses": "lost (kWh per day)",
        "battery_discharge_power": f"discharge, {share}",
        "battery_charge_power": f"charge, {share}",
        "battery_mean_charge": "mean state of charge (%)",
        "battery_time_limited": "short of its control, % of time",
        "battery_time_empty": "empty, % of time",
        "battery_time_full": "full, % of time",
    }
    text = f"A battery of {number(float(battery.power_kw))} kW and {number(float(battery.energy_kwh))} kWh {rule}."
    table = _table(found, rows, full)
    return Section("Battery", [text, *(_sizing(found.sizing) if found.sizing else []), table if table.rows else None])


def _swept(outcome: Outcome) -> dict[str, str]:
    rows = {f"ramp_down_{key}_rate": f"falls over the limit in {lag}, per day" for key, lag, _ in _lags(outcome.case)}
    rows |= {"out_of_band_rate": "out of band, per day", "frequency_nadir": "nadir (Hz)", "rocof": "RoCoF (Hz/s)"}
    rows |= {"balancing_reserve_up": "upward reserve (kW)", "battery_cycles": "battery cycles per day"}
    return {name: text for name, text in rows.items() if name in outcome.metrics}


def _sweep(found: Findings, full: bool) -> Section | None:
    if not found.sweep:
        return None
    rows = {name: text for _, outcome in found.sweep for name, text in _swept(outcome).items()}
    lines = [[text, *(cell(each.metrics.get(name), full) for _, each in found.sweep)] for name, text in rows.items()]
    header = [str(found.parameter), *(str(value) for value, _ in found.sweep)]
    varied = [name for name in rows if len({outcome.metrics.get(name) for _, outcome in found.sweep}) > 1]
    draw = partial(_draw, "sweep", found.parameter, found.sweep)
    figures = [Figure(rows[name][0].upper() + rows[name][1:], draw(name, rows[name])) for name in varied]
    note = "Every value meets the same random numbers, so differences are surer than the intervals suggest."
    return Section(f"Sweep of {found.parameter}", [Table(header, lines, note), *figures])


def _rare(found: Findings, rare: RareFindings) -> Section:
    window, dt = found.questions.window, found.main.case.dt
    rows = {
        "rare_level": f"size at {rare.probability:g} a window, once in {wait(window / rare.probability)} ({rare.unit})"
    }
    if rare.level:
        rows["rare_probability"] = f"probability per window of passing {number(rare.level)} {rare.unit}"
    lines = [
        [text, *(cell(side[name], percent=False) for side in (rare.metrics, rare.gaussian))]
        for name, text in rows.items()
    ]
    traces = {"power_kw": "power (kW)", "frequency_deviation_hz": "deviation of the frequency (Hz)"}
    examples = [
        Figure("Windows that reach the level", _draw("examples", rare, trace, axis, window, dt), wide=True)
        for trace, axis in traces.items()
        if rare.examples and trace in rare.examples[0]
    ]
    note = (
        f"Subset simulation on {rare.plant.windows:,} windows of {format_duration(window)}. So far out, the figures "
        "rest on the model's tails, which no record confirms."
    )
    curve = Figure("Return periods", _draw("rare", rare, window))
    return Section(f"Rare events: {rare.event}", [Table(["", "windsim", "Gaussian"], lines, note), curve, *examples])


def _headlines(found: Findings) -> list[str]:
    """How wrong the Gaussian study is where it matters most."""
    outcome, lines = found.without_battery or found.main, []
    alone = "Without the battery, the" if found.without_battery else "The"
    for end, when in _periods(found, full=False):
        for key, lag, _ in _lags(outcome.case):
            true, gaussian = (side.get(f"ramp_down_{key}{end}") for side in (outcome.metrics, outcome.gaussian))
            if true and gaussian and gaussian.value > 0:
                lines.append(
                    f"{alone} fall within {lag} that comes {when} is {number(true.value)} kW, "
                    f"{rough(true.value / gaussian.value)} times what a Gaussian study gives."
                )
                alone = "The"
    true, gaussian = (side.get("out_of_band_rate") for side in (found.main.metrics, found.main.gaussian))
    if true and gaussian:
        often = [f"once in {wait(DAY / rate.value)}" if rate.value else "at no time" for rate in (true, gaussian)]
        prefix = "With the battery, the" if found.without_battery else "The"
        lines.append(f"{prefix} frequency left its band {often[0]}; in the Gaussian study, {often[1]}.")
    return lines


def risk_page(found: Findings, *, full: bool) -> Page:
    """The report, or without ``full`` its short form."""
    scenario, case = found.scenario, found.main.case
    subtitle = (
        f"{case.capacity_kw / 1e3:,.6g} MW, mean {number(found.main.metrics['mean_power'].value / 1e3)} MW; "
        f"{counted(scenario.members, 'member')} of {format_duration(found.questions.duration)} at "
        f"{format_duration(case.dt)}, seed {scenario.seed}"
    )
    doubts = [line[0].upper() + line[1:] + "." for line in found.warnings] if full else []
    lines = _headlines(found) + doubts
    parts = (part(found, full) for part in (_ramps, _reserve, _residual, _frequency, _battery, _sweep))
    first = Section("In short", [Bullets(lines) if lines else None, _HOW_TO_READ])
    return Page(
        "Grid risk", [first, *filter(None, parts), *([_rare(found, found.rare)] if found.rare else [])], subtitle
    )
