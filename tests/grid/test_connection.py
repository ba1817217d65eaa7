"""The connection against a plain loop, its balances, and the same figures in ``simulate`` and ``risk``."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError
from windsim.engine import runner
from windsim.grid import Battery, Connection, Feedback, Grid, LowPass, PlantControl, RampLimit, Shift, Standby
from windsim.plant.connection import Connected

WALK = np.random.default_rng(0).normal(0, 25, 3000).cumsum()
AVAILABLE = np.abs(WALK % 2000 - 1000).astype(np.float32)
PLANT = {"start": "2025-01-01", "duration": "2h", "seed": 3, "farm": {"turbines": 1}, "wind": {"mean_speed": 9.0}}
LIMITED = PLANT | {"connection": {"limit": "50%"}}
SHIFT = {"power": "300kW", "energy": "10min", "control": "shift"}
RISK = {"ramp_limits": {"1min": "4%"}, "warm_up": 0, "sensitivity": False}

advance = jax.jit(Connection.advance, static_argnames="stepping")


def delivered(connection, available=AVAILABLE, others_kw=None):
    available, stepping = jnp.asarray(available, float)[:, None], connection.stepping(1.0)
    found = advance(connection, connection.start(available[0], stepping), available, stepping, others_kw)[1]
    return jax.tree.map(lambda rows: np.asarray(rows, float)[:, 0], found)


def shifted_by_hand(available, limit, power, energy, hours, efficiency=0.9):
    """Rows of the output, the curtailed power, the battery's power and its charge."""
    stored, one_way, rows = energy / 2, math.sqrt(efficiency), []
    for offered in map(float, available):
        stored *= math.exp(-0.001 * hours / 24)
        if offered > limit:
            battery = -min(offered - limit, power, (energy - stored) / one_way / hours)
            stored -= battery * one_way * hours
        else:
            battery = min(limit - offered, power, stored * one_way / hours)
            stored -= battery / one_way * hours
        output = min(offered + battery, limit)
        rows.append((output, offered + battery - output, battery, stored / energy))
    return np.array(rows).T


def test_shifting_agrees_with_a_plain_loop():
    found = delivered(Connection(600.0, battery=Battery(150.0, 3.0, Shift())))
    *powers, charge = shifted_by_hand(AVAILABLE, 600, 150, 3, 1 / 3600)
    np.testing.assert_allclose(found[:3], powers, atol=0.1)
    np.testing.assert_allclose(found.charge, charge, atol=1e-4)
    assert (charge.min(), charge.max()) == pytest.approx((0, 1)) and powers[1].max() > 100


@pytest.mark.parametrize("rule", [RampLimit(5.0), LowPass(30.0), Feedback(0.5, 5.0), Shift(), Standby()])
def test_under_every_rule_the_limit_binds_energy_balances_and_spill_charges(rule):
    battery = Battery(150.0, 10.0, rule, self_discharge=2.0, droop=0.01)
    control = PlantControl(rise=20.0, headroom_kw=10.0, response=500.0)
    found = delivered(Connection(600.0, control, battery, Grid(load_kw=5000.0)))
    assert found.output_kw.max() == 600
    np.testing.assert_allclose(AVAILABLE - found.curtailed_kw + found.discharge_kw, found.output_kw, atol=1e-3)
    assert -(found.discharge_kw + found.loss_kw).sum() / 3600 == pytest.approx(10 * (found.charge[-1] - 0.5), abs=2e-3)
    assert found.curtailed_kw.min() > -1e-3 and np.abs(found.discharge_kw).max() <= 150.001

    # Without droop, nothing is curtailed while the battery could take more.
    found = delivered(Connection(600.0, PlantControl(rise=20.0), battery.replace(droop=None)))
    spills = found.curtailed_kw > 1e-3
    assert spills.sum() > 100 and ((found.discharge_kw < -149.99) | (found.charge > 0.9999))[spills].all()
    assert np.diff(found.output_kw).max() <= 20


