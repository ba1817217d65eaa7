import jax
import numpy as np
import pytest
from scipy import stats

from windsim.grid import Battery, Connection, RampLimit
from windsim.grid.connection import Stepping
from windsim.study.case import Case, Event
from windsim.study.gaussian import GaussianPlant
from windsim.study.splitting import Rare, Splitting
from windsim.study.tally import merge
from windsim.study.windows import GaussianWindows

TWIN = GaussianPlant(100.0, 0.0, 0.9 ** np.arange(200))
CASE = Case(Connection(), 100.0, (1.0,), Stepping(1.0), dt=1.0, lags=(10,))
FALL = Event("ramp_10s", -1)


def solved(job):
    total = {}
    for replicate in range(len(job)):
        merge(total, job(replicate))
    return Rare(total)


def test_a_gaussian_ramp_at_one_in_a_million():
    level = np.sqrt(2 * (1 - 0.9**10) / (1 - 0.81)) * stats.norm.isf(1e-6)
    rare = solved(Splitting(GaussianWindows.of(TWIN, 11), CASE, FALL, 1, 1e-6, replicates=24))
    value, low, high = rare.probability(level)
    assert low < 1e-6 < high < 2.2 * low
    assert rare.level(1e-6).value == pytest.approx(level, rel=0.015)
    assert 1e6 * (3.92 * value / (high - low)) ** 2 > 100 * rare.windows
    falls = [example["power_kw"][0] - example["power_kw"][-1] for example in rare.examples(level)]
    assert len(falls) == 24
    assert level < min(falls) <= max(falls) < 1.05 * level
    assert rare.probability(10 * level)[:2] == (0, 0)
    assert 0 < rare.probability(10 * level).high < 1e-5


def test_behind_a_ramp_limiter_it_agrees_with_counting():
    case, windows = CASE.connected(battery=Battery(7.0, 1.0, RampLimit(0.2))), GaussianWindows.of(TWIN, 40)

    @jax.jit
    def worst(members):
        power = windows.power(windows.draw(np.array([7, 7], np.uint32), members))
        return FALL.size(case.respond(None, power)[1])[-20:].max(axis=0)

    counted = np.concatenate([worst(np.arange(20_000, dtype=np.uint32) + 20_000 * part) for part in range(10)])
    level = np.quantile(counted, 1 - 1e-3)
    _, low, high = solved(Splitting(windows, case, FALL, 20, 1e-3, replicates=64)).probability(level)
    assert level > 2.2
    assert low / 1.15 < 1e-3 < 1.15 * high < 3 * low  # 15 % is twice the error of the count
