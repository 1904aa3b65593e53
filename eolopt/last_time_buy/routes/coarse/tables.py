"""The thinner grid. It has the exact route's steps and sweep, and differs in three ways.

It tells apart only some levels of demand so far, and interpolates between them. It caps the stocks at what a sensible
policy holds. And if that is still too much, it counts in lots. It takes a late order as on hand from the start.
"""

import math
from dataclasses import replace

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import TooLargeError
from eolopt.demand.cumulative import Cumulative
from eolopt.demand.law import Count
from eolopt.last_time_buy.model.costs import Prices
from eolopt.last_time_buy.model.part import Model, Repairs, Stocks
from eolopt.last_time_buy.model.timeline import PhaseOut, returns_of
from eolopt.last_time_buy.policy import FREE, Policy, Rule
from eolopt.last_time_buy.routes.grid.band import Band, Extent
from eolopt.last_time_buy.routes.grid.late import net_purchases
from eolopt.last_time_buy.routes.grid.states import BLENDED
from eolopt.last_time_buy.routes.grid.sweeps import Sweeper
from eolopt.last_time_buy.routes.reach import Extremes, extremes, tail_of
from eolopt.last_time_buy.routes.route import ALONE
from eolopt.last_time_buy.steps.operations import Resolution

_LOOSER = 2e3
"""How much more of a tail is cut off than on an exact grid."""
_SPACINGS = (0.25, 0.5, 1.0, 1.5)
"""Between levels of demand so far, in standard deviations of the rate that each implies."""
_MOST_LEVELS = 48
_FEW_LOTS = 40
_BUSY = 1e-3
"""A period with demand that is this rare still fits under the cap."""


def _in_lots(phase_out: PhaseOut, lot: int) -> PhaseOut:
    quantities: dict[int, float] = {}
    for quantity, chance in phase_out.quantities.items():
        quantities[round(quantity / lot)] = quantities.get(round(quantity / lot), 0.0) + chance
    share = phase_out.ready_share
    if phase_out.ready_counts is not None:
        share = sum(ready * chance / (ready + rest or 1) for (ready, rest), chance in returns_of(phase_out).items())
    return PhaseOut(phase_out.times, quantities, min(share, 1.0), None, phase_out.drop)


