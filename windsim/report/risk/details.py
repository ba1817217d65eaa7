"""The details of a risk study: ramps, reserves, residual load, frequency, battery, sweep and rare events."""

from collections.abc import Mapping

from windsim.report.control import battery_in_words
from windsim.report.page import Block, Figure, Section, Table
from windsim.report.risk.words import CHOICES, cell, compliance, drawing, lags, metric_table, unit_of
from windsim.report.text import number, power, wait
from windsim.study.case import label
from windsim.study.findings import Findings, RareFindings
from windsim.study.metrics import SIDES, Metric
from windsim.study.tally import UP
from windsim.units import format_duration

Rows = dict[str, str]
"""The labels of metrics, by their names."""

Columns = Mapping[str, Mapping[str, Metric]]

_GAUSSIAN = "Gaussian study"
_HOW_TO_READ = (
    "In brackets, 95 % intervals; four times the members, or the record, would halve them. Where no event was seen, an "
    "upper bound. The Gaussian study is the same study, with the same control and battery, on a Gaussian series with "
    "this plant's power spectrum. That series has no bounds, and its mean scatters about the plant's by chance."
)
_WAYS = {"down": "falls", "up": "rises"}
_MOST_SWEEP_PLOTS = 6


def _chosen_name(found: Findings) -> str:
    return CHOICES[found.chosen.name] if len(found.choices) > 1 else "The plant"


def _written_name(found: Findings) -> str:
    """Sweeps and rare events are of the scenario as it is written, whichever option is chosen."""
    return CHOICES[found.choices[-1].name] if len(found.choices) > 1 else "The plant"


def _table(found: Findings, rows: Rows, full: bool, note: str = "", more: Columns | None = None) -> Table | None:
    columns = {_chosen_name(found): found.chosen.outcome.metrics, _GAUSSIAN: found.chosen.outcome.gaussian}
    if found.chosen is not found.choices[0] and rows.keys() & found.choices[0].outcome.metrics.keys():
        columns[CHOICES["nothing"]] = found.choices[0].outcome.metrics
    return metric_table({**columns, **(more or {})}, rows, full, note)


def _returns(found: Findings, title: str, signal: str, side: int, axis: str) -> Figure:
    readings = {_chosen_name(found): found.chosen.outcome.reading, _GAUSSIAN: found.chosen.outcome.gaussian_reading}
    readings |= {CHOICES["nothing"]: found.choices[0].outcome.reading} if found.chosen is not found.choices[0] else {}
    return Figure(title, drawing("returns", readings, signal, side, axis, found.questions.window))


def _periods(found: Findings, full: bool) -> list[tuple[str, str]]:
    periods = found.questions.return_periods
    return [
        (f"_return_{label(period)}", f"once in {format_duration(period)}") for period in periods[0 if full else -1 :]
    ]


def _quantile(found: Findings) -> str:
    return f"{100 * found.questions.reserve_quantile:g} %"


def _breach_rows(found: Findings, full: bool) -> Rows:
    rows = {}
    for key, lag, _ in lags(found.chosen.outcome.case):
        for way, changes in _WAYS.items():
            rows[f"ramp_{way}_{key}_rate"] = f"{changes} over the limit in {lag}"
            if full:
                rows[f"ramp_{way}_{key}_probability"] = f"time with {changes} over the limit in {lag}"
    return rows


def _level_rows(found: Findings, full: bool) -> Rows:
    return {
        f"ramp_{way}_{key}{end}": f"{changes[:-1]} in {lag}, {when}"
        for key, lag, _ in lags(found.chosen.outcome.case)
        for way, changes in _WAYS.items()
        for end, when in _periods(found, full)
    }


def _reserve_rows(found: Findings) -> Rows:
    rows, ways = Rows(), ("up", "down")
    for stem, what in (("", "plant"), ("residual_", "residual load")):
        for key, lag, _ in lags(found.chosen.outcome.case):
            rows |= {f"{stem}reserve_{way}_{key}": f"{way}ward reserve, {what} over {lag}" for way in ways}
    rows |= {f"forecast_reserve_{way}": f"{way}ward reserve, against the forecast" for way in ways}
    return rows | {f"balancing_reserve_{way}": f"{way}ward reserve, until redispatch" for way in ways}


