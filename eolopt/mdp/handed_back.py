"""A Pyomo model from `to_pyomo`, to which an analyst has added constraints, as a problem again.

A linear constraint on the occupancy is a requirement on one more measure. So it is solved, priced and checked as any
other is. Variables of the analyst's own are first settled by HiGHS, which no check can confirm to be the best choice.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Floats, Sparse
from eolopt.core.check import BOUND, OPTIMALITY
from eolopt.core.errors import InfeasibleError, ScenarioError
from eolopt.core.words import listed
from eolopt.engine.highs import solve_program
from eolopt.engine.program import Block, Program
from eolopt.mdp.labelled import Labelled
from eolopt.mdp.problem import MDP
from eolopt.mdp.result import MDPResult
from eolopt.mdp.solve import solve

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_MOST_COEFFICIENTS = 20_000_000
_ELSEWHERE = "Or solve the model with Pyomo, where nothing is checked."


class _Row(NamedTuple):
    """lower ≤ Σ coefficient·variable ≤ upper, with the variables by name."""

    terms: dict[str, float]
    lower: float
    upper: float


def _ends(lower: float | None, upper: float | None, constant: float = 0.0) -> tuple[float, float]:
    """Return Pyomo's two bounds less a constant, with an infinite one in place of None."""
    return -np.inf if lower is None else lower - constant, np.inf if upper is None else upper - constant


def _bounds_of(variable: Any) -> tuple[float, float]:
    """Return the least and the most that a Pyomo variable can be. Both are its value if it is fixed."""
    if variable.fixed:
        return _ends(variable.value, variable.value)
    return _ends(*variable.bounds)


def _linear(name: str, expression: Any, variables: dict[int, str]) -> tuple[dict[str, float], float]:
    """Return an expression's coefficients by variable name, and its constant. `variables` has the names by id."""
    from pyomo.repn import generate_standard_repn

    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise ScenarioError(f"{name} is not linear. Write it as a sum of variables times numbers. {_ELSEWHERE}")
    terms = {variables[id(v)]: float(c) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True) if c}
    return terms, float(form.constant)


class _ModelContents:
    """A model's rows, its variables' bounds and its objectives, by name."""

    def __init__(self, model: "ConcreteModel") -> None:
        import pyomo.core as pyo

        model = model.clone()
        self.variables = {variable.name: variable for variable in model.component_data_objects(pyo.Var)}
        self.bounds = {name: _bounds_of(variable) for name, variable in self.variables.items()}
        model.unfix_all_vars()
        names = {id(variable): name for name, variable in self.variables.items()}
        self.rows: dict[str, _Row] = {}
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            terms, constant = _linear(constraint.name, constraint.body, names)
            self.rows[constraint.name] = _Row(terms, *_ends(constraint.lb, constraint.ub, constant))
        self.objectives = [
            (objective.sense, _linear(objective.name, objective.expr, names))
            for objective in model.component_data_objects(pyo.Objective, active=True)
        ]
        self.occupancy = [variable.name for variable in model.occupancy.values()]
        kinds = {type(component).__name__ for component in model.component_objects(active=True) if _is_odd(component)}
        if kinds:
            raise ScenarioError(f"The model has a {listed(sorted(kinds))}. Use linear constraints only. {_ELSEWHERE}")


def _is_odd(component: Any) -> bool:
    """Say whether a Pyomo component may limit the solution in some way other than a constraint does."""
    return component.ctype.__name__ in ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")


def _added_rows(given: _ModelContents, own: _ModelContents) -> dict[str, _Row]:
    """Return the rows and changed bounds that the given model has beyond eolopt's own. Refuse any other change."""
    if given.objectives != own.objectives:
        raise ScenarioError(f"The model's objective has changed. Change the problem's rewards or costs. {_ELSEWHERE}")
    if changed := [name for name, row in own.rows.items() if given.rows.get(name) != row]:
        raise ScenarioError(
            f"The model's own {changed[0]} has changed, or is switched off. Change the problem, and only add "
            f"constraints to its model. {_ELSEWHERE}"
        )
    added = {name: row for name, row in given.rows.items() if name not in own.rows}
    for name, variable in own.variables.items():
        if given.variables[name].domain is not variable.domain and given.variables[name].is_integer():
            raise ScenarioError(f"{name} has been made a whole number. Tie it to a variable of your own instead.")
        if given.bounds[name] != own.bounds[name]:
            added[name] = _Row({name: 1.0}, *given.bounds[name])
    others = own.variables.keys() - own.occupancy
    for name, row in added.items():
        if mentioned := others & row.terms.keys():
            raise ScenarioError(f"{name} uses {min(mentioned)}. Write it in terms of `occupancy`. {_ELSEWHERE}")
    return added


def _matrix(rows: list[_Row], columns: list[str]) -> Sparse:
    """Return the rows' coefficients as [row, column], with a column for each of these variables' names."""
    position = {name: i for i, name in enumerate(columns)}
    matrix = sparse.lil_array((len(rows), len(columns)))
    for i, row in enumerate(rows):
        for name, coefficient in row.terms.items():
            matrix[i, position[name]] = coefficient
    return sparse.csr_array(matrix)


