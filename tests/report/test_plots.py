import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.stats.twins import fbm, ou
from windsim import stats
from windsim.report import plots


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_long_series_is_thinned_without_losing_its_extremes(ax):
    x = ou(500_000, 0.1)
    x[123_457], x[5] = 40, np.nan
    drawn = plots.plot_series(np.arange(len(x), dtype=float), x, ax).lines[0].get_ydata()
    assert len(drawn) < 3000 and (drawn.min(), drawn.max()) == (np.nanmin(x), 40)


def test_overlays_share_one_reference(ax):
    for seed in (0, 1):
        plots.plot_spectrum(stats.power_spectrum(fbm(4096, 1 / 3, seed)), ax, label=f"run {seed}")
    assert [line.get_label() for line in ax.lines] == ["run 0", "slope -5/3", "run 1"]


def test_skewness_is_drawn_against_seconds(ax):
    found = stats.increment_stats(fbm(4096, 0.5), [1, 10])
    line = plots.plot_skewness(found, ax, dt=60).lines[0]
    assert line.get_xdata().tolist() == [60, 600] and np.array_equal(line.get_ydata(), found.skewness.value)


def test_extended_self_similarity_is_drawn_against_the_third_order(ax):
    x, y = plots.plot_ess(stats.scaling_exponents(fbm(1 << 15, 0.5), [1, 4, 16]), ax).lines[0].get_data()
    assert y == pytest.approx(x ** (1 / 3), rel=0.03)
