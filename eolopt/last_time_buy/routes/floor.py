"""A cost that no policy beats, by order, in closed form. It rules out large orders, and bounds a tuned plan's gap.

Let q be the order, X = stock + q, D(t) the total demand through period t, and P(t) the most serviceable units that
phase-outs can have brought by then. Whatever the policy, by period t an average of at least

    U(t) = the largest E (D(s) - X - P(s))+ over s ≤ t

units must have been made up for: repaired, bought from a new design, or gone short. Each costs at least c, the price of
the cheapest of those ways. L of them cannot be repaired, and cost at least u, the cheaper of the other two. They are
the failures that do not come back, those beyond the capacity, or those of the last period. With β(t) the discount,

    cost(q) ≥ payment(q) + keeping·q + constant + holding(X) + Σ weight(t)·U(t) + (u - c)·β(last)·L

where weight(t) = c·(β(t) - β(t + 1)), and the last period's is c·β(last) plus the disposal of a unit. `keeping` and
`constant` dispose of what is left over and of what comes back. `holding` is for the units that demand has not reached.

Holding rises with the order, and the terms after it fall. So a range of orders is bounded by the holding of its first
order and those terms of its last.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.routes.reach import Extremes, with_room

_RANGES = 16
"""The orders are cut into about so many ranges at a time."""
_STRETCHES = 16
"""A long horizon is looked at in so many stretches, each by its weakest period."""
_REFINEMENTS = 4
"""The ranges with the lowest floor are cut again, in so many rounds in all."""
_FIRST_GUESS = 1.3
"""Before any plan is known, the best is guessed to cost so many times the lowest floor."""
_NEARLY_ALL = 0.75
"""An attempt that needs more than this share of the orders takes them all."""
_Answer = TypeVar("_Answer")
Sharper: TypeAlias = Callable[[Floats, Floats], Floats]
"""Another floor under the holding and the terms after it, for ranges of stocks from the first to the second."""


class Ranges(NamedTuple):
    """Ranges of orders, each from `first` to `last`, and a cost that no order in it beats."""

    first: Ints
    last: Ints
    cost: Floats


class Floor:
    """The floor under the cost of one part's orders. Its methods take `stocks`, which are values of X."""

    def __init__(self, model: Model, bounds: Extremes, fineness: int = 1) -> None:
        """At a higher `fineness`, it looks at more orders and periods."""
        self.model = model
        self.bounds = bounds
        self._range_count = fineness * _RANGES
        self._known_ranges: dict[int, Ranges] = {}

        edges = np.unique(np.linspace(0, model.horizon, fineness * _STRETCHES + 1).round().astype(int))
        self._first_periods = edges[:-1]
        self._last_periods = edges[1:] - 1
        self._least_forecast = bounds.least_mean.cumsum()
        self._most_forecast = bounds.most_mean.cumsum()
        self._most_demand = self._most_forecast[-1] * float(model.demand.pace())
        self._lay_out_terms()

    def _disposal(self, price: float) -> float:
        """Return the discounted cost of disposing of a unit: at the end, or whenever that is allowed and cheapest."""
        at_the_end = price * float(self.model.discounts[-1])
        return min(at_the_end, price) if self.model.scrap_early else at_the_end

    def _lay_out_terms(self) -> None:
        """Work out the prices u and c, the weights, `keeping` and `constant`."""
        model = self.model
        bounds = self.bounds
        costs = model.costs
        stock = model.stock
        end = float(model.discounts[-1])
        pace = float(model.demand.pace())
        fewest_returns = stock.repairable + model.repair.fraction * self._least_forecast[-1] * pace
        most_returns = stock.repairable + bounds.most_repairable[-1] + model.repair.fraction * self._most_demand
        can_repair = model.repair.possible and most_returns > 0

        self.unmet_price = costs.shortage
        if model.redesign:
            self.unmet_price = min(costs.shortage, model.redesign.price)
        self.cheapest_price = self.unmet_price
        per_return = self._disposal(costs.disposal_repairable)
        if can_repair:
            per_return = min(per_return, costs.repair * end)
            self.cheapest_price = min(self.unmet_price, costs.repair - max(per_return, 0) / (end or 1.0))

        # Each unit that is made up for also adds one to what is left at the end.
        disposal = self._disposal(costs.disposal_serviceable)
        last_weight = self.cheapest_price * float(model.discounts[-2]) + disposal
        self.salvage = min(last_weight, 0.0)
        """The last weight, if a salvage value makes it negative. It is kept apart, since U is only a lower bound."""
        self._last_weight = last_weight - self.salvage
        self._weights = self.weights(self._last_periods)

        # Units that are due are counted as held, so their holding is given back. What waits for them only adds to it.
        holding = model.period_prices.on_hand
        self._keeping = disposal - float(holding[: model.offer.delivery].sum())
        self._slope = model.least_unit_cost + self._keeping

        fewest_left = stock.serviceable + (bounds.sure_serviceable[-1] - self._most_demand)
        most_left = stock.serviceable + (bounds.most_serviceable[-1] - self._least_forecast[-1] * pace)
        self._constant = min(per_return * fewest_returns, per_return * most_returns)
        self._constant += min(disposal * fewest_left, disposal * most_left)
        salvaged_repairs = self.salvage * most_returns if can_repair else 0.0
        self._constant += salvaged_repairs - float(holding @ model.due(0))

    def weights(self, periods: Ints) -> Floats:
        """Return weight(t) for stretches that end with these periods. The last ends with the horizon."""
        return np.append(-self.cheapest_price * np.diff(self.model.discounts[periods]), self._last_weight)

    def _shortfall(self, forecast: Floats, stock: Floats, share: float = 1.0) -> Floats:
        """Return a lower bound on E (that share of the demand - stock)+, given the demand's forecast mean."""
        law = self.model.demand
        if law.is_bounded:
            return np.maximum(share * forecast - stock, 0.0)
        learnt, new = (Count(share * count.mean, share * count.scale) for count in law.ahead(forecast))
        if not learnt.mean.any():
            return Cumulative.like(new).shortfall(stock)
        # Replacing a count by its mean only lowers this. Under the redesign's concave cost, it must be left out.
        if self.model.redesign is None:
            stock = stock - new.mean
        return Cumulative.like(learnt).shortfall(stock)

    def _beyond_repair(self, stocks: Floats, extra: float = 0.0) -> Floats:
        """Return L, a lower bound on the mean units beyond `extra` that neither the stock nor any repair can meet."""
        model = self.model
        bounds = self.bounds
        repair = model.repair
        total = self._least_forecast[-1:]
        serviceable = stocks + extra + bounds.most_serviceable[-2]
        if not repair.possible:
            return self._shortfall(total, serviceable)

        repairable = model.stock.repairable + bounds.most_repairable[-2]
        not_returned = self._shortfall(total, serviceable + repairable, 1 - repair.fraction)
        if model.redesign:  # The other two hold only on average, which a concave cost does not allow.
            return not_returned
        most_repairs = repair.capacity * repair.completion * (model.horizon - 1)
        over_capacity = self._shortfall(total, serviceable + most_repairs)
        lost_or_late = (1 - repair.fraction) * total[0] + repair.fraction * bounds.least_mean[-1]
        not_in_time = lost_or_late * model.demand.pace() - serviceable - repairable
        return np.maximum(np.maximum(not_returned, over_capacity), not_in_time)

    @property
    def surcharge(self) -> float:
        """The least that a unit beyond repair adds to the floor. A salvage value can make it negative."""
        return (self.unmet_price - self.cheapest_price) * float(self.model.discounts[-2]) + self.salvage

    def _cost_beyond_repair(self, stocks: Floats) -> Floats:
        """Return the least that the units beyond repair cost on average, on top of the cheapest way."""
        model = self.model
        lost = self._beyond_repair(stocks)
        if self.surcharge >= 0:
            cost = self.surcharge * lost
        else:
            cost = np.full(len(stocks), self.surcharge * self._most_demand)
        saving = model.costs.shortage - self.unmet_price
        if model.redesign is None or model.redesign.ready_in is not None or not saving:
            return cost
        # Each path goes short or redesigns, whichever it would have preferred.
        before_it_pays = lost - self._beyond_repair(stocks, model.redesign.cost / saving)
        return cost + saving * float(model.discounts[-2]) * before_it_pays

    def _made_up(self, stocks: Floats) -> Floats:
        """Return Σ weight(t)·U(t), the least cost of the demand beyond the stock."""
        supplied = stocks[:, None] + self.bounds.most_serviceable[self._last_periods]
        shortfalls = self._shortfall(self._least_forecast[self._last_periods], supplied)
        return np.maximum.accumulate(shortfalls, axis=1) @ self._weights

    def _holding(self, stocks: Floats) -> Floats:
        """Return the least cost of holding what demand has not reached."""
        model = self.model
        prices = model.stock_prices
        if not prices.on_hand:
            return np.zeros(len(stocks))
        durations = np.add.reduceat(model.discounts[:-1], self._first_periods)
        if model.scrap_early:
            return self._holding_or_scrapping(stocks, durations)

        forecast = self._most_forecast[self._last_periods]
        demand = forecast * model.demand.pace()
        supplied = stocks[:, None] + self.bounds.sure_serviceable[self._first_periods]
        left = np.maximum(supplied - demand + self._shortfall(forecast, supplied), 0.0)
        # What has come back is held in one stock or the other.
        in_all = supplied + model.stock.repairable - (1 - model.repair.fraction) * demand
        of_returns = min(prices.on_hand, prices.repairable) * np.maximum(in_all - left, 0.0)
        return (prices.on_hand * left + of_returns) @ durations

    def _holding_or_scrapping(self, stocks: Floats, durations: Floats) -> Floats:
        """Return the least cost of holding, where units can be scrapped. `durations` are the stretches', discounted.

        A unit is held until it is used, or else is scrapped and made up for. That choice is given foresight.
        """
        law = self.model.demand
        has_one_forecast = self._least_forecast[-1] == self._most_forecast[-1]
        is_shortfall_exact = has_one_forecast and not (law.is_bounded or any(law.so_far))
        if self.bounds.most_serviceable[-2] or not is_shortfall_exact:
            return np.zeros(len(stocks))
        forecast = self._least_forecast[self._last_periods]
        used = np.diff(forecast - self._shortfall(forecast, stocks[:, None]), prepend=0.0)
        held_until_then = self.model.stock_prices.on_hand * (durations.cumsum() - durations)
        return used @ np.minimum(held_until_then, self._weights[-1])

    def _bought(self, first: Ints, last: Ints) -> Floats:
        """Return the least payment(q) + keeping·q in each range, which has its lowest price at its end."""
        supplier = self.model.supplier
        discount = self.model.discounts[supplier.delivery]
        slope = discount * supplier.unit_price(last) + self._keeping
        fixed_cost = np.where(first > 0, discount * supplier.fixed_cost, 0.0)
        return np.minimum(slope * first, slope * last) + fixed_cost

    def _ranges(self, low: int, high: int, sharper: Sharper | None = None) -> Ranges:
        """Return ranges that hold every allowed order from `low` to `high`, each with its floor."""
        rules = self.model.orders
        first = np.unique([rules.rounded_up(round(units)) for units in np.linspace(low, high, self._range_count)])
        last = np.array([rules.rounded_down(units) for units in (*(first[1:] - 1).tolist(), high)])
        smallest = first + float(self.model.stock.serviceable)
        largest = last + float(self.model.stock.serviceable)
        linear = self._constant + self._bought(first, last)
        rest = self._holding(smallest) + self._made_up(largest) + self._cost_beyond_repair(largest)
        if sharper is not None:
            rest = np.maximum(rest, sharper(smallest, largest))
        return Ranges(first, last, linear + rest)

    def lowest(self, largest: int, sharper: Sharper | None = None) -> float:
        """Return a cost that no plan with an order up to this one beats.

        The ranges with the lowest floors are cut finer, several times.
        """
        set_aside = np.inf
        low = 0
        high = largest
        for _ in range(_REFINEMENTS):
            first, last, cost = self._ranges(low, high, sharper)
            near = np.flatnonzero(cost <= cost.min() + 2 * abs(self._slope) * (last - first).max())
            outside = np.ones(len(cost), bool)
            outside[near[0] : near[-1] + 1] = False
            set_aside = cost[outside].min(initial=set_aside)
            low = int(first[near[0]])
            high = int(last[near[-1]])
            if (first == last).all() or not outside.any():
                break
        lowest = float(min(set_aside, cost.min()))
        if lowest < np.inf:
            return lowest
        return self.lowest(largest)  # `sharper` has ruled out every order, so it is left out.

    def _all_ranges(self, largest: int) -> Ranges:
        if largest not in self._known_ranges:
            self._known_ranges[largest] = self._ranges(0, largest)
        return self._known_ranges[largest]

    def last_below(self, cost: float, largest: int, refined: bool = True) -> int:
        """Return an order beyond which none costs less than `cost`. Unless `refined`, it may be a fifth too high."""
        ranges = self._all_ranges(largest)
        below = np.flatnonzero(ranges.cost < cost)
        if not len(below):
            return 0
        low = int(ranges.first[below[-1]])
        high = int(ranges.last[below[-1]])
        if low == high or (not refined and high - low < high / 5):
            return high
        finer = self._ranges(low, high)
        below = np.flatnonzero(finer.cost < cost)
        return int(finer.last[below[-1]]) if len(below) else low

    def within(self, largest: int, attempt: Callable[[int], tuple[_Answer, float]]) -> _Answer:
        """Return the answer of an attempt on as few orders as are sure to hold the best one.

        An attempt takes the largest order to look at. It gives the least cost too, which is infinite without a plan.
        """
        ranges = self._all_ranges(largest)
        least = float(ranges.cost.min())
        needed = self.last_below(least + (_FIRST_GUESS - 1) * abs(least), largest, refined=False)
        while True:
            most = largest
            if needed <= _NEARLY_ALL * largest:
                most = min(with_room(self.model, needed), largest)
            answer, cost = attempt(most)
            if most == largest or cost <= ranges.cost[ranges.last > most].min():
                return answer
            needed = self.last_below(cost, largest) if cost < np.inf else self.model.orders.rounded_up(2 * most + 1)
            if needed <= most:
                return answer
