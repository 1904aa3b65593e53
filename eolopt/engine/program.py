"""A linear or mixed-integer program as sparse arrays with readable names, and its Pyomo model."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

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
        """Return the label of each column or row, which is its position if the block has no labels."""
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
        """Return the same constraints under another objective."""
        return replace(self, cost=cost)

    def with_columns(self, block: Block) -> "Program":
        """Return the program with more columns, which have no cost and are in no row yet."""
        matrix = sparse.hstack([self.matrix, sparse.csr_array((len(self.lower), block.size))], format="csr")
        return replace(
            self, cost=np.append(self.cost, np.zeros(block.size)), matrix=matrix, columns=[*self.columns, block]
        )

    def with_rows(self, block: Block, rows: Floats | Sparse, lower: Floats, upper: Floats) -> "Program":
        """Return the program with more rows, given as [row, column], between these bounds."""
        matrix = self.matrix
        if block.size:
            matrix = sparse.vstack([matrix, sparse.csr_array(rows, dtype=float)], format="csr")
        lower = np.append(self.lower, lower)
        upper = np.append(self.upper, upper)
        return replace(self, matrix=matrix, lower=lower, upper=upper, rows=[*self.rows, block])

    def marked(self, flag: Literal["binary", "free"]) -> Bools:
        """Mark the columns that are `binary`, or those that are `free`."""
        return np.repeat([getattr(block, flag) for block in self.columns], [block.size for block in self.columns])


def require_readable(nonzeros: float) -> None:
    """Refuse a program with too many non-zero coefficients for a Pyomo model."""
    remedy = "A Pyomo model of that size takes minutes to build. Use a shorter horizon or fewer states."
    limits.require_within(nonzeros, limits.PYOMO_NONZEROS, "non-zero coefficients", remedy)


def _length(label: object) -> int:
    """Return the number of parts that a label has once its tuples are flattened."""
    return sum(map(_length, label)) if isinstance(label, tuple) else 1


def build_model(program: Program) -> "tuple[ConcreteModel, list[VarData], list[ConstraintData | None]]":
    """Return the Pyomo model, with its variables and its constraints in the program's order.

    A row with no finite bound has None in place of a constraint.
    """
    import pyomo.core as pyo

    require_readable(program.matrix.nnz)
    report("building the Pyomo model")
    model = pyo.ConcreteModel("eolopt")
    variables = _add_variables(model, program)

    every_column = np.arange(len(variables))
    if program.maximize:
        model.objective = pyo.Objective(expr=_sum_of(variables, -program.cost, every_column), sense=pyo.maximize)
    else:
        model.objective = pyo.Objective(expr=_sum_of(variables, program.cost, every_column), sense=pyo.minimize)
    return model, variables, _add_constraints(model, program, variables)


def _index_set(labels: list[object]) -> object:
    """Return labels as Pyomo takes them. It flattens a tuple, and must be told if they then differ in length."""
    import pyomo.core as pyo

    if len(set(map(_length, labels))) <= 1:
        return labels
    return pyo.Set(initialize=labels, dimen=None)


def _sum_of(variables: "list[VarData]", coefficients: Floats, columns: Ints) -> Any:
    """Return the Pyomo expression that adds up these columns' variables, each times its coefficient."""
    from pyomo.core.expr import LinearExpression

    chosen = [variables[column] for column in columns.tolist()]
    return LinearExpression(constant=0, linear_coefs=coefficients.tolist(), linear_vars=chosen)


def _add_variables(model: "ConcreteModel", program: Program) -> "list[VarData]":
    import pyomo.core as pyo

    variables: list[VarData] = []
    for block in program.columns:
        if block.binary:
            domain = pyo.Binary
        elif block.free:
            domain = pyo.Reals
        else:
            domain = pyo.NonNegativeReals
        index = block.index()
        component = pyo.Var(_index_set(index), domain=domain)
        model.add_component(block.name, component)
        variables += [component[label] for label in index]
    return variables


def _add_constraints(
    model: "ConcreteModel", program: Program, variables: "list[VarData]"
) -> "list[ConstraintData | None]":
    import pyomo.core as pyo

    matrix = program.matrix.tocsr()
    constraints: list[ConstraintData | None] = []
    for block in program.rows:
        index = block.index()
        component = pyo.Constraint(_index_set(index))
        model.add_component(block.name, component)
        for label in index:
            row = len(constraints)
            low = _finite_or_none(program.lower[row])
            high = _finite_or_none(program.upper[row])
            if low is None and high is None:
                constraints.append(None)
                continue

            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            if span.stop > span.start:
                body = _sum_of(variables, matrix.data[span], matrix.indices[span])
            else:  # An empty row keeps a zero term, so that an impossible bound on it is still seen.
                body = _sum_of(variables, np.zeros(1), np.zeros(1, int))
            if low == high:
                component[label] = body == low
            else:
                component[label] = (low, body, high)
            constraints.append(component[label])
    return constraints


def _finite_or_none(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
