"""From a user's own decision process to its best policy."""

from typing import Any

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.errors import Fault, ScenarioError
from eolopt.engine.average import Average
from eolopt.engine.discounted import Discounted
from eolopt.engine.process import Names, Process
from eolopt.engine.staged import Staged
from eolopt.mdp.labelled import Labelled, parts_of
from eolopt.mdp.problem import MDP
from eolopt.mdp.result import MDPResult


def _unrolled(problem: MDP, horizon: int, parts: dict[str, Any]) -> Staged:
    """A copy of the states for each period."""
    table, names = problem._table, parts["names"]
    states, factor = len(table.states), problem.discount_factor or 1.0
    limits.require_within(
        horizon * table.transitions.nnz,
        2 * limits.LP_NONZEROS,
        "transitions over the horizon",
        "Shorten it, or use criterion discounted.",
    )
    amounts = np.multiply.outer(factor ** np.arange(horizon), parts["amounts"])
    terminal = np.zeros(states)
    for label, value in problem.terminal.items():
        terminal[table.position(label)] = -value if table.maximize else value
    amounts[-1, :, 0] += factor**horizon * (table.transitions @ terminal)
    return Staged(
        stages=states * np.arange(horizon + 1),
        state=np.add.outer(states * np.arange(horizon), table.state).ravel(),
        transitions=sparse.kron(
            sparse.eye_array(horizon, horizon + 1, k=1).tocsr()[:, :horizon], table.transitions, format="csr"
        ),
        amounts=amounts.reshape(-1, amounts.shape[2]),
        entry=sparse.hstack([parts["entry"], sparse.csr_array((1, states * (horizon - 1)))], format="csr"),
        names=Names(
            lambda: [(t, *pair) for t in range(horizon) for pair in names.pairs()],
            lambda: [(t, state) for t in range(horizon) for state in table.states],
            measures=table.measures,
        ),
    )


def labelled(problem: MDP) -> Labelled:
    table = problem._table
    parts = parts_of(problem, table)
    process: Process
    if problem.horizon is not None:
        process = _unrolled(problem, problem.horizon, parts)
    elif problem.criterion == "discounted":
        process = Discounted(discount=float(problem.discount_factor or 1) ** table.duration, **parts)
        if process.discount.max() > 1 - 1e-12:
            raise ScenarioError(
                [Fault(("discount_factor",), "over the shortest duration it rounds to 1. Use criterion average.")]
            )
    else:
        process = Average(duration=table.duration, **parts)
    return Labelled(problem, table, process)


def solve(problem: MDP, method: str = "auto") -> MDPResult:
    model = labelled(problem)
    answer = model.as_asked(model.randomized(method))
    return MDPResult(
        problem=problem, objective=model.sign * answer.cost + 0.0, _model=model, _answer=answer, **model.verdict(answer)
    )


def size(problem: MDP) -> dict[str, int]:
    table = problem._table
    return {"states": len(table.states), "state-action pairs": len(table.state), "transitions": table.transitions.nnz}


def to_pyomo(problem: MDP) -> Any:
    return labelled(problem).to_pyomo()
