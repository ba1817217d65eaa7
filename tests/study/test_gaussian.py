import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from windsim.study.gaussian import GaussianPlant, spectrum


@pytest.fixture(scope="module")
def plant():
    """Members that differ in level and in the size of their red, resonant fluctuations."""
    rng = np.random.default_rng(0)
    white = rng.normal(size=(400, 3000))
    shape = signal.lfilter([1], [1, -0.99], white) + signal.lfilter([1], [1, -1.6, 0.9], rng.normal(size=white.shape))
    return (1000 + 30 * rng.normal(size=(400, 1)) + shape * np.exp(0.5 * rng.normal(size=(400, 1))))[:, 1000:]


@pytest.fixture(scope="module")
def gaussian_plant(plant):
    return GaussianPlant.of(spectrum(plant.T, np.ones((2000, 1), bool), 400))


def test_the_twin_has_the_plants_spectrum_and_gaussian_ramps(plant, gaussian_plant):
    made = np.asarray(next(gaussian_plant.pieces(0, range(400), 2000)), float).T
    covariance = gaussian_plant.covariance(201)
    for lag in (1, 5, 11, 60, 200):
        own, gaussian = (series[:, lag:] - series[:, :-lag] for series in (plant, made))
        expected = np.sqrt(2 * (covariance[0] - covariance[lag]))
        assert expected == pytest.approx(own.std(), rel=0.03)
        assert gaussian.std() == pytest.approx(expected, rel=0.015)  # three standard errors at the longest lag
        assert np.mean(gaussian**4) / gaussian.var() ** 2 == pytest.approx(3, abs=0.15)
        assert np.mean(own**4) / own.var() ** 2 > 5
    assert (made.mean(), made.std()) == pytest.approx((plant.mean(), plant.std()), abs=4)


def test_pieces_join_and_a_member_does_not_depend_on_its_batch(gaussian_plant):
    pieces = gaussian_plant.pieces(3, range(2, 5), 500)
    np.testing.assert_allclose(
        np.vstack([next(pieces), next(pieces)])[:, 1],
        next(gaussian_plant.pieces(3, range(3, 4), 1000))[:, 0],
        rtol=1e-6,
    )


def test_more_threads_than_cores_can_make_spectra_and_pieces_at_once():
    """In a process of its own, because XLA's threads would wait for each other forever."""
    script = """
from concurrent.futures import ThreadPoolExecutor
import os
import numpy as np
from windsim.study.gaussian import GaussianPlant, spectrum

power, known = np.random.default_rng(0).random((14400, 4)), np.ones((14400, 1), bool)

def twin(seed):
    return np.asarray(next(GaussianPlant.of(spectrum(power, known, 4)).pieces(seed, range(4), 14400)))

twin(0)
assert np.isfinite(list(ThreadPoolExecutor(2 * os.cpu_count()).map(twin, range(300)))).all()
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
