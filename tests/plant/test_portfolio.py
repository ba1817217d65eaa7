"""Plants of several generators."""

import json
from contextlib import closing

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import windsim
from tests.checks import assert_gradient
from windsim import InputError, Layout, Plant, PowerSites, Simulation, SolarPark, WindFarm
from windsim.engine import runner
from windsim.farm import Outages

HERE = (55.0, 8.0)
NOON = {"start": "2025-06-01T11:00", "duration": "20min", "seed": 2}
SLOW_ROWS = {"duration": "4d", "dt": "10min", "step": "150s", "members": 32}


def north(kilometres):
    return HERE[0] + kilometres / 111.195, HERE[1]


def correlation(first, second, rows=1):
    """Of the ramps of two arrays of ``(members, rows)``, with its standard error over groups of members."""
    ramps = [(each[:, rows:] - each[:, :-rows]).reshape(8, -1) for each in (first, second)]
    found = [np.corrcoef(one, other)[0, 1] for one, other in zip(*ramps, strict=True)]
    return np.mean(found), stats.sem(found)


def arrays(scenario, **options):
    return Simulation(scenario, **options).to_xarray(progress=False)


def test_keywords_are_a_short_way_to_write_a_plant():
    short = windsim.simulate(turbines=3, solar_capacity="1MW", location=HERE, **NOON)
    plant = Plant([WindFarm("a", turbines=3, location=HERE), SolarPark("b", capacity="1MW", location=HERE)])
    tables = {"a": {"kind": "wind", "farm": {"turbines": 3}}, "b": {"kind": "solar", "solar": {"capacity": "1MW"}}}
    for power in (windsim.simulate(plant, **NOON), windsim.simulate({"generators": tables}, location=HERE, **NOON)):
        for ours, theirs in (("power_kw", "power_kw"), ("power_kw_a", "wind_power_kw"), ("ghi_b", "ghi")):
            np.testing.assert_allclose(power[ours], short[theirs], rtol=1e-4, atol=0.01)


@pytest.fixture(scope="module")
def mixed():
    """Its generators have three different warm-ups, and the measured one has a gap."""
    times = pd.date_range("2025-06-01T11:00Z", periods=40, freq="1min")
    fleet = pd.DataFrame({"fleet_kw": 500 + 100 * np.sin(np.arange(40.0))}, times).drop(times[7])
    generators = [
        WindFarm("wide", turbines=3, location=HERE, farm={"spacing": 2000}),
        WindFarm("one", turbines=1, location=north(9)),
        SolarPark("sun", capacity="1MW", location=HERE),
        PowerSites("fleet", power=fleet, capacity="1MW"),
    ]
    return Simulation(Plant(generators), dt="1s", per_turbine=True, members=2, **NOON), fleet


def test_the_parts_add_up_and_a_gap_empties_only_what_follows_from_it(mixed, tmp_path):
    run, fleet = mixed
    power = run.to_frame().loc[0]
    parts = power[[f"power_kw_{name}" for name in ("wide", "one", "sun", "fleet")]]
    np.testing.assert_allclose(parts.sum(axis=1, skipna=False), power.power_kw, rtol=1e-5)
    np.testing.assert_allclose(power.filter(like="power_kw_wide.").sum(axis=1), power.power_kw_wide, rtol=1e-5)
    assert list(np.flatnonzero(power.power_kw.isna())) == list(range(420, 480))
    assert {name.partition(".")[0] for name in power.columns[power.isna().any()]} == {"power_kw", "power_kw_fleet"}
    kept = power.power_kw_fleet.resample("1min").mean().dropna()
    np.testing.assert_allclose(kept, fleet.fleet_kw[:19], rtol=1e-4)

    summary = run.write(tmp_path / "plant.nc", report=tmp_path / "plant.html")
    assert summary["generators"]["wide"]["capacity_kw"] == 6000 and summary["capacity_kw"] == 10_000
    with xr.open_dataset(tmp_path / "plant.nc") as written:
        assert written.power_kw_sun.attrs["units"] == "kW"
        assert json.loads(written.attrs["capacities_kw"])["power_kw_one.T01"] == 2000
        np.testing.assert_array_equal(written.turbine_power_kw.sel(turbine="one.T01")[0], power["power_kw_one.T01"])


