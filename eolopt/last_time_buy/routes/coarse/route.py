"""The coarse route: sweep the thinner grid, try its plan and the simple rules on the true part, and keep the best."""

from dataclasses import replace
from functools import partial

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.errors import InfeasibleError
from eolopt.last_time_buy.model import Model
from eolopt.last_time_buy.plan import Curve, Figures, Nearby, Periods, Plan, redesign_probability
from eolopt.last_time_buy.policy import PUSH, Policy, Rule
from eolopt.last_time_buy.routes.closed_form import ClosedForm
from eolopt.last_time_buy.routes.coarse.runs import Outcome
from eolopt.last_time_buy.routes.coarse.tables import WORK, coarse_sweeper, rule_in_units
from eolopt.last_time_buy.routes.coarse.tuning import Tuner
from eolopt.last_time_buy.routes.floor import Floor
from eolopt.last_time_buy.routes.grid.search import Choice, Search
from eolopt.last_time_buy.routes.grid.sweeps import COST, SHORT, STOCKOUT
from eolopt.last_time_buy.routes.reach import extremes, largest_order
from eolopt.last_time_buy.routes.route import Route
from eolopt.last_time_buy.routes.service import Allowance, Totals, refuse_certainty, unreachable

METHOD = "dp on a coarse grid, and simulation"
_RUNS, _RUNS_UNDER_REQUIREMENTS = 20_000, 60_000
_GAP = 3e-4
_SWEEPS_UNDER_REQUIREMENTS = 8
_CALIBRATIONS = 3
_CLOSE = 0.03
"""A simple rule that comes within this share of the cost at the same order gets an order of its own."""
_MOST_SIMULATED_ORDERS = 40
_NEVER = Rule(0, 0)


