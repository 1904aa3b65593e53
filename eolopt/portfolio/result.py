"""The buy list."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from eolopt.core import progress
from eolopt.core.check import Check
from eolopt.core.errors import ScenarioError
from eolopt.core.kind import Method
from eolopt.core.order_form import OrderForm
from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import counted, listed, money, percent, quoted, suggestion
from eolopt.files.tables.cells import name_of
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.reasons import Imposed
from eolopt.last_time_buy.result import LastTimeBuyResult
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.listing import Listing
from eolopt.portfolio.order_form import order_form
from eolopt.portfolio.planning import Scenario
from eolopt.portfolio.problem import Portfolio
from eolopt.portfolio.rows import NOTABLE_WAIT, Row

_BY_SPENDING = ["order_quantity", "expected_cost", "fill_rate", "no_stockout_probability", "purchase_cost"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PortfolioResult(Result):
    """Totals cover the planned parts only.

    `gap` is the share of the cost that a better use of the budget could save.
    """

    problem: Portfolio
    gap: float | None
    cleaning: dict[str, int]
    _rows: list[Row]
    _failed: dict[str, str]
    _scenarios: dict[str, Scenario]
    _listing: Listing
    _asked: Method
    _without_budget: dict[str, int]

    @property
    def currency(self) -> str | None:
        return self._listing.currency

    def part(self, name: str | int) -> LastTimeBuyResult:
        """One part's full result, with the order and the figures of its line in the list.

        A list does not keep its parts' repair policies, which are large, so the part is solved again.
        """
        name = name_of(name)
        if name in self._failed:
            raise ScenarioError(f"Part {name} could not be planned: {self._failed[name]}")
        if name not in self._scenarios:
            raise ScenarioError(f"The list has no part {quoted(name)}. {suggestion(name, self._listing.own)}")
        with progress.shown():
            part = LastTimeBuy(**self._scenarios[name]).replace(name=name)
            alone = self._without_budget.get(name)
            result = solve(part, self._asked, IN_A_LIST, None if alone is None else Imposed("budget", alone))
        flag = next(row["flag"] for row in self._rows if row["part"] == name)
        doubts = [f"Check this forecast, which rests on {flag}."] if flag else []
        return replace(result, warnings=(*self._listing.warnings, *result.warnings, *doubts))

    @cached_property
    def parts(self) -> Frame:
        """Each planned part's order, cost and risk, the reasons for it, and any doubt."""
        return frame(self._rows, "part")

    @cached_property
    def failed(self) -> Frame:
        """The parts that could not be planned, each with its reason."""
        return frame({"part": list(self._failed), "reason": list(self._failed.values())}, "part")

    @cached_property
    def buy_list(self) -> Frame:
        """`parts` followed by `failed`, so that no part is missing from a single table."""
        failed = [{"part": name, "status": "failed", "flag": reason} for name, reason in self._failed.items()]
        return frame([*self._rows, *failed], "part").astype({"order_quantity": "Int64"})

    @cached_property
    def largest(self) -> Frame:
        """The parts by spending, largest first."""
        shown = [*_BY_SPENDING, "expected_demand", "flag", *({"redesign_probability"} & set(self.parts)), "set_by"]
        return self.parts.sort_values("purchase_cost", ascending=False, kind="stable")[shown]

    @cached_property
    def totals(self) -> dict[str, float]:
        rows = self._rows
        demand = sum(row["expected_demand"] for row in rows)
        short = sum(row["expected_demand"] * (1 - row["fill_rate"]) for row in rows)
        return {
            "order_quantity": sum(row["order_quantity"] for row in rows),
            "purchase_cost": sum(row["purchase_cost"] for row in rows),
            "expected_cost": sum(row["expected_cost"] for row in rows),
            "expected_demand": demand,
            "fill_rate": 1 - short / (demand or 1.0),
            "parts_expected_short": len(rows) - sum(row["no_stockout_probability"] for row in rows),
            "leftover": sum(row["leftover"] for row in rows),
            "write_off": sum(row["write_off"] for row in rows),
            "planned": len(self._rows),
            "flagged": sum(bool(row["flag"]) for row in self._rows),
            "failed": len(self._failed),
        }

    def _summary(self) -> Summary:
        totals, bought = self.totals, sum(row["order_quantity"] > 0 for row in self._rows)
        decision = (
            f"Buy {counted(int(totals['order_quantity']), 'unit')} of {counted(bought, 'part')}, for "
            f"{money(totals['purchase_cost'], self.currency)}."
        )
        if self._failed:
            decision += f" {counted(len(self._failed), 'part')} could not be planned."
        facts = [
            ("Expected cost", money(totals["expected_cost"], self.currency)),
            ("Fill rate", percent(totals["fill_rate"])),
            ("Parts expected to run short", f"{totals['parts_expected_short']:,.1f} of {len(self._rows):,}"),
            (
                "Expected leftover",
                f"{totals['leftover']:,.0f} units, a write-off of {money(totals['write_off'], self.currency)}",
            ),
            ("Flagged for little history", counted(int(totals["flagged"]), "part")),
        ]
        if waiting := [row["part"] for row in self._rows if row["waiting_probability"] >= NOTABLE_WAIT]:
            facts.append(("May run out before delivery", listed(waiting, most=6)))
        if self.problem.budget is not None and self.gap is not None:
            proof = (
                f"a better split could save up to {percent(self.gap)}"
                if self.status == "feasible"
                else "the best split of these costs"
            )
            facts.append(("Budget", f"{money(self.problem.budget, self.currency)}; {proof}"))
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        tables = [Table("buy_list", "Buy list"), Table("largest", "Parts by spending", brief=True)]
        if self._failed:
            tables.append(Table("failed", "Not planned", brief=True))
        return tables

    def _order_form(self) -> OrderForm:
        return order_form(self._rows, self._failed, self._listing)

    def _figures(self) -> dict[str, Any]:
        return {"totals": self.totals, "gap": self.gap}

    def _details(self) -> dict[str, Any]:
        failed = [{"part": name, "reason": reason} for name, reason in self._failed.items()]
        lines = {"currency": self.currency, "cleaning": self.cleaning, "parts": self._rows, "failed": failed}
        return lines | {"superseded": self._listing.superseded, "scenarios": self._scenarios}


def result_of(
    portfolio: Portfolio,
    listing: Listing,
    *,
    rows: list[Row],
    failed: dict[str, str],
    scenarios: dict[str, Scenario],
    method: str,
    status: str,
    gap: float | None,
    notes: list[str],
    warnings: list[str],
    asked: Method,
    without_budget: dict[str, int],
    check: Check,
) -> PortfolioResult:
    return PortfolioResult(
        problem=portfolio,
        method=method,
        check=check,
        status=status,
        read=listing.read,
        notes=tuple(notes),
        warnings=tuple(warnings),
        gap=gap,
        cleaning=listing.history.cleaning._asdict(),
        _rows=rows,
        _failed={name: failed[name] for name in listing.own if name in failed},
        _scenarios={row["part"]: scenarios[row["part"]] for row in rows},
        _listing=listing,
        _asked=asked,
        _without_budget=without_budget,
    )


def planned_parts(result: PortfolioResult) -> list[tuple[Row, Scenario]]:
    """Each planned part's line, and the scenario that gives it."""
    return [(row, result._scenarios[row["part"]]) for row in result._rows]


def listing_behind(result: PortfolioResult) -> Listing:
    """The tables as they were read: the history, and each part's keys before any budget."""
    return result._listing
