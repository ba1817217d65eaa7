"""``windsim downscale`` in Python."""

from typing import TYPE_CHECKING, Unpack

from windsim.api.simulate import Simulation
from windsim.scenario.loading import Options

if TYPE_CHECKING:
    import pandas as pd

    from windsim.io.read import Source


class Downscaling(Simulation):
    """A :class:`Simulation` that adds detail below the interval of measured means, keeping each of them exactly."""

    _refines = True

    def __init__(self, source: "Source", column: str | None = None, /, **options: Unpack[Options]) -> None:
        defaults: Options = {"wind": source, "dt": options.get("dt") or "1s"}
        defaults["column"] = column or options.get("column")
        super().__init__(None, **(options | defaults))


def downscale(source: "Source", column: str | None = None, /, **options: Unpack[Options]) -> "pd.DataFrame":
    """Wind or irradiance, and power, at ``dt`` (by default 1 s) from longer means. Keywords are as in ``simulate``."""
    return Downscaling(source, column, **options).to_frame()
