import jax
import numpy as np
import pytest

from tests.cascade.records import MODEL, gusty_wind
from tests.checks import assert_agrees, flatness
from windsim import load_model, noise
from windsim.cascade import FokkerPlanck, synthesis, synthesize
from windsim.errors import InputError

LAGS = (1, 2, 5, 16, 32)


@pytest.fixture(scope="module")
def cascade():
    return load_model(MODEL).model


@pytest.fixture(scope="module")
def series(cascade):
    """Thirty days."""
    return synthesize(cascade, 30 * 43_200, seed=3)[0]


def test_the_stored_model_generates_wind_like_a_record_that_it_never_saw(series):
    record = gusty_wind(300_000, seed=1)
    for lag in LAGS:
        assert np.std(series[lag:] - series[:-lag]) == pytest.approx(np.std(record[lag:] - record[:-lag]), rel=0.05)
        assert flatness(series, lag) == pytest.approx(flatness(record, lag), rel=0.12)
    assert series.mean() == pytest.approx(record.mean(), rel=0.02)


def test_a_month_stays_bounded_and_stationary(series):
    assert series.min() >= 0 and series.max() < 20
    assert_agrees(series.reshape(30, -1)[15:].std(axis=1), series[: len(series) // 2].std(), allowance=0.01)


def test_a_gaussian_cascade_gives_the_autoregression_of_its_closed_form(cascade):
    """With an Ornstein-Uhlenbeck process in scale every factor is Gaussian, so their product is known."""
    one, own = np.ones(6), cascade.multipoint
    gaussian = cascade.replace(
        equation=FokkerPlanck(np.asarray(cascade.scales, float), one, 0.2 * one, 0 * one, 0 * one, 1.0, 2.0),
        classes=cascade.classes.replace(amplitudes=np.ones_like(cascade.classes.amplitudes)),
        multipoint=own.replace(
            widths=np.ones(7),
            damping=0.0,
            gust_variances=0 * own.gust_variances,
            slow_quantiles=0 * own.slow_quantiles + 20,
        ),
    )
    x = synthesize(gaussian, 100_000)[0].astype(float) - 20
    past = np.array([x[32 - lag : -lag] for lag in cascade.lags])
    # Each octave wants x - 2 x[-lag] + x[-2 lag] = 0, with four times the variance 0.2 (1 - 1/4) of its step.
    weights, precision = np.eye(6)[0] + np.sum(2 * np.eye(6)[1:] - np.eye(6)[:-1], axis=0) / 0.6, 2 + 5 / 0.6
    rest = x[32:] - weights @ past / precision
    assert rest.var() == pytest.approx(1 / precision, rel=0.04)
    assert np.abs(np.linalg.lstsq(past.T, rest)[0]).max() < 0.02


def test_a_member_is_the_same_in_any_ensemble(cascade, series):
    both = synthesize(cascade, 5000, members=[7, 0], seed=3)
    np.testing.assert_allclose(both[1], series[:5000], atol=1e-3)
    assert abs(np.corrcoef(np.diff(both))[0, 1]) < 0.07


def test_the_synthesis_lowers_for_cuda(cascade):
    tables, draws = synthesis.tabulate(cascade), synthesis.draw(cascade, noise.lanes(0, 4), 0, 8)
    state = synthesis.start(cascade, draws[:1])
    run = jax.jit(lambda draws: synthesis.advance(cascade, tables, state, draws)[1])
    assert jax.export.export(run, platforms=["cuda"])(draws).out_avals[0].shape == (8, 4)


def test_a_cascade_that_cannot_generate_is_refused(cascade):
    with pytest.raises(InputError, match="alpha must be above 0"):
        cascade.replace(equation=FokkerPlanck.k62()).validate()
    with pytest.raises(InputError, match="widths needs 9 values"):
        cascade.replace(octaves=7).validate()
