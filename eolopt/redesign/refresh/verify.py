"""The check of a refresh plan and its figures, as they are reported. It shares no arithmetic with the program."""

import math
from collections.abc import Sequence

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, BOUND, OPTIMALITY, REQUIREMENTS, Check, confirm, excess, relative_gap
from eolopt.redesign.ledger import Ledger
from eolopt.redesign.refresh.findings import RefreshSchedule
from eolopt.redesign.refresh.problem import RefreshPlan

_COSTING = "costing the plan again"
_MOST_PLANS = 300_000
"""Up to this many plans, every one can be tried."""
_BATCH = 5_000
"""Plans are costed this many at a time, which keeps the arrays small."""
_OVERSPENDING = 1e-9
"""The share by which rounding may take a year's spending over the budget."""
_PROVEN_WITHIN = 2 * AGREEMENT
"""The search stops within one part in a million of its bound, and the two costings may differ by as much again."""
_TINY = 1e-300
"""The floor on a cost's size that makes its gap relative, however small the cost."""


class _Plans:
    """The costs of any plan, and bounds on the cheapest.

    A plan is each part's year of redesign, with 0 for never. Costs are discounted, and outlays are not.
    """

    def __init__(self, plan: RefreshPlan) -> None:
        self.ledger = Ledger(plan, plan.remaining_life)
        self.years = np.arange(plan.remaining_life + 1)
        parts = plan.parts.values()
        self.budget = math.inf if plan.yearly_budget is None else plan.yearly_budget
        self.refresh_cost = np.where(self.years > 0, plan.refresh_cost, 0.0)
        self.outlay = np.array([part.redesign.cost for part in parts])
        self.cost = np.array(
            [self.ledger.lifetime_costs(part.part, part.redesign, part.discontinued_in) for part in parts]
        )
        """The whole life's cost as [part, year]. It is infinite before the redesign is available."""
        for row, part in zip(self.cost, parts, strict=True):
            row[1 : part.redesign.available_from] = np.inf
        self.useful = (self.cost < self.cost[:, :1]) & (self.outlay[:, None] + self.refresh_cost <= self.budget)
        """As [part, year], this marks never, and the redesigns that are cheaper than that and can be afforded."""
        self.useful[:, 0] = True

    def priced(self, plans: Ints) -> tuple[Floats, Floats]:
        """Return the cost of each row of `plans`, which is [plan, part], and the spending as [plan, year]."""
        shape = (len(plans), len(self.years))
        cells = (plans + len(self.years) * np.arange(len(plans))[:, None]).ravel()
        redesigns = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
        outlays = np.bincount(cells, np.tile(self.outlay, len(plans)), math.prod(shape)).reshape(shape)
        refreshes = np.where(redesigns > 0, self.refresh_cost, 0.0)
        spent = refreshes + outlays
        spent[:, 0] = 0.0
        cost_of_parts = self.cost[np.arange(len(self.cost)), plans].sum(axis=1)
        return cost_of_parts + refreshes @ self.ledger.discount, spent

    def least_of(self, plans: Ints) -> float:
        """Return the least cost among those of these plans that keep within the budget."""
        costs, spent = self.priced(plans)
        return float(costs.min(where=spent.max(axis=1) <= self.budget, initial=np.inf))

    def least_of_all(self) -> float | None:
        """Return the least cost of any plan within the budget, or None if there are too many plans to try."""
        options = [np.flatnonzero(row) for row in self.useful]
        count = math.prod(map(len, options))
        if count > _MOST_PLANS:
            return None
        least = math.inf
        for first in range(0, count, _BATCH):
            number = np.arange(first, min(first + _BATCH, count))
            columns = []
            for years in options:  # A plan's number has a digit for each part.
                number, digit = np.divmod(number, len(years))
                columns.append(years[digit])
            least = min(least, self.least_of(np.column_stack(columns)))
        return least

    def best_move(self, years: Ints) -> float:
        """Return the least cost of this plan, or of one that moves a single part to another year within the budget."""
        (cost,), (spent,) = self.priced(years[None])
        redesigns = np.bincount(years, minlength=len(self.years))
        fee = self.refresh_cost * self.ledger.discount
        # A part that was alone in its year saves that refresh, and one that moves to an empty year pays for another.
        saved = self.cost[np.arange(len(years)), years] + np.where(redesigns[years] == 1, fee[years], 0.0)
        moved = cost - saved[:, None] + self.cost + np.where(redesigns == 0, fee, 0.0)
        fits = (np.maximum(spent, self.refresh_cost) + self.outlay[:, None] <= self.budget) | (self.years == 0)
        return float(moved.min(where=fits & (self.years != years[:, None]), initial=cost))

    def unbudgeted(self) -> tuple[float, Ints]:
        """Return a cost that no plan is below even with no budget, and a plan that usually has it.

        Each part's costs are lowered until they only rise away from its best year. It then takes the nearest refresh
        on one side or the other, so the years of the refreshes are a shortest path.
        """
        usable = np.where(self.useful, self.cost, self.cost[:, :1])
        # The first and last columns stand for no refresh on that side.
        cost = np.column_stack([usable, usable[:, 0]])
        stops = np.arange(cost.shape[1])
        best_year = 1 + usable[:, 1:].argmin(axis=1)[:, None]
        least_until = np.minimum.accumulate(cost, axis=1)
        least_from = np.minimum.accumulate(cost[:, ::-1], axis=1)[:, ::-1]
        lowered = np.where(stops <= best_year, least_until, least_from)

        fee = np.append(self.refresh_cost * self.ledger.discount, 0.0)
        least = np.zeros(len(stops))
        previous = np.zeros(len(stops), int)
        for stop in stops[1:]:
            # From an earlier stop to this one, a path pays for the parts whose best year lies between them.
            is_between = (stops[:stop] < best_year) & (best_year <= stop)
            cheaper_side = np.minimum(lowered[:, :stop], lowered[:, [stop]])
            paths = least[:stop] + (cheaper_side * is_between).sum(axis=0)
            least[stop] = paths.min() + fee[stop]
            previous[stop] = paths.argmin()

        opened = [previous[-1]]
        while opened[-1]:
            opened.append(previous[opened[-1]])
        years = np.array(opened[::-1])
        return float(least[-1]), years[usable[:, years].argmin(axis=1)]


