"""A discontinued part, with the checks on how its keys fit together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eolopt.core.calendar import Calendar
from eolopt.core.errors import Fault, ScenarioError
from eolopt.core.problem import Keys
from eolopt.core.words import figure
from eolopt.demand.keys import Demand, with_scale
from eolopt.last_time_buy.inputs.keys import (
    Costs,
    Order,
    PartKeys,
    PhaseOut,
    RedesignOption,
    Repair,
    Requirements,
    Sampling,
    Stock,
)
from eolopt.last_time_buy.inputs.terms import Terms, translated
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.supplier import unused_unit_cost

_ROUNDING_ERROR = 1e-9
"""Drops that cancel a mean may leave it this far below zero."""
_LEAST_DISCOUNT = 1e-300
"""A far period's discount can underflow to zero, which cannot be divided by."""


class LastTimeBuy(PartKeys):
    """How many to buy one last time, and when to repair returns.

    The arguments are the keys of a `last-time-buy` scenario, which `eolopt schema --markdown` lists. Quantities are in
    units, time is in periods unless it is written as a date or a length, and all money is in one currency of your
    choice.

    >>> import eolopt
    >>> part = eolopt.LastTimeBuy(
    ...     horizon=12, demand={"distribution": "poisson", "mean": 2}, costs={"purchase": 10, "shortage": 50})
    >>> eolopt.solve(part).order_quantity
    28
    """

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            horizon: int | str | date,
            demand: Demand | Keys,
            period: str | None = ...,
            start: str | date | None = ...,
            currency: str | None = ...,
            discount_factor: float | str = ...,
            interest_rate: float | str | None = ...,
            stock: Stock | Keys = ...,
            repair: Repair | Keys = ...,
            phase_outs: Sequence[PhaseOut | Keys] = ...,
            costs: Costs | Keys = ...,
            order: Order | Keys = ...,
            scrap_early: bool = ...,
            redesign: RedesignOption | Keys | None = ...,
            requirements: Requirements | Keys = ...,
            policy: str = ...,
            foresight: str = ...,
            sampling: Sampling | Keys = ...,
            name: str | None = ...,
            model: str = ...,
            version: int = ...,
        ) -> None: ...

    @cached_property
    def _terms(self) -> Terms:
        return translated(self)

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        try:
            terms = self._terms
        except ScenarioError as error:
            yield from error.faults
            return
        yield from self._impossible_drops(terms)
        yield from self._endless_buying(terms)

    def _impossible_drops(self, terms: Terms) -> Iterator[Fault]:
        """Yield a fault for a `demand_drop` on a table of probabilities, and for the first to make a mean negative."""
        left = terms.model.demand.means.copy()
        for i, phase_out in enumerate(terms.model.phase_outs):
            key = ("phase_outs", i, "demand_drop")
            before = left.min()
            left[min(phase_out.times) :] -= phase_out.drop
            if phase_out.drop and terms.demand.law.table is not None:
                yield Fault(
                    key,
                    "with `distribution: table`, demand is the same in every period and cannot drop. "
                    "Remove this key, or use a distribution that has a mean.",
                )
            elif left.min() < -_ROUNDING_ERROR <= before:
                when = terms.calendar.label(int(left.argmin()))
                yield Fault(
                    key,
                    f"it can take mean demand to {figure(left.min())} in {when}. Lower the phase-outs' demand_drop.",
                )

    def _endless_buying(self, terms: Terms) -> Iterator[Fault]:
        """Yield a fault if the order has no maximum, and every larger order would be better."""
        if self.order.maximum is not None:
            return
        model = terms.model
        # Money is counted from the delivery on, since nothing is paid or held before it.
        discounts = model.discounts[: model.horizon + 1 - model.offer.delivery]
        price = model.supplier.lowest_price
        holding = model.stock_prices.on_hand
        disposal = model.costs.disposal_serviceable
        unused = unused_unit_cost(price, holding, disposal, discounts, self.scrap_early)
        if unused < 0:
            paid = price + holding * np.append(0.0, discounts[:-1].cumsum())
            break_even = paid / np.maximum(discounts, _LEAST_DISCOUNT)  # The salvage value, by the time of disposal.
            if self.scrap_early:
                most = break_even.min()
                how = "buy, so buying only to scrap"
            else:
                most = break_even[-1]
                how = "buy and hold, so buying without end"
            message = (
                f"a salvage value of {figure(-disposal)} is more than a unit costs to {how} would pay. "
                f"Keep it below {figure(most)}, or set order.maximum."
            )
            yield Fault(("costs", "disposal_serviceable"), message)
        elif unused == 0 and model.costs.shortage > 0 and not terms.demand.law.is_bounded:
            message = (
                "an unused unit costs nothing after holding and salvage, so every larger order is better. "
                "Give the purchase cost, or set order.maximum."
            )
            yield Fault(("costs", "disposal_serviceable" if disposal else "purchase"), message)


def terms_of(part: LastTimeBuy) -> Terms:
    """Return the part's translated keys. They are worked out once, since fitting a history takes time."""
    return part._terms


def model_of(part: LastTimeBuy) -> Model:
    """Return the part's model. It is a fresh copy, so that what is worked out from it is not kept with the part."""
    return replace(part._terms.model)


def calendar_of(part: LastTimeBuy) -> Calendar:
    """Return the part's calendar. If the part has no dates, its labels are `period 0` and so on."""
    return part._terms.calendar


def currency_of(part: LastTimeBuy) -> str | None:
    """Return the label that is shown with the part's money, if it has one."""
    return None if part.currency is None else str(part.currency)


def standalone_keys(part: LastTimeBuy) -> dict[str, Any]:
    """Return keys for the same problem that need no file: a history gives way to its forecast and calendar."""
    if part.demand.history is None:
        return part.to_dict()
    demand = with_scale(part._terms.demand.law.as_keys(), part.to_dict())
    return part.to_dict() | part._terms.calendar.keys() | {"demand": demand}
