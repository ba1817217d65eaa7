import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tests.checks import agrees, assert_agrees, flatness
from windsim import InputError
from windsim.turbine import GENERIC_TURBINES, Forcing, PowerCurve, Relaxation, Tables, Turbine, langevin, turbine_power

LINEAR = PowerCurve(np.array([0.0, 0.25, 0.5, 0.75, 1.0]), spacing=5.0)
RATE, NOISE = 0.2, 0.02
SPAN = np.array([0.0, 1.0])


def ornstein_uhlenbeck(rate=RATE, **options):
    return Turbine(LINEAR, Relaxation(SPAN, np.full(2, rate), np.full(2, NOISE), rise_factor=None), **options)


def as_tables():
    power, speed = np.meshgrid(np.linspace(0, 1, 11), np.linspace(0, 20, 6), indexing="ij")
    return Turbine(LINEAR, Tables(RATE * (speed / 20 - power), np.full(power.shape, NOISE**2), SPAN, 20 * SPAN))


def in_constant_wind(turbine, step=0.1):
    return np.array(turbine_power(turbine, np.full(8000, 10.0), step, members=64), float)[500:]


@pytest.mark.parametrize("turbine", [ornstein_uhlenbeck(), as_tables()], ids=["relaxation", "tables"])
def test_ornstein_uhlenbeck_moments(turbine):
    anomaly = in_constant_wind(turbine) - 0.5
    variance = NOISE**2 / RATE
    assert_agrees(anomaly.mean(axis=0), 0)
    assert_agrees(np.mean(anomaly**2, axis=0), variance, RATE * 0.1 / 2)
    assert_agrees(np.mean(anomaly[50:] * anomaly[:-50], axis=0), variance * np.exp(-1))
    assert_agrees(flatness(anomaly, 1, axis=0), 3)
    assert not agrees(np.mean(anomaly**2, axis=0), variance / 2, 0.1), "the noise has variance 2, not 1"


def test_coloured_intermittent_noise():
    forcing = Forcing(correlation_time=2.0, spread=0.3, amplitude_time=3.0)
    power = in_constant_wind(ornstein_uhlenbeck(forcing=forcing))
    # The amplitude's own decay takes a little from the noise's correlation, which the allowance covers.
    assert_agrees(np.mean((power - 0.5) ** 2, axis=0), NOISE**2 / RATE / (1 + RATE * 2.0), 0.04)
    kicks = np.diff(power, axis=0) + RATE * 0.1 * (power[:-1] - 0.5)
    assert np.mean(kicks**4) / np.mean(kicks**2) ** 2 == pytest.approx(3 * np.exp(4 * 0.3**2), rel=0.05)


def test_orders_of_convergence():
    """Geometric noise, dP = -P dt + 0.6 P dW, has a closed form on each path."""
    turbine = Turbine(
        PowerCurve(np.zeros(2)),
        Relaxation(3 * SPAN, np.ones(2), 3 * SPAN * 0.6 / np.sqrt(2), rise_factor=None),
        max_power=3.0,
    )
    finest = np.random.default_rng(0).standard_normal((256, 20_000)).astype(np.float32)
    exact = 0.3 * np.exp(-1 - 0.6**2 / 2 + 0.6 * finest.sum(axis=0) / 16)
    counts, errors = np.array([16, 32, 64, 128]), []
    for count in counts:
        draws = finest.reshape(count, -1, 20_000).sum(axis=1) / np.float32(np.sqrt(256 / count))
        calm = jnp.zeros(draws.shape)
        state = langevin.start(turbine, calm[0], (), 1 / count)._replace(power=calm[0] + 0.3)
        error = (
            np.array(jax.jit(langevin.advance, static_argnums=4)(turbine, state, calm, (draws,), 1 / count)[0].power)
            - exact
        )
        errors.append([abs(error.mean()), error.std()])
    weak, strong = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
    assert weak == pytest.approx(1, abs=0.1)
    assert strong == pytest.approx(0.5, abs=0.1)


def test_a_coarse_step_is_subdivided():
    stiff = ornstein_uhlenbeck(rate=3.0)
    assert stiff.substeps(10.0) == 60
    power = np.array(turbine_power(stiff, np.full(200, 10.0), 10.0, members=64), float)
    assert_agrees(power.mean(axis=0), 0.5)
    assert_agrees(power.var(axis=0, ddof=1), 2 * NOISE**2 / 3.0**2 / 10, 0.03)


@pytest.mark.parametrize("name", GENERIC_TURBINES)
def test_cut_in_and_plateau(name):
    turbine = Turbine.generic(name)
    gusts = np.random.default_rng(0).standard_normal((400, 1)).repeat(5, axis=0) * np.array([0.1, 0.5, 1.5])
    calm, partial, full = np.array(turbine_power(turbine, gusts + np.array([2.0, 7.5, 18.0]))).T
    assert calm.max() == 0
    assert partial.mean() == pytest.approx(float(turbine.steady_power(7.5)), rel=0.05)
    assert full.mean() == pytest.approx(1, abs=0.01)
    assert 1.005 < full.max() <= 1.05 + 1e-6


def test_cut_out_has_hysteresis_and_ignores_a_gust():
    speeds = [20, 24, 28, 24, 20, 24]
    wind = np.repeat(speeds, 3000).astype(float)
    wind[1000:1010] = 35
    for turbine in (Turbine.generic(), Turbine.generic().with_conversion("static")):
        power = np.array(turbine_power(turbine, wind))[:, 0]
        never_stopping = np.array(turbine_power(turbine.replace(cut_out=None), wind))[:, 0]
        np.testing.assert_allclose(power[:3000], never_stopping[:3000], atol=1e-4)
        np.testing.assert_allclose(power[2999::3000], [1, 1, 0, 0, 1, 1], atol=0.05)
    assert Turbine.generic().steady_power(26.0) == 0


def test_baselines():
    speed, turbine = np.array([2.0, 6.0, 12.0, 24.0]), Turbine.generic()
    np.testing.assert_allclose(
        turbine_power(turbine.with_conversion("static"), speed)[:, 0], turbine.curve(speed), rtol=1e-6
    )
    ideal = 0.5 * 1.225 * np.pi * 42**2 * 0.45 * speed**3 / 2e6
    np.testing.assert_allclose(turbine_power(turbine.with_conversion("cubic"), speed)[:, 0], ideal, rtol=1e-3)


def test_ramps_grow_faster_than_the_gusts_that_cause_them():
    gusts = np.random.default_rng(1).standard_normal((1000, 1)).repeat(10, axis=0) * np.array([0.5, 1.0])

    def growth(turbine):
        weak, strong = np.diff(turbine_power(turbine, 7 + gusts), axis=0).std(axis=0)
        return np.log2(strong / weak)

    assert growth(Turbine.generic()) > 1.8
    assert growth(Turbine.generic().gaussian()) < 1.1


def test_bad_turbines_are_refused():
    with pytest.raises(InputError, match="did you mean 'generic-2mw'"):
        Turbine.generic("generic2mw")
    with pytest.raises(InputError, match=r"dynamics\.rate"):
        turbine_power(ornstein_uhlenbeck(rate=-1.0), np.ones(5))
