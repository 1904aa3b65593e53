"""The candidates of a batch: some of each part's orders, with tangents that bound those in between.

At one price the cost, the spending and the units short are convex in the order. So between two listed orders a and b,
the weighted total f of an order q is at least

    max(f(a) + s(a)·(q - a),  f(b) - s(b)·(b - q))

where s is what one more unit adds to f. That is least where the two tangents cross, or else next to a or b.

The chance of a stock-out is convex only beyond the likeliest demand. Before that, each unit lowers it by at least the
lesser of the probability masses at a and b, and the line with that slope through b takes the place of its tangent.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.routes.closed_form.formulas import ClosedForms, Priced
from eolopt.last_time_buy.routes.closed_form.kernels import CompiledTerms
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, TOTALS, Allocation, Candidates, Goal
from eolopt.portfolio.plan.batches import ListedBatch

_FIRST_LEVELS = (0.5, 0.9, 0.99)
"""Under a requirement, the orders with these chances of no stock-out are listed from the start."""
_SAFEST = 1 - 1e-9
"""The chance of no stock-out beyond which no order is listed."""
_PIECES = 4
"""A run of unlisted orders that may hold a better one is cut into this many."""
_ROUNDING = 1e-12
"""A gain below this share of the weighted total is only rounding."""
_NO_RISK = 5e-8
"""A weighted risk below this share of the weighted money is not worth a larger order."""
_MONEY = slice(COST, SPENDING + 1)
_RISKS = slice(SHORT, STOCKOUT + 1)


class _Runs(NamedTuple):
    """The runs of unlisted orders, each of which lies between two listed orders of one part."""

    before: Ints
    """The position of the listed order below each run."""
    bound: Floats
    """A lower bound on the weighted total of the orders in each run."""


class BatchCandidates:
    """The candidate source for a batch of parts with convex costs. A candidate's label is its order."""

    def __init__(self, listed: ListedBatch, own_orders: Ints, has_list_requirement: bool) -> None:
        self.parts = listed.parts
        self.batch = listed.batch
        self._forms = ClosedForms(listed.batch, CompiledTerms)

        orders = self._first_orders(own_orders, has_list_requirement)
        self._part, columns = np.nonzero(np.diff(orders, axis=1, prepend=-1))
        self._order = orders[self._part, columns]
        self._priced = np.array(self._forms.priced(self._part, self._order))
        """The fields of `Priced`, as [field, candidate]. The first four are the totals."""

    def _first_orders(self, own_orders: Ints, has_list_requirement: bool) -> Ints:
        """Return the orders to list at first, as [part, order]. Each row is sorted, and may have repeats.

        They include both ends of every range of one price, so that no run of unlisted orders has two prices.
        """
        forms = self._forms
        least = forms.rounded_up(forms.own_least_units)
        wanted = [least, own_orders]
        # Unless the list has a requirement, no part needs to be safer than it is on its own.
        if has_list_requirement:
            wanted += [forms.rounded_up(self._least_units(STOCKOUT, level)) for level in (*_FIRST_LEVELS, _SAFEST)]

        first, last, _ = forms.ranges
        has_orders = first <= last
        # Beyond every break and every price's best order, an order costs more and takes more money.
        beyond = np.where(has_orders, np.maximum(first, forms.rounded_up(forms.turns)), 0)
        furthest = np.minimum(np.column_stack([*wanted, beyond]).max(axis=1), self.batch.largest)

        orders = np.column_stack([*wanted, np.where(has_orders, first, 0), np.where(has_orders, last, 0), furthest])
        return np.sort(np.clip(orders, least[:, None], furthest[:, None]), axis=1)

    def _least_units(self, risk: int, level: float) -> Ints:
        """Return the fewest units with which each part has this fill rate (for SHORT) or chance of no stock-out."""
        required = np.full(len(self.parts), level)
        free = np.full(len(self.parts), np.nan)
        if risk == SHORT:
            return self._forms.least_units(required, free)
        return self._forms.least_units(free, required)

    def candidates(self) -> Candidates:
        return Candidates(self._part, self._order, self._priced[: len(TOTALS)])

    def _unlisted_runs(self, weights: Floats) -> _Runs:
        """Return the runs of unlisted orders, each bounded by the tangents at its two ends."""
        pack = self.batch.multiple[self._part]
        is_before_a_run = (np.diff(self._order) > pack[1:]) & (np.diff(self._part) == 0) & (self._order[:-1] > 0)
        before = np.flatnonzero(is_before_a_run)
        part = self._part[before]
        pack = pack[before]
        order = self._order[before]
        width = self._order[before + 1] - order
        price = self._forms.unit_price(part, order)
        left = Priced(*self._priced[:, before])
        right = Priced(*self._priced[:, before + 1])

        def tangent(at: Priced, stockout: Floats, fall: Floats) -> tuple[Floats, Floats]:
            """Return the value and the slope, if the chance of a stock-out is `stockout` and falls by `fall` a unit."""
            value = weights[:STOCKOUT] @ np.array(at[:STOCKOUT]) + weights[STOCKOUT] * stockout
            slope = weights[COST] * at.margin + weights[SPENDING] * price - weights[SHORT] * at.stockout
            return value, slope - weights[STOCKOUT] * fall

        demand = self._forms.whole
        is_past_the_mode = order + self.batch.stock[part] >= demand.mean[part] - demand.variance_to_mean[part] + 1
        least_mass = np.minimum(left.next_mass, right.next_mass)
        left_stockout = np.where(is_past_the_mode, left.stockout, right.stockout + width * least_mass)
        left_fall = np.where(is_past_the_mode, left.next_mass, least_mass)

        # Both tangents are measured from the left end.
        left_start, left_slope = tangent(left, left_stockout, left_fall)
        right_value, right_slope = tangent(right, right.stockout, least_mass)
        right_start = right_value - right_slope * width
        with np.errstate(all="ignore"):
            crossing = np.nan_to_num((left_start - right_start) / (right_slope - left_slope))
        steps = np.array([pack, np.clip(crossing, pack, width - pack), width - pack])
        higher_tangent = np.maximum(left_start + left_slope * steps, right_start + right_slope * steps)
        return _Runs(before, higher_tangent.min(axis=0))

    def unlisted_bound(self, weights: Floats, goal: Goal) -> Floats:
        # An order beyond the last listed one costs more, and is of no use unless that has a risk worth removing.
        last = self.candidates().first[1:] - 1
        money = weights[_MONEY] @ self._priced[_MONEY, last]
        risk = weights[_RISKS] @ self._priced[_RISKS, last]
        could_gain = (self._order[last] < self.batch.largest) & (risk > _NO_RISK * abs(money))
        bound = np.where(could_gain, money, np.inf)

        runs = self._unlisted_runs(weights)
        np.minimum.at(bound, self._part[runs.before], runs.bound)
        return bound

    def refine(self, weights: Floats, goal: Goal, reach: float) -> bool:
        runs = self._unlisted_runs(weights)
        best = self.candidates().lowest(weights)
        to_beat = best + reach - _ROUNDING * abs(best)
        before = runs.before[runs.bound < to_beat[self._part[runs.before]]]
        if not len(before):
            return False
        self._cut_runs(before)
        return True

    def _cut_runs(self, before: Ints) -> None:
        """List evenly spaced orders within the runs that follow these listed orders."""
        pack = self.batch.multiple[self._part[before], None]
        width_in_packs = (self._order[before + 1] - self._order[before])[:, None] // pack
        packs = width_in_packs * np.arange(1, _PIECES) // _PIECES
        runs, cuts = np.nonzero(np.diff(packs, axis=1, prepend=0))  # The cuts of a short run may coincide.
        below = before[runs]
        parts = self._part[below]
        orders = self._order[below] + (packs * pack)[runs, cuts]

        self._priced = np.insert(self._priced, below + 1, np.array(self._forms.priced(parts, orders)), axis=1)
        self._part = np.insert(self._part, below + 1, parts)
        self._order = np.insert(self._order, below + 1, orders)

    def at_level(self, risk: int, level: float) -> Allocation:
        """Return each part's cheapest order with this fill rate (for SHORT) or chance of no stock-out.

        A part that cannot reach the level gets its largest order.
        """
        orders = self._forms.best(np.maximum(self._forms.own_least_units, self._least_units(risk, level)))
        priced = self._forms.priced(np.arange(len(orders)), orders)
        return Allocation(orders, np.array(priced[: len(TOTALS)]))


def only_order(order: int) -> dict[str, int]:
    """Return the keys of `order` that allow only this order, or buying nothing."""
    return {"minimum": order, "maximum": order} if order else {"maximum": 0}
