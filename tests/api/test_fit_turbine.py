import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import windsim
from tests.fit.turbines import RATED_KW, record, true_curve
from tests.surface import check_json
from windsim.errors import InputError

QUICK = {"method": "kramers-moyal", "fit_wind": False, "rated_power": RATED_KW}


def frame(seed=0):
    speed, power = record(hours=8, seed=seed)
    return pd.DataFrame({"time": pd.date_range("2024-05-01", periods=speed.size, freq="2s"), "ws": speed, "p": power})


def test_the_command_writes_a_model_that_simulate_runs(cli, tmp_path):
    frame().assign(p=lambda table: table.p / 1000).to_csv(tmp_path / "a.csv", index=False)
    windsim.save_model(windsim.Wind(mean_speed=6.5), tmp_path / "wind.json")
    flags = "--wind-column ws --power-column p --unit p=MW --method kramers-moyal --wind-model wind.json"
    done = cli("fit", "turbine", "a.csv", *flags.split(), "-o", "m.json", "--report", "r.html", "--json")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    check_json("fit turbine", result)
    assert result["rated_kw"] == pytest.approx(RATED_KW, rel=0.01) and "outside that range" in done.stderr
    assert result["scorecards"]["power, held out"]["mean"]["value"] == pytest.approx(1, abs=0.02)
    assert windsim.load_model(tmp_path / "m.json").parts["wind"].mean_speed == 6.5
    assert "Power curve" in (tmp_path / "r.html").read_text()
    other = frame(seed=1)
    run = windsim.simulate(wind=other, column="ws", model=tmp_path / "m.json")
    assert run.power_kw.mean() == pytest.approx(other.p.mean(), rel=0.02)
    assert np.corrcoef(run.power_kw, other.p)[0, 1] > 0.98


def test_long_format_pools_the_turbines_or_picks_one():
    long = pd.concat([frame().assign(turbine="A"), frame(seed=1).assign(turbine="B")])
    pooled, single = (windsim.fit_turbine(long, "ws", column, **QUICK) for column in ("p", "p:B"))
    assert pooled.fitted_on["ids"] == ["A", "B"] and any("pooled" in notice for notice in pooled.notices)
    alone = windsim.fit_turbine(frame(seed=1), "ws", "p", **QUICK)
    np.testing.assert_allclose(single.model.dynamics.drift, alone.model.dynamics.drift)
    with pytest.raises(InputError, match="sum over turbines"):
        windsim.fit_turbine(long, "ws", "p:total", **QUICK)


def test_a_users_loss_optimiser_and_frozen_parameters_are_used():
    def loss(turbine, batch):
        return jnp.log(turbine.dynamics.rotor_time / 7) ** 2 + (turbine.forcing.spread - 1) ** 2

    options = {"loss": loss, "optimizer": optax.sgd(0.2), "freeze": ["curve", "forcing"], "steps": 30}
    fitted = windsim.fit_turbine(frame(), "ws", "p", unit="p=kW", fit_wind=False, **options)
    assert fitted.model.dynamics.rotor_time == pytest.approx(7, rel=0.01)
    assert fitted.model.forcing.spread == 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "likelyhood"}, "did you mean 'likelihood'"),
        ({"hold_out": 0.9}, "`hold_out`"),
        ({"steps": 0}, "`steps`"),
        ({"method": "kramers-moyal", "steps": 5}, "no gradient steps"),
        ({"output": "m.csv"}, "JSON"),
        ({"rated_power": "2050"}, "`rated_power`"),
        ({"wind_model": windsim.load_model(Path(__file__).parents[1] / "fixtures/models/v1/turbine.json")}, "without"),
    ],
)
def test_bad_options_are_refused_before_the_file_is_read(options, message):
    with pytest.raises(InputError, match=message):
        windsim.fit_turbine("absent.csv", "ws", "p", **options)


def test_a_model_file_of_version_1_opens_and_runs():
    wind = frame()
    run = windsim.simulate(wind=wind, column="ws", model=Path(__file__).parents[1] / "fixtures/models/v1/turbine.json")
    assert run.power_kw.mean() == pytest.approx(RATED_KW * true_curve(wind.ws).mean(), rel=0.02)
