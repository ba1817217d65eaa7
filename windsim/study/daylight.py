"""When the sun is up over a plant, so that its nights need not count as time in compliance."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from windsim.engine.seasons import Spread

if TYPE_CHECKING:
    from windsim.solar import Site


class Daylight(NamedTuple):
    """The run begins ``start`` seconds after 1970."""

    sites: "Sequence[Site]"
    start: float
    spread: Spread | None

    def during(self, members: range, rows: range, dt: float) -> np.ndarray:
        """``(rows, members)``: whether the sun is above the horizon of any site, in the middle minute of each row."""
        from windsim.solar.sun import sun_later

        minutes, of_row = np.unique((np.arange(rows.start, rows.stop) + 0.5) * dt // 60, return_inverse=True)
        delays = self.spread.delays(members) if self.spread else np.zeros(1)
        heights = [sun_later(site, self.start + 60 * (minutes + 0.5), delays).up for site in self.sites]
        return (np.max(heights, axis=0) > 0)[of_row]
