"""The decorators that compile a hot loop with Numba, and the records that such a loop reads most cheaply.

`linking.py` makes compiling quicker, and `compiled_files.py` keeps the result. The time to compile grows with each
index and slice in the source, and with each array that a call passes, alone or in a tuple. A record's field costs next
to nothing.
"""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from eolopt.core.compiled_files import keep_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])

Records = NDArray[Any]
"""An array from `records`. An element has its fields as attributes, and `array["field"]` is a whole column."""

_FIELD_TYPES = {int: np.int64, float: np.float64, bool: np.bool_}
_INNER_PARTS: set[Callable[..., Any]] = set()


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


def _files_of_parts(function: Callable[..., Any]) -> list[Path]:
    """Return the source files of the inner parts that a function's module names, and of those that theirs name."""
    files = set()
    unread = [function]
    while unread:
        for part in unread.pop().__globals__.values():
            if callable(part) and part in _INNER_PARTS and part.__code__.co_filename not in files:
                files.add(part.__code__.co_filename)
                unread.append(part)
    return sorted(map(Path, files))


def _compiled(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    # Numba sees only a change to the kernel's own file. So the cache's name also covers the files of its inner parts.
    sources = b"".join(file.read_bytes() for file in _files_of_parts(function) if file.is_file())
    function.__qualname__ += f"_{zlib.crc32(sources):x}"
    dispatcher = numba.njit(nogil=True, **options)(function)
    keep_on_disk(dispatcher)
    return dispatcher


def kernel(function: _Function) -> _Function:
    """Compile a function when it is first called. It may not allocate an array, and its sums may be reordered."""
    return cast(_Function, _compiled(function, _OPTIONS))


def scalar_kernel(function: _Function) -> _Function:
    """Compile a kernel that adds in the order written. Over a short row of scattered entries, that beats vector code.

    It can call `inlined` parts, but no `inner` ones.
    """
    return cast(_Function, _compiled(function, _SCALAR_OPTIONS))


def inner(function: _Function) -> _Function:
    """Mark a function as a part of a `kernel`. It is compiled with that, and is plain Python to any other caller."""
    _INNER_PARTS.add(function)
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Mark a function as a part that is copied into the kernels of its own file, and takes on their options."""
    return cast(_Function, register_jitable(inline="always")(function))


@cache
def _record_type(fields: type) -> np.dtype[Any]:
    named_types = [(name, _FIELD_TYPES[kind]) for name, kind in get_type_hints(fields).items()]
    return np.dtype((np.record, np.dtype(named_types, align=True)))


def records(fields: type, shape: int | tuple[int, ...], **columns: Any) -> Records:
    """Return an array of records that have the annotated fields of a class. Those not given as columns are zero.

    Give no field the name of an array's attribute, such as `mean` or `size`, which would hide it from plain Python.
    """
    array = np.zeros(shape, _record_type(fields))
    for name, column in columns.items():
        array[name] = column
    return array
