"""What ``risk`` returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from windsim.io.atomic import PathLike
from windsim.io.models import to_json
from windsim.report import Page, print_page, write_html
from windsim.report.risk import risk_page
from windsim.report.risk.answer import question_and_answer, warnings
from windsim.study.findings import Choice, Findings, Outcome, RareFindings, Sensitivity, verdict
from windsim.study.metrics import Metric

if TYPE_CHECKING:
    import pandas as pd

_ENDS = ("value", "low", "high")


def _entries(*sources: Outcome | RareFindings | None) -> dict[str, dict[str, Any]]:
    def ends(metric: Metric | None) -> dict[str, float] | None:
        return metric and dict(zip(_ENDS, metric[:3], strict=True))

    return {
        name: metric._asdict() | {"gaussian": ends(source.gaussian.get(name))}
        for source in filter(None, sources)
        for name, metric in source.metrics.items()
    }


def _frame(entries: Mapping[str, Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd

    rows = {
        name: {key: entry[key] for key in Metric._fields}
        | {f"gaussian_{key}": (entry["gaussian"] or {}).get(key, np.nan) for key in _ENDS}
        for name, entry in entries.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("metric")


def _size_ends(choice: Choice, prefix: str = "") -> dict[str, float | None]:
    """Of a sized battery's interval. None stands for an end that is not known."""
    ends = np.full((2, 2), np.nan) if choice.ends is None else choice.ends
    return {
        f"{prefix}{name}_{end}": float(size) if np.isfinite(size) else None
        for name, sizes in zip(("power_kw", "energy_kwh"), ends.T, strict=True)
        for end, size in zip(("low", "high"), sizes, strict=True)
    }


def _compliance(name: str, breach: Metric | None) -> dict[str, float]:
    if breach is None:
        return {}
    return {name: 1 - breach.value, f"{name}_low": 1 - breach.high, f"{name}_high": 1 - breach.low}


def _ramp_limits(outcome: Outcome) -> list[dict[str, float]]:
    case, found = outcome.case, []
    for lag, limit in zip(case.lags, case.limits_kw, strict=True):
        name = f"{case.at_lag('ramp', lag)}_probability"
        entry = {"lag_seconds": round(lag * case.dt, 9), "limit_kw": limit}
        entry |= _compliance("compliance", outcome.metrics.get(name))
        found.append(entry | _compliance("compliance_daylight", outcome.metrics.get(f"{name}_daylight")))
    return found


