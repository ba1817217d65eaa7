"""Wakes and travel times in a running plant."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import windsim
from tests.checks import assert_agrees
from windsim import Farm, Layout, Turbine, Wind
from windsim.engine import runner
from windsim.farm import Outages, Wakes, steady_wakes
from windsim.study.windows import PlantWindows

SPACING = 600.0
ROW = Farm.build(Layout.generate(3, SPACING, "row"), Turbine.generic()).replace(wakes=Wakes(meander=0.0))
WEST = Wind(steady=True, direction=270.0)


def speeds(farm=ROW, wind=WEST, **options):
    """``(members, time, turbines)``."""
    run = windsim.Simulation(model=[farm, wind], per_turbine=True, **{"members": 16, "duration": "2h"} | options)
    return run.to_xarray(progress=False).turbine_wind_speed.to_numpy().astype(float)


def test_mean_speeds_and_turbulence_are_those_of_the_steady_model():
    found, (speed, intensity) = speeds(), steady_wakes(ROW, 8.0, 270.0, 0.11)
    free = speeds(wakes=False)
    assert_agrees(found.mean(axis=1), np.asarray(speed), allowance=0.025)
    added = found.var(axis=1) - free.var(axis=1)
    assert_agrees(added[:, 1:], 64 * (np.asarray(intensity[1:]) ** 2 - 0.11**2), allowance=0.35)
    assert found[..., 1].mean() < 0.9 * free[..., 1].mean()


def test_the_first_turbine_keeps_its_gusts():
    found, free = (np.diff(speeds(wakes=wakes)[..., 0]).std(axis=1) for wakes in (True, False))
    assert_agrees(found / free, 1, allowance=0.005)


def best_lag(first, second, most):
    first, second = (values[:, 30:] - values[:, :-30] for values in (first, second))
    lags = np.arange(-most, most + 1)
    products = [np.mean(first[:, most:-most] * np.roll(second, -lag, axis=1)[:, most:-most]) for lag in lags]
    return lags[np.argmax(products)], max(products) / (first.std() * second.std())


@pytest.mark.parametrize(("direction", "sign"), [(270.0, 1), (90.0, -1)])
def test_gusts_reach_the_next_turbine_after_their_travel_time(direction, sign):
    found = speeds(wind=WEST.replace(direction=direction))
    lag, correlation = best_lag(found[..., 0], found[..., 1], 200)
    assert SPACING / 8 <= sign * lag <= 1.6 * SPACING / 8 and correlation > 0.08


def test_gusts_are_not_shared_across_the_wind():
    found = speeds(wind=WEST.replace(direction=0.0))
    assert best_lag(found[..., 0], found[..., 1], 200)[1] < 0.05


def test_weather_crosses_a_region():
    plants = Layout(("west", "east"), [0, 100e3], [0, 0], capacity_kw=[5e4, 5e4])
    scenario = {"farm": {"turbines_per_plant": 1}, "wind": {"direction": 270.0, "direction_spread": 0.0}}
    options = {"layout": plants, "duration": "200d", "step": "10min", "per_turbine": True, "conversion": "static"}
    lags = []
    for wakes in (True, False):
        run = windsim.simulate(scenario, wakes=wakes, **options)
        lags.append(600 * best_lag(*run[["wind_speed_west", "wind_speed_east"]].to_numpy().T[:, None], 50)[0])
    assert lags[0] == pytest.approx(100e3 / 9, rel=0.25) and abs(lags[1]) <= 1200


def test_a_stopped_turbine_sheds_no_wake_once_the_air_has_passed():
    pair = Farm.build(Layout.generate(2, SPACING, "row"), Turbine.generic())
    pair = pair.replace(wakes=ROW.wakes, outages=Outages(np.array([1 / 1800]), np.array([1800.0])))
    calm = WEST.replace(turbulence_intensity=0.02)
    run = windsim.simulate(model=[pair, calm], per_turbine=True, duration="2d")
    stopped, behind = run.power_kw_T01 == 0, run.wind_speed_T02
    settled = stopped.rolling(240).mean()
    assert behind[settled == 1].mean() == pytest.approx(8, abs=0.05)
    assert behind[settled == 0].mean() < 6
    lags = np.arange(240)
    best = lags[np.argmax([np.corrcoef(np.roll(stopped, lag), behind)[0, 1] for lag in lags])]
    assert best == pytest.approx(SPACING / 8, abs=35)


STOPPING = ROW.replace(outages=Outages(np.array([1 / 3600]), np.array([600.0])))


@pytest.mark.parametrize("options", [{"duration": "1h"}, {"duration": "4d", "dt": "10min", "fast_means": True}])
def test_the_blocks_do_not_change_the_series(options):
    pipeline, run = windsim.Simulation(model=[STOPPING, Wind(direction=270.0)], members=2, **options)._running

    def power(shape):
        found = np.empty((2, run.rows))
        for members, rows, values in runner.blocks(pipeline, run, shape):
            found[members.start : members.stop, rows.start : rows.stop] = values["power_kw"]
        return found

    whole, pieces = power(runner.Shape(2, 4096)), power(runner.Shape(1, 128))
    assert np.mean(np.abs(whole - pieces) < 1) > 0.97 and np.abs(whole - pieces).mean() < 0.5


def test_fast_means_and_the_summary_have_the_wake_loss_of_paired_runs():
    options = {"turbines": 9, "dt": "10min", "duration": "4d", "members": 8}
    for fast in (True, False):
        waked, free = (windsim.Simulation(wakes=each, fast_means=fast, **options).summary() for each in (True, False))
        loss = 1 - waked["mean_power_kw"] / free["mean_power_kw"]
        assert 0.02 < loss < 0.1 and waked["energy"]["wake_loss"] == pytest.approx(loss, abs=0.006)
        assert (waked["wakes"], free["wakes"], free["energy"]["wake_loss"]) == (True, False, 0)


def test_wakes_follow_the_measured_direction_and_leave_its_gaps_in_place():
    times = pd.date_range("2024-01-01", periods=36, freq="10min", tz="UTC")
    wind = pd.DataFrame({"u": np.repeat([8.0, -8.0, 0.0], 12), "v": np.repeat([0.0, 0.0, -8.0], 12)}, times)
    wind.iloc[30] = np.nan
    run = windsim.simulate(model=ROW, wind=wind, column="hypot(u,v)", per_turbine=True, direction=True)
    assert list(run.index[run.power_kw.isna()]) == [times[30]]
    assert not run.columns.str.contains("free|waked").any()
    parts = [run.iloc[first + 2 : first + 10].mean() for first in (0, 12)]
    assert [part.wind_direction for part in parts] == pytest.approx([270, 90], abs=0.1)
    free = windsim.simulate(model=ROW, wind=wind, column="hypot(u,v)", per_turbine=True, wakes=False)
    from_west, from_east = ((run / free).iloc[first + 2 : first + 10].mean() for first in (0, 12))
    assert from_west.wind_speed_T03 < 0.9 * from_west.wind_speed_T01
    assert from_east.wind_speed_T01 < 0.9 * from_east.wind_speed_T03
    assert run.wind_speed.iloc[26:].mean() == pytest.approx(8, abs=0.1)


def test_a_measured_speed_alone_gets_a_simulated_direction(caplog):
    wind = pd.Series(8.0, pd.date_range("2024-01-01", periods=36, freq="10min"), name="wind_speed")
    run = windsim.simulate(model=[ROW, Wind(direction=270.0, direction_spread=1.0)], wind=wind)
    assert run.wind_speed.mean() < 7.5 and "`direction_column`" in caplog.text


def test_windows_of_rare_events_have_the_wakes():
    means = []
    for wakes in (True, False):
        plant = windsim.Simulation(model=[STOPPING, WEST], duration="1h", wakes=wakes)
        windows = PlantWindows.of(plant.pipeline, plant.run, 60)
        key, members = np.array([3, 4], np.uint32), np.arange(128, dtype=np.uint32)
        draws = windows.draw(key, members)
        assert jax.tree.structure(windows.kinds(draws)) == jax.tree.structure(draws)
        means.append(np.asarray(jax.jit(lambda each, draws: each.power(draws))(windows, draws)).mean(axis=0))
    plain = windsim.simulate(model=[STOPPING, WEST], duration="10d", dt="10min").power_kw.mean()
    assert_agrees(means[0], plain, allowance=0.02)
    assert means[0].mean() < 0.85 * means[1].mean()


@pytest.mark.slow
def test_the_gradient_by_position_and_by_a_wake_constant_is_that_of_differences():
    run = windsim.Simulation(model=[ROW, WEST.replace(direction=266.0)], duration="10min", members=8)

    def energy(point):
        wakes = run.farm.wakes.replace(growth=point["growth"])
        farm = run.farm.replace(x=run.farm.x * point["stretch"], y=run.farm.x * point["shear"], wakes=wakes)
        return jnp.mean(run.evaluate(farm=farm)["power_kw"])

    point, function = {"stretch": 0.9, "shear": 0.01, "growth": 0.38}, jax.jit(jax.value_and_grad(energy))
    gradient = function(point)[1]
    for name, shift in {"stretch": 0.05, "shear": 0.01, "growth": 0.02}.items():
        up, down = (function(point | {name: point[name] + sign * shift})[0] for sign in (1, -1))
        assert float(gradient[name]) == pytest.approx(float(up - down) / (2 * shift), rel=0.15), name


def test_a_layout_that_just_needs_a_longer_reach_keeps_its_run():
    def run(radius):
        stops = Outages(np.array([1 / 900]), np.array([240.0]))
        farm = ROW.replace(x=np.array([-radius, 0, radius]), outages=stops)
        return windsim.Simulation(model=[farm, Wind()], members=8, duration="2h")

    narrower, wider = run(643.1), run(643.5)
    assert narrower.pipeline.warm_up < wider.pipeline.warm_up
    ramps = [np.diff(each.to_xarray(progress=False).power_kw.to_numpy()) for each in (run(642.7), narrower, wider)]
    assert np.std(ramps[2] - ramps[1]) < 1.5 * np.std(ramps[1] - ramps[0]) < 0.1 * np.std(ramps[0])


def test_a_risk_figure_follows_a_turbine_smoothly_and_as_its_gradient_says():
    grid = Farm.build(Layout.generate(6), Turbine.generic()).replace(wakes=Wakes())
    run = windsim.Simulation(model=[grid, Wind()], members=16, duration="2h")

    def figures(east):
        power = run.evaluate(farm=run.farm.replace(x=run.farm.x + east * (np.arange(6) == 1)))["power_kw"] / 1e3
        return jnp.mean((power[60:] - power[:-60]) ** 4, axis=0)

    with_slopes = jax.jit(lambda east: jax.jvp(figures, (east,), (1.0,)))
    values, slopes = np.array([with_slopes(east) for east in np.arange(0, 20.1, 0.4)], float).swapaxes(0, 1)
    assert np.abs(np.diff(np.log(values.mean(axis=1)))).max() < 0.003
    # Over the 20 m, some members gain and others lose.
    found, expected = values[-1] - values[0], 0.2 * (slopes[1:] + slopes[:-1]).sum(axis=0)
    assert np.std(found - expected) < 0.5 * np.std(found)


def test_the_wind_has_no_jump_where_the_direction_passes_between_two_rows_of_the_table():
    before, after = (speeds(wind=WEST.replace(direction=277 + turn), members=2) for turn in (-1e-3, 1e-3))
    assert np.abs(after - before).mean() < 0.002
