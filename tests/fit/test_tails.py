"""Fits of what bends the tails, on simulated masts and farms whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError, Turbine, Wind
from windsim.fit.wind.matching import Knob, Matcher
from windsim.fit.wind.weather import Weather
from windsim.turbine import Drift


def logged(wind, days, seed=5):
    """What a logger keeps of 3 s means."""
    run = windsim.simulate(model=wind, turbines=1, conversion="static", duration=f"{days}d", dt="3s", seed=seed)
    return run.wind_speed.astype(float).resample("10min").agg(["mean", "std", "max"]).add_prefix("speed_")


def test_matching_finds_a_root_and_leaves_frozen_parameters():
    knobs = [Knob("skewness", 0.5, start=0.0), Knob("gust_ceiling", 0.5, scales=True, start=4.0)]

    def errors(wind):
        return np.array([wind.skewness - 0.3, np.log((wind.gust_ceiling or 1) / 2)]) / 0.01

    found = Matcher(["skewness", "gust_ceiling"])(Wind(), knobs, errors)
    assert (found.skewness, found.gust_ceiling) == pytest.approx((0.3, 2.0), rel=0.01)
    assert Matcher(["skewness"])(Wind(), knobs, errors).gust_ceiling == Wind().gust_ceiling


def test_a_column_that_holds_no_gusts_is_refused():
    random = np.random.default_rng(0)
    speed = pd.Series(8 + random.normal(size=3000), pd.date_range("2024-01-01", periods=3000, freq="10min"))
    with pytest.raises(InputError, match="'lowest' is no highest gust"):
        windsim.fit_wind(pd.DataFrame({"speed": speed, "lowest": speed - 2}), "speed", max_column="lowest")


@pytest.mark.slow
def test_a_masts_fit_gives_its_gusts_and_its_skewness():
    truth = Wind(intermittency=0.07, turbulence_daily_amplitude=0.4, gust_ceiling=2.0)
    mast = logged(truth, 240)
    columns = {"column": "speed_mean", "std_column": "speed_std", "progress": False}
    bounded, free = (windsim.fit_wind(mast, max_column=name, **columns).model for name in ("speed_max", "none"))

    def gusts(rows):
        return np.quantile(rows.speed_max - rows.speed_mean, [0.5, 0.999, 1])

    real = gusts(mast)
    assert gusts(logged(bounded, 240, 6))[:2] == pytest.approx(real[:2], rel=0.08)
    assert free.gust_ceiling == Wind().gust_ceiling > bounded.gust_ceiling
    assert gusts(logged(free.replace(gust_ceiling=None, weather_ceiling=None), 240, 6))[2] > 1.2 * real[2]
    assert bounded.skewness == pytest.approx(truth.skewness, abs=0.25)


@pytest.mark.slow
def test_a_masts_fit_gives_the_daily_cycle_of_its_turbulence():
    mast = logged(Wind(turbulence_daily_amplitude=0.4), 120)
    found = windsim.fit_wind(mast, "speed_mean", std_column="speed_std", progress=False).model
    assert found.turbulence_daily_amplitude == pytest.approx(0.4, rel=0.1)


def test_the_default_ceiling_rises_only_where_a_record_asks_for_it():
    def ceiling(days, **fields):
        return Weather(np.ones(144 * days), 600.0, 0.0).with_room(Wind(**fields)).weather_ceiling

    assert ceiling(2) == ceiling(365, intermittency=0.01) == Wind().weather_ceiling
    assert Wind().weather_ceiling < ceiling(14, intermittency=0.08) < ceiling(365, intermittency=0.08)
    assert ceiling(365, intermittency=0.08, weather_ceiling=2.0) == 2.0


def test_a_fit_of_means_keeps_the_default_tails_of_gusts_and_the_size_of_their_deviations():
    mast = logged(Wind(turbulence_intensity=0.15), 10)
    fitted = windsim.fit_wind(mast, "speed_mean", max_column="none", progress=False)
    unseen = {"skewness", "turbulence_skewness", "gust_ceiling", "front_share"}
    assert unseen <= set(fitted.model.default_tails) <= set(fitted.results["defaults"])
    again = windsim.downscale(mast, "speed_mean", model=fitted, dt="3s", members=4).wind_speed.to_numpy()
    deviations = again.reshape(-1, 200).std(axis=1)
    assert np.sqrt(np.mean(deviations**2)) == pytest.approx(np.sqrt(np.mean(mast.speed_std**2)), rel=0.05)


@pytest.mark.slow
def test_a_turbines_fit_finds_its_drift_and_its_faster_rises():
    generic = Turbine.generic()
    truth = generic.replace(drift=Drift(0.04), dynamics=generic.dynamics.replace(rise_factor=2.0))
    record = windsim.simulate(model=truth, turbines=1, duration="10d", dt="2s", mean_wind=7)
    found = windsim.fit_turbine(record, "wind_speed", "power_kw", rated_power="2MW", fit_wind=False, progress=False)
    assert found.model.drift.spread == pytest.approx(0.04, rel=0.35)
    assert found.model.dynamics.rise_factor == pytest.approx(2.0, rel=0.3)


@pytest.mark.slow
def test_a_farms_fit_tells_fronts_from_none():
    found = []
    for share in (None, 0.2):
        wind, layout = Wind(front_share=share, intermittency=0.07, coherence_time=900.0), windsim.Layout.generate(6)
        options = {"duration": "200d", "dt": "10min", "per_turbine": True, "fast_means": True, "wakes": False}
        record = windsim.simulate(model=wind, layout=layout, **options)
        fitted = windsim.fit_farm(record, "wind_speed_*", "power_kw_*", layout=layout, progress=False)
        found.append(fitted.parts["wind"].front_share)
    assert found[0] < 0.04 and found[1] > 0.08
