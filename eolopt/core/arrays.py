"""Array types, and the decorator that compiles a hot loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

# The names are for the reader: NumPy's stubs lose the element type in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Sparse = Any  # a SciPy CSR array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function, **options: bool) -> _Function:
    """Numba caches beside the source, or in the user's cache folder when the install is read-only.

    With neither to write to, the function is compiled anew in each process.
    """
    import numba

    common = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **common, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**common, **options)(function))


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk."""
    return _compiled(function, _nrt=True)


def bare_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing. Its slices go uncounted, which halves the time of a loop over short rows."""
    return _compiled(function, _nrt=False, forceinline=True)
