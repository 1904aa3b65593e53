"""A batch planned, checked and explained at once. It gives the columns that `planning` gives part by part."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eolopt.core.arrays import Ints
from eolopt.core.calendar import Calendar
from eolopt.core.check import AGREEMENT, OPTIMALITY, REQUIREMENTS
from eolopt.core.parallel import parallel_map
from eolopt.last_time_buy.explain.reason_text import Given, reason
from eolopt.last_time_buy.explain.reasons import LIKELY, POSSIBLE, Breakdown, Imposed, Reasons, cause_of
from eolopt.last_time_buy.explain.warnings import TRAPS, Case, Written
from eolopt.last_time_buy.model.batch import NO_LIMIT, Batch
from eolopt.last_time_buy.model.supplier import Orders, Supplier
from eolopt.last_time_buy.plan import BatchPlan
from eolopt.last_time_buy.routes.closed_form.formulas import ManyClosedForms
from eolopt.last_time_buy.verify.closed_form.sums import Summed

Outcome: TypeAlias = dict[str, list[Any]]
"""The columns of `PartPlan`, and `is_confirmed`. A part that is not must be planned on its own."""
_FIGURES = ("order_quantity", "expected_cost", "fill_rate", "no_stockout_probability")


class Moved(NamedTuple):
    """By part: the order that the list sets, and why."""

    orders: Ints
    imposed: list[Imposed]


class BatchRequest(NamedTuple):
    batch: Batch
    calendar: Calendar
    written: Written
    currency: str | None
    moved: Moved | None = None


def _givens(batch: Batch) -> Iterator[Given]:
    rules = map(
        Orders,
        batch.minimum.tolist(),
        np.where(batch.maximum == NO_LIMIT, None, batch.maximum).tolist(),  # type: ignore[call-overload]
        batch.multiple.tolist(),
    )
    breaks = (
        tuple(pair for pair in zip(froms, prices, strict=True) if pair[0] < NO_LIMIT) if froms else ()
        for froms, prices in zip(batch.break_from.tolist(), batch.break_price.tolist(), strict=True)
    )
    suppliers = map(Supplier, batch.price.tolist(), breaks, batch.fixed_cost.tolist(), batch.delivery.tolist())
    required = (
        {name: level for name, level in (("fill_rate", fill), ("no_stockout_probability", chance)) if level >= 0}
        for fill, chance in zip(batch.fill_rate.tolist(), batch.no_stockout_probability.tolist(), strict=True)
    )
    return map(Given, rules, suppliers, required, (batch.on_order.sum(axis=1) > 0).tolist())


def _reasons(forms: ManyClosedForms, orders: Ints, request: BatchRequest) -> Outcome:
    needed, on_cost = (each.tolist() for each in forms.in_single_units(orders)) if request.moved is None else ([], [])
    demands, stocks = forms.expected_demand.tolist(), forms.batch.stock.astype(float).tolist()
    lines = []
    for i, (given, order) in enumerate(zip(_givens(forms.batch), orders.tolist(), strict=True)):
        otherwise: int | None
        if request.moved is None:
            free = partial(on_cost.__getitem__, i) if given.required else None
            set_by, otherwise, rounding = cause_of(
                given.rules, given.supplier, order, partial(needed.__getitem__, i), free
            )
        else:
            set_by, otherwise, rounding = *request.moved.imposed[i], 0
        margin = order - rounding - (demands[i] - stocks[i])
        breakdown = Breakdown(demands[i], stocks[i], 0.0, 0.0, 0.0, margin, float(rounding))
        words = reason(given, order, Reasons(breakdown, set_by, otherwise, None, None), request.currency)
        lines.append((*breakdown, set_by, words))
    return dict(zip((*Breakdown._fields, "set_by", "reason"), map(list, zip(*lines, strict=True)), strict=True))


def _when(firsts: Ints, horizon: int, calendar: Calendar) -> list[str | int | None]:
    labels = [*(map(calendar.label, range(horizon)) if calendar.is_dated else range(horizon)), None]
    return [labels[first] for first in firsts.tolist()]


def _traps(forms: ManyClosedForms, plan: BatchPlan, request: BatchRequest) -> list[str]:
    batch = forms.batch
    case = Case(
        written=request.written,
        calendar=request.calendar,
        can_order=(batch.largest > 0) | (request.moved is not None),
        has_a_price=(batch.price > 0) | (batch.break_from < NO_LIMIT).any(axis=1),
        price=batch.price,
        holding=batch.holding,
        expected_demand=forms.expected_demand,
        variance_to_mean=batch.variance_to_mean,
        buys_nothing=plan.orders == 0,
        fill_rate=plan.fill_rate,
        no_stockout_probability=plan.no_stockout_probability,
    )
    applying = np.column_stack([np.broadcast_to(trap.applies(case), len(batch)) for trap in TRAPS.values()])
    codes = (applying @ 2 ** np.arange(len(TRAPS))).tolist()
    names = {code: ",".join(name for i, name in enumerate(TRAPS) if code >> i & 1) for code in set(codes)}
    return [names[code] for code in codes]


def _plan_batch(request: BatchRequest) -> Outcome:
    batch, moved = request.batch, request.moved
    forms, summed, parts = ManyClosedForms(batch), Summed(batch), np.arange(len(batch))
    if moved is None:
        orders, is_feasible, at_each_price = forms.best(forms.own_least_units)
    else:
        orders, is_feasible = moved.orders, np.ones(len(batch), bool)
    plan, waiting = forms.plan(orders), forms.waiting(orders)
    gaps, found = summed.gaps(plan)
    if moved is None:
        gaps |= summed.gain_from_another(orders, found, at_each_price)
    gap = np.max(list(gaps.values()), axis=0)
    is_free = np.isnan(batch.fill_rate) & np.isnan(batch.no_stockout_probability)
    numbers = {
        "is_confirmed": is_feasible & (gap <= AGREEMENT) & ~np.isnan(waiting),
        "order_quantity": orders,
        "expected_cost": plan.expected_cost,
        "fill_rate": plan.fill_rate,
        "no_stockout_probability": plan.no_stockout_probability,
        "purchase_cost": plan.spending,
        "checked_spending": found.paid,
        "unit_price": forms.unit_price(parts, np.maximum(orders, 1)),
        "waiting_probability": waiting,
        "leftover": plan.leftover,
        "write_off": plan.leftover * (forms.unit_price(parts, orders) + batch.disposal),
        "check_gap": gap,
    }
    shared = {"redesign_probability": None, "status": "optimal", "method": "closed-form", "check_tolerance": AGREEMENT}
    claims = ",".join((*_FIGURES, OPTIMALITY, REQUIREMENTS)), ",".join((*_FIGURES, OPTIMALITY))
    return {
        **{name: values.tolist() for name, values in numbers.items()},
        **{name: [value] * len(batch) for name, value in shared.items()},
        **_reasons(forms, orders, request),
        "runs_out_without_order": _when(forms.first_short(0 * orders, LIKELY), batch.horizon, request.calendar),
        "may_run_out": _when(forms.first_short(orders, POSSIBLE), batch.horizon, request.calendar),
        "traps": _traps(forms, plan, request),
        "confirmed": [claims[free] for free in is_free.tolist()],
    }


def plan_batches(requests: Sequence[BatchRequest]) -> list[Outcome]:
    return parallel_map(_plan_batch, requests, "planning batches of parts", is_compiled=True)
