import os
import subprocess
import sys
import threading
from functools import partial

import jax
import numpy as np
import pytest

from windsim import Farm, Layout, Turbine, Wind
from windsim.engine.runner import Run, Shape, blocks, choose_shape, stream
from windsim.plant.assembly import Surroundings, assemble, farm_in_free_run, farm_on_series
from windsim.plant.measured_wind import ConditionedWind, MeasuredWind
from windsim.wind import field as fields

LAYOUT = Layout.generate(12, 588.0)


def make_pipeline(wind=None, **options):
    farm = Farm.build(LAYOUT, Turbine.generic()).replace(wakes=None)
    return assemble(farm_in_free_run(wind or Wind(), farm, 1.0, **options))


def power(pipeline, run, shape=None):
    result = np.full((run.members.stop, run.rows), np.inf)
    for members, rows, values in blocks(pipeline, run, shape):
        result[members.start : members.stop, rows.start : rows.stop] = values["power_kw"]
    return result[run.members.start :]


def test_block_size_and_ensemble_size_do_not_change_a_member():
    pipeline = make_pipeline()
    alone = power(pipeline, Run(3000, members=range(4, 5), seed=9))[0]
    together = power(pipeline, Run(3000, members=range(5), seed=9), Shape(3, 352))
    np.testing.assert_allclose(together[4], alone, rtol=1e-3, atol=1.0)
    assert np.abs(together[3] - alone).mean() > 100


@pytest.mark.parametrize("conditioned", [False, True])
def test_block_size_does_not_change_a_run_on_measured_wind(conditioned):
    speeds = 8 + np.sin(np.arange(100) / 5)
    speeds[40:43] = np.nan
    source = ConditionedWind(fields.wind_field(Wind()), speeds, 30) if conditioned else MeasuredWind(speeds, 30, 1.0)
    pipeline = assemble(farm_on_series(source, Farm.build(Layout.generate(1), Turbine.generic().gaussian())))
    short, long = (power(pipeline, Run(100, 30), Shape(1, steps)) for steps in (210, 3600))
    np.testing.assert_allclose(short, long, rtol=1e-3)
    np.testing.assert_array_equal(np.isnan(short[0]), np.isnan(speeds))


@pytest.mark.slow
def test_device_count_and_compiler_settings_do_not_change_a_member(tmp_path):
    script = (
        "import jax, numpy; jax.config.update('jax_num_cpu_devices', 2); import windsim;"
        "assert jax.local_device_count() == 2;"
        f"numpy.save({str(tmp_path / 'power.npy')!r}, windsim.simulate(duration='1d', seed=9, wakes=False).power_kw)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"XLA_FLAGS": ""})
    np.testing.assert_allclose(
        np.load(tmp_path / "power.npy"), power(make_pipeline(), Run(86400, seed=9))[0], rtol=1e-4, atol=0.1
    )


@pytest.mark.parametrize("steps_per_row", [7, 600, 1000])
def test_rows_are_means_over_their_steps_even_when_they_span_blocks(steps_per_row):
    pipeline, run = make_pipeline(), Run(3000 // steps_per_row, steps_per_row, range(3))
    fine = power(pipeline, Run(run.rows * steps_per_row, members=range(3)), Shape(3, 352))
    np.testing.assert_allclose(
        power(pipeline, run, Shape(3, 352)), fine.reshape(3, run.rows, -1).mean(axis=2), rtol=1e-5
    )


def test_one_compilation_serves_every_length_seed_and_parameter():
    lowered = []

    def count(event, seconds, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            lowered.append(details)

    stream(make_pipeline(), Run(100_000))
    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        stream(make_pipeline(Wind(mean_speed=7.5, hurst=0.3)), Run(250_000, seed=2**40))
        stream(make_pipeline(), Run(10, members=range(77, 78)))
        assert lowered == []
        jax.jit(lambda x: x + 1)(1.0)
        assert len(lowered) == 1, "the listener does see a compilation"
    finally:
        jax.monitoring.unregister_event_duration_listener(count)


@pytest.mark.parametrize("rows", [1, 600, 5000, 10**8])
@pytest.mark.parametrize("members", [1, 7, 10**6])
def test_blocks_stay_small_and_keep_members_in_order_when_asked(rows, members):
    pipeline = make_pipeline()
    free, ordered = (
        choose_shape(pipeline, Run(rows, members=range(members)), member_by_member=flag) for flag in (False, True)
    )
    assert max(shape.members * shape.steps * pipeline.width for shape in (free, ordered)) < 2**21
    assert ordered.members == 1 or ordered.steps >= rows + pipeline.warm_up


def test_a_failing_sink_stops_the_threads():
    def sink(block):
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        stream(make_pipeline(), Run(10**9), sink)
    assert threading.active_count() == before


def test_the_kernels_lower_for_cuda_without_host_callbacks_or_cpu_hints():
    pipeline = make_pipeline(around=Surroundings(shows_direction=True))
    field = pipeline.stages[0].field
    lower = partial(jax.export.export, platforms=["cuda"])
    text = lower(jax.jit(lambda: pipeline.evaluate(0, range(2), 32, 2)))().mlir_module()
    assert "stablehlo.while" in text
    assert "stablehlo.custom_call" not in text
    assert "xla_cpu" not in text
    assert lower(jax.jit(lambda wind: fields.prepare(wind, LAYOUT.positions, field.grid)))(Wind()).platforms == (
        "cuda",
    )
