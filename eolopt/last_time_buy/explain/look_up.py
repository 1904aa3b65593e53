"""What to do in any state, even one that lies outside a policy's tables."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.errors import ScenarioError, TooLargeError
from eolopt.demand.law import SoFar
from eolopt.last_time_buy.explain.policy_tables import pending_label
from eolopt.last_time_buy.model.part import NOT_STARTED, Model, Stocks
from eolopt.last_time_buy.model.remainder import Standing, from_period
from eolopt.last_time_buy.policy import FREE, PUSH, Policy, Rule, Situation


class Decision(NamedTuple):
    """What to do once a period's demand has been met. The repairs come from what is not scrapped."""

    repair: int = 0
    scrap_serviceable: int = 0
    scrap_repairable: int = 0
    start_redesign: bool = False


def slot_of(model: Model, period: int, pending: str | None) -> int:
    first, stop = model.timeline.first[period + 1 : period + 3]
    labels = [pending_label(model, node) for node in range(first, stop)]
    if len(labels) > 1 and pending not in labels:
        raise ScenarioError(
            f"pending: say which phase-outs are still to come in period {period}: one of {labels[:12]}."
        )
    return labels.index(pending or "") if len(labels) > 1 else 0


def _with_choice(model: Model, at: Situation, so_far: Decision, name: str, units: int, left: Stocks) -> Decision:
    """A table's choice added to a decision, as far as the stocks that are left and the capacity go."""
    if name == "redesign":
        return so_far._replace(start_redesign=bool(units) and at.phase == NOT_STARTED)
    if name == "scrap_serviceable":
        on_hand = max(left.serviceable - int(model.due(0)[at.period]), 0)
        return so_far._replace(scrap_serviceable=min(units, on_hand))
    if name == "scrap_repairable":
        return so_far._replace(scrap_repairable=min(units, left.repairable))
    return so_far._replace(repair=min(units, left.repairable, model.repair.capacity) if model.repair.possible else 0)


def _from_tables(model: Model, policy: Policy, at: Situation, stock: Stocks) -> dict[Decision, float]:
    """The choices in turn, each from the stocks that those before it have left."""
    branches = {Decision(): 1.0}
    for name, choices in policy.choices.items():
        grown: dict[Decision, float] = defaultdict(float)
        for so_far, chance in branches.items():
            x, y = np.array(stock) - [so_far.scrap_serviceable, so_far.scrap_repairable]
            now = at._replace(phase=model.just_started) if so_far.start_redesign else at
            lottery = choices.lotteries.get(int(policy.cells(now, now.used, x, y)[0])) if choices.lotteries else None
            for units, share in (lottery.shares if lottery else {int(policy.units(name, now, x, y)): 1.0}).items():
                grown[_with_choice(model, at, so_far, name, units, Stocks(int(x), int(y)))] += chance * share
        branches = dict(grown)
    return branches


def _is_in_the_tables(policy: Policy, at: Situation, stock: Stocks) -> bool:
    layout, (x, y) = policy.layout, stock
    plane, layer = layout.plane(at.period, at.slot, at.phase, at.used), at.after_shortage * (layout.layers - 1)
    if at.used >= layout.levels[at.period] or y >= layout.rows[plane] or x + y > layout.top[layer, plane]:
        return False
    draws_lots = any(int(layout.cell(plane, layer, x, y)) in choices.lotteries for choices in policy.choices.values())
    return draws_lots or bool(y < policy.trusted.rows[plane] and x + y <= policy.trusted.top[layer, plane])


def _afresh(rest: Model, prices: Floats, rule: Rule) -> Policy:
    from eolopt.last_time_buy.routes.coarse.tables import coarse_policy  # Both load the compiled kernels.
    from eolopt.last_time_buy.routes.grid.exact import exact_policy

    try:
        return exact_policy(rest, prices, rule)
    except TooLargeError:
        if rest.demand.is_bounded:
            raise
        return coarse_policy(rest, prices, rule)


def look_up(model: Model, policy: Policy | None, at: Situation, stock: Stocks) -> dict[Decision, float]:
    """{decision: probability}. A state outside the tables is solved afresh, at the plan's prices.

    The model has its order placed, so that it knows what is due.
    """
    rule = policy.rule if policy else {"optimal": FREE, "push": PUSH, "pull": Rule(0, 0)}[model.policy]
    can_repair = bool(stock.repairable and model.repair.possible)
    if not model.has_options and not (can_repair and rule == FREE):
        units = min(stock.repairable, model.repair.capacity) if can_repair and stock.serviceable < rule.all_below else 0
        return {Decision(repair=units): 1.0}
    if policy is not None and (policy.coarse or _is_in_the_tables(policy, at, stock)):
        return _from_tables(model, policy, at, stock)
    pending = dict(model.timeline.pending[model.timeline.first[at.period + 1] + at.slot])
    demand = SoFar(float(model.expected_before[at.period + 1]), int(at.used)) if model.learns else SoFar()
    rest = from_period(model, Standing(at.period, stock, pending, demand, int(at.phase), after_demand=True))
    prices = (policy.prices if policy else np.eye(3)[0]) * [max(model.discounts[at.period], 1e-30), 1, 1]
    if policy is None:
        rest = replace(rest, required={})
    start = Situation(0, phase=rest.first_phase, after_shortage=at.after_shortage)
    return _from_tables(rest, _afresh(rest, prices / prices.max(), rule), start, stock)
