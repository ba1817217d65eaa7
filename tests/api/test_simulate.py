from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import windsim
from tests.checks import flatness
from windsim import InputError, Simulation, simulate

FLATNESS = {"wind": (4, 10), "turbine": (20, 60), "farm": (10, 30)}
EXTREMES = {
    "wind": [3.5, 11.1, 11.4, 14.7],
    "turbine": [0.248, 0.825, 1.066, 1.088],
    "farm": [0.08, 0.228, 0.33, 0.553],
}
"""Milan's largest ramps in eight months, over 1, 8, 32 and 128 s."""


def series_of(**options):
    result = Simulation(duration="8d", per_turbine=True, **options).to_xarray().isel(member=0)
    wind, turbine = (result[name].values[:, 0].copy() for name in ("turbine_wind_speed", "turbine_power_kw"))
    return {"wind": wind, "turbine": turbine / 2000, "farm": result.power_kw.values / 24000}


@pytest.fixture(scope="module")
def weeks():
    """One run's flatness and extremes scatter too much to be judged, so the tests take the typical one of many."""
    return [series_of(seed=seed) for seed in range(16)]


def assert_typically_within(values, low, high):
    """The geometric mean over the runs is known to a tenth, and lies within two standard errors of the band."""
    logs = np.log(values)
    mean, error = logs.mean(axis=0), logs.std(axis=0, ddof=1) / np.sqrt(len(logs))
    assert np.all(error < 0.1)
    assert np.all((np.log(low) < mean + 2 * error) & (mean - 2 * error < np.log(high))), np.exp(mean)


@pytest.mark.parametrize("name", FLATNESS)
def test_the_flatness_is_what_milan_and_anvari_measured(weeks, name):
    assert_typically_within([[flatness(run[name], lag) for lag in (1, 2, 4, 8)] for run in weeks], *FLATNESS[name])


def test_a_turbine_has_kolmogorov_power(weeks):
    frequency, density = signal.welch(np.array([run["turbine"] for run in weeks]), nperseg=8192)
    edges = np.geomspace(1e-3, 0.1, 21)
    bands = [density[:, (frequency >= low) & (frequency < high)].mean() for low, high in pairwise(edges)]
    assert np.polyfit(np.log(edges[1:]), np.log(bands), 1)[0] == pytest.approx(-5 / 3, abs=0.15)


def share_of_milans(run, name):
    return np.divide([np.abs(run[name][lag:] - run[name][:-lag]).max() for lag in (1, 8, 32, 128)], EXTREMES[name])


@pytest.mark.parametrize("name", ["wind", "turbine", "farm"])
def test_the_extremes_of_eight_days_lie_below_those_of_eight_months_but_not_far(weeks, name):
    assert_typically_within([share_of_milans(run, name) for run in weeks], 0.4, 1)


def test_the_gaussian_baseline_misses_the_extremes():
    assert share_of_milans(series_of(gaussian=True), "farm").max() < 0.4


def test_the_gaussian_baseline_misses_the_flatness():
    result = simulate(gaussian=True, wakes=False, per_turbine=True)
    for column, most in (("wind_speed_T01", 3.1), ("power_kw_T01", 5), ("power_kw", 3.3)):
        assert flatness(result[column].values, 1) < most
    assert result.wind_speed.mean() == pytest.approx(8, abs=0.05)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet", "out.nc"])
