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
from eolopt.last_time_buy.model.costs import Prices
from eolopt.last_time_buy.model.features import Feature, Support
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.supplier import Offer
from eolopt.last_time_buy.plan import NEARBY, Curve, Nearby, Periods, Plan, by_schedule, redesign_probability
from eolopt.last_time_buy.policy import FREE, Choices, Policy, Rule
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.grid import matrices
from eolopt.last_time_buy.routes.grid.band import cost_scale, exact_extent
from eolopt.last_time_buy.routes.grid.flow import Flow, follow
from eolopt.last_time_buy.routes.grid.late import search_of
from eolopt.last_time_buy.routes.grid.search import UNBOUNDED, Choice, Search
from eolopt.last_time_buy.routes.grid.sweeps import COST, Sweeper
from eolopt.last_time_buy.routes.reach import Extremes, covering_order, extremes, largest_order
from eolopt.last_time_buy.routes.route import Route
from eolopt.last_time_buy.routes.service import Allowance, Totals, refuse_certainty, unreachable

# The full LP takes about a second at this size, the import of Pyomo included.
_QUICK_NONZEROS = 30_000
# A nearby order is shown as meeting a requirement that it misses by no more than this, which is rounding.
_SHOWN_SLACK = 1e-8
_LP_OF_ONE_ORDER = "With a late delivery each order has its own LP. Dynamic programming chose the order."
# Past this many orders squared times periods, it pays to rule out the largest orders by their floor first.
_WORTH_A_FLOOR = 4e6


def sweeper_of(model: Model, largest: int, bounds: Extremes, most_work: float = limits.SWEEP_OPERATIONS) -> Sweeper:
    """Put the model on a grid with the orders up to `largest`, or raise TooLargeError before much is allocated."""
    refuse_certainty(model)
    orders = model.orders.between(0, largest)
    if 1 in model.required.values():
        needed = covering_order(model, bounds, 0.0)
        if orders[-1] < needed:
            message = f"No order of at most {orders[-1]:,} rules out every shortage; that takes {needed:,} units."
            raise InfeasibleError(f"{message} Raise order.maximum, or ask for less than 1.", {"order_needed": needed})
        orders = orders[orders >= needed]
    return Sweeper(model, orders, exact_extent(model, bounds, int(orders[-1])), most_work)


def _whole(model: Model, most_work: float = limits.SWEEP_OPERATIONS) -> Sweeper:
    """Put the model on a grid with every order that can be the best."""
    bounds = extremes(model)
    return sweeper_of(model, largest_order(model, bounds), bounds, most_work)


def _search(model: Model, most_work: float, as_lp: bool = False) -> tuple[Search, Choice | None]:
    """Return the search over every order that can be the best, and its choice if any plan meets the requirements."""
    refuse_certainty(model)
    bounds = extremes(model)
    largest = largest_order(model, bounds)

    def attempt(most: int) -> tuple[Search, float]:
        """Sweep with the orders up to `most`. The floor asks for more until it can rule out all the rest."""
        sweeper = sweeper_of(model, most, bounds, most_work)
        if as_lp:
            _require_lp(sweeper)
        search = search_of(sweeper)
        return search, search.reachable_cost(Allowance.of(model))

    worth_it = model.learns or model.policy == "pull" or largest**2 * model.horizon > _WORTH_A_FLOOR
    if worth_it and not (model.has_order_by_schedule or 1 in model.required.values()):
        search = Floor(model, bounds).within(largest, attempt)
    else:
        search = attempt(largest)[0]
    return search, search.best(Allowance.of(model))


def _unreachable(search: Search, most_work: float) -> InfeasibleError:
    """Return the error that says what service can be had, and what order the requirements would take."""
    model = search.model

    def needed() -> int | None:
        # With the purchase as the only cost, the cheapest plan is the least order.
        free = model.redesign and model.redesign._replace(cost=0.0, price=0.0)
        plain = replace(
            model, orders=model.orders._replace(maximum=None), costs=Prices(purchase=1.0), redesign=free, offer=Offer()
        )
        try:
            wider, choice = _search(plain, most_work)
        except TooLargeError:
            return None
        if choice is None or len(choice.mixture.start) > 1:
            return None
        return int(wider.sweeper.orders[choice.mixture.start[0]])

    best = search.best_service().figures(model.expected_demand, at=-1)
    return unreachable(model.required, best, int(search.sweeper.orders[-1]), needed)


