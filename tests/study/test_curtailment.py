"""Sizing a battery that shifts energy, and compliance by daylight, against counts on the written series."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import windsim

RISK = {"warm_up": 0, "sensitivity": False}
PRICES = {"power_cost": 372, "energy_cost": 241}


def curtailed_shares(available, power, energy):
    """Behind a limit of 600 kW, in rows of an hour, for arrays of sizes."""
    stored, curtailed, one_way = energy / 2, 0, np.sqrt(0.9)
    for excess in available - 600:
        taken = np.clip(excess, -np.minimum(power, stored * one_way), np.minimum(power, (energy - stored) / one_way))
        stored = stored + np.where(taken > 0, taken * one_way, taken / one_way)
        curtailed += np.maximum(excess - taken, 0)
    return curtailed / available.sum()


@pytest.mark.parametrize("least_hours", [None, 12])
def test_the_battery_for_a_share_of_curtailment_is_the_cheapest_of_a_whole_grid_of_sizes(least_hours):
    hours = np.arange(2400)
    days = np.repeat(np.random.default_rng(1).uniform(500, 1000, 100), 24)
    available = days * np.maximum(np.sin(2 * np.pi * hours / 24), 0) ** 0.5
    record = pd.DataFrame({"p_kw": available}, pd.date_range("2024-01-01", periods=len(hours), freq="h"))
    sizing = {"event": "curtailment", "target": 0.02, "least_duration": least_hours and f"{least_hours}h"} | PRICES
    scenario = {"connection": {"limit": "600kW"}, "battery": {"self_discharge": 0}, "risk": RISK, "sizing": sizing}
    result = windsim.risk(scenario, power=record, power_column="p_kw", capacity="1MW")
    found = result.to_dict()["sizing"]

    own = curtailed_shares(available, found["power_kw"], found["energy_kwh"])
    assert 0.018 < own <= 0.02 and found["checked"]["value"] == pytest.approx(own, rel=0.01)
    power, energy = np.meshgrid(np.geomspace(100, 500, 120), np.geomspace(500, 5000, 170))
    suits = (curtailed_shares(available, power, energy) <= 0.98 * 0.02) & (energy >= (least_hours or 0) * power)
    cheapest = (372 * power + 241 * energy)[suits].min()
    assert 372 * found["power_kw"] + 241 * found["energy_kwh"] == pytest.approx(cheapest, rel=0.025)
    assert "lose at most 2 % of its energy to curtailment" in result.answer
    assert result.options.lost_mwh_per_year["nothing"] == pytest.approx(8.76 * (available - 600).clip(0).mean())


def test_compliance_by_daylight_counts_only_the_time_with_the_sun_up(tmp_path):
    solar = {"latitude": 52.0, "longitude": 13.0, "blocks": 1, "sky": "broken", "capacity": "1MW"}
    plant = {"start": "2025-03-01", "duration": "2d", "dt": "1min", "step": "4s", "members": 2, "solar": solar}
    power = windsim.simulate(plant).power_kw.unstack("member")
    is_up = pvlib.solarposition.get_solarposition(power.index + pd.Timedelta("30s"), 52, 13).apparent_elevation > 0
    breaches = (power.diff().abs() > 50)[1:]
    by_day = breaches[is_up.to_numpy()[1:]].mean(axis=None)
    assert by_day > 2 * breaches.mean(axis=None) > 0

    result = windsim.risk(plant | {"risk": RISK | {"ramp_limits": {"1min": "5%"}}}, report=tmp_path / "risk.html")
    found = result.to_dict()
    assert found["metrics"]["ramp_1min_probability_daylight"]["value"] == pytest.approx(by_day, rel=5e-3)
    for entry in (found["ramp_limits"][0], found["options"][0]):
        assert 1 - entry["compliance"] == pytest.approx(breaches.mean(axis=None))
        assert 1 - entry["compliance_daylight"] == pytest.approx(by_day, rel=5e-3)
    assert "and by daylight" in result.answer and "By daylight" in (tmp_path / "risk.html").read_text()
