"""A checkpoint of an earlier release gives the figures of its members, and is never continued or changed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windsim
from tests.released import runs
from windsim.study import checkpoint

FILES = {"0.1.0": runs.STORED / "half-finished.npz", "0.2.0": runs.STORED / "0.2.0" / "half-finished.npz"}


@pytest.fixture
def without_simulating(monkeypatch):
    """Call it to make every further run of a plant fail."""
    return lambda: monkeypatch.setattr("windsim.study.batches.plant_pieces", None)


def copied(release, folder):
    return Path(shutil.copy(FILES[release], folder))


def rewritten(path, **entries):
    with np.load(path) as file:
        content = dict(file)
    np.savez(path, **content | entries)


def test_the_first_format_gives_the_released_figures(tmp_path, caplog, without_simulating):
    """All the plant's batches are in this file. Its Gaussian counterpart is not, and has other random numbers now."""
    path = copied("0.1.0", tmp_path)
    without_simulating()
    result = windsim.risk(runs.STUDY, checkpoint=path)
    stored = pd.read_csv(runs.STORED / "study.csv", index_col=[0, 1])
    found = runs.figures(result).loc[stored.index]
    np.testing.assert_allclose(found.value, stored.value, rtol=5e-3, atol=1e-9)
    # Both values have an error, and a 95 % interval reaches 2 standard errors either way.
    error = np.sqrt(2) * (found.gaussian_high - found.gaussian_low) / 4
    assert ((found.gaussian_value - stored.gaussian_value).abs() / (error + 1e-9)).max() < 4
    assert "of an earlier release" in caplog.text and "16 of 16" in caplog.text
    assert path.read_bytes() == FILES["0.1.0"].read_bytes()


def test_the_second_format_gives_the_figures_of_its_members(tmp_path, caplog, without_simulating):
    path = copied("0.2.0", tmp_path)
    without_simulating()
    result = windsim.risk(runs.STUDY | {"start": None}, checkpoint=path, report=tmp_path / "risk.html")
    with np.load(path) as file:
        tables = sum(file[f"plant|case 0/power/{member:02}"] for member in range(6))
    (*_, count, rises), (*_, falls) = tables[0]
    assert result.metrics.loc["mean_power", "value"] == pytest.approx((rises - falls) / count)
    assert result.to_dict()["members"] == 6
    assert "6 of 16" in caplog.text and "the varied defaults are left out" in caplog.text
    assert "of an earlier release" in (tmp_path / "risk.html").read_text()
    assert result.assumptions.value["start"] == "2025-01-01T00:00:00Z"
    assert "gust_ceiling" not in str(result.to_dict()["assumptions"])
    assert path.read_bytes() == FILES["0.2.0"].read_bytes()


@pytest.mark.parametrize("release", FILES)
@pytest.mark.parametrize(
    "change",
    [
        {"farm": {"turbines": 2}},
        {"duration": "27min"},
        {"members": 4},
        {"risk": runs.STUDY["risk"] | {"ramp_limits": {"20s": "5%"}}},
        {"risk": runs.STUDY["risk"] | {"ramp_limits": {"10s": "2%"}}},
        {"sweep": {"parameter": "battery.size", "values": [1, 2, 3]}},
    ],
    ids=["capacity", "duration", "members", "lag", "limit", "cases"],
)
def test_another_study_is_refused(release, change, tmp_path):
    path = copied(release, tmp_path)
    with pytest.raises(windsim.InputError, match="give the scenario that it was made with"):
        windsim.risk(runs.STUDY | change, checkpoint=path)
    assert path.read_bytes() == FILES[release].read_bytes()


def test_a_whole_study_is_read_back_as_far_as_it_got(tmp_path, caplog, without_simulating):
    path = tmp_path / "study.npz"
    scenario = {
        "members": 4,
        "duration": "20min",
        "farm": {"turbines": 1},
        "risk": {"ramp_limits": {"10s": "5%"}, "window": "1min", "batch": 2},
        "sweep": {"parameter": "wind.mean_speed", "values": [7, 9]},
    }
    first = windsim.risk(scenario, checkpoint=path)
    with np.load(path) as file:
        assert file["format"] == checkpoint.FORMAT == 5
        jobs, done = file["stages"], file["done"]
    without_simulating()
    rewritten(path, format=2)
    again = windsim.risk(scenario, checkpoint=path)
    pd.testing.assert_frame_equal(again.metrics, first.metrics)
    pd.testing.assert_frame_equal(again.sweep, first.sweep)
    assert again.answer == first.answer
    assert "left out" not in caplog.text

    for kept, values in ((4, 1), (1, 0)):
        rewritten(path, stages=jobs[:kept], done=done[:kept])
        part = windsim.risk(scenario, checkpoint=path, report=tmp_path / "risk.html")
        pd.testing.assert_frame_equal(part.metrics, first.metrics)
        assert len(part.to_dict().get("sweep", {}).get("cases", [])) == values
    assert "values of the sweep are left out" in caplog.text

    rewritten(path, format=checkpoint.FORMAT + 1)
    with pytest.raises(windsim.InputError, match="upgrade windsim"):
        windsim.risk(scenario, checkpoint=path)
