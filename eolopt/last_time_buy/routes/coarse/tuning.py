"""The order that suits a policy, found on the true part's futures."""

import math
from dataclasses import replace

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.policy import Policy
from eolopt.last_time_buy.routes.coarse.paths import SAFE, draw_futures
from eolopt.last_time_buy.routes.coarse.runs import Outcome, play
from eolopt.last_time_buy.routes.reach import tail_of
from eolopt.last_time_buy.steps.operations import Resolution
from eolopt.last_time_buy.steps.period import operations_of

_FEWEST_RUNS, _MOST_RUNS, _MOST_DRAWS = 2_000, 400_000, 4_000_000
_SHORTAGES_SEEN = 40
"""A requirement takes enough futures for so many of them to miss it."""
_RARE = 0.99e-10
"""A cut-off below this means that shortages of under one in a thousand matter."""


class Tuner:
    """Orders are compared on the same futures, so their differences are far more precise than their costs."""

    def __init__(self, model: Model, runs: int) -> None:
        self.model, self._rules = model, model.orders
        needed = max([0, *(round(_SHORTAGES_SEEN / (1 - level)) for level in model.required.values() if level < 1)])
        limits.require_within(
            needed, _MOST_RUNS, "simulated runs to confirm the requirement", "Ask for at most 0.9999."
        )
        self.runs = max(
            min(max(runs, needed), _MOST_DRAWS * 4 // model.horizon if needed > runs else _MOST_DRAWS // model.horizon),
            _FEWEST_RUNS,
        )
        self.fears_rare_shortages = tail_of(model) < _RARE
        self.futures = draw_futures(model, self.runs - self.runs % 2, 3.0 if self.fears_rare_shortages else 2.0)
        # The futures bring their own demand, so the steps need no table of it.
        idle = replace(model, demand=replace(model.demand, bernoulli=True, error=0.0))
        self._operations = operations_of(idle, Resolution(0.0, np.zeros(1, np.int64), []))
        total, law = model.expected_demand, model.demand
        self.precision = math.sqrt(law.variance_to_mean * total + (law.error * total) ** 2) / 50
        self._known: dict[tuple[Policy, bytes], Outcome] = {}

    def at(self, policy: Policy, orders: Ints | int) -> Outcome:
        orders = np.atleast_1d(orders)
        if (key := (policy, orders.tobytes())) not in self._known:
            self._known[key] = play(self.model, self._operations, self.futures, orders, policy)
        return self._known[key]

    def with_bands(self, outcome: Outcome) -> Outcome:
        return play(self.model, self._operations, self.futures, outcome.orders, outcome.policy, bands=True)

    def meets(self, outcome: Outcome) -> bool:
        """Whether it keeps to the requirements, with a margin for the noise."""
        figures, required = outcome.figures, self.model.required.items()
        return all(figures[name].mean - SAFE * figures[name].error >= level for name, level in required if level)

    def allowed(self, units: float) -> int:
        return min(self._rules.rounded_up(math.ceil(units)), self._rules.largest)

    def least_meeting(self, policy: Policy, guess: int) -> int:
        """If no order meets the requirements, the largest that may be tried."""
        step, low, high = max(self._rules.multiple, math.ceil(self.precision)), guess, guess
        while not self.meets(self.at(policy, high)):
            if high == self._rules.largest or step > 1000 * (self.precision + self._rules.smallest):
                return high
            low, high, step = high, self.allowed(high + step), 2 * step
        while low == high and low:
            low, step = self._rules.rounded_down(high - step), 2 * step
            high = low if self.meets(self.at(policy, low)) else high
        while high - low > self.precision and low < (middle := self.allowed((low + high) // 2)) < high:
            low, high = (low, middle) if self.meets(self.at(policy, middle)) else (middle, high)
        return high

    def cheapest(self, policy: Policy, guess: int, least: int = 0) -> Outcome:
        """The cost jumps at each price break, and at no order, so those get a look of their own."""
        found, supplier = self._pattern_search(policy, guess, least), self.model.supplier
        jumps = supplier.first_orders(self._rules)
        if supplier.fixed_cost or self.model.stock_prices.waiting:
            jumps.append(0)
        best = min([found, *(self.at(policy, order) for order in jumps if order >= least)], key=lambda each: each.cost)
        return found if best is found else self._pattern_search(policy, int(best.orders[0]), least)

    def _pattern_search(self, policy: Policy, guess: int, least: int) -> Outcome:
        """Step either way while that pays, then halve the step."""
        order, smallest_step = max(guess, least), max(self._rules.multiple, self.precision)
        step = max(round(8 * self.precision), self._rules.multiple)
        while step >= smallest_step:
            options = [order, max(self._rules.rounded_down(order - step), least), self.allowed(order + step)]
            best = min(options, key=lambda option: self.at(policy, option).cost)
            order, step = best, step if best != order else step // 2
        return self.at(policy, order)
