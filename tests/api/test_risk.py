import json
import os
import signal
import subprocess
import sys
import sysconfig
import threading
import time
import tomllib
import tracemalloc

import numpy as np
import pandas as pd
import psutil
import pytest

import windsim
from tests.surface import check_json
from windsim.errors import InputError
from windsim.study import batches
from windsim.study.checkpoint import Checkpoint
from windsim.study.workers import local_cluster

PLANT = {"start": "2025-01-01", "members": 32, "duration": "1h", "tails": False, "farm": {"turbines": 1}}
RISK = {"ramp_limits": {"10s": "10%"}, "window": "1min", "warm_up": "2min", "batch": 4, "reserve_quantile": 0.99}
BARE = PLANT | {"risk": RISK}
FULL = BARE | {"battery": {"power": "5%", "energy": "1min"}, "grid": {"preset": "island", "share": 0.5}}


@pytest.fixture(scope="module")
def bare():
    return windsim.risk(BARE).to_dict()


def test_metrics_equal_a_count_on_the_simulated_series(bare):
    plant = windsim.Simulation(PLANT)
    plan = batches.Plan.of(plant.pipeline, plant.run, 60, 2, 1, 4)
    pieces = [next(batches.plant_pieces(plant.pipeline, plan, plan.members(batch), 4)) for batch in range(8)]
    power = np.hstack([piece.power for piece in pieces]).T.astype(float)
    falls = (power[:, :-10] - power[:, 10:])[:, 110:]
    worst = falls.reshape(32, -1, 60).max(axis=2)
    found = {name: metric["value"] for name, metric in bare["metrics"].items()}
    assert found["mean_power"] == pytest.approx(power[:, 120:].mean())
    assert found["ramp_down_10s_probability"] == pytest.approx(np.mean(falls > 200))
    assert found["ramp_down_10s_rate"] == pytest.approx(1440 * np.mean(worst > 200))
    assert found["reserve_up_10s"] == pytest.approx(np.quantile(falls, 0.99), rel=0.003)
    assert found["ramp_down_10s_return_1h"] == pytest.approx(np.quantile(worst, 1 - 1 / 60), rel=0.01)
    assert bare["metrics"]["reserve_up_10s"]["gaussian"]["value"] == pytest.approx(2.326 * falls.std(), rel=0.04)
    assert found["ramp_down_10s_return_1h"] > 1.3 * bare["metrics"]["ramp_down_10s_return_1h"]["gaussian"]["high"]


def test_a_sweep_shares_its_random_numbers_and_every_figure_has_an_interval(bare, tmp_path):
    result = windsim.risk(FULL, sweep=("inertia", [2, 5.0, 10]), report=tmp_path / "risk.html")
    sweep, table = result.sweep["value"].unstack(), result.metrics
    assert sweep["ramp_down_10s_rate"].nunique() == 1
    assert (np.diff(sweep["rocof"]) < 0).all()
    assert sweep["frequency_nadir"][5] == table["value"]["frequency_nadir"] < 50
    without = result.without_battery["value"]["ramp_down_10s_rate"]
    assert table["value"]["ramp_down_10s_rate"] < without == bare["metrics"]["ramp_down_10s_rate"]["value"]
    for side in ("", "gaussian_"):
        value, low, high = (table[side + end] for end in ("value", "low", "high"))
        assert ((low <= value) & (value <= high) & (low < high)).all()
    lost = result.without_battery["value"]["mean_power"] - table["value"]["mean_power"]
    assert 24 * lost == pytest.approx(table["value"]["battery_losses"], abs=24 * 100 / 60 / 2 / np.sqrt(32))
    assert "Sweep of grid.inertia" in (tmp_path / "risk.html").read_text()
    check_json("risk", result.to_dict())


def test_long_members_in_several_pieces_give_the_same_figures(monkeypatch):
    whole = windsim.risk(FULL, members=4).metrics
    monkeypatch.setattr(batches, "_PIECE_ROWS", 1200)
    pd.testing.assert_series_equal(windsim.risk(FULL, members=4).metrics["value"], whole["value"], rtol=1e-3)


