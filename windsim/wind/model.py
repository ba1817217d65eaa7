"""The wind climate of a site."""

from typing import Self

import numpy as np

from windsim.errors import BadValue, InputError, suggest
from windsim.parameters import Model, Value, Values, parameter, pytree, static
from windsim.units import DAY
from windsim.wind.reference import Reference
from windsim.wind.rose import Rose

IEC_REFERENCE_INTENSITY = {"A": 0.16, "B": 0.14, "C": 0.12}

GAIN_FREQUENCIES = 2.0 ** np.arange(-13, 4)
"""Hertz: one to the octave, from a period of about two hours to 8 Hz. Gains are constant beyond both ends."""

STRETCH_KNOTS = np.linspace(-3, 3, 9)
"""Standard deviations of the weather. Beyond them the marginal goes on as the Weibull does."""

REGIME = ("rose", "turning_time", "monthly_speeds", "monthly_turbulence", "yearly_spread", "reference")
"""The fields that describe the direction, the seasons and the long term."""

TAILS = ("skewness", "skewness_time", "turbulence_skewness", "gust_leaning", "gust_ceiling", "weather_ceiling")
"""The fields that bend the tails of the increments."""

NO_TAILS = {
    "skewness": None,
    "skewness_time": None,
    "turbulence_skewness": None,
    "gust_ceiling": None,
    "weather_ceiling": None,
    "front_share": None,
    "turbulence_coupling": 0.55,
}
"""The values that turn the default tails off. Without ceilings, a weaker coupling gives the power its flatness."""

_USUAL_TURNING_TIME = 2 * DAY


