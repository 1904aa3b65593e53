"""One compiled loop, shared between the cores. It is for passes of a millisecond or so, so its threads are kept."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ContextDecorator, ExitStack
from functools import cache
from typing import Any

from eolopt.core.parallel import cores

MOST_THREADS = 8
"""Such a loop waits for memory, and more threads than this do not help."""


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS - 1, "eolopt")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child has none of its parent's threads.


def threads() -> int:
    """Return the number of threads that a loop may be shared between."""
    return min(cores(), MOST_THREADS)


def in_slices(loop: Callable[[int, int], object], count: int) -> None:
    """Call `loop(first, stop)` on slices that cover range(count), one to a thread. It must release the GIL."""
    slices = max(min(threads(), count), 1)
    edges = [count * i // slices for i in range(slices + 1)]
    others = [_pool().submit(loop, edges[i], edges[i + 1]) for i in range(1, slices)]
    try:
        loop(edges[0], edges[1])
    finally:
        wait(others)
    for other in others:
        other.result()


class _QuietBlas(ContextDecorator):
    """A context or decorator that holds BLAS to one thread.

    Otherwise its threads spin for a while after each call, and take the cores from the next loop. The setting is the
    whole process's, so the last of several threads to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._restoring = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._restoring.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._restoring.close()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


quiet_blas = _QuietBlas()
