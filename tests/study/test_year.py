"""A study without a start covers the year, and its answers do not rest on the length of its rows."""

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError, Wind
from windsim.engine import runner
from windsim.engine.seasons import Spread
from windsim.grid import Battery, Connection, Grid, RampLimit
from windsim.grid.others import Others
from windsim.study import batches, sizing
from windsim.study.case import Case
from windsim.study.demand import Demand
from windsim.units import DAY, YEAR

RISK = {"ramp_limits": {"1min": "10%"}, "sensitivity": False}
SUN = {"solar": {"latitude": 50.0, "longitude": 10.0, "blocks": 1}, "step": "1min"}
STUDY = SUN | {"risk": RISK}
SIZING = {"event": "ramp_1min", "compliance": "99.9%", "least_duration": "30min"}
WINTRY = Wind(monthly_speeds=1 + 0.3 * np.cos(2 * np.pi * np.arange(12) / 12))


def holds(metric, truth):
    return metric.low <= truth <= metric.high


@pytest.fixture(scope="module")
def years():
    """Whole years of the plant's steps of 30 s, as ``(steps, years)``."""
    pipeline = windsim.Simulation(SUN, duration="1y").pipeline
    assert pipeline.step == 30
    return runner.collect(pipeline, runner.Run(round(YEAR / 30), 1, range(8), 99), "power_kw")[0].T


def breaches(power, size=None):
    """The share of the minutes with a ramp above 10 %, behind a battery of 30 minutes."""
    if size:
        battery = Battery(size, size / 2, RampLimit(100 / 60))
        power = np.asarray(battery.advance(battery.start(power[0]), power, 30.0)[1].output_kw)
    minutes = (power[::2] + power[1::2]) / 2
    return np.mean(np.abs(np.diff(minutes, axis=0)) > 100)


