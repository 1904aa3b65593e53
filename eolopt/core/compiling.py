"""The decorators that compile a hot loop with Numba. `compiled_files.py` keeps the result."""

import zlib
from collections.abc import Callable, Iterable
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from eolopt.core import first_answer
from eolopt.core.compiled_files import NotCompiled, keep_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])

_INNER_FILES: dict[object, Path] = {}


def _private_options() -> dict[str, bool]:
    """Return the options that save time but that Numba does not promise, if this version has them.

    Nothing is allocated in a kernel, so its slices can go uncounted, which halves the time of a loop over short rows.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy", **_private_options()}


def _compiled(function: Callable[..., Any], options: dict[str, Any], may_be_plain: bool = False) -> Any:
    # Numba sees only a change to the kernel's own file. So the cache's name also covers the files of its inner parts.
    parts = (part for part in function.__globals__.values() if callable(part) and part in _INNER_FILES)
    files = sorted({_INNER_FILES[part] for part in parts})
    function.__qualname__ += f"_{zlib.crc32(b''.join(file.read_bytes() for file in files if file.is_file())):x}"
    dispatcher = numba.njit(nogil=True, **options)(function)
    keep_on_disk(dispatcher, may_be_plain)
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
        except NotCompiled as missing:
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
