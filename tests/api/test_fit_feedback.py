import json
from pathlib import Path

import numpy as np
import optax
import pandas as pd
import pytest
from scipy.signal import lfilter

import windsim
from tests.surface import check_json
from windsim.errors import InputError


def bursty(rows=6000, dt="1s"):
    """Ramps in bursts, with an echo after 7 samples that makes the loss rugged."""
    rng = np.random.default_rng(3)
    kicks = rng.normal(size=rows) * np.exp(lfilter([0.3], [1, -0.9], rng.normal(size=rows)))
    power = 1000 + 10 * lfilter([1, 0, 0, 0, 0, 0, 0, 0.6], [1, -0.97], kicks)
    power[2000:2050] = np.nan
    return pd.Series(power, pd.date_range("2024-01-01", periods=rows, freq=dt), name="power_kw")


def flatness(ramps):
    return np.nanmean(ramps**4) / np.nanmean(ramps**2) ** 2


def after(values, alpha, delay, lag=2):
    mixed = (1 - alpha) * values[delay:] + alpha * values[:-delay]
    return mixed[lag:] - mixed[:-lag]


@pytest.mark.parametrize(
    ("objective", "measure"), [("flatness", flatness), ("quantile", lambda ramps: np.nanquantile(abs(ramps), 0.99))]
)
def test_the_fit_matches_brute_force_and_reports_its_own_delay(objective, measure):
    series = bursty()
    found = windsim.fit_feedback(series, objective=objective, quantile=0.99).to_dict()
    check_json("fit feedback", found)
    values = series.to_numpy()
    best = min(measure(after(values, alpha, delay)) for alpha in np.linspace(0, 1, 51) for delay in range(1, 31))
    assert found["delay_seconds"] % 1 == 0
    assert found[f"{objective}_after"] == pytest.approx(
        measure(after(values, found["alpha"], int(found["delay_seconds"])))
    )
    assert found[f"{objective}_after"] < 1.01 * best
    assert found[f"{objective}_before"] == pytest.approx(measure(values[2:] - values[:-2]))


def test_a_users_loss_and_optimizer_find_the_least_variance():
    walk = pd.Series(np.cumsum(np.random.default_rng(0).normal(size=4000)), name="power_kw")
    options = {"loss": lambda ramps, valid: (ramps**2).sum() / valid.sum(), "optimizer": optax.sgd(0.1)}
    model = windsim.fit_feedback(walk, dt="1s", efficiency=0.8, delay="9s", **options).model
    assert (model.alpha, model.delay) == pytest.approx((1 / 1.64, 9), abs=0.01)
    assert model.epsilon == pytest.approx(0.8 * model.alpha)


def test_the_command_warns_of_coarse_data_and_writes_its_files(cli, tmp_path):
    bursty(dt="10min").rename_axis("time").to_csv(tmp_path / "scada.csv")
    done = cli("fit", "feedback", "scada.csv", "--column", "power_kw", "-o", "m.json", "--report", "r.html", "--json")
    found = json.loads(done.stdout)
    assert "too coarse" in done.stderr
    assert found["delay_seconds"] % 600 == 0
    assert found["flatness_after"] < found["flatness_before"]
    assert windsim.load_model(tmp_path / "m.json").model.alpha == found["alpha"]
    assert "Loss by delay" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("series", "options", "named"),
    [
        (bursty(dt="10min"), {"max_delay": "30s"}, "`max_delay`"),
        (bursty()[:60], {}, "longer record"),
        (bursty() * 0, {}, "never changes"),
        (bursty(), {"objective": "flat"}, "`objective`"),
        (bursty(), {"alpha": 1.5}, "`alpha`"),
        (bursty(), {"freeze": ["beta"]}, "`freeze`"),
    ],
)
def test_bad_input_is_named(series, options, named):
    with pytest.raises(InputError, match=named):
        windsim.fit_feedback(series, **options)


def test_a_stored_model_delays_the_simulated_power():
    path = Path(__file__).parents[1] / "fixtures/models/v1/feedback.json"
    options = {"turbines": 1, "duration": "10min", "seed": 1}
    expected = windsim.load_model(path).model.apply(windsim.simulate(**options)["power_kw"], 1.0)
    delivered = windsim.simulate(model=path, **options)["power_kw"].to_numpy()
    np.testing.assert_allclose(delivered[30:], expected[30:], atol=0.01)
