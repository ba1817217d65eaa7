import jax.numpy as jnp
import numpy as np
import pytest

from tests.checks import agrees, assert_agrees
from windsim.engine import runner
from windsim.errors import InputError
from windsim.farm import Farm, Layout, Outages
from windsim.io.models import load_model, save_model
from windsim.plant.assembly import assemble, farm_on_series
from windsim.turbine import Turbine

HOUR = 3600.0
OWN = Outages(np.array([1 / (8 * HOUR)]), np.array([2 * HOUR]))


class Gale:
    sites, alignment, shortest_block, warm_up = 3, 1, 1, 0

    def __init__(self, step):
        self.step = step

    def speed(self, lanes, start, steps):
        return jnp.full((steps, lanes.site.size), 20.0)

    def gaps(self, start, steps):
        return None


def farm_with(outages):
    return Farm.build(Layout.generate(3), Turbine.generic().with_conversion("static")).replace(outages=outages)


def output(outages, rows=20_000, members=range(16), steps=5000, step=60.0):
    """Per unit, (members, time, sites)."""
    pipeline = assemble(farm_on_series(Gale(step), farm_with(outages)), with_sites=True)
    blocks = runner.blocks(pipeline, runner.Run(rows, 1, members), runner.Shape(len(members), steps))
    power = np.concatenate([block.values["turbine_power_kw"] for block in blocks], axis=1)
    return power / power.max()


def test_stops_have_the_share_and_the_memory_of_a_markov_chain():
    stopped = 1 - output(OWN)
    assert_agrees(stopped.mean(axis=(1, 2)), 0.2)
    assert OWN.availability == pytest.approx(0.8)
    again = (stopped[:, 96:] * stopped[:, :-96]).mean(axis=(1, 2))
    assert_agrees(again, 0.2**2 + 0.2 * 0.8 * np.exp(-1))
    assert not agrees(again, 0.2**2)
    assert_agrees((stopped[..., 0] * stopped[..., 1]).mean(axis=1), 0.2**2)
    assert_agrees(stopped[:, 0].ravel(), 0.2)


def test_common_stops_strike_their_share_of_the_turbines_together():
    common = Outages(np.zeros(1), np.ones(1), 1 / (4 * HOUR), HOUR, 0.7)
    stopped = 1 - output(common)
    assert_agrees(stopped.mean(axis=(1, 2)), 1 - common.availability)
    assert_agrees((stopped[..., 0] * stopped[..., 2]).mean(axis=1), 0.2 * 0.7**2, 0.02)


def test_stops_ramp_over_a_minute_whatever_the_blocks_and_the_ensemble():
    busy = Outages(np.array([1 / 900]), np.array([300.0]), 1 / 2000, 200.0, 0.8)
    whole = output(busy, 2000, range(2), 2000, step=4.0)
    np.testing.assert_allclose(output(busy, 2000, range(1, 2), 22, step=4.0)[0], whole[1], atol=1e-6)
    assert np.abs(np.diff(whole, axis=1)).max() == pytest.approx(4 / 60, rel=1e-3)


def test_outages_are_stored_and_checked(tmp_path):
    save_model(farm_with(OWN), tmp_path / "farm.json")
    assert load_model(tmp_path / "farm.json").model.outages.availability == pytest.approx(0.8)
    with pytest.raises(InputError, match=r"outages\.stop_rate and duration"):
        farm_with(OWN.replace(duration=np.ones(2))).validate()
