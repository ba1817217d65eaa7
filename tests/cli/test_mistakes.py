"""A new user's mistakes: each gets one message before any long work, and costs no file."""

import json
import os
import resource
import shlex
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim.cli import runtime
from windsim.cli.main import run
from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline
from windsim.io import memory
from windsim.io.models import KINDS
from windsim.io.outputs import Contents
from windsim.io.writers import writing
from windsim.solar import Site, sun

MODELS = Path(__file__).parents[1] / "fixtures" / "models" / "v1"
PAIR, SITE = "--wind-column ws --power-column p", "--latitude 50 --longitude 10"
READERS = [
    "analyze {} --column COLUMN",
    "compare {} t.csv --column COLUMN",
    "downscale {} --column COLUMN",
    "simulate --wind {} --column COLUMN",
    "export {} --column COLUMN --to pypsa -o out.csv",
    "fit turbine {} --wind-column COLUMN --power-column p",
    "fit farm {} --wind-column COLUMN --power-column p --layout layout.csv",
    *(f"fit {kind} {{}} --column COLUMN" for kind in ("wind", "cascade", "feedback", f"solar {SITE}")),
]


class Started(Exception):
    """The long work has begun."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")
    walk = np.random.default_rng(0).normal(0, 0.05, 6000).cumsum()
    speed = 7 + 1.5 * (walk - walk.mean()) / walk.std()
    table = pd.DataFrame({"time": pd.date_range("2024-06-01", periods=6000, freq="2s"), "ws": speed, "p": speed**3})
    means = table.assign(time=pd.date_range("2024-06-01", periods=6000, freq="10min"), ws=3.6 * speed)[:500]
    tables = {
        "t": table,
        "watts": table.assign(p=table.p * 1e3),
        "megawatts": table.assign(p=table.p / 1e3),
        "kmh": table.assign(ws=speed * 3.6),
        "farm": pd.concat([means.assign(id=name) for name in "AB"]),
        "layout": pd.DataFrame({"name": ["A", "B"], "x": [0, 500], "y": 0}),
    }
    for name, each in tables.items():
        each.to_csv(folder / f"{name}.csv", index=False)
    model = json.loads((MODELS / "wind.json").read_text())
    later = {"written_by": "windsim 99.0", "parameters": {"wind": model["parameters"]["wind"] | {"veer": 1}}}
    texts = {
        "empty.csv": "",
        "cut.json": json.dumps(model)[:500],
        "version.json": json.dumps(model | {"format_version": 99}),
        "later.json": json.dumps(model | later),
        "solar.json": (MODELS / "solar.json").read_text(),
        "bare.toml": "duration = 10",
        "load.toml": "[grid]\nload = 50",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    (folder / "folder").mkdir()
    return folder


@pytest.fixture
def command(folder, monkeypatch, capsys):
    """Run a command in this process up to its long work. Gives its status, or None, and its lines on stderr."""

    def start(*_):
        raise Started

    def attempt(line):
        before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
        try:
            status = run(shlex.split(line))
        except Started:
            status = None
        assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == before
        return status, capsys.readouterr().err.splitlines()

    monkeypatch.chdir(folder)
    for name in ("api.simulate", "study.study", *(f"api.fit_{kind}" for kind in KINDS)):
        monkeypatch.setattr(f"windsim.{name}.progress_bar", start)
    return attempt


def assert_refused(result, words):
    status, (*notes, message) = result
    assert status == 2 and message.startswith("error: ") and words in message, result
    assert all(note.startswith("note: ") for note in notes)


@pytest.mark.parametrize("line", READERS)
@pytest.mark.parametrize(
    ("file", "words"), [("empty.csv", "empty"), ("folder", "holds no tables"), ("t.csv", "no column 'gust'")]
)
def test_every_reader(command, line, file, words):
    assert_refused(command(line.format(file).replace("COLUMN", "gust")), words)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"fit turbine watts.csv {PAIR}", "give it with --unit"),
        (f"fit turbine megawatts.csv {PAIR} --rated-power 2MW", "may be in MW or a share"),
        (f"fit farm farm.csv {PAIR} --layout layout.csv --unit p=kW", "--unit km/h"),
        (f"fit solar t.csv --column ws {SITE}", "is a wind speed"),
        ("analyze watts.csv --column p --rated-power 200MW", "in no unit suits"),
        ("compare megawatts.csv t.csv --column p --lags 2s", "give --unit and --synthetic-unit"),
        ("analyze t.csv --column p --unit kWW", "did you mean 'kW'"),
        ("compare t.csv t.csv --column p --synthetic-unit kWW", "--synthetic-unit kWW"),
        ("simulate --unit km/h", "give --wind"),
        ("simulate bare.toml", "bare.toml: duration: cannot read '10'"),
        ("risk load.toml", "grid.load: cannot read '50'"),
        ("simulate t.csv", "--wind"),
        ("simulate solar.json", "give it to --model"),
        ("simulate --model cut.json", "whole model file"),
        ("risk --model version.json", "upgrade windsim"),
        ("downscale t.csv --model later.json", "windsim 99.0 wrote it"),
        (f"fit turbine t.csv {PAIR} --wind-model solar.json", "without a wind"),
        (f"fit turbine t.csv {PAIR} --unit p=kW --freeze forcin", "no parameter 'forcin'"),
        ("fit cascade t.csv --freeze gama", "did you mean 'gamma'"),
        ("risk --turbines 1 --sweep grid.size=1,2", "choose from preset, load, share, load_noise"),
        ("simulate --turbines 100000", "at most"),
        ("simulate --turbines 1 --members 1000000000 --duration 100y", "weeks"),
        ("risk --turbines 1 --members 1000000000 --duration 100y", "weeks"),
        ("simulate --turbines 1 --members 10000 --duration 10y", "no --output keeps"),
        ("risk --turbines 1 --workers 2", 'pip install ".[cluster]"'),
        ("analyze --report t.csv watts.csv", "would replace t.csv"),
        ("simulate --turbines 1 -o folder", "is a folder"),
        (f"fit wind t.csv -o {'x' * 300}.json", "shorten the name"),
        pytest.param(
            "fit wind t.csv -o /proc/m.json",
            "takes no new files",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="needs /proc"),
        ),
    ],
)
def test_refusals(command, monkeypatch, line, words):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_refused(command(line), words)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("fit wind kmh.csv --column ws", "--unit km/h"),
        ("fit cascade kmh.csv --column ws", "--unit km/h"),
        ("simulate --wind kmh.csv --column ws", "--unit km/h"),
        ("analyze watts.csv --column p --rated-power 2MW", "--unit W"),
    ],
)
def test_a_doubtful_unit_gets_a_notice_until_it_is_stated(command, line, remedy):
    for flags, doubted in (("", True), (remedy, False)):
        status, notes = command(f"{line} {flags}")
        assert status in (0, None) and any("--unit" in note for note in notes) == doubted


def test_a_stated_unit_converts_the_measured_wind(folder):
    options = {"column": "ws", "turbine": windsim.Turbine.generic().with_conversion("static"), "duration": "10min"}
    wind = windsim.simulate(wind=folder / "kmh.csv", unit="km/h", **options).wind_speed
    np.testing.assert_allclose(wind, pd.read_csv(folder / "t.csv").ws[:300], rtol=1e-5)


def test_a_record_serves_as_a_source(folder):
    record = windsim.read(folder / "farm.csv", unit="km/h")
    assert record.units["ws:A"] == "km/h" and record.units["p:A"] == ""
    power = windsim.read(record, "p", unit="W")
    assert power.names == ["p:A", "p:B", "p:total"] and list(power.groups) == ["p"]
    np.testing.assert_allclose(power.power("p:B"), record.values("p:B") / 1e3)
    with pytest.raises(TypeError, match="did you mean 'unit'"):
        windsim.analyze(record, units="W")


@pytest.fixture
def nearly_full_disk():
    """A limit on the size of files fails a write as a full disk does. It holds only within the ``with``."""

    @contextmanager
    def limited():
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
        try:
            with pytest.raises(windsim.InputError, match=r"cannot write .*out.*too large"):
                yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return limited()


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet", "out.nc", "pypsa-out.nc"])
def test_a_full_disk_leaves_the_earlier_file(folder, tmp_path, nearly_full_disk, name):
    (target := tmp_path / name).write_text("earlier")
    values = {"power_kw": np.random.default_rng(0).random((1, 20_000), np.float32)}
    with nearly_full_disk:
        if name.startswith("pypsa"):
            windsim.export(folder / "t.csv", "pypsa", target, unit="kW")
        with writing(target, Contents(Timeline(0, 10**9, 20_000), 1, ("power_kw",), (), {})) as sink:
            sink(Block(range(1), range(20_000), values))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_a_result_beyond_the_memory_cap_is_refused(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**9, 10**9))
    assert memory.memory_limit() < 1e9
    with pytest.raises(windsim.InputError, match="stream it"):
        windsim.simulate(turbines=1, duration="1y")


def test_a_memory_cap_in_which_jax_would_abort_is_refused(command, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (10**9, 10**9))
    assert_refused(command("simulate"), "raise ulimit -v")


def test_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "windsim", "init", "risk"]
    done = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert_refused((done.returncode, done.stderr.splitlines()), "cannot print the result")


_BUSY = """
import hashlib, signal
from windsim.cli import signals
from windsim.io.atomic import replacing
signal.signal(signal.SIGINT, signal.default_int_handler)
with signals.ending_cleanly(), replacing("out.csv") as scratch:
    signals.unwind_first({grace})
    scratch.write_text("half")
    print(flush=True)
    hashlib.pbkdf2_hmac("sha256", b"", b"", 10**9)
