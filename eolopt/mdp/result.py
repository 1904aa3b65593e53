"""The best policy of a process that was given as a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check
from eolopt.core.concerns import Concern
from eolopt.core.result import Frame, Result, Summary, Table, frame, records
from eolopt.core.words import figure, listed, percent
from eolopt.engine.answer import Answer
from eolopt.engine.average import Average
from eolopt.engine.pairs import above, is_used
from eolopt.mdp import values
from eolopt.mdp.findings import Claims
from eolopt.mdp.labelled import Labelled, policy_words
from eolopt.mdp.labels import Name
from eolopt.mdp.problem import MDP

_MOST_REPORTED = 100_000
"""The pairs up to which a report has the values and the disadvantages too."""
_NO_FLOW = 1e-12
"""Where there is no policy, a pair is listed only if its flow is above this."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ControlledResult(Result):
    """What the results of `mdp` and `production` share."""

    _model: Labelled
    _answer: Answer
    _found: Claims

    @cached_property
    def policy(self) -> Any:
        """{state: {action: probability}}, in a list by period for a finite horizon. None if the notes say why not."""
        table = self._model.table
        choice = self._found.choice
        if choice is None:
            return None
        states = len(table.states)
        policies = [table.policy(choice[first : first + states]) for first in range(0, choice.shape[0], states)]
        return policies if is_finite(self) else policies[0]

    @cached_property
    def policy_array(self) -> Floats | None:
        """Each state's action, in the order of the states; [period, state] for a finite horizon.

        An end state has -1, or None where the actions are not numbers. If the policy chooses at random anywhere, this
        is None: use `policy_matrix`.
        """
        if self._answer.choice is None:
            return None
        return values.policy_array(self._model, self._answer.choice)

    @cached_property
    def policy_matrix(self) -> "Frame | None":
        """The probability of each action, with a row for each state and a column for each action."""
        if self._answer.choice is None:
            return None
        return values.policy_matrix(self._model, self._answer.choice)

    @cached_property
    def values(self) -> "Frame | None":
        """By state, the `value` of following this policy from there; or, for a long-run average, `gain` and `bias`.

        The gain is the rate per unit time. The bias is what starting there adds on top, and averages 0 in the long run.
        """
        if self._answer.choice is None:
            return None
        return values.values(self._model, self._answer.choice)

    @cached_property
    def disadvantages(self) -> Frame:
        """By state and action, what is lost by taking that action once and the best ones from then on. The best has 0.

        Under requirements, each measure counts at its shadow price in the randomized optimum.
        """
        return values.disadvantages(self._model, self._answer)

    @cached_property
    def shadow_prices(self) -> dict[str, float]:
        """The change in the objective for a unit rise in each requirement's bound. A deterministic policy has none."""
        return self._found.shadow_prices

    @cached_property
    def unvisited(self) -> list[Name]:
        """States that the policy never meets, or under the average criterion, leaves for good.

        Their actions come from dynamic programming, since the LP is silent on them.
        """
        process = self._model.process
        answer = self._answer
        states = self._model.table.states
        if answer.choice is None:
            met = is_used(above(answer.flow, 0.0))
        else:
            met = process.reached(answer.choice)
            if isinstance(process, Average):
                met &= process.lasting(answer.choice).is_recurrent
        never = np.flatnonzero(~met.reshape(-1, len(states)).any(axis=0))
        return [states[i] for i in np.setdiff1d(never, self._model.table.ends).tolist()]

    @cached_property
    def actions(self) -> Frame:
        """The policy's actions, with the share of time or the expected number of decisions that each takes."""
        return frame(self._actions, ["period", "state"] if is_finite(self) else "state")

    @cached_property
    def _actions(self) -> dict[str, Any]:
        """The columns of `actions`, with a row for each pair that the policy takes outside the end states."""
        table = self._model.table
        process = self._model.process
        answer = self._answer
        flow = above(answer.flow, _NO_FLOW) if answer.choice is None else answer.flow
        is_listed = ~np.isin(table.state[flow.indices % len(table.state)], table.ends)
        period, pair = np.divmod(flow.indices[is_listed].astype(np.int64), len(table.state))
        states = [table.states[i] for i in table.state[pair].tolist()]
        unvisited = set(self.unvisited)

        columns: dict[str, Any] = {}
        if is_finite(self):
            columns["period"] = period
        columns |= {"state": states, "action": [table.actions[i] for i in pair.tolist()]}
        if answer.choice is not None:
            columns["probability"] = answer.choice.data[is_listed]
        if isinstance(process, Average):
            columns["time_share"] = flow.data[is_listed] * process.duration[pair]
        else:
            columns["occupancy"] = flow.data[is_listed]
        return columns | {"visited": [state not in unvisited for state in states]}

    def _details(self) -> dict[str, Any]:
        return {"policy": self.policy, "unvisited": self.unvisited, "actions": records(self._actions)}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MDPResult(ControlledResult):
    """`objective` is the reward or cost from the start: per unit time, discounted, or in all."""

    problem: MDP
    objective: float

    @property
    def measures(self) -> dict[str, float]:
        """Each measure, totalled as the objective is."""
        return self._found.measures

    @cached_property
    def endings(self) -> dict[Name, float]:
        """Under criterion total, the chance of ending in each end state. It is empty otherwise."""
        table = self._model.table
        if self.problem.criterion != "total":
            return {}
        visits = self._answer.flow.sum(axis=1)
        return {table.states[end]: float(visits[end]) for end in table.ends}

    def _summary(self) -> Summary:
        what = "reward" if self._model.table.maximize else "cost"
        label = {
            "average": f"Average {what} per unit time",
            "discounted": f"Discounted {what}",
            "finite": f"Total {what}",
            "total": f"Total {what} until the end",
        }
        facts = [(label[self.problem.criterion], figure(self.objective))]
        facts += [(name, figure(total)) for name, total in self.measures.items()]
        if len(self.endings) > 1:
            facts.append(("Ends in", listed((f"{end} ({percent(p)})" for end, p in self.endings.items()), "or", 6)))
        return Summary(decision_of(self), facts + price_facts_of(self))

    def _tables(self) -> list[Table]:
        tables = [Table("actions", "Policy", brief=True)]
        if self._answer.choice is not None and self._model.process.pairs <= _MOST_REPORTED:
            tables += [Table("values", "Each state's value"), Table("disadvantages", "What each action would lose")]
        return tables

    def _details(self) -> dict[str, Any]:
        details = super()._details()
        if self.endings:
            details["endings"] = self.endings
        return details

    def _figures(self) -> dict[str, Any]:
        return {"objective": self.objective, "measures": self.measures, "shadow_prices": self.shadow_prices}


