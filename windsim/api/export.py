"""``windsim export`` in Python."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from windsim import __version__
from windsim.errors import InputError, flag, suggest
from windsim.io.atomic import PathLike, check_targets
from windsim.io.export import files, tables
from windsim.io.export.series import Selection, select
from windsim.io.local_time import in_zone
from windsim.scenario.commands import ExportOptions
from windsim.scenario.options import as_list, takes
from windsim.units import parse_power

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
        raise InputError(f"{flag.to}: unknown tool {to!r}; {suggest(tool, _KINDS)}")
    for option, tools in _ONLY_FOR.items():
        if tool not in tools and options[option] is not None and options[option] is not False:
            raise InputError(f"{flag(option)} is for {' and '.join(tools)}; leave it out for {tool}")
    if options["direction"] is not None and options["direction_column"]:
        raise InputError(f"{flag.direction} and {flag.direction_column} both give the direction; keep one")
    if options["fill"] not in (None, *(fills := _FILLS[_KINDS[tool]])):
        raise InputError(f"{flag.fill} must be {' or '.join(fills)} for {tool}, not {options['fill']!r}")
    return tool


def _capacity_kw(asked: ExportOptions, generators: int) -> float | None:
    """Of all generators together, if the options give it."""
    entries = as_list(asked.capacity)
    sizes = [parse_power(each.rpartition("=")[2] if isinstance(each, str) else each, flag.capacity) for each in entries]
    wholes = [size for size, each in zip(sizes, entries, strict=True) if "=" not in str(each)]
    if wholes:
        return wholes[0]
    if asked.rated_power is not None:
        return generators * parse_power(asked.rated_power, flag.rated_power)
    return sum(sizes) if len(sizes) == generators else None


def _write(frame: pd.DataFrame, output: PathLike, tool: str, series: Selection, facts: Mapping[str, Any]) -> None:
    if tool == "openfast":
        origin = f"{facts['columns']['speed'][:80]} of {Path(series.source).name[:80]}"
        comments = [
            f"Uniform wind for InflowWind (WindType 2), written by windsim {__version__}",
            f"{origin}; time 0 is {series.times[0].isoformat()}",
            "Time in s, speeds in m/s, direction in degrees clockwise from the x axis",
        ]
        files.write_uniform_wind(frame, output, comments)
    elif Path(output).suffix.lower() == ".nc":
        generators = list(series.labels.values()) if len(series.labels) > 1 else ["plant"]
        files.write_network(frame, output, dict(zip(generators, facts["p_nom_mw"].values(), strict=True)), series.dt)
    else:
        files.write_table(frame, output)


@takes(ExportOptions)
def export(asked: ExportOptions) -> pd.DataFrame:
    """Convert a series to the form that OpenFAST, hercules, PyPSA or pandapower reads. See docs/export.md.

    Returns:
        The tool's table as a DataFrame, which is also written to ``output`` if that is given. Its ``attrs`` hold what
        ``windsim export --json`` prints.

    Examples:
        >>> power = windsim.simulate(turbines=3, duration="1h")
        >>> table = windsim.export(power, "pypsa", "p_max_pu.csv", dt="1min", capacity="6MW")
        >>> len(table)
        60
    """
    tool = _checked_tool(asked.to, vars(asked))
    if asked.output is not None:
        check_targets({flag.output: asked.output})
        files.check_ending(asked.output, tool)
    kind = _KINDS[tool]
    angle = asked.direction_column or (kind == "speed" and asked.direction is None)
    series = select(
        asked.source,
        kind,
        as_list(asked.column),
        single=tool == "openfast",
        direction=angle,
        member=asked.member,
        reading=asked.reading,
        screen=asked.screen,
        capacity_kw=partial(_capacity_kw, asked),
    ).cut(in_zone(asked.start, asked.timezone), asked.duration)
    filled = series.close_gaps(asked.fill, _FILLS[kind])
    frame, facts = {
        "openfast": lambda: tables.openfast(series, asked.direction, asked.heading, asked.shear),
        "hercules": lambda: tables.hercules(series, asked.direction),
        "pypsa": lambda: tables.pypsa(series, as_list(asked.capacity), asked.rated_power, asked.overshoot),
        "pandapower": lambda: tables.pandapower(series),
    }[tool]()
    if asked.output is not None:
        _write(frame, asked.output, tool, series, facts)
    frame.attrs = {
        "to": tool,
        "output": None if asked.output is None else os.fspath(asked.output),
        "start": series.times[0].isoformat().replace("+00:00", "Z"),
        "dt_seconds": series.dt,
        "rows": len(frame),
        "member": series.member,
        "filled": filled,
        **facts,
        "notices": series.notices,
    }
    return frame
