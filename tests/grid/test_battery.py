import jax
import numpy as np
import pytest
from scipy.signal import lfilter

from windsim.grid import Battery, Feedback, LowPass, RampLimit

POWER = (5000 + np.cumsum(np.random.default_rng(0).standard_t(4, (2000, 3)) * 40, axis=0)).astype(np.float32)
CONTROLS = [Feedback(0.5, 10.0), LowPass(60.0), RampLimit(5.0)]
IDEAL = {"efficiency": 1.0, "self_discharge": 0.0, "recovery_time": 1e12}

advance = jax.jit(Battery.advance, static_argnames="dt")


def run(battery, power=POWER):
    flows = advance(battery, battery.start(power[0], battery.delay_steps(2.0)), power, 2.0)[1]
    return jax.tree.map(lambda leaf: np.asarray(leaf, float), flows)


@pytest.mark.parametrize("control", CONTROLS)
def test_energy_balances_and_limits_hold(control):
    flows = run(Battery(150.0, 1.0, control, efficiency=0.81, self_discharge=2.0))
    hours = 2 / 3600
    given, delivered, lost = (values.sum(axis=0, dtype=float) * hours for values in (POWER, flows[0], flows.loss_kw))
    np.testing.assert_allclose(given - delivered - lost, flows.charge[-1] - 0.5, atol=1e-3)
    assert lost.min() > 1
    assert np.abs(flows.discharge_kw).max() == pytest.approx(150)
    assert (flows.charge.min(), flows.charge.max()) == pytest.approx((0, 1), abs=1e-6)


def test_a_round_trip_returns_the_stated_efficiency():
    power = np.zeros_like(POWER)
    power[1:1000] = 1000
    battery = Battery(500.0, 10.0, LowPass(6000.0), **IDEAL | {"efficiency": 0.8}, target_charge=0.0)
    discharge = run(battery, power).discharge_kw[:, 0]
    assert discharge[discharge > 0].sum() / -discharge[discharge < 0].sum() == pytest.approx(0.8, rel=1e-4)


def test_a_large_battery_does_just_what_its_control_asks():
    feedback, low_pass, ramp = (run(Battery(1e5, 1e4, control, **IDEAL)).output_kw for control in CONTROLS)
    np.testing.assert_allclose(feedback[5:], CONTROLS[0].apply(POWER.T, 2.0).T[5:], atol=0.01)
    keep = np.exp(-2 / 60)
    np.testing.assert_allclose(low_pass, POWER[0] + lfilter([1 - keep], [1, -keep], POWER - POWER[0], axis=0), atol=0.1)
    assert 9.9 < np.abs(np.diff(ramp, axis=0)).max() <= 10


def test_a_battery_of_no_size_changes_nothing():
    np.testing.assert_array_equal(run(Battery(0.0, 0.0, RampLimit(5.0))).output_kw, POWER)


def test_blocks_join():
    battery = Battery(150.0, 1.0, CONTROLS[0])
    state, _ = advance(battery, battery.start(POWER[0], 5), POWER[:1000], 2.0)
    np.testing.assert_allclose(advance(battery, state, POWER[1000:], 2.0)[1].output_kw, run(battery)[0][1000:])
