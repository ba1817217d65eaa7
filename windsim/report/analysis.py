"""The summary and the report of an analysis."""

from functools import partial
from pathlib import PurePath

import numpy as np

from windsim.errors import flag
from windsim.report import farm_sections, series_sections, text
from windsim.report.findings import ConversionFindings, Findings, SeriesFindings
from windsim.report.page import Bullets, Figure, Page, Section, Table
from windsim.units import format_duration

_MOST_TERMINAL_ROWS = 10

_PREFACE = (
    "Planning tools usually assume that changes follow a bell curve (a Gaussian model). An intermittent series has "
    "the same typical change but far more large ones, so reserves and ramp limits sized on the bell curve fall short."
)

GLOSSARY = Section(
    "How to read this",
    [
        Table(
            ["Term", "Meaning"],
            [
                ["Change, ramp", "A value minus the value one interval earlier. None is taken across a gap."],
                ["Typical change", "The root mean square (rms) of all changes over that interval."],
                ["1 in 1,000", "The size that one change in a thousand exceeds, up or down."],
                [
                    "Flatness",
                    "How much rare large changes dominate. The bell curve has 3; at 6, a change of five times the "
                    "typical size is typically 1,000 times more common than the bell curve says.",
                ],
                ["Gaussian model", "The bell curve with the same typical change, which most planning tools assume."],
                ["Intermittent", "Calm spells broken by bursts of large changes; a flatness well above 3."],
                ["Once in", "The mean wait, with time cut into such intervals. Large changes come in clusters."],
                [
                    "(a to b), shaded bands",
                    "A 95 % interval, from resampling long blocks of the record. It cannot allow for seasons or "
                    "storms that the record does not contain.",
                ],
            ],
            labels=2,
        )
    ],
)


def source_names(sources: tuple[str, ...]) -> str:
    """The files in a few words, without their folders."""
    names = [text.plain(PurePath(source).name or source) for source in sources] or ["the data"]
    return " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more"


def _subtitle(findings: Findings) -> str:
    timing, members = findings.timing, len(next(iter(findings.series.values())).values)
    start = "" if timing.start is None else f" from {series_sections.moment(timing, 0)}"
    runs = f", {members:,} members" if members > 1 else ""
    span = f"{format_duration(timing.length * timing.dt)}{start}, one value every {format_duration(timing.dt)}"
    return f"{span}; {text.counted(len(findings.series), 'series', 'series')}{runs}."


def _overview(findings: Findings, series: list[SeriesFindings], note: str = "") -> Table:
    rows = [
        [
            each.name,
            text.amount(each.mean.value, each.unit),
            text.number(each.increments.rms.value[0]),
            text.number(each.extremes.max_abs[0]),
            text.number(each.increments.flatness.value[0]),
            text.percent(each.missing / each.values.size),
            text.percent(sum(found.samples for found in each.faults.values()) / each.values.size),
        ]
        for each in series
    ]
    lag = format_duration(findings.timing.seconds(findings.timing.lags[0]))
    header = ["Series", "Mean", "Typical change", "Largest", "Flatness", "Missing", "Suspect or flat"]
    return Table(header, rows, f"Changes within {lag}. {note}".strip())


def _others(findings: Findings) -> Section | None:
    others = [each for name, each in findings.series.items() if name not in findings.featured]
    if not others:
        return None
    if len(others) <= _MOST_TERMINAL_ROWS:
        return Section("Other series", [_overview(findings, others, f"Name one with {flag.column} to see it in full.")])
    kinds = {findings.series[name].kind for name in findings.featured}
    alike = [each for each in others if each.kind in kinds] or others
    worst = sorted(alike, key=lambda each: -np.nan_to_num(each.increments.flatness.value[0]))[:_MOST_TERMINAL_ROWS]
    note = f"{flag.table}, {flag.report} and the JSON list every series; {flag.column} shows one in full."
    return Section(
        f"{len(others):,} other series, among the most intermittent of them:", [_overview(findings, worst, note)]
    )


def summary_page(findings: Findings) -> Page:
    """The largest ramps, how often they come, and how far a Gaussian would be out."""
    featured = [findings.series[name] for name in findings.featured]
    sections = [Section(series_sections.heading(each), series_sections.summary(each)) for each in featured]
    sections += [
        Section(farm_sections.title(farm), [farm_sections.statements(farm)]) for farm in findings.groups.values()
    ]
    legend = (
        "Typical: the rms change. Flatness: 3 for a Gaussian, more when large changes come in bursts. (a to b): "
        "95 % interval."
    )
    sections += filter(None, [_others(findings), Section("", [legend])])
    return Page(source_names(findings.sources), sections, _subtitle(findings))


def _conversion_section(found: ConversionFindings) -> Section:
    from windsim.report import plots

    power, langevin = text.in_unit("Power", found.power.unit), found.langevin
    curves = "Power against wind, averaged over 10 minutes or more."
    if langevin and langevin.wind.size:
        curves += " The dots are the levels that the power is drawn towards from second to second."
    dynamics = []
    if langevin:
        drift = partial(plots.plot_kramers_moyal, langevin.drift, state=power, condition="Wind speed (m/s)")
        dynamics = [
            Figure("Where the power is heading", drift, "It tends to rise where blue and to fall where red."),
            Figure("How restless the power is", partial(drift, order=2), "The random part of its motion."),
        ]
    return Section(
        "From wind to power",
        [
            f"How {found.wind.name} turns into {found.power.name}."
            + ("" if langevin else " The turbine's dynamics (the Langevin curve) need samples at most 30 s apart."),
            Figure("Power curve", partial(plots.plot_power_curves, found.iec, langevin, power=power), curves),
            *dynamics,
            Figure(
                "Power changes that the wind explains",
                partial(plots.plot_bandi_terms, found.bandi, dt=found.wind.timing.dt),
                "The real turbine beside an ideal one that follows the anemometer at once (Bandi 2017, Eq. 2).",
            ),
        ],
    )


def report_page(findings: Findings, title: str | None = None, measured: bool = True) -> Page:
    """The main findings first, then each series, the farm, the power curve and the state of the data."""
    featured, everything = [findings.series[name] for name in findings.featured], list(findings.series.values())
    main = [f"{series_sections.heading(each)}: {series_sections.verdict(each)}" for each in featured]
    main += [farm_sections.verdict(farm) for farm in findings.groups.values()]
    listing = _overview(findings, everything) if measured and len(everything) > 1 else None
    folded = Section(f"All {len(everything):,} series", [listing], folded=True)
    sections = [Section("Main findings", [_PREFACE, Bullets(main), listing if len(everything) <= 12 else folded])]
    sections += [series_sections.section(each, measured) for each in featured]
    sections += [farm_sections.section(farm) for farm in findings.groups.values()]
    if findings.conversion and findings.conversion.iec.wind.size:
        sections.append(_conversion_section(findings.conversion))
    if measured and findings.notices:
        sections.append(Section("Notes on reading the data", [Bullets(findings.notices)]))
    return Page(
        title or f"Fluctuations in {source_names(findings.sources)}", [*sections, GLOSSARY], _subtitle(findings)
    )
