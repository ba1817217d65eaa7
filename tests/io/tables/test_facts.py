"""Zones, stamps, sites and units that a file states above its header."""

import numpy as np
import pandas as pd
import pytest

from windsim import InputError, read
from windsim.io.tables.units import known_unit

NOON = pd.date_range("2020-07-01 12:00", periods=30, freq="10min")


def minutes_moved(record, written=NOON[0]):
    return (record.times[0].tz_localize(None) - written).total_seconds() / 60


@pytest.mark.parametrize(
    ("above", "hours"),
    [
        ("Time zone: -7", -7),
        ("timezone=UTC+5.5", 5.5),
        ("Time Zone,UTC+05:45", 5.75),
        ("Unit: 9;Time sync: UTC -3,0 hrs", -3),
        ("Time sync: UTC +1.0 hrs,Heights: 100m", 1),
        ("Time zone: (UTC-05:00) Eastern Time (US & Canada)", -5),
        ("Offset from UTC (min): 120", 2),
        ("Time offset (hrs)\t-6", -6),
        ("Dates: 01Jul2020 - 08Jul2020 (last updated 7Jul2020 12:00:00) Pacific Time", -7),
        ("All times are Pacific Standard Time", -8),
        ("# Times are given in Central European Summer Time", 2),
        ("# Time zone: Mountain", -6),
        ("# Timestamps are in AEST", 10),
        ("# Units: time in UTC, local_time in Europe/London, p in kW", 0),
        ("Site Timezone,-7,Data Timezone,0", 0),
        ("Station,Local Time Zone,Time Zone\nA,10,-2", -2),
        ("Time zone: Etc/GMT+3", -3),
        ("Lat=1.5 Lon=2.5 Timezone=5.5 ASL-Height(avg. 3km-grid)=12", 5.5),
        ("Exported 2020-07-09 12:00 CET by a logger in the Pacific Northwest", 0),
    ],
)
def test_a_stated_zone(series, above, hours):
    assert minutes_moved(read(series(NOON, f"{above}\n\ntime,p"))) == -60 * hours


@pytest.mark.parametrize(
    "header", ["Time zone: Site clock\ntime,p", "All in local standard time\ntime,p", "Local time,p"]
)
def test_a_zone_that_cannot_be_read_gets_a_notice(series, header):
    path = series(NOON, header)
    assert minutes_moved(read(path)) == 0 and "`timezone`" in read(path).notices[0]
    assert not read(path, timezone="UTC+1").notices


def test_the_legend_of_the_chosen_column_counts(save):
    rows = [f"{time},{time + pd.Timedelta('1h')},1.5" for time in NOON]
    path = save(
        ["# Units: time in UTC, local_time in Europe/London, electricity in kW", "time,local_time,electricity", *rows]
    )
    assert minutes_moved(read(path)) == minutes_moved(read(path, time_column="local_time")) == 0
    assert read(path).units == {"electricity": "kW"}


def test_standard_time_on_a_clock_that_changes(series):
    times = pd.date_range("2023-11-04", periods=72, freq="h", tz="America/Los_Angeles")
    record = read(series(times.tz_localize(None), "Time zone: Pacific Standard Time\ntime,p"))
    assert record.times.equals(times.tz_convert("UTC").as_unit("ns"))


@pytest.mark.parametrize(
    ("zone", "form"), [("America/New_York", "%Z"), ("Europe/Berlin", "%Z"), ("Europe/Berlin", "%z")]
)
def test_a_column_of_zones_across_the_autumn_change(save, zone, form):
    times = pd.date_range("2022-10-28", "2022-11-08", freq="h", tz=zone)
    record = read(save(["stamp,Time Zone,p", *times.strftime(f"%Y-%m-%d %H:%M,{form},1.5")]))
    assert record.times.equals(times.tz_convert("UTC").as_unit("ns")) and record.names == ["p"]


@pytest.mark.parametrize(
    ("header", "minutes"),
    [
        ("Time stamps indicate the end of the time step.\ntime,p", -10),
        ("Time stamps indicate the middle of the time step.\ntime,p", -5),
        ("Time stamps indicate the beginning of the averaging period\ntime,p", 0),
        ("# The time is the center of the interval\ntime,p", -5),
        ("period_end,p", -10),
        ("UTC Time at End of Hour,p", -10),
        ("Interval Ending,p", -10),
        ("SETTLEMENTDATE,p", -10),
        ("All values are instantaneous\ntime,p", -5),
        ("Prices are set at the end of the period\nInterval start,p", 0),
        ("The data are deleted at the end of the month\ntime,p", 0),
    ],
)
def test_stated_stamps(series, header, minutes):
    path = series(NOON, header)
    assert minutes_moved(read(path)) == minutes
    assert [minutes_moved(read(path, stamps=each)) for each in ("written", "middle", "end")] == [0, -5, -10]


