"""What the summary and the report say about turbines or sites taken together."""

from functools import partial

import numpy as np

from windsim.errors import flag
from windsim.report import text
from windsim.report.findings import FarmFindings
from windsim.report.page import Block, Bullets, Figure, Section, Table
from windsim.stats import Estimate
from windsim.units import format_duration


def title(farm: FarmFindings) -> str:
    """The heading of a farm."""
    return ("" if farm.name in ("mean", "total") else f"{farm.name} at ") + f"{len(farm.units)} sites together"


def _lag(farm: FarmFindings) -> str:
    return format_duration(farm.timing.seconds(farm.timing.lags[0]))


def _smoothing(farm: FarmFindings) -> str:
    found = farm.ramp_smoothing
    known = np.flatnonzero(found.rms > 0)
    if len(known) < 2 or known[0]:
        return "The sites never report changes at the same time, so they cannot be added up."
    size, last = found.sizes[known[-1]], known[-1]
    return (
        f"Averaging {size} sites leaves {text.percent(found.rms[last] / found.rms[0])} of one site's typical change "
        f"within {_lag(farm)}; independent sites would leave {text.percent(size**-0.5)}. The flatness is "
        f"{text.number(found.flatness[0])} for one and {text.number(found.flatness[last])} for all {size}."
    )


def verdict(farm: FarmFindings) -> str:
    """The farm in two sentences."""
    return f"{title(farm)}. {_smoothing(farm)}"


def statements(farm: FarmFindings) -> Bullets:
    """How much adding up helps, and how closely the sites move together."""
    (least, median, most), items = farm.correlation_range, [_smoothing(farm)]
    if np.isfinite(median):
        spread = f"{least:z.2f} to {most:z.2f}, typically {median:z.2f}" if len(farm.units) > 2 else f"{median:z.2f}"
        items.append(f"Changes at two sites correlate at {spread} (0: unrelated, 1: in step).")
    for (first, second), copula in list((farm.copulas or {}).items())[-1:]:
        if np.isfinite(copula.joint_extremes):
            pair = "farthest" if farm.distances is not None else "least related"
            items.append(
                f"For the {pair} pair, {first} and {second}, {text.percent(copula.joint_extremes)} of one "
                "site's largest "
                "changes (its top 5 %) coincide with the other's; a Gaussian model expects "
                f"{text.percent(copula.gaussian_joint_extremes)}."
            )
    if farm.distances is None:
        items.append(f"{flag.layout} adds the statistics against distance.")
    return Bullets(items)


def _table(farm: FarmFindings) -> Table:
    smoothing, tipping, magnitude = farm.smoothing, farm.tipping, farm.magnitude
    wells = [len(each.wells) for each in tipping.potentials if each] or [1]
    unmerged = "the wells do not merge" if wells[-1] > 1 else "one well throughout"
    rows = [
        ["Exponent ζ₂ of one site", text.number(smoothing.zeta[0], 2)],
        [f"Exponent ζ₂ of all {smoothing.sizes[-1]}", text.number(smoothing.zeta[-1], 2)],
        ["Tipping size: sites at which the potential's wells merge", str(tipping.size or unmerged)],
    ]
    for hours, fit in farm.coherence.items():
        when = "all hours" if hours == "all" else f"by {hours}"
        rows.append([f"β of coherence time ~ distance^β, {when}", text.with_interval(fit.beta, 2)])
        rows.append([f"Coherence time at 1 km, {when}", text.wait(float(fit.tau_at(1000.0)))])
    if magnitude:
        rows.append(["λ from the magnitude covariance in space", text.with_interval(magnitude.intermittency, 3)])
        reach = Estimate(*(part / 1000 for part in magnitude.reach))
        rows.append(
            ["Its range ξ, in km", text.with_interval(reach) if magnitude.intermittency.low > 0 else text.MISSING]
        )
    return Table(["Quantity", "Value"], rows, "After Anvari et al. (2016), Bandi (2017) and Lakhal et al. (2026).")


def _details(farm: FarmFindings) -> list[Block]:
    from windsim.report import plots

    state = text.in_unit("Mean of the sites", next(iter(farm.units.values())).unit)
    blocks: list[Block] = [
        _table(farm),
        Figure("Geographic smoothing", partial(plots.plot_smoothing, farm.smoothing)),
        Figure("Potentials as sites are added", partial(plots.plot_tipping, farm.tipping, state=state)),
    ]
    if farm.coherence and farm.magnitude:
        blocks += [
            Figure("Cross-structure functions", partial(plots.plot_cross_structure, farm.coherence["all"])),
            Figure("Family-Vicsek collapse", partial(plots.plot_collapse, farm.coherence["all"])),
            Figure("Coherence times", partial(plots.plot_coherence_times, farm.coherence)),
            Figure(
                "Magnitude covariance in space", partial(plots.plot_magnitude_covariance, farm.magnitude, space=True)
            ),
        ]
    for pair, copula in (farm.copulas or {}).items():
        note = "Corners beyond the dashed Gaussian ellipses are extremes that come together."
        blocks.append(
            Figure(f"Copula of {pair[0]} and {pair[1]}", partial(plots.plot_copula, copula, names=pair), note)
        )
    return blocks


def section(farm: FarmFindings) -> Section:
    """The farm for a planner, with the physics folded away beneath."""
    from windsim.report import plots

    blocks: list[Block] = [
        statements(farm),
        Figure(
            "How much adding sites helps",
            partial(plots.plot_ramp_reduction, farm.ramp_smoothing),
            f"Changes within {_lag(farm)}. The gap to the dashed line is what the sites have in common.",
        ),
    ]
    if farm.correlation is not None:
        draw = partial(plots.plot_correlation, farm.correlation, farm.distances)
        blocks.append(
            Figure("How closely two sites move together", draw, f"Changes within {_lag(farm)}, for every pair.")
        )
    return Section(
        title(farm), [*blocks, Section("For specialists: coherence, tipping and copulas", _details(farm), folded=True)]
    )
