"""``jax.grad`` through a whole plant."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import windsim
from tests.checks import assert_gradient
from tests.released.runs import NOON, SUN, farm_that_often_stops, model, record
from windsim import noise
from windsim.wind import plan, prepare, wind_field, window


class SoftCap(windsim.Stage):
    limit_kw: float

    def respond(self, state, signals, step):
        return state, {"power_kw": self.limit_kw * jnp.tanh(signals["power_kw"] / self.limit_kw)}


def hybrid(**options):
    models = [*farm_that_often_stops(), model("feedback")]
    return windsim.Simulation(
        model=models, stages=[SoftCap(6e3)], start=NOON, duration="2min", dt="2s", **SUN, **options
    )


def test_evaluate_gives_the_series_of_the_run_also_from_traced_models():
    run = hybrid(members=2)
    expected = run.to_xarray()
    traced = jax.jit(lambda wind, farm, solar: run.evaluate(wind=wind, farm=farm, solar=solar))
    for found in (run.evaluate(), traced(run.wind, run.farm, run.solar)):
        assert set(found) == set(expected)
        for name, values in found.items():
            np.testing.assert_allclose(values.T, expected[name], rtol=1e-3)


@pytest.mark.slow
def test_the_gradient_by_every_part_is_that_of_central_differences():
    with jax.enable_x64():
        run = hybrid()

        def ramps(point):
            turbines = tuple(
                each.replace(max_power=2.0, forcing=each.forcing.replace(spread=point["spread"]))
                for each in run.farm.turbines
            )
            farm = run.farm.replace(x=run.farm.x * point["stretch"], y=run.farm.y * point["stretch"], turbines=turbines)
            solar = run.solar.replace(
                x=run.solar.x * point["solar_stretch"], pv=run.solar.pv.replace(tilt=point["tilt"])
            )
            wind = run.wind.replace(mean_speed=point["mean_speed"])
            power = run.evaluate(wind=wind, farm=farm, solar=solar, stages=[SoftCap(point["limit"])])["power_kw"]
            return jnp.mean(jnp.diff(power, axis=0) ** 2)

        point = {"stretch": 0.1, "spread": 0.3, "mean_speed": 8.0, "solar_stretch": 0.9, "tilt": 30.0, "limit": 6e3}
        assert_gradient(ramps, point, rel=2e-3)


def pair(distance):
    return np.array([[-distance / 2, 0.0], [distance / 2, 0.0]])


def speeds(field):
    where = window(field.grid)
    return field.speed(field.draw(noise.lanes(0, 16, 2), where, 1024), where, 1024)


@pytest.mark.parametrize("traced", [False, True])
def test_a_grid_planned_for_distant_sites_serves_near_ones(traced):
    wind = windsim.Wind().without_tails()
    far = plan(wind, pair(3000.0), 1.0)
    assert far.mixed_from > plan(wind, pair(60.0), 1.0).mixed_from

    def solved(positions):
        return prepare(wind, positions, far)

    for distance in (60.0, 3000.0):
        field = (jax.jit(solved) if traced else solved)(pair(distance))
        np.testing.assert_allclose(jax.jit(speeds)(field), jax.jit(speeds)(wind_field(wind, pair(distance))), rtol=1e-4)
    with pytest.raises(windsim.InputError, match="planned for 2 sites"):
        solved(np.zeros((3, 2)))


def test_what_evaluate_cannot_follow_is_refused():
    run = windsim.Simulation(start=NOON, duration="2min", **SUN)
    for solar, message in [
        (run.solar.replace(latitude=10.0), "another latitude"),
        (run.solar.replace(x=100 * run.solar.x), "longer to cross"),
        (run.solar.at([[0, 0]]), "numbers only"),
    ]:
        with pytest.raises(windsim.InputError, match=message):
            run.evaluate(solar=solar)
    with pytest.raises(windsim.InputError, match="same classes"):
        run.evaluate(stages=[SoftCap(1.0)])
    measured = windsim.Simulation(wind=record("2s", 300, 100, wind_speed=(8, 1)))
    with pytest.raises(windsim.InputError, match="only in free run"):
        measured.evaluate(farm=measured.farm)
