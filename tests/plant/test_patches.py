"""A row for a whole plant, against the run of all its turbines."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from windsim import Farm, Layout, Simulation, Turbine, Wind, risk
from windsim.engine import runner
from windsim.farm import Outages
from windsim.turbine import expected
from windsim.turbine.langevin import turbine_power

GROUPS = 16
ALLOWED = {"mean": 0.01, "size": 0.1, "square": 0.1}
"""Beyond the standard errors. Ramps over seconds come in more bursts than they should, which lowers their mean size."""

ALL = 2000
"""As turbines_per_plant, so that every turbine is simulated."""

SWINGING = pd.Series(
    9 + 3 * np.sin(np.arange(36) / 3), pd.date_range("2025-06-01", periods=36, freq="10min", tz="UTC"), name="speed"
)
STOPPING = Farm.build(Layout.generate(1), Turbine.generic()).replace(
    outages=Outages(np.array([1e-4]), np.array([1000.0])), wakes=None
)
SECONDS = {"duration": "20min", "members": 512}
CASES = {
    "one plant": ((60,), (1, 60, 600), SECONDS),
    "several plants": ((10, 25, 90), (1, 60, 600), SECONDS | {"turbine": "generic-3.6mw", "mean_wind": 9.5}),
    "storms": ((60,), (1, 60, 600), SECONDS | {"mean_wind": 20}),
    "stops": ((60,), (1, 60, 600), SECONDS | {"model": STOPPING}),
    "long steps": ((200,), (1, 4), {"dt": "15min", "step": "450s", "conversion": "static", "members": 128}),
    "fast means": ((200,), (1, 6), {"dt": "10min", "fast_means": True, "members": 128}),
    "measured wind": ((60,), (1, 60, 600), {"wind": SWINGING, "dt": "1s", "members": 32}),
    "measured wind in fast means": (
        (60,),
        (1, 2),
        {"wind": SWINGING.resample("1h").mean(), "dt": "10min", "fast_means": True, "members": 256},
    ),
}


def plants(*megawatts, **columns):
    count = len(megawatts)
    names = tuple(f"P{number}" for number in range(count))
    return Layout(names, 8e3 * np.arange(count), np.zeros(count), capacity_kw=1e3 * np.array(megawatts), **columns)


def moments(power, lags):
    """For each group of members: the mean power, and the mean absolute and mean square ramp at each lag."""
    found = {"mean power": power}
    for lag in lags:
        ramps = power[:, lag:] - power[:, :-lag]
        found |= {f"size {lag}": np.abs(ramps), f"square {lag}": ramps**2}
    return pd.DataFrame({name: values.reshape(GROUPS, -1).mean(axis=1, dtype=float) for name, values in found.items()})


@cache
def power_of(case, per_plant):
    megawatts, _, options = CASES[case]
    run = Simulation({"farm": {"turbines_per_plant": per_plant}}, layout=plants(*megawatts), **options)
    return run.to_xarray(progress=False).power_kw.to_numpy()


def misses(case, power):
    """Both runs have nearly the same slow weather, so the errors are those of the differences between their groups."""
    lags = CASES[case][1]
    found, real = moments(power, lags), moments(power_of(case, ALL), lags)
    errors = (found - real).sem() / real.mean()
    allowed = pd.Series({name: ALLOWED[name.split()[0]] for name in real})
    ratios = found.mean() / real.mean()
    return ratios[(ratios - 1).abs() > allowed + 3 * errors].to_dict()


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case == "one plant" else pytest.mark.slow) for case in CASES]
)
def test_a_plant_ramps_as_its_turbines_do(case):
    assert misses(case, power_of(case, 4)) == {}


def test_four_large_turbines_fail_the_same_comparison():
    sites, _ = plants(60).as_patches(2000.0, 4)
    farm = Farm.build(sites, Turbine.generic().replace(rated_kw=15e3)).replace(wakes=None)
    power = Simulation(model=farm, **SECONDS).to_xarray(progress=False).power_kw.to_numpy()
    assert {"square 1", "square 60"} <= misses("one plant", power).keys()


def test_a_plant_needs_the_reserve_of_its_turbines_and_keeps_their_bounds():
    found, real = (power_of("one plant", count) for count in (4, ALL))
    ramps, real_ramps = (np.abs(power[:, 60:] - power[:, :-60]) for power in (found, real))
    assert np.quantile(ramps, 0.999) == pytest.approx(np.quantile(real_ramps, 0.999), rel=0.15)
    assert np.mean(ramps > 3e3) == pytest.approx(np.mean(real_ramps > 3e3), rel=0.15)
    assert 0 <= found.min() <= found.max() <= 1.05 * 60e3


def test_the_expected_power_is_the_mean_of_turbines_in_gusts():
    turbine, speeds, spread = Turbine.generic(), np.array([4.0, 8.0, 12.0, 16.0]), 1.2
    gusts = Simulation(turbines=1, steady=True, duration="2h", members=16).to_xarray(progress=False).wind_speed.T
    gusts = np.asarray((gusts - gusts.mean()) / gusts.std())
    real = [turbine_power(turbine, np.abs(speed + spread * gusts))[600:].mean() for speed in speeds]
    tables = jax.tree.map(lambda leaf: leaf[None], expected.tables(turbine, 1.0))
    found = expected.start(tables, jnp.zeros(4, int), jnp.asarray(speeds), jnp.full(4, spread)).power
    np.testing.assert_allclose(found, real, atol=0.012)
    assert np.abs(turbine.curve(speeds) - np.array(real)).max() > 2 * 0.012


def test_each_row_is_counted_in_its_own_turbines():
    layout = plants(100, 16, 5, turbine_type=["generic-2mw", "generic-8mw", "generic-2mw"])
    farm = Simulation(layout=layout).farm
    assert farm.turbine_counts.tolist() == [13, 13, 12, 12, 1, 1, 1, 1]
    np.testing.assert_allclose(farm.capacity_kw, [26e3, 26e3, 24e3, 24e3, 8e3, 8e3, 2.5e3, 2.5e3])


def test_the_summary_and_a_study_give_the_real_number_of_turbines():
    assert Simulation(layout=plants(60), **SECONDS).summary(progress=False)["turbines"] == 30
    listed = risk(layout=plants(60), duration="20min", members=16).assumptions
    assert listed.loc["farm.turbines", "value"] == 30


@pytest.mark.parametrize("options", [{"wakes": True, "duration": "1h"}, {"wind": SWINGING[:12], "dt": "1s"}])
@pytest.mark.slow
def test_the_size_of_the_blocks_changes_nothing(options):
    run = Simulation(layout=plants(60), **options)
    pipeline = run.pipeline
    whole = run.evaluate()["power_kw"][:, 0]
    shape = runner.Shape(1, 2 * pipeline.alignment * -(-300 // pipeline.alignment))
    blocks = [block.values["power_kw"][0] for block in runner.blocks(pipeline, run.run, shape)]
    assert len(blocks) > 2
    np.testing.assert_allclose(np.concatenate(blocks), whole, atol=5.0)


@pytest.mark.slow
def test_the_gradient_passes_through_a_plant():
    run = Simulation(layout=plants(60), duration="10min", dt="4s", members=4)

    @jax.jit
    def mean_power(speed, stretch):
        turbine = run.farm.turbines[0]
        turbine = turbine.replace(curve=turbine.curve.replace(spacing=turbine.curve.spacing * stretch))
        wind, farm = run.wind.replace(mean_speed=speed), run.farm.replace(turbines=(turbine,))
        return run.evaluate(wind=wind, farm=farm)["power_kw"].mean()

    assert float(mean_power(8.0, 1.0)) == pytest.approx(float(run.evaluate()["power_kw"].mean()), rel=1e-3)
    by_speed = (mean_power(8.05, 1.0) - mean_power(7.95, 1.0)) / 0.1
    by_stretch = (mean_power(8.0, 1.005) - mean_power(8.0, 0.995)) / 0.01
    np.testing.assert_allclose(jax.grad(mean_power, (0, 1))(8.0, 1.0), (by_speed, by_stretch), rtol=0.02)


def test_a_farm_that_is_built_of_whole_plants_has_their_fronts_too():
    run = Simulation(model=[Wind(), Farm.build(plants(60), Turbine.generic())], **SECONDS)
    found = misses("one plant", run.to_xarray(progress=False).power_kw.to_numpy())
    assert not found.keys() & {"mean power", "square 1", "square 600"}


@pytest.mark.slow
def test_the_search_for_rare_events_agrees_with_the_count_on_all_turbines():
    rare = {"event": "ramp_down_10s", "probability": 0.003, "level": "3%", "replicates": 6}
    scenario = {"risk": {"ramp_limits": {"10s": "3%"}, "window": "1min"}, "rare": rare}
    searched = risk(scenario, layout=plants(60), duration="20min", members=16).metrics.loc["rare_probability"]
    power = power_of("one plant", ALL)
    falls = (power[:, :-10] - power[:, 10:])[:, : 19 * 60].reshape(len(power), 19, 60).max(axis=2)
    counted = np.mean(falls > 0.03 * 60e3, axis=1)
    error = counted.std() / np.sqrt(len(counted))
    assert searched["low"] < counted.mean() + 2 * error
    assert counted.mean() - 2 * error < searched["high"] < 4 * searched["low"]
