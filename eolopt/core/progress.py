"""The time limit and the progress line of long work.

Solvers call `checkpoint` between steps; they never see who is watching.
"""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TextIO

from eolopt.core.errors import OutOfTime, ScenarioError

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0


@dataclass
class _Line:
    text: str = "working"
    done: int = 0
    total: int = 0
    is_hushed: bool = False
    finished: threading.Event = field(default_factory=threading.Event)


_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))
_line: ContextVar[_Line | None] = ContextVar("line", default=None)
ending_early = threading.Event()
"""Set once a search has taken Ctrl-C as the word to hand in what it has."""


def seconds_left() -> float:
    return _deadline.get()[0] - time.monotonic()


class TimeLeft(NamedTuple):
    """A time limit on its way to another process, whose clock is its own."""

    seconds: float
    limit: float


def time_left() -> TimeLeft:
    return TimeLeft(seconds_left(), _deadline.get()[1])


@contextmanager
def carried_on(left: TimeLeft) -> Iterator[None]:
    token = _deadline.set((time.monotonic() + left.seconds, left.limit))
    try:
        yield
    finally:
        _deadline.reset(token)


def out_of_time() -> OutOfTime:
    return OutOfTime(
        f"The time limit of {_deadline.get()[1]:g} s ran out before an answer was proven. Raise the limit."
    )


def report(text: str, done: int = 0, total: int = 0) -> None:
    """Say what is being done."""
    if line := _line.get():
        line.text = text
        line.done = done
        line.total = total


def checkpoint(text: str, done: int = 0, total: int = 0) -> None:
    """Say what is being done, and stop if the time is up."""
    report(text, done, total)
    if seconds_left() < 0:
        raise out_of_time()


@contextmanager
def limited(seconds: float | None) -> Iterator[None]:
    """Give the work inside a time limit."""
    if seconds is None:
        yield
        return
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds > 0:
        raise ScenarioError(f"time_limit: {seconds!r} is not a positive number of seconds.")
    token = _deadline.set(min(_deadline.get(), (time.monotonic() + seconds, seconds)))
    try:
        yield
    finally:
        _deadline.reset(token)


def unlimited() -> AbstractContextManager[None]:
    """For checking what a search has found by the time that its limit ran out."""
    return carried_on(TimeLeft(math.inf, math.inf))


def limited_unless_stated(seconds: float) -> AbstractContextManager[None]:
    """For a search that could go on for days."""
    return limited(seconds if seconds_left() == math.inf else None)


def may_end_early() -> bool:
    """Whether Ctrl-C may end a search with its best answer so far. In one item of a batch, it must stop the batch."""
    return not ((line := _line.get()) and line.is_hushed)


@contextmanager
def hushed() -> Iterator[None]:
    """Keep the steps of one item off the line that counts a batch."""
    token = _line.set(_Line(is_hushed=True))
    try:
        yield
    finally:
        _line.reset(token)


@contextmanager
def shown(always: bool = False) -> Iterator[None]:
    """Show progress on stderr once the work has taken a second: where a person watches, or `always`."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if _line.get() or not (always or watched):
        yield
        return
    line = _Line()
    token = _line.set(line)
    painter = threading.Thread(
        target=partial(_animate, line) if watched else partial(_log, line, sys.stderr), daemon=True
    )
    painter.start()
    try:
        yield
    finally:
        line.finished.set()
        painter.join()
        _line.reset(token)


def _log(line: _Line, stream: TextIO) -> None:
    pause = _QUIET_SECONDS
    while not line.finished.wait(pause):
        count = f" ({line.done:,} of {line.total:,})" if line.total else ""
        with suppress(OSError, ValueError):  # Nobody reads it any more.
            print(f"eolopt: {line.text}{count}", file=stream, flush=True)
        pause = _LOG_SECONDS


def _animate(line: _Line) -> None:
    if line.finished.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(line.text, total=None)
        while not line.finished.wait(0.1):
            bar.update(task, description=line.text, completed=line.done, total=line.total or 1)
