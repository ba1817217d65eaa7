"""The opening of a risk study's page: the question and its answer, the options, the worst event, the assumptions."""

import math
from collections.abc import Iterable

from windsim.report.control import curtailment_in_words
from windsim.report.page import Block, Bullets, Figure, Lead, Section, Table
from windsim.report.risk import words
from windsim.report.risk.words import CHOICES, cell, compliance, drawing, money, setting, share
from windsim.report.text import counted, power, rough, wait
from windsim.study.assumptions import PLAUSIBLE, Assumption
from windsim.study.findings import Choice, Findings, Sensitivity, verdict
from windsim.study.metrics import Metric
from windsim.units import format_duration

_ALWAYS_LISTED = (
    "farm.",
    "turbine.",
    "measured.",
    "connection.",
    "control.",
    "sizing.",
    "battery.power",
    "battery.energy",
    "grid.load",
    "solar.latitude",
    "solar.longitude",
    "start",
)
_SOURCES = {"fitted": "Fitted", "given": "Given", "default": "Left at defaults"}


def _battery(choice: Choice) -> str:
    kw, kwh = choice.size
    seconds = 3600 * kwh / kw
    return f"{power(kw)} and {power(kwh, 'Wh')} ({wait(seconds)} at full power)"


def _measures(choice: Choice) -> str:
    case = choice.outcome.case
    parts = [f"curtailment ({curtailment_in_words(case.control)})"] if case.control else []
    return " and ".join([*parts, f"a battery of {_battery(choice)}"] if case.stores else parts)


def _of_the_time(breach: Metric) -> str:
    if breach.value == 0:
        return f"in all of the simulated time (at least {compliance(breach.high)})"
    ends = f"{compliance(breach.high, breach.value)} to {compliance(breach.low, breach.value)}".replace(" % to", " to")
    return f"{compliance(breach.value)} of the time ({ends})"


def _complies(found: Findings, choice: Choice) -> str:
    """What the plant does under this option, from its verb on."""
    breach, by_daylight = choice.breach, found.by_daylight(choice)
    if found.question.breach.is_of_energy:
        ends = f"{share(breach.low)} to {share(breach.high)}".replace(" % to", " to")
        return f"loses {share(breach.value)} of its energy to curtailment ({ends})"
    if by_daylight:
        return f"complies {_of_the_time(breach)}, and by daylight {_of_the_time(by_daylight)}"
    return f"complies {_of_the_time(breach)}"


def _with_range(metric: Metric) -> str:
    unit, size = words.unit_of([metric])
    value, bracket, ends = cell(metric, size=size).partition(" (")
    return f"{value} {unit}{bracket}{ends}"


def _size_range(choice: Choice) -> str:
    """The interval of a sized battery's power."""
    if choice.ends is None:
        return "none"
    low, high = choice.ends[:, 0]
    if high == math.inf:
        return f"{power(low)} or more"
    return f"{power(low)} to {power(high)}" if high else "none"


def _sized(found: Findings) -> str:
    chosen, prices, allowed = found.chosen, found.scenario.sizing, found.question.allowed
    assert prices and allowed
    meets, complies = verdict(chosen.breach, allowed), _complies(found, chosen)
    if measures := _measures(chosen):
        cost = f", at a cost of {money(chosen.cost(prices))} a year" if prices.energy_price is not None else ""
        said = f"{measures[0].upper()}{measures[1:]}{cost}; it {complies}"
    elif meets == "yes":
        said = f"No measure is needed: the plant already {complies}"
    else:
        said = f"With no measure, the plant {complies}"
    if meets == "no":
        return f"{said}, which misses the target."
    if meets == "yes":
        return f"{said}."
    # A battery is added to the option with the same control.
    sized = {"nothing": "store", "curtail": "both"}.get(chosen.name, chosen.name)
    needed = [_size_range(each) for each in found.choices if each.name == sized and each.ends is not None]
    battery = f": the battery that just meets it has {needed[0]}" if needed else ""
    return f"{said}. That interval includes the target{battery}."


