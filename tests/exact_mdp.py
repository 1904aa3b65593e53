"""Stiff random processes, and their optima by plain policy iteration in 400-digit arithmetic."""

import decimal
from decimal import Decimal

import numpy as np

import eolopt

DIGITS = decimal.Context(400)
NEARLY_NONE = Decimal("1e-150")
"""A discount rate so small that the discounted optimum is the undiscounted one too (Blackwell, 1962)."""
SHAPES = ["chain", "scattered", "absorbing", "wells"]
CRITERIA = ["average", "discounted", "total", "finite"]
HORIZON = 6


class Stiff:
    """Rates run from 1e-6 to 1, and costs over six orders of magnitude. Under `total`, the last state is the end.

    `rows` has each pair's state and its chances of moving to other states. The measure `down` is 1 in a few states.
    """

    def __init__(self, seed, criterion, shape, most_states=14):
        random = np.random.default_rng([seed, CRITERIA.index(criterion), SHAPES.index(shape)])
        self.size = size = int(random.integers(3, most_states + 1))
        self.criterion = criterion
        self.factor = {"discounted": float(random.choice([0.9, 0.9999, 1 - 1e-9])), "finite": 0.99}.get(criterion)
        self.rows = [
            (state, self._moves(random, shape, state))
            for state in range(size - (criterion == "total"))
            for _ in range(random.integers(1, 4))
        ]
        self.state = np.array([state for state, _ in self.rows])
        self.cost = 10 ** random.uniform(-2, 4, size)[self.state] + 10 ** random.uniform(-2, 4, len(self.rows))
        self.cost *= random.random(len(self.rows)) > random.choice([0, 0.5, 0.9])
        if criterion != "total" and random.random() < 0.3:
            self.cost *= random.choice([-1, 1], len(self.rows))
        self.down = (random.random(size) < 0.3)[self.state] * 1.0

    def _moves(self, random, shape, state):
        last = self.size - 1
        if shape == "absorbing" and state >= last - 1 and self.criterion != "total":
            return {}
        targets = {state - 1, state + 1}
        if shape == "scattered":
            targets = {state + 1, *random.integers(0, self.size, 2).tolist()}
        elif shape == "absorbing" and random.random() < 0.2:
            targets.add(last)
        chances = {to: 10 ** random.uniform(-6, 0) / 3 for to in sorted(targets) if 0 <= to <= last and to != state}
        if shape == "wells":
            downhill = state - 1 if state < self.size / 2 else state + 1
            chances = {to: random.uniform(0.1, 0.5) if to == downhill else p / 1e3 + 1e-6 for to, p in chances.items()}
        return chances

    def problem(self, **keys):
        actions = [
            {"state": state, "action": pair, "cost": cost, "next": moves | {state: 1 - sum(moves.values())}, "measures": {"down": down}}
            for pair, ((state, moves), cost, down) in enumerate(zip(self.rows, self.cost.tolist(), self.down.tolist(), strict=True))
        ]  # fmt: skip
        keys |= {"total": {"terminal": {self.size - 1: 0}}, "finite": {"horizon": HORIZON}}.get(self.criterion, {})
        return eolopt.MDP(actions=actions, criterion=self.criterion, discount_factor=self.factor, **keys)

    def _kept(self):
        return 1 - NEARLY_NONE if self.factor is None else Decimal(self.factor)

    def _options(self, amounts, values):
        kept = self._kept()
        return [
            amount + kept * (values[state] + sum(Decimal(p) * (values[to] - values[state]) for to, p in moves.items()))
            for (state, moves), amount in zip(self.rows, amounts, strict=True)
        ]

    def _values(self, rule, amounts):
        """By Gauss and Jordan's elimination, for {state: {pair: probability}}."""
        kept = self._kept()
        matrix = np.full((self.size, self.size + 1), Decimal(0))
        for state, row in enumerate(matrix):
            row[state] = 1 - kept
            for pair, share in rule.get(state, {}).items():
                row[-1] += Decimal(share) * amounts[pair]
                for to, chance in self.rows[pair][1].items():
                    row[[state, to]] += np.array([1, -1], object) * kept * Decimal(share) * Decimal(chance)
        for state in range(self.size):
            matrix[state] /= matrix[state, state]
            for other in np.flatnonzero(matrix[:, state]):
                if other != state:
                    matrix[other] -= matrix[other, state] * matrix[state]
        return matrix[:, -1]

    def _reported(self, values):
        return np.array([float(value * (NEARLY_NONE if self.criterion == "average" else 1)) for value in values])

    def values_of(self, policy, amounts):
        """By state, the policy's total or its gain."""
        with decimal.localcontext(DIGITS):
            amounts = [Decimal(amount) for amount in amounts]
            if self.criterion != "finite":
                return self._reported(self._values(policy, amounts))
            values = [Decimal(0)] * self.size
            for rule in reversed(policy):
                options = self._options(amounts, values)
                values = [sum(Decimal(p) * options[pair] for pair, p in rule[s].items()) for s in range(self.size)]
            return self._reported(values)

    def best(self, cost=1.0, down=0.0):
        """By state, the least of the weighted amounts; and by pair, what it loses against the best (in the first period)."""
        own = {state: np.flatnonzero(self.state == state).tolist() for state in set(self.state.tolist())}
        with decimal.localcontext(DIGITS):
            amounts = [Decimal(cost) * Decimal(c) + Decimal(down) * Decimal(d) for c, d in zip(self.cost, self.down, strict=True)]  # fmt: skip
            values = [Decimal(0)] * self.size
            policy = {state: pairs[0] for state, pairs in own.items()}
            for _ in range(HORIZON if self.criterion == "finite" else 1_000):
                if self.criterion != "finite":
                    values = self._values({state: {pair: 1} for state, pair in policy.items()}, amounts)
                options = self._options(amounts, values)
                best = {state: min(pairs, key=options.__getitem__) for state, pairs in own.items()}
                better = {s: pair for s, pair in best.items() if options[pair] < options[policy[s]] - Decimal("1e-80")}
                if self.criterion == "finite":
                    values = [options[best[state]] for state in range(self.size)]
                elif not better:
                    break
                policy |= better
            losses = [float(option - values[state]) for option, state in zip(options, self.state, strict=True)]
            return self._reported(values), np.array(losses)
