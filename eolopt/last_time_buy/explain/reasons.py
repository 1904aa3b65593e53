"""Why the order is what it is: how it adds up, what sets it, and when stock runs out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Floats
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.model.supplier import Offer, Orders, Supplier
from eolopt.last_time_buy.model.timeline import returns_of
from eolopt.last_time_buy.plan import Plan
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm, has_closed_form
from eolopt.last_time_buy.routes.route import ALONE, IN_A_LIST
from eolopt.last_time_buy.simulate import Simulator

LIKELY = 0.5
"""From this chance of having run short, a run-out is called likely."""
POSSIBLE = 0.05
"""From this chance of having run short, it is said that stock may run out."""
_RUNS = 600
"""The simulated paths that date a likely run-out. A median needs few."""
_STREAM = 5
"""Joined to the part's seed, this gives those paths a random stream of their own."""

Cause: TypeAlias = Literal[
    "cost", "requirement", "minimum", "pack size", "price break", "fixed cost", "maximum", "budget", "given",
    "list requirement",
]  # fmt: skip


class Imposed(NamedTuple):
    """What in a list has set a part's order, and what the part would buy on its own."""

    cause: Cause
    alone: int


class Breakdown(NamedTuple):
    """How an order adds up, in expected units. It is the demand, less the next four fields, plus the last two."""

    expected_demand: float
    stock: float
    """The serviceable units that are on hand or on order."""
    returns: float
    """The serviceable units that phase-outs bring."""
    repairs: float
    new_design: float
    margin: float
    """The margin for risk. It is negative where going short is cheaper than covering the expected demand."""
    rounding: float
    """What the supplier's minimum, packs and price breaks add."""

    @classmethod
    def of(cls, order: int, rounding: int, demand: float, stock: float, *others: float) -> Self:
        """Return the breakdown whose margin is what is left over. `others` are any returns, repairs and new design."""
        returns, repairs, new_design = others or (0.0, 0.0, 0.0)
        margin = order - rounding - (demand - (stock + returns + repairs + new_design))
        return cls(demand, stock, returns, repairs, new_design, margin, float(rounding))


class Reasons(NamedTuple):
    """How an order adds up, what sets it, and when stock runs out with it and without it."""

    breakdown: Breakdown
    set_by: Cause
    otherwise: int | None
    """The order without that cause, where it is known."""
    runs_out_without_order: int | None
    """The period by which stock has more likely than not run out, if nothing is bought."""
    may_run_out: int | None
    """The first period by which stock has run out with a chance of 1 in 20, if the order is bought."""


def first_period(ran_short: Floats, chance: float) -> int | None:
    """Return the first period by which stock has run short with at least this chance, or None if there is none."""
    if ran_short[-1] >= chance:
        return int(np.argmax(ran_short >= chance))
    return None


def write_off(model: Model, plan: Plan) -> float | None:
    """Return what is lost on the leftover, undiscounted, or None if the schedules' orders pay different prices."""
    prices = set(model.supplier.unit_price(plan.orders).tolist())
    if len(prices) != 1:
        return None
    return plan.usage.leftover * (prices.pop() + model.costs.disposal_serviceable)


def _returns(model: Model) -> float:
    """Return the expected serviceable units from phase-outs, but for those at the horizon, which come too late."""
    expected = []
    for phase_out in model.phase_outs:
        in_time = sum(chance for time, chance in phase_out.times.items() if time < model.horizon)
        units = sum(ready * chance for (ready, _), chance in returns_of(phase_out).items())
        expected.append(in_time * units)
    return float(sum(expected))


def best_order(model: Model, like: Plan) -> int:
    """Return the best order of a variant of a part, found with as much effort as the part's own plan `like` took."""
    effort = IN_A_LIST if like.is_simulated else ALONE
    with progress.hushed():
        return on_best_route(model, "auto", lambda route: route.order(), effort)


def _in_single_units(model: Model, order: int) -> Model:
    """Return the same part at the price that this order pays, with no minimum, pack, price break or fixed cost."""
    price = float(model.supplier.unit_price(max(order, model.orders.smallest)))
    return replace(
        model,
        costs=model.costs._replace(purchase=price),
        orders=Orders(maximum=model.orders.maximum),
        offer=Offer(delivery=model.offer.delivery),
    )


def _rule_that_binds(rules: Orders, supplier: Supplier, order: int, needed: int) -> Cause | None:
    """Return the supplier's term, if any, that has moved the order from `needed` by more than to the next pack."""
    if order == 0 and needed > 0:
        if rules.smallest > needed:
            return "minimum" if rules.minimum > needed else "pack size"
        return "fixed cost" if supplier.fixed_cost else None
    if order - needed < rules.multiple:
        return None
    if order == rules.smallest and needed < rules.minimum:
        return "minimum"
    return "price break" if order in supplier.first_orders(rules) else None


def cause_of(
    rules: Orders, supplier: Supplier, order: int, in_units: Callable[[], int], on_cost: Callable[[], int] | None
) -> tuple[Cause, int | None, int]:
    """Return what sets the order, what the order would be without that, and how many of its units are rounding.

    `in_units` gives the best order in single units at the price that is paid. Where there are requirements, `on_cost`
    gives the same without them. Each may take a solve, and is called only if it is needed.
    """
    if rules.largest == 0 or rules.minimum == rules.maximum == order:
        return "given", None, 0
    if order == rules.largest:
        return "maximum", None, 0

    needed = order
    if rules.smallest > 1 or supplier.breaks or supplier.fixed_cost:
        needed = in_units()
    if cause := _rule_that_binds(rules, supplier, order, needed):
        return cause, needed, order - needed

    # Two approximate plans can differ by more than a pack explains.
    rounding = max(1 - rules.multiple, min(order - needed, rules.multiple - 1))
    if order and on_cost:
        without_requirements = on_cost()
        if without_requirements < min(needed, order):
            return "requirement", without_requirements, rounding
    return "cost", None, rounding


def _ran_short_without_order(model: Model, plan: Plan) -> Floats:
    """Return for each period the chance of having run short by its end, if nothing is bought.

    It is exact unless there are choices to make. The plan's policy is then simulated from the stock alone.
    """
    if plan.order == 0:
        return plan.usage.ran_short
    if has_closed_form(model):
        return ClosedForm(model).ran_short(0)
    simulator = Simulator(model, np.zeros(1, np.int64), plan.policy)
    return simulator.ran_short(_RUNS, np.random.default_rng([model.seed, _STREAM]))


def reasons_for(model: Model, plan: Plan, order: int, imposed: Imposed | None = None) -> Reasons:
    """Return the reasons for a plan's order. `imposed` is given if a list has set that order."""
    otherwise: int | None
    if imposed is None:
        plain = _in_single_units(model, order)
        on_cost = partial(best_order, replace(plain, required={}), plan) if model.required else None
        in_units = partial(best_order, plain, plan)
        set_by, otherwise, rounding = cause_of(model.orders, model.supplier, order, in_units, on_cost)
    else:
        set_by = imposed.cause
        otherwise = imposed.alone
        rounding = 0

    supply = (float(model.stock.serviceable), _returns(model), plan.usage.repairs, plan.usage.new_design)
    return Reasons(
        Breakdown.of(order, rounding, model.expected_demand, *supply),
        set_by,
        otherwise,
        first_period(_ran_short_without_order(model, plan), LIKELY),
        first_period(plan.usage.ran_short, POSSIBLE),
    )
