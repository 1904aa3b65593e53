"""The route for a large part: tune an order and a policy of levels together, by simulating the part itself."""

from dataclasses import replace
from functools import partial

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Ints
from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.levels import LevelPolicy
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Figures, Nearby, Periods, Plan, by_schedule, redesign_probability
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm, has_closed_form
from eolopt.last_time_buy.routes.reach import dearest_unmet
from eolopt.last_time_buy.routes.route import IN_A_LIST, Effort, Route
from eolopt.last_time_buy.routes.tuned.bound import lower_bound
from eolopt.last_time_buy.routes.tuned.curve import costs_by_order
from eolopt.last_time_buy.routes.tuned.paths import Estimate
from eolopt.last_time_buy.routes.tuned.runs import simulate
from eolopt.last_time_buy.routes.tuned.search import STEPS, PlanSearch, refuse_unconfirmable
from eolopt.last_time_buy.routes.tuned.settings import Settings
from eolopt.last_time_buy.routes.tuned.tuning import Trial, allowed_risks

METHOD = "levels tuned by simulation"
_NOISE = 6
"""An estimate can be below a true bound by so many standard errors."""
_ROUNDING = 1e-9
_NEIGHBOURS = 3
"""So many orders are shown on each side of the best one."""
_STEPS_IN_A_DEVIATION = 5
"""Those orders are a standard deviation of the net demand apart, divided by this, unless a pack is larger."""


# A plan keeps no paths, which are large. These two draw the same ones again.


def _nearby(model: Model, effort: Effort, orders: Ints, policy: LevelPolicy, cost: float) -> Nearby:
    """Return the figures of a plan's policy at other orders."""
    if len(orders) > 1:
        return Nearby(by_schedule(model, orders))
    search = PlanSearch(model, effort)
    own = int(orders[0])
    step = max(model.orders.multiple, round(search.maker.deviation(Settings()) / _STEPS_IN_A_DEVIATION))
    near = sorted({search.many.allowed(own + i * step) for i in range(-_NEIGHBOURS, _NEIGHBOURS + 1)} | {own})
    outcomes = {order: simulate(model, search.many.paths, np.array([order]), policy) for order in near}
    table = {name: [each.figures[name].mean for each in outcomes.values()] for name in Figures._fields}
    # A plan whose cost is known exactly shows the error of the paths, which is much the same on its neighbours.
    table["expected_cost"] = [cost + (each.cost - outcomes[own].cost) for each in outcomes.values()]
    if model.required:
        table["meets_requirements"] = [order == own or search.meets(each) for order, each in outcomes.items()]
    return Nearby({"order_quantity": near, **table})


def _periods(model: Model, effort: Effort, orders: Ints, policy: LevelPolicy) -> Periods:
    return simulate(model, PlanSearch(model, effort).many.paths, orders, policy, with_bands=True).periods


def _bound_under(cost: Estimate, model: Model, effort: Effort, runs: int) -> float:
    """Return the lower bound. Where noise can explain that it is above the plan's cost, it is lowered to that."""
    bound = lower_bound(model, effort.draws)
    noise = _NOISE * cost.error + _ROUNDING * abs(bound)
    noise += _NOISE * dearest_unmet(model) / runs  # The paths may all have missed a rare shortage.
    return min(bound, cost.mean) if bound < cost.mean + noise else bound


def _interval(name: str, estimate: Estimate) -> tuple[float, float]:
    """Return a figure's 95% interval. Every figure but the cost lies between 0 and 1."""
    low, high = estimate.interval
    if name == "expected_cost":
        return low, high
    return max(low, 0.0), min(high, 1.0)


def _never_repairing(model: Model) -> Plan | None:
    """Return the exact plan without any repair, if that has a closed form and the policy allows it."""
    without = replace(model, repair=model.repair._replace(capacity=0))
    try:
        is_allowed = has_closed_form(model) or (has_closed_form(without) and model.policy != "push")
        return ClosedForm(without).plan() if is_allowed else None
    except InfeasibleError:
        return None


def _plan(model: Model, effort: Effort) -> Plan:
    """Return the best plan that is found. It is the exact one without repair, unless another is clearly cheaper."""
    search = PlanSearch(model, effort)
    best = search.best()
    figures = best.figures
    components = best.components
    exact = _never_repairing(model)
    if exact is not None and exact.figures.expected_cost <= figures["expected_cost"].interval[1]:
        best = search.many.outcome(Trial(int(exact.orders[0]), Settings(repairs=False)))
        figures = {name: Estimate(value, 0.0) for name, value in exact.figures._asdict().items()}
        components = exact.components

    progress.checkpoint("bounding the cost", STEPS - 3, STEPS)
    runs = len(best.paths.weights)
    cost = figures["expected_cost"]
    return Plan(
        method=METHOD,
        orders=best.orders,
        figures=Figures(*(figures[name].mean for name in Figures._fields)),
        components=components,
        usage=best.usage,
        nearby=partial(_nearby, model, effort, best.orders, best.policy, cost.mean),
        periods=partial(_periods, model, effort, best.orders, best.policy),
        policy=best.policy,
        starts=best.starts,
        redesign_probability=redesign_probability(model, best.starts),
        pull_level=best.policy.rule.all_below - 1 if model.policy == "pull" else None,
        runs=runs,
        lower_bound=_bound_under(cost, model, effort, runs),
        intervals={name: _interval(name, estimate) for name, estimate in figures.items()},
        notes=(
            "This plan is approximate. Its order and its levels were tuned by simulation, and its figures are from "
            f"{runs:,} other simulated futures.",
        ),
    )


class Tuned(Route):
    """The route for a part with too many states. Its plans are approximate, and their figures are simulated."""

    support = Support(
        "The route for large parts",
        {
            Feature.REPAIRS,
            Feature.PHASE_OUTS,
            Feature.SCRAPPING,
            Feature.REDESIGN,
            Feature.TWO_COUNTS,
            Feature.UNCERTAIN_FORECAST,
            Feature.WAITING_COST,
            Feature.BACKLOG,
        },
    )

    def __init__(self, model: Model, effort: Effort) -> None:
        super().__init__(model)
        refuse_unconfirmable(model)
        self.effort = effort

    def plan(self) -> Plan:
        """Return the plan. What a requirement or a fixed rule costs is the difference between two such plans."""
        model = self.model
        plan = _plan(model, self.effort)
        if not self.effort.explains:
            return plan

        def cost_above(other: Model) -> float:
            with progress.hushed():
                quicker = IN_A_LIST._replace(draws=IN_A_LIST.draws_under_requirements)
                return max(plan.figures.expected_cost - PlanSearch(other, quicker).best().cost, 0.0)

        progress.checkpoint("pricing the requirements", STEPS - 2, STEPS)
        requirement_costs = {name: cost_above(model.without_requirement(name)) for name in model.required}
        excess_cost = None if model.policy == "optimal" else cost_above(replace(model, policy="optimal"))
        progress.checkpoint("checking the plan", STEPS - 1, STEPS)
        return replace(plan, requirement_costs=requirement_costs, excess_cost=excess_cost)

    def order(self) -> int:
        if self.model.required:
            return super().order()
        return PlanSearch(self.model, self.effort).tuned(allowed_risks(self.model)).trial.order

    def size(self) -> dict[str, int]:
        return {
            "periods": self.model.horizon,
            "simulated futures (approximate)": PlanSearch(self.model, self.effort).runs,
        }

    def curve(self, best: int, markup: float) -> Curve:
        return costs_by_order(PlanSearch(self.model, self.effort), best)