def test_residual_load_is_the_demand_less_the_plant(bare):
    times = pd.date_range("2023-01-01", periods=96 * 5, freq="15min", tz="UTC")
    demand = pd.Series(np.where((times.hour >= 3) & (times.hour < 21), 3.0, 1.0), times, name="load (MW)")
    found = windsim.risk(BARE, demand=demand).metrics["value"]
    assert found["residual_load_mean"] == pytest.approx(1000 - found["mean_power"], abs=0.01)
    assert found["residual_reserve_up_10s"] == pytest.approx(bare["metrics"]["reserve_up_10s"]["value"], rel=0.003)
    assert 0.1 < found["time_in_surplus"] < 0.7


def test_a_sized_battery_just_meets_its_target_and_half_of_it_does_not():
    sizing = {"event": "ramp_10s", "target": 0.004, "steps": 25}
    found = windsim.risk(BARE | {"sizing": sizing}, sweep=("battery.size", [0.5])).to_dict()
    half = found["sweep"]["cases"][0]["metrics"]
    check_json("risk with sizing", {"sizing": found["sizing"]})
    assert 0.0036 < found["sizing"]["checked"]["value"] <= 0.004
    assert sum(half[f"ramp_{way}_10s_probability"]["value"] for way in ("up", "down")) > 0.004
    assert found["battery"]["energy_kwh"] < 0.1 * found["battery"]["power_kw"]  # the search starts from 15 minutes


@pytest.mark.slow
def test_the_search_for_rare_events_agrees_with_the_count_on_a_hybrid_plant():
    solar = {"latitude": 50.0, "longitude": 0.0, "blocks": 1, "capacity": "2MW"}
    rare = {"event": "ramp_down_10s", "probability": 0.003, "level": "30%", "replicates": 6}
    risk = RISK | {"ramp_limits": {"10s": "30%"}, "batch": 64}
    result = windsim.risk(PLANT | {"solar": solar, "risk": risk, "rare": rare}, members=256, start="2025-06-01T10:00")
    counted, searched = (result.metrics.loc[name] for name in ("ramp_down_10s_rate", "rare_probability"))
    check_json("risk with rare", {"rare": result.to_dict()["rare"]})
    assert 0 < searched["low"] < counted["high"] / 1440
    assert counted["low"] / 1440 < searched["high"] < 4 * searched["low"]
    for _, example in result.examples["power_kw"].groupby("example"):
        assert -example.diff(10).min() > 0.999 * result.metrics["value"]["rare_level"]


def after_batch(monkeypatch, count, action):
    update = Checkpoint.update

    def watched(self, name, done, tally):
        update(self, name, done, tally)
        if (name, done) == ("plant", count):
            action()

    monkeypatch.setattr(Checkpoint, "update", watched)


def interrupt():
    raise KeyboardInterrupt


def test_a_stopped_study_resumes_and_another_scenario_is_refused(bare, tmp_path, monkeypatch, caplog):
    path = tmp_path / "study.npz"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_batch(patch, 3, interrupt)
        windsim.risk(BARE, checkpoint=path)
    kept = path.read_bytes()
    for changes in ({"seed": 1}, {"mean_wind": 9.0}, {"sweep": ("battery.size", [1])}):
        with pytest.raises(InputError, match="another scenario"):
            windsim.risk(BARE, checkpoint=path, **changes)
    assert path.read_bytes() == kept
    after_batch(monkeypatch, 3, interrupt)
    assert windsim.risk(BARE, checkpoint=path).to_dict() == bare
    assert "3 finished batches" in caplog.text
    path.write_bytes(kept[:500])
    with pytest.raises(InputError, match="damaged"):
        windsim.risk(BARE, checkpoint=path)


def test_one_worker_process_gives_the_same_figures(bare):
    assert windsim.risk(BARE, workers=1).to_dict() == bare


