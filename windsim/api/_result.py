"""What the results of ``analyze`` and ``compare`` share."""

import dataclasses
from typing import Any, TextIO

import pandas as pd

from windsim import ledger
from windsim.io.atomic import PathLike, replacing
from windsim.report import Page, print_page, write_html
from windsim.report.text import csv_cell


def flat_row(entry: dict[str, Any], prefix: str = "") -> dict[str, float]:
    """The numbers of a JSON entry as table cells: an interval becomes ``_low`` and ``_high``."""
    row = {}
    for key, value in entry.items():
        stem = prefix + key.removesuffix("_interval")
        row.update({f"{stem}_low": value[0], f"{stem}_high": value[1]} if key.endswith("_interval") else {stem: value})
    return row


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """Ways to show a result. Subclasses give the pages and the table."""

    _files: ledger.Ledger | None = dataclasses.field(default_factory=ledger.current, repr=False, kw_only=True)
    """Of the run that made it."""

    @property
    def increments(self) -> pd.DataFrame:
        """The statistics of the increments, one row per lag."""
        raise NotImplementedError

    def summary_page(self) -> Page:
        """The short form, for a terminal."""
        raise NotImplementedError

    def report_page(self, title: str | None = None) -> Page:
        """Build the full report without writing it, so that you can add sections of your own.

        Args:
            title: The heading of the report.

        Returns:
            A ``windsim.report.Page``, which ``windsim.report.write_html`` writes.
        """
        raise NotImplementedError

    def print(self, file: TextIO | None = None) -> None:
        """Print the summary that the command shows.

        Args:
            file: An open text file. The default is the standard output.
        """
        print_page(self.summary_page(), file)

    def write_report(self, path: PathLike, title: str | None = None) -> None:
        """Write the report with its plots as one HTML file.

        Args:
            path: The file to write, which ends in .html.
            title: The heading of the report.
        """
        write_html(self.report_page(title), path)

    def write_table(self, path: PathLike) -> None:
        """Write ``increments`` as CSV. A name that a spreadsheet would run as a formula gets a leading apostrophe.

        Args:
            path: The file to write.
        """
        table = self.increments.reset_index().map(lambda cell: csv_cell(cell) if isinstance(cell, str) else cell)
        with ledger.keeping(self._files), replacing(path) as scratch:
            table.to_csv(scratch, index=False)

    def _write(self, report: PathLike | None, table: PathLike | None, title: str | None = None) -> None:
        if table is not None:
            self.write_table(table)
        if report is not None:
            self.write_report(report, title)
