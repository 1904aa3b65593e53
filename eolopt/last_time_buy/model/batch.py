"""Parts whose stock only ever falls, as arrays by part and period. A single part is a batch of one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Bools, Floats, Ints
from eolopt.last_time_buy.model.costs import Prices, stock_prices
from eolopt.last_time_buy.model.part import Model

NO_LIMIT = int(limits.MAGNITUDE)
"""Stands for a maximum order, or a price break, that a part does not have."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Parts with one horizon. Each array's first axis is the part, and the names are those of `Model`."""

    means: Floats
    """[part, period]"""
    variance_to_mean: Floats
    error: Floats
    expected_so_far: Floats
    used_so_far: Floats
    discount_factor: Floats
    stock: Ints
    """The serviceable units, with those on order."""
    on_order: Ints
    """[part, period]: the units that are still due. It ends with the last period in which any are."""
    repairable: Ints
    returned_fraction: Floats
    """The share of the demand that comes back, to be held and never repaired."""
    amounts: Floats
    """[part, field of `Prices`]"""
    minimum: Ints
    maximum: Ints
    multiple: Ints
    break_from: Ints
    """[part, break]: the least order at each lower price, rising."""
    break_price: Floats
    fixed_cost: Floats
    delivery: Ints
    fill_rate: Floats
    no_stockout_probability: Floats
    """This and `fill_rate` are the required levels, and NaN where there is no requirement."""

    @classmethod
    def of(cls, model: Model, count: int = 1) -> Self:
        """Return the batch of one part's model, or of a group's whose amounts are columns for so many parts."""

        def column(value: Any, kind: type = float) -> Floats:
            return np.full(count, value, kind)

        def table(values: Sequence[Any], kind: type = float) -> Floats:
            columns: Floats = np.empty((count, len(values)), kind)
            for number, value in enumerate(values):
                columns[:, number] = value
            return columns

        demand = model.demand
        orders = model.orders
        due = model.due(0)[: max((time for time, _ in model.on_order), default=0)]
        return cls(
            means=np.full((count, model.horizon), demand.means),
            variance_to_mean=column(demand.variance_to_mean),
            error=column(demand.error),
            expected_so_far=column(demand.so_far.expected),
            used_so_far=column(demand.so_far.used),
            discount_factor=column(model.discount_factor),
            stock=column(model.stock.serviceable, np.int64),
            on_order=np.full((count, len(due)), due),
            repairable=column(model.stock.repairable, np.int64),
            returned_fraction=column(model.repair.fraction),
            amounts=table(model.costs),
            minimum=column(orders.minimum, np.int64),
            maximum=column(NO_LIMIT if orders.maximum is None else orders.maximum, np.int64),
            multiple=column(orders.multiple, np.int64),
            break_from=table([least for least, _ in model.offer.breaks], np.int64),
            break_price=table([price for _, price in model.offer.breaks]),
            fixed_cost=column(model.offer.fixed_cost),
            delivery=column(model.offer.delivery, np.int64),
            fill_rate=column(model.required.get("fill_rate", np.nan)),
            no_stockout_probability=column(model.required.get("no_stockout_probability", np.nan)),
        )

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, parts: Ints | slice) -> "Batch":
        return Batch(*(getattr(self, field.name)[parts] for field in fields(self)))

    @property
    def horizon(self) -> int:
        return self.means.shape[1]

    @property
    def costs(self) -> Any:
        """The `Prices`, each as an array by part."""
        return Prices(*self.amounts.T)

    @property
    def is_convex(self) -> Bools:
        """Whether each part's cost is sure to be convex in its order, at any one price."""
        costs = self.costs
        can_wait = (self.delivery > 0) | self.on_order.any(axis=1)
        pays_for_waiting = can_wait & (stock_prices(costs).waiting > 0)
        return (costs.shortage + costs.disposal_serviceable >= 0) & ~pays_for_waiting

    @cached_property
    def smallest(self) -> Ints:
        """The smallest order above zero."""
        return -(-np.maximum(self.minimum, 1) // self.multiple) * self.multiple

    @cached_property
    def largest(self) -> Ints:
        """The largest order in whole packs."""
        return np.where(self.maximum == NO_LIMIT, NO_LIMIT, self.maximum // self.multiple * self.multiple)
