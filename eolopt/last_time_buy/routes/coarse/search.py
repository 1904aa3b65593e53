"""From the thinner grid to the best plan on the true part's futures."""

from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.model.features import Feature
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Figures, Plan
from eolopt.last_time_buy.policy import PUSH, Choices, Policy, Rule
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm, has_closed_form
from eolopt.last_time_buy.routes.coarse.runs import Outcome
from eolopt.last_time_buy.routes.coarse.tables import coarse_sweeper, rule_in_units
from eolopt.last_time_buy.routes.coarse.tuning import Tuner
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.grid.search import Choice, Search
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.route import Effort
from eolopt.last_time_buy.routes.service import Allowance, refuse_certainty, unreachable

_LESS_WORK = 4
"""How much thinner the grid is if it must be swept many times: under requirements, or for pull."""
_GAP = 5e-4
_STRICTER = (1.0, 0.97, 0.93, 0.85, 0.6, 0.25)
"""The shares of the allowance that the grid is asked for, until one of its policies keeps to it on the true part."""
_CLOSE = 0.03
"""A simple rule that comes within this share of the cost at the same order gets an order of its own."""
_NEVER = Rule(0, 0)


def _spliced(early: Policy, late: Policy, plane: int) -> Policy:
    """One policy's tables before this plane, and the other's from it on."""
    layout = late.layout
    is_early = np.tile(np.arange(layout.first_cell[-1]) < layout.first_cell[plane], layout.layers)
    tables = {name: np.where(is_early, early.choices[name].units, own.units) for name, own in late.choices.items()}
    return replace(late, choices={name: Choices(units, {}) for name, units in tables.items()})


