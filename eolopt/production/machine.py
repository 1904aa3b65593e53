"""A machine as the engine's process, and the break-even rewards of its actions (Kazaz and Sloan, 2013).

Action a in state i takes an expected time τ(i, a), earns r(i, a), and leads to state j with chance p(i, a, j).

    maximize    Σ r(i, a)·x(i, a)
    subject to  Σ_a x(j, a) = Σ p(i, a, j)·x(i, a)    for each state j
                Σ τ(i, a)·x(i, a) = 1

x is the number of such decisions per unit time. Against a reference policy with gain g and bias h, action b ties with
the policy's own action in state j when its reward is

    R(j, b) = g·τ(j, b) + h(j) - Σ p(j, b, k)·h(k)

A critical ratio is that reward, or cost, divided by the reward or cost of the policy's own action.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.engine.average import Average
from eolopt.engine.process import Worth
from eolopt.mdp.labelled import Labelled, parts_of
from eolopt.mdp.labels import Name
from eolopt.production.problem import Production, table_of

_RATIOS = (("gamma", "M1", "P1"), ("alpha", "P1", "P2"), ("lambda", "M1", "M2"))
"""The paper's critical ratios, each with its current action and its rival."""


class Comparison(TypedDict):
    """The reward or cost of one run at which a rival action ties, and its ratio to that of the current one."""

    ratio: float | None
    break_even: float | None
    meaning: str


class CriticalRatio(Comparison):
    """One of the paper's ratios in one state. `name` is gamma, alpha or lambda."""

    state: Name
    name: str


@dataclass(frozen=True)
class Machine(Labelled):
    """A production problem, with its table of pairs and the long-run average process that the engine solves."""

    problem: Production
    process: Average

    @cached_property
    def unconstrained(self) -> Ints:
        """The best pair in each state, with no requirements."""
        return self.process.optimize(self.process.weights()).policy

    def earnings(self, policy: Ints) -> Worth:
        """Return a policy's reward per unit time from each state, and its bias."""
        return self.process.worth_of(self.process.choice_of(policy), self.table.objective)

    @cached_property
    def paper_actions(self) -> dict[str, str]:
        """The first two products and maintenance actions, under the paper's names."""
        named = (
            zip(("P1", "P2"), self.problem.products, strict=False),
            zip(("M1", "M2"), self.problem.maintenance, strict=False),
        )
        return {role: str(name) for pairs in named for role, name in pairs}

    def role(self, state: int, role: str) -> int | None:
        """Return the pair of P1, P2, M1 or M2 in a state, or None if that action is missing or not allowed there."""
        return self.table.pair(state, self.paper_actions[role]) if role in self.paper_actions else None

    def break_even(self, current: int, reference: Ints | None = None) -> Floats:
        """Return the reward R at which each pair ties with the pair `current`, if other states keep their actions.

        The reference policy, by default the optimum with no requirements, takes `current` in its state. R is NaN for
        the pairs of other states, and for a pair that changes which closed class is reached, since then no finite
        reward makes them tie.
        """
        process = self.process
        state = self.table.state[current]
        policy = (self.unconstrained if reference is None else reference).copy()
        policy[state] = current
        worth = self.earnings(policy)
        rivals = (process.state == state) & process.has_the_same_gain(self.table.objective, worth)
        return np.where(rivals, process.advantages(np.zeros(process.pairs), worth).found, np.nan)

    def comparison(self, current: int, rival: int, break_even: float) -> Comparison:
        """Return the critical ratio of two pairs, from the rival's break-even reward.

        The rewards of products and the costs of maintenance are both shown as positive amounts.
        """
        threshold = self._as_shown(rival, break_even)
        base = self._as_shown(current, self.table.objective[current])
        meaning = self._meaning(current, rival, threshold)
        if not np.isfinite(threshold):
            return {"ratio": None, "break_even": None, "meaning": meaning}
        return {"ratio": float(threshold / base) if base else None, "break_even": float(threshold), "meaning": meaning}

    def _produces(self, pair: int) -> bool:
        return self.table.actions[pair] in self.table.measures

    def _as_shown(self, pair: int, reward: float) -> float:
        """Return a reward as it is for a product, and as a cost for maintenance."""
        return reward if self._produces(pair) else -reward

    def _meaning(self, current: int, rival: int, threshold: float) -> str:
        table = self.table
        claim = f"{table.actions[rival]} beats {table.actions[current]} in state {table.states[table.state[current]]}"
        if np.isnan(threshold):
            return f"Whether {claim} depends on where the machine ends up, not on what a run earns or costs."
        amount = f"{threshold:,.0f}" if abs(threshold) >= 100 else f"{threshold:.4g}"
        actual = self._as_shown(rival, table.objective[rival])
        if self._produces(rival):
            return f"{claim} once a run there earns {amount}, other states unchanged; it now earns {actual:,.6g}."
        return f"{claim} once it costs less than {amount}, other states unchanged; it now costs {actual:,.6g}."

    def critical_ratios(self) -> list[CriticalRatio]:
        """Return gamma, alpha and lambda, in each state that allows both of a ratio's actions."""
        rows: list[CriticalRatio] = []
        for state, label in enumerate(self.table.states):
            break_evens: dict[int, Floats] = {}
            for name, current_role, rival_role in _RATIOS:
                current = self.role(state, current_role)
                rival = self.role(state, rival_role)
                if current is None or rival is None:
                    continue
                if current not in break_evens:
                    break_evens[current] = self.break_even(current)
                comparison = self.comparison(current, rival, break_evens[current][rival])
                rows.append({"state": label, "name": name, **comparison})
        return rows


def machine_of(problem: Production) -> Machine:
    """Return a problem with the process that the engine solves for it."""
    table = table_of(problem)
    return Machine(problem, table, Average(duration=table.duration, **parts_of(problem, table)))
