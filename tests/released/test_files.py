"""What the first release stored still opens, and means the same."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from tests.released import runs
from windsim.wind.model import NO_TAILS


def scores(stored, result):
    """How far a study's figures lie from the released ones, in standard errors. Each has other random numbers."""
    tables = {"main": result.metrics, "without": result.without_battery, "larger": result.sweep.loc[3]}
    found = pd.concat(tables).loc[stored.index]
    # Both values have an error, and a 95 % interval reaches 2 standard errors either way.
    error = np.sqrt(2) * (found.high - found.low) / 4
    return (found.value - stored.value).abs() / (error + 1e-9)


def test_a_study_gives_the_released_figures():
    stored = pd.read_csv(runs.STORED / "study.csv", index_col=[0, 1])
    result = windsim.risk(runs.STUDY, tails=False)
    assert scores(stored, result).max() < 4
    assert scores(stored, windsim.risk(runs.STUDY, tails=False, mean_wind=4)).max() > 4


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "nc"])
def test_an_output_reads_back_and_is_still_written_alike(ending, tmp_path):
    runs.output().write(tmp_path / f"output.{ending}")
    stored, written = (windsim.read(folder / f"output.{ending}") for folder in (runs.STORED, tmp_path))
    assert (stored.members, stored.dt, stored.units) == (2, 60, written.units)
    pd.testing.assert_frame_equal(0 * stored.frame, 0 * written.frame)
    plain = pd.read_csv(runs.STORED / "output.csv", comment="#")
    np.testing.assert_allclose(
        np.sort(stored.frame.filter(regex="^power_kw(?!_T)"), None), np.sort(plain.power_kw), rtol=1e-4
    )


def test_a_netcdf_output_keeps_its_variables_and_its_capacities(tmp_path):
    runs.output().write(tmp_path / "output.nc")
    stored, written = (xr.load_dataset(folder / "output.nc", engine="h5netcdf") for folder in (runs.STORED, tmp_path))
    for name, variable in stored.data_vars.items():
        assert (written[name].dims, written[name].attrs) == (variable.dims, variable.attrs)
    for ending in ("nc", "parquet"):
        assert list(windsim.export(runs.STORED / f"output.{ending}", "pypsa").attrs["p_nom_mw"].values()) == [2] * 4


def test_the_template_of_simulate_means_what_it_meant():
    options = {"turbines": 4, "members": 2, **runs.SHORT}
    found = windsim.simulate(runs.STORED / "simulate.toml", **options)
    np.testing.assert_allclose(found.power_kw, windsim.simulate(**options).power_kw, rtol=1e-4)


def test_the_template_of_risk_means_what_it_meant():
    found = windsim.risk(runs.STORED / "risk.toml", turbines=1, members=4, duration="40min").to_dict()
    assert [limit["limit_kw"] for limit in found["ramp_limits"]] == [100, 200, 600]
    assert (found["battery"]["power_kw"], found["battery"]["energy_kwh"], found["grid"]["load_kw"]) == (200, 50, 1e4)
    assert [case["value"] for case in found["sweep"]["cases"]] == [0, 0.5, 1, 2]


@pytest.mark.parametrize("kind", ["wind", "turbine", "farm"])
@pytest.mark.parametrize("folder", [runs.model("wind").parent, runs.STORED / "0.2.0"], ids=["0.1.0", "0.2.0"])
def test_a_model_file_gains_no_tails_and_no_wakes(kind, folder, tmp_path):
    written = json.loads((folder / f"{kind}.json").read_text())["parameters"]
    loaded = windsim.load_model(folder / f"{kind}.json")
    windsim.save_model(loaded, tmp_path / "again.json")
    for parts in (loaded.parts, windsim.load_model(tmp_path / "again.json").parts):
        if "wind" in parts:
            for name in NO_TAILS:
                assert getattr(parts["wind"], name) == written["wind"].get(name)
        if kind == "turbine":
            assert parts[kind].dynamics.rise_factor == written[kind]["dynamics"].get("rise_factor")
        if kind == "farm":
            assert parts[kind].has_wakes == ("wakes" in written[kind])
            assert {turbine.dynamics.rise_factor for turbine in parts[kind].turbines} == {None}


def test_a_file_that_lacks_all_fields_has_the_old_defaults(tmp_path):
    content = {"format_version": 1, "kind": "wind", "parameters": {"wind": {"type": "wind"}}}
    (tmp_path / "wind.json").write_text(json.dumps(content))
    assert vars(windsim.load_model(tmp_path / "wind.json").model) == vars(windsim.Wind().without_tails())


def test_the_scenario_in_an_old_output_opens():
    stored = xr.load_dataset(runs.STORED / "output.nc", engine="h5netcdf")
    run = windsim.Simulation(json.loads(stored.attrs["scenario"]))
    assert (len(run.farm.names), run.scenario.members, run.timeline.rows) == (4, 2, stored.sizes["time"])
