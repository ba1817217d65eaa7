import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from windsim import InputError, export, read

TIMES = pd.date_range("2025-03-01", periods=4, freq="10min", tz="UTC", name="time")


def table(**columns):
    return pd.DataFrame(columns, TIMES)


@pytest.fixture
def farm():
    """Two turbines, as ``simulate --per-turbine --direction`` gives them."""
    power = {"power_kw_A": [-10.0, 500, 2100, 1000], "power_kw_B": [0.0, 300, 900, 1000]}
    speed = {"wind_speed_A": [2.0, 7, 14, 9], "wind_speed_B": [3.0, 6, 12, 11]}
    totals = {"power_kw": np.sum([*power.values()], 0), "wind_speed": np.mean([*speed.values()], 0)}
    return table(**totals, wind_direction=[350.0, 10, 20, 340], **power, **speed)


def test_openfast(farm, tmp_path):
    export(farm, "openfast", tmp_path / "a.wnd", column="wind_speed_A", shear=0.2)
    expected = np.zeros((4, 8))
    expected[:, [0, 1, 2, 5]] = np.transpose([[0, 600, 1200, 1800], [2, 7, 14, 9], [-10, 10, 20, -20], [0.2] * 4])
    np.testing.assert_allclose(np.loadtxt(tmp_path / "a.wnd", comments="!"), expected)


def test_openfast_directions_never_jump_a_full_turn(farm):
    assert export(farm, "openfast", heading=180)["direction"].tolist() == [170, 190, 200, 160]


