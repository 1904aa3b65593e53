"""The route that solves a part exactly on its grid of states."""

from dataclasses import replace
from functools import partial

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import AGREEMENT, relative_gap
from eolopt.core.errors import HighsFailed, InfeasibleError, ScenarioError, TooLargeError
from eolopt.core.kind import Method
from eolopt.core.simulation import Z95
from eolopt.engine.program import Program, require_readable
from eolopt.last_time_buy.model import Model, Prices
from eolopt.last_time_buy.plan import NEARBY, Curve, Nearby, Periods, Plan
from eolopt.last_time_buy.policy import FREE, Rule
from eolopt.last_time_buy.routes.grid import matrices
from eolopt.last_time_buy.routes.grid.band import candidate_orders, covering_order, extremes
from eolopt.last_time_buy.routes.grid.search import UNBOUNDED, Choice, Fixed, Optimal
from eolopt.last_time_buy.routes.grid.sweeps import COST, Sweeper
from eolopt.last_time_buy.routes.route import Route
from eolopt.last_time_buy.routes.service import Allowance, Totals, refuse_certainty, unreachable

# The full LP takes about a second at this size, the import of Pyomo included.
_QUICK_NONZEROS = 30_000
_SHOWN_SLACK = 1e-8


def sweeper_of(model: Model, generous: bool = False) -> Sweeper:
    """The model on a grid that holds every order that can be best. Raises TooLargeError before it allocates much."""
    bounds = extremes(model)
    refuse_certainty(model)
    # Schedules that share a requirement trade service with each other, so one of them may buy more than it needs.
    shared = bool(model.required) and model.foresight == "full" and len(model.timeline.root_chance) > 1
    orders = candidate_orders(model, bounds, generous or shared)
    if 1 in model.required.values():
        needed = covering_order(model, bounds, 0.0)
        if orders[-1] < needed:
            message = f"No order of at most {orders[-1]:,} rules out every shortage; that takes {needed:,} units."
            raise InfeasibleError(f"{message} Raise order.maximum, or ask for less than 1.", {"order_needed": needed})
        orders = orders[orders >= needed]
    return Sweeper(model, orders, bounds)


def _search(sweeper: Sweeper) -> Optimal | Fixed:
    return Optimal(sweeper) if sweeper.model.policy == "optimal" else Fixed(sweeper)


def _unreachable(search: Optimal | Fixed) -> InfeasibleError:
    model = search.sweeper.model

    def needed() -> int | None:
        # With the purchase as the only cost, the cheapest plan is the least order.
        try:
            wider = sweeper_of(replace(model, orders=model.orders._replace(maximum=None), costs=Prices(purchase=1.0)))
        except TooLargeError:
            return None
        choice = _search(wider).best(Allowance.of(model))
        return None if choice is None or len(choice.mixture.start) > 1 else int(wider.orders[choice.mixture.start[0]])

    best = search.best_service().figures(model.expected_demand, at=-1)
    return unreachable(model.required, best, int(search.sweeper.orders[-1]), needed)


def _choose(sweeper: Sweeper) -> tuple[Optimal | Fixed, Choice]:
    model, search = sweeper.model, _search(sweeper)
    choice = search.best(Allowance.of(model))
    if model.policy == "pull" and choice is not None and model.orders.maximum != sweeper.orders[-1]:
        # No rule beats the optimal policy, whose cost only rises past the last order.
        rising = search.least_cost(FREE)[:, -1]
        if len(rising) > 1 or rising[0] < choice.cost:
            search = _search(sweeper_of(model, generous=True))
            choice = search.best(Allowance.of(model))
    if choice is None:
        raise _unreachable(search)
    return search, choice


def _cost_without(search: Optimal | Fixed, requirement: str) -> float:
    model = search.sweeper.model.without(requirement)
    # A requirement of 1 has taken the smaller orders off the grid.
    choice = search.best(Allowance.of(model)) if search.sweeper.model.required[requirement] < 1 else None
    return (choice or _choose(sweeper_of(model))[1]).cost


