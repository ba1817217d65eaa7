import numpy as np
import pytest

from tests.stats.twins import near, ou, punch, with_gaps
from windsim import stats


def two_states(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < 0.7, -1.0, 1.0) + 0.4 * rng.standard_normal(n)


@with_gaps
def test_wells_and_barrier_of_a_mixture(gaps):
    found = stats.effective_potential(punch(two_states(200_000), gaps), bandwidth=0.005)
    x = np.linspace(-0.5, 1.5, 2001)
    density = 0.7 * np.exp(-((x + 1) ** 2) / 0.32) + 0.3 * np.exp(-((x - 1) ** 2) / 0.32)
    assert found.wells == pytest.approx([-1, 1], abs=0.08) and found.occupancy == pytest.approx([0.7, 0.3], abs=0.01)
    assert near(found.barrier, np.log(density[1500] / density[:1500].min()))


@pytest.mark.parametrize("seed", range(5))
def test_sampling_noise_makes_no_second_well(seed):
    found = stats.effective_potential(ou(10_000, 0.02, seed))
    assert len(found.wells) == 1 and found.barrier.value == 0


def test_wells_at_the_limits_count():
    found = stats.effective_potential(np.clip(0.4 + 0.6 * ou(50_000, 0.1), 0, 1))
    assert found.wells[[0, -1]] == pytest.approx([0, 1], abs=0.01)


@with_gaps
def test_tipping_size_of_a_hidden_switch(gaps):
    """The mean of these units is an even mixture of two Gaussians; it has two wells while they are far apart."""
    rng = np.random.default_rng(0)
    switch = rng.choice([-1.0, 1.0], 100_000)
    gains = np.array([1, 1, 1, 0, 0, -1, -1, 0])[:, None]
    units = gains * switch + 0.7 * rng.standard_normal((8, 100_000)) + punch(np.zeros(100_000), gaps)
    separation = np.cumsum(gains) / (0.7 * np.sqrt(np.arange(1, 9)))
    assert separation[4] > 1.9 and separation[6] < 1
    assert stats.tipping_size(units, [1, 2, 3, 4, 5, 7, 8]).size == 7
    assert stats.tipping_size(units[:3]).size is None and stats.tipping_size(units[3:5]).size is None
