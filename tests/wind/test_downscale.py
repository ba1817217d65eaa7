import numpy as np
import pytest

from tests.checks import assert_agrees, flatness
from windsim import noise
from windsim.plant.measured_wind import ConditionedWind
from windsim.wind import Wind, wind_field

PER = 300
COUNT = 480


@pytest.fixture(scope="module")
def field():
    return wind_field(Wind().without_tails(), step=2.0)


@pytest.fixture(scope="module")
def truths(field):
    return np.array(field.sample(PER * COUNT, members=12, seed=5), float)[..., 0].T.reshape(12, COUNT, PER)


def refined(field, means, deviations=None, seed=0):
    source = ConditionedWind(field, means, PER, deviations)
    speed = source.speed(noise.lanes(seed, 1, field.grid.sites), source.warm_up, PER * COUNT)
    return np.array(speed, float).reshape(COUNT, PER, -1)


@pytest.mark.parametrize("with_deviations", [False, True])
def test_a_downscaled_series_is_like_the_one_that_was_averaged(field, truths, with_deviations):
    ratios = []
    for seed, truth in enumerate(truths):
        speed = refined(field, truth.mean(axis=1), truth.std(axis=1) if with_deviations else None, seed)[..., 0]
        np.testing.assert_allclose(speed.mean(axis=1), truth.mean(axis=1), rtol=1e-5)
        if with_deviations:
            # Gusts that would reverse a near calm are folded back, which takes a little of their deviation.
            is_calm = truth.mean(axis=1) < 2 * truth.std(axis=1)
            found, wanted = speed.std(axis=1), truth.std(axis=1)
            np.testing.assert_allclose(found[~is_calm], wanted[~is_calm], rtol=1e-3, atol=0.02)
            np.testing.assert_allclose(found[is_calm], wanted[is_calm], rtol=0.1, atol=0.02)
        pair = speed.ravel(), truth.ravel()
        rms = [np.divide(*(np.std(x[lag:] - x[:-lag]) for x in pair)) for lag in (1, 8, 64, 300)]
        ratios.append([*rms, np.divide(*(flatness(x, 8) for x in pair))])
    assert_agrees(ratios, np.ones(5), 0.07)


@pytest.mark.parametrize("with_deviations", [False, True])
def test_boundaries_have_no_steps(field, truths, with_deviations):
    ratios = []
    for seed, truth in enumerate(truths):
        speed = refined(field, truth.mean(axis=1), truth.std(axis=1) if with_deviations else None, seed).ravel()
        changes = np.abs(np.diff(speed))
        ratios.append(changes[PER - 1 :: PER].mean() / changes.mean())
    assert_agrees(ratios, 1, 0.03)


def test_calms_gaps_and_jumps_keep_their_means(field):
    means = np.resize([0, 0, 0.05, 12, 0.3, np.nan, np.nan, 25, 3, 0], COUNT)
    speed = refined(field, means, np.resize([0, 0.5, np.nan, 3], COUNT))[..., 0]
    known = np.isfinite(means)
    assert speed.min() >= 0
    np.testing.assert_allclose(speed.mean(axis=1)[known], means[known], rtol=1e-5, atol=1e-6)


def test_a_farm_follows_the_means_and_its_turbines_correlate_as_in_free_run():
    farm = wind_field(Wind(), np.array([[0.0, 0], [500, 0], [3000, 0]]), 2.0)
    differences = []
    for seed in range(8):
        free = np.array(farm.sample(PER * COUNT, seed=100 + seed), float).reshape(COUNT, PER, 3).mean(axis=1)
        held = refined(farm, free.mean(axis=1), seed=seed).mean(axis=1)
        np.testing.assert_allclose(held.mean(axis=1), free.mean(axis=1), rtol=1e-5)
        differences.append(np.subtract(*(np.corrcoef(np.diff(x, axis=0).T)[0, 1:] for x in (held, free))))
    assert_agrees(1 + np.array(differences), np.ones(2), 0.03)