def _against_the_best_policy(plan: Plan, search: Optimal | Fixed) -> Plan:
    """The plan of a fixed rule, with what it costs above the optimal policy."""
    model, unrestricted = search.sweeper.model, None
    if model.required:
        unrestricted = _plan(*_choose(sweeper_of(replace(model, policy="optimal"))))
    least = unrestricted.figures.expected_cost if unrestricted else float(search.least_cost(FREE).min(axis=1).sum())
    return replace(plan, excess_cost=max(plan.figures.expected_cost - least, 0.0), unrestricted=unrestricted)


def _around(position: int, orders: Ints) -> Ints:
    return np.arange(max(position - NEARBY, 0), min(position + NEARBY + 1, len(orders)))


def _nearby_without_requirements(model: Model, orders: Ints, rule: Rule, table: Nearby | int) -> Nearby:
    """The service of the orders around this position, or a table that is given, and where the cost is convex."""
    breaks = np.zeros(2, np.int64)
    sweeper = Sweeper(model, orders)
    by_order = sweeper.grouped(sweeper.totals(COST, rule, breaks))[0]
    convex = (not breaks[0], not breaks[1]) if rule == FREE else None
    if isinstance(table, Nearby):
        return table._replace(convex=convex)
    shown = _around(table, orders)
    totals = Totals.of(by_order[shown])
    columns = {"order_quantity": orders[shown], **totals.service(model.expected_demand)}
    if model.required:  # Only a requirement of 1, which all these orders meet.
        columns |= {"meets_requirements": np.ones(len(shown), bool), "cost_at_least": totals.cost}
    return Nearby(columns, convex)


def _nearby_with_requirements(search: Optimal | Fixed, choice: Choice) -> Nearby:
    model, orders = search.sweeper.model, search.sweeper.orders
    shown, allowance = _around(choice.mixture.start[0], orders), Allowance.of(model)
    totals, bounds = search.neighbours(choice, shown, allowance)
    met = {"meets_requirements": totals.within(allowance, _SHOWN_SLACK), "cost_at_least": bounds}
    return Nearby({"order_quantity": orders[shown], **totals.service(model.expected_demand), **met})


def _by_schedule(model: Model, orders: Ints, costs: Floats) -> Nearby:
    timeline = model.timeline
    schedules = [" ".join(str(time) for _, time in pending) for pending in timeline.pending[: len(orders)]]
    return Nearby(
        {"schedule": schedules, "probability": timeline.root_chance, "order_quantity": orders, "expected_cost": costs}
    )


def _with_sampling_error(plan: Plan, model: Model, by_root: Floats) -> Plan:
    chance = model.timeline.root_chance
    mean = chance @ by_root
    half = Z95 * np.sqrt(chance @ (by_root - mean) ** 2 / (model.schedules - 1))
    ends = Totals.of(np.array([mean - half, mean + half])).service(model.expected_demand)
    note = "There are too many phase-out schedules to enumerate, "
    note += f"so {model.schedules:,} were sampled (sampling.schedules)."
    intervals = {name: (float(values.min()), float(values.max())) for name, values in ends.items()}
    return replace(plan, intervals=intervals, notes=(note,))


