"""``windsim downscale`` in Python."""

from typing import TYPE_CHECKING, Any

from windsim.api.simulate import Simulation
from windsim.scenario.commands import DownscaleOptions
from windsim.scenario.options import documented

if TYPE_CHECKING:
    import pandas as pd


@documented(DownscaleOptions)
class Downscaling(Simulation):
    """A :class:`Simulation` that adds detail below the interval of measured means, keeping each of them exactly."""

    def __init__(self, source: Any, column: str | None = None, **options: Any) -> None:
        asked = DownscaleOptions(source, column, **options)
        asked.wind, asked.dt = source, asked.dt or DownscaleOptions.dt
        self._build(None, asked, refine=True)


@documented(DownscaleOptions)
def downscale(source: Any, column: str | None = None, **options: Any) -> "pd.DataFrame":
    """Wind or irradiance, and power, at a short interval from longer means. Each mean is kept exactly."""
    return Downscaling(source, column, **options).to_frame()
