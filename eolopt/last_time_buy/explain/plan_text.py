"""A plan in a planner's words."""

from collections.abc import Sequence

import numpy as np

from eolopt.core.calendar import Calendar
from eolopt.core.words import counted, figure, money, percent
from eolopt.last_time_buy.explain.policy_tables import Thresholds
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Periods, Plan, Starts

_LEAST_CHANCE = 5e-4
"""A smaller chance rounds to nothing in a sentence."""
_LEAST_UNITS = 0.05
"""Fewer units round to nothing in a sentence."""
_BEYOND_ANY_STOCK = 1e9
"""A rule that repairs everything below a higher stock than this always does."""
_NEVER_PULL = -1
"""No stock is at or below this pull level."""
_EARLY_MIDWAY_LATE = (0.15, 0.5, 0.85)
"""The quantiles of the redesign's start at which the summary gives the stock that sets it off."""
_SAMPLE_PERIODS = 6
"""The summary gives the repair threshold in so many periods."""


def order_words(plan: Plan) -> str:
    """Return the sentence that says how many to buy."""
    if plan.order is None:
        words = f"once the phase-out schedule is known, buy {plan.orders.min():,} to {plan.orders.max():,} units."
    elif plan.order:
        words = f"buy {counted(plan.order, 'unit')}."
    else:
        words = "buy nothing."
    if plan.status == "approximate":
        return f"Approximately best: {words}"
    return words[0].upper() + words[1:]


def payment_words(model: Model, order: int, calendar: Calendar, currency: str | None) -> str:
    """Return the words for what is paid for an order, and when."""
    supplier = model.supplier
    total = float(supplier.spending(order))
    price = float(supplier.unit_price(order))
    words = f"{money(total, currency)}: {money(price, currency)} a unit"
    if supplier.fixed_cost:
        words += f", and {money(supplier.fixed_cost, currency)} for the order"
    if supplier.delivery:
        words += f", on delivery in {calendar.label(supplier.delivery)}"
    return words


def repair_words(model: Model, plan: Plan, periods: Periods) -> str:
    """Return the sentence that says when to repair."""
    if model.policy == "push" or (plan.policy and plan.policy.rule.all_below > _BEYOND_ANY_STOCK):
        return "Repair every return at once."
    if plan.pull_level == _NEVER_PULL or not np.any(periods.repairs):
        return "Do not repair returns."
    if plan.pull_level is not None:
        return f"Repair returns whenever {plan.pull_level:,} or fewer units are serviceable."
    if plan.is_simulated:
        return f"Repair returns up to a level that follows the date{' and the pace of demand' * model.learns}."
    if model.learns:
        return "Repair returns when serviceable stock is below a threshold that follows the demand so far."
    return "Repair returns when serviceable stock is below the period's threshold."


def _triggers(starts: Starts, calendar: Calendar) -> str:
    """Return the words for the stock at which the redesign is started, at an early, a middle and a late start."""
    share = starts.probability.cumsum() / starts.probability.sum()
    periods = np.unique(np.searchsorted(share, _EARLY_MIDWAY_LATE)).tolist()
    stocks = [int(starts.serviceable_at_most[period]) for period in periods]
    when = "by" if (np.diff(stocks) < 0).all() else "in"
    points = [f"to {stock:,} {when} {calendar.label(period)}" for stock, period in zip(stocks, periods, strict=True)]
    if np.count_nonzero(starts.probability) > len(points):
        points.append("and so on as in the table")
    return ", ".join(points)


def _start_words(model: Model, plan: Plan, starts: Starts, calendar: Calendar) -> str:
    """Return the sentence that says when to start the redesign."""
    likeliest = int(starts.probability.argmax())
    if starts.probability[likeliest] > 1 - _LEAST_CHANCE:
        when = f"in {calendar.label(likeliest)}" if likeliest else "at once"
        return f"Start the redesign {when}."
    is_rough = plan.policy and (plan.policy.can_repair or plan.is_simulated or model.phase_outs)
    about = "roughly " if is_rough else ""
    chance = plan.redesign_probability or 0.0
    share = f"{chance:.0%}" if 0.01 < chance < 0.99 else f"{chance:.1%}"
    triggers = _triggers(starts, calendar)
    return f"Start the redesign if stock falls {about}{triggers}; that happens in {share} of futures."


def redesign_words(model: Model, plan: Plan, without: Plan | None, calendar: Calendar, currency: str | None) -> str:
    """Return the sentences on the redesign, or "" if the part has none.

    `without` is the best plan that never redesigns, if one meets the requirements.
    """
    if model.redesign is None:
        return ""
    if plan.starts is None:
        if model.redesign.ready_in:
            return f"The redesign is under way, and serves from {calendar.label(model.redesign.ready_in)}."
        return "The new design serves."
    if not plan.redesign_probability:
        return "The redesign never pays."
    if plan.redesign_probability < _LEAST_CHANCE:
        return "The redesign hardly ever pays."

    words = _start_words(model, plan, plan.starts, calendar)
    if without is None:
        return f"{words} Without it, the requirements cannot be met."
    saving = max(without.figures.expected_cost - plan.figures.expected_cost, 0.0)
    decimals = 2 if saving < 100 else 0
    other = "buying out" if without.orders.max() > plan.orders.max() else "never redesigning"
    return f"{words} This saves {money(saving, currency, decimals)} against {other}."


def scrap_words(periods: Periods) -> str:
    """Return the sentence on how much is scrapped early, or "" if the part cannot be."""
    if periods.scrapped_serviceable is None or periods.scrapped_repairable is None:
        return ""
    scrapped = {"serviceable": periods.scrapped_serviceable.sum(), "repairable": periods.scrapped_repairable.sum()}
    kinds = [f"{units:,.1f} {kind}" for kind, units in scrapped.items() if units >= _LEAST_UNITS]
    if not kinds:
        return "Scrapping early hardly ever pays."
    return f"Scrap what proves surplus before the end: on average {' and '.join(kinds)} units."


def _level_words(level: float) -> str:
    if np.isinf(level):
        return "always"
    if np.isnan(level):
        return "varies"
    return figure(level)


def threshold_words(model: Model, rows: Sequence[Thresholds], periods: Periods, calendar: Calendar) -> str:
    """Return the words for the repair threshold in a few periods, at the repairable stock that is expected then."""
    # Each period's first situation speaks for it.
    levels_in = {situation["period"]: levels for situation, levels in reversed(rows)}
    preposition = "in" if calendar.is_dated else "at"
    words = []
    for period in np.unique(np.linspace(0, model.horizon - 1, _SAMPLE_PERIODS).astype(int)).tolist():
        levels = levels_in[period]
        if len(levels):
            expected = max(round(periods.repairable[period]), 1)
            level = levels[min(expected, len(levels)) - 1]
            words.append(f"{_level_words(level)} {preposition} {calendar.label(period)}")
    also_demand = " and the demand" if model.learns else ""
    return f"{', '.join(words)}, if the units waiting for repair{also_demand} are as expected"


def pace_words(model: Model) -> str:
    """Return the words for how demand so far runs against the forecast."""
    expected, used = model.demand.so_far
    words = f"{counted(used, 'unit')}, where {figure(round(expected, 1))} were forecast"
    if not model.learns:
        return f"{words}; with no forecast_error, the forecast stands"
    return f"{words}; demand runs at {float(model.demand.pace()):.2f} times the forecast"


def share_words(shares: dict[int, float]) -> str:
    """Return the words for a random choice, given as {units: probability}."""
    return ", ".join(f"{units} with {percent(share)}" for units, share in shares.items())
