"""Encodings, compression, binary formats, objects in memory, and windsim's own outputs."""

import bz2
import datetime
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from windsim import Simulation, read_layout, read_turbine
from windsim.errors import InputError
from windsim.io.read import read

TEXT = "time,{}\n2020-01-01 00:00,1.5\n2020-01-01 00:10,2.5\n"
TIMES = pd.date_range("2020-01-01", periods=4, freq="500ms")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((encoding, "Böe Süd °") for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(("cp1252", name) for name in ("Größe", "Päivämäärä", "Direção (°) à 10 m", "W/m² ± µ")),
    ],
)
def test_encodings(save, encoding, name):
    path = save(TEXT.format(name), encoding=encoding)
    assert read(path).frame.to_dict("list") == {name: [1.5, 2.5]}
    assert encoding == "cp1252" or read(path, encoding="gbk").names == [name]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "P (кВт)"),
        ("gbk", "功率(kW)"),
        ("cp932", "風力"),
        ("cp949", "풍속"),
        ("big5", "風速"),
        ("cp1253", "Ισχύς"),
    ],
)
def test_other_encodings_are_asked_for(save, encoding, name):
    path = save(TEXT.format(name), encoding=encoding)
    with pytest.raises(InputError, match="`encoding`"):
        read(path)
    assert read(path, encoding=encoding).frame.to_dict("list") == {name: [1.5, 2.5]}


def test_an_umlaut_far_down_in_plain_text(save):
    rows = [f"{row},{name},1.5" for name in ("Nord", "Süd") for row in range(8000)]
    assert read(save(["time,turbine,p", *rows], encoding="cp1252")).names == ["p:Nord", "p:Süd", "p:total"]


def test_the_encoding_holds_for_every_file_of_a_run(save, cli):
    layout = save("name,x,y\n風車1,0,0\n風車2,500,0\n", "layout.csv", "cp932")
    curve = save("# 出力曲線\nspeed,power_kw\n3,0\n12,900\n25,900\n", "curve.csv", "cp932")
    wind = save(TEXT.format("風速 (m/s)"), "wind.csv", "utf-8")
    files = {"layout": layout, "turbine": curve, "wind": wind}
    with pytest.raises(InputError, match="`encoding`"):
        Simulation(**files)
    for run in (Simulation(**files, encoding="cp932"), Simulation({"measured": {"encoding": "cp932"}}, **files)):
        assert (run.farm.names, run.capacity_kw) == (("風車1", "風車2"), 1800)
    assert read_layout(layout, encoding="cp932").names[0] == "風車1"
    assert read_turbine(curve, encoding="cp932").rated_kw == 900
    assert "--encoding must name an encoding" in cli("analyze", wind, "--encoding", "klingon").stderr


def test_bzip2_of_any_level(save):
    assert read(save(bz2.compress(TEXT.format("p").encode(), 1))).frame["p"].sum() == 4


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_by_content(save, module):
    packed = module.compress(TEXT.format("p").encode())
    assert read(save(packed)).frame["p"].sum() == 4
    with pytest.raises(InputError, match="damaged or cut short"):
        read(save(packed[:-12]))


def test_a_zip_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("data/1.csv", TEXT.format("p"))
        archive.writestr("data/2.csv", TEXT.format("p").replace(":00", ":20").replace(":10", ":30"))
    assert read(tmp_path / "a.zip").frame["p"].count() == 4


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Rated", 2050])
    sheet = book.create_sheet("Data")
    for row in (["Report"], [], [None, "Date", "Time", "Power (kW)"]):
        sheet.append(row)
    for minute, value in enumerate([1.234, 987, "#N/A", "4.5"]):
        sheet.append([None, datetime.date(2020, 1, 2), datetime.time(0, minute), value])
    book.save(tmp_path / "a.xlsx")
    record = read(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(record.power("power"), [[1.234, 987, np.nan, 4.5]])
    assert str(record.times[1]) == "2020-01-02 00:01:00+00:00"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PAR1 and no more", "Parquet"),
        (b"\x89HDF\r\n\x1a\n", "NetCDF"),
        (b"PK\x03\x04 cut", "damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (bytes(range(256)), "not a table"),
    ],
)
def test_damaged_and_foreign_files(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save(content))


