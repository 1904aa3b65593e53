"""Long-run average cost per unit time, with durations (a semi-Markov decision process).

    minimize    Σ cost(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = Σ p(i, a, j)·x(i, a)    for each state j
                Σ duration(i, a)·x(i, a) = 1

x is the rate of decisions. Unless all states communicate, that LP would pick the best closed class whatever the
start. Then a second flow y carries the start to the classes (Hordijk and Kallenberg, 1979), in place of the last row:

                Σ_a duration(j, a)·x(j, a) + Σ_a y(j, a) = start(j) + Σ p(i, a, j)·y(i, a)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.core.errors import SolverError
from eolopt.core.progress import checkpoint
from eolopt.core.sizes import typical
from eolopt.engine import passes
from eolopt.engine.chain import Chain
from eolopt.engine.highs import solve_program
from eolopt.engine.linear import FACTORED
from eolopt.engine.pairs import best_pairs, incidence
from eolopt.engine.policies import NOISE
from eolopt.engine.process import Optimum, Process, Worth, with_bounds
from eolopt.engine.program import Block, Program

_MOST_ITERATIONS = 10_000
_STEPS_TO_SETTLE = 200
_ACCURACY = 1e-10
_ROUNDING = 1e-14
_SMALLEST_MOVE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Average(Process):
    duration: Floats
    """By pair, the expected time to the next decision."""

    @cached_property
    def _latest(self) -> list[Ints]:
        """The policy for the last prices, if any, from which the next search starts."""
        return []

    def chain(self, choice: Floats) -> Chain:
        chooser = self.chooser(choice)
        return Chain(chooser @ self.transitions, chooser @ self.duration)

    def gain_and_bias(self, cost: Floats, policy: Ints) -> tuple[Floats, Floats]:
        """By state, the policy's long-run cost per unit time, and what starting there costs on top of that."""
        return Chain(passes.merged(self.transitions[policy]), self.duration[policy]).gain_and_bias(cost[policy])

    def drift(self, gain: Floats) -> Floats:
        """By pair, how much it changes the expected gain; exactly 0 where that is rounding."""
        if self.states > FACTORED and not np.ptp(gain):
            return np.zeros(len(self.state))
        change = passes.times(self.transitions, gain) - gain[self.state]
        return np.where(
            abs(change) <= 1e-12 * (passes.times(self.transitions, abs(gain)) + abs(gain)[self.state] + typical(gain)),
            0.0,
            change,
        )

    def _rates(self, cost: Floats, bias: Floats, allowed: Bools) -> tuple[Floats, Floats]:
        """By pair, the cost per unit time with the bias counted in, and the rounding error that it can hold."""
        rates = (cost + passes.times(self.transitions, bias) - bias[self.state]) / self.duration
        noise = (
            _ROUNDING
            * (abs(cost) + passes.times(self.transitions, abs(bias)) + abs(bias)[self.state] + typical(cost))
            / self.duration
        )
        return np.where(allowed, rates, np.inf), noise

    def policy_iteration(self, cost: Floats, first: Ints | None = None) -> tuple[Ints, Floats, Floats]:
        """Howard's multichain method: first reach a better class, and only then improve within it."""
        policy, seen = best_pairs(cost / self.duration, self.first) if first is None else first, set()
        for _ in range(_MOST_ITERATIONS):
            checkpoint("policy iteration")
            gain, bias = self.gain_and_bias(cost, policy)
            drift = self.drift(gain)
            drift[policy] = 0.0
            best = best_pairs(drift, self.first)
            better = drift[best] < 0
            if not better.any():
                rates, noise = self._rates(cost, bias, drift == 0)
                best = best_pairs(rates + noise, self.first)
                better = (rates + noise)[best] < (rates - noise)[policy] - _ACCURACY / 10 * abs(gain)
            # Only rounding can bring a policy back, and value iteration then judges it.
            if not better.any() or hash(policy.tobytes()) in seen:
                return policy, gain, bias
            seen.add(hash(policy.tobytes()))
            policy = np.where(better, best, policy)
        raise SolverError(f"Policy iteration did not converge in {_MOST_ITERATIONS:,} steps. Try method lp.")

    def _keeps_the_gain(self, gain: Floats) -> Bools:
        """By pair. Each state's best does, whatever rounding says."""
        drift = self.drift(gain)
        return (drift <= 0) | (self.above_the_best(drift) == 0)

    def value_iteration(self, cost: Floats, gain: Floats, bias: Floats) -> Floats:
        """Iterate from this bias to one at which every state's best rate is the given gain.

        Half steps make a periodic chain converge. Actions that lead to a worse class are left out.
        """
        allowed, step = self._keeps_the_gain(gain), self.duration.min() / 2
        size = np.maximum(abs(gain), 1e-3 * typical(cost / self.duration) or 1.0)
        for done in range(_MOST_ITERATIONS):
            checkpoint("value iteration")
            rates, noise = self._rates(cost, bias, allowed)
            best = best_pairs(rates, self.first)
            miss = rates[best] - gain
            # What steps do not remove is rounding from large amounts that cancel in the gain itself.
            rounding = noise[best] if done < _STEPS_TO_SETTLE else noise[best].max()
            relative = np.maximum(abs(miss) - 100 * rounding, 0.0) / size
            if relative.max() <= 100 * _ACCURACY:
                return bias
            bias = bias + step * miss
        raise SolverError(f"Value iteration did not confirm the gain in {_MOST_ITERATIONS:,} steps. Try method lp.")

    def optimize(self, weights: Floats) -> Optimum:
        cost = self.weighted(weights)
        policy, gain, bias = self.policy_iteration(cost, self._latest[0] if self._latest else None)
        if self.states > FACTORED:  # A small process starts afresh, so that the order of questions decides no tie.
            self._latest[:] = [policy]
        return Optimum(policy, float(self.start @ gain), gain, self.value_iteration(cost, gain, bias))

    def flow(self, choice: Floats) -> Floats:
        return self.chain(choice).visit_rates(self.start)[self.state] * choice

    def worth(self, choice: Floats) -> Worth:
        chain = self.chain(choice)
        gain, bias = chain.gain_and_bias(self.chooser(choice) @ self.cost)
        return Worth(gain, bias - chain.gain_and_bias(bias * chain.duration)[0])

    def disadvantages(self, weights: Floats, best: Optimum) -> Floats:
        """A pair that leads to a worse long-run rate is infinitely worse."""
        assert best.bias is not None
        gain = best.by_state
        options = self.weighted(weights) - gain[self.state] * self.duration + passes.times(self.transitions, best.bias)
        return self.above_the_best(np.where(self._keeps_the_gain(gain), options, np.inf))

    def with_approach(self, flow: Floats) -> Floats | None:
        """The flow, followed by a flow y that carries the start to it, and that never leaves a state which it keeps."""
        program, pairs = self._from_start(), len(self.state)
        used = flow > NOISE * flow.max()
        free = np.flatnonzero(used | (np.bincount(self.state, used) == 0)[self.state])
        needed = self.start - np.bincount(self.state, flow * self.duration)
        matrix = program.matrix[self.states :, pairs + free]
        solution = solve_program(
            Program(
                np.ones(len(free)),
                matrix,
                needed - 1e-10,
                needed + 1e-10,
                [Block("approach", len(free))],
                [Block("settle", self.states)],
            )
        )
        return None if solution is None else np.append(flow, np.bincount(free, solution.values, pairs))

    def largest_flow(self) -> Floats:
        return 1 / self.duration

    def _balanced(self) -> Program:
        # HiGHS drops the smallest coefficients, and then no flow balances. Here such moves stay in place instead.
        moves = passes.merged(self.transitions)
        moves, zeros = moves * (moves > _SMALLEST_MOVE), np.zeros(self.states)
        balance = incidence(self.state, self.states) @ sparse.diags_array(moves.sum(axis=1)) - moves.T
        columns, rows = (
            [Block("occupancy", len(self.state), self.names.pairs)],
            [Block("balance", self.states, self.names.states)],
        )
        return Program(self.cost, sparse.csr_array(balance), zeros, zeros, columns, rows)

    def _from_start(self) -> Program:
        """The LP with the second flow, for states that do not all communicate."""
        program, time = self._balanced(), incidence(self.state, self.states) @ sparse.diags_array(self.duration)
        settle = sparse.hstack([time, program.matrix])
        program = program.with_columns(Block("approach", len(self.state), self.names.pairs))
        return program.with_rows(Block("settle", self.states, self.names.states), settle, self.start, self.start)

    def program(self, lower: Floats, upper: Floats) -> Program:
        if (
            csgraph.connected_components(incidence(self.state, self.states) @ self.transitions, connection="strong")[0]
            > 1
        ):
            program = self._from_start()
        else:
            program = self._balanced().with_rows(Block("total_time", 1), self.duration[None], np.ones(1), np.ones(1))
        return with_bounds(program, self.names, lower, upper, self.amounts)