def _settled(given: _ModelContents, names: list[str]) -> dict[str, float]:
    """Return the best values of these variables, which HiGHS finds by solving the whole model."""
    columns = list(given.variables)
    ((sense, (objective, _)),) = given.objectives
    rows = [*given.rows.values(), *(_Row({name: 1.0}, *ends) for name, ends in given.bounds.items())]
    for name, variable in given.variables.items():
        if variable.is_integer() and not variable.is_binary():
            raise ScenarioError(f"{name} is a whole number. Write it as a sum of binary variables. {_ELSEWHERE}")
    blocks = [
        Block(f"x{i}", 1, binary=v.is_binary(), free=not v.is_binary()) for i, v in enumerate(given.variables.values())
    ]
    cost = int(sense) * np.array([objective.get(name, 0.0) for name in columns])
    lower = np.array([row.lower for row in rows])
    upper = np.array([row.upper for row in rows])
    solution = solve_program(Program(cost, _matrix(rows, columns), lower, upper, blocks, [Block("row", len(rows))]))
    if solution is None:
        raise InfeasibleError("No policy meets the added constraints. Relax them.")
    values = dict(zip(columns, solution.values.tolist(), strict=True))
    return {name: round(values[name]) if given.variables[name].is_binary() else values[name] for name in names}


def _on_the_occupancy(rows: dict[str, _Row], settled: dict[str, float]) -> dict[str, _Row]:
    """Return the rows with the settled variables moved into their bounds, without those that then say nothing."""
    kept = {}
    for name, (terms, lower, upper) in rows.items():
        constant = sum(coefficient * settled[each] for each, coefficient in terms.items() if each in settled)
        rest = {each: coefficient for each, coefficient in terms.items() if each not in settled}
        if (rest or not terms) and np.isfinite([lower, upper]).any():
            kept[name] = _Row(rest, lower - constant, upper - constant)
    return kept


def _as_mdp(own: Labelled, rows: dict[str, _Row], coefficients: Floats) -> MDP:
    """Return the problem with a measure and a requirement for each row. `coefficients` is [period, pair, row]."""
    table = own.table
    keys = own.problem.to_dict()
    if not isinstance(own.problem, MDP):
        keys = {key: keys[key] for key in ("name", "start", "requirements", "policy") if key in keys}
        keys["criterion"] = "average"
    if twice := rows.keys() & set(table.measures):
        raise ScenarioError(f"{min(twice)} names both a constraint and a measure. Rename the constraint.")

    timed = None
    steady = coefficients[0]
    if keys.get("horizon"):  # The coefficients may differ by period, so none of them is steady.
        earlier = table.timed
        if earlier is None:
            earlier = np.zeros((len(coefficients), *table.measured.shape))
        timed = np.concatenate([earlier, coefficients], axis=2)
        steady = np.zeros_like(steady)
    measured = np.hstack([table.measured, steady])
    bounds = {
        name: {key: end for key, end in (("min", row.lower), ("max", row.upper)) if np.isfinite(end)}
        for name, row in rows.items()
    }
    keys["actions"] = replace(table, measured=measured, measures=[*table.measures, *rows], timed=timed)
    return MDP(**keys | {"requirements": keys.get("requirements", {}) | bounds})


def solve_handed_back(model: "ConcreteModel", own: Labelled, method: str) -> MDPResult:
    """Solve a Pyomo model with its added constraints as requirements. `own` is the problem that it was made from."""
    given = _ModelContents(model)
    fresh = _ModelContents(own.to_pyomo())
    added = _added_rows(given, fresh)
    extra = sorted({name for row in added.values() for name in row.terms} - fresh.variables.keys())
    settled = _settled(given, extra) if extra else {}
    rows = _on_the_occupancy(added, settled)

    remedy = "Add fewer, or remove an action from the problem in place of a constraint that forbids it."
    limits.require_within(len(rows) * len(fresh.occupancy), _MOST_COEFFICIENTS, "added constraints times pairs", remedy)
    by_pair = _matrix(list(rows.values()), fresh.occupancy).T.toarray()
    periods = len(fresh.occupancy) // len(own.table.state)
    result = solve(_as_mdp(own, rows, by_pair.reshape(periods, len(own.table.state), len(rows))), method)

    notes = ["Nothing was added."]
    if rows:
        notes = [f"The added constraints count as requirements: {listed(rows, most=6)}."]
    if not extra:
        return replace(result, notes=(*result.notes, *notes))
    notes.append(
        f"HiGHS chose the values of {listed(extra, most=6)}. The check and the prices take those as given, so only "
        "HiGHS vouches that no other values are better."
    )
    confirmed = tuple(claim for claim in result.check.confirmed if claim not in (OPTIMALITY, BOUND))
    return replace(result, notes=(*result.notes, *notes), check=replace(result.check, confirmed=confirmed))
