import numpy as np
import pytest
from scipy import signal

from windsim import stats
from windsim.engine import runner
from windsim.plant.assembly import assemble
from windsim.plant.sky import SunPath, site_of, solar_plant
from windsim.solar import Site, Solar
from windsim.solar.sun import interval_means

MIDNIGHT = 1_717_200_000.0  # 2024-06-01
NOON = MIDNIGHT + 11 * 3600
WESTERLY = Solar.preset("broken", cloud_direction=270.0, evolution=0.02, altitude=0.0)
FIELD = WESTERLY.at([[0, 0], [205, 0], [0, 205], *np.random.default_rng(0).uniform(-2e4, 2e4, (13, 2))])
SHAPE = runner.Shape(1, 2**14)


def sky(solar, start, step, **options):
    return solar_plant(solar, SunPath(site_of(solar), start, step), **options)


def run(source, rows, name, members=1, shape=SHAPE, per_row=1):
    blocks = runner.blocks(assemble(source, with_sites=True), runner.Run(rows, per_row, range(members)), shape)
    values = np.concatenate([block.values[name][0] for block in blocks])
    return values.reshape(members, rows, *values.shape[1:]).astype(float)


def flatness(series):
    changes = np.diff(series)
    return np.mean(changes**4) / np.mean(changes**2) ** 2


@pytest.fixture(scope="module")
def field():
    return run(sky(FIELD, NOON, 1.0), 2**18, "site_clear_sky_index")[0].T


def test_broken_cloud_has_the_published_features(field):
    frequency, power = signal.welch(field, nperseg=8192)
    band = (frequency > 1e-3) & (frequency < 0.1)
    slope = np.polyfit(np.log(frequency[band]), np.log(power.mean(axis=0)[band]), 1, w=frequency[band] ** -0.5)[0]
    assert slope == pytest.approx(-5 / 3, abs=0.15)
    assert 30 < flatness(field) < 120
    assert field.min() > 0 and np.mean(field > 1.1) > 0.05


def test_two_wells_become_one_in_a_wide_field_whose_ramps_stay_heavy(field):
    wells = stats.effective_potential(field[0]).wells
    assert wells[0] < 0.6 and wells[-1] > 0.95
    assert len(stats.effective_potential(field[3:].mean(axis=0)).wells) == 1
    assert flatness(field[3:].mean(axis=0)) > 4


def test_shadows_arrive_downwind_after_the_travel_time_and_not_across(field):
    here, downwind, across = np.diff(field[:3])
    correlation = [np.corrcoef(here[:-60], downwind[lag : lag - 60])[0, 1] for lag in range(60)]
    assert np.argmax(correlation) in (20, 21) and max(correlation) > 0.8
    assert abs(np.corrcoef(here[:-20], across[20:])[0, 1]) < 0.1
    # Isotropy: 205 m across the motion part two sites as much as 20.5 s do.
    in_time = np.mean([(field[0, lag:] - field[0, :-lag])[:250_000] ** 2 for lag in (20, 21)])
    assert np.mean((field[0] - field[2]) ** 2) == pytest.approx(in_time, rel=0.1)


def test_the_mixed_sky_has_clear_and_overcast_days():
    source = sky(Solar(altitude=0.0), MIDNIGHT, 60.0)
    days = run(source, 60, "clear_sky_index", per_row=1440)[0]
    assert days.min() < 0.4 and days.max() > 0.95


def hourly_means():
    clear = interval_means(Site(50.0, 10.0, 0.0), MIDNIGHT, 3600.0, 96)[0]
    means = clear * np.concatenate([np.full(24, 0.97), np.random.default_rng(1).uniform(0.1, 1.2, 72)])
    means[[25, 26, 36, 60]] = -2.0, 1.5, np.nan, 0.0
    return means


def test_each_mean_is_kept_and_only_cloudy_days_get_ramps():
    means = hourly_means()
    source = sky(Solar(altitude=0.0), MIDNIGHT, 60.0, means=(means, 60))
    ghi = run(source, 96 * 60, "ghi", shape=None)[0]
    np.testing.assert_allclose(ghi.reshape(96, 60).mean(axis=1), np.maximum(means, 0), rtol=1e-5, atol=1e-6)
    assert np.nanmin(ghi) == 0 and np.isnan(ghi).sum() == 60
    assert np.abs(np.diff(ghi[:1440])).max() < 10 < 200 < np.nanmax(np.abs(np.diff(ghi[2880:])))


@pytest.mark.parametrize("kind", ["free", "conditioned", "jumping"])
def test_blocks_do_not_change_the_series(kind):
    solar = Solar(altitude=0.0)
    if kind == "conditioned":
        source = sky(solar, MIDNIGHT, 60.0, means=(hourly_means(), 60))
        source.stages[0].series.intervals = 48
    else:
        source = sky(solar, MIDNIGHT, 60.0, jumping=kind == "jumping")
    short, long = (run(source, 5760, "ghi", 2, runner.Shape(1, steps)) for steps in (2880, 5760))
    np.testing.assert_allclose(short, long, rtol=1e-3, atol=1e-3)
    assert np.nanmax(np.abs(short[0] - short[1])) > 100