def _plan(search: Optimal | Fixed, choice: Choice) -> Plan:
    sweeper, mixture, rule = search.sweeper, choice.mixture, choice.rule
    model, allowance = sweeper.model, Allowance.of(search.sweeper.model)
    roots = np.arange(len(model.timeline.root_chance))
    positions = np.broadcast_to(mixture.start, len(roots))
    orders = sweeper.orders[positions]
    sweeps = [
        sweeper.best(w, rule) if allowance.limits_anything else search.cheapest_within(rule) for w in mixture.weights
    ]
    flow = sweeper.forward([sweep.actions for sweep in sweeps], mixture.shares, orders)
    totals = mixture.totals if allowance.limits_anything else np.array([choice.cost, flow.short, flow.stockout])

    by_root, table = np.zeros(0), None
    if model.timeline.sampled or len(mixture.start) > 1:
        by_root = np.tensordot(mixture.shares, [sweeper.totals(w, rule)[roots, positions] for w in mixture.weights], 1)
    if len(mixture.start) > 1:
        table = _by_schedule(model, orders, Totals.of(by_root).cost)
    if allowance.limits_anything:
        nearby = partial(Nearby, *(table or _nearby_with_requirements(search, choice)))
    else:
        nearby = partial(_nearby_without_requirements, model, sweeper.orders, rule, table or mixture.start[0])
    optimal = model.policy == "optimal"
    plan = Plan(
        method="decomposition" if optimal and allowance.limits_anything else "dp",
        orders=sweeper.orders[list(mixture.start)],
        figures=Totals.of(totals).figures(model.expected_demand),
        components=flow.components,
        nearby=nearby,
        periods=partial(Periods, *flow.periods),
        policy=sweeper.policy(flow.choices, mixture.prices, rule),
        pull_level=rule.all_below - 1 if model.policy == "pull" else None,
        proof=search.proof(choice, allowance),
        cut_off_probability=flow.cut_off,
    )
    return _with_sampling_error(plan, model, by_root) if model.timeline.sampled else plan


def _by_lp(sweeper: Sweeper, choice: Choice, plan: Plan) -> Plan:
    """Solve the full LP. Its optimum becomes the plan's cost, once it agrees with the sweeps'."""
    allowed = np.array(Allowance.of(sweeper.model))
    cost = matrices.staged_process(sweeper).solve_from(choice.mixture, UNBOUNDED, allowed).objective
    size = max(sum(map(abs, plan.components.values())), 1e-3 * abs(sweeper.model.unused_unit_cost), 1e-9)
    if not relative_gap(cost, choice.cost, max(size, 1e-3 * sweeper.grid.convexity.depth)) <= AGREEMENT:
        raise HighsFailed("The LP's optimum fails its cross-check by backward induction. Use method dp.")
    return replace(plan, method="lp", figures=plan.figures._replace(expected_cost=cost))


class Exact(Route):
    def __init__(self, model: Model, method: Method) -> None:
        super().__init__(model)
        self.method = method

    def plan(self) -> Plan:
        model, sweeper = self.model, sweeper_of(self.model)
        if self.method == "lp":
            matrices.require_linear(sweeper)
            remedy = "Method auto solves the same LP by decomposition."
            limits.require_within(matrices.nonzeros(sweeper), limits.LP_NONZEROS, "non-zeros in the full LP", remedy)
        search, choice = _choose(sweeper)
        plan = _plan(search, choice)
        added = {name: max(choice.cost - _cost_without(search, name), 0.0) for name in model.required}
        plan = replace(plan, requirement_costs=added)
        if model.policy != "optimal":
            return _against_the_best_policy(plan, search)
        if self.method == "lp":
            return _by_lp(sweeper, choice, plan)
        if self.method == "auto" and plan.order is not None and matrices.nonzeros(sweeper) <= _QUICK_NONZEROS:
            try:
                return _by_lp(sweeper, choice, plan)
            except HighsFailed:
                note = "The LP failed or did not pass its check, so this answer is by dynamic programming."
                return replace(plan, notes=(*plan.notes, note))
        return plan

    def size(self) -> dict[str, int]:
        sweeper = sweeper_of(self.model)
        return {"periods": self.model.horizon, "orders": len(sweeper.orders), "states": sweeper.grid.states()}

    def curve(self, best: int, markup: float) -> Curve:
        sweeper = sweeper_of(replace(self.model, orders=self.model.orders._replace(maximum=best)), generous=True)
        costs, proof = _search(sweeper).costs(Allowance.of(self.model))
        return Curve(sweeper.orders[costs < np.inf], costs[costs < np.inf], proof=proof)


def full_program(model: Model) -> Program:
    if model.demand.error:
        raise ScenarioError(
            "demand: a forecast error ties the periods together, so there is no LP. State a mean without one."
        )
    sweeper = sweeper_of(model)
    matrices.require_linear(sweeper)
    require_readable(matrices.nonzeros(sweeper) / 4)
    return matrices.staged_process(sweeper).program(UNBOUNDED, np.array(Allowance.of(model)))
