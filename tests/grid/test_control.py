"""A plant's control and what else disturbs the frequency, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError
from windsim.grid import Battery, Connection, Grid, PlantControl, RampLimit
from windsim.grid.others import Others
from windsim.noise import lanes
from windsim.study.case import Case

STIFF = {"deadband": 0.0, "secondary_reserve": 0.0, "dispatch_time": 1e10}


def controlled(control, available, dt=1.0):
    available = jnp.asarray(available, float)[:, None]
    return np.asarray(control.advance(control.allowed(available[0]), available, dt)[1])[:, 0]


def case_of(control=None, battery=None, grid=None):
    connection = Connection(None, control, battery, grid)
    return Case(connection, 1000.0, (100.0,), connection.stepping(1.0), dt=1.0, lags=(60,))


def signals_of(case, available, others=None):
    signals = case.respond(None, jnp.asarray(available, float).reshape(len(available), -1), None, None, others)[1]
    return {name: np.squeeze(np.asarray(rows, float)) for name, rows in signals.items()}


def test_a_step_loses_a_triangle_and_a_fall_passes():
    available = np.repeat([100.0, 700.0, 50.0], 400)
    output = controlled(PlantControl(rise=2.0), available, dt=2.0)
    assert np.diff(output).max() == pytest.approx(4.0, rel=2e-3)
    assert 2.0 * (available - output).sum() == pytest.approx(600**2 / (2 * 2.0), rel=0.01)
    assert output[800:] == pytest.approx(50.0)


def test_headroom_comes_before_the_cap_and_neither_makes_power():
    found = controlled(PlantControl(cap_kw=800.0, headroom_kw=50.0), [-5, 20, 500, 840, 1000])
    assert found == pytest.approx([-5, 0, 450, 790, 800])


def test_energy_is_conserved_and_the_cap_holds_behind_battery_and_droop():
    available = np.clip(600 + np.random.default_rng(0).normal(0, 15, 20_000).cumsum() % 700 - 300, 0, 1000)
    battery = Battery(200.0, 50.0, RampLimit(2.0), self_discharge=0.5)
    control = PlantControl(rise=5.0, cap_kw=800.0, headroom_kw=30.0, response=500.0)
    found = signals_of(case_of(control, battery, Grid(load_kw=5000.0)), available)
    stored = 3600 * 50.0 * found["charge"][-1]
    assert (found["power"] + found["curtailed"] + found["loss"]).sum() + stored == pytest.approx(
        available.sum(), rel=1e-5
    )
    assert found["power"].max() <= 800.01
    assert found["curtailed"].min() >= -0.01 and found["loss"].sum() > 1e-3 * available.sum()


@pytest.mark.parametrize(("headroom", "answer"), [(300.0, 100 * 5 / 16), (10.0, 10.0), (0.0, 0.0)])
def test_droop_shares_a_lost_unit_with_the_governors_as_far_as_its_headroom_goes(headroom, answer):
    """Per unit of frequency, the load gives 1, the governors 10 and the plant 5 times the system's load."""
    grid = Grid(load_kw=5000.0, unit_kw=100.0, unit_interval=1000.0, **STIFF)
    others = Others(jnp.zeros((300, 1)), jnp.array([0.99]), jnp.arange(301.0)[:, None])
    control = PlantControl(headroom_kw=headroom, response=500.0, deadband=0.0)
    found = signals_of(case_of(control, grid=grid), np.full(300, 600.0), others)
    assert found["power"][-1] - (600 - headroom) == pytest.approx(answer, abs=0.05)
    assert found["frequency"][-1] == pytest.approx(-50 * (100 - answer) / 5000 / 11, rel=2e-3)
    assert found["imbalance"] == pytest.approx(0, abs=1e-3)


def test_slow_load_noise_moves_the_frequency_by_its_size_over_the_stiffness():
    grid, members = Grid(load_kw=5000.0, load_noise=0.01, **STIFF | {"dispatch_time": 300.0}), 2000
    others = Others.draw(lanes(1, members), range(1200), 1.0)
    frequency = signals_of(case_of(grid=grid), np.zeros((1200, members)), others)["frequency"][-1]
    # The turbines' lag lets through a few percent more of the fast part.
    assert frequency.std() == pytest.approx(1.03 * 50 * 0.01 / 11, rel=0.02 + 3 / np.sqrt(2 * members))


def test_others_do_not_depend_on_the_pieces_and_the_unit_is_lost_once():
    grid = Grid(load_noise=0.01, unit_kw=1e5, unit_interval=500.0)
    whole, *parts = (Others.draw(lanes(3, 8), rows, 1.0) for rows in (range(500), range(200), range(200, 500)))
    assert np.array_equal(whole.changes_kw(grid, 1.0), np.vstack([part.changes_kw(grid, 1.0) for part in parts]))
    assert np.asarray(whole.changes_kw(grid.replace(load_noise=None), 1.0)).sum(axis=0) == pytest.approx(-1e5)


def test_simulate_curtails_each_turbine_and_reports_the_energy():
    scenario = {"control": {"ramp_up": "5%/min", "cap": "50%"}}
    options = {"turbines": 3, "duration": "3h", "mean_wind": 9.5, "steady": True, "per_turbine": True}
    free, run = windsim.simulate(**options), windsim.simulate(scenario, **options)
    assert run.power_kw.max() == pytest.approx(3000) and 280 < run.power_kw.diff(60).max() <= 300
    assert (run.power_kw + run.curtailed_kw).to_numpy() == pytest.approx(free.power_kw.to_numpy(), rel=1e-5)
    assert run.filter(like="power_kw_").sum(axis=1).to_numpy() == pytest.approx(run.power_kw.to_numpy(), rel=1e-5)
    energy = windsim.Simulation(scenario, **options).summary()["energy"]
    assert energy["curtailed_share"] == pytest.approx(1 - run.power_kw.sum() / free.power_kw.sum(), rel=1e-3)


def test_measured_power_is_curtailed_and_keeps_its_gaps():
    power = pd.DataFrame({"p_kw": np.linspace(0, 1000, 200)}, pd.date_range("2024-01-01", periods=200, freq="10min"))
    power.iloc[50:60] = np.nan
    run = windsim.simulate({"control": {"cap": "600kW"}}, power=power, power_column="p_kw", capacity="1MW")
    assert run.power_kw.to_numpy() == pytest.approx(power.p_kw.clip(upper=600).to_numpy(), abs=0.01, nan_ok=True)
    assert run.curtailed_kw.isna().sum() == 10


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"ramp_up": "10%"}, 'control.ramp_up: cannot read .* such as "10%/min"'),
        ({"cap": 0.8}, 'control.cap: cannot read 0.8; .* such as "10%"'),
        ({"headroom": "100%"}, "control.headroom leaves the plant no power"),
        ({"droop": "4%"}, "control.droop needs a frequency"),
    ],
)
def test_slips_are_refused(control, message):
    with pytest.raises(InputError, match=message):
        windsim.Simulation({"control": control})