def _of_system(found: Findings) -> tuple[str, str]:
    question, case = found.question, found.main.case
    outcomes, span = [found.main], ""
    if len(found.sweep) > 1:
        (first, before), (last, after) = found.sweep[0], found.sweep[-1]
        outcomes, span = [before, after], f" as {found.parameter} goes from {first} to {last}"
    system = f" in a system of {power(float(case.grid.load_kw))}" if case.grid and not span else ""
    asked = f"How much {words.reserve(found)} is needed{system}{span}"
    said = f"The reserve {'goes from' if span else 'is'} "
    said += " to ".join(_with_range(each.metrics[question.reserve.name]) for each in outcomes)
    if case.grid and all(each.case.grid for each in outcomes):
        asked += ", and does the frequency stay in its band"
        said += f", and the time out of band {'from' if span else 'is'} "
        said += " to ".join(_with_range(each.metrics["time_out_of_band"]) for each in outcomes)
    return f"{asked}?", f"{said}."


def question_and_answer(found: Findings) -> tuple[str, str]:
    question, first, last = found.question, found.choices[0], found.choices[-1]
    if question.system:
        return _of_system(found)
    if question.breach.is_of_energy:
        asked, without = "How much of the plant's energy is curtailed?", share(first.breach.value)
        goal = f"lose at most {100 * (question.allowed or 0):.8g} % of its energy to curtailment"
    else:
        kept = words.kept(found.main.case, question.breach)
        asked, without = f"How much of the time does the plant keep {kept}?", compliance(first.breach.value)
        goal = f"keep {kept} for {100 * (1 - (question.allowed or 0)):.8g} % of the time"
    if by_daylight := found.by_daylight(first):
        without += f" and {compliance(by_daylight.value)}"
    if question.allowed is not None:
        return f"What is the cheapest way for the plant to {goal}?", _sized(found)
    if not (measures := _measures(last)):
        return asked, f"It {_complies(found, first)}."
    return asked, f"With {measures} it {_complies(found, last)}, against {without} without."


def _three(figures: Iterable[str]) -> str:
    return "{}, {} and {}".format(*figures)


def _moved(found: Findings, each: Sensitivity) -> str:
    """The middle figure is given too, because in fewer members it may differ from the study's own."""
    values = [setting(value) for value in each.values]
    shares = f"{_three(compliance(metric.value) for metric in each.breach)} of the time"
    figures = f"the plant complies {shares}"
    if found.question.breach.is_of_energy:
        figures = f"{_three(share(metric.value) for metric in each.breach)} of the energy is curtailed"
    if found.question.system:
        reserves = [power(metric.value) for metric in each.reserve]
        parts = [f"the reserve is {_three(reserves)}"] if reserves[0] != reserves[2] else []
        if found.main.case.grid:
            parts.append(f"the frequency is in band {shares}")
        figures = ", and ".join(parts) or figures
    trial = f"At {_three(values)}"
    if found.varied_members < found.scenario.members:
        trial = f"In a smaller trial of {counted(found.varied_members, 'member')} at {_three(values)}"
    return f"{each.assumption.key} was left at its default of {values[1]}. {trial}, {figures}"


def warnings(found: Findings) -> list[str]:
    """Of the defaults that decide the answer."""
    if not (deciding := found.deciding):
        return []
    others = ", ".join(each.assumption.key for each in deciding[1:])
    also = f" The same holds for {others}." if others else ""
    return [f"A default decides this answer: {_moved(found, deciding[0])}. Give your own value.{also}"]


def _more(found: Findings) -> str:
    is_record = found.scenario.members == 1 and found.scenario.measured.power_column
    return "Give a longer record" if is_record else "Run more members"


def _near_misses(found: Findings) -> list[str]:
    prices, allowed = found.scenario.sizing, found.question.allowed
    if prices is None or allowed is None:
        return []
    return [
        f'The option "{CHOICES[each.name]}" costs less, and may miss the target by chance. {_more(found)} to tell.'
        for each in found.choices
        if each.breach.low <= allowed < each.breach.value and each.cost(prices) < found.chosen.cost(prices)
    ]


