"""Array types, and the decorator that compiles a hot loop."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

# The names are for the reader: NumPy's stubs lose the element type in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Sparse = Any  # a SciPy CSR array

_Function = TypeVar("_Function", bound=Callable[..., Any])


_INNER_FILES: dict[object, Path] = {}
# Nothing is allocated in a kernel, so its slices go uncounted, which halves the time of a loop over short rows.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def scalar_kernel(function: _Function) -> _Function:
    """A kernel that adds in the order written. Over a short row of scattered entries, that beats vector code."""
    return kernel(function, _OPTIONS | {"fastmath": {"contract"}})


def kernel(function: _Function, options: dict[str, Any] = _OPTIONS) -> _Function:
    """Compile with Numba. The function may not allocate an array.

    Numba caches beside the source, or in the user's cache folder when the install is read-only. With neither to write
    to, the function is compiled anew in each process.
    """
    import numba

    # Numba sees only a change to the kernel's own file. So the cache's name also covers the files of its inner parts.
    files = sorted(
        {_INNER_FILES[part] for part in function.__globals__.values() if callable(part) and part in _INNER_FILES}
    )
    function.__qualname__ += f"_{zlib.crc32(b''.join(file.read_bytes() for file in files if file.is_file())):x}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **options)(function))


def inner(function: _Function) -> _Function:
    """A part of a kernel: compiled with it, and plain Python to any other caller."""
    from numba.extending import register_jitable

    _INNER_FILES[function] = Path(function.__code__.co_filename)
    return cast(_Function, register_jitable(**_OPTIONS)(function))