@pytest.mark.slow
def test_two_workers_on_loopback_give_the_same_figures_even_if_one_is_killed(bare, monkeypatch):
    with local_cluster(2) as client:
        pids = list(client.run(os.getpid).values())
        sockets = [socket for pid in (os.getpid(), *pids) for socket in psutil.Process(pid).net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
        assert windsim.risk(BARE, scheduler=client.scheduler.address).to_dict() == bare
        after_batch(monkeypatch, 2, lambda: os.kill(pids[0], signal.SIGKILL))
        assert windsim.risk(BARE, scheduler=client).to_dict() == bare
        assert pids[0] not in client.run(os.getpid).values()


@pytest.fixture
def scheduler(tmp_path):
    """Start a scheduler on loopback. Without the site module, Python finds dask but no editable windsim."""
    processes = []

    def start(*flags):
        file, line = tmp_path / "scheduler.json", ["-m", "distributed.cli.dask_scheduler", "--no-dashboard"]
        line += ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
        env = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
        processes.append(subprocess.Popen([sys.executable, *flags, *line], cwd=tmp_path, env=env))
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        return json.loads(file.read_text())["address"], processes[0]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_scheduler_without_windsim_gets_a_message(scheduler):
    with pytest.raises(windsim.InputError, match="windsim is not installed on the scheduler"):
        windsim.risk(BARE, scheduler=scheduler("-S")[0])


@pytest.mark.slow
def test_a_lost_scheduler_gets_a_message(scheduler, monkeypatch):
    address, process = scheduler()
    monkeypatch.setattr("windsim.study.workers._CONNECT_SECONDS", 3)
    monkeypatch.setattr("windsim.study.workers._require_windsim", lambda _: threading.Timer(3, process.kill).start())
    with pytest.raises(windsim.InputError, match="lost the connection to the scheduler"):
        windsim.risk(BARE, scheduler=address)


@pytest.mark.usefixtures("bare")
def test_memory_does_not_grow_with_the_members():
    def peak(members):
        tracemalloc.start()
        windsim.risk(BARE, members=members)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # From 256 members on, the eighth of them that varies the defaults fills all 32 groups too.
    assert peak(1024) < 1.3 * peak(256)


def test_the_command_prints_json_and_leaves_no_checkpoint(bare, cli, tmp_path):
    limits = '[risk]\nramp_limits = { 10s = "10%" }\nwindow = "1min"\nwarm_up = "2min"\nbatch = 4\n'
    (tmp_path / "study.toml").write_text(limits + "reserve_quantile = 0.99\n")
    flags = ("--members", 32, "--turbines", 1, "--duration", "1h", "--no-tails", "--start", "2025-01-01", "--json")
    done = cli("risk", "study.toml", *flags, env={"WINDSIM_CACHE": str(tmp_path / "cache")})
    assert json.loads(done.stdout) == bare
    assert not list((tmp_path / "cache").glob("*.npz"))


def test_the_template_is_valid_with_every_key_switched_on(monkeypatch):
    lines = windsim.scenario_template("risk").splitlines()
    keys = (line.lstrip("# ") for line in lines if " = " in line.partition("  #")[0] or line.lstrip("# ")[:1] == "[")
    content = tomllib.loads("\n".join(keys))
    assert content.pop("demand")
    monkeypatch.setattr("windsim.study.workers.started", lambda *_: interrupt())
    with pytest.raises(KeyboardInterrupt):
        windsim.risk(content | {"models": []}, turbines=1)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"grid": {"inertai": 3}}, "did you mean 'inertia'"),
        ({"grid": {"inertia": -1}}, "grid.inertia must be"),
        ({"grid": {"load": "1GW", "share": 0.1}}, "keep one"),
        ({"battery": {"power": 0.2}}, "battery.power"),
        ({"battery": {"energy": "2MW"}}, "battery.energy"),
        ({"battery": {"ramp": "10%"}}, "battery.ramp"),
        ({"battery": {"delay": "2500ms"}}, "no multiple"),
        ({"risk": {"ramp_limits": {"2500ms": "5%"}}}, "risk.ramp_limits"),
        ({"risk": {"window": "2h"}}, "risk.window"),
        ({"sweep": {"parameter": "grid.inertia", "values": [2, "x"]}}, "sweep of grid.inertia"),
        ({"rare": {"event": "rocof"}}, "rare.event"),
        ({"sizing": {"event": "ramp_5s", "target": 0.01}}, "sizing.event"),
        ({"demand": {"unit": "MW"}}, "demand.file"),
    ],
)
def test_bad_scenarios_are_refused_before_they_run(changes, named):
    with pytest.raises(InputError, match=named):
        windsim.risk(BARE | changes)