@pytest.mark.parametrize("ending", ["csv", "parquet", "nc"])
def test_an_output_is_read_and_exported_with_each_part_once(mixed, ending, tmp_path):
    path = tmp_path / f"plant.{ending}"
    mixed[0].write(path)
    exported = windsim.export(path, "pandapower", fill="interpolate")
    total = windsim.read(path, "power_kw").values("power_kw")[0]
    assert exported.shape[1] == 3 + 1 + 4 + 1
    np.testing.assert_allclose(1e3 * exported.sum(axis=1)[:400], total[:400], rtol=1e-4)


def test_blocks_change_nothing(mixed):
    run, _ = mixed
    with closing(runner.blocks(run.pipeline, run.run, runner.Shape(2, run.pipeline.alignment))) as blocks:
        pieces = np.concatenate([block.values["power_kw"] for block in blocks], axis=1)
    np.testing.assert_allclose(pieces, run.to_xarray().power_kw, rtol=1e-3, atol=1)


def test_two_farms_ramp_together_as_the_halves_of_one_do_and_far_ones_do_not():
    options = SLOW_ROWS | {"conversion": "static", "wakes": False}
    half = Layout.generate(2, 500)
    whole = Layout(list("abcd"), np.tile(half.x, 2), np.repeat([0, 5000], 2))
    regional = {"wind": {"sweeping_speed": 7.0}}
    one = arrays(regional, layout=whole, per_turbine=True, **options).turbine_wind_speed.values
    halves = one[..., :2].mean(axis=-1), one[..., 2:].mean(axis=-1)
    farms = [WindFarm(name, layout=half, location=north(km)) for name, km in (("a", 0), ("near", 5), ("far", 500))]
    several = arrays(regional, plant=Plant(farms), **options)
    a, near, far = (several[f"wind_speed_{name}"].values for name in ("a", "near", "far"))
    for rows in (1, 6, 36):
        (ours, error), (wanted, other_error) = correlation(a, near, rows), correlation(*halves, rows)
        assert abs(ours - wanted) < 4 * np.hypot(error, other_error)
        assert wanted > 8 * error  # independent farms would fail
    apart, error = correlation(a, far)
    assert abs(apart) < 4 * error
    # A tie leaves each farm's own fluctuations as they are.
    squares = [np.mean(np.diff(each) ** 2, axis=1) for each in (near, halves[1])]
    assert stats.ttest_ind(*squares).pvalue > 0.001


def test_a_farm_that_waits_for_the_wakes_of_another_keeps_its_time():
    slow = {"turbulence_intensity": 0.0, "coherence_time": 1.0, "sweeping_speed": 100.0}
    wide = WindFarm("wide", layout=Layout(list("abc"), [-3000, 0, 3000], [0, 0, 0]), location=HERE)
    plant = Plant([wide, WindFarm("one", turbines=1, location=HERE)])
    run = Simulation({"wind": slow}, plant=plant, duration="6h", dt="30s", members=8, per_turbine=True)
    assert run._plant.generations[0].warm_up - run._plant.generations[1].warm_up > 600
    speed = run.to_xarray().turbine_wind_speed
    middle, alone = (np.diff(speed.sel(turbine=name).values) for name in ("wide.b", "one.T01"))
    shifted = [np.mean(middle * np.roll(alone, shift, axis=1)) for shift in range(-40, 41)]
    assert abs(np.argmax(shifted) - 40) <= 1


def test_each_farm_has_its_own_stops():
    outages = Outages(np.array([0.0]), np.array([60.0]), farm_stop_rate=1 / 3600, farm_duration=3600.0)
    farm = windsim.Farm.build(Layout.generate(2), windsim.Turbine.generic()).replace(outages=outages, wakes=None)
    plant = Plant([WindFarm(name, models=[farm], location=north(km)) for name, km in (("a", 0), ("b", 5))])
    power = arrays(plant, steady=True, mean_wind=12, conversion="static", **SLOW_ROWS)
    a, b = (power[f"power_kw_{name}"].values < 2000 for name in "ab")
    assert a.mean() == pytest.approx(0.5, abs=0.05)
    assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.08


