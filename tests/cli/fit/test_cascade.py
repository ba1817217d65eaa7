import json

import numpy as np
import pandas as pd
import pytest

import windsim
from tests.cascade.records import gusty_wind
from tests.checks import flatness
from tests.surface import check_json
from windsim.cascade import synthesize
from windsim.errors import InputError


def frame(speed, interval="2s", name="wind_speed"):
    return pd.DataFrame(
        {name: speed}, pd.date_range("2024-03-01", periods=len(speed), freq=interval, tz="UTC", name="time")
    )


@pytest.mark.slow
def test_a_record_with_a_gap_and_faults_is_fitted_reported_and_simulated(cli, tmp_path):
    clean = gusty_wind()
    speed = clean.copy()
    speed[1000:1500], speed[20_000:20_400], speed[30_000] = np.nan, 7.25, 60
    frame(speed).to_csv(tmp_path / "mast.csv", float_format="%.3f")
    done = cli("fit", "cascade", "mast.csv", "--outer-lag", "1min", "-o", "m.json", "--report", "r.html", "--json")
    assert done.returncode == 0, done.stderr
    assert "1 (spikes), 400 (stuck)" in done.stderr
    result = json.loads(done.stdout)
    check_json("fit cascade", result)
    assert [row["lag_seconds"] for row in result["densities"]] == [64, 32, 16, 8, 4, 2]
    assert all(abs(row["rms"] - 1) < 0.1 and abs(row["flatness"] - 1) < 0.2 for row in result["densities"])
    assert result["markov"]["length_seconds"] == 2 and 0.5 < result["entropy"]["fluctuation_average"] < 3
    assert result["estimates"][0]["scale_m"] == pytest.approx(np.mean(clean) * 64 / 2**0.5, rel=0.01)
    assert (tmp_path / "r.html").read_text().count("data:image/svg+xml") == 14
    generated = synthesize(windsim.load_model(tmp_path / "m.json").model, 200_000)[0]
    for lag in (1, 3, 8, 32, 300):
        assert np.std(generated[lag:] - generated[:-lag]) == pytest.approx(np.std(clean[lag:] - clean[:-lag]), rel=0.1)
        assert flatness(generated, lag) == pytest.approx(flatness(clean, lag), rel=0.15)


def test_ten_minute_means_get_one_message(cli, tmp_path):
    frame(gusty_wind(6000), "10min").to_csv(tmp_path / "scada.csv")
    done = cli("fit", "cascade", "scada.csv", "--column", "wind_speed", "-o", "m.json")
    assert done.returncode == 2 and "too coarse" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "m.json").exists()


@pytest.mark.parametrize(
    ("samples", "factor", "options", "message"),
    [
        (600, 1, {}, "too short.* 5,000"),
        (6000, 100, {}, "often above 150 m/s"),
        (6000, 1, {"hold_out": 0.8}, "`hold_out`"),
        (6000, 1, {"classes": 0}, "`classes`"),
        (6000, 1, {"outer_lag": "1d"}, "`outer_lag`"),
        (6000, 1, {"freeze": ["gama"]}, "did you mean 'gamma'"),
        (6000, 1, {"output": "m.txt"}, "JSON"),
    ],
)
def test_bad_input_is_named(samples, factor, options, message):
    with pytest.raises(InputError, match=message):
        windsim.fit_cascade(frame(factor * gusty_wind(samples)), "wind_speed", **options)
