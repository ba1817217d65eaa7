"""Named formats, invented after their specifications. Where pvlib reads one too, it is the witness."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools

from windsim import InputError, read

SOURCE_YEARS = np.array([1996, 1988, 2004, 1999, 1999, 2001, 1985, 1992, 2003, 1980, 1997, 1984])
HOURS = pd.date_range("1990-01-01", periods=8760, freq="h")
VALUES = (np.arange(8760) % 97 / 10).round(1)


def typical(form):
    """Each hour of a typical year, under the year that its month was taken from."""
    years = SOURCE_YEARS[HOURS.month - 1]
    return [form(time, year, value) for time, year, value in zip(HOURS, years, VALUES, strict=True)]


def check_year(record, name, hours_behind):
    assert record.times.equals(
        (HOURS + pd.Timedelta(seconds=round(3600 * hours_behind))).tz_localize("UTC").as_unit("ns")
    )
    np.testing.assert_array_equal(record.values(name)[0], VALUES)


def test_tmy3(save):
    head = ['723170,"SAMPLE INTL",NC,-5.0,36.100,-79.950,273', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Wspd (m/s)"]
    path = save(head + typical(lambda time, year, value: f"{time:%m/%d}/{year},{time.hour + 1:02}:00,0,{value}"))
    record, (witness, about) = read(path), iotools.read_tmy3(path, coerce_year=1990, map_variables=True)
    check_year(record, "wind_speed", 5)
    assert (record.times + pd.Timedelta("1h") == witness.index).all()
    assert record.site == (about["latitude"], about["longitude"], about["altitude"])


def test_pvgis_typical_year(save):
    head = ["Latitude (decimal degrees): 45.000", "Longitude (decimal degrees): 8.000", "Elevation (m): 250"]
    head += ["Irradiance Time Offset (h): 0.1761", "month,year", *(f"{m},{y}" for m, y in enumerate(SOURCE_YEARS, 1))]
    rows = typical(lambda time, year, value: f"{year}{time:%m%d:%H%M},2.5,{value},3.0,1.0,0.75")
    foot = ["", "T2m: 2-m air temperature (degree Celsius)", "G(h): Global irradiance on the horizontal plane (W/m2)"]
    record = read(save([*head, "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m", *rows, *foot, "", "PVGIS (c) 2001-2024"]))
    check_year(record, "ghi", (634 - 1800) / 3600)  # centred on the instant, 0.1761 h after each time
    assert record.site == (45, 8, 250) and record.units["G(h)"] == "W/m2" and record.guess("speed") == "WS10m"


def test_epw_typical_year_compressed(save):
    head = ["LOCATION,Sample,-,X,Invented,1,50.0,5.0,-3.5,10.0", "DESIGN CONDITIONS,0", *["COMMENTS 1,none"] * 6]
    rows = typical(
        lambda time, year, value: f"{year},{time.month},{time.day},{time.hour + 1},60,?,{'1,' * 15}{value}{',1' * 13}"
    )
    record = read(save(gzip.compress("\r\n".join(head + rows).encode()), "sample.epw.gz"), guess="speed")
    check_year(record, "wind_speed", 3.5)
    with pytest.raises(InputError, match="file of EPW"):
        read(save([*head, rows[0], "1990,13,45,1,60"]))


def test_nsrdb_typical_year(save):
    head = ["Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone", "NSRDB,1,35.5,-99.5,-6,550,-6"]
    rows = typical(lambda time, year, value: f"{year},{time.month},{time.day},{time.hour},30,{value},0")
    check_year(read(save([*head, "Year,Month,Day,Hour,Minute,GHI,Clearsky GHI", *rows])), "ghi", 6)


def test_two_campaigns_are_no_typical_year(series):
    times = pd.date_range("2019-01-01", "2019-01-31 23:00", freq="h").append(
        pd.date_range("2020-02-01", periods=99, freq="h")
    )
    assert read(series(times)).times[-1].year == 2020


def test_solaranywhere(save):
    about = (
        '"Data Version: 3.6 / LatLon Resolution: 0.010 / Time Resolution: 60 minutes / Averaging Method: End of Period"'
    )
    head = [
        f"0,Sample,NA,-5,44.47,-73.2,41,{about}",
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Albedo",
    ]
    path = save(head + [f"{time:%m/%d/%Y %H:%M},{row}.5,0.6" for row, time in enumerate(HOURS[1:400])])
    record, (witness, _) = read(path, "ghi"), iotools.read_solaranywhere(path)
    assert (record.times + pd.Timedelta("1h") == witness.index).all() and record.site == (44.47, -73.2, 41)
    np.testing.assert_array_equal(record.frame.ghi, witness.ghi)


def test_midc(save):
    times = pd.date_range("2020-03-04", periods=100, freq="min")
    path = save(["DATE (MM/DD/YYYY),PST,Global Horiz [W/m^2]", *times.strftime("%m/%d/%Y,%H:%M,1.5")])
    assert (read(path, "ghi").times == iotools.read_midc(path).index).all()


def test_bsrn(save):
    station = [
        "*U0001",
        " 21  6 2016  1",
        "*U0004",
        " -1 -1 -1",
        " 13  4",
        "Address",
        f"{'tel':20} fax",
        f"{'ip':15} mail",
    ]
    station += [" 136.815 186.944  491 06610", " -1 -1 -1", "   0  1  90  2", "*U0100"]
    rows = []
    for minute in range(600, 660):
        rows.append(f" {1:2} {minute:4}   {minute:4}   1.5  100  900   -999 -99.9 -999 -999")
        rows.append("            120   0.5  100  140    300   0.2  290  310     15.0  50.0  960")
    record = read(save(station + rows))
    assert record.times[0] == pd.Timestamp("2016-06-01 10:00Z") and record.values("ghi")[0].tolist() == [
        *range(600, 660)
    ]
    assert record.site == pytest.approx((46.815, 6.944, 491)) and record.units["ghi"] == "W/m2"


def test_nasa_power(save):
    head = ["-BEGIN HEADER-", "NASA/POWER Source Native Resolution Hourly Data"]
    head += [
        "Dates (month/day/year): 01/01/1990 through 01/03/1990 in LST",
        "Location: Latitude  40.0   Longitude -105.0",
    ]
    head += ["Parameter(s):", "WS50M                 MERRA-2 Wind Speed at 50 Meters (m/s)"]
    head += ["ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2)", "-END HEADER-"]
    record = read(save([*head, "YEAR,MO,DY,HR,WS50M,ALLSKY_SFC_SW_DWN", *HOURS[:72].strftime("%Y,%m,%d,%H,5.5,0.0")]))
    assert record.times[0] == pd.Timestamp("1990-01-01 07:00Z") and list(record.units.values()) == ["m/s", "Wh/m2"]


def test_heights_of_a_sam_wind_file(save):
    head = ["1,town,XX,country,2014,40.1,-100.2,0,1,48", "Sample", "Speed,Direction,Speed,Direction", "m/s,deg,m/s,deg"]
    record = read(save([*head, "80,80,100,100", *["7.0,240,7.5,241"] * 48]))
    assert record.frame.max().tolist() == [7, 240, 7.5, 241] and record.describe("Speed.2") == "Speed.2 at 100 m"


@pytest.mark.parametrize(
    ("row", "named"), [("%Y %j %m %d %H %M", "1,3,4,5,6"), ("%Y %j %H%M", "1,2,3"), ("%Y %j %H %M", "1,2,3,4")]
)
def test_columns_of_a_time_listed_from_the_year_down(save, row, named):
    times = pd.date_range("2020-04-09 18:00", periods=90, freq="min")
    record = read(save(times.strftime(f"{row} 1.5")), time_column=named)
    assert record.times.equals(times.tz_localize("UTC").as_unit("ns"))


@pytest.mark.parametrize("rows", [24, 40_000])
def test_a_second_table_is_left_out(save, rows):
    first = ["n,wind,solar", *(f"{row},1.5,2.5" for row in range(rows))]
    record = read(
        save([*first, "", "Other sources", "n,nuclear,hydro", *(f"{row},9,9" for row in range(9))]), "wind", dt=1
    )
    assert record.frame.wind.tolist() == [1.5] * rows and "another table" in record.notices[0]


@pytest.mark.parametrize(
    "between", [["", "Logger B", "time,p"], ["Logger restarted,battery low"], ["", "time,p", "TS,kW"]]
)
def test_a_remark_or_the_same_header_does_not_end_a_table(save, between):
    rows = list(HOURS[:200].strftime("%Y-%m-%d %H:%M,1.5"))
    assert read(save(["time,p", *rows[:150], *between, *rows[150:]])).frame.p.count() == 200


@pytest.mark.parametrize("rows", [2, 5, 700])
def test_pvgis_hours_with_their_legend_below(save, rows):
    head = ["Latitude (decimal degrees):\t45.000", "Longitude (decimal degrees):\t8.000", "Elevation (m):\t250"]
    head += ["Radiation database:\tPVGIS-SARAH2", "", "", "Slope: 30 deg. ", "System losses (%):\t5.0"]
    legend = ["P: PV system power (W)", "G(i): Global irradiance on the inclined plane (plane of the array) (W/m2)"]
    legend += ["H_sun: Sun height (degree)", "T2m: 2-m air temperature (degree Celsius)"]
    legend += ["WS10m: 10-m total wind speed (m/s)", "Int: 1 means solar radiation values are reconstructed"]
    body = ["time,P,G(i),H_sun,T2m,WS10m,Int", *HOURS[:rows].strftime("%Y%m%d:%H10,1500.0,26.5,8.1,3.4,1.4,0.0")]
    record = read(save([*head, *body, "", *legend, "", "", "PVGIS (c) European Union, 2001-2024"]), "power")
    assert record.power("power").tolist() == [[1.5] * rows] and record.times[1] == pd.Timestamp("1990-01-01 00:40Z")


def test_the_tmy2_that_pvlib_ships():
    path = Path(iotools.__path__[0]).parent / "data" / "12839.tm2"
    record, (witness, about) = read(path), iotools.read_tmy2(path)
    assert (record.times == witness.index).all() and record.site[:2] == (about["latitude"], about["longitude"])
    np.testing.assert_allclose(record.speed("wind_speed")[0], witness.Wspd / 10)


@pytest.mark.parametrize(
    "lines",
    [
        ["Plant," + ",".join(map(str, HOURS[:30])), *(f"{name}{',1.5' * 30}" for name in "AB")],
        ["Date," + ",".join(HOURS[:24].strftime("%H:%M")), *(f"2024-03-1{day}{',1.5' * 24}" for day in range(4))],
        ["Date," + ",".join(map(str, range(1, 49))), *(f"2024-03-1{day}{',1.5' * 48}" for day in range(4))],
    ],
)
def test_a_table_on_its_side_is_named(save, lines):
    for options in ({}, {"guess": "power"}, {"column": "wind"}):
        with pytest.raises(InputError, match="on its side"):
            read(save(lines), **options)


def test_numbered_turbines_are_no_hours(save):
    lines = ["time," + ",".join(map(str, range(1, 25))), *(f"{time}{',1.5' * 24}" for time in HOURS[:9])]
    assert len(read(save(lines)).names) == 24
