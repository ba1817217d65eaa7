"""The forecast of a plant's power, against which a study measures the reserve."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from windsim.plant.measurements import Measurement


def scheduled_kw(forecast: "Measurement", rows: range, dt: float) -> np.ndarray:
    """The mean of the forecast over each row, or NaN. The rows count from its beginning."""
    per_row, positions = dt / forecast.timeline.dt, np.arange(rows.start, rows.stop)
    first = np.floor(positions * per_row + 1e-9).astype(int)
    intervals = first[:, None] + np.arange(max(1, round(per_row)))
    return np.append(forecast.means, np.nan).take(intervals, mode="clip").mean(axis=1)
