"""One function over many items: on this machine's cores, or on a Dask cluster, with the same results."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from eolopt.core import progress
from eolopt.core.errors import SolverError
from eolopt.core.fields import Real, argument
from eolopt.core.journal import Journal
from eolopt.core.watching import Watched

# Starting the workers takes a second or two, so work that is shorter than this stays in this process.
_WORTH_WORKERS = 2.5
_TRIAL_SECONDS = 0.3
"""Items are timed in this process for so long, before the rest is judged by them."""
_BATCH_SECONDS = 0.25
"""A worker is sent about this much work at a time."""
_BATCH_ITEMS = 50
"""A batch has at most this many items, unless their time is known."""
# The work is cut into at least so many batches for each local worker, or each thread of a cluster, to even the load.
_BATCHES_PER_WORKER = 4
_BATCHES_PER_THREAD = 8
_ORPHAN_SECONDS = 0.5
"""A worker looks this often whether its parent is still there."""
# As Windows numbers them: the right to wait for a process, and no time limit.
_SYNCHRONIZE = 0x00100000
_FOR_EVER = -1

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
Batches = list[list[int]]
"""The positions of the items in each batch."""
Finished = Iterator[tuple[list[int], list[Any]]]
"""Batches as they finish, each as its items' positions and their outcomes."""


@dataclass(frozen=True)
class _Setting:
    """Where work runs, and the file to resume from, as `using` was told."""

    workers: int | None = None
    scheduler: str | None = None
    resume: Path | None = None


_setting: ContextVar[_Setting | None] = ContextVar("parallel", default=None)
_workers_in_use = threading.Lock()
"""joblib has one pool for the whole process, and whoever resizes or stops it does so for every thread."""


@contextmanager
def using(workers: int | None = None, scheduler: str | None = None, resume: str | Path | None = None) -> Iterator[None]:
    """Say where the batches inside run. With no arguments, what was said further out stands."""
    count = None if workers is None else int(argument("workers", workers, Real(1, 4096, whole=True)))
    setting = _Setting(count, scheduler, None if resume is None else Path(resume))
    token = _setting.set(_setting.get() if setting == _Setting() else setting)
    try:
        yield
    finally:
        _setting.reset(token)


def cores() -> int:
    """Return the number of cores that this work may use: the stated `workers`, or else all of the machine's."""
    return (_setting.get() or _Setting()).workers or _machine_cores()


@cache
def _machine_cores() -> int:
    import joblib

    return int(joblib.cpu_count())


def parallel_map(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    doing: str,
    context: Any = None,
    is_compiled: bool = False,
    watched: Watched | None = None,
) -> list[Any]:
    """Return `function` of each item, in order. The progress line calls the work `doing`.

    `function` must return JSON data, so that a run can resume; `context` is whatever else its outcome depends on.
    Work that `is_compiled` shares this machine's cores by threads, which need neither a start nor a copy of the data.
    The files that `function` reads are `watched`, and an outcome is not taken once one has changed.
    """
    setting = _setting.get() or _Setting()
    journal = None
    keys: list[str] = []
    outcomes: dict[int, Any] = {}
    if setting.resume:
        journal = Journal(setting.resume)
        keys = [journal.key([doing, context, item]) for item in items]
        outcomes = {i: journal.finished[key] for i, key in enumerate(keys) if key in journal.finished}
    waiting = [i for i in range(len(items)) if i not in outcomes]
    progress.checkpoint(doing, len(outcomes), len(items))

    if setting.scheduler:
        runner = _on_cluster
    elif is_compiled:
        runner = _in_threads
    else:
        runner = _in_processes
    with closing(runner(function, items, waiting, setting)) as batches:  # type: ignore[type-var]
        for positions, found in batches:
            if watched:
                watched.require_unchanged()
            outcomes.update(zip(positions, found, strict=True))
            if journal:
                journal.record({keys[i]: outcomes[i] for i in positions})
            progress.checkpoint(doing, len(outcomes), len(items))
    return [outcomes[i] for i in range(len(items))]


def threaded_map(function: Callable[[_Item], _Outcome], items: Sequence[_Item], doing: str) -> list[_Outcome]:
    """Return `function` of each item, in order, using threads. Nothing of it is kept for a resumed run.

    It is for work in compiled kernels, on data that stays in this process.
    """
    outcomes: list[_Outcome] = []
    every = list(range(len(items)))
    with closing(_in_threads(function, items, every, _setting.get() or _Setting())) as batches:  # type: ignore[type-var]
        for _, found in batches:
            outcomes += found
            progress.checkpoint(doing, len(outcomes), len(items))
    return outcomes


