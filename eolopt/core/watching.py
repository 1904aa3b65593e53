"""A problem's input files. A run may read them again and again, so they must not change while it lasts."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from eolopt.core.errors import ScenarioError


def files_of(keys: BaseModel | Mapping[Any, object]) -> Iterator[Path]:
    """Yield the files that a problem's keys name, at any depth."""
    pairs = keys.items() if isinstance(keys, Mapping) else keys
    for _, value in pairs:
        if isinstance(value, Path):
            yield value
        elif isinstance(value, BaseModel | Mapping):
            yield from files_of(value)


def _stamp(file: Path) -> tuple[int, ...]:
    """Return numbers that change when a file is written or replaced. A file that cannot be found has none."""
    try:
        found = file.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


class Watched:
    """Some files as they were when this was made, so that a later change can be noticed."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._stamps = {file: _stamp(file) for file in files}

    def require_unchanged(self) -> None:
        """Raise ScenarioError if any of the files has been written, replaced or removed since."""
        for file, stamp in self._stamps.items():
            if _stamp(file) != stamp:
                raise ScenarioError(f"{file} changed during the run, which would mix two inputs. Run it again.")
