"""The parts of a list that are planned, checked and explained a batch at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.calendar import Calendar
from eolopt.core.check import AGREEMENT, OPTIMALITY, REQUIREMENTS
from eolopt.core.parallel import parallel_map
from eolopt.last_time_buy.explain.reason_text import OrderTerms
from eolopt.last_time_buy.explain.reasons import LIKELY, POSSIBLE, Breakdown, Imposed, Reasons, cause_of
from eolopt.last_time_buy.explain.warnings import TRAPS, OddKeys, WarningInputs
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.model.costs import stock_prices
from eolopt.last_time_buy.model.supplier import Orders, Supplier
from eolopt.last_time_buy.plan import BatchPlan
from eolopt.last_time_buy.routes.closed_form import kernels
from eolopt.last_time_buy.routes.closed_form.formulas import ClosedForms
from eolopt.last_time_buy.verify.closed_form.kernels import COMPILED
from eolopt.last_time_buy.verify.closed_form.optimality import gain_from_another
from eolopt.last_time_buy.verify.closed_form.sums import Summed
from eolopt.portfolio.plan.lines import Lines, lines_of

_CLAIMS = f"order_quantity,expected_cost,fill_rate,no_stockout_probability,{OPTIMALITY}"


class Moved(NamedTuple):
    """The order that the list sets for each part of a batch, and why."""

    orders: Ints
    imposed: list[Imposed]


class BatchRequest(NamedTuple):
    """One batch to plan."""

    batch: Batch
    calendar: Calendar
    odd_keys: OddKeys
    currency: str | None
    moved: Moved | None = None


def _order_terms(batch: Batch) -> Iterator[OrderTerms]:
    maximum = [None if most == NO_LIMIT else most for most in batch.maximum.tolist()]
    rules = map(Orders, batch.minimum.tolist(), maximum, batch.multiple.tolist())
    breaks = (
        tuple(pair for pair in zip(froms, prices, strict=True) if pair[0] < NO_LIMIT) if froms else ()
        for froms, prices in zip(batch.break_from.tolist(), batch.break_price.tolist(), strict=True)
    )
    suppliers = map(Supplier, batch.costs.purchase.tolist(), breaks, batch.fixed_cost.tolist(), batch.delivery.tolist())
    required = (
        {name: level for name, level in (("fill_rate", fill), ("no_stockout_probability", chance)) if level >= 0}
        for fill, chance in zip(batch.fill_rate.tolist(), batch.no_stockout_probability.tolist(), strict=True)
    )
    return map(OrderTerms, rules, suppliers, required, (batch.on_order.sum(axis=1) > 0).tolist())


def _first_short(forms: ClosedForms, orders: Ints, chance: float) -> list[int | None]:
    """Return the first period by whose end each part has run short with this chance, if there is one."""
    periods = np.empty(len(orders), np.int64)
    kernels.first_above(forms.mean, forms.scale, (orders + forms.batch.stock).astype(float), chance, periods)
    return [None if period < 0 else period for period in periods.tolist()]


def _reasons(forms: ClosedForms, orders: Ints, terms: list[OrderTerms], moved: Moved | None) -> Iterator[Reasons]:
    if moved is None:
        plain = forms.in_single_units(orders)
        on_cost = plain.best(0 * orders).tolist()
        needed = plain.best(forms.own_least_units).tolist() if forms.own_least_units.any() else on_cost
    runs_out = _first_short(forms, 0 * orders, LIKELY)
    may_run_out = _first_short(forms, orders, POSSIBLE)
    demand = forms.expected_demand.tolist()
    stock = forms.batch.stock.astype(float).tolist()
    for part, (own, order) in enumerate(zip(terms, orders.tolist(), strict=True)):
        if moved is None:
            free = partial(on_cost.__getitem__, part) if own.required else None
            cause = cause_of(own.rules, own.supplier, order, partial(needed.__getitem__, part), free)
        else:
            cause = *moved.imposed[part], 0
        set_by, otherwise, rounding = cause
        breakdown = Breakdown.of(order, rounding, demand[part], stock[part])
        yield Reasons(breakdown, set_by, otherwise, runs_out[part], may_run_out[part])


def _traps(forms: ClosedForms, plan: BatchPlan, request: BatchRequest) -> list[str]:
    """Return the codes of each part's warnings, with commas between them."""
    batch = forms.batch
    facts = WarningInputs(
        odd_keys=request.odd_keys,
        calendar=request.calendar,
        can_order=(batch.largest > 0) | (request.moved is not None),
        has_a_price=(batch.costs.purchase > 0) | (batch.break_from < NO_LIMIT).any(axis=1),
        price=batch.costs.purchase,
        holding=batch.costs.holding_serviceable,
        waiting_is_dearer=stock_prices(batch.costs).waiting * batch.delivery > batch.costs.shortage,
        expected_demand=forms.expected_demand,
        variance_to_mean=batch.variance_to_mean,
        buys_nothing=plan.orders == 0,
        fill_rate=plan.fill_rate,
        no_stockout_probability=plan.no_stockout_probability,
    )
    codes = np.full(len(batch), "", object)
    for code, trap in TRAPS.items():
        codes[np.broadcast_to(trap.applies(facts), len(batch))] += f",{code}"
    return [each[1:] for each in codes.tolist()]


def _plan_batch(request: BatchRequest) -> Lines:
    """Return the parts' lines, with the column `is_confirmed`. A part that is not must be planned on its own."""
    batch = request.batch
    forms = ClosedForms(batch, kernels.CompiledTerms)
    orders = forms.best(forms.own_least_units) if request.moved is None else request.moved.orders
    plan = forms.plan(orders)
    waiting = forms.chance_of_waiting(orders)

    summed = Summed(batch, COMPILED)
    found = summed.at(summed.every, orders)
    gap = np.max(list(summed.gaps(plan, found).values()), axis=0)
    is_confirmed = ~np.isnan(waiting)
    if request.moved is None:
        gap = np.maximum(gap, gain_from_another(summed, orders, found))
        is_confirmed &= orders >= forms.own_least_units
    is_confirmed &= gap <= AGREEMENT

    terms = list(_order_terms(batch))
    lines = lines_of(
        plan,
        terms,
        list(_reasons(forms, orders, terms, request.moved)),
        request.calendar,
        request.currency,
        unit_price=partial(forms.unit_price, summed.every),
        disposal=batch.costs.disposal_serviceable,
        waiting_probability=waiting,
        checked_spending=found.paid,
        traps=_traps(forms, plan, request),
        confirmed=[f"{_CLAIMS},{REQUIREMENTS}" if own.required else _CLAIMS for own in terms],
        check_gap=gap,
        check_tolerance=AGREEMENT,
        method="closed-form",
    )
    return lines | {"is_confirmed": is_confirmed.tolist()}


def plan_batches(requests: Sequence[BatchRequest]) -> list[Lines]:
    """Return the lines of each batch."""
    return parallel_map(_plan_batch, requests, "planning batches of parts", is_compiled=True)
