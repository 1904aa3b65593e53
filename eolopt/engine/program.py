"""A linear or mixed-integer program as sparse arrays with readable names, and its Pyomo model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints, Sparse
from eolopt.core.progress import report

if TYPE_CHECKING:
    from pyomo.core.base.constraint import ConstraintData
    from pyomo.core.base.var import VarData
    from pyomo.environ import ConcreteModel


@dataclass(frozen=True)
class Block:
    """Consecutive columns or rows that share a name. `labels` is called only when names are needed."""

    name: str
    size: int
    labels: Callable[[], Iterable[object]] | None = None
    binary: bool = False
    free: bool = False

    def index(self) -> list[object]:
        return list(self.labels() if self.labels else range(self.size))


@dataclass(frozen=True)
class Program:
    """Minimize cost·x subject to lower ≤ matrix·x ≤ upper, with x ≥ 0 outside free blocks.

    With `maximize`, the Pyomo model is stated as maximizing -cost·x, which is how its user thinks of it.
    """

    cost: Floats
    matrix: Sparse
    lower: Floats
    upper: Floats
    columns: Sequence[Block]
    rows: Sequence[Block]
    maximize: bool = False

    def with_cost(self, cost: Floats) -> "Program":
        return replace(self, cost=cost)

    def with_columns(self, block: Block) -> "Program":
        """More columns, with no cost and in no row yet."""
        matrix = sparse.hstack([self.matrix, sparse.csr_array((len(self.lower), block.size))], format="csr")
        return replace(
            self, cost=np.append(self.cost, np.zeros(block.size)), matrix=matrix, columns=[*self.columns, block]
        )

    def with_rows(self, block: Block, rows: Floats | Sparse, lower: Floats, upper: Floats) -> "Program":
        """More rows, given as [row, column], between these bounds."""
        matrix = (
            sparse.vstack([self.matrix, sparse.csr_array(rows, dtype=float)], format="csr")
            if block.size
            else self.matrix
        )
        lower = np.append(self.lower, lower)
        upper = np.append(self.upper, upper)
        return replace(self, matrix=matrix, lower=lower, upper=upper, rows=[*self.rows, block])

    def marked(self, flag: Literal["binary", "free"]) -> Bools:
        """Which columns are `binary`, or `free`."""
        return np.repeat([getattr(block, flag) for block in self.columns], [block.size for block in self.columns])


def require_readable(nonzeros: float) -> None:
    """Refuse a program with too many non-zero coefficients for a Pyomo model."""
    remedy = "A Pyomo model of that size takes minutes to build. Use a shorter horizon or fewer states."
    limits.require_within(nonzeros, limits.PYOMO_NONZEROS, "non-zero coefficients", remedy)


def _length(label: object) -> int:
    return sum(map(_length, label)) if isinstance(label, tuple) else 1


def build_model(program: Program) -> "tuple[ConcreteModel, list[VarData], list[ConstraintData | None]]":
    """The Pyomo model, with its variables and constraints in the program's order (None for an empty row)."""
    import pyomo.core as pyo
    from pyomo.core.expr import LinearExpression

    require_readable(program.matrix.nnz)
    report("building the Pyomo model")
    model = pyo.ConcreteModel("eolopt")
    variables: list[VarData] = []

    def indexed_by(labels: list[object]) -> object:
        """Pyomo flattens a label that is a tuple, and must be told if they then differ in length."""
        return labels if len(set(map(_length, labels))) <= 1 else pyo.Set(initialize=labels, dimen=None)

    for block in program.columns:
        index = block.index()
        domain = pyo.Binary if block.binary else pyo.Reals if block.free else pyo.NonNegativeReals
        component = pyo.Var(indexed_by(index), domain=domain)
        model.add_component(block.name, component)
        variables += [component[label] for label in index]

    def weighted(coefficients: Floats, columns: Ints) -> LinearExpression:
        chosen = [variables[column] for column in columns.tolist()]
        return LinearExpression(constant=0, linear_coefs=coefficients.tolist(), linear_vars=chosen)

    sign, sense = (-1, pyo.maximize) if program.maximize else (1, pyo.minimize)
    model.objective = pyo.Objective(expr=weighted(sign * program.cost, np.arange(len(variables))), sense=sense)
    matrix = program.matrix.tocsr()
    constraints: list[ConstraintData | None] = []
    for block in program.rows:
        index = block.index()
        component = pyo.Constraint(indexed_by(index))
        model.add_component(block.name, component)
        for label in index:
            row = len(constraints)
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            low, high = (float(b) if np.isfinite(b) else None for b in (program.lower[row], program.upper[row]))
            if low is None and high is None:
                constraints.append(None)
                continue
            # An empty row keeps a zero term, so that an impossible bound on it is still seen.
            terms = (
                (matrix.data[span], matrix.indices[span]) if span.stop > span.start else (np.zeros(1), np.zeros(1, int))
            )
            body = weighted(*terms)
            component[label] = body == low if low == high else (low, body, high)
            constraints.append(component[label])
    return model, variables, constraints
