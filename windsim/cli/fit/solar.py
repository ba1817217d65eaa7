"""``windsim fit solar``."""

from pathlib import Path
from typing import Annotated

import typer

from windsim.cli import common
from windsim.cli.analyze import Interval
from windsim.cli.runtime import configure_jax


def solar(
    files: common.Files,
    latitude: Annotated[float, typer.Option(metavar="DEG", help="Degrees north.")],
    longitude: Annotated[float, typer.Option(metavar="DEG", help="Degrees east.")],
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Global horizontal irradiance; may be repeated. Guessed if omitted."),
    ] = None,
    layout: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Positions of the sensors, named as their columns or ids.")
    ] = None,
    altitude: Annotated[float | None, typer.Option(metavar="M", help="Above sea level. Looked up if omitted.")] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Gradient steps. Default: 128.")] = None,
    freeze: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep a parameter at its start; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the simulated clouds.")] = 0,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=kW/m2", help="A unit that the file does not state.")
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
    """Learn a sky from the irradiance of one sensor or a field."""
    options = {name: value for name, value in locals().items() if name not in ("files", "freeze", "unit", "json")}
    configure_jax()
    from windsim.api.fit_solar import fit_solar

    fitted = fit_solar(files, frozen=freeze or (), units=unit, **options)
    if json:
        common.print_json(fitted.to_dict())
    else:
        fitted.print()