def test_a_ramp_that_ramp_up_would_curtail_goes_into_the_battery():
    battery = Battery(1000.0, 100.0, Standby(), efficiency=1.0, self_discharge=0.0, recovery_time=1e12)
    found = delivered(Connection(None, PlantControl(rise=2.0), battery), np.repeat([100.0, 700.0], 400))
    assert not found.curtailed_kw.any()
    assert 100 * 3600 * (found.charge[-1] - 0.5) == pytest.approx(600**2 / (2 * 2.0), rel=0.01)


@pytest.mark.parametrize(
    ("limit", "energy", "answer"), [(None, 100.0, 100 * 5 / 16), (610.0, 100.0, 10), (None, 0.1, 0)]
)
def test_a_battery_shares_a_lost_unit_as_far_as_the_limit_and_its_charge_allow(limit, energy, answer):
    """Per unit of frequency, the load gives 1, the governors 10 and the battery 5 times the system's load."""
    grid = Grid(load_kw=5000.0, deadband=0.0, secondary_reserve=0.0, dispatch_time=1e10)
    battery = Battery(250.0, energy, Standby(), recovery_time=1e12, droop=0.01, deadband=0.0)
    loss = jnp.zeros((300, 1)).at[5].set(-100.0)
    found = delivered(Connection(limit, None, battery, grid), np.full(300, 600.0), loss)
    assert found.discharge_kw[-1] == pytest.approx(answer, abs=0.05)
    assert found.deviation_hz[-1] == pytest.approx(-50 * (100 - answer) / 5000 / 11, rel=2e-3)


def test_simulate_writes_series_that_a_plain_loop_gives_from_the_first_row():
    free, run = windsim.simulate(PLANT), windsim.simulate(LIMITED | {"battery": SHIFT})
    *powers, charge = shifted_by_hand(free.power_kw, 1000, 300, 50, 1 / 3600)
    assert powers[1].max() > 100 and powers[2].max() > 100
    np.testing.assert_allclose(run[["power_kw", "curtailed_kw", "battery_kw"]].T, powers, atol=2)
    np.testing.assert_allclose(run.battery_charge, charge, atol=1e-4)
    assert "frequency_hz" not in run and "kept_share" not in run


EVERYTHING = LIMITED | {
    "members": 2,
    "control": {"ramp_up": "20%/min", "headroom": "2%", "droop": "4%"},
    "battery": {"power": "5%", "energy": "5min", "ramp": "10%/min", "droop": "1%"},
    "grid": {"share": 0.3, "load_noise": "0.5%", "largest_unit": "5%"},
}


@pytest.fixture(scope="module")
def every_second():
    return windsim.simulate(EVERYTHING)


@pytest.mark.parametrize("seconds", [1, 60])
def test_simulate_and_risk_agree_whatever_the_rows(seconds, every_second):
    run = windsim.simulate(EVERYTHING, dt=seconds)
    np.testing.assert_allclose(run, every_second.to_numpy().reshape(len(run), seconds, -1).mean(axis=1), atol=0.02)
    free = windsim.simulate(PLANT, members=2, dt=seconds).power_kw
    np.testing.assert_allclose(free - run.curtailed_kw + run.battery_kw, run.power_kw, atol=0.01)

    found = windsim.risk(EVERYTHING | {"risk": RISK}, dt=seconds).metrics.value
    ramps = run.power_kw.groupby("member").diff(60 // seconds).dropna()
    deviation = every_second.frequency_hz.astype(float) - 50
    expected = {
        "mean_power": run.power_kw.mean(),
        "curtailed_energy": 24 * run.curtailed_kw.mean(),
        "battery_mean_charge": run.battery_charge.mean(),
        "battery_throughput": 24 * every_second.battery_kw.clip(lower=0).mean(),
        "ramp_1min_probability": np.mean(ramps.abs() > 80),
        "frequency_rms": np.sqrt(np.mean(deviation**2)),
        "time_out_of_band": np.mean(deviation.abs() > 0.2),
    }
    assert min(expected.values()) > 0
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)


