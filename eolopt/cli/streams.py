"""Standard output and error that cannot stop the work, whatever becomes of them."""

import errno
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.EBADF, errno.EIO)
"""The errors that mean nobody is reading: after `| head`, on Windows too, or once a stream or a terminal is closed."""


class _TolerantStream:
    """A stream that notes its first OSError instead of raising it, and from then on discards what it is given."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _try(self, step: Callable[[], object]) -> None:
        try:
            step()
        except OSError as error:
            self.fault = self.fault or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)


def guard_streams() -> None:
    """Replace standard output and error by streams that fail on no character, and on no closed pipe."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or Path(os.devnull).open("w")  # noqa: SIM115  (it is needed to the end)
        if not stream.isatty() and not os.environ.get("PYTHONIOENCODING"):
            # Windows would use its code page, which lacks most of the world's letters.
            stream.reconfigure(encoding="utf-8")
        stream.reconfigure(errors="backslashreplace")  # A terminal with a legacy encoding must not fail on a name.
        setattr(sys, name, _TolerantStream(stream))


def lost_output() -> str | None:
    """Return why the printed output did not arrive; or None if it did, or if its reader had seen enough."""
    sys.stdout.flush()
    fault = getattr(sys.stdout, "fault", None)
    if fault is None or fault.errno in _READER_GONE:
        return None
    return f"The output could not be written: {fault.strerror}."
