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

LIKELY, POSSIBLE = 0.5, 0.05
"""The chances of having run short from which a run-out is likely, and from which it may happen."""
_RUNS, _STREAM = 600, 5

Cause: TypeAlias = Literal[
    "cost", "requirement", "minimum", "pack size", "price break", "fixed cost", "maximum", "budget", "given",
    "list requirement",
]  # fmt: skip


class Imposed(NamedTuple):
    """What in a list has set a part's order, and what the part would buy on its own."""

    cause: Cause
    alone: int


class Breakdown(NamedTuple):
    """Expected units. The order is the demand, less the next four, plus the last two."""

    expected_demand: float
    stock: float
    """Serviceable, on hand or on order."""
    returns: float
    """Serviceable units from phase-outs."""
    repairs: float
    new_design: float
    margin: float
    """For risk. It is negative where it is cheaper to go short than to cover the demand that is expected."""
    rounding: float
    """What the supplier's minimum, packs and price breaks add."""

    @classmethod
    def of(cls, order: int, rounding: int, demand: float, stock: float, *others: float) -> Self:
        """Return the breakdown whose margin is what is left over. `others` are any returns, repairs and new design."""
        returns, repairs, new_design = others or (0.0, 0.0, 0.0)
        margin = order - rounding - (demand - (stock + returns + repairs + new_design))
        return cls(demand, stock, returns, repairs, new_design, margin, float(rounding))


class Reasons(NamedTuple):
    breakdown: Breakdown
    set_by: Cause
    otherwise: int | None
    """The order without that cause, where it is known."""
    runs_out_without_order: int | None
    """The period by which stock has more likely than not run out, if nothing is bought."""
    may_run_out: int | None
    """With the order, the first period by which it has run out in one future of twenty."""


def first_period(ran_short: Floats, chance: float) -> int | None:
    return int(np.argmax(ran_short >= chance)) if ran_short[-1] >= chance else None


def write_off(model: Model, plan: Plan) -> float | None:
    """What is lost on the leftover, undiscounted. None if schedules with their own orders pay different prices."""
    prices = set(model.supplier.unit_price(plan.orders).tolist())
    return plan.usage.leftover * (prices.pop() + model.costs.disposal_serviceable) if len(prices) == 1 else None


def _returns(model: Model) -> float:
    """Those of the horizon itself come too late to be used."""
    return sum(
        sum(chance for time, chance in phase_out.times.items() if time < model.horizon)
        * sum(ready * chance for (ready, _), chance in returns_of(phase_out).items())
        for phase_out in model.phase_outs
    )


def best_order(model: Model, like: Plan) -> int:
    """Of a variant of the part, with as much effort as its own plan took."""
    with progress.hushed():
        return on_best_route(model, "auto", lambda route: route.order(), IN_A_LIST if like.is_simulated else ALONE)


def _in_single_units(model: Model, order: int) -> Model:
    """The same part at the price that this order pays, with no minimum, pack, price break or fixed cost."""
    return replace(
        model,
        costs=model.costs._replace(purchase=float(model.supplier.unit_price(max(order, model.orders.smallest)))),
        orders=Orders(maximum=model.orders.maximum),
        offer=Offer(delivery=model.offer.delivery),
    )


def _rule_that_binds(rules: Orders, supplier: Supplier, order: int, needed: int) -> Cause | None:
    """Which of the supplier's terms has moved the order from what is `needed`, by more than to the next pack."""
    if order == 0 < needed:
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
    """What sets the order; the order without that; and the units of it that are rounding.

    `in_units` gives the best order in single units at the price that is paid. Where there are requirements, `on_cost`
    gives the same without them. Each may take a solve, and is called only if it is needed.
    """
    if rules.largest == 0 or rules.minimum == rules.maximum == order:
        return "given", None, 0
    if order == rules.largest:
        return "maximum", None, 0
    needed = in_units() if rules.smallest > 1 or supplier.breaks or supplier.fixed_cost else order
    if cause := _rule_that_binds(rules, supplier, order, needed):
        return cause, needed, order - needed
    # Two approximate plans can differ by more than a pack explains.
    rounding = max(1 - rules.multiple, min(order - needed, rules.multiple - 1))
    if order and on_cost and (free := on_cost()) < min(needed, order):
        return "requirement", free, rounding
    return "cost", None, rounding


def _ran_short_without_order(model: Model, plan: Plan) -> Floats:
    """Exactly, unless there are choices to make. The plan's policy is then played from the stock alone."""
    if plan.order == 0:
        return plan.usage.ran_short
    if has_closed_form(model):
        return ClosedForm(model).ran_short(0)
    simulator = Simulator(model, np.zeros(1, np.int64), plan.policy)
    return simulator.ran_short(_RUNS, np.random.default_rng([model.seed, _STREAM]))


def reasons_for(model: Model, plan: Plan, order: int, imposed: Imposed | None = None) -> Reasons:
    otherwise: int | None
    if imposed is None:
        plain = _in_single_units(model, order)
        on_cost = partial(best_order, replace(plain, required={}), plan) if model.required else None
        in_units = partial(best_order, plain, plan)
        set_by, otherwise, rounding = cause_of(model.orders, model.supplier, order, in_units, on_cost)
    else:
        set_by, otherwise, rounding = *imposed, 0
    supply = float(model.stock.serviceable), float(_returns(model)), plan.usage.repairs, plan.usage.new_design
    return Reasons(
        Breakdown.of(order, rounding, model.expected_demand, *supply),
        set_by,
        otherwise,
        first_period(_ran_short_without_order(model, plan), LIKELY),
        first_period(plan.usage.ran_short, POSSIBLE),
    )
