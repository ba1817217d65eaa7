"""The options of each fit. They are the keywords of its function, and the flags of its command."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from windsim.scenario.commands import PathLike, Progress, Report
from windsim.scenario.options import Files, Option, Reading
from windsim.units import Duration

Loss = Callable[..., Any] | None
WindColumn = Annotated[str | None, Option("--column NAME", "The wind speed, or hypot(U,V). Default: guessed.")]
RatedPower = Annotated[
    str | float | None,
    Option("--rated-power 2050kW", "Of one turbine. Default: a layout's, or the level at which the power flattens."),
]


def _steps(default: str) -> Option:
    return Option("--steps N", f"Gradient steps. Default: {default}.")


@dataclass(kw_only=True)
class FitOptions(Reading):
    freeze: Annotated[
        Sequence[str], Option("--freeze NAME...", "Keep a parameter at its start: a dotted name, a part or a pattern.")
    ] = ()
    optimizer: Annotated[Any, Option("", "Any optax transformation, as in ``windsim.fit.fit``.")] = None
    seed: Annotated[int, Option("--seed N", "Of the fit's random numbers, if it draws any.")] = 0
    output: Annotated[PathLike | None, Option("--output -o M.json", "Write the model file.", path=True)] = None
    report: Report = None
    progress: Progress = True


@dataclass(kw_only=True)
class _HeldOut(FitOptions):
    hold_out: Annotated[
        float,
        Option(
            "--hold-out SHARE", "The share of the time, up to 0.5, on which the fit is scored before it learns from it."
        ),
    ] = 0.25


@dataclass
class TurbineOptions(_HeldOut):
    source: Files
    wind_column: Annotated[str, Option("--wind-column NAME", "The wind speed at the turbine.")]
    power_column: Annotated[
        str, Option("--power-column NAME", "Its power. In long format NAME pools all turbines, and NAME:ID picks one.")
    ]
    _: KW_ONLY
    rated_power: RatedPower = None
    method: Annotated[str, Option("--method simulation|likelihood|kramers-moyal", "What is fitted.")] = "simulation"
    model: Annotated[
        Any,
        Option(
            "--model M.json",
            "A turbine whose dynamics and noise the fit starts from. The power curve starts from the data.",
            path=True,
            python="Also a ``Turbine``, which may have your own ``Langevin`` dynamics.",
        ),
    ] = None
    wind_model: Annotated[
        Any,
        Option(
            "--wind-model M.json",
            "Store this wind with the turbine, instead of fitting one.",
            path=True,
            python="Also a ``Wind``.",
        ),
    ] = None
    fit_wind: Annotated[
        bool,
        Option("--fit-wind/--no-fit-wind", "Whether to fit the anemometer's wind too, for free runs and downscale."),
    ] = True
    steps: Annotated[int | None, _steps("240, or 120 for data coarser than 10 s")] = None
    loss: Annotated[
        Loss, Option("", "``loss(turbine, batch)`` in place of the method's own; see ``TurbineBatch``.")
    ] = None


@dataclass(kw_only=True)
class _OfWind(_HeldOut):
    steps: Annotated[int | None, _steps("200 in the first round, and half as many in later ones")] = None
    loss: Annotated[Loss, Option("", "``loss(wind, batch)`` in place of ``batch.default_loss(wind)``.")] = None


@dataclass
class WindOptions(_OfWind):
    source: Files
    column: WindColumn = None
    _: KW_ONLY
    std_column: Annotated[
        str | None, Option("--std-column NAME", "With means over about 10 minutes, the standard deviation within each.")
    ] = None


@dataclass
class FarmOptions(_OfWind):
    source: Files
    wind_column: Annotated[
        str, Option("--wind-column NAME", "The wind speed in long format, or a pattern such as 'Wind_*'.")
    ]
    power_column: Annotated[str, Option("--power-column NAME", "The power, likewise.")]
    _: KW_ONLY
    layout: Annotated[
        Any,
        Option(
            "--layout FILE",
            "The turbines' positions, under the names that the data use.",
            path=True,
            python="Also a DataFrame or a ``Layout``.",
        ),
    ]
    rated_power: RatedPower = None
    model: Annotated[
        Any, Option("--model M.json...", "A fitted turbine or wind, for what is faster than the data.", path=True)
    ] = None


@dataclass
class CascadeOptions(_HeldOut):
    source: Files
    column: WindColumn = None
    _: KW_ONLY
    classes: Annotated[
        int | None,
        Option("--classes N", "Equally filled classes of mean speed. Default: up to 6, each of 12 outer lags or more."),
    ] = None
    outer_lag: Annotated[
        Duration | None,
        Option(
            "--outer-lag 10min",
            "The longest lag, rounded to a power of two of samples. Default: 10 min or a little more, within 8,192 "
            "samples and 1/32 of the record.",
        ),
    ] = None
    mask: Annotated[
        str | Iterable[str] | None, Option("--mask KINDS", "Faults to leave out: spikes,stuck,flat, or all or none.")
    ] = "all"
    steps: Annotated[int | None, _steps("160. A quarter as many follow on the whole record")] = None
    loss: Annotated[Loss, Option("", "``loss(equation, measured)`` in place of ``conditional_loss``.")] = None


@dataclass
class SolarOptions(FitOptions):
    source: Files
    column: Annotated[
        str | Sequence[str] | None,
        Option("--column NAME...", "Global horizontal irradiance. Default: guessed, or each series of the layout."),
    ] = None
    _: KW_ONLY
    latitude: Annotated[float, Option("--latitude DEG", "Degrees north.")]
    longitude: Annotated[float, Option("--longitude DEG", "Degrees east.")]
    altitude: Annotated[float | None, Option("--altitude M", "Above sea level. Default: looked up.")] = None
    layout: Annotated[
        Any,
        Option(
            "--layout FILE",
            "The sensors' positions, named as their columns or ids. They give the clouds' speed and direction.",
            path=True,
            python="Also a ``Layout``.",
        ),
    ] = None
    steps: Annotated[int | None, _steps("128")] = None
    loss: Annotated[Loss, Option("", "``loss(solar, batch)`` in place of the moments.")] = None


@dataclass
class FeedbackOptions(FitOptions):
    source: Files
    column: Annotated[
        str | Sequence[str] | None, Option("--column NAME...", "Power or irradiance. Several columns share one store.")
    ] = None
    _: KW_ONLY
    lag: Annotated[
        Duration | None,
        Option("--lag 2s", "The time of the ramps to tame. Default: 2 s, or one interval of coarser data."),
    ] = None
    max_delay: Annotated[
        Duration | None, Option("--max-delay 30s", "The longest delay. Default: 30 s, or 15 intervals of coarser data.")
    ] = None
    objective: Annotated[str, Option("--objective flatness|quantile", "What of the ramps to minimise.")] = "flatness"
    quantile: Annotated[float, Option("--quantile SHARE", "The quantile of the ramps' size.")] = 0.999
    efficiency: Annotated[float, Option("--efficiency SHARE", "Epsilon over alpha; 1 loses nothing.")] = 1.0
    alpha: Annotated[float | None, Option("--alpha SHARE", "Hold alpha at this value. --freeze holds it at 0.5.")] = (
        None
    )
    delay: Annotated[
        Duration | None, Option("--delay 5s", "Hold the delay at this value. --freeze holds it at 5 s.")
    ] = None
    steps: Annotated[int | None, _steps("60 from each start")] = None
    loss: Annotated[
        Loss,
        Option(
            "",
            "``loss(ramps, valid)`` in place of the objective. ``ramps`` are those after feedback, in units of the rms "
            "before, and ``valid`` marks those that span no gap.",
        ),
    ] = None
