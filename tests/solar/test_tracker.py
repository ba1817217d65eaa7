import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pvlib
import pytest

import windsim
from windsim import InputError
from windsim.solar import PvArray, Site, Solar, pv
from windsim.solar.sun import sun_from_pvlib

TIMES = pd.date_range("2024-01-01", periods=2400, freq="219min", tz="UTC")
TRACKING = {"tracking": "single-axis"}
RUN = {"latitude": 37.0, "longitude": 0.0, "start": "2025-06-01", "duration": "1d", "step": "10min"}


def sun_over(latitude):
    """With its zenith and azimuth in degrees."""
    sun = pv.Sun(*sun_from_pvlib(Site(latitude, 0.0, 0.0), TIMES.as_unit("s").asi8))
    return sun, np.degrees(np.arccos(sun.up)), np.degrees(np.arctan2(sun.east, sun.north)) % 360


@pytest.mark.parametrize(
    ("latitude", "keys", "axis"),
    [
        (37.0, {}, 180),
        (-31.0, {}, 0),
        (52.0, {"axis_tilt": 20.0, "axis_azimuth": 200.0, "max_angle": 45.0, "ground_coverage": 0.5}, 200),
        (-24.0, {"axis_tilt": 15.0, "max_angle": 90.0}, 0),
        (37.0, {"backtracking": False}, 180),
        (-40.0, {"backtracking": False, "axis_azimuth": 70.0, "ground_coverage": 0.6}, 70),
    ],
)
def test_angles_shade_and_light_are_those_of_pvlib(latitude, keys, axis):
    array, (sun, zenith, azimuth) = PvArray(**TRACKING, **keys).validate(), sun_over(latitude)
    ghi = sun.clear_sky * np.random.default_rng(0).uniform(0.1, 1.1, len(TIMES))
    angle, light = jax.jit(
        lambda: (pv.tracker_angle(array, latitude, sun), pv.plane_of_array(array, latitude, sun, ghi))
    )()

    coverage = array.ground_coverage
    rows = pvlib.tracking.singleaxis(
        zenith, azimuth, array.axis_tilt, axis, array.max_angle, array.backtracking, coverage
    )
    np.testing.assert_allclose(np.degrees(angle), np.nan_to_num(rows["tracker_theta"]), atol=0.01)

    parts = pvlib.irradiance.erbs(ghi, zenith, TIMES.day_of_year.to_numpy())
    surface, beam = (rows["surface_tilt"], rows["surface_azimuth"]), np.asarray(parts["dni"])
    sky = pvlib.irradiance.haydavies(*surface, np.asarray(parts["dhi"]), beam, sun.extraterrestrial, zenith, azimuth)
    dome = parts["dhi"] * (1 - beam / sun.extraterrestrial) * (1 + np.cos(np.radians(surface[0]))) / 2
    direct = pvlib.irradiance.beam_component(*surface, zenith, azimuth, beam) * pvlib.iam.physical(rows["aoi"], K=0)
    shade = 0
    if not array.backtracking:
        turn = rows["tracker_theta"]
        shade = pvlib.shading.shaded_fraction1d(zenith, azimuth, axis, turn, collector_width=coverage, pitch=1)
        assert np.nanmean(shade[zenith < 85] > 0.1) > 0.05
    expected = (1 - shade) * (direct + sky - dome) + dome + pvlib.irradiance.get_ground_diffuse(surface[0], ghi, 0.2)
    np.testing.assert_allclose(np.asarray(light)[zenith < 85], np.asarray(expected)[zenith < 85], atol=0.1)