def _choose(model: Model, most_work: float, as_lp: bool = False) -> tuple[Search, Choice]:
    """Do `_search`, but raise InfeasibleError if no plan meets the requirements."""
    search, choice = _search(model, most_work, as_lp)
    if choice is None:
        raise _unreachable(search, most_work)
    return search, choice


def _cost_without(search: Search, requirement: str) -> float:
    """Return the least cost if one requirement is dropped."""
    model = search.model.without_requirement(requirement)
    # A requirement of 1 has taken the smaller orders off the grid, and a late delivery most others.
    has_every_order = search.model.required[requirement] < 1 and not model.offer.delivery
    if has_every_order:
        choice = search.best(Allowance.of(model))
        if choice:
            return choice.cost
    _, choice = _choose(model, limits.SWEEP_OPERATIONS)
    return choice.cost


def _against_the_best_policy(plan: Plan, search: Search) -> Plan:
    """Return the plan of a fixed rule, with what it costs above the optimal policy."""
    model = search.model
    if model.required or model.offer.delivery:
        unrestricted = _plan(*_choose(replace(model, policy="optimal"), limits.SWEEP_OPERATIONS))
        least = unrestricted.figures.expected_cost
    else:
        unrestricted = None
        least = float(search.least_cost(FREE).min(axis=1).sum())
    return replace(plan, excess_cost=max(plan.figures.expected_cost - least, 0.0), unrestricted=unrestricted)


def _around(position: int, orders: Ints) -> Ints:
    """Return the positions of an order and of its neighbours."""
    return np.arange(max(position - NEARBY, 0), min(position + NEARBY + 1, len(orders)))


def _nearby_without_requirements(model: Model, orders: Ints, rule: Rule, table: Nearby | int) -> Nearby:
    """Return the table of nearby orders, with whether the cost is convex in each stock.

    `table` is a table that is already made, or else the position of the order around which to make one.
    """
    # The paper's lemma on convexity is about its own model.
    is_the_papers = not (model.learns or model.phases > 1 or model.scrap_early or model.last_arrival or rule != FREE)
    breaks = np.zeros(2, np.int64) if is_the_papers else None
    shown = orders if isinstance(table, Nearby) else orders[_around(table, orders)]
    sweeper = sweeper_of(model, int(orders[-1]), extremes(model))
    sweeper = sweeper.among(np.searchsorted(sweeper.orders, shown))
    by_order = sweeper.grouped(sweeper.totals(COST, rule, breaks))[0]
    convex = None if breaks is None else (not breaks[0], not breaks[1])
    if isinstance(table, Nearby):
        return table._replace(convex=convex)
    totals = Totals.of(by_order)
    columns = {"order_quantity": shown, **totals.service(model.expected_demand)}
    if model.required:  # Only a requirement of 1, which all these orders meet.
        columns |= {"meets_requirements": np.ones(len(shown), bool), "cost_at_least": totals.cost}
    return Nearby(columns, convex)


def _nearby_with_requirements(search: Search, choice: Choice) -> Nearby:
    model = search.model
    orders = search.sweeper.orders
    allowance = Allowance.of(model)
    shown = _around(choice.mixture.start[0], orders)
    totals, bounds = search.neighbours(choice, shown, allowance)
    met = {"meets_requirements": totals.within(allowance, _SHOWN_SLACK), "cost_at_least": bounds}
    return Nearby({"order_quantity": orders[shown], **totals.service(model.expected_demand), **met})


