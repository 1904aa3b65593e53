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
from eolopt.portfolio.limits.allocation import Allocator
from eolopt.portfolio.limits.batch_candidates import BatchCandidates
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, Allocation
from eolopt.portfolio.limits.search import FULL_SEARCH, QUICK_SEARCH, SearchSettings
from eolopt.portfolio.limits.service_candidates import ServiceCandidates
from eolopt.portfolio.limits.simulated_candidates import SimulatedCandidates
from eolopt.portfolio.limits.totals import limits_of, totals_of
from eolopt.portfolio.limits.verify import bound_gap, totals_gap
from eolopt.portfolio.plan.plans import Plans
from eolopt.portfolio.problem import Portfolio
from eolopt.portfolio.solve import own_gap, own_plans, status_of
from eolopt.portfolio.stages import Stages
from eolopt.portfolio.verify import SearchProof

_RISKS = {"fill_rate": SHORT, "parts_expected_short": STOCKOUT}
_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
"""The fill rates to solve for, or the shares of the parts that are expected to last."""
_BUDGETS = (0.25, 0.5, 0.75)
"""The budgets to solve for, as shares of the way from the least that the parts need to what their own plans take."""
_CENT = 0.01
_MOST_UNBATCHED_TO_DRAW = 12
_SECONDS_TO_DRAW = 60.0


class _Frontier:
    """Solves a list at several budgets, and at several levels of the requirement that `against` names."""

    def __init__(self, allocator: Allocator, against: str, settings: SearchSettings) -> None:
        self.allocator = allocator
        self.plans = allocator.plans
        self.against = against
        self.settings = settings
        self.risk = _RISKS[against]
        self.own_sums = totals_of(self.plans, self.plans.planned).sum(axis=1)
        """The sums of the plans that the parts choose on their own."""

    def _figures(self, sums: Floats) -> dict[str, float]:
        return {
            "purchase_cost": sums[SPENDING],
            "expected_cost": sums[COST],
            "fill_rate": 1 - sums[SHORT] / (self.allocator.demand or 1.0),
            "parts_expected_short": sums[STOCKOUT],
        }

    def _row(self, units: int, sums: Floats, gap: float, proof: SearchProof | None) -> dict[str, Any]:
        status = status_of(self.plans, proof)
        figures = self._figures(sums) | {"extra_cost": sums[COST] - self.own_sums[COST], "gap": gap}
        return {"status": status, "order_quantity": units, **figures}

    def _cheapest(self, **limits: float) -> dict[str, Any]:
        """Return the row of the cheapest allocation within these limits, which only a full search checks."""
        incumbent = self.allocator.cheapest(limits_of(self.plans, **limits), self.settings)
        if self.settings == FULL_SEARCH:
            gaps = {
                "the totals": totals_gap(self.allocator, incumbent.allocation),
                BOUND: bound_gap(self.allocator, incumbent) or 0.0,
            }
            confirm("a second search for a better plan of the list", gaps)
        units = sum(self.allocator.orders(incumbent.allocation))
        proof = SearchProof(incumbent.is_proven, None, self.allocator.simulated is not None)
        return self._row(units, self.allocator.sums(incumbent.allocation), incumbent.gap, proof)

    def _at_one_level(self, level: float) -> dict[str, float]:
        """Return the figures of the list if every part has to reach this level itself."""
        sources: list[BatchCandidates | ServiceCandidates | SimulatedCandidates] = [*self.allocator.batched]
        if self.allocator.unbatched is not None:
            assert isinstance(self.allocator.unbatched, ServiceCandidates)
            sources.append(self.allocator.unbatched)
        if self.allocator.simulated is not None:
            sources.append(self.allocator.simulated)
        allocation = Allocation.joined([source.at_level(self.risk, level) for source in sources])
        self.allocator.search.collect_candidates()
        if self.settings == FULL_SEARCH:
            confirm("pricing the orders a second time", {"the totals": totals_gap(self.allocator, allocation)})
        figures = self._figures(self.allocator.sums(allocation))
        return {f"{name}_at_one_level": figures[name] for name in ("purchase_cost", "expected_cost", self.against)}

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield the rows by rising service: at the budgets, at the parts' own plans, and at the levels."""
        yield from self._rows_at_budgets()
        yield self._row(int(self.plans.of_planned("order_quantity").sum()), self.own_sums, own_gap(self.plans), None)
        with suppress(InfeasibleError):  # The levels end at the first that cannot be reached.
            yield from self._rows_at_levels()

    def _rows_at_budgets(self) -> Iterator[dict[str, Any]]:
        least = self.allocator.least_spending()
        most = self.own_sums[SPENDING]
        for budget in sorted({round(least + share * (most - least), 2) for share in _BUDGETS}):
            if least <= budget < most - _CENT:
                yield {"budget": budget, **self._cheapest(budget=budget)}

    def _rows_at_levels(self) -> Iterator[dict[str, Any]]:
        """Yield a row for each level that the parts' own plans do not reach."""
        count = len(self.plans.planned)
        for level in _LEVELS:
            target = level if self.risk == SHORT else round((1 - level) * count, 9)
            requirement = {self.against: target}
            if self.own_sums[self.risk] > limits_of(self.plans, **requirement)[self.risk]:
                at_one_level = self._at_one_level(level)
                yield {f"requirements.{self.against}": target, **self._cheapest(**requirement), **at_one_level}

    def table(self) -> Frame:
        at_one_level = [f"{name}_at_one_level" for name in ("purchase_cost", "expected_cost", self.against)]
        figures = ["order_quantity", "purchase_cost", "expected_cost", "extra_cost", *_RISKS, "gap"]
        columns = [f"requirements.{self.against}", "budget", "status", *figures, *at_one_level]
        table = frame(list(self.rows())).reindex(columns=columns)
        table.attrs = {
            "axes": (self.against, "purchase_cost"),
            "currency": self.plans.demands.listing.currency,
            "held": self.allocator.held,
        }
        return table


def frontier(portfolio: Portfolio, against: str | None) -> Frame:
    """Return the table of spending against service.

    The list's own budget and requirements are set aside. Each part's requirements stay.
    """
    name = against or "fill_rate"
    if name == "no_stockout_probability":
        name = "parts_expected_short"
    if name not in _RISKS:
        raise ScenarioError(f"{quoted(name)} is not a service level of a list. {suggestion(name, _RISKS)}")
    plans = own_plans(Stages.of(portfolio), "auto", has_list_requirement=True)
    table = _Frontier(Allocator(plans, (SPENDING, _RISKS[name])), name, FULL_SEARCH).table()
    if left_out := len(plans.demands.names) - len(plans.planned):
        message = f"The frontier leaves out {counted(left_out, 'part')} that could not be planned. `solve` says why."
        warnings.warn(message, stacklevel=4)
    return table


def frontier_to_draw(portfolio: Portfolio, plans: Plans) -> "Frame | None":
    """Return a frontier that is close enough for a chart, or None if it takes too long or has only one point."""
    name = "fill_rate" if portfolio.requirements.parts_expected_short is None else "parts_expected_short"
    # A part with repair takes dozens of solves to trade off. That is worth the wait only if the list has a target.
    most_unbatched = _MOST_UNBATCHED_TO_DRAW if portfolio.requirements.are_given else 0
    with suppress(OutOfTime), progress.limited(_SECONDS_TO_DRAW):
        allocator = Allocator(plans.on_their_own, (SPENDING, _RISKS[name]), most_unbatched)
        table = _Frontier(allocator, name, QUICK_SEARCH).table()
        if len(table) > 1:
            return table
    return None
