"""A bare run has tails and wakes, the switches turn them off, and no wake loss counts twice."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from tests.released.runs import STORED, model, record
from windsim import Farm, Layout, Simulation, Turbine, Wind
from windsim.wind.model import NO_TAILS

PAIR = Layout(("A", "B"), [0, 400], [0, 0])
MEANS = record("10min", 6, 5, speed=(8, 1), direction=(270, 5), u=(6, 1), v=(1, 1), ws_A=(8, 1), ws_B=(7, 1))[:5]
PLANTS = Layout(("A", "B"), [0, 9000], [0, 0], capacity_kw=[6000, 4000])
WITH_WAKES = STORED / "0.2.0" / "farm.json"


def tails_of(wind):
    return {name: getattr(wind, name) for name in NO_TAILS}


def rise_factor(run):
    return run.farm.turbines[0].dynamics.rise_factor


@pytest.mark.parametrize("options", [{}, {"tails": True, "wakes": True}, {"model": [Wind(), Turbine.generic()]}])
def test_a_bare_run_has_tails_and_wakes(options):
    run = Simulation(**options)
    assert tails_of(run.wind) == tails_of(Wind())
    assert None not in tails_of(run.wind).values()
    assert rise_factor(run) > 1
    assert run.farm.has_wakes


@pytest.mark.parametrize("given", [None, [Wind(), Farm.build(PAIR, Turbine.generic())]])
def test_the_switches_turn_them_off(given):
    assert Simulation(model=given).farm.has_wakes
    run = Simulation(model=given, tails=False, wakes=False)
    assert tails_of(run.wind) == NO_TAILS
    assert rise_factor(run) is None
    assert not run.farm.has_wakes


def test_a_farm_model_knows_its_turbines_in_a_layout():
    own = Simulation(model=WITH_WAKES).farm
    order = [2, 0, 1]
    layout = Layout((*np.array(own.names)[order], "new"), [*own.x[order], 5000], [*own.y[order], 5000])
    placed = Simulation(model=WITH_WAKES, layout=layout).farm
    np.testing.assert_allclose(placed.speed_factors, [*own.speed_factors[order], 1])
    curves = [[farm.turbines[kind].curve.power for kind in farm.type_of_site] for farm in (placed, own)]
    assert np.ptp(curves[1], axis=0).max() > 0
    np.testing.assert_array_equal(curves[0], np.array(curves[1])[[*order, 0]])


def test_the_flags_reach_the_run(cli):
    def summary(*flags):
        return json.loads(cli("simulate", "--turbines", 2, "--duration", "10min", "--json", *flags).stdout)

    bare = summary()
    assert bare["wakes"]
    assert summary("--tails", "--wakes") == bare
    plain = summary("--no-tails")
    assert bare["tails"] and not plain["tails"]
    assert plain["ramps"] != bare["ramps"]
    assert not summary("--no-wakes")["wakes"]


@pytest.mark.parametrize("command", ["simulate", "risk"])
def test_a_template_leaves_both_to_the_defaults(command):
    lines = windsim.scenario_template(command).splitlines()
    assert not [line for line in lines if line.startswith(("tails", "wakes"))]


def test_tails_that_were_fitted_or_given_stay(caplog):
    run = Simulation({"wind": {"skewness": 0.2}}, model=Wind(gust_ceiling=5.0), tails=False, turbines=1)
    assert tails_of(run.wind) == NO_TAILS | {"skewness": 0.2, "gust_ceiling": 5.0}
    assert "keeps its own gust_ceiling" in caplog.text
    assert Wind.regional().without_tails().front_share == 0.15


def test_the_gaussian_model_has_no_tails():
    run = Simulation(gaussian=True, turbines=1)
    assert tails_of(run.wind) == tails_of(Wind.iec()) == NO_TAILS
    assert rise_factor(run) is None


@pytest.mark.parametrize(
    "options",
    [
        {"turbines": 1},
        {"region": {"plants": 2, "capacity": "8MW"}},
        {"layout": PLANTS},
        {"model": Farm.build(Layout.region(plants=3), Turbine.generic())},
        {"model": model("cascade")},
        {"model": model("power")},
        {"solar_capacity": "1MW"},
        {"wind": MEANS, "column": "speed"},
    ],
    ids=["one turbine", "region", "plants", "farm of plants", "cascade", "power", "solar", "one measured turbine"],
)
def test_a_plant_that_cannot_have_wakes_has_none_in_silence(options, caplog):
    farm = Simulation(**options).farm
    assert farm is None or not farm.has_wakes
    assert "wake" not in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"wind": MEANS, "column": "speed", "direction_column": "direction"},
        {"wind": MEANS, "column": "hypot(u,v)"},
        {"wind": MEANS[["u", "v"]]},
    ],
)
def test_a_measured_wind_with_a_direction_has_wakes(options):
    assert Simulation(layout=PAIR, **options).farm.has_wakes


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"column": "speed"}, "gives no direction"),
        ({"column": "ws_*", "direction_column": "direction"}, "measured at each turbine"),
    ],
)
def test_other_measured_winds_have_wakes_only_on_request(options, reason, caplog):
    assert not Simulation(wind=MEANS, layout=PAIR, **options).farm.has_wakes
    assert "wakes are left out" in caplog.text and reason in caplog.text
    assert Simulation(wind=MEANS, layout=PAIR, wakes=True, **options).farm.has_wakes


def test_the_speeds_of_a_grid_are_undisturbed():
    places = {"time": pd.date_range("2025-01-01", periods=6, freq="1h"), "latitude": [50, 51], "longitude": [10, 11]}
    values = 5 + np.random.default_rng(0).random((6, 2, 2))
    grid = xr.Dataset({name: (tuple(places), values, {"units": "m/s"}) for name in ("u100", "v100")}, places)
    assert Simulation(wind=grid, layout=PAIR, location="50.5,10.5", step="1min").farm.has_wakes


def test_a_farm_does_not_add_its_wakes_to_the_wind_of_its_own_turbines():
    farm = Farm.build(PAIR, Turbine.generic())
    assert not Simulation(model=farm, wind=MEANS, column="ws_*", direction_column="direction").farm.has_wakes
    assert Simulation(model=farm, wind=MEANS, column="speed").farm.has_wakes


def test_a_farm_that_was_fitted_without_wakes_does_not_get_them_again(caplog):
    assert Simulation(model=WITH_WAKES).farm.has_wakes
    assert not Simulation(model=model("farm")).farm.has_wakes
    assert not Simulation(model=model("farm"), turbines=2).farm.has_wakes
    assert "wake" not in caplog.text
    assert not Simulation(model=model("farm"), wakes=True).farm.has_wakes
    assert "hold their loss already" in caplog.text
    assert Simulation(model=model("farm"), turbines=2, wakes=True).farm.has_wakes
    assert "these wakes add to it" in caplog.text


def test_a_stage_keeps_the_direction_of_each_turbine():
    class Sector(windsim.Stage):
        needs = ("turbine_power_kw", "turbine_wind_direction")
        gives = ("turbine_power_kw",)

        def respond(self, state, signals, step):
            return state, {"turbine_power_kw": signals["turbine_power_kw"] * (signals["turbine_wind_direction"] > 0)}

    assert not Simulation(layout=PAIR, direction=True, stages=[Sector()]).farm.has_wakes


def test_turbines_at_one_place_still_run(caplog):
    power = windsim.simulate({"farm": {"spacing": 0}}, turbines=2, duration="10min").power_kw
    assert np.isfinite(power).all()
    assert "too close for the wake model" in caplog.text


def test_evaluate_takes_a_fresh_wind():
    run = Simulation(turbines=2, duration="2min", dt="4s", step="4s")
    np.testing.assert_allclose(run.evaluate(wind=Wind())["power_kw"], run.evaluate()["power_kw"], rtol=1e-3)


def test_the_scenario_in_an_output_keeps_them_off(tmp_path):
    Simulation(turbines=2, duration="10min", tails=False, wakes=False).write(tmp_path / "run.nc")
    stored = xr.load_dataset(tmp_path / "run.nc", engine="h5netcdf")
    again = Simulation(json.loads(stored.attrs["scenario"]))
    assert tails_of(again.wind) == NO_TAILS
    assert not again.farm.has_wakes
    np.testing.assert_allclose(again.to_frame().power_kw, stored.power_kw.squeeze(), rtol=1e-6)
