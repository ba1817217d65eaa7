"""Precision at length. Any block of a pipeline can be made alone, so these tests begin at the end of ten years.

Wakes remember the wind before a block, so the farms here have none.
"""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

from tests.checks import agrees, assert_agrees
from windsim import Simulation, noise
from windsim.engine import runner
from windsim.engine.timeline import Timeline, nanoseconds, parse_start
from windsim.farm import Outages, outages
from windsim.io.outputs import Contents
from windsim.io.writers import writing
from windsim.plant.fast_means import in_spans
from windsim.solar import clouds
from windsim.units import DAY
from windsim.wind.field import window

TEN_YEARS = 3652 * DAY
START = "2025-06-01T00:00:00Z"
KINDS = ["exact", "averaged", "solar"]


def build(kind, **options):
    if kind == "solar":
        return Simulation(blocks=1, latitude=50.0, longitude=10.0, sky="broken", start=START, duration="137y").pipeline
    exact = Simulation(turbines=8, wakes=False, per_turbine=True, start=START, **options)
    return exact.pipeline if kind == "exact" else exact._plant.in_spans()


usual = cache(build)


def block_at(pipeline, step, member=0):
    """One block of the size that a run would use. It begins ``step`` steps after the beginning of the warm-up."""
    steps = runner.choose_shape(pipeline, runner.Run(1)).steps
    outputs = pipeline.respond(None, pipeline.drive(0, range(member, member + 1), step, steps), 1)[1]
    return {name: np.asarray(values)[:, 0] for name, values in outputs.items()}


def series_at(kind, step, member=0):
    """Power, or the clear-sky index."""
    pipeline = usual(kind)
    return block_at(pipeline, step, member)["clear_sky_index" if kind == "solar" else "power_kw"].astype(float)


def last_step(pipeline):
    return round(TEN_YEARS / pipeline.step)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_tenth_year_has_the_statistics_of_the_first(kind):
    def statistics(step, member):
        values = series_at(kind, step, member)
        return [values.mean(), *(np.mean(np.abs(values[lag:] - values[:-lag]) ** 0.5) for lag in (1, 8, 64))]

    members = range(16 if kind == "exact" else 6)
    first, last = (np.array([statistics(step, each) for each in members]) for step in (0, last_step(usual(kind))))
    assert_agrees(last - first, 0)
    assert not agrees(0.3 * last - first, 0)


@pytest.mark.parametrize("kind", ["exact", "averaged"])
def test_the_daily_cycle_keeps_its_phase(kind):
    exact = Simulation(
        turbines=8, wakes=False, per_turbine=True, start=START, turbulence_intensity=0.0, intermittency=0.0
    )
    plant = exact._plant
    wind, *others = plant.generations[0].stages
    field = wind.field.with_weather(wind.field.weather._replace(taps=0 * wind.field.weather.taps))
    calm = plant.generations[0]._replace(stages=(wind.replace(field=field), *others))
    pipeline = plant.assembled([calm if kind == "exact" else in_spans(calm, exact.wind, exact.farm, 120.0)])
    first, last = (block_at(pipeline, step)["wind_speed"][pipeline.warm_up :] for step in (0, last_step(pipeline)))
    np.testing.assert_allclose(last, first, atol=5e-4)
    day = last[: round(DAY / pipeline.step)]
    hours = (np.arange(len(day)) + 0.5) * pipeline.step / 3600
    assert hours[day > np.quantile(day, 0.8)].mean() == pytest.approx(float(field.wind.daily_peak_hour), abs=0.02)


@pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear")
def test_the_sun_is_where_pvlib_has_it_after_ten_years():
    pipeline = usual("solar")
    block = block_at(pipeline, last_step(pipeline))
    seconds = np.arange(6 * 3600, 17 * 3600, 601)
    times = pd.Timestamp(START) + pd.to_timedelta(TEN_YEARS + seconds + 0.5, "s")
    above = pvlib.irradiance.get_extra_radiation(times)
    clear = pvlib.location.Location(50, 10).get_clearsky(times, "simplified_solis", dni_extra=above)["ghi"]
    # In the morning and the evening, the clear sky changes by 1 W/m2 in half a minute.
    np.testing.assert_allclose((block["ghi"] / block["clear_sky_index"])[seconds], clear, atol=1.0)


