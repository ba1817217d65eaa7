import numpy as np
import pytest

import windsim
from tests.surface import check_json
from windsim import InputError, Layout
from windsim.fit.solar import losses as solar_losses
from windsim.fit.solar.data import observe, views_of
from windsim.noise import lanes
from windsim.solar import Site, Solar, clouds

SITE = {"latitude": 50, "longitude": 10}
LAYOUT = Layout(tuple("abcdefgh"), *np.random.default_rng(0).uniform(0, 700, (2, 8)))
TRUTH = Solar.preset("broken", cloud_speed=17.0, cloud_direction=140.0, cloud_length=1200.0, edge=0.25, altitude=0.0)


@pytest.fixture(scope="module")
def sensors():
    frame = windsim.simulate(model=TRUTH, layout=LAYOUT, start="2024-06-01T09:00", duration="4h", per_turbine=True)
    return frame.filter(like="ghi_").rename(columns=lambda name: name.removeprefix("ghi_")).astype(float)


@pytest.mark.slow
def test_a_field_gives_back_its_motion_and_its_ramps(sensors, tmp_path):
    shaded = sensors.assign(h=sensors["h"].where(np.arange(len(sensors)) % 1500 > 3, -1).clip(lower=0))
    fitted = windsim.fit_solar(shaded, layout=LAYOUT, steps=48, report=tmp_path / "fit.html", **SITE)
    solar = fitted.model
    assert solar.cloud_speed == pytest.approx(17, rel=0.03) and solar.cloud_direction == pytest.approx(140, abs=2)
    assert solar.evolution == pytest.approx(0.2, rel=0.3) and 600 < solar.cloud_length < 2400
    assert solar.names == LAYOUT.names and any("'h'" in line for line in fitted.notices)
    # Four hours of clouds scatter by about 6 % in rms and 12 % in flatness.
    assert fitted.scores["rms"].between(0.82, 1.2).all() and fitted.scores["flatness"].between(0.67, 1.5).all()
    assert "Cloud speed" in (tmp_path / "fit.html").read_text()
    check_json("fit solar", fitted.to_dict())


def test_the_fit_weighs_the_levels_into_the_field_that_is_simulated(sensors):
    solar = TRUTH.replace(intermittency=0.0)
    data = observe(sensors[["a"]].to_numpy()[:1200], Site(50, 10), sensors.index[0].value / 1e9, 1.0, "a")
    views = views_of(data)
    view, (batch,) = views["minutely"], solar_losses.make_batches(solar, views, 1, seed=3)
    weighed = solar_losses.cloud_field(solar, batch["minutely"].levels, 1.0)
    direct = clouds.seeded(clouds.prepare(solar, 1.0), lanes(3, view.count), clouds.origins(0, 1.0), view.steps, 0)
    np.testing.assert_allclose(weighed, np.transpose(direct, (1, 2, 0)), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table, {}, "`layout`"),
        (lambda table: table.add_prefix("x"), {"layout": LAYOUT}, "same names"),
        (lambda table: table["a"].resample("1h").mean(), {}, "hide the clouds"),
        (lambda table: table["a"][:50], {}, "longer record"),
        (lambda table: 0 * table["a"] + 300, {}, "never changes"),
        (lambda table: table["a"].shift(10, "h"), {}, "at night"),
    ],
)
def test_unfit_data_names_the_remedy(sensors, change, options, message):
    with pytest.raises(InputError, match=message):
        windsim.fit_solar(change(sensors), **SITE, **options)
