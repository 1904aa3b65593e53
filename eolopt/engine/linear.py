"""Linear systems of the form that policy evaluation meets, solved in the way that suits their size and shape."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as iterative

from eolopt.core.arrays import Floats, Sparse
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.engine import passes

DENSE = 400
FACTORED = 2_000
_KRYLOV_STEPS, _RESTARTS = 500, 300
_QUICK_WORK, _MOST_WORK = 2e8, 1e11
"""The operations of a factorization that takes a fraction of a second; and of one that takes about a minute."""
_HUB = 10
"""A state with so many times the root of the size as neighbours is set aside, as a factorization would do."""


def factoring_work(matrix: Sparse) -> float:
    """About the most operations that a sparse LU takes, from the band in which reordering can hold the entries."""
    size = matrix.shape[0]
    pattern = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)
    links = sparse.csr_array(pattern + pattern.T + sparse.eye_array(size, dtype=bool))
    usual = np.flatnonzero(np.diff(links.indptr) <= _HUB * np.sqrt(size))
    if not len(usual):
        return float(size) ** 3 / 3
    links = links[usual][:, usual] if len(usual) < size else links
    place = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    widths = place - np.minimum.reduceat(place[links.indices], links.indptr[:-1])
    hubs = size - len(usual)
    return float(np.square(widths + float(hubs)).sum() + hubs**3 / 3)


def factors_quickly(matrix: Sparse) -> bool:
    return matrix.shape[0] <= DENSE or factoring_work(matrix) <= _QUICK_WORK


def _still_going(_: object) -> None:
    checkpoint("evaluating a policy")


class System:
    """A square CSR matrix. It is factored where that is cheap, or where iteration fails and the factors stay sparse."""

    def __init__(self, matrix: Sparse, direct: bool = False, is_dominant: bool = False) -> None:
        """With `direct`, factoring is tried first at any size.

        A matrix whose diagonal `is_dominant` in each row is factored with no pivoting. A state's rounding then reaches
        only the states that lead to it, and one that is worth 0 comes out as exactly that.
        """
        self._matrix, self._direct, self._is_dominant = matrix, direct, is_dominant
        self._size = matrix.shape[0]
        self._factored: Callable[[Floats, bool], Floats] | None = None

    def factor_if_sparse(self, is_worth_a_wait: bool = True) -> bool:
        """Whether it is factored now. Iteration leaves the same error in all entries, however small some are."""
        if self._factored is None and self._work <= (_MOST_WORK / 10 if is_worth_a_wait else _QUICK_WORK):
            self._factored = self._factor()
        return self._factored is not None

    @cached_property
    def _work(self) -> float:
        return 0.0 if self._size <= DENSE else factoring_work(self._matrix)

    def solve(
        self, right: Floats, transposed: bool = False, guess: Floats | None = None, reduction: float = 0.0
    ) -> Floats:
        """With a guess, a large system is solved only until the guess's residual has fallen by `reduction`."""
        if self._size == 0:
            return right
        if self._direct or self._size <= FACTORED:
            self.factor_if_sparse(is_worth_a_wait=self._direct)
        if self._factored is None:
            if (found := self._iterated(right, transposed, guess, reduction)) is not None:
                return found
            self._factored = self._factor()
        # Far states of a long chain have huge values, whose rounding reaches the near ones until it is refined away.
        found = self._factored(right, transposed)
        for _ in range(2 if self._size > DENSE else 0):
            found += self._factored(right - self._product(transposed)(found), transposed)
        return found

    def _product(self, transposed: bool) -> Callable[[Floats], Floats]:
        if transposed:
            return lambda vector: passes.spread(vector, self._matrix)
        return lambda vector: passes.times(self._matrix, vector)

    def _iterated(self, right: Floats, transposed: bool, guess: Floats | None, reduction: float) -> Floats | None:
        """None if it fails, and factoring is the better way on."""
        product = self._product(transposed)
        operator = iterative.LinearOperator(self._matrix.shape, product, dtype=float)
        floor = 1e-13 * np.linalg.norm(right if guess is None else abs(right) + abs(guess))
        target = max(reduction * np.linalg.norm(right - product(guess)) if guess is not None else 0.0, floor)
        options = {"rtol": 0.0, "atol": target, "callback": _still_going}

        def is_solved(found: Floats) -> bool:
            rounding = max(100 * floor, 1e-14 * np.linalg.norm(found))
            return bool(np.linalg.norm(right - product(found)) <= rounding + 2 * target)

        with np.errstate(all="ignore"):
            found, status = iterative.bicgstab(operator, right, guess, maxiter=_KRYLOV_STEPS, **options)
            if status < 0 and not is_solved(found):
                # The method breaks down on a right side with few entries, such as one starting state.
                spread = np.linspace(1, 2, self._size) * abs(right).mean()
                found, _ = iterative.bicgstab(operator, right, spread, maxiter=_KRYLOV_STEPS, **options)
            if is_solved(found):
                return found
            if self._work <= _MOST_WORK:
                return None
            found = guess
            for _ in range(_RESTARTS // 10):
                found, _ = iterative.lgmres(operator, right, found, maxiter=10, **options)
                if is_solved(found):
                    return found
        raise SolverError(
            f"A policy's {self._size:,} equations do not settle by iteration, and their factors would fill the memory. "
            "Very rare moves, or a discount factor very near 1, are the usual cause. Drop those moves, or merge states."
        )

    def _factor(self) -> Callable[[Floats, bool], Floats]:
        checkpoint("factoring a policy's equations")
        try:
            return self._dense_factors() if self._size <= DENSE else self._sparse_factors()
        except RuntimeError:
            raise SolverError(
                "A policy's equations are singular in floating point. Transition probabilities near 1e-16 are the "
                "usual cause: set them to 0."
            ) from None

    def _dense_factors(self) -> Callable[[Floats, bool], Floats]:
        # LAPACK pivots within a column, so it finds nothing to swap in the transpose.
        turned = self._is_dominant
        *factors, zero_pivot = linalg.lapack.dgetrf(self._matrix.toarray().T if turned else self._matrix.toarray())
        if zero_pivot:
            raise RuntimeError("singular")
        return lambda right, transposed: linalg.lu_solve(factors, right, int(transposed != turned), check_finite=False)

    def _sparse_factors(self) -> Callable[[Floats, bool], Floats]:
        factors = iterative.splu(sparse.csc_array(self._matrix), diag_pivot_thresh=0.0 if self._is_dominant else None)
        return lambda right, transposed: factors.solve(right, "T" if transposed else "N")
