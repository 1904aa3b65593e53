"""The buy list."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import counted, money, percent
from eolopt.portfolio.problem import Portfolio


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PortfolioResult(Result):
    """Totals cover the planned parts only.

    `gap` is the share of the cost that a better use of the budget could save.
    """

    problem: Portfolio
    gap: float | None
    cleaning: dict[str, int]
    _rows: list[dict[str, Any]]
    _failed: dict[str, str]
    _scenarios: dict[str, dict[str, Any]]

    @cached_property
    def parts(self) -> Frame:
        """Each planned part's order, cost and risk, and any doubt about its forecast."""
        return frame(self._rows, "part")

    @cached_property
    def failed(self) -> Frame:
        """The parts that could not be planned, each with its reason."""
        return frame({"part": list(self._failed), "reason": list(self._failed.values())}, "part")

    @cached_property
    def buy_list(self) -> Frame:
        """`parts` followed by `failed`, so that no part is missing from a single table."""
        failed = [{"part": name, "status": "failed", "flag": reason} for name, reason in self._failed.items()]
        return frame(self._rows + failed, "part").astype({"order_quantity": "Int64"})

    @cached_property
    def largest(self) -> Frame:
        """The parts by spending, largest first."""
        return self.parts.sort_values("purchase_cost", ascending=False, kind="stable").drop(columns="status")

    @cached_property
    def totals(self) -> dict[str, float]:
        def total(name: str) -> Any:
            return sum(row[name] for row in self._rows)

        short = sum(row["expected_demand"] * (1 - row["fill_rate"]) for row in self._rows)
        return {
            name: total(name) for name in ("order_quantity", "purchase_cost", "expected_cost", "expected_demand")
        } | {
            "fill_rate": 1 - short / (total("expected_demand") or 1.0),
            "parts_expected_short": len(self._rows) - total("no_stockout_probability"),
            "planned": len(self._rows),
            "flagged": sum(bool(row["flag"]) for row in self._rows),
            "failed": len(self._failed),
        }

    def _summary(self) -> Summary:
        totals, bought = self.totals, sum(row["order_quantity"] > 0 for row in self._rows)
        decision = (
            f"Buy {counted(int(totals['order_quantity']), 'unit')} of {counted(bought, 'part')}, for "
            f"{money(totals['purchase_cost'])}."
        )
        if self._failed:
            decision += f" {counted(len(self._failed), 'part')} could not be planned."
        facts = [
            ("Expected cost", money(totals["expected_cost"])),
            ("Fill rate", percent(totals["fill_rate"])),
            ("Parts expected to run short", f"{totals['parts_expected_short']:,.1f} of {len(self._rows):,}"),
            ("Flagged for little history", counted(int(totals["flagged"]), "part")),
        ]
        if self.problem.budget is not None and self.gap is not None:
            proof = (
                f"a better split could save up to {percent(self.gap)}"
                if self.status == "feasible"
                else "the best split of these costs"
            )
            facts.append(("Budget", f"{money(self.problem.budget)}; {proof}"))
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        failed = [Table("failed", "Not planned", brief=True)] * bool(self._failed)
        return [Table("buy_list", "Buy list"), Table("largest", "Parts by spending", brief=True), *failed]

    def _figures(self) -> dict[str, Any]:
        return {"totals": self.totals, "gap": self.gap}

    def _details(self) -> dict[str, Any]:
        failed = [{"part": name, "reason": reason} for name, reason in self._failed.items()]
        return {"cleaning": self.cleaning, "parts": self._rows, "failed": failed}
