"""Fit the wind on part of a record, downscale the 10-minute means of the rest, and score the result."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import windsim
from experiments.validation import data_folder, publish, table
from windsim.fit.scorecard import Scorecard, scorecard
from windsim.units import format_duration

MEMBERS = 5

METHOD = f"""## Wind

`fit wind` sees one part of a record. `downscale` gets only the 10-minute means of the other part, with or without
their standard deviations, and is scored against what was measured there. Gaussian Kaimal noise is
`downscale --gaussian` with the fitted turbulence intensity and length scale. Each cell is rms / flatness of the
increments, as the median of {MEMBERS} seeds. The targets are 0.85-1.15 and 0.75-1.25; a cell that misses is in bold."""

CREDIT = """Data: the nacelle anemometer is from Muniz Cuza et al. (EDBT 2024) and Abduvakhobov et al. (PVLDB 2024); the
sonic anemometer at Finse is from the ec_analyze repository."""


def records() -> Iterator[tuple[str, pd.Series, dict[str, tuple[slice, slice]], list[int]]]:
    """The title, the speeds, the parts to fit and to score, and the lags in samples."""
    nacelle = windsim.read(data_folder() / "turbine" / "turbine-2s.csv.gz", "wind_speed").frame.iloc[:, 0]
    day = len(nacelle) // 7
    splits = {"days 5-7": (slice(4 * day), slice(4 * day, None)), "days 1-3": (slice(3 * day, None), slice(3 * day))}
    yield "Nacelle anemometer, 2 s, 7 days", nacelle, splits, [2, 4, 16, 64, 150, 300]
    sonic = windsim.read(data_folder() / "sonic", "hypot(u_m/s,v_m/s)").frame.iloc[:, 0]
    first, second = slice(len(sonic) // 2), slice(len(sonic) // 2, None)
    splits = {"the night": (first, second), "the day": (second, first)}
    yield "Sonic anemometer, 10 Hz, 24 hours", sonic, splits, [2, 10, 40, 160, 640, 2400, 6000]


def downscaled(speed: pd.Series, lags: list[int], **options: Any) -> Scorecard:
    dt = (speed.index[1] - speed.index[0]).total_seconds()
    means = speed.resample("10min").agg(["mean", "std"]).add_prefix("speed_")
    frame = windsim.downscale(means, column="speed_mean", dt=dt, members=MEMBERS, **options)
    return scorecard(speed.to_numpy(), frame["wind_speed"].to_numpy().reshape(MEMBERS, -1), lags, dt)


def cells(card: Scorecard) -> list[str]:
    pairs = np.array([[row["rms"].value, row["flatness"].value] for row in card.increments.values()])
    marks = np.where((np.abs(pairs - 1) > [0.15, 0.25]).any(axis=1), "**", "")
    return [f"{mark}{rms:.2f} / {flatness:.2f}{mark}" for (rms, flatness), mark in zip(pairs, marks, strict=True)]


def section() -> str:
    parts = [METHOD]
    for title, speed, splits, lags in records():
        rows = []
        for name, (fitted, scored) in splits.items():
            model = windsim.fit_wind(speed.iloc[fitted].rename("speed"), "speed", progress=False)
            variants = {
                "means": {},
                "means and deviations": {"std_column": "speed_std"},
                "Gaussian Kaimal": {"gaussian": True},
            }
            for variant, options in variants.items():
                card = downscaled(speed.iloc[scored], lags, model=model, **options)
                rows.append([name, variant, *cells(card)])
        parts += [f"### {title}", table(["Scored on", "From", *map(format_duration, card.increments)], rows)]
    return "\n\n".join([*parts, CREDIT])


if __name__ == "__main__":
    publish("wind", section())