def _residual_rows(found: Findings) -> Rows:
    return {
        "residual_load_mean": "mean residual load",
        "residual_load_peak": f"its {_quantile(found)} quantile",
        "time_in_surplus": "time in surplus",
    }


def _frequency_rows(found: Findings, full: bool) -> Rows:
    rows = {"time_out_of_band": "time out of band", "out_of_band_rate": "out of band", "frequency_rms": "rms deviation"}
    each, periods = f"once in {format_duration(found.questions.duration)}", _periods(found, full)
    periods = periods if each in dict(periods).values() else [("", each), *periods]
    for name, text in (("frequency_nadir", "nadir"), ("frequency_zenith", "zenith"), ("rocof", "RoCoF")):
        rows |= {name + end: f"{text}, {when}" for end, when in periods}
    return rows


def _battery_rows(found: Findings) -> Rows:
    return {
        "battery_cycles": "full cycles",
        "battery_throughput": "discharged",
        "battery_losses": "lost in the battery",
        "battery_discharge_power": f"discharge, {_quantile(found)} quantile",
        "battery_charge_power": f"charge, {_quantile(found)} quantile",
        "battery_mean_charge": "mean state of charge",
        "battery_time_limited": "time short of its control",
        "battery_time_empty": "time empty",
        "battery_time_full": "time full",
    }


def _by_daylight(found: Findings) -> Table | None:
    metrics, rows = found.chosen.outcome.metrics, []
    for key, lag, limit in lags(found.chosen.outcome.case):
        both = [metrics.get(f"ramp_{key}_probability{end}") for end in ("", "_daylight")]
        if all(both):
            rows.append([f"{power(limit)} in {lag}", *(compliance(each.value) for each in filter(None, both))])
    header, note = ["Time in compliance", "All hours", "By daylight"], "By daylight, the sun is above the horizon."
    return Table(header, rows, note) if rows else None


def _ramps(found: Findings, full: bool) -> Section:
    each = lags(found.chosen.outcome.case)
    limits = f"The limits are {', '.join(f'{power(limit)} in {lag}' for _, lag, limit in each)}. {_HOW_TO_READ}"
    note = f"Per day counts the windows of {format_duration(found.questions.window)} that hold a breach."
    figures = [
        _returns(found, f"{_WAYS[way].capitalize()} in {lag}", f"ramp_{key}", side, "size of the ramp")
        for key, lag, _ in each
        for way, side in SIDES.items()
    ]
    tables = [_table(found, _breach_rows(found, full), full, note), _table(found, _level_rows(found, full), full)]
    return Section("Ramps", [limits, _by_daylight(found), *tables, *figures])


def _reserve(found: Findings, full: bool) -> Section:
    note = f"Enough for {_quantile(found)} of the time. Upward covers a fall of power."
    return Section("Reserve", [_table(found, _reserve_rows(found), full, note)])


def _residual(found: Findings, full: bool) -> Section | None:
    if (demand := found.chosen.outcome.case.demand_kw) is None:
        return None
    text = f"A demand of {power(demand)} on average, less the plant."
    return Section("Residual load", [text, _table(found, _residual_rows(found), full)])


def _frequency(found: Findings, full: bool) -> Section | None:
    if (grid := found.chosen.outcome.case.grid) is None:
        return None
    others = [] if found.chosen.outcome.case.scheduled else ["the demand"]
    if grid.load_noise is not None:
        others.append(f"a load noise of {power(float(grid.load_noise * grid.load_kw))}")
    if grid.unit_kw is not None and grid.unit_interval is not None:
        others.append(f"the loss of {power(float(grid.unit_kw))} once in {format_duration(float(grid.unit_interval))}")
    disturbed = (
        f"Beside the plant, it meets {' and '.join(others)}."
        if others
        else "Only this plant disturbs it, so a real system strays more."
    )
    steady = (
        {"With a steady plant": found.without_plant.metrics}
        if found.without_plant and found.chosen is found.choices[-1]
        else {}
    )
    blocks: list[Block] = [
        f"A system of {power(float(grid.load_kw))} with an inertia of {float(grid.inertia):g} s. The band is "
        f"{float(grid.nominal):g} Hz ± {float(grid.band):g} Hz. {disturbed}",
        _table(found, _frequency_rows(found, full), full, more=steady),
        _returns(found, "Deviation of the frequency", "deviation", UP, "deviation either way"),
        _returns(found, "Rate of change of frequency", "rocof", UP, "RoCoF"),
    ]
    return Section("Frequency", blocks)


