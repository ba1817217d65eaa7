"""Tables written in random dialects read back as they were."""

import gzip

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from windsim.io.read import read, read_table

DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "thousands": st.sampled_from(["", " ", "other"]),
        "quote_all": st.booleans(),
        "pad": st.sampled_from(["", " "]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "preamble": st.sampled_from(
            [[], ["Export Süd, 2020", ""], ["# site: A", "# height; 80"], ["Site:\tA", "Height:\t80", ""]]
        ),
        "units_row": st.booleans(),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "missing": st.sampled_from(["", "-", "NAN", "n/a", "-999", "-9999", "#N/A"]),
        "trailing": st.booleans(),
        "blank_row": st.booleans(),
        "gzip": st.booleans(),
        "seed": st.integers(0, 2**16),
    }
)
TIME_FORMS = st.sampled_from(
    [
        ["%Y-%m-%dT%H:%M:%SZ"],
        ["%Y-%m-%d %H:%M:%S"],
        ["%d.%m.%Y %H:%M:%S"],
        ["%m/%d/%Y %I:%M:%S %p"],
        ["%d-%b-%Y %H:%M:%S"],
        ["%Y%m%d%H%M%S"],
        ["%d/%m/%Y", "%H:%M:%S"],
    ]
)
seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def spell(value, dialect):
    if np.isnan(value):
        return dialect["missing"]
    thousands = dialect["thousands"].replace("other", ".,".replace(dialect["decimal"], ""))
    return f"{value:,.2f}".translate({ord(","): thousands, ord("."): dialect["decimal"]})


def write(path, columns, units, dialect):
    separator = dialect["separator"]
    names = [dialect["case"](name) for name in columns]
    named = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    rows = [*([names, units] if dialect["units_row"] else [named]), *zip(*columns.values(), strict=True)]
    quoted = [[f'"{cell}"' if dialect["quote_all"] or separator in cell else cell for cell in row] for row in rows]
    lines = [(separator + dialect["pad"]).join(row) + separator * dialect["trailing"] for row in quoted]
    if dialect["blank_row"]:
        lines.insert(-2, "")
    content = dialect["newline"].join([*dialect["preamble"], *lines, ""]).encode(dialect["encoding"])
    path.write_bytes(gzip.compress(content) if dialect["gzip"] else content)
    return path


@seeded
@given(
    DIALECTS,
    TIME_FORMS,
    st.sampled_from([1, 2, 600, 3600]),
    st.integers(6, 40),
    st.sampled_from([[""], ["007", "Süd"]]),
)
def test_time_series(tmp_path_factory, dialect, forms, dt, length, ids):
    random = np.random.default_rng(dialect["seed"])
    times = pd.date_range("2019-06-20 23:50", periods=length, freq=f"{dt}s", tz="UTC")
    values = random.uniform([0, -50], [25, 3000], (len(ids) * length, 2)).round(2)
    values[random.random(values.shape) < 0.1] = np.nan
    values[::length] = 1.25
    order = random.permutation(len(values))
    columns = {
        name: np.tile(times.strftime(form), len(ids)) for name, form in zip(["date", "time"], forms, strict=False)
    }
    columns |= {"turbine": np.repeat(ids, length)} if ids[0] else {}
    columns |= {
        name: np.array([spell(value, dialect) for value in values[:, n]])
        for n, name in enumerate(["wind speed", "power"])
    }
    units = [""] * (len(columns) - 2) + ["m/s", "kW"]
    path = write(
        tmp_path_factory.getbasetemp() / "series",
        {name: cells[order] for name, cells in columns.items()},
        units,
        dialect,
    )

    record = read(path, ["wind_speed", "power"])

    assert (record.dt, record.times.tolist()) == (dt, times.tolist())
    for unit, expected in zip(ids, np.split(values, len(ids)), strict=True):
        names = [f"{name}:{unit}".rstrip(":") for name in ("wind_speed", "power")]
        np.testing.assert_array_equal(record.frame[names], expected)
        assert [record.units[name] for name in names] == ["m/s", "kW"]


@seeded
@given(DIALECTS, st.integers(2, 12), st.permutations(["name", "x", "y"]))
def test_tables_without_time(tmp_path_factory, dialect, length, order):
    values = np.random.default_rng(dialect["seed"]).uniform(-5000, 5000, (2, length)).round(2)
    values[1, -1] = np.nan
    columns = {"name": [f"{n:03}" for n in range(length)]}
    columns |= {name: [spell(value, dialect) for value in row] for name, row in zip("xy", values, strict=True)}
    units = ["" if name == "name" else "m" for name in order]

    table = read_table(
        write(tmp_path_factory.getbasetemp() / "table", {name: columns[name] for name in order}, units, dialect)
    )

    assert (len(table.names), table.text("name"), table.unit("x")) == (3, columns["name"], "m")
    np.testing.assert_array_equal([table.numbers("x"), table.numbers("y")], values)
