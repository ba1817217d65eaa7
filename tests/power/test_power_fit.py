"""A model of power: its free run, and its fit to series of a known model."""

import numpy as np
import pandas as pd
import pytest

import windsim
from tests.checks import flatness
from tests.surface import check_json
from windsim import InputError, Power
from windsim.fit.power import losses
from windsim.fit.power.data import at_final_size, without_curtailed_weeks, without_glitches
from windsim.power import field
from windsim.power.model import GAIN_SPACINGS

POSITIONS = np.array([[0.0, 0], [8e3, 0], [2e5, 0]])
GENERIC = Power.generic(("A", "B", "C"), POSITIONS, np.full(3, 5e4)).replace(interval=600.0)
ROUGH = GENERIC.replace(gains=np.where(GAIN_SPACINGS < 3000, 0.7, 0.0), reach=2e5)


def ramps(frame, lag=1):
    return frame.diff(lag).std().mean()


def test_a_free_run_has_the_distribution_of_its_curve(tmp_path):
    windsim.save_model(GENERIC.replace(intermittency=0.0), tmp_path / "power.json")
    made = windsim.simulate(model=tmp_path / "power.json", duration="1h", members=2000, per_turbine=True, scale=2)
    below = (made.power_kw_A.xs(made.index[0][1], level="time") / 1e5).to_numpy()[:, None] < GENERIC.curve[[10, 14, 18]]
    np.testing.assert_allclose(below.mean(axis=0), [0.159, 0.5, 0.841], atol=4 * np.sqrt(0.25 / 2000))


def test_fronts_keep_each_sites_ramps_and_bring_the_largest_together():
    calm = GENERIC.replace(intermittency=0.06, shared=0.0)

    def changes(model):
        run = windsim.simulate(model=model, duration="200d", per_turbine=True, members=8).filter(like="power_kw_")
        return np.diff(run.to_numpy(float).reshape(8, -1, 3), axis=1)

    def agreement(changes, among):
        """Of the signs at the two near sites, in each member."""
        size = np.abs(changes[..., 0])
        chosen = (size > np.quantile(size, among[0])) & (size <= np.quantile(size, among[1]))
        return np.mean(changes[..., 0] * changes[..., 1] > 0, axis=1, where=chosen)

    def clearly_above(values, bound):
        return values.mean() - 4 * values.std(ddof=1) / np.sqrt(len(values)) > bound

    plain, with_fronts = changes(calm), changes(calm.replace(front_share=0.15))
    sizes = np.log(with_fronts.std(axis=(1, 2)) / plain.std(axis=(1, 2)))
    assert not clearly_above(sizes, 0)
    assert not clearly_above(-sizes, 0)
    assert clearly_above(agreement(with_fronts, (0.99, 1)) - agreement(with_fronts, (0.3, 0.7)), 0.1)
    assert not clearly_above(agreement(plain, (0.99, 1)), 0.5)


def test_the_octaves_correlate_by_the_documented_law():
    own_gains = np.log([1.0, 3.0, 1.0])
    law = {"shared": 0.8, "own_exponent": 1.0, "own_gains": own_gains, "reach": 1e4, "reach_shape": 2.0}
    mixing = field.free_levels(GENERIC.replace(**law), 3600.0).mixing
    hourly, two_hourly = (mixing[level, 0] @ mixing[level, 1] for level in (0, 1))
    assert hourly == pytest.approx(np.sqrt(0.8 * 0.8 / 1.4) * np.exp(-(0.8**2)), rel=1e-4)
    assert two_hourly == pytest.approx(np.sqrt(0.8 / 0.9 * 0.8 / 1.1) * np.exp(-(0.4**2)), rel=1e-4)


def test_a_gap_at_one_site_does_not_lower_its_correlations():
    values = np.tile(weather(1000), 2)[:, None]
    valid = np.ones_like(values)
    valid[500:, :, 1] = 0
    assert losses.ramps_of(values, valid, (1,), np.ones(1)).correlation[0, 0, 1] == pytest.approx(1, abs=1e-4)


def test_sites_of_unlike_size_each_ramp_as_they_would_alone():
    capacity_kw = np.array([5e3, 5e4, 5e5])
    together = Power.generic(GENERIC.names, POSITIONS, capacity_kw).replace(intermittency=0.0)

    def octaves(model):
        levels = field.free_levels(model, 60.0)
        return levels.taps[:, 1:2] * (1 if levels.gain is None else levels.gain)

    alone = [octaves(Power.generic(("A",), POSITIONS[:1], own[None])) for own in capacity_kw]
    np.testing.assert_allclose(octaves(together), np.hstack(alone), rtol=1e-4)
    assert not np.allclose(octaves(together.replace(sized=False)), np.hstack(alone), rtol=0.3)


def test_a_model_keeps_what_it_knows_of_each_site(tmp_path):
    places = {"latitude": np.array([55.0, 55.1, 56.0]), "longitude": np.array([8.0, 8.1, 9.0])}
    windsim.save_model(GENERIC.replace(own_gains=np.array([0.1, 0.2, 0.3]), **places), tmp_path / "power.json")
    model = windsim.load_model(tmp_path / "power.json").model
    some = model.at(("C", "A"), POSITIONS[[2, 0]], np.ones(2)).validate()
    assert (some.latitude.tolist(), some.longitude.tolist()) == ([56, 55], [9, 8])
    assert model.at(model.names, POSITIONS + 1e4, np.ones(3)).latitude is None
    others = model.at(("B", "new"), POSITIONS[:2], np.ones(2), np.array([1.0, 2]), np.array([3.0, 4])).validate()
    assert (others.own_gains.tolist(), others.longitude.tolist()) == ([0.2, 0], [3, 4])
    with pytest.raises(InputError, match="longitude"):
        model.replace(longitude=None).validate()


