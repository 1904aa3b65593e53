"""From the coarse grid to the plan that does best on simulated paths of the true part."""

from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.model.features import Feature
from eolopt.last_time_buy.model.part import Model
from eolopt.last_time_buy.plan import Figures, Plan
from eolopt.last_time_buy.policy import PUSH, Choices, Policy, Rule
from eolopt.last_time_buy.routes.closed_form.route import ClosedForm, has_closed_form
from eolopt.last_time_buy.routes.tuned.runs import Outcome
from eolopt.last_time_buy.routes.tuned.tables import coarse_sweeper, rule_in_units
from eolopt.last_time_buy.routes.tuned.tuning import Tuner
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.grid.search import Choice, Search
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.route import Effort
from eolopt.last_time_buy.routes.service import Allowance, refuse_certainty, unreachable

_LESS_WORK = 4
"""A grid gets so many times less work for each reason to sweep it often: requirements, and pull."""
_GAP = 5e-4
"""The search on the grid may stop within this share of its best cost."""
_STRICTER = (1.0, 0.97, 0.93, 0.85, 0.6, 0.25)
"""The shares of the allowance that the grid is asked for, until one of its policies keeps to it on the true part."""
_CLOSE = 0.03
"""A simple rule that comes within this share of the cost at the same order gets an order of its own."""
_SERVICE_FIRST = 1e9
"""The safest policy weighs a unit short so many times as heavily as a unit of money."""
_ROUNDS_FOR_A_WAIT = 3
"""So many times at most, a policy is found for a late order, and the order is then tuned to the policy."""
_NEVER = Rule(0, 0)
"""The rule that repairs nothing."""


def _cost(outcome: Outcome) -> float:
    return outcome.cost


def _spliced(early: Policy, late: Policy, plane: int) -> Policy:
    """Return the policy that has one's tables before this plane, and the other's from it on."""
    layout = late.layout
    is_early = np.tile(np.arange(layout.first_cell[-1]) < layout.first_cell[plane], layout.layers)
    tables = {name: np.where(is_early, early.choices[name].units, own.units) for name, own in late.choices.items()}
    return replace(late, choices={name: Choices(units, {}) for name, units in tables.items()})


