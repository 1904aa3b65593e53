"""The candidates of large parts, whose plans are tuned by simulation: those solved so far, and predicted ones.

A solve takes about a second, but the totals change smoothly with the order and the level. So the search chooses among
many `predictions`, and only those that it chooses are solved. That corrects the predictions for its next choice. The
last choice is among solved plans alone. A risk here has the margin for its noise that `totals` explains.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import Error, OutOfTime
from eolopt.last_time_buy.explain.reasons import Imposed
from eolopt.last_time_buy.inputs.problem import LastTimeBuy, model_of
from eolopt.last_time_buy.routes.choice import on_best_route
from eolopt.last_time_buy.routes.route import IN_A_LIST, Route
from eolopt.last_time_buy.routes.tuned.route import Tuned
from eolopt.portfolio.limits import predictions
from eolopt.portfolio.limits.candidates import COST, SHORT, SPENDING, STOCKOUT, TINY, Allocation, Candidates, Goal
from eolopt.portfolio.limits.curve_candidates import CurveCandidates
from eolopt.portfolio.limits.service_candidates import LEVEL_KEYS, SolvedPlan, Trial, cheapest_at_level
from eolopt.portfolio.limits.totals import noise_margins, possible_saving
from eolopt.portfolio.plan.one_by_one import Request, plan_each
from eolopt.portfolio.plan.plans import Move, Plans, restricted

_LEAST_RISK = 1e-4
"""A simulation cannot confirm a lower risk than this."""
_FURTHEST = 4
"""A part is predicted down to the list's level, or that of its safest plan, with the risk divided by this."""
_ROOM_FOR_NOISE = 1.06
"""A part can be asked for about so many times the least risk that it can reach, since a plan keeps a margin."""
_RISK_STEP = 0.01
"""Predicted risks are this far apart, as logarithms."""
_DECIMALS = 9
"""A risk is asked for to so many decimals."""
_MOST_ORDERS = 400
_WORTH_A_SOLVE = 1e-3
"""A predicted plan is charged this share of an average part's cost, so that a solved one that is as good is kept."""
_SLOW_BELOW = 4e-3
"""Below this risk, the time of a solve grows in inverse proportion to the risk, and so does that charge."""


def _is_tuned(route: Route) -> bool:
    route.size()  # The exact grid gives way here, if the part is too large for it.
    return isinstance(route, Tuned)


def is_simulated(plans: Plans, part: int, limited: Collection[int]) -> bool:
    """Say whether a part's plan is tuned by simulation, or would be at a strict level of a limited risk."""
    if not np.isnan(plans["gap"][part]):
        return True
    strict = {key: 1 - _LEAST_RISK for risk, key in LEVEL_KEYS.items() if risk in limited}
    if not strict:
        return False
    try:
        model = model_of(LastTimeBuy(**restricted(plans.demands.scenario(part), {"requirements": strict})))
        return on_best_route(model, plans.method, _is_tuned, IN_A_LIST)
    except OutOfTime:
        raise
    except Error:
        return False


def _least_after(trial: Trial, outcome: Mapping[str, Any]) -> float:
    """Return the least order or risk that is still worth asking for after a trial, which is 0 if it was met."""
    if trial.total == SPENDING:
        # Buying nothing stays allowed. If that is cheaper than this order, it is taken to beat the smaller ones too.
        return 0 if outcome.get("order_quantity") == trial.most else trial.most + 1
    if "order_quantity" in outcome:
        return 0
    best = outcome.get("attainable", {}).get(LEVEL_KEYS[trial.total], {}).get("max", 1.0)
    return float(_ROOM_FOR_NOISE * max(trial.most, 1 - best))


class _Candidate(NamedTuple):
    """A plan of one part, which is solved if it has a line of the buy list, and otherwise predicted."""

    plan: SolvedPlan
    trial: Trial | None
    """The solve that gives it. The part's own plan has none."""
    line: Mapping[str, Any] | None = None
    charge: float = 0.0
    """What is added to its cost for the time that a solve would take."""

    @classmethod
    def of(cls, trial: Trial | None, line: Mapping[str, Any]) -> "_Candidate":
        plan = SolvedPlan.of(trial.restriction if trial else {}, line)
        totals = np.array(plan.totals) + noise_margins(line)
        return cls(plan._replace(totals=tuple(totals.tolist())), trial, line)


