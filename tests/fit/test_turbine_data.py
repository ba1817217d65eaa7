import numpy as np
import pytest

from tests.fit.turbines import DT, RATED_KW, record
from windsim.errors import InputError
from windsim.fit.turbine.curve import find_cut_out
from windsim.fit.turbine.data import prepare

SPEED, POWER = record()
FIRST_HALF = np.arange(SPEED.size) < SPEED.size / 2
UNRELATED = 1500 + 1400 * np.sin(np.arange(SPEED.size) / 71)


@pytest.mark.parametrize(
    ("speed", "power", "message"),
    [
        (SPEED[:200], POWER[:200], "too little data: 200 samples"),
        (np.where(FIRST_HALF, SPEED, np.nan), np.where(FIRST_HALF, np.nan, POWER), "too little data: 0 samples"),
        (SPEED * 0 + 8, POWER, "the wind is all but constant at 8"),
        (SPEED, POWER * 0, "the power is all but constant at 0"),
        (POWER, SPEED, "swapped"),
        (SPEED, -POWER, "mostly zero or negative"),
        (SPEED, 1000 * POWER, "does not suit `rated_power`"),
        (SPEED, POWER / 1000, "does not suit `rated_power`"),
        (3.6 * SPEED, POWER, "no turbine's wind in m/s"),
        (SPEED, UNRELATED, "does not rise with"),
        (SPEED, np.roll(POWER, 1800), "runs 1 h behind"),
        (SPEED, POWER[:-1], "must agree"),
    ],
)
def test_unusable_data_gets_its_own_message(speed, power, message):
    with pytest.raises(InputError, match=message):
        prepare(speed, power, DT, RATED_KW)


def test_the_rated_power_is_the_plateau_or_else_a_stated_guess():
    full, partial = prepare(SPEED, POWER, DT), prepare(*record(top=8.0), DT)
    assert full.rated_kw == pytest.approx(RATED_KW, rel=0.01) and "levels off" in full.notices[0]
    assert partial.plateau is None and "may be larger" in partial.notices[0]


def test_fast_data_is_averaged_to_a_second():
    data = prepare(SPEED, POWER, 0.05, RATED_KW)
    assert data.dt == 1 and data.speed[0] == pytest.approx(SPEED[:20].mean())


def test_fill_values_become_gaps():
    speed, power = SPEED.copy(), POWER.copy()
    speed[10], power[20] = -999, 99999
    data = prepare(speed, power, DT, RATED_KW)
    assert not data.stops.running[[10, 20]].any()
    assert len([line for line in data.notices if "gaps" in line]) == 2


def test_a_storm_shutdown_in_the_data_replaces_the_usual_one():
    assert find_cut_out(prepare(SPEED, POWER, DT, RATED_KW))[0].speed == 25
    speed, power = record(top=26.0)
    storm = 4 + 22 * np.sin(np.pi * np.arange(speed.size) * DT / 6000) ** 2 > 21
    cut_out, seen = find_cut_out(prepare(speed, np.where(storm, 0, power), DT, RATED_KW))
    assert seen and cut_out.speed == pytest.approx(21, abs=1.5)
