import json

import numpy as np
import pytest

from windsim import Farm, InputError, Layout, Simulation, Turbine, Wind, load_model, save_model
from windsim.io.models import ModelFile, to_json
from windsim.turbine import Tables

TABLES = Turbine.generic().replace(
    dynamics=Tables(np.eye(2) * 0.1, np.ones((2, 2)), np.array([0.0, 1]), np.array([0.0, 9]))
)
FARM = Farm.build(
    Layout.generate(3), [Turbine.generic(), TABLES, Turbine.generic().with_conversion("cubic")], [1, 0.9, 1.1]
)


@pytest.mark.parametrize(
    "model", [Wind(steady=True, hurst=1 / 3, monthly_share=None), Turbine.generic("generic-8mw"), FARM]
)
def test_a_model_comes_back_whole(tmp_path, model):
    save_model(model, tmp_path / "model.json")
    assert to_json(load_model(tmp_path / "model.json").model) == to_json(model)


def test_a_file_of_a_kind_wins_over_what_goes_with_another(tmp_path):
    save_model(ModelFile("farm", {"farm": FARM, "wind": Wind(mean_speed=6.0)}), tmp_path / "farm.json")
    alone = Simulation(model=tmp_path / "farm.json")
    assert (alone.wind.mean_speed, list(alone.farm.speed_factors)) == (6, [1, 0.9, 1.1])
    assert Simulation(model=[Wind(mean_speed=7.0), tmp_path / "farm.json"]).wind.mean_speed == 7


def test_a_model_with_nan_is_never_written(tmp_path):
    with pytest.raises(InputError, match=r"wind\.hurst"):
        save_model(Wind(hurst=np.nan), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda file: file.update(format_version=99), "upgrade windsim"),
        (lambda file: file.pop("format_version"), "no windsim model"),
        (lambda file: file.update(kind="wind"), "'parameters.wind' is missing"),
        (lambda file: file["parameters"]["turbine"].pop("curve"), "'turbine.curve' is missing"),
        (lambda file: file["parameters"]["turbine"].update(rated_kw=None), "turbine.rated_kw should hold numbers"),
        (lambda file: file["parameters"]["turbine"].update(rated_kw=[1, 2]), "turbine.rated_kw should be one number"),
        (lambda file: file["parameters"]["turbine"].update(colour=1), "unknown key 'turbine.colour'"),
        (lambda file: file["parameters"]["turbine"].update(curve={"type": "static"}), "turbine.curve cannot be"),
        (lambda file: file["parameters"]["turbine"].update(step="fast"), "turbine.step cannot be"),
        (lambda file: file["parameters"]["turbine"]["dynamics"].update(rate=[1.0]), "one rate and one noise"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, damage, words):
    path = tmp_path / "model.json"
    save_model(Turbine.generic(), path)
    content = json.loads(path.read_text())
    damage(content)
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"model.json: .*{words}"):
        load_model(path)
