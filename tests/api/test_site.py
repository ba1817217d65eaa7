"""The air, other losses, soft storm control, grids, and the energy of a run."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windsim
from windsim import InputError, Layout, Turbine
from windsim.engine.energy import Energy
from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline

STILL = {"turbines": 1, "conversion": "static", "steady": True, "turbulence_intensity": 0.0, "duration": "1min"}


def power(scenario=None, **options):
    return windsim.simulate(scenario, **STILL | options).power_kw.mean()


def test_power_at_partial_load_follows_the_density():
    """The standard atmosphere has 1.0066 kg/m3 at 2,000 m. Hubs stand 90 m above the ground."""
    assert power(mean_wind=7, altitude=1910) / power(mean_wind=7) == pytest.approx(1.0066 / 1.225, rel=2e-3)
    cold = power(mean_wind=7, temperature=-13.15, pressure=900) / power(mean_wind=7)
    assert cold == pytest.approx(90000 * np.exp(-90 / 9180) / (287.05 * 260) / 1.225, rel=3e-3)


def test_thin_air_changes_neither_the_rating_nor_the_cut_out():
    assert [power(mean_wind=speed, altitude=3000) for speed in (24.5, 25.5)] == pytest.approx([2000, 0], abs=1)


@pytest.mark.parametrize(("kelvin", "pascal"), [(0, 1), (273.15, 100)])
def test_the_files_air_acts_at_each_time(kelvin, pascal):
    air = {"t": np.repeat([260.0, 300.0], 600) - kelvin, "p": 1e5 / pascal}
    wind = pd.DataFrame({"wind_speed": 7.0, **air}, pd.date_range("2024-01-01", periods=1200, freq="1s"))
    run = windsim.simulate(wind=wind, temperature_column="t", pressure_column="p", conversion="static").power_kw
    assert run.iloc[300] / run.iloc[900] == pytest.approx(300 / 260, rel=3e-3)
    assert run.iloc[900] / power(mean_wind=7) == pytest.approx(1e5 * 0.9917 / (287.05 * 300) / 1.225, rel=3e-3)


def test_losses_are_a_plain_factor():
    assert power(losses="4%") == pytest.approx(power(losses=0.04)) == pytest.approx(0.96 * power())
    with pytest.raises(InputError, match=r'`losses` must be a share up to 90 %, such as "3%"'):
        power(losses=4)


SOFT = {"turbine": {"cut_out": {"soft_speed": 22.0, "speed": 30.0}}}


def test_soft_storm_control_falls_in_a_straight_line():
    found = [power(SOFT, mean_wind=speed) for speed in (21, 24, 28, 31)]
    assert found == pytest.approx([2000, 1500, 500, 0], abs=1)
    with pytest.raises(InputError, match="soft_speed 26 must lie below"):
        power({"turbine": {"cut_out": {"soft_speed": 26.0}}})


def test_soft_storm_control_tames_the_ramps_also_in_fast_means():
    storm = {"turbines": 1, "mean_wind": 19, "duration": "20d", "dt": "10min", "members": 6}
    hard, soft = (windsim.simulate(scenario, **storm).power_kw for scenario in (None, SOFT))
    fast = windsim.simulate(SOFT, fast_means=True, **storm).power_kw
    tamed, wild = (np.sort(np.abs(np.diff(run.to_numpy().reshape(6, -1))))[:, -20:].mean() for run in (soft, hard))
    assert tamed < 0.6 * wild
    assert fast.mean() == pytest.approx(soft.mean(), rel=0.01)


TO_HUB = 0.9 ** np.log10(2)
"""The wind of the grid doubles from 10 m to 100 m, and the hubs are at 90 m."""


def grid(longitudes=(7.0, 8.0), hours=12):
    """The speed grows by 2 m/s for each degree north, and by 1 m/s for each degree east."""
    north, east = np.array([56.0, 55.0]), np.array(longitudes)
    speed = np.broadcast_to(6 + 2 * (north[:, None] - 55) + np.arange(len(east)), (hours, 2, len(east)))
    axes, unit = ("time", "latitude", "longitude"), {"units": "m s**-1"}
    parts = {"u10": 0.4, "v10": 0.3, "u100": 0.8, "v100": 0.6}
    variables = {name: (axes, share * speed, unit) for name, share in parts.items()}
    times = pd.date_range("2020-01-01", periods=hours, freq="1h")
    return xr.Dataset(variables, {"time": times, "latitude": north, "longitude": east})


@pytest.mark.parametrize(("longitudes", "west"), [((7.0, 8.0), 7.0), ((359.0, 0.0), -1.0), ((350.0, 351.0), -10.0)])
def test_a_grid_drives_each_site_from_its_own_place(longitudes, west, tmp_path):
    grid(longitudes).to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    layout = Layout.geographic(["A", "B"], [55.25, 55.9], [west + 0.5, west + 0.1])
    run = windsim.simulate(wind=tmp_path / "grid.nc", layout=layout, per_turbine=True, direction=True, step="1min")
    np.testing.assert_allclose(run[["wind_speed_A", "wind_speed_B"]], TO_HUB * np.tile([7.0, 7.9], (12, 1)), rtol=1e-4)
    np.testing.assert_allclose(run.wind_direction, np.degrees(np.arctan2(0.8, 0.6)) + 180, rtol=1e-4)


def test_a_reference_grid_guides_each_site(caplog):
    layout = Layout.geographic(["A", "B"], [55.0, 56.0], [7.0, 8.0])
    options = {"layout": layout, "per_turbine": True, "step": "10min", "members": 64, "conversion": "static"}
    run = windsim.simulate(reference=grid(hours=240), **options)
    assert run[["wind_speed_A", "wind_speed_B"]].mean().tolist() == pytest.approx([6 * TO_HUB, 9 * TO_HUB], rel=0.03)
    assert "no fit relates this reference" in caplog.text


@pytest.mark.parametrize("key", ["wind", "reference"])
def test_a_layout_outside_the_grid_is_refused(key):
    with pytest.raises(InputError, match=r"'B' lies outside.*download a grid"):
        windsim.Simulation(layout=Layout.geographic("AB", [55.5, 58.0], [7.5, 7.5]), **{key: grid()})
    with pytest.raises(InputError, match="look swapped"):
        windsim.Simulation(layout=Layout.geographic("AB", [7.5, 7.51], [55.5, 55.5]), **{key: grid()})


def test_a_layout_without_a_place_needs_a_location_in_a_wide_grid():
    wide = grid((7.0, 8.0, 9.0))
    with pytest.raises(InputError, match="or `location`"):
        windsim.Simulation(wind=wide)
    assert windsim.simulate(wind=wide, location="55.5,8.5").wind_speed.mean() == pytest.approx(8.5 * TO_HUB, rel=1e-4)


YEARS = {"turbines": 1, "conversion": "static", "step": "6h"}


def test_the_energy_is_that_of_the_series():
    run = windsim.Simulation({"wind": {"yearly_spread": 0.05}}, members=4, duration="1100d", **YEARS)
    energy, series = run.summary()["energy"], run.to_xarray().power_kw.to_numpy().astype(float)
    years = series[:, : 3 * 1460].reshape(12, -1).mean(axis=1) * 8.76
    assert energy["annual_mwh"] == pytest.approx(series.mean() * 8.76)
    assert [energy["p50_mwh"], energy["p90_mwh"], energy["years"]] == pytest.approx(
        [*np.quantile(years, [0.5, 0.1], method="weibull"), 12]
    )
    assert not any("between years" in line for line in energy["left_out"])


@pytest.mark.parametrize("count", [10, 20])
def test_a_further_year_exceeds_the_p90_nine_times_in_ten(count):
    timeline, trials = Timeline(0, 365 * 86400 * 10**9, 1), 2000
    shares = []
    for years in np.random.default_rng(0).random((trials, count, 1)):
        energy = Energy(timeline, count)
        energy(Block(range(count), range(1), {"power_kw": years}))
        shares.append(1 - energy.figures()["p90_mwh"] / 8.76)
    assert np.mean(shares) == pytest.approx(0.9, abs=4 * np.std(shares) / np.sqrt(trials))


def test_a_p90_is_withheld_where_members_repeat_the_years_of_data():
    def energy(**options):
        return windsim.Simulation(**YEARS, **options).summary()["energy"]

    times = pd.date_range("2001-01-01", periods=14600, freq="6h")
    record = pd.DataFrame({"wind_speed": 8 * np.random.default_rng(0).weibull(2, len(times))}, times)
    for source in ("wind", "reference"):
        repeated = energy(**{source: record[:1460]}, members=10)
        assert repeated["years"] == 10 and repeated["p90_mwh"] is None and "10 years" in repeated["p90_needs"]
        assert energy(**{source: record})["p90_mwh"]


def test_few_years_give_no_quantiles_and_the_summary_says_what_is_missing(cli):
    flags = ["simulate", "--turbines", "2", "--conversion", "static", "--step", "6h", "--duration", "2y", "--no-wakes"]
    energy = json.loads(cli(*flags, "--json").stdout)["energy"]
    assert (energy["p50_mwh"], energy["p90_mwh"], energy["wake_loss"]) == (None, None, 0)
    printed = " ".join(cli(*flags).stdout.split())
    assert "wakes not simulated" in printed and "so a P90 is too high" in printed


def test_the_report_opens_with_the_energy(tmp_path):
    run = windsim.Simulation(members=10, duration="1y", wakes=True, **YEARS | {"turbines": 4})
    run.write(None, report=tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text()
    assert (
        page.index("Lost in wakes") < page.index("Energy by month") < page.index("The farm") < page.index("1 in 1,000")
    )


def test_the_templates_have_wakes(tmp_path):
    (tmp_path / "scenario.toml").write_text(windsim.scenario_template("simulate"))
    assert windsim.Simulation(tmp_path / "scenario.toml").farm.has_wakes


def test_a_layouts_rotor_sizes_count_for_the_wakes():
    layout = Layout(("A", "B"), [0, 500], [0, 0], rotor_diameter=[120, np.nan], hub_height=[100, 70])
    farm = windsim.Simulation(layout=layout, turbine=Turbine.generic(), wakes=True).farm
    assert [(each.rotor_diameter, each.hub_height) for each in farm.turbines] == [(120, 100), (84, 70)]


def test_a_windio_rose_is_used_with_wakes_only(tmp_path):
    (tmp_path / "plant.yaml").write_text(
        """