def _too_few_members(found: Findings) -> list[str]:
    breach, allowed = found.chosen.breach, found.question.allowed
    if allowed is None or breach.high <= 2 * allowed:
        return []
    return [f"The study is too small: the compliance may be as low as {compliance(breach.high)}. {_more(found)}."]


def _lost_unit(found: Findings) -> list[str]:
    grid, nadir = found.main.case.grid, found.chosen.outcome.metrics.get("frequency_nadir")
    if grid is None or grid.unit_kw is None or nadir is None:
        return []
    return [
        f"With the loss of {power(float(grid.unit_kw))}, the frequency falls to {cell(nadir, interval=False)} Hz "
        f"about once in {format_duration(found.questions.duration)}. The reserves here do not include that unit."
    ]


def _limit(found: Findings) -> list[str]:
    limit, lost = found.main.case.connection.limit_kw, found.choices[0].outcome.metrics.get("curtailed_share")
    if limit is None or lost is None:
        return []
    return [
        f"The limit of {power(float(limit))} binds under every option. With no measure, it curtails "
        f"{share(lost.value)} of the plant's energy."
    ]


def _against_gaussian(found: Findings) -> list[str]:
    outcome, periods = found.choices[0].outcome, found.questions.return_periods
    lag = found.question.breach.lag or outcome.case.usual_lag
    key, span, _ = words.lags(outcome.case)[outcome.case.lags.index(lag)]
    for period in periods[-1:]:
        name = f"ramp_down_{key}_return_{format_duration(period).replace(' ', '')}"
        true, gaussian = (side.get(name) for side in (outcome.metrics, outcome.gaussian))
        if true and gaussian and gaussian.value > 0:
            return [
                f"With no measure, the plant has a fall of {power(true.value)} in {span} about once in "
                f"{format_duration(period)}. That is {rough(true.value / gaussian.value)} times what a Gaussian study, "
                "which assumes a bell curve, would give."
            ]
    return []


def _plant_share(found: Findings) -> list[str]:
    if found.without_plant is None or (part := found.plant_share) is None:
        return []
    with_it, without = (share(each.metrics["time_out_of_band"].value) for each in (found.main, found.without_plant))
    does = f"causes {share(part)} of" if part >= 0 else f"takes {share(-part / (1 - part))} off"
    return [
        f"The plant {does} the frequency's variance. The frequency is out of band {with_it} of the time, and would be "
        f"{without} if the plant's power were steady."
    ]


def _options(found: Findings) -> Table | None:
    choices, prices, question = found.choices, found.scenario.sizing, found.question
    if len(choices) < 2:
        return None
    lost = [each.outcome.metrics.get("lost_energy_share") for each in choices]
    complying, breaching = words.shares(found)
    rows = [
        [complying, *(compliance(each.breach.value) for each in choices)],
        [f"{breaching}, at most", *(share(each.breach.high) for each in choices)],
        ["Battery power", *(power(each.size[0]) if each.size[0] else "none" for each in choices)],
        ["Its 95 % interval", *map(_size_range, choices)],
        ["Battery energy", *(power(each.size[1], "Wh") if each.size[1] else "none" for each in choices)],
        ["Energy lost", *(share(each.value if each else 0) for each in lost)],
        ["Energy lost in a year", *(power(1e3 * each.lost_mwh, "Wh") if each.lost_mwh else "0" for each in choices)],
    ]
    by_daylight = [metric for each in choices if (metric := found.by_daylight(each))]
    if by_daylight:
        rows.insert(1, [f"{complying}, by daylight", *(compliance(each.value) for each in by_daylight)])
    if question.breach.is_of_grid:
        nadirs = (cell(each.outcome.metrics.get("frequency_nadir"), interval=False) for each in choices)
        rows.insert(2, [f"Nadir, once in {format_duration(found.questions.duration)} (Hz)", *nadirs])
    if question.allowed is not None:
        rows.insert(0, ["Meets the target", *(verdict(each.breach, question.allowed) for each in choices)])
    if prices and prices.energy_price is not None:
        costs = [prices.power_cost, prices.energy_cost]
        rows.append(["Price of the battery", *(money(each.size @ costs) for each in choices)])
        rows.append(["Cost in a year", *(money(each.cost(prices)) for each in choices)])
    note = 'All options run in the same simulated weather. "At most" is the upper end of the 95 % interval.'
    if question.allowed is not None:
        note += ' "Nearly" means that this interval includes the target, as it does for a battery that is just enough.'
    if prices and prices.energy_price is not None:
        note += f" A year costs {share(prices.yearly_charge)} of the battery's price, and the lost energy."
    marks = (" (chosen)" if prices and each is found.chosen else "" for each in choices)
    header = ["", *(CHOICES[each.name] + mark for each, mark in zip(choices, marks, strict=True))]
    shown = [row for row in rows if set(row[1:]) != {"none"}]
    return Table(header, shown, note)


