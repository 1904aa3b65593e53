"""The stock now: as counted, or as the plan and the usage imply.

The book stock starts from the plan's stock and order. Each period that has passed, with its usage d, does this to the
serviceable units x, which include those on order, and to the repairable units y:

    x ← max(x + serviceable returns of phase-outs - d, 0) + r
    y ← y + repairable returns of phase-outs + repairable fraction·d - r

Returns are taken at their means. The repairs r keep up with the share of returns that the plan expected to repair, or
with the next period's usage if that needs more, as far as y and the capacity allow. A count overrides the book stock.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model.features import Feature
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import PhaseOut, returns_of
from eolopt.reviewing.counts import StockCount

Basis: TypeAlias = Literal["counted", "inferred", "estimated"]
_SHORT_BELOW = -0.5
"""The book stock is a mean, and so need not be whole. It counts as short once it rounds to a missing unit."""


class Stock(NamedTuple):
    """A part's stock in units, at the end of the last period that has passed."""

    on_hand: int
    due: tuple[tuple[int, int], ...]
    """The deliveries still to come, as (time, units), less the demand that waits for them."""
    repairable: int
    basis: Basis
    """How `on_hand` is known. It is estimated if it rests on repairs, returns or scrapping, which no history shows."""
    repaired: float
    """About how many units have been repaired so far."""
    ran_short: int | None = None
    """The first period in which the plan's stock cannot have met the usage."""
    implied: int | None = None
    """Beside a count, what the plan and the usage leave on hand, if they settle it; below 0 if demand waits."""
    waiting: int = 0
    """Units of demand that wait for a delivery."""

    @property
    def on_order(self) -> int:
        return sum(units for _, units in self.due)

    @property
    def serviceable(self) -> int:
        """The units on hand and on order."""
        return self.on_hand + self.on_order


class _BookStock(NamedTuple):
    """The expected units that the plan and the usage leave. The serviceable ones include those on order."""

    serviceable: float
    repairable: float
    repaired: float
    ran_short: int | None


def _mean_returns(phase_out: PhaseOut) -> Floats:
    """Return the expected units that a phase-out brings back, as the array [serviceable, repairable]."""
    returns = returns_of(phase_out)
    return np.array(list(returns.values())) @ np.array(list(returns), float)


def _repaired_share(model: Model, planned_repairs: float) -> float:
    """Return the share of all expected repairable units that the plan expected to repair."""
    if Feature.REPAIRS not in model.features:
        return 0.0
    if model.policy == "push":
        return 1.0
    returns = model.stock.repairable + model.repair.fraction * model.expected_demand
    returns += sum(_mean_returns(phase_out)[1] for phase_out in model.phase_outs)
    return min(planned_repairs / returns, 1.0) if returns else 0.0


def _book_stock(model: Model, demand: Floats, arrived: Mapping[int, int | None], planned_repairs: float) -> _BookStock:
    """Follow each period's usage through the plan, with every chance event at its mean."""
    periods = len(demand)
    repair = model.repair
    arrivals = np.zeros((periods, 2))
    for i, time in arrived.items():
        arrival = periods - 1 if time is None else min(time, periods - 1)
        arrivals[arrival] += _mean_returns(model.phase_outs[i])
    share = _repaired_share(model, planned_repairs)
    next_usage = [*demand[1:].tolist(), float(demand.mean())]

    serviceable = float(model.stock.serviceable)
    repairable = float(model.stock.repairable)
    repaired = 0.0
    ran_short = None
    for period, (used, (ready, broken)) in enumerate(zip(demand.tolist(), arrivals.tolist(), strict=True)):
        serviceable += ready - used
        repairable += broken + repair.fraction * used
        if serviceable < _SHORT_BELOW and ran_short is None:
            ran_short = period
        serviceable = max(serviceable, 0.0)
        if share:
            as_planned = (share * (repairable + repaired) - repaired) * repair.completion
            most = min(repairable, repair.capacity) * repair.completion
            done = min(max(as_planned, next_usage[period] - serviceable, 0.0), most)
            serviceable += done
            repairable -= done
            repaired += done
    return _BookStock(serviceable, repairable, repaired, ran_short)


def _due_after(model: Model, period: int, waiting: int) -> tuple[tuple[int, int], ...]:
    """Return the deliveries from this period on, as (time, units). Demand that waits takes the first that come."""
    due = []
    for time, units in sorted(delivery for delivery in model.on_order if delivery[0] >= period):
        taken = min(waiting, units)
        waiting -= taken
        if units > taken:
            due.append((time, units - taken))
    return tuple(due)


def stock_now(
    model: Model, demand: Floats, arrived: Mapping[int, int | None], planned_repairs: float, count: StockCount
) -> Stock:
    """Return the stock after the periods of `demand`, in which NaN is allowed only if there is a count.

    `model` has the order placed, and `arrived` has the time of each phase-out that has come, if that is known.
    """
    period = len(demand)
    is_known = ~np.isnan(demand)
    has_repairs = Feature.REPAIRS in model.features
    books = _book_stock(model, np.where(is_known, demand, demand[is_known].mean()), arrived, planned_repairs)
    is_settled = not (has_repairs or arrived or model.scrap_early) and bool(is_known.all())

    on_order = sum(units for time, units in model.on_order if time >= period)
    net_stock = round(books.serviceable) - on_order
    on_hand = max(net_stock, 0)
    # Nothing waits for a delivery while there are units on the shelf.
    waiting = 0 if count.serviceable else max(-net_stock, 0)
    due = _due_after(model, period, waiting)

    repairable = books.repairable
    repaired = books.repaired
    if count.serviceable is not None and has_repairs:
        # What the count has more than the books has come from repair, and what it has less is still waiting for it.
        more = float(np.clip(count.serviceable - on_hand, -repaired, repairable))
        repairable -= more
        repaired += more
    repairable = round(repairable) if count.repairable is None else count.repairable

    if count.serviceable is None:
        basis: Basis = "inferred" if is_settled else "estimated"
        return Stock(on_hand, due, repairable, basis, repaired, books.ran_short, waiting=waiting)
    implied = net_stock if is_settled else None
    return Stock(count.serviceable, due, repairable, "counted", repaired, implied=implied, waiting=waiting)
