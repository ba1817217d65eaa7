import numpy as np
import pytest

from windsim import InputError, read_turbine


def turbine_of(tmp_path, text, **options):
    (tmp_path / "curve.csv").write_text(text)
    return read_turbine(tmp_path / "curve.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("wind_speed,power_kw\n3,100\n12,1000\n22,1000\n", {}),
        ("Wind Speed [m/s],Power [MW],Cp [-],,\n22,1,0.1,,\n3,0.1,0.3,,\n12,1,0.4,,\n23,0,0,,\n", {}),
        ("Wind Speed [m/s],Power [-]\n3,0.1\n12,1\n22,1\n", {"rated_kw": 1000.0}),
        ("0,0\n3,0\n3,100000\n12,1000000\n22,1000000\n22,0\n", {}),
    ],
)
def test_forms_of_one_curve(tmp_path, text, options):
    turbine = turbine_of(tmp_path, text, **options)
    power = turbine.rated_kw * turbine.steady_power(np.array([2.5, 3, 7.5, 21.9, 22.1]))
    np.testing.assert_allclose(power, [0, 100, 550, 1000, 0], atol=0.01)


def test_a_table_that_ends_early_keeps_its_power_to_the_usual_cut_out(tmp_path, caplog):
    assert turbine_of(tmp_path, "speed,power_kw\n3,0\n13,1000\n").cut_out.speed == 25
    assert "ends at 13 m/s" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("speed,power\n3,0.1\n12,1\n", "`rated_power`"),
        ("speed,power_kw\n3,0\n5,\n12,900\n", "line 3"),
        ("speed,power_kw\n3,10\n5,50\n5,70\n12,900\n", "5 m/s has two powers"),
        ("speed,power_kw\n3,0\n12,0\n", "some power above zero"),
        ("a,b\n3,0\n12,900\n", "needs columns"),
    ],
)
def test_bad_curves(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        turbine_of(tmp_path, text)