def test_blocks_may_end_before_and_within_the_warm_up(every_second):
    run = windsim.Simulation(EVERYTHING, duration="2h")
    steps = run.pipeline.alignment * math.ceil(100 / run.pipeline.alignment)
    assert steps <= run.pipeline.warm_up
    blocks = runner.blocks(run.pipeline, runner.Run(600, 1, range(2), 3), runner.Shape(2, steps))
    found = np.hstack([block.values["frequency_hz"] for block in blocks])
    np.testing.assert_allclose(found, every_second.frequency_hz.to_numpy().reshape(2, -1)[:, :600], atol=1e-4)


@pytest.mark.parametrize("tables", [{"connection": {"limit": "1MW"}}, {"control": {"cap": "1MW"}}])
def test_the_limit_binds_under_every_option(tables):
    control = {"ramp_up": "20%/min"} | tables.get("control", {})
    scenario = PLANT | tables | {"members": 2, "risk": RISK, "control": control, "battery": {"power": "50%"}}
    found = windsim.risk(scenario, sweep=("battery.size", [3]))._found
    assert [choice.name for choice in found.choices] == ["nothing", "curtail", "store", "both"]
    for outcome in (*(choice.outcome for choice in found.choices), found.without_battery, found.sweep[0][1]):
        assert outcome.reading.tail("power", 0, 0).largest == 1000
        assert outcome.gaussian_reading.tail("power", 0, 0).largest <= 1000  # a battery may smooth it to below
    assert found.choices[0].outcome.gaussian_reading.tail("power", 0, 0).largest == 1000


def test_gradients_by_the_limit_and_the_battery_equal_finite_differences():
    stage = windsim.Simulation(LIMITED | {"battery": SHIFT}, duration="1min").pipeline.find(Connected)

    @jax.jit
    def mean_power(sizes):
        battery = stage.model.battery.replace(power_kw=sizes[1], energy_kwh=sizes[2])
        changed = stage.replace(model=stage.model.replace(limit_kw=sizes[0], battery=battery))
        signals = {"power_kw": jnp.asarray(AVAILABLE, float)[:, None]} | changed.seeded(None, 0, len(AVAILABLE), 1.0)
        given = changed.respond(changed.start(signals, 1.0), signals, 1.0)[1]
        return jnp.mean(given["power_kw"] + given["kept_share"])

    sizes = np.array([600.0, 40.0, 3.0])
    differences = [(mean_power(sizes + move) - mean_power(sizes - move)) / 2 for move in np.diag(0.005 * sizes)]
    assert min(differences) > 0.01
    np.testing.assert_allclose(0.005 * sizes * jax.grad(mean_power)(sizes), differences, rtol=0.02)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"connection": {"limit": 0}}, "connection.limit is zero"),
        ({"connection": {"limit": "0MW"}}, "connection.limit is zero"),
        ({"control": {"cap": "0%"}}, "control.cap is zero"),
        ({"connection": {"limit": 50}}, "connection.limit: cannot read 50"),
        ({"battery": {"control": "shift"}}, "give connection.limit too"),
        (LIMITED | {"battery": SHIFT | {"ramp": "10%/min"}}, 'battery.ramp belongs to control = "ramp-limit"'),
        (LIMITED | {"battery": SHIFT | {"recovery_time": "1h"}}, "battery.recovery_time does nothing"),
        ({"battery": {"ramp": "10%/min", "alpha": 0.3}}, "battery.alpha belongs"),
        ({"battery": {"deadband": 0.1}}, "battery.deadband does nothing"),
        ({"control": {"ramp_up": "10%/min", "deadband": 0.1}}, "control.deadband does nothing"),
        ({"battery": {"droop": "1%"}}, "battery.droop needs a frequency"),
        ({"battery": {"control": "droop"}, "grid": {}}, "needs battery.droop"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        windsim.Simulation(PLANT | tables)


def test_means_of_ten_minutes_have_no_frequency():
    power = pd.DataFrame({"p_kw": np.linspace(0, 1000, 200)}, pd.date_range("2024-01-01", periods=200, freq="10min"))
    with pytest.raises(InputError, match="grid needs a step of 10 s or less, not 10 min"):
        windsim.Simulation({"grid": {}}, power=power, power_column="p_kw", capacity="1MW")
