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
"""Work that ends sooner than this shows no progress."""
_LOG_SECONDS = 5.0
"""Where nobody watches, a line of progress is printed this often."""
_REFRESH_SECONDS = 0.1
"""Where somebody watches, the bar is updated this often."""


@dataclass
class _Line:
    """The state of the progress line, which the work sets and another thread shows."""

    text: str = "working"
    done: int = 0
    total: int = 0
    is_hushed: bool = False
    finished: threading.Event = field(default_factory=threading.Event)


_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))
"""The time on the monotonic clock at which the work must stop, and the limit in seconds that set it."""
_line: ContextVar[_Line | None] = ContextVar("line", default=None)
ending_early = threading.Event()
"""Set once a search has taken Ctrl-C as the word to hand in what it has."""


def seconds_left() -> float:
    """Return the seconds until the time limit. They are negative once it has passed, and infinite if there is none."""
    return _deadline.get()[0] - time.monotonic()


class TimeLeft(NamedTuple):
    """A time limit on its way to another process, whose clock is its own."""

    seconds: float
    limit: float


def time_left() -> TimeLeft:
    """Return the present time limit in a form that `carried_on` can take up in another process."""
    return TimeLeft(seconds_left(), _deadline.get()[1])


@contextmanager
def carried_on(left: TimeLeft) -> Iterator[None]:
    """Give the work inside this time limit, in place of any other."""
    token = _deadline.set((time.monotonic() + left.seconds, left.limit))
    try:
        yield
    finally:
        _deadline.reset(token)


def out_of_time() -> OutOfTime:
    """Return the error to raise when the time limit has passed."""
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
    check_the_time()


def check_the_time() -> None:
    """Stop if the time is up."""
    if seconds_left() < 0:
        raise out_of_time()


@contextmanager
def limited(seconds: float | None) -> Iterator[None]:
    """Give the work inside a time limit. A limit further out still holds, and None adds none."""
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
    """Lift the time limit, so that what a search had found when its time ran out can still be checked."""
    return carried_on(TimeLeft(math.inf, math.inf))


def limited_unless_stated(seconds: float) -> AbstractContextManager[None]:
    """Give a time limit to a search that could go on for days, unless there is one already."""
    return limited(seconds if seconds_left() == math.inf else None)


def may_end_early() -> bool:
    """Say whether Ctrl-C may end a search with its best answer so far. In an item of a batch, it stops the batch."""
    line = _line.get()
    return line is None or not line.is_hushed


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
    is_watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if _line.get() or not (always or is_watched):
        yield
        return
    line = _Line()
    token = _line.set(line)
    paint = partial(_animate, line) if is_watched else partial(_log, line, sys.stderr)
    painter = threading.Thread(target=paint, daemon=True)
    painter.start()
    try:
        yield
    finally:
        line.finished.set()
        painter.join()
        _line.reset(token)


def _log(line: _Line, stream: TextIO) -> None:
    """Print the progress as a new line every few seconds, until the work has finished."""
    pause = _QUIET_SECONDS
    while not line.finished.wait(pause):
        count = f" ({line.done:,} of {line.total:,})" if line.total else ""
        with suppress(OSError, ValueError):  # Nobody reads it any more.
            print(f"eolopt: {line.text}{count}", file=stream, flush=True)
        pause = _LOG_SECONDS


def _animate(line: _Line) -> None:
    """Show the progress as a bar that moves, and remove it once the work has finished."""
    if line.finished.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(line.text, total=None)
        while not line.finished.wait(_REFRESH_SECONDS):
            bar.update(task, description=line.text, completed=line.done, total=line.total or 1)
