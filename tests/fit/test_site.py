"""The fits find the long term, the relation to a reference and the wakes of invented sites."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import windsim
from windsim import Farm, InputError, Layout, Turbine, Wind
from windsim.farm import Wakes
from windsim.fit.farm.wakes import fit_wakes
from windsim.fit.wind.long_term import LongTerm, Series
from windsim.plant.course import Course
from windsim.plant.guidance import Replay
from windsim.wind import Rose

HOUR = 3600.0
MONTHS = 1 + 0.18 * np.cos(2 * np.pi * np.arange(12) / 12)
ROSE = Rose(np.array([1.0, 1, 2, 4, 2, 1, 1, 3, 6, 5, 3, 1]), 8 + np.sin(np.arange(12) * np.pi / 6), np.full(12, 2.3))
SITE = Wind(mean_speed=7.0, rose=ROSE, monthly_speeds=MONTHS, yearly_spread=0.05, turning_time=3 * 86400.0)


@pytest.fixture(scope="module")
def truth():
    options = {"turbines": 1, "conversion": "static", "step": "30min", "dt": "1h", "direction": True}
    return windsim.simulate(model=SITE, start="1990-01-01", duration="30y", **options).astype(float)


def series(run):
    return Series(run.wind_speed.to_numpy(), run.wind_direction.to_numpy(), HOUR, run.index[0].value / 1e9)


def reanalysis(run):
    """Smooth, a quarter too fast, turned by 20 degrees and an hour early, with errors of its own."""
    errors = gaussian_filter1d(np.random.default_rng(0).normal(size=len(run)), 3)
    speed = 1.25 * np.abs(gaussian_filter1d(run.wind_speed.to_numpy(), 1) + 1.2 * errors / errors.std())
    angle = np.radians(run.wind_direction.to_numpy() + 20)
    return pd.DataFrame({"u": -speed * np.sin(angle), "v": -speed * np.cos(angle)}, run.index - pd.Timedelta("1h"))


def replay(table):
    first, direction = table.index[0].value / 1e9 + HOUR / 2, np.degrees(np.arctan2(-table.u, -table.v))
    return Replay(
        *(
            Course(values, first, HOUR)
            for values in (np.hypot(table.u, table.v).to_numpy(), np.unwrap(direction, period=360))
        )
    )


def test_a_long_record_shows_its_rose_its_seasons_and_its_years(truth):
    found = LongTerm.of(series(truth), Wind(), None).fields
    np.testing.assert_allclose(found["monthly_speeds"], MONTHS, atol=0.04)
    np.testing.assert_allclose(found["rose"].frequency, ROSE.shares, atol=0.02)
    np.testing.assert_allclose(
        found["rose"].weibull_scale, ROSE.weibull_scale * 7 / (ROSE.shares @ ROSE.mean_speeds(2)), 0.05
    )
    assert found["yearly_spread"] == pytest.approx(0.05, rel=3 / np.sqrt(60))
    assert found["turning_time"] == pytest.approx(3 * 86400, rel=0.3)


def test_a_short_record_claims_no_seasons(truth):
    assert LongTerm.of(series(truth[:4000]), Wind(), None).fields.keys() == {"rose", "turning_time"}


def test_a_reference_corrects_a_windy_winter_to_the_long_term(truth):
    winter = truth["1994-11":"1995-02"]
    found = LongTerm.of(series(winter), Wind(), replay(reanalysis(truth)))
    relation = found.related.relation
    assert (relation.delay, found.related.bias) == pytest.approx((HOUR, 1.25), rel=0.03)
    assert np.mean(relation.veer) == pytest.approx(-20, abs=2)
    assert winter.wind_speed.mean() > 1.08 * truth.wind_speed.mean()
    assert winter.wind_speed.mean() * found.related.long_term_factor == pytest.approx(
        truth.wind_speed.mean(), rel=0.025
    )
    np.testing.assert_allclose(found.fields["monthly_speeds"], MONTHS, atol=0.05)


def test_a_reference_of_other_dates_or_another_place_is_refused(truth):
    with pytest.raises(InputError, match="shares 0 s with the record"):
        LongTerm.of(series(truth.loc["1995"]), Wind(), replay(reanalysis(truth.loc["1997"])))
    elsewhere = reanalysis(truth.loc["1997"]).shift(-730, "D")
    with pytest.raises(InputError, match="hardly follows"):
        LongTerm.of(series(truth.loc["1995"]), Wind(), replay(elsewhere))


@pytest.mark.slow
def test_a_replay_has_the_sites_mean_and_ramps_and_its_members_span_the_truth(truth, tmp_path):
    reference = reanalysis(truth)
    options = {"direction_column": "wind_direction", "reference": reference, "output": tmp_path / "wind.json"}
    windsim.fit_wind(truth.loc["1995"], "wind_speed", report=tmp_path / "wind.html", **options)
    real = truth.loc["2001"].wind_speed
    period = {"start": "2001-01-01", "duration": "1y", "members": 40, "turbines": 1, "fast_means": True}
    run = windsim.simulate(model=tmp_path / "wind.json", reference=reference, **period).wind_speed.unstack("member")
    assert run.mean(axis=None) == pytest.approx(real.mean(), rel=0.02)
    for lag in (1, 3, 12):
        assert run.diff(lag).std().mean() == pytest.approx(real.diff(lag).std(), rel=0.1)
    days = run.resample("1D").mean()
    assert (
        0.8 < real.resample("1D").mean().between(days.quantile(0.05, axis=1), days.quantile(0.95, axis=1)).mean() < 0.97
    )


def test_a_replay_is_the_same_in_fast_means_and_is_empty_in_a_long_gap(truth):
    reference = reanalysis(truth[:240]).assign(t2m=280.0, sp=9e4)
    reference.iloc[100:120] = reference.iloc[50:52] = np.nan
    options = {"reference": reference, "turbines": 2, "wakes": True, "direction": True}
    fast, exact = (windsim.simulate(fast_means=fast, **options) for fast in (True, False))
    for run in (fast, exact):
        assert np.flatnonzero(run.power_kw.isna()).tolist() == list(range(99, 121))
    assert fast.power_kw.mean() == pytest.approx(exact.power_kw.mean(), rel=0.01)
    assert np.abs((fast.wind_direction - exact.wind_direction + 180) % 360 - 180).median() < 1
    at_sea_level = windsim.simulate(altitude=0.0, **options).power_kw
    partial_load = at_sea_level < 3000
    assert exact.power_kw[partial_load].mean() < 0.95 * at_sea_level[partial_load].mean()


LAYOUT = Layout(("A", "B", "C", "D"), [0, 420, 100, 700], [0, 60, 480, 600])


@pytest.fixture(scope="module")
def scada():
    farm = Farm.build(LAYOUT, Turbine.generic()).replace(wakes=Wakes(direction_offset=30.0))
    wind = Wind(direction_spread=120.0)
    return windsim.simulate(
        model=[farm, wind], tails=False, duration="200d", dt="10min", per_turbine=True, direction=True, fast_means=True
    )


@pytest.mark.xfail(reason="on most seeds the fit takes the next smaller growth that it tries")
def test_the_wakes_show_their_growth(scada):
    speed, direction = scada.filter(like="wind_speed_").to_numpy(float).T, scada.wind_direction.to_numpy(float)
    found = fit_wakes(Farm.build(LAYOUT, Turbine.generic()), Wind().without_tails(), speed, direction, 600.0)
    assert found.wakes.growth == Wakes().growth


def test_the_wakes_show_a_vane_that_is_misaligned(scada):
    speed = scada.filter(like="wind_speed_").to_numpy(float).T
    farm, direction = Farm.build(LAYOUT, Turbine.generic()), scada.wind_direction.to_numpy(float)
    found = fit_wakes(farm, Wind().without_tails(), speed, direction, 600.0)
    assert found.wakes.direction_offset == 30 and found.explained > 0.8
    assert np.abs(found.wakes.speed_ups - 1).mean() < 0.01
    shuffled = fit_wakes(farm, Wind(), speed, np.random.default_rng(0).permutation(direction), 600.0)
    assert shuffled.explained < 0.15 and shuffled.wakes.direction_offset == 0


@pytest.mark.slow
def test_a_fitted_farm_has_the_undisturbed_wind_and_the_measured_power(scada, tmp_path):
    options = {"layout": LAYOUT, "rated_power": "2MW", "direction_column": "wind_direction"}
    windsim.fit_farm(
        scada, "wind_speed", "power_kw", output=tmp_path / "farm.json", report=tmp_path / "farm.html", **options
    )
    found = windsim.Simulation(
        model=tmp_path / "farm.json", duration="1y", dt="1h", members=8, fast_means=True
    ).summary()
    assert found["wakes"] and 0.02 < found["energy"]["wake_loss"] < 0.08
    assert found["mean_power_kw"] == pytest.approx(scada.power_kw.mean(), rel=0.04)
    assert scada.wind_speed.mean() < found["long_term_wind_speed"] < 1.04 * scada.wind_speed.mean()
