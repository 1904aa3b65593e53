"""The slice that a kernel takes for each row of a plane, compiled once and not at each of its many uses."""

from typing import Any

from numba import types
from numba.extending import lower_builtin, type_callable

from eolopt.core.arrays import Numbers


def row_from(cells: Numbers, plane: Any, y: int, x: int) -> Numbers:
    """Return a flat array from the cell (x, y) on, in a plane whose record has a `start` and a `width`.

    A loop vectorizes only if it indexes from 0, so each loop over a row runs over such a slice.
    """
    return _in_a_tuple(cells, plane, y, x)[0]


def _in_a_tuple(cells: Numbers, plane: Any, y: int, x: int) -> tuple[Numbers]:
    """Numba lets a function that counts no references return a slice only in a tuple, so `inner` cannot serve."""
    return (cells[plane.start + y * plane.width + x :],)


@type_callable(row_from)
def _result_type(context: Any) -> Any:
    return lambda cells, plane, y, x: cells


@lower_builtin(row_from, types.Array, types.Record, types.int64, types.int64)
def _compile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    returns_tuple = types.UniTuple(signature.return_type, 1)(*signature.args)
    return builder.extract_value(context.compile_internal(builder, _in_a_tuple, returns_tuple, arguments), 0)
