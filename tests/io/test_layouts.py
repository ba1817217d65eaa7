import numpy as np
import pytest

from windsim import InputError, read_layout


def layout_of(tmp_path, text):
    (tmp_path / "layout.csv").write_text(text, encoding="utf-8")
    return read_layout(tmp_path / "layout.csv")


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\n007,0,0\n008,300.5,400\n",
        "\ufeffTurbID;Easting [km];Northing [km]\n007;0;0\n008;0,3005;0,4\n",
        "Y,X,Turbine\n0,0,007\n400,300.5,008\n",
    ],
)
def test_forms_of_one_layout(tmp_path, text):
    layout = layout_of(tmp_path, text)
    assert layout.names == ("007", "008")
    np.testing.assert_allclose(layout.positions, [[0, 0], [300.5, 400]])


def test_degrees_and_ratings(tmp_path):
    layout = layout_of(tmp_path, "lat,lon,Rated power (MW)\n50,8,2.05\n50.01,8,\n")
    assert layout.distances()[0, 1] == pytest.approx(1112, abs=1)
    np.testing.assert_allclose(layout.rated_kw, [2050, np.nan])


def test_large_capacities_are_plants_and_small_ones_are_ratings(tmp_path):
    assert list(layout_of(tmp_path, "name,x,y,capacity_mw\nA,0,0,120\nB,9e4,0,8\n").capacity_kw) == [120e3, 8e3]
    assert list(layout_of(tmp_path, "name,x,y,capacity_mw\nA,0,0,3\nB,900,0,8\n").rated_kw) == [3e3, 8e3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,x,y\nA,0,0\nB,,5\n", "line 3, column 'x'"),
        ("name,latitude,longitude\nA,95,0\nB,5,5\n", "line 2, column 'latitude'"),
        ("name,x,y\nA,0,0\nA,500,5\n", "'A' is given to several"),
        ("name,x,z\nA,0,0\nB,500,5\n", "needs columns x and y"),
        ("name,x,y,hub_height\nA,0,0,-80\nB,500,5,80\n", "hub_height of A"),
    ],
)
def test_bad_layouts(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        layout_of(tmp_path, text)


def test_real_layouts(data):
    assert len(read_layout(data / "farm" / "sdwpf-layout.csv")) == 134
    haute_borne = read_layout(data / "farm" / "la-haute-borne-layout.csv")
    assert (haute_borne.names[0], haute_borne.rated_kw[0], haute_borne.hub_height[0]) == ("R80711", 2050, 80)
