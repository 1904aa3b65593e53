"""The best policy of a process that was given as a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.check import Check
from eolopt.core.fields import Label
from eolopt.core.result import Frame, Result, Summary, Table, frame, records
from eolopt.core.words import figure, listed
from eolopt.engine.average import Average
from eolopt.engine.optimize import Answer
from eolopt.mdp.findings import Findings
from eolopt.mdp.labelled import Labelled, policy_words
from eolopt.mdp.problem import MDP


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ControlledResult(Result):
    """What the results of `mdp` and `production` share."""

    _model: Labelled
    _answer: Answer
    _found: Findings

    @cached_property
    def policy(self) -> Any:
        """{state: {action: probability}}, in a list by period for a finite horizon. None if the notes say why not."""
        table, choice = self._model.table, self._found.choice
        if choice is None:
            return None
        policies = [table.policy(period) for period in choice.reshape(-1, len(table.state))]
        return policies if is_finite(self) else policies[0]

    @cached_property
    def shadow_prices(self) -> dict[str, float]:
        """The change in the objective for a unit rise in each requirement's bound. A deterministic policy has none."""
        return self._found.shadow_prices

    @cached_property
    def unvisited(self) -> list[Label]:
        """States that the policy never meets, or under the average criterion, leaves for good.

        Their actions come from dynamic programming, since the LP is silent on them.
        """
        process, answer, states = self._model.process, self._answer, self._model.table.states
        if answer.choice is None:
            met = np.bincount(process.state, answer.flow) > 0
        else:
            met = process.reached(answer.choice)
            if isinstance(process, Average):
                met &= process.chain(answer.choice).root >= 0
        return [states[i] for i in np.flatnonzero(~met.reshape(-1, len(states)).any(axis=0)).tolist()]

    @cached_property
    def actions(self) -> Frame:
        """The policy's actions, with the share of time or the discounted number of decisions that each takes."""
        return frame(self._actions, ["period", "state"] if is_finite(self) else "state")

    @cached_property
    def _actions(self) -> dict[str, Any]:
        table, process, answer = self._model.table, self._model.process, self._answer
        used = np.flatnonzero(answer.flow > 1e-12 if answer.choice is None else answer.choice)
        period, pair = np.divmod(used, len(table.state))
        states, unvisited = [table.states[i] for i in table.state[pair].tolist()], set(self.unvisited)
        columns: dict[str, Any] = {"period": period} if is_finite(self) else {}
        columns |= {"state": states, "action": [table.actions[i] for i in pair.tolist()]}
        if answer.choice is not None:
            columns["probability"] = answer.choice[used]
        if isinstance(process, Average):
            columns["time_share"] = (answer.flow * process.duration)[used]
        else:
            columns["occupancy"] = answer.flow[used]
        return columns | {"visited": [state not in unvisited for state in states]}

    def _details(self) -> dict[str, Any]:
        return {"policy": self.policy, "unvisited": self.unvisited, "actions": records(self._actions)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MDPResult(ControlledResult):
    """`objective` is the reward or cost from the start: per unit time, discounted, or over the horizon."""

    problem: MDP
    objective: float

    @property
    def measures(self) -> dict[str, float]:
        """Each measure, totalled as the objective is."""
        return self._found.measures

    def _summary(self) -> Summary:
        what = "reward" if self._model.table.maximize else "cost"
        label = {
            "average": f"Average {what} per unit time",
            "discounted": f"Discounted {what}",
            "finite": f"Total {what}",
        }
        facts = [(label[self.problem.criterion], figure(self.objective))]
        facts += [(name, figure(total)) for name, total in self.measures.items()]
        return Summary(decision_of(self), facts + price_facts_of(self))

    def _tables(self) -> list[Table]:
        return [Table("actions", "Policy", brief=True)]

    def _figures(self) -> dict[str, Any]:
        return {"objective": self.objective, "measures": self.measures, "shadow_prices": self.shadow_prices}


def mdp_result(problem: MDP, model: Labelled, answer: Answer, found: Findings, check: Check) -> MDPResult:
    return MDPResult(
        problem=problem,
        method=answer.method,
        check=check,
        status=found.status,
        notes=model.notes(answer),
        objective=found.objective,
        _model=model,
        _answer=answer,
        _found=found,
    )


def model_of(result: ControlledResult) -> Labelled:
    return result._model


def findings_of(result: ControlledResult) -> Findings:
    return result._found


def decision_of(result: ControlledResult) -> str:
    """The policy in words."""
    if result.policy is None:
        return "No fixed rule attains the optimum; take turns as the note and the table say."
    if not is_finite(result):
        return f"Choose {policy_words(result.policy)}."
    return f"In the first period, choose {policy_words(result.policy[0])}."


def price_facts_of(result: ControlledResult) -> list[tuple[str, str]]:
    """The shadow prices and the unvisited states, as (label, text)."""
    facts = [
        (f"Shadow price of {name}", f"{figure(price)} for a unit rise in its bound")
        for name, price in result.shadow_prices.items()
    ]
    if result.unvisited:
        facts.append(("States with no occupancy", listed(result.unvisited)))
    return facts


def is_finite(result: ControlledResult) -> bool:
    """Whether the policy has a rule for each period."""
    return isinstance(result.problem, MDP) and result.problem.horizon is not None
