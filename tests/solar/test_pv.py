import jax
import numpy as np
import pandas as pd
import pvlib
import pytest

from windsim.solar import PvArray, Site, pv
from windsim.solar.sun import sun_at


@pytest.mark.parametrize(("latitude", "azimuth", "facing"), [(48.0, None, 180), (-30.0, None, 0), (48.0, 100.0, 100)])
def test_power_is_that_of_pvlib(latitude, azimuth, facing):
    times = pd.date_range("2024-04-01", periods=720, freq="2min", tz="UTC")
    sun = sun_at(Site(latitude, 0.0, 0.0), times.as_unit("s").asi8.astype(float))
    ghi = sun.clear_sky * np.random.default_rng(0).uniform(0.1, 1.1, 720)
    array = PvArray(tilt=35.0, azimuth=azimuth, dc_ac_ratio=1.6)
    power = jax.jit(lambda: pv.ac_power(array, pv.plane_of_array(array, latitude, sun, ghi)))()

    position = pvlib.solarposition.get_solarposition(times, latitude, 0.0)
    zenith = position["apparent_zenith"]
    parts = pvlib.irradiance.erbs(ghi, zenith, times)
    plane = pvlib.irradiance.get_total_irradiance(
        35,
        facing,
        zenith,
        position["azimuth"],
        parts["dni"],
        ghi,
        parts["dhi"],
        sun.extraterrestrial,
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    direct = pvlib.pvsystem.pvwatts_dc(plane, pvlib.temperature.ross(plane, 15, noct=44), 1.6, -0.0035)
    high = (zenith < 85).to_numpy()
    np.testing.assert_allclose(np.asarray(power)[high], np.minimum(0.88 * direct, 1)[high], atol=2e-3)
    assert power.max() == 1 and not np.asarray(power)[sun.clear_sky == 0].any()
