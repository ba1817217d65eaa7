"""What a file or a model states is used, what is not known is asked for, and faulty data are no weather."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from tests.stats.test_sensors import wind
from windsim import InputError

CASES = Path(__file__).parents[1] / "fixtures" / "cases"
SPEED = wind(2400) + 1
HUB = 90.0


def table(**columns):
    rows = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=rows, freq="10min", tz="UTC"))


def at(height, shear=0.12):
    return SPEED * (height / 40) ** shear


def factor(*scenario, **options):
    return windsim.Simulation(*scenario, turbines=1, **options).farm.speed_factors[0]


def deviations(*arguments, **options):
    return windsim.Simulation(*arguments, **options)._plant.generators[0].measurement.deviations


@pytest.mark.parametrize(
    ("name", "height"),
    [("wind_speed_10m", 10), ("WS80m", 80), ("v1_40m_avg", 40), ("ws100", 100), ("Speed 33ft", 10.0584), ("ws", HUB)],
)
def test_one_height_follows_the_usual_law(name, height):
    for key, column in (("wind", "column"), ("reference", "reference_column")):
        assert factor(**{key: table(**{name: SPEED}), column: name}) == pytest.approx((HUB / height) ** 0.2)


def test_a_fitted_curve_is_not_put_in_other_air_unless_its_own_is_known():
    fitted = CASES.parent / "released" / "0.2.0" / "turbine.json"
    with pytest.raises(InputError, match="air_density under"):
        windsim.Simulation(model=fitted, altitude=1500)
    own, moved = (
        windsim.Simulation(scenario, model=fitted).farm.turbines[0].curve.spacing
        for scenario in ({}, {"turbine": {"air_density": 1.225}, "air": {"altitude": 1500}})
    )
    assert moved / own == pytest.approx((1.225 / 1.049) ** (1 / 3), rel=1e-3)


@pytest.mark.parametrize(
    ("above", "height"),
    [
        ("Measurement height: 30 m", 30),
        ("# Anemometer height = 30m", 30),
        ("Height (m),30", 30),
        ("Sensor height [ft]: 100", 30.48),
        ("Wind speed measured at 30 m above ground", 30),
        ("Latitude: 52.1\nLongitude: 4.2\nHeight: 30 m", HUB),
        ("Station height: 30 m", HUB),
        ("Height: 30 m above sea level", HUB),
        ("Wind at 12:00 each day was checked", HUB),
        ("Sensor height: 30 m\nSensor height: 50 m", HUB),
    ],
)
def test_a_height_above_the_header_is_used(tmp_path, above, height):
    file = tmp_path / "mast.csv"
    file.write_text(f"{above}\n{table(wind_speed=SPEED).rename_axis('time').to_csv()}")
    for source in (file, windsim.read(file)):
        assert factor(wind=source) == pytest.approx((HUB / height) ** 0.2)


def test_a_column_or_a_dimension_of_heights_is_used():
    assert factor(wind=table(wind_speed=SPEED, height=30 + 0 * SPEED)) == pytest.approx(3**0.2)
    rows = pd.concat(table(wind_speed=at(height), height_m=height + 0 * SPEED) for height in (30, 60))
    assert factor(wind=rows, column="wind_speed:60", id_column="height_m") == pytest.approx(1.5**0.2)
    levels = xr.Dataset(
        {"ws": (("height", "time"), [at(30), at(60)])},
        {"height": [30, 60], "time": table(ws=SPEED).index.tz_localize(None).rename("time")},
    )
    assert factor(wind=levels, column="ws:60") == pytest.approx(1.5**0.12)
    assert factor(wind=levels.ws.sel(height=30, drop=True).assign_attrs(height="30 m")) == pytest.approx(3**0.2)


def test_the_number_of_a_turbine_is_no_height():
    assert factor(wind=table(ws_9=SPEED, ws_10=SPEED), column="ws_10") == 1


@pytest.mark.parametrize("form", ["v{0}_{1}m_avg", "Spd{1}mN", "Ch{0}_Anem_{1}.00m_{2}_Avg_m/s"])
def test_other_heights_give_the_shear(form):
    sensors = [(1, 40, "N"), (2, 30, "SW"), (3, 20, ""), (4, 10, "S"), (5, 15, "S")]
    mast = table(**{form.format(*sensor): at(sensor[1]) for sensor in sensors})
    mast.iloc[200:700, 1], mast.iloc[:, 3], mast.iloc[:, 4] = 0.3, np.nan, 0.0
    for source in (mast, windsim.read(mast)):
        assert factor(wind=source, column=mast.columns[0]) == pytest.approx((HUB / 40) ** 0.12, rel=1e-3)


def test_components_at_two_heights_give_the_shear():
    era = table(u10=0.6 * at(10), v10=-0.8 * at(10), u100=0.8 * at(100), v100=0.6 * at(100))
    sites = pd.concat([era.assign(site="A"), era.assign(site="B")]).rename_axis("time").reset_index()
    assert factor(wind=sites, column="hypot(u100,v100):B") == pytest.approx((HUB / 100) ** 0.12)
    assert factor(reference=era) == pytest.approx((HUB / 100) ** 0.12)
    assert factor(wind=era, column="hypot(u10,v10)") == pytest.approx((HUB / 10) ** 0.12)


def test_what_the_user_gives_goes_first():
    mast = {"wind": table(ws_40m=at(40), ws_20m=at(20)), "column": "ws_40m"}
    assert factor({"profile": {"shear_exponent": 0.3}}, **mast) == pytest.approx((HUB / 40) ** 0.3)
    assert factor(wind_height=HUB, **mast) == 1
    logarithmic = np.log(HUB / 0.03) / np.log(40 / 0.03)
    assert factor({"profile": {"law": "monin-obukhov"}}, **mast) == pytest.approx(logarithmic)
    with pytest.raises(InputError, match="reference_height is missing"):
        factor({"profile": {"shear_exponent": 0.3}})


def test_a_model_is_carried_from_its_height_and_lends_its_shear(tmp_path):
    windsim.save_model(windsim.Wind(height=40.0, shear_exponent=0.12), model := tmp_path / "wind.json")
    assert factor(model=model) == pytest.approx((HUB / 40) ** 0.12)
    assert factor(model=model, wind=table(ws_10m=SPEED)) == pytest.approx((HUB / 10) ** 0.12)
    assert factor(model=model, wind=table(ws=SPEED)) == factor(model=model, mean_wind=8) == 1


def test_a_curve_that_holds_for_the_anemometer_is_not_converted_twice(tmp_path):
    turbine = windsim.Turbine.generic().replace(anemometer_height=40.0)
    assert factor(model=turbine, wind=table(ws_40m=SPEED)) == factor(model=[turbine, windsim.Wind(height=40.0)]) == 1
    assert factor(model=turbine, wind=table(ws_10m=SPEED)) == pytest.approx(4**0.2)
    released = json.loads((CASES.parent / "released" / "0.2.0" / "turbine.json").read_text())
    released["fitted_on"]["wind_column"] = "ws_40m"
    (old := tmp_path / "old.json").write_text(json.dumps(released))
    assert factor(model=old, wind=table(ws_40m=SPEED)) == factor(model=old) == 1


@pytest.mark.slow
def test_a_fit_keeps_the_height_the_shear_and_the_deviations():
    mast = table(v1_40m_avg=at(40), v1_40m_std=0.2 * at(40), v2_20m_avg=at(20))
    fitted = windsim.fit_wind(mast, "v1_40m_avg", steps=10, hold_out=0)
    assert (fitted.model.height, fitted.model.shear_exponent) == pytest.approx((40, 0.12))
    assert fitted.model.turbulence_intensity > 0.15 and fitted.fitted_on["std_column"] == "v1_40m_std"


@pytest.mark.slow
def test_a_turbine_keeps_the_height_of_its_anemometer():
    made = 2 * np.asarray(windsim.Turbine.generic().steady_power(SPEED)) * (1 + 0.02 * np.sin(np.arange(len(SPEED))))
    scada = table(ws_40m=SPEED, power=made)
    fitted = windsim.fit_turbine(scada, "ws_40m", "power", rated_power="2MW", steps=4, hold_out=0)
    assert float(fitted.model.steady_power(15.0)) == pytest.approx(1, abs=0.05)
    assert factor(model=fitted) == factor(model=fitted.model, wind=scada, column="ws_40m") == 1


@pytest.mark.parametrize(
    ("mean", "deviation"),
    [
        ("speed", "speed_std"),
        ("v1_40m_avg", "v1_40m_std"),
        ("Spd80mN", "Spd80mNStd"),
        ("Ch2_Anem_85.00m_S_Avg_m/s", "Ch2_Anem_85.00m_S_SD_m/s"),
        ("Wind speed (m/s)", "Wind speed, Standard deviation (m/s)"),
        ("Mean WS", "StdDev WS"),
    ],
)
def test_deviations_beside_the_mean_are_used(mean, deviation):
    logger = {"wind": table(**{"dir_std": SPEED / 3, mean: SPEED, deviation: SPEED / 5}), "column": mean}
    assert deviations(**logger) == pytest.approx(SPEED / 5)
    for other in ({"std_column": "none"}, {"turbulence_intensity": 0.1}, {"fast_means": True}):
        assert deviations(**logger, **other) is None


@pytest.mark.parametrize(
    ("name", "values"), [("sigma", SPEED / 5), ("TI", 0.2 + 0 * SPEED), ("Turbulence intensity (%)", 20 + 0 * SPEED)]
)
def test_a_bare_deviation_or_an_intensity_belongs_to_the_only_speed(name, values):
    assert deviations(wind=table(speed=SPEED, **{name: values})) == pytest.approx(SPEED / 5)
    two = {"wind": table(ws_40m=SPEED, ws_60m=at(60), **{name: values}), "column": "ws_40m"}
    assert deviations(**two) is None
    assert deviations(**two, std_column=name) == pytest.approx(SPEED / 5)


def test_an_intensity_belongs_to_the_speed_at_its_height():
    mast = table(ws_40m=SPEED, ws_60m=at(60), TI_40m=0.2 + 0 * SPEED, TI_60m=0.1 + 0 * SPEED)
    assert deviations(wind=mast, column="ws_60m") == pytest.approx(at(60) / 10)


@pytest.mark.parametrize(
    ("name", "per_kw"), [("Power (MWh/h)", 1e-3), ("Production (kWh/10min)", 1 / 6), ("Output [MWh per day]", 0.024)]
)
def test_an_energy_per_time_is_a_power(name, per_kw):
    assert windsim.read(table(**{name: per_kw * 100 * SPEED})).power(name)[0] == pytest.approx(100 * SPEED)


def test_a_multiple_of_a_unit_is_not_that_unit():
    assert not any(windsim.read(table(**{"Power (x1000 kW)": SPEED, "Power (thousand MWh)": SPEED})).units.values())


def test_a_meter_that_runs_out_of_digits_loses_nothing():
    record = windsim.read(table(**{"Meter (kWh)": (9000 + np.cumsum(50 * SPEED)) % 10_000}))
    assert record.values("Meter")[0] == pytest.approx(50 * SPEED[1:])


def test_numbers_that_only_another_unit_explains_are_asked_about():
    month = table(speed=3.6 * (wind(4320) + 1))
    with pytest.raises(InputError, match="never ends"):
        windsim.Simulation(wind=month)
    assert windsim.Simulation(wind=month, unit="km/h")._plant.generators[0].measurement.means == pytest.approx(
        month.speed / 3.6
    )

    vane = {"wind": table(speed=SPEED, dir=SPEED / 4 % 6), "column": "speed", "direction_column": "dir"}
    with pytest.raises(InputError, match="as radians do"):
        windsim.Simulation(**vane)
    windsim.Simulation(**vane, unit="dir=rad")

    with pytest.raises(InputError, match="longitude and latitude"):
        windsim.read_layout(pd.DataFrame({"x": [8.51, 8.52], "y": [54.2, 54.21]}))
    assert windsim.read_layout(pd.DataFrame({"x_m": [1, 4], "y_m": [0, 4]})).distances()[0, 1] == 5


@pytest.mark.parametrize(
    ("above", "hours"),
    [
        ("Logger clock: UTC+2", 2),
        ("Timestamps: local time (Europe/Madrid)", 2),
        ("Time base: CET (no DST)", 1),
        ("Export time: 2024-08-01 10:00 CEST", 0),
    ],
)
def test_the_zone_of_a_clock_is_used(tmp_path, above, hours):
    file = tmp_path / "mast.csv"
    file.write_text(f"{above}\ntime,speed\n2024-07-01 12:00,5.1\n2024-07-01 12:10,5.6\n2024-07-01 12:20,5.3\n")
    assert windsim.read(file).times[0].hour == 12 - hours


def test_the_file_of_a_record_is_not_replaced(tmp_path):
    file = tmp_path / "mast.csv"
    table(wind_speed=SPEED).to_csv(file)
    record, before = windsim.read(file), file.read_bytes()
    with pytest.raises(InputError, match="also an input"):
        windsim.analyze(record, table=file)
    with pytest.raises(InputError, match="also an input"):
        windsim.Simulation(wind=record, duration="1h").write(file)
    assert file.read_bytes() == before


def test_a_capacity_does_not_settle_the_unit_of_an_energy():
    with pytest.raises(InputError, match="may be an energy"):
        windsim.analyze(table(Energy=20 * SPEED), rated_power="2MW")


@pytest.mark.parametrize("dt", [None, "2h"])
@pytest.mark.parametrize(("amount", "rate"), [("kWh", "kW"), ("Wh/m2", "W/m2")])
def test_energies_are_compared_at_one_interval(amount, rate, dt):
    fine = table(x=SPEED / 6).x
    hourly = fine.resample("1h").sum()
    for other, unit in ((hourly, amount), (6 * fine, rate)):
        found = windsim.compare(fine, other, unit=amount, synthetic_unit=unit, dt=dt, lags="2h")
        assert found.mean_ratio.value == pytest.approx(1)
        assert found.increments.ratio_rms.item() == pytest.approx(1)
    with pytest.raises(InputError, match="may be an energy"):
        windsim.compare(fine.rename("energy"), hourly.rename("energy"), dt=dt)


def test_deviations_have_the_unit_of_their_mean_and_may_be_dead():
    assert deviations(wind=table(speed=SPEED, speed_sd=SPEED / 5), unit="km/h") == pytest.approx(SPEED / 18)
    for dead in (np.nan, 0.0, 40.0):
        assert deviations(wind=table(speed=SPEED, speed_sd=dead + 0 * SPEED)) is None


def test_each_turbine_gets_its_own_deviations():
    layout, speed = windsim.Layout.generate(2), np.linspace(8, 10, 6)
    sizes = dict(zip(layout.names, (0.5, 1.5), strict=True))
    scada = pd.concat(table(Ws_avg=speed, Ws_std=0 * speed + size).assign(turbine=name) for name, size in sizes.items())
    made = windsim.downscale(scada.rename_axis("time").reset_index(), "Ws_avg", layout=layout, per_turbine=True)
    for name, size in sizes.items():
        assert made[f"wind_speed_{name}"].to_numpy().reshape(6, -1).std(axis=1) == pytest.approx(size, rel=0.01)


def steady_kw(turbine, **air):
    farm = windsim.Simulation(turbine=turbine, turbines=1, **air).farm
    return float(farm.turbines[0].steady_power(8.0) * farm.capacity_kw[0])


THIN_AIR = {"temperature": 15, "pressure": 876.8}


@pytest.mark.parametrize("file", ["thin_air.wtg", "thin_air_floris.yaml"])
def test_a_curve_for_thin_air_is_not_corrected_again(file):
    assert steady_kw(CASES / file, **THIN_AIR) == pytest.approx(1176, rel=0.01)
    assert steady_kw(CASES / file) == pytest.approx(1176)
    assert steady_kw(CASES / file, altitude=0) == pytest.approx(1176 * 1.213 / 1.06, rel=0.015)


@pytest.mark.parametrize("form", ["Power {} (kW)", "P_{}_kW", "{} kg/m3", "rows", "above"])
def test_tables_by_density(tmp_path, form):
    speeds, file = np.arange(3, 25.5, 0.5), tmp_path / "curve.csv"
    curves = {density: density * np.minimum(speeds, 12) ** 3 for density in (1.06, 1.225)}
    parts = [pd.DataFrame({"wind_speed": speeds, "power_kw": kw, "air_density": rho}) for rho, kw in curves.items()]
    if form == "above":
        file.write_text("# Air density: 1.06 kg/m3\n" + parts[0].iloc[:, :2].to_csv(index=False))
    elif form == "rows":
        pd.concat(parts).to_csv(file, index=False)
    else:
        pd.DataFrame({"wind_speed": speeds} | {form.format(rho): kw for rho, kw in curves.items()}).to_csv(file)
    assert steady_kw(file, **THIN_AIR) == pytest.approx(1.05 * 512, rel=0.005)
    assert windsim.read_turbine(file, air_density=1.05).rated_kw == pytest.approx(1.06 * 1728)
    if form != "above":
        assert windsim.read_turbine(file).rated_kw == pytest.approx(1.225 * 1728)


MEGAWATTS = table(output=50 * np.clip(SPEED / 14, 0, 1) ** 3, ws=SPEED, planned=np.roll(SPEED, 3))


@pytest.mark.parametrize(
    "command",
    [
        lambda data: windsim.export(data, "pandapower", column="output"),
        lambda data: windsim.export(data, "pypsa", column="output"),
        lambda data: windsim.risk(power=data, power_column="output"),
        lambda data: windsim.downscale(data, power_column="output", dt="1min"),
        lambda data: windsim.downscale(data, power_column="output", dt="1min", capacity="20MW"),
        lambda data: windsim.fit_power(data, "output"),
        lambda data: windsim.fit_turbine(data, "ws", "output"),
        lambda data: windsim.fit_forecast(data, "planned", "output"),
        lambda data: windsim.compare(data, table(power_kw=data.output.to_numpy() * 30), "output"),
    ],
)
def test_a_power_without_a_unit_is_asked_for(command):
    with pytest.raises(InputError, match=r"states no unit.*`unit`"):
        command(MEGAWATTS)


def test_a_demand_and_a_small_curve_without_a_unit_are_asked_for():
    with pytest.raises(InputError, match=r"states no unit.*demand\.unit"):
        windsim.risk({"seed": 0}, demand=table(load=3000 + 50 * SPEED), turbines=1, duration="1h")
    curve = pd.DataFrame({"wind_speed": [3, 8, 12, 25], "power": [0, 4, 10, 10]})
    with pytest.raises(InputError, match="may be kW or MW; give `rated_power`"):
        windsim.read_turbine(curve)
    for rated_kw in (10, 10_000):
        assert float(windsim.read_turbine(curve, rated_kw).steady_power(8.0)) == pytest.approx(0.4)


@pytest.mark.parametrize("scale", [1, 1e3, 1e6])
def test_a_capacity_settles_the_unit(scale):
    data, share = MEGAWATTS[["output"]] * scale, MEGAWATTS.output.to_numpy() / 50
    assert windsim.export(data, "pypsa", capacity="50MW").p_max_pu.to_numpy() == pytest.approx(share)
    run = windsim.Simulation(power=data, capacity="50MW")
    assert run._plant.generators[0].measurement.means[:, 0] == pytest.approx(share)
    assert windsim.analyze(data, rated_power="50MW").series["output"].rated == pytest.approx(50 * scale)
    assert windsim.compare(data, table(power_kw=50e3 * share)).mean_ratio.value == pytest.approx(1)


def test_ice_is_a_gap_in_every_command_and_costs_no_energy(caplog):
    iced = table(wind_speed=SPEED.copy())
    iced.iloc[300:1100] = 0.4
    gappy = iced.where(iced != 0.4)
    options = {"conversion": "static", "step": "1min", "fast_means": False}
    screened, cut, raw = (
        windsim.Simulation(wind=data, screen=screen, **options).summary()["energy"]["annual_mwh"]
        for data, screen in ((iced, True), (gappy, True), (iced, False))
    )
    assert screened == cut and raw == pytest.approx(screened * 2 / 3, rel=0.02)
    assert "frozen, iced or dead; `screen=False`" in caplog.text
    assert [windsim.analyze(iced, screen=on).series["wind_speed"].samples for on in (True, False)] == [1600, 2400]
    assert windsim.compare(iced, gappy).mean_ratio.value == pytest.approx(1)
    assert windsim.export(iced, "hercules", fill="interpolate").attrs["filled"] == 800
    with pytest.raises(InputError, match="dead sensor throughout"):
        windsim.Simulation(wind=0 * iced)


def test_real_faults(data):
    ireland = windsim.analyze(data / "grid" / "ireland-wind-2023.csv.gz", lags="15min")
    assert np.nanmin(np.diff(ireland.series["4"].values)) == -430
    mast = (
        windsim.Simulation(wind=data / "mast" / "st-marys-39m.csv.gz", column="speed")
        ._plant.generators[0]
        .measurement.means
    )
    power = windsim.Turbine.generic().steady_power(mast[np.isfinite(mast)])
    assert 2 * 8760 * float(power.mean()) == pytest.approx(6933, rel=0.015)


@pytest.mark.parametrize(
    "file", ["farm/la-haute-borne-2014.csv.gz", "grid/offshore-2022-2023.csv.gz", "solar/dtu-2018-06.csv.gz"]
)
def test_sound_records_lose_next_to_nothing(data, file):
    from windsim.io.screen import faults_in, sensors_in

    record = windsim.read(data / file)
    assert len(sensors := sensors_in(record)) >= 3
    assert all(mask.mean() < 5e-4 for mask in faults_in(record, sensors).values())
