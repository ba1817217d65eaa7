"""``windsim export`` in Python."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from windsim import __version__
from windsim.errors import InputError, require_keywords, suggest
from windsim.io.atomic import PathLike, check_targets
from windsim.io.export import files as exports
from windsim.io.export import tables
from windsim.io.export.series import Selection, select
from windsim.io.read import Reading, Source
from windsim.units import Duration

_KINDS = {"openfast": "speed", "hercules": "speed", "pypsa": "power", "pandapower": "power"}
_FILLS = {"speed": ("interpolate",), "power": ("interpolate", "zero")}
_ONLY_FOR = {
    **dict.fromkeys(("direction_column", "direction"), ("openfast", "hercules")),
    **dict.fromkeys(("heading", "shear"), ("openfast",)),
    **dict.fromkeys(("capacity", "rated_power", "overshoot"), ("pypsa",)),
}


def _checked_tool(to: str, options: Mapping[str, Any]) -> str:
    tool = str(to).casefold()
    if tool not in _KINDS:
        raise InputError(f"--to: unknown tool {to!r}; {suggest(tool, _KINDS)}")
    for option, tools in _ONLY_FOR.items():
        if tool not in tools and options[option] is not None and options[option] is not False:
            raise InputError(f"--{option.replace('_', '-')} is for {' and '.join(tools)}; leave it out for {tool}")
    if options["direction"] is not None and options["direction_column"]:
        raise InputError("--direction and --direction-column both give the direction; keep one")
    if options["fill"] not in (None, *(fills := _FILLS[_KINDS[tool]])):
        raise InputError(f"--fill must be {' or '.join(fills)} for {tool}, not {options['fill']!r}")
    return tool


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _write(frame: pd.DataFrame, output: PathLike, tool: str, series: Selection, facts: Mapping[str, Any]) -> None:
    if tool == "openfast":
        origin = f"{facts['columns']['speed'][:80]} of {Path(series.source).name[:80]}"
        comments = [
            f"Uniform wind for InflowWind (WindType 2), written by windsim {__version__}",
            f"{origin}; time 0 is {series.times[0].isoformat()}",
            "Time in s, speeds in m/s, direction in degrees clockwise from the x axis",
        ]
        exports.write_uniform_wind(frame, output, comments)
    elif Path(output).suffix.lower() == ".nc":
        generators = list(series.labels.values()) if len(series.labels) > 1 else ["plant"]
        exports.write_network(frame, output, dict(zip(generators, facts["p_nom_mw"].values(), strict=True)), series.dt)
    else:
        exports.write_table(frame, output)


def export(
    source: Source,
    to: str,
    output: PathLike | None = None,
    *,
    column: str | Sequence[str] | None = None,
    member: int | None = None,
    start: str | datetime.datetime | None = None,
    duration: Duration | None = None,
    fill: str | None = None,
    direction_column: str | None = None,
    direction: float | None = None,
    heading: float | None = None,
    shear: float | None = None,
    capacity: str | float | Sequence[str | float] | None = None,
    rated_power: str | float | None = None,
    overshoot: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """The table that another tool reads, written to ``output`` if that is given. Its ``attrs`` are the command's JSON.

    Args:
        source: An output of ``simulate`` or ``downscale``, or measurements: anything that ``read`` takes.
        to: ``openfast`` or ``hercules`` for wind speeds, ``pypsa`` or ``pandapower`` for powers.
        column: The series. By default each turbine's if the source has them, and otherwise the whole plant's.
        member: Of an ensemble; by default the first.
        start, duration: The part to export.
        fill: What closes gaps: ``interpolate``, or for power also ``zero``. By default a gap is an error.
        direction_column, direction: The wind direction, as a column or as constant degrees from north.
        heading: For OpenFAST, the direction that the rotor faces; by default the wind's mean direction.
        shear: For OpenFAST, the exponent of the wind's power-law profile; by default 0.
        capacity: For PyPSA, the whole plant's rating, or entries such as ``"solar=10MW"``. Numbers are kilowatts.
        rated_power: For PyPSA, the rating of each generator.
        overshoot: For PyPSA, keep power above the rating.
    """
    tool = _checked_tool(to, locals())
    require_keywords(export, reading, Reading)
    if output is not None:
        check_targets({"--output": output}, [source])
        exports.check_ending(output, tool)
    kind = _KINDS[tool]
    angle = direction_column or (kind == "speed" and direction is None)
    series = select(
        source, kind, _listed(column), single=tool == "openfast", direction=angle, member=member, reading=reading
    ).cut(start, duration)
    filled = series.close_gaps(fill, _FILLS[kind])
    frame, facts = {
        "openfast": lambda: tables.openfast(series, direction, heading, shear),
        "hercules": lambda: tables.hercules(series, direction),
        "pypsa": lambda: tables.pypsa(series, _listed(capacity), rated_power, overshoot),
        "pandapower": lambda: tables.pandapower(series),
    }[tool]()
    if output is not None:
        _write(frame, output, tool, series, facts)
    frame.attrs = {
        "to": tool,
        "output": None if output is None else os.fspath(output),
        "start": series.times[0].isoformat().replace("+00:00", "Z"),
        "dt_seconds": series.dt,
        "rows": len(frame),
        "member": series.member,
        "filled": filled,
        **facts,
        "notices": series.notices,
    }
    return frame
