import numpy as np
import pandas as pd
import pvlib
import pytest

import windsim
from windsim.errors import InputError
from windsim.solar import Site, measured_index
from windsim.solar.sun import interval_means, sun_at

SITE = Site(55.8, 12.5, 0.0)
TIMES = pd.date_range("2024-06-01", periods=2880, freq="1min", tz="UTC")
START = TIMES[0].value / 1e9


def clear_sky(times, site=SITE):
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude)
    return place.get_clearsky(times + pd.Timedelta("30s"), "simplified_solis")["ghi"].to_numpy()


def test_the_tables_follow_pvlib_across_their_seams():
    times = pd.date_range("2024-03-01", periods=3000, freq="601s", tz="UTC")
    position = pvlib.solarposition.get_solarposition(times, -33.9, 151.2, altitude=0)
    sun, day = (
        sun_at(Site(-33.9, 151.2, 0.0), times.as_unit("s").asi8.astype(float)),
        position["apparent_elevation"] > 3,
    )
    np.testing.assert_allclose(np.degrees(np.arcsin(sun.up))[day], position["apparent_elevation"][day], atol=0.03)
    np.testing.assert_allclose(
        sun.east[day], (np.sin(np.radians(position["azimuth"])) * np.hypot(sun.east, sun.north))[day], atol=1e-3
    )


def test_the_index_is_the_share_of_the_clear_sky_and_masks_a_low_sun():
    index = measured_index(SITE, 0.6 * clear_sky(TIMES), START, 60.0)
    elevation = pvlib.solarposition.get_solarposition(TIMES, 55.8, 12.5)["apparent_elevation"].to_numpy()
    assert np.isnan(index[elevation < 9.8]).all()
    np.testing.assert_allclose(index[elevation > 10.2], 0.6, rtol=0.01)


def test_a_negative_reading_gives_no_negative_index():
    assert np.nanmin(measured_index(SITE, np.where(TIMES.hour == 12, -3, clear_sky(TIMES)), START, 60.0)) == 0


@pytest.mark.parametrize(
    ("site", "hours", "scale", "message"),
    [
        (SITE, 5, 1, "5 h earlier.*`timezone`"),
        (Site(55.8, -105.0, 0.0), 0, 1, "sign of `longitude`"),
        (SITE, 0, 1e-3, "`unit='kW/m2'`"),
        (SITE, 0, 3600, "more than sunlight"),
    ],
)
def test_impossible_light_names_its_cause(site, hours, scale, message):
    with pytest.raises(InputError, match=message):
        measured_index(site, scale * clear_sky(TIMES), START + hours * 3600, 60.0)


def test_summer_time_taken_for_utc_is_refused():
    with pytest.raises(InputError, match="1 h earlier"):
        measured_index(SITE, clear_sky(TIMES), START + 3600, 60.0)


def test_polar_night_has_no_index():
    with pytest.raises(InputError, match="polar night"):
        measured_index(Site(-80.0, 12.5, 0.0), np.zeros(2880), START, 60.0)


def test_hourly_irradiance_that_is_an_hour_off_the_sun_is_refused():
    times = pd.date_range("2021-06-01", periods=241, freq="h", tz="UTC")
    clear = interval_means(Site(45, 8), times[0].timestamp(), 3600, len(times))[0]
    late = pd.Series(0.8 * clear, times + pd.Timedelta("1h"), name="ghi")
    with pytest.raises(InputError, match=r"1 h earlier.*`stamps`"):
        windsim.Downscaling(late, latitude=45, longitude=8)
    assert windsim.Downscaling(late, latitude=45, longitude=8, stamps="end").timeline.start_ns == times[0].value
