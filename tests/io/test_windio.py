from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from windsim import InputError, Simulation, read_layout, read_turbine

CURVE = """name: small
hub_height: 70
rotor_diameter: 60
performance:
  power_curve:
    power_wind_speeds: [3, 12, 22, 22.01]
    power_values: [1e5, 1.0e+6, 1000000, 0]
"""
RATED = """name: large
hub_height: 100
rotor_diameter: 120
performance: {rated_power: 3e6, rated_wind_speed: 10, cutin_wind_speed: 4, cutout_wind_speed: 24}
"""
FARM = """layouts:
  - coordinates: {x: [0, 500, 1000], y: [0, 0, 300]}
    turbine_types: [1, 0, 1]
    turbine_identifiers: [007, NO, C]
turbine_types:
  0: !include parts/small.yaml
  1: !include parts/large.yaml
"""


@pytest.fixture
def write(tmp_path):
    def written(text, name="farm.yaml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    written(CURVE, "parts/small.yaml")
    written(RATED, "parts/large.yaml")
    return written


def kilowatts(turbine, speeds):
    curve = turbine.curve
    power = np.interp(speeds, np.arange(len(curve.power)) * curve.spacing, curve.power)
    return turbine.rated_kw * power * (np.asarray(speeds) <= turbine.cut_out.speed)


def test_a_power_curve_in_watts(write):
    turbine = read_turbine(write(CURVE))
    np.testing.assert_allclose(kilowatts(turbine, [2.5, 3, 7.5, 21.9, 22.1]), [0, 100, 550, 1000, 0], atol=0.01)
    assert (turbine.rotor_diameter, turbine.hub_height) == (60, 70)


def test_rated_values(write):
    np.testing.assert_allclose(
        kilowatts(read_turbine(write(RATED)), [4, 7, 10, 23, 25]), [0, 375, 3000, 3000, 0], atol=0.01
    )


def test_a_curve_of_power_coefficients(write):
    text = "rotor_diameter: 100\nperformance:\n  generator_efficiency: 0.9\n  Cp_curve:\n"
    turbine = read_turbine(write(text + "    Cp_wind_speeds: [4, 10, 20]\n    Cp_values: [0.4, 0.4, 0.05]\n"))
    expected = 0.9 * 0.5 * 1.225 * np.pi * 50**2 * 0.4 * np.array([0, 7, 10, 10]) ** 3 / 1e3
    np.testing.assert_allclose(kilowatts(turbine, [3, 7, 10, 15]), expected, rtol=1e-6)


@pytest.mark.parametrize("limits", ["  cut_out_wind_speed: 21", "control:\n  supervisory: {Vin: 3, Vout: 21}"])
def test_a_design_without_a_curve(write, limits, caplog):
    turbine = read_turbine(write(f"assembly:\n  rated_power: 5.e+6\n  rotor_diameter: 126\n{limits}\n"))
    np.testing.assert_allclose(kilowatts(turbine, [2, 20, 22]), [0, 5000, 0], atol=1)
    assert "no power curve" in caplog.text


def test_a_farm_uses_the_files_turbines_unless_one_is_chosen(write):
    write(FARM)
    system = write("site: !include absent.nc\nwind_farm: !include ../farm.yaml\n", "systems/system")
    farm = Simulation(layout=system, mean_wind=8).farm
    assert farm.names == ("007", "NO", "C") and list(farm.y) == [0, 0, 300]
    assert list(farm.capacity_kw) == [3000, 1000, 3000] and list(farm.hub_heights) == [100, 70, 100]
    assert kilowatts(farm.turbines[farm.type_of_site[1]], [7.5]) == pytest.approx(550)
    assert Simulation(layout=system, mean_wind=8, turbine=system.parents[1] / "parts/small.yaml").capacity_kw == 3000


@pytest.mark.parametrize(
    "layouts",
    [
        "{coordinates: {x: [0, 500], y: [0, 0]}}",
        "[{coordinates: {x: [0, 500], y: [0, 0]}}, {coordinates: {x: [9], y: [9]}}]",
        "{initial_layout: {coordinates: {x: [0, 500], y: [0, 0]}}}",
        "{coordinates: {x: [0, 0.5], y: [0, 0], crs: +proj=utm +zone=32 +units=km}}",
        "{coordinates: {x: [8, 8.008993], y: [60, 60], crs: 'EPSG:4326'}}",
        "{old: &old {coordinates: {x: [0, 500], y: [0, 0]}}, <<: *old}",
    ],
)
def test_forms_of_one_layout(write, layouts):
    layout = read_layout(write(f"layouts: {layouts}\nturbines: !include parts/small.yaml\n"))
    assert layout.distances()[0, 1] == pytest.approx(500, abs=0.1) and list(layout.rated_kw) == [1000, 1000]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0, 0, 300", "0, 300", "line 2: coordinates hold 3 values of x and 2 of y"),
        ("500", "5OO", "line 2: entry 2 of x is '5OO'"),
        ("500", ".nan", "no number"),
        ("[1, 0, 1]", "[1, 2, 1]", "line 3: entry 2 of turbine_types is '2'"),
        ("[1, 0, 1]", "[1, 0]", "2 entries for 3 positions"),
        ("    turbine_types: [1, 0, 1]\n", "", "which of the 2 turbines stands where"),
        ("NO", "C", "'C' is given to several sites"),
        ("  1:", "  0:", "line 7: '0' is given twice"),
        ("parts/small", "absent", "line 6: 0 includes .*does not exist"),
        ("300]}", "300}", "line 2: not valid YAML"),
        ("layouts", "layout", "has no 'layouts'"),
        (FARM, "!include farm.yaml", "include one another"),
        (FARM, "- " * 2000, "not YAML that windsim can read"),
        (FARM, "", "is empty"),
        (FARM, "just words", "must hold keys"),
    ],
    ids=lambda value: value[:20],
)
def test_damaged_farms(write, old, new, words):
    with pytest.raises(InputError, match=words):
        read_layout(write(FARM.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RATED.replace("3e6", "3000"), "wants powers in W"),
        (RATED.replace("rated_wind_speed: 10", "rated_wind_speed: 3"), "rated_wind_speed is 3"),
        (RATED.replace("rated_wind_speed: 10,", ""), "needs a power_curve"),
        (CURVE.replace(", 0]", "]"), "4 wind speeds and 3 values"),
        (CURVE.replace("[3, 12", "[12, 12"), "two values at 12"),
        (FARM, "2 types of turbine"),
    ],
    ids=lambda value: value[:12],
)
def test_damaged_turbines(write, text, words):
    with pytest.raises(InputError, match=words):
        read_turbine(write(text))


