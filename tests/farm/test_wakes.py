"""The steady wake model, against its equations and against PyWake."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tests.checks import assert_gradient
from windsim import Farm, Layout, Turbine
from windsim.farm import Wakes, steady_wakes, travel
from windsim.turbine import ThrustCurve

DIAMETER, THRUST = 84.0, 0.75
TURBINE = Turbine.generic().replace(thrust=ThrustCurve.from_points([0, 40], [THRUST, THRUST]))


def farm(x, y, turbine=TURBINE):
    return Farm.build(Layout(tuple(map(str, range(len(x)))), x, y), turbine)


def by_quadrature(distance, offset, intensity):
    """The published deficit and added turbulence, summed over points on the rotor."""
    beta = (1 + np.sqrt(1 - THRUST)) / (2 * np.sqrt(1 - THRUST))
    width = (0.3837 * intensity + 0.003678) * distance + 0.2 * np.sqrt(beta) * DIAMETER
    y, z = np.meshgrid(*[np.linspace(-DIAMETER / 2, DIAMETER / 2, 601)] * 2)
    radius = np.hypot(y + offset, z)[np.hypot(y, z) <= DIAMETER / 2]
    peak = 1 - np.sqrt(1 - THRUST / (8 * (width / DIAMETER) ** 2))
    induction = (1 - np.sqrt(1 - THRUST)) / 2
    added = 0.73 * induction**0.8325 * intensity**0.0325 * (distance / DIAMETER) ** -0.32
    return peak * np.exp(-(radius**2) / (2 * width**2)).mean(), added * (radius < 2 * width).mean()


@pytest.mark.parametrize(("distance", "offset"), [(3, 0), (3, 0.5), (5, 1), (7, 0), (7, 1.3), (20, 2)])
def test_one_wake_is_the_published_one(distance, offset):
    speed, intensity = steady_wakes(farm([0, distance * DIAMETER], [0, offset * DIAMETER]), 8.0, 270.0, 0.07)
    deficit, added = by_quadrature(distance * DIAMETER, offset * DIAMETER, 0.07)
    assert (speed[0], intensity[0]) == pytest.approx((8, 0.07))
    assert 1 - speed[1] / 8 == pytest.approx(deficit, rel=5e-3, abs=2e-4)
    assert intensity[1] == pytest.approx(np.hypot(0.07, added), abs=3e-4)


@pytest.mark.parametrize(("direction", "waked"), [(270, [1]), (90, [0]), (0, [0]), (180, [2]), (45, [])])
def test_the_wake_lies_downwind(direction, waked):
    speed, _ = steady_wakes(farm([0, 500, 0], [0, 0, 500]), 8.0, direction, 0.07)
    assert np.flatnonzero(speed < 7.9).tolist() == waked


def test_map_coordinates_lose_no_precision():
    near, far = (
        steady_wakes(farm(np.array([0, 400.3]) + x, np.array([0, 30.2]) + x), 8.0, 270, 0.07) for x in (0, 6e6)
    )
    np.testing.assert_allclose(near, far, rtol=1e-6)


def test_a_turbine_that_stands_still_has_no_wake():
    speed, _ = steady_wakes(farm([0, 500], [0, 0], Turbine.generic()), np.array([2.0, 8.0, 26.0]), 270, 0.07)
    assert (speed[:, 1] / speed[:, 0]).tolist() == pytest.approx([1, 0.78, 1], abs=0.03)


def test_generic_thrust_follows_momentum_theory():
    turbine = Turbine.generic()
    thrust = np.asarray(turbine.thrust_coefficient(np.array([6.0, 16.0, 20.0])), float)
    induction = (1 - np.sqrt(1 - thrust)) / 2
    extracted = induction * (1 - induction) ** 2 * np.array([6, 16, 20]) ** 3
    assert thrust[0] == pytest.approx(0.8, abs=0.01)
    np.testing.assert_allclose(
        extracted / extracted[0], turbine.curve(np.array([6, 16, 20.0])) / turbine.curve(6.0), 0.01
    )


def test_gradients_are_those_of_central_differences():
    with jax.enable_x64():
        row = farm([0.0, 450.0, 900.0], [0.0, 30.0, -20.0], Turbine.generic())

        def power(point):
            moved = row.replace(
                x=row.x * point["stretch"], y=row.y * point["shift"], wakes=Wakes(growth=point["growth"])
            )
            return jnp.sum(steady_wakes(moved, 8.03, point["direction"], 0.07)[0] ** 3)

        assert_gradient(power, {"stretch": 1.0, "shift": 1.0, "growth": 0.38, "direction": 268.0})


def test_a_farm_agrees_with_pywake(other_tool):
    other_tool("py_wake")
    from experiments.benchmarks.wakes import SPEEDS, pywake_model

    grid, turbine = Farm.build(Layout.generate(25, 400), Turbine.generic()), Turbine.generic()
    curves = np.asarray(turbine.curve(SPEEDS)), np.asarray(turbine.thrust_coefficient(SPEEDS))
    directions, speeds = np.arange(0, 360, 7), np.array([7.0, 10.0])
    theirs = pywake_model(SPEEDS, *curves, 84, 90, 0.08)(grid.x, grid.y, wd=directions, ws=speeds).WS_eff
    ours, _ = steady_wakes(grid, speeds, directions[:, None], 0.08)
    np.testing.assert_allclose(ours, theirs.transpose("wd", "ws", "wt"), rtol=0.01)


def test_lillgrund(data):
    from experiments.validation.site import steady_power

    measured = np.loadtxt(data / "wakes" / "lillgrund-efficiency.csv", delimiter=",", skiprows=1)
    efficiency = steady_power(np.array([9.0]))[::3, 0] / (48 * 1308)
    assert efficiency.mean() == pytest.approx(measured[:, 1].mean(), abs=0.02)


def test_the_wind_is_continuous_in_its_travel_time_and_keeps_its_gusts():
    wind = np.random.default_rng(0).normal(size=(4010, 1, 1)).astype(np.float32)

    def arrived(delay):
        return np.asarray(travel.delayed(wind, np.broadcast_to(delay, (4000, 1, 1)).astype(np.float32), 1)).ravel()

    np.testing.assert_allclose(arrived(2.5 - 1e-5), arrived(2.5 + 1e-5), atol=0.01)
    np.testing.assert_allclose(arrived(2.4), wind.ravel()[8:-2], atol=1e-6)
    assert arrived(np.linspace(0, 8, 4000)[:, None, None]).std() == pytest.approx(wind.std(), rel=0.015)
