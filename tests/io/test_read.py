"""Real exports, against statistics computed with pandas and NumPy alone."""

import numpy as np
import pandas as pd
import pytest

from windsim.errors import InputError
from windsim.io.read import read, read_table


@pytest.mark.parametrize(
    ("path", "column", "samples", "mean", "lag", "rms", "flatness"),
    [
        ("turbine/turbine-2s.csv.gz", "power_kw", 302400, 378.22, 4, 17.728, 51.14),
        ("turbine/turbine-2s.csv.gz", "wind_speed", 302400, 5.3294, 600, 0.90093, 4.426),
        ("farm/la-haute-borne-2014.csv.gz", "P_avg:R80711", 52401, 360.77, 600, 110.25, 15.28),
        ("farm/la-haute-borne-2014.csv.gz", "P_avg:total", 52331, 1287.2, 3600, 715.01, 10.75),
        ("sonic", "u_m/s", 864000, -0.14539, 1, 0.64375, 5.098),
        ("solar/melpitz-1s.csv.gz", "s2", 3601, 605.39, 1, 12.005, 8.515),
        ("solar/melpitz-1s.csv.gz", None, 3601, 590.15, 10, 33.229, 6.559),
        ("grid/ireland-wind-2016.csv.gz", None, 35219, 865.01, 900, 38.816, 6.017),
        ("grid/germany-smard-2022-2024.csv.gz", "Wind Onshore", 26304, 12643, 3600, 1088.1, 5.358),
    ],
)
def test_reference_values(data, path, column, samples, mean, lag, rms, flatness):
    record = read(data / path, column)
    series = record.frame.mean(axis=1)
    steps = series.diff(round(lag / record.dt)).dropna()
    assert series.count() == samples
    assert [float(f"{value:.5g}") for value in (series.mean(), np.sqrt(np.mean(steps**2)))] == [mean, rms]
    assert float(f"{np.mean(steps**4) / np.mean(steps**2) ** 2:.4g}") == flatness


@pytest.mark.parametrize(
    ("path", "column", "dt", "start", "value", "unit"),
    [
        ("formats/campbell-toa5-20hz.dat.gz", "Ux", 0.05, "2012-06-07 12:45:00.05", 2.00875, "m/s"),
        ("formats/campbell-toa5-resaved.csv", "Spd80mN", 600, "2016-01-09 15:30", 8.37, "m/s"),
        ("formats/windographer.txt", "Spd80mN", 600, "2016-01-09 15:30", 8.37, ""),
        ("formats/nrg-symphonie.txt", "Ch2_Anem_85.00m_S_Avg", 60, "2022-03-17 05:00", 0.139, "m/s"),
        ("formats/entsoe.csv", "Wind Onshore", 900, "2025-04-27 22:00", 6080, "MW"),
        ("formats/greenbyte-excerpt.csv", "power", 600, "2016-04-21 11:00", 612.24, "kW"),
        ("farm/sdwpf-2days.csv.gz", "Wspd:1", 600, "1970-01-15 00:10", 1.32, ""),
        ("grid/frequency-15-sites.csv", "CAP", 1, "1970-01-01 11:00", 65.9399, ""),
        ("solar/dtu-2018-06.csv.gz", "GHI", 60, "2018-06-01", -3.716, ""),
    ],
)
def test_exports_open_with_the_column_alone(data, path, column, dt, start, value, unit):
    record = read(data / path, column)
    series = record.frame[column].dropna()
    assert (record.dt, series.index[0], series.iloc[0]) == (dt, pd.Timestamp(start, tz="UTC"), value)
    assert record.units[column] == unit


def test_a_workbook_with_twelve_hour_times(data):
    with pytest.raises(InputError, match="`dt` 10min"):
        read(data / "formats/kelmarsh.xlsx")
    speed = read(data / "formats/kelmarsh.xlsx", "wind speed:KWF1", dt="10min").frame.iloc[:, 0]
    assert (speed.count(), speed["2021-01-01 00:00"], speed["2021-01-01 12:00"]) == (144, 6.204656243, 6.681056213)


def test_layouts(data):
    tables = sorted(data.glob("*/*-layout.csv"))
    assert len(tables) >= 3
    for path in tables:
        assert len(read_table(path)) == len(pd.read_csv(path)), path.name


def test_notices_are_logged_once(caplog):
    record = read(pd.Series([1, np.nan, 3.0], pd.date_range("2020", periods=3)))
    assert caplog.messages == list(record.notices) == ["'value' is missing 1 of 3 values (33 %)"]


@pytest.mark.parametrize(
    ("options", "flag"),
    [({"stamps": "centre"}, "`stamps`"), ({"dt": "-1s"}, "`dt`"), ({"id_column": "a"}, "`id_column`")],
)
def test_bad_options_name_their_flag(options, flag):
    with pytest.raises(InputError, match=flag):
        read(pd.Series([1, 2], pd.date_range("2020", periods=2)), **options)
