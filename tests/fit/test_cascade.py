import numpy as np

from tests.cascade.records import MODEL, gusty_wind
from tests.checks import agrees, assert_agrees
from windsim import load_model
from windsim.cascade import FokkerPlanck, Paths, cascade_paths, estimate_coefficients, langevin_ensemble, synthesize
from windsim.fit.cascade.equation import fit_equation, measure
from windsim.fit.cascade.fitting import held_out_times
from windsim.fit.cascade.synthesis import calibrate
from windsim.fit.settings import Settings


def test_the_fit_finds_known_coefficients_from_a_wrong_start():
    lags = 2 ** np.arange(5, -1, -1)
    scales, share = lags.astype(float), lags / 32
    truth = FokkerPlanck(
        scales, np.linspace(1, 0.7, 6), 0.5 * share**0.7, 0.08 * share**0.35, np.linspace(0.04, 0.08, 6)
    )
    increments = langevin_ensemble(truth, scales, 200_000, steps=32)
    paths = Paths(increments, np.ones(200_000), np.empty(0), lags, 1.0)
    wrong = estimate_coefficients(increments * share[:, None] ** 0.3, scales)
    result = fit_equation(measure(paths), wrong, Settings())
    found, expected = result.model.validate().at(wrong.scales), truth.at(wrong.scales)
    assert np.abs(wrong.gamma / expected.gamma - 1).min() > 0.25
    for name, tolerance in {"gamma": 0.04, "alpha": 0.05, "delta": 0.15, "beta": 0.15}.items():
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=tolerance, err_msg=name)


def test_the_held_out_share_is_of_the_valid_times():
    series = np.ones((1, 40_000))
    series[0, 5000:35_000] = np.nan
    assert abs(held_out_times(series, 0.25, 64)[np.isfinite(series[0])].mean() - 0.25) < 0.01
    assert not held_out_times(series, 0, 64).any()


def test_skewed_densities_leave_the_mean_speed_alone():
    record, equation = gusty_wind()[None], load_model(MODEL).model.equation
    skewed = equation.replace(delta=-1.6 * np.sqrt(equation.alpha * equation.beta))
    cascade = calibrate(skewed, cascade_paths(record, 2.0, 5), record)
    quick = cascade.multipoint.replace(slow_times=cascade.multipoint.slow_times / 50)  # so that the mean settles
    means, uncorrected = (
        synthesize(cascade.replace(multipoint=own), 400_000, seed=9).reshape(20, -1).mean(axis=1)
        for own in (quick, quick.replace(offset=0.0))
    )
    assert_agrees(means, record.mean(), allowance=0.005)
    assert not agrees(uncorrected, record.mean(), allowance=0.005)
