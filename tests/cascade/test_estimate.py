import numpy as np
import pytest

from windsim.cascade import estimate_coefficients, langevin_ensemble
from windsim.errors import InputError


@pytest.fixture(scope="module")
def paths(equation):
    return langevin_ensemble(equation, equation.scales, 200_000, steps=32)


def test_known_coefficients_are_recovered_from_whole_octaves(equation, paths):
    found = estimate_coefficients(paths, equation.scales)
    truth = equation.at(found.scales)
    for name in truth._fields:
        value, error, expected = getattr(found, name), getattr(found, f"{name}_error"), np.asarray(getattr(truth, name))
        # Coefficients that change within a step weigh its end more than its middle.
        assert np.all(np.abs(value - expected) < 4 * error + 0.05 * expected), name
        assert np.all(error < 0.15 * expected), name


def test_binned_coefficients_lie_within_their_errors(equation, paths):
    found = estimate_coefficients(paths, equation.scales)
    truth = equation.at(found.scales[:, None])
    drift = (found.d1 - truth.drift(found.u)) / found.d1_error
    assert 0.7 < np.nanstd(drift) < 1.5
    full = found.count > 5000
    np.testing.assert_allclose(found.d2[full], np.asarray(truth.diffusion(found.u))[full], rtol=0.1)


def test_d4_tells_jumps_from_diffusion():
    rng, ds = np.random.default_rng(0), 0.02
    start, gaussian, size = rng.standard_normal((3, 200_000))
    kicks = (gaussian * np.sqrt(ds), size * (rng.random(200_000) < ds))
    smooth, jumpy = (estimate_coefficients([start, start + kick], [1, np.exp(-ds)]) for kick in kicks)
    assert abs(smooth.pawula) < 4 * smooth.pawula_error
    assert jumpy.pawula == pytest.approx((3 / 24) / (1 / 2), abs=4 * jumpy.pawula_error[0])


def test_missing_values_are_skipped_and_too_few_refused(equation, paths):
    holed = np.where(np.random.default_rng(0).random(paths.shape) < 0.2, np.nan, paths)
    assert estimate_coefficients(holed, equation.scales).gamma == pytest.approx(np.linspace(0.97, 0.73, 5), abs=0.03)
    with pytest.raises(InputError, match="480 paths"):
        estimate_coefficients(paths[:, :100], equation.scales)
    with pytest.raises(InputError, match="scales that fall"):
        estimate_coefficients(paths, equation.scales[::-1])
