"""``windsim fit turbine``."""

from pathlib import Path
from typing import Annotated

import typer

from windsim.cli import common
from windsim.cli.analyze import Interval
from windsim.cli.runtime import configure_jax


def turbine(
    files: common.Files,
    wind_column: Annotated[str, typer.Option(metavar="NAME", help="The wind speed at the turbine.")],
    power_column: Annotated[
        str, typer.Option(metavar="NAME", help="Its power. In long format NAME pools all turbines; NAME:ID picks one.")
    ],
    rated_power: Annotated[str | None, typer.Option(metavar="2050kW", help="Guessed if omitted.")] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="simulation, or by single steps: likelihood, kramers-moyal.")
    ] = "simulation",
    hold_out: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the time, on which the fit is scored before it sees it.")
    ] = 0.25,
    wind_model: Annotated[
        Path | None, typer.Option(metavar="M.json", help="Store this wind with the turbine instead of fitting one.")
    ] = None,
    fit_wind: Annotated[bool, typer.Option(help="Fit the anemometer's wind too, for free runs and downscale.")] = True,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Gradient steps. Default: 240, or 120 above 10 s.")
    ] = None,
    freeze: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep a parameter at its start; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the batches and their noise.")] = 0,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=MW", help="A unit that the file does not state; may be repeated."),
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
    """Learn a turbine's power curve and dynamics from its wind and power."""
    options = {name: value for name, value in locals().items() if name not in ("files", "freeze", "unit", "json")}
    configure_jax()
    from windsim.api.fit_turbine import fit_turbine

    fitted = fit_turbine(files, frozen=freeze or (), units=unit, **options)
    if json:
        common.print_json(fitted.to_dict())
    else:
        fitted.print()