class CoarseSearch:
    """The search for a coarse plan. The grid proposes policies and orders, and the `tuner` simulates them."""

    def __init__(self, model: Model, effort: Effort, largest: int | None = None) -> None:
        """`largest` is the last order that the grid is to hold. By default it holds those that can be the best."""
        refuse_certainty(model)
        self.model = model
        self._effort = effort
        bounds = extremes(model)
        self.floor = Floor(model, bounds)
        self.largest = largest_order(model, bounds)

        self._work = effort.coarse_work
        if model.required:
            self._work /= _LESS_WORK
        if model.policy == "pull":
            self._work /= _LESS_WORK
        if largest is None and model.has_order_by_schedule:
            largest = self.largest
        if largest is None:
            self.search, self._orders = self.floor.within(self.largest, self._attempt)
        else:
            (self.search, self._orders), _ = self._attempt(largest)
        self.lot = self.search.model.lot

        self.tuner = Tuner(model, effort.runs_under_requirements if model.required else effort.runs)
        # A grid in whole units knows its order better than the simulation does, but it interpolates far tails poorly.
        is_rough = (
            Feature.UNCERTAIN_FORECAST in model.features or self.tuner.fears_rare_shortages or model.offer.delivery
        )
        self._grid_knows_order = self.lot == 1 and not is_rough

    def _attempt(self, largest: int) -> tuple[tuple[Search, Ints], float]:
        """Return the search on a grid of orders up to this one, with those orders, and a cost that it reaches."""
        sweeper, orders = coarse_sweeper(self.model, largest, self._work)
        search = Search(sweeper, _GAP)
        return (search, orders), search.reachable_cost(self._allowance(sweeper.model.lot))

    def _allowance(self, lot: int, share: float = 1.0) -> Allowance:
        """Return a share of what the requirements allow, with the units short counted in lots."""
        short, stockout = Allowance.of(self.model)
        return Allowance(share * short / lot, share * stockout)

    def _policy(self, weights: Floats, rule: Rule) -> Policy:
        """Return the grid's best policy within a rule, at these weights on money, units short and a stock-out."""
        search = self.search
        is_cheapest = (weights == COST).all()
        sweep = search.cheapest_within(rule) if is_cheapest else search.sweeper.best(weights, rule)
        return search.sweeper.pure_policy(sweep.units, weights, rule_in_units(rule, self.lot))

    def _tuned(self, policy: Policy, orders: Ints) -> Outcome:
        """Return a policy's outcome at the order that suits it, starting from these orders."""
        if len(orders) > 1:
            return self._raised_together(policy, orders)
        guess = int(orders[0])
        least = self.tuner.least_meeting(policy, guess) if self.model.required else 0
        return self.tuner.cheapest(policy, guess, least)

    def _raised_together(self, policy: Policy, orders: Ints) -> Outcome:
        """Return the outcome once every schedule's order has been raised far enough to meet the requirements."""
        tuner = self.tuner
        outcome = tuner.at(policy, orders)
        while not tuner.meets(outcome) and orders.max() < self.largest:
            orders = np.array([tuner.allowed(order + max(tuner.precision, 1)) for order in orders])
            outcome = tuner.at(policy, orders)
        return outcome

    def _just_meeting(self, missing: Outcome, meeting: Outcome) -> Outcome:
        """Return a plan that only just meets the requirements, between one that misses them and one that meets them.

        Two policies that are both best at about the same prices can be spliced at little loss. This bisects on where.
        """
        early = missing.policy
        late = meeting.policy
        low = 0
        high = len(late.layout.rows)
        while high - low > 1 and meeting.cost - missing.cost > self._effort.precision * abs(meeting.cost):
            middle = (low + high) // 2
            tried = self.tuner.at(_spliced(early, late, middle), meeting.orders)
            if self.tuner.meets(tried):
                low = middle
                meeting = tried
            else:
                high = middle
                missing = tried
        return meeting

    def _from_choice(self, choice: Choice, missing: list[Outcome]) -> list[Outcome]:
        """Return the plans that come of one answer of the grid. Add those that miss a requirement to `missing`."""
        tuner = self.tuner
        orders = self._orders[list(choice.mixture.start)]
        simulated = [tuner.at(self._policy(weights, choice.rule), orders) for weights in choice.mixture.weights]
        missing += [outcome for outcome in simulated if not tuner.meets(outcome)]
        found = [outcome for outcome in simulated if tuner.meets(outcome)]

        rule = simulated[0].policy.rule
        spliceable = [each for each in missing if (each.orders == orders).all() and each.policy.rule == rule]
        if found and spliceable:
            found.append(self._just_meeting(max(spliceable, key=_cost), min(found, key=_cost)))
        if not self._grid_knows_order:
            found.append(self._tuned(min(found or simulated, key=_cost).policy, orders))
        return found

    def _from_the_grid(self) -> list[Outcome]:
        """Return the grid's plans. It is asked for ever more service, until one meets the requirements in truth."""
        found: list[Outcome] = []
        missing: list[Outcome] = []
        rule = PUSH
        first = None
        for share in _STRICTER:
            allowance = self._allowance(self.lot, share)
            choice = self.search.best(allowance)
            if choice is None:
                break
            if self.model.policy == "pull":
                rule = choice.rule
            found += self._from_choice(choice, missing)

            # Asking for more than is needed can skip an order that would do.
            first = first or choice
            if first.mixture.start != choice.mixture.start:
                at_first_order = self.search.at_same_order(first, allowance)
                if at_first_order:
                    found += self._from_choice(at_first_order, missing)
            if any(map(self.tuner.meets, found)):
                return found + missing
        return [*found, *missing, self._safest(rule)]

    def _safest(self, rule: Rule) -> Outcome:
        """Return the plan that puts service before cost, tuned from the grid's largest order."""
        weights = COST / _SERVICE_FIRST + SHORT
        if self.search.sweeper.grid.layout.layers > 1:
            weights = weights + STOCKOUT
        policy = self._policy(weights, rule)
        schedules = len(self.search.least_cost(rule))
        return self._tuned(policy, np.repeat(self._orders[-1], schedules))

    def _best(self, outcomes: list[Outcome]) -> Outcome:
        """Return the cheapest outcome that meets the requirements: with confidence if any does, or else on average."""
        required = self.model.required

        def meets_on_average(outcome: Outcome) -> bool:
            return all(outcome.figures[name].mean >= level for name, level in required.items())

        meeting = list(filter(self.tuner.meets, outcomes)) or list(filter(meets_on_average, outcomes))
        if meeting:
            return min(meeting, key=_cost)
        reached = Figures(*(max(outcome.figures[name].mean for outcome in outcomes) for name in Figures._fields))
        raise unreachable(required, reached, int(outcomes[-1].orders.max()), lambda: None)

    def _never_repairing(self) -> Plan | None:
        """Return the exact plan without any repair, if that has a closed form and the policy allows it."""
        model = self.model
        without = replace(model, repair=model.repair._replace(capacity=0))
        try:
            is_allowed = has_closed_form(model) or (has_closed_form(without) and model.policy != "push")
            return ClosedForm(without).plan() if is_allowed else None
        except InfeasibleError:
            return None

    def _against_exact(self, best: Outcome, exact: Plan) -> Outcome:
        """Return the cheaper of two plans, less the error that the paths make on the one that is known exactly.

        That error is much the same on a plan that is close to it.
        """
        known = self.tuner.at(replace(best.policy, rule=_NEVER), exact.orders)
        if known.cost <= best.cost:
            best = known
        components = {
            name: cost + exact.components[name] - known.components[name] for name, cost in best.components.items()
        }
        error = self.tuner.paths.estimate(best.costs - known.costs).error
        corrected = best.figures["expected_cost"]._replace(mean=sum(components.values()), error=error)
        figures = best.figures | {"expected_cost": corrected}
        if best is known:
            figures = {
                name: each._replace(mean=getattr(exact.figures, name), error=0.0) for name, each in figures.items()
            }
        return replace(best, figures=figures, components=components)

    def _minding_the_wait(self, best: Outcome) -> Outcome:
        """Return the best of this plan and those whose policies count the cost of waiting for the order.

        The grid takes a late order as on hand, and sees no demand wait for it. With the order placed, it does. A large
        order and a small one can each be the best near themselves, so this starts from the grid's own order too.
        """
        starts = {int(best.orders[0])}
        if choice := self.search.best(self._allowance(self.lot)):
            starts.add(int(self._orders[choice.mixture.start[0]]))
        found = [best]
        for order in sorted(starts):
            for _ in range(_ROUNDS_FOR_A_WAIT):
                try:
                    policy = CoarseSearch(self.model.with_order_placed(order), self._effort).outcome().policy
                except InfeasibleError:
                    break
                found.append(self._tuned(policy, np.array([order])))
                tuned = int(found[-1].orders[0])
                if abs(tuned - order) <= _CLOSE * order:
                    break
                order = tuned
        return self._best(found)

    def _against_rules(self, best: Outcome, rules: tuple[Rule, ...]) -> Outcome:
        """Return the best of this plan and those that fix its repairs by one of these rules."""
        found = [best]
        for rule in rules:
            policy = replace(best.policy, rule=rule)
            by_rule = self.tuner.at(policy, best.orders)
            found.append(by_rule)
            if not self._grid_knows_order and by_rule.cost < best.cost + _CLOSE * abs(best.cost):
                found.append(self._tuned(policy, best.orders))
        return self._best(found)

    def outcome(self) -> Outcome:
        """Return the best plan that is found, which is no dearer than repairing everything or nothing."""
        exact = self._never_repairing()
        best = self._best(self._from_the_grid())
        if self.model.stock_prices.waiting and self.model.offer.delivery:
            best = self._minding_the_wait(best)

        # A grid in whole units has weighed both rules already, so a list spares itself a second look.
        is_worth_a_look = self._effort.explains or not self._grid_knows_order
        if self.model.policy != "push" and best.policy.can_repair and is_worth_a_look:
            best = self._against_rules(best, (PUSH,) if exact else (PUSH, _NEVER))

        if exact is None or exact.figures.expected_cost > best.cost + 2 * _CLOSE * abs(best.cost):
            return best
        return self._against_exact(best, exact)
