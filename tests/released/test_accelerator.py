"""What is done otherwise on a GPU gives what a CPU gives: its blocks, its loops and its studies."""

import jax
import numpy as np
import pytest

from tests.released import runs
from windsim import Simulation, devices, risk
from windsim.engine import runner
from windsim.study.batches import Batches, Plan

ROUNDING = 1e-4
"""Of a column's largest value."""

UNVARIED = runs.STUDY | {"risk": runs.STUDY["risk"] | {"sensitivity": False}}


@pytest.fixture
def switch_to_gpu(monkeypatch):
    def switch():
        jax.clear_caches()
        monkeypatch.setattr(devices, "on_cpu", lambda: False)

    yield switch
    jax.clear_caches()


@pytest.fixture
def as_on_a_gpu(switch_to_gpu):
    switch_to_gpu()


@pytest.mark.slow
@pytest.mark.parametrize("name", runs.SERIES)
def test_the_series_is_that_of_the_cpu(switch_to_gpu, name):
    expected = runs.SERIES[name]().to_numpy(float)
    switch_to_gpu()
    scale = np.maximum(np.nanmax(np.abs(expected), axis=0), 1)
    np.testing.assert_allclose(runs.SERIES[name]().to_numpy(float) / scale, expected / scale, rtol=0, atol=ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_a_study_of_joined_batches_gives_the_figures_of_the_cpu(switch_to_gpu, workers, tmp_path, caplog):
    """It resumes from three batches that were computed one by one."""
    expected = runs.figures(risk(UNVARIED))
    switch_to_gpu()
    checkpoint, compute = tmp_path / "study.npz", Batches.__call__

    def first_three(job, batch):
        if batch == 3:
            raise KeyboardInterrupt
        return compute(job, batch)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batches, "filling", lambda job, values: job)
        patch.setattr(Batches, "__call__", first_three)
        risk(UNVARIED, checkpoint=checkpoint)
    found = runs.figures(risk(UNVARIED, checkpoint=checkpoint, workers=workers))
    # Counts beyond a limit may differ by one when a value rounds the other way.
    np.testing.assert_allclose(found, expected, rtol=5e-3, atol=1e-9)
    assert "holds 3 finished batches" in caplog.text


def test_long_members_move_through_time_together_and_keep_their_batches(as_on_a_gpu):
    long = Simulation(turbines=4, duration="4d", members=600)
    assert runner.choose_shape(long.pipeline, long.run, together=True).members == 600
    assert Plan.of(long.pipeline, long.run, 600, 0, 1, None).lanes == 8


@pytest.mark.parametrize("turbines", [4, 400])
@pytest.mark.parametrize("values", [2**22, 2**27])
def test_blocks_fit_the_memory_of_small_and_large_cards(as_on_a_gpu, monkeypatch, turbines, values):
    monkeypatch.setattr(devices, "values_at_once", lambda: values)
    run = Simulation(turbines=turbines, duration="4d", members=100_000)
    plan = Plan.of(run.pipeline, run.run, 600, 0, 1, None)
    joined = runner.Run(
        run.run.rows, members=range(Batches(run.pipeline, plan, {}).filling(values).stride * plan.lanes)
    )
    for shape in (runner.choose_shape(run.pipeline, run.run), runner.choose_shape(run.pipeline, joined, together=True)):
        assert values / 2 < shape.members * shape.steps * turbines < 1.1 * values


def test_blocks_are_wide_and_no_longer_than_a_short_run_needs(as_on_a_gpu):
    ensemble, alone = (Simulation(turbines=4, duration="1h", members=members) for members in (10_000, 1))
    assert runner.choose_shape(ensemble.pipeline, ensemble.run).members > 500
    assert 3600 < runner.choose_shape(alone.pipeline, alone.run).steps < 3 * 3600