def _worst(found: Findings) -> list[Block]:
    if (worst := found.worst) is None:
        return []
    when = f"In member {worst.member}, {wait(worst.at_seconds)} after its start."
    return [
        Figure(f"The worst event: {name}", drawing("worst", found, index), when, wide=True)
        for index, name in enumerate(worst.signals)
    ]


def _sensitivities(found: Findings) -> Table | None:
    if not found.sensitivities:
        return None
    unit, size = words.unit_of(metric for each in found.sensitivities for metric in each.reserve)
    rows = [
        [
            each.assumption.key + ("*" if each in found.deciding else ""),
            " / ".join(map(setting, each.values)),
            " / ".join(cell(metric, interval=False) for metric in each.breach),
            " / ".join(cell(metric, interval=False, size=size) for metric in each.reserve),
        ]
        for each in found.sensitivities
    ]
    reserve = words.reserve(found)
    breaching = words.shares(found)[1]
    header = ["Default", "Low / assumed / high", f"{breaching} (%)", f"{reserve[0].upper()}{reserve[1:]} ({unit})"]
    note = f"Each default is varied alone, on the same random numbers, in {counted(found.varied_members, 'member')}."
    note += " * decides the answer." if found.deciding else ""
    return Table(
        header, rows, note + (" The chosen battery keeps its size." if found.chosen.outcome.case.stores else "")
    )


def _value(each: Assumption) -> str:
    if each.unit in ("kW", "kWh"):
        return power(each.value, each.unit[1:])
    if each.unit == "kW/s":
        return f"{power(60 * each.value)} a minute"
    return (
        format_duration(each.value) if each.unit == "s" and each.value else f"{setting(each.value)} {each.unit}".strip()
    )


def _assumptions(found: Findings) -> Section:
    def matters(each: Assumption) -> bool:
        return each.source == "given" or each.key in PLAUSIBLE or each.key.startswith(_ALWAYS_LISTED)

    lines = []
    for source, title in _SOURCES.items():
        own = [each for each in found.assumptions if each.source == source]
        listed = [f"{each.key} {_value(each)}" for each in own if matters(each)]
        if more := len(own) - len(listed):
            listed.append(f"{more} more" if listed else counted(more, "parameter"))
        lines.append(f"{title}: {', '.join(listed) or 'nothing'}.")
    rows = [[each.key, each.meaning, each.source, _value(each)] for each in found.assumptions]
    everything = Section("All values", [Table(["Key", "Meaning", "Source", "Value"], rows, labels=3)], folded=True)
    return Section("Assumptions", [Bullets(lines), _sensitivities(found), everything])


def sections(found: Findings, full: bool) -> list[Section | None]:
    doubts = [line[0].upper() + line[1:] + "." for line in found.warnings] if full else []
    lines = [
        *doubts,
        *warnings(found),
        *_too_few_members(found),
        *_near_misses(found),
        *_limit(found),
        *_lost_unit(found),
        *_plant_share(found),
        *_against_gaussian(found),
    ]
    costs = any(each.curve is not None for each in found.choices)
    note = "Dots: the options. Lines: the same with a smaller or a larger battery."
    figure = Figure("Cost against compliance", drawing("costs", found), note) if costs else None
    options, worst = _options(found), _worst(found)
    return [
        Section("The answer", [Lead(*question_and_answer(found)), Bullets(lines) if lines else None]),
        Section("The options", [options, figure]) if options else None,
        Section("The worst event", worst) if worst and full else None,
        _assumptions(found),
    ]
