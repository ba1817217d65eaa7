"""What every ``fit`` returns."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TextIO

import numpy as np
import pandas as pd

from windsim.errors import InputError, flag, log
from windsim.fit import Fit
from windsim.fit.constraints import parameters_of
from windsim.fit.scorecard import STATISTICS, Ratio, Scorecard
from windsim.io.atomic import PathLike, check_targets
from windsim.io.models import ModelFile, save_model, to_json
from windsim.io.read import Record
from windsim.report import print_page, write_html
from windsim.report.backtest import count_figure, count_table
from windsim.report.page import Block, Bullets, Figure, Lead, Page, Section, Table
from windsim.report.text import number
from windsim.report.verdict import verdict
from windsim.units import format_duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_VALUES = 8
_UNITS = {"turbine": "pu", "farm": "kW", "power": "kW", "wind": "m/s", "cascade": "m/s", "solar": "W/m2"}
"""Of the series in a fit's first scorecard."""


def check_fit_outputs(output: PathLike | None, report: PathLike | None) -> None:
    """Refuse, before the fit, outputs that cannot be written or that would replace an input or each other."""
    if output is not None and Path(output).suffix.lower() != ".json":
        raise InputError(f"{flag.output} {output}: a model file is JSON; end its name in .json")
    check_targets({flag.output: output, flag.report: report})


def provenance(record: Record, **more: Any) -> dict[str, Any]:
    """The ``fitted_on`` of a model file. Files are named without their folders."""
    first, last = (time.isoformat().replace("+00:00", "Z") if record.dated else None for time in record.times[[0, -1]])
    files = [Path(source).name for source in record.sources]
    return {"files": files, "start": first, "end": last, "dt_seconds": record.dt, "rows": len(record.times), **more}


def _cell(ratio: Ratio) -> str:
    return f"{ratio.value:.2f} ({ratio.low:.2f}-{ratio.high:.2f})" if np.isfinite(ratio.value) else "-"


def _score_section(name: str, card: Scorecard, with_counts: bool, unit: str) -> Section:
    rows = [
        [format_duration(lag), *(_cell(ratios[key]) for key in STATISTICS)] for lag, ratios in card.increments.items()
    ]
    note = "Synthetic over measured: 1 is a match. In brackets, the range of 90 % of the synthetic runs."
    note += " Other weather in the scored times also moves them, most in a short record."
    table = Table(["Ramps over", "rms", "Flatness", "99.9 % size"], rows, note)
    blocks: list[Block] = [f"Mean, synthetic over measured: {_cell(card.mean)}", table if rows else None]
    for lag, counts in list(card.ramp_counts.items())[: int(with_counts)]:
        blocks += [count_table(counts, lag / counts.lag, unit), count_figure(counts, lag / counts.lag, unit)]
    return Section(f"Scorecard: {name}", blocks)


def _values(value: Any) -> str:
    values = np.ravel(value)
    return ", ".join(map(number, values)) if values.size <= _SHOWN_VALUES else f"{values.size} values"


def _draw_losses(axes: "Axes", fit: Fit[Any]) -> None:
    axes.plot(np.arange(len(fit.losses)) + 1, fit.losses, lw=0.6, alpha=0.6, label="each step's batch")
    axes.plot(*fit.checks.T, "o-", ms=3, label="check")
    axes.set(xlabel="step", ylabel="loss")
    axes.legend()


