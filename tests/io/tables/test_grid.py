import numpy as np
import pandas as pd
import pytest

from windsim.errors import InputError
from windsim.io.read import read
from windsim.io.tables import sheet

START = pd.Timestamp("2020-06-01")


def at(seconds):
    return START + pd.to_timedelta(np.asarray(seconds), "s")


@pytest.mark.parametrize(
    ("dt", "jitter", "places"), [(600, 3, 0), (1, 0.3, 3), (0.1, 0.01, 6), (1 / 30, 0, 3), (1 / 32, 0, 2), (7, 0.5, 3)]
)
def test_jitter_rounding_and_gaps_leave_the_interval_exact(series, dt, jitter, places):
    random = np.random.default_rng(1)
    slots = np.flatnonzero(random.random(3000) < 0.8)
    record = read(series(at(np.round(slots * dt + random.uniform(-jitter, jitter, len(slots)), places))))
    assert record.dt == pytest.approx(dt, rel=1e-9)
    assert np.flatnonzero(record.frame["p"].notna()).tolist() == (slots - slots[0]).tolist()


def test_a_grid_keeps_its_phase(series):
    assert read(series(at(300 + 600 * np.arange(5)))).times[0].minute == 5


def test_the_first_of_repeated_times_is_kept(series):
    record = read(series(at([2, 0, 1, 2, 4])))
    np.testing.assert_array_equal(record.frame["p"], [1.5, 2.5, 0.5, np.nan, 4.5])
    assert "1 row with a repeated time (1 with other values)" in record.notices[0]
    assert "missing 1 of 5 values" in record.notices[1]


@pytest.mark.parametrize("stray", [["1970-01-01"], ["2099-01-01"], pd.date_range("1970-01-01", periods=20, freq="s")])
def test_stray_times_are_dropped(series, stray):
    record = read(series(at(range(50)).append([pd.DatetimeIndex(stray), at(range(50, 100))])))
    assert record.times.tz_localize(None).equals(at(range(100)))
    assert "far from all other times" in record.notices[0]


def test_two_distant_periods_are_refused_before_a_grid_is_made(series):
    with pytest.raises(InputError, match="nothing from 2020-06-01 00:00:49"):
        read(series(at([*range(50), *range(10**9, 10**9 + 50)])))


def test_the_size_limit(series, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_VALUES", 100)
    with pytest.raises(InputError, match="limit of 100 values"):
        read(series(at(range(200))))


def test_uneven_times_are_averaged_only_on_request(series):
    seconds = np.cumsum(np.random.default_rng(0).exponential(5, 500)).round(3)
    path = series(at(seconds))
    with pytest.raises(InputError, match=r"not evenly spaced.*`dt`"):
        read(path)
    expected = pd.Series(np.arange(500) + 0.5, at(seconds)).resample("1min").mean()
    np.testing.assert_allclose(read(path, dt="1min").frame["p"], expected)


def test_a_change_of_interval_gives_means_over_the_longer_one(series):
    record = read(series(at([*range(0, 360_000, 3600), *range(360_000, 400_000, 900)])))
    assert record.dt == 3600 and record.frame["p"].iloc[99:102].tolist() == [99.5, 102, 106]


def test_an_interval_finer_than_the_times_is_ignored(series):
    record = read(series(at([0, 2, 4])), dt="1s")
    assert (record.dt, record.notices) == (2, ("the times are 2 s apart; ignored `dt` 1 s",))


def test_one_row_needs_the_interval(series):
    with pytest.raises(InputError, match="`dt`"):
        read(series(at([0])))
    assert read(series(at([0])), dt=5).frame.shape == (1, 1)
