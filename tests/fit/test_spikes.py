"""No fit lets a single wild value set a rating, a limit or a tail."""

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim.api import _scada
from windsim.fit.spikes import power_spikes, without_peaks
from windsim.fit.turbine.data import prepare

SPEED = np.clip(9 + 4 * np.sin(np.arange(600) / 30) + np.random.default_rng(0).normal(0, 0.4, 600), 0, None)
POWER = np.minimum(1.5 * SPEED**3, 2000)


def spiked(values, height, rows=(100,)):
    return np.where(np.isin(np.arange(len(values)), rows), height, values)


@pytest.mark.parametrize("height", [2300, 2600, 6500, 1e6])
@pytest.mark.parametrize("rows", [(47,), (140, 141, 400)])
def test_the_rated_power_is_that_of_full_load(height, rows):
    data = prepare(SPEED, spiked(POWER, height, rows), 600.0)
    clean = prepare(SPEED, spiked(POWER, np.nan, rows), 600.0)
    assert data.rated_kw == 2000 and np.nanmax(data.power) < 1.25
    assert data.stops.curtailed.sum() == clean.stops.curtailed.sum()


def test_a_squall_is_no_spike():
    calm = SPEED / 2
    squall = spiked(calm, 10.0)
    assert not power_spikes(1.5 * squall[None] ** 3, squall[None]).any()
    assert power_spikes(1.5 * squall[None] ** 3, calm[None]).sum() == 1


def test_heavy_tails_are_no_spikes():
    winds = 9 * np.random.default_rng(1).weibull(1.8, (200, 1000))
    assert np.isnan(without_peaks(winds, "wind", [])).sum() <= 1


def test_a_farms_rating_and_wind():
    times, layout = pd.date_range("2024-01-01", periods=600, freq="10min"), windsim.Layout(("A", "B"), [0, 500], [0, 0])
    table = {"ws_A": spiked(SPEED, 60.0, [7]), "ws_B": SPEED, "p_A": spiked(POWER, 6500), "p_B": POWER}
    scada = _scada.scada(
        windsim.read(pd.DataFrame(table, times), unit=["p_A=kW", "p_B=kW"]), "ws_*", "p_*", layout, None, []
    )
    assert scada.rated_kw.tolist() == [2000, 2000] and np.nanmax(scada.speed) == SPEED.max()


@pytest.mark.parametrize(
    ("fit", "name", "values", "step", "options"),
    [
        (windsim.fit_feedback, "power_kw", POWER, "2s", {"max_delay": "6s"}),
        pytest.param(windsim.fit_wind, "wind_speed", SPEED, "10min", {}, marks=pytest.mark.slow),
        pytest.param(
            windsim.fit_solar, "ghi", 40 * SPEED, "10s", {"latitude": 0, "longitude": 0}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_spike_counts_as_a_gap(fit, name, values, step, options):
    times = pd.date_range("2024-03-21 11:00", periods=600, freq=step)
    wild, gap = (
        fit(pd.Series(spiked(values, height), times, name=name), steps=4, **options).to_dict()
        for height in (4 * values.max(), np.nan)
    )
    assert wild["parameters"] == gap["parameters"] and any("spikes" in notice for notice in wild["notices"])
