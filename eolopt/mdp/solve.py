"""From a user's own decision process to its best policy."""

import itertools
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.threads import quiet_blas
from eolopt.core.words import listed
from eolopt.engine import passes
from eolopt.engine.average import Average
from eolopt.engine.discounted import Discounted
from eolopt.engine.pairs import incidence, reachable
from eolopt.engine.process import COST, MEASURES, Names, Process, TooLong
from eolopt.engine.staged import Staged
from eolopt.engine.total import Total
from eolopt.mdp.labelled import Labelled, Parts, pair_labels, parts_of
from eolopt.mdp.labels import Name
from eolopt.mdp.problem import MDP, table_of
from eolopt.mdp.result import MDPResult, mdp_result
from eolopt.mdp.tabular import Tabular
from eolopt.mdp.verify import verify

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def _pairs_by_period(table: Tabular, horizon: int) -> list[tuple[int, Name, Name]]:
    return [(period, *pair) for period, pair in itertools.product(range(horizon), pair_labels(table))]


def _states_by_period(table: Tabular, horizon: int) -> list[tuple[int, Name]]:
    return list(itertools.product(range(horizon), table.states))


def _terminal_costs(problem: MDP) -> Floats:
    """By state."""
    table = table_of(problem)
    costs = np.zeros(len(table.states))
    for label, value in problem.terminal.items():
        costs[table.position(label)] = -value if table.maximize else value
    return costs


def _until_an_end(problem: MDP, parts: Parts) -> Total:
    """An end state's pair pays its value, and leads nowhere."""
    table = table_of(problem)
    ends = np.isin(np.arange(len(table.states)), table.ends)
    parts["amounts"][:, COST] += _terminal_costs(problem)[table.state]
    parts["transitions"] = passes.scaled_rows(table.transitions, np.arange(len(table.state)), 1.0 - ends[table.state])
    parts["transitions"].eliminate_zeros()
    process = Total(ends=ends, **parts)
    if (trapped := ~process.can_end & (process.start > 0)).any():
        raise _cannot_end(table, process, trapped)
    return process


def _cannot_end(table: Tabular, process: Total, starts: Bools) -> ScenarioError:
    moves = incidence(process.state, process.states) @ process.transitions
    dead = reachable(moves, starts) & ~reachable(moves.T, process.ends)
    pair = int(np.argmax((process.transitions @ dead > 0) & reachable(moves, starts)[process.state]))
    names = listed((table.states[state] for state in np.flatnonzero(dead).tolist()), most=6)
    return ScenarioError(
        f"No policy is sure to end from state {table.states[int(starts.argmax())]}: no action leads on to an end from "
        f"{names}, where {table.named(pair)} can lead. Add a way out, or name such states in `terminal`."
    )


def _unrolled(problem: MDP, horizon: int, parts: Parts) -> Staged:
    """A copy of the states for each period."""
    table = table_of(problem)
    states, factor = len(table.states), problem.discount_factor or 1.0
    limits.require_within(
        horizon * table.transitions.nnz,
        2 * limits.LP_NONZEROS,
        "transitions over the horizon",
        "Shorten it, or use criterion discounted.",
    )
    amounts = np.multiply.outer(factor ** np.arange(horizon), parts["amounts"])
    if table.timed is not None:
        amounts[..., MEASURES] += table.timed
    amounts[-1, :, COST] += factor**horizon * (table.transitions @ _terminal_costs(problem))
    return Staged(
        stages=states * np.arange(horizon + 1),
        state=np.add.outer(states * np.arange(horizon), table.state).ravel(),
        transitions=sparse.kron(
            sparse.eye_array(horizon, horizon + 1, k=1).tocsr()[:, :horizon], table.transitions, format="csr"
        ),
        amounts=amounts.reshape(-1, amounts.shape[2]),
        entry=sparse.hstack([parts["entry"], sparse.csr_array((1, states * (horizon - 1)))], format="csr"),
        names=Names(
            partial(_pairs_by_period, table, horizon),
            partial(_states_by_period, table, horizon),
            measures=table.measures,
        ),
    )


def _discounts(factor: float, duration: Floats) -> Floats:
    """By pair. Most processes have one duration, and half a million powers take a while."""
    return factor**duration if np.ptp(duration) else np.full(len(duration), factor ** duration[0])


def labelled(problem: MDP) -> Labelled:
    """The problem with the process of its criterion."""
    table = table_of(problem)
    parts = parts_of(problem, table)
    process: Process
    if problem.horizon is not None:
        process = _unrolled(problem, problem.horizon, parts)
    elif problem.criterion == "total":
        process = _until_an_end(problem, parts)
    elif problem.criterion == "discounted":
        process = Discounted(discount=_discounts(float(problem.discount_factor or 1), table.duration), **parts)
        if process.discount.max() > 1 - 1e-12:
            raise ScenarioError(
                [
                    Fault(
                        ("discount_factor",),
                        "the shortest decision is so short that it is not discounted at all. Use criterion average.",
                    )
                ]
            )
    else:
        process = Average(duration=table.duration, **parts)
    return Labelled(problem, table, process)


def solve(problem: MDP, method: str = "auto") -> MDPResult:
    model = labelled(problem)
    with quiet_blas if model.process.transitions.nnz >= passes.LARGE else nullcontext():
        answer = model.as_asked(model.randomized(method))
        try:
            found = model.findings(answer)
        except TooLong as error:
            raise model.too_long(error) from None
        return mdp_result(problem, model, answer, found, verify(problem, found))


def size(problem: MDP) -> dict[str, int]:
    table = table_of(problem)
    return {"states": len(table.states), "state-action pairs": len(table.state), "transitions": table.transitions.nnz}


def to_pyomo(problem: MDP) -> "ConcreteModel":
    return labelled(problem).to_pyomo()