def test_every_format_holds_what_python_returns_and_reads_back(tmp_path, name):
    simulation = Simulation(
        turbines=2,
        duration="150s",
        dt="500ms",
        members=3,
        per_turbine=True,
        direction=True,
        start="2024-03-01T01:00+01:00",
    )
    frame, summary = simulation.to_frame(), simulation.write(tmp_path / name)
    assert list(frame.columns) == [
        "power_kw",
        "wind_speed",
        "wind_direction",
        "power_kw_T01",
        "power_kw_T02",
        "wind_speed_T01",
        "wind_speed_T02",
    ]
    assert frame.index[-1] == (2, pd.Timestamp("2024-03-01T00:02:29.5Z"))
    np.testing.assert_allclose(frame.power_kw, frame.power_kw_T01 + frame.power_kw_T02, rtol=1e-5)
    assert frame.wind_direction.between(0, 360).all()
    assert summary["mean_power_kw"] == pytest.approx(frame.power_kw.mean())
    record = windsim.read(tmp_path / name)
    assert (record.dt, record.members, record.times[0]) == (0.5, 3, pd.Timestamp("2024-03-01T00:00Z"))
    np.testing.assert_allclose(record.frame[frame.columns], frame, rtol=1e-6)
    if name.endswith(".nc"):
        with xr.open_dataset(tmp_path / name) as stored:
            xr.testing.assert_allclose(stored.drop_vars("time_bnds"), simulation.to_xarray())
            assert stored.turbine_power_kw.dims == ("member", "time", "turbine")
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.nc"])
def test_a_file_of_many_blocks_is_whole_and_its_summary_is_right(tmp_path, name):
    simulation = Simulation(duration="30h", members=2)
    summary = simulation.write(tmp_path / name)
    power = windsim.read(tmp_path / name, "power_kw").values("power_kw")
    assert power.shape == (2, 108000)
    np.testing.assert_allclose(power[0], simulate(duration="30h").power_kw, rtol=1e-3, atol=1)
    for ramp in summary["ramps"]:
        lag = int(ramp["lag_seconds"])
        assert ramp["flatness"] == pytest.approx(flatness(power.T, lag), rel=1e-4)
        assert ramp["max_abs_kw"] == pytest.approx(np.abs(power[:, lag:] - power[:, :-lag]).max(), rel=1e-4)


def measured(values, interval="2s"):
    return pd.Series(values, pd.date_range("2020-05-01", periods=len(values), freq=interval, tz="UTC"), name="speed")


def test_measured_wind_drives_one_turbine_on_its_timestamps_and_gaps_stay_gaps():
    wind = measured(np.repeat([6.0, 9.0, 14.0], 1000))
    wind.iloc[1200:1300] = np.nan
    result = simulate(wind=wind)
    assert result.index.equals(wind.index)
    np.testing.assert_allclose(result.wind_speed, wind)
    np.testing.assert_array_equal(result.power_kw.isna(), wind.isna())
    np.testing.assert_allclose(
        result.power_kw.iloc[999::1000], 2000 * windsim.Turbine.generic().curve(np.array([6.0, 9, 14])), rtol=0.03
    )
    part = simulate(wind=wind, start="2020-05-01T00:10", duration="20min", dt="1min")
    assert (part.index[0], len(part)) == (pd.Timestamp("2020-05-01T00:10Z"), 20)


def test_ten_minute_wind_gets_turbulence_and_a_farm_follows_it():
    wind = measured(9 + 2 * np.sin(np.arange(36) / 4), "10min")
    result = simulate(wind=wind, turbines=2, dt="1s", per_turbine=True)
    np.testing.assert_allclose(result.wind_speed.resample("10min").mean(), wind, rtol=1e-5)
    assert result.wind_speed_T01.resample("10min").std().mean() > 0.5
    assert abs(result.wind_speed_T01.diff().corr(result.wind_speed_T02.diff())) < 0.05


def test_wind_given_at_ten_metres_is_raised_to_the_hub():
    assert simulate(wind=measured(np.full(3000, 5.0)), wind_height=10).wind_speed.mean() == pytest.approx(5 * 9**0.2)


def test_real_wind_gives_power_that_follows_the_measured_power(data):
    path = data / "turbine" / "turbine-2s.csv.gz"
    simulated, real = simulate(wind=path, column="wind_speed").power_kw.values, pd.read_csv(path).power_kw.values
    assert np.corrcoef(simulated, real)[0, 1] > 0.9


def test_a_layout_gives_types_heights_and_mean_speeds(tmp_path):
    (tmp_path / "curve.csv").write_text("wind_speed,power_kw\n3,0\n12,900\n25,900\n")
    (tmp_path / "layout.csv").write_text(
        "name,x,y,turbine_type,mean_speed,hub_height\nA,0,0,generic-5mw,9,\nB,500,0,curve.csv,,40\nC,0,700,old,7,\nD,900,900,,,\n"
    )
    (tmp_path / "site.toml").write_text(
        '[farm]\nlayout = "layout.csv"\n[profile]\nreference_height = 90\nshear_exponent = 0.1\n'
        '[turbine_types.old]\nname = "curve.csv"\nhub_height = 90\ncut_out = { averaging_time = "1min" }\n'
    )
    farm = Simulation(tmp_path / "site.toml").farm
    np.testing.assert_allclose(farm.capacity_kw, [5000, 900, 900, 2000])
    np.testing.assert_allclose(farm.speed_factors, [9 / 8 * (120 / 90) ** 0.1, (40 / 90) ** 0.1, 7 / 8, 1], rtol=1e-6)
    assert farm.turbines[farm.type_of_site[2]].cut_out.averaging_time == 60


