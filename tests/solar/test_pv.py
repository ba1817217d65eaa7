from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pvlib
import pytest

import windsim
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
    )
    angle = pvlib.irradiance.aoi(35, facing, zenith, position["azimuth"])
    plane = plane["poa_direct"] * pvlib.iam.physical(angle, K=0) + plane["poa_diffuse"]
    direct = pvlib.pvsystem.pvwatts_dc(plane, pvlib.temperature.ross(plane, 15, noct=44), 1.6, -0.0035)
    high = (zenith < 85).to_numpy()
    expected = pvlib.inverter.pvwatts(direct * (1 - pvlib.pvsystem.pvwatts_losses() / 100), 1 / 0.96)
    np.testing.assert_allclose(np.asarray(power)[high], expected[high], atol=2e-3)
    assert power.max() == 1 and not np.asarray(power)[sun.clear_sky == 0].any()


def pvwatts(ghi, latitude, longitude, tilt):
    """pvlib's whole chain of PVWatts, with its own sky, temperatures and losses, for 1 MW."""
    place = pvlib.location.Location(latitude, longitude)
    ghi = ghi.astype(float).shift(0.5, freq="10min")
    weather = pvlib.irradiance.erbs(ghi, place.get_solarposition(ghi.index)["zenith"], ghi.index)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=180 if latitude > 0 else 0,
        albedo=0.2,
        module_parameters={"pdc0": 1250, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 1000 / 0.96},
        racking_model="open_rack",
        module_type="glass_polymer",
    )
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, place)
    return chain.run_model(weather.assign(ghi=ghi, temp_air=15.0, wind_speed=1.0)).results.ac.sum()


@pytest.mark.parametrize(
    ("latitude", "longitude", "tilt"), [(50, 10, 25), (37.4, -6, 35), (-33.9, 151.2, 25), (5, 0, 0)]
)
def test_a_years_energy_is_that_of_pvwatts(latitude, longitude, tilt):
    options = {"latitude": latitude, "longitude": longitude, "tilt": tilt, "duration": "1y", "step": "10min"}
    run = windsim.simulate(**options)
    expected = pvwatts(run.ghi, latitude, longitude, tilt)
    assert run.power_kw.sum() == pytest.approx(expected, rel=0.02)
    plain = {"solar": {"pv": {"efficiency": 0.88, "refractive_index": 1, "part_load": 0}}}
    assert windsim.simulate(plain, **options).power_kw.sum() > 1.05 * expected


def test_a_stored_array_gains_no_reflection_and_no_inverter_curve():
    array = windsim.load_model(Path(__file__).parents[1] / "fixtures/models/v1/solar.json").model.pv
    light = np.array([0.0, 50, 400])
    expected = 0.88 * pvlib.pvsystem.pvwatts_dc(light, 15 + 0.03 * light, 1.25, -0.0035)
    np.testing.assert_allclose(pv.ac_power(array, light), expected, rtol=1e-6)
    assert pv._through_glass(array.refractive_index, np.linspace(0, 1, 9)) == pytest.approx(1)