def _with_sampling_error(plan: Plan, model: Model, by_root: Floats) -> Plan:
    """Return the plan with 95% intervals, from its totals on each sampled schedule."""
    chance = model.timeline.root_chance
    mean = chance @ by_root
    half = Z95 * np.sqrt(chance @ (by_root - mean) ** 2 / (model.schedules - 1))
    ends = Totals.of(np.array([mean - half, mean + half])).service(model.expected_demand)
    note = "There are too many phase-out schedules to enumerate, "
    note += f"so {model.schedules:,} were sampled (sampling.schedules)."
    intervals = {name: (float(values.min()), float(values.max())) for name, values in ends.items()}
    return replace(plan, intervals=intervals, notes=(note,))


def _follow(search: Search, choice: Choice, orders: Ints) -> Flow:
    """Sweep for the tables of the chosen policies, and follow them forward from an order for each root."""
    sweeper = search.sweeper
    mixture = choice.mixture
    if Allowance.of(search.model).limits_anything or sweeper.by_order_until:
        own = sweeper.among(list(mixture.start))
        sweeps = [own.best(weights, choice.rule) for weights in mixture.weights]
    else:
        sweeps = [search.cheapest_within(choice.rule)]
    return follow(sweeper, [sweep.units for sweep in sweeps], mixture.shares, orders)


def _plan(search: Search, choice: Choice) -> Plan:
    sweeper = search.sweeper
    model = sweeper.model
    mixture = choice.mixture
    rule = choice.rule
    allowance = Allowance.of(model)

    roots = np.arange(len(model.timeline.root_chance))
    positions = np.broadcast_to(mixture.start, roots.shape)
    orders = sweeper.orders[positions]
    flow = _follow(search, choice, orders)

    has_several_orders = len(mixture.start) > 1
    by_root = np.zeros(0)
    if model.timeline.sampled or has_several_orders:
        by_policy = [sweeper.totals(weights, rule)[roots, positions] for weights in mixture.weights]
        by_root = np.tensordot(mixture.shares, by_policy, 1)
    table = None
    if has_several_orders:
        table = Nearby({**by_schedule(model, orders), "expected_cost": Totals.of(by_root).cost})

    if allowance.limits_anything:
        totals = mixture.totals
        nearby = partial(Nearby, *(table or _nearby_with_requirements(search, choice)))
    else:
        totals = np.array([choice.cost, flow.short, flow.stockout])
        nearby = partial(_nearby_without_requirements, model, sweeper.orders, rule, table or mixture.start[0])
    plan = Plan(
        method="decomposition" if model.has_free_choices and allowance.limits_anything else "dp",
        orders=sweeper.orders[list(mixture.start)],
        figures=Totals.of(totals).figures(model.expected_demand),
        components=flow.components,
        usage=flow.usage,
        nearby=nearby,
        periods=partial(Periods, *flow.periods),
        policy=sweeper.policy(flow.choices, mixture.prices, rule),
        starts=flow.starts,
        redesign_probability=redesign_probability(model, flow.starts),
        pull_level=rule.all_below - 1 if model.policy == "pull" else None,
        proof=search.proof(choice, allowance),
        cut_off_probability=flow.cut_off,
    )
    return _with_sampling_error(plan, model, by_root) if model.timeline.sampled else plan


def _by_lp(sweeper: Sweeper, choice: Choice, plan: Plan) -> Plan:
    """Solve the full LP. Its optimum becomes the plan's cost, once it agrees with the sweeps'."""
    allowed = np.array(Allowance.of(sweeper.model))
    mixture = choice.mixture
    if sweeper.by_order_until:
        sweeper = sweeper.among(list(mixture.start))
        mixture = replace(mixture, start=(0,))
        plan = replace(plan, notes=(*plan.notes, _LP_OF_ONE_ORDER))
    cost = matrices.staged_process(sweeper).solve_from(mixture, UNBOUNDED, allowed).objective
    # A cost near zero is measured against a small share of one unit's costs.
    least_size = max(1e-3 * abs(sweeper.model.unused_unit_cost), 1e-8 * cost_scale(sweeper.model), 1e-9)
    size = max(sum(map(abs, plan.components.values())), least_size)
    if not relative_gap(cost, choice.cost, size) <= AGREEMENT:
        raise HighsFailed("The LP's optimum fails its cross-check by backward induction. Use method dp.")
    return replace(plan, method="lp", figures=plan.figures._replace(expected_cost=cost))