def test_hercules(farm, tmp_path):
    export(farm, "hercules", tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[:2] == ["time_utc,wd_mean,ws_000,ws_001", "2025-03-01T00:00:00Z,350,2,3"]
    assert export(farm[["wind_speed"]], "hercules").iloc[0].to_dict() == {"wd_mean": 270, "ws_000": 2.5}


def test_pypsa_keeps_the_power_when_the_capacity_is_unknown(farm, tmp_path):
    facts = export(farm[["power_kw", "wind_speed"]], "pypsa", tmp_path / "x").attrs
    assert (tmp_path / "x").read_text().startswith("snapshot,p_max_pu\n2025-03-01 00:00:00,0\n")
    share = pd.read_csv(tmp_path / "x")["p_max_pu"]
    np.testing.assert_allclose(share * facts["p_nom_mw"]["p_max_pu"], [0, 0.8, 3, 2], rtol=1e-6)
    assert facts["p_nom_from"] == {"p_max_pu": "peak"} and "states no capacity" in facts["notices"][0]


@pytest.mark.parametrize("rating", [{"capacity": "4MW"}, {"rated_power": "2MW"}, {"capacity": ["A=2MW", "b=2000kW"]}])
def test_pypsa_cuts_overshoot_and_consumption(farm, rating):
    result = export(farm, "pypsa", **rating)
    assert result.to_dict("list") == {"p_max_pu_A": [0, 0.25, 1, 0.5], "p_max_pu_B": [0, 0.15, 0.45, 0.5]}
    assert [result.attrs[f"{kind}_cut_kwh"] for kind in ("overshoot", "consumption")] == pytest.approx(
        [100 / 6, 10 / 6]
    )
    assert export(farm, "pypsa", overshoot=True, **rating)["p_max_pu_A"].max() == 1.05


def test_a_plant_at_rest_has_no_nan():
    assert export(table(power_kw=[0.0] * 4), "pypsa")["p_max_pu"].tolist() == [0] * 4


def test_pandapower(farm, tmp_path):
    export(farm, "pandapower", tmp_path / "a.wnd")
    assert (tmp_path / "a.wnd").read_text().splitlines()[:3] == ["time_step,p_mw_A,p_mw_B", "0,-0.01,0", "1,0.5,0.3"]


@pytest.mark.parametrize(
    ("to", "name", "reader"),
    [
        ("hercules", "a.ftr", pd.read_feather),
        ("pypsa", "a.csv.gz", pd.read_csv),
        ("pypsa", "a.parquet", pd.read_parquet),
    ],
)
def test_other_endings(farm, tmp_path, to, name, reader):
    result = export(farm, to, tmp_path / name)
    np.testing.assert_allclose(reader(tmp_path / name)[list(result)], result, rtol=1e-6)


def test_a_network_file_holds_ratings_and_hours(farm, tmp_path):
    export(farm, "pypsa", tmp_path / "n.nc", rated_power="2MW")
    with xr.open_dataset(tmp_path / "n.nc", engine="h5netcdf") as network:
        assert network.generators_p_nom.to_series().to_dict() == {"A": 2, "B": 2}
        np.testing.assert_allclose(network.snapshots_objective, 1 / 6)


def test_times_below_a_second_share_one_format(tmp_path):
    fast = pd.DataFrame({"wind_speed": [5.0, 6, 7]}, pd.date_range("2025", periods=3, freq="50ms"))
    export(fast, "hercules", tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")["time_utc"].str[17:].tolist() == ["00.000Z", "00.050Z", "00.100Z"]
    assert export(fast, "openfast").index.tolist() == [0, 0.05, 0.1]


def test_parts_that_do_not_add_up_give_way_to_the_total():
    assert list(export(table(power_kw=[5.0] * 4, power_kw_std=[1.0] * 4), "pandapower")) == ["p_mw"]


def test_hybrid_plant():
    plant = table(power_kw=[30.0] * 4, wind_power_kw=[10.0] * 4, solar_power_kw=[20.0] * 4)
    result = export(plant, "pypsa", capacity=["wind=100kW", "solar=40kW"])
    assert result.iloc[0].to_dict() == {"p_max_pu_wind": 0.1, "p_max_pu_solar": 0.5}
    with pytest.raises(InputError, match="`capacity` wind="):
        export(plant, "pypsa", capacity="140kW")


def test_solar_sites_of_a_dataset_have_their_stated_ratings():
    variables = {"power_kw": ("time", [30.0] * 4), "site_power_kw": (("time", "site"), [[10.0, 20]] * 4)}
    stated = {"capacities_kw": json.dumps({"power_kw": 140, "power_kw_S1": 100, "power_kw_S2": 40})}
    plant = xr.Dataset(variables, {"time": TIMES.tz_localize(None), "site": ["S1", "S2"]}, stated)
    assert export(plant, "pypsa").iloc[0].to_dict() == {"p_max_pu_S1": 0.1, "p_max_pu_S2": 0.5}


def test_members_and_parts_of_the_time(farm):
    ensemble = pd.concat({0: farm, 1: 2 * farm}, names=["member"])
    result = export(ensemble, "pandapower", column="power_kw", member=1, start="2025-03-01T00:10", duration="20min")
    assert result["p_mw"].tolist() == [1.6, 6] and result.attrs["start"] == "2025-03-01T00:10:00Z"
    assert "took member 0 of 2" in export(ensemble, "pandapower").attrs["notices"][0]


@pytest.mark.parametrize("opened", [lambda frame: frame, read])
def test_long_format_in_other_units(opened):
    rows = [
        table(turbine=name, **{"Power (MW)": power, "Speed (km/h)": speed, "Wind direction": angle})
        for name, power, speed, angle in [("R1", 1.0, 36.0, 350.0), ("R2", 0.5, 18.0, 30.0)]
    ]
    scada = opened(pd.concat(rows))
    assert export(scada, "hercules").iloc[0].tolist() == pytest.approx([10, 10, 5])
    assert export(scada, "hercules", column="Speed (km/h):R2").iloc[0].tolist() == pytest.approx([30, 5])
    assert export(scada, "pandapower").iloc[0].to_dict() == {"p_mw_R1": 1, "p_mw_R2": 0.5}
    assert export(scada, "pandapower", column="Power (MW):total").iloc[0].to_dict() == {"p_mw": 1.5}
    with pytest.raises(InputError, match="holds one wind"):
        export(scada, "openfast")


def test_gaps_are_refused_or_filled():
    holed = table(
        wind_speed=[4, np.nan, np.nan, 10], wind_direction=[345, np.nan, np.nan, 15], power_kw=[1, np.nan, 3, 4]
    )
    with pytest.raises(InputError, match=r"lacks 2 of 4 values, first at 2025-03-01T00:10.*`fill='interpolate'`"):
        export(holed, "hercules")
    filled = export(holed, "hercules", fill="interpolate")
    np.testing.assert_allclose(filled, np.transpose([[345, 355, 365, 375], [4, 6, 8, 10]]))
    assert filled.attrs["filled"] == 4
    assert export(holed, "pandapower", fill="zero")["p_mw"].tolist() == [0.001, 0, 0.003, 0.004]


def test_an_empty_column_of_directions_is_left_out(farm):
    assert export(farm.assign(wind_direction=np.nan), "hercules")["wd_mean"].tolist() == [270] * 4


def test_longer_intervals_average_directions_as_angles(farm):
    np.testing.assert_allclose(export(farm, "hercules", dt="20min"), [[0, 4.5, 4.5], [0, 11.5, 11.5]], atol=1e-9)


@pytest.mark.parametrize(
    ("to", "options", "words"),
    [
        ("pypas", {}, "did you mean 'pypsa'"),
        ("pypsa", {"capacity": "1MW"}, "far above its capacity"),
        ("pypsa", {"capacity": "C=1MW"}, "no generator 'C'"),
        ("pypsa", {"capacity": "4MW", "rated_power": "2MW"}, "not two"),
        ("pypsa", {"shear": 0.0}, "`shear` is for openfast"),
        ("pypsa", {"member": 3}, "one member"),
        ("pypsa", {"start": "2026-01-01"}, "choose a `start`"),
        ("pypsa", {"column": "wind_speed"}, "is a wind speed"),
        ("hercules", {"fill": "zero"}, "`fill` must be interpolate"),
        ("hercules", {"column": "power_kw"}, "no unit of speed"),
        ("hercules", {"direction": float("nan")}, "`direction` must be"),
        ("hercules", {"direction_column": "power_kw"}, "no direction"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(farm, tmp_path, to, options, words):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(InputError, match=words):
        export(farm, to, tmp_path / "out", **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_the_command(cli, farm, tmp_path):
    farm.to_csv(tmp_path / "farm.csv")
    result = cli("export", "farm.csv", "--to", "pypsa", "--capacity", "4MW", "-o", "x", "--json")
    assert json.loads(result.stdout)["p_nom_mw"] == {"p_max_pu_A": 2, "p_max_pu_B": 2}
    for name, words in [("farm.csv", "also an input"), ("a.xlsx", "writes no .xlsx")]:
        with pytest.raises(InputError, match=words):
            export(tmp_path / "farm.csv", "pypsa", tmp_path / name)
