"""The coarse route: sweep a coarse grid, try its plan and the simple rules on the true part, and keep the best."""

from dataclasses import replace
from functools import partial

import numpy as np

from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Figures, Nearby, Periods, Plan, by_schedule, redesign_probability
from eolopt.last_time_buy.routes.tuned.bound import lower_bound
from eolopt.last_time_buy.routes.tuned.paths import Estimate
from eolopt.last_time_buy.routes.tuned.runs import Outcome
from eolopt.last_time_buy.routes.tuned.search import CoarseSearch
from eolopt.last_time_buy.routes.tuned.tables import coarse_sweeper
from eolopt.last_time_buy.routes.tuned.tuning import FIRST_STEP, Tuner
from eolopt.last_time_buy.routes.reach import dearest_unmet, extremes, largest_order
from eolopt.last_time_buy.routes.route import Effort, Route

METHOD = "dp on a coarse grid, and simulation"
_MOST_SIMULATED_ORDERS = 40
"""A curve of costs simulates about so many orders at most."""
_NOISE = 6
"""An estimate can be below a true bound by so many standard errors."""
_ROUNDING = 1e-9
_NEIGHBOURS = 3
"""So many orders are shown on each side of the best one."""
_FEWEST_STEPS_IN_AN_ORDER = 12
"""The step between those orders is at most the best one divided by this, unless a pack is larger."""


def _nearby(model: Model, runs: int, best: Outcome) -> Nearby:
    """Return the figures of the same policy at other orders, on the same paths."""
    if len(best.orders) > 1:
        return Nearby(by_schedule(model, best.orders))
    tuner = Tuner(model, runs)
    order = int(best.orders[0])
    step = round(min(FIRST_STEP * tuner.precision, order / _FEWEST_STEPS_IN_AN_ORDER))
    step = max(model.orders.multiple, step)
    orders = sorted({tuner.allowed(order + i * step) for i in range(-_NEIGHBOURS, _NEIGHBOURS + 1)} | {order})
    outcomes = [best if other == order else tuner.at(best.policy, other) for other in orders]
    table = {name: [outcome.figures[name].mean for outcome in outcomes] for name in Figures._fields}

    # If the plan's cost was corrected for the paths' error, its neighbours' costs are too.
    correction = best.cost - tuner.at(best.policy, order).cost
    if correction:
        table["expected_cost"] = [best.cost if each is best else each.cost + correction for each in outcomes]
    if model.required:
        table["meets_requirements"] = [outcome is best or tuner.meets(outcome) for outcome in outcomes]
    return Nearby({"order_quantity": orders, **table})


def _periods(model: Model, runs: int, best: Outcome) -> Periods:
    return Tuner(model, runs).with_bands(best).periods


def _note(planner: CoarseSearch) -> str:
    """Return the note that tells the user in which ways the plan is approximate."""
    ways = []
    if planner.lot > 1:
        ways.append(f"counts in lots of {planner.lot:,}")
    if planner.model.learns:
        ways.append(f"learns at {len(planner.search.sweeper.grid.extent.resolution.levels)} levels of demand so far")
    return (
        f"This plan is approximate. Its policy comes from a coarse grid that "
        f"{' and '.join(ways) or 'caps the stocks'}. "
        f"Its figures are from {planner.tuner.runs:,} simulated futures of the part itself."
    )


def _pull_level(planner: CoarseSearch, best: Outcome) -> int:
    """Return the plan's pull level. For a plan that repairs everything, it is a level that the stock cannot pass."""
    model = planner.model
    units = model.stock.serviceable + model.stock.repairable + planner.floor.bounds.most_units[-1] + best.orders.max()
    return int(min(best.policy.rule.all_below - 1, units + model.repair.capacity * model.horizon))


def _bound_under(best: Outcome, model: Model, runs: int) -> float:
    """Return the lower bound. Where noise can explain that it is above the plan's cost, it is lowered to that."""
    bound = lower_bound(model)
    noise = _NOISE * best.figures["expected_cost"].error + _ROUNDING * abs(bound)
    noise += _NOISE * dearest_unmet(model) / runs  # The paths may all have missed a rare shortage.
    if bound < best.cost + noise:
        return min(bound, best.cost)
    return bound


def _interval(name: str, estimate: Estimate) -> tuple[float, float]:
    """Return a figure's 95% interval. Every figure but the cost lies between 0 and 1."""
    low, high = estimate.interval
    if name == "expected_cost":
        return low, high
    return max(low, 0.0), min(high, 1.0)


def _plan(model: Model, effort: Effort) -> Plan:
    planner = CoarseSearch(model, effort)
    best = replace(planner.outcome(), costs=np.zeros(0))  # The plan keeps this, and needs no cost by path.
    runs = planner.tuner.runs
    bound = _bound_under(best, model, runs) if effort.explains else None
    return Plan(
        method=METHOD,
        orders=best.orders,
        figures=Figures(*(best.figures[name].mean for name in Figures._fields)),
        components=best.components,
        usage=best.usage,
        nearby=partial(_nearby, model, runs, best),
        periods=partial(_periods, model, runs, best),
        policy=best.policy,
        starts=best.starts,
        redesign_probability=redesign_probability(model, best.starts),
        pull_level=_pull_level(planner, best) if model.policy == "pull" else None,
        deviations={name: float(estimate.deviation) for name, estimate in best.figures.items()},
        lower_bound=bound,
        intervals={name: _interval(name, estimate) for name, estimate in best.figures.items()},
        notes=(_note(planner),),
    )


class Coarse(Route):
    """The route for a part with too many states. Its plans are approximate, and their figures are simulated."""

    support = Support(
        "The coarse route",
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
        self.effort = effort

    def plan(self) -> Plan:
        """Return the plan. What a requirement or a fixed rule costs is the difference between two such plans."""
        model = self.model
        plan = _plan(model, self.effort)
        if not self.effort.explains:
            return plan

        def cost_above(other: Model) -> float:
            return max(plan.figures.expected_cost - CoarseSearch(other, self.effort).outcome().cost, 0.0)

        return replace(
            plan,
            requirement_costs={name: cost_above(model.without_requirement(name)) for name in model.required},
            excess_cost=None if model.policy == "optimal" else cost_above(replace(model, policy="optimal")),
        )

    def size(self) -> dict[str, int]:
        largest = largest_order(self.model, extremes(self.model))
        sweeper, orders = coarse_sweeper(self.model, largest, self.effort.coarse_work)
        sizes = {"periods": self.model.horizon, "orders": len(orders), "states": sweeper.grid.states()}
        if sweeper.model.lot > 1:
            sizes["units a lot (approximate)"] = sweeper.model.lot
        return sizes

    def curve(self, best: int, markup: float) -> Curve:
        planner = CoarseSearch(self.model, self.effort, best)
        policy = planner.outcome().policy
        tuner = planner.tuner
        least = 0
        if self.model.required:
            least = min(tuner.least_meeting(policy, best), best)
        orders, _ = self.model.spread_orders(least, best, _MOST_SIMULATED_ORDERS)
        return Curve(orders, np.array([tuner.at(policy, order).cost for order in orders.tolist()]), proof=None)
