"""The stock now: as counted, or as the plan and the usage imply."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model.features import Feature
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.timeline import PhaseOut, returns_of
from eolopt.reviewing.counts import Count

Basis: TypeAlias = Literal["counted", "inferred", "estimated"]


class Stock(NamedTuple):
    """At the end of the last period that has passed."""

    on_hand: int
    due: tuple[tuple[int, int], ...]
    """(time, units) still to be delivered, less the demand that waits for them."""
    repairable: int
    basis: Basis
    """Of `on_hand`. It is estimated where it rests on repairs, returns or scrapping that the history does not show."""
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
        return self.on_hand + self.on_order


class _Books(NamedTuple):
    """Expected units. The serviceable ones include those that are due."""

    serviceable: float
    repairable: float
    repaired: float
    ran_short: int | None


def _brought(phase_out: PhaseOut) -> Floats:
    """The expected serviceable and repairable units."""
    returns = returns_of(phase_out)
    return np.array(list(returns.values())) @ np.array(list(returns), float)


def _repaired_share(model: Model, planned_repairs: float) -> float:
    """Of all that was expected to come back repairable, what the plan expected to repair."""
    returns = model.stock.repairable + model.repair.fraction * model.expected_demand
    returns += sum(_brought(phase_out)[1] for phase_out in model.phase_outs)
    return 1.0 if model.policy == "push" else min(planned_repairs / returns, 1.0) if returns else 0.0


def _books(model: Model, demand: Floats, arrived: Mapping[int, int | None], planned_repairs: float) -> _Books:
    """Follow the usage through the plan, with every chance event at its mean.

    The plan's share of the returns is repaired, and more where stock would not cover the next period's usage.
    """
    periods = len(demand)
    repair = model.repair
    arrivals = np.zeros((periods, 2))
    for i, time in arrived.items():
        arrivals[periods - 1 if time is None else min(time, periods - 1)] += _brought(model.phase_outs[i])
    share = _repaired_share(model, planned_repairs) if Feature.REPAIRS in model.features else 0.0
    serviceable = float(model.stock.serviceable)
    repairable = float(model.stock.repairable)
    repaired = 0.0
    ran_short = None
    following = [*demand[1:].tolist(), float(demand.mean())]
    for period, (used, (ready, broken)) in enumerate(zip(demand.tolist(), arrivals.tolist(), strict=True)):
        serviceable += ready - used
        repairable += broken + repair.fraction * used
        if serviceable < -0.5 and ran_short is None:
            ran_short = period
        serviceable = max(serviceable, 0.0)
        if share:
            as_planned = (share * (repairable + repaired) - repaired) * repair.completion
            most = min(repairable, repair.capacity) * repair.completion
            done = min(max(as_planned, following[period] - serviceable, 0.0), most)
            serviceable = serviceable + done
            repairable = repairable - done
            repaired = repaired + done
    return _Books(serviceable, repairable, repaired, ran_short)


def _due_after(model: Model, period: int, waiting: int) -> tuple[tuple[int, int], ...]:
    """The deliveries from this period on. Demand that waits takes the first units that come."""
    due = []
    for time, units in sorted(delivery for delivery in model.on_order if delivery[0] >= period):
        taken = min(waiting, units)
        waiting -= taken
        if units > taken:
            due.append((time, units - taken))
    return tuple(due)


def stock_now(
    model: Model, demand: Floats, arrived: Mapping[int, int | None], planned_repairs: float, count: Count
) -> Stock:
    """`model` has the order placed. `demand` is by period so far, and may be unknown only if there is a count."""
    period = len(demand)
    is_known = ~np.isnan(demand)
    books = _books(model, np.where(is_known, demand, demand[is_known].mean()), arrived, planned_repairs)
    is_settled = not (Feature.REPAIRS in model.features or arrived or model.scrap_early) and bool(is_known.all())
    on_hand = round(books.serviceable) - sum(units for time, units in model.on_order if time >= period)
    # Nothing waits for a delivery while there are units on the shelf.
    waiting = 0 if count.serviceable else max(-on_hand, 0)
    implied = on_hand if is_settled else None
    due = _due_after(model, period, waiting)
    on_hand = max(on_hand, 0)
    repairable = books.repairable
    repaired = books.repaired
    if count.serviceable is not None and Feature.REPAIRS in model.features:
        # What the count has more than the books has come from repair, and what it has less is still waiting for it.
        more = float(np.clip(count.serviceable - on_hand, -repaired, repairable))
        repairable = repairable - more
        repaired = repaired + more
    repairable = round(repairable) if count.repairable is None else count.repairable
    if count.serviceable is None:
        basis: Basis = "inferred" if is_settled else "estimated"
        return Stock(on_hand, due, repairable, basis, repaired, books.ran_short, waiting=waiting)
    return Stock(count.serviceable, due, repairable, "counted", repaired, implied=implied, waiting=waiting)
