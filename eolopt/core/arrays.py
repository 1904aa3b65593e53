"""Array types."""

from typing import Any

from numpy.typing import NDArray

# The names are for the reader: NumPy's stubs lose the element type in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Numbers = NDArray[Any]  # floats, or Decimals where those have too few digits
Sparse = Any  # a SciPy CSR array
