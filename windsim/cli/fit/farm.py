"""``windsim fit farm``."""

from pathlib import Path
from typing import Annotated

import typer

from windsim.cli import common, simulate
from windsim.cli.analyze import Interval
from windsim.cli.fit.wind import Freeze, HoldOut, Seed, Steps, Units
from windsim.cli.runtime import configure_jax


def farm(
    files: common.Files,
    layout: Annotated[Path, typer.Option(metavar="FILE", help="The turbines' names, with x,y or latitude,longitude.")],
    wind_column: Annotated[
        str, typer.Option(metavar="NAME", help="Wind speed in long format, or a pattern: 'Wind_*'.")
    ],
    power_column: Annotated[str, typer.Option(metavar="NAME", help="Power, likewise.")],
    rated_power: simulate.RatedPower = None,
    model: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="M.json", help="A fitted turbine or wind, for what is faster than the data; may be repeated."
        ),
    ] = None,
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
    """Learn a farm's wind field, power curves and stops from its SCADA."""
    options = {name: value for name, value in locals().items() if name not in ("files", "freeze", "unit", "json")}
    configure_jax()
    from windsim.api.fit_farm import fit_farm

    fitted = fit_farm(files, frozen=freeze or (), units=unit, **options)
    if json:
        common.print_json(fitted.to_dict())
    else:
        fitted.print()