def pvwatts(ghi, latitude, longitude):
    """pvlib's whole chain of PVWatts on trackers, with its own sun, sky, temperatures and losses, for 1 MW."""
    place = pvlib.location.Location(latitude, longitude)
    ghi = ghi.astype(float).shift(0.5, freq="10min")
    weather = pvlib.irradiance.erbs(ghi, place.get_solarposition(ghi.index)["zenith"], ghi.index)
    mount = pvlib.pvsystem.SingleAxisTrackerMount(max_angle=60, gcr=0.35, racking_model="open_rack")
    modules = {"pdc0": 1250, "gamma_pdc": -0.0037}
    array = pvlib.pvsystem.Array(mount, albedo=0.2, module_type="glass_polymer", module_parameters=modules)
    system = pvlib.pvsystem.PVSystem([array], inverter_parameters={"pdc0": 1000 / 0.96})
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, place)
    return chain.run_model(weather.assign(ghi=ghi, temp_air=15.0, wind_speed=1.0)).results.ac.sum()


@pytest.mark.parametrize(("latitude", "longitude"), [(37.4, -6), (-33.9, 151.2)])
def test_a_years_energy_is_that_of_pvwatts(latitude, longitude):
    options = {"latitude": latitude, "longitude": longitude, "duration": "1y", "step": "10min"}
    run = windsim.simulate({"solar": {"pv": TRACKING}}, **options)
    expected = pvwatts(run.ghi, latitude, longitude)
    assert run.power_kw.sum() == pytest.approx(expected, rel=0.02)
    assert windsim.simulate(**options).power_kw.sum() < 0.95 * expected


@pytest.mark.parametrize("backtracking", [True, False])
def test_gradients_are_finite_by_night_and_match_differences(backtracking):
    sun, _, _ = sun_over(45.0)
    array = PvArray(**TRACKING, backtracking=backtracking, axis_tilt=5.0, axis_azimuth=190.0, max_angle=40.0)

    def energy(array):
        return jnp.mean(pv.ac_power(array, pv.plane_of_array(array, 45.0, sun, 0.9 * jnp.asarray(sun.clear_sky))))

    both = jax.jit(jax.value_and_grad(energy))
    slopes = both(array)[1]
    assert np.isfinite(jax.tree.leaves(slopes)).all()
    for name, change in {"axis_tilt": 0.5, "axis_azimuth": 2.0, "max_angle": 0.5, "ground_coverage": 0.005}.items():
        above, below = (both(array.replace(**{name: getattr(array, name) + each}))[0] for each in (change, -change))
        assert float(getattr(slopes, name)) == pytest.approx(float(above - below) / (2 * change), rel=0.05), name


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        (TRACKING | {"tilt": 25}, {}, "solar.pv.tilt is for fixed modules"),
        (TRACKING | {"azimuth": 170}, {}, "axis_azimuth"),
        (TRACKING, {"tilt": 30}, "`tilt` is for fixed modules"),
        ({}, {"tilt": 30, "model": Solar(pv=PvArray(**TRACKING))}, "`tilt` is for fixed modules"),
        ({}, {"model": Solar(pv=PvArray(**TRACKING, tilt=30.0))}, "tilt is for fixed modules"),
        ({"max_angle": 60}, {}, "solar.pv.max_angle is for trackers"),
        ({"backtracking": False}, {}, "solar.pv.backtracking is for trackers"),
        ({"tracking": "dual-axis"}, {}, 'must be "fixed" or "single-axis"'),
        ({"tracking": True}, {}, "a name in quotes"),
        (TRACKING | {"ground_coverage": 35}, {}, "at most 1"),
    ],
)
def test_keys_without_effect_are_refused(keys, options, message):
    with pytest.raises(InputError, match=message):
        windsim.Simulation({"solar": {"pv": keys}}, **RUN, **options)


def test_a_model_of_fixed_modules_takes_trackers_and_keeps_them_in_its_file(tmp_path):
    keys = TRACKING | {"backtracking": False}
    run = windsim.Simulation({"solar": {"pv": keys}}, model=Solar(pv=PvArray(tilt=40.0)), **RUN)
    windsim.save_model(run.solar, tmp_path / "park.json")
    stored = windsim.load_model(tmp_path / "park.json").model.pv
    assert stored.tracking == "single-axis" and stored.backtracking is False
    pd.testing.assert_frame_equal(windsim.simulate(model=tmp_path / "park.json", **RUN), run.to_frame())