@dataclasses.dataclass(frozen=True)
class Fitted(ModelFile):
    """The result of a fit: the model, and how well it matches the data.

    Pass it as ``model`` to ``simulate``, ``downscale``, ``ensemble`` or ``risk``. It is a ``ModelFile``, and so also
    has ``kind``, ``parts``, ``fitted_on`` and ``model``.

    Attributes:
        scorecards: A ``windsim.fit.Scorecard`` for each test of the model. They are on data that the fit did not see,
            unless their names say otherwise.
        fits: A ``windsim.fit.Fit`` for each part of the fit, which shows how its loss fell.
        notices: What you must know before you trust the model, as sentences.
        results: Further keys of the JSON.
        sections: Further parts of the summary and the report.
    """

    scorecards: Mapping[str, Scorecard] = dataclasses.field(default_factory=dict)
    fits: Mapping[str, Fit[Any]] = dataclasses.field(default_factory=dict)
    notices: Sequence[str] = ()
    results: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    sections: Sequence[Section] = ()

    def __post_init__(self) -> None:
        lines = [*self.notices, *(line for fit in self.fits.values() for line in fit.notices)]
        object.__setattr__(self, "notices", tuple(dict.fromkeys(lines)))

    @property
    def scores(self) -> pd.DataFrame:
        """A DataFrame of simulated over measured statistics, with one row for each scorecard and lag."""
        rows = {
            (name, lag): {
                key + end: value
                for key in STATISTICS
                for end, value in zip(("", "_low", "_high"), ratios[key], strict=True)
            }
            for name, card in self.scorecards.items()
            for lag, ratios in card.increments.items()
        }
        return pd.DataFrame(
            list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["scorecard", "lag_seconds"])
        )

    @property
    def verdicts(self) -> list[str]:
        """Each scorecard in words."""
        return [
            verdict(name, card.mean, card.increments, card.other_weather, card.ramp_counts)
            for name, card in self.scorecards.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Collect the result as plain numbers, lists and text.

        Returns:
            The dict that ``windsim fit`` prints with ``--json``.
        """
        return to_json(
            {
                "kind": self.kind,
                **self.results,
                "converged": all(fit.converged for fit in self.fits.values()),
                "verdicts": self.verdicts,
                "notices": self.notices,
                "scorecards": {name: card.to_dict() for name, card in self.scorecards.items()},
                "fitted_on": self.fitted_on,
                "parameters": self.parts,
            }
        )

    def _page(self, first: Sequence[Block], last: Sequence[Section]) -> Page:
        scores = [
            _score_section(name, card, number == 0, _UNITS.get(self.kind, ""))
            for number, (name, card) in enumerate(self.scorecards.items())
        ]
        opening = [Section("Verdict", [Lead("", line) for line in self.verdicts])] if scores else []
        opening += [Section("Before you rely on it", first)] if first else []
        files = list(self.fitted_on.get("files", ()))
        subtitle = ", ".join(files[:3]) + (f" and {len(files) - 3} more" if len(files) > 3 else "")
        return Page(f"Fitted {self.kind} model", [*opening, *scores, *self.sections, *last], subtitle)

    def print(self, file: TextIO | None = None) -> None:
        """Print the summary that the command shows.

        Args:
            file: An open text file. The default is the standard output.
        """
        print_page(self._page([], []), file)

    def write_report(self, path: PathLike) -> None:
        """Write the report with its plots as one HTML file.

        Args:
            path: The file to write, which ends in .html.
        """
        rows = [[name, spec.meaning, spec.unit, _values(value)] for name, spec, value in parameters_of(self.parts)]
        figures = [Figure(f"Loss: {name}", partial(_draw_losses, fit=fit)) for name, fit in self.fits.items()]
        parameters = Section(
            "Parameters", [Table(["Name", "Meaning", "Unit", "Value"], rows[:200], labels=3)], folded=True
        )
        course = [Section("Course of the fit", figures, folded=True)] if figures else []
        write_html(self._page([Bullets(self.notices)] if self.notices else [], [parameters, *course]), path)

    def save(self, path: PathLike) -> None:
        """Write the model file, which ``load_model`` and ``--model`` read.

        Args:
            path: The JSON file to write.
        """
        save_model(self, path)

    def _deliver(self, output: PathLike | None, report: PathLike | None) -> Self:
        """Log the notices, then write the model and the report where they are asked for."""
        for line in self.notices:
            log.warning(line)
        if output is not None:
            self.save(output)
        if report is not None:
            self.write_report(report)
        return self
