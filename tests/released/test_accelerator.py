"""What is done otherwise on a GPU gives the released series too: its blocks, its loops and its studies."""

import jax
import pytest

from tests.released import runs
from tests.released.test_files import assert_same_figures
from tests.released.test_series import assert_same, stored_series
from windsim import Simulation, devices, risk
from windsim.engine import runner
from windsim.study.batches import Batches, Plan


@pytest.fixture(scope="module")
def as_on_a_gpu():
    jax.clear_caches()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(devices, "on_cpu", lambda: False)
        yield
    jax.clear_caches()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "stops", "fast means", "downscaled wind", "jumping sky", "hybrid"])
def test_the_series_is_the_released_one(as_on_a_gpu, name):
    found, stored = runs.SERIES[name]().reset_index(), stored_series(name)
    assert_same(found.drop(columns="time"), stored.drop(columns="time"))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_a_study_of_joined_batches_gives_the_released_figures(as_on_a_gpu, workers, tmp_path, caplog):
    """It resumes from three batches that were computed one by one."""
    unvaried = runs.STUDY | {"tails": False, "risk": runs.STUDY["risk"] | {"sensitivity": False}}
    checkpoint, compute = tmp_path / "study.npz", Batches.__call__

    def first_three(job, batch):
        if batch == 3:
            raise KeyboardInterrupt
        return compute(job, batch)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Batches, "filling", lambda job, values: job)
        patch.setattr(Batches, "__call__", first_three)
        risk(unvaried, checkpoint=checkpoint)
    assert_same_figures(risk(unvaried, checkpoint=checkpoint, workers=workers))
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
