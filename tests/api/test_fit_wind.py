import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windsim
from tests.checks import flatness
from tests.surface import check_json
from windsim.errors import InputError
from windsim.io.models import load_model
from windsim.wind import Wind, wind_field

FIXTURE = Path(__file__).parents[1] / "fixtures" / "models" / "v1" / "wind.json"


def table(dt, **columns):
    times = pd.date_range("2024-01-01", periods=len(next(iter(columns.values()))), freq=f"{dt}s", tz="UTC")
    return pd.DataFrame(columns, times)


@pytest.mark.slow
def test_gusts_are_learnt_through_noise_and_gaps_and_hold_on_other_days(tmp_path):
    truth = Wind(mean_speed=7.0, weibull_shape=4.0, turbulence_intensity=0.17, length_scale=60.0)
    clean = np.array(wind_field(truth, step=4.0).sample(21600 * 30, seed=3), float).ravel()
    speed = np.abs(clean + np.random.default_rng(0).normal(0, 0.3, clean.size))
    seen, unseen = speed[: 21600 * 6].copy(), speed[21600 * 6 :]
    seen[5000:9000], seen[20_000] = np.nan, 60.0
    fitted = windsim.fit_wind(table(4, speed=seen), output=tmp_path / "wind.json", report=tmp_path / "wind.html")
    assert any("spikes of 'speed': 1 in all" in line for line in fitted.notices)
    assert any("too short for a wind climate" in line for line in fitted.notices)
    assert "Turbulence against mean speed" in (tmp_path / "wind.html").read_text()
    assert json.loads(json.dumps(fitted.to_dict(), allow_nan=False))["converged"]
    check_json("fit wind", fitted.to_dict())
    np.testing.assert_allclose(fitted.scores["rms"], 1, atol=0.1)

    means = table(600, speed=unseen.reshape(-1, 150).mean(axis=1))

    def ratios(**options):
        made = windsim.downscale(means, dt="4s", **options)["wind_speed"].to_numpy(float)
        np.testing.assert_allclose(made.reshape(-1, 150).mean(axis=1), means["speed"], rtol=1e-4)
        return np.array(
            [[np.std(x[lag:] - x[:-lag]) for lag in (2, 16, 150)] + [flatness(x, 2)] for x in (made, unseen)]
        )

    np.testing.assert_allclose(np.divide(*ratios(model=tmp_path / "wind.json")), 1, atol=0.15)
    assert np.divide(*ratios())[0] < 0.7


@pytest.fixture(scope="module")
def climate():
    truth = Wind(
        mean_speed=9.5,
        weibull_shape=2.8,
        hurst=0.42,
        intermittency=0.025,
        weather_time=50_000.0,
        turbulence_intensity=0.15,
        turbulence_exponent=1.0,
        daily_amplitude=0.12,
        daily_peak_hour=2.0,
        turbulence_daily_amplitude=0.3,
        turbulence_peak_hour=20.0,
    )
    rows = np.array(wind_field(truth, step=5.0).sample(120 * 144 * 200, seed=1), float).reshape(-1, 120)
    noisy = np.abs(rows.mean(axis=1) + np.random.default_rng(0).normal(0, 0.05, len(rows)))
    fitted = windsim.fit_wind(table(600, speed=noisy, sd=rows.std(axis=1)), "speed", std_column="sd")
    # Deviations of 5 s means lie below those of the 1 s values on which the intensity is defined.
    # A fit can know only the mean of its own record, which differs from the climate's by chance.
    truth = truth.replace(turbulence_intensity=rows.std(axis=1).mean() / rows.mean(), mean_speed=rows.mean())
    return truth, fitted


@pytest.mark.slow
def test_a_climate_is_recovered_from_noisy_means_and_their_deviations(climate):
    truth, fitted = climate
    tolerances = {
        "mean_speed": 0.1,
        "weibull_shape": 0.25,
        "hurst": 0.05,
        "intermittency": 0.012,
        "turbulence_intensity": 0.015,
        "turbulence_exponent": 0.12,
        "daily_amplitude": 0.04,
        "daily_peak_hour": 1.5,
        "turbulence_peak_hour": 1.0,
    }
    for name, tolerance in tolerances.items():
        assert getattr(fitted.model, name) == pytest.approx(getattr(truth, name), abs=tolerance), name
        assert abs(getattr(Wind(), name) - getattr(truth, name)) > tolerance, f"the default {name} would pass too"
    assert "length_scale" in fitted.results["defaults"]
    assert "turbulence_intensity" not in fitted.results["defaults"]


@pytest.mark.slow
def test_the_climate_has_the_daily_amplitude_of_its_turbulence(climate):
    truth, fitted = climate
    assert fitted.model.turbulence_daily_amplitude == pytest.approx(truth.turbulence_daily_amplitude, abs=0.06)


WALK = 8 + np.random.default_rng(0).normal(0, 0.05, 2000).cumsum()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table(1, speed=WALK[:300]), {}, "needs 20 min or more"),
        (table(600, speed=WALK[:20]), {}, "needs 6 h or more"),
        (table(86400, speed=WALK), {}, "means over 6 h or less"),
        (table(600, speed=np.full(500, 7.0)), {}, "constant"),
        (table(600, speed=100 * WALK), {"column": "speed"}, "no wind speed"),
        (table(600, speed=WALK, top=WALK + 2), {"column": "speed", "std_column": "top"}, "no standard deviation"),
        (table(600, speed=WALK), {"freeze": ["hurts"]}, "did you mean 'hurst'"),
        (table(600, speed=WALK), {"freeze": ["*"]}, "frozen"),
        (table(600, speed=WALK), {"hold_out": 0.9}, "`hold_out`"),
        (table(600, speed=WALK), {"steps": 0}, "`steps`"),
    ],
)
def test_unusable_input_gets_a_message(data, options, message):
    with pytest.raises(InputError, match=message):
        windsim.fit_wind(data, **options)


def test_a_stored_fit_still_opens_and_downscales():
    assert load_model(FIXTURE).model.spectrum_gains.shape == (17,)
    made = windsim.downscale(table(600, speed=WALK[:576]), dt="4s", model=FIXTURE)["wind_speed"].to_numpy()
    np.testing.assert_allclose(made.reshape(-1, 150).mean(axis=1), WALK[:576], rtol=1e-4)
