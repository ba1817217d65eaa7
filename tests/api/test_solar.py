import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from windsim import Downscaling, InputError, Layout, Simulation
from windsim.solar import Solar

MODEL = Path(__file__).parents[1] / "fixtures" / "models" / "v1" / "solar.json"
SITE = {"latitude": 50, "longitude": 10}
DAY = {"start": "2024-06-01", "dt": "1min", "step": "1min"}


@pytest.fixture(scope="module")
def day():
    return windsim.simulate(sky="broken", **SITE, **DAY)


@pytest.fixture(scope="module")
def hourly(day):
    return day["ghi"].resample("1h").mean().astype(float).rename("GHI")


def test_a_solar_plant_is_dark_at_night_and_clips_at_its_rating(day):
    assert list(day) == ["power_kw", "ghi", "clear_sky_index"]
    assert not day.between_time("20:00", "03:00")[["power_kw", "ghi"]].to_numpy().any()
    assert day["power_kw"].max() == 1000 and (day["clear_sky_index"] > 0).all()


def test_a_stored_model_carries_its_site():
    plant = Simulation(model=MODEL, **DAY)
    assert (plant.solar.latitude, plant.solar.longitude, plant.farm, plant.capacity_kw) == (50, 10, None, 1000)
    assert plant.to_frame()["ghi"].between_time("09:00", "14:00").mean() > 200


def test_a_hybrid_is_the_sum_of_its_parts_and_keeps_its_wind(day, tmp_path):
    hybrid = Simulation({"solar": {"sky": "broken"}}, turbines=1, per_turbine=True, **DAY)
    frame = hybrid.to_frame()
    np.testing.assert_allclose(frame["power_kw"], frame["power_kw_T01"] + frame["power_kw_S01"], rtol=1e-5)
    np.testing.assert_allclose(
        frame["wind_power_kw"], windsim.simulate(turbines=1, per_turbine=True, **DAY)["power_kw"], atol=0.5
    )
    np.testing.assert_array_equal(frame["ghi"] > 0, day["ghi"] > 0)
    assert hybrid.write(tmp_path / "out.nc")["capacity_kw"] == hybrid.capacity_kw == 3000
    with xr.open_dataset(tmp_path / "out.nc") as stored:
        assert stored["site_ghi"].dims == ("member", "time", "site")


def test_a_layout_alone_places_the_solar_plant():
    layout = Layout(("a", "b"), np.array([0, 100]), np.zeros(2), capacity_kw=np.array([100.0, 300.0]))
    plant = Simulation(model=Solar(), layout=layout, solar_capacity="2MW", **DAY)
    assert (plant.farm, plant.solar.names, list(plant._plant.generators[0].capacity_kw)) == (
        None,
        ("a", "b"),
        [500, 1500],
    )


@pytest.mark.parametrize("more", [{}, {"turbines": 1}])
def test_downscaling_keeps_each_mean(hourly, more):
    fine = windsim.downscale(hourly, column="GHI", dt="1min", step="1min", **SITE, **more)
    np.testing.assert_allclose(fine["ghi"].resample("1h").mean(), hourly, rtol=1e-5)
    assert len(fine) == 1440 and ("wind_speed" in fine) == bool(more)


def test_polar_night_gives_no_power_and_says_why(caplog, hourly):
    polar = {"latitude": -80, "longitude": 10}
    assert not windsim.simulate(**polar, **DAY)["power_kw"].any()
    assert "polar night" in caplog.text
    assert not windsim.downscale(0 * hourly, dt="1min", step="1min", **polar)[["ghi", "power_kw"]].to_numpy().any()
    with pytest.raises(InputError, match="polar night"):
        windsim.fit_solar((0 * hourly).resample("1min").ffill(), **polar)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "solar `model` or `latitude`"),
        ({"latitude": 50}, "go together"),
        ({"latitude": 50, "longitude": -100}, "sign of `longitude`"),
        ({**SITE, "tilt": 100}, "`tilt`"),
        ({**SITE, "gaussian": True}, "`gaussian`"),
        ({"blocks": 2}, "needs its site"),
    ],
)
def test_bad_input_names_the_remedy(hourly, options, message):
    with pytest.raises(InputError, match=message):
        Downscaling(hourly, column="GHI", **options)


def test_analyze_takes_the_index_of_irradiance_alone():
    # Only with one step to a row is the mean of the index also the index of the mean.
    day = windsim.simulate(model=windsim.Solar().replace(step=60.0), **DAY, **SITE)
    table = pd.DataFrame({"GHI": day["ghi"], "wind_speed": np.linspace(3, 9, 1440)})
    found = windsim.analyze(table, **SITE).series
    lit = np.isfinite(found["GHI"].values[0])
    np.testing.assert_allclose(found["GHI"].values[0, lit], day["clear_sky_index"][lit], rtol=1e-4)
    assert 12 * 60 < lit.sum() < 14 * 60 and found["wind_speed"].samples == 1440
    assert windsim.analyze(day["ghi"].rename("s1"), **SITE).series["s1"].samples == lit.sum()


def test_wind_alone_does_not_import_pvlib():
    code = "import sys, windsim; windsim.Simulation(turbines=1); sys.exit('pvlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_the_commands_fit_and_downscale(cli, tmp_path):
    truth = Solar(altitude=0.0, cloud_length=1000.0, spell_spread=1.0, edge=0.05, variety=0.3)
    ghi = windsim.simulate(model=truth, duration="20d", **DAY)["ghi"].rename("GHI").astype(float)
    ghi[: 10 * 1440].to_csv(tmp_path / "minutes.csv")
    ghi[10 * 1440 :].resample("1h").mean().to_csv(tmp_path / "hours.csv")
    fitted = cli("fit", "solar", "minutes.csv", "--latitude", 50, "--longitude", 10, "--steps", 48, "-o", "sky.json")
    assert fitted.returncode == 0, fitted.stderr
    result = cli("downscale", "hours.csv", "--column", "GHI", "--dt", "1min", "--model", "sky.json", "-o", "out.csv")
    assert result.returncode == 0 and "1 solar site" in result.stdout, result.stderr
    fine = pd.read_csv(tmp_path / "out.csv")["ghi"]
    for lag in (1, 5, 15):
        assert fine.diff(lag).std() == pytest.approx(ghi[10 * 1440 :].diff(lag).std(), rel=0.2)
