"""The candidates of parts in no batch, under a budget alone: each part's cost curve over its smaller orders.

A curve with too many orders to list is thinned, but keeps the best order at the markup λ for which it was made. The
markup is the multiplier of the budget. The least weighted total

    g(λ) = min over the orders of (cost + λ·spending)

is then known at 0 and at the last markup λ'. It is concave and never falls, so the chord bounds it in between:

    g(λ) ≥ s·g(λ') + (1 - s)·g(0)    with s = min(1, λ / λ')
"""

from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.parallel import parallel_map
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of
from eolopt.last_time_buy.solve import cost_curve
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.limits.candidates import COST, SPENDING, TOTALS, Candidates, Goal, weight_on
from eolopt.portfolio.plan.plans import Plans

_MOST_REFINEMENTS = 3
"""How often the thinned curves may be made again at a new markup. Closing the gap may take one time more."""


class _Curve(TypedDict):
    """One part's spending and cost at its orders up to the best one."""

    orders: list[int]
    spending: list[float]
    costs: list[float]
    complete: bool
    """Whether every order is listed. If not, the curve is thinned."""
    confirmed: bool
    """Whether a check has found that no order costs less than this says."""


class _Request(NamedTuple):
    """A part whose curve is wanted, with the order that it chooses on its own, and whether that plan is exact."""

    keys: Scenario
    best: int
    exact: bool


def _curve(markup: float, request: _Request) -> _Curve:
    part = LastTimeBuy(**request.keys)
    curve, confirmed = cost_curve(part, request.best, request.exact, markup)
    return _Curve(
        orders=curve.orders.tolist(),
        spending=model_of(part).supplier.spending(curve.orders).tolist(),
        costs=curve.costs.tolist(),
        complete=curve.complete,
        confirmed=confirmed,
    )


def _extend(curve: _Curve, more: _Curve) -> None:
    """Add to a curve the orders that only the other one has."""
    known = set(curve["orders"])
    new = [i for i, order in enumerate(more["orders"]) if order not in known]
    for name in ("orders", "spending", "costs"):
        curve[name] += [more[name][i] for i in new]
    curve["confirmed"] &= more["confirmed"]


class CurveCandidates:
    """The candidate source that reads cost curves. A label is an order. It knows no risks, and gives them as 0."""

    def __init__(self, plans: Plans, parts: Ints) -> None:
        self.parts = parts
        self._markup = 0.0
        self._refinements = 0

        orders = plans["order_quantity"]
        self._requests = [
            _Request(plans.demands.scenario(part), int(orders[part]), plans["status"][part] == "optimal")
            for part in parts.tolist()
        ]
        self._curves = self._curves_for(self._requests)
        self._is_thinned = np.array([not curve["complete"] for curve in self._curves])

    def _curves_for(self, requests: list[_Request]) -> list[_Curve]:
        return parallel_map(partial(_curve, self._markup), requests, "pricing smaller orders", self._markup)

    @property
    def is_confirmed(self) -> bool:
        """Whether a check has confirmed every curve."""
        return all(curve["confirmed"] for curve in self._curves)

    def candidates(self) -> Candidates:
        part = np.repeat(range(len(self.parts)), [len(curve["orders"]) for curve in self._curves])
        totals = np.zeros((len(TOTALS), len(part)))
        totals[COST] = np.concatenate([curve["costs"] for curve in self._curves])
        totals[SPENDING] = np.concatenate([curve["spending"] for curve in self._curves])
        return Candidates(part, np.concatenate([curve["orders"] for curve in self._curves]), totals)

    def lower_bounds(self, weights: Floats) -> Floats:
        """Return for each part a lower bound on the weighted cost and spending of all its orders, listed or not."""
        candidates = self.candidates()
        without_markup = candidates.lowest(weight_on(COST))
        at_last_markup = candidates.lowest(weight_on(COST) + self._markup * weight_on(SPENDING))
        share = min(weights[COST], weights[SPENDING] / self._markup) if self._markup else 0.0
        chord = share * at_last_markup + (weights[COST] - share) * without_markup
        return np.where(self._is_thinned, chord, candidates.lowest(weights))

    def unlisted_bound(self, weights: Floats, goal: Goal) -> Floats:
        return np.where(self._is_thinned, self.lower_bounds(weights), np.inf)

    def refine(self, weights: Floats, goal: Goal, reach: float) -> bool:
        thinned = np.flatnonzero(self._is_thinned).tolist()
        if not thinned or not weights[COST] or weights[SPENDING] == self._markup:
            return False
        most = _MOST_REFINEMENTS + 1 if reach else _MOST_REFINEMENTS
        if self._refinements >= most:
            return False

        self._markup = float(weights[SPENDING])
        self._refinements += 1
        for row, curve in zip(thinned, self._curves_for([self._requests[row] for row in thinned]), strict=True):
            _extend(self._curves[row], curve)
        return True
