"""Every command gives one verdict on which series belongs to which site."""

import numpy as np
import pandas as pd
import pytest

import windsim
from tests.stats.test_sensors import wind
from windsim import InputError, Layout
from windsim.api import _forecasts, _scada, _selection
from windsim.io.site_power import site_power
from windsim.io.sites import series_by_site

SPEED = wind(600) + 1
SIZES = (1.2, 1.0)
"""Of the winds in the file, whose turbines stand in the layout in the other order."""


def farm(labels):
    columns = {}
    for label, size in zip(labels, SIZES, strict=True):
        columns[f"ws_{label}"] = size * SPEED
        columns[f"Power {label} (kW)"] = 2000 * np.clip(size * SPEED / 13, 0, 1) ** 3
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=len(SPEED), freq="10min", tz="UTC"))


def layout_of(names):
    return Layout((*names[::-1],), np.array([0.0, 500]), np.zeros(2), rated_kw=np.full(2, 2000.0))


def by_power(table, layout):
    found = site_power(windsim.read(table, "Power * (kW)"), ["Power * (kW)"], layout, None, print)
    return found.names[found.shares.mean(axis=0).argmax()]


def by_scada(table, layout):
    found = _scada.scada(windsim.read(table), "ws_*", "Power * (kW)", layout, None, [])
    return found.layout.names[found.speed.mean(axis=1).argmax()]


def by_wind(table, layout):
    means = windsim.Simulation(wind=table, column="ws_*", layout=layout)._plant.generators[0].measurement.means
    return layout.names[means.mean(axis=0).argmax()]


@pytest.mark.parametrize("windiest", [by_power, by_scada, by_wind])
@pytest.mark.parametrize(
    ("labels", "names"),
    [(("A1", "B1"), ("a-1", "b-1")), (("01", "02"), ("1", "2")), (("1", "2"), ("001", "002"))],
)
def test_case_punctuation_and_leading_zeros_do_not_matter(windiest, labels, names):
    assert windiest(farm(labels), layout_of(names)) == names[0]


@pytest.mark.parametrize("windiest", [by_power, by_scada, by_wind])
def test_another_name_is_refused(windiest):
    with pytest.raises(InputError, match=r"no row for 'C'|no series for 'B'"):
        windiest(farm("AC"), layout_of("AB"))


@pytest.mark.parametrize("windiest", [by_power, by_scada])
def test_two_series_of_one_site_are_refused(windiest):
    with pytest.raises(InputError, match="both name"):
        windiest(farm(("01", "1")), layout_of("12"))


def test_analyses_and_forecasts_match_alike():
    record = windsim.read(farm(("01", "02")))
    assert _selection.distances(series_by_site(record, "ws_*"), layout_of("12"))[0, 1] == 500
    values = _forecasts.column_of(record, "ws_*").at_sites(("2", "1")).values
    assert values[:, 1] == pytest.approx(SIZES[0] * SPEED)