def _battery(found: Findings, full: bool) -> Section | None:
    if (battery := found.chosen.outcome.case.battery) is None or not found.chosen.outcome.case.stores:
        return None
    rule = battery_in_words(battery)
    text = f"A battery of {power(float(battery.power_kw))} and {power(float(battery.energy_kwh), 'Wh')} {rule}."
    return Section("Battery", [text, _table(found, _battery_rows(found), full)])


def _sweep(found: Findings, full: bool) -> Section | None:
    if not found.sweep:
        return None
    rows = {"mean_power": "mean power", "lost_energy_share": "energy lost"} | _breach_rows(found, False)
    rows |= _reserve_rows(found) | _residual_rows(found) | _frequency_rows(found, False)
    rows |= {"battery_cycles": "battery cycles"}

    def differs(name: str) -> bool:
        return len({cell(each.metrics.get(name), interval=False) for _, each in found.sweep}) > 1

    changed = {name: text for name, text in rows.items() if differs(name)}
    columns = {str(value): each.metrics for value, each in found.sweep}
    note = (
        "Only the figures that change are shown. Every value meets the same random numbers, so differences are surer "
        "than the intervals suggest."
    )
    table = metric_table(columns, changed, full, note, corner=str(found.parameter))
    wanted = [
        found.question.reserve.name,
        "time_out_of_band",
        *(name for name in changed if "_down_" in name and "ramp" in name),
    ]
    plotted = [name for name in dict.fromkeys(wanted) if name in changed][:_MOST_SWEEP_PLOTS]
    figures = [
        Figure(
            rows[name][0].upper() + rows[name][1:],
            drawing("sweep", found.parameter, found.sweep, name, _written_name(found)),
        )
        for name in plotted
    ]
    option = f'For the option "{_written_name(found)}".' if len(found.choices) > 2 else None
    return Section(f"Sweep of {found.parameter}", [option, table or "These values change no figure.", *figures])


def _rare(found: Findings, rare: RareFindings) -> Section:
    window, dt, name = found.questions.window, found.main.case.dt, _written_name(found)
    unit, size = unit_of([rare.metrics["rare_level"]])
    rows = {"rare_level": f"size at {rare.probability:g} a window, once in {wait(window / rare.probability)} ({unit})"}
    if rare.level:
        rows["rare_probability"] = f"probability per window of passing {number(rare.level / size)} {unit}"
    lines = [
        [text, *(cell(side[key], percent=False, size=size) for side in (rare.metrics, rare.gaussian))]
        for key, text in rows.items()
    ]
    examples = [
        Figure("Windows that reach the level", drawing("examples", rare, trace, window, dt), wide=True)
        for trace in ("power_kw", "frequency_deviation_hz")
        if rare.examples and trace in rare.examples[0]
    ]
    note = (
        f"Subset simulation on {rare.plant.windows:,} windows of {format_duration(window)}. So far out, the figures "
        "rest on the model's tails, which no record confirms."
    )
    curve = Figure("Return periods", drawing("rare", rare, window, name))
    return Section(f"Rare events: {rare.event}", [Table(["", name, _GAUSSIAN], lines, note), curve, *examples])


def sections(found: Findings, full: bool) -> list[Section | None]:
    parts = [part(found, full) for part in (_sweep, _ramps, _reserve, _residual, _frequency, _battery)]
    return [*parts, found.rare and _rare(found, found.rare)]
