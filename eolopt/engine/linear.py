"""Linear systems of the form that policy evaluation meets, solved in the way that suits their size."""

import warnings

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as iterative

from eolopt.core.arrays import Floats, Sparse
from eolopt.core.errors import SolverError

_DENSE = 400
_FACTORED = 2_000
_KRYLOV_STEPS = 500


class System:
    """A square matrix, factored when that is cheap or when a Krylov solver fails on it."""

    def __init__(self, matrix: Sparse, direct: bool = False) -> None:
        self._matrix, self._direct = matrix, direct
        self._factors = None

    def solve(
        self, right: Floats, transposed: bool = False, guess: Floats | None = None, reduction: float = 0.0
    ) -> Floats:
        """With a guess, a large system is solved only until the guess's residual has fallen by `reduction`."""
        size = len(right)
        if size == 0:
            return right
        if size > _FACTORED and not self._direct and self._factors is None:
            matrix = self._matrix.T if transposed else self._matrix
            floor = 1e-13 * np.linalg.norm(right if guess is None else abs(right) + abs(guess))
            target = max(reduction * np.linalg.norm(right - matrix @ guess) if guess is not None else 0.0, floor)
            with np.errstate(all="ignore"):
                found, status = iterative.bicgstab(matrix, right, guess, rtol=0.0, atol=target, maxiter=_KRYLOV_STEPS)
                if status < 0:
                    # The method breaks down on a right side with few entries, such as one starting state.
                    spread = np.linspace(1, 2, size) * abs(right).mean()
                    found, _ = iterative.bicgstab(matrix, right, spread, rtol=0.0, atol=target, maxiter=_KRYLOV_STEPS)
                if np.linalg.norm(right - matrix @ found) <= 100 * floor + 2 * target:
                    return found
        try:
            with warnings.catch_warnings(action="error", category=linalg.LinAlgWarning):
                if self._factors is None:
                    dense = size <= _DENSE
                    self._factors = (
                        linalg.lu_factor(self._matrix.toarray())
                        if dense
                        else iterative.splu(sparse.csc_array(self._matrix))
                    )
        except (RuntimeError, linalg.LinAlgWarning):
            raise SolverError(
                "A policy's equations are singular in floating point. Transition probabilities near 1e-16 are the "
                "usual cause: set them to 0."
            ) from None
        assert self._factors is not None
        if size <= _DENSE:
            return linalg.lu_solve(self._factors, right, trans=int(transposed), check_finite=False)
        # Far states of a long chain have huge values, whose rounding reaches the near ones until it is refined away.
        matrix, found = self._matrix.T if transposed else self._matrix, np.zeros(size)
        for _ in range(3):
            found += self._factors.solve(right - matrix @ found, "T" if transposed else "N")
        return found
