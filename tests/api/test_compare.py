import json

import numpy as np
import pytest

from tests.api.test_analyze import frame, long_table, printed
from tests.stats.twins import mrw, ou
from windsim.api.compare import compare
from windsim.errors import InputError


def test_the_same_law_matches_and_a_gaussian_does_not(tmp_path):
    real, same = (frame({"power_kw": mrw(1 << 17, 0.03, 300, seed)}) for seed in (0, 1))
    gaussian = frame({"power_kw": mrw(1 << 17, 0.0, 300, 2)})
    assert set(compare(real, same, lags="1s,8s").increments.filter(like="verdict").to_numpy().ravel()) == {"match"}
    found = compare(real, gaussian, lags="1s", report=tmp_path / "report.html")
    assert found.to_dict()["increments"][0]["verdict"] == {"rms": "match", "flatness": "low", "q999": "low"}
    assert "Flatness: too low" in printed(found)
    assert "Flatness: too low" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_units_and_intervals_are_brought_together():
    fine = 1000 + 100 * ou(600 * 300, 0.001)
    energy = frame({"Generation [MWh]": fine.reshape(-1, 600).mean(axis=1) / 6000}, "10min")
    found = compare(energy, frame({"wind_speed": fine / 100, "power_kw": fine})).to_dict()
    assert (found["dt_seconds"], found["unit"], found["synthetic"]["column"]) == (600, "MWh", "power_kw")
    assert found["mean_ratio"] == pytest.approx(1) and found["increments"][0]["ratio"]["rms"] == pytest.approx(1)
    assert found["paired"] and len(found["notices"]) == 2


def test_a_farm_is_compared_by_its_total_and_the_time_column_is_the_measurements_own():
    units = 500 + 50 * ou(500, 0.1, members=(3,))
    measured = long_table(units).rename(columns={"time": "when"})
    found = compare(measured, frame({"power_kw": 2 * units.sum(axis=0)}, "10min").reset_index(), time_column="when")
    assert found.measured.name == "power:total" and found.ratios["rms"].value == pytest.approx(2)


@pytest.mark.filterwarnings("error")
def test_a_constant_synthetic_series_scores_low(tmp_path):
    found = compare(frame({"x": 5 + ou(500, 0.1)}), frame({"x": np.full(400, 5.0)}), report=tmp_path / "report.html")
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["increments"][0]["verdict"]["rms"] == "low"


@pytest.mark.parametrize(
    ("synthetic", "message"),
    [
        (frame({"wind_speed": ou(500, 0.1)}, "2s"), "cannot compare.*`synthetic_column`"),
        (frame({"a": ou(500, 0.1), "b": ou(500, 0.1)}, "2s"), "`synthetic_column`"),
        (frame({"power_kw": ou(500, 0.1)}, "3s"), "no multiple"),
    ],
)
def test_unlike_series_are_refused(synthetic, message):
    with pytest.raises(InputError, match=message):
        compare(frame({"power_kw": ou(500, 0.1)}, "2s"), synthetic)
