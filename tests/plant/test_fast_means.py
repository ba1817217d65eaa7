"""Fast means against the means of exact runs with the same seed."""

from functools import cache

import jax
import numpy as np
import pytest

from experiments.benchmarks.averaged import CASES, MODELS, ratios, series
from tests.checks import assert_agrees
from windsim import Farm, InputError, Layout, Simulation, Turbine, Wind, load_model, noise, risk
from windsim.engine import runner
from windsim.farm import Outages
from windsim.wind.field import wind_field, window
from windsim.wind.means import SpanField, span_field, spline_weights

ALLOWANCE = 0.005
"""The closure is itself estimated from a sample, which a run's own standard error does not cover."""


@cache
def mixed_farm():
    """The fitted turbine and a smaller one that stops early, at sites of unequal wind, with outages."""
    fitted = load_model(MODELS / "turbine.json").model
    early = fitted.cut_out.replace(speed=9.0, restart_speed=8.0)
    small = fitted.replace(curve=fitted.curve.replace(spacing=0.08), cut_out=early, rated_kw=900.0)
    farm = Farm.build(Layout.generate(8, 150.0), [fitted, small] * 4, np.linspace(0.9, 1.5, 8))
    return farm.replace(outages=Outages(np.array([2e-5]), np.array([4000.0]), 3e-6, 2000.0, 0.7))


@cache
def run(case, **options):
    plant = {"model": [MODELS / "wind.json", mixed_farm()]} if case == "fitted" else {"turbines": 8, **CASES[case]}
    return series(duration="40d" if case == "fitted" else "30d", seed=3, **plant, **options)


def misses(case, **options):
    found = ratios(run(case, **options), run(case, fast_means=False))
    # A share that neither run ever reaches has no ratio.
    found = {name: pair for name, pair in found.items() if not ("share" in name and np.isnan(pair[0]))}
    return {name: pair for name, pair in found.items() if not abs(pair[0] - 1) <= 4 * pair[1] + ALLOWANCE}


@pytest.mark.parametrize("case", CASES)
def test_the_statistics_are_those_of_the_exact_run(case):
    assert misses(case, fast_means=True) == {}


def test_a_step_of_ten_minutes_fails_the_same_comparison():
    assert "power: share below 0.9" in misses("brief weather", turbine=Turbine.generic().replace(step=600.0))


def test_a_storm_and_its_cut_outs_come_at_the_same_time():
    fast, exact = (run("stormy", fast_means=flag) for flag in (True, False))
    assert np.corrcoef(fast["wind"].ravel(), exact["wind"].ravel())[0, 1] > 0.99
    ours, theirs = ((each["power"][0] < 0.01) & (exact["wind"][0] > 18) for each in (fast, exact))
    assert theirs.mean() > 0.03
    assert (ours & theirs).sum() > 0.8 * (ours | theirs).sum()
    stops = [np.sum(stopped[1:] & ~stopped[:-1]) for stopped in (ours, theirs)]
    assert abs(stops[0] - stops[1]) < 3 * np.sqrt(stops[1])


def test_the_rows_are_not_shifted_in_time():
    fast, exact = (np.diff(run("default", fast_means=flag)["wind"][0], axis=0) for flag in (True, False))
    asymmetry = (fast[1:] * exact[:-1] - fast[:-1] * exact[1:]).mean(axis=1)
    assert abs(asymmetry.mean()) < 4 * asymmetry.std() / np.sqrt(len(asymmetry))


def test_each_turbine_has_its_own_power_and_the_very_outages_of_the_exact_run():
    fast, exact = (run("fitted", fast_means=flag) for flag in (True, False))
    np.testing.assert_allclose(fast["power"].mean(axis=1), exact["power"].mean(axis=1), rtol=0.03)
    ours, theirs = (each["power"][..., ::2] == 0 for each in (fast, exact))
    assert theirs.mean() > 0.03
    np.testing.assert_array_equal(ours, theirs)


def test_blocks_and_members_change_nothing():
    simulation = Simulation(model=[MODELS / "wind.json", mixed_farm()], dt="10min", per_turbine=True)
    pipeline = simulation._plant.in_spans()
    blocks = runner.blocks(pipeline, runner.Run(500, 5, range(2), 3), runner.Shape(2, 34))
    power = np.concatenate([block.values["turbine_power_kw"] for block in blocks], axis=1) / mixed_farm().capacity_kw
    alone = run("fitted", fast_means=True)["power"][0, :500]
    np.testing.assert_allclose(power[0], alone, atol=1e-3)
    assert np.abs(power[1] - alone).mean() > 0.05


def test_spans_that_fit_no_step_have_the_direction_of_the_field():
    field, lanes = wind_field(Wind()), noise.lanes(0, 64)
    spans = span_field(field, 112.5)
    fast = jax.jit(SpanField.direction)(spans, lanes, spans.window(112.5 * np.arange(96), 0, 0.0))
    exact = jax.jit(type(field).direction, static_argnums=3)(field, lanes, window(field.grid), 10800)
    fast, exact = (np.diff(np.reshape(angles, (12, -1, 64)).mean(axis=1), axis=0) for angles in (fast, exact))
    assert np.corrcoef(fast.ravel(), exact.ravel())[0, 1] > 0.9
    assert_agrees(np.mean(fast**2 - exact**2, axis=0), 0)


def test_longer_rows_are_means_of_the_shorter():
    hours = Simulation(turbines=8, dt="1h", duration="30d", seed=3, per_turbine=True, fast_means=True).to_frame()
    expected = run("default", fast_means=True)["power"][0].reshape(-1, 6, 8).mean(axis=1).sum(axis=1) * 2000
    np.testing.assert_allclose(hours["power_kw"], expected, rtol=1e-5, atol=1e-2)


