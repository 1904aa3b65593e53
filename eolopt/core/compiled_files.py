"""Where compiled kernels are kept between runs. A folder or a file that cannot be used costs only time."""

import os
import secrets
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_HOOKS = ("load_overload", "save_overload", "flush", "cache_path")
"""What eolopt uses of Numba's cache, which is not a public interface."""
_choosing = threading.Lock()


@cache
def _say_compiling() -> None:
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(
            "eolopt: compiling its inner loops, which takes up to about 15 seconds. Later runs skip this.\n"
        )


@cache
def _is_writable(folder: Path) -> bool:
    """Say whether a file can be made there. Numba would ask `tempfile`, which can try for days on Windows."""
    probe = folder / f".eolopt-{secrets.token_hex(6)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _folders(source: Path) -> Iterator[tuple[Path, str]]:
    """Yield the folders to try, each with the setting that makes Numba use it."""
    named = numba.config.CACHE_DIR
    if named:
        yield Path(named), named
    yield source.parent / "__pycache__", ""
    with suppress(RuntimeError):  # There is no home folder.
        variable = "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
        own = Path(os.environ.get(variable) or Path.home() / ".cache", "eolopt")
        yield own, str(own)


@contextmanager
def _cache_setting(folder: str) -> Iterator[None]:
    """Set Numba's cache folder while one kernel's cache is made, so that the caller's kernels keep their own."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel in the folder that the user named, beside its source, or in the user's cache folder."""
    source = Path(dispatcher.py_func.__code__.co_filename)
    with _choosing, suppress(RuntimeError, OSError):
        setting = next((setting for folder, setting in _folders(source) if _is_writable(folder)), None)
        if setting is not None:
            with _cache_setting(setting):
                dispatcher.enable_caching()
    # With a Numba that is built otherwise, its own cache serves as it is.
    files = getattr(dispatcher, "_cache", None)
    if all(hasattr(files, name) for name in _HOOKS):
        dispatcher._cache = _Forgiving(files, dispatcher.py_func.__qualname__)


class _Forgiving:
    """Numba's cache, in which a damaged file counts as missing, and one that cannot be written is done without."""

    def __init__(self, files: Any, name: str) -> None:
        self._files = files
        self._name = name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Asking Numba takes half a second even when it has nothing.
            has_files = self._files.cache_path and any(Path(self._files.cache_path).glob(f"*.{self._name}-*"))
            found = self._files.load_overload(signature, context) if has_files else None
        except Exception:  # Unpickling a file that was cut short can raise anything.
            found = None
            with suppress(OSError):
                self._files.flush()
        if found is None:
            _say_compiling()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # Saving reads the index too, which another process may have left damaged.
            self._files.save_overload(signature, compiled)
