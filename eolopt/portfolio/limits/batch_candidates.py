"""The menu of a batch: some of each part's orders, with tangents that bound those in between.

At one price the cost, the spending and the units short are convex in the order. The chance of a stock-out is convex
only beyond the likeliest demand. Before that, each unit lowers it by at least the lesser of the masses at the ends.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.last_time_buy.routes.closed_form.formulas import ClosedForms, Priced
from eolopt.last_time_buy.routes.closed_form.kernels import CompiledTerms
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, Choice, Goal, Options
from eolopt.portfolio.plan.batches import ListedBatch

_FIRST_LEVELS = (0.5, 0.9, 0.99)
_SAFEST = 1 - 1e-9
"""The chance of no stock-out beyond which no order is listed."""
_PIECES = 4
_ROUNDING = 1e-12
_NO_RISK = 5e-8


class _Between(NamedTuple):
    """The runs of orders that are left out between two listed ones."""

    before: Ints
    """The listed order below each."""
    floor: Floats


class OrderMenu:
    def __init__(self, listed: ListedBatch, own_orders: Ints, is_served: bool) -> None:
        """Unless the list has a requirement, no part will be safer than it is on its own."""
        self.parts = listed.parts
        self.batch = listed.batch
        self._forms = forms = ClosedForms(listed.batch, CompiledTerms)
        (first, last, _) = forms.ranges
        least = forms.rounded_up(forms.own_least_units)
        levels = [self._least_units(STOCKOUT, level) for level in (*_FIRST_LEVELS, _SAFEST) if is_served]
        known = np.column_stack([least, own_orders, *map(forms.rounded_up, levels)])
        # Beyond every break and every price's best order, an order costs more and takes more money.
        beyond = np.where(first <= last, np.maximum(first, forms.rounded_up(forms.turns)), 0)
        furthest = np.minimum(np.column_stack([known, beyond]).max(axis=1), self.batch.largest)
        ends = (np.where(first <= last, each, 0) for each in (first, last))
        orders = np.sort(np.clip(np.column_stack([known, *ends, furthest]), least[:, None], furthest[:, None]), axis=1)
        self._part, columns = np.nonzero(np.diff(orders, axis=1, prepend=-1))
        self._order = orders[self._part, columns]
        self._priced = np.array(forms.priced(self._part, self._order))

    def _least_units(self, risk: int, level: float) -> Ints:
        levels = np.full((2, len(self.parts)), np.nan)
        levels[risk - SHORT] = level
        return self._forms.least_units(*levels)

    def options(self) -> Options:
        return Options(self._part, self._order, self._priced[: STOCKOUT + 1])

    def _between(self, weights: Floats) -> _Between:
        pack = self.batch.multiple[self._part]
        whole = self._forms.whole
        is_open = (np.diff(self._order) > pack[1:]) & (np.diff(self._part) == 0) & (self._order[:-1] > 0)
        before = np.flatnonzero(is_open)
        part = self._part[before]
        pack = pack[before]
        order = self._order[before]
        width = self._order[before + 1] - order
        price = self._forms.unit_price(part, order)
        left = Priced(*self._priced[:, before])
        right = Priced(*self._priced[:, before + 1])

        def line(at: Priced, stockout: Floats, fall: Floats) -> tuple[Floats, Floats]:
            value = weights[:STOCKOUT] @ np.array(at[:STOCKOUT]) + weights[STOCKOUT] * stockout
            slope = weights[COST] * at.margin + weights[SPENDING] * price - weights[SHORT] * at.stockout
            return value, slope - weights[STOCKOUT] * fall

        least_mass = np.minimum(left.next_mass, right.next_mass)
        is_past = order + self.batch.stock[part] >= whole.mean[part] - whole.variance_to_mean[part] + 1
        start = np.where(is_past, left.stockout, right.stockout + width * least_mass)
        from_left, falling = line(left, start, np.where(is_past, left.next_mass, least_mass))
        at_right, rising = line(right, right.stockout, least_mass)
        from_right = at_right - rising * width
        with np.errstate(all="ignore"):
            crossing = np.nan_to_num((from_left - from_right) / (rising - falling))
        steps = np.array([pack, np.clip(crossing, pack, width - pack), width - pack])
        return _Between(before, np.maximum(from_left + falling * steps, from_right + rising * steps).min(axis=0))

    def unlisted(self, weights: Floats, goal: Goal) -> Floats:
        last = self.options().first[1:] - 1
        (before, floors) = self._between(weights)
        # A later order costs more than the last, and is of no use unless that has a risk worth removing.
        money, risk = (weights[some] @ self._priced[some, last] for some in (slice(SHORT), slice(SHORT, STOCKOUT + 1)))
        lowest = np.where((self._order[last] < self.batch.largest) & (risk > _NO_RISK * abs(money)), money, np.inf)
        np.minimum.at(lowest, self._part[before], floors)
        return lowest

    def refine(self, weights: Floats, goal: Goal, room: float) -> bool:
        (before, floors) = self._between(weights)
        best = self.options().lowest(weights)
        before = before[floors < (best + room - _ROUNDING * abs(best))[self._part[before]]]
        if not len(before):
            return False
        pack = self.batch.multiple[self._part[before], None]
        packs = (self._order[before + 1] - self._order[before])[:, None] // pack * np.arange(1, _PIECES) // _PIECES
        runs, columns = np.nonzero(np.diff(packs, axis=1, prepend=0))
        after = before[runs]
        parts = self._part[after]
        orders = self._order[after] + (packs * pack)[runs, columns]
        self._priced = np.insert(self._priced, after + 1, np.array(self._forms.priced(parts, orders)), axis=1)
        self._part, self._order = np.insert(self._part, after + 1, parts), np.insert(self._order, after + 1, orders)
        return True

    def at_level(self, risk: int, level: float) -> Choice:
        """Each part's cheapest order with this fill rate (for SHORT) or chance of no stock-out; or else its largest."""
        orders = self._forms.best(np.maximum(self._forms.own_least_units, self._least_units(risk, level)))
        return Choice(orders, np.array(self._forms.priced(np.arange(len(orders)), orders)[: STOCKOUT + 1]))


def only_order(order: int) -> dict[str, int]:
    """The keys of `order` that allow this one, or nothing."""
    return {"minimum": order, "maximum": order} if order else {"maximum": 0}
