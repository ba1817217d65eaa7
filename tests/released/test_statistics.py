"""Every kind of run, and every stored model, keeps the statistics that it had in release 0.2.0."""

import numpy as np
import pandas as pd
import pytest

from tests.released.ensembles import FOLDER, KINDS, statistics

ALLOWED = 4.5
"""Standard errors. Of some 550 statistics, which go together in part, one passes it by chance for few seeds."""

QUICK = ("plain", "forecast")

MENDED = {"region": ["mean", "rms 40", "flatness 40"]}
"""Release 0.2.0 made plants too rough, and took too long a step. These are the statistics that neither touched."""


def scores(kind, like=None, **changes):
    """How far each statistic lies from the stored one, in standard errors. The stored runs had other seeds."""
    stored = pd.read_csv(FOLDER / "statistics.csv", index_col=["kind", "statistic"]).loc[like or kind]
    found = statistics(kind, [0], **changes)
    assert list(found.index) == list(stored.index)
    # A short run that has missed the rarest ramps also underrates its own error. The stored one is 8 times as long.
    error = np.hypot(np.maximum(found.error, np.sqrt(8) * stored.error), stored.error)
    return (found.value - stored.value) / (error + 1e-5)


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=() if kind in QUICK else pytest.mark.slow) for kind in KINDS]
)
def test_the_statistics_are_the_released_ones(kind):
    found = scores(kind)
    found = found[MENDED.get(kind, found.index)]
    assert (found.abs() < ALLOWED).all(), found


def test_a_wind_that_is_a_tenth_gustier_is_noticed():
    assert scores("plain", turbulence_intensity=0.132).abs().max() > ALLOWED


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "like"), [("plain", "tails"), ("tails", "plain"), ("wakes", "wakes and tails")])
def test_other_physics_is_noticed(kind, like):
    assert scores(kind, like).abs().max() > ALLOWED