def test_a_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r"no such file; did you mean 'data\.csv'"):
        read(save("").with_name("dat.csv"))


def test_pandas_objects_are_left_unchanged(tmp_path):
    data = pd.Series([1, -999, 3, 4.0], TIMES.tz_localize("Europe/Berlin"), name="p")
    data.to_frame().to_parquet(tmp_path / "a.parquet")
    for source in (data, data.to_frame(), data.reset_index(), tmp_path / "a.parquet"):
        record = read(source)
        np.testing.assert_array_equal(record.values("p"), [[1, np.nan, 3, 4]])
        assert (record.dt, record.times[0].hour) == (0.5, 23)
    assert data.iloc[1] == -999
    assert read(pd.Series([1, 2]), dt=2).frame["value"].tolist() == [1, 2]
    assert read(pd.Series([1, 2], pd.to_timedelta([0, 5], "s"))).dt == 5


@pytest.fixture
def ensemble():
    power = np.arange(16.0).reshape(2, 4, 2)
    power[1, 2] = np.nan
    per_turbine, total = ("member", "time", "turbine"), ("member", "time")
    return xr.Dataset(
        {
            "power_kw": (total, power.sum(2), {"units": "kW"}),
            "wind_speed": (total, power.mean(2), {"units": "m s-1"}),
            "turbine_power_kw": (per_turbine, power, {"units": "kW"}),
            "turbine_wind_speed": (per_turbine, power, {"units": "m s-1"}),
        },
        {"member": [0, 1], "time": TIMES, "turbine": ["007", "W"]},
    )


def test_own_outputs_read_alike_in_every_format(ensemble, tmp_path):
    table = ensemble[["power_kw", "wind_speed"]].to_dataframe()
    for stem in ("power_kw", "wind_speed"):
        for name in ("007", "W"):
            table[f"{stem}_{name}"] = ensemble[f"turbine_{stem}"].sel(turbine=name).to_series()
    shuffled = table.reset_index().sample(frac=1, random_state=0)
    shuffled.to_csv(tmp_path / "a.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
    shuffled.to_parquet(tmp_path / "a.parquet", index=False)
    ensemble.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for source in (tmp_path / "a.csv", tmp_path / "a.parquet", tmp_path / "a.nc", ensemble, table, read(table).frame):
        record = read(source)
        assert (record.names, record.members, record.dt) == (list(table), 2, 0.5)
        assert record.times.tz_localize(None).equals(TIMES)
        assert record.groups["power_kw"] == {"007": "power_kw_007", "W": "power_kw_W"}
        np.testing.assert_array_equal(record.power("power_kw_W"), ensemble.turbine_power_kw[..., 1])
        np.testing.assert_array_equal(record.speed("wind_speed"), ensemble.wind_speed)
        assert read(source, "power_kw_*").groups == {"power_kw": record.groups["power_kw"]}


def test_one_member_has_a_plain_time_index(ensemble):
    assert isinstance(read(ensemble.isel(member=[0])).frame.index, pd.DatetimeIndex)


def test_other_dimensions_become_groups(tmp_path):
    values = np.arange(8.0).reshape(2, 4, 1)
    data = xr.DataArray(values, {"station": ["a", "b"], "valid_time": TIMES, "height": [10.0]}, name="ghi")
    data.to_netcdf(tmp_path / "a.nc", engine="scipy")
    for source in (data, tmp_path / "a.nc"):
        assert read(source, "ghi").frame.iloc[1].to_dict() == {"ghi:a": 1, "ghi:b": 5, "ghi:total": 6}
        assert read(source, "ghi:b").names == ["ghi:b"]
