"""What the first release stored still opens, and means the same."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from tests.released import runs


def assert_same_figures(result):
    """Counts beyond a limit may differ by one when a value rounds the other way.

    The Gaussian counterpart has other random numbers than it had, so its figures agree only within their errors.
    """
    stored = pd.read_csv(runs.STORED / "study.csv", index_col=[0, 1])
    found = runs.figures(result).loc[stored.index]
    np.testing.assert_allclose(found.value, stored.value, rtol=5e-3, atol=1e-9)
    # Both values have an error, and a 95 % interval reaches 2 standard errors either way.
    error = np.sqrt(2) * (found.gaussian_high - found.gaussian_low) / 4
    scores = (found.gaussian_value - stored.gaussian_value).abs() / (error + 1e-9)
    assert scores.max() < 4
    assert ((found.value - stored.gaussian_value).abs() / (error + 1e-9)).max() > 4


def test_a_study_gives_the_released_figures():
    assert_same_figures(windsim.risk(runs.STUDY))


@pytest.fixture
def checkpoint(tmp_path):
    return Path(shutil.copy(runs.STORED / "half-finished.npz", tmp_path))


def test_a_half_finished_checkpoint_resumes_on_trust_and_is_verified_from_then_on(checkpoint, caplog, monkeypatch):
    kept = checkpoint.read_bytes()
    with pytest.raises(windsim.InputError, match=r"cannot be verified.*--trust-checkpoint"):
        windsim.risk(runs.STUDY, checkpoint=checkpoint)
    other = runs.STUDY | {"risk": runs.STUDY["risk"] | {"ramp_limits": {"20s": "5%"}}}
    with pytest.raises(windsim.InputError, match="other batches or ramp limits"):
        windsim.risk(other, checkpoint=checkpoint, trust_checkpoint=True)
    assert checkpoint.read_bytes() == kept

    monkeypatch.delattr("windsim.study.batches.plant_pieces")  # the plant's batches are all in the file
    unvaried = runs.STUDY | {"risk": runs.STUDY["risk"] | {"sensitivity": False}}
    assert_same_figures(windsim.risk(unvaried, checkpoint=checkpoint, trust_checkpoint=True))
    assert "11 finished batches, on trust" in caplog.text
    monkeypatch.undo()
    assert_same_figures(windsim.risk(runs.STUDY, checkpoint=checkpoint))
    with pytest.raises(windsim.InputError, match="another scenario"):
        windsim.risk(runs.STUDY, seed=8, checkpoint=checkpoint, trust_checkpoint=True)


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "nc"])
def test_an_output_reads_back_and_is_still_written_alike(ending, tmp_path):
    runs.output().write(tmp_path / f"output.{ending}")
    stored, written = (windsim.read(folder / f"output.{ending}") for folder in (runs.STORED, tmp_path))
    assert (stored.members, stored.dt, stored.units) == (2, 60, written.units)
    pd.testing.assert_frame_equal(stored.frame, written.frame, rtol=1e-4)


def test_a_netcdf_output_keeps_its_variables_and_its_capacities(tmp_path):
    runs.output().write(tmp_path / "output.nc")
    stored, written = (xr.load_dataset(folder / "output.nc", engine="h5netcdf") for folder in (runs.STORED, tmp_path))
    for name, variable in stored.data_vars.items():
        assert (written[name].dims, written[name].attrs) == (variable.dims, variable.attrs)
    for ending in ("nc", "parquet"):
        assert list(windsim.export(runs.STORED / f"output.{ending}", "pypsa").attrs["p_nom_mw"].values()) == [2] * 4


def test_the_template_of_simulate_means_what_it_meant():
    found = windsim.simulate(runs.STORED / "simulate.toml", turbines=4, members=2, **runs.SHORT)
    stored = pd.read_csv(runs.STORED / "series" / "default.csv")
    np.testing.assert_allclose(found.power_kw, stored.power_kw, rtol=1e-4)


def test_the_template_of_risk_means_what_it_meant():
    found = windsim.risk(runs.STORED / "risk.toml", turbines=1, members=4, duration="40min").to_dict()
    assert [limit["limit_kw"] for limit in found["ramp_limits"]] == [100, 200, 600]
    assert (found["battery"]["power_kw"], found["battery"]["energy_kwh"], found["grid"]["load_kw"]) == (200, 50, 1e4)
    assert [case["value"] for case in found["sweep"]["cases"]] == [0, 0.5, 1, 2]


def test_a_half_finished_checkpoint_of_the_second_format_resumes(tmp_path, caplog):
    checkpoint = shutil.copy(runs.STORED / "0.2.0" / "half-finished.npz", tmp_path)
    unvaried = runs.STUDY | {"risk": runs.STUDY["risk"] | {"sensitivity": False}}
    assert_same_figures(windsim.risk(unvaried, checkpoint=checkpoint))
    assert "holds 3 finished batches" in caplog.text