"""


@pytest.mark.parametrize("grace", [0, 0.2])
def test_ctrl_c_ends_work_that_cannot_be_interrupted(tmp_path, grace):
    """The hash stands for a compilation: minutes in which Python runs no signal handler."""
    (tmp_path / "out.csv").write_text("earlier")
    arguments = [sys.executable, "-c", _BUSY.format(grace=grace)]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            message = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and message.startswith("stopped")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "earlier")]


def test_a_home_that_takes_no_files_means_no_cache(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder / "t.csv"))
    for name in ("WINDSIM_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    assert runtime.cache_folder() is None


@pytest.mark.parametrize(
    ("mode", "parent_mode", "owner", "is_used"),
    [
        (0o755, 0o755, None, True),
        (0o700, 0o1777, None, True),
        (0o777, 0o700, None, False),
        (0o1777, 0o700, None, False),
        (0o770, 0o700, None, False),
        (0o700, 0o777, None, False),
        (0o755, 0o700, 54321, False),
    ],
)
def test_a_cache_that_others_can_write_is_not_used(mode, parent_mode, owner, is_used, tmp_path, monkeypatch, caplog):
    cache = tmp_path / "parent" / "cache"
    cache.mkdir(parents=True)
    cache.chmod(mode)
    cache.parent.chmod(parent_mode)
    if owner and os.geteuid() == 0:
        os.chown(cache, owner, -1)
    elif owner:
        monkeypatch.setattr(os, "geteuid", lambda: owner)
    (tmp_path / "link").symlink_to(cache)
    monkeypatch.setenv("WINDSIM_CACHE", str(tmp_path / "link"))
    assert runtime.cache_folder() == (cache if is_used else None)
    assert ("another user can write" in caplog.text) != is_used


@pytest.mark.parametrize("setting", ["WINDSIM_CACHE", "JAX_COMPILATION_CACHE_DIR"])
def test_no_code_is_loaded_from_an_open_folder(setting, tmp_path):
    tmp_path.chmod(0o777)
    script = (
        "import jax; from windsim.cli.runtime import configure_jax; from windsim.kernels import Kernel\n"
        "configure_jax(); assert Kernel.store is None and not jax.config.jax_compilation_cache_dir"
    )
    env = os.environ | {"JAX_COMPILATION_CACHE_DIR": "", setting: str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=env, check=True)


def test_a_damaged_cache_is_mended_in_silence(tmp_path):
    script = (
        "import jax, pathlib; from windsim.cli.runtime import configure_jax; configure_jax()\n"
        "double = lambda x: 2 * x\n"
        "jax.jit(double)(1); jax.clear_caches(); (entry,) = pathlib.Path('cache').glob('j*'); entry.write_text('cut')\n"
        "assert jax.jit(double)(2) == 4 and entry.stat().st_size > 100"
    )
    env = os.environ | {"WINDSIM_CACHE": "cache", "JAX_COMPILATION_CACHE_DIR": ""}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_pvlib_warns_of_nothing():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        sun.sun_at(Site(12.34, 56.78, 0.0), np.zeros(1))
    assert not [each for each in shown if issubclass(each.category, DeprecationWarning | FutureWarning)]
