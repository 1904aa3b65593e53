"""A quick first answer, where nothing is compiled yet.

The grid's sweeps take twenty seconds to compile, and a small part takes two as plain Python. So the first part that a
process solves runs that way if it is small. When the process ends, it leaves another to compile them for the next run.
"""

import atexit
import importlib
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

_MOST_SECONDS = 10.0
"""Of plain Python. Then compiling is the quicker way on."""
_NO_BACKGROUND = "EOLOPT_NO_BACKGROUND"
_IDLE_PRIORITY = 10


@dataclass
class _State:
    solves: int = 0
    is_small: bool = False
    seconds: float = 0.0
    wanted: dict[tuple[str, str, Any], Any] = field(default_factory=dict)
    """The kernels that ran plainly: each one's module, name and types."""
    cache: Path = Path()


_state = _State()


def begin_solve() -> None:
    _state.solves += 1
    _state.is_small = False


def expect(is_small: bool) -> None:
    """Say whether the sweeps to come are."""
    _state.is_small = is_small


def runs_plainly() -> bool:
    return _state.solves == 1 and _state.is_small and _state.seconds < _MOST_SECONDS


def plainly(work: Callable[[], Any]) -> Any:
    began = time.monotonic()
    with np.errstate(all="ignore"):  # As in compiled code.
        outcome = work()
    _state.seconds += time.monotonic() - began
    return outcome


def compile_later(module: str, name: str, types: Any, cache: Path) -> None:
    if not _state.wanted:
        _state.cache = cache
        atexit.register(_compile_in_the_background)
    _state.wanted[module, name, types] = None


def _lock() -> tuple[int, ...]:
    """An open file, locked for as long as any process holds it. Raises OSError if another compiler does."""
    if os.name != "posix":
        return ()
    import fcntl

    file = os.open(_state.cache / "compiling.lock", os.O_WRONLY | os.O_CREAT, 0o666)
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return (file,)


def _compile_in_the_background() -> None:
    if not runs_plainly() or os.environ.get(_NO_BACKGROUND) or getattr(sys, "frozen", False):
        return
    with suppress(OSError, ValueError, AttributeError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,
            pass_fds=_lock(),
        )
        assert process.stdin is not None
        with process.stdin:
            pickle.dump(list(_state.wanted), process.stdin)
        process.returncode = 0  # It is meant to outlive this process, so Python need not warn of that.
        sys.stderr.write("eolopt: compiling in the background for half a minute, so that later runs are quicker.\n")


def _compile(request: bytes) -> None:
    if hasattr(os, "nice"):
        os.nice(_IDLE_PRIORITY)
    for module, name, types in pickle.loads(request):
        getattr(importlib.import_module(module), name).compile(types)


if __name__ == "__main__":
    _compile(sys.stdin.buffer.read())
