"""The regional preset, against the ramps of Ireland's wind power."""

import numpy as np
import pytest

from windsim import InputError, Layout, Simulation, Wind, stats

IRELAND = {"exponent": (1.42, 1.55), "rms over the mean": (0.039, 0.047), "flatness": (5.6, 7.0)}
"""The range over six years of EirGrid's record: the exponent at 15 min to 4 h, and the ramps over 15 min."""


def outside_irelands_range(**options):
    """Which statistics miss it with their whole interval, in a year with one turbine for each plant."""
    run = Simulation({"farm": {"turbines_per_plant": 1}}, conversion="static", step="15min", duration="1y", **options)
    power = run.to_frame(progress=False)["power_kw"].to_numpy(float)
    ramps = stats.increment_stats(power / power.mean(), 1)
    found = stats.scaling_exponents(power, [1, 2, 4, 8, 16], [2]).zeta, ramps.rms, ramps.flatness
    pairs = zip(IRELAND.items(), found, strict=True)
    return [name for (name, (low, high)), ours in pairs if ours.high[0] < low or ours.low[0] > high]


def test_the_preset_ramps_as_ireland_does_and_an_even_coherent_region_does_not():
    assert outside_irelands_range(region="ireland") == []
    even = {"clusters": 224, "capacity_spread": 0}
    assert "exponent" in outside_irelands_range(region=even, model=Wind.regional().replace(sweeping_speed=100.0))


def test_what_is_given_comes_before_the_preset():
    small = {"plants": 1, "capacity": "2MW"}
    run = Simulation({"farm": {"turbines": 3}}, region=small, mean_wind=9.0)
    assert (run.capacity_kw, run.wind.mean_speed, run.wind.sweeping_speed) == pytest.approx((2000, 9, 7))
    wind = Simulation(region=small, model=Wind(mean_speed=5.0, front_share=0.3)).wind
    assert (wind.mean_speed, wind.front_share, wind.sweeping_speed) == (5, 0.3, 7)


def test_plants_are_dealt_to_clusters_in_turn():
    offsets = np.diff(Layout.region(2000, clusters=10, cluster_radius=3e3).positions.reshape(200, 10, 2), axis=0)
    assert offsets.std() == pytest.approx(3e3 * np.sqrt(2), rel=0.06)


def test_an_unknown_region_is_named():
    with pytest.raises(InputError, match=r"`region` must be 'ireland'.*'texas'"):
        Simulation(region="texas")
