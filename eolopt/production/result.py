"""The best production and maintenance policy, and what explains it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eolopt.core.check import Check
from eolopt.core.result import Frame, Summary, Table, frame
from eolopt.core.words import figure, listed, percent
from eolopt.engine.answer import Answer
from eolopt.mdp.findings import Claims
from eolopt.mdp.labelled import policy_words
from eolopt.mdp.labels import Name
from eolopt.mdp.result import ControlledResult, decision_of, findings_of, price_facts_of
from eolopt.production.findings import PolicyComparison
from eolopt.production.machine import CriticalRatio, Machine
from eolopt.production.problem import Production
from eolopt.production.structure import conditions, ratio_trends, shape

# What each proposition claims of a critical ratio, as the state worsens.
_CLAIMED_TRENDS = {
    "alpha": {"11a": "increasing", "11b": "decreasing"},
    "lambda": {"13a": "increasing", "13b": "decreasing"},
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ProductionResult(ControlledResult):
    """The best policy for a machine. Rates are per unit time, in the long run from the start."""

    problem: Production
    reward_rate: float
    _model: Machine
    _comparison: PolicyComparison | None

    @property
    def throughput(self) -> dict[str, float]:
        """The good units of each product per unit time."""
        return findings_of(self).measures

    @cached_property
    def deterministic(self) -> dict[str, Any] | None:
        """With requirements, the best policy that draws no lots, and its `gap` below the randomized optimum.

        Its `status` is optimal, feasible (not proven best), infeasible, or unknown (none found in a quick search).
        """
        if self._comparison is None:
            return None
        best = self._comparison.deterministic
        ceiling = self._comparison.randomized.objective
        if best is None or best.choice is None:
            status = "infeasible" if self._comparison.is_search_complete else "unknown"
            return {"status": status, "randomized_reward_rate": ceiling}
        return {
            "status": best.status,
            "reward_rate": best.objective,
            "randomized_reward_rate": ceiling,
            "gap": max(ceiling - best.objective, 0.0),
            "throughput": best.measures,
            "policy": self._model.table.policy(best.choice),
        }

    @cached_property
    def critical_ratios(self) -> dict[Name, dict[str, float]]:
        """The ratios as {state: {gamma, alpha, lambda}}, against the optimum with no requirements."""
        ratios: dict[Name, dict[str, float]] = {state: {} for state in self._model.table.states}
        for row in self._ratios:
            if row["ratio"] is not None:
                ratios[row["state"]][row["name"]] = row["ratio"]
        return ratios

    @cached_property
    def break_even(self) -> Frame:
        """The critical ratios, with what each means."""
        rows = [{key: value for key, value in row.items() if key != "break_even"} for row in self._ratios]
        return frame(rows, "state")

    @cached_property
    def structure(self) -> dict[str, Any]:
        """Whether the optimum with no requirements is monotone, its thresholds, and the paper's conditions.

        `ratio_trends` says how alpha and lambda really move, which is what Propositions 11 and 13 speak of.
        """
        return shape(self._model) | {"conditions": conditions(self._model), "ratio_trends": ratio_trends(self._ratios)}

    @cached_property
    def _ratios(self) -> list[CriticalRatio]:
        return self._model.critical_ratios()

    def _comparison_fact(self, best: dict[str, Any]) -> tuple[str, str]:
        """Return the summary's line on the other kind of policy. `best` is `deterministic`."""
        label = "Without drawing lots"
        if best["status"] == "infeasible":
            return label, "no policy meets the requirements"
        if best["status"] == "unknown":
            return label, "none found in a quick search; for a full search, set policy: deterministic"

        ceiling = best["randomized_reward_rate"]
        gap = figure(round(best["gap"], 9))
        if ceiling:
            gap += f" ({percent(best['gap'] / abs(ceiling))})"
        if self.problem.policy == "deterministic":
            return "Drawing lots would earn", f"{figure(ceiling)}, which is {gap} more"
        proof = "" if best["status"] == "optimal" else ", not proven best"
        return label, f"{figure(best['reward_rate'])}, which is {gap} less{proof}: {policy_words(best['policy'])}"

    def _shape_words(self) -> str:
        words = "monotone" if self.structure["monotone"] else "not monotone"
        if self.structure["maintain_from"] is not None:
            words += f"; maintains from state {self.structure['maintain_from']} on"
        return words

    def _condition_words(self) -> str:
        met = [name.removeprefix("proposition_") for name, holds in self.structure["conditions"].items() if holds]
        if not met:
            return "none of Propositions 10 to 14"
        if "10" in met:
            met[met.index("10")] = "10 (which do not ensure a threshold)"
        return f"those of Proposition {listed(met)}"

    def _trend_words(self) -> list[str]:
        phrases = []
        for name, trend in self.structure["ratio_trends"].items():
            if trend is None:
                continue
            phrase = f"{name} is {trend}"
            for proposition, claimed in _CLAIMED_TRENDS[name].items():
                if self.structure["conditions"][f"proposition_{proposition}"] and trend not in (claimed, "constant"):
                    phrase += f", despite Proposition {proposition}"
            phrases.append(phrase)
        return phrases

    def _summary(self) -> Summary:
        facts = [("Profit per unit time", figure(self.reward_rate))]
        facts += [(f"Throughput of {name}", figure(rate)) for name, rate in self.throughput.items()]
        facts += price_facts_of(self)
        if self.deterministic:
            facts.append(self._comparison_fact(self.deterministic))
            facts.append(("Optimum with no requirements", self._shape_words()))
        else:
            facts.append(("Shape", self._shape_words()))
        facts.append(("Paper's conditions met", self._condition_words()))
        if trends := self._trend_words():
            facts.append(("As the state worsens", "; ".join(trends)))
        return Summary(decision_of(self), facts)

    def _tables(self) -> list[Table]:
        tables = [Table("actions", "Policy", brief=True)]
        if self._ratios:
            tables.append(Table("break_even", "Critical ratios", brief=True))
        return tables

    def _figures(self) -> dict[str, Any]:
        return {"reward_rate": self.reward_rate, "throughput": self.throughput, "shadow_prices": self.shadow_prices}

    def _details(self) -> dict[str, Any]:
        return super()._details() | {
            "deterministic": self.deterministic,
            "critical_ratios": self.critical_ratios,
            "break_even": self._ratios,
            "structure": self.structure,
        }


def production_result(
    machine: Machine,
    answer: Answer,
    found: Claims,
    comparison: PolicyComparison | None,
    check: Check,
    notes: tuple[str, ...],
) -> ProductionResult:
    """Return the result for an answer that has passed its check."""
    return ProductionResult(
        problem=machine.problem,
        method=answer.method,
        check=check,
        status=found.status,
        notes=notes,
        reward_rate=found.objective,
        _model=machine,
        _answer=answer,
        _found=found,
        _comparison=comparison,
    )