@pytree
class Wind(Model):
    """The wind of a site at one height, from its climate down to its gusts. ``fit_wind`` learns one from measurements.

    The speed has two parts. The *weather* is the slow part, with all changes that take more than a few minutes, and it
    follows a Weibull distribution. The *turbulence* is the fast part. It has the Kaimal spectrum of IEC 61400-1, and
    grows with the slow speed. In both parts, large changes come in bursts, which is called intermittency.

    Most users set only the first four parameters. docs/models.md gives the equations and the source of each default.

    Args:
        steady: Whether to leave the weather out, so that every run has ``mean_speed`` as its mean.
        rose: A ``windsim.wind.Rose``, which says how often and how strongly the wind comes from each direction.
        reference: A ``windsim.wind.Reference``, which says how the site follows a long record.

    Examples:
        >>> offshore = windsim.Wind(mean_speed=9.5, turbulence_intensity=0.07)
        >>> power = windsim.simulate(model=offshore, turbines=3, duration="1h")
    """

    mean_speed: Value = parameter(
        "m/s",
        "long-term mean wind speed; usually 6 to 10, and a single day can be far from it",
        default=8.0,
        low=0.1,
        high=50,
    )
    weibull_shape: Value = parameter(
        "",
        "Weibull shape k of the slow wind speed; about 2, and higher for a steadier wind",
        default=2.2,
        low=1,
        high=12,
    )
    turbulence_intensity: Value = parameter(
        "",
        "standard deviation within 10 minutes over the mean speed; about 0.06 at sea, 0.10 to 0.15 on land",
        default=0.11,
        low=0,
        high=0.6,
    )
    intermittency: Value = parameter(
        "",
        "how strongly the slow wind's changes come in bursts (lambda); 0 is Gaussian, 0.02 to 0.08 is usual",
        default=0.04,
        low=0,
        high=0.2,
    )
    hurst: Value = parameter(
        "",
        "exponent H with which the slow wind's ramps grow as lag^H; turbulence has about 1/3",
        default=0.36,
        low=0.1,
        high=0.8,
    )
    weather_time: Value = parameter("s", "correlation time of the slow wind", default=1.5 * DAY, low=600, high=10 * DAY)
    monthly_share: Value | None = parameter(
        "",
        "share of the slow wind's spectrum that is kept beyond two weeks; None keeps all",
        default=0.05,
        low=0.04,
        high=1,
    )
    intermittency_time: Value = parameter(
        "s", "longest time for which a burst lasts (T)", default=DAY, low=600, high=30 * DAY
    )
    intermittency_range: Value = parameter(
        "m", "longest distance over which a burst reaches (xi)", default=600e3, low=100, high=2e7
    )
    coherence_time: Value = parameter(
        "s", "time scale above which two sites 500 m apart have the same slow wind", default=300.0, low=1, high=DAY
    )
    coherence_exponent: Value = parameter(
        "", "exponent with which the coherence time grows with distance (beta)", default=0.6, low=0.05, high=1
    )
    length_scale: Value = parameter(
        "m", "size of the large eddies (Kaimal integral length)", default=340.2, low=0.5, high=5000
    )
    turbulence_exponent: Value = parameter(
        "", "turbulence grows as the slow speed to this power", default=0.7, low=0, high=2
    )
    turbulence_coupling: Value = parameter(
        "", "turbulence grows as the size of the slow wind's changes to this power", default=0.7, low=0, high=2
    )
    turbulence_intermittency: Value | None = parameter(
        "", "intermittency below ten minutes; None takes a third of intermittency", default=None, low=0, high=0.2
    )
    daily_amplitude: Value = parameter(
        "", "amplitude of the daily cycle over the mean speed", default=0.05, low=0, high=0.5
    )
    daily_peak_hour: Value = parameter("h", "UTC hour of the highest mean speed", default=14.0, low=0, high=24)
    turbulence_daily_amplitude: Value = parameter(
        "", "amplitude of the daily cycle of log turbulence", default=0.15, low=0, high=1.5
    )
    turbulence_peak_hour: Value = parameter("h", "UTC hour of the strongest turbulence", default=13.0, low=0, high=24)
    direction: Value = parameter("deg", "prevailing direction, clockwise from north", default=250.0, low=0, high=360)
    direction_spread: Value = parameter("deg", "standard deviation of the direction", default=70.0, low=0, high=360)
    steady: bool = static(default=False)
    spectrum_gains: Values | None = parameter(
        "", "log of the turbulence spectrum over Kaimal's; given at 2^-13, 2^-12 ... 8 Hz", default=None, low=-7, high=7
    )
    intermittency_gains: Values | None = parameter(
        "",
        "log of a factor on the turbulence's intermittency; given at 2^-13, 2^-12 ... 8 Hz",
        default=None,
        low=-4,
        high=4,
    )
    small_eddy_fade: Value | None = parameter(
        "",
        "share of the large eddies' bursts that is lost each time the time scale halves",
        default=None,
        low=0,
        high=1,
    )
    small_eddy_exponent: Value = parameter(
        "", "eddies that have lost all those bursts grow as the slow speed to this power", default=1.0, low=0, high=2
    )
    usual_activity: Value | None = parameter(
        "m/s", "usual second difference of 10-minute means; above it, downscaling adds gusts", default=None, above=0
    )
    marginal_stretch: Values | None = parameter(
        "",
        "log of the speed distribution's width over the Weibull's; given at -3, -2.25 ... 3 sigma",
        default=None,
        low=-2,
        high=2,
    )
    sweeping_speed: Value | None = parameter(
        "m/s",
        "the coherence time is at least the distance over this speed; None sets no limit",
        default=None,
        low=0.5,
        high=100,
    )
    front_share: Value | None = parameter(
        "",
        "share of the time, the most changeable, in which fronts pass; None has no fronts",
        default=0.15,
        low=0.01,
        high=0.5,
    )
    front_speed: Value = parameter(
        "m/s",
        "speed of a front; in it, the coherence time is the distance over this speed",
        default=20.0,
        low=1,
        high=100,
    )
    rose: Rose | None = None
    turning_time: Value | None = parameter(
        "s", "correlation time of the direction; unset, two days", default=None, low=600, high=10 * DAY
    )
    monthly_speeds: Values | None = parameter(
        "", "mean speed of January to December; only the ratios count", default=None, above=0, high=100
    )
    monthly_turbulence: Values | None = parameter(
        "", "size of the turbulence at a given speed in those months, as ratios", default=None, above=0, high=100
    )
    yearly_spread: Value | None = parameter(
        "", "standard deviation of a year's mean speed over the long-term mean", default=None, low=0, high=0.1
    )
    reference: Reference | None = None
    skewness: Value | None = parameter(
        "",
        "above 0, the slow wind rises faster than it falls; with None, rises and falls are alike",
        default=0.45,
        low=-1,
        high=1,
    )
    skewness_time: Value | None = parameter(
        "s", "period beyond which the skewness fades; with None, it acts on all", default=10_000.0, low=600, high=3e6
    )
    turbulence_skewness: Value | None = parameter(
        "", "above 0, gusts rise faster than they fall", default=0.4, low=-1, high=1
    )
    gust_leaning: Value | None = parameter(
        "", "above 0, gusts are rougher and reach further than lulls", default=None, low=-1, high=1
    )
    gust_ceiling: Value | None = parameter(
        "", "largest size of the turbulence over its usual size; None sets no limit", default=3.2, low=1, high=30
    )
    weather_ceiling: Value | None = parameter(
        "",
        "largest size of the slow wind's changes over their usual size; None sets no limit",
        default=3.5,
        low=1,
        high=30,
    )
    large_eddy_time: Value | None = parameter(
        "s", "period below which small_eddy_fade acts; unset, 200 s", default=None, low=5, high=200
    )
    activity_daily_amplitude: Value | None = parameter(
        "", "amplitude of the daily cycle of the log of usual_activity", default=None, low=-1.5, high=1.5
    )
    height: Value | None = parameter(
        "m", "height above ground at which this wind was measured; unset, that of the hubs", default=None, above=0
    )
    shear_exponent: Value | None = parameter(
        "", "the speed grows as the height to this power; unset, 0.2", default=None, low=-1, high=1
    )

    @classmethod
    def iec(cls, mean_speed: Value = 8.0, turbulence_class: str = "B") -> Self:
        """Make the Gaussian wind of the normal turbulence model of IEC 61400-1, for hubs above 60 m.

        Args:
            mean_speed: The mean speed at the hub, in m/s.
            turbulence_class: ``"A"`` for high, ``"B"`` for medium or ``"C"`` for low turbulence.

        Returns:
            A steady ``Wind``.
        """
        if turbulence_class not in IEC_REFERENCE_INTENSITY:
            hint = suggest(turbulence_class, IEC_REFERENCE_INTENSITY)
            raise InputError(f"unknown turbulence class {turbulence_class!r}; {hint}")
        deviation = IEC_REFERENCE_INTENSITY[turbulence_class] * (0.75 * mean_speed + 5.6)
        return cls(mean_speed=mean_speed, turbulence_intensity=deviation / mean_speed).gaussian()

    @classmethod
    def regional(cls) -> Self:
        """Make the wind for plants that are spread over hundreds of kilometres, as chosen on Ireland's total power.

        Its mean speed is an effective one, which gives the generic turbine the load of a real fleet.

        Returns:
            A ``Wind``.
        """
        return cls(mean_speed=6.7, weather_time=1.25 * DAY, monthly_share=1.0, sweeping_speed=7.0)

    @property
    def default_tails(self) -> list[str]:
        """The names of the fields of the tails that have their default values."""
        return [name for name in NO_TAILS if getattr(self, name) == getattr(Wind, name)]

    def without_tails(self) -> Self:
        """Leave out the default skewness, ceilings and fronts, as ``--no-tails`` does.

        A value that was fitted or given stays, because the other parameters were chosen to go with it. So do the
        fronts of a wind with a ``sweeping_speed``, such as the regional one.

        Returns:
            The changed copy.
        """
        changes = {name: NO_TAILS[name] for name in self.default_tails}
        if self.sweeping_speed is not None:
            # A region's fronts were chosen together with this speed, and are part of its coherence.
            changes.pop("front_share", None)
        return self.replace(**changes)

    def gaussian(self) -> Self:
        """Make the usual Gaussian model of this wind, for comparison.

        Returns:
            A steady ``Wind`` with the same mean and turbulence intensity, and without bursts.
        """
        refinements = ("spectrum_gains", "intermittency_gains", "small_eddy_fade", "usual_activity", *TAILS)
        plain = self.without_tails().replace(**dict.fromkeys(refinements))
        return plain.replace(intermittency=0.0, turbulence_intermittency=None, steady=True)

    @property
    def gust_intermittency(self) -> Value:
        """The intermittency that the turbulence has, whether ``turbulence_intermittency`` is set or not."""
        return self.intermittency / 3 if self.turbulence_intermittency is None else self.turbulence_intermittency

    @property
    def has_regime(self) -> bool:
        """Whether all sites share a direction, seasons or years."""
        return any(getattr(self, name) is not None for name in REGIME)

    @property
    def usual_turning_time(self) -> Value:
        return _USUAL_TURNING_TIME if self.turning_time is None else self.turning_time

    def without_regime(self) -> Self:
        return self.replace(**dict.fromkeys(REGIME))

    def with_shared_direction(self) -> Self:
        """With one direction for all sites, as wakes need."""
        return self.replace(turning_time=self.usual_turning_time)

    def _check(self, prefix: str) -> None:
        for name in ("monthly_speeds", "monthly_turbulence"):
            if getattr(self, name) is not None and np.shape(getattr(self, name)) != (12,):
                raise BadValue(prefix + name, "must be a list of 12 values, from January to December")
        for name in ("spectrum_gains", "intermittency_gains"):
            if getattr(self, name) is not None and np.shape(getattr(self, name)) != GAIN_FREQUENCIES.shape:
                raise BadValue(
                    f"{prefix}{name}", f"must be a list of {GAIN_FREQUENCIES.size} values, one to the octave"
                )
        if self.marginal_stretch is not None and np.shape(self.marginal_stretch) != STRETCH_KNOTS.shape:
            raise BadValue(f"{prefix}marginal_stretch", f"must be a list of {STRETCH_KNOTS.size} values")
        # A Weibull speed varies by about 1/k of its mean, and the daily cycle is part of that.
        most = 0.9 / float(self.weibull_shape)
        if not self.steady and self.daily_amplitude > most:
            raise BadValue(
                f"{prefix}daily_amplitude",
                f"{float(self.daily_amplitude):g} is more variation than weibull_shape "
                f"{float(self.weibull_shape):g} allows; use at most {most:.2f}",
            )