def in_lots(model: Model, lot: int) -> Model:
    """Stocks and prices in lots. Demand stays in units, and the supplier's offer is left to the caller."""
    if lot == 1:
        return model
    repair, capacity = model.repair, -(-model.repair.capacity // lot)
    return replace(
        model,
        lot=lot,
        stock=Stocks(*(round(units / lot) for units in model.stock)),
        # Whole lots round the capacity up, so each is repaired the more slowly.
        repair=Repairs(repair.fraction, repair.completion * repair.capacity / (capacity * lot or 1), capacity),
        on_order=tuple((time, units // lot) for time, units in model.on_order),
        phase_outs=tuple(_in_lots(phase_out, lot) for phase_out in model.phase_outs),
        costs=Prices(*(cost * lot for cost in model.costs)),
        redesign=model.redesign and model.redesign._replace(price=model.redesign.price * lot),
    )


def _levels(model: Model, most: float, spacing: float) -> Ints:
    """Evenly spaced in the square root of the evidence, where the rate's standard deviation is the same throughout."""
    law = model.demand
    evidence = law.variance_to_mean / law.error**2 + law.so_far.used
    span = math.sqrt(evidence + most) - math.sqrt(evidence)
    count = min(
        max(math.ceil(2 * span / (spacing * math.sqrt(law.variance_to_mean))), 2 * BLENDED), int(_MOST_LEVELS / spacing)
    )
    steps = np.linspace(0, span, count + 1)
    levels = np.rint(steps * (steps + 2 * math.sqrt(evidence))).astype(np.int64)
    return np.union1d(levels, np.arange(BLENDED) if levels[-1] < BLENDED else levels[:1])


class _Sizes:
    """How far demand and the stocks go, in units."""

    def __init__(self, model: Model, bounds: Extremes, order: int) -> None:
        law, repair = model.demand, model.repair
        self.model, self.tail = model, tail_of(model) * _LOOSER
        counts = law.ahead(np.append(0.0, bounds.most_mean.cumsum()))
        self.totals = Cumulative.like(*counts)
        self.most_used = np.maximum.accumulate(self.totals.ceiling(self.tail))
        back = Cumulative.like(
            *(Count(repair.fraction * count.mean, repair.fraction * count.scale) for count in counts)
        )
        self.returned = np.append(back[1:].ceiling(self.tail), 0.0)
        self.returned[-1] = self.returned[-2]
        # Shortages add their returns to the pool until it covers a busy period and the repairs that it takes.
        self.busy = float(Cumulative.like(*law.ahead(bounds.most_mean.max(keepdims=True))).ceiling(_BUSY)[0])
        pool = min(self.busy, repair.capacity) / repair.completion + self.busy if repair.possible else 0.0
        self.supply, self.stock = bounds.most_units, model.stock.serviceable + order
        self.pool = min(pool, float(self.returned[-1]))
        self.top = max(self.stock, self.pool) + self.busy * bool(self.pool) / 2

    def work(self, lot: int, levels: int) -> float:
        """Roughly, before the grid is built."""
        model = self.model
        top = (self.top + model.stock.repairable + self.supply[-1]) / lot + 1
        rows = min(top, (self.returned.mean() + model.stock.repairable + self.supply[-1]) / lot + 1)
        passes = 2 * min(self.busy / lot + 2, top / 2) + min(model.repair.capacity / lot, rows / 2) + 3
        return model.timeline.first[-1] * model.phases * 0.7 * levels * rows * (top - rows / 2 + 30) * passes

    def extent(self, lots: Model, order: int, spacing: float) -> Extent:
        model, lot, bounds = self.model, lots.lot, extremes(lots)
        levels, reach = np.zeros(1, np.int64), [np.ones(1)] * (model.horizon + 1)
        if model.learns:
            levels = _levels(model, float(self.most_used[-1]), spacing)
            counts = np.minimum(np.searchsorted(levels, self.most_used) + BLENDED // 2, len(levels))
            counts = np.where(self.most_used > 0, counts, 1)
            # Two levels further out count too, since they take part in the interpolation.
            beyond = self.totals.above(np.append([-1, -1], levels[:-2] - 1)[:, None]).T
            reach = [chances[:count] / count for chances, count in zip(beyond, counts, strict=True)]
        top = lots.stock.repairable + bounds.most_units + max(math.ceil(self.top / lot), lots.stock.serviceable + order)
        rows = np.minimum(lots.stock.repairable + bounds.most_repairable + np.ceil(self.returned / lot), top) + 1
        sizes = [len(chances) for chances in (*reach[1:], reach[-1])]
        band = Band(*np.repeat([rows, top, top], sizes, axis=1))
        return Extent(Resolution(self.tail / model.horizon, levels, reach), band, band, self.tail, coarse=True)


def coarse_sweeper(model: Model, largest: int, most_work: float) -> tuple[Sweeper, Ints]:
    """The finest grid within that work, and the order in units that each of its orders stands for."""
    sizes, lot = _Sizes(model, extremes(model), largest), 1
    while lot < limits.MAGNITUDE / (1 + max(map(abs, model.costs))):
        # Once the stocks are only a few lots, larger ones would lose too much for what they save.
        is_last = (sizes.top + model.stock.repairable + sizes.supply[-1]) / lot < _FEW_LOTS
        for spacing in _SPACINGS:
            levels = len(_levels(model, float(sizes.most_used[-1]), spacing)) if model.learns else 1
            # Levels closer than a standard deviation gain little, so they must be cheap.
            if sizes.work(lot, levels) <= most_work * min(spacing, 1) ** 2 or (is_last and spacing == _SPACINGS[-1]):
                orders = model.spread_orders(0, largest, 2 + largest // lot)[0]
                lots, counted = in_lots(model, lot), (orders + lot // 2) // lot
                try:
                    sweeper = Sweeper(lots, counted, sizes.extent(lots, int(counted[-1]), spacing))
                    purchases = net_purchases(model, orders) * (counted * lot / np.maximum(orders, 1))
                    return sweeper.as_if_on_hand(purchases), orders
                except TooLargeError:
                    if is_last and spacing == _SPACINGS[-1] and lot > sizes.busy:
                        raise
        lot = max(lot + 1, round(1.25 * lot))
    raise TooLargeError("This part is too large even in lots. Use longer periods, or a shorter horizon.")


def rule_in_units(rule: Rule, lot: int) -> Rule:
    if rule == FREE or lot == 1:
        return rule
    below = max(rule.all_below * lot - lot // 2, 0) if rule.all_below < FREE.none_from else rule.all_below
    return Rule(below, below)


def coarse_policy(model: Model, prices: Floats, rule: Rule) -> Policy:
    """For the stock on hand, at these prices for money, a unit short and a stock-out."""
    sweeper, _ = coarse_sweeper(model, 0, ALONE.coarse_work)
    lot = sweeper.model.lot
    counted = rule if rule.none_from >= FREE.none_from else Rule(*((below + lot // 2) // lot for below in rule))
    return sweeper.pure_policy(sweeper.best(prices * [1, lot, 1], counted).units, prices, rule)
