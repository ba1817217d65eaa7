"""Subset simulation (Au and Beck's method) on a plant's noise, for probabilities too small to count.

A window's score is the size of its worst event. Each level keeps the best eighth of a population, and regrows it
from them by Markov chains whose moves leave the normal distribution of the noise unchanged and are refused if the
score falls to the level. The product of the shares that were kept estimates the probability of passing it.
Independent replicates give the interval.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from windsim.kernels import kernel
from windsim.noise import Stream
from windsim.stats import Estimate
from windsim.study import intervals, stopping
from windsim.study.case import Case, Event
from windsim.study.tally import Tally
from windsim.study.windows import WindowMaker, as_arrays

LEAST_PROBABILITY = 1e-10

_GENERATIONS = 8
_ACCEPTANCE = 0.4
_MOST_LEVELS = 60
_BARE_SHARE = 0.5
"""A battery hides what the plant does until it runs out. So the climb follows the score plus this share of what the
score would be without it. The estimate adds up the strata between levels, and so holds for any such guide."""


class _Population(NamedTuple):
    """The last axis of each array runs over members, or members times sites."""

    draws: Any
    score: Array
    guide: Array
    traces: dict[str, Array]


def _scored(windows: WindowMaker, case: Case, draws: Any, event: Event, rows: int) -> _Population:
    plant = windows.power(draws)
    signals = case.respond(None, plant)[1]
    watched = rows * len(signals[event.signal]) // len(signals["power"])  # the grid's signals are in steps
    guide = score = event.size(signals)[-watched:].max(axis=0)
    traces = {"power_kw": signals["power"]}
    if case.battery:
        traces["plant_power_kw"] = case.in_rows(plant)
        bare = case.connected(battery=None).respond(None, plant)[1]
        guide = score + _BARE_SHARE * event.size(bare)[-watched:].max(axis=0)
    if case.grid:
        traces["frequency_deviation_hz"] = case.in_rows(signals["frequency"])
    return _Population(draws, score, guide, traces)


def _by_member(leaf: Array, members: int) -> Array:
    return leaf.reshape(*leaf.shape[:-1], members, leaf.shape[-1] // members)


@kernel("event", "rows", has_fft=True)
def _proposed(
    windows: WindowMaker, case: Case, draws: Any, sizes: Array, key: Array, ids: Array, event: Event, rows: int
) -> _Population:
    """A preconditioned Crank-Nicolson step, of one size for each kind of draw. Sizes of 1 forget ``draws``."""
    fresh, kept = windows.draw(key, ids), jnp.sqrt(1 - sizes**2)
    moved = jax.tree.map(
        lambda old, new, kind: kept[kind] * old + sizes[kind] * new, draws, fresh, windows.kinds(fresh)
    )
    return _scored(windows, case, moved, event, rows)


@partial(jax.jit, donate_argnums=2)
def _accepted(level: Array, old: _Population, new: _Population) -> tuple[_Population, Array]:
    good = new.guide > level

    def choose(one: Array, other: Array) -> Array:
        return jnp.where(jnp.repeat(good, one.shape[-1] // len(good)), one, other)

    return jax.tree.map(choose, new, old), good.mean()


@kernel()
def _picked(index: Array, *populations: _Population) -> _Population:
    """The members with these places in the populations laid end to end."""
    members = len(index)

    def pick(*leaves: Array) -> Array:
        joined = jnp.concatenate([_by_member(leaf, members) for leaf in leaves], axis=-2)
        return joined[..., index, :].reshape(leaves[0].shape)

    return jax.tree.map(pick, *populations)


def _best(generations: Iterator[_Population]) -> tuple[_Population, np.ndarray]:
    """The best generation's worth, and rows of every score and every guide. Two generations are held at a time."""
    best = next(generations)
    marks = [np.array([best.score, best.guide])]
    for generation in generations:
        marks.append(np.array([generation.score, generation.guide]))
        best = _picked(np.argsort(-np.append(best.guide, generation.guide))[: len(best.guide)], best, generation)
    return best, np.hstack(marks)


@dataclasses.dataclass(frozen=True)
class Splitting:
    """A job whose batches are replicates. Each climbs past both ``probability`` and ``level``.

    The event is watched in the last ``rows`` rows of a window.
    """

    windows: WindowMaker
    case: Case
    event: Event
    rows: int
    probability: float
    level: float | None = None
    replicates: int = 8
    chains: int = 32
    moves: int = 4
    seed: int = 0

    def __len__(self) -> int:
        return self.replicates

    def __call__(self, batch: int) -> Tally:
        climb = _Climb(self, np.random.default_rng([self.seed, Stream.RISK, 2**32, batch]))
        best, (scores, guides) = _best(climb.fresh() for _ in range(_GENERATIONS))
        chance, levels = 1.0, []
        while True:
            reached, level = (float(np.sort(marks)[-self.chains - 1]) for marks in (scores, guides))
            weights = np.full(len(scores), chance / len(scores))
            levels.append({"reached": reached, "weights": weights, "scores": scores, "tops": best.score, **best.traces})
            survivors = np.flatnonzero(np.asarray(best.guide) > level)
            chance *= len(survivors) / len(scores)
            done = chance < self.probability / 2 and (self.level is None or reached > self.level)
            if done or chance < LEAST_PROBABILITY or len(levels) == _MOST_LEVELS:
                break
            weights[guides > level] = 0  # the next level's population stands for these
            seeds = np.resize(climb.random.permutation(survivors), self.chains)
            best, (scores, guides) = _best(climb.generations(_picked(seeds, best, best), level))
        table = {f"{batch}/{name}": np.array([entry[name] for entry in levels]) for name in levels[0]}
        return table | {"windows": np.array(float(climb.made))}


