import numpy as np
import pytest

from windsim.errors import InputError
from windsim.grid import Feedback


def test_sources_keep_their_own_share_and_get_the_delayed_mean():
    power = np.random.default_rng(0).uniform(0, 100, (3, 50))
    after = Feedback(0.4, 6.0, 0.3).apply(power, 2.0, source_axis=0)
    assert np.isnan(after[:, :3]).all()
    assert after[1, 10] == pytest.approx(0.6 * power[1, 10] + 0.3 * power[:, 7].mean())


def test_the_store_matches_the_running_total_of_what_goes_in_and_out():
    power = np.append(np.zeros(5), np.random.default_rng(1).uniform(0, 100, 500))
    feedback = Feedback(0.4, 5.0)
    intake = (power - feedback.apply(power, 1.0))[5:]
    store = feedback.storage(power, 1.0)
    assert store.energy == pytest.approx(np.cumsum(intake).max() / 3600)
    assert (store.charge_power, store.discharge_power) == pytest.approx((intake.max(), -intake.min()))
    assert store.lost_share == 0


def test_a_gap_neither_fills_nor_empties_the_store():
    power = np.full(100, 36.0)
    power[40:43] = np.nan
    store = Feedback(0.5, 10.0, 0.45).storage(power, 1.0)
    assert (store.energy, store.energy_swing, store.lost_share) == pytest.approx((0.05, 0, 0.05))


def test_a_delay_between_samples_and_a_release_above_the_intake_are_refused():
    with pytest.raises(InputError, match="no multiple"):
        Feedback(0.5, 5.0).apply(np.ones(20), 2.0)
    with pytest.raises(InputError, match="epsilon"):
        Feedback(0.3, 5.0, 0.4).validate()
