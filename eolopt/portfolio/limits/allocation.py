"""A list whose parts' own plans break its limits: choose again for the whole, or say what can be reached."""

import math
from collections.abc import Collection

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.errors import InfeasibleError
from eolopt.core.parallel import threaded_map
from eolopt.core.words import figure, listed, money
from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.limits.batch_candidates import OrderMenu, only_order
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, Choice, Goal
from eolopt.portfolio.limits.curve_candidates import CurveMenu
from eolopt.portfolio.limits.search import TO_DECIDE, Effort, Found, Search
from eolopt.portfolio.limits.service_candidates import LadderMenu
from eolopt.portfolio.limits.totals import own_totals
from eolopt.portfolio.plan.batches import ListedBatch, batches_of
from eolopt.portfolio.plan.plans import Move, Plans


def _convex_batches(plans: Plans, is_served: bool) -> list[ListedBatch]:
    """Return the planned parts whose costs are convex, in batches. A short list gets them only for a requirement."""
    batches = plans.batches
    if is_served and not batches:
        batches = batches_of(plans.demands, plans.is_served)
    is_planned = np.isin(np.arange(len(plans.demands.names)), plans.planned)
    rows = [np.flatnonzero(is_planned[each.parts] & each.batch.is_convex) for each in batches]
    return [
        each if len(own) == len(each.parts) else each.among(own)
        for each, own in zip(batches, rows, strict=True)
        if len(own)
    ]


def _without_budget(limits: Floats) -> Floats:
    return np.where(np.arange(len(limits)) == SPENDING, np.inf, limits)


