"""The check of a refresh plan and its figures, as they are reported. It shares no arithmetic with the program."""

import math

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.redesign.ledger import Ledger
from eolopt.redesign.refresh.findings import Findings
from eolopt.redesign.refresh.problem import RefreshPlan

_COSTING = "costing the plan again"
_MOST_PLANS = 300_000
_BATCH = 5_000
_OVERSPENDING = 1e-9
# The search stops within one part in a million of its bound, and the two costings may differ by as much again.
_PROVEN_WITHIN = 2 * AGREEMENT
_TINY = 1e-300


class _Plans:
    """A plan is each part's year of redesign, with 0 for never. Costs are discounted, and outlays are not."""

    def __init__(self, plan: RefreshPlan) -> None:
        self.ledger = Ledger(plan, plan.remaining_life)
        self.years = np.arange(plan.remaining_life + 1)
        parts = plan.parts.values()
        self.budget = math.inf if plan.yearly_budget is None else plan.yearly_budget
        self.refresh = np.where(self.years > 0, plan.refresh_cost, 0.0)
        self.outlay = np.array([part.redesign.cost for part in parts])
        self.cost = np.array([self.ledger.lifetimes(part.part, part.redesign, part.discontinued_in) for part in parts])
        """[part, year]; infinite before the redesign is available."""
        for row, part in zip(self.cost, parts, strict=True):
            row[1 : part.redesign.available_from] = np.inf
        self.useful = (self.cost < self.cost[:, :1]) & (self.outlay[:, None] + self.refresh <= self.budget)
        """[part, year]: never, and the redesigns that are cheaper than that and can be afforded."""
        self.useful[:, 0] = True

    def priced(self, plans: Ints) -> tuple[Floats, Floats]:
        """For [plan, part] years: each plan's cost, and what it spends in each year."""
        count = len(plans)
        width = len(self.years)
        cells = (plans + width * np.arange(count)[:, None]).ravel()
        refreshes = (np.bincount(cells, minlength=count * width).reshape(count, width) > 0) * self.refresh
        spent = refreshes + np.bincount(cells, np.tile(self.outlay, count), count * width).reshape(count, width)
        spent[:, 0] = 0.0
        return self.cost[np.arange(len(self.cost)), plans].sum(axis=1) + refreshes @ self.ledger.worth, spent

    def least_of(self, plans: Ints) -> float:
        """The least cost among those of these plans that keep within the budget."""
        costs, spent = self.priced(plans)
        return float(costs.min(where=spent.max(axis=1) <= self.budget, initial=np.inf))

    def least_of_all(self) -> float | None:
        """None if there are too many plans to try."""
        options = [np.flatnonzero(row) for row in self.useful]
        count = math.prod(map(len, options))
        if count > _MOST_PLANS:
            return None
        least = math.inf
        for first in range(0, count, _BATCH):
            number = np.arange(first, min(first + _BATCH, count))
            columns = []
            for years in options:
                number, digit = np.divmod(number, len(years))
                columns.append(years[digit])
            least = min(least, self.least_of(np.column_stack(columns)))
        return least

    def best_move(self, years: Ints) -> float:
        """The least cost after moving one part to another year, within the budget."""
        (cost,), (spent,) = self.priced(years[None])
        counts = np.bincount(years, minlength=len(self.years))
        fee = self.refresh * self.ledger.worth
        leaving = self.cost[np.arange(len(years)), years] + np.where(counts[years] == 1, fee[years], 0.0)
        moved = cost - leaving[:, None] + self.cost + np.where(counts == 0, fee, 0.0)
        fits = (np.maximum(spent, self.refresh) + self.outlay[:, None] <= self.budget) | (self.years == 0)
        return float(moved.min(where=fits & (self.years != years[:, None]), initial=cost))

    def unbudgeted(self) -> tuple[float, Ints]:
        """A cost that no plan is below even with no budget, and a plan that usually has it.

        Each part's costs are lowered until they only rise away from its best year. It then takes the nearest refresh
        on one side or the other, so the years of the refreshes are a shortest path.
        """
        usable = np.where(self.useful, self.cost, self.cost[:, :1])
        # The first and last columns stand for no refresh on that side.
        cost = np.column_stack([usable, usable[:, 0]])
        best = 1 + usable[:, 1:].argmin(axis=1)
        stops = np.arange(cost.shape[1])
        before = np.minimum.accumulate(cost, axis=1)
        after = np.minimum.accumulate(cost[:, ::-1], axis=1)[:, ::-1]
        lowered = np.where(stops <= best[:, None], before, after)
        fee = np.append(self.refresh * self.ledger.worth, 0.0)
        least = np.zeros(len(stops))
        previous = np.zeros(len(stops), int)
        for stop in stops[1:]:
            between = (stops[:stop] < best[:, None]) & (best[:, None] <= stop)
            paths = least[:stop] + (np.minimum(lowered[:, :stop], lowered[:, [stop]]) * between).sum(axis=0)
            least[stop], previous[stop] = paths.min() + fee[stop], paths.argmin()
        opened = [previous[-1]]
        while opened[-1]:
            opened.append(previous[opened[-1]])
        years = np.array(opened[::-1])
        return float(least[-1]), years[usable[:, years].argmin(axis=1)]


