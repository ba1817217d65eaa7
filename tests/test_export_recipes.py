"""The recipes of docs/export.md, with the real tools where they are installed."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import windsim
from windsim.cli.main import run

PAGE = (Path(__file__).parents[1] / "docs/export.md").read_text()
WEIO, NETWORK, AVAILABILITY, PANDAPOWER = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(path := tmp_path_factory.mktemp("recipes")):
        for line in re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1].splitlines():
            assert run(shlex.split(line)[1:]) == 0, line
    return path


@pytest.fixture
def farm(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return xr.load_dataset("farm.nc", engine="h5netcdf").isel(member=0)


def test_outputs_state_their_capacity(tmp_path):
    plant = windsim.Simulation(turbines=3, duration="10min", per_turbine=True, direction=True)
    for name in ("a.parquet", "a.nc"):
        plant.write(tmp_path / name)
        assert list(windsim.export(tmp_path / name, "pypsa").attrs["p_nom_mw"].values()) == [2, 2, 2]
        assert windsim.export(tmp_path / name, "pypsa", column="power").attrs["p_nom_mw"] == {"p_max_pu": 6}


def test_weio_reads_the_openfast_file(farm, other_tool):
    other_tool("weio")
    exec(WEIO, names := {})
    np.testing.assert_allclose(names["wind"]["WindSpeed_[m/s]"], farm.turbine_wind_speed.sel(turbine="T01"), rtol=1e-6)
    np.testing.assert_array_equal(names["wind"][["Time_[s]", "VertShear_[-]"]].iloc[-1], [599, 0.2])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("recipe", [NETWORK, AVAILABILITY], ids=["network", "csv"])
def test_pypsa_buys_gas_for_what_the_wind_leaves(farm, recipe, other_tool):
    other_tool("pypsa").options.general.allow_network_requests = False  # it would look for a new release
    exec(recipe, names := {})
    # The export cuts each minute's mean at the rated power: of each turbine, or of the total.
    exported, rated_kw = (farm.turbine_power_kw, 2000) if recipe == NETWORK else (farm.power_kw, 6000)
    minutes = exported.astype(float).coarsen(time=60).mean().clip(max=rated_kw)
    gas_mw = 6 * (1 - minutes / rated_kw)
    assert names["network"].objective == pytest.approx(80 * float(gas_mw.mean()) / 6, abs=1e-4)


def test_pandapower_feeds_the_power_into_the_grid(farm, other_tool, capsys):
    other_tool("pandapower")
    exec(PANDAPOWER, {})
    delivered = float(capsys.readouterr().out.split()[-1])
    assert 0.99 < delivered / (float(farm.power_kw.mean()) / 1e3) < 1  # less the line's losses
