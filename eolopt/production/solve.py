"""From a machine to its best policy."""

from typing import TYPE_CHECKING

from eolopt.core import progress
from eolopt.core.errors import OutOfTime
from eolopt.core.threads import quiet_blas
from eolopt.core.words import listed
from eolopt.engine.answer import Answer
from eolopt.engine.deterministic import best_deterministic, rounded
from eolopt.production.findings import Lots
from eolopt.production.machine import Machine, machine_of
from eolopt.production.problem import Production, table_of
from eolopt.production.result import ProductionResult, production_result
from eolopt.production.structure import broken_assumptions
from eolopt.production.verify import verify

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

# The deterministic policy is only a comparison unless it was asked for, so it gets limited effort.
_COMPARED_PAIRS = 150
_COMPARED_SECONDS = 5.0


def _for_comparison(machine: Machine, relaxed: Answer) -> tuple[Answer | None, bool]:
    """A deterministic policy, and whether the search for one was complete."""
    if len(machine.table.state) <= _COMPARED_PAIRS:
        try:
            with progress.limited(_COMPARED_SECONDS):
                return best_deterministic(relaxed, *machine.bounds), True
        except OutOfTime:
            return None, False
    return rounded(relaxed, *machine.bounds), False


@quiet_blas
def solve(problem: Production, method: str = "auto") -> ProductionResult:
    machine = machine_of(problem)
    relaxed = machine.randomized(method)
    answer = machine.as_asked(relaxed)
    best = None
    searched = False
    if machine.constrained and problem.policy == "randomized":
        best, searched = _for_comparison(machine, relaxed)
    with progress.unlimited():
        found = machine.findings(answer)
        notes = machine.notes(answer)
        if broken := broken_assumptions(machine):
            notes += (f"The answer is exact, though Kazaz and Sloan (2013) assume that {listed(broken)}.",)
        lots = None
        if machine.constrained and problem.policy == "deterministic":
            lots = Lots(machine.findings(relaxed), found, searched=True)
        elif machine.constrained:
            lots = Lots(found, None if best is None else machine.findings(best), searched)
        return production_result(machine, answer, found, lots, verify(problem, found, lots), notes)


def size(problem: Production) -> dict[str, int]:
    return {"states": len(table_of(problem).states), "state-action pairs": len(table_of(problem).state)}


def to_pyomo(problem: Production) -> "ConcreteModel":
    return machine_of(problem).to_pyomo()
