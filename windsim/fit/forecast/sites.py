"""The third stage: how the errors of the sites go together."""

import numpy as np
import pandas as pd

from windsim.forecast import Forecast

_FEWEST_PAIRS = 24


def _correlation(series: np.ndarray) -> np.ndarray:
    return pd.DataFrame(series).corr(min_periods=_FEWEST_PAIRS).fillna(0).to_numpy()


def _made_valid(matrix: np.ndarray) -> np.ndarray:
    """Without negative eigenvalues, and with ones on the diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    positive = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    scale = np.sqrt(np.diag(positive))
    return np.clip(positive / np.outer(scale, scale), -1, 1)


def site_correlation(model: Forecast, errors: np.ndarray, dt: float) -> np.ndarray:
    """A matrix for each part of the error, so that both the ``errors`` and their changes correlate as measured."""
    of_values, of_changes = _correlation(errors), _correlation(np.diff(errors, axis=0))
    in_values = np.asarray(model.weights, float)
    in_changes = in_values * -np.expm1(-dt / np.asarray(model.memories, float))
    shares = np.stack([in_values / in_values.sum(), in_changes / in_changes.sum()])
    blends = np.clip(np.linalg.lstsq(shares, np.array([1.0, 0.0]), rcond=0.05)[0], -0.5, 2.5)
    blends += 1 - shares[0] @ blends
    return np.stack([_made_valid(of_changes + blend * (of_values - of_changes)) for blend in blends])
