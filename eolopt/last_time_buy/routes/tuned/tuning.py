"""The order that suits a policy, found by simulating the true part."""

import math
from dataclasses import replace

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Ints
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.policy import Policy
from eolopt.last_time_buy.routes.tuned.paths import SAFE_ERRORS, USUAL_CROWDING, draw_paths
from eolopt.last_time_buy.routes.tuned.runs import Outcome, simulate
from eolopt.last_time_buy.routes.reach import tail_of
from eolopt.last_time_buy.steps.operations import Resolution
from eolopt.last_time_buy.steps.period import operations_of

_FEWEST_RUNS = 2_000
_MOST_RUNS = 400_000
_MOST_DRAWS = 4_000_000
"""Runs times periods are kept to this, so a long horizon gets fewer runs."""
_MOST_DRAWS_FOR_A_STRICT_REQUIREMENT = 4 * _MOST_DRAWS
_SHORTAGES_SEEN = 40
"""A requirement takes enough paths for so many of them to miss it."""
_RARE = 0.99e-10
"""A cut-off below this means that shortages of under one in a thousand matter."""
_CROWDING_FOR_RARE_SHORTAGES = 3.0
_STEPS_IN_A_DEVIATION = 50
"""An order is tuned to within a standard deviation of total demand, divided by this."""
FIRST_STEP = 8
"""A search for the cheapest order starts with steps of so many times the precision."""
_LONGEST_STEP = 1000
"""A search for an order that meets the requirements gives up at steps of so many times the precision."""


def _runs_for(model: Model, usual: int) -> int:
    """Return how many paths to simulate: more than usual for a strict requirement, and fewer for a long horizon."""
    needed = max((round(_SHORTAGES_SEEN / (1 - level)) for level in model.required.values() if level < 1), default=0)
    limits.require_within(needed, _MOST_RUNS, "simulated runs to confirm the requirement", "Ask for at most 0.9999.")
    if needed > usual:
        runs = min(needed, _MOST_DRAWS_FOR_A_STRICT_REQUIREMENT // model.horizon)
    else:
        runs = min(usual, _MOST_DRAWS // model.horizon)
    return max(runs, _FEWEST_RUNS)


class Tuner:
    """Simulates plans on one set of paths, so that their differences are far more precise than their costs."""

    def __init__(self, model: Model, runs: int) -> None:
        self.model = model
        self._rules = model.orders
        self.runs = _runs_for(model, runs)
        self.fears_rare_shortages = tail_of(model) < _RARE
        crowding = _CROWDING_FOR_RARE_SHORTAGES if self.fears_rare_shortages else USUAL_CROWDING
        self.paths = draw_paths(model, self.runs - self.runs % 2, crowding)

        # The paths bring their own demand, so the steps need no table of it.
        simplest = replace(model, demand=replace(model.demand, bernoulli=True, error=0.0))
        self._operations = operations_of(simplest, Resolution(0.0, np.zeros(1, np.int64), []))
        self._known: dict[tuple[Policy, bytes], Outcome] = {}

        total = model.expected_demand
        variance = model.demand.variance_to_mean * total + (model.demand.error * total) ** 2
        self.precision = math.sqrt(variance) / _STEPS_IN_A_DEVIATION
        """Orders that differ by fewer units than this are not told apart."""

    def at(self, policy: Policy, orders: Ints | int) -> Outcome:
        """Return the outcome of a policy at an order, or at one for each schedule. Each is simulated only once."""
        orders = np.atleast_1d(orders)
        key = (policy, orders.tobytes())
        if key not in self._known:
            self._known[key] = simulate(self.model, self._operations, self.paths, orders, policy)
        return self._known[key]

    def with_bands(self, outcome: Outcome) -> Outcome:
        """Return the outcome of the same orders and policy, with the 5 to 95% band of the stock."""
        return simulate(self.model, self._operations, self.paths, outcome.orders, outcome.policy, bands=True)

    def meets(self, outcome: Outcome) -> bool:
        """Say whether an outcome keeps to the requirements, with a margin for the noise."""
        figures = outcome.figures
        return all(
            figures[name].mean - SAFE_ERRORS * figures[name].error >= level
            for name, level in self.model.required.items()
            if level
        )

    def allowed(self, units: float) -> int:
        """Return the least allowed order of at least so many units, or else the largest."""
        return min(self._rules.rounded_up(math.ceil(units)), self._rules.largest)

    def least_meeting(self, policy: Policy, guess: int) -> int:
        """Return about the least order at which a policy meets the requirements, or else the largest that was tried."""

        def is_enough(order: int) -> bool:
            return self.meets(self.at(policy, order))

        # Step up from the guess until an order is enough.
        step = max(self._rules.multiple, math.ceil(self.precision))
        low = high = guess
        while not is_enough(high):
            if high == self._rules.largest or step > _LONGEST_STEP * (self.precision + self._rules.smallest):
                return high
            low = high
            high = self.allowed(high + step)
            step *= 2

        # If the guess was enough, step down until an order is not.
        while low == high and low:
            low = self._rules.rounded_down(high - step)
            step *= 2
            if is_enough(low):
                high = low

        while high - low > self.precision:
            middle = self.allowed((low + high) // 2)
            if not low < middle < high:
                break
            if is_enough(middle):
                high = middle
            else:
                low = middle
        return high

    def cheapest(self, policy: Policy, guess: int, least: int = 0) -> Outcome:
        """Return a policy's outcome at the cheapest order that is found, of at least `least` units."""
        found = self._pattern_search(policy, guess, least)

        # The cost jumps at each price break, and at no order, so those get a look of their own.
        supplier = self.model.supplier
        jumps = supplier.first_orders(self._rules)
        if supplier.fixed_cost or self.model.stock_prices.waiting:
            jumps.append(0)
        rivals = [self.at(policy, order) for order in jumps if order >= least]
        best = min([found, *rivals], key=lambda outcome: outcome.cost)
        if best is found:
            return found
        return self._pattern_search(policy, int(best.orders[0]), least)

    def _pattern_search(self, policy: Policy, guess: int, least: int) -> Outcome:
        """Return the outcome at a local minimum of the cost. Step either way while that pays, then halve the step."""
        order = max(guess, least)
        smallest_step = max(self._rules.multiple, self.precision)
        step = max(round(FIRST_STEP * self.precision), self._rules.multiple)
        while step >= smallest_step:
            lower = max(self._rules.rounded_down(order - step), least)
            higher = self.allowed(order + step)
            best = min([order, lower, higher], key=lambda option: self.at(policy, option).cost)
            if best == order:
                step //= 2
            order = best
        return self.at(policy, order)