class Sharing:
    def __init__(self, plans: Plans, limited: Collection[int], most_alone: float = math.inf) -> None:
        """`limited` has the totals that will be. Parts in no batch keep their plans if they exceed `most_alone`."""
        self.plans = plans
        is_served = SHORT in limited or STOCKOUT in limited
        batches = _convex_batches(plans, is_served)
        orders = plans["order_quantity"]
        self.batched = threaded_map(
            lambda each: OrderMenu(each, orders[each.parts], is_served), batches, "pricing other orders"
        )
        alone = np.setdiff1d(plans.planned, np.concatenate([[-1], *(each.parts for each in batches)]))
        self.held = len(alone) if len(alone) > most_alone else 0
        self.alone: CurveMenu | LadderMenu | None = None
        if len(alone):
            self.alone = (
                LadderMenu(plans, alone, () if self.held else limited) if is_served else CurveMenu(plans, alone)
            )
        self.search = Search(self.batched, [self.alone] if self.alone else [])
        self.demand = float(plans.of_planned("expected_demand").sum())

    def _money(self, amount: float) -> str:
        return money(amount, self.plans.demands.listing.currency)

    def _words(self, total: int, amount: float) -> str:
        if total == SHORT:
            return f"an overall fill rate of {100 * (1 - amount / self.demand):.7g}%"
        return (
            f"a budget of {self._money(amount)}"
            if total == SPENDING
            else f"{figure(amount)} parts expected to run short"
        )

    def _unreachable(self, limits: Floats, found: Found, effort: Effort) -> InfeasibleError:
        risk = found.goal.minimized
        others = [self._words(total, limits[total]) for total in found.goal.limited]
        asked = self._words(risk, limits[risk]) + (f" with {listed(others)}" if others else "")
        # What is said to be within reach is rounded towards the safe side, so that it can be asked for.
        digits = 7 if risk == SHORT else 5 - math.floor(math.log10(max(found.value, 1e-9)))
        scale = (self.demand if risk == SHORT else 1.0) / 10**digits
        best = self._words(risk, math.ceil(found.value / scale) * scale)
        is_proven = found.bound > limits[risk]
        message = (
            f"No plan reaches {asked}. The best that can be reached is {best}."
            if is_proven and found.gap < 0.01
            else f"No plan was found that reaches {asked}. The best that was found has {best}."
        )
        attainable: dict[str, object] = (
            {"fill_rate": {"max": 1 - found.value / self.demand}}
            if risk == SHORT
            else {"parts_expected_short": {"min": found.value}}
        )
        remedy = "Ask for less, or raise the parts' order.maximum if they have one."
        without_budget = Goal(SPENDING, _without_budget(limits))
        if limits[SPENDING] < np.inf and without_budget.allows(safest := self.search.least(risk)):
            needed = math.ceil(100 * self.search.best(without_budget, safest, effort).value) / 100
            attainable["budget"], remedy = (
                {"min": needed},
                f"Ask for less, or raise the budget to {self._money(needed)}.",
            )
        return InfeasibleError(f"{message} {remedy}", attainable)

    def _within(self, limits: Floats, effort: Effort) -> Choice:
        """Any choice that keeps the limits. They are met one after the other."""
        choice = self.search.least(SPENDING)
        so_far = np.full(len(limits), np.inf)
        if (least := float(choice.sums[SPENDING])) > limits[SPENDING]:
            raise InfeasibleError(
                f"A budget of {self._money(limits[SPENDING])} cannot meet the parts' requirements; that takes "
                f"{self._money(least)}. Raise it, or ask for less.",
                {"budget": {"min": least}},
            )
        so_far[SPENDING] = limits[SPENDING]
        for risk in (STOCKOUT, SHORT):
            if choice.sums[risk] > limits[risk]:
                found = self.search.best(Goal(risk, so_far.copy()), choice, effort, enough=limits[risk])
                if found.value > limits[risk]:
                    raise self._unreachable(limits, found, effort)
                choice = found.choice
            so_far[risk] = limits[risk]
        return choice

    def cheapest(self, limits: Floats, effort: Effort = TO_DECIDE) -> Found:
        if isinstance(self.alone, LadderMenu) and limits[SPENDING] < np.inf and min(limits[SHORT:]) < np.inf:
            # A ladder's bound is far tighter without a budget, so see first whether this one binds at all.
            found = self.cheapest(_without_budget(limits), effort)
            if Goal(COST, limits).allows(found.choice):
                return found
        return self.search.best(Goal(COST, limits), self._within(limits, effort), effort)

    def orders(self, choice: Choice) -> list[int]:
        orders = choice.label.tolist()
        if isinstance(self.alone, LadderMenu):
            rungs = zip(self.alone.rungs, orders[-len(self.alone.parts) :], strict=True)
            orders[-len(self.alone.parts) :] = [own[label].order for own, label in rungs]
        return orders

    def moves(self, choice: Choice) -> dict[int, Move]:
        """For the parts whose own plan is not the one chosen."""
        parts = self.search.parts
        orders = self.orders(choice)
        plans = self.plans
        own_orders = plans["order_quantity"][parts].tolist()
        own = own_totals(plans, parts)
        rungs = self.alone.rungs if isinstance(self.alone, LadderMenu) else []
        first_with_rungs = len(parts) - len(rungs)
        is_cut = (choice.totals[SPENDING] < own[SPENDING]).tolist()
        # An order of nothing stays allowed, and may be cheaper. The fill rate that the chosen one reaches rules it out.
        fill_rates = (
            np.floor(1e9 * (1 - choice.totals[SHORT] / np.maximum(plans["expected_demand"][parts], 1e-300))) - 1
        )
        moves = {}
        for i, (part, order) in enumerate(zip(parts.tolist(), orders, strict=True)):
            limits: Scenario = {}
            if i >= first_with_rungs:
                limits = rungs[i - first_with_rungs][choice.label[i]].limits
            elif order != own_orders[i]:
                limits = {"order": only_order(order)}
                if order and plans.is_served and fill_rates[i] > 0:
                    limits["requirements"] = {"fill_rate": float(fill_rates[i] / 1e9)}
            if limits:
                is_budget = not plans.is_served or (is_cut[i] and "order" in limits)
                moves[part] = Move(order, Imposed("budget" if is_budget else "list requirement", own_orders[i]), limits)
        return moves