@pytest.mark.parametrize("ending", ["csv", "parquet", "nc"])
@pytest.mark.parametrize("dt", [600.0, 0.1, 0.00125])
def test_the_last_times_of_ten_years_are_exact(tmp_path, ending, dt):
    whole = Timeline.spanning(parse_start(START), nanoseconds(TEN_YEARS), nanoseconds(dt))
    expected = pd.date_range(end="2035-06-01", periods=6, freq=pd.Timedelta(round(dt * 1e6), "us"))[:-1]
    last = whole.times(range(whole.rows - 5, whole.rows))
    np.testing.assert_array_equal(last, expected.to_numpy())
    # A file of all the rows would take gigabytes. Times are stored from 1970, so its end is a file of these five.
    contents, path = (
        Contents(Timeline(int(last[0]), whole.dt_ns, 5), 1, ("power_kw",), (), {}),
        tmp_path / f"a.{ending}",
    )
    with writing(path, contents) as sink:
        sink(runner.Block(range(1), range(5), {"power_kw": np.ones((1, 5), np.float32)}))
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet, "nc": xr.load_dataset}[ending](path)
    times = pd.to_datetime(np.asarray(read["time"]), utc=True)
    assert list(times) == list(expected.tz_localize("UTC"))


@pytest.mark.parametrize("kind", KINDS)
def test_no_series_repeats_where_a_counter_could_wrap(kind):
    # At 2^37 and 2^39 steps the counters of the coarser levels pass 2^32.
    starts = [0, 2**24, 2**31, 2**32, 2**33, 2**37, 2**39] if kind != "solar" else [0, 2**24, 2**31, 2**32]
    signs = np.sign([np.diff(series_at(kind, step)[:30_000], 2) for step in starts])
    signs = np.append(signs, [np.sign(np.diff(series_at(kind, 0, member=1)[:30_000], 2))], axis=0)
    products = np.array([one * other for number, one in enumerate(signs) for other in signs[:number]])
    assert np.all(np.abs(products.mean(axis=1)) < 6 / np.sqrt(signs.shape[1]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("edge", [2**24, 2**31, 2**32])
def test_a_block_runs_through_such_a_step_without_a_seam(kind, edge):
    name = "clear_sky_index" if kind == "solar" else "wind_speed"
    across, after = (block_at(usual(kind), step)[name] for step in (edge - 4096, edge))
    np.testing.assert_allclose(across[4096:], after[:-4096], atol=2e-3)


def test_every_level_of_every_stream_has_counters_of_its_own():
    exact, averaged = usual("exact"), usual("averaged")
    where, step = window(exact.stages[0].field.grid, 2**32), 2**32
    origins = [
        *(where.weather, where.fronts, where.direction, where.coarse, where.fine),
        *exact.stages[1].conversion.origins(step),
        outages.ticks(Outages(np.full(16, 1e-6), np.full(16, 600.0)), step, 1.0).origins,
        clouds.origins(step, 1e-3),
        averaged.stages[0].field.window(np.zeros(1), step, 0.0).fine,
    ]
    # The 16 bits above a 48-bit index name the stream and its level.
    owners = np.concatenate([np.reshape(origin, (-1, 2))[:, 1] >> 16 for origin in origins])
    assert len(set(owners)) == len(owners) > 80


def test_no_draw_comes_twice_over_indices_levels_streams_members_and_sites():
    indices = np.array([0, 2**24 - 16, 2**31 - 16, 2**32 - 16, 2**33 - 16, 2**48 - 32])[:, None]
    origins = np.array([noise.address(stream, indices, [0, 1, 255]) for stream in noise.Stream])
    lanes = noise.lanes(0, [0, 1, 2**24, 2**31], [0, 1, 2, 1999])
    first, second = np.asarray(jax.jit(noise.normal_pairs, static_argnums=2)(lanes, origins, 32))
    assert np.unique(first + 1j * second).size == first.size > 100_000


def in_double(kind):
    """Under x64. The averaged pipeline keeps its closure, whose calibration runs the exact pipeline's kernels."""
    if kind != "averaged":
        return build(kind)
    wind, turbines, *others = usual(kind).stages
    field, closure = jax.tree.map(
        lambda leaf: np.asarray(leaf, float if leaf.dtype == np.float32 else int), (wind.field, turbines.turbines)
    )
    return usual(kind).replace(stages=(wind.replace(field=field), turbines.replace(turbines=closure), *others))


@pytest.mark.parametrize("kind", KINDS)
def test_single_precision_has_the_tails_of_double(kind):
    name, step = "ghi" if kind == "solar" else "turbine_power_kw", last_step(usual(kind))
    single = block_at(usual(kind), step)[name]
    with jax.enable_x64():
        double = block_at(in_double(kind), step)[name]
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    for lag in (1, 8, 64):
        ours, theirs = (np.sort((values[lag:] - values[:-lag]).ravel()) for values in (single, double))
        ranks = [0, 10, 100, 1000, -1000, -100, -10, -1]
        assert np.all(theirs[ranks] != 0)
        np.testing.assert_allclose(ours[ranks], theirs[ranks], rtol=2e-3)
