"""The buy list."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from eolopt.core import progress
from eolopt.core.check import Check
from eolopt.core.concerns import Concern
from eolopt.core.errors import ScenarioError, SolverError
from eolopt.core.order_form import OrderForm
from eolopt.core.result import Frame, Result, Summary, Table, frame, plain
from eolopt.core.words import counted, figure, listed, money, percent, quoted, suggestion
from eolopt.demand import open_end, saved
from eolopt.files.tables.cells import name_of
from eolopt.last_time_buy.explain.warnings import TRAPS
from eolopt.last_time_buy.inputs.problem import LastTimeBuy
from eolopt.last_time_buy.result import LastTimeBuyResult, from_a_list
from eolopt.last_time_buy.routes.route import IN_A_LIST
from eolopt.last_time_buy.solve import solve
from eolopt.portfolio.explain.order_form import order_form
from eolopt.portfolio.explain.rows import NOTABLE_WAIT, Row, buy_list_of, rows_of
from eolopt.portfolio.forecast.fit import Fit
from eolopt.portfolio.plan.huge_orders import Doubts
from eolopt.portfolio.plan.lines import PRECISION, Lines
from eolopt.portfolio.plan.plans import Plans
from eolopt.portfolio.prepare.listing import Listing
from eolopt.portfolio.problem import Portfolio

_BY_SPENDING = ["order_quantity", "expected_cost", "fill_rate", "no_stockout_probability", "purchase_cost"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PortfolioResult(Result):
    """The buy list of a portfolio. Its totals cover the planned parts only.

    `gap` is the share of the cost that a better way to keep the list's budget and requirements could save. It
    includes the gaps of approximate parts, and is an estimate if the status is `approximate`.
    """

    problem: Portfolio
    gap: float | None
    cleaning: dict[str, int]
    _plans: Plans
    _doubts: Doubts
    _failed: dict[str, str]
    _fit: Fit | None

    @property
    def currency(self) -> str | None:
        return self._listing.currency

    @property
    def _listing(self) -> Listing:
        return self._plans.demands.listing

    @cached_property
    def _lines(self) -> Lines:
        return buy_list_of(self._plans, self._doubts, self._fit)

    def part(self, name: str | int) -> LastTimeBuyResult:
        """Give one part's full result, with the order and the figures of its line in the list.

        A list does not keep its parts' repair policies, which are large, so the part is solved again.

        Args:
            name: The part's name or number, as in the list.

        Returns:
            A `LastTimeBuyResult`, as if for a single buy.

        >>> import pandas
        >>> import eolopt
        >>> history = pandas.DataFrame({
        ...     "part": ["fan", "relay"], "2025-01": [3, 0], "2025-02": [5, 1], "2025-03": [2, 0], "2025-04": [4, 2]})
        >>> portfolio = eolopt.Portfolio(
        ...     history=history, defaults={"horizon": 12, "costs": {"purchase": 10, "shortage": 50}})
        >>> eolopt.solve(portfolio).part("fan").order_quantity
        52
        """
        name = name_of(name)
        plans = self._plans
        if name in self._failed:
            raise ScenarioError(f"Part {name} could not be planned: {self._failed[name]}")
        if (part := plans.demands.position.get(name)) is None:
            raise ScenarioError(f"The list has no part {quoted(name)}. {suggestion(name, plans.demands.names)}")
        with progress.shown():
            problem = LastTimeBuy(**plans.scenario(part)).replace(name=name)
            result = solve(problem, plans.method, IN_A_LIST, plans.imposed_on(part))

        concerns = [*self._listing.concerns, *self._about_forecast_of(part), *result.concerns]
        if flag := self._doubts.flags[part]:
            concerns.append(Concern("doubtful forecast", f"Check this forecast, which rests on {flag}.", parts=(name,)))
        superseded = [old for old, new in self._listing.superseded.items() if new == name]
        result = from_a_list(result, superseded, self._fit.named_basis(only=part) if self._fit else None)
        return replace(result, concerns=tuple(concerns))

    def _about_forecast_of(self, part: int) -> list[Concern]:
        """Return the list's warnings about forecasts that name one part."""
        plans = self._plans
        name = plans.demands.names[part]
        found = [each for each in self.concerns if each.code not in (*TRAPS, open_end.CODE) and name in each.parts]
        if self._fit is not None:
            parts = np.array([part])
            columns = (plans[column][parts] for column in ("order_quantity", "stock", "no_stockout_probability"))
            found += self._fit.about_open_end(open_end.Purchases(parts, *columns))
        return [concern for concern in found if concern not in self._listing.concerns]

    @cached_property
    def parts(self) -> Frame:
        """Each planned part's order, cost and risk, the reasons for it, and any doubt."""
        counts = dict.fromkeys(self._lines.keys() & {"order_without_huge_order", "older_parts"}, "Int64")
        amounts = dict.fromkeys(self._lines.keys() & {"recent_rate", *PRECISION}, "float64")
        return frame(self._lines, "part").astype(amounts | counts)

    @cached_property
    def failed(self) -> Frame:
        """The parts that could not be planned, each with its reason."""
        return frame({"part": list(self._failed), "reason": list(self._failed.values())}, "part")

    @cached_property
    def buy_list(self) -> Frame:
        """`parts` followed by `failed`, so that no part is missing from a single table."""
        table = self.parts.astype({"order_quantity": "Int64"})
        if self._failed:
            table = table.reindex([*table.index, *self._failed])
            table.loc[list(self._failed), "status"] = "failed"
            table.loc[list(self._failed), "flag"] = list(self._failed.values())
        return table

    @cached_property
    def largest(self) -> Frame:
        """The parts by spending, largest first."""
        shown = [*_BY_SPENDING, "expected_demand", "flag"]
        if "redesign_probability" in self.parts:
            shown.append("redesign_probability")
        shown.append("set_by")
        return self.parts[shown].sort_values("purchase_cost", ascending=False, kind="stable")

    @cached_property
    def totals(self) -> dict[str, float]:
        """The figures of the whole list, and the numbers of parts that are planned, flagged and failed."""
        column = self._plans.of_planned
        planned = self._plans.planned.tolist()
        demand = column("expected_demand")
        return {
            "order_quantity": int(column("order_quantity").sum()),
            "purchase_cost": float(column("purchase_cost").sum()),
            "expected_cost": float(column("expected_cost").sum()),
            "expected_demand": float(demand.sum()),
            "fill_rate": float(1 - demand @ (1 - column("fill_rate")) / (demand.sum() or 1.0)),
            "parts_expected_short": float((1 - column("no_stockout_probability")).sum()),
            "leftover": float(column("leftover").sum()),
            "write_off": float(column("write_off").sum()),
            "planned": len(planned),
            "flagged": sum(bool(self._doubts.flags[part]) for part in planned),
            "failed": len(self._failed),
        }

    def _limits(self) -> list[tuple[str, str]]:
        """Return the summary's lines on the list's budget and requirements. The last says what is proven of them."""
        budget = self.problem.budget
        asked = self.problem.requirements
        required = []
        if asked.fill_rate is not None:
            required.append(f"a fill rate of {100 * asked.fill_rate:.8g}%")
        if asked.parts_expected_short is not None:
            required.append(f"at most {figure(asked.parts_expected_short)} parts expected to run short")

        limits = []
        if budget is not None:
            limits.append(("Budget", money(budget, self.currency)))
        if required:
            limits.append(("Required of the list", listed(required)))
        if not limits:
            return []

        way = "plan" if required else "split"
        proof = f"no other {way} costs less"
        if self.status == "feasible":
            proof = f"a better {way} could save up to {percent(self.gap or 0.0)}"
        if self.status == "approximate":
            proof = f"by simulation, a better {way} could save up to about {percent(self.gap or 0.0)}"
        label, text = limits.pop()
        return [*limits, (label, f"{text}; {proof}")]

    def _summary(self) -> Summary:
        totals = self.totals
        plans = self._plans
        names = self._plans.demands.names
        bought = counted(int(np.count_nonzero(plans.of_planned("order_quantity"))), "part")
        decision = (
            f"Buy {counted(int(totals['order_quantity']), 'unit')} of {bought}, for "
            f"{money(totals['purchase_cost'], self.currency)}."
        )
        if self._failed:
            decision += f" {counted(len(self._failed), 'part')} could not be planned."
        facts = [
            ("Expected cost", money(totals["expected_cost"], self.currency)),
            ("Fill rate", percent(totals["fill_rate"])),
            ("Parts expected to run short", f"{totals['parts_expected_short']:,.1f} of {totals['planned']:,}"),
            (
                "Expected leftover",
                f"{totals['leftover']:,.0f} units, a write-off of {money(totals['write_off'], self.currency)}",
            ),
            ("Forecasts to check", counted(int(totals["flagged"]), "part")),
        ]

        huge = sorted(self._doubts.without_huge_order, key=lambda part: -plans["purchase_cost"][part])
        if huge:
            facts.append(("Buy rests on a huge order", listed([names[part] for part in huge], most=6)))
        waiting = plans.planned[plans.of_planned("waiting_probability") >= NOTABLE_WAIT]
        if len(waiting):
            facts.append(("May run out before delivery", listed([names[part] for part in waiting], most=6)))
        return Summary(decision, [*facts, *self._limits()])

    def _tables(self) -> list[Table]:
        tables = [Table("buy_list", "Buy list"), Table("largest", "Parts by spending", brief=True)]
        if self._failed:
            tables.append(Table("failed", "Not planned", brief=True))
        return tables

    def _order_form(self) -> OrderForm:
        return order_form(rows_of(self._lines), self._failed, self.concerns, self._listing)

    def _has_solver_failures(self) -> bool:
        return any(failure["status"] == SolverError.status for failure in self._plans.failures.values())

    def _figures(self) -> dict[str, Any]:
        return {"totals": self.totals, "gap": self.gap}

    def _details(self) -> dict[str, Any]:
        failed = [{"part": name, "reason": reason} for name, reason in self._failed.items()]
        return {
            "currency": self.currency,
            "cleaning": self.cleaning,
            "parts": [],  # `to_dict` fills this in.
            "failed": failed,
            "superseded": self._listing.superseded,
        }

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON data."""
        plans = self._plans
        names = self._plans.demands.names
        scenarios = {names[part]: plain(plans.scenario(part)) for part in plans.planned.tolist()}
        basis = saved.to_dict(self._fit.named_basis() if self._fit else None)
        return super().to_dict() | {"parts": rows_of(self._lines), "scenarios": scenarios, saved.KEY: basis}


def result_of(
    portfolio: Portfolio,
    plans: Plans,
    doubts: Doubts,
    *,
    fit: Fit | None,
    failed: dict[str, str],
    method: str,
    status: str,
    gap: float | None,
    notes: list[str],
    concerns: list[Concern],
    check: Check,
) -> PortfolioResult:
    """Return the result for a list's final plans."""
    listing = plans.demands.listing
    return PortfolioResult(
        problem=portfolio,
        method=method,
        check=check,
        status=status,
        read=listing.read,
        notes=tuple(notes),
        concerns=tuple(concerns),
        gap=gap,
        cleaning=listing.history.cleaning._asdict(),
        _plans=plans,
        _doubts=doubts,
        _failed=failed,
        _fit=fit,
    )


def planned_rows(result: PortfolioResult) -> list[Row]:
    """Return the line of each planned part, in the order of the list."""
    return rows_of(result._lines)


def fit_behind(result: PortfolioResult) -> Fit | None:
    """Return the fit to the history that a result rests on, if it rests on one."""
    return result._fit


def plans_behind(result: PortfolioResult) -> Plans:
    """Return a result's plans, which also give each part's scenario and the tables as they were read."""
    return result._plans
