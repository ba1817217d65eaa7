"""The streaming runner: fixed-shape blocks move through a pipeline, and their rows go to a sink.

A pipeline has a stateless part (weather and noise, most of the work) and a part that carries state through time.
Threads take whole blocks in turn, and wait for each other only to hand that state on. So even one member of one
site uses every core, and no result depends on the number of threads or devices.
"""

import dataclasses
import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from windsim import devices
from windsim.engine.pipeline import Pipeline

_VALUES = 2**20
"""Values in one array of a block on a CPU: large enough to hide dispatch and halos, small enough for the cache."""

_LANES = 128
_SHORTEST_GPU_BLOCK = 1024
"""Steps. The rest of a GPU's block goes into its width."""

_MOST_THREADS = 8
_VALUES_AT_ONCE = 2**23
"""Over all threads, which bounds the memory of a farm whose blocks must be large."""


@dataclasses.dataclass(frozen=True)
class Run:
    """What to simulate: ``rows`` rows, each the mean over ``steps_per_row`` steps, for each of ``members``."""

    rows: int
    steps_per_row: int = 1
    members: range = range(1)
    seed: int = 0


class Block(NamedTuple):
    """A piece of a run: consecutive rows of consecutive members.

    Attributes:
        members: The numbers of its members.
        rows: The numbers of its rows.
        values: The outputs by name, such as ``power_kw``. Each is ``(members, rows)`` or ``(members, rows, sites)``.
    """

    members: range
    rows: range
    values: dict[str, np.ndarray]


Sink = Callable[[Block], None]


class Shape(NamedTuple):
    """The size of every block of a run. It changes the speed and the memory, never the result."""

    members: int
    steps: int


def _round_up(value: float, multiple: int) -> int:
    return multiple * math.ceil(value / multiple)


def site_steps(pipeline: Pipeline, run: Run) -> int:
    """The size of a run: its steps over all members, turbines and solar sites."""
    return len(run.members) * (pipeline.warm_up + run.rows * run.steps_per_row) * pipeline.width


