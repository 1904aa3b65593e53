"""Parts that no exact route reaches: too many states, or a forecast error together with repair or phase-outs.

A stand-in that can be solved exactly supplies the repair policy. It counts in lots, and spreads the forecast's error
over independent periods so that total demand keeps its variance. The order is then chosen by simulating that policy
on the true part, and every reported figure comes from a second, fresh simulation.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.errors import Fault, InfeasibleError, ScenarioError, TooLargeError
from eolopt.core.simulation import interval
from eolopt.core.words import money
from eolopt.demand.law import Law
from eolopt.last_time_buy.model import Model, Prices, Repairs, Stocks
from eolopt.last_time_buy.orders import Orders
from eolopt.last_time_buy.plan import Curve, Figures, Nearby, Periods, Plan
from eolopt.last_time_buy.routes.grid.exact import Exact
from eolopt.last_time_buy.routes.grid.sweeps import Sweeper
from eolopt.last_time_buy.routes.route import Route
from eolopt.last_time_buy.routes.service import refuse_certainty, unreachable
from eolopt.last_time_buy.simulate import Outcomes, Player
from eolopt.last_time_buy.timeline import PhaseOut, returns_of

_OPERATIONS = 3e8
_FEW_STATES = 2_000
_SEARCH_RUNS, _FINAL_RUNS, _MOST_RUNS = 2_000, 10_000, 400_000
_MOST_SIMULATED_ORDERS = 60


def _in_lots(phase_out: PhaseOut, lot: int) -> PhaseOut:
    quantities: dict[int, float] = {}
    for quantity, chance in phase_out.quantities.items():
        quantities[round(quantity / lot)] = quantities.get(round(quantity / lot), 0.0) + chance
    share = phase_out.ready_share
    if phase_out.ready_counts is not None:
        share = sum(ready * chance / (ready + rest or 1) for (ready, rest), chance in returns_of(phase_out).items())
    return PhaseOut(phase_out.times, quantities, min(share, 1.0), None, phase_out.drop / lot)


def stand_in(model: Model, lot: int) -> Model:
    law, repair, maximum = model.demand, model.repair, model.orders.maximum
    ratio = max((law.variance_to_mean + law.error**2 * law.means.sum()) / lot, 1.0)
    capacity = -(-repair.capacity // lot)
    return replace(
        model,
        demand=Law(law.means / lot, variance_to_mean=ratio),
        stock=Stocks(*(round(units / lot) for units in model.stock)),
        # Whole lots round the capacity up, so each is repaired the more slowly.
        repair=Repairs(repair.fraction, repair.completion * repair.capacity / (capacity * lot or 1), capacity),
        phase_outs=tuple(_in_lots(phase_out, lot) for phase_out in model.phase_outs),
        costs=Prices(*(cost * lot for cost in model.costs)),
        orders=Orders(maximum=None if maximum is None else -(-maximum // lot)),
    )


def lot_size(model: Model) -> int:
    lot, sweeps = 1, 10 ** (bool(model.required) + (model.policy == "pull"))
    # No lot size helps a part with too many phase-out windows, so the timeline's own refusal comes first.
    while model.timeline and lot < limits.MAGNITUDE / (1 + max(map(abs, model.costs))):
        try:
            grid = Sweeper(stand_in(model, lot)).grid
            # Once a period's states are few, larger lots save nothing.
            if grid.work().sum() * sweeps <= _OPERATIONS or (grid.layout.rows * grid.layout.width).max() < _FEW_STATES:
                return lot
        except TooLargeError:
            pass
        lot = max(lot + 1, round(1.5 * lot))
    raise TooLargeError("This part is too large even in lots. Use longer periods, or a shorter horizon.")


class _Search:
    """Orders are compared on the same demand, so that their differences are far more precise than their costs."""

    def __init__(self, model: Model) -> None:
        refuse_certainty(model)
        if model.foresight == "full" and len(model.timeline.root_chance) > 1:
            message = "full needs a part that can be solved exactly. Use after-order."
            raise ScenarioError([Fault(("foresight",), message)])
        self.model, self.lot, self.levels, self.rules = model, lot_size(model), model.required, model.orders
        try:
            self.rough = Exact(stand_in(model, self.lot), "dp").plan()
        except InfeasibleError:
            # The stand-in is the lumpier of the two, so the part itself may still meet them by repairing everything.
            self.rough = Exact(replace(stand_in(model, self.lot), required={}, policy="push"), "dp").plan()
        self.policy = self.rough.policy and replace(self.rough.policy, lot=self.lot)
        self.runs = max([_SEARCH_RUNS, *(math.ceil(40 / (1 - level)) for level in self.levels.values() if level < 1)])
        limits.require_within(
            self.runs, _MOST_RUNS, "simulated runs to confirm the requirement", "Ask for at most 0.9999."
        )
        total, law = model.demand.means.sum(), model.demand
        self.precision = math.sqrt(law.variance_to_mean * total + (law.error * total) ** 2) / 30
        self.at = cache(lambda order: self.play(order, self.runs, 0).figures)

    def play(self, order: int, runs: int, stream: int, trace: list[Floats] | None = None) -> Outcomes:
        player = Player(self.model, np.array([order]), self.policy, trace)
        return player.outcomes(runs, np.random.default_rng([self.model.seed, stream]))

    def allowed(self, units: float) -> int:
        return min(self.rules.rounded_up(math.ceil(units)), self.rules.largest)

    def meets(self, order: int) -> bool:
        """With 95% confidence."""
        return all(interval(self.at(order)[name])[1] >= level for name, level in self.levels.items())

    def least_meeting(self, guess: int) -> int:
        if self.meets(0):
            return 0
        low, high = 0, self.allowed(max(guess, 1))
        while not self.meets(high):
            if high == self.rules.largest:
                return high  # The longer, fresh simulation decides.
            low, high = high, self.allowed(1.5 * high + 1)
        while high - low > self.precision and low < (middle := self.allowed((low + high) // 2)) < high:
            low, high = (low, middle) if self.meets(middle) else (middle, high)
        return high

    def cheapest(self, least: int, guess: int) -> int:
        """A pattern search: step either way while that pays, then halve the step."""
        order, step = max(self.allowed(guess), least), max(guess // 8, self.rules.multiple)
        while step >= max(self.rules.multiple, self.precision):
            options = [
                order,
                max(self.allowed(order - step), least),
                self.allowed(order + step),
                *[least] * (order == self.rules.smallest),
            ]
            best = min(options, key=lambda option: self.at(option)["expected_cost"].mean())
            order, step = best, step if best != order else step // 2
        return order


def _note(search: _Search, runs: int) -> str:
    ways = []
    if search.lot > 1:
        ways.append(f"counts in lots of {search.lot:,}")
    if search.model.demand.error:
        ways.append("treats the forecast's error as lumpier demand")
    return (
        f"This plan is approximate. Its repair policy comes from a stand-in that "
        f"{' and '.join(ways) or 'has Poisson demand'}, and that puts the cost at "
        f"{money(search.rough.figures.expected_cost)}. "
        f"The order was tuned on the true part by simulation, and the figures are from {runs:,} fresh runs."
    )


def _plan(model: Model) -> Plan:
    search = _Search(model)
    guess, lot, level = (search.rough.order or 0) * search.lot, search.lot, search.rough.pull_level
    order, runs = search.cheapest(search.least_meeting(guess), guess), max(_FINAL_RUNS, search.runs)
    while True:
        trace: list[Floats] = []
        samples, components = search.play(order, runs, 1, trace)
        means = {name: float(values.mean()) for name, values in samples.items()}
        if all(means[name] >= level for name, level in search.levels.items()):
            break
        if order == model.orders.largest:
            raise unreachable(model.required, Figures(**means), order, lambda: None)
        order = search.allowed(1.01 * order + 1)
    step = max(model.orders.multiple, round(10 * search.precision))
    nearby = sorted({search.allowed(order + i * step) for i in range(-2, 3)})
    table = {name: [means[name] if q == order else float(search.at(q)[name].mean()) for q in nearby] for name in means}
    if search.levels:
        table["meets_requirements"] = [q == order or search.meets(q) for q in nearby]
    return Plan(
        method="dp on a stand-in, and simulation",
        orders=np.array([order]),
        figures=Figures(**means),
        components={name: float(values.mean()) for name, values in components.items()},
        nearby=partial(Nearby, {"order_quantity": nearby, **table}),
        periods=partial(Periods, *np.array(trace[: model.horizon]).T),
        policy=search.policy,
        pull_level=None if level is None else max(level * lot + (lot - 1) // 2, -1),
        simulated=True,
        intervals={name: interval(values)[1:] for name, values in samples.items()},
        notes=(_note(search, runs),),
    )


class Coarse(Route):
    def plan(self) -> Plan:
        """What a requirement or a fixed rule costs is the difference of two such plans."""
        model, plan = self.model, _plan(self.model)

        def above(other: Model) -> float:
            return max(plan.figures.expected_cost - _plan(other).figures.expected_cost, 0.0)

        return replace(
            plan,
            requirement_costs={name: above(model.without(name)) for name in model.required},
            excess_cost=None if model.policy == "optimal" else above(replace(model, policy="optimal")),
        )

    def size(self) -> dict[str, int]:
        lot = lot_size(self.model)
        return Exact(stand_in(self.model, lot), "dp").size() | {"units a lot (approximate)": lot}

    def curve(self, best: int, markup: float) -> Curve:
        search = _Search(self.model)
        orders, _ = self.model.orders.spread(min(search.least_meeting(best), best), best, _MOST_SIMULATED_ORDERS)
        return Curve(
            orders, np.array([search.at(order)["expected_cost"].mean() for order in orders.tolist()]), proof=None
        )