def _is_quick_lp(sweeper: Sweeper) -> bool:
    return sweeper.grid.states() <= _QUICK_NONZEROS and matrices.nonzeros(sweeper) <= _QUICK_NONZEROS


def _require_lp(sweeper: Sweeper) -> None:
    remedy = "Method auto solves the same LP by decomposition."
    limits.require_within(matrices.nonzeros(sweeper), limits.LP_NONZEROS, "non-zeros in the full LP", remedy)


class Exact(Route):
    """The route that sweeps every state. A small part's answer is confirmed by the full LP as well."""

    support = Support(
        "The exact grid",
        {
            Feature.REPAIRS,
            Feature.PHASE_OUTS,
            Feature.SCRAPPING,
            Feature.REDESIGN,
            Feature.BOUNDED_DEMAND,
            Feature.TWO_COUNTS,
            Feature.WAITING_COST,
            Feature.BACKLOG,
        },
    )

    def __init__(self, model: Model, method: Method, most_work: float = limits.SWEEP_OPERATIONS) -> None:
        super().__init__(model)
        self.method = method
        self.most_work = most_work

    def plan(self) -> Plan:
        model = self.model
        if self.method == "lp":
            matrices.require_linear(model)
        search, choice = _choose(model, self.most_work, as_lp=self.method == "lp")
        sweeper = search.sweeper
        plan = _plan(search, choice)
        added = {name: max(choice.cost - _cost_without(search, name), 0.0) for name in model.required}
        plan = replace(plan, requirement_costs=added)
        if model.policy != "optimal":
            return _against_the_best_policy(plan, search)
        if self.method == "lp":
            return _by_lp(sweeper, choice, plan)
        if self.method == "auto" and plan.order is not None and not model.offer.delivery and _is_quick_lp(sweeper):
            try:
                return _by_lp(sweeper, choice, plan)
            except HighsFailed:
                note = "The LP failed or did not pass its check, so this answer is by dynamic programming."
                return replace(plan, notes=(*plan.notes, note))
        return plan

    def order(self) -> int:
        search, choice = _choose(self.model, self.most_work)
        return int(search.sweeper.orders[choice.mixture.start[0]])

    def size(self) -> dict[str, int]:
        sweeper = _whole(self.model, self.most_work)
        return {"periods": self.model.horizon, "orders": len(sweeper.orders), "states": sweeper.grid.states()}

    def curve(self, best: int, markup: float) -> Curve:
        sweeper = sweeper_of(self.model, best, extremes(self.model), self.most_work)
        costs, proof = Search(sweeper).costs(Allowance.of(self.model))
        return Curve(sweeper.orders[costs < np.inf], costs[costs < np.inf], proof)


def full_program(model: Model) -> Program:
    """Return the model's full LP, or raise ScenarioError if it has no single one."""
    if Feature.UNCERTAIN_FORECAST in model.features:
        raise ScenarioError(
            "phase_outs: with a forecast error, a demand_drop at an uncertain time has no LP. Fix its time."
        )
    Exact.support.require(model.features)
    if model.offer.delivery:
        raise ScenarioError(
            "order.delivery: with a late delivery each order has its own LP. Remove it, or give the order as "
            "stock.on_order with order.maximum 0."
        )
    matrices.require_linear(model)
    if model.learns:
        search, _ = _choose(model, limits.SWEEP_OPERATIONS)
        sweeper = search.sweeper
    else:
        sweeper = _whole(model)
    require_readable(matrices.nonzeros(sweeper) / 4)
    return matrices.staged_process(sweeper).program(UNBOUNDED, np.array(Allowance.of(model)))


def exact_policy(model: Model, prices: Floats, rule: Rule) -> Policy:
    """Return the best policy for the stock on hand, at these prices for money, a unit short and a stock-out."""
    sweeper = Sweeper(model, np.zeros(1, np.int64), exact_extent(model, extremes(model), 0))
    tables = zip(sweeper.grid.choices, sweeper.best(prices, rule).units, strict=True)
    choices = {choice.name: Choices(table, lotteries={}) for choice, table in tables}
    return sweeper.policy(choices, prices, rule)
