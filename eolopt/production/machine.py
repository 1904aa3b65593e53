"""A machine as the engine's process, and the break-even rewards of its actions."""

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


class Comparison(TypedDict):
    """The reward or cost of one run at which a rival action ties, and its ratio to that of the current one."""

    ratio: float | None
    break_even: float | None
    meaning: str


class CriticalRatio(Comparison):
    state: Name
    name: str


@dataclass(frozen=True)
class Machine(Labelled):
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
        """The pair of P1, P2, M1 or M2 in a state, if it is allowed there."""
        return self.table.pair(state, self.paper_actions[role]) if role in self.paper_actions else None

    def break_even(self, current: int, reference: Ints | None = None) -> Floats:
        """For each pair of `current`'s state, the reward R at which it ties with `current`, other states unchanged.

        R = g·τ + h(state) - Σ p·h, from the gain and bias of the reference policy with `current` in it. NaN where a
        pair changes which closed class is reached, since then no finite reward makes them tie. Other states get NaN.
        """
        process = self.process
        state = self.table.state[current]
        policy = (self.unconstrained if reference is None else reference).copy()
        policy[state] = current
        worth = self.earnings(policy)
        rivals = (process.state == state) & process.has_the_same_gain(self.table.objective, worth)
        return np.where(rivals, process.advantages(np.zeros(process.pairs), worth).found, np.nan)

    def comparison(self, current: int, rival: int, break_even: float) -> Comparison:
        """One critical ratio, with rewards for products and costs for maintenance both taken as positive."""
        table = self.table
        current_sign, rival_sign = (1 if table.actions[pair] in table.measures else -1 for pair in (current, rival))
        base = current_sign * table.objective[current]
        actual = rival_sign * table.objective[rival]
        threshold = rival_sign * break_even
        where = f"{table.actions[rival]} beats {table.actions[current]} in state {table.states[table.state[current]]}"
        if np.isnan(threshold):
            meaning = f"Whether {where} depends on where the machine ends up, not on what a run earns or costs."
        else:
            amount = f"{threshold:,.0f}" if abs(threshold) >= 100 else f"{threshold:.4g}"
            verb = "earns" if rival_sign > 0 else "costs"
            terms = f"once a run there earns {amount}" if rival_sign > 0 else f"once it costs less than {amount}"
            meaning = f"{where} {terms}, other states unchanged; it now {verb} {actual:,.6g}."
        ratio = float(threshold / base) if base and np.isfinite(threshold) else None
        return {"ratio": ratio, "break_even": float(threshold) if np.isfinite(threshold) else None, "meaning": meaning}

    def critical_ratios(self) -> list[CriticalRatio]:
        """gamma, alpha and lambda of Kazaz and Sloan (2013), in each state where they exist."""
        rows: list[CriticalRatio] = []
        for state, label in enumerate(self.table.states):
            rewards: dict[int, Floats] = {}
            for name, *roles in (("gamma", "M1", "P1"), ("alpha", "P1", "P2"), ("lambda", "M1", "M2")):
                current, rival = (self.role(state, role) for role in roles)
                if current is not None and rival is not None:
                    if current not in rewards:
                        rewards[current] = self.break_even(current)
                    rows.append(
                        {"state": label, "name": name, **self.comparison(current, rival, rewards[current][rival])}
                    )
        return rows


def machine_of(problem: Production) -> Machine:
    table = table_of(problem)
    return Machine(problem, table, Average(duration=table.duration, **parts_of(problem, table)))