class SimulatedCandidates:
    """The candidate source for large parts. A label is a position among a part's plans, the solved ones first."""

    def __init__(self, plans: Plans, parts: Ints) -> None:
        self.parts = parts
        self._plans = plans
        self._models = [model_of(LastTimeBuy(**plans.demands.scenario(part))) for part in parts.tolist()]
        self._scale = {SHORT: np.maximum(plans["expected_demand"][parts], TINY), STOCKOUT: np.ones(len(parts))}
        self._at_risk = {SHORT: max(plans.of_planned("expected_demand").sum(), TINY), STOCKOUT: len(plans.planned)}
        own_lines = [plans.line(part) for part in parts.tolist()]
        self._solved = [[_Candidate.of(None, line)] for line in own_lines]
        self._listed = self._solved
        self._tried: set[Trial] = set()
        self._least = {SPENDING: np.zeros(len(parts))} | {risk: np.full(len(parts), _LEAST_RISK) for risk in LEVEL_KEYS}
        """Each part's least order, and its least risks as shares, that no failed trial has ruled out."""
        self._curves: Candidates | None = None
        self._charge = _WORTH_A_SOLVE * float(abs(plans["expected_cost"][parts]).mean())

    def _at_orders(self, row: int) -> tuple[list[float], predictions.Predictions]:
        """Return the orders that a budget may give a part, with their predictions."""
        if self._curves is None:
            self._curves = CurveCandidates(self._plans, self.parts).candidates()
        of_part = self._curves.part == row
        curve = dict(zip(self._curves.label[of_part].tolist(), self._curves.totals[COST, of_part], strict=True))
        model = self._models[row]
        plans = [each.plan for each in self._solved[row]]
        orders = np.union1d(model.spread_orders(min(curve), max(curve), _MOST_ORDERS)[0], list(curve))
        orders = orders[(orders >= self._least[SPENDING][row]) & (orders != plans[0].order)]
        return orders.tolist(), predictions.at_orders(model, plans, curve, orders)

    def _at_risks(self, row: int, risk: int, limit: float) -> tuple[list[float], predictions.Predictions]:
        """Return the risks, as shares, that a limit on the list may ask of a part, with their predictions."""
        plans = [each.plan for each in self._solved[row] if "order" not in each.plan.restriction]
        scale = self._scale[risk][row]
        own = min(max(plans[0].totals[risk] / scale, _LEAST_RISK), 1.0)
        safest = min(plan.totals[risk] for plan in plans) / scale
        least = max(min(safest, limit / self._at_risk[risk]) / _FURTHEST, self._least[risk][row])
        logarithms = np.arange(np.log(least), np.log(own) - _RISK_STEP, _RISK_STEP)
        shares = np.exp(logarithms).round(_DECIMALS)
        return shares.tolist(), predictions.at_risks(self._models[row], plans, risk, scale * shares)

    def _predicted(self, row: int, goal: Goal, caution: float) -> Iterator[_Candidate]:
        for total in goal.limited.tolist():
            asked, found = self._at_orders(row) if total == SPENDING else self._at_risks(row, total, goal.limits[total])
            unsure = [each for each in (SPENDING, SHORT, STOCKOUT) if each != total]
            found.totals[unsure] *= 1 + caution
            for most, order, totals in zip(asked, found.orders.tolist(), found.totals.T.tolist(), strict=True):
                trial = Trial(row, total, most)
                slowness = 1.0 if total == SPENDING else max(_SLOW_BELOW / most, 1.0)
                if trial not in self._tried:
                    yield _Candidate(SolvedPlan({}, round(order), tuple(totals)), trial, None, slowness * self._charge)

    def least_confirmable(self, risk: int) -> float:
        """Return the least sum of a risk that these parts have on their own or can be asked for."""
        own = [solved[0].plan.totals[risk] for solved in self._solved]
        return float(np.minimum(own, _LEAST_RISK * self._scale[risk]).sum())

    def predict(self, goal: Goal, caution: float) -> None:
        """List predicted plans too. `caution` is the share that is added to the totals that a trial does not set."""
        self._listed = [[*solved, *self._predicted(row, goal, caution)] for row, solved in enumerate(self._solved)]

    def forget_predictions(self) -> None:
        """List only solved plans."""
        self._listed = self._solved

    def _chosen(self, labels: Ints) -> list[_Candidate]:
        return [listed[label] for listed, label in zip(self._listed, labels.tolist(), strict=True)]

    def _imposed(self, trial: Trial) -> Imposed:
        own_order = self._solved[trial.row][0].plan.order
        return Imposed("budget" if trial.total == SPENDING else "list requirement", own_order)

    def _solve(self, trials: list[Trial]) -> None:
        """Solve these trials, and list only solved plans."""
        plans = self._plans
        requests = [
            Request(
                restricted(plans.demands.scenario(self.parts[trial.row]), trial.restriction),
                plans.has_list_requirement,
                self._imposed(trial),
            )
            for trial in trials
        ]
        outcomes: list[Mapping[str, Any]] = [*plan_each(requests, plans.method, "trying large parts at other levels")]
        for trial, outcome in zip(trials, outcomes, strict=True):
            if "order_quantity" in outcome:
                self._solved[trial.row].append(_Candidate.of(trial, outcome))
            least = self._least[trial.total]
            least[trial.row] = max(least[trial.row], _least_after(trial, outcome))
        self._tried.update(trials)
        self.forget_predictions()

    def solve(self, labels: Ints) -> Allocation | None:
        """Solve the predicted plans among these, and return what they prove to be. Return None if none was predicted.

        A part whose solve fails gets its latest plan. From here on, only solved plans are listed.
        """
        chosen = self._chosen(labels)
        trials = [each.trial for each in chosen if each.trial and each.line is None]
        self._solve(trials)
        if not trials:
            return None
        candidates = self.candidates()
        latest = np.diff(candidates.first) - 1
        return candidates.allocation(candidates.first[:-1] + np.minimum(labels, latest))

    def _candidates(self, is_charged: bool) -> Candidates:
        counts = list(map(len, self._listed))
        totals = np.array([each.plan.totals for listed in self._listed for each in listed]).T
        if is_charged:
            totals[COST] += [each.charge for listed in self._listed for each in listed]
        return Candidates(np.repeat(range(len(counts)), counts), np.concatenate(list(map(np.arange, counts))), totals)

    def candidates(self) -> Candidates:
        return self._candidates(is_charged=True)

    def unlisted_bound(self, weights: Floats, goal: Goal) -> Floats:
        """Return each part's least weighted total without the charges. It is an estimate, and no proof."""
        return self._candidates(is_charged=False).lowest(weights)

    def refine(self, weights: Floats, goal: Goal, reach: float) -> bool:
        return False

    def orders(self, labels: Ints) -> list[int]:
        """Return the order of each part's plan."""
        return [each.plan.order for each in self._chosen(labels)]

    def margins(self, labels: Ints) -> Floats:
        """Return what the margins for noise and the charges add to the sums of these plans."""
        chosen = self._chosen(labels)
        margins = sum((noise_margins(each.line) for each in chosen if each.line), np.zeros(len(chosen[0].plan.totals)))
        margins[COST] += sum(each.charge for each in chosen)
        return margins

    def possible_saving(self, labels: Ints) -> float:
        """Return the cost that better policies could save on those of these plans that are solved."""
        return sum(possible_saving(each.line) for each in self._chosen(labels) if each.line)

    def moves(self, labels: Ints) -> dict[int, Move]:
        """Return the moves to these solved plans. Each has its line, so the part is not solved again."""
        return {
            part: Move(each.plan.order, self._imposed(each.trial), each.plan.restriction, each.line)
            for part, each in zip(self.parts.tolist(), self._chosen(labels), strict=True)
            if each.trial
        }

    def at_level(self, risk: int, level: float) -> Allocation:
        """Return each part's cheapest plan with this level, or else the safest of its solved plans."""
        share = round(1 - level, _DECIMALS)
        own_risks = np.array([solved[0].plan.totals[risk] for solved in self._solved]) / self._scale[risk]
        trials = [Trial(row, risk, share) for row in np.flatnonzero(own_risks > share).tolist()]
        self._solve([trial for trial in trials if trial not in self._tried])
        return cheapest_at_level(self.candidates(), risk, self._scale[risk], level)
