"""How a cascade compares with a record: the densities of its equation, and the series that it generates."""

from typing import NamedTuple

import numpy as np

from windsim import stats
from windsim.cascade import Cascade, cascade_paths, solve, synthesize
from windsim.cascade.paths import mean_power
from windsim.fit.scorecard import Scorecard, scorecard

_BINS = 61
_LEAST_PAIRS = 200
_MOST_SCORED = 2**18
_PIECES = 16


class DensityScores(NamedTuple):
    """One row for each lag in ``seconds``, from the outer down. ``rms`` and ``flatness`` are equation over record.

    ``measured`` and ``solved`` are the densities at the increments ``u``, all in units of the measured rms.
    """

    seconds: np.ndarray
    scales: np.ndarray
    rms: np.ndarray
    flatness: np.ndarray
    u: np.ndarray
    measured: np.ndarray
    solved: np.ndarray


def score_densities(cascade: Cascade, series: np.ndarray) -> DensityScores:
    """Against ``series`` ``(members, time)``, with the classes mixed in the shares that its mean speeds have."""
    speeds = np.asarray(cascade.classes.speeds)
    paths = cascade_paths(series, cascade.interval, cascade.octaves, (speeds[1:] + speeds[:-1]) / 2)
    amplitudes, shares = np.asarray(cascade.classes.amplitudes), paths.shares
    nodes, widths, density = map(np.asarray, solve(cascade.equation, cascade.scales))
    second, fourth = (np.sum(nodes**n * widths * density, axis=1) * (shares @ amplitudes**n) for n in (2, 4))
    squares, fourths = mean_power(paths.increments, 2), mean_power(paths.increments, 4)
    kept = np.flatnonzero((np.isfinite(paths.increments).sum(axis=1) >= _LEAST_PAIRS) & (squares > 0))
    edges = np.linspace(-12, 12, _BINS + 1)
    u, measured, solved = (edges[1:] + edges[:-1]) / 2, [], []
    for k in kept:
        row, rms = paths.increments[k][np.isfinite(paths.increments[k])], np.sqrt(squares[k])
        measured.append(np.histogram(row / rms, edges)[0] / (len(row) * (edges[1] - edges[0])))
        parts = [np.interp(u * rms / size, nodes[k], density[k], 0, 0) * rms / size for size in amplitudes]
        solved.append(shares @ parts)
    rms_ratio = np.sqrt(second[kept] / squares[kept])
    return DensityScores(
        seconds=cascade.lags[kept] * cascade.interval,
        scales=np.asarray(cascade.scales, float)[kept],
        rms=rms_ratio,
        flatness=fourth[kept] / fourths[kept] / rms_ratio**4,
        u=u,
        measured=np.array(measured),
        solved=np.array(solved),
    )


def _pieces(series: np.ndarray, scored: np.ndarray) -> np.ndarray:
    """The scored stretches as rows of one length, cut short if they would take long to generate."""
    starts, stops = stats.stretches(scored)
    if len(starts) == 1 and series.size > _MOST_SCORED:
        cuts = np.linspace(starts[0], stops[0], _PIECES + 1).astype(int)
        starts, stops = cuts[:-1], cuts[1:]
    rows = [member[start:stop] for member in series for start, stop in zip(starts, stops, strict=True)]
    rows = [row[np.isfinite(row).argmax() :] for row in rows if np.isfinite(row).any()]
    rows = rows[:: len(rows) // (4 * _PIECES) + 1]
    width = min(max(map(len, rows)), _MOST_SCORED // len(rows))
    return np.array([np.pad(row[:width], (0, max(width - len(row), 0)), constant_values=np.nan) for row in rows])


def score_series(cascade: Cascade, series: np.ndarray, scored: np.ndarray, seed: int) -> Scorecard:
    """Generated wind against the times of ``series`` that are ``scored``.

    One long series is dealt out to the runs piece by piece, so that each meets many mean speeds, as the record does.
    """
    measured = _pieces(series, scored)
    runs = int(np.clip(2**20 // measured.size, 5, 31))
    generated = synthesize(cascade, runs * measured.size, members=[1], seed=seed)  # the calibration saw member 0
    synthetic = generated.reshape(len(measured), runs, -1).swapaxes(0, 1)
    return scorecard(measured, synthetic, cascade.lags[::-1].tolist(), cascade.interval)
