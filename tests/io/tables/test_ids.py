"""Long format, and several files as one record."""

import numpy as np
import pandas as pd
import pytest

from windsim.errors import InputError
from windsim.io.read import read
from windsim.io.tables import ids as id_finder

TIMES = pd.date_range("2020-06-01", periods=10, freq="10min")


def long_table(name="Turbine", ids=("T10", "007", "T2")):
    rows = [
        (time, unit, "ok" if step % 3 else "warn", 100 * number + step + 0.5)
        for number, unit in enumerate(ids)
        for step, time in enumerate(TIMES)
    ]
    return pd.DataFrame(rows, columns=["time", name, "status", "power"])


@pytest.mark.parametrize("name", ["Turbine", "whatever"])
def test_units_and_their_total(save, name):
    record = read(save(long_table(name).drop(index=3).to_csv(index=False)))
    assert record.names == ["power:007", "power:T2", "power:T10", "power:total"]
    assert record.groups == {"power": {"007": "power:007", "T2": "power:T2", "T10": "power:T10"}}
    np.testing.assert_array_equal(record.frame["power:total"][:4], [301.5, 304.5, 307.5, np.nan])


def test_numbers_as_ids_without_a_header(save):
    record = read(save(long_table(ids=(5, 6)).to_csv(index=False, header=False)))
    assert record.names == ["4:5", "4:6", "4:total"]


def test_one_unit_or_the_total_by_name():
    assert read(long_table(), ["Power:t2", "Power:total"]).frame.iloc[0].to_dict() == {
        "Power:t2": 200.5,
        "Power:total": 301.5,
    }
    assert read(long_table(ids=["A"]), "power:A").names == ["power:A"]
    with pytest.raises(InputError, match="no 'T3' in 'Turbine'"):
        read(long_table(), "power:T3")
    with pytest.raises(InputError, match=r"several series.*'power:007'"):
        read(long_table()).values("power")


def test_units_that_report_at_different_moments():
    table = long_table()
    table["time"] += pd.to_timedelta(table.index // 10 * 7, "s")
    assert read(table).frame["power:total"].count() == 10


def test_a_long_record_is_judged_by_a_part(monkeypatch):
    monkeypatch.setattr(id_finder, "_PROBE_ROWS", 500)
    times = pd.date_range("2020", periods=2000, freq="s")
    table = pd.concat(
        [pd.DataFrame({"which": "A", "p": 1.5}, times), pd.DataFrame({"which": "B", "p": 2.0}, times[900:])]
    )
    assert read(table).frame.count().to_dict() == {"p:A": 2000, "p:B": 1100, "p:total": 1100}


def test_a_status_is_no_id():
    assert read(long_table(ids=["A"])).names == ["power"]


def test_two_columns_that_only_together_name_a_series():
    table = pd.concat([long_table(ids="AB").assign(signal=signal) for signal in ("P", "ws")]).drop(columns="status")
    assert read(table).names[:3] == ["power:A/P", "power:A/ws", "power:B/P"]


def test_repeats_that_nothing_explains_are_refused():
    with pytest.raises(InputError, match="`id_column`"):
        read(long_table()[["time", "power"]])


def test_files_join_in_time_whatever_their_dialect_and_unit(save):
    first = save("time,Power (kW)\n2020-01-01 00:00,1000\n2020-01-01 00:10,2000\n", "a.csv")
    second = save("POWER [MW];Time\n2,0;2020-01-01 00:10\n3,5;2020-01-01 00:20\n", "b.csv")
    for source in ([first, second], first.parent, first.parent / "*.csv"):
        record = read(source)
        assert record.frame.to_dict("list") == {"Power (kW)": [1000, 2000, 3500]}
        assert record.sources == (str(first), str(second))


def test_files_join_side_by_side(series):
    record = read([series(TIMES, "time,speed", "a.csv"), series(TIMES, "time,power", "b.csv")])
    assert record.frame.count().to_dict() == {"speed": 10, "power": 10}


def test_one_file_per_turbine(save):
    tables = [(name, rows[["time", "power"]].to_csv(index=False)) for name, rows in long_table().groupby("Turbine")]
    by_name = read([save(text, f"scada_{name}_2020.csv") for name, text in tables])
    by_preamble = read(
        [save(f"# Turbine: {name}\n{text}", f"{number}.csv") for number, (name, text) in enumerate(tables)]
    )
    pd.testing.assert_frame_equal(by_name.frame, read(long_table()).frame)
    pd.testing.assert_frame_equal(by_preamble.frame, by_name.frame)


def test_the_same_file_twice_is_one_series(series):
    assert read([series(TIMES), series(TIMES)]).names == ["p"]
