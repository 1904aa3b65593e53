"""Ctrl-C and a request to terminate, even while a solver is deep in compiled code."""

import os
import signal
import socket
import sys
import threading
import time

from eolopt.core import progress
from eolopt.files.text import discard_scratch

_GRACE_SECONDS = 3.0
"""After a signal, the run has this long to stop by itself."""
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_received: list[int] = []


def exit_code() -> int:
    """Return the exit code of a stopped run, as a shell gives it: 130 after Ctrl-C, and 143 after SIGTERM."""
    return 128 + (_received[0] if _received else signal.SIGINT)


def _stop() -> None:
    """Remove the scratch files, and end the process at once."""
    try:
        discard_scratch()
        print("Stopped.", file=sys.stderr, flush=True)
    finally:
        os._exit(exit_code())


def _interrupt(number: int, _frame: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def stop_on_interrupt() -> None:
    """Turn each stopping signal into a KeyboardInterrupt, so that workers end and scratch files are removed.

    Python raises that only between its own steps. If none comes soon, the process is ended from a thread. That is safe,
    since files are replaced only once they are whole.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    for number in _STOPPING:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, _interrupt)

    # An interrupt that lands in a callback from compiled code is swallowed there, and needs no traceback either.
    report = sys.unraisablehook

    def report_unless_interrupt(event: "sys.UnraisableHookArgs") -> None:
        if event.exc_type is not KeyboardInterrupt:
            report(event)

    sys.unraisablehook = report_unless_interrupt

    def wait_for_a_signal() -> None:
        number = reader.recv(1)[0]
        while number not in _STOPPING:
            number = reader.recv(1)[0]
        _received.append(number)

    def watch() -> None:
        wait_for_a_signal()
        # Libraries turn an interrupt into errors of their own, such as a failed import.
        sys.excepthook = lambda *_: _stop()
        time.sleep(_GRACE_SECONDS)
        if progress.ending_early.is_set():  # A search is handing in its best plan, and only a second signal stops that.
            wait_for_a_signal()
        _stop()

    threading.Thread(target=watch, daemon=True).start()
