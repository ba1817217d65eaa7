"""No output replaces a file that its run read, however the name reached it."""

import os

import pytest

import windsim

CURVE = "wind_speed,power_kw\n3,0\n8,900\n12,2000\n25,2000\n"
FILES = {
    "curve.csv": CURVE,
    "typed.csv": "name,x,y,turbine_type\nA,0,0,curve.csv\n",
    "named.csv": "name,x,y,turbine_type\nA,0,0,big\n",
    "types.toml": '[turbine_types.big]\nname = "curve.csv"\n',
    "demand.toml": '[demand]\nfile = "fold/a.html"\ncolumn = "power_kw"\n',
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "fold").mkdir()
    rows = "".join(f"2024-01-01T{hour:02}:00,{7 + hour % 3},{500 + hour * hour}\n" for hour in range(24))
    series = dict.fromkeys(["fold/a.csv", "fold/a.html"], f"time,wind_speed,power_kw\n{rows}")
    for name, text in (FILES | series).items():
        (tmp_path / name).write_text(text)
    os.link(tmp_path / "fold/a.csv", tmp_path / "hard.csv")
    (tmp_path / "soft.csv").symlink_to("fold/a.csv")
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        "downscale fold/*.csv --column wind_speed -o fold/a.csv",
        "downscale fold --column wind_speed -o fold/../fold/a.csv",
        "downscale soft.csv --column wind_speed -o hard.csv",
        "export fold/*.csv --to pandapower -o fold/a.csv",
        "analyze fold/*.csv --table fold/a.csv",
        "analyze fold/a.htm? --report fold/a.html",
        "compare hard.csv fold/*.csv --table soft.csv",
        "fit wind fold/*.html --report fold/a.html",
        "ensemble fold/*.csv --forecast-column power_kw --capacity 2MW -o fold/a.csv",
        "simulate --layout typed.csv -o curve.csv",
        "simulate types.toml --layout named.csv -o curve.csv",
        "risk demand.toml --duration 2h --turbines 1 --report fold/a.html",
    ],
)
def test_the_command_refuses(line, folder, cli):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    done = cli(*line.split())
    assert done.returncode == 2 and "also an input" in done.stderr
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_result_remembers_what_was_read(folder):
    analysis = windsim.analyze(str(folder / "fold/*.csv"))
    with pytest.raises(windsim.InputError, match="also an input"):
        analysis.write_table(folder / "hard.csv")


def test_a_later_run_may_replace_what_an_earlier_one_read(folder):
    windsim.analyze(folder / "hard.csv")
    windsim.Simulation(turbines=1, duration="1min").write(folder / "hard.csv")
    assert len(windsim.read(folder / "hard.csv").frame) == 60
