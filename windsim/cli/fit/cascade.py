"""``windsim fit cascade``."""

from typing import Annotated

import typer

from windsim.cli import common
from windsim.cli.analyze import Interval
from windsim.cli.runtime import configure_jax


def cascade(
    files: common.Files,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The wind speed, or hypot(U,V). Guessed if omitted.")
    ] = None,
    classes: Annotated[int | None, typer.Option(metavar="N", help="Classes of mean speed. Default: up to 6.")] = None,
    outer_lag: Annotated[
        str | None, typer.Option(metavar="10min", help="The longest lag; rounded to a power of two of samples.")
    ] = None,
    mask: Annotated[str, typer.Option(metavar="KINDS", help="Leave out spikes,stuck,flat, or all or none.")] = "all",
    hold_out: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the time, on which the fit is scored before it sees it.")
    ] = 0.25,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Gradient steps. Default: 160.")] = None,
    freeze: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep a parameter at its start; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the series that calibrate and score.")] = 0,
    unit: Annotated[str | None, typer.Option(metavar="km/h", help="The unit, if the file does not state it.")] = None,
    time_column: common.TimeColumn = None,
    id_column: common.IdColumn = None,
    timezone: common.Timezone = None,
    dayfirst: common.DayFirst = None,
    dt: Interval = None,
    stamps: common.Stamps = "start",
    output: common.ModelOutput = None,
    report: common.Report = None,
    json: common.Json = False,
) -> None:
    """Learn the Fokker-Planck cascade in scale from a fast wind record."""
    options = {name: value for name, value in locals().items() if name not in ("files", "freeze", "unit", "json")}
    configure_jax()
    from windsim.api.fit_cascade import fit_cascade

    fitted = fit_cascade(files, frozen=freeze or (), units=unit, **options)
    if json:
        common.print_json(fitted.to_dict())
    else:
        fitted.print()
