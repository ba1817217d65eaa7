import jax
import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError
from windsim.fit.solar.data import observe
from windsim.solar import Site, Solar
from windsim.solar.sun import interval_means, months_since_1970

MONTHS = np.array([0.4, 0.45, 0.55, 0.68, 0.7, 0.9, 0.95, 0.8, 0.6, 0.5, 0.3, 0.38])
PLACE = {"latitude": 50.0, "longitude": 10.0}
SKY = PLACE | {"monthly_indices": MONTHS.tolist()}
YEAR = {"start": "2025-01-01", "duration": "365d", "dt": "1h", "step": "10min"}
HOURS = pd.date_range("2025-01-01", periods=8760, freq="1h", tz="UTC")


def by_month(ghi, latitude=50.0):
    """The index of each month, ``(members, 12)``, of hourly irradiance."""
    clear = interval_means(Site(latitude, 10.0), HOURS[0].timestamp(), 3600, len(HOURS))[0]
    sums = [np.bincount(HOURS.month - 1, each) for each in (clear, *np.reshape(ghi, (-1, len(HOURS))))]
    return np.array(sums[1:]) / sums[0]


def test_the_date_counts_calendar_months():
    seconds = pd.to_datetime(["1969-12-16 12:00", "2024-02-15 12:00", "2025-01-01 00:00"]).as_unit("s").asi8
    np.testing.assert_allclose(months_since_1970(seconds), [-0.5, 54 * 12 + 1.5, 55 * 12])


@pytest.mark.parametrize(
    "keys", [{}, {"spell_spread": 1.0, "low_sun_exponent": 0.8, "cloud_index": 0.4, "variety": 0.5}]
)
def test_the_months_come_out_as_stated(keys):
    found = by_month(windsim.simulate({"solar": SKY | keys}, members=128, **YEAR).ghi.to_numpy())
    scores = (found.mean(axis=0) - MONTHS) / (found.std(axis=0) / np.sqrt(len(found)))
    assert np.abs(scores).max() < 3.5


def test_a_study_and_its_search_for_rare_events_have_the_seasons():
    """Overcast summers give little energy, and leave the large ramps to a weak sun."""
    indices = 0.35 + 0.25 * np.cos(2 * np.pi * (np.arange(12) + 0.5) / 12)

    def scenario(indices):
        return {"solar": PLACE | {"monthly_indices": indices, "blocks": 1, "spell_spread": 1.0}, "step": "1min"}

    study = {
        "risk": {"ramp_limits": {"1min": "30%"}, "sensitivity": False},
        "rare": {"event": "ramp_down_1min", "probability": 0.003, "level": "30%"},
    }
    found = windsim.risk(scenario(indices.tolist()) | study, members=512).metrics
    found = found.loc[["mean_power", "rare_probability"]]

    def agreeing(indices):
        """With whole years: their mean power, and their share of ten minutes with such a fall."""
        power = windsim.simulate(scenario(indices), duration="365d", members=8, seed=9).power_kw.to_numpy()
        counted = np.array([power.mean(), np.mean(np.diff(power, prepend=0).reshape(-1, 10).min(axis=1) < -300)])
        return (found.low < counted) & (counted < found.high)

    assert agreeing(indices.tolist()).all() and not agreeing(np.roll(indices, 6).tolist()).any()


@pytest.mark.slow
def test_the_mean_index_follows_the_stated_one_in_a_gradient():
    run = windsim.Simulation({"solar": SKY}, start="2025-03-01", duration="31d", step="1h", members=64)

    def mean(solar):
        return run.evaluate(solar=solar)["ghi"].mean()

    clear = interval_means(Site(**PLACE), pd.Timestamp("2025-03-01").timestamp(), 31 * 86400, 1)[0][0]
    value, slopes = jax.value_and_grad(mean)(run.solar)
    assert value / clear == pytest.approx(MONTHS[2], abs=0.03)
    np.testing.assert_allclose(slopes.monthly_indices / clear, np.eye(12)[2], atol=0.05)
    assert np.isfinite(np.hstack(jax.tree.leaves(slopes))).all()


