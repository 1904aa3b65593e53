"""Spending against service for a whole list, beside what one level for every part would take."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from eolopt.core import progress
from eolopt.core.arrays import Floats
from eolopt.core.check import BOUND, confirm
from eolopt.core.errors import InfeasibleError, OutOfTime, ScenarioError
from eolopt.core.result import Frame, frame
from eolopt.core.words import counted, quoted, suggestion
from eolopt.portfolio.limits.allocation import Sharing
from eolopt.portfolio.limits.batch_candidates import OrderMenu
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, Choice
from eolopt.portfolio.limits.search import TO_DECIDE, TO_DRAW, Effort
from eolopt.portfolio.limits.service_candidates import LadderMenu
from eolopt.portfolio.limits.totals import limits_of, own_totals
from eolopt.portfolio.limits.verify import bound_gap, totals_gap
from eolopt.portfolio.plan.plans import Plans
from eolopt.portfolio.problem import Portfolio
from eolopt.portfolio.solve import own_plans
from eolopt.portfolio.stages import Stages

_RISKS = {"fill_rate": SHORT, "parts_expected_short": STOCKOUT}
_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
_BUDGETS = (0.25, 0.5, 0.75)
"""As shares of the way from the least that the parts' own requirements take to what their own plans do."""
_MOST_ALONE_TO_DRAW = 12
_SECONDS_TO_DRAW = 60.0


class _Frontier:
    def __init__(self, sharing: Sharing, against: str, effort: Effort) -> None:
        self.sharing = sharing
        self.plans = sharing.plans
        self.against = against
        self.effort = effort
        self.risk = _RISKS[against]
        self.own = own_totals(self.plans, self.plans.planned).sum(axis=1)
        self.is_approximate = "approximate" in self.plans.of_planned("status")

    def _figures(self, sums: Floats) -> dict[str, float]:
        return {
            "purchase_cost": sums[SPENDING],
            "expected_cost": sums[COST],
            "fill_rate": 1 - sums[SHORT] / (self.sharing.demand or 1.0),
            "parts_expected_short": sums[STOCKOUT],
        }

    def _row(self, units: int, sums: Floats, gap: float, is_proven: bool) -> dict[str, Any]:
        status = "feasible" if not is_proven else "approximate" if self.is_approximate else "optimal"
        figures = self._figures(sums) | {"extra_cost": sums[COST] - self.own[COST], "gap": gap}
        return {"status": status, "order_quantity": units, **figures}

    def _cheapest(self, **limits: float) -> dict[str, Any]:
        found = self.sharing.cheapest(limits_of(self.plans, **limits), self.effort)
        if self.effort == TO_DECIDE:
            gaps = {"the totals": totals_gap(self.sharing, found.choice), BOUND: bound_gap(self.sharing, found) or 0.0}
            confirm("a second search for a better plan of the list", gaps)
        return self._row(sum(self.sharing.orders(found.choice)), found.choice.sums, found.gap, found.is_proven)

    def _at_one_level(self, level: float) -> dict[str, float]:
        assert self.sharing.alone is None or isinstance(self.sharing.alone, LadderMenu)
        menus: list[OrderMenu | LadderMenu] = [
            *self.sharing.batched,
            *([self.sharing.alone] if self.sharing.alone else []),
        ]
        choice = Choice.joined([menu.at_level(self.risk, level) for menu in menus])
        self.sharing.search.gather()
        if self.effort == TO_DECIDE:
            confirm("pricing the orders a second time", {"the totals": totals_gap(self.sharing, choice)})
        figures = self._figures(choice.sums)
        return {f"{name}_at_one_level": figures[name] for name in ("purchase_cost", "expected_cost", self.against)}

    def rows(self) -> Iterator[dict[str, Any]]:
        least = self.sharing.search.least(SPENDING).sums[SPENDING]
        count = len(self.plans.planned)
        for budget in sorted({round(least + share * (self.own[SPENDING] - least), 2) for share in _BUDGETS}):
            if least <= budget < self.own[SPENDING] - 0.01:
                yield {"budget": budget, **self._cheapest(budget=budget)}
        yield self._row(int(self.plans.of_planned("order_quantity").sum()), self.own, 0.0, True)
        for level in _LEVELS:
            target = level if self.risk == SHORT else round((1 - level) * count, 9)
            if self.own[self.risk] > limits_of(self.plans, **{self.against: target})[self.risk]:
                try:
                    at_one_level = self._at_one_level(level)
                    yield {
                        f"requirements.{self.against}": target,
                        **self._cheapest(**{self.against: target}),
                        **at_one_level,
                    }
                except InfeasibleError:
                    return

    def table(self) -> Frame:
        at_one_level = [f"{name}_at_one_level" for name in ("purchase_cost", "expected_cost", self.against)]
        figures = ["order_quantity", "purchase_cost", "expected_cost", "extra_cost", *_RISKS, "gap"]
        columns = [f"requirements.{self.against}", "budget", "status", *figures, *at_one_level]
        table = frame(list(self.rows())).reindex(columns=columns)
        table.attrs = {
            "axes": (self.against, "purchase_cost"),
            "currency": self.plans.demands.listing.currency,
            "held": self.sharing.held,
        }
        return table


def frontier(portfolio: Portfolio, against: str | None) -> Frame:
    """The list's own budget and requirements are set aside. Each part's requirements stay."""
    name = "parts_expected_short" if against == "no_stockout_probability" else against or "fill_rate"
    if name not in _RISKS:
        raise ScenarioError(f"{quoted(name)} is not a service level of a list. {suggestion(name, _RISKS)}")
    plans = own_plans(Stages.of(portfolio), "auto", is_served=True)
    table = _Frontier(Sharing(plans, (SPENDING, _RISKS[name])), name, TO_DECIDE).table()
    if left_out := len(plans.demands.names) - len(plans.planned):
        message = f"The frontier leaves out {counted(left_out, 'part')} that could not be planned. `solve` says why."
        warnings.warn(message, stacklevel=4)
    return table


def frontier_to_draw(portfolio: Portfolio, plans: Plans) -> "Frame | None":
    """Close enough for a picture. None if it takes too long, or has nothing to show."""
    name = "fill_rate" if portfolio.requirements.parts_expected_short is None else "parts_expected_short"
    # A part with repair takes dozens of solves to trade off. That is worth the wait only if the list has a target.
    most_alone = _MOST_ALONE_TO_DRAW if portfolio.requirements.are_given else 0
    with suppress(OutOfTime), progress.limited(_SECONDS_TO_DRAW):
        sharing = Sharing(plans.on_their_own, (SPENDING, _RISKS[name]), most_alone)
        if len(table := _Frontier(sharing, name, TO_DRAW).table()) > 1:
            return table
    return None
