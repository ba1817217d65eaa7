"""A user's own stage runs alike wherever a plant runs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import windsim
from tests.checks import assert_agrees
from tests.released.runs import SHORT, STUDY, record
from windsim.engine import runner


class Cap(windsim.Stage):
    limit_kw: float

    def respond(self, state, signals, step):
        return state, {"power_kw": jnp.minimum(signals["power_kw"], self.limit_kw)}


class SlowRise(windsim.Stage):
    kw_per_second: float

    gives = ("power_kw", "curtailed_kw")

    def start(self, signals, step):
        return signals["power_kw"][0]

    def respond(self, state, signals, step):
        def one_step(before, available):
            return (jnp.minimum(available, before + self.kw_per_second * step),) * 2

        state, power = jax.lax.scan(one_step, state, signals["power_kw"])
        return state, {"power_kw": power, "curtailed_kw": signals["power_kw"] - power}


class Loss(windsim.Stage):
    share: float = windsim.parameter("", "share of the power that is lost", low=0, high=1)

    holds_for_means = True

    def respond(self, state, signals, step):
        return state, {"power_kw": (1 - self.share) * signals["power_kw"]}


class Shelter(windsim.Stage):
    factors: np.ndarray

    needs = gives = ("turbine_wind_speed",)

    def respond(self, state, signals, step):
        return state, {"turbine_wind_speed": signals["turbine_wind_speed"] * self.factors}


class Probe(windsim.Stage):
    needs = ("power_kw", "noise", "time_of_day")
    gives = ("normal", "seconds")

    def respond(self, state, signals, step):
        return state, {"normal": signals["noise"], "seconds": signals["time_of_day"] + 0 * signals["power_kw"]}


FARM = {"turbines": 4, "members": 2, "duration": "20min", "seed": 7}


def test_a_cap_is_the_same_in_simulate_risk_and_the_search_for_rare_events():
    plant = {key: STUDY[key] for key in ("start", "members", "duration", "seed", "farm")}
    free, capped = (windsim.simulate(plant, stages=stages).power_kw for stages in ([], [Cap(100.0)]))
    np.testing.assert_allclose(capped, np.minimum(free, 100), rtol=1e-5)
    assert free.max() > 1000

    rare = {"event": "ramp_down_10s", "probability": 0.02, "replicates": 2, "chains": 8, "moves": 1}
    result = windsim.risk(plant | {"risk": STUDY["risk"], "rare": rare}, stages=[Cap(100.0)])
    found = result.metrics["value"]
    assert found["mean_power"] == pytest.approx(capped.to_numpy().reshape(16, -1)[:, 120:].mean(), rel=1e-5)
    assert 0 < found["rare_level"] <= 100
    assert 0 < result.examples["power_kw"].max() <= 100


def test_a_battery_is_sized_for_the_plant_behind_the_stage():
    study = {key: STUDY[key] for key in ("members", "duration", "seed", "farm", "risk")}
    study["sizing"] = {"event": "ramp_10s", "target": 0.01, "steps": 2}
    assert windsim.risk(study, stages=[Cap(99.0)]).to_dict()["sizing"]["power_kw"] == 0  # the limit is 100 kW
    assert windsim.risk(study).to_dict()["sizing"]["power_kw"] > 0


@pytest.mark.slow
def test_workers_run_a_stage_that_they_cannot_import():
    class Local(windsim.Stage):
        limit_kw: float
        sign: int = windsim.static(default=1)

        def respond(self, state, signals, step):
            return state, {"power_kw": self.sign * jnp.minimum(signals["power_kw"], self.limit_kw)}

    study = {key: STUDY[key] for key in ("members", "duration", "seed", "farm", "risk")}
    there, here = windsim.risk(study, stages=Local(500.0), workers=1), windsim.risk(study, stages=Cap(500.0))
    assert there.to_dict() == here.to_dict()


def test_a_state_is_carried_from_block_to_block_and_a_new_signal_is_an_output(tmp_path):
    run = windsim.Simulation(stages=[SlowRise(2.0)], **FARM)
    free, limited = windsim.simulate(**FARM).power_kw, run.to_frame()
    assert limited.power_kw.groupby("member").diff().max() < 2.01 < 20 < free.groupby("member").diff().max()
    np.testing.assert_allclose(limited.power_kw + limited.curtailed_kw, free, rtol=1e-5)
    pieces = [block.values["power_kw"] for block in runner.blocks(run.pipeline, run.run, runner.Shape(2, 512))]
    np.testing.assert_allclose(np.hstack(pieces).ravel(), limited.power_kw, rtol=1e-4)
    run.write(tmp_path / "out.nc")
    assert windsim.read(tmp_path / "out.nc").units["curtailed_kw"] == "kW"


def test_a_stage_on_the_wind_acts_before_the_turbines_whatever_its_place_in_the_list():
    factors = np.array([1.0, 1.0, 1.0, 0.7])
    options = FARM | {"wakes": False, "per_turbine": True}
    sheltered = windsim.simulate(stages=[Cap(1e9), Shelter(factors)], **options)
    farm = windsim.Simulation(**options).farm.replace(speed_factors=factors)
    expected = windsim.simulate(model=farm, **options | {"turbines": None})
    np.testing.assert_allclose(sheltered, expected, rtol=1e-3, atol=0.1)


def test_noise_and_the_time_of_day_reach_a_stage():
    found = windsim.simulate(stages=[Probe()], start="2025-03-01T23:50:00Z", **FARM)
    np.testing.assert_array_equal(found.seconds[0], (85_800.5 + np.arange(1200)) % 86_400)
    assert_agrees(found.normal, 0)
    assert_agrees(found.normal**2, 1)
    assert_agrees(found.normal[0].to_numpy() * found.normal[1].to_numpy(), 0)


def test_a_stage_with_memory_runs_through_a_gap():
    found = windsim.simulate(wind=record("2s", 300, 100, wind_speed=(8, 1)), stages=[SlowRise(2.0)])
    assert [np.flatnonzero(found[name].isna()).tolist() for name in found] == [[100]] * 3


def test_fast_means_run_only_stages_that_hold_for_means():
    long = {"turbines": 4, "duration": "1d", "dt": "10min", "fast_means": True}
    with pytest.raises(windsim.InputError, match="no stage of your own but"):
        windsim.Simulation(stages=[Cap(100.0)], **long)
    assert not windsim.Simulation(stages=[Cap(100.0)], turbines=12, duration="1y", dt="10min").fast_means
    np.testing.assert_allclose(
        windsim.simulate(stages=[Loss(0.1)], **long).power_kw, 0.9 * windsim.simulate(**long).power_kw, rtol=1e-5
    )


def stage(result, **members):
    return type("Mine", (windsim.Stage,), {"respond": lambda self, state, signals, step: result(signals), **members})()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (Cap, "instances of subclasses"),
        (Cap("100kW"), "no number or array"),
        (Loss(1.5), "Loss.share must be"),
        (Loss("10%"), "Loss.share must be a number"),
        (stage(lambda signals: (None, {"power_kw": signals["wind_speed"]})), "add that name"),
        (stage(lambda signals: (None, {"power_kw": jnp.log(signals["power_kw"] - 1e9)})), "NaN or infinity"),
        (stage(None, needs=("power",)), "did you mean 'power_kw'"),
        (stage(None, needs="power_kw"), "must be tuples"),
        (stage(None, gives=("turbine_wind_speed",)), "cannot read a later signal"),
        (stage(lambda signals: signals), "its state and a dict"),
        (stage(lambda signals: (1.0, signals)), "define start"),
        (stage(lambda signals: (None, {"power": signals["power_kw"]})), "exactly its `gives`"),
        (stage(lambda signals: (None, {"power_kw": signals["power_kw"][1:]})), r"must be \(time, members\)"),
    ],
)
def test_a_faulty_stage_gets_a_message(wrong, message):
    with pytest.raises(windsim.InputError, match=message):
        windsim.simulate(stages=[wrong], **FARM | SHORT)


def test_a_study_does_not_take_a_stages_nan_for_a_gap():
    broken = stage(lambda signals: (None, {"power_kw": jnp.sqrt(signals["power_kw"] - 3000)}))
    with pytest.raises(windsim.InputError, match="NaN or infinity"):
        windsim.risk(turbines=4, duration="1h", members=4, stages=[broken])
