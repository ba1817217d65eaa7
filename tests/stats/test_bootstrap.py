import numpy as np

from tests.stats.twins import near, ou, punch, with_gaps
from windsim import stats


@with_gaps
def test_intervals_cover_the_truth_of_a_correlated_series(gaps):
    hits, scale = [], np.sqrt(2 * (1 - np.exp(-0.4)))
    for seed in range(150):
        x = punch(ou(16_000, 0.05, seed), gaps, seed + 1000)
        found = [stats.mean(x), stats.increment_stats(x, 8).rms.at(0), stats.increment_quantile(x, 8, 0.99).at(0)]
        hits.append([e.low <= truth <= e.high for e, truth in zip(found, (0, scale, 2.5758 * scale), strict=True)])
    assert np.all(np.abs(np.mean(hits, axis=0) - 0.94) < 3 * np.sqrt(0.94 * 0.06 / 150))


def test_any_statistic_gets_an_interval_that_respects_memory():
    x = ou(100_000, 0.05)
    blocked, shuffled = stats.block_bootstrap(np.nanmean, x, 2000), stats.block_bootstrap(np.nanmean, x[:20_000], 1)
    assert near(blocked, 0)
    assert 0.7 < (blocked.high - blocked.low) / (3.92 * np.sqrt(2 / 0.05 / len(x))) < 1.3
    assert shuffled.high - shuffled.low < 0.5 * (blocked.high - blocked.low)


def test_a_short_record_has_a_value_and_no_interval():
    found = stats.increment_stats(np.arange(30.0), 10).rms
    assert found.value == 10 and np.isnan(found.low) and np.isnan(found.high)
