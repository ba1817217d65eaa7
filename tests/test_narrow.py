"""Loops over a few lanes, laid side by side in time, give what a plain scan gives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from windsim import Turbine
from windsim.narrow import lane_by_lane
from windsim.turbine import turbine_power


def fading(kept, total, row):
    return (kept * total + row,) * 2


@pytest.mark.parametrize("lanes", [1, 5, 12])
@pytest.mark.parametrize(("kept", "steps"), [(0.9, 70_003), (0.9999, 70_003), (1.0, 640), (0.5, 3)])
def test_a_loop_that_forgets_soon_late_or_never_agrees_with_a_scan(lanes, kept, steps):
    rows = jnp.asarray(np.random.default_rng(0).normal(size=(steps, lanes)), float)
    first = jnp.full(lanes, 3.0)
    found = jax.jit(lambda rows: lane_by_lane(fading, jnp.asarray(kept), first, rows))(rows)
    expected = jax.lax.scan(lambda total, row: fading(kept, total, row), first, rows)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(expected[1]).max())


def test_a_value_that_is_not_a_number_reaches_every_later_piece():
    rows = jnp.ones((6400, 2)).at[150, 0].set(np.nan)
    found = np.isnan(lane_by_lane(fading, jnp.asarray(0.5), jnp.zeros(2), rows)[1])
    assert found.sum(axis=0).tolist() == [6250, 0]


def test_one_turbine_runs_through_storms_and_calms_as_it_does_among_many():
    wind = np.repeat([8, 27, 24, 24, 24, 21, 24, 0.5, 0.5, 12], 30_000) + np.sin(np.arange(300_000) / 9) ** 2 / 2
    alone, among_many = (np.asarray(turbine_power(Turbine.generic(), wind, members=count))[:, 0] for count in (1, 64))
    assert alone[70_000:150_000].max() == 0
    np.testing.assert_allclose(alone, among_many, atol=1e-4)