def test_polar_night_leaves_the_other_months_right():
    index = windsim.simulate({"solar": SKY | {"latitude": 78.0}}, members=32, **YEAR).clear_sky_index
    assert np.isfinite(index).all()
    assert index.to_numpy().reshape(32, -1)[:, HOURS.month == 7].mean() == pytest.approx(MONTHS[6], abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"monthly_indices": [0.5, 0.6]}, "12 values"),
        ({"monthly_indices": 0.5}, "a list of numbers"),
        ({"monthly_indices": [55] * 12}, "at most 2.5"),
        ({"monthly_indices": [0.8] * 5 + [1.2] + [0.8] * 6}, "1.2 in month 6.*clear_index"),
        ({"clearness": 1.0}, "solar.clearness is set by monthly_indices"),
        ({"process": "jump-diffusion"}, "no seasons"),
    ],
)
def test_bad_seasons_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        windsim.simulate({"solar": SKY | keys}, **YEAR)


def test_a_named_sky_takes_a_models_seasons_away():
    run = windsim.Simulation(model=Solar(monthly_indices=MONTHS), sky="clear", **PLACE, **YEAR)
    assert run.solar.monthly_indices is None and run.solar.clearness == 5


@pytest.fixture(scope="module")
def year():
    return windsim.simulate({"solar": SKY}, seed=4, **YEAR).ghi


def test_a_year_of_hours_gives_its_months_despite_gaps(year, tmp_path):
    fitted = windsim.fit_solar(year, output=tmp_path / "sky.json", report=tmp_path / "sky.html", **PLACE)
    (measured,) = by_month(year.to_numpy())
    np.testing.assert_allclose(windsim.load_model(tmp_path / "sky.json").model.monthly_indices, measured, atol=1e-3)
    assert any("only the seasons" in line for line in fitted.notices)

    gappy = year.where((HOURS.month != 4) & (np.random.default_rng(0).uniform(size=len(year)) > 0.2))
    found = windsim.fit_solar(gappy, **PLACE).model.monthly_indices
    np.testing.assert_allclose(np.delete(found, 3), np.delete(measured, 3), atol=0.03)
    assert found[3] == pytest.approx((found[2] + found[4]) / 2)
    days = windsim.fit_solar(year.resample("1D").mean(), **PLACE).model.monthly_indices
    np.testing.assert_allclose(days, measured, atol=1e-3)


def test_months_brighter_than_the_clear_sky_are_kept(year):
    fitted = windsim.fit_solar(1.2 * year, **PLACE)
    np.testing.assert_allclose(fitted.model.monthly_indices, 1.2 * by_month(year.to_numpy())[0], atol=0.005)
    assert fitted.model.monthly_indices.max() > 1.1
    assert windsim.simulate(model=fitted, members=32, **YEAR).ghi.mean() == pytest.approx(1.2 * year.mean(), rel=0.02)


def test_a_month_darker_than_any_cloud_is_told_and_the_model_runs(year):
    fitted = windsim.fit_solar(year.where(HOURS.month != 2, year / 20), **PLACE)
    assert any("cannot give every month" in line for line in fitted.notices)
    assert 0.05 <= fitted.model.monthly_indices[1] < 0.1
    assert by_month(windsim.simulate(model=fitted, **YEAR).ghi.to_numpy())[0, 1] < 0.1


def test_half_a_year_has_no_seasons(year):
    minutes = np.repeat(year.to_numpy(float), 6)[:, None]
    seen = [observe(part, Site(**PLACE), HOURS[0].timestamp(), 600.0, "ghi") for part in (minutes, minutes[:26_400])]
    assert seen[0].monthly_indices() is not None and seen[1].monthly_indices() is None
    with pytest.raises(InputError, match="hide the clouds"):
        windsim.fit_solar(year[:4400], **PLACE)


@pytest.mark.slow
def test_a_year_of_minutes_gives_seasons_that_the_spells_do_not_repeat():
    truth = Solar(monthly_indices=MONTHS, spell_spread=1.0)
    ghi = windsim.simulate(model=truth, **PLACE, **YEAR | {"dt": "10min", "step": "1min"}).ghi
    solar = windsim.fit_solar(ghi, steps=64, **PLACE).model
    np.testing.assert_allclose(solar.monthly_indices, by_month(ghi.resample("1h").mean().to_numpy())[0], atol=0.006)
    assert solar.spell_spread == pytest.approx(1.0, rel=0.25)
