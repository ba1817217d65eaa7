"""Invented files in the manner of published ones, each with the values that were put into it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError, read, read_layout, read_turbine
from windsim.io.irradiance import irradiance

CASES = Path(__file__).parents[1] / "fixtures" / "cases"


@pytest.mark.parametrize(
    ("file", "column", "start", "dt", "samples", "mean"),
    [
        ("wtk_data_timezone.csv", "wind speed at 100m", "2015-03-02 07:30", 3600, 48, 6.7135),
        ("nsrdb_time_zone.csv", "GHI", "2019-06-10 05:45", 1800, 96, 306.8021),
        ("nsrdb_padded.csv", "ghi", "2019-06-10 05:45", 1800, 96, 306.8021),
        ("nsrdb_mid_hour.csv", "GHI", "2018-01-05 00:00", 3600, 72, 331.0139),
        ("openmeteo_offset.csv", "wind_speed_100m", "2024-06-30 22:00", 3600, 48, 8.2296),
        ("lidar_time_sync.csv", "Horizontal Wind Speed (m/s) at 100m", "2021-04-14 23:00", 600, 36, 6.6822),
        ("zone_column.csv", "Gen MW:Wind", "2022-01-18 05:05", 300, 30, 501.4),
        ("typical_year.csv", "Wspd", "1991-01-31 05:00", 3600, 48, 4.3406),
        ("typical_year.csv", "wind_speed", "1991-01-31 05:00", 3600, 48, 4.3406),
        ("lidar_end_of_interval.sta", "100m Wind Speed", "2020-09-14 00:00", 600, 36, 7.5061),
        ("heights_row.srw", "Speed", None, 3600, 48, 6.9979),
        ("srml_header.txt", "3", "2020-01-01 18:00", 60, 60, 124.8833),
        ("srml_header.txt", "ghi", "2020-01-01 18:00", 60, 60, 124.8833),
        ("two_tables.txt", "WIND TOTAL", None, 3600, 24, 1567.75),
        ("tenths_of_m_s.txt", "FH", "2022-03-01 00:00", 3600, 48, 2.9792),
        ("pvgis_g_h.csv", "ghi", "2019-06-09 23:30", 3600, 48, 310.5833),
        ("weather.epw", "22", "1998-12-31 23:00", 3600, 48, 5.5883),
        ("weather.epw", "wind_speed", "1998-12-31 23:00", 3600, 48, 5.5883),
        ("year_doy_hhmm.csv", "Global Horiz", "2020-04-09 07:00", 60, 120, -2.5235),
        ("surfrad_like.dat", "9", "2020-04-09 17:59", 60, 60, 644.3667),
        ("surfrad_like.dat", "dw_solar", "2020-04-09 17:59", 60, 60, 644.3667),
        ("era5_expver.nc", "hypot(u100,v100)", "2022-06-30 00:00", 3600, 48, 6.6589),
        ("era5_ssrd.nc", "ssrd", "2021-06-10 00:00", 3600, 48, 312.5 * 3600),
        ("bounds_mid.nc", "wind_speed", "2024-06-01 00:00", 3600, 120, 7.9480),
        ("bounds_end.nc", "wind_speed", "2024-06-01 00:00", 3600, 120, 7.9480),
        ("valid_range.nc", "wind_speed", "2024-06-01 00:00", 3600, 116, 7.9319),
        ("noleap.nc", "sfcWind", "2030-02-20 00:00", 10800, 120, 7.9480),
        ("utc_with_gap.nc", "wind_speed", "2024-03-29 00:00", 600, 570, 7.9706),
        ("period_index.parquet", "power_kw", "2024-06-01 00:00", 3600, 24, 817.9506),
        ("hours_then_quarters.csv", "Wind", "2023-08-08 00:00", 3600, 96, 1553.1172),
        ("half_hourly.srw.gz", "Speed", None, 1800, 17520, 7.9),
        ("hour_25.csv", "Wind", "2021-10-29 22:00", 3600, 73, 356.2452),
        ("zone_among_pairs.txt", "M", "2022-07-04 03:00", 3600, 72, 8.7097),
        ("dead_channel.txt", "Ch1_Anem_60.00m_N_Avg_m/s", "2023-11-13 23:00", 600, 120, 6.5934),
        ("hhmm_utc.csv", "Vento", "2022-08-15 00:00", 3600, 96, 3.599),
        ("date_on_first_row.csv", "Wind", "2024-03-18 00:00", 3600, 72, 99.1944),
        ("fixed_width.tm2", "ghi", "1975-01-01 06:00", 3600, 48, 97.7083),
        ("fixed_width.tm2", "wind_speed", "1975-01-01 06:00", 3600, 48, 5.1917),
    ],
)
def test_a_file_needs_only_its_column_named(file, column, start, dt, samples, mean):
    record = read(CASES / file, column)
    values = record.frame[column]
    assert (record.dt, values.count()) == (dt, samples)
    assert values.mean() == pytest.approx(mean, abs=1e-4, rel=1e-7)
    assert record.times[0] == pd.Timestamp(start, tz="UTC") if start else not record.dated


@pytest.mark.parametrize(
    ("file", "column", "flags"),
    [
        ("nsrdb_time_zone.csv", "GHI", {"timezone": "UTC-6", "unit": "W/m2"}),
        ("nsrdb_mid_hour.csv", "GHI", {"stamps": "middle"}),
        ("zone_column.csv", "Gen MW:Wind", {"timezone": "America/New_York"}),
        ("typical_year.csv", "Wspd", {"timezone": "UTC-5", "stamps": "end"}),
        ("lidar_end_of_interval.sta", "100m Wind Speed", {"stamps": "end"}),
        ("tenths_of_m_s.txt", "FH", {"unit": "0.1 m/s", "stamps": "end"}),
        ("radiation_j_per_cm2.txt", "GS_10", {"unit": "J/cm2"}),
        ("heights_row.srw", "Speed", {"dt": "1h"}),
        ("srml_header.txt", "3", {"dt": "1min", "stamps": "end"}),
        ("weather.epw", "22", {"dt": "1h", "stamps": "end", "timezone": "UTC+1"}),
        ("surfrad_like.dat", "9", {"time_column": "1,3,4,5,6"}),
        ("surfrad_like.dat", "9", {"stamps": "end"}),
        ("era5_ssrd.nc", "ssrd", {"stamps": "end", "unit": "J/m2"}),
        ("bounds_end.nc", "wind_speed", {"stamps": "end"}),
    ],
)
def test_a_flag_that_repeats_the_file_is_not_applied_twice(file, column, flags):
    plain, flagged = read(CASES / file, column), read(CASES / file, column, **flags)
    pd.testing.assert_frame_equal(plain.frame, flagged.frame)
    assert plain.units == flagged.units


@pytest.mark.parametrize(
    ("file", "column", "flags", "mean"),
    [
        ("energy_quarter_hours.csv", "Energy", {}, 1022.0885),
        ("energy_quarter_hours.csv", "Energy", {"dt": "1h"}, 1022.0885),
        ("meter_reading.csv", "Total energy", {}, 846.8042),
        ("meter_reading.csv", "Total energy", {"dt": "1h"}, 846.8042),
        ("daily_yield.csv", "Daily yield", {}, 14.5231),
        ("unit_above_header.csv", "Wind", {}, 280385.4167),
        ("unit_above_header_ja.csv", "風力", {}, 280385.4167),
        ("watts_in_name.csv", "inv4_ac_power_w__2210", {}, 11.6124),
        ("shift_jis_kanji.csv", "風力", {"encoding": "cp932"}, 280385.4167),
    ],
)
def test_the_mean_power_in_kilowatts(file, column, flags, mean):
    assert read(CASES / file, column, **flags).power(column).mean() == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize(
    ("file", "column", "flags", "mean"),
    [
        ("era5_hourly.nc", "ssrd", {"dt": "3h"}, 257.0349),
        ("era5_every_third_hour.nc", "ssrd", {}, 257.8859),
        ("era5_land_two_points.csv", "ssrd:north", {}, 257.0349),
    ],
)
def test_the_mean_irradiance_of_a_reanalysis(file, column, flags, mean):
    assert irradiance(read(CASES / file, column, **flags), column).mean() == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize("file", ["site_lat_lon_pair.csv", "site_degrees_west.csv", "site_iso_words.csv"])
def test_a_site_above_the_header(file):
    assert read(CASES / file).site == (35.2, -97.4, None)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("days_across.csv", "on its side, with a column for each day"),
        ("hours_across.csv", "on its side, with a column for each time of day"),
        ("shift_jis_kanji.csv", "--encoding cp932"),
    ],
)
def test_a_refusal_names_its_cause(cli, file, words):
    result = cli("analyze", CASES / file)
    assert result.returncode == 2 and words in " ".join(result.stderr.split())


def test_the_times_of_the_german_weather_service_are_ends():
    assert read(CASES / "radiation_j_per_cm2.txt", "GS_10").times[0] == pd.Timestamp("2021-06-09 23:50Z")


def test_flags_overrule_the_file():
    assert read(CASES / "surfrad_like.dat", "9", stamps="written").times[0] == pd.Timestamp("2020-04-09 18:00Z")
    record = read(CASES / "typical_year.csv", "Wspd", timezone="UTC", stamps="written")
    assert record.times[0] == pd.Timestamp("1991-01-31 01:00Z")
    assert read(CASES / "tenths_of_m_s.txt", "FH", unit="knots").units == {"FH": "knots"}


@pytest.mark.parametrize(("flags", "start"), [({"timezone": "America/Chicago"}, "05:00"), ({}, "04:00")])
def test_hours_that_end_across_the_autumn_change(flags, start):
    values = read(CASES / "hour_ending_dst.csv", "ACTUAL_SYSTEM_WIDE", **flags).frame.squeeze()
    assert values.index[0] == pd.Timestamp(f"2023-11-04 {start}Z")
    np.testing.assert_array_equal(values, pd.read_csv(CASES / "hour_ending_dst.csv").ACTUAL_SYSTEM_WIDE)


@pytest.mark.parametrize(("file", "column"), [("direction_dd.txt", "DD_10"), ("direction_cf.nc", "WDIR")])
def test_directions_about_north_average_to_north(file, column):
    assert (read(CASES / file, column, dt="1h", stamps="written").frame[column] == 0).all()


def test_a_column_of_codes_has_no_values():
    with pytest.raises(InputError, match="0 of 36 are valid"):
        read(CASES / "buoy_all_99.txt", "WSPD")


@pytest.mark.parametrize(
    ("file", "column", "site"), [("radiation_j_per_cm2.txt", "GS_10", (51, 10)), ("pvgis_g_h.csv", "G(h)", (45, 8))]
)
def test_irradiance_under_other_names_and_units_has_its_clear_sky_index(file, column, site):
    analysis = windsim.analyze(CASES / file, column, latitude=site[0], longitude=site[1])
    assert analysis.summary["mean"].item() == pytest.approx(0.87, abs=0.01)


@pytest.mark.parametrize(
    ("file", "column", "site", "mean"),
    [("nsrdb_mid_hour.csv", "GHI", (-27.4, 152.7), 331.0139), ("era5_ssrd.nc", "ssrd", (52, 9), 312.5)],
)
def test_a_stated_site_serves_a_downscaling(file, column, site, mean):
    run = windsim.Downscaling(CASES / file, column, dt="1min")
    assert (run.solar.latitude, run.solar.longitude) == site
    assert run.summary()["mean_ghi"] == pytest.approx(mean, abs=1e-3)
    assert (
        windsim.Downscaling(CASES / file, column, latitude=site[0] + 1, longitude=site[1]).solar.latitude == site[0] + 1
    )


@pytest.mark.parametrize(
    ("file", "height"), [("ten_metre_wind.csv", 10), ("weather.epw", 10), ("openmeteo_offset.csv", 100)]
)
def test_a_wind_is_carried_from_the_height_that_its_file_states(file, height):
    assert windsim.Simulation(wind=CASES / file).farm.speed_factors[0] == pytest.approx((90 / height) ** 0.2)


@pytest.mark.parametrize(
    ("file", "rated", "diameter", "height"),
    [("uswtdb_rows.csv", 3450, 126, 87), ("project_name_layout.csv", 2300, 107, 80)],
)
def test_a_layout_keeps_the_sizes_of_its_turbines(file, rated, diameter, height):
    layout = read_layout(CASES / file)
    assert len(layout) == 10
    assert np.unique([layout.rated_kw, layout.rotor_diameter, layout.hub_height]).tolist() == [height, diameter, rated]


@pytest.mark.parametrize("file", ["curve.wtg", "floris_turbine.yaml", "curves_by_row.csv:X-0"])
def test_one_turbine_in_three_formats(file):
    turbine = read_turbine(CASES / file)
    assert (turbine.rated_kw, turbine.cut_out.speed) == (2500, 25)
    np.testing.assert_allclose(2500 * turbine.curve(np.array([2.5, 4, 8, 20])), [0, 62, 772, 2500], rtol=1e-5)


def test_a_library_of_turbines_says_how_to_pick_one(cli):
    run = ["simulate", "--turbines", 1, "--duration", "10min", "--json", "--turbine"]
    assert "10 turbines, one per row" in cli(*run, CASES / "curves_by_row.csv").stderr
    assert json.loads(cli(*run, CASES / "curves_by_row.csv:X-2").stdout)["capacity_kw"] == 3000


def test_a_floris_farm_is_a_layout():
    assert read_layout(CASES / "floris_farm.yaml").x.tolist() == [0, 700, 1400, 2100]


def test_a_stated_cut_in_holds():
    curve = read_turbine(CASES / "windio_cut_in.yaml").curve
    assert curve(3.5) == 0 < curve(4.0)


@pytest.mark.parametrize("file", ["one_power_spike.csv", "two_power_spikes_3000_rows.csv"])
def test_spikes_do_not_set_the_rated_power(file):
    fitted = windsim.fit_turbine(CASES / file, "wind_speed", "power_kw", fit_wind=False, steps=20)
    assert (fitted.model.rated_kw, fitted.results["time_shares"]["curtailed"]) == (2000, 0)
    assert fitted.model.max_power == pytest.approx(1.05, abs=0.01)
