"""The field gives back what went in. Members are independent, so their scatter is the standard error."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy import optimize, signal, special, stats

from tests.checks import agrees, assert_agrees, flatness
from windsim import InputError, noise
from windsim.wind import Wind, wind_field, window

WEATHER = Wind(turbulence_intensity=0.0, daily_amplitude=0.0).without_tails()
LINE = np.array([[0, 0], [500, 0], [2000, 0], [6000, 0], [20000, 0], [0, 0]], float)


def ten_minute_means(wind, positions=None, members=16):
    """Nearly a year of each member, as (time, members, sites)."""
    return np.array(wind_field(wind, positions, step=600).sample(50_000, members=members), float)


def seconds(wind, **options):
    """Ten minutes at 1 s of each of 2,000 members, as (time, members)."""
    return np.array(wind_field(wind).sample(600, members=2000, **options), float)[..., 0]


@pytest.mark.parametrize(("mean", "shape"), [(8.0, 2.2), (5.5, 1.6), (10.0, 3.0)])
def test_weibull_parameters(mean, shape):
    speed = ten_minute_means(Wind(mean_speed=mean, weibull_shape=shape))[::12, :, 0]
    fits = np.array([stats.weibull_min.fit(member, floc=0) for member in speed.T])
    assert speed.min() > 0
    assert_agrees(speed.mean(axis=0), mean, 0.003)
    assert_agrees(fits[:, 0], shape, 0.02)
    assert_agrees(fits[:, 2], mean / special.gamma(1 + 1 / shape), 0.01)
    assert not agrees(fits[:, 0], 2.0, 0.02)


@pytest.mark.parametrize(
    "wind",
    [
        Wind(),
        Wind(turbulence_intensity=0.05).without_tails(),
        Wind(mean_speed=5.0, turbulence_intensity=0.2, intermittency=0.08),
        Wind(steady=True),
    ],
)
def test_turbulence_intensity_is_delivered(wind):
    speed = np.concatenate([seconds(wind, clock=hour * 3600.0, seed=hour) for hour in range(0, 24, 6)], axis=1)
    groups = speed.reshape(600, -1, 40)
    assert_agrees(groups.mean(axis=(0, 1)), wind.mean_speed)
    assert_agrees(groups.std(axis=0).mean(axis=0) / groups.mean(axis=(0, 1)), wind.turbulence_intensity, 0.02)


@pytest.mark.parametrize(("share", "least", "most"), [(0.05, 0.03, 0.06), (1.0, 0.1, 0.16)])
def test_a_month_has_the_mean_speed_unless_months_are_to_differ(share, least, most):
    months = ten_minute_means(Wind(monthly_share=share))[: 11 * 4320].reshape(11, 4320, -1).mean(axis=1)
    assert least < np.sqrt(np.mean((months / 8 - 1) ** 2)) < most


@pytest.mark.parametrize("hours", [2, 9, 72])
def test_weather_of_any_duration_has_the_weibull_variance(hours):
    variation = np.sqrt(special.gamma(1 + 2 / 2.2) / special.gamma(1 + 1 / 2.2) ** 2 - 1)
    speed = ten_minute_means(WEATHER.replace(weather_time=3600.0 * hours, intermittency=0.0))[..., 0]
    assert_agrees(speed.std(axis=0), 8 * variation, 0.04)  # 10-minute means vary a little less


def test_an_intensity_below_that_of_the_weather_is_refused():
    with pytest.raises(InputError, match=r"turbulence_intensity 0\.01 is below"):
        wind_field(Wind(turbulence_intensity=0.01))


@pytest.mark.parametrize("hurst", [0.25, 0.36, 0.45])
def test_hurst_exponent(hurst):
    speed = ten_minute_means(WEATHER.replace(hurst=hurst))[..., 0]
    frequency, density = signal.welch(speed, 1 / 600, nperseg=4096, axis=0)
    band = (frequency > 1e-5) & (frequency < 1e-4)
    assert_agrees(-(np.polyfit(np.log(frequency[band]), np.log(density[band]), 1)[0] + 1) / 2, hurst, 0.03)


def magnitudes(speed):
    """Log sizes of the increments of Gaussianised speeds, which takes out the Weibull transform's own modulation."""
    normal = stats.norm.ppf(stats.weibull_min.cdf(speed, 2.2, scale=8 / special.gamma(1 + 1 / 2.2)))
    sizes = np.log(np.abs(np.diff(normal, axis=0)) + 1e-5)
    return sizes - sizes.mean(axis=0)


