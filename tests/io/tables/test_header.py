"""Separators, preambles, headers and units rows."""

import numpy as np
import pytest

from windsim.errors import InputError
from windsim.io.read import read
from windsim.io.tables import delimited

ROWS = "2020-01-01 00:00,5.5,100\n2020-01-01 00:10,6.5,200\n2020-01-01 00:20,7.5,300\n"
TOA5 = '"TOA5","1","CR1000","1","Std","a.CR1","2"\n"TIMESTAMP","speed","power"\n"TS","m/s","kW"\n"","Avg","Avg"\n'

SAME = {
    "title": "Site 12, export of 2020\n\ntime,speed,power\n" + ROWS,
    "padded preamble": "Created,2020-02-01 10:00,\nHeight,80,\n,,\ntime,speed,power\n" + ROWS,
    "dated preamble": "2020-02-01 10:00,export,1\n\ntime,speed,power\n" + ROWS,
    "long preamble": "".join(f"Channel:,{n}\nType:,Vane\n\n" for n in range(500)) + "time,speed,power\n" + ROWS,
    "table of metadata": "latitude,longitude,elevation\n52.5,13.4,38\n\ntime,speed,power\n" + ROWS,
    "commented header": "# Turbine: A, B\n#\n# time,speed,power\n" + ROWS,
    "comment under header": "time,speed,power\n# calibrated in May\n" + ROWS,
    "comment amid rows": "time,speed,power\n" + ROWS.replace("\n", "\n# restart\n", 1),
    "units row": "time,speed,power\nUTC,[m/s],[kW]\n" + ROWS,
    "logger header": TOA5 + ROWS,
    "blank row in header": TOA5.replace('\n"",', '\n\n"",') + ROWS,
    "group row": ",Mast,Turbine\ntime,speed,power\n" + ROWS,
    "wrapped name": 'time,"speed\n(m/s)",power\n' + ROWS,
    "sep line": "sep=;\ntime;speed;power\n" + ROWS.replace(",", ";"),
    "pipes": "time | speed | power\n" + ROWS.replace(",", " | "),
    "spaces": "time   speed power\n" + ROWS.replace(",", "   "),
    "trailing separator": "time,speed,power\n" + ROWS.replace("\n", ",\n"),
    "trailing separator in header": "time,speed,power,\n" + ROWS,
    "row names": "time,speed,power\n" + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS.splitlines(), 1)),
    "repeated header": "time,speed,power\n" + ROWS.replace("\n", "\ntime,speed,power\n", 1),
    "totals": "time,speed,power\n" + ROWS + "Total,19.5,600\n\nExported by Scada 2.1\n",
    "cut short": "time,speed,power\n" + ROWS + "2020-01-01 00:30,8",
    "power cut": "time,speed,power\n" + ROWS.replace("\n", "\n\0\0\0", 1),
    "note over two lines": "time,speed,power,note\n" + ROWS.replace("\n", ",\n").replace("100,", '100,"a\nb"'),
    "open quote": "time,speed,power,note\n" + ROWS.replace("\n", ",\n").replace("100,", '100,"a'),
    "old Mac": ("time,speed,power\n" + ROWS).replace("\n", "\r"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_layouts_give_the_clean_result(save, text):
    record = read(save(text), ["speed", "power"])
    assert record.dt == 600
    assert record.frame.to_numpy().tolist() == [[5.5, 100], [6.5, 200], [7.5, 300]]


def test_units_come_from_the_row_below_the_names(save):
    assert read(save(TOA5 + ROWS)).units == {"speed": "m/s", "power": "kW"}


def test_component_names_are_not_units(save):
    assert read(save("Sonic,A,B\ntime,v,w\n" + ROWS)).names == ["v", "w"]


@pytest.mark.parametrize("above", ["", "My export\n", "# a, b\n"])
def test_columns_without_a_header_are_numbered(save, above):
    record = read(save(above + ROWS))
    assert record.names == ["2", "3"]
    assert len(record.times) == 3


def test_numbers_may_name_columns(save):
    assert read(save("time,80,100\n" + ROWS)).names == ["80", "100"]


def test_repeated_names_take_their_group(save):
    assert read(save(",T1,T2\ntime,power,power\n" + ROWS)).names == ["T1 power", "T2 power"]
    assert read(save("time,power,power\n" + ROWS)).names == ["power", "power.2"]


@pytest.mark.parametrize(
    "text", ["speed\n5,5\nNaN\n7,5\n", 'speed\n5.5\n""\n7.5\n', "5.5\nNaN\n\n7.5\n", "a,b\n5.5,1\n,2\n7.5,3\n"]
)
def test_gaps_keep_their_place_without_times(save, text):
    np.testing.assert_array_equal(read(save(text), dt="1s").frame.iloc[:, 0], [5.5, np.nan, 7.5])


def test_blocks_join_without_loss_and_keep_line_numbers(save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 300)
    lines = ["t,p", *(f"{n},{n}.5" for n in range(200))]
    lines[120:120] = ["", "# note"]
    lines[180] = "177,about 5"
    record = read(save(lines))
    assert record.frame["p"].sum() == sum(n + 0.5 for n in range(200)) - 177.5
    assert any("line 181, column 'p': 'about 5'" in notice for notice in record.notices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,speed\n", "a header and no rows"),
        ("time,speed\n2020-01-01 00:00,5,5\n2020-01-01 00:10,6,5\n", "decimal commas"),
        ("<html><body>Sign in</body></html>", "HTML"),
        ("time,p\n" + "".join(f"{n},1.5{',2' * (n % 4 == 1)}\n" for n in range(40)), "line 3: it has 3 fields"),
    ],
)
def test_what_is_no_table_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read(save(text))
