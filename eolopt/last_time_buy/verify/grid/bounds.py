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
_SERVICE = {"fill_rate": Weights(0.0, short=1.0), "no_stockout_probability": Weights(0.0, stockout=1.0)}


def dearest_unit(model: Model) -> float:
    """The most that one lump of demand more or less can cost, roughly."""
    costs = model.costs
    holding = sum(model.stock_prices) * float(model.discounts.sum())
    dearest = max(holding, *map(abs, costs), model.redesign.price if model.redesign else 0.0)
    return dearest * lump(model)


def lump(model: Model) -> float:
    """The units by which demand passes a far point of its tail, if it does."""
    return (model.demand.most or model.demand.variance_to_mean) + model.demand.error**2 * float(
        model.demand.means.sum()
    )


class Bounds:
    def __init__(self, model: Model, arrivals: Arrivals, proof: Proof, size: float, demand: float) -> None:
        """`size` is the money that errors are measured against, and `demand` the expected units."""
        self.model, self.arrivals, self.proof, self.size = model, arrivals, proof, size
        # A plan that meets a requirement only within the check's tolerance does not count as better.
        risks = {name: (1 - level) * (1 - AGREEMENT) for name, level in model.required.items() if level < 1}
        self._allowed = risks.get("fill_rate", np.inf) * (demand or 1.0), risks.get("no_stockout_probability", np.inf)
        self._limited = [_SERVICE[name] for name in risks]

    def _room(self, weights: Weights) -> float:
        return sum(weight * most for weight, most in zip(weights[1:], self._allowed, strict=True) if weight)

    def tail(self, weights: Weights = CHEAPEST) -> float:
        unit = weights.cost * dearest_unit(self.model) + weights.short * lump(self.model)
        scale = weights.cost * self.size + self._room(weights)
        return float(min(max(_ERROR * scale / ((unit + weights.stockout) or 1.0), 1e-30), 2 * _ERROR))

    def _totals(self, orders: Ints, weights: Weights, rule: Rule, roughly: bool = False) -> Floats:
        """[root, order], each root weighted by its chance."""
        totals = least_totals(self.model, self.arrivals, orders, weights, rule, self.tail(weights), roughly)
        return totals * self.model.timeline.root_chance[:, None]

    def at(self, orders: Ints, weights: Weights = CHEAPEST, rule: Rule = FREE, roughly: bool = False) -> Floats:
        """By order, from one induction."""
        above = self._totals(orders, weights, rule, roughly).sum(axis=0) - self._room(weights)
        return above / weights.cost if weights.cost else np.where(above > 0, np.inf, -np.inf)

    def _weights(self, rule: Rule) -> list[Weights]:
        """Those that the route names for the range that starts there; then the cost alone, and each service alone."""
        named = [each for named, hints in self.proof.items() if named.all_below == rule.all_below for each in hints]
        hinted = dict.fromkeys([*named, CHEAPEST, *self._limited])
        return [weights for weights in hinted if min(weights) >= 0 and self._room(weights) < np.inf]

    def _rules(self) -> list[Rule]:
        """Ranges of levels. Only their starts are taken from the hint, so they cover every level."""
        if self.model.policy != "pull":
            return [PUSH if self.model.policy == "push" else FREE]
        starts = sorted({0, *(max(rule.all_below, 0) for rule in self.proof)})
        return [Rule(start, end - 1) for start, end in zip(starts, [*starts[1:], ALWAYS + 1], strict=True)]

    def _raised(self, orders: Ints, targets: Floats, floor: Floats, rule: Rule) -> Floats:
        """Each induction is spent only on the orders whose bound is still below its target."""
        floor = floor.copy()
        passes = (True, False) if self.model.offer.delivery else (False,)
        for roughly, weights in product(passes, self._weights(rule)):
            if (still := floor < targets - AGREEMENT / 2 * self.size).any():
                floor[still] = np.maximum(floor[still], self.at(orders[still], weights, rule, roughly))
        return floor

    def by_order(self, orders: Ints, targets: Floats, known: Floats) -> Floats:
        """Bounds that are raised from the `known` ones, as far as `targets` if that is true."""
        return np.min([self._raised(orders, targets, known, rule) for rule in self._rules()], axis=0)

    def with_foresight(self, orders: Ints, any_policy: bool = False) -> float:
        """One bound, where each schedule has its own order."""
        if self._limited and self.model.policy == "optimal":
            return self._with_shared_requirements(orders)
        rules = [FREE] if any_policy else self._rules()
        return min(float(self._totals(orders, CHEAPEST, rule).min(axis=1).sum()) for rule in rules)

    def _with_shared_requirements(self, orders: Ints) -> float:
        """The choice of an order for each schedule at which the highest bound is lowest: a small zero-one program."""
        from scipy import optimize, sparse

        hints, roots = self._weights(FREE), len(self.model.timeline.root_chance)
        rows, room = [], []
        for weights in hints:
            totals = self._totals(orders, weights, FREE)
            least = totals.min(axis=1, keepdims=True)
            # In thousandths, so that the solver's absolute tolerances are far below the check's.
            unit = (weights.cost * self.size or self._room(weights)) / 1000
            rows.append(np.append((totals - least).ravel() / unit, -float(weights.cost > 0)))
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
        infeasible = 2
        if found.status == infeasible:
            return np.inf
        return float(found.mip_dual_bound) * self.size / 1000 if found.success else -np.inf