@pytest.mark.parametrize("intermittency", [0.0, 0.04, 0.1])
def test_intermittency_in_time(intermittency):
    sizes = magnitudes(ten_minute_means(WEATHER.replace(intermittency=intermittency))[..., 0])
    lags = np.array([6, 8, 12, 16, 24, 32, 48, 64])
    slope, intercept = np.polyfit(np.log(lags * 600), [np.mean(sizes[lag:] * sizes[:-lag], axis=0) for lag in lags], 1)
    assert_agrees(-slope, intermittency, 0.05)
    if intermittency:
        assert np.exp(-intercept.mean() / slope.mean()) == pytest.approx(86400, rel=0.25)


def test_intermittency_in_space():
    far = np.array([[0, 0], [25e3, 0], [50e3, 0], [100e3, 0], [200e3, 0], [300e3, 0]])
    sizes = magnitudes(ten_minute_means(WEATHER, far))
    covariance = np.mean(sizes[..., :1] * sizes[..., 1:], axis=0)
    slope, intercept = np.polyfit(np.log(far[1:, 0]), covariance.T, 1)
    assert_agrees(-slope, 0.04, 0.05)
    assert np.exp(-intercept.mean() / slope.mean()) == pytest.approx(600e3, rel=0.25)


@pytest.mark.parametrize(("beta", "time"), [(0.6, 1200.0), (0.3, 2400.0), (0.9, 900.0)])
def test_coherence_times(beta, time):
    wind = WEATHER.replace(coherence_exponent=beta, coherence_time=time, weather_time=864000.0, weibull_shape=3.6)
    speed = (
        np.array(wind_field(wind, LINE, step=60).sample(120_000, members=16), float).reshape(-1, 10, 16, 6).mean(axis=1)
    )
    lags = np.array([0, 1, 2, 4, 8, 16, 32])

    def equation_5(lag, level, tau):
        """For 10-minute means: averaged over pairs of instants, less the variance that the averaging removes."""
        apart = 600 * np.subtract.outer(*[np.arange(40) / 40] * 2).ravel()
        between = np.mean(((lag[:, None] + apart) ** 2 + tau**2) ** 0.36, axis=1)
        return level + np.log(between - np.mean(np.abs(apart) ** 0.72))

    def fitted(member, site):
        structure = [np.mean((speed[lag:, member, site] - speed[: len(speed) - lag, member, 0]) ** 2) for lag in lags]
        return abs(optimize.curve_fit(equation_5, lags * 600.0, np.log(structure), [-8, time])[0][1])

    times = np.array([[fitted(member, site) for site in (1, 2, 3)] for member in range(16)])
    assert_agrees(np.polyfit(np.log(LINE[1:4, 0]), np.log(times.T), 1)[0], beta, 0.08)
    assert_agrees(times[:, 1], time * 4**beta, 0.1)
    assert np.std(speed[..., 5] - speed[..., 0]) < 0.05, "two sites at one spot have the same wind"


def test_daily_cycle():
    speed = ten_minute_means(Wind(daily_amplitude=0.15, daily_peak_hour=3.0))[: 144 * 347, :, 0]
    phase = np.exp(2j * np.pi * (np.arange(len(speed)) + 0.5) / 144)
    harmonic = 2 * phase @ speed / len(speed) / 8
    assert_agrees(np.abs(harmonic), 0.15)
    assert_agrees(np.angle(harmonic) * 24 / (2 * np.pi), 3.0)


def test_each_site_has_its_own_mean():
    speed = wind_field(Wind(steady=True), LINE[:2], 600, speed_factors=np.array([0.9, 1.2])).sample(500, members=16)
    assert_agrees(np.mean(speed, axis=0), np.array([7.2, 9.6]))


