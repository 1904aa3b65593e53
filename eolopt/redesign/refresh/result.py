"""The years of the refreshes, and each part's fate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eolopt.core.check import Check
from eolopt.core.concerns import Concern
from eolopt.core.result import Frame, Result, Summary, Table, frame
from eolopt.core.words import counted, listed, money, percent
from eolopt.redesign.refresh.findings import PartRow, RefreshRow, RefreshSchedule
from eolopt.redesign.refresh.problem import RefreshPlan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RefreshResult(Result):
    """The best plan of refreshes that was found. A better one could save at most the share `gap` of its cost."""

    problem: RefreshPlan
    total_cost: float
    gap: float
    redesign_years: dict[str, int | None]
    _parts: list[PartRow]
    _refreshes: list[RefreshRow]

    @cached_property
    def parts(self) -> Frame:
        """Each part's year, its last-time buy and its discounted cost."""
        return frame(self._parts, "part").astype({"redesign_year": "Int64"})

    @cached_property
    def refreshes(self) -> Frame:
        """The years with a refresh, and what is spent in each, undiscounted."""
        return frame(self._refreshes, "year")

    def _summary(self) -> Summary:
        years = [row["year"] for row in self._refreshes]
        redesigned = sum(year is not None for year in self.redesign_years.values())
        decision = "Redesign nothing, and buy each part out when it is discontinued."
        if years:
            when = f"{'years' if len(years) > 1 else 'year'} {listed(years)}"
            decision = f"Refresh in {when}, redesigning {redesigned:,} of {counted(len(self._parts), 'part')}."
        facts = [("Total cost", money(self.total_cost))]
        if self.status != "optimal":
            facts.append(("Not proven best", f"a plan up to {percent(self.gap)} cheaper may exist"))
        return Summary(decision, facts)

    def _tables(self) -> list[Table]:
        tables = [Table("parts", "Parts", brief=True)]
        if self._refreshes:
            tables.append(Table("refreshes", "Refreshes", brief=True))
        return tables

    def _figures(self) -> dict[str, Any]:
        return {"total_cost": self.total_cost, "gap": self.gap}

    def _details(self) -> dict[str, Any]:
        return {"redesign_years": self.redesign_years, "parts": self._parts, "refreshes": self._refreshes}


def refresh_result(
    plan: RefreshPlan, found: RefreshSchedule, check: Check, concerns: tuple[Concern, ...]
) -> RefreshResult:
    """Return the result for a schedule that has passed its check."""
    return RefreshResult(
        problem=plan,
        method="milp",
        check=check,
        status="optimal" if found.proven else "feasible",
        concerns=concerns,
        total_cost=found.total_cost,
        gap=found.gap,
        redesign_years=found.redesign_years,
        _parts=found.parts,
        _refreshes=found.refreshes,
    )
