import numpy as np
import pytest

from tests.checks import agrees, assert_agrees, flatness
from windsim.fit.wind import moments as wind_moments
from windsim.fit.wind import weather as wind_weather
from windsim.fit.wind.moments import Components
from windsim.fit.wind.targets import log_moments
from windsim.kernels import Kernel
from windsim.wind import Wind, climate, wind_field
from windsim.wind.model import GAIN_FREQUENCIES

STEP = 4.0
LAGS = [1, 4, 16, 150]
SHAPED = Wind(
    mean_speed=6.0,
    weather_time=7200.0,
    intermittency=0.02,
    intermittency_time=7200.0,
    turbulence_intensity=0.18,
    turbulence_intermittency=0.02,
    spectrum_gains=0.3 * np.log(GAIN_FREQUENCIES / 0.01).clip(-2, 2),
    intermittency_gains=0.4 * np.log(GAIN_FREQUENCIES / 0.01).clip(-2, 2),
    small_eddy_fade=0.4,
    marginal_stretch=np.array([0, 0.2, 0.4, 0.2, -0.4, -0.3, 0, 0.2, 0.2]),
).without_tails()


@pytest.fixture(scope="module")
def field():
    return wind_field(SHAPED, step=STEP)


@pytest.fixture(scope="module")
def runs(field):
    return np.array(field.sample(43200, members=24), float)[..., 0].T


def test_the_closed_forms_give_the_moments_of_the_simulation(field, runs):
    seconds = [lag * STEP for lag in LAGS]
    probes = wind_moments.probes(field.grid, STEP, [*seconds, 1e6], [*map(wind_moments.increment, [*seconds, 1e6])])
    predict = Kernel(
        lambda wind: wind_weather.predict(Components.of(wind, field.grid, wind_moments.stated_scale(wind)), probes)
    )
    found, other = predict(SHAPED), predict(SHAPED.replace(intermittency_gains=np.full(17, -4.0)))
    rms = np.exp([log_moments(run, LAGS)[0] for run in runs])
    flat = [[flatness(run, lag) for lag in LAGS] for run in runs]
    assert_agrees(rms, np.exp(found["rms"][:-1]), 0.02)
    assert_agrees(flat, np.exp(found["flatness"]), 0.06)
    assert not agrees(flat, np.exp(other["flatness"]), 0.06)


def test_a_shaped_wind_keeps_its_mean_and_its_turbulence_intensity(runs):
    assert_agrees(runs.mean(axis=1), 6.0, 0.005)
    assert_agrees(runs.reshape(len(runs), -1, 150).std(axis=2).mean(axis=1), 0.18 * 6, 0.12)  # 4 s means vary less


def test_the_stretched_marginal_rises_and_has_an_inverse():
    normal = np.linspace(-3.5, 3.5, 141)
    speed, back = Kernel(lambda w: (s := climate.marginal_speed(w, normal), climate.standardised(w, s)))(SHAPED)
    assert np.all(np.diff(speed) > 0)
    np.testing.assert_allclose(back, normal, atol=0.01)


def test_the_daily_harmonic_is_found_from_any_start_and_not_in_noise():
    hours = 5 + (np.arange(30 * 24) + 0.5)
    noise = np.random.default_rng(0).normal(0, 0.1, hours.size)
    cycle = 0.1 * np.cos(2 * np.pi * (hours - 23) / 24)
    amplitude, peak = wind_weather.daily_harmonic(1 + cycle + noise, 3600, 5 * 3600, 0.1)
    assert amplitude == pytest.approx(0.1, abs=0.02)
    assert peak == pytest.approx(23, abs=0.8)
    assert wind_weather.daily_harmonic(1 + noise, 3600, 0, 0.1)[0] < 0.02