def mdp_result(
    problem: MDP, model: Labelled, answer: Answer, found: Claims, check: Check, concerns: tuple[Concern, ...]
) -> MDPResult:
    """Return the result for an answer that has passed its check. The table's own concerns come before these."""
    return MDPResult(
        problem=problem,
        method=answer.method,
        check=check,
        status=found.status,
        notes=model.notes(answer),
        concerns=(*model.table.concerns, *concerns),
        objective=found.objective,
        _model=model,
        _answer=answer,
        _found=found,
    )


def model_of(result: ControlledResult) -> Labelled:
    """Return the problem, the table and the process behind a result."""
    return result._model


def findings_of(result: ControlledResult) -> Claims:
    """Return the figures that a result reports, with the evidence that its check read."""
    return result._found


def decision_of(result: ControlledResult) -> str:
    """Return the sentence that states the policy, or the first period's rule for a finite horizon."""
    if result.policy is None:
        return "No fixed rule attains the optimum. The note and the table say how to come near it."
    if not is_finite(result):
        return f"Choose {policy_words(result.policy)}."
    return f"In the first period, choose {policy_words(result.policy[0])}."


def price_facts_of(result: ControlledResult) -> list[tuple[str, str]]:
    """Return the summary's lines on the shadow prices and the unvisited states, each as (label, text)."""
    facts = [
        (f"Shadow price of {name}", f"{figure(price)}: the change in the objective if its bound rises by 1")
        for name, price in result.shadow_prices.items()
    ]
    if result.unvisited:
        facts.append(("States with no occupancy", listed(result.unvisited)))
    return facts


def is_finite(result: ControlledResult) -> bool:
    """Say whether the horizon is finite, so that the policy has a rule for each period."""
    return isinstance(result.problem, MDP) and result.problem.horizon is not None