def test_a_region_has_its_capacity_and_smoother_power_than_one_site():
    region = Simulation(
        {"farm": {"region": {"plants": 6, "capacity": "600MW"}, "turbines_per_plant": 2}},
        duration="3d",
        per_turbine=True,
    )
    result = region.to_frame().resample("10min").mean()
    assert region.farm.capacity_kw.sum() == pytest.approx(600e3)
    assert (
        result.power_kw.diff().std() / 600e3 < 0.7 * result["power_kw_P01-1"].diff().std() / region.farm.capacity_kw[0]
    )


def test_a_report_on_too_few_rows_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="`report` needs 24 rows"):
        Simulation(dt="6h").write(tmp_path / "out.csv", report=tmp_path / "out.html")
    assert not list(tmp_path.iterdir())


def test_rows_are_seconds_by_default_even_for_a_turbine_with_a_longer_step():
    assert Simulation(turbine=windsim.Turbine.generic().replace(step=2.0)).timeline.dt == 1


def test_downscaling_names_the_flag_that_helps(tmp_path):
    (tmp_path / "means.csv").write_text("ws\n5.1\n6.2\n7.3\n6.4\n")
    with pytest.raises(InputError, match="such as `interval='10min'`"):
        windsim.downscale(tmp_path / "means.csv", column="ws")
    with pytest.raises(InputError, match="nothing to downscale"):
        windsim.downscale(tmp_path / "means.csv", column="ws", interval="10min", dt="20min")


def test_flags_override_the_scenario():
    simulation = Simulation(
        {"duration": "1h", "wind": {"mean_speed": 6, "hurst": 0.3}, "farm": {"layout": "none.csv"}},
        turbines=12,
        mean_wind=9,
    )
    assert (simulation.wind.mean_speed, simulation.wind.hurst, simulation.timeline.rows) == (9, 0.3, 3600)


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        ({}, {"duration": "-1d"}, "`duration` must be positive"),
        ({}, {"duration": "1000y"}, "2262"),
        ({}, {"dt": "2d"}, "longer than the whole run"),
        ({}, {"step": "0.7s", "dt": "1s"}, "`step` 700 ms must divide 1 s"),
        ({}, {"mean_wind": -3}, "`mean_wind` must be at least"),
        ({}, {"members": 0}, "`members` should be greater"),
        ({}, {"turbines": 10**9}, "at most 2000 turbines"),
        ({}, {"turbines": 2, "layout": "a.csv"}, "keep one"),
        ({}, {"start": "tomorrow"}, "`start`"),
        ({}, {"turbine": "vestas"}, "unknown turbine 'vestas'"),
        ({}, {"column": "speed"}, "`wind`"),
        ({}, {"wind": measured(np.sin(np.arange(99)))}, "is no wind speed"),
        ({}, {"wind": measured(np.ones(99)), "duration": "1d"}, "covers 2020-05-01T00:00:00Z to"),
        ({}, {"duration": "200y", "members": 10**6}, "of memory"),
        ({"duraton": "1d"}, {}, "unknown key 'duraton'; did you mean 'duration'"),
        (
            {"farm": {"region": {"plants": 2, "capacity": "9MW", "widht": 5}}},
            {},
            "'farm.region.widht'; did you mean 'width'",
        ),
        ({"wind": {"mean_sped": 3}}, {}, "'wind.mean_sped'; did you mean 'mean_speed'"),
        ({"wind": {"hurst": "high"}}, {}, "wind.hurst should be a number"),
        ({"wind": 8}, {}, "wind should be a table"),
        ({"turbine": {"cut_out": {"restart_speed": 30}}}, {}, "turbine.cut_out.restart_speed 30 must not exceed"),
    ],
)
def test_bad_input_is_named(scenario, options, words):
    with pytest.raises(InputError, match=words):
        simulate(scenario, **options)
