"""The whole chain on a real turbine: 10-minute wind in, 2 s power out, on days left out of the fit."""

from functools import partial

import pandas as pd

import windsim
from experiments.validation import publish, turbine


def _downscaled(days: turbine.Days, **options: bool) -> pd.DataFrame:
    means = turbine.measured()[turbine.rows_of(days)][["wind_speed"]].resample("10min").mean()
    model = turbine.fitted(days)
    return windsim.downscale(means, column="wind_speed", dt="2s", model=model, members=turbine.MEMBERS, **options)


def section() -> str:
    """The chain's part of the page."""
    power, gaussian = (turbine.out_of_fold(partial(_downscaled, gaussian=choice)) for choice in (False, True))
    cards = {"Fitted wind and turbine": turbine.score(power), "The same with `--gaussian`": turbine.score(gaussian)}
    return f"""## From 10-minute wind to 2 s power

The folds and model files are those of the turbine above; each file carries the wind of its anemometer. `downscale` gets
only the 10-minute mean speeds of the days left out, so it does not know which hours were gusty. Its power at 2 s is
scored against the measured power, over {turbine.MEMBERS} runs. {turbine.CREDIT}

{turbine.range_table("Model", cards)}

By lag, as the median and the range of 90 % of the runs:

{turbine.lag_table(turbine.score(power))}

On each run of days alone:

{turbine.by_fold(power)}
"""


if __name__ == "__main__":
    publish("chain", section())
