"""A list whose parts' own plans break its limits: choose again for the whole, or say what can be reached.

`candidates` states the problem. The search for the least cost must start within the limits, so those are met first,
one after the other: the spending is made least, then the stock-outs within the budget, and then the units short within
both. A limit that cannot be met is reported with the best that was reached.
"""

import math
from collections.abc import Collection

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import InfeasibleError
from eolopt.core.parallel import threaded_map
from eolopt.core.words import figure, listed, money
from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.portfolio.forecast.demands import Scenario
from eolopt.portfolio.limits.batch_candidates import BatchCandidates, only_order
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, TINY, Allocation, Goal, weight_on
from eolopt.portfolio.limits.curve_candidates import CurveCandidates
from eolopt.portfolio.limits.search import FULL_SEARCH, Incumbent, Search, SearchSettings
from eolopt.portfolio.limits.service_candidates import ServiceCandidates
from eolopt.portfolio.limits.simulated_candidates import SimulatedCandidates, is_simulated
from eolopt.portfolio.limits.totals import totals_of
from eolopt.portfolio.plan.batches import ListedBatch, batches_of
from eolopt.portfolio.plan.plans import Move, Plans

_NEARLY_BEST = 0.01
"""With a smaller gap, a message calls the least risk that was found the best that can be reached."""
_FILL_RATE_DECIMALS = 7
_PARTS_SHORT_DIGITS = 6
"""A message gives a reachable fill rate to so many decimals, and the parts short to this many significant digits."""
_FILL_RATE_STEPS = 1e9
"""The fill rate that holds a part to its order is rounded down to one in this many, and lowered by one more."""
_MOST_ROUNDS = 10
_USUAL_ROUNDS = 3
"""Large parts are solved in the second many rounds at most, or in up to the first many while the limits are missed."""
_MOST_OUT_OF_REACH = 2
"""Where not even the predictions keep the limits, the nearest plans are solved only so often. Those are slow solves."""
_FIRST_CAUTION = 0.005
"""After the second miss, predictions are made this much more cautious, and twice as much after each further one."""


def _convex_batches(plans: Plans, has_list_requirement: bool) -> list[ListedBatch]:
    """Return the planned parts whose costs are convex, in batches. A short list gets them only for a requirement."""
    batches = plans.batches
    if has_list_requirement and not batches:
        batches = batches_of(plans.demands, plans.has_list_requirement)
    is_planned = np.isin(np.arange(len(plans.demands.names)), plans.planned)

    convex = []
    for each in batches:
        rows = np.flatnonzero(is_planned[each.parts] & each.batch.is_convex)
        if len(rows):
            convex.append(each if len(rows) == len(each.parts) else each.among(rows))
    return convex


def _without_budget(limits: Floats) -> Floats:
    return np.where(np.arange(len(limits)) == SPENDING, np.inf, limits)


