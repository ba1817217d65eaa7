from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from windsim import Feedback, InputError, Turbine, Wind
from windsim.fit import Windows, fit, held_out_blocks
from windsim.fit.scorecard import scorecard

SAMPLE = 6.5 * np.random.default_rng(0).weibull(1.7, 20_000)


def weibull_loss(wind, speeds):
    from jax.scipy.special import gammaln

    scaled = speeds / wind.mean_speed * jnp.exp(gammaln(1 + 1 / wind.weibull_shape))
    return jnp.mean(scaled**wind.weibull_shape - jnp.log(wind.weibull_shape * scaled**wind.weibull_shape / speeds))


def minibatch(step):
    return np.random.default_rng(step).choice(SAMPLE[:15_000], 2000)


def test_it_recovers_parameters_and_names_those_that_the_data_says_nothing_of():
    result = fit(
        Wind(), weibull_loss, minibatch, held_out=[SAMPLE[15_000:]], free=["mean_speed", "weibull_shape", "hurst"]
    )
    assert result.model.weibull_shape == pytest.approx(1.7, abs=4 * 0.78 * 1.7 / np.sqrt(15_000))
    assert result.model.mean_speed == pytest.approx(SAMPLE.mean(), abs=4 * SAMPLE.std() / np.sqrt(15_000))
    assert result.converged
    assert result.unidentified == ("hurst",)
    assert "cannot identify hurst" in result.notices[0]


def test_frozen_parameters_stay_and_another_optimiser_can_be_used():
    result = fit(
        Wind(),
        weibull_loss,
        SAMPLE,
        free=["mean_speed", "weibull_*"],
        freeze=["weibull_shape"],
        optimizer=optax.lbfgs(),
        steps=10,
    )
    assert result.model.weibull_shape == 2.2
    assert result.model.mean_speed == pytest.approx(np.mean(SAMPLE**2.2) ** (1 / 2.2) * 0.88562, rel=1e-3)


def test_a_fit_can_be_resumed_on_other_data():
    result = fit(Wind(), weibull_loss, SAMPLE, free=["mean_speed"], steps=100)
    doubled = result.resume(2 * SAMPLE, 200, optax.adam(optax.cosine_decay_schedule(0.05, 200)))
    assert doubled.mean_speed == pytest.approx(2 * result.model.mean_speed, rel=0.01)


def test_too_few_steps_give_a_warning():
    result = fit(Wind(), weibull_loss, SAMPLE, free=["mean_speed"], optimizer=optax.sgd(0.01), steps=16)
    assert "still improving" in result.notices[0]


def test_it_stops_early_when_the_held_out_loss_rises():
    result = fit(Wind(), weibull_loss, SAMPLE / 2, held_out=[SAMPLE], free=["mean_speed"], optimizer=optax.adam(0.002))
    assert len(result.losses) < 400
    assert result.model.mean_speed == pytest.approx(6.1, abs=0.3)


def test_nested_parameters_stay_in_range_however_hard_they_are_pushed():
    def push(models, _):
        return jnp.sum(models["turbine"].dynamics.rate) - models["turbine"].forcing.spread

    result = fit(
        {"turbine": Turbine.generic()},
        push,
        None,
        free=["dynamics.rate", "turbine.forcing"],
        optimizer=optax.adam(3.0),
        steps=50,
    )
    turbine = result.model["turbine"].validate()
    assert turbine.forcing.spread == pytest.approx(2, abs=1e-3)
    assert turbine.dynamics.rate.max() < 2e-4


def test_a_loss_that_is_not_finite_gives_a_message_not_a_model():
    with pytest.raises(InputError, match="not finite"):
        fit(Wind(), weibull_loss, -SAMPLE, free=["mean_speed"])
    with pytest.raises(InputError, match="did you mean 'mean_speed'"):
        fit(Wind(), weibull_loss, SAMPLE, free=["mean_sped"])


def test_folds_cover_the_record_once_and_windows_avoid_gaps():
    folds = [held_out_blocks(1000, 0.25, 5, fold) for fold in range(4)]
    np.testing.assert_array_equal(np.sum(folds, axis=0), 1)
    rows = Windows(~folds[0], 100).draw(500, step=3)
    assert rows.shape == (100, 500)
    assert not folds[0][rows].any()
    with pytest.raises(InputError, match="no stretch of 151"):
        Windows(~folds[0], 151)


def test_the_scorecard_sees_only_measured_samples():
    walks = np.random.default_rng(0).standard_normal((21, 40_000)).cumsum(axis=1)
    measured, synthetic = walks[0], 2 * walks[1:]
    measured[:20_000], synthetic[:, :20_000] = np.nan, 0
    ratios = scorecard(measured, synthetic, [1, 10**6], 2.0).increments
    assert list(ratios) == [2.0]
    assert ratios[2.0]["rms"].value == pytest.approx(2, abs=4 * 2 / np.sqrt(40_000))
    assert ratios[2.0]["flatness"].value == pytest.approx(1, abs=4 * np.sqrt(24 / 20_000) / 3)


class Line(NamedTuple):
    slope: float
    offset: np.ndarray


X = np.linspace(-1, 1, 50)


@pytest.mark.parametrize(
    ("start", "parts"),
    [
        ({"slope": 0.0, "offset": np.zeros(1), "count": 3}, lambda found: (found["slope"], found["offset"][0])),
        ([Line(0.0, np.zeros(1))], lambda found: (found[0].slope, found[0].offset[0])),
        (np.zeros(2), tuple),
        ({"gain": Feedback(alpha=0.9), "offset": 0.0}, lambda found: (found["gain"].alpha, found["offset"])),
    ],
)
def test_any_pytree_finds_the_line_of_least_squares(start, parts):
    y = 0.4 * X - 0.7 + np.random.default_rng(0).normal(0, 0.1, X.size)

    def loss(model, y):
        slope, offset = parts(model)
        return jnp.mean((slope * X + offset - y) ** 2)

    found = fit(start, loss, y, steps=300).model
    assert jax.tree.structure(found) == jax.tree.structure(start)
    np.testing.assert_allclose(parts(found), np.polyfit(X, y, 1), atol=2e-3)


def test_plain_leaves_have_names_and_whole_numbers_stay():
    def loss(model, _):
        return (model["layers"][0] - 1) ** 2 + (model["layers"][1] - model["count"]) ** 2

    found = fit({"layers": [0.0, 2.0], "count": 3}, loss, None, freeze=["layers.0"], steps=200).model
    assert found == {"layers": [0.0, pytest.approx(3, abs=0.01)], "count": 3}
    with pytest.raises(InputError, match=r"write 1\.0 for 1"):
        fit({"count": 3}, loss, None)
