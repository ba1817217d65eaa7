"""A user's own drift and diffusion."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import windsim
from tests.checks import assert_agrees
from windsim.turbine import Langevin, turbine_power


class Linear(Langevin):
    rate: float = windsim.parameter("1/s", "relaxation rate", low=1e-3, high=0.5)
    noise: float = windsim.parameter("pu/s^0.5", "square root of D2", low=1e-4, high=0.1)

    def drift(self, power, speed, steady):
        return self.rate * (steady - power)

    def diffusion(self, power, speed, steady):
        return self.noise**2


class Network(Langevin):
    weights: dict

    def _outputs(self, power, steady):
        hidden = jnp.tanh(jnp.stack([power, steady]) @ self.weights["first"] + self.weights["bias"])
        return jnp.exp(hidden @ self.weights["second"] + self.weights["offset"])

    def drift(self, power, speed, steady):
        return self._outputs(power, steady)[0] * (steady - power)

    def diffusion(self, power, speed, steady):
        return self._outputs(power, steady)[1] ** 2


def network():
    first = np.random.default_rng(0).normal(size=(2, 4))
    return Network({"first": first, "bias": np.zeros(4), "second": np.zeros((4, 2)), "offset": np.log([0.03, 0.01])})


def turbine(dynamics):
    return windsim.Turbine.generic().replace(dynamics=dynamics, forcing=None)


TRUTH = turbine(Linear(0.1, 0.003))


def test_linear_dynamics_have_the_variance_of_their_closed_form():
    power = np.asarray(turbine_power(TRUTH, np.full(3000, 9.0), members=32))[200:] - TRUTH.curve(9.0)
    variance = 2 * 0.003**2 / (1 - 0.9**2)
    assert_agrees(np.mean(power**2, axis=0), variance)


def test_a_network_runs_in_simulate_and_is_stored_as_tables_and_never_as_code(tmp_path):
    own = turbine(network())
    with pytest.raises(windsim.InputError, match=r"Network is code.*tabulated"):
        windsim.save_model(own, tmp_path / "own.json")
    windsim.save_model(own.tabulated(), tmp_path / "own.json")
    run = {"turbines": 1, "duration": "20min"}
    exact, stored, usual = (windsim.simulate(model=each, **run).power_kw for each in (own, tmp_path / "own.json", None))
    np.testing.assert_allclose(stored, exact, atol=2)
    assert np.abs(usual - exact).max() > 50
    assert not windsim.Simulation(model=own, duration="1y", dt="10min").fast_means


@pytest.fixture(scope="module")
def scada():
    time = np.arange(40_000)
    speed = 8 + 2 * np.sin(time / 900) + np.sin(time / 37) + 0.5 * np.sin(time / 7.3)
    power = 2000 * np.asarray(turbine_power(TRUTH, speed))[:, 0]
    return pd.DataFrame(
        {"wind_speed": speed, "power_kw": power}, pd.date_range("2024-01-01", periods=len(time), freq="s")
    )


def fit(scada, dynamics, **options):
    options = {"rated_power": "2MW", "fit_wind": False, "model": turbine(dynamics)} | options
    return windsim.fit_turbine(scada, "wind_speed", "power_kw", **options)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["simulation", "likelihood"])
def test_the_fit_finds_a_networks_rate_and_noise_from_a_wrong_start(scada, method, tmp_path):
    fitted = fit(scada, network(), method=method, report=tmp_path / "fit.html")
    found = fitted.model.dynamics
    assert isinstance(found, Network) and fitted.to_dict()["parameters"]["turbine"]["dynamics"]["type"] == "network"
    # The start is three times too slow and three times too loud.
    assert found.drift(0.3, 8.0, 0.31) / 0.01 == pytest.approx(0.1, rel=0.2)
    assert np.sqrt(found.diffusion(0.3, 8.0, 0.3)) == pytest.approx(0.003, rel=0.2)
    assert np.isfinite(windsim.simulate(model=fitted, turbines=1, duration="20min").power_kw).all()


class NoDiffusion(Langevin):
    def drift(self, power, speed, steady):
        return steady - power


class TooMany(NoDiffusion):
    def diffusion(self, power, speed, steady):
        return jnp.ones(2)


@pytest.mark.parametrize(
    ("dynamics", "options", "message"),
    [
        (Linear(0.1, 0.003), {"output": "turbine.json"}, "Linear is code"),
        (Linear(0.1, 0.003), {"method": "kramers-moyal"}, "starts from no model"),
        (Linear(0.1, 0.003), {"freeze": ["dynamics.rat"]}, "did you mean 'dynamics.rate'"),
        (Linear(5.0, 0.003), {}, "dynamics.rate must be"),
        (NoDiffusion(), {}, "must define diffusion"),
        (TooMany(), {}, "must return one number"),
        (lambda power: power, {}, "subclass windsim.turbine.Langevin"),
    ],
)
def test_what_cannot_be_fitted_is_refused_before_the_work(scada, dynamics, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(windsim.InputError, match=message):
        fit(scada, dynamics, **options)
