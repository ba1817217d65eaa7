"""The options of each fit. They are the keywords of its function, and the flags of its command."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar

from windsim.scenario.commands import PathLike, Working
from windsim.scenario.options import FileOptions, Option, Screening, Topic
from windsim.units import Duration

Loss = Annotated[Callable[..., Any] | None, Option(topic=Topic.FIT)]


@dataclass(kw_only=True)
class FitOptions(Working, Screening, FileOptions):
    topic: ClassVar = Topic.FIT

    freeze: Annotated[Sequence[str], Option("--freeze NAME...")] = ()
    """Do not fit this parameter, but keep its starting value. Give a name such as dynamics.rate, a whole part of the
    model, or a pattern such as '*_time'."""
    optimizer: Any = None
    """An optax optimizer in place of the default one, as in ``windsim.fit.fit``."""
    seed: Annotated[int, Option("--seed N")] = 0
    """The seed of the fit's random numbers, if it uses any."""
    output: Annotated[PathLike | None, Option("--output -o M.json", Topic.OUTPUT, path=True)] = None
    """Write the fitted model to this JSON file. Other commands read it with --model."""


@dataclass(kw_only=True)
class _HeldOut(FitOptions):
    topic: ClassVar = Topic.FIT

    hold_out: Annotated[float, Option("--hold-out SHARE")] = 0.25
    """The share of the record, from 0 to 0.5, that is kept back to test the model. The fit learns from it only after
    that test."""


@dataclass
class TurbineOptions(_HeldOut):
    wind_column: Annotated[str, Option("--wind-column NAME")]
    """The column that holds the wind speed at the turbine."""
    power_column: Annotated[str, Option("--power-column NAME")]
    """The column that holds the turbine's power. In long format, NAME uses all turbines together, and NAME:ID picks
    one."""
    _: KW_ONLY
    rated_power: Annotated[str | float | None, Option("--rated-power 2050kW")] = None
    """The rated power of one turbine, such as 2050kW. Default: a layout's, or the level at which the power flattens."""
    method: Annotated[str, Option("--method simulation|likelihood|kramers-moyal", Topic.FIT)] = "simulation"
    """With simulation, whole simulated series are matched to the measured ones, which is best for making series. The
    other two look only one sample ahead, and are for comparison."""
    model: Annotated[Any, Option("--model M.json", path=True)] = None
    """A model file of a turbine, whose dynamics and noise the fit starts from. The power curve starts from the data. In
    Python: also a ``Turbine``, which may have your own ``Langevin`` dynamics."""
    wind_model: Annotated[Any, Option("--wind-model M.json", path=True)] = None
    """A model file of a wind. It is stored with the turbine, and no wind is fitted. In Python: also a ``Wind``."""
    fit_wind: Annotated[bool, Option("--fit-wind/--no-fit-wind")] = True
    """Whether to fit a model of the site's wind too. simulate and downscale then use it in place of the default
    wind."""
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent. Default: 240, or 120 for data coarser than 10 s."""
    loss: Loss = None
    """Your own function ``loss(turbine, batch)`` to minimise. ``batch`` is a ``windsim.fit.TurbineBatch``."""


@dataclass(kw_only=True)
class _OfWind(_HeldOut):
    direction_column: Annotated[str | None, Option("--direction-column NAME")] = None
    """The column that holds the direction from which the wind comes, in degrees from north. With it, the fit finds a
    wind rose, and in a farm the wakes."""
    reference: Annotated[Any, Option("--reference FILE", Topic.REFERENCE, path=True)] = None
    """A file with years of wind from a reanalysis or a distant station. It corrects your shorter record to the long
    term. In Python: also a pandas or xarray object."""
    reference_column: Annotated[str | None, Option("--reference-column NAME", Topic.REFERENCE)] = None
    """The reference's column of wind speed, or its two components as hypot(U,V). Default: guessed."""
    reference_direction_column: Annotated[str | None, Option("--reference-direction-column NAME", Topic.REFERENCE)] = (
        None
    )
    """The reference's column of wind direction. Default: that of the components, or guessed."""
    location: Annotated[str | Sequence[float] | None, Option("--location LAT,LON", Topic.REFERENCE)] = None
    """The latitude and longitude in degrees at which a reference on a grid is read, unless the layout has them."""
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent. Default: 200 in the first round, and half as many in later ones."""
    loss: Loss = None
    """Your own function ``loss(wind, batch)`` to minimise, in place of ``batch.default_loss(wind)``."""


@dataclass
class WindOptions(_OfWind):
    column: Annotated[str | None, Option("--column NAME")] = None
    """The column that holds the wind speed, or its two components as hypot(U,V). Default: guessed."""
    _: KW_ONLY
    std_column: Annotated[str | None, Option("--std-column NAME")] = None
    """For means over about 10 minutes: the column that holds the standard deviation within each. It gives the
    turbulence. Default: the one that is named like the speed; none leaves it out."""
    max_column: Annotated[str | None, Option("--max-column NAME")] = None
    """For such means: the column that holds the highest gust of about 3 s within each. It limits the model's largest
    gusts. Default: the one that is named like the speed; none leaves it out."""


@dataclass
class FarmOptions(_OfWind):
    wind_column: Annotated[str, Option("--wind-column NAME")]
    """The turbines' wind speeds: one column in long format, or a pattern such as 'Wind_*' for one column each."""
    power_column: Annotated[str, Option("--power-column NAME")]
    """The turbines' powers: one column in long format, or a pattern such as 'Power_*' for one column each."""
    _: KW_ONLY
    layout: Annotated[Any, Option("--layout FILE", path=True)]
    """A file with the turbines' positions, under the names that the data use. In Python: also a DataFrame or a
    ``Layout``."""
    rated_power: Annotated[str | float | None, Option("--rated-power 2050kW")] = None
    """The rated power of one turbine, such as 2050kW. Default: a layout's, or the level at which the power flattens."""
    model: Annotated[Any, Option("--model M.json...", path=True)] = None
    """A model file of a turbine or a wind. It supplies the changes that are too fast for the farm's data to show."""


