"""What a back-test has found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import counted, percent
from eolopt.portfolio.backtesting.promises import LEVELS, Promise
from eolopt.portfolio.backtesting.rules import BUFFER_RULE, DECAY_RULE

FORECASTS = {
    "achieved": "eolopt",
    "achieved_by_poisson": "Poisson at the historical mean",
    "achieved_without_installed_base": "eolopt without the installed base",
    "achieved_without_life_cycles": "eolopt without life cycles",
    "achieved_with_decline": "eolopt with the stated decline",
}
"""The forecasts that can be on trial: each one's column in the table `service`, and its row in `costs`."""
_SHOWN = (0.5, 0.8, 0.95)


def _rows(name: str, promises: dict[Any, list[Promise]]) -> list[dict[str, Any]]:
    return [{name: key, **promise} for key, levels in promises.items() for promise in levels]


class Scores(NamedTuple):
    """The data behind the tables of a `Backtest` that have these names."""

    service: list[dict[str, float]]
    costs: dict[str, float]
    splits: dict[int, list[Promise]]
    groups: dict[str, list[Promise]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """How forecasts from the start of a list's history would have done on the rest of it.

    Cost is 1 for a unit bought and `shortage_ratio` for a unit short, over the cost with perfect hindsight.
    `service` and `costs` are for the last `holdout` periods. `splits`, `groups` and `errors` cover other splits too.
    """

    parts: int
    holdout: int
    shortage_ratio: float
    _scores: Scores

    @cached_property
    def service(self) -> Frame:
        """The share of parts that never ran short, by the level promised; beside it, that of a plain Poisson buy."""
        return frame(self._scores.service, "promised")

    @cached_property
    def costs(self) -> Frame:
        """The cost of each rule's orders."""
        return frame(
            {"rule": list(self._scores.costs), "ratio_to_hindsight": list(self._scores.costs.values())}, "rule"
        )

    @cached_property
    def splits(self) -> Frame:
        """Promised against achieved service, by the periods held out and the level asked for."""
        return frame(_rows("holdout", self._scores.splits), ["holdout", "level"])

    @cached_property
    def groups(self) -> Frame:
        """The same over all the splits: for slow and fast, smooth and lumpy, cheap and dear parts, and by family."""
        return frame(_rows("group", self._scores.groups), ["group", "level"])

    @cached_property
    def errors(self) -> Frame:
        """Achieved less promised service in percentage points, by group and by split."""
        splits = {f"{counted(held, 'period')} held out": levels for held, levels in self._scores.splits.items()}
        rows = []
        for name, levels in (self._scores.groups | splits).items():
            # Adding 0.0 turns -0.0 into 0.0.
            points = {each["level"]: round(100 * (each["achieved"] - each["promised"]), 1) + 0.0 for each in levels}
            rows.append({"among": name, "parts": levels[0]["parts"]} | {f"at {x:.0%}": points[x] for x in _SHOWN})
        return frame(rows, "among")

    @property
    def cost_against_buffer_rule(self) -> float:
        """The cost of eolopt's orders, over that of the buffer which proved best."""
        return self._cost_against(BUFFER_RULE)

    @property
    def cost_against_decay_rule(self) -> float:
        """The same against a rule that lets the latest rate go on falling, with the buffer which proved best."""
        return self._cost_against(DECAY_RULE)

    def _cost_against(self, rule: str) -> float:
        costs = self._scores.costs
        return costs["eolopt"] / min(cost for name, cost in costs.items() if name.startswith(rule))

    def _summary(self) -> Summary:
        row = self._scores.service[LEVELS.index(0.95)]
        decision = (
            f"When 95% was promised, {percent(row['achieved'])} of {counted(self.parts, 'part')} never ran short."
        )
        facts = [
            ("Hidden for the test", f"the last {counted(self.holdout, 'period')}"),
            ("A Poisson buy achieved", percent(row["achieved_by_poisson"])),
            ("Cost against the best buffer rule", f"{self.cost_against_buffer_rule:.3f} times"),
            ("Cost against the best decay rule", f"{self.cost_against_decay_rule:.3f} times"),
        ]
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        costs = f"Cost, when a unit short costs {self.shortage_ratio:.4g} times a unit bought"
        return [
            Table("service", "Parts that never ran short", brief=True),
            Table("costs", costs, brief=True),
            Table("errors", "Points of service above (+) or below (-) the promise, over all splits", brief=True),
            Table("groups", "Promised and achieved, by group"),
            Table("splits", "Promised and achieved, by the periods held out"),
        ]

    def _figures(self) -> dict[str, Any]:
        names = ("parts", "holdout", "shortage_ratio", "cost_against_buffer_rule", "cost_against_decay_rule")
        return {name: getattr(self, name) for name in names}

    def _details(self) -> dict[str, Any]:
        promises = {"splits": _rows("holdout", self._scores.splits), "groups": _rows("group", self._scores.groups)}
        return {"service": self._scores.service, "costs": self._scores.costs, **promises}


def backtest_of(scores: Scores, **fields: Any) -> Backtest:
    """Return the result with these scores. `fields` are its public ones."""
    return Backtest(_scores=scores, **fields)
