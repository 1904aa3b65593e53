"""Input files that are read again and again during one run, and so must not change."""

from collections.abc import Iterable
from pathlib import Path

from eolopt.core.errors import ScenarioError


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        found = file.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


class Watched:
    def __init__(self, files: Iterable[Path]) -> None:
        self._stamps = {file: _stamp(file) for file in files}

    def require_unchanged(self) -> None:
        for file, stamp in self._stamps.items():
            if _stamp(file) != stamp:
                raise ScenarioError(f"{file} changed during the run, which would mix two inputs. Run it again.")
