"""Matching names, their units, and guessing the wind speed or the power."""

import numpy as np
import pandas as pd
import pytest

from windsim.errors import InputError
from windsim.io.read import read
from windsim.io.tables.units import split_unit


def table(*names):
    index = pd.date_range("2020-01-01", periods=3, freq="15min")
    return pd.DataFrame({name: 3.0 + position for position, name in enumerate(names)}, index)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Wind speed [Knots]", "knots"),
        ("speed in km/h", "km/h"),
        ("u_m/s", "m/s"),
        ("wind_speed_ms", "m/s"),
        ("time_ms", "ms"),
        ("power_kw_T01", "kW"),
        ("Power W", "W"),
        ("GHI (W/m²)", "W/m2"),
        ("Wind [MWh] Berechnet", "MWh"),
        ("Spd_W", ""),
        ("P_min", ""),
        ("wind_speed_80m", ""),
        ("wind_speed_80_m", ""),
        ("wind_speed_M", ""),
        ("power_kw_W", "kW"),
        ("power_kw_MW", "kW"),
        ("Wind speed (A)", ""),
    ],
)
def test_units_in_names(name, unit):
    assert split_unit(name)[1] == unit


def test_series_are_named_as_asked():
    record = read(table("Wind Speed (km/h)", "Wind Onshore - Actual [MW]"), ["wind_speed", "wind onshore"])
    assert record.units == {"wind_speed": "km/h", "wind onshore": "MW"}
    assert record.speed("WIND SPEED")[0, 0] == pytest.approx(3 / 3.6)
    assert record.power("wind onshore")[0, 0] == 4000


def test_a_name_in_another_unit_does_not_match():
    with pytest.raises(InputError, match="did you mean 'power_mw'"):
        read(table("power_mw"), "power_kw")


def test_energy_per_interval_is_mean_power():
    assert read(table("Energy (MWh)")).power("energy")[0, 0] == 12_000


def test_a_unit_of_another_kind():
    with pytest.raises(InputError, match="in kW, which is no unit of speed"):
        read(table("power_kw")).speed("power_kw")


def test_a_name_that_fits_several():
    with pytest.raises(InputError, match="fits several"):
        read(table("Wind Onshore", "Wind Offshore"), "wind")


@pytest.mark.parametrize("pair", [("u", "v"), ("Ux", "Uy"), ("u100", "v100"), ("eastward_wind", "northward_wind")])
def test_speed_from_components(pair):
    for name in ("speed", f"hypot({pair[0]}, {pair[1]})"):
        np.testing.assert_array_equal(read(table(*pair, "w"), name).speed(name), [[5, 5, 5]])
    assert read(table(*pair), guess="speed").frame.iloc[0].tolist() == [5]


@pytest.mark.parametrize(
    ("names", "speed", "power"),
    [
        (("Ba_avg", "P_avg", "P_std", "Ws_avg", "Ws_max", "Wa_avg"), "Ws_avg", "P_avg"),
        (("Rotor speed (RPM)", "Wind speed (m/s)", "Reactive power", "Power (kW)"), "Wind speed (m/s)", "Power (kW)"),
        (("power_kw", "wind_speed", "wind_speed_T1", "power_kw_T1"), "wind_speed", "power_kw"),
        (("Wspd", "Wdir", "Prtv", "Patv"), "Wspd", "Patv"),
    ],
)
def test_the_obvious_column(names, speed, power):
    record = read(table(*names))
    assert (record.guess("speed"), record.guess("power")) == (speed, power)
    assert read(table(*names), guess="speed").names == [speed]


def test_no_guess_among_equals():
    with pytest.raises(InputError, match="`column`: 'Spd80m', 'Spd60m'"):
        read(table("Spd80m", "Spd60m", "Spd80mStd"), guess="speed")
