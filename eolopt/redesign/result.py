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
from eolopt.redesign.findings import (
    BUY,
    BUY_OUT,
    EMPTY,
    GONE,
    NOTICE,
    ON_SALE,
    WAIT,
    Action,
    Contingent,
    Rule,
    State,
    Step,
    Timing,
)
from eolopt.redesign.outlook import Outlook
from eolopt.redesign.ownership import COMPONENTS, OUTAGE
from eolopt.redesign.problem import Redesign


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Costed(Result):
    """Costs are discounted to the start of `from_year`."""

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
        return frame(self._yearly, ["strategy", "year"])

    @property
    def _years(self) -> range:
        return range(self.problem.from_year, self.problem.remaining_life + 1)

    @cached_property
    def _yearly(self) -> list[dict[str, Any]]:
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
        return {name: getattr(self, name) for name in names} | {"yearly_costs": self._yearly}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RedesignResult(_Costed):
    """For a part that is discontinued now. The year and technology are None for never."""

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

    def _summary(self) -> Summary:
        buy = f"Buy {counted(self.last_time_buy_quantity, 'unit')}"
        if self.redesign_year is None:
            decision = f"{buy} for the whole remaining life, and never redesign."
        elif bridge := self.redesign_year - self.problem.from_year:
            then = f"redesign with {self.technology} in year {self.redesign_year}"
            decision = f"{buy} to last {counted(bridge, 'year')}, then {then}."
        else:
            decision = f"Redesign with {self.technology} now, in year {self.redesign_year}."
        holding = [name for name, holds in self.redesign_now_test.items() if holds]
        life = self.break_even_life
        return Summary(
            decision,
            [
                ("Total cost", money(self.total_cost)),
                ("Saving over buying out", money((self.strategy_costs["last_time_buy"] or 0.0) - self.total_cost)),
                (
                    "Redesigning now beats buying out",
                    f"from a remaining life of {counted(life, 'year')}"
                    if life
                    else "at no remaining life up to 100 years",
                ),
                ("Proposition 2's redesign-now test", f"holds for {listed(holding)}" if holding else "does not hold"),
            ],
        )

    def _tables(self) -> list[Table]:
        strategies, yearly = self._cost_tables()
        return [Table("timing", "Total cost by redesign year", brief=True), strategies, yearly]

    def _figures(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("redesign_year", "technology", "total_cost", "last_time_buy_quantity")
        }

    def _details(self) -> dict[str, Any]:
        return {"cost_by_year": self.cost_by_year, **super()._details()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ObsolescenceResult(_Costed):
    """For a part whose time on the market is uncertain. The year and technology apply while it stays on sale."""

    expected_cost: float
    redesign_year: int | None
    technology: str | None
    cost_components: dict[str, float]
    marginal_benefit_year: int | None
    marginal_benefit_cost: float | None
    """The true expected cost of that rule."""
    index_rule: Rule
    """`redesign_year`, `technology`, and the rule's true `expected_cost`."""
    two_armed: dict[str, Rule]
    """The index rule with one technology at a time."""
    _steps: list[Step]
    _indices: dict[str, range | Floats]

    @cached_property
    def policy(self) -> dict[str, dict[str, float]]:
        """{state: {action: probability}}, in words."""
        return {f"year {row['year']}, {row['design']}, {row['situation']}": {row["action"]: 1.0} for row in self._plan}

    @cached_property
    def plan(self) -> Frame:
        """The action in every situation that can arise."""
        return frame(self._plan, "year")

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
        table = frame([{"rule": name, **rule} for name, rule in rules.items()], "rule").astype(
            {"redesign_year": "Int64"}
        )
        return table.assign(excess_cost=(table["expected_cost"] - self.expected_cost).clip(lower=0))

    def _words(self, state: State, action: Action) -> str:
        if action.kind == BUY_OUT:
            design = self._outlook.technologies.get(state.technology or "", self.problem.part)
            units = int(self._outlook.costs.units(design, int(action.detail)))
            return f"buy {counted(units, 'unit')} for {counted(int(action.detail), 'year')}"
        return {BUY: "buy for the year", WAIT: "go without parts"}.get(action.kind, f"redesign with {action.detail}")

    @cached_property
    def _plan(self) -> list[dict[str, Any]]:
        offset = self._outlook.offset

        def design(state: State) -> str:
            if state.situation in (GONE, EMPTY):
                return "any design"
            return f"{state.technology} from year {state.adopted + offset}" if state.technology else "existing part"

        return [
            {
                "year": state.year + offset,
                "design": design(state),
                "situation": state.situation,
                "action": self._words(state, action),
                "probability": chance,
            }
            for state, action, chance in self._steps
        ]

    def _decision(self) -> str:
        offset = self._outlook.offset
        parts = []
        path = [step for step in self._steps if step.state.situation == ON_SALE and step.state.technology is None]
        if yearly := [step.state.year for step in path if step.action.kind == BUY]:
            until = "to the end" if yearly[-1] == self._outlook.years else f"until year {yearly[-1] + offset}"
            parts.append(f"buy yearly {until}")
        buys_out = bool(path) and path[-1].action.kind == BUY_OUT
        if path and path[-1].action.kind != BUY:
            state, action, _ = path[-1]
            parts.append(f"{self._words(state, action)} in year {state.year + offset}")
            if buys_out:
                dry = state.year + int(action.detail) + offset
                if dry < (self.redesign_year or self.problem.remaining_life + 1):
                    parts.append(f"go without parts from year {dry}")
                if self.redesign_year is not None:
                    parts.append(f"redesign with {self.technology} in year {self.redesign_year}")
        sentences = [", then ".join(parts)] if parts else []
        for situation, when in ((NOTICE, "on a notice"), (EMPTY, "with no stock")):
            own = [step for step in self._steps if step.state.situation == situation and step.state.technology is None]
            if own and (situation == NOTICE or not buys_out):
                state, action, _ = max(own, key=lambda step: step.chance)
                sentences.append(f"{when} in year {state.year + offset}, {self._words(state, action)}")
        text = "; ".join(sentences) or "the part is gone, and no decision is left"
        return f"{text[0].upper()}{text[1:]}. The table of the plan says what to do in every other case."

    def _summary(self) -> Summary:
        facts = [("Expected cost", money(self.expected_cost))]
        facts += [(f"  {name}", money(cost)) for name, cost in self.cost_components.items() if cost]
        outages = sum(chance for _, action, chance in self._steps if action.kind == WAIT)
        return Summary(self._decision(), [*facts, ("Expected years without parts", f"{outages:.3g}")])

    def _tables(self) -> list[Table]:
        rules = Table("rules", "The optimum and the paper's heuristics", brief=True)
        return [
            Table("plan", "Plan", brief=True),
            rules,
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
        own = {
            "cost_components": self.cost_components,
            "policy": self.policy,
            "plan": self._plan,
            "two_armed": self.two_armed,
        }
        return own | {"indices": records(self._indices)} | super()._details()


def redesign_result(outlook: Outlook, found: Timing, check: Check) -> RedesignResult:
    year = found.redesign_year and found.redesign_year - outlook.offset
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
    outlook: Outlook, found: Contingent, indices: dict[str, Floats], method: str, check: Check, notes: tuple[str, ...]
) -> ObsolescenceResult:
    """`indices` has each arm's index by year."""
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
    return result._steps
