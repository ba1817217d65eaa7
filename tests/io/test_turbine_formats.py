"""Thrust curves, WAsP, FLORIS and oedb files, and the wind of a windIO site."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import windsim
from windsim import InputError, Simulation, read_layout, read_turbine

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
SPEEDS, KILOWATTS, THRUST = [3.0, 8.0, 12.0, 25.0], [0.0, 1000.0, 3000.0, 3000.0], [0.9, 0.8, 0.5, 0.1]
FLORIS = {
    "turbine_type": "mine",
    "hub_height": 100.0,
    "rotor_diameter": 120.0,
    "power_thrust_table": {"wind_speed": SPEEDS, "power": KILOWATTS, "thrust_coefficient": THRUST},
}
WINDIO = {
    "name": "Reference 3 MW",
    "hub_height": 100.0,
    "rotor_diameter": 120.0,
    "performance": {
        "power_curve": {"power_wind_speeds": SPEEDS, "power_values": [1e3 * each for each in KILOWATTS]},
        "Ct_curve": {"Ct_wind_speeds": SPEEDS, "Ct_values": THRUST},
    },
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="file.yaml"):
        (tmp_path / name).write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return tmp_path / name

    return write


def wtg_table(density, factor):
    points = zip(SPEEDS, KILOWATTS, THRUST, strict=True)
    rows = "".join(
        f'<DataPoint WindSpeed="{u}" PowerOutput="{p * factor}" ThrustCoEfficient="{c}"/>' for u, p, c in points
    )
    return f'<PerformanceTable AirDensity="{density}"><DataTable>{rows}</DataTable></PerformanceTable>'


FILES = {
    "curve.csv": "wind_speed,power_kw,thrust_coefficient\n"
    + "".join(f"{u},{p},{c}\n" for u, p, c in zip(SPEEDS, KILOWATTS, THRUST, strict=True)),
    "floris.yaml": FLORIS,
    "windio.yaml": WINDIO,
    "two.wtg": f'<?xml version="1.0"?><WindTurbineGenerator RotorDiameter="120">'
    f"{wtg_table(1.0, 800)}{wtg_table(1.225, 1000)}</WindTurbineGenerator>",
    "oedb.csv": "id,turbine_type,nominal_power,hub_height,power_curve_wind_speeds,power_curve_values,"
    "thrust_coefficient_curve_wind_speeds,thrust_coefficient_curve_values\n"
    f'1,E-1/3000,3000,99;135,"{SPEEDS}","{KILOWATTS}","{SPEEDS}","{THRUST}"\n',
}


@pytest.mark.parametrize("name", FILES)
def test_power_and_thrust_are_kept_in_a_model_file(save, tmp_path, name):
    windsim.save_model(read_turbine(save(FILES[name], name)), tmp_path / "model.json")
    turbine = windsim.load_model(tmp_path / "model.json").model
    np.testing.assert_allclose(turbine.curve(np.array(SPEEDS)) * turbine.rated_kw, KILOWATTS, atol=0.01)
    np.testing.assert_allclose(turbine.thrust(np.array([*SPEEDS, 10.0])), [*THRUST, 0.65], atol=1e-5)


def test_thrust_does_not_change_the_power(save):
    turbine = read_turbine(save(FLORIS))
    made = [
        windsim.simulate(turbine=each, turbines=2, duration="10min") for each in (turbine, turbine.replace(thrust=None))
    ]
    np.testing.assert_array_equal(*made)


def test_floris_3_gives_cp(save):
    table = {"wind_speed": SPEEDS, "power": [0.1, 0.45, 0.3, 0.03], "thrust": THRUST}
    turbine = read_turbine(save(FLORIS | {"generator_efficiency": 0.9, "power_thrust_table": table}))
    assert turbine.curve(8.0) * turbine.rated_kw == pytest.approx(
        0.9 * 0.45 * 0.6125 * math.pi * 3600 * 512 / 1e3, 1e-4
    )


def test_a_floris_farm_finds_its_turbines(save, caplog):
    save(FLORIS, "mine.yaml")
    farm = {
        "layout_x": [0, 900, 1800],
        "layout_y": [0, 0, 0],
        "turbine_type": ["mine", "nrel_5MW", FLORIS | {"turbine_type": "own"}],
    }
    run = windsim.Simulation(layout=save({"farm": farm, "flow_field": {"wind_speeds": [8]}}))
    assert run.farm.capacity_kw.tolist() == [3000, 5000, 3000]
    assert "generic turbine of 5000 kW" in caplog.text and "flow_field" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.wtg", "<WindTurbineGenerator><PerformanceTable>", "not valid XML"),
        ("a.wtg", "<WindTurbineGenerator/>", "no PerformanceTable"),
        ("a.wtg", FILES["two.wtg"].replace('"8.0"', '"fast"'), "no number"),
        ("a.yaml", FLORIS | {"power_thrust_table": {"wind_speed": [3, 4], "power": [1]}}, "2 wind speeds and 1 values"),
    ],
)
def test_faulty_files(save, name, content, message):
    with pytest.raises(InputError, match=message):
        read_turbine(save(content, name))


def test_a_library_suggests_the_nearest_name():
    with pytest.raises(InputError, match="no turbine 'Y-3'"):
        read_turbine(CASES / "curves_by_row.csv:Y-3")


def test_cp_without_losses_is_scaled_to_the_rating_in_the_name(save, caplog):
    curve = {"Cp_wind_speeds": [3, 10, 25], "Cp_values": [0.3, 0.46, 0.029]}
    assert read_turbine(save(WINDIO | {"performance": {"Cp_curve": curve}})).rated_kw == pytest.approx(3000)
    unnamed = read_turbine(save(WINDIO | {"name": "Mine", "performance": {"Cp_curve": curve}}))
    assert unnamed.rated_kw == pytest.approx(3187, abs=1) and "`rated_power`" in caplog.text


def system(resource, **coordinates):
    farm = {"layouts": [{"coordinates": {"x": [0, 900], "y": [0, 0], **coordinates}}], "turbines": WINDIO}
    return {"site": {"boundaries": {}, "energy_resource": {"wind_resource": resource}}, "wind_farm": farm}


def by(*dims, data):
    return {"dims": list(dims), "data": data}


WEIBULL = {
    "wind_direction": [0, 180],
    "sector_probability": by("wind_direction", data=[0.25, 0.75]),
    "weibull_a": by("wind_direction", data=[8.0, 12.0]),
    "weibull_k": by("wind_direction", data=[2.0, 2.0]),
    "turbulence_intensity": by(data=0.075),
}
MEAN = 11 * math.gamma(1.5)


def test_the_wind_of_a_windio_site(save, caplog):
    wind = windsim.Simulation(layout=save(system(WEIBULL))).wind
    assert (wind.mean_speed, wind.turbulence_intensity) == pytest.approx((MEAN, 0.075))
    second = math.gamma(1 + 2 / wind.weibull_shape) / math.gamma(1 + 1 / wind.weibull_shape) ** 2 * MEAN**2
    assert second == pytest.approx(0.25 * 64 + 0.75 * 144, rel=1e-3)
    assert "a rose of 2 sectors" in caplog.text and "does not use boundaries" in caplog.text
    windsim.Simulation(layout=save(system(WEIBULL)), wakes=False)
    assert "its directions count only with wakes" in caplog.text


def test_flags_and_models_come_before_the_site(save):
    path = save(system(WEIBULL))
    run = windsim.Simulation(layout=path, mean_wind=6)
    assert (run.wind.mean_speed, run.wind.turbulence_intensity, run.farm.speed_factors[0]) == pytest.approx(
        (6, 0.075, 1)
    )
    assert windsim.Simulation(layout=path, model=windsim.Wind()).wind.mean_speed == 8


@pytest.mark.parametrize(
    ("resource", "mean"),
    [
        (WEIBULL | {"shear": {"alpha": 0.1, "h_ref": 50}}, MEAN * 2**0.1),
        ({"wind_speed": [4, 10], "probability": by("wind_direction", "wind_speed", data=[[0.1, 0.2], [0.4, 0.3]])}, 7),
        ({"time": ["a", "b", "c"], "wind_speed": [5, 6, 10], "wind_direction": [0, 0, 0]}, 7),
        ({"wind_speed": 9.8, "probability": by("wind_direction", data=[0.5, 0.5])}, 9.8),
    ],
)
def test_forms_of_a_resource(save, resource, mean):
    assert read_layout(save(system(resource))).wind["mean_speed"] == pytest.approx(mean)


def test_a_resource_in_netcdf_with_a_speed_for_each_turbine(save, tmp_path):
    data = xr.Dataset({"weibull_a": ("wind_turbine", [8.0, 12.0]), "weibull_k": 2.0})
    data.to_netcdf(tmp_path / "wind.nc", engine="h5netcdf")
    run = windsim.Simulation(layout=save(yaml.safe_dump(system("FILE")).replace("FILE", "!include wind.nc")))
    np.testing.assert_allclose(run.wind.mean_speed * run.farm.speed_factors, np.array([8, 12]) * math.gamma(1.5))


def test_what_cannot_be_used_gets_a_notice(save, caplog):
    layout = read_layout(save(yaml.safe_dump(system("FILE", crs="EPSG:2263")).replace("FILE", "!include gone.yaml")))
    assert layout.wind is None and "EPSG:2263" in caplog.text
    with pytest.raises(InputError, match="cannot use the wind resource"):
        Simulation(layout=layout)
    assert Simulation(layout=layout, mean_wind=9).wind.mean_speed == 9
    assert (
        "turbulence_intensity" not in read_layout(save(system(WEIBULL | {"turbulence_intensity": by(data=7.5)}))).wind
    )
    read_layout(save("x,y,Leistung je WEA\n0,0,3000\n900,0,3000\n", "layout.csv"))
    assert "did not use 'Leistung je WEA'" in caplog.text