def _run_batch(
    function: Callable[[Any], Any], positions: list[int], items: list[Any], time_left: progress.TimeLeft
) -> tuple[list[int], list[Any]]:
    """Return the positions with their items' outcomes. The work takes one core, and shows no progress of its own."""
    with using(workers=1), progress.hushed(), progress.carried_on(time_left):
        return positions, [function(item) for item in items]


def _split(positions: list[int], size: int) -> Batches:
    return [positions[i : i + size] for i in range(0, len(positions), size)]


def _in_threads(
    function: Callable[[Any], Any], items: Sequence[Any], waiting: list[int], setting: _Setting
) -> Finished:
    workers = min(cores(), len(waiting))
    if workers <= 1:
        for position in waiting:
            yield [position], [function(items[position])]
        return
    to_do = [items[i] for i in waiting]
    with ThreadPoolExecutor(workers) as pool, closing(pool.map(function, to_do)) as outcomes:  # type: ignore[type-var]
        for position, outcome in zip(waiting, outcomes, strict=True):
            yield [position], [outcome]


def _end_with_parent(parent: int) -> None:
    """Run in each worker as it starts. However the parent ends, the worker does not live on."""

    def watch() -> None:
        _wait_for_the_end_of(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_the_end_of(parent: int) -> None:
    if sys.platform == "win32":
        # An orphan keeps its parent's number there, so it waits on the process itself. With no handle, that has ended.
        import ctypes

        system = ctypes.WinDLL("kernel32")
        system.OpenProcess.restype = ctypes.c_void_p
        if handle := system.OpenProcess(_SYNCHRONIZE, False, parent):
            system.WaitForSingleObject(ctypes.c_void_p(handle), _FOR_EVER)
        return
    while os.getppid() == parent:
        time.sleep(_ORPHAN_SECONDS)


def _batch_size(items: int, seconds_each: float, workers: int) -> int:
    """Return how many of these items to send to a worker at a time. `seconds_each` is 0 if none has been timed."""
    by_time = int(_BATCH_SECONDS / seconds_each) if seconds_each else _BATCH_ITEMS
    return max(min(by_time, items // (_BATCHES_PER_WORKER * workers)), 1)


def _in_processes(
    function: Callable[[Any], Any], items: Sequence[Any], waiting: list[int], setting: _Setting
) -> Finished:
    """Do the items in this process until the rest prove worth the workers, and no other thread is using those."""
    workers = cores()
    seconds_each = 0.0
    began = time.monotonic()
    is_worth_workers = workers > 1 and setting.workers is not None
    for done, position in enumerate(waiting):
        if is_worth_workers and _workers_in_use.acquire(blocking=False):
            try:
                rest = waiting[done:]
                size = _batch_size(len(rest), seconds_each, workers)
                yield from _on_workers(function, items, _split(rest, size), workers)
            finally:
                _workers_in_use.release()
            return
        yield _run_batch(function, [position], [items[position]], progress.time_left())
        spent = time.monotonic() - began
        if done == 0:
            began = time.monotonic()  # The first item pays for the imports.
        elif workers > 1 and spent > _TRIAL_SECONDS:
            seconds_each = spent / done
            is_worth_workers = seconds_each * (len(waiting) - done - 1) > _WORTH_WORKERS


def _on_workers(function: Callable[[Any], Any], items: Sequence[Any], batches: Batches, workers: int) -> Finished:
    import joblib

    context = copy_context()  # joblib draws the later jobs in a thread of its own.
    jobs = (
        joblib.delayed(_run_batch)(function, batch, [items[i] for i in batch], context.run(progress.time_left))
        for batch in batches
    )
    # Without `max_nbytes`, joblib would pass large arrays through scratch files.
    options = {"batch_size": 1, "max_nbytes": None, "initializer": _end_with_parent, "initargs": (os.getpid(),)}
    results = joblib.Parallel(workers, "loky", "generator_unordered", **options)(jobs)
    try:
        for result in results:  # noqa: UP028  (`yield from` would close them before joblib's warning is off)
            yield result
    except BrokenExecutor:
        raise SolverError(
            "A worker process died, most often for lack of memory. Use fewer workers, and resume."
        ) from None
    finally:
        warnings.filterwarnings("ignore", ".*tasks (which were still being processed|have been successfully)")
        results.close()


def _on_cluster(
    function: Callable[[Any], Any], items: Sequence[Any], waiting: list[int], setting: _Setting
) -> Finished:
    from eolopt.core.cluster import Cluster

    if not waiting:
        return
    with Cluster(str(setting.scheduler)) as cluster:
        size = max(min(_BATCH_ITEMS, len(waiting) // (_BATCHES_PER_THREAD * cluster.threads())), 1)
        jobs = [(function, batch, [items[i] for i in batch], progress.time_left()) for batch in _split(waiting, size)]
        yield from cluster.outcomes(_run_batch, jobs)
