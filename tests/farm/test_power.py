import jax
import jax.numpy as jnp
import numpy as np

from tests.checks import assert_gradient
from windsim import Farm, Layout, Turbine, Wind, noise
from windsim.farm import conversion
from windsim.turbine import langevin
from windsim.wind import plan, prepare, window


def farm_power(turbines, speed, lanes):
    state = turbines.start(speed[0], langevin.draw_start(lanes))
    return turbines.advance(state, speed, turbines.draw(lanes, turbines.origins(), len(speed)))[1]


def test_each_turbine_of_a_mixed_farm_runs_as_it_would_among_its_own_kind():
    small, large = Turbine.generic("generic-2mw"), Turbine.generic("generic-5mw")
    kinds = [small, small.with_conversion("static"), large, Turbine.generic("generic-850kw").gaussian()]
    layout, lanes = Layout.generate(5), noise.lanes(3, 2, 5)
    speed = jnp.asarray(8 + np.random.default_rng(0).standard_normal((200, 10)))
    mixed = jax.jit(farm_power)(conversion(Farm.build(layout, [*kinds, small]), 1.0), speed, lanes)
    for site, kind in enumerate(kinds):
        alone = jax.jit(farm_power)(conversion(Farm.build(layout, kind), 1.0), speed, lanes)
        np.testing.assert_allclose(mixed[..., site], alone[..., site], rtol=1e-4)


def test_gradients_through_wind_power_and_sum():
    layout, base = Layout.generate(3, 300.0), Turbine.generic()
    farm = Farm.build(layout, base)
    grid, lanes = plan(Wind(), layout.positions, 8.0), noise.lanes(0, 4, 3)
    wind_point = {
        "mean_speed": 7.0,
        "turbulence_intensity": 0.12,
        "intermittency": 0.04,
        "hurst": 0.36,
        "coherence_time": 300.0,
    }

    def ramps(point):
        field = prepare(Wind(**{name: point[name] for name in wind_point}), layout.positions * point["stretch"], grid)
        speed = field.speed(field.draw(lanes, window(grid), 32), window(grid), 32)
        dynamics = base.dynamics.replace(
            rate=base.dynamics.rate * point["rate"], noise=base.dynamics.noise * point["noise"]
        )
        changed = conversion(farm.replace(turbines=(base.replace(dynamics=dynamics),)), 8.0, base.substeps(8.0))
        total = farm_power(changed, speed, lanes).sum(axis=-1)
        return jnp.mean(jnp.diff(total, axis=0) ** 2)

    with jax.enable_x64():
        assert_gradient(ramps, wind_point | {"stretch": 1.0, "rate": 1.0, "noise": 1.0}, rel=1e-3)
