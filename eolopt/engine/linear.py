"""Linear systems of the form that policy evaluation meets: their factors, or iteration where those would fill in."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as iterative

from eolopt.core.arrays import Floats, Sparse
from eolopt.core.progress import checkpoint

DENSE = 400
"""A matrix of up to this many states is factored as a dense one."""
FACTORED = 2_000
"""A process of up to this many states counts as small: its equations are solved outright, and never by sweeps."""
QUICK_WORK = 2e8
"""The operations of a factorization that takes a fraction of a second."""
MOST_WORK = 1e11
"""The operations of a factorization that takes about a minute."""
_KRYLOV_STEPS = 500
_RESTARTS = 30
_STEPS_OF_A_RESTART = 10
_RESIDUAL = 1e-13
"""The share of the right side down to which iteration can bring the residual."""
_TAPER = 0.9
"""Each column of a dense matrix is scaled by this factor more than the one before, to settle ties between pivots."""
_HUB = 10
"""A state with so many times the root of the size as neighbours is set aside, as a factorization would do."""

Solver = Callable[[Floats, bool], Floats]
"""From a right side, and whether the matrix is to be transposed, to the solution."""
Product = Callable[[Floats], Floats]


def factoring_work(matrix: Sparse) -> float:
    """Return about the most operations that a sparse LU takes, from the band in which reordering holds the entries."""
    size = matrix.shape[0]
    pattern = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)
    links = sparse.csr_array(pattern + pattern.T + sparse.eye_array(size, dtype=bool))
    usual = np.flatnonzero(np.diff(links.indptr) <= _HUB * np.sqrt(size))
    if not len(usual):
        return float(size) ** 3 / 3
    if len(usual) < size:
        links = links[usual][:, usual]
    place = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    widths = place - np.minimum.reduceat(place[links.indices], links.indptr[:-1])
    hubs = size - len(usual)
    return float(np.square(widths + float(hubs)).sum() + hubs**3 / 3)


def factors_quickly(matrix: Sparse) -> bool:
    """Say whether a matrix with this pattern can be factored in a fraction of a second."""
    return matrix.shape[0] <= DENSE or factoring_work(matrix) <= QUICK_WORK


def factored(matrix: Sparse) -> Solver | None:
    """Factor a matrix whose diagonal is dominant in each row. Return None if it is singular in floating point.

    There is no pivoting. A state's rounding then reaches only the states that lead to it, and one that is worth 0 comes
    out as exactly that.
    """
    checkpoint("factoring a policy's equations")
    if matrix.shape[0] <= DENSE:
        return _dense_factors(matrix)
    # SuperLU's ordering for a symmetric pattern halves the fill on a lattice, but takes quadratic time on a hub.
    links = np.diff(matrix.indptr) + np.bincount(matrix.indices, minlength=matrix.shape[0])
    has_a_hub = links.max() > _HUB * np.sqrt(matrix.shape[0])
    ordering = "COLAMD" if has_a_hub else "MMD_AT_PLUS_A"
    try:
        factors = iterative.splu(
            sparse.csc_array(matrix), ordering, diag_pivot_thresh=0.0, relax=1, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    return lambda right, transposed: factors.solve(right, "T" if transposed else "N")


def _dense_factors(matrix: Sparse) -> Solver | None:
    """Factor a small matrix by LAPACK, with its pivots kept on the diagonal. Return None if it is singular."""
    # LAPACK always pivots within a column. In the transpose the diagonal is largest there, and the taper settles ties.
    taper = _TAPER ** np.arange(matrix.shape[0])
    *factors, zero_pivot = linalg.lapack.dgetrf((matrix.toarray() * taper).T)

    def solve(right: Floats, transposed: bool) -> Floats:
        if transposed:
            return linalg.lapack.dgetrs(*factors, taper * right)[0]
        return taper * linalg.lapack.dgetrs(*factors, right, trans=1)[0]

    return None if zero_pivot else solve


def _still_going(_: object) -> None:
    checkpoint("evaluating a policy")


def iterated(
    product: Product,
    right: Floats,
    guess: Floats | None,
    reduction: float = 0.0,
    persists: bool = False,
    preconditioner: Product | None = None,
) -> Floats | None:
    """Solve by a Krylov method, or return None if it does not settle. One that `persists` tries a slower one too.

    With a guess, the system is solved only until the guess's residual has fallen by `reduction`.
    """
    if not right.any():
        return right
    # SciPy's tests for a breakdown are absolute, so the system is brought to a size of about 1.
    size = float(abs(right).max())
    if guess is not None:
        guess = guess / size
    found = _krylov(product, right / size, guess, reduction, persists, preconditioner)
    return None if found is None else found * size


def _krylov(
    product: Product,
    right: Floats,
    guess: Floats | None,
    reduction: float,
    persists: bool,
    preconditioner: Product | None,
) -> Floats | None:
    """Solve a system of size about 1 by BiCGSTAB, and then, if it `persists`, by LGMRES. Return None if they fail."""
    operator = iterative.LinearOperator((len(right), len(right)), product, dtype=float)
    if guess is None:
        floor = _RESIDUAL * np.linalg.norm(right)
        target = floor
    else:
        floor = _RESIDUAL * np.linalg.norm(abs(right) + abs(guess))
        target = max(reduction * np.linalg.norm(right - product(guess)), floor)
    options = {"rtol": 0.0, "atol": target, "callback": _still_going}
    if preconditioner is not None:
        options["M"] = iterative.LinearOperator(operator.shape, preconditioner, dtype=float)

    def is_solved(found: Floats) -> bool:
        rounding = max(100 * floor, _RESIDUAL / 10 * np.linalg.norm(found))
        return bool(np.linalg.norm(right - product(found)) <= rounding + 2 * target)

    with np.errstate(all="ignore"):
        found, status = iterative.bicgstab(operator, right, guess, maxiter=_KRYLOV_STEPS, **options)
        if status < 0 and not is_solved(found):
            # The method breaks down on a right side with few entries, such as one starting state.
            spread = np.linspace(1, 2, len(right)) * abs(right).mean()
            found, _ = iterative.bicgstab(operator, right, spread, maxiter=_KRYLOV_STEPS, **options)
        if is_solved(found):
            return found
        if not persists:
            return None
        found = guess
        for _ in range(_RESTARTS):
            found, _ = iterative.lgmres(operator, right, found, maxiter=_STEPS_OF_A_RESTART, **options)
            if is_solved(found):
                return found
    return None
