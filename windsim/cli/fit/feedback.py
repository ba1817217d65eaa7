"""``windsim fit feedback``."""

from typing import Annotated

import typer

from windsim.cli import common
from windsim.cli.analyze import Interval
from windsim.cli.runtime import configure_jax


def feedback(
    files: common.Files,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Power or irradiance. Several share one store.")
    ] = None,
    lag: Annotated[str | None, typer.Option(metavar="2s", help="The ramps to tame are those over this time.")] = None,
    max_delay: Annotated[str | None, typer.Option(metavar="30s", help="The longest delay to try.")] = None,
    objective: Annotated[str, typer.Option(metavar="flatness|quantile", help="What to minimise.")] = "flatness",
    quantile: Annotated[float, typer.Option(metavar="SHARE", help="The quantile of the ramps' size.")] = 0.999,
    efficiency: Annotated[float, typer.Option(metavar="SHARE", help="Epsilon over alpha; 1 loses nothing.")] = 1.0,
    alpha: Annotated[float | None, typer.Option(metavar="SHARE", help="Hold alpha at this value.")] = None,
    delay: Annotated[str | None, typer.Option(metavar="5s", help="Hold the delay at this value.")] = None,
    steps: Annotated[int, typer.Option(metavar="N", help="Gradient steps from each start.")] = 60,
    freeze: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Hold alpha at 0.5, or the delay at 5 s.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="No effect: this fit draws no random numbers.")] = 0,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=MW", help="The column's unit, if the file states none.")
    ] = None,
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
    """Find the time-delayed feedback that best tames a series' ramps, and the store that it needs."""
    options = {name: value for name, value in locals().items() if name not in ("files", "freeze", "unit", "json")}
    configure_jax()
    from windsim.api.fit_feedback import fit_feedback

    fitted = fit_feedback(files, frozen=freeze or (), units=unit, **options)
    if json:
        common.print_json(fitted.to_dict())
    else:
        fitted.print()
