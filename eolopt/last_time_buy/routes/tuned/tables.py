"""The coarse grid. It has the exact route's steps and sweep, and differs in four ways.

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
"""So many times more of a tail is cut off than on an exact grid."""
_SPACINGS = (0.25, 0.5, 1.0, 1.5)
"""The gaps to try between levels of demand so far, in standard deviations of the rate that each implies."""
_MOST_LEVELS = 48
"""There are at most about so many levels at a spacing of 1, and more in proportion at a finer one."""
_FEW_LOTS = 40
"""Once the stocks are only so many lots, larger lots would lose too much for what they save."""
_LOT_GROWTH = 1.25
"""Each lot that is tried is so many times the last."""
_BUSY = 1e-3
"""A period with demand that is this rare still fits under the cap."""
_LEVELS_IN_USE = 0.7
"""Early periods have fewer levels, so an average one is taken to have this share of them."""
_ROW_OVERHEAD = 30
"""Starting on a row is taken to be as much work as so many cells."""


def _phase_out_in_lots(phase_out: PhaseOut, lot: int) -> PhaseOut:
    quantities: dict[int, float] = {}
    for quantity, chance in phase_out.quantities.items():
        lots = round(quantity / lot)
        quantities[lots] = quantities.get(lots, 0.0) + chance
    share = phase_out.ready_share
    if phase_out.ready_counts is not None:
        share = sum(ready * chance / (ready + rest or 1) for (ready, rest), chance in returns_of(phase_out).items())
    return PhaseOut(phase_out.times, quantities, min(share, 1.0), None, phase_out.drop)


def in_lots(model: Model, lot: int) -> Model:
    """Return the model with its stocks and prices in lots. Its demand and the supplier's offer stay in units."""
    if lot == 1:
        return model
    repair = model.repair
    # Whole lots round the capacity up, so each is repaired the more slowly.
    capacity = -(-repair.capacity // lot)
    completion = repair.completion * repair.capacity / (capacity * lot or 1)
    return replace(
        model,
        lot=lot,
        stock=Stocks(*(round(units / lot) for units in model.stock)),
        repair=Repairs(repair.fraction, completion, capacity),
        on_order=tuple((time, units // lot) for time, units in model.on_order),
        phase_outs=tuple(_phase_out_in_lots(phase_out, lot) for phase_out in model.phase_outs),
        costs=Prices(*(cost * lot for cost in model.costs)),
        redesign=model.redesign and model.redesign._replace(price=model.redesign.price * lot),
    )


class _Sizes:
    """How far a part's demand and stocks go, in units, with orders up to a given one."""

    def __init__(self, model: Model, bounds: Extremes, order: int) -> None:
        law = model.demand
        repair = model.repair
        self.model = model
        self.tail = tail_of(model) * _LOOSER
        self.phased_out = bounds.most_units[-1]

        # These are by time 0..horizon: the demand before it, and the units that have come back by its period's end.
        counts = law.ahead(np.append(0.0, bounds.most_mean.cumsum()))
        self.totals = Cumulative.like(*counts)
        self.most_used = np.maximum.accumulate(self.totals.ceiling(self.tail))
        returns = (Count(repair.fraction * count.mean, repair.fraction * count.scale) for count in counts)
        returned = Cumulative.like(*returns)[1:].ceiling(self.tail)
        self.most_returned = np.append(returned, returned[-1])

        busiest = Cumulative.like(*law.ahead(bounds.most_mean.max(keepdims=True)))
        self.busy = float(busiest.ceiling(_BUSY)[0])
        """The demand of a busy period."""
        # Shortages add their returns to the pool until it covers a busy period and the repairs that it takes.
        pool = 0.0
        if repair.possible:
            pool = min(self.busy, repair.capacity) / repair.completion + self.busy
        pool = min(pool, float(self.most_returned[-1]))
        self.top = max(model.stock.serviceable + order, pool)
        """The cap on both stocks together, before the first repairable stock and the phase-outs are added."""
        if pool:
            self.top += self.busy / 2
        self.most_held = self.top + model.stock.repairable + self.phased_out

    def levels(self, spacing: float) -> Ints:
        """Return the amounts of demand so far that the grid tells apart.

        They are evenly spaced in the square root of the evidence, where the rate's standard deviation is constant.
        """
        if not self.model.learns:
            return np.zeros(1, np.int64)
        law = self.model.demand
        evidence = law.variance_to_mean / law.error**2 + law.so_far.used
        span = math.sqrt(evidence + float(self.most_used[-1])) - math.sqrt(evidence)
        wanted = math.ceil(2 * span / (spacing * math.sqrt(law.variance_to_mean)))
        count = min(max(wanted, 2 * BLENDED), int(_MOST_LEVELS / spacing))
        steps = np.linspace(0, span, count + 1)
        levels = np.rint(steps * (steps + 2 * math.sqrt(evidence))).astype(np.int64)
        if levels[-1] < BLENDED:  # The interpolation needs so many.
            return np.union1d(levels, np.arange(BLENDED))
        return np.unique(levels)

    def work(self, lot: int, spacing: float) -> float:
        """Return roughly the cells that a sweep would visit, without building the grid."""
        model = self.model
        levels = len(self.levels(spacing))
        top = self.most_held / lot + 1
        rows = min(top, (self.most_returned.mean() + model.stock.repairable + self.phased_out) / lot + 1)
        passes = 2 * min(self.busy / lot + 2, top / 2) + min(model.repair.capacity / lot, rows / 2) + 3
        planes = model.timeline.first[-1] * model.phases * _LEVELS_IN_USE * levels
        return planes * rows * (top - rows / 2 + _ROW_OVERHEAD) * passes

    def _reach(self, levels: Ints) -> list[Floats]:
        """Return, for each time 0..horizon, how likely each of the levels is that can occur by then."""
        if not self.model.learns:
            return [np.ones(1)] * (self.model.horizon + 1)
        counts = np.minimum(np.searchsorted(levels, self.most_used) + BLENDED // 2, len(levels))
        counts = np.where(self.most_used > 0, counts, 1)
        # Two levels further out count too, since they take part in the interpolation.
        beyond = self.totals.above(np.append([-1, -1], levels[:-2] - 1)[:, None]).T
        return [chances[:count] / count for chances, count in zip(beyond, counts, strict=True)]

    def extent(self, lots: Model, order: int, spacing: float) -> Extent:
        """Return the extent of the grid for the model in lots, whose largest order is `order` lots."""
        bounds = extremes(lots)
        levels = self.levels(spacing)
        reach = self._reach(levels)
        cap = max(math.ceil(self.top / lots.lot), lots.stock.serviceable + order)
        top = lots.stock.repairable + bounds.most_units + cap
        repairable = lots.stock.repairable + bounds.most_repairable + np.ceil(self.most_returned / lots.lot)
        rows = np.minimum(repairable, top) + 1
        levels_by_time = [len(chances) for chances in (*reach[1:], reach[-1])]
        band = Band(*np.repeat([rows, top, top], levels_by_time, axis=1))
        return Extent(Resolution(self.tail / self.model.horizon, levels, reach), band, band, self.tail, coarse=True)


def _sweeper_in_lots(sizes: _Sizes, orders: Ints, lot: int, spacing: float) -> Sweeper:
    """Return the sweeper whose orders are these, rounded to whole lots."""
    lots = in_lots(sizes.model, lot)
    counted = (orders + lot // 2) // lot
    sweeper = Sweeper(lots, counted, sizes.extent(lots, int(counted[-1]), spacing))
    purchases = net_purchases(sizes.model, orders) * (counted * lot / np.maximum(orders, 1))
    return sweeper.as_if_on_hand(purchases)


def coarse_sweeper(model: Model, largest: int, most_work: float) -> tuple[Sweeper, Ints]:
    """Return the sweeper of the finest grid within that work, and the units that each of its orders stands for."""
    sizes = _Sizes(model, extremes(model), largest)
    lot = 1
    while lot < limits.MAGNITUDE / (1 + max(map(abs, model.costs))):
        for spacing in _SPACINGS:
            is_coarsest = sizes.most_held / lot < _FEW_LOTS and spacing == _SPACINGS[-1]
            # Levels closer than a standard deviation gain little, so they must be cheap.
            is_affordable = sizes.work(lot, spacing) <= most_work * min(spacing, 1) ** 2
            if not (is_affordable or is_coarsest):
                continue
            orders, _ = model.spread_orders(0, largest, 2 + largest // lot)
            try:
                return _sweeper_in_lots(sizes, orders, lot, spacing), orders
            except TooLargeError:
                if is_coarsest and lot > sizes.busy:
                    raise
        lot = max(lot + 1, round(_LOT_GROWTH * lot))
    raise TooLargeError("This part is too large even in lots. Use longer periods, or a shorter horizon.")


def rule_in_units(rule: Rule, lot: int) -> Rule:
    """Return the rule in units that a grid's rule in lots stands for."""
    if rule == FREE or lot == 1:
        return rule
    below = rule.all_below
    if below < FREE.none_from:
        below = max(below * lot - lot // 2, 0)
    return Rule(below, below)


def coarse_policy(model: Model, prices: Floats, rule: Rule) -> Policy:
    """Return a coarse policy for the stock on hand, at these prices for money, a unit short and a stock-out."""
    sweeper, _ = coarse_sweeper(model, 0, ALONE.coarse_work)
    lot = sweeper.model.lot
    rule_in_lots = rule
    if rule.none_from < FREE.none_from:
        rule_in_lots = Rule(*((below + lot // 2) // lot for below in rule))
    sweep = sweeper.best(prices * [1, lot, 1], rule_in_lots)
    return sweeper.pure_policy(sweep.units, prices, rule)
