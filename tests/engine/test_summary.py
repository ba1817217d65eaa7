"""The sinks that keep a run's figures, against NumPy and pandas on the whole series."""

import numpy as np
import pandas as pd
import pytest

from windsim.engine import summary
from windsim.engine.energy import MWH_PER_KW, Energy
from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline, parse_start


def feed(sink, power, members, rows):
    for first in range(0, len(power), members):
        for row in range(0, power.shape[1], rows):
            values = power[first : first + members, row : row + rows]
            sink(Block(range(first, first + len(values)), range(row, row + values.shape[1]), {"power_kw": values}))
    return sink


def with_gaps(members, rows):
    power = (1e4 + 50 * np.random.default_rng(0).standard_t(5, (members, rows))).astype(np.float32)
    power[1, 700:730] = np.nan
    return power


@pytest.mark.parametrize(("members", "rows"), [(3, 8000), (2, 333), (1, 5000)])
def test_ramps_do_not_depend_on_blocks_chunks_or_threads(members, rows, monkeypatch):
    monkeypatch.setattr(summary, "_CHUNK", 1000)
    monkeypatch.setattr(summary, "_WORTH_THREADS", 6000)
    power = with_gaps(3, 8000)
    found = feed(summary.Summary(Timeline(0, 10**9, 8000)), power, members, rows)
    assert [each["lag_seconds"] for each in found.ramps()] == [1, 8, 60, 600, 3600]
    assert found.mean("power_kw") == pytest.approx(np.nanmean(power, dtype=float))
    for each in found.ramps():
        lag = int(each["lag_seconds"])
        ramps = power[:, lag:].astype(float) - power[:, :-lag]
        square = np.nanmean(ramps**2)
        expected = (np.sqrt(square), np.nanmean(ramps**4) / square**2, np.nanmax(np.abs(ramps)))
        assert (each["rms_kw"], each["flatness"], each["max_abs_kw"]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rows", [97, 10_000])
def test_energy_falls_into_the_calendars_months_and_into_years_from_the_start(rows):
    timeline = Timeline(parse_start("2023-11-20T05:30"), 5 * 3600 * 10**9, 4000)
    power = with_gaps(2, 4000)
    found = feed(Energy(timeline, 2), power, 2, rows)
    table = pd.DataFrame(power.T.astype(float), timeline.times(range(4000)))
    by_month = table.groupby(table.index.month)
    np.testing.assert_allclose(found.months_kw, by_month.sum().sum(axis=1) / by_month.count().sum(axis=1))
    by_year = table.groupby(np.arange(4000) * 5 // 8760).mean()[:2]
    np.testing.assert_allclose(found.years_mwh, MWH_PER_KW * by_year.to_numpy().T.ravel())
