"""``windsim fit wind``."""

from typing import Annotated

import typer

from windsim.cli import common, simulate
from windsim.cli.analyze import Interval
from windsim.cli.runtime import configure_jax

HoldOut = Annotated[
    float, typer.Option(metavar="SHARE", help="Of the time, on which the fit is scored before it sees it.")
]
Steps = Annotated[int | None, typer.Option(metavar="200", help="Gradient steps of the first round.")]
Freeze = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Keep a parameter of the wind at its default; may be repeated.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of the simulations that check the fit.")]
Units = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=UNIT", help="A unit that the file does not state; may be repeated.")
]


def wind(
    files: common.Files,
    column: simulate.Column = None,
    std_column: simulate.StdColumn = None,
    hold_out: HoldOut = 0.25,
    steps: Steps = None,
    freeze: Freeze = None,
    seed: Seed = 0,
    unit: Units = None,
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
    """Learn a site's wind from one anemometer, at 20 Hz to hourly means."""
    options = {name: value for name, value in locals().items() if name not in ("files", "freeze", "unit", "json")}
    configure_jax()
    from windsim.api.fit_wind import fit_wind

    fitted = fit_wind(files, frozen=freeze or (), units=unit, **options)
    if json:
        common.print_json(fitted.to_dict())
    else:
        fitted.print()