def test_stamps_that_cannot_be_read_get_a_notice(series):
    record = read(series(NOON, "Each stamp covers the preceding 10 minutes\ntime,p"))
    assert minutes_moved(record) == 0 and "`stamps=" in record.notices[0]


def test_middles_are_averaged_within_their_own_hours(series):
    record = read(series(NOON + pd.Timedelta("5min")), stamps="middle", dt="1h")
    assert minutes_moved(record) == 0 and record.frame.p.tolist() == [3, 9, 15, 21, 27]


@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("clock", ["of the end", "of the start"])
def test_ends_across_a_clock_change(series, day, step, clock):
    starts, length = pd.date_range(day, periods=200, freq=step, tz="Europe/Berlin"), pd.Timedelta(step)
    ends = (starts + length).tz_localize(None) if clock == "of the end" else starts.tz_localize(None) + length
    record = read(series(ends), stamps="end", timezone="Europe/Berlin")
    assert record.times.equals(starts.tz_convert("UTC").as_unit("ns"))
    np.testing.assert_array_equal(record.frame.p, np.arange(200) + 0.5)


@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
@pytest.mark.parametrize(("name", "step"), [("Settlement Period", "30min"), ("Hour", "1h")])
def test_periods_that_count_on_through_a_clock_change(save, day, name, step):
    starts = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta("3D"), freq=step, tz="Europe/London", inclusive="left")
    numbers = (starts - starts.normalize()) // pd.Timedelta(step) + 1
    rows = [f"{time:%Y-%m-%d},{number},{row}.5" for row, (time, number) in enumerate(zip(starts, numbers, strict=True))]
    record = read(save([f"Date,{name},p", *rows]), timezone="Europe/London")
    assert record.times.equals(starts.tz_convert("UTC").as_unit("ns"))
    np.testing.assert_array_equal(record.frame.p, np.arange(len(starts)) + 0.5)


@pytest.mark.parametrize(
    ("above", "site"),
    [
        ("Latitude = S 33.5\nLongitude = W 70.25\nElevation = 520 m", (-33.5, -70.25, 520)),
        ("Location: Latitude  40.0   Longitude -105.5", (40, -105.5, None)),
        ("GPS Location=Lat:48.7N, Long:2.1W", (48.7, -2.1, None)),
        ("lat,lon,elevation\n53.1,350,21", (53.1, -10, 21)),
        ("Location: 35.2 N, 97.4 W", (35.2, -97.4, None)),
        ("Lon/Lat: 151.2, -33.9", (-33.9, 151.2, None)),
        ('"Latitude, Longitude (WGS84):","33.9 S, 70.5 W"', (-33.9, -70.5, None)),
        ("Latitude (°S),33.9\nLongitude (positive west),-151.2", (-33.9, 151.2, None)),
        ("Latitude North: 40\nLongitude West: 105", (40, -105, None)),
        ("lat_deg: 40\nlon_deg (negative west): 8", (40, 8, None)),
        ("Latitude [deg N]: 40\nLongitude [deg W]: -105", (40, -105, None)),
        ("Latitude = N 0.000000\nLongitude = E 0.000000", None),
        ("Latitude: 52° 30' N\nLongitude: 13° 24' E", None),
    ],
)
def test_a_stated_site(series, above, site):
    assert read(series(NOON, f"{above}\n\ntime,p")).site == site


@pytest.mark.parametrize(
    ("written", "unit"),
    [
        *[(each, "m/s") for each in ("meter second-1", "m s**-1", "m.s^-1", "meters per second", "m sec-1")],
        *[(each, "W/m2") for each in ("W m**-2", "W.m-2", "watt meter-2", "Watts per square metre")],
        ("km h-1", "km/h"),
        ("J m**-2", "J/m2"),
        ("W h m-2", "Wh/m2"),
        ("kW h", "kWh"),
        ("degree_true", "deg"),
        *[(each, "0.1 m/s") for each in ("0.1 m s-1", "1/10 m/s", "tenths of m/s", "0,1m/s")],
        *[(each, "") for each in ("10 m", "0.1 m", "m s-2", "m2 s-2")],
    ],
)
def test_spellings_of_units(written, unit):
    assert known_unit(written) == unit


def test_fractions_of_a_unit_are_converted(series):
    record = read([series(NOON[:10], "time,ws (m/s)", "a.csv"), series(NOON[10:], "time,ws (0.1 m/s)", "b.csv")])
    assert record.frame.iloc[[1, 11], 0].tolist() == pytest.approx([1.5, 0.15])
    record = read(series(NOON, "time,Wind Dir (10s deg)"))
    assert record.frame.iloc[1, 0] == 15 and list(record.units.values()) == ["deg"]


