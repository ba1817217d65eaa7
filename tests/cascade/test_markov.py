import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from windsim.cascade import langevin_ensemble, markov_scan, markov_test


def test_p_values_of_markov_paths_are_uniform(equation):
    large, middle, small = langevin_ensemble(equation, equation.scales, 100_000, steps=32)[3:]
    values = [markov_test(*part).p_value for part in np.split(np.array([small, middle, large]), 50, axis=1)]
    assert stats.kstest(values, "uniform").pvalue > 0.01


def test_memory_of_the_value_or_of_the_size_is_rejected():
    large, first, second = np.random.default_rng(0).standard_normal((3, 3000))
    middle = large / 2 + first
    by_value = markov_test(middle / 2 + 0.3 * large + second, middle, large)
    by_size = markov_test(middle / 2 + (0.3 + np.abs(large)) * second, middle, large)
    assert max(by_value.p_value, by_size.p_value) < 1e-6
    assert by_value.shift > 0.2 and by_size.spread > 0.15 and abs(by_size.shift) < 5 * by_size.error


def test_a_random_walk_is_markov_in_scale_and_white_noise_is_not():
    draws, steps = np.random.default_rng(1).standard_normal(60_000), [1, 2, 4, 8]
    walk, white = markov_scan(draws.cumsum(), steps), markov_scan(draws, steps)
    assert walk.length == 1 and walk.p_value.min() > 0.001
    assert white.length is None and white.p_value.max() < 1e-10
    assert white.shift == pytest.approx(6 / np.pi * np.arcsin(1 / 6), abs=4 * white.error.max())


def test_the_markov_length_follows_the_smoothing():
    walk, steps = np.random.default_rng(2).standard_normal(400_000).cumsum(), 2 ** np.arange(8)
    fine, coarse = (markov_scan(gaussian_filter1d(walk, width), steps).length for width in (1, 4))
    assert 2 <= fine <= 8 and coarse == 4 * fine


def test_steps_with_few_triples_are_left_out():
    assert markov_scan(np.random.default_rng(0).standard_normal(2000), [1, 100]).steps.tolist() == [1]
