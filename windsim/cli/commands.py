"""Each command: its options, and how its result is shown. The work is imported when it runs, so --help is quick."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import windsim
from windsim.cli import printing, signals
from windsim.cli.runtime import cache_folder, configure_jax
from windsim.errors import log
from windsim.scenario import commands, fits
from windsim.scenario.options import Keyword, Option, keywords_of

_GRACE, _CLUSTER_GRACE = 2.0, 20.0
"""Seconds after Ctrl-C for saving a study's checkpoint, and for stopping its workers too."""

_REQUIRED = inspect.Parameter.empty
_JSON = Keyword("json", Option("--json", "Print one JSON object on stdout."), bool, False)
_CURVES = Keyword("curves", Option("--curves", "As --json, with the arrays behind the plots."), bool, False)
_WRITING = [
    Keyword("output", Option("--output -o OUT", "A .csv, .csv.gz, .parquet or .nc file.", path=True), Path, None),
    Keyword("report", commands.Report.__metadata__[0], Path, None),  # type: ignore[attr-defined]
]


def _show(result: Any, json: bool, options: dict[str, Any]) -> None:
    if json:
        printing.print_json(result.to_dict())
    else:
        result.print()
        printing.say_written(options.get("output"), options.get("report"))


def _run(kind: str, json: bool, output: Path | None = None, report: Path | None = None, **options: Any) -> None:
    configure_jax()
    summary = getattr(windsim, kind)(**options).write(output, report=report)
    if json:
        printing.print_json(summary)
    else:
        printing.print_run(summary, report)


def _analyze(json: bool, curves: bool, **options: Any) -> None:
    analysis = windsim.analyze(**options)
    if curves:
        printing.print_json(analysis.to_dict(curves=True))
    else:
        _show(analysis, json, options)


def _compare(json: bool, **options: Any) -> None:
    _show(windsim.compare(**options), json, options)


def _risk(json: bool, **options: Any) -> None:
    configure_jax()
    risk = windsim.risk
    signals.unwind_first(_CLUSTER_GRACE if options.keys() & {"workers", "scheduler"} else _GRACE)
    options.setdefault("checkpoint", cache_folder())
    _show(risk(**options), json, options)


def _export(json: bool, **options: Any) -> None:
    show = printing.print_json if json else printing.print_export
    show(windsim.export(**options).attrs)


def _init(json: bool, command: str) -> None:
    text = windsim.scenario_template(command)
    if json:
        printing.print_json({"command": command, "scenario": text})
    else:
        print(text, end="")


def _fit(kind: str, json: bool, **options: Any) -> None:
    if kind != "feedback" and "output" not in options and sys.stderr.isatty():
        log.warning("without -o M.json the model is scored and not kept")
    configure_jax()
    _show(getattr(windsim, f"fit_{kind}")(**options), json, options)


class Command(NamedTuple):
    summary: str
    keywords: list[Keyword]
    run: Callable[..., None]


def _fit_command(kind: str, summary: str, options: type) -> tuple[str, Command]:
    return kind, Command(summary, [*keywords_of(options), _JSON], partial(_fit, kind))


_EXPORTING = [
    keyword._replace(default=_REQUIRED) if keyword.name == "output" else keyword
    for keyword in keywords_of(commands.ExportOptions)
]

COMMANDS = {
    "simulate": Command(
        "Simulate the power of a wind farm, a solar plant or both.",
        [*keywords_of(commands.SimulateOptions), *_WRITING, _JSON],
        partial(_run, "Simulation"),
    ),
    "analyze": Command(
        "Find how large and how frequent the ramps in a series are.",
        [*keywords_of(commands.AnalyzeOptions), _JSON, _CURVES],
        _analyze,
    ),
    "compare": Command(
        "Score a synthetic series against a measured one.", [*keywords_of(commands.CompareOptions), _JSON], _compare
    ),
    "downscale": Command(
        "Turn means of wind or irradiance into seconds. Each mean is kept exactly.",
        [*keywords_of(commands.DownscaleOptions), *_WRITING, _JSON],
        partial(_run, "Downscaling"),
    ),
    "risk": Command(
        "Find how often a plant breaks the grid's limits, and what prevents it.",
        [*keywords_of(commands.RiskOptions), _JSON],
        _risk,
    ),
    "export": Command("Write a series for OpenFAST, hercules, PyPSA or pandapower.", [*_EXPORTING, _JSON], _export),
    "init": Command(
        "Print a commented scenario that runs as it is.",
        [Keyword("command", Option("COMMAND", "The command that it is for: simulate or risk."), str, _REQUIRED), _JSON],
        _init,
    ),
}

FITS = dict(
    [
        _fit_command(
            "turbine", "Learn a turbine's power curve and dynamics from its wind and power.", fits.TurbineOptions
        ),
        _fit_command("wind", "Learn a site's wind from one anemometer, at 20 Hz to hourly means.", fits.WindOptions),
        _fit_command("farm", "Learn a farm's wind field, power curves and stops from its SCADA.", fits.FarmOptions),
        _fit_command(
            "cascade", "Learn the Fokker-Planck cascade in scale from a fast wind record.", fits.CascadeOptions
        ),
        _fit_command("solar", "Learn a sky from the irradiance of one sensor or a field.", fits.SolarOptions),
        _fit_command(
            "feedback", "Find the time-delayed feedback that best tames a series' ramps.", fits.FeedbackOptions
        ),
    ]
)
