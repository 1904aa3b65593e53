"""The reasons for an order, in a planner's words."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from eolopt.core.calendar import Calendar
from eolopt.core.words import listed, money
from eolopt.last_time_buy.explain.reasons import Breakdown, Reasons
from eolopt.last_time_buy.model.part import REQUIREMENT_WORDS, Model
from eolopt.last_time_buy.model.supplier import Orders, Supplier

# Fewer units than this round to nothing in a sentence.
_WORTH_SAYING = 0.05


def units(amount: float) -> str:
    """Return the size of an expected amount as text, to a tenth and without its sign."""
    return f"{abs(amount):,.1f}".removesuffix(".0")


class OrderTerms(NamedTuple):
    """The terms of a part that the reasons for its order mention."""

    rules: Orders
    supplier: Supplier
    required: dict[str, float]
    has_units_on_order: bool

    @classmethod
    def of(cls, model: Model) -> "OrderTerms":
        return cls(model.orders, model.supplier, model.required, bool(model.on_order))


def sum_words(order: int, parts: Breakdown, has_units_on_order: bool) -> str:
    """Return how the order adds up, such as `120 expected demand - 30 in stock + 25 margin for risk = 115`."""
    if parts.margin <= 0:
        margin_name = "left uncovered"
    elif order == 0 and not parts.rounding:
        margin_name = "to spare"
    else:
        margin_name = "margin for risk"
    steps = [
        (-parts.stock, "in stock or on order" if has_units_on_order else "in stock"),
        (-parts.returns, "returned"),
        (-parts.repairs, "repaired"),
        (-parts.new_design, "from the new design"),
        (parts.margin, margin_name),
        (parts.rounding, "rounding" if order else "not worth an order"),
    ]
    terms = [f"{'+' if step > 0 else '-'} {units(step)} {name}" for step, name in steps if abs(step) >= _WORTH_SAYING]
    return " ".join([f"{units(parts.expected_demand)} expected demand", *terms, f"= {order:,}"])


def cause_words(part: OrderTerms, order: int, reasons: Reasons, currency: str | None) -> str:
    """Return the words that follow `Set by`."""
    rules = part.rules
    otherwise = f"{reasons.otherwise or 0:,}"
    match reasons.set_by:
        case "requirement":
            levels = listed(f"{REQUIREMENT_WORDS[name]} of {100 * level:.8g}%" for name, level in part.required.items())
            if not reasons.otherwise:
                return f"the required {levels}"
            at_its_price = " at this price" if part.supplier.breaks else ""
            return f"the required {levels}; on cost alone, {otherwise} would do{at_its_price}"
        case "minimum":
            return f"the minimum order of {rules.minimum:,}; without it the order would be {otherwise}"
        case "pack size":
            return f"the pack of {rules.multiple:,}; in single units the order would be {otherwise}"
        case "price break":
            price = money(float(part.supplier.unit_price(order)), currency)
            return f"the price break, at {price} a unit; {otherwise} would do, but would cost more in all"
        case "fixed cost":
            return f"the fixed cost of ordering; without it the order would be {otherwise}"
        case "maximum":
            return f"the maximum order of {rules.maximum:,}"
        case "budget":
            return f"the budget; without it the order would be {otherwise}"
        case "list requirement":
            return f"the requirement on the whole list; without it the order would be {otherwise}"
        case "given":
            if not order:
                return "order.maximum, which is 0"
            return "order.minimum and order.maximum, which leave no choice"
        case "cost":
            step = "pack" if rules.multiple > 1 else "unit"
            more = f"one {step} more" if order else "buying"
            return f"cost: {more} would cost more than it is expected to save"


def without_order_words(reasons: Reasons, calendar: Calendar) -> str:
    """Return the words for when stock likely runs out if nothing is bought."""
    if reasons.runs_out_without_order is None:
        return "stock more likely than not lasts to the end"
    if reasons.runs_out_without_order == 0 and not calendar.is_dated:
        return "stock likely runs out in the first period"
    return f"stock likely runs out by {calendar.label(reasons.runs_out_without_order)}"


def with_order_words(reasons: Reasons, calendar: Calendar) -> str:
    """Return the words for when stock may run out if the order is bought."""
    if reasons.may_run_out is None:
        return "the chance that it runs out at all is under 1 in 20"
    return f"it may run out as early as {calendar.label(reasons.may_run_out)} (a chance of 1 in 20)"


def _reason(terms: OrderTerms, order: int, reasons: Reasons, currency: str | None) -> str:
    adds_up = sum_words(order, reasons.breakdown, terms.has_units_on_order)
    return f"{adds_up}. Set by {cause_words(terms, order, reasons, currency)}."


def why_columns(
    terms: Sequence[OrderTerms],
    orders: Sequence[int],
    reasons: Sequence[Reasons],
    calendar: Calendar,
    currency: str | None,
) -> dict[str, list[Any]]:
    """Return the reasons for some parts' orders, under the names in a result's `why` and in a buy list."""

    @cache
    def when(period: int | None) -> str | int | None:
        if period is None or not calendar.is_dated:
            return period
        return calendar.label(period)

    amounts = zip(*(each.breakdown for each in reasons), strict=True)
    return {
        **dict(zip(Breakdown._fields, map(list, amounts), strict=True)),
        "set_by": [each.set_by for each in reasons],
        "runs_out_without_order": [when(each.runs_out_without_order) for each in reasons],
        "may_run_out": [when(each.may_run_out) for each in reasons],
        "reason": list(map(partial(_reason, currency=currency), terms, orders, reasons)),
    }
