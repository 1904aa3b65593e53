"""The check of a machine's policy and its figures, as they are reported."""

from eolopt.core.check import Check, confirm
from eolopt.mdp.findings import Claims
from eolopt.mdp.verify import gaps_in
from eolopt.production.findings import PolicyComparison
from eolopt.production.problem import Production, table_of


def verify(problem: Production, found: Claims, comparison: PolicyComparison | None) -> Check:
    """Raise SolverError unless these are the best policy's figures, and the compared policy has its stated ones."""
    table = table_of(problem)
    gaps = gaps_in(found, problem, table, "reward_rate", "throughput", whole=problem.policy == "deterministic")
    others = [] if comparison is None else [(comparison.randomized, False), (comparison.deterministic, True)]
    for other, whole in others:
        if other is not None and other is not found:
            compared = gaps_in(other, problem, table, "reward_rate", "throughput", whole)
            confirm(compared.method, {f"the compared policy's {claim}": gap for claim, gap in compared.claims.items()})
    return confirm(gaps.method, gaps.claims)
