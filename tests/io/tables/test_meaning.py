"""Means, energies and running totals keep their energy through every change of interval."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windsim
from windsim import InputError, read

MIDNIGHT = pd.Timestamp("2023-02-06", tz="UTC")
DAY = 1440
MINUTES = st.sampled_from([5, 10, 15, 30, 60])
FORMS = st.sampled_from(["power", "energy", "meter", "daily counter"])
seeded = settings(max_examples=120, derandomize=True, deadline=None, database=None)


def written(form, lengths, kilowatts, ends=False):
    """Intervals of these minutes and mean powers, as a file of each form holds them, and the unit of that."""
    edges = MIDNIGHT + pd.to_timedelta(np.cumsum([0, *lengths]), "min")
    energy = pd.Series(kilowatts * np.array(lengths) / 60, edges[1:] if ends or " " in form else edges[:-1])
    if form == "power":
        return pd.Series(kilowatts, energy.index, name="power"), "kW"
    if form == "meter":
        return pd.Series(np.cumsum([4e6, *energy]), edges, name="meter reading"), "kWh"
    if form == "daily counter":
        return energy.groupby(edges[:-1].date).cumsum().rename("yield today"), "kWh"
    return energy.rename("energy"), "kWh"


def check(record, lengths, kilowatts):
    """Against the power in each minute."""
    truth = np.repeat(kilowatts, lengths).reshape(-1, round(record.dt / 60)).mean(axis=1)
    assert record.times[0] == MIDNIGHT
    np.testing.assert_allclose(record.power(record.names[0])[0], truth, rtol=1e-7)


@seeded
@given(
    FORMS,
    MINUTES,
    MINUTES,
    st.sampled_from([None, 10, 15, 20, 45, 60, 180]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_energy_is_conserved(form, first, second, asked, ends, by_flag, seed):
    lengths = [first] * (DAY // first) + [second] * (2 * DAY // second)
    kilowatts = np.random.default_rng(seed).uniform(200, 2000, len(lengths))
    series, unit = written(form, lengths, kilowatts, ends)
    options = {"unit": unit} if by_flag else {}
    record = read(series if by_flag else series.rename(f"{series.name} ({unit})"), dt=asked and 60 * asked, **options)
    if asked is None or asked >= first or first != second:
        assert record.dt == 60 * (asked or max(first, second))
    check(record, lengths, kilowatts)


@seeded
@given(MINUTES, st.sampled_from([60, 90, 180]), st.integers(0, 99))
def test_a_unit_that_comes_after_the_averaging(minutes, asked, seed):
    lengths = [minutes] * (DAY // minutes)
    kilowatts = np.random.default_rng(seed).uniform(0, 2000, len(lengths))
    series, unit = written("energy", lengths, kilowatts)
    check(read(read(series, dt=60 * asked), unit=unit), lengths, kilowatts)


@pytest.mark.parametrize("form", ["energy", "meter"])
def test_uneven_times_keep_their_energy(form):
    random = np.random.default_rng(0)
    lengths, kilowatts = random.uniform(0.1, 9, 600).round(2), random.uniform(200, 2000, 600)
    series, unit = written(form, lengths, kilowatts)
    record = read(series, dt="1h", unit=unit)
    assert record.frame.sum().item() == pytest.approx(lengths @ kilowatts / 60)
    with pytest.raises(InputError, match="uneven intervals"):
        read(read(series, dt="1h"), unit=unit)


def test_a_meter_beside_a_speed_in_long_format():
    lengths, kilowatts = [10] * 144, np.random.default_rng(0).uniform(200, 2000, (2, 144))
    meters = {name: written("meter", lengths, each)[0] for name, each in zip("AB", kilowatts, strict=True)}
    table = pd.concat(meters, names=["id", "time"]).rename("E (kWh)").reset_index().assign(speed=np.arange(290.0) % 145)
    record = read(table.sample(frac=1, random_state=0))
    np.testing.assert_allclose(record.power("E (kWh):total")[0], [*kilowatts.sum(axis=0), np.nan])
    assert record.frame["speed:A"].tolist() == list(range(145))


def test_a_missing_or_false_reading_leaves_a_gap():
    series = written("meter", [10] * 144, np.full(144, 600.0))[0].rename("meter (kWh)")
    series.iloc[[30, 60]] = np.nan, 0
    power = read(series).power("meter")[0]
    assert np.flatnonzero(np.isnan(power)).tolist() == [29, 30, 59, 60] and np.nanmax(np.abs(power - 600)) < 1e-6


@pytest.mark.parametrize("name", ["Energy (kWh)", "Total energy (kWh)"])
@pytest.mark.parametrize("minutes", [5, 60, 180, 360])
def test_the_energy_of_clear_days_is_no_total(name, minutes):
    times = pd.date_range(MIDNIGHT, periods=3 * DAY // minutes, freq=f"{minutes}min")
    sun = np.maximum(100 * np.sin((times.hour + times.minute / 60 - 5) / 14 * np.pi), 0)
    np.testing.assert_array_equal(read(pd.Series(sun, times, name=name)).frame[name], sun)


@pytest.mark.parametrize("form", ["energy", "meter"])
def test_the_commands_keep_the_energy(form):
    kilowatts = np.random.default_rng(0).uniform(200, 2000, 192)
    series, unit = written(form, [15] * 192, kilowatts)
    mean, given = pytest.approx(kilowatts.mean(), rel=1e-5), {"unit": unit, "dt": "1h"}
    assert windsim.analyze(series, **given).summary["mean"].item() == mean
    assert 1000 * windsim.export(series, "pandapower", **given).to_numpy().mean() == mean
    run = windsim.Downscaling(series, power_column=series.name, unit=unit, interval="1h", dt="10min")
    assert run.summary()["mean_power_kw"] == mean
    power = pd.Series(kilowatts, series.index[:192], name="power_kw")
    assert windsim.compare(series, power, **given).ratios["rms"].value == pytest.approx(1)


def test_a_few_hours_before_quarters_keep_their_energy():
    lengths = [60] * 4 + [15] * 400
    kilowatts = np.random.default_rng(0).uniform(200, 2000, len(lengths))
    check(read(written("energy", lengths, kilowatts)[0], unit="kWh"), lengths, kilowatts)
