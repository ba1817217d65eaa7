"""Comparisons whose tolerance is the sampling error of the simulation."""

import jax
import numpy as np
import pytest


def agrees(replicates, expected, allowance=0.0):
    """Whether the replicates' mean is within 4 standard errors, plus a relative allowance for a known bias."""
    values = np.asarray(replicates, float)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return bool(np.all(np.abs(values.mean(axis=0) - expected) <= 4 * error + allowance * np.abs(expected)))


def assert_agrees(replicates, expected, allowance=0.0):
    values = np.asarray(replicates, float)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    assert agrees(values, expected, allowance), f"{values.mean(axis=0)} +- {error} is not {expected}"


def flatness(series, lag, axis=None):
    """Of the increments along the first axis."""
    squares = (np.asarray(series[lag:], float) - np.asarray(series[:-lag], float)) ** 2
    return np.mean(squares**2, axis=axis) / np.mean(squares, axis=axis) ** 2


def assert_gradient(function, point, rel=1e-4):
    """Each scalar of the dict ``point`` moves ``function`` as central differences say. Call it under x64."""
    value_and_grad = jax.jit(jax.value_and_grad(function))
    gradient = value_and_grad(point)[1]
    for name, value in point.items():
        shift = 1e-6 * value
        up, down = (value_and_grad(point | {name: value + sign * shift})[0] for sign in (1, -1))
        assert gradient[name] != 0, name
        assert float(gradient[name]) == pytest.approx(float(up - down) / (2 * shift), rel=rel), name
