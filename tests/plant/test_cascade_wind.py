import numpy as np
import pytest

import windsim
from tests.cascade.records import MODEL
from windsim.cascade import synthesize
from windsim.engine import runner
from windsim.errors import InputError
from windsim.plant.cascade_wind import default_dt, step_for


@pytest.fixture(scope="module")
def cascade():
    return windsim.load_model(MODEL).model


def collected(simulation, shape):
    blocks = [block for block in runner.blocks(simulation.pipeline, simulation.run, shape) if 1 in block.members]
    return {
        name: np.concatenate([block.values[name][block.members.index(1)] for block in blocks])
        for name in ("wind_speed", "power_kw")
    }


def test_a_member_is_the_synthesis_whatever_the_blocks(cascade):
    simulation = windsim.Simulation(model=MODEL, duration="2h", members=3, seed=4)
    small, large = (collected(simulation, shape) for shape in (runner.Shape(1, 20), runner.Shape(3, 4096)))
    np.testing.assert_allclose(small["wind_speed"], synthesize(cascade, 3728, members=[1], seed=4)[0, 128:], atol=1e-3)
    np.testing.assert_allclose(small["wind_speed"], large["wind_speed"], atol=1e-3)
    np.testing.assert_allclose(small["power_kw"], large["power_kw"], atol=0.5)
    assert np.corrcoef(small["wind_speed"], small["power_kw"])[0, 1] > 0.6


def test_longer_rows_are_means_and_shorter_ones_hold_the_wind(cascade):
    own = synthesize(cascade, 428)[0, 128:]
    coarse, fine = (windsim.simulate(model=MODEL, duration="10min", dt=dt)["wind_speed"] for dt in ("10s", "1s"))
    np.testing.assert_allclose(coarse, own.reshape(-1, 5).mean(axis=1), atol=1e-3)
    np.testing.assert_allclose(fine, own.repeat(2), atol=1e-3)


def test_steps(cascade):
    assert (default_dt(cascade), default_dt(cascade.replace(interval=0.3))) == (2, 0.9)
    assert step_for(cascade.replace(interval=1 / 56), 0.01786) == 0.01786
    assert step_for(cascade, 600, 0.5) == 0.5
    with pytest.raises(InputError, match=r"`dt` 3 s does not fit .* `dt` 4s"):
        step_for(cascade, 3)
    with pytest.raises(InputError, match="`step` must divide"):
        step_for(cascade, 8, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"turbines": 3}, "one point .* 3 turbines"), ({"mean_wind": 9}, "cascade"), ({"gaussian": True}, "cascade")],
)
def test_what_a_cascade_cannot_do_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        windsim.Simulation(model=MODEL, **options)