def weather(rows):
    smooth = np.convolve(np.random.default_rng(0).normal(size=rows + 199), np.hanning(200) / 60, "valid")
    return np.clip(0.4 + 2 * smooth, 0, 1)[:, None]


def test_a_growing_fleet_is_scaled_to_its_final_size():
    full = weather(24 * 730)
    levelled = at_final_size(full * np.where(np.arange(len(full)) < 9000, 0.5, 1)[:, None], 3600, [])
    np.testing.assert_allclose(levelled[:9000], full[:9000], rtol=0.05)  # 90 days do not quite reach full load
    assert np.array_equal(at_final_size(full, 3600, []), full)


def test_glitches_and_curtailed_weeks_are_left_out():
    shares = weather(96 * 7 * 20)
    assert np.isfinite(without_curtailed_weeks(without_glitches(shares, []), 900, [])).all()
    shares[100] += 0.5
    assert np.flatnonzero(np.isnan(without_glitches(shares, []))).tolist() == [100]
    shares[100] -= 0.5
    shares[700:1300][np.arange(600) % 60 < 10] *= 0.2
    assert np.flatnonzero(np.isnan(without_curtailed_weeks(shares, 900, []))).tolist() == [*range(672, 1344)]


def test_a_short_record_is_refused():
    series = pd.Series(weather(100).ravel(), pd.date_range("2024", periods=100, freq="15min"), name="p")
    with pytest.raises(InputError, match="too few"):
        windsim.fit_power(series, "p", capacity="1MW")


@pytest.mark.slow
def test_a_fit_finds_ramps_and_correlations_that_the_generic_model_misses(tmp_path):
    seen, unseen = (windsim.simulate(model=ROUGH, duration="200d", per_turbine=True, seed=seed) for seed in (1, 2))
    seen, unseen = (frame.filter(like="power_kw_") for frame in (seen, unseen))
    layout = windsim.Layout(GENERIC.names, *POSITIONS.T).with_capacity(GENERIC.capacity_kw)
    fitted = windsim.fit_power(
        seen, "power_kw_*", layout=layout, output=tmp_path / "m.json", report=tmp_path / "r.html"
    )
    check_json("fit power", fitted.to_dict())
    assert fitted.model.front_share is not None

    def downscaled(model):
        options = {"power_column": "power_kw_*", "layout": layout, "dt": "10min", "per_turbine": True}
        return windsim.downscale(unseen.resample("1h").mean(), model=model, **options)[unseen.columns]

    def free(model):
        return windsim.simulate(model=model, duration="200d", per_turbine=True, seed=3)[unseen.columns]

    for run in (downscaled, free):
        own, generic = run(tmp_path / "m.json"), run(GENERIC)
        assert ramps(own) == pytest.approx(ramps(unseen), rel=0.1)
        assert ramps(generic) != pytest.approx(ramps(unseen), rel=0.1)
        assert own.diff().corr().iloc[0, 1] == pytest.approx(unseen.diff().corr().iloc[0, 1], abs=0.1)
        # The series has no fronts, so the fitted ones must not make the total's tails heavier.
        assert flatness(own.sum(axis=1), 1) == pytest.approx(flatness(unseen.sum(axis=1), 1), rel=0.2)


@pytest.mark.slow
def test_a_fit_recovers_a_known_law_of_correlation_despite_a_long_gap():
    north = np.array([0, 1, 5, 12, 30, 100, 500]) / 111.2
    layout = windsim.Layout.geographic(list("ABCDEFG"), 55 + north, np.full(7, 8.0), capacity_kw=np.full(7, 2e5))
    generic = Power.generic(layout.names, layout.positions, layout.capacity_kw).replace(interval=3600.0)
    own_gains = np.array([0, 1.5, 0, 0, 0, 0, 0])
    law = {"shared": 0.6, "own_exponent": 1.0, "own_gains": own_gains, "reach": 6e4, "reach_shape": 1.6}
    truth = generic.replace(front_share=0.1, **law)  # a fit with a layout always has fronts

    def free(model, seed, years):
        return windsim.simulate(model=model, duration=f"{years}y", per_turbine=True, seed=seed).filter(like="power_kw_")

    seen = free(truth, 1, 2)
    seen.iloc[:6000, 2] = np.nan
    fitted = windsim.fit_power(seen[seen.columns[::-1]], "power_kw_*", layout=layout, progress=False).model
    np.testing.assert_allclose(fitted.latitude, layout.latitude[::-1])
    true, found, unfitted = (free(model, 2, 10)[seen.columns] for model in (truth, fitted, generic))
    for lag in (1, 4):
        # Four standard errors of a correlation in the fitted record, where a ramp is new after about 1.5 lags.
        limit = 4 / np.sqrt(len(seen) / (1.5 * lag))
        np.testing.assert_allclose(found.diff(lag).corr(), true.diff(lag).corr(), atol=limit)
        assert not np.allclose(unfitted.diff(lag).corr(), true.diff(lag).corr(), atol=limit)


@pytest.mark.slow
def test_sites_without_a_layout_get_no_fronts():
    power = windsim.simulate(model=GENERIC, duration="15d", per_turbine=True).filter(like="power_kw_")
    assert windsim.fit_power(power, "power_kw_*", capacity="150MW", steps=3, progress=False).model.front_share is None
