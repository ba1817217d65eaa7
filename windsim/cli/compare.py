"""``windsim compare``."""

from pathlib import Path
from typing import Annotated

import typer

from windsim.cli import common
from windsim.cli.analyze import FitRange, Interval, Lags, Mask, TableFile


def compare(
    measured: Annotated[Path, typer.Argument(metavar="MEASURED", help="The measured file, or a folder of them.")],
    synthetic: Annotated[Path, typer.Argument(metavar="SYNTHETIC", help="The file to score against it.")],
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The measured series. Default: the power, or else the wind speed."),
    ] = None,
    synthetic_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the column of the same name or kind.")
    ] = None,
    lags: Lags = None,
    fit_range: FitRange = None,
    mask: Mask = None,
    time_column: common.TimeColumn = None,
    id_column: common.IdColumn = None,
    timezone: common.Timezone = None,
    dayfirst: common.DayFirst = None,
    dt: Interval = None,
    stamps: common.Stamps = "start",
    report: common.Report = None,
    table: TableFile = None,
    json: common.Json = False,
) -> None:
    """Score a synthetic series against a measured one."""
    from windsim.api.compare import compare

    comparison = compare(
        measured,
        synthetic,
        column,
        synthetic_column,
        lags=lags,
        fit_range=fit_range,
        mask=mask,
        report=report,
        table=table,
        time_column=time_column,
        id_column=id_column,
        timezone=timezone,
        dayfirst=dayfirst,
        dt=dt,
        stamps=stamps,
    )
    if json:
        common.print_json(comparison.to_dict())
    else:
        comparison.print()