class Allocator:
    """Allocates a list's budget, and the risk that its requirements allow, among its parts.

    An allocation has the parts of each batch in turn, then the other exact ones, and lastly the simulated ones.
    """

    def __init__(self, plans: Plans, limited: Collection[int], most_unbatched: float = math.inf) -> None:
        """List the first candidates. `limited` has the totals that will be given limits.

        If a risk is limited and more than `most_unbatched` parts are in no batch, those keep their own plans.
        """
        self.plans = plans
        self.demand = float(plans.of_planned("expected_demand").sum())
        has_list_requirement = SHORT in limited or STOCKOUT in limited

        batches = _convex_batches(plans, has_list_requirement)
        orders = plans["order_quantity"]
        self.batched = threaded_map(
            lambda each: BatchCandidates(each, orders[each.parts], has_list_requirement),
            batches,
            "pricing other orders",
        )

        in_batches = np.concatenate([np.zeros(0, np.int64), *(each.parts for each in batches)])
        others = np.setdiff1d(plans.planned, in_batches)
        self.held = len(others) if len(others) > most_unbatched else 0
        """The number of parts that are held to their own plans."""
        large = [] if self.held else [part for part in others.tolist() if is_simulated(plans, part, limited)]
        self.simulated = SimulatedCandidates(plans, np.array(large)) if large else None
        others = np.setdiff1d(others, np.array(large, np.int64))
        self.unbatched: CurveCandidates | ServiceCandidates | None = None
        if len(others) and has_list_requirement:
            self.unbatched = ServiceCandidates(plans, others, () if self.held else limited)
        elif len(others):
            self.unbatched = CurveCandidates(plans, others)
        self.search = Search(self.batched, [each for each in (self.unbatched, self.simulated) if each])
        self._exact = len(self.search.parts) - len(large)
        """The number of parts that come before the simulated ones in an allocation."""

    def cheapest(self, limits: Floats, settings: SearchSettings = FULL_SEARCH) -> Incumbent:
        """Return the cheapest allocation that is found within the limits. Raise InfeasibleError if none is."""
        goal = Goal(COST, limits)
        has_budget = limits[SPENDING] < np.inf
        has_requirement = min(limits[SHORT], limits[STOCKOUT]) < np.inf
        if (self.unbatched or self.simulated) and has_budget and has_requirement:
            # The bound on such parts is far tighter without a budget, so see first whether this one binds at all.
            incumbent = self.cheapest(_without_budget(limits), settings)
            if goal.allows(incumbent.allocation):
                return incumbent
        if self.simulated:
            return self._by_prediction(self.simulated, goal, settings)
        return self.search.best(goal, self._feasible(limits, settings), settings)

    def _large(self, allocation: Allocation) -> Ints:
        """Return the labels of an allocation's simulated parts."""
        return allocation.label[self._exact :]

    def _predicted(
        self, simulated: SimulatedCandidates, goal: Goal, settings: SearchSettings, misses: int
    ) -> Incumbent:
        """Return the best allocation among solved and predicted plans, or the nearest if none keeps the limits."""
        simulated.predict(goal, _FIRST_CAUTION * 2 ** (misses - 2) if misses > 1 else 0.0)
        self.search.collect_candidates()
        rough = settings._replace(seconds=0.0)
        nearest = self._nearest(goal.limits, rough)
        if goal.allows(nearest.allocation):
            return self.search.best(goal, nearest.allocation, rough)
        return Incumbent(goal, nearest.allocation, -np.inf, nearest.weights)

    def _by_prediction(self, simulated: SimulatedCandidates, goal: Goal, settings: SearchSettings) -> Incumbent:
        """Solve the large parts where the predictions lead, and return the best allocation of solved plans.

        Its bound is an estimate: that of the last predictions, less what the plans' own gaps could save.
        """
        for risk in (SHORT, STOCKOUT):
            if simulated.least_confirmable(risk) > goal.limits[risk]:
                raise InfeasibleError(
                    f"No plan was found that reaches {self._in_words(risk, goal.limits[risk])}. The large parts are "
                    "simulated, which cannot confirm so little risk. Ask for less."
                )
        known = None
        misses = 0
        out_of_reach = 0
        for done in range(_MOST_ROUNDS + 1):
            predicted = self._predicted(simulated, goal, settings, misses)
            allocation = predicted.allocation
            # A chart can do with predictions, once some solves stand behind them. At a level, those have been made.
            if not settings.seconds and goal.allows(allocation) and (done or SPENDING not in goal.limited):
                return predicted
            out_of_reach += not goal.allows(allocation)
            is_enough = known is not None and done >= _USUAL_ROUNDS + misses
            if is_enough or done == _MOST_ROUNDS or out_of_reach > _MOST_OUT_OF_REACH:
                break
            solved = simulated.solve(self._large(allocation))
            if solved is not None:
                exact = Allocation(allocation.label[: self._exact], allocation.totals[:, : self._exact])
                allocation = Allocation.joined([exact, solved])
            if goal.allows(allocation):
                known = allocation
            else:
                misses += 1
            if solved is None:
                break

        simulated.forget_predictions()
        self.search.collect_candidates()
        incumbent = self.search.best(goal, known or self._feasible(goal.limits, settings), settings)
        bound = min(predicted.bound, incumbent.bound) if predicted.bound > -np.inf else incumbent.bound
        return incumbent._replace(bound=bound - simulated.possible_saving(self._large(incumbent.allocation)))

    def least_spending(self) -> float:
        """Return the least that the parts need to meet their own requirements. For large parts it is predicted."""
        if self.simulated:
            self.simulated.predict(Goal(COST, np.where(weight_on(SPENDING), 0.0, np.inf)), caution=0.0)
            self.search.collect_candidates()
        return float(self.search.least(SPENDING).sums[SPENDING])

    def _nearest(self, limits: Floats, settings: SearchSettings) -> Incumbent:
        """Return any allocation that keeps the limits, or else the best for the first limit that cannot be met."""
        met = np.full(len(limits), np.inf)
        nearest = Incumbent(Goal(SPENDING, met.copy()), self.search.least(SPENDING), -np.inf, weight_on(SPENDING))
        for total in (SPENDING, STOCKOUT, SHORT):
            if total != SPENDING and nearest.allocation.sums[total] > limits[total]:
                nearest = self.search.best(Goal(total, met.copy()), nearest.allocation, settings, enough=limits[total])
            if nearest.allocation.sums[total] > limits[total]:
                break
            met[total] = limits[total]
        return nearest

    def _feasible(self, limits: Floats, settings: SearchSettings) -> Allocation:
        """Return any allocation that keeps the limits. Raise InfeasibleError if none is found."""
        nearest = self._nearest(limits, settings)
        if Goal(COST, limits).allows(nearest.allocation):
            return nearest.allocation
        if nearest.goal.minimized == SPENDING:
            least = nearest.value
            raise InfeasibleError(
                f"A budget of {self._money(limits[SPENDING])} cannot meet the parts' requirements; that takes "
                f"{self._money(least)}. Raise it, or ask for less.",
                {"budget": {"min": least}},
            )
        raise self._unreachable(limits, nearest, settings)

    def _money(self, amount: float) -> str:
        return money(amount, self.plans.demands.listing.currency)

    def _in_words(self, total: int, amount: float) -> str:
        if total == SHORT:
            return f"an overall fill rate of {100 * (1 - amount / self.demand):.7g}%"
        if total == SPENDING:
            return f"a budget of {self._money(amount)}"
        return f"{figure(amount)} parts expected to run short"

    def _rounded_up(self, risk: int, amount: float) -> float:
        """Round up a risk that was reached, so that the figure in a message can be asked for."""
        if risk == SHORT:
            step = self.demand / 10**_FILL_RATE_DECIMALS
        else:
            magnitude = math.floor(math.log10(max(amount, 1e-9)))
            step = 1.0 / 10 ** (_PARTS_SHORT_DIGITS - 1 - magnitude)
        return math.ceil(amount / step) * step

    def _unreachable(self, limits: Floats, safest: Incumbent, settings: SearchSettings) -> InfeasibleError:
        """Return the error for a risk that is above its limit even in the safest allocation that was found."""
        risk = safest.goal.minimized
        asked = self._in_words(risk, limits[risk])
        if others := [self._in_words(total, limits[total]) for total in safest.goal.limited]:
            asked += f" with {listed(others)}"
        best = self._in_words(risk, self._rounded_up(risk, safest.value))
        if safest.bound > limits[risk] and safest.gap < _NEARLY_BEST and not self.simulated:
            message = f"No plan reaches {asked}. The best that can be reached is {best}."
        else:
            message = f"No plan was found that reaches {asked}. The best that was found has {best}."

        attainable: dict[str, object] = {}
        if risk == SHORT:
            attainable["fill_rate"] = {"max": 1 - safest.value / self.demand}
        else:
            attainable["parts_expected_short"] = {"min": safest.value}

        remedy = "Ask for less, or raise the parts' order.maximum if they have one."
        needed = self._budget_needed(limits, risk, settings)
        if needed is not None:
            attainable["budget"] = {"min": needed}
            remedy = f"Ask for less, or raise the budget to {self._money(needed)}."
        return InfeasibleError(f"{message} {remedy}", attainable)

    def _budget_needed(self, limits: Floats, risk: int, settings: SearchSettings) -> float | None:
        """Return the least budget that is found to meet the requirements, in whole cents; or None if none helps."""
        if limits[SPENDING] == np.inf:
            return None
        goal = Goal(SPENDING, _without_budget(limits))
        safest = self.search.least(risk)
        if not goal.allows(safest):
            return None
        return math.ceil(100 * self.search.best(goal, safest, settings).value) / 100

    def orders(self, allocation: Allocation) -> list[int]:
        """Return the order of each part of an allocation."""
        orders = allocation.label.tolist()
        if isinstance(self.unbatched, ServiceCandidates):
            unbatched = slice(self._exact - len(self.unbatched.parts), self._exact)
            chosen = zip(self.unbatched.solved, orders[unbatched], strict=True)
            orders[unbatched] = [solved[label].order for solved, label in chosen]
        if self.simulated:
            orders[self._exact :] = self.simulated.orders(self._large(allocation))
        return orders

    def sums(self, allocation: Allocation) -> Floats:
        """Return an allocation's sums as the list would show them, without the margins on simulated parts."""
        if self.simulated:
            return allocation.sums - self.simulated.margins(self._large(allocation))
        return allocation.sums

    def moves(self, allocation: Allocation) -> dict[int, Move]:
        """Return the move of each part whose own plan is not the one allocated, by its position in the list."""
        plans = self.plans
        parts = self.search.parts
        own_orders = plans["order_quantity"][parts].tolist()
        spends_less = (allocation.totals[SPENDING] < totals_of(plans, parts)[SPENDING]).tolist()
        solved = self.unbatched.solved if isinstance(self.unbatched, ServiceCandidates) else []
        first_solved = self._exact - len(solved)
        # An order of nothing stays allowed, and may be cheaper. The fill rate that the chosen one reaches rules it out.
        reached = 1 - allocation.totals[SHORT] / np.maximum(plans["expected_demand"][parts], TINY)
        fill_rates = (np.floor(_FILL_RATE_STEPS * reached) - 1) / _FILL_RATE_STEPS

        moves = self.simulated.moves(self._large(allocation)) if self.simulated else {}
        chosen = list(zip(parts.tolist(), self.orders(allocation), strict=True))
        for i, (part, order) in enumerate(chosen[: self._exact]):
            restriction: Scenario = {}
            if i >= first_solved:
                restriction = solved[i - first_solved][allocation.label[i]].restriction
            elif order != own_orders[i]:
                restriction = {"order": only_order(order)}
                if order and plans.has_list_requirement and fill_rates[i] > 0:
                    restriction["requirements"] = {"fill_rate": float(fill_rates[i])}
            if restriction:
                is_for_budget = not plans.has_list_requirement or (spends_less[i] and "order" in restriction)
                imposed = Imposed("budget" if is_for_budget else "list requirement", own_orders[i])
                moves[part] = Move(order, imposed, restriction)
        return moves