class Planner:
    def __init__(self, model: Model, effort: Effort, largest: int | None = None) -> None:
        refuse_certainty(model)
        bounds, self.model, self._effort = extremes(model), model, effort
        self.floor, self.largest = Floor(model, bounds), largest_order(model, bounds)
        self._work = effort.coarse_work / _LESS_WORK ** (bool(model.required) + (model.policy == "pull"))
        if largest is not None or model.has_order_by_schedule:
            self.search, self._orders = self._attempt(self.largest if largest is None else largest)[0]
        else:
            self.search, self._orders = self.floor.within(self.largest, self._attempt)
        self.lot = self.search.model.lot
        self.tuner = Tuner(model, effort.runs_under_requirements if model.required else effort.runs)
        # A grid in whole units knows its order better than the futures do, but it interpolates far tails poorly.
        is_rough = (
            Feature.UNCERTAIN_FORECAST in model.features or self.tuner.fears_rare_shortages or model.offer.delivery
        )
        self._knows_order = self.lot == 1 and not is_rough

    def _attempt(self, largest: int) -> tuple[tuple[Search, Ints], float]:
        sweeper, orders = coarse_sweeper(self.model, largest, self._work)
        search = Search(sweeper, _GAP)
        return (search, orders), search.reachable_cost(self._allowance(sweeper.model.lot))

    def _allowance(self, lot: int, share: float = 1.0) -> Allowance:
        short, stockout = Allowance.of(self.model)
        return Allowance(share * short / lot, share * stockout)

    def _policy(self, weights: Floats, rule: Rule) -> Policy:
        search = self.search
        sweep = search.cheapest_within(rule) if (weights == COST).all() else search.sweeper.best(weights, rule)
        return search.sweeper.pure_policy(sweep.units, weights, rule_in_units(rule, self.lot))

    def _tuned(self, policy: Policy, orders: Ints) -> Outcome:
        tuner = self.tuner
        if len(orders) > 1:
            while not tuner.meets(outcome := tuner.at(policy, orders)) and orders.max() < self.largest:
                orders = np.array([tuner.allowed(order + max(tuner.precision, 1)) for order in orders])
            return outcome
        least = tuner.least_meeting(policy, int(orders[0])) if self.model.required else 0
        return tuner.cheapest(policy, int(orders[0]), least)

    def _just_meeting(self, missing: Outcome, meeting: Outcome) -> Outcome:
        """Two policies that are both best at about the same prices can be spliced at little loss. Bisect on where."""
        low, high, early, late = 0, len(meeting.policy.layout.rows), missing.policy, meeting.policy
        while high - low > 1 and meeting.cost - missing.cost > self._effort.precision * abs(meeting.cost):
            middle = (low + high) // 2
            tried = self.tuner.at(_spliced(early, late, middle), meeting.orders)
            if self.tuner.meets(tried):
                low, meeting = middle, tried
            else:
                high, missing = middle, tried
        return meeting

    def _from_choice(self, choice: Choice, missing: list[Outcome]) -> list[Outcome]:
        """The plans that come of one answer of the grid. Those that miss a requirement are added to `missing`."""
        tuner, orders = self.tuner, self._orders[list(choice.mixture.start)]
        played = [tuner.at(self._policy(weights, choice.rule), orders) for weights in choice.mixture.weights]
        missing += [outcome for outcome in played if not tuner.meets(outcome)]
        found = list(filter(tuner.meets, played))
        cheaper = [
            each for each in missing if (each.orders == orders).all() and each.policy.rule == played[0].policy.rule
        ]
        if found and cheaper:
            found.append(self._just_meeting(max(cheaper, key=_cost), min(found, key=_cost)))
        if not self._knows_order:
            found.append(self._tuned(min(found or played, key=_cost).policy, orders))
        return found

    def _from_the_grid(self) -> list[Outcome]:
        found: list[Outcome] = []
        missing: list[Outcome] = []
        rule, first = PUSH, None
        for share in _STRICTER:
            if (choice := self.search.best(self._allowance(self.lot, share))) is None:
                break
            rule = choice.rule if self.model.policy == "pull" else rule
            found += self._from_choice(choice, missing)
            first = first or choice
            # Asking for more than is needed can skip an order that would do.
            if first.mixture.start != choice.mixture.start and (
                same := self.search.at_same_order(first, self._allowance(self.lot, share))
            ):
                found += self._from_choice(same, missing)
            if any(map(self.tuner.meets, found)):
                return found + missing
        safest = self._policy(COST / 1e9 + SHORT + STOCKOUT * (self.search.sweeper.grid.layout.layers > 1), rule)
        return [*found, *missing, self._tuned(safest, np.repeat(self._orders[-1], len(self.search.least_cost(rule))))]

    def _best(self, outcomes: list[Outcome]) -> Outcome:
        """The cheapest of those that meet the requirements; if none does so with confidence, of those that seem to."""
        required = self.model.required

        def seems_to(outcome: Outcome) -> bool:
            return all(outcome.figures[name].mean >= level for name, level in required.items())

        if meeting := list(filter(self.tuner.meets, outcomes)) or list(filter(seems_to, outcomes)):
            return min(meeting, key=_cost)
        reached = Figures(*(max(outcome.figures[name].mean for outcome in outcomes) for name in Figures._fields))
        raise unreachable(required, reached, int(outcomes[-1].orders.max()), lambda: None)

    def _never_repairing(self) -> Plan | None:
        """The exact plan without any repair, if that has a closed form and the policy allows it."""
        model = self.model
        without = replace(model, repair=model.repair._replace(capacity=0))
        try:
            allowed = has_closed_form(model) or (has_closed_form(without) and model.policy != "push")
            return ClosedForm(without).plan() if allowed else None
        except InfeasibleError:
            return None

    def _against_exact(self, best: Outcome, exact: Plan) -> Outcome:
        """The futures' error on a plan that is known exactly is much the same on one that is close to it."""
        known = self.tuner.at(replace(best.policy, rule=_NEVER), exact.orders)
        best = known if known.cost <= best.cost else best
        components = {
            name: cost + exact.components[name] - known.components[name] for name, cost in best.components.items()
        }
        error = self.tuner.futures.estimate(best.costs - known.costs).error
        figures = best.figures | {
            "expected_cost": best.figures["expected_cost"]._replace(mean=sum(components.values()), error=error)
        }
        if best is known:
            figures = {
                name: each._replace(mean=getattr(exact.figures, name), error=0.0) for name, each in figures.items()
            }
        return replace(best, figures=figures, components=components)

    def _minding_the_wait(self, best: Outcome) -> Outcome:
        """The grid takes a late order as on hand, and sees no demand wait for it. With the order placed, it does."""
        placed = self.model.with_order_placed(int(best.orders[0]))
        try:
            policy = Planner(placed, self._effort).outcome().policy
        except InfeasibleError:
            return best
        return self._best([best, self._tuned(policy, best.orders)])

    def outcome(self) -> Outcome:
        """The best plan, which is no dearer than repairing everything or nothing."""
        exact, best = self._never_repairing(), self._best(self._from_the_grid())
        if self.model.stock_prices.waiting and self.model.offer.delivery:
            best = self._minding_the_wait(best)
        # A grid in whole units has weighed both rules already, so a list spares itself a second look.
        if self.model.policy != "push" and best.policy.can_repair and (self._effort.explains or not self._knows_order):
            found = [best]
            for policy in (replace(best.policy, rule=rule) for rule in ((PUSH,) if exact else (PUSH, _NEVER))):
                found.append(self.tuner.at(policy, best.orders))
                if not self._knows_order and found[-1].cost < best.cost + _CLOSE * abs(best.cost):
                    found.append(self._tuned(policy, best.orders))
            best = self._best(found)
        if exact is None or exact.figures.expected_cost > best.cost + 2 * _CLOSE * abs(best.cost):
            return best
        return self._against_exact(best, exact)


def _cost(outcome: Outcome) -> float:
    return outcome.cost