def choose_shape(pipeline: Pipeline, run: Run, *, member_by_member: bool = False, together: bool = False) -> Shape:
    """A shape that suits the device.

    With ``member_by_member``, one member's rows all come before the next's. With ``together``, a block has all members.
    """
    with devices.using(devices.for_work(site_steps(pipeline, run))):
        on_cpu = devices.on_cpu()
        size = _VALUES if on_cpu else devices.values_at_once()
    lanes = _LANES if on_cpu else size // max(_SHORTEST_GPU_BLOCK, pipeline.shortest_block * pipeline.depth)
    count = len(run.members)
    if together:
        return _shape(pipeline, run, size, count, on_cpu, least_members=count)
    if member_by_member:
        return _shape(pipeline, run, size, 1, on_cpu)
    most = max(1, lanes // pipeline.breadth)
    # Members that fill a GPU by themselves need not be solved in pieces, which takes several passes.
    fills_gpu = not on_cpu and 2 * count >= most
    return _shape(pipeline, run, size, most, on_cpu, least_members=min(most, count) if fills_gpu else 1)


def members_on_cpu(pipeline: Pipeline, run: Run) -> int:
    """How many members a block has on a CPU."""
    return _shape(pipeline, run, _VALUES, _LANES // pipeline.breadth, on_cpu=True).members


def _shape(pipeline: Pipeline, run: Run, size: int, most_members: int, on_cpu: bool, least_members: int = 1) -> Shape:
    """Arrays hold about ``size`` values. Only members whose whole run fits may be more than ``most_members``."""
    unit, total = pipeline.alignment, pipeline.warm_up + run.rows * run.steps_per_row

    def steps_for(members: int) -> int:
        return _round_up(max(size / (members * pipeline.breadth * pipeline.depth), pipeline.shortest_block), unit)

    def evenly(most: int) -> int:
        return math.ceil(len(run.members) / math.ceil(len(run.members) / max(1, most)))

    if len(run.members) == 1:
        # On a CPU, runs of any length share one compilation. A GPU's blocks are too long for that.
        enough = _round_up(2 ** total.bit_length(), unit)
        return Shape(1, steps_for(1) if on_cpu else min(steps_for(1), enough))
    # Ensembles of short runs fit their blocks to the run, lest most of each block be thrown away.
    whole = _round_up(total, math.lcm(unit, 2 ** max(0, total.bit_length() - 6)))
    if (fitting := size // (whole * pipeline.breadth * pipeline.depth)) >= least_members:
        return Shape(evenly(fitting), whole)
    members = evenly(most_members)
    pieces = math.ceil(whole / steps_for(members))
    return Shape(members, _round_up(whole / pieces, unit) if pieces < 8 else steps_for(members))


def _thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def _keep_freed_memory() -> None:
    """Have glibc reuse a block's memory for the next. To fetch it anew from the system can take as long as the work.

    It keeps up to twice the size of the largest array that it has freed, counting those below 32 MiB.
    """
    np.empty(2**25 - 2**16, np.uint8)


def _computed(
    pipeline: Pipeline, run: Run, shape: Shape, average: int
) -> Generator[tuple[int, int, dict[str, np.ndarray]], None, None]:
    """The first member, the first step and the outputs of each block, in order, with a few computed ahead."""
    with devices.using(devices.for_work(site_steps(pipeline, run))):
        places = devices.in_use()
    _keep_freed_memory()
    copies = {}
    for device in places:
        with devices.using(device):
            copies[device] = devices.moved_here(pipeline)

    def compute(first: int, start: int, before: Future[Any] | None, after: Future[Any], device: Any) -> Any:
        try:
            with devices.using(device):
                members = range(first, first + shape.members)
                driven = copies[device].drive(run.seed, members, start, shape.steps)
                state, outputs = copies[device].respond(before.result() if before else None, driven, average)
                after.set_result(state)
                return first, start, {name: np.asarray(values) for name, values in outputs.items()}
        except BaseException as error:
            if not after.done():
                after.set_exception(error)
            raise

    starts = range(0, pipeline.warm_up + run.rows * run.steps_per_row, shape.steps)
    jobs = ((first, start) for first in run.members[:: shape.members] for start in starts)
    size = shape.members * shape.steps * pipeline.width * pipeline.depth
    # One thread more than cores, so that none idles while a block waits for the state of the one before.
    threads, state = max(min(_thread_count() + 1, max(2, _VALUES_AT_ONCE // size)), len(places)), None
    pending: deque[Future[Any]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for number, ((first, start), device) in enumerate(zip(jobs, itertools.cycle(places))):
            before, state = state if start else None, Future[Any]()
            pending.append(pool.submit(compute, first, start, before, state, device))
            if number == 0 or len(pending) > 2 * threads:  # the first block runs alone, so that it compiles once
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class _RowMeans:
    """Means over ``count`` consecutive values of a stream, summed in float64. A row may span many blocks."""

    def __init__(self, count: int) -> None:
        self._count, self._filled = count, 0
        self._partial: np.ndarray | float = 0.0

    def add(self, values: np.ndarray) -> np.ndarray:
        if self._count == 1 or not len(values):
            return values
        edges = np.arange(-self._filled, len(values), self._count).clip(0)
        sums = np.add.reduceat(values, edges, axis=0, dtype=np.float64)
        sums[0] += self._partial
        self._filled = (self._filled + len(values)) % self._count
        self._partial = sums[-1].copy() if self._filled else 0.0
        return (sums[: -1 if self._filled else None] / self._count).astype(values.dtype)


def blocks(pipeline: Pipeline, run: Run, shape: Shape | None = None) -> Generator[Block, None, None]:
    """The run's rows, block by block. Memory does not depend on its length or on its members."""
    shape = shape or choose_shape(pipeline, run)
    if shape.members < 1 or shape.steps < 1 or shape.steps % pipeline.alignment:
        raise ValueError(f"a block needs a member or more, and a multiple of {pipeline.alignment} steps")
    average = math.gcd(run.steps_per_row, shape.steps, pipeline.warm_up)
    end = pipeline.warm_up + run.rows * run.steps_per_row
    with closing(_computed(pipeline, run, shape, average)) as computed:
        for first, start, outputs in computed:
            if start == 0:
                row, means = 0, {name: _RowMeans(run.steps_per_row // average) for name in outputs}
            members = range(first, min(first + shape.members, run.members.stop))
            wanted = slice(max(pipeline.warm_up - start, 0) // average, (end - start) // average)
            values = {
                name: np.swapaxes(means[name].add(array[wanted, : len(members)]), 0, 1)
                for name, array in outputs.items()
            }
            rows = range(row, row + next(iter(values.values())).shape[1])
            row = rows.stop
            if rows:
                yield Block(members, rows, values)


def stream(pipeline: Pipeline, run: Run, *sinks: Sink, shape: Shape | None = None) -> None:
    """Pass every block of the run to each sink."""
    with closing(blocks(pipeline, run, shape)) as source:
        for block in source:
            for sink in sinks:
                sink(block)


def collect(pipeline: Pipeline, run: Run, *names: str) -> list[np.ndarray]:
    """These outputs of a whole run in memory, each ``(members, rows)`` or ``(members, rows, sites)``."""
    arrays: dict[str, np.ndarray] = {}
    for members, rows, values in blocks(pipeline.replace(outputs=names), run):
        first = members.start - run.members.start
        for name in names:
            if name not in arrays:
                arrays[name] = np.empty((len(run.members), run.rows, *values[name].shape[2:]), values[name].dtype)
            arrays[name][first : first + len(members), rows.start : rows.stop] = values[name]
    return [arrays[name] for name in names]
