"""From a machine to its best policy."""

from typing import TYPE_CHECKING

from eolopt.core import progress
from eolopt.core.errors import OutOfTime
from eolopt.core.threads import quiet_blas
from eolopt.core.words import listed
from eolopt.engine.answer import Answer
from eolopt.engine.deterministic import best_deterministic, rounded
from eolopt.production.findings import PolicyComparison
from eolopt.production.machine import Machine, machine_of
from eolopt.production.problem import Production, table_of
from eolopt.production.result import ProductionResult, production_result
from eolopt.production.structure import broken_assumptions
from eolopt.production.verify import verify

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

# The deterministic policy is only a comparison unless it was asked for, so it gets limited effort. Past this many
# pairs, only the roundings of the randomized optimum are tried.
_COMPARED_PAIRS = 150
_COMPARED_SECONDS = 5.0


def _for_comparison(machine: Machine, relaxed: Answer) -> tuple[Answer | None, bool]:
    """Return the best deterministic policy that a limited search finds, and whether that search was complete."""
    if len(machine.table.state) <= _COMPARED_PAIRS:
        try:
            with progress.limited(_COMPARED_SECONDS):
                return best_deterministic(relaxed, *machine.bounds), True
        except OutOfTime:
            return None, False
    return rounded(relaxed, *machine.bounds), False


@quiet_blas
def solve(problem: Production, method: str = "auto") -> ProductionResult:
    """Return the checked best policy. Under requirements, the other kind of policy is found too, for comparison."""
    machine = machine_of(problem)
    relaxed = machine.randomized(method)
    answer = machine.as_asked(relaxed)
    deterministic = None
    is_search_complete = False
    if machine.constrained and problem.policy == "randomized":
        deterministic, is_search_complete = _for_comparison(machine, relaxed)

    with progress.unlimited():
        found = machine.findings(answer)
        notes = machine.notes(answer)
        if broken := broken_assumptions(machine):
            notes += (f"The answer is exact, though Kazaz and Sloan (2013) assume that {listed(broken)}.",)

        comparison = None
        if machine.constrained and problem.policy == "deterministic":
            comparison = PolicyComparison(machine.findings(relaxed), found, is_search_complete=True)
        elif machine.constrained:
            compared = None if deterministic is None else machine.findings(deterministic)
            comparison = PolicyComparison(found, compared, is_search_complete)
        return production_result(machine, answer, found, comparison, verify(problem, found, comparison), notes)


def size(problem: Production) -> dict[str, int]:
    """Count the states and the allowed pairs."""
    return {"states": len(table_of(problem).states), "state-action pairs": len(table_of(problem).state)}


def to_pyomo(problem: Production) -> "ConcreteModel":
    """Return the LP, or the zero-one program if a deterministic policy must meet requirements."""
    return machine_of(problem).to_pyomo()
