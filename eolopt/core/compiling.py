"""The decorators that compile a hot loop with Numba. `compiled_files.py` keeps the result."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from eolopt.core.compiled_files import keep_on_disk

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


def _quicker_pipeline() -> dict[str, Any]:
    """Return the option that compiles a kernel and its parts as one, if this version of Numba can take it."""
    try:
        from eolopt.core.linking import Pipeline
    except ImportError:
        return {}
    return {"pipeline_class": Pipeline}


_COMMON_OPTIONS = {"error_model": "numpy", **_private_options()}
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, **_COMMON_OPTIONS, **_quicker_pipeline()}
_SCALAR_OPTIONS = {"fastmath": {"contract"}, **_COMMON_OPTIONS}


def _compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    # Numba sees only a change to the kernel's own file. So the cache's name also covers the files of its inner parts.
    parts = (part for part in function.__globals__.values() if callable(part) and part in _INNER_FILES)
    files = sorted({_INNER_FILES[part] for part in parts})
    function.__qualname__ += f"_{zlib.crc32(b''.join(file.read_bytes() for file in files if file.is_file())):x}"
    dispatcher = numba.njit(nogil=True, **options)(function)
    keep_on_disk(dispatcher)
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compiled when it is first called. The function may not allocate an array."""
    return cast(_Function, _compiled(function, _OPTIONS))


def scalar_kernel(function: _Function) -> _Function:
    """A kernel that adds in the order written. Over a short row of scattered entries, that beats vector code."""
    return cast(_Function, _compiled(function, _SCALAR_OPTIONS))


def inner(function: _Function) -> _Function:
    """A part of a kernel: compiled with it, and plain Python to any other caller."""
    _INNER_FILES[function] = Path(function.__code__.co_filename)
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """A part of the kernels in its own file that is copied into each, and takes on their options."""
    return cast(_Function, register_jitable(inline="always")(function))