def test_tags_run_no_code(write, tmp_path):
    with pytest.raises(InputError):
        read_layout(write(f"layouts: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']"))
    assert not (tmp_path / "made").exists()


def test_a_specification_with_shares_of_rated_power(write):
    curve = write("Wind Speed [m/s],Power [-],\n3,0.1,\n12,1,\n16,1,\n", "shares.csv")
    sheet = "rated_power: 90 #kW\ncut_out_wind_speed: 17\nhub_height: [22, 37]\npower_curve_file: Small/shares.csv\n"
    turbine = read_turbine(write(sheet))
    np.testing.assert_allclose(kilowatts(turbine, [3, 16.5, 18]), [9, 90, 0])
    assert turbine.hub_height == 37 and read_turbine(curve).rated_kw == 2000


def test_the_example_farms_of_windio(other_tool):
    windIO = other_tool("windIO")
    examples = Path(windIO.__path__[0]) / "examples/plant"
    farms, systems = (sorted(examples.glob(f"{kind}/*.yaml")) for kind in ("plant_wind_farm", "wind_energy_system"))
    assert len(farms) >= 4 and len(systems) >= 6
    known = []
    for path in farms:
        layout, theirs = read_layout(path), windIO.load_yaml(path)
        first = theirs["layouts"][0]
        known.append([first["coordinates"][axis] for axis in "xy"])
        assert layout.positions.T.tolist() == known[-1]
        kinds = [theirs["turbine_types"][kind] for kind in first.get("turbine_types", [])] or [theirs["turbines"]]
        np.testing.assert_array_equal(
            layout.rotor_diameter, np.resize([kind["rotor_diameter"] for kind in kinds], len(layout))
        )
    assert all(read_layout(path).positions.T.tolist() in known for path in systems)


def test_every_curve_of_turbine_models(other_tool):
    archive = Path(other_tool("turbine_models").__path__[0])
    curves, sheets = sorted(archive.glob("data/*/*.csv")), sorted(archive.glob("specs/*/*.yaml"))
    assert len(curves) > 70 and len(sheets) > 70
    for path in curves:
        turbine, table = read_turbine(path), pd.read_csv(path).dropna(subset="Wind Speed [m/s]")
        power = table["Power [kW]"] if "Power [kW]" in table else 2000 * table["Power [-]"]
        speeds = table["Wind Speed [m/s]"] - 1e-5 * (table["Wind Speed [m/s]"] > 15)
        # A measured curve's speeds fall between the tenths of a m/s at which ours is kept.
        np.testing.assert_allclose(kilowatts(turbine, speeds), power, atol=0.02 * power.max(), err_msg=path.name)
    assert all(0.9 < read_turbine(path).curve.power.max() < 1.9 for path in sheets)
