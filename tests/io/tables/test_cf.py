"""What NetCDF and Parquet files state in their attributes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from windsim import read

HOURS = pd.date_range("2021-06-10", periods=72, freq="h")


@pytest.fixture
def stored(tmp_path):
    def write(data, **options):
        data.to_netcdf(tmp_path / "data.nc", engine="h5netcdf", **options)
        return tmp_path / "data.nc"

    return write


@pytest.mark.parametrize(("calendar", "days", "gaps"), [("360_day", 360, 11), ("noleap", 365, 1)])
def test_a_models_calendar_keeps_every_value_and_every_new_year(stored, calendar, days, gaps):
    numbers = np.arange(3 * days)
    time = ("time", numbers + 0.5, {"units": "days since 2031-01-01", "calendar": calendar, "bounds": "bounds"})
    data = xr.Dataset(
        {"ws": ("time", numbers * 1.0), "bounds": (("time", "nv"), numbers[:, None] + [0, 1])}, {"time": time}
    )
    values = read(stored(data)).frame.ws
    np.testing.assert_array_equal(values.dropna(), numbers)
    assert values.isna().sum() == gaps and values["2033-01-01 00:00Z"] == 2 * days


def test_a_models_record_begins_on_its_own_date(stored):
    time = ("time", 360 * 180 + 180 + np.arange(40) / 4, {"units": "days since 1850-01-01", "calendar": "360_day"})
    assert read(stored(xr.Dataset({"ws": ("time", np.arange(40.0))}, {"time": time}))).times[0] == pd.Timestamp(
        "2030-07-01 00:00Z"
    )


def test_the_valid_range_of_a_packed_variable_is_packed(stored):
    data = xr.Dataset({"ws": ("time", np.arange(72.0), {"valid_range": np.array([0, 6000], "int16")})}, {"time": HOURS})
    path = stored(data, encoding={"ws": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}})
    assert read(path).frame.ws.max() == pytest.approx(60)


def era5(joules):
    variables = {
        "ssrd": ("time", joules, {"units": "J m**-2"}),
        "u100": ("time", np.arange(72.0), {"units": "m s**-1"}),
    }
    return xr.Dataset(variables, {"time": HOURS})


SUNSHINE = 3600 * np.maximum(800 * np.sin((HOURS.hour.to_numpy() - 6) / 12 * np.pi), 0).round()


def test_sums_belong_to_the_hour_before_them_beside_other_columns_too():
    alone, beside = read(era5(SUNSHINE), "ssrd"), read(era5(SUNSHINE))
    assert alone.frame.ssrd["2021-06-10 11:00Z"] == beside.frame.ssrd["2021-06-10 11:00Z"] == 800 * 3600
    assert beside.frame.u100["2021-06-10 11:00Z"] == 11


def test_sums_from_midnight_are_taken_apart():
    running = pd.Series(SUNSHINE).groupby((HOURS - pd.Timedelta("1h")).date).cumsum().to_numpy()
    np.testing.assert_array_equal(read(era5(running), "ssrd").frame.ssrd, SUNSHINE[1:])


def test_a_zone_a_site_and_a_height_in_the_attributes(stored):
    speed = ("time", np.arange(72.0), {"standard_name": "wind_speed"})
    data = xr.Dataset({"a": speed, "b": speed[:2]}, {"time": HOURS, "lat": 50.0, "lon": 355.0, "height": 10.0})
    record = read(stored(data.assign_attrs(time_zone="UTC+2")), guess="speed")
    assert record.times[0] == pd.Timestamp("2021-06-09 22:00Z") and record.site == (50, -5, None)
    assert record.describe("a") == "a wind_speed at 10 m"


def test_our_own_netcdf_has_bounds(tmp_path):
    windsim.Simulation(turbines=1, duration="1h", dt="10min").write(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        np.testing.assert_array_equal(data.time_bnds[:, 0], data.time)
        np.testing.assert_array_equal(data.time_bnds[:, 1], data.time + np.timedelta64(10, "m"))
    assert read(tmp_path / "out.nc").names == ["power_kw", "wind_speed"]


@pytest.mark.parametrize("attrs", [{"units": {"p": "MW"}}, {"unit": "MW"}, {"p": {"units": "MW"}}])
def test_pandas_attrs_and_periods_in_parquet(tmp_path, attrs):
    frame = pd.DataFrame({"p": np.arange(72.0)}, HOURS.to_period("h"))
    frame.attrs = attrs | {"timezone": "Europe/Berlin"}
    frame.to_parquet(tmp_path / "data.parquet")
    for source in (frame, tmp_path / "data.parquet"):
        record = read(source)
        assert record.power("p")[0, 1] == 1000 and record.times[0] == pd.Timestamp("2021-06-09 22:00Z")