@pytest.mark.parametrize("order", [2, 6])
def test_spline_weights_give_the_means_of_a_straight_line(order):
    begins = 3 + 0.937 * np.arange(50)
    first, weights = spline_weights(begins, 1.4, order)
    samples = first[:, None] + np.arange(weights.shape[1])
    np.testing.assert_allclose((weights * samples).sum(axis=1), begins + 0.7, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "fast"),
    [
        ({}, True),
        ({"dt": "1d", "members": 3}, True),
        ({"duration": "249d"}, False),
        ({"duration": "59d", "turbines": 80}, False),
        ({"dt": "5min"}, False),
        ({"step": "1s"}, False),
        ({"fast_means": False}, False),
        ({"duration": "1d", "step": "1s", "fast_means": True}, True),
        ({"model": MODELS / "feedback.json"}, False),
    ],
)
def test_long_free_runs_of_long_rows_take_fast_means(options, fast):
    assert Simulation(**{"turbines": 8, "dt": "10min", "duration": "250d"} | options).fast_means is fast


def test_the_summary_says_which_ran():
    for flag in (True, False):
        scenario = {"farm": {"turbines": 8}, "dt": "10min", "per_turbine": True, "fast_means": flag}
        summary = Simulation(scenario).summary(progress=False)
        assert (summary["fast_means"], summary["step_seconds"], summary["rows"]) == (flag, 1.0, 144)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"dt": "1min"}, "a `dt` of 10 min or more"),
        ({"step": "5min", "turbine": {"conversion": "static"}}, "a step of 10 s or less"),
        ({"models": [MODELS / "feedback.json"]}, "a plant with no limit, control, battery, grid or feedback"),
        ({"turbine": {"cut_out": {"averaging_time": "3s"}}}, "a cut_out.averaging_time"),
        ({"turbine": {"dynamics": {"gustiness": {"memory_time": "1h"}}}}, "turbines whose time constants"),
    ],
)
def test_forcing_fast_means_where_they_cannot_work_is_refused(scenario, words):
    scenario = {"farm": {"turbines": 8}, "dt": "10min", "duration": "250d"} | scenario
    assert not Simulation(scenario).fast_means
    with pytest.raises(InputError, match=f"`fast_means` needs {words}"):
        Simulation(scenario, fast_means=True)


def test_a_risk_study_refuses_fast_means():
    with pytest.raises(InputError, match="integrates every step"):
        risk({"fast_means": True})


@cache
def hourly_wind():
    made = Simulation(turbines=1, dt="1h", duration="40d", step="10s", seed=8, direction=True).to_frame()
    return made[["wind_speed", "wind_direction"]]


@cache
def on_measured_wind(**options):
    return series(wind=hourly_wind(), column="wind_speed", turbines=8, seed=3, **options)


@pytest.mark.parametrize("options", [{}, {"tails": True, "wakes": True, "direction_column": "wind_direction"}])
def test_on_a_measured_wind_the_statistics_are_those_of_the_exact_run(options):
    found = ratios(*(on_measured_wind(fast_means=flag, **options) for flag in (True, False)))
    assert {name: pair for name, pair in found.items() if not abs(pair[0] - 1) <= 4 * pair[1] + ALLOWANCE} == {}


def test_on_a_measured_wind_each_mean_is_kept_and_the_blocks_change_nothing():
    wind = on_measured_wind(fast_means=True)["wind"][0]
    np.testing.assert_allclose(wind.reshape(-1, 6 * 8).mean(axis=1), hourly_wind().wind_speed, rtol=1e-4)
    simulation = Simulation(wind=hourly_wind(), column="wind_speed", turbines=8, dt="10min", per_turbine=True)
    assert not simulation.fast_means
    pipeline = simulation._plant.in_spans()
    blocks = runner.blocks(pipeline, runner.Run(500, 5, range(1), 3), runner.Shape(1, 300))
    power = np.concatenate([block.values["turbine_power_kw"] for block in blocks], axis=1) / 2000
    np.testing.assert_allclose(power[0], on_measured_wind(fast_means=True)["power"][0, :500], atol=1e-3)


@pytest.mark.parametrize("wakes", [False, True])
def test_a_gap_in_the_measured_wind_empties_the_same_rows(wakes):
    wind = hourly_wind().wind_speed[:72].copy()
    wind.iloc[30:40] = np.nan
    options = {"wind": wind, "turbines": 8, "dt": "10min", "wakes": wakes}
    fast, exact = (Simulation(fast_means=flag, **options).to_frame() for flag in (True, False))
    assert fast.power_kw.isna().sum() == 60
    assert fast.isna().equals(exact.isna())


def test_a_record_that_resolves_the_gusts_is_refused():
    wind = Simulation(turbines=1, dt="1min", duration="1d").to_frame().wind_speed
    with pytest.raises(InputError, match="measured means of 10 min"):
        Simulation(wind=wind, turbines=8, dt="10min", fast_means=True)


@pytest.mark.parametrize(
    ("options", "told"), [({}, True), ({"fast_means": False}, False), ({"dt": "1min"}, False), ({"members": 1}, False)]
)
def test_a_slow_run_tells_of_fast_means_before_it_starts(options, told, monkeypatch, caplog):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "blocks", stop)
    with pytest.raises(KeyboardInterrupt):
        Simulation(**{"turbines": 2, "dt": "10min", "duration": "1y", "members": 20} | options).summary()
    assert ("`fast_means=True`" in caplog.text) is told