class _Climb:
    """One replicate's random numbers and step sizes."""

    def __init__(self, job: Splitting, random: np.random.Generator) -> None:
        self.random, self.made, self._job = random, 0, job
        self._windows, self._case = as_arrays(job.windows), as_arrays(job.case.as_arrays())
        self._key = random.integers(2**32, size=2).astype(np.uint32)
        shapes = jax.eval_shape(self._windows.draw, self._key, np.zeros(job.chains, np.uint32))
        self._nothing = jax.tree.map(lambda leaf: jnp.asarray(np.zeros(leaf.shape, leaf.dtype)), shapes)
        kinds = np.unique(np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(self._windows.kinds(shapes))]))
        self._turns, self._sizes = itertools.cycle(kinds), np.full(4, 0.7)

    def _propose(self, draws: Any, sizes: np.ndarray) -> _Population:
        job, ids = self._job, (self.made + np.arange(self._job.chains)).astype(np.uint32)
        self.made += job.chains
        stopping.check()
        return _proposed(self._windows, self._case, draws, sizes, self._key, ids, job.event, job.rows)

    def fresh(self) -> _Population:
        return self._propose(self._nothing, np.ones(4))

    def generations(self, population: _Population, level: float) -> Iterator[_Population]:
        """Each move changes one kind of draw, and its size is tuned toward a steady rate of acceptance."""
        for _ in range(_GENERATIONS):
            for kind in itertools.islice(self._turns, self._job.moves):
                proposal = self._propose(population.draws, self._sizes * (np.arange(4) == kind))
                population, rate = _accepted(np.float32(level), population, proposal)
                self._sizes[kind] = min(1.0, self._sizes[kind] * np.exp(0.7 * (float(rate) - _ACCEPTANCE)))
            yield population


class Rare:
    """What the merged tally of a :class:`Splitting` says."""

    def __init__(self, tally: Tally) -> None:
        count = sum(name.endswith("/scores") for name in tally)
        self.windows = int(tally["windows"])
        self._runs = [
            {name.partition("/")[2]: values for name, values in tally.items() if name.startswith(f"{index}/")}
            for index in range(count)
        ]

    def chances(self, levels: np.ndarray) -> np.ndarray:
        """``(replicates, levels)``: each replicate's probability that a window passes each level."""

        return np.array([(run["scores"].ravel() > levels[:, None]) @ run["weights"].ravel() for run in self._runs])

    def curve(self) -> tuple[np.ndarray, Estimate]:
        """Levels, and the probability of passing each."""
        scores = np.concatenate([run["scores"].ravel() for run in self._runs]).astype(float)
        levels = np.unique(np.quantile(scores, np.linspace(0, 1, 400)[:-1]))
        chances = self.chances(levels)
        seen = chances.any(axis=0)
        return levels[seen], intervals.ratio(chances[:, seen], np.ones(len(chances)))

    def probability(self, level: float) -> Estimate:
        """Of passing ``level``. If no replicate got there, the upper end is that of the last level that all passed."""
        chances, ones = self.chances(np.array([level]))[:, 0], np.ones(len(self._runs))
        if chances.any():
            return Estimate(*np.minimum(intervals.ratio(chances, ones), 1))
        passed = self.chances(np.array([min(level, *(run["reached"][-1] for run in self._runs))]))[:, 0]
        counted = 3 / sum(len(run["scores"][0]) for run in self._runs)  # where all scores tie, no level is passed
        return Estimate(0.0, 0.0, min(counted, intervals.ratio(passed, ones).high or counted))

    def level(self, probability: float) -> Estimate:
        """That is passed with this probability."""
        return intervals.level(*self.curve(), probability)

    def examples(self, level: float) -> list[dict[str, np.ndarray]]:
        """From each replicate that got there, the traces of the window that passes ``level`` most narrowly."""
        found = []
        for run in self._runs:
            margin = np.where(run["tops"] > level, run["tops"], np.inf)
            stage, member = np.unravel_index(margin.argmin(), margin.shape)
            if np.isfinite(margin.min()):
                found.append({name: rows[stage, :, member] for name, rows in run.items() if rows.ndim == 3})
        return found
