import numpy as np
import pytest

from windsim import InputError, Layout


@pytest.mark.parametrize("arrangement", ["grid", "staggered", "row"])
def test_generated_turbines_keep_their_spacing(arrangement):
    layout = Layout.generate(11, 500.0, arrangement)
    assert layout.names[::10] == ("T01", "T11")
    assert np.sort(layout.distances(), axis=1)[:, 1].min() == pytest.approx(500)


@pytest.mark.parametrize("centre", [(53.0, -8.0), (-40.0, 180.0), (78.0, 15.0)])
def test_geographic_distances_are_great_circles(centre):
    latitude, longitude = (np.array(centre) + np.random.default_rng(0).uniform(-2, 2, (6, 2))).T
    layout = Layout.geographic("abcdef", latitude, (longitude + 180) % 360 - 180)
    phi, lam = np.radians([latitude, longitude])[:, :, None]
    haversine = np.sin((phi - phi.T) / 2) ** 2 + np.cos(phi) * np.cos(phi.T) * np.sin((lam - lam.T) / 2) ** 2
    np.testing.assert_allclose(layout.distances(), 2 * 6371e3 * np.arcsin(np.sqrt(haversine)), rtol=1e-3)
    assert np.argmax(layout.y) == np.argmax(latitude)
    assert np.argmax(layout.x) == np.argmax(longitude)


def test_a_region_keeps_its_unequal_capacity():
    plants = Layout.region(30, 1e6)
    turbines, _ = plants.as_patches(2000.0, 4)
    assert plants.capacity_kw.max() > 10 * plants.capacity_kw.min()
    assert 30 < len(turbines) <= 120
    for name, capacity in zip(plants.names, plants.capacity_kw, strict=True):
        assert turbines.capacity_kw[np.char.startswith(turbines.names, name)].sum() == pytest.approx(capacity)


def test_bad_layouts_name_the_site():
    with pytest.raises(InputError, match="y of b"):
        Layout(("a", "b"), [0, 1], [0, np.nan])
    with pytest.raises(InputError, match="'a' is given to several"):
        Layout(("a", "a"), [0, 1], [0, 1])