class _Planner:
    def __init__(self, model: Model, effort: float, largest: int | None = None) -> None:
        refuse_certainty(model)
        bounds, self.model = extremes(model), model
        self.floor, self.largest = Floor(model, bounds), largest_order(model, bounds)
        sweeps = _SWEEPS_UNDER_REQUIREMENTS ** (bool(model.required) + (model.policy == "pull"))
        self._work = effort * WORK / sweeps
        if largest is not None or model.has_order_by_schedule:
            self.search, self.orders, self.choice = self._attempt(self.largest if largest is None else largest)[0]
        else:
            self.search, self.orders, self.choice = self.floor.within(self.largest, self._attempt)
        self.lot = self.search.model.lot
        self.tuner = Tuner(model, int(np.sqrt(effort) * (_RUNS_UNDER_REQUIREMENTS if model.required else _RUNS)))

    def _attempt(self, largest: int) -> tuple[tuple[Search, Ints, Choice | None], float]:
        sweeper, orders = coarse_sweeper(self.model, largest, self._work)
        search = Search(sweeper, _GAP)
        choice = search.best(self._allowance(sweeper.model.lot, np.ones(2)))
        return (search, orders, choice), np.inf if choice is None else choice.cost

    def _allowance(self, lot: int, shares: Floats) -> Allowance:
        return Allowance(*(np.array(Allowance.of(self.model)) * shares / [lot, 1]).tolist())

    def policy(self, weights: Floats, rule: Rule) -> Policy:
        search = self.search
        sweep = search.cheapest_within(rule) if (weights == COST).all() else search.sweeper.best(weights, rule)
        return search.sweeper.pure_policy(sweep.units, weights, rule_in_units(rule, self.lot))

    def _tuned(self, policy: Policy, orders: Ints, is_trusted: bool = False) -> Outcome:
        """A grid in whole units knows its order better than the futures do, but for a requirement."""
        tuner = self.tuner
        if len(orders) > 1:
            while not tuner.meets(outcome := tuner.at(policy, orders)) and orders.max() < self.largest:
                orders = np.array([tuner.allowed(order + max(tuner.precision, 1)) for order in orders])
            return outcome
        least = tuner.least_meeting(policy, int(orders[0])) if self.model.required else 0
        if is_trusted:
            return tuner.at(policy, max(int(orders[0]), least))
        return tuner.cheapest(policy, int(orders[0]), least)

    def _from_the_grid(self) -> list[Outcome]:
        """Under requirements, the grid is asked again, for as much more or less as it has proved to be off."""
        model, choice, found, shares = self.model, self.choice, [], np.ones(2)
        is_trusted = self.lot == 1 and not model.has_uncertain_forecast
        for _ in range(_CALIBRATIONS if model.required else 1):
            if choice is None:
                break
            orders = self.orders[list(choice.mixture.start)]
            policies = [self.policy(weights, choice.rule) for weights in choice.mixture.weights]
            found += [self._tuned(policy, orders, is_trusted) for policy in policies]
            if not model.required:
                break
            played = [self.tuner.at(policy, orders).figures for policy in policies]
            fill, lasting = (
                choice.mixture.shares @ [each[name].interval[0] for each in played] for name in Figures._fields[1:]
            )
            planned = Totals.of(choice.mixture.totals)
            ratios = np.array([planned.short * self.lot, planned.stockout]) / np.maximum(
                [(1 - fill) * model.expected_demand, 1 - lasting], 1e-300
            )
            before, shares = shares, np.clip(0.995 * ratios, 0.25, 4.0)
            if np.allclose(before, shares, rtol=0.005):
                break
            choice = self.search.best(self._allowance(self.lot, shares))
        if not any(map(self.tuner.meets, found)):
            rule = choice.rule if choice and model.policy == "pull" else PUSH
            safest = self.policy(COST / 1e9 + SHORT + STOCKOUT * (self.search.sweeper.grid.layout.layers > 1), rule)
            found.append(self._tuned(safest, np.repeat(self.orders[-1], len(self.search.least_cost(rule)))))
        return found

    def _best(self, outcomes: list[Outcome]) -> Outcome:
        """The cheapest of those that meet the requirements; if none does so with confidence, of those that seem to."""
        required = self.model.required

        def seems_to(outcome: Outcome) -> bool:
            return all(outcome.figures[name].mean >= level for name, level in required.items())

        if meeting := list(filter(self.tuner.meets, outcomes)) or list(filter(seems_to, outcomes)):
            return min(meeting, key=lambda outcome: outcome.cost)
        reached = Figures(*(max(outcome.figures[name].mean for outcome in outcomes) for name in Figures._fields))
        raise unreachable(required, reached, int(outcomes[-1].orders.max()), lambda: None)

    def _never_repairing(self) -> Plan | None:
        """The exact plan without any repair, if that has a closed form."""
        model = self.model
        without = replace(model, repair=model.repair._replace(capacity=0))
        try:
            return ClosedForm(without).plan() if without.is_consumable and model.policy != "push" else None
        except InfeasibleError:
            return None

    def outcome(self) -> tuple[Outcome, dict[str, float]]:
        """The best plan, and corrections to its components."""
        model, tuner = self.model, self.tuner
        best = self._best(self._from_the_grid())
        if model.policy == "push" or not best.policy.can_repair:
            return best, {}
        never, push = (replace(best.policy, rule=rule) for rule in (_NEVER, PUSH))
        exact, found = self._never_repairing(), [best]
        for policy in (push,) if exact else (push, never):
            if tuner.at(policy, best.orders).cost < best.cost + _CLOSE * abs(best.cost):
                found.append(self._tuned(policy, best.orders))
        if exact is None or exact.figures.expected_cost > best.cost + 2 * _CLOSE * abs(best.cost):
            return self._best(found), {}
        # The futures' error on a plan that is known exactly is much the same on one that is close to it.
        known = tuner.at(never, exact.orders)
        best = self._best([*found, known])
        best = known if known.cost < best.cost else best
        correction = {name: cost - known.components[name] for name, cost in exact.components.items()}
        error = tuner.futures.estimate(best.costs - known.costs).error
        cost = best.figures["expected_cost"]._replace(mean=best.cost + sum(correction.values()), error=error)
        figures = best.figures | {"expected_cost": cost}
        if best is known:
            figures = {
                name: each._replace(mean=getattr(exact.figures, name), error=0.0) for name, each in figures.items()
            }
        return replace(best, figures=figures), correction