@dataclass
class CascadeOptions(_HeldOut):
    column: Annotated[str | None, Option("--column NAME")] = None
    """The column that holds the wind speed, or its two components as hypot(U,V). Default: guessed."""
    _: KW_ONLY
    classes: Annotated[int | None, Option("--classes N")] = None
    """The number of classes of mean wind speed into which the record is sorted. All hold equally many samples. Default:
    up to 6, each of 12 outer lags or more."""
    outer_lag: Annotated[Duration | None, Option("--outer-lag 10min")] = None
    """The longest lag, rounded to a power of two of samples. Default: 10 min or a little more, within 8,192 samples and
    1/32 of the record."""
    mask: Annotated[str | Iterable[str] | None, Option("--mask KINDS")] = "all"
    """The kinds of faulty samples to leave out: any of spikes,stuck,flat, or all, or none."""
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent. Default: 160. A quarter as many follow on the whole record."""
    loss: Loss = None
    """Your own function ``loss(equation, measured)`` to minimise, in place of ``windsim.fit.conditional_loss``."""


@dataclass
class SolarOptions(FitOptions):
    column: Annotated[str | Sequence[str] | None, Option("--column NAME...")] = None
    """A column that holds global horizontal irradiance (GHI), in W/m2. Default: guessed, or each series of the
    layout."""
    _: KW_ONLY
    latitude: Annotated[float | None, Option("--latitude DEG")] = None
    """The site's latitude in degrees north. Default: as the file states."""
    longitude: Annotated[float | None, Option("--longitude DEG")] = None
    """The site's longitude in degrees east. Default: as the file states."""
    altitude: Annotated[float | None, Option("--altitude M")] = None
    """The site's height above sea level, in m. Default: looked up from its place."""
    layout: Annotated[Any, Option("--layout FILE", path=True)] = None
    """A file with the sensors' positions, under the names that the data use. With it, the fit finds the clouds' speed
    and direction. In Python: also a ``Layout``."""
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent. Default: 128."""
    loss: Loss = None
    """Your own function ``loss(solar, batch)`` to minimise, in place of the mismatch of the statistics."""


@dataclass
class FeedbackOptions(FitOptions):
    column: Annotated[str | Sequence[str] | None, Option("--column NAME...")] = None
    """A column that holds power or irradiance. Several columns share one store."""
    _: KW_ONLY
    lag: Annotated[Duration | None, Option("--lag 2s")] = None
    """The time over which the ramps are taken that should become smaller. Default: 2 s, or one interval of coarser
    data."""
    max_delay: Annotated[Duration | None, Option("--max-delay 30s")] = None
    """The longest delay to try. Default: 30 s, or 15 intervals of coarser data."""
    objective: Annotated[str, Option("--objective flatness|quantile")] = "flatness"
    """What to minimise: the kurtosis of the ramps (flatness), or the size of the largest ones (quantile)."""
    quantile: Annotated[float, Option("--quantile SHARE")] = 0.999
    """For the objective quantile: the share of the ramps that stay below the size that is minimised."""
    efficiency: Annotated[float, Option("--efficiency SHARE")] = 1.0
    """The share of the held-back power that is released again. With 1, nothing is lost."""
    alpha: Annotated[float | None, Option("--alpha SHARE")] = None
    """Fix the share of the power that is held back, from 0 to 1. --freeze alpha fixes it at 0.5."""
    delay: Annotated[Duration | None, Option("--delay 5s")] = None
    """Fix the time for which the power is held back. --freeze delay fixes it at 5 s."""
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent. Default: 60 from each starting point."""
    loss: Loss = None
    """``loss(ramps, valid)`` in place of the objective. ``ramps`` are those after feedback, in units of the rms before,
    and ``valid`` marks those that span no gap."""


@dataclass
class PowerOptions(_HeldOut):
    power_column: Annotated[str | Sequence[str], Option("--power-column NAME...")]
    """The columns that hold power or capacity factors: one for each site, a pattern such as 'farm_*', or one column in
    long format."""
    _: KW_ONLY
    capacity: Annotated[str | float | None, Option("--capacity 4500MW")] = None
    """The total capacity of all sites, such as 4500MW. Default: the layout's, or else the highest power."""
    layout: Annotated[Any, Option("--layout FILE", path=True)] = None
    """A file with the sites' positions and capacities, under the names that the data use. In Python: also a
    ``Layout``."""
    latitude: Annotated[float | None, Option("--latitude DEG")] = None
    """The latitude in degrees north. Give it only for solar power: with a site, the power is taken to be solar."""
    longitude: Annotated[float | None, Option("--longitude DEG")] = None
    """The longitude in degrees east, for solar power."""
    steps: Annotated[int | None, Option("--steps N", Topic.FIT)] = None
    """The number of steps of gradient descent in each of the fit's two parts. Default: 120."""
