"""From a user's own decision process to its best policy."""

from typing import TYPE_CHECKING

import numpy as np

from eolopt.core import limits, progress
from eolopt.core.arrays import Bools, Floats
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.threads import quiet_blas
from eolopt.core.words import listed
from eolopt.engine import passes
from eolopt.engine.average import Average
from eolopt.engine.discounted import Discounted
from eolopt.engine.horizon import Horizon
from eolopt.engine.pairs import reachable
from eolopt.engine.process import COST, Process
from eolopt.engine.total import Total
from eolopt.mdp.idle_keys import about_durations
from eolopt.mdp.labelled import Labelled, ProcessFields, parts_of
from eolopt.mdp.never_ending import never_ending
from eolopt.mdp.problem import MDP, table_of
from eolopt.mdp.result import MDPResult, mdp_result
from eolopt.mdp.tabular import Tabular
from eolopt.mdp.verify import verify

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_MOST_RULES = 60_000_000
"""The states times periods whose actions and values take a few gigabytes."""
_LEAST_FADING = 1e-12
"""A decision whose discount takes off less than this share is as good as undiscounted."""


def _terminal_costs(problem: MDP) -> Floats:
    """Return the cost of ending in each state. A reward is a negative cost."""
    table = table_of(problem)
    costs = np.zeros(len(table.states))
    for label, value in problem.terminal.items():
        costs[table.position(label)] = -value if table.maximize else value
    return costs


def _until_an_end(problem: MDP, fields: ProcessFields) -> Total:
    """Return the process of criterion total, in which an end state's pair pays its value and leads nowhere."""
    table = table_of(problem)
    ends = np.isin(np.arange(len(table.states)), table.ends)
    fields["amounts"][:, COST] += _terminal_costs(problem)[table.state]
    fields["transitions"] = passes.scaled_rows(table.transitions, np.arange(len(table.state)), 1.0 - ends[table.state])
    fields["transitions"].eliminate_zeros()
    process = Total(ends=ends, **fields)
    trapped = ~process.can_end & (process.start > 0)
    if trapped.any():
        raise _cannot_end(table, process, trapped)
    return process


def _cannot_end(table: Tabular, process: Total, starts: Bools) -> ScenarioError:
    """Return the error for starting states from which no policy is sure to end. It names a pair that leads astray."""
    moves = process.links()
    dead = reachable(moves, starts) & ~reachable(moves.T, process.ends)
    pair = int(np.argmax((process.transitions @ dead > 0) & reachable(moves, starts)[process.state]))
    names = listed((table.states[state] for state in np.flatnonzero(dead).tolist()), most=6)
    return ScenarioError(
        f"No policy is sure to end from state {table.states[int(starts.argmax())]}: no action leads on to an end from "
        f"{names}, where {table.named(pair)} can lead. Add a way out, or name such states in `terminal`."
    )


def _over_a_horizon(problem: MDP, horizon: int, fields: ProcessFields) -> Horizon:
    table = table_of(problem)
    remedy = "Shorten the horizon, or use criterion discounted."
    limits.require_within(horizon * len(table.states), _MOST_RULES, "states times periods", remedy)
    timed = None
    if table.timed is not None:  # The engine's amounts have a first column for the cost.
        timed = np.pad(table.timed, ((0, 0), (0, 0), (1, 0)))
    factor = problem.discount_factor or 1.0
    return Horizon(periods=horizon, factor=factor, terminal=_terminal_costs(problem), timed=timed, **fields)


def _fading(factor: float, duration: Floats) -> Floats:
    """Return 1 less each pair's discount. Most processes have one duration, and half a million powers take a while."""
    distinct = duration if np.ptp(duration) else duration[:1]
    return np.full(len(duration), -np.expm1(np.log(factor) * distinct))


def _discounted(problem: MDP, fields: ProcessFields) -> Discounted:
    fading = _fading(float(problem.discount_factor or 1), table_of(problem).duration)
    if fading.min() < _LEAST_FADING:
        message = "the shortest decision is so short that it is not discounted at all. Use criterion average."
        raise ScenarioError([Fault(("discount_factor",), message)])
    return Discounted(fading=fading, **fields)


def labelled(problem: MDP) -> Labelled:
    """Return the problem with its table, and with the engine's process for its criterion."""
    table = table_of(problem)
    fields = parts_of(problem, table)
    process: Process
    if problem.horizon is not None:
        process = _over_a_horizon(problem, problem.horizon, fields)
    elif problem.criterion == "total":
        process = _until_an_end(problem, fields)
    elif problem.criterion == "discounted":
        process = _discounted(problem, fields)
    else:
        process = Average(duration=table.duration, **fields)
    return Labelled(problem, table, process)


@quiet_blas
def solve(problem: MDP, method: str = "auto") -> MDPResult:
    """Return the best policy, once the check has confirmed it. The time limit does not apply to the check."""
    model = labelled(problem)
    relaxed = model.randomized(method)
    concerns = (*about_durations(problem), *never_ending(model, relaxed))
    answer = model.as_asked(relaxed)
    with progress.unlimited():
        found = model.findings(answer)
        return mdp_result(problem, model, answer, found, verify(problem, found), concerns)


def size(problem: MDP) -> dict[str, int]:
    """Return the numbers of states, pairs and transitions, without solving."""
    table = table_of(problem)
    return {"states": len(table.states), "state-action pairs": len(table.state), "transitions": table.transitions.nnz}


def to_pyomo(problem: MDP) -> "ConcreteModel":
    """Return the problem's LP, or its MILP, as a Pyomo model that can be handed back to `solve`."""
    return labelled(problem).to_pyomo()
