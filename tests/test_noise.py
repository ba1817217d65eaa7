import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from windsim import InputError, noise

draw = jax.jit(noise.normal_pairs, static_argnums=2)


def pairs(seed=0, members=1, sites=1, stream=noise.Stream.WEATHER, index=0, level=0, rows=4096):
    columns = noise.lanes(seed, members, sites)
    return np.array(draw(columns, noise.address(stream, index, level), rows), float)


@pytest.mark.parametrize(
    ("counter", "key", "rounds", "expected"),
    [
        ((0, 0), (0, 0), 13, (0x9D1C5EC6, 0x8BD50731)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, 13, (0xFD36D048, 0x2D17272C)),
        ((0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), 13, (0xBA3E4725, 0xF27D669E)),
        ((0, 0), (0, 0), 20, (0x6B200159, 0x99BA4EFE)),
    ],
)
def test_threefry_gives_the_published_answers(counter, key, rounds, expected):
    words = (tuple(jnp.array(np.array(each, np.uint32))) for each in (key, counter))
    assert tuple(map(int, noise._threefry(*words, rounds))) == expected


def test_draws_are_standard_normal():
    first, second = pairs(sites=512).reshape(2, -1)
    for sample in (first, second, (first + second) / np.sqrt(2)):
        assert stats.kstest(sample, "norm").pvalue > 1e-3


def test_the_tails_of_a_quarter_billion_draws_are_gaussian_on_both_sides():
    edges, columns, rows, pieces = np.array([3.0, 4.0, 4.5, 5.0, 5.5]), noise.lanes(0, 4, 64), 4096, 128

    @jax.jit
    def beyond(origin):
        both = jnp.stack(noise.normal_pairs(columns, origin, rows))
        return jnp.array([[jnp.sum(sign * both > edge, axis=(1, 2)) for edge in edges] for sign in (1, -1)])

    found = sum(np.asarray(beyond(noise.address(noise.Stream.TURBINE, piece * rows))) for piece in range(pieces))
    expected = (stats.norm.sf(edges) * 256 * rows * pieces)[:, None]
    assert np.all(np.abs(found - expected) < 4 * np.sqrt(expected))


def test_the_extreme_words_give_finite_draws():
    words = np.array(np.meshgrid(*[np.array([0, 2**32 - 1], np.uint32)] * 2)).reshape(2, -1)
    radius = np.abs(noise._box_muller(np.ascontiguousarray(words.T).view(np.complex64).ravel()))
    assert np.all(np.isfinite(radius))
    assert 7.6 < radius.max() < 7.7


def dependence(first, second):
    """The chance of so uneven a table of the two in 16 x 16 equal classes, if they are independent."""
    row, column = ((16 * stats.norm.cdf(values.ravel())).astype(int) for values in (first, second))
    return stats.chisquare(np.bincount(16 * row + column, minlength=256)).pvalue


def neighbours():
    """Each kind of close pair of draws."""
    own = pairs(members=16, sites=16).reshape(2, -1, 16, 16)
    yield "one counter", own[0], own[1]
    for name, axis in (("time", 1), ("members", 2), ("sites", 3)):
        for apart in (1, 2, 8):
            halves = own.reshape(*own.shape[:axis], -1, 2, apart, *own.shape[axis + 1 :])
            yield f"{name}, {apart} apart", halves.take(0, axis + 1), halves.take(1, axis + 1)
    yield "member and site swapped", own[..., :8, 8:], own[..., 8:, :8].swapaxes(2, 3)
    for other in ({"level": 1}, {"level": 2}, {"stream": noise.Stream.TURBULENCE}, {"seed": 1}):
        yield str(other), own, pairs(members=16, sites=16, **other)


def test_neighbouring_draws_are_independent():
    for name, first, second in neighbours():
        assert dependence(first, second) > 1e-4, name


def test_too_few_rounds_would_be_caught():
    counter = jnp.arange(2**20, dtype=np.uint32), jnp.zeros(2**20, np.uint32)
    words = np.stack(noise._threefry(tuple(jnp.array([1, 2], np.uint32)), counter, rounds=5), axis=1)
    weak = np.asarray(noise._box_muller(words.view(np.complex64).ravel())).real
    assert dependence(weak[::2], weak[1::2]) < 1e-10


@pytest.mark.parametrize("sites", [1, 3, 12, 80])
def test_a_lane_has_the_same_draws_beside_any_number_of_others(sites):
    np.testing.assert_allclose(pairs(sites=sites, rows=101)[..., 0], pairs(sites=256, rows=101)[..., 0], atol=1e-5)


@pytest.mark.parametrize(
    "other",
    [{"seed": 1}, {"seed": 2**32}, {"members": [1]}, {"sites": [1]}, {"stream": noise.Stream.TURBINE}, {"level": 1},
     {"index": 1}, {"index": 2**32}],
)  # fmt: skip
def test_every_part_of_the_address_gives_independent_draws(other):
    assert abs(np.corrcoef(pairs().ravel(), pairs(**other).ravel())[0, 1]) < 4 / np.sqrt(2 * 4096)


def test_a_draw_depends_on_its_address_alone_also_across_the_32_bit_boundary():
    wide = pairs(members=4, sites=3, index=2**32 - 100)
    np.testing.assert_allclose(pairs(members=[2], sites=[1], index=2**32)[:, :3996, 0], wide[:, 100:, 7], atol=1e-5)


def test_double_precision_gives_the_same_draws():
    single = pairs()
    with jax.enable_x64():
        np.testing.assert_allclose(pairs(), single, atol=2e-4)


@pytest.mark.parametrize("seed", [-1, 2**64, 1.5])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(InputError, match="seed"):
        noise.lanes(seed)


def test_single_precision_draws_are_the_double_ones_rounded():
    single = pairs(sites=64)
    with jax.enable_x64():
        np.testing.assert_allclose(single, pairs(sites=64), rtol=1e-6, atol=2e-4)
        assert np.abs(single - pairs(sites=64)).mean() < 2e-7


def test_the_short_logarithm_is_accurate_over_its_whole_range():
    x = np.geomspace(2.0**-63, 1, 100_001).astype(np.float32)
    np.testing.assert_allclose(jax.jit(noise._log)(x), np.log(x.astype(float)), rtol=4e-7)