def test_the_first_members_cover_seasons_and_hours_and_keep_their_dates():
    delays = Spread(3, hours=True).delays(range(64))
    assert np.array_equal(delays[40:50], Spread(3, hours=True).delays(range(40, 50)))
    assert np.bincount((delays / YEAR * 12).astype(int)).min() >= 4
    assert np.bincount((delays % DAY // (3 * 3600)).astype(int)).min() >= 6
    assert not (Spread(3, hours=False).delays(range(64)) % DAY).any()


@pytest.mark.parametrize(
    "scenario",
    [
        {"solar": {"blocks": 2}, "farm": {"turbines": 2}},
        {"solar": {"process": "jump-diffusion"}},
    ],
)
def test_a_spread_member_is_the_simulation_from_its_own_start(scenario):
    options = {"duration": "6h", "step": "1min", "members": 5, "model": WINTRY if "farm" in scenario else None}
    run, spread = windsim.Simulation(scenario, **options), Spread(0, hours=True)
    (found,) = runner.collect(run.pipeline.replace(spread=spread), run.run, "power_kw")
    for member, delay in enumerate(spread.delays(range(5))):
        start = pd.Timestamp("2025-01-01") + pd.Timedelta(seconds=delay)
        alone = windsim.simulate(scenario, start=start, **options).power_kw[member]
        np.testing.assert_allclose(found[member], alone, atol=1.0)


@pytest.mark.parametrize(("duration", "members"), [("1d", 64), ("2h", 512)])
def test_intervals_hold_the_years_figures_as_often_as_they_say(years, duration, members):
    found = [windsim.risk(STUDY, duration=duration, members=members, seed=seed) for seed in range(60)]
    least = 60 * 0.95 - 3 * np.sqrt(60 * 0.95 * 0.05)
    options = pd.concat([each.options for each in found])
    means = pd.DataFrame([each.metrics.loc["mean_power"] for each in found])
    compliance = 1 - breaches(years)
    assert ((options.compliance_low <= compliance) & (compliance <= options.compliance_high)).sum() >= least
    assert sum(holds(row, years.mean()) for row in means.itertuples()) >= least
    assert means.value.mean() == pytest.approx(years.mean(), abs=4 * means.value.sem())


def test_a_given_start_stays_and_is_no_year(years):
    found = windsim.risk(STUDY, start="2025-01-01")
    assert found.metrics.high["mean_power"] < 0.6 * years.mean()
    assert "all members cover 1 d from 2025-01-01" in str(found.notices)


def test_batches_do_not_move_the_members():
    first, second = (windsim.risk(SUN | {"risk": RISK | {"batch": size}}).metrics.value for size in (16, 5))
    pd.testing.assert_series_equal(first, second, rtol=1e-3)


def test_one_short_member_cannot_stand_for_the_seasons():
    with pytest.raises(InputError, match="cannot stand for all seasons"):
        windsim.risk(STUDY, members=1, duration="30d")


def test_a_winds_seasons_are_covered_and_a_wind_without_keeps_its_series():
    options = {"turbines": 1, "step": "1min", "members": 256}
    year = windsim.simulate(model=WINTRY, duration="1y", **options | {"members": 4}).power_kw.mean()
    spread, january = (
        windsim.risk({"risk": RISK}, model=WINTRY, start=start, **options).metrics.loc["mean_power"]
        for start in (None, "2025-01-01")
    )
    assert holds(spread, year) and january.low > 1.2 * year
    plain = windsim.risk({"risk": RISK}, **options).metrics.value["mean_power"]
    assert plain == pytest.approx(windsim.simulate(**options).power_kw.mean(), rel=1e-5)


@pytest.mark.parametrize(("first_day", "days"), [("2023-01-01", 365), ("2021-07-01", 800)])
def test_each_member_meets_the_demand_of_its_own_date(first_day, days):
    """This demand is the sine of the season plus that of the hour."""

    def shape(seconds):
        return 3 + np.sin(2 * np.pi * seconds / (365.2425 * DAY)) + np.sin(2 * np.pi * seconds / DAY)

    begin, start = (pd.Timestamp(day).timestamp() for day in (first_day, "2025-01-01"))
    record, spread = shape(begin + 600 * (np.arange(144 * days) + 0.5)), Spread(1, hours=True)
    demand = Demand(record, 600.0, start - begin).for_other_dates(30 * DAY, spread)
    seconds = start + spread.delays(range(40)) + 3600 * (np.arange(720)[:, None] + 0.5)
    np.testing.assert_allclose(demand.during(range(40), range(720), 3600.0), shape(seconds), atol=0.03)


def test_a_demand_that_follows_the_sun_leaves_no_residual_load():
    clear = SUN | {"solar": SUN["solar"] | {"sky": "clear"}}
    demand = (windsim.simulate(clear, start="2023-01-01", duration="1y", seed=5).power_kw + 100).rename("load_kw")
    found = windsim.risk(clear | {"risk": RISK}, demand=demand, duration="5h").metrics.value
    assert found["residual_load_mean"] == pytest.approx(100, abs=3) and found["mean_power"] > 150


def test_the_search_for_rare_events_covers_the_year_too():
    rare = {"event": "ramp_down_1min", "probability": 0.003, "level": "40%"}
    found = windsim.risk(SUN | {"risk": RISK | {"ramp_limits": {"1min": "40%"}}, "rare": rare}, members=1024).metrics
    counted, searched = found.loc["ramp_down_1min_rate"], found.loc["rare_probability"]
    assert searched.low < counted.value / 144 < searched.high < 3 * searched.low


def test_a_battery_that_was_sized_on_days_serves_whole_years(years):
    found = windsim.risk(STUDY | {"sizing": SIZING}, members=256).to_dict()["sizing"]
    assert breaches(years, found["power_kw_high"]) < 0.001 < breaches(years, found["power_kw_low"])
    assert found["power_kw_high"] < 1.25 * found["power_kw_low"]
    assert (found["met"], found["meets_target"]) == (True, "nearly")


def test_the_battery_for_one_long_member_is_the_least_that_complies_on_it(years):
    found = windsim.risk(STUDY | {"sizing": SIZING}, members=1, duration="1y", seed=99).to_dict()["sizing"]
    size = found["power_kw"]
    assert breaches(years[:, :1], size) <= 0.001 < breaches(years[:, :1], 0.97 * size)
    assert found["power_kw_low"] < size < found["power_kw_high"]


def test_a_small_study_has_an_interval_that_holds_the_size_for_many_years(years):
    for seed in range(3):
        found = windsim.risk(STUDY | {"sizing": SIZING}, members=16, seed=seed).to_dict()["sizing"]
        assert breaches(years, found["power_kw_high"]) < 0.001 < breaches(years, found["power_kw_low"])


def test_a_study_too_large_to_hold_is_sized_on_its_first_members(monkeypatch):
    few = windsim.risk(STUDY | {"sizing": SIZING}, members=64).to_dict()["sizing"]
    monkeypatch.setattr(sizing, "_MOST_HELD_VALUES", 64 * 2880)
    many = windsim.risk(STUDY | {"sizing": SIZING}, members=256).to_dict()["sizing"]
    assert many["power_kw"] == pytest.approx(few["power_kw"], rel=0.02) and many["trained"] != many["checked"]


STEPS = {"start": "2025-06-01T09:00", "duration": "4h", "members": 8, "solar": {"sky": "broken", "blocks": 1}}


@pytest.mark.parametrize("piece", [2**17, 5000])
def test_the_control_curtails_as_in_simulate_whatever_the_rows(piece, monkeypatch):
    monkeypatch.setattr(batches, "_PIECE_ROWS", piece)
    plant = STEPS | {"control": {"ramp_up": "10%/min", "cap": "80%"}}
    series = windsim.simulate(plant, dt="1min")
    found = windsim.risk(plant | {"risk": RISK | {"warm_up": 0}}, dt="1min").metrics
    assert found.value["curtailed_energy"] == pytest.approx(24 * series.curtailed_kw.mean(), rel=1e-4)
    falls = -series.power_kw.groupby("member").diff().dropna()
    assert found.value["ramp_down_1min_probability"] == pytest.approx(np.mean(falls > 100), abs=1e-3)
    fine = windsim.risk(plant | {"risk": RISK | {"warm_up": 0}}).metrics
    assert found.gaussian_value["curtailed_energy"] == pytest.approx(fine.gaussian_value["curtailed_energy"], rel=0.2)


def test_a_sweep_of_the_control_acts_on_each_step_too():
    swept = windsim.risk(STEPS | {"risk": RISK}, dt="1min", sweep=("control.ramp_up", ["10%/min"])).sweep
    direct = windsim.risk(STEPS | {"risk": RISK, "control": {"ramp_up": "10%/min"}}).metrics
    assert swept.value["10%/min", "curtailed_energy"] == pytest.approx(direct.value["curtailed_energy"], rel=1e-3)


@pytest.mark.parametrize("rule", [{"time_constant": "30s"}, {"delay": "5s"}])
def test_a_batterys_filter_works_as_hard_whatever_the_rows(rule):
    fine, coarse = (windsim.risk(STEPS | {"risk": RISK, "battery": rule}, dt=dt).metrics.value for dt in ("1s", "1min"))
    for name in ("battery_losses", "battery_throughput"):
        assert coarse[name] == pytest.approx(fine[name], rel=1e-3)


@pytest.mark.parametrize("dt", [0.1, 0.2, 0.3, 0.4, 0.5, 1.0, 2.0, 10.0])
def test_the_rate_of_change_is_over_half_a_second(dt):
    """Without governors, a lost 10 % takes the frequency down as 1 - exp(-D t / 2 H)."""
    grid = Grid(load_kw=1000.0, inertia=1.0, damping=2.0, responsive_share=0.0, secondary_reserve=0.0)
    grid = grid.replace(dispatch_time=1e10, unit_kw=100.0, unit_interval=1000 * dt)
    connection = Connection(grid=grid)
    case = Case(connection, 1000.0, (100.0,), connection.stepping(dt), dt=dt, lags=(1,))
    others = Others(np.zeros((40, 1)), np.array([0.9795]), dt * np.arange(41.0)[:, None])
    rocof = np.nanmax(case.respond(None, np.zeros((40, 1), np.float32), None, None, others)[1]["rocof"])
    assert rocof == pytest.approx(50 * 0.1 / 2 * -np.expm1(-0.5) / 0.5, rel=0.01)


@pytest.mark.slow
def test_sizing_and_rare_events_go_with_a_control_and_a_grid_in_rows_of_two_steps(monkeypatch):
    monkeypatch.setattr(batches, "_PIECE_ROWS", 4000)
    demand = pd.Series(5000.0, pd.date_range("2024-01-01", periods=96, freq="15min"), name="load_kw")
    scenario = {
        "solar": {"sky": "broken", "blocks": 1},
        "risk": {"sensitivity": False, "window": "1min"},
        "control": {"headroom": "2%", "droop": "4%"},
        "grid": {"load_noise": "0.2%"},
        "sizing": {"event": "out_of_band", "target": 0.002, "steps": 3},
        "rare": {"event": "out_of_band", "probability": 0.01, "replicates": 2, "chains": 8, "moves": 1},
    }
    found = windsim.risk(scenario, demand=demand, members=8, duration="2h", dt="2s", sweep=("battery.size", [0.97]))
    assert found.metrics.value["time_out_of_band"] <= 0.98 * 0.002 < found.sweep.value[0.97, "time_out_of_band"]
    assert found.examples.notna().all(axis=None)
