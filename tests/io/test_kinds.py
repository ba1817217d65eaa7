"""A series is used as what it is: wind speeds, their means over turbines, and directions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from windsim import InputError, read

TIMES = pd.date_range("2024-01-01", periods=144, freq="10min")
WAVE = 0.5 + 0.4 * np.sin(np.arange(144) / 10)
NORTHERLY = np.tile([350.0, 10.0], 72)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("DE0 onwind", WAVE, "capacity factors"),
        ("Wind", WAVE, "capacity factors"),
        ("wind_generation", 20 * WAVE, "named as a power"),
        ("air_temp", 20 * WAVE, "another quantity"),
        ("forecast", 60 * WAVE, "forecast of power"),
    ],
)
def test_other_quantities_are_not_taken_as_wind(name, values, message):
    series = pd.Series(values, TIMES, name=name)
    for run in (windsim.Downscaling, windsim.fit_wind, lambda data: windsim.export(data, "openfast")):
        with pytest.raises(InputError, match=message):
            run(series)
    assert windsim.Downscaling(series, unit="m/s").farm


def turbines():
    sites = {"A": (6.0, 350.0), "B": (8.0, 20.0)}
    rows = [
        {"time": TIMES, "id": name, "Ws_avg": ws + WAVE, "Wa_avg": wa, "P_avg": 100.0}
        for name, (ws, wa) in sites.items()
    ]
    return pd.concat(map(pd.DataFrame, rows), ignore_index=True)


def test_speeds_and_directions_have_a_mean_over_turbines():
    record = read(turbines())
    np.testing.assert_allclose(record.frame["Ws_avg:mean"], 7 + WAVE)
    np.testing.assert_allclose(record.frame["Wa_avg:mean"], 5)
    assert [name for name in record.names if name.endswith(":total")] == ["P_avg:total"]
    assert "P_avg:mean" not in record.names and read(turbines(), "P_avg:mean").frame.iloc[0, 0] == 100


@pytest.mark.parametrize("column", ["Ws_avg", "Ws_avg:total"])
def test_the_mean_is_offered_as_a_wind_and_the_sum_is_not(column):
    with pytest.raises(InputError, match="'Ws_avg:mean'") as error:
        windsim.Simulation(wind=turbines(), column=column)
    assert ":total" not in str(error.value)
    made = windsim.simulate(wind=turbines(), column="Ws_avg:mean", duration="1h")
    np.testing.assert_allclose(made.wind_speed, 7 + WAVE[:6], rtol=1e-4)


def test_a_direction_is_known_by_its_values():
    frame = pd.DataFrame({"vane 2": NORTHERLY, "power": NORTHERLY, "steps": np.arange(144) * 2.5}, TIMES)
    assert read(frame, dt="1h").frame.iloc[0].tolist() == [0, 180, 6.25]


def test_an_export_takes_the_direction_that_the_wind_comes_from():
    westerly = pd.DataFrame({"u100": 5 + WAVE, "v100": 0.0}, TIMES)
    towards_east = ("time", np.full(144, 90.0), {"standard_name": "wind_to_direction", "units": "degree"})
    data = xr.Dataset({"wind_speed": ("time", 5 + WAVE), "angle": towards_east}, {"time": TIMES})
    for source in (westerly, data):
        exported = windsim.export(source, "hercules")
        np.testing.assert_allclose(exported.wd_mean, 270)
        assert "no wind direction" not in " ".join(exported.attrs["notices"])
    assert read(westerly.assign(u100=0.0, v100=-3.0), "direction(u100,v100)").frame.iloc[0, 0] == 0


def test_hercules_gets_a_direction_that_never_swings_through_south():
    exported = windsim.export(pd.DataFrame({"wind_speed": 5 + WAVE, "wind_direction": NORTHERLY}, TIMES), "hercules")
    halfway = exported.wd_mean.rolling(2).mean().dropna()
    np.testing.assert_allclose(halfway % 360, 0)
    np.testing.assert_allclose(exported.wd_mean % 360, NORTHERLY)


def test_the_iec_class_takes_the_speed_at_the_hub():
    run = windsim.Simulation({"wind": {"iec_class": "B", "mean_speed": 6.0}}, wind_height=10, turbines=1)
    at_hub = 6 * 9**0.2
    assert run.wind.turbulence_intensity * at_hub == pytest.approx(0.14 * (0.75 * at_hub + 5.6), rel=1e-5)


def test_irradiance_that_is_too_dark_for_its_unit_gets_a_notice(caplog):
    sun = np.maximum(50 * np.sin((np.arange(144) / 6 - 6) / 12 * np.pi), 0)
    windsim.analyze(pd.Series(sun, TIMES + pd.Timedelta("170D"), name="ghi"), latitude=50, longitude=0)
    assert "J/cm2" in caplog.text
