"""The coarse route: sweep the thinner grid, try its plan and the simple rules on the true part, and keep the best."""

from dataclasses import replace
from functools import partial

import numpy as np

from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Curve, Figures, Nearby, Periods, Plan, by_schedule, redesign_probability
from eolopt.last_time_buy.routes.coarse.bound import lower_bound
from eolopt.last_time_buy.routes.coarse.runs import Outcome
from eolopt.last_time_buy.routes.coarse.search import Planner
from eolopt.last_time_buy.routes.coarse.tables import coarse_sweeper
from eolopt.last_time_buy.routes.coarse.tuning import Tuner
from eolopt.last_time_buy.routes.reach import dearest_unmet, extremes, largest_order
from eolopt.last_time_buy.routes.route import Effort, Route

METHOD = "dp on a coarse grid, and simulation"
_MOST_SIMULATED_ORDERS = 40
_NOISE = 6
"""Standard errors by which an estimate can be below a true bound."""


def _nearby(model: Model, runs: int, best: Outcome) -> Nearby:
    """The same policy at other orders, on the same futures."""
    if len(best.orders) > 1:
        return Nearby(by_schedule(model, best.orders))
    tuner, order = Tuner(model, runs), int(best.orders[0])
    step = max(model.orders.multiple, round(min(8 * tuner.precision, order / 12)))
    orders = sorted({tuner.allowed(order + i * step) for i in range(-3, 4)} | {order})
    outcomes = [best if other == order else tuner.at(best.policy, other) for other in orders]
    table = {name: [outcome.figures[name].mean for outcome in outcomes] for name in Figures._fields}
    if shift := best.cost - tuner.at(best.policy, order).cost:
        table["expected_cost"] = [outcome.cost + shift * (outcome is not best) for outcome in outcomes]
    if model.required:
        table["meets_requirements"] = [outcome is best or tuner.meets(outcome) for outcome in outcomes]
    return Nearby({"order_quantity": orders, **table})


def _periods(model: Model, runs: int, best: Outcome) -> Periods:
    return Tuner(model, runs).with_bands(best).periods


def _note(planner: Planner) -> str:
    ways = [f"counts in lots of {planner.lot:,}"] if planner.lot > 1 else []
    if planner.model.learns:
        ways.append(f"learns at {len(planner.search.sweeper.grid.extent.resolution.levels)} levels of demand so far")
    return (
        f"This plan is approximate. Its policy comes from a coarse grid that "
        f"{' and '.join(ways) or 'caps the stocks'}. "
        f"Its figures are from {planner.tuner.runs:,} simulated futures of the part itself."
    )


def _pull_level(planner: Planner, best: Outcome) -> int:
    """Repairing everything is the level that the stock cannot pass."""
    model = planner.model
    units = model.stock.serviceable + model.stock.repairable + planner.floor.bounds.most_units[-1] + best.orders.max()
    return int(min(best.policy.rule.all_below - 1, units + model.repair.capacity * model.horizon))


def _plan(model: Model, effort: Effort) -> Plan:
    planner = Planner(model, effort)
    best, runs, bound = replace(planner.outcome(), costs=np.zeros(0)), planner.tuner.runs, None
    if effort.explains:
        bound = lower_bound(model)
        noise = _NOISE * best.figures["expected_cost"].error + 1e-9 * abs(bound)
        noise += _NOISE * dearest_unmet(model) / runs  # The futures may all have missed a rare shortage.
        bound = min(bound, best.cost) if bound < best.cost + noise else bound
    intervals = {name: estimate.interval for name, estimate in best.figures.items()}
    for name in intervals.keys() - {"expected_cost"}:
        intervals[name] = max(intervals[name][0], 0.0), min(intervals[name][1], 1.0)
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
        intervals=intervals,
        notes=(_note(planner),),
    )


class Coarse(Route):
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
        },
    )

    def __init__(self, model: Model, effort: Effort) -> None:
        super().__init__(model)
        self.effort = effort

    def plan(self) -> Plan:
        """What a requirement or a fixed rule costs is the difference of two such plans."""
        model, plan = self.model, _plan(self.model, self.effort)
        if not self.effort.explains:
            return plan

        def above(other: Model) -> float:
            return max(plan.figures.expected_cost - Planner(other, self.effort).outcome().cost, 0.0)

        return replace(
            plan,
            requirement_costs={name: above(model.without(name)) for name in model.required},
            excess_cost=None if model.policy == "optimal" else above(replace(model, policy="optimal")),
        )

    def size(self) -> dict[str, int]:
        sweeper, orders = coarse_sweeper(
            self.model, largest_order(self.model, extremes(self.model)), self.effort.coarse_work
        )
        sizes = {"periods": self.model.horizon, "orders": len(orders), "states": sweeper.grid.states()}
        return sizes | {"units a lot (approximate)": sweeper.model.lot} if sweeper.model.lot > 1 else sizes

    def curve(self, best: int, markup: float) -> Curve:
        planner = Planner(self.model, self.effort, best)
        policy, tuner = planner.outcome().policy, planner.tuner
        least = min(tuner.least_meeting(policy, best), best) if self.model.required else 0
        orders, _ = self.model.spread_orders(least, best, _MOST_SIMULATED_ORDERS)
        return Curve(orders, np.array([tuner.at(policy, order).cost for order in orders.tolist()]), proof=None)
