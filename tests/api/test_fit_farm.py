from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windsim
from tests.surface import check_json
from windsim.errors import InputError
from windsim.farm import Farm, Layout, Outages
from windsim.io.models import load_model
from windsim.turbine import Turbine
from windsim.wind import Wind

FIXTURE = Path(__file__).parents[1] / "fixtures" / "models" / "v1" / "farm.json"
LAYOUT = Layout(("A", "B", "C", "D"), np.array([0.0, 400, 1500, 6000]), np.zeros(4), rated_kw=np.full(4, 2000.0))


@pytest.mark.slow
def test_a_farm_is_recovered_from_its_noisy_means(tmp_path, monkeypatch):
    monkeypatch.setattr("windsim.fit.farm.fitting._MOST_STEPS", 4e6)
    wind = Wind(mean_speed=7.0, weather_time=30_000.0, coherence_time=700.0, coherence_exponent=0.5, front_share=None)
    factors, stops = np.array([1.06, 1.0, 0.9, 1.04]), Outages(np.array([1 / 1e5]), np.array([4000.0]))
    farm = Farm.build(LAYOUT, Turbine.generic().with_conversion("static"), factors).replace(outages=stops)
    data = windsim.simulate(model=[wind, farm], duration="50d", dt="10min", step="15s", per_turbine=True, wakes=False)
    speeds = data.filter(like="wind_speed_").columns
    data[speeds] = (data[speeds] + np.random.default_rng(0).normal(0, 0.05, (len(data), 4))).abs()
    data.iloc[100:400, data.columns.get_loc("power_kw_B")] = np.nan

    options = {"output": tmp_path / "farm.json", "report": tmp_path / "farm.html", "freeze": ["turbulence_exponent"]}
    fitted = windsim.fit_farm(data, "wind_speed", "power_kw", layout=LAYOUT, steps=120, **options)
    found, found_wind = (load_model(tmp_path / "farm.json").parts[name] for name in ("farm", "wind"))
    np.testing.assert_allclose(found.speed_factors, factors, atol=0.015)
    assert found_wind.coherence_time == pytest.approx(700, rel=0.35)
    assert found_wind.coherence_exponent == pytest.approx(0.5, abs=0.15)
    assert found_wind.turbulence_exponent == Wind().turbulence_exponent
    assert found.outages.availability == pytest.approx(stops.availability, abs=0.02)
    assert found.outages.stop_rate.sum() == pytest.approx(1e-5, rel=0.35)
    at = np.array([5.0, 8, 10, 14])
    for turbine in found.turbines:
        np.testing.assert_allclose(turbine.curve(at), Turbine.generic().curve(at), atol=0.04)
    assert "turbine.dynamics" in fitted.to_dict()["defaults"]
    assert "Decay over distance" in (tmp_path / "farm.html").read_text()
    check_json("fit farm", fitted.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize("command", ["turbine", "farm"])
def test_deviations_beside_the_means_set_the_gusts(command):
    layout = LAYOUT.select([0, 2])
    site = {"layout": layout, "wakes": False, "duration": "8d", "dt": "2s", "per_turbine": True}
    fast = windsim.simulate(**site, turbulence_intensity=0.24)
    parts = []
    for name in layout.names:
        speed, power = (fast[f"{column}_{name}"].resample("10min") for column in ("wind_speed", "power_kw"))
        parts.append(pd.DataFrame({"id": name, "ws": speed.mean(), "ws_std": speed.std(), "p": power.mean()}))
    means, options = pd.concat(parts).reset_index(), {"rated_power": "2MW", "steps": 20}
    if command == "farm":
        fitted = windsim.fit_farm(means, "ws", "p", layout=layout, **options)
    else:
        fitted = windsim.fit_turbine(means, "ws", "p", **options)

    def gusts(wind):
        steady = windsim.simulate(model=wind, turbines=1, mean_wind=8, steady=True, duration="2d", dt="2s")
        return steady.wind_speed.diff(5).std()

    truth = gusts(Wind(turbulence_intensity=0.24))
    assert gusts(fitted.parts["wind"]) == pytest.approx(truth, rel=0.15)
    assert gusts(Wind()) < 0.7 * truth


def scada(rows=500, names="ABCD", power=lambda speed: 2 * speed**3):
    speed = 7 + np.random.default_rng(0).normal(0, 0.05, (len(names), rows)).cumsum(axis=1)
    times = pd.date_range("2024-01-01", periods=rows, freq="10min", tz="UTC")
    parts = [pd.DataFrame({"time": times, "id": n, "ws": u, "p": power(u)}) for n, u in zip(names, speed, strict=True)]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        (scada(rows=12), ("ws", "p"), "needs 6 h or more"),
        (scada(names="ABX"), ("ws", "p"), "`layout` has no row for 'X'"),
        (scada(names="A"), ("ws", "p"), "fit turbine|fewer than two"),
        (scada(), ("p", "ws"), "no wind speed"),
        (scada(), ("ws", "ws"), "different columns"),
        (scada(power=lambda speed: 0 * speed + 500), ("ws", "p"), "does not rise with the wind"),
        (scada(power=lambda speed: 0 * speed), ("ws", "p"), "never above zero"),
        (scada(power=lambda speed: 5 * speed**3), ("ws", "p"), "`unit`"),
    ],
)
def test_unusable_input_gets_a_message(data, columns, message):
    with pytest.raises(InputError, match=message):
        windsim.fit_farm(data, *columns, layout=LAYOUT)


def test_a_stored_fit_still_opens_and_runs():
    assert load_model(FIXTURE).model.outages.availability < 1
    run = windsim.simulate(model=FIXTURE, duration="1h", dt="10min", per_turbine=True)
    np.testing.assert_allclose(run.filter(like="power_kw_").sum(axis=1), run["power_kw"], rtol=1e-4, atol=0.01)
    assert run["wind_speed"].min() > 0
