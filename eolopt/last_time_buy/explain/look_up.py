"""What to do in any state, even one that lies outside a policy's tables."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import ScenarioError, TooLargeError
from eolopt.demand.law import SoFar
from eolopt.last_time_buy.explain.policy_tables import pending_label
from eolopt.last_time_buy.levels import AnyPolicy, LevelPolicy
from eolopt.last_time_buy.model.part import NOT_STARTED, Model, Stocks
from eolopt.last_time_buy.model.remainder import PeriodState, from_period
from eolopt.last_time_buy.plan import CHEAPEST
from eolopt.last_time_buy.policy import FREE, PUSH, Policy, Rule, Situation
from eolopt.last_time_buy.routes.route import IN_A_LIST

_RULE_WITHOUT_TABLES = {"optimal": FREE, "push": PUSH, "pull": Rule(0, 0)}
"""The rule of a plan that has no tables, by the part's `policy`. Pull then has no level, and repairs nothing."""
_MOST_LABELS = 12
"""A message lists no more of the possible values of `pending`."""
_LEAST_DISCOUNT = 1e-30
"""A far period's discount can underflow to zero, but money must keep some weight."""


class Decision(NamedTuple):
    """What to do once a period's demand has been met. The repairs come from what is not scrapped."""

    repair: int = 0
    scrap_serviceable: int = 0
    scrap_repairable: int = 0
    start_redesign: bool = False


def slot_of(model: Model, period: int, pending: str | None) -> int:
    """Return the position among the period's nodes of the one that `pending` names, or raise ScenarioError."""
    first, stop = model.timeline.first[period + 1 : period + 3]
    labels = [pending_label(model, node) for node in range(first, stop)]
    if len(labels) <= 1:
        return 0
    if pending is None or pending not in labels:
        raise ScenarioError(
            f"pending: say which phase-outs are still to come in period {period}: one of {labels[:_MOST_LABELS]}."
        )
    return labels.index(pending)


def _with_choice(model: Model, at: Situation, so_far: Decision, name: str, units: int, left: Stocks) -> Decision:
    """Return the decision with a table's choice added, as far as the stocks that are left and the capacity go."""
    if name == "redesign":
        return so_far._replace(start_redesign=bool(units) and at.phase == NOT_STARTED)
    if name == "scrap_serviceable":
        on_hand = max(left.serviceable - int(model.due(0)[at.period]), 0)
        return so_far._replace(scrap_serviceable=min(units, on_hand))
    if name == "scrap_repairable":
        return so_far._replace(scrap_repairable=min(units, left.repairable))
    if not model.repair.possible:
        return so_far
    return so_far._replace(repair=min(units, left.repairable, model.repair.capacity))


def _shares(policy: AnyPolicy, name: str, at: Situation, x: Ints, y: Ints) -> dict[int, float]:
    """Return one choice as {units: probability}, with x serviceable and y repairable units."""
    if isinstance(policy, Policy) and (lotteries := policy.choices[name].lotteries):
        cell = policy.cells(at, x, y)
        if int(cell) in lotteries:
            return lotteries[int(cell)].shares
    return {int(policy.units(name, at, x, y)): 1.0}


def _from_tables(model: Model, policy: AnyPolicy, at: Situation, stock: Stocks) -> dict[Decision, float]:
    """Return {decision: probability}, making each choice from the stocks that those before it have left."""
    branches = {Decision(): 1.0}
    for name in policy.names:
        grown: dict[Decision, float] = defaultdict(float)
        for so_far, chance in branches.items():
            x, y = np.array(stock) - [so_far.scrap_serviceable, so_far.scrap_repairable]
            now = at._replace(phase=model.just_started) if so_far.start_redesign else at
            for units, share in _shares(policy, name, now, x, y).items():
                grown[_with_choice(model, at, so_far, name, units, Stocks(int(x), int(y)))] += chance * share
        branches = dict(grown)
    return branches


def _is_in_the_tables(policy: Policy, at: Situation, stock: Stocks) -> bool:
    """Say whether the tables hold this state, and either choose at random there or can be trusted there."""
    layout = policy.layout
    x, y = stock
    plane = layout.plane(at.period, at.slot, at.phase, at.used)
    layer = layout.layer(at.after_shortage)
    if at.used >= layout.levels[at.period] or y >= layout.rows[plane] or x + y > layout.top[layer, plane]:
        return False
    cell = int(layout.cell(plane, layer, x, y))
    if any(cell in choices.lotteries for choices in policy.choices.values()):
        return True
    return bool(y < policy.trusted.rows[plane] and x + y <= policy.trusted.top[layer, plane])


def _best_policy(rest: Model, prices: Floats, rule: Rule) -> AnyPolicy:
    """Return the exact policy at these weights, or the cheapest levels if the part is too large for that."""
    from eolopt.last_time_buy.routes.grid.exact import exact_policy  # Both load the compiled kernels.
    from eolopt.last_time_buy.routes.tuned.search import PlanSearch

    try:
        return exact_policy(rest, prices, rule)
    except TooLargeError:
        if rest.demand.is_bounded:
            raise
    # A requirement's price on a unit short is carried over. Its price on a first stock-out is counted as one too.
    shortage = rest.costs.shortage + (prices[1] + prices[2]) / max(prices[0], _LEAST_DISCOUNT)
    priced = replace(rest, required={}, costs=rest.costs._replace(shortage=shortage))
    return replace(PlanSearch(priced, IN_A_LIST).best().policy, rule=rule)


def _solved_afresh(
    model: Model, policy: Policy | None, rule: Rule, at: Situation, stock: Stocks
) -> dict[Decision, float]:
    """Return the first decision of the rest of the horizon, solved from this state at the plan's weights."""
    node = model.timeline.first[at.period + 1] + at.slot
    pending = dict(model.timeline.pending[node])
    demand = SoFar()
    if model.learns:
        demand = SoFar(float(model.expected_before[at.period + 1]), int(at.used))
    rest = from_period(model, PeriodState(at.period, stock, pending, demand, int(at.phase), after_demand=True))

    if policy is None:
        prices = np.array(CHEAPEST)
        rest = replace(rest, required={})
    else:
        prices = policy.prices
    # The rest counts money from this period, but the weights are for money at time 0.
    prices = prices * [max(model.discounts[at.period], _LEAST_DISCOUNT), 1, 1]

    start = Situation(0, phase=rest.first_phase, after_shortage=at.after_shortage)
    return _from_tables(rest, _best_policy(rest, prices / prices.max(), rule), start, stock)


def look_up(model: Model, policy: AnyPolicy | None, at: Situation, stock: Stocks) -> dict[Decision, float]:
    """Return {decision: probability} in a state. One that is outside the tables is solved afresh.

    The model must have its order placed, so that it knows what is due.
    """
    rule = policy.rule if policy else _RULE_WITHOUT_TABLES[model.policy]
    can_repair = stock.repairable > 0 and model.repair.possible
    has_choice = model.has_options or (can_repair and rule == FREE)
    if not has_choice:
        if can_repair and stock.serviceable < rule.all_below:
            return {Decision(repair=min(stock.repairable, model.repair.capacity)): 1.0}
        return {Decision(): 1.0}
    if isinstance(policy, LevelPolicy) or (policy is not None and _is_in_the_tables(policy, at, stock)):
        return _from_tables(model, policy, at, stock)
    return _solved_afresh(model, policy, rule, at, stock)
