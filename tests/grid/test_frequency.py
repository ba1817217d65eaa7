import jax
import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from windsim.grid import PRESETS, Grid

ANDERSON = Grid(
    load_kw=1.0,
    nominal=1.0,
    inertia=4.0,
    droop=0.05,
    responsive_share=0.95,
    deadband=0.0,
    governor_time=0.0,
    primary_reserve=10.0,
    secondary_reserve=0.0,
    dispatch_time=1e10,
)

advance = jax.jit(Grid.advance, static_argnames="dt")


def after_a_loss(grid, share, dt):
    change = np.zeros((3000, 1), np.float32)
    change[0] = -share * grid.load_kw
    deviation = advance(grid, grid.start(1), change, dt, grid.substeps(dt))[1]
    return dt * np.arange(1, 3001), np.asarray(deviation)[:, 0]


def test_anderson_and_mirheydar():
    times, deviation = after_a_loss(ANDERSON, 0.1, 0.01)
    assert deviation.min() == pytest.approx(-0.01083, abs=1e-5)
    assert times[deviation.argmin()] == pytest.approx(2.37, abs=0.011)
    times, deviation = after_a_loss(ANDERSON, 0.1, 1.0)
    assert deviation[-1] == pytest.approx(-0.005, abs=1e-6)
    response = signal.lti([8, 1], np.polyadd(np.polymul([8, 1], [8, 1]), [19 * 0.3 * 8, 19]))
    np.testing.assert_allclose(deviation[:60], -0.1 * response.step(T=np.arange(61.0))[1][1:], atol=5e-5)


@pytest.mark.parametrize("name", PRESETS)
def test_presets_agree_with_an_adaptive_solver_when_every_limit_binds(name):
    grid = PRESETS[name].validate().replace(dispatch_time=1e10)
    loss = 1.2 * grid.primary_reserve

    def rates(_, state):
        f, valve, slow, secondary = state
        beyond = np.sign(f) * max(abs(f) - grid.deadband / grid.nominal, 0)
        asked = np.clip(-beyond * grid.responsive_share / grid.droop, -grid.primary_reserve, grid.primary_reserve)
        power = grid.fast_share * valve + (1 - grid.fast_share) * slow + secondary - loss - grid.damping * f
        restoring = -f * (grid.damping + grid.gain) / grid.secondary_time
        restoring *= secondary < grid.secondary_reserve or restoring < 0
        lags = (asked - valve) / grid.governor_time, (valve - slow) / grid.turbine_time
        return power / (2 * grid.inertia), *lags, restoring

    times, deviation = after_a_loss(grid, loss, 1.0)
    exact = solve_ivp(rates, (0, 200), np.zeros(4), t_eval=times[:200], rtol=1e-7, atol=1e-9).y[0] * grid.nominal
    np.testing.assert_allclose(deviation[:200], exact, atol=0.01 * -exact.min())
    assert abs(deviation[-1]) < (1e-3 if grid.secondary_reserve > loss else -exact.min() / 3)


def test_low_inertia_stays_stable():
    assert after_a_loss(ANDERSON.replace(inertia=0.05), 0.1, 1.0)[1][-1] == pytest.approx(-0.005, abs=1e-6)
