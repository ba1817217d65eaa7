import numpy as np
import pytest

from windsim.errors import InputError
from windsim.io.read import read_table


@pytest.mark.parametrize(
    "text",
    [
        "name,x (km),y\n007,1.5,10\n008,2.5,n/a\n",
        "Layout of 2 turbines\n\nName;X [km];Y;;\n007;1,5;10;;\n;;;;\n008;2,5;-;;\nTotal;4;10;;\n",
        "Turbines,2,\n,,\nname,x,y\n,km,m\n007,1.5,10\n008,2.5,\n",
        ",name,x_km,y\n0,007,1.5,10\n1,008,2.5\n",
        "name  x   y\n-  (km)  (m)\n007  1.5  10\n008  2.5  -9999\n",
        "name\tx\ty\n007\t1.5 km\t10\n008\t2.5 km\t\n",
    ],
)
def test_forms_of_one_layout(save, text):
    table = read_table(save(text))
    x = table.find("easting", "x")
    assert (len(table), len(table.names), table.unit(x)) == (2, 3, "km")
    assert table.text(table.find("name")) == ["007", "008"]
    assert table.numbers(x).tolist() == [1.5, 2.5]
    np.testing.assert_array_equal(table.numbers(table.find("y")), [10, np.nan])
    assert table.find("latitude") is None


def test_no_header(save):
    table = read_table(save("1,0\n2,80.5\n3,200\n"))
    assert (table.names, table.numbers("2").tolist()) == (["1", "2"], [0, 80.5, 200])


def test_numbers_as_names(save):
    assert read_table(save("speed,1.2,1.225\n3,0,0\n4,80,82\n")).names == ["speed", "1.2", "1.225"]


def test_one_row(save):
    assert read_table(save("name,x,y\nT1,0,0\n")).text("name") == ["T1"]


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("junk", ["abc", "about 5"])
def test_junk_is_named_by_file_line_and_column(save, row, column, junk):
    rows = [[str(n), str(10 * n)] for n in range(3)]
    rows[row]["xy".index(column)] = junk
    table = read_table(save(["Title", "x,y", *map(",".join, rows)]))
    assert table.line(row) == row + 3
    with pytest.raises(InputError, match=rf"data\.csv, line {row + 3}, column '{column}': '{junk}'"):
        table.numbers(column)


def test_a_row_with_too_many_fields(save):
    with pytest.raises(InputError, match="line 3: it has 3 fields"):
        read_table(save("x,y\n1,2.5\n3,4,5\n6,7\n8,9\n"))
