"""A solar plant stands where it is known to stand, and a start is in the zone that was given."""

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError, Layout, Simulation, Solar

SYDNEY = (-33.9, 151.2)
BLOCKS = Layout.geographic(["a", "b"], [-33.901, -33.899], [151.2, 151.2])
MASTS = Layout.geographic(["north", "south"], [-33.89, -33.91], [151.2, 151.2])
SHORT = {"solar_capacity": "250kW", "duration": "1h"}


def place(run):
    return float(run.solar.latitude), float(run.solar.longitude)


@pytest.mark.parametrize(
    "options",
    [
        {"layout": BLOCKS},
        {"location": SYDNEY},
        {"location": SYDNEY, "layout": Layout.generate(2, 100)},
        {"location": "-33.9,151.2", "turbines": 1},
        {"layout": MASTS, "turbine": "generic-2mw"},
        {"model": windsim.Farm.build(MASTS, windsim.Turbine.generic())},
        {"model": Solar(latitude=-33.9, longitude=151.2)},
        {"model": Solar(latitude=20.0, longitude=0.0, altitude=3000.0), "layout": BLOCKS},
        {"latitude": -33.9, "longitude": 151.2, "model": Solar(latitude=-33.0, longitude=151.0), "turbines": 1},
    ],
)
def test_the_plant_stands_where_it_is_known_to(options, caplog):
    run = Simulation(**SHORT, **options)
    assert place(run) == pytest.approx(SYDNEY) and run.solar.altitude is None
    assert "the default" not in caplog.text


def test_a_layout_in_sydney_has_sydneys_sun(tmp_path):
    (tmp_path / "blocks.csv").write_text("name,latitude,longitude\na,-33.901,151.2\nb,-33.899,151.2\n")
    options = {"solar_capacity": "10MW", "sky": "clear", "step": "1min"}
    placed = windsim.simulate({"solar": {"layout": str(tmp_path / "blocks.csv")}}, **options).power_kw
    stated = windsim.simulate(latitude=-33.9, longitude=151.2, blocks=2, **options).power_kw
    assert placed.mean() == pytest.approx(stated.mean(), rel=0.005) and placed.mean() > 3000


def test_the_place_of_a_winds_file_serves_a_hybrid(tmp_path):
    rows = "".join(f"2024-06-01 {hour:02}:00,8.{hour}\n" for hour in range(6))
    (tmp_path / "wind.csv").write_text(f"# latitude: -33.9\n# longitude: 151.2\ntime,wind_speed\n{rows}")
    for key in ("wind", "reference"):
        assert place(Simulation(**SHORT, **{key: tmp_path / "wind.csv"})) == pytest.approx(SYDNEY)


def test_a_layout_across_the_date_line_stays_there():
    layout = Layout.geographic(["a", "b"], [-16.8, -16.8], [179.999, -179.997])
    assert place(Simulation(layout=layout, **SHORT)) == pytest.approx((-16.8, -179.999))


def test_a_plant_with_no_place_says_where_it_stands(cli):
    done = cli("simulate", "--solar-capacity", "250kW", "--step", "1min")
    assert "latitude 50, longitude 10" in done.stdout and "--latitude" in done.stderr
    scenario = {"risk": {"sensitivity": False}, "members": 4, "step": "1min"}
    unplaced, placed = (windsim.risk(scenario, solar_capacity="250kW", location=at) for at in (None, SYDNEY))
    assert unplaced.assumptions.loc["solar.latitude", ["value", "source"]].tolist() == [50, "default"]
    assert placed.assumptions.loc["solar.latitude", ["value", "source"]].tolist() == [-33.9, "given"]
    assert "latitude 50" in str(unplaced.notices) and "latitude" not in str(placed.notices)


@pytest.mark.parametrize("options", [{"stops": False}, {"wakes": False}, {"steady": False}, {"tails": False}])
def test_what_is_switched_off_adds_no_turbines(options):
    assert Simulation(**SHORT, **options).capacity_kw == 250


@pytest.mark.parametrize(
    "options",
    [
        {"stops": True},
        {"steady": True},
        {"intermittency": 0.1},
        {"conversion": "static"},
        {"rated_power": "3MW"},
        {"wind_height": 10},
        {"temperature": 0},
        {"scenario": {"farm": {"spacing": 50}}},
    ],
)
def test_a_setting_of_turbines_asks_for_them(options):
    with pytest.raises(InputError, match="this plant has none; add `turbines`"):
        Simulation(**SHORT, **options)


@pytest.mark.parametrize("options", [{"mean_wind": 7}, {"turbine": "generic-2mw"}, {"scenario": {"farm": {}}}])
def test_what_describes_a_wind_farm_makes_a_hybrid(options):
    assert Simulation(**SHORT, **options).capacity_kw == 24_250


@pytest.mark.parametrize(
    ("start", "zone", "utc"),
    [
        ("2025-06-01T12:00", "America/Los_Angeles", "2025-06-01T19:00:00Z"),
        ("2025-01-15", "Australia/Sydney", "2025-01-14T13:00:00Z"),
        (pd.Timestamp("2025-06-01 12:00"), "UTC-5", "2025-06-01T17:00:00Z"),
        ("2025-06-01T12:00Z", "America/Los_Angeles", "2025-06-01T12:00:00Z"),
    ],
)
def test_a_start_without_an_offset_is_in_the_zone(start, zone, utc):
    assert Simulation(start=start, timezone=zone, **SHORT).timeline.iso() == utc


@pytest.mark.parametrize("start", ["2025-03-30T02:30", "2025-10-26T02:30"])
def test_a_start_in_a_clock_change_needs_its_offset(start):
    with pytest.raises(InputError, match=r"clock change.*\+0[12]:00"):
        Simulation(start=start, timezone="Europe/Berlin", **SHORT)


def test_every_command_cuts_a_local_file_at_local_time():
    times = pd.date_range("2024-06-01", periods=96, freq="1h")
    record = pd.DataFrame({"power_mw": 5.0 + np.arange(96)}, times)
    cut = {"start": "2024-06-02T00:00", "duration": "1d", "timezone": "Asia/Tokyo", "capacity": "200MW"}
    first = pd.Timestamp("2024-06-01T15:00Z")
    simulated = windsim.simulate(power=record, power_column="power_mw", **cut).power_kw
    assert (simulated.index[0], simulated.iloc[0]) == (first, pytest.approx(29_000))
    assert windsim.downscale(record, power_column="power_mw", dt="30min", **cut).index[0] == first
    assert windsim.export(record, "pypsa", column="power_mw", **cut).iloc[0, 0] == pytest.approx(29 / 200)
    assert windsim.ensemble(record, "power_mw", members=2, **cut).index[0][1] == first
