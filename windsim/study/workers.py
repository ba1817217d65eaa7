"""Where batches run: in threads of this process, or on a dask.distributed cluster.

Results come back in the order of their batches, a few at a time, so sums do not depend on who computed what and
memory does not depend on how many batches there are.
"""

import logging
import math
import os
import pickle
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol

import jax

from windsim import __version__, devices
from windsim.errors import InputError, flag, log
from windsim.study import stopping
from windsim.study.tally import Tally

_THREADS = 2
_CONNECT_SECONDS = 15
_SAME_EVERYWHERE = 'run pip install ".[cluster]" in a clone of windsim for the scheduler and for every worker'
_SHARED_SETTINGS = ("jax_enable_x64",)
_LOCAL_SETTINGS = ("jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs")


class Job(Protocol):
    """Batches that can be computed in any order, and again."""

    def __len__(self) -> int: ...

    def __call__(self, batch: int) -> Tally: ...


Workers = Callable[[Job, range], Generator[Tally, None, None]]


def _in_order(
    submit: Callable[[int], Any], result: Callable[[Any], Tally], batches: range, ahead: Callable[[int], int]
) -> Generator[Tally, None, None]:
    pending: deque[Any] = deque()
    try:
        for batch in batches:
            pending.append(submit(batch))
            while len(pending) > ahead(batch):
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


def in_threads(job: Job, batches: range) -> Generator[Tally, None, None]:
    """One batch is tallied while the next is simulated. The first runs alone, so that it compiles once."""

    def ahead(batch: int) -> int:
        return 0 if batch == batches.start else _THREADS

    def compute(batch: int) -> Tally:
        with devices.using(place):
            return job(batch)

    stop, place = threading.Event(), devices.asked_for()
    with ThreadPoolExecutor(_THREADS, initializer=stopping.obey, initargs=(stop,)) as pool:
        try:
            yield from _in_order(lambda batch: pool.submit(compute, batch), Future.result, batches, ahead)
        finally:
            stop.set()


def _compute(parcel: "_Parcel", batch: int) -> Tally:
    if parcel.version != __version__:
        raise InputError(f"a worker runs windsim {__version__} and this is {parcel.version}; install the same on all")
    job = parcel.opened()
    with devices.using(devices.for_work(math.inf)):
        return job(batch)


class _Parcel:
    """A job that is unpacked only once the worker has the study's JAX settings, which decide its arrays' precision."""

    def __init__(self, job: Job, settings: Mapping[str, Any], environments: Sequence[Mapping[str, str]]) -> None:
        import cloudpickle  # it comes with dask, and also packs a stage that a script or a notebook defines

        self.version, self._packed = __version__, cloudpickle.dumps(job)
        self._settings, self._environments = settings, environments

    def opened(self) -> Job:
        if self._environments:
            from distributed import get_worker

            os.environ.update(self._environments[int(get_worker().name)])
        for name, value in self._settings.items():
            if getattr(jax.config, name) != value:
                jax.config.update(name, value)
        return pickle.loads(self._packed)


@contextmanager
def _cluster_faults(client: Any) -> Iterator[None]:
    """Faults of the cluster itself, as errors with a remedy."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise InputError("one batch killed several workers; give them more memory, or lower risk.batch") from None
    except InputError:
        raise
    except Exception as error:
        causes = (error, error.__cause__, error.__context__)
        if missing := next((cause for cause in causes if isinstance(cause, ImportError)), None):
            raise InputError(f"the cluster lacks a package ({missing}); {_SAME_EVERYWHERE}") from None
        if client.status != "running" or isinstance(error, CancelledError | OSError):
            raise InputError(
                "lost the connection to the scheduler; start it again and repeat the command, which resumes from its "
                "checkpoint"
            ) from None
        raise


def _require_windsim(client: Any) -> None:
    """A scheduler unpacks each task too, and without windsim its error would not say so."""

    def has_windsim() -> bool:  # a local function is sent as code, so it runs where windsim is missing
        from importlib.util import find_spec

        return find_spec("windsim") is not None

    with _cluster_faults(client):
        found = {"the scheduler": client.run_on_scheduler(has_windsim), **client.run(has_windsim)}
    if lacking := [place for place, installed in found.items() if not installed]:
        raise InputError(f"windsim is not installed on {', '.join(lacking[:3])}; {_SAME_EVERYWHERE}")


def _own_settings(names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(jax.config, name) for name in names}


def on_client(client: Any, settings: Mapping[str, Any], environments: Sequence[Mapping[str, str]] = ()) -> Workers:
    """Run on a ``distributed.Client``, which gives a dead worker's batches to the others.

    Before it starts JAX, each worker takes these ``settings``, and one of the ``environments`` by its number.
    """

    def ahead(_: int) -> int:
        return 2 * sum(client.nthreads().values()) + 1

    def run(job: Job, batches: range) -> Generator[Tally, None, None]:
        with _cluster_faults(client):
            # As a task's result the job is sent once, and unlike scattered data it outlives the worker that holds it.
            parcel = client.submit(next, iter([_Parcel(job, settings, environments)]), pure=False)
            submit = partial(client.submit, _compute, parcel, pure=False)
            yield from _in_order(submit, lambda future: future.result(), batches, ahead)

    return run


@contextmanager
def local_cluster(count: int) -> Iterator[Any]:
    """A client of ``count`` spawned worker processes, which listen on loopback only and have no dashboard."""
    import dask
    from distributed import Client, LocalCluster

    settings = {
        "distributed.worker.multiprocessing-method": "spawn",
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
    }
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}, "memory_limit": 0}
    with (
        tempfile.TemporaryDirectory(prefix="windsim-", ignore_cleanup_errors=True) as folder,
        dask.config.set(settings | {"temporary-directory": folder}),
        LocalCluster(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", silence_logs=logging.CRITICAL, **options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _joined(address: str) -> Any:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{flag.scheduler} {address}: cannot connect ({error}); give the address that `dask scheduler` printed"
        ) from None
    if not client.nthreads():
        log.warning("the scheduler has no workers yet; waiting for them")
    return client


@contextmanager
def started(workers: int | None = None, scheduler: Any = None) -> Iterator[Workers]:
    """Threads, or a local cluster of ``workers``, or the ``scheduler`` at an address or behind a client."""
    if workers is None and scheduler is None:
        yield in_threads
        return
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            f'{flag.workers} and {flag.scheduler} need dask; in the clone of windsim, run: pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        if workers is not None:
            settings, environments = _own_settings(_SHARED_SETTINGS + _LOCAL_SETTINGS), []
            if devices.on_cpu():
                settings["jax_platforms"] = "cpu"
            else:
                environments = devices.shared_out(workers)
            yield on_client(stack.enter_context(local_cluster(workers)), settings, environments)
        else:
            client = stack.enter_context(_joined(scheduler)) if isinstance(scheduler, str) else scheduler
            _require_windsim(client)
            yield on_client(client, _own_settings(_SHARED_SETTINGS))
