"""When to redesign, and what each way of living with obsolescence costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.check import Check
from eolopt.core.result import Frame, Result, Summary, Table, frame, records
from eolopt.core.words import counted, listed, money
from eolopt.redesign.findings import WAIT, ContingentPlan, RedesignTiming, Rule, Step
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.ownership import COMPONENTS, OUTAGE
from eolopt.redesign.plan_words import action_words, decision_words, design_words
from eolopt.redesign.problem import Redesign


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _StrategiesResult(Result):
    """The comparison of strategies that both results have. Costs are discounted to the start of `from_year`."""

    problem: Redesign
    _outlook: Outlook
    _strategies: dict[str, Floats | None]

    @cached_property
    def strategy_costs(self) -> dict[str, float | None]:
        """The total cost of ownership of each strategy; None where no technology is available for it."""
        return {name: None if table is None else float(table.sum()) for name, table in self._strategies.items()}

    @cached_property
    def break_even_life(self) -> int | None:
        """The shortest remaining life, up to 100, at which redesigning now costs no more than buying out."""
        return self._outlook.break_even_life()

    @cached_property
    def redesign_now_test(self) -> dict[str, bool]:
        """By technology, whether Proposition 2 shows that redesigning now beats buying out."""
        return self._outlook.redesign_now_test()

    @property
    def buy_out_quantity(self) -> int:
        """The last-time buy that covers the whole remaining life."""
        return int(self._outlook.costs.units(self.problem.part, self._outlook.years))

    @cached_property
    def strategies(self) -> Frame:
        """Each strategy's cost by component."""
        return self.yearly_costs.groupby("strategy", sort=False).sum()

    @cached_property
    def yearly_costs(self) -> Frame:
        """Each strategy's cost by year and component."""
        return frame(self._yearly_rows, ["strategy", "year"])

    @property
    def _years(self) -> range:
        return range(self.problem.from_year, self.problem.remaining_life + 1)

    @cached_property
    def _yearly_rows(self) -> list[dict[str, Any]]:
        return [
            {"strategy": name, "year": year, **dict(zip(COMPONENTS[:OUTAGE], row, strict=False)), "total": row.sum()}
            for name, table in self._strategies.items()
            if table is not None
            for year, row in zip(self._years, table, strict=True)
        ]

    def _cost_tables(self) -> list[Table]:
        return [
            Table("strategies", "Cost of ownership", brief=True),
            Table("yearly_costs", "Cost of ownership by year"),
        ]

    def _details(self) -> dict[str, Any]:
        names = ("strategy_costs", "break_even_life", "redesign_now_test", "buy_out_quantity")
        return {name: getattr(self, name) for name in names} | {"yearly_costs": self._yearly_rows}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RedesignResult(_StrategiesResult):
    """The best redesign for a part that is discontinued now. The year and technology are None for never."""

    redesign_year: int | None
    technology: str | None
    total_cost: float
    last_time_buy_quantity: int
    cost_by_year: dict[str, list[float | None]]
    """By technology, the total cost of redesigning in each year; None before it is available."""

    @cached_property
    def timing(self) -> Frame:
        """`cost_by_year` as a table."""
        columns = {f"cost with {name}": np.array(costs, float) for name, costs in self.cost_by_year.items()}
        return frame({"year": self._years, **columns, "cost of never": self.strategy_costs["last_time_buy"]}, "year")

    def _decision(self) -> str:
        buy = f"Buy {counted(self.last_time_buy_quantity, 'unit')}"
        if self.redesign_year is None:
            return f"{buy} for the whole remaining life, and never redesign."
        bridged_years = self.redesign_year - self.problem.from_year
        if not bridged_years:
            return f"Redesign with {self.technology} now, in year {self.redesign_year}."
        redesign = f"redesign with {self.technology} in year {self.redesign_year}"
        return f"{buy} to last {counted(bridged_years, 'year')}, then {redesign}."

    def _summary(self) -> Summary:
        break_even = "at no remaining life up to 100 years"
        if self.break_even_life:
            break_even = f"from a remaining life of {counted(self.break_even_life, 'year')}"
        passing = [name for name, holds in self.redesign_now_test.items() if holds]
        facts = [
            ("Total cost", money(self.total_cost)),
            ("Saving over buying out", money((self.strategy_costs["last_time_buy"] or 0.0) - self.total_cost)),
            ("Redesigning now beats buying out", break_even),
            ("Proposition 2's redesign-now test", f"holds for {listed(passing)}" if passing else "does not hold"),
        ]
        return Summary(self._decision(), facts)

    def _tables(self) -> list[Table]:
        strategies, yearly = self._cost_tables()
        return [Table("timing", "Total cost by redesign year", brief=True), strategies, yearly]

    def _figures(self) -> dict[str, Any]:
        names = ("redesign_year", "technology", "total_cost", "last_time_buy_quantity")
        return {name: getattr(self, name) for name in names}

    def _details(self) -> dict[str, Any]:
        return {"cost_by_year": self.cost_by_year, **super()._details()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ObsolescenceResult(_StrategiesResult):
    """The best plan for a part whose time on the market is uncertain.

    The year and the technology are those of its first redesign, if the part stays on sale for as long as it is bought.
    """

    expected_cost: float
    redesign_year: int | None
    technology: str | None
    cost_components: dict[str, float]
    marginal_benefit_year: int | None
    marginal_benefit_cost: float | None
    """The true expected cost of redesigning in `marginal_benefit_year`."""
    index_rule: Rule
    """The index rule's `redesign_year` and `technology`, and its true `expected_cost`."""
    two_armed: dict[str, Rule]
    """The index rule with one technology at a time."""
    _steps: list[Step]
    _indices: dict[str, range | Floats]

    @cached_property
    def policy(self) -> dict[str, dict[str, float]]:
        """The plan as {state: {action: probability}}, with the states and the actions in words."""
        rows = self._plan_rows
        return {f"year {row['year']}, {row['design']}, {row['situation']}": {row["action"]: 1.0} for row in rows}

    @cached_property
    def plan(self) -> Frame:
        """The action in every situation that can arise."""
        return frame(self._plan_rows, "year")

    @cached_property
    def indices(self) -> Frame:
        """Each arm's index by year. An arm is blank until it is acquired; a two-armed table is two of the columns."""
        return frame(self._indices, "year")

    @cached_property
    def rules(self) -> Frame:
        """The optimum beside the paper's heuristics, each with its true expected cost."""
        rules: dict[str, Mapping[str, object]] = {
            "optimal": {
                "redesign_year": self.redesign_year,
                "technology": self.technology,
                "expected_cost": self.expected_cost,
            }
        }
        if self.marginal_benefit_year is not None:
            rules["marginal benefit"] = {
                "redesign_year": self.marginal_benefit_year,
                "expected_cost": self.marginal_benefit_cost,
            }
        rules["index"] = self.index_rule
        if len(self.two_armed) > 1:
            rules |= {f"index, with {name} alone": rule for name, rule in self.two_armed.items()}
        rows = [{"rule": name, **rule} for name, rule in rules.items()]
        table = frame(rows, "rule").astype({"redesign_year": "Int64"})
        return table.assign(excess_cost=(table["expected_cost"] - self.expected_cost).clip(lower=0))

    @cached_property
    def _plan_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "year": step.state.year + self._outlook.offset,
                "design": design_words(self._outlook, step.state),
                "situation": step.state.situation,
                "action": action_words(self._outlook, step),
                "probability": step.chance,
            }
            for step in self._steps
        ]

    def _summary(self) -> Summary:
        facts = [("Expected cost", money(self.expected_cost))]
        facts += [(f"  {name}", money(cost)) for name, cost in self.cost_components.items() if cost]
        outages = sum(chance for _, action, chance in self._steps if action.kind == WAIT)
        facts.append(("Expected years without parts", f"{outages:.3g}"))
        return Summary(decision_words(self._outlook, self._steps, self.redesign_year, self.technology), facts)

    def _tables(self) -> list[Table]:
        return [
            Table("plan", "Plan", brief=True),
            Table("rules", "The optimum and the paper's heuristics", brief=True),
            Table("indices", "Bandit indices", brief=True),
            *self._cost_tables(),
        ]

    def _figures(self) -> dict[str, Any]:
        names = (
            "expected_cost",
            "redesign_year",
            "technology",
            "marginal_benefit_year",
            "marginal_benefit_cost",
            "index_rule",
        )
        return {name: getattr(self, name) for name in names}

    def _details(self) -> dict[str, Any]:
        return {
            "cost_components": self.cost_components,
            "policy": self.policy,
            "plan": self._plan_rows,
            "two_armed": self.two_armed,
            "indices": records(self._indices),
            **super()._details(),
        }