def verify(plan: RefreshPlan, found: RefreshSchedule) -> Check:
    """Raise SolverError unless the plan has these figures and keeps to the budget, and no plan refutes its bound."""
    plans = _Plans(plan)
    years = _confirmed_years(plan, found, plans)
    (cost,), (spent,) = plans.priced(years[None])
    claims = {
        "total_cost": relative_gap(found.total_cost, cost, _TINY),
        **_table_gaps(plan, found, plans, years, spent),
    }
    if plan.yearly_budget is not None:
        claims[REQUIREMENTS] = excess(spent.max(), plans.budget, plans.budget)

    # The search says that no plan is below `claimed`. The check proves that of `floor`, and has seen `cheapest`.
    claimed = cost if found.proven else found.bound
    floor, unbudgeted_plan = plans.unbudgeted()
    cheapest = min(plans.least_of(unbudgeted_plan[None]), plans.best_move(years))
    method = f"{_COSTING}, and a shortest path"
    if excess(claimed, floor, cost) > _PROVEN_WITHIN:
        best = plans.least_of_all()
        if best is not None:
            floor = best
            cheapest = min(best, cheapest)
            method = f"{_COSTING}, and every other plan"

    claim = OPTIMALITY if found.proven else BOUND
    bounding = {
        "gap": abs(found.gap - excess(cost, found.bound, cost)) + excess(found.bound, cheapest, cost),
        claim: max(excess(claimed, found.bound, cost), excess(claimed, cheapest, cost)),
    }
    tolerances = {REQUIREMENTS: _OVERSPENDING, OPTIMALITY: _PROVEN_WITHIN}
    if excess(claimed, floor, cost) <= _PROVEN_WITHIN:
        return confirm(method, claims | bounding, tolerances)
    # No cheaper plan was found, but only the search knows that there is none, so that is not claimed.
    method = f"{_COSTING}, and moving each part; the search's own bound is taken on trust"
    confirm(method, bounding, tolerances)
    return confirm(method, claims, tolerances)


def _confirmed_years(plan: RefreshPlan, found: RefreshSchedule, plans: _Plans) -> Ints:
    """Return each part's year, with 0 for never. Raise SolverError if one is missing or cannot be used."""
    stated = [found.redesign_years.get(str(name), -1) for name in plan.parts]
    years = np.array([year or 0 for year in stated])
    are_in_range = all(year is None or 1 <= year <= plan.remaining_life for year in stated)
    are_possible = are_in_range and np.isfinite(plans.cost[np.arange(len(years)), years]).all()
    confirm(_COSTING, {"redesign_years": 0.0 if are_possible else math.inf})
    return years


def _table_gaps(
    plan: RefreshPlan, found: RefreshSchedule, plans: _Plans, years: Ints, spent: Floats
) -> dict[str, float]:
    """Return the gaps in the rows of `parts` and of `refreshes`."""
    parts = []
    for part, year, costs in zip(plan.parts.values(), years.tolist(), plans.cost, strict=True):
        unsupplied = range(part.discontinued_in, year or plan.remaining_life + 1)
        parts.append((year, plans.ledger.stock(part.part)[len(unsupplied)], costs[year]))
    refreshes = [(year, count, spent[year]) for year, count in enumerate(np.bincount(years)) if year and count]
    stated_parts = [(row["redesign_year"] or 0, row["last_time_buy_quantity"], row["cost"]) for row in found.parts]
    stated_refreshes = [(row["year"], row["parts"], row["spending"]) for row in found.refreshes]
    return {"parts": _gap_in_rows(stated_parts, parts), "refreshes": _gap_in_rows(stated_refreshes, refreshes)}


def _gap_in_rows(stated: Sequence[Sequence[float]], rows: Sequence[Sequence[float]]) -> float:
    if len(stated) != len(rows):
        return math.inf
    return relative_gap(stated, rows, _TINY)
