"""A turbine with known parameters, integrated in plain NumPy."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

DT, RATED_KW, RATE, NOISE = 2.0, 3000.0, 0.08, 0.004


def true_curve(speed):
    load = (np.maximum(speed, 0) / 11) ** 3
    return 0.1 + 0.9 * load / (1 + load**10) ** 0.1 - 0.1 * np.exp(-((speed / 4) ** 4))


@cache
def record(hours=24, top=16.0, seed=0):
    """Wind that swings between 4 m/s and ``top`` every 100 minutes, and the power in kW that it gives."""
    rng, steps = np.random.default_rng(seed), int(hours * 3600 / DT)
    gusts = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=steps))
    speed = (4 + (top - 4) * np.sin(np.pi * np.arange(steps) * DT / 6000) ** 2) * (1 + 0.08 * gusts)
    pushes = RATE * DT * true_curve(speed) + NOISE * np.sqrt(2 * DT) * rng.normal(size=steps)
    return speed, RATED_KW * lfilter([1], [1, RATE * DT - 1], pushes, zi=[true_curve(4.0)])[0]


def curve_error(turbine, speeds):
    """The largest error of a fitted curve at these speeds, per unit."""
    table = np.asarray(turbine.curve.power) * turbine.rated_kw / RATED_KW
    return np.abs(np.interp(speeds, np.arange(table.size) * turbine.curve.spacing, table) - true_curve(speeds)).max()