def redesign_result(outlook: Outlook, found: RedesignTiming, check: Check) -> RedesignResult:
    """Return the result for a part that is discontinued now, with the chosen plan among its strategies."""
    year = None if found.redesign_year is None else found.redesign_year - outlook.offset
    chosen = outlook.costs.plan(outlook.problem.part, outlook.technologies.get(found.technology or ""), year)
    return RedesignResult(
        problem=outlook.problem,
        method="milp",
        check=check,
        **vars(found),
        _outlook=outlook,
        _strategies=outlook.strategies() | {"best_plan": chosen},
    )


def obsolescence_result(
    outlook: Outlook,
    found: ContingentPlan,
    indices: dict[str, Floats],
    method: str,
    check: Check,
    notes: tuple[str, ...],
) -> ObsolescenceResult:
    """Return the result for uncertain obsolescence. `indices` has each arm's index by year."""
    problem = outlook.problem
    return ObsolescenceResult(
        problem=problem,
        method=method,
        check=check,
        notes=notes,
        **{name: figure for name, figure in vars(found).items() if name != "steps"},
        _outlook=outlook,
        _strategies=outlook.strategies(),
        _steps=found.steps,
        _indices={"year": range(problem.from_year, problem.remaining_life + 1), **indices},
    )


def steps_of(result: ObsolescenceResult) -> list[Step]:
    """Return every state that a result's plan can meet, with its action and its chance."""
    return result._steps