def _nearby(model: Model, runs: int, best: Outcome) -> Nearby:
    """The same policy at other orders, on the same futures."""
    if len(best.orders) > 1:
        line = model.timeline
        schedules = [" ".join(str(time) for _, time in pending) for pending in line.pending[: len(best.orders)]]
        return Nearby({"schedule": schedules, "probability": line.root_chance, "order_quantity": best.orders})
    tuner, order = Tuner(model, runs), int(best.orders[0])
    step = max(model.orders.multiple, round(8 * tuner.precision))
    orders = sorted({tuner.allowed(order + i * step) for i in range(-3, 4)} | {order})
    outcomes = [best if other == order else tuner.at(best.policy, other) for other in orders]
    table = {name: [outcome.figures[name].mean for outcome in outcomes] for name in Figures._fields}
    if shift := best.cost - tuner.at(best.policy, order).cost:
        table["expected_cost"] = [outcome.cost + shift * (outcome is not best) for outcome in outcomes]
    if model.required:
        table["meets_requirements"] = [outcome is best or tuner.meets(outcome) for outcome in outcomes]
    return Nearby({"order_quantity": orders, **table})


def _periods(model: Model, runs: int, best: Outcome) -> Periods:
    return Tuner(model, runs).with_bands(best).periods


def _note(planner: _Planner) -> str:
    ways = [f"counts in lots of {planner.lot:,}"] if planner.lot > 1 else []
    if planner.model.learns:
        ways.append(f"learns at {len(planner.search.sweeper.grid.extent.resolution.levels)} levels of demand so far")
    return (
        f"This plan is approximate. Its policy comes from a coarse grid that "
        f"{' and '.join(ways) or 'caps the stocks'}. "
        f"Its figures are from {planner.tuner.runs:,} simulated futures of the part itself."
    )


def _plan(model: Model, effort: float) -> Plan:
    planner = _Planner(model, effort)
    (best, correction), runs = planner.outcome(), planner.tuner.runs
    floor = planner.floor.lowest(planner.largest)
    intervals = {name: estimate.interval for name, estimate in best.figures.items()}
    intervals |= {
        name: (max(low, 0.0), min(high, 1.0)) for name, (low, high) in intervals.items() if name != "expected_cost"
    }
    best = replace(best, costs=np.zeros(0))
    return Plan(
        method=METHOD,
        orders=best.orders,
        figures=Figures(*(best.figures[name].mean for name in Figures._fields)),
        components={name: float(cost + correction.get(name, 0.0)) for name, cost in best.components.items()},
        nearby=partial(_nearby, model, runs, best),
        periods=partial(_periods, model, runs, best),
        policy=best.policy,
        starts=best.starts,
        redesign_probability=redesign_probability(model, best.starts),
        pull_level=min(best.policy.rule.all_below, planner.largest + round(model.expected_demand) * 100) - 1
        if model.policy == "pull"
        else None,
        deviations={name: float(estimate.deviation) for name, estimate in best.figures.items()},
        # An estimate can fall below a true bound by its noise, and no further.
        lower_bound=min(floor, best.cost)
        if floor < best.cost + 6 * best.figures["expected_cost"].error + 1e-9 * abs(floor)
        else floor,
        intervals=intervals,
        notes=(_note(planner),),
    )


class Coarse(Route):
    def __init__(self, model: Model, effort: float = 1.0) -> None:
        """A lower `effort` takes a thinner grid and fewer futures."""
        super().__init__(model)
        self.effort = effort

    def plan(self) -> Plan:
        """What a requirement or a fixed rule costs is the difference of two such plans."""
        model, plan = self.model, _plan(self.model, self.effort)

        def above(other: Model) -> float:
            return max(plan.figures.expected_cost - _plan(other, self.effort).figures.expected_cost, 0.0)

        return replace(
            plan,
            requirement_costs={name: above(model.without(name)) for name in model.required},
            excess_cost=None if model.policy == "optimal" else above(replace(model, policy="optimal")),
        )

    def size(self) -> dict[str, int]:
        sweeper, orders = coarse_sweeper(self.model, largest_order(self.model, extremes(self.model)), WORK)
        sizes = {"periods": self.model.horizon, "orders": len(orders), "states": sweeper.grid.states()}
        return sizes | {"units a lot (approximate)": sweeper.model.lot}

    def curve(self, best: int, markup: float) -> Curve:
        planner = _Planner(self.model, self.effort, best)
        policy, tuner = planner.outcome()[0].policy, planner.tuner
        least = min(tuner.least_meeting(policy, best), best) if self.model.required else 0
        orders, _ = self.model.orders.spread(least, best, _MOST_SIMULATED_ORDERS)
        return Curve(orders, np.array([tuner.at(policy, order).cost for order in orders.tolist()]), proof=None)
