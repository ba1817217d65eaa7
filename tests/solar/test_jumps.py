import numpy as np
import pytest

from windsim import stats
from windsim.errors import InputError
from windsim.solar import JumpDiffusion, jumps

MODEL = JumpDiffusion(cloud_spread=0.05, clear_spread=0.04, cloud_time=30.0, cloud_duration=50.0, clear_duration=150.0)


@pytest.mark.parametrize("step", [1.0, 30.0])
def test_the_estimator_recovers_the_model_even_where_jumps_share_a_step(step):
    index = np.array(jumps.simulate(MODEL, 20_000, step, members=32))
    index[:, 500:700] = np.nan
    found = jumps.estimate(index, step)
    # 3,000 stays or more in each well give 2 %. Pairs that jumped there and back shorten the times at the long step.
    for name, value in vars(MODEL).items():
        assert getattr(found, name) == pytest.approx(value, rel=0.15 if "time" in name else 0.07), name


def test_it_has_two_wells_heavy_tails_and_stays_positive():
    index = np.asarray(jumps.simulate(MODEL.replace(cloud_level=0.1), 20_000, members=32))
    changes = np.diff(index)
    assert len(stats.effective_potential(index).wells) == 2
    assert np.mean(index > 0.6) == pytest.approx(0.75, abs=0.02)
    assert np.mean(changes**4) / np.mean(changes**2) ** 2 > 50 and index.min() >= 0


def test_moments_recover_gaussian_jumps_and_find_none_in_a_diffusion():
    random = np.random.default_rng(0)
    diffusion = 0.1 * random.standard_normal(2_000_000)
    changes = diffusion + 0.5 * np.sqrt(random.poisson(0.1, diffusion.size)) * random.standard_normal(diffusion.size)
    assert jumps.jump_moments(changes.cumsum(), 2.0) == pytest.approx((0.05, 0.25, 0.005), rel=0.15)
    assert jumps.jump_moments(diffusion.cumsum(), 2.0) == pytest.approx((0, 0, 0.005), rel=0.01)


def test_a_constant_series_is_refused():
    with pytest.raises(InputError, match="vary"):
        jumps.estimate(np.ones(100), 1.0)
