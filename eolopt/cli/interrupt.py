"""Ctrl-C, even while a solver is deep in compiled code."""

import os
import signal
import socket
import sys
import threading
import time

_GRACE_SECONDS = 3.0


def _stop() -> None:
    print("Stopped.", file=sys.stderr, flush=True)
    os._exit(130)


def stop_on_interrupt() -> None:
    """Python raises KeyboardInterrupt only between its own steps. If none comes soon, end the process from a thread.

    That is safe, since files are replaced only once they are whole.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)

    # An interrupt that lands in a callback from compiled code is swallowed there, and needs no traceback either.
    report = sys.unraisablehook
    sys.unraisablehook = lambda event: None if event.exc_type is KeyboardInterrupt else report(event)

    def watch() -> None:
        while signal.SIGINT not in reader.recv(64):
            pass
        # Libraries turn an interrupt into errors of their own, such as a failed import.
        sys.excepthook = lambda *_: _stop()
        time.sleep(_GRACE_SECONDS)
        _stop()

    threading.Thread(target=watch, daemon=True).start()
