"""A cost that no policy beats, by order, in closed form. It rules out large orders, and bounds a coarse plan's gap.

Whatever the policy, the demand beyond the order, the stock and the phase-outs must be repaired, bought from a new
design, or go short, so each such unit costs at least the cheapest of those. Some of it cannot be repaired: the failures
that do not come back, those beyond the capacity, and those of the last period. Units that demand has not reached are
held, unless they can be scrapped. All of that is linear in expected amounts, which total demand gives.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.routes.reach import Extremes, with_room

_POINTS, _STRETCHES, _REFINEMENTS = 16, 16, 4
_FIRST_TRY, _NEARLY_ALL = 1.3, 0.75
_Answer = TypeVar("_Answer")


class Ranges(NamedTuple):
    """Orders from `first` to `last`, and a cost that none of them beats."""

    first: Ints
    last: Ints
    cost: Floats


class Unavoidable(NamedTuple):
    """By order, what is known of the demand that stock cannot meet under any policy."""

    cost: Floats
    can_meet_requirements: Bools


class Floor:
    def __init__(self, model: Model, bounds: Extremes, fineness: int = 1) -> None:
        """At a higher `fineness`, it looks at more orders and periods."""
        self._points, self._whole = fineness * _POINTS, dict[int, Ranges]()
        self.model, self.bounds, costs, end = model, bounds, model.costs, float(model.discounts[-1])
        # A long horizon is looked at in stretches, each by its weakest period.
        edges = np.unique(np.linspace(0, model.horizon, fineness * _STRETCHES + 1).round().astype(int))
        self._firsts, self._lasts = edges[:-1], edges[1:] - 1
        self._least, self._most = bounds.least_mean.cumsum(), bounds.most_mean.cumsum()
        pace, stock = float(model.demand.pace()), model.stock
        self._demand = self._most[-1] * pace
        self._returns = stock.repairable + bounds.most_repairable[-1] + model.repair.fraction * self._demand
        repairs = model.repair.possible and self._returns > 0
        # What leaving the stock costs, discounted: at the end, or whenever that is cheapest.
        ready, waiting = (
            min(cost * end, cost) if model.scrap_early else cost * end
            for cost in (costs.disposal_serviceable, costs.disposal_repairable)
        )
        per_return = min(waiting, costs.repair * end) if repairs else waiting
        self._unmet = min(costs.shortage, model.redesign.price) if model.redesign else costs.shortage
        self._cheapest = min(self._unmet, costs.repair - max(per_return, 0) / (end or 1.0)) if repairs else self._unmet
        # Each unit that is made up for also adds one to what is left at the end.
        self._weights = -self._cheapest * np.diff(model.discounts[self._lasts], append=0.0)
        self._weights[-1] += ready
        self._salvaged = min(self._weights[-1], 0.0)
        self._weights[-1] -= self._salvaged
        few, many = stock.repairable + model.repair.fraction * self._least[-1] * pace, self._returns
        left = bounds.sure_serviceable[-1] - self._demand, bounds.most_serviceable[-1] - self._least[-1] * pace
        # Units that are due are counted as held, so their holding is given back. What waits for them only adds to it.
        holding = model.period_prices.on_hand
        self._keeping = ready - float(holding[: model.offer.delivery].sum())
        self._slope = model.least_unit_cost + self._keeping
        self._fixed = min(per_return * few, per_return * many) + min(
            ready * (stock.serviceable + units) for units in left
        )
        self._fixed += self._salvaged * many * repairs - float(holding @ model.due(0))

    def _shortfall(self, forecast: Floats, stock: Floats, share: float = 1.0) -> Floats:
        """At most E (that share of the demand - stock)+, given its forecast mean."""
        law = self.model.demand
        if law.is_bounded:
            return np.maximum(share * forecast - stock, 0.0)
        learnt, new = (Count(share * count.mean, share * count.scale) for count in law.ahead(forecast))
        if not learnt.mean.any():
            return Cumulative.like(new).shortfall(stock)
        # Replacing a count by its mean only lowers this. Under the redesign's concave cost, it must be left out.
        return Cumulative.like(learnt).shortfall(stock - new.mean * (self.model.redesign is None))

    def _beyond_repair(self, stocks: Floats, extra: float = 0.0) -> Floats:
        """At most the expected units, beyond `extra`, that neither the stock nor any repair can meet."""
        model, bounds, repair, total = self.model, self.bounds, self.model.repair, self._least[-1:]
        stocks, waiting = (
            stocks + extra + bounds.most_serviceable[-2],
            model.stock.repairable + bounds.most_repairable[-2],
        )
        if not repair.possible:
            return self._shortfall(total, stocks)
        lost = self._shortfall(total, stocks + waiting, 1 - repair.fraction)
        if model.redesign:  # The other two hold only on average, which a concave cost does not allow.
            return lost
        queued = self._shortfall(total, stocks + repair.capacity * repair.completion * (model.horizon - 1))
        late = ((1 - repair.fraction) * total[0] + repair.fraction * bounds.least_mean[-1]) * model.demand.pace()
        return np.maximum(np.maximum(lost, queued), late - stocks - waiting)

    def cost_of_unmet(self, units: Floats, discounted: Floats, early: Floats) -> Floats | None:
        """What it costs a future, beyond the cheapest way, to have so many units that stock does not meet.

        The `early` ones come before a new design can serve. Like `discounted`, they are weighted by their discount.
        """
        model = self.model
        if (self._unmet - self._cheapest) * model.discounts[-2] + self._salvaged < 0:
            return None  # Salvage makes such a unit pay, so more of them may cost less.
        saved = (model.costs.shortage - self._unmet) * (discounted - early)
        if model.redesign is not None and model.redesign.ready_in is None:
            saved = np.maximum(saved - model.redesign.cost * model.discounts[-2], 0.0)
        return (model.costs.shortage - self._cheapest) * discounted + self._salvaged * units - saved

    def _extra(self, stocks: Floats) -> Floats:
        """The same on average, from the units that are beyond repair."""
        model, last = self.model, float(self.model.discounts[-2])
        dearer, saved = (self._unmet - self._cheapest) * last + self._salvaged, model.costs.shortage - self._unmet
        lost = self._beyond_repair(stocks)
        extra = dearer * lost if dearer >= 0 else np.full(len(stocks), dearer * self._demand)
        if model.redesign is None or model.redesign.ready_in is not None or not saved:
            return extra
        # Each future goes short or redesigns, whichever it would have preferred.
        return extra + saved * last * (lost - self._beyond_repair(stocks, model.redesign.cost / saved))

    def _made_up(self, stocks: Floats) -> Floats:
        """The least cost of the demand beyond the stock."""
        supplied = stocks[:, None] + self.bounds.most_serviceable[self._lasts]
        return np.maximum.accumulate(self._shortfall(self._least[self._lasts], supplied), axis=1) @ self._weights

    def _held(self, stocks: Floats) -> Floats:
        """The least cost of holding what demand has not reached."""
        model, prices, supply, forecast = (
            self.model,
            self.model.stock_prices,
            self.bounds.sure_serviceable,
            self._most[self._lasts],
        )
        time, demand = np.add.reduceat(model.discounts[:-1], self._firsts), forecast * model.demand.pace()
        if not prices.on_hand:
            return np.zeros(len(stocks))
        if model.scrap_early:
            # A unit is held until it is used, or else is scrapped and made up for. That choice is given foresight.
            is_known = self._least[-1] == self._most[-1] and not (model.demand.is_bounded or any(model.demand.so_far))
            if self.bounds.most_serviceable[-2] or not is_known:
                return np.zeros(len(stocks))
            least, dearest = self._least[self._lasts], self._weights[-1]
            used = np.diff(least - self._shortfall(least, stocks[:, None]), prepend=0.0)
            return used @ np.minimum(prices.on_hand * (time.cumsum() - time), dearest)
        supplied = stocks[:, None] + supply[self._firsts]
        left = np.maximum(supplied - demand + self._shortfall(forecast, supplied), 0.0)
        # What has come back is held in one stock or the other.
        in_all = supplied + model.stock.repairable - (1 - model.repair.fraction) * demand
        waiting = min(prices.on_hand, prices.repairable) * np.maximum(in_all - left, 0.0)
        return (prices.on_hand * left + waiting) @ time

    def _bought(self, first: Ints, last: Ints) -> Floats:
        """The least cost of the order itself in each range, which has its lowest price at its end."""
        supplier = self.model.supplier
        discount = self.model.discounts[supplier.delivery]
        slope = discount * supplier.unit_price(last) + self._keeping
        return np.minimum(slope * first, slope * last) + discount * supplier.fixed_cost * (first > 0)

    def _ranges(self, low: int, high: int, unavoidable: Callable[[Ints], Unavoidable] | None = None) -> Ranges:
        rules = self.model.orders
        first = np.unique([rules.rounded_up(round(units)) for units in np.linspace(low, high, self._points)])
        last = np.array([rules.rounded_down(units) for units in (*(first[1:] - 1).tolist(), high)])
        smallest, largest = (orders + float(self.model.stock.serviceable) for orders in (first, last))
        linear, extra = self._fixed + self._bought(first, last), self._extra(largest)
        if unavoidable is not None:
            cost, can_meet = unavoidable(last)
            extra = np.where(can_meet, np.maximum(extra, cost), np.inf)
        return Ranges(first, last, linear + self._held(smallest) + self._made_up(largest) + extra)

    def lowest(self, largest: int, unavoidable: Callable[[Ints], Unavoidable] | None = None) -> float:
        """Over all orders up to this one, and so over all plans. The lowest ranges are split, several times."""
        settled, low, high = np.inf, 0, largest
        for _ in range(_REFINEMENTS):
            first, last, cost = self._ranges(low, high, unavoidable)
            near = np.flatnonzero(cost <= cost.min() + 2 * abs(self._slope) * (last - first).max())
            outside = np.ones(len(cost), bool)
            outside[near[0] : near[-1] + 1] = False
            settled, low, high = cost[outside].min(initial=settled), int(first[near[0]]), int(last[near[-1]])
            if (first == last).all() or not outside.any():
                break
        lowest = float(min(settled, cost.min()))
        return lowest if lowest < np.inf else self.lowest(largest)

    def _all_ranges(self, largest: int) -> Ranges:
        if largest not in self._whole:
            self._whole[largest] = self._ranges(0, largest)
        return self._whole[largest]

    def last_below(self, cost: float, largest: int, refined: bool = True) -> int:
        """No order beyond this one costs less than `cost`."""
        low, high = 0, largest
        for refinement in range(2):
            first, last, floor = self._ranges(low, high) if refinement else self._all_ranges(largest)
            if not len(below := np.flatnonzero(floor < cost)):
                return low
            low, high = int(first[below[-1]]), int(last[below[-1]])
            if low == high or (not refined and high - low < high / 5):
                break
        return high

    def within(self, largest: int, attempt: Callable[[int], tuple[_Answer, float]]) -> _Answer:
        """The answer of an attempt on as few orders as are sure to hold the best one.

        An attempt takes the largest order to look at. It gives the least cost too, which is infinite without a plan.
        """
        least = float(self._all_ranges(largest).cost.min())
        needed = self.last_below(least + (_FIRST_TRY - 1) * abs(least), largest, refined=False)
        while True:
            most = largest if needed > _NEARLY_ALL * largest else min(with_room(self.model, needed), largest)
            answer, cost = attempt(most)
            if most == largest:
                return answer
            if cost <= self._all_ranges(largest).cost[self._all_ranges(largest).last > most].min():
                return answer
            needed = self.last_below(cost, largest) if cost < np.inf else self.model.orders.rounded_up(2 * most + 1)
            if needed <= most:
                return answer