wind_farm: {layouts: {coordinates: {x: [0, 500], y: [0, 0]}}}
site:
  energy_resource:
    wind_resource:
      wind_direction: [45, 135, 225, 315]
      sector_probability: {data: [0.1, 0.2, 0.3, 0.4], dims: [wind_direction]}
      weibull_a: {data: [7, 8, 9, 10], dims: [wind_direction]}
      weibull_k: {data: [2.0, 2.1, 2.2, 2.3], dims: [wind_direction]}
"""
    )
    assert windsim.Simulation(layout=tmp_path / "plant.yaml", wakes=False).wind.rose is None
    rose = windsim.Simulation(layout=tmp_path / "plant.yaml").wind.rose
    found = [rose.frequency, rose.weibull_scale, rose.weibull_shape]
    np.testing.assert_allclose(found, [[0.1, 0.2, 0.3, 0.4], [7, 8, 9, 10], [2.0, 2.1, 2.2, 2.3]], rtol=1e-3)
    assert rose.first_direction == 45


@pytest.mark.parametrize("option", [{"losses": "3%"}, {"wakes": True}, {"altitude": 500.0}])
def test_options_of_a_farm_add_no_turbines_to_a_solar_plant(option):
    with pytest.raises(InputError, match="this plant has none"):
        windsim.Simulation(solar_capacity="1MW", **option)


def test_slips_with_a_grid_or_the_air_are_caught(caplog):
    with pytest.raises(InputError, match="not at sea level"):
        power(altitude=1200, pressure=1013)
    with pytest.raises(InputError, match="no variable 'ws'; choose from u10, v10, u100, v100"):
        windsim.Simulation(reference=grid(), reference_column="ws")
    with pytest.raises(InputError, match="`reference_column`"):
        windsim.Simulation(reference=-grid(), reference_column="u100")
    windsim.Simulation(reference=grid(), wind_height=10)
    assert "the wind at 100 m, and `wind_height` says 10" in caplog.text
    swapped = windsim.simulate(wind=grid(), column="hypot(v100,u100)", direction=True, step="1min")
    assert swapped.wind_direction.mean() == pytest.approx(233.13, abs=0.01)
