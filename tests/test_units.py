import datetime

import pytest

from windsim import InputError
from windsim.units import format_duration, parse_duration, parse_power


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("500ms", 0.5),
        ("10min", 600),
        ("1.5 h", 5400),
        ("1D", 86400),
        ("1y", 31536000),
        (2, 2),
        (datetime.timedelta(hours=1), 3600),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds
    assert parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("text", ["-1d", "0s", "10", "10m", "1e999s", "", "1,5h", True, float("nan")])
def test_a_bad_duration_names_its_flag(text):
    with pytest.raises(InputError, match="--duration"):
        parse_duration(text, "--duration")


def test_powers_are_in_kilowatts():
    assert [parse_power(text) for text in ("2.05MW", "850 kW", "500W", 7)] == pytest.approx([2050, 850, 0.5, 7])
