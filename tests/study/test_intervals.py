import numpy as np
import pytest
from scipy import signal, stats

from windsim.study import intervals, tally
from windsim.study.case import Signal

TRIALS = 300


def tail_of(members, limit, kind=tally.SAMPLES, side=tally.UP):
    described = Signal("kW", 10.0, limit)
    groups = np.tile(np.arange(len(members), dtype=np.int32), (members.shape[1] // 50, 1))
    total = tally.record("x", described, members.T.astype(np.float32), groups)
    return tally.tail(total, "x", described, kind, side)


def correlated(rng, members=32, rows=1000):
    """Standard normal, with a memory of 20 steps."""
    return signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(members, rows + 100)))[:, 100:]


def test_counts_are_exact_and_skip_gaps():
    values = np.random.default_rng(0).standard_t(3, (4, 5000))
    values[1, 70:80] = np.nan
    samples, windows = (tail_of(values, 2.5, kind, tally.DOWN) for kind in (tally.SAMPLES, tally.WINDOWS))
    np.testing.assert_array_equal(samples.beyond_limit, (values < -2.5).sum(axis=1))
    np.testing.assert_array_equal(windows.beyond_limit, (values.reshape(4, -1, 50).min(axis=2) < -2.5).sum(axis=1))
    assert (samples.total.sum(), windows.total.sum()) == (19990, 399)
    assert samples.largest == pytest.approx(-np.nanmin(values))
    assert intervals.quantile(samples, 0.01).value == pytest.approx(-np.nanquantile(values, 0.01), rel=0.005)


def test_intervals_cover_the_truth_under_autocorrelation_where_a_binomial_one_fails():
    rng, chance, covered = np.random.default_rng(1), stats.norm.sf(2.8), []
    for _ in range(TRIALS):
        tail = tail_of(correlated(rng), 2.8)
        share, level = intervals.share(tail.beyond_limit, tail), intervals.quantile(tail, chance)
        naive = abs(share.value - chance) < 1.96 * np.sqrt(chance / tail.total.sum())
        covered.append([share.low <= chance <= share.high, level.low <= 2.8 <= level.high, naive])
    shares, levels, naive = np.mean(covered, axis=0)
    assert (shares, levels) == pytest.approx((0.95, 0.95), abs=3 * np.sqrt(0.95 * 0.05 / TRIALS))
    assert naive < 0.7


def test_single_events_get_the_poisson_interval():
    counts = np.zeros(4000)
    counts[:3] = 1
    exact = stats.chi2.ppf([0.025, 0.975], [6, 8]) / 2
    assert np.array(intervals.ratio(counts, np.ones(4000))[1:]) * 4000 == pytest.approx(exact, rel=0.005)


def test_the_bound_for_no_event_allows_for_clusters():
    rng = np.random.default_rng(2)
    single = tail_of(rng.normal(size=(32, 1000)), 9.0)
    clustered = [tail_of(np.repeat(rng.normal(size=(32, 100)), 10, axis=1), 9.0) for _ in range(30)]
    assert intervals.share(single.beyond_limit, single) == pytest.approx((0, 0, 3 / 32000), rel=0.01)
    bounds = [intervals.share(tail.beyond_limit, tail).high for tail in clustered]
    assert np.mean(bounds) == pytest.approx(30 / 32000, rel=0.15)
