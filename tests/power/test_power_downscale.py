"""Measured power made finer, and studies on it."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import windsim
from windsim import InputError
from windsim.engine import runner
from windsim.power.detail import interpolated

HOURS = pd.date_range("2024-06-01", periods=480, freq="h", name="time")
LAYOUT = pd.DataFrame({"plant": list("ABC"), "x": [0, 300, 400_000], "y": 0, "capacity_mw": [50, 100, 50]})
CAPACITY = np.array([5e4, 1e5, 5e4])
WEATHER = lfilter([0.3], [1, -0.95], np.random.default_rng(0).normal(size=(480, 3)), axis=0)
FACTORS = pd.DataFrame(np.clip(0.4 + 0.35 * WEATHER, 0, 1), HOURS, list("ABC"))
OPTIONS = {"power_column": "*", "layout": windsim.read_layout(LAYOUT), "dt": "5min", "per_turbine": True}


def sites(frame):
    return frame.filter(like="power_kw_").to_numpy(float) / CAPACITY


@pytest.fixture(scope="module")
def fine():
    return sites(windsim.downscale(FACTORS, **OPTIONS))


def test_the_parabolas_give_back_a_parabola():
    steps = ((np.arange(120) + 0.5) / 12) ** 2
    found = interpolated(steps.reshape(-1, 12, 1).mean(axis=1), 12).ravel()
    np.testing.assert_allclose(found[24:-24], steps[24:-24], atol=0.1 / 12**2)  # exact to second order in the step


def test_each_site_keeps_its_means_and_its_limits(fine):
    assert (FACTORS == 0).any(axis=None) and (FACTORS == 1).any(axis=None)
    np.testing.assert_allclose(fine.reshape(-1, 12, 3).mean(axis=1), FACTORS, atol=2e-6)
    assert fine.min() >= 0 and fine.max() <= 1 + 1e-6


def test_there_are_no_steps_at_the_boundaries(fine):
    def boundary_over_inside(values):
        sizes = np.abs(np.diff(values, axis=0, prepend=values[:1])).reshape(-1, 12, 3)
        return sizes[:, 0].mean() / (sizes[:, 1:].mean() + 1e-9)

    assert boundary_over_inside(fine) == pytest.approx(1, abs=0.2)
    assert boundary_over_inside(np.repeat(FACTORS.to_numpy(), 12, axis=0)) > 2


def test_near_sites_correlate_and_far_ones_do_not(fine):
    correlation = np.corrcoef(np.diff(fine, n=2, axis=0).T)
    assert correlation[0, 1] > 0.3 and abs(correlation[0, 2]) < 0.08


def test_sites_a_hundredfold_apart_in_size_each_get_the_detail_that_they_would_alone():
    layout = LAYOUT.assign(capacity_mw=[5, 50, 500])

    def bends(names, seed):
        options = OPTIONS | {"layout": windsim.read_layout(layout), "power_column": names, "seed": seed}
        made = windsim.downscale(FACTORS[names], **options).filter(like="power_kw_")
        return np.abs(np.diff(made, n=2, axis=0)).mean(axis=0)

    alone = np.hstack([bends([name], 1) for name in "AC"])
    # One standard error of this ratio is about 3 %. Sites that are all like the median one miss by over 30 %.
    np.testing.assert_allclose(bends(list("ABC"), 2)[[0, 2]], alone, rtol=0.12)


def test_a_large_site_is_smoother():
    small, large = (
        windsim.downscale(FACTORS.A, power_column="A", capacity=kilowatts, dt="5min").power_kw.diff().std() / kilowatts
        for kilowatts in (2e3, 3e6)
    )
    assert small > 2 * large


def test_the_series_does_not_depend_on_the_blocks(fine):
    run = windsim.Downscaling(FACTORS, **OPTIONS, members=2)
    blocks = runner.blocks(run.pipeline, run.run, runner.Shape(2, 12 * 50))
    made = np.hstack([block.values["turbine_power_kw"] for block in blocks]) / CAPACITY
    np.testing.assert_allclose(made[0], fine, atol=1e-5)
    assert np.abs(made[1] - fine).mean() > 0.005


def test_a_gap_empties_only_its_site_and_the_total_and_consumption_stays():
    table = FACTORS.copy()
    table.iloc[100, 0], table.iloc[200, 1] = np.nan, -0.01
    made = windsim.downscale(table, **OPTIONS)
    assert made.isna().sum().to_dict() == {"power_kw": 12, "power_kw_A": 12, "power_kw_B": 0, "power_kw_C": 0}
    np.testing.assert_allclose(sites(made)[2400:2412, 1], -0.01, atol=1e-6)


def test_long_format_in_megawatts_gives_the_same(fine):
    long = (FACTORS * CAPACITY / 1e3).melt(ignore_index=False, var_name="site", value_name="power (MW)").reset_index()
    np.testing.assert_allclose(sites(windsim.downscale(long, **OPTIONS | {"power_column": "power"})), fine, atol=1e-5)


def test_solar_power_is_dark_at_night_and_keeps_its_means():
    truth = windsim.simulate(latitude=50, longitude=10, start="2024-06-01", duration="10d", dt="5min", step="1min")
    means = truth.power_kw.resample("1h").mean()
    made = windsim.downscale(means, power_column="power_kw", capacity="1MW", latitude=50, longitude=10, dt="5min")
    np.testing.assert_allclose(made.power_kw.resample("1h").mean(), means, atol=0.01)
    assert made.power_kw[truth.ghi.rolling(3, center=True).max() == 0].max() < 0.5
    with pytest.raises(InputError, match="at night"):
        windsim.Downscaling(means, power_column="power_kw", capacity="1MW", latitude=50, longitude=-150, dt="5min")


def test_the_command_and_the_way_back_to_pypsa(cli, tmp_path):
    FACTORS.to_csv(tmp_path / "cf.csv")
    LAYOUT.to_csv(tmp_path / "layout.csv", index=False)
    line = "downscale cf.csv --power-column * --layout layout.csv --dt 5min --per-turbine -o fine.parquet"
    result = cli(*line.split())
    assert "3 sites, 200 MW" in result.stdout and "generic plants" in result.stderr
    assert json.loads(cli(*line.split(), "--json").stdout)["capacity_kw"] == 2e5
    np.testing.assert_allclose(windsim.export(tmp_path / "fine.parquet", "pypsa", dt="1h"), FACTORS, atol=1e-5)


def test_a_study_takes_measured_power_as_it_is_with_its_own_days_of_demand():
    power = (FACTORS.A * 5e4).rename("power_kw")
    days = pd.date_range("2024-05-01", "2024-07-30", freq="h")
    demand = pd.Series(np.where(days.isin(HOURS), 2e5, 9e5), days, name="demand_kw")
    study = windsim.risk({"risk": {"warm_up": "0s"}}, power=power, capacity="50MW", scale=2, demand=demand)
    assert study.to_dict()["capacity_kw"] == pytest.approx(1e5) and study.to_dict()["members"] == 1
    assert "enlarges the present sites" in study.notices[0]
    values = study.metrics["value"]
    assert values["mean_power"] == pytest.approx(2 * power.mean(), rel=1e-3)
    assert values["residual_load_mean"] == pytest.approx(2e5 - 2 * power.mean(), rel=1e-3)


def test_the_reserve_covers_the_errors_of_a_forecast():
    hours = pd.date_range("2024", periods=20_000, freq="h")
    error = np.random.default_rng(1).normal(-2, 3, len(hours))
    forecast = 25 + 5 * np.sin(np.arange(len(hours)) / 9)
    table = pd.DataFrame({"actual (MW)": forecast + error, "planned": forecast}, hours)
    options = {"power_column": "actual", "forecast_column": "planned", "capacity": "50MW", "scale": 2, "members": 1}
    study = windsim.risk({"risk": {"reserve_quantile": 0.99}}, power=table, **options)
    found = study.metrics["value"][["forecast_reserve_up", "forecast_reserve_down"]]
    np.testing.assert_allclose(found, 2e3 * np.array([-np.quantile(error, 0.01), np.quantile(error, 0.99)]), rtol=0.02)
    text = io.StringIO()
    study.print(text)
    assert "against the forecast" in text.getvalue() and study.to_dict()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FACTORS * 9e4, {"unit": "kW"}, "times its capacity"),
        (FACTORS * 500, {}, "in no unit suits"),
        (FACTORS.rename(columns={"C": "D"}), {}, "no row for 'D'"),
        (FACTORS.assign(C=FACTORS.A + FACTORS.B), {}, "'C' is the sum"),
        (FACTORS.sum(axis=1).rename("all"), {}, "one series, and the layout has 3"),
        (FACTORS[:2], {}, "too few"),
        (FACTORS, {"layout": None}, "give `capacity`"),
        (FACTORS, {"dt": "2h"}, "nothing to downscale"),
        (FACTORS, {"turbine": "generic-5mw"}, "is for wind turbines"),
        (FACTORS, {"power_column": None, "column": "A", "scale": 2}, "`scale`"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(InputError, match=message):
        windsim.Downscaling(table, **OPTIONS | options)


def test_wind_speeds_with_a_column_for_each_site():
    speeds = (4 + 10 * FACTORS[:24]).add_prefix("speed_")
    speeds.iloc[5, 2] = np.nan
    layout = windsim.read_layout(LAYOUT.drop(columns="capacity_mw").assign(mean_speed=[6, 7, 9]))
    made = windsim.downscale(speeds, "speed_*", layout=layout, dt="1min", step="10s", per_turbine=True, members=2)
    own = made.filter(like="wind_speed_")
    np.testing.assert_allclose(own.to_numpy().reshape(2, 24, 60, 3).mean(axis=2), [speeds] * 2, rtol=1e-4)
    correlation = own.diff(5).corr().to_numpy()
    assert correlation[0, 1] > 3 / np.sqrt(len(own) / 5) > abs(correlation[0, 2])
    with pytest.raises(InputError, match="no series for 'C'"):
        windsim.Downscaling(speeds.iloc[:, :2], "speed_*", layout=layout)


def test_power_that_sleeps_every_night_needs_its_site_and_a_calm_does_not():
    sunny = pd.DataFrame({"power_kw": np.maximum(-900 * np.cos(2 * np.pi * HOURS.hour / 24), 0)}, HOURS)
    with pytest.raises(InputError, match="as solar power is"):
        windsim.Downscaling(sunny, power_column="power_kw", capacity="1MW", dt="5min")
    calm = sunny[:48].assign(power_kw=[0.0] * 40 + [300.0, 400, 350, 500, 450, 600, 550, 700])
    assert windsim.Downscaling(calm, power_column="power_kw", capacity="1MW", dt="5min").capacity_kw == 1000


def test_rows_that_do_not_divide_the_interval_keep_its_energy():
    power = windsim.downscale(FACTORS[:14], **OPTIONS | {"dt": "7min"}).power_kw
    np.testing.assert_allclose(
        power.to_numpy().reshape(2, 60).mean(axis=1),
        (FACTORS[:14] @ CAPACITY).to_numpy().reshape(2, 7).mean(axis=1),
        rtol=1e-4,
    )
