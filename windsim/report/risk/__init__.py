"""The page of a risk study: the answer first, and then the details. The terminal shows its short form."""

from windsim.report.page import Page
from windsim.report.risk import answer, details
from windsim.report.text import counted, power
from windsim.study.findings import Findings
from windsim.units import format_duration


def risk_page(found: Findings, *, full: bool) -> Page:
    """The report, or without ``full`` its short form."""
    scenario, case, mean = found.scenario, found.main.case, found.choices[0].outcome.metrics["mean_power"]
    subtitle = (
        f"A plant of {power(case.capacity_kw)} that gives {power(mean.value)} on average with no measure; "
        f"{counted(scenario.members, 'member')} of {format_duration(found.questions.duration)} at "
        f"{format_duration(case.dt)}, seed {scenario.seed}"
    )
    sections = [*answer.sections(found, full), *details.sections(found, full)]
    return Page("Grid risk", list(filter(None, sections)), subtitle)
