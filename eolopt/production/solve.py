"""From a machine to its best policy."""

from typing import Any

from eolopt.core import progress
from eolopt.core.errors import OutOfTime
from eolopt.core.words import listed
from eolopt.engine.deterministic import best_deterministic, rounded
from eolopt.engine.optimize import Answer
from eolopt.production.machine import Machine, machine_of
from eolopt.production.problem import Production
from eolopt.production.result import ProductionResult
from eolopt.production.structure import broken_assumptions

# The deterministic policy is only a comparison unless it was asked for, so it gets limited effort.
_COMPARED_PAIRS, _COMPARED_SECONDS = 150, 5.0


def _for_comparison(machine: Machine, relaxed: Answer) -> tuple[Answer | None, bool]:
    """A deterministic policy, and whether the search for one was complete."""
    if len(machine.table.state) <= _COMPARED_PAIRS:
        try:
            with progress.limited(_COMPARED_SECONDS):
                return best_deterministic(relaxed, *machine.bounds), True
        except OutOfTime:
            return None, False
    return rounded(relaxed, *machine.bounds), False


def solve(problem: Production, method: str = "auto") -> ProductionResult:
    machine = machine_of(problem)
    relaxed = machine.randomized(method)
    answer = machine.as_asked(relaxed)
    verdict = machine.verdict(answer)
    if broken := broken_assumptions(machine):
        verdict["notes"] += (f"The answer is exact, though Kazaz and Sloan (2013) assume that {listed(broken)}.",)
    if machine.constrained:
        best, searched = (answer, True) if problem.policy == "deterministic" else _for_comparison(machine, relaxed)
        verdict |= {"_randomized": relaxed, "_deterministic": best, "_searched": searched}
    return ProductionResult(problem=problem, reward_rate=-answer.cost + 0.0, _model=machine, _answer=answer, **verdict)


def size(problem: Production) -> dict[str, int]:
    return {"states": len(problem._table.states), "state-action pairs": len(problem._table.state)}


def to_pyomo(problem: Production) -> Any:
    return machine_of(problem).to_pyomo()
