"""Synthetic wind for the tests of the cascade, made without it."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

MODEL = Path(__file__).parents[1] / "fixtures" / "models" / "v1" / "cascade.json"
"""Fitted to ``gusty_wind()`` at 2 s with ``--outer-lag 64s``."""


def _relaxing(draws, time):
    keep = np.exp(-1 / time)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], draws)


def gusty_wind(samples=60_000, seed=0):
    """A slow mean, plus intermittent fluctuations over several time scales that grow with it."""
    draws = np.random.default_rng(seed).standard_normal((5, samples))
    mean, gust = 8 + _relaxing(draws[0], 200), np.exp(0.3 * _relaxing(draws[1], 20))
    return mean + mean / 8 * sum(
        size * _relaxing(gust * row, time)
        for size, time, row in zip((0.2, 0.3, 0.5), (1, 4, 16), draws[2:], strict=True)
    )
