"""Many parts whose stock only ever falls, as arrays. It is to them what `Model` is to one part."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints

NO_LIMIT = int(limits.MAGNITUDE)


@dataclass(frozen=True, eq=False)
class Batch:
    """All have one horizon, and each array's first axis is the part.

    No salvage value exceeds the shortage cost, so a part's cost is convex in its order at any one price.
    """

    means: Floats
    """[part, period]"""
    variance_to_mean: Floats
    error: Floats
    discount_factor: Floats
    stock: Ints
    """With the units on order."""
    on_order: Ints
    """[part, period]: the units that are still due. It ends with the last period in which any are."""
    price: Floats
    holding: Floats
    shortage: Floats
    disposal: Floats
    minimum: Ints
    maximum: Ints
    """NO_LIMIT if there is none."""
    multiple: Ints
    break_from: Ints
    """[part, break], rising; NO_LIMIT where a part has no more."""
    break_price: Floats
    fixed_cost: Floats
    delivery: Ints
    fill_rate: Floats
    no_stockout_probability: Floats
    """These two are required; NaN where they are not."""

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, parts: Ints | slice) -> "Batch":
        return Batch(*(getattr(self, field.name)[parts] for field in fields(self)))

    @property
    def horizon(self) -> int:
        return self.means.shape[1]

    @cached_property
    def smallest(self) -> Ints:
        """The smallest order above zero."""
        return -(-np.maximum(self.minimum, 1) // self.multiple) * self.multiple

    @cached_property
    def largest(self) -> Ints:
        return np.where(self.maximum == NO_LIMIT, NO_LIMIT, self.maximum // self.multiple * self.multiple)
