"""Ctrl-C, even while a solver is deep in compiled code."""

import os
import signal
import socket
import sys
import threading
import time

_GRACE_SECONDS = 3.0


def stop_on_interrupt() -> None:
    """Python raises KeyboardInterrupt only between its own steps. If none comes soon, end the process from a thread.

    That is safe, since files are replaced only once they are whole.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while signal.SIGINT not in reader.recv(64):
            pass
        time.sleep(_GRACE_SECONDS)
        print("Stopped.", file=sys.stderr, flush=True)
        os._exit(130)

    threading.Thread(target=watch, daemon=True).start()
