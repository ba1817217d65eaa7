"""A model that is run by hand, outside a scenario, is checked too."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from windsim import Battery, Feedback, Grid, InputError
from windsim.grid import PlantControl, RampLimit

POWER = jnp.ones((4, 1))


def run_battery(battery):
    return battery.advance(battery.start(POWER[0]), POWER, 1.0)[1].output_kw.sum()


@pytest.mark.parametrize(
    ("run", "model", "name"),
    [
        (run_battery, Battery(-500.0, 100.0, RampLimit(5.0)), "power_kw"),
        (run_battery, Battery(500.0, 100.0, RampLimit(5.0), efficiency=90), "efficiency"),
        (run_battery, Battery(500.0, 100.0, RampLimit(jnp.asarray(-5.0))), "rate"),
        (lambda grid: grid.advance(grid.start(1), POWER, 1.0, 4), Grid(inertia=-5.0), "inertia"),
        (lambda rule: rule.apply(np.ones(100), 1.0), Feedback(alpha=50.0, delay=5.0), "alpha"),
        (lambda control: control.advance(POWER[0], POWER, 1.0), PlantControl(rise=-1.0), "rise"),
    ],
)
def test_a_value_out_of_range_is_refused(run, model, name):
    with pytest.raises(InputError, match=name):
        run(model)
    with pytest.raises(InputError, match=name):
        jax.jit(lambda: run(model))()


def test_a_traced_model_runs():
    assert jnp.isfinite(jax.grad(run_battery)(Battery(500.0, 100.0, RampLimit(5.0))).power_kw)
