"""The decorators that compile a hot loop with Numba, and a cache for the result that survives damage."""

import sys
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.extending import overload, register_jitable

from eolopt.core import first_answer

_Function = TypeVar("_Function", bound=Callable[..., Any])

_INNER_FILES: dict[object, Path] = {}
# Nothing is allocated in a kernel, so its slices go uncounted, which halves the time of a loop over short rows.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _NotCompiled(Exception):
    """Raised through Numba in place of compiling. It holds the arguments' types."""


@cache
def _say_compiling() -> None:
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write("eolopt: compiling its inner loops, which takes up to half a minute. Later runs skip this.\n")


class _Cache:
    """Numba's own, beside the source or else in the user's cache folder. With neither to write to, there is none.

    A file that is damaged counts as missing, and one that cannot be written is done without.
    """

    def __init__(self, function: Callable[..., Any], may_be_plain: bool) -> None:
        self._may_be_plain, self._name = may_be_plain, function.__qualname__
        try:
            self._files = FunctionCache(function)
        except (RuntimeError, OSError):
            self._files = NullCache()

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
            if self._may_be_plain and first_answer.runs_plainly():
                raise _NotCompiled(signature)
            _say_compiling()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # Saving reads the index too, which another process may have left damaged.
            self._files.save_overload(signature, compiled)


def _compiled(function: Callable[..., Any], options: dict[str, Any], may_be_plain: bool = False) -> Any:
    # Numba sees only a change to the kernel's own file. So the cache's name also covers the files of its inner parts.
    parts = (part for part in function.__globals__.values() if callable(part) and part in _INNER_FILES)
    files = sorted({_INNER_FILES[part] for part in parts})
    function.__qualname__ += f"_{zlib.crc32(b''.join(file.read_bytes() for file in files if file.is_file())):x}"
    dispatcher = numba.njit(nogil=True, **options)(function)
    dispatcher._cache = _Cache(function, may_be_plain)
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compiled when it is first called. The function may not allocate an array."""
    return cast(_Function, _compiled(function, _OPTIONS))


def scalar_kernel(function: _Function) -> _Function:
    """A kernel that adds in the order written. Over a short row of scattered entries, that beats vector code."""
    return cast(_Function, _compiled(function, _OPTIONS | {"fastmath": {"contract"}}))


def sweep_kernel(function: _Function) -> _Function:
    """A kernel that takes long to compile, and so runs as plain Python for a small first answer."""
    dispatcher = _compiled(function, _OPTIONS, may_be_plain=True)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        try:
            return dispatcher(*arguments)
        except _NotCompiled as missing:
            if (folder := dispatcher.stats.cache_path) is not None:
                first_answer.compile_later(function.__module__, function.__name__, missing.args[0], Path(folder))
        return first_answer.plainly(partial(function, *arguments))

    run.compile = dispatcher.compile  # type: ignore[attr-defined]
    return cast(_Function, run)


def inner(function: _Function) -> _Function:
    """A part of a kernel: compiled with it, and plain Python to any other caller."""
    _INNER_FILES[function] = Path(function.__code__.co_filename)
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part of the kernels in its own file that is copied into each, and takes on their options."""
    return cast(_Function, register_jitable(inline="always")(function))


def at_once(count: int) -> Iterable[Any]:
    """`range(count)`, for a loop whose turns neither branch nor read what another writes.

    Plain Python takes them all in one turn, with an array for the index.
    """
    return [np.arange(count)] if count > 0 else []


def largest(terms: Any) -> Any:
    """In such a loop, what a turn offers to a maximum."""
    return terms.max()


def added_up(terms: Any) -> Any:
    """In such a loop, what a turn adds to a sum."""
    return terms.sum()


@overload(at_once, inline="always")
def _range(count):  # type: ignore[no-untyped-def]  # Numba needs both signatures to be the same.
    return lambda count: range(count)


@overload(largest, inline="always")
@overload(added_up, inline="always")
def _term(terms):  # type: ignore[no-untyped-def]
    return lambda terms: terms