def test_fitted_power_with_a_place_shares_the_wind_of_a_farm():
    fleet = windsim.Power.generic(("site",), np.zeros((1, 2)), np.array([2e4])).replace(interval=600.0)
    sites = [PowerSites(name, models=[fleet], location=north(km)) for name, km in (("near", 3), ("far", 900))]
    farm = WindFarm("a", layout=Layout.generate(2, 500), location=HERE, wakes=False, turbine={"conversion": "static"})
    power = arrays(Plant([farm, *sites]), **SLOW_ROWS)
    near, far = (correlation(power.power_kw_a.values, power[f"power_kw_{name}"].values, 18) for name in ("near", "far"))
    assert near[0] > 0.5 and abs(far[0]) < 0.1 + 4 * far[1]


def test_near_parks_share_their_clouds_and_far_ones_do_not():
    parks = [SolarPark(name, blocks=1, location=north(km)) for name, km in (("a", 0), ("near", 1), ("far", 300))]
    several = arrays(Plant(parks), **SLOW_ROWS)
    pair = Layout(["a", "b"], [0, 0], [0, 1000])
    one = arrays(None, model=windsim.Solar(), layout=pair, location=HERE, per_turbine=True, **SLOW_ROWS)
    noon = np.tile(np.arange(144) // 18 == 4, 4)
    a, near, far = (several[f"clear_sky_index_{name}"].values[:, noon] for name in ("a", "near", "far"))
    (ours, error), (wanted, other) = (
        correlation(a, near),
        correlation(*one.site_clear_sky_index.values[:, noon].transpose(2, 0, 1)),
    )
    assert abs(ours - wanted) < 4 * np.hypot(error, other) and wanted > 8 * error
    assert correlation(a, far)[0] < wanted / 2


def test_fast_means_of_a_portfolio_have_the_weather_of_its_exact_run():
    farms = [WindFarm(name, turbines=3, location=north(km)) for name, km in (("a", 0), ("b", 10))]
    plant = Plant([*farms, SolarPark("sun", capacity="1MW", location=HERE)])
    options = {"duration": "3d", "dt": "1h", "start": "2025-06-01", "sky": "clear"}
    fast, exact = (windsim.simulate(plant, fast_means=fast, **options) for fast in (True, False))
    assert not Simulation(plant, duration="2y", dt="1h").fast_means  # a park takes them only if asked
    for name in ("a", "b", "sun"):
        assert fast[f"power_kw_{name}"].corr(exact[f"power_kw_{name}"]) > 0.99
    assert fast.power_kw.mean() == pytest.approx(exact.power_kw.mean(), rel=0.02)


def test_data_of_different_periods_give_the_time_that_all_cover(caplog):
    def measured(name, start):
        times = pd.date_range(start, periods=12, freq="1h", tz="UTC")
        return PowerSites(name, power=pd.DataFrame({"power_kw": 100.0 + times.hour}, times), capacity="1MW")

    power = windsim.simulate(Plant([measured("a", "2025-03-01T00:00"), measured("b", "2025-03-01T04:00")]))
    np.testing.assert_allclose(power.power_kw, 2 * (100 + np.arange(4, 12)), rtol=1e-6)
    assert "all generators' data cover" in caplog.text
    with pytest.raises(InputError, match="no time in common"):
        Simulation(Plant([measured("a", "2025-03-01"), measured("b", "2025-04-01")]))


def test_a_start_is_in_the_time_zone_of_the_generators_data():
    local = pd.DataFrame({"power_kw": 100.0 + np.arange(24)}, pd.date_range("2025-07-01", periods=24, freq="1h"))

    def sites(name, zone):
        return PowerSites(name, capacity="1MW", measured={"power_file": local, "timezone": zone})

    power = windsim.simulate(Plant([sites("a", "Europe/Copenhagen")]), start="2025-07-01T12:00", duration="2h")
    assert power.index[0] == pd.Timestamp("2025-07-01T10:00Z")
    np.testing.assert_allclose(power.power_kw, [112, 113], rtol=1e-6)
    with pytest.raises(InputError, match="several time zones"):
        Simulation(Plant([sites("a", "Europe/Copenhagen"), sites("b", "UTC")]), start="2025-07-01T12:00")


class Waves(windsim.Generator):
    """White noise about half the capacity, so that its ramps are Gaussian."""

    spread: float = 0.1

    def respond(self, state, signals, step):
        return state, {"power_kw": self.capacity_kw * (0.5 + self.spread * signals["noise"])}


def test_a_new_kind_of_generator_runs_in_simulate_risk_and_the_search_for_rare_events():
    plant = Plant([Waves("a", 3000.0), Waves("b", 4000.0)])
    deviation = np.sqrt(2) * 500  # of a ramp of the sum, if the two have noise of their own
    power = windsim.simulate(plant, duration="2h")
    assert power.power_kw.diff().std() == pytest.approx(deviation, rel=0.04)

    questions = {"ramp_limits": {"1s": "1500kW"}, "window": "10s"}
    rare = {"event": "ramp_down_1s", "level": "3500kW", "probability": 1e-4}
    metrics = windsim.risk({"risk": questions, "rare": rare}, plant=plant, duration="20min", members=32).metrics
    for name, wanted in (
        ("ramp_down_1s_probability", stats.norm.sf(1500 / deviation)),
        ("rare_probability", 10 * stats.norm.sf(3500 / deviation)),
    ):
        found = metrics.loc[name]
        assert abs(found.value - wanted) < found.high - found.low < 2 * wanted


def test_a_generators_own_stage_acts_on_it_alone():
    class Half(windsim.Stage):
        def respond(self, state, signals, step):
            return state, {"power_kw": signals["power_kw"] / 2}

    def run(*stages):
        farm = WindFarm("a", turbines=3, location=HERE, stages=stages)
        return windsim.simulate(Plant([farm, SolarPark("b", capacity="1MW", location=HERE)]), **NOON)

    whole, halved = run(), run(Half())
    np.testing.assert_allclose(halved.power_kw, whole.power_kw - whole.power_kw_a / 2, rtol=1e-5)


def test_gradients_pass_from_capacities_places_and_the_battery_to_a_risk():
    # The derivative by the wakes' travel times is smoother than their differences, on purpose.
    close = {"turbines": 2, "farm": {"spacing": 100}, "wakes": False}
    farms = [WindFarm(name, **close, location=north(km)) for name, km in (("a", 0), ("b", 4))]
    plant = Plant(
        [*farms, SolarPark("sun", blocks=2, location=HERE, tracking="single-axis"), Waves("sea", 500.0)],
        connection={"limit": "5MW"},
        battery={"power": "300kW", "energy": "1min", "ramp": "2%/min"},
    )
    with jax.enable_x64():
        run = Simulation(plant, **NOON | {"duration": "4min"}, steady=True, members=2)
        own, connection = run.generators, run.connection

        def risk(point):
            generators = {
                "a": own["a"].replace(capacity_kw=point["wind_kw"]),
                "b": own["b"].replace(farm=own["b"].farm.replace(x=own["b"].farm.x * point["stretch"])),
                "sun": own["sun"].replace(capacity_kw=point["solar_kw"]),
                "sea": own["sea"].replace(spread=point["spread"]),
            }
            battery = connection.battery.replace(power_kw=point["battery_kw"], energy_kwh=point["battery_kwh"])
            power = run.evaluate(generators, connection.replace(battery=battery, limit_kw=point["limit_kw"]))[
                "power_kw"
            ]
            return windsim.grid.breach_share(power, 10, 100.0, softness=0.3)

        point = {"wind_kw": 4000.0, "stretch": 0.9, "solar_kw": 500.0, "spread": 0.1}
        point |= {"battery_kw": 100.0, "battery_kwh": 0.5, "limit_kw": 4000.0}
        assert_gradient(risk, point, rel=2e-3)


def test_vmap_and_the_gradient_by_everything_need_no_glue():
    plant = Plant(
        [WindFarm("a", turbines=3, location=HERE), SolarPark("b", capacity="1MW", location=HERE)],
        battery={"power": "300kW", "energy": "1min"},
    )
    run = Simulation(plant, **NOON | {"duration": "4min"})

    def mean_kw(generators, connection=None):
        return run.evaluate(generators, connection)["power_kw"].mean()

    by_generators, by_connection = jax.jit(jax.grad(mean_kw, (0, 1)))(run.generators, run.connection)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((by_generators, by_connection)))
    assert by_generators["a"].farm.x.any() and by_generators["b"].capacity_kw > 0

    def with_park(capacity_kw):
        return run.evaluate({"b": run.generators["b"].replace(capacity_kw=capacity_kw)})["power_kw_b"].mean()

    np.testing.assert_allclose(
        jax.vmap(with_park)(jnp.array([1e3, 3e3])), run.to_frame().power_kw_b.mean() * np.array([1, 3]), rtol=1e-3
    )


