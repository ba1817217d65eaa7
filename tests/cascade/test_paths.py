import numpy as np
import pytest

from windsim.cascade import cascade_paths
from windsim.cascade.paths import choose_octaves, require_usable
from windsim.errors import InputError

NOISE = np.random.default_rng(0).standard_normal(40_000)


def test_increments_share_their_last_sample_and_none_ends_in_a_gap():
    speed = 5 + 0.001 * np.arange(4000.0)
    speed[100] = np.nan
    paths = cascade_paths(speed, 0.5, 4)
    np.testing.assert_allclose(np.nanmean(paths.increments, axis=1), [0.016, 0.008, 0.004, 0.002, 0.001], rtol=1e-5)
    assert np.isnan(paths.increments).sum(axis=1).tolist() == [1] * 5
    np.testing.assert_allclose(paths.scales, 7 * 0.5 * np.array([16, 8, 4, 2, 1]), rtol=1e-3)


def test_classes_take_out_the_mixing_of_mean_speeds():
    mean = np.array([[4.0], [12.0]])
    paths = cascade_paths(mean * (1 + 0.1 * NOISE.reshape(2, -1)), 1.0, 5, classes=2)
    np.testing.assert_allclose(paths.classes.speeds, [4, 12], rtol=0.01)
    np.testing.assert_allclose(paths.classes.amplitudes, np.array([4, 12]) / 80**0.5, rtol=0.03)
    assert paths.of_class(1).scales[-1] == pytest.approx(12, rel=0.01)
    mixed, pooled = (np.mean(u[-1] ** 4) / np.mean(u[-1] ** 2) ** 2 for u in (paths.increments, paths.pooled))
    assert mixed == pytest.approx(3 * 1.64, rel=0.06) and pooled == pytest.approx(3, rel=0.1)


def test_the_outer_lag_reaches_ten_minutes_if_the_record_allows():
    assert [choose_octaves(NOISE, dt) for dt in (0.05, 2.0, 60.0)] == [10, 9, 4]
    assert choose_octaves(NOISE, 1.0, 60.0) == 6
    with pytest.raises(InputError, match=r"`outer_lag` 1 h .* from 16 s to 17.07 min"):
        choose_octaves(NOISE, 1.0, 3600.0)


@pytest.mark.parametrize(
    ("speed", "dt", "message"),
    [
        (NOISE, 600.0, "too coarse.* 10 min apart.* 1 min or less"),
        (NOISE[:900], 0.1, "too short.* 900 valid samples.* 5,000 are needed"),
        (np.full(9000, np.nan), 1.0, "too short.* 0 valid"),
        (np.full(9000, 3.0), 1.0, "constant at 3"),
    ],
)
def test_an_unusable_record_is_told_what_it_needs(speed, dt, message):
    with pytest.raises(InputError, match=message):
        require_usable(speed, dt)


def test_a_record_without_neighbouring_samples_is_refused():
    with pytest.raises(InputError, match="too many gaps"):
        cascade_paths(np.where(np.arange(40_000) % 2, NOISE, np.nan), 1.0, 5)