def test_direction():
    field = wind_field(Wind(direction=10.0, direction_spread=40.0), step=600)
    angle = np.array(jax.jit(lambda: field.direction(noise.lanes(0, 16), window(field.grid), 50_000))(), float)
    assert_agrees(angle.mean(axis=0), 10)
    assert_agrees(angle.std(axis=0), 40, 0.02)


def test_iec_wind_is_gaussian_with_the_normal_turbulence_model():
    speed = seconds(Wind.iec(10.0, "A"))
    assert_agrees(speed.std(axis=0), 0.16 * (0.75 * 10 + 5.6), 0.01)
    groups = speed.reshape(600, -1, 20)
    for lag in (1, 8, 64):
        assert_agrees(flatness(groups, lag, axis=(0, 1)), 3, 0.005)
    assert not agrees(flatness(seconds(Wind(steady=True)).reshape(600, -1, 20), 1, axis=(0, 1)), 3, 0.1)


@pytest.mark.parametrize("step", [0.1, 1.0])
def test_iec_wind_has_the_kaimal_spectrum_and_the_iec_coherence(step):
    field = wind_field(Wind.iec(10.0), np.array([[0.0, 0], [20, 0]]), step)
    speed = np.array(field.sample(2**19, members=4), float)
    frequency, density = signal.welch(speed, 1 / step, nperseg=8192, axis=0)
    edges = np.geomspace(1e-3, 0.3, 9) / step
    bands = [(frequency >= low) & (frequency < high) for low, high in pairwise(edges)]
    kaimal = 4 * 34.02 / (1 + 6 * frequency * 34.02) ** (5 / 3) * np.sinc(frequency * step) ** 2
    ratio = np.array([density[band].mean() / kaimal[band].mean() for band in bands])
    np.testing.assert_allclose(ratio, np.median(ratio), rtol=0.15)
    cross = signal.csd(speed[..., 0], speed[..., 1], 1 / step, nperseg=8192, axis=0)[1].real
    # An octave has one correlation for its whole band, which limits the match; docs/models.md states this bound.
    iec = np.exp(-12 * np.hypot(frequency * 20 / 10, 0.12 * 20 / 340.2))
    np.testing.assert_allclose(
        [cross[band].mean() / density[band].mean() for band in bands], [iec[band].mean() for band in bands], atol=0.15
    )


def test_any_window_is_part_of_one_series_that_does_not_repeat():
    field = wind_field(Wind())
    whole = seconds(Wind(), start=2**33 + 5)
    np.testing.assert_allclose(field.sample(100, start=2**33 + 338, members=[7])[:, 0, 0], whole[333:433, 7], atol=1e-3)
    assert abs(np.corrcoef(whole[0], seconds(Wind(), start=2**32 + 5)[0])[0, 1]) < 4 / np.sqrt(2000)


def test_variance_does_not_ripple_with_the_grid():
    speed = np.array(wind_field(Wind.iec()).sample(600, members=2000), float)[:513, :, 0]
    by_phase = np.mean(np.diff(speed, axis=0).reshape(-1, 8, 2000) ** 2, axis=(0, 2))
    np.testing.assert_allclose(by_phase, by_phase.mean(), rtol=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"mean_speed": -1.0}, "mean_speed"), ({"hurst": np.nan}, "hurst"), ({"daily_amplitude": 0.5}, "at most")],
)
def test_bad_parameters_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        wind_field(Wind(**changes))


def test_a_coarse_step_gives_the_correlations_of_averaged_fine_steps():
    wind = WEATHER.replace(intermittency=0.0)
    fine = (
        np.array(wind_field(wind, LINE, step=60).sample(120_000, members=16), float).reshape(-1, 10, 16, 6).mean(axis=1)
    )
    averaged, coarse = (
        np.corrcoef(np.diff(speed, axis=0).reshape(-1, 6).T)[0, 1:4] for speed in (fine, ten_minute_means(wind, LINE))
    )
    np.testing.assert_allclose(coarse, averaged, atol=0.08)