def test_the_smooth_share_of_breaches_tends_to_the_count():
    power = np.random.default_rng(0).normal(size=(4000, 8))
    counted = np.mean(np.abs(power[3:] - power[:-3]) > 2)
    assert windsim.grid.breach_share(power, 3, 2.0, softness=1e-4) == pytest.approx(counted, abs=1e-4)


FARM = {"kind": "wind", "location": HERE}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"generators": {"a": FARM, "A": FARM}}, "two generators are called 'A'"),
        ({"generators": {"a.b": FARM}}, "without a dot"),
        ({"generators": {"a": FARM, "b": {"kind": "wind"}}}, "generator 'b' has no place"),
        ({"generators": {"a": FARM, "b": {"kind": "solar"}}}, "generator 'b' has no place"),
        ({"generators": {"a": {"location": HERE}}}, "generators.a.kind is missing"),
        ({"generators": {"a": {"kind": "tidal"}}}, "generators.a.kind should be 'wind', 'solar' or 'power'"),
        ({"generators": {"a": FARM | {"solar": {"capacity": "1MW"}}}}, "generators.a.solar.capacity is for a solar"),
        ({"generators": {"a": {"kind": "solar", "farm": {"turbines": 2}}}}, "generators.a.farm.turbines is for wind"),
        ({"generators": {"a": FARM | {"farm": {"stops": True}}}}, "generators.a.farm.stops needs a farm model"),
        ({"generators": {"a": FARM | {"wind": {"mean_sped": 9}}}}, "'generators.a.wind.mean_sped'; did you mean"),
        ({"generators": {"a": FARM | {"battery": {}}}}, "'generators.a.battery'; it belongs outside"),
        ({"generators": {"a": FARM | {"turbines": 3}}}, "did you mean 'farm.turbines'"),
        ({"generators": {"a": FARM | {"farm": {"turbines": 2}}}, "farm": {"region": "ireland"}}, "holds for no gen"),
        ({"generators": {"a": {"kind": "solar", "location": HERE}}, "solar": {"latitude": 3.0}}, "holds for no gen"),
        ({"generators": {"a": {"kind": "power"}}}, "generator 'a': sites of power need"),
        ({"generators": {"a": FARM}, "solar": {"sky": "clear"}}, "solar.sky is for a solar park"),
        ({"generators": {"a": FARM | {"farm": {"turbines": 2}}}, "farm": {"turbines": 3}}, "holds for no generator"),
    ],
)
def test_mistakes_are_named(scenario, message):
    with pytest.raises(InputError, match=message):
        Simulation(scenario, duration="1min")


def test_a_plant_checks_its_generators():
    with pytest.raises(InputError, match="two generators are called 'a'"):
        Plant([WindFarm("a"), SolarPark("a")])
    with pytest.raises(InputError, match=r"both turbines and farm\.turbines"):
        Simulation(Plant([WindFarm("a", turbines=3, farm={"turbines": 5})]))
    with pytest.raises(InputError, match=r"windsim\.Plant"):
        Simulation([WindFarm("a")])
    with pytest.raises(InputError, match="needs a list of generators"):
        Plant([])
    with pytest.raises(TypeError, match="capacity"):
        WindFarm("a", capacity="1MW")
