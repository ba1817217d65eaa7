"""Every option with every kind of generator: it changes the result, or it is refused."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim.scenario.loading import keys_of, table_of
from windsim.scenario.schema import Scenario

MODELS = Path(__file__).parents[1] / "fixtures" / "models" / "v1"
LAYOUT = "name,x,y\nA,0,0\nB,700,100\nC,100,900\n"

VALUES = {
    "step": "500ms",
    "fast_means": True,
    "direction": True,
    "tails": False,
    "gaussian": True,
    "farm.turbines": 2,
    "farm.layout": "other.csv",
    "farm.arrangement": "row",
    "farm.spacing": 300.0,
    "farm.turbines_per_plant": 2,
    "farm.stops": True,
    "farm.losses": "3%",
    "farm.location": [40.0, 3.0],
    "turbine.name": "generic-5mw",
    "turbine.rated_power": "3MW",
    "turbine.conversion": "static",
    "turbine.noise": "gaussian",
    "turbine_types": {"x": {"name": "generic-5mw"}},
    "wind.mean_speed": 7.0,
    "wind.turbulence_intensity": 0.2,
    "wind.intermittency": 0.08,
    "wind.steady": True,
    "wind.iec_class": "A",
    "wakes": {"direction_offset": 20.0},
    "air.altitude": 1000.0,
    "air.temperature": 35.0,
    "air.pressure": 900.0,
    "profile.reference_height": 40.0,
    "profile.law": "monin-obukhov",
    "profile.shear_exponent": 0.1,
    "profile.roughness_length": 0.1,
    "profile.obukhov_length": 100.0,
    "solar.latitude": 30.0,
    "solar.longitude": 30.0,
    "solar.pv.tilt": 60.0,
    "solar.sky": "overcast",
    "solar.process": "jump-diffusion",
    "solar.capacity": "200kW",
    "solar.blocks": 2,
    "solar.spacing": 300.0,
    "solar.layout": "layout.csv",
    "measured.time_column": "nothing",
    "measured.id_column": "nothing",
    "measured.timezone": "Europe/Berlin",
    "measured.stamps": "end",
    "measured.interval": "2min",
    "measured.unit": ["knots"],
    "measured.column": "other",
    "measured.std_column": "nothing",
    "measured.direction_column": "nothing",
    "measured.temperature_column": "nothing",
    "measured.pressure_column": "nothing",
    "measured.reference_column": "nothing",
    "measured.power_column": "nothing",
    "measured.forecast_column": "nothing",
    "measured.capacity": "7MW",
    "measured.scale": 2.0,
}

ELSEWHERE = {
    "of the run or the connection": "start duration dt members seed per_turbine control connection battery grid",
    "that choose the generators": "models generators farm.region measured.file measured.reference measured.power_file",
    "that act only on a file that needs them": "screen measured.encoding measured.dayfirst",
    "that are on by default": "farm.wakes",
}


def test_no_key_is_forgotten():
    others = [key for listed in ELSEWHERE.values() for key in listed.split()]
    for keyword in keys_of(Scenario):
        assert keyword.key in VALUES or any(f"{keyword.key}.".startswith(f"{key}.") for key in others), keyword.key


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("options"), np.random.default_rng(0)
    (folder / "layout.csv").write_text(LAYOUT)
    (folder / "other.csv").write_text(LAYOUT.replace("700", "400"))
    for name, interval, level in (("wind_speed", "1s", 8), ("ghi", "1min", 500), ("power_kw", "1min", 900)):
        times = pd.date_range("2025-06-01T10:00", periods=240, freq=interval, name="time")
        pd.DataFrame({name: level * (1 + 0.1 * random.standard_normal(240))}, times).to_csv(folder / f"{name}.csv")
    return folder


PLACE = {"latitude": 50.0, "longitude": 10.0}
KINDS = {
    "farm": {"kind": "wind", "farm": {"turbines": 3}},
    "farm on a layout": {"kind": "wind", "farm": {"layout": "layout.csv"}},
    "turbine on its wind": {"kind": "wind", "measured": {"file": "wind_speed.csv"}},
    "park": {"kind": "solar", "solar": PLACE},
    "park on its irradiance": {"kind": "solar", "solar": PLACE, "measured": {"file": "ghi.csv"}},
    "measured power": {"kind": "power", "measured": {"power_file": "power_kw.csv", "capacity": "2MW"}},
    "fitted power": {"kind": "power", "models": [MODELS / "power.json"]},
}


@cache
def result(kind, key=None):
    generator = {name: dict(table) if isinstance(table, dict) else table for name, table in KINDS[kind].items()}
    scenario = {"duration": "4min", "dt": "1s", "seed": 3, "generators": {"it": generator}}
    if "measured" not in generator:
        scenario["start"] = "2025-06-01T10:00"
    if key is not None:
        table, last = table_of(
            scenario if key in Scenario.model_fields.keys() - {"turbine_types", "wakes"} else generator, key
        )
        table[last] = VALUES[key]
    return windsim.simulate(scenario)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_option_changes_the_result_or_is_refused(kind, folder, monkeypatch, caplog):
    monkeypatch.chdir(folder)
    ignored = []
    for key in VALUES:
        caplog.clear()
        try:
            if result(kind, key).equals(result(kind)) and not (key == "tails" and "change nothing" in caplog.text):
                ignored.append(key)
        except windsim.InputError:
            continue
    # A generator may always say where it stands, though that counts only beside others.
    assert set(ignored) <= ({"farm.location"} if KINDS[kind]["kind"] != "solar" else set())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stops": True}, "needs a farm model that holds stops"),
        ({"location": (50, 10)}, "places a solar park"),
        ({"timezone": "Asia/Tokyo"}, "describes measurements"),
        ({"gaussian": True, "intermittency": 0.08}, "no bursts"),
        ({"power": "power_kw.csv", "wakes": True}, "is for wind turbines"),
        ({"power": "power_kw.csv", "step": "1s"}, "does nothing to measured power"),
        ({"power": "power_kw.csv", "location": (50, 10)}, "places one of several"),
        ({"power": "power_kw.csv", "fast_means": True}, "takes long steps anyway"),
        ({"wind": "wind_speed.csv", "model": MODELS / "wind.json"}, "this file's own drive the turbine"),
    ],
)
def test_the_short_form_refuses_them_too(options, message, folder, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(windsim.InputError, match=message):
        windsim.Simulation(duration="4min", **options)
