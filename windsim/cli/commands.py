"""Each command: its options, and how its result is shown. The work is imported when it runs, so --help is quick."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import windsim
from windsim.cli import printing, signals
from windsim.cli.flags import Command
from windsim.cli.runtime import cache_folder, configure_jax
from windsim.errors import log
from windsim.scenario import commands, fits, forecasts
from windsim.scenario.options import Keyword, Option, Topic, keywords_of

_GRACE, _CLUSTER_GRACE = 2.0, 20.0
"""Seconds after Ctrl-C for saving a study's checkpoint, and for stopping its workers too."""

_REQUIRED = inspect.Parameter.empty
_JSON = Keyword("json", Option("--json", Topic.OUTPUT), bool, False, "Print the result as JSON, for scripts.")
_CURVES = Keyword("curves", Option("--curves", Topic.OUTPUT), bool, False, "As --json, with the plots' data too.")
_COMMAND = Keyword("command", Option("COMMAND"), str, _REQUIRED, "The command that it is for: simulate or risk.")
_WRITING = keywords_of(commands.Writing)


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


_simulate, _downscale = partial(_run, "Simulation"), partial(_run, "Downscaling")


def _ensemble(json: bool, **options: Any) -> None:
    configure_jax()
    from windsim.api.ensemble import write_ensemble

    summary = write_ensemble(**options)
    if json:
        printing.print_json(summary)
    else:
        printing.print_ensemble(summary, options.get("report"))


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


def _doctor(json: bool) -> None:
    configure_jax()
    from windsim.cli.doctor import examine

    found = examine()
    (printing.print_json if json else printing.print_doctor)(found)
    if not found["passed"]:
        raise SystemExit(1)


def _fit(kind: str, json: bool, **options: Any) -> None:
    if kind != "feedback" and "output" not in options and sys.stderr.isatty():
        log.warning("without -o M.json the model is scored and not kept")
    configure_jax()
    _show(getattr(windsim, f"fit_{kind}")(**options), json, options)


def _command(summary: str, options: type, run: Callable[..., None], *more: Keyword) -> Command:
    return Command(summary, [*keywords_of(options), *more, _JSON], run)


_EXPORT = [
    keyword._replace(default=_REQUIRED) if keyword.name == "output" else keyword
    for keyword in keywords_of(commands.ExportOptions)
]
_FITS = {
    "turbine": ("Learn a turbine's power curve and dynamics from its wind and power.", fits.TurbineOptions),
    "wind": ("Learn a site's wind from one anemometer, at 20 Hz to hourly means.", fits.WindOptions),
    "farm": ("Learn a farm's wind field, power curves and stops from its SCADA.", fits.FarmOptions),
    "power": ("Learn how the power of a plant, a region or many sites ramps, from power alone.", fits.PowerOptions),
    "cascade": ("Learn the Fokker-Planck cascade in scale from a fast wind record.", fits.CascadeOptions),
    "solar": ("Learn a sky from the irradiance of one sensor or a field.", fits.SolarOptions),
    "feedback": ("Find the time-delayed feedback that most reduces a series' ramps.", fits.FeedbackOptions),
    "forecast": ("Learn a forecast's errors from past forecasts and the power.", forecasts.ForecastOptions),
}

FITS = {kind: _command(summary, options, partial(_fit, kind)) for kind, (summary, options) in _FITS.items()}
COMMANDS = {
    "simulate": _command(
        "Simulate a wind farm, a solar park, or a plant of several.", commands.SimulateOptions, _simulate, *_WRITING
    ),
    "analyze": _command("Find how large and how frequent ramps are.", commands.AnalyzeOptions, _analyze, _CURVES),
    "compare": _command("Score a synthetic series against a measured one.", commands.CompareOptions, _compare),
    "downscale": _command(
        "Add detail to means of wind, sun or power.", commands.DownscaleOptions, _downscale, *_WRITING
    ),
    "ensemble": _command("Make possible outcomes around a forecast.", forecasts.EnsembleOptions, _ensemble),
    "risk": _command("Find how often a plant breaks the grid's limits, and what helps.", commands.RiskOptions, _risk),
    "export": Command("Write a series for OpenFAST, hercules, PyPSA or pandapower.", [*_EXPORT, _JSON], _export),
    "init": Command("Print a commented scenario that runs as it is.", [_COMMAND, _JSON], _init),
    "doctor": Command("Name the versions and devices, and check and time a seeded run.", [_JSON], _doctor),
}
