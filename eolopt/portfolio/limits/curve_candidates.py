"""The menu of parts that are planned one by one, under a budget alone: each one's cost at its smaller orders."""

from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.parallel import parallel_map
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of
from eolopt.last_time_buy.solve import cost_curve
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, TOTALS, Goal, Options
from eolopt.portfolio.plan.plans import Plans

_REFINEMENTS = 2


class _Priced(TypedDict):
    """One part's cost at its orders up to the best one."""

    orders: list[int]
    spending: list[float]
    costs: list[float]
    complete: bool
    """If not, it still has the order that is best at the markup for which it was made."""
    confirmed: bool
    """Whether a check has found that no order costs less than this says."""


class _Request(NamedTuple):
    keys: Scenario
    best: int
    exact: bool


def _priced(markup: float, request: _Request) -> _Priced:
    part = LastTimeBuy(**request.keys)
    curve, confirmed = cost_curve(part, request.best, request.exact, markup)
    return _Priced(
        orders=curve.orders.tolist(),
        spending=model_of(part).supplier.spending(curve.orders).tolist(),
        costs=curve.costs.tolist(),
        complete=curve.complete,
        confirmed=confirmed,
    )


class CurveMenu:
    """It knows nothing of the risks, and gives them as 0."""

    def __init__(self, plans: Plans, parts: Ints) -> None:
        self.parts = parts
        self._markup = 0.0
        self._refinements = 0
        self._requests = [
            _Request(
                plans.demands.scenario(part), int(plans["order_quantity"][part]), plans["status"][part] == "optimal"
            )
            for part in parts.tolist()
        ]
        self._curves = self._price(self._requests)
        self._is_thinned = np.array([not curve["complete"] for curve in self._curves])

    def _price(self, requests: list[_Request]) -> list[_Priced]:
        return parallel_map(partial(_priced, self._markup), requests, "pricing smaller orders", self._markup)

    @property
    def is_confirmed(self) -> bool:
        return all(curve["confirmed"] for curve in self._curves)

    def options(self) -> Options:
        part = np.repeat(range(len(self.parts)), [len(curve["orders"]) for curve in self._curves])
        totals = np.zeros((len(TOTALS), len(part)))
        totals[:SHORT] = np.hstack([[curve["costs"], curve["spending"]] for curve in self._curves])
        return Options(part, np.concatenate([curve["orders"] for curve in self._curves]), totals)

    def _at_last_markup(self) -> Floats:
        return np.array([1.0, self._markup, 0.0, 0.0])

    def floors(self, weights: Floats) -> Floats:
        """By part: no order has a lower weighted cost and spending."""
        options = self.options()
        # A thinned curve holds the best order at two markups: none, and its last. The least total is concave in it.
        marked = min(weights[COST], weights[SPENDING] / self._markup) if self._markup else 0.0
        thinned = marked * options.lowest(self._at_last_markup()) + (weights[COST] - marked) * options.lowest(
            np.eye(len(TOTALS))[COST]
        )
        return np.where(self._is_thinned, thinned, options.lowest(weights))

    def unlisted(self, weights: Floats, goal: Goal) -> Floats:
        return np.where(self._is_thinned, self.floors(weights), np.inf)

    def refine(self, weights: Floats, goal: Goal, room: float) -> bool:
        thinned = np.flatnonzero(self._is_thinned).tolist()
        if (
            not (thinned and weights[COST])
            or weights[SPENDING] == self._markup
            or self._refinements > _REFINEMENTS + bool(room)
        ):
            return False
        self._markup, self._refinements = float(weights[SPENDING]), self._refinements + 1
        for row, curve in zip(thinned, self._price([self._requests[row] for row in thinned]), strict=True):
            known = self._curves[row]
            new = [i for i, order in enumerate(curve["orders"]) if order not in set(known["orders"])]
            for name in ("orders", "spending", "costs"):
                known[name] += [curve[name][i] for i in new]
            known["confirmed"] &= curve["confirmed"]
        return True
