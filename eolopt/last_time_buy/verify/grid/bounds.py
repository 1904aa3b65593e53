"""Bounds under the cost of every other plan, from the verifier's own induction at the weights that the route names.

For weights (1, a, b) ≥ 0, no plan within the requirements costs less than the least of cost + a·short + b·stockout,
minus what a and b make of the allowances. For weights (0, a, b), an order whose least total is above that has no such
plan at all. That holds at any weights, so a wrong hint can fail the check, but never pass it.
"""

from itertools import product

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import CHEAPEST, Proof, Weights
from eolopt.last_time_buy.policy import ALWAYS, FREE, PUSH, Rule
from eolopt.last_time_buy.verify.grid.chain import Arrivals
from eolopt.last_time_buy.verify.grid.induction import least_totals

# What is cut off may move a total by this share, which is well inside what the check allows.
_ERROR = AGREEMENT / 100
# The least tail that is cut off, however small the total is.
_LEAST_TAIL = 1e-30
# The status with which SciPy says that a program has no solution.
_INFEASIBLE = 2
_SERVICE = {"fill_rate": Weights(0.0, short=1.0), "no_stockout_probability": Weights(0.0, stockout=1.0)}


def dearest_unit(model: Model) -> float:
    """Return the most that one lump of demand more or less can cost, roughly."""
    costs = model.costs
    holding = sum(model.stock_prices) * float(model.discounts.sum())
    new_design = model.redesign.price if model.redesign else 0.0
    return max(holding, *map(abs, costs), new_design) * lump(model)


def lump(model: Model) -> float:
    """Return the units by which demand passes a far point of its tail, if it does."""
    law = model.demand
    return (law.most or law.variance_to_mean) + law.error**2 * float(law.means.sum())


class Bounds:
    """Lower bounds on the cost of a model's plans that meet its requirements."""

    def __init__(self, model: Model, arrivals: Arrivals, proof: Proof, size: float, demand: float) -> None:
        """`size` is the money that errors are measured against, and `demand` the expected units."""
        self.model = model
        self.arrivals = arrivals
        self.proof = proof
        self.size = size
        # A plan that meets a requirement only within the check's tolerance does not count as better.
        risks = {name: (1 - level) * (1 - AGREEMENT) for name, level in model.required.items() if level < 1}
        most_short = risks.get("fill_rate", np.inf) * (demand or 1.0)
        self._allowed = (most_short, risks.get("no_stockout_probability", np.inf))
        self._limited = [_SERVICE[name] for name in risks]

    def _room(self, weights: Weights) -> float:
        """Return what the weights make of the allowances."""
        return sum(weight * most for weight, most in zip(weights[1:], self._allowed, strict=True) if weight)

    def tail(self, weights: Weights = CHEAPEST) -> float:
        """Return the probability that an induction at these weights may cut off."""
        unit = weights.cost * dearest_unit(self.model) + weights.short * lump(self.model)
        scale = weights.cost * self.size + self._room(weights)
        tail = _ERROR * scale / ((unit + weights.stockout) or 1.0)
        return float(min(max(tail, _LEAST_TAIL), 2 * _ERROR))

    def _totals(self, orders: Ints, weights: Weights, rule: Rule, roughly: bool = False) -> Floats:
        """Return the least totals as [root, order], each root weighted by its chance."""
        totals = least_totals(self.model, self.arrivals, orders, weights, rule, self.tail(weights), roughly)
        return totals * self.model.timeline.root_chance[:, None]

    def at(self, orders: Ints, weights: Weights = CHEAPEST, rule: Rule = FREE, roughly: bool = False) -> Floats:
        """Return a bound for each order, from one induction."""
        above = self._totals(orders, weights, rule, roughly).sum(axis=0) - self._room(weights)
        if weights.cost:
            return above / weights.cost
        return np.where(above > 0, np.inf, -np.inf)

    def _weights(self, rule: Rule) -> list[Weights]:
        """Return the weights to try: the route's for the range that starts there, the cost, and each service alone."""
        named = [each for named, hints in self.proof.items() if named.all_below == rule.all_below for each in hints]
        hinted = dict.fromkeys([*named, CHEAPEST, *self._limited])
        return [weights for weights in hinted if min(weights) >= 0 and self._room(weights) < np.inf]

    def _rules(self) -> list[Rule]:
        """Return ranges of pull levels. Only their starts are taken from the hint, so they cover every level."""
        if self.model.policy != "pull":
            return [PUSH if self.model.policy == "push" else FREE]
        starts = sorted({0, *(max(rule.all_below, 0) for rule in self.proof)})
        return [Rule(start, end - 1) for start, end in zip(starts, [*starts[1:], ALWAYS + 1], strict=True)]

    def _raised(self, orders: Ints, targets: Floats, floor: Floats, rule: Rule) -> Floats:
        """Raise the bounds in `floor`. Each induction is spent only on the orders that are still below their target."""
        floor = floor.copy()
        passes = (True, False) if self.model.offer.delivery else (False,)
        for roughly, weights in product(passes, self._weights(rule)):
            still = floor < targets - AGREEMENT / 2 * self.size
            if still.any():
                floor[still] = np.maximum(floor[still], self.at(orders[still], weights, rule, roughly))
        return floor

    def by_order(self, orders: Ints, targets: Floats, known: Floats) -> Floats:
        """Return a bound for each order. It is raised from the `known` one until it reaches its target, if it can."""
        return np.min([self._raised(orders, targets, known, rule) for rule in self._rules()], axis=0)

    def with_foresight(self, orders: Ints, any_policy: bool = False) -> float:
        """Return one bound, where each schedule has its own order."""
        if self._limited and self.model.policy == "optimal":
            return self._with_shared_requirements(orders)
        rules = [FREE] if any_policy else self._rules()
        return min(float(self._totals(orders, CHEAPEST, rule).min(axis=1).sum()) for rule in rules)

    def _with_shared_requirements(self, orders: Ints) -> float:
        """Return the lowest that the highest bound gets, over the choices of an order for each schedule.

        This is a small zero-one program. Its variables are one for each schedule and order, and then the bound.
        """
        from scipy import optimize, sparse

        roots = len(self.model.timeline.root_chance)
        rows = []
        room = []
        for weights in self._weights(FREE):
            totals = self._totals(orders, weights, FREE)
            least = totals.min(axis=1, keepdims=True)
            # In thousandths, so that the solver's absolute tolerances are far below the check's.
            unit = (weights.cost * self.size or self._room(weights)) / 1000
            on_the_bound = -1.0 if weights.cost else 0.0
            rows.append(np.append((totals - least).ravel() / unit, on_the_bound))
            room.append((self._room(weights) - least.sum()) / unit)
        one_each = sparse.hstack([sparse.kron(sparse.eye(roots), np.ones((1, len(orders)))), np.zeros((roots, 1))])
        is_bound = np.append(np.zeros(roots * len(orders)), 1.0)
        found = optimize.milp(
            is_bound,
            constraints=[optimize.LinearConstraint(np.array(rows), ub=room), optimize.LinearConstraint(one_each, 1, 1)],
            integrality=1 - is_bound,
            bounds=optimize.Bounds(np.where(is_bound, -np.inf, 0), np.where(is_bound, np.inf, 1)),
            options={"mip_rel_gap": _ERROR},
        )
        if found.status == _INFEASIBLE:
            return np.inf
        return float(found.mip_dual_bound) * self.size / 1000 if found.success else -np.inf