class Risk:
    """The result of ``risk``.

    Every figure has a 95 % confidence interval. Beside it stands the figure that a Gaussian model would give.
    """

    def __init__(self, findings: Findings) -> None:
        self._found = findings

    @property
    def notices(self) -> tuple[str, ...]:
        """What a reader must know before relying on the figures."""
        return (*self._found.warnings, *warnings(self._found))

    @property
    def metrics(self) -> "pd.DataFrame":
        """A DataFrame with one row for each figure of the study. docs/risk.md lists their names."""
        return _frame(_entries(self._found.main, self._found.rare))

    @property
    def without_battery(self) -> "pd.DataFrame | None":
        """The metrics for the same series with the battery taken away."""
        return self._found.without_battery and _frame(_entries(self._found.without_battery))

    @property
    def answer(self) -> str:
        """The study's question and its answer, in words."""
        return " ".join(question_and_answer(self._found))

    @property
    def options(self) -> "pd.DataFrame":
        """A DataFrame of the choices: ``nothing``, and if the scenario allows ``curtail``, ``store`` and ``both``."""
        import pandas as pd

        return pd.DataFrame(map(self._option, self._found.choices)).set_index("name")

    @property
    def assumptions(self) -> "pd.DataFrame":
        """Each value that the study rests on, and whether it was ``fitted``, ``given`` or left at its ``default``."""
        import pandas as pd

        return pd.DataFrame(self._found.assumptions).set_index("key")

    def _option(self, choice: Choice) -> dict[str, Any]:
        prices, breach = self._found.scenario.sizing, choice.breach
        return {
            "name": choice.name,
            "chosen": choice is self._found.chosen,
            "meets_target": verdict(breach, prices.allowed) if prices else None,
            **_compliance("compliance", breach),
            **_compliance("compliance_daylight", self._found.by_daylight(choice)),
            "battery_power_kw": float(choice.size[0]),
            "battery_energy_kwh": float(choice.size[1]),
            **_size_ends(choice, "battery_"),
            "lost_mwh_per_year": choice.lost_mwh,
            "cost_per_year": float(choice.cost(prices)) if prices and prices.energy_price is not None else None,
        }

    def _sensitivity(self, each: Sensitivity) -> dict[str, Any]:
        return {
            "key": each.assumption.key,
            "values": each.values,
            "time_in_breach": [metric.value for metric in each.breach],
            "reserve_up_kw": [metric.value for metric in each.reserve],
            "decides": each in self._found.deciding,
        }

    @property
    def sweep(self) -> "pd.DataFrame | None":
        """A DataFrame with one row for each value of the sweep and each metric, or None without a sweep."""
        import pandas as pd

        values, frames = [value for value, _ in self._found.sweep], [_frame(_entries(o)) for _, o in self._found.sweep]
        return pd.concat(frames, keys=values, names=[self._found.parameter]) if frames else None

    @property
    def examples(self) -> "pd.DataFrame | None":
        """A DataFrame of series in which the rare event just happens, or None without a table ``[rare]``."""
        import pandas as pd

        examples = self._found.rare.examples if self._found.rare else []
        frames = [pd.DataFrame(example, pd.Index(self._seconds(example), name="seconds")) for example in examples]
        return pd.concat(dict(enumerate(frames)), names=["example"]) if frames else None

    def _seconds(self, example: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.round(
            self._found.questions.window + self._found.main.case.dt * np.arange(-len(example["power_kw"]), 0), 9
        )

    def _extras(self) -> dict[str, Any]:
        found, extras = self._found, dict[str, Any]()
        if found.without_battery:
            extras["without_battery"] = _entries(found.without_battery)
        if found.without_plant:
            extras["without_plant"] = _entries(found.without_plant)
            extras["plant_share_of_frequency_variance"] = found.plant_share
        if found.sweep:
            cases = [{"value": value, "metrics": _entries(outcome)} for value, outcome in found.sweep]
            extras["sweep"] = {"parameter": found.parameter, "cases": cases}
        if sizing := found.sizing:
            size: dict[str, Any] = {"power_kw": sizing.power_kw, "energy_kwh": sizing.energy_kwh, "met": sizing.met}
            size |= {"meets_target": verdict(sizing.checked, sizing.asked.allowed), **_size_ends(found.choices[-1])}
            shares = {"trained": sizing.trained._asdict(), "checked": sizing.checked._asdict()}
            extras["sizing"] = {"event": sizing.asked.event, "target": sizing.asked.allowed} | size | shares
        if rare := found.rare:
            examples = [{"seconds": self._seconds(example)} | example for example in rare.examples]
            asked = {"event": rare.event, "probability": rare.probability, "level": rare.level}
            extras["rare"] = asked | {"windows_simulated": rare.plant.windows, "examples": examples}
        return extras

    def to_dict(self) -> dict[str, Any]:
        """Collect the result as plain numbers, lists and text.

        Returns:
            The dict that ``windsim risk --json`` prints.
        """
        found, case = self._found, self._found.main.case
        return to_json(
            {
                "members": found.scenario.members,
                "seed": found.scenario.seed,
                "duration_seconds": found.questions.duration,
                "dt_seconds": case.dt,
                "window_seconds": found.questions.window,
                "capacity_kw": case.capacity_kw,
                "reserve_quantile": found.questions.reserve_quantile,
                "ramp_limits": _ramp_limits(found.main),
                "limit_kw": case.connection.limit_kw,
                "battery": case.battery,
                "grid": case.grid,
                "control": case.control,
                "answer": self.answer,
                "metrics": _entries(found.main, found.rare),
                "options": [self._option(each) | {"metrics": _entries(each.outcome)} for each in found.choices],
                "assumptions": [
                    {"key": key, "value": value, "source": source, "unit": unit}
                    for key, value, source, unit, _ in found.assumptions
                ],
                "sensitivity": [self._sensitivity(each) for each in found.sensitivities],
                **self._extras(),
                "notices": self.notices,
            }
        )

    def report_page(self) -> Page:
        """Build the full report without writing it, so that you can add sections of your own.

        Returns:
            A ``windsim.report.Page``, which ``windsim.report.write_html`` writes.
        """
        return risk_page(self._found, full=True)

    def print(self, file: TextIO | None = None) -> None:
        """Print the summary that the command shows.

        Args:
            file: An open text file. The default is the standard output.
        """
        print_page(risk_page(self._found, full=False), file)

    def write_report(self, path: PathLike) -> None:
        """Write the report with its plots as one HTML file.

        Args:
            path: The file to write, which ends in .html.
        """
        write_html(self.report_page(), path)