def verify(plan: RefreshPlan, found: Findings) -> Check:
    """Raises SolverError unless the plan has these figures and keeps to the budget, and no plan refutes its bound."""
    plans = _Plans(plan)
    stated = [found.redesign_years.get(str(name), -1) for name in plan.parts]
    years = np.array([year or 0 for year in stated])
    possible = all(year is None or 1 <= year <= plan.remaining_life for year in stated)
    possible = possible and np.isfinite(plans.cost[np.arange(len(years)), years]).all()
    confirm(_COSTING, {"redesign_years": 0.0 if possible else math.inf})
    (cost,), (spent,) = plans.priced(years[None])
    claims = {
        "total_cost": relative_gap(found.total_cost, cost, _TINY),
        **_table_gaps(plan, found, plans, years, spent),
    }
    if plan.yearly_budget is not None:
        claims[REQUIREMENTS] = excess(spent.max(), plans.budget, plans.budget)

    floor, relaxed = plans.unbudgeted()
    cheapest = min(plans.least_of(relaxed[None]), plans.best_move(years))
    method = f"{_COSTING}, and a shortest path"
    least = cost if found.proven else found.bound
    if excess(least, floor, cost) > _PROVEN_WITHIN and (best := plans.least_of_all()) is not None:
        floor = best
        cheapest = min(best, cheapest)
        method = f"{_COSTING}, and every other plan"
    bounding = {
        "gap": abs(found.gap - excess(cost, found.bound, cost)) + excess(found.bound, cheapest, cost),
        OPTIMALITY if found.proven else BOUND: max(excess(least, found.bound, cost), excess(least, cheapest, cost)),
    }
    tolerances = {REQUIREMENTS: _OVERSPENDING, OPTIMALITY: _PROVEN_WITHIN}
    if excess(least, floor, cost) <= _PROVEN_WITHIN:
        return confirm(method, claims | bounding, tolerances)
    # No cheaper plan was found, but only the search knows that there is none, so that is not claimed.
    method = f"{_COSTING}, and moving each part; the search's own bound is taken on trust"
    confirm(method, bounding, tolerances)
    return confirm(method, claims, tolerances)


def _table_gaps(plan: RefreshPlan, found: Findings, plans: _Plans, years: Ints, spent: Floats) -> dict[str, float]:
    """The gaps in the rows of `parts` and of `refreshes`."""
    parts = []
    for part, year, costs in zip(plan.parts.values(), years.tolist(), plans.cost, strict=True):
        unsupplied = range(part.discontinued_in, year or plan.remaining_life + 1)
        parts.append((year, plans.ledger.stock(part.part)[len(unsupplied)], costs[year]))
    refreshes = [(year, count, spent[year]) for year, count in enumerate(np.bincount(years)) if year and count]
    stated_parts = [(row["redesign_year"] or 0, row["last_time_buy_quantity"], row["cost"]) for row in found.parts]
    stated_refreshes = [(row["year"], row["parts"], row["spending"]) for row in found.refreshes]
    return {
        name: relative_gap(stated, rows, _TINY) if len(stated) == len(rows) else math.inf
        for name, stated, rows in (("parts", stated_parts, parts), ("refreshes", stated_refreshes, refreshes))
    }