def test_the_order_of_dates_in_the_header(save):
    record = read(
        save(["Date (DD/MM/YYYY),p", *(f"01/{month:02}/2020,1.5" for month in (1, 2)), "02/02/2020,1.5"]), dt="1d"
    )
    assert record.times[-1] == pd.Timestamp("2020-02-02", tz="UTC") and record.frame.p.count() == 3
    assert record.frame.p.notna().iloc[31]


@pytest.mark.parametrize(
    ("above", "codes"),
    [("#p - Global irradiation [Wh/m2], no data value -9", [-9]), ("Missing values: -9", [-9]), ("", [9998, 9999])],
)
def test_declared_and_paired_codes_are_gaps(save, above, codes):
    values = [*codes, *[7.5] * (30 - len(codes))]
    record = read(save([above, "time,p", *(f"{time},{value}" for time, value in zip(NOON, values, strict=True))]))
    assert record.frame.p.mean() == 7.5


def test_a_numbered_legend(series):
    assert read(series(NOON, "# 2. GHI. Global irradiation (Wh/m2)\ntime,GHI")).units == {"GHI": "Wh/m2"}


def test_sites_in_different_zones_state_none(series):
    record = read(series(NOON, "id,latitude,longitude,utc_offset_seconds\n0,52,13,3600\n1,40,-74,-18000\n\ntime,p"))
    assert record.site is None and minutes_moved(record) == 0 and "3600 or -18000" in record.notices[0]


def test_middles_without_seconds(series):
    times = pd.date_range("2020-07-01 12:07", periods=30, freq="15min")
    assert minutes_moved(read(series(times), stamps="middle")) == 0


def test_a_marked_hour_of_autumn_is_kept(series):
    hours = [f"2023-11-05,{hour}" for hour in ["01", "02", "02X", *range(3, 25)]]
    record = read(series(hours, "Date,Hour Ending,p"), timezone="America/New_York")
    assert record.frame.p.tolist() == list(np.arange(25) + 0.5)


def test_settlement_periods_are_british(series):
    record = read(series([f"2023-07-01,{period}" for period in range(1, 49)], "Date,SETTLEMENT_PERIOD,p"))
    assert record.times[0] == pd.Timestamp("2023-06-30 23:00Z")


def test_an_id_that_is_the_sum_of_the_others_is_not_added_again(save):
    rows = [
        f"{time},{name},{share * (row + 1.0)}"
        for row, time in enumerate(NOON)
        for name, share in (("N", 1), ("S", 2), ("RTO", 3))
    ]
    assert read(save(["time,area,mw", *rows]), "mw:total").frame.iloc[0, 0] == 3


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *((f"{above}\ntime,Wind", "MW") for above in ("Unit:,MW", "Output by hour (MW)", "# All values in MW.", ",MW")),
        ("Einheit: MWh\ntime,Wind", "MWh"),
        ("単位[MW平均]\ntime,風力", "MW"),
        ("Power in kW, speed in km/h\ntime,Speed", "km/h"),
        ("time,Wind (MW avg)", "MW"),
        ("time,ActivePowerMW", "MW"),
        ("time,Wind [in kW]", "kW"),
        ("time,pv.power.W.mean", "W"),
        *((f"{above}\ntime,Wind", "") for above in ("Capacity (MW): 120", "Farm of 12 MW", "Total (MWh),1234.5")),
        ("Unit: MW\ntime,Wind speed", ""),
        ("time,Ramp (MW/min)", ""),
        ("time,Spd_W_avg", ""),
    ],
)
def test_a_unit_wherever_it_stands(series, header, unit):
    assert list(read(series(NOON, header)).units.values()) == [unit]


def test_a_column_of_units_and_tens_of_megawatts(save, series):
    assert read(save(["time,unit,value", *(f"{time},MW,1.5" for time in NOON)])).power("value")[0, 0] == 1500
    assert read(series(NOON, "単位\uff1a万kW\ntime,風力")).power("風力")[0, 0] == 5000


@pytest.mark.parametrize(("first", "rows", "minutes"), [(1, 96, -30), (0, 97, 0), (1, 95, 0)])
def test_times_that_run_to_a_closing_midnight_are_ends(series, first, rows, minutes):
    times = pd.date_range("2017-06-01", periods=99, freq="30min")[first : first + rows]
    assert minutes_moved(read(series(times)), times[0]) == minutes


def test_an_hour_25_on_a_day_that_no_known_clock_changes(series):
    hours = [f"2021-04-0{day},{hour}" for day, last in ((2, 24), (3, 25), (4, 24)) for hour in range(1, last + 1)]
    path = series(hours, "Date,Hour,p")
    with pytest.raises(InputError, match=r"25 hours.*`timezone`"):
        read(path)
    assert read(path, timezone="America/Santiago").frame.p.tolist() == list(np.arange(73) + 0.5)
