"""An infinite horizon with discounting.

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = start(j) + Σ discount(i, a)·p(i, a, j)·x(i, a)    for each state j

x is the discounted number of times that action a is taken in state i.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.linear import FACTORED
from eolopt.engine.pairs import incidence
from eolopt.engine.process import Optimum, Process, Worth, with_bounds
from eolopt.engine.program import Block, Program
from eolopt.engine.steps import Steps

_MOST_ITERATIONS = 10_000
_ACCURACY, _ACCURACY_BY_SWEEPS, _ROUNDING = 1e-10, 3e-8, 1e-12
"""The most that a value may be off, as a share; and the least residual that can be asked for."""
_NOISE, _NEGLIGIBLE = 1e-11, 1e-14
"""As shares: of the largest value, what iteration leaves; and of a usual cost, a value that is as good as 0."""
_CANCELLED = 2e-15
"""The rounding in a value near 0 that is left of a cost and a future which cancel, as a share of that cost."""
_WORTH_SKIPPING = 0.7
_MOST_REPEATS = 3
"""A policy that comes back so often, though it was evaluated finely, is as good as floating point can tell."""


@dataclass
class _Latest:
    """One price's answer is where the next one's search starts."""

    rows: passes.PolicyRows
    values: Floats | None = None
    visits: Floats | None = None
    policy: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    steps: Steps | None = None


@dataclass(frozen=True, kw_only=True)
class Discounted(Process):
    discount: Floats
    """By pair, the factor on all that follows it."""

    @cached_property
    def _latest(self) -> _Latest:
        return _Latest(passes.PolicyRows(self.transitions, self.discount))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_latest"}

    @cached_property
    def _tolerance(self) -> float:
        accuracy = _ACCURACY if self.states <= FACTORED else _ACCURACY_BY_SWEEPS
        return max(accuracy * (1 - self._discount_range[1]), _ROUNDING)

    def _least_size(self, values: Floats, cost: Floats) -> float:
        """A residual is judged by its state's own value, or by this if that is smaller. `cost` is the policy's."""
        return max(min(typical(values), abs(float(self.start @ values))), _NEGLIGIBLE * typical(cost))

    def _most_undone(self, change: Floats) -> float:
        """By how much a change in the values can favour one pair over another."""
        return float(np.ptp(np.outer([change.min(), change.max()], self._discount_range)))

    @cached_property
    def _discount_range(self) -> tuple[float, float]:
        return self.discount.min(), self.discount.max()

    def _steps_of(self, policy: Ints) -> Steps:
        latest = self._latest
        steps = latest.steps
        if steps is None or not np.array_equal(policy, latest.policy):
            steps = Steps(latest.rows.of(policy), self.discount[policy], steps is None or steps.sweeps)
            latest.policy, latest.steps = policy, steps
        return steps

    def policy_iteration(self, cost: Floats, values: Floats) -> Optimum:
        """From these values on. Each policy is evaluated only as finely as the next improvement needs."""
        previous, finely, known, is_exact = None, list[int](), None, False
        for _ in range(_MOST_ITERATIONS):
            checkpoint("policy iteration")
            policy, improved, lead = passes.improve(self.transitions, self.first, cost, self.discount, values, known)
            own_cost = cost[policy]
            least = self._least_size(improved, own_cost)
            allowed = np.maximum(self._tolerance * np.maximum(abs(improved), least), _CANCELLED * abs(own_cost))
            is_settled = abs(improved - values) <= allowed
            if is_settled.all() or (finely and finely.count(finely[-1]) > _MOST_REPEATS):
                return Optimum(policy, float(self.start @ improved), improved)
            if finely and previous is not None:  # Rounding would swap tied actions for ever.
                policy, lead = np.where(is_settled, previous, policy), np.where(policy == previous, lead, 0.0)
            changed = 1.0 if previous is None else float(np.mean(policy != previous))
            # Once only iteration's own noise is left, and that is too much for some states, the rest is exact.
            is_exact = is_exact or abs(improved - values).max() < _NOISE * abs(improved).max()
            is_rough = changed > 1e-4 and self.states > FACTORED and not is_exact
            reduction = min(changed, 0.1) ** 1.5 if is_rough else 0.0
            if not reduction:
                finely.append(hash(policy.tobytes()))
            steps, own_cost, before, previous = self._steps_of(policy), cost[policy], values, policy
            if is_exact:
                values = steps.exact_values(own_cost, improved)
            else:
                values = steps.values(own_cost, improved, reduction, self._tolerance * least)
            # A pair whose lead is more than the new values can undo stays the best, and its rivals need no look.
            lead, known = lead - self._most_undone(values - before), None
            if np.mean(lead > 0) > _WORTH_SKIPPING:
                known = passes.Best(policy.copy(), own_cost + passes.times(steps.moves, values), lead)
        raise SolverError(f"Policy iteration did not converge in {_MOST_ITERATIONS:,} steps. Try method lp.")

    def optimize(self, weights: Floats) -> Optimum:
        latest = self._latest
        # A small process starts afresh, so that the order of the questions cannot decide a tie.
        values = latest.values if latest.values is not None and self.states > FACTORED else np.zeros(self.states)
        best = self.policy_iteration(self.weighted(weights), values)
        latest.values = best.by_state
        return best

    def _steps_under(self, choice: Floats) -> Steps:
        if len(used := np.flatnonzero(choice)) == self.states:
            return self._steps_of(used)
        chooser = self.chooser(choice * self.discount)
        return Steps(chooser @ self.transitions, chooser.sum(axis=1))

    def flow(self, choice: Floats) -> Floats:
        self._latest.visits = visits = self._steps_under(choice).visits(self.start, self._latest.visits)
        return visits[self.state] * choice

    def worth(self, choice: Floats) -> Worth:
        return Worth(self._steps_under(choice).fine_values(self.chooser(choice) @ self.cost))

    def disadvantages(self, weights: Floats, best: Optimum) -> Floats:
        options = self.weighted(weights) + self.discount * passes.times(self.transitions, best.by_state)
        return self.above_the_best(options)

    def largest_flow(self) -> Floats:
        return np.full(len(self.state), 1 / (1 - self.discount.max()))

    def program(self, lower: Floats, upper: Floats) -> Program:
        balance = incidence(self.state, self.states) - (sparse.diags_array(self.discount) @ self.transitions).T
        columns = [Block("occupancy", len(self.state), self.names.pairs)]
        rows = [Block("balance", self.states, self.names.states)]
        program = Program(self.cost, sparse.csr_array(balance), self.start, self.start, columns, rows)
        return with_bounds(program, self.names, lower, upper, self.amounts)
