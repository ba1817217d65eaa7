"""What identifies a study."""

import shutil

import jax.numpy as jnp

import windsim
from tests.released.runs import model, record
from windsim.api.simulate import described
from windsim.scenario.commands import RiskOptions
from windsim.scenario.risk import RiskScenario
from windsim.study import checkpoint
from windsim.study.study import Study

BASE = {"members": 4, "duration": "20min", "farm": {"turbines": 1}}


def identity(changes=None, **options):
    return Study(*described(RiskScenario, BASE | (changes or {}), RiskOptions(**options))).identity()


class Cap(windsim.Stage):
    limit_kw: float

    def respond(self, state, signals, step):
        return state, {"power_kw": jnp.minimum(signals["power_kw"], self.limit_kw)}


class Renamed(windsim.Stage):
    limit_kw: float

    def respond(self, state, signals, step):
        return state, {"power_kw": jnp.minimum(signals["power_kw"], self.limit_kw)}


class Floor(windsim.Stage):
    limit_kw: float

    def respond(self, state, signals, step):
        return state, {"power_kw": jnp.maximum(signals["power_kw"], self.limit_kw)}


def test_names_releases_and_questions_play_no_part(tmp_path, monkeypatch):
    before = identity()
    monkeypatch.setattr(windsim, "__version__", "99.0")
    assert identity({"seed": 0, "dt": "1s", "risk": {"reserve_quantile": 0.9}}) == before
    moved = shutil.copy(model("turbine"), tmp_path / "other-name.json")
    assert identity({"models": [moved]}) == identity(model=model("turbine")) != before
    assert identity(stages=[Cap(100.0)]) == identity(stages=[Renamed(100.0)])


def test_all_that_changes_a_tally_changes_the_identity(monkeypatch):
    winds = [record("2s", 600, gap, wind_speed=(8, 1)) for gap in (5, 6)]
    found = [
        identity(),
        *map(identity, [{"seed": 1}, {"members": 8}, {"dt": "2s"}, {"battery": {}}, {"wind": {"hurst": 0.3}}]),
        *map(identity, [{"turbine": {"noise": "gaussian"}}, {"risk": {"batch": 2}}, {"grid": {"inertia": 3}}]),
        *map(identity, [{"tails": False}, {"farm": {"turbines": 2}}, {"farm": {"turbines": 2, "wakes": False}}]),
        *(identity(stages=[stage]) for stage in (Cap(100.0), Cap(200.0), Floor(100.0))),
        *(identity(wind=wind) for wind in winds),
    ]
    monkeypatch.setattr(checkpoint, "FORMAT", checkpoint.FORMAT + 1)
    assert len({*found, identity()}) == len(found) + 1
