"""Parts that no exact route reaches: too many states, or a forecast error together with repair or phase-outs.

A stand-in that can be solved exactly supplies the repair policy. It counts in lots, and spreads the forecast's error
over independent periods so that total demand keeps its variance. The order is then chosen by simulating that policy
on the true part, and every reported figure comes from a second, fresh simulation.
"""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats
from eolopt.core.check import Check
from eolopt.core.errors import Fault, InfeasibleError, ScenarioError, TooLargeError
from eolopt.core.fields import chances
from eolopt.core.simulation import interval
from eolopt.core.words import money
from eolopt.last_time_buy.problem import LastTimeBuy, base_means
from eolopt.last_time_buy.result import LastTimeBuyResult, period_table
from eolopt.last_time_buy.routes.grid.band import rounded_up, spread
from eolopt.last_time_buy.routes.grid.exact import solve_on_grid
from eolopt.last_time_buy.routes.grid.stencil import Stencil
from eolopt.last_time_buy.service import refuse_certainty, required, unreachable
from eolopt.last_time_buy.simulate import Plan
from eolopt.last_time_buy.timeline import build_timeline, extremes, returns_of

_OPERATIONS = 3e8
_SEARCH_RUNS, _FINAL_RUNS, _MOST_RUNS = 2_000, 10_000, 400_000
_FIGURES = ("expected_cost", "fill_rate", "no_stockout_probability")


def stand_in(part: LastTimeBuy, lot: int) -> LastTimeBuy:
    law, means, repair = part._law, base_means(part), part.repair
    ratio = max((law.variance_to_mean + law.error**2 * means.sum()) / lot, 1.0)
    capacity = -(-repair.capacity // lot)
    phase_outs = []
    for phase_out in part.phase_outs:
        quantities: dict[int, float] = {}
        for quantity, chance in chances(phase_out.quantity).items():
            quantities[round(quantity / lot)] = quantities.get(round(quantity / lot), 0.0) + chance
        fraction = phase_out.serviceable_fraction
        if phase_out.serviceable is not None:
            fraction = sum(
                ready * chance / (ready + rest or 1) for (ready, rest), chance in returns_of(phase_out).items()
            )
        phase_outs.append(
            {
                "time": phase_out.time,
                "quantity": quantities,
                "serviceable_fraction": min(fraction, 1.0),
                "demand_drop": phase_out.demand_drop / lot,
            }
        )
    return part.replace(
        demand={"distribution": "negative-binomial", "mean": (means / lot).tolist(), "variance_to_mean": ratio},
        stock={name: round(units / lot) for name, units in part.stock},
        # Whole lots round the capacity up, so each is repaired the more slowly.
        repair={
            "repairable_fraction": repair.repairable_fraction,
            "capacity": capacity,
            "completion_probability": repair.completion_probability * repair.capacity / (capacity * lot or 1),
        },
        phase_outs=phase_outs,
        costs={name: cost * lot for name, cost in part.costs},
        order={"maximum": None if part.order.maximum is None else -(-part.order.maximum // lot)},
    )


def lot_size(part: LastTimeBuy) -> int:
    build_timeline(part)  # No lot size helps a part with too many phase-out windows, so that refusal comes first.
    lot, sweeps = 1, 10 ** (bool(required(part)) + (part.policy == "pull"))
    while lot < limits.MAGNITUDE / (1 + max(abs(cost) for _, cost in part.costs)):
        try:
            grid = Stencil(stand_in(part, lot)).grid
            # Once a period's states are few, larger lots save nothing.
            if grid.operations().sum() * sweeps <= _OPERATIONS or (grid.rows * grid.width).max() < 2_000:
                return lot
        except TooLargeError:
            pass
        lot = max(lot + 1, round(1.5 * lot))
    raise TooLargeError("This part is too large even in lots. Use longer periods, or a shorter horizon.")


class _Search:
    """Orders are compared on the same demand, so that their differences are far more precise than their costs."""

    def __init__(self, part: LastTimeBuy, model: LastTimeBuyResult, lot: int) -> None:
        self.part, self.model, self.lot, self.levels = part, model, lot, required(part)
        self.runs = max([_SEARCH_RUNS, *(math.ceil(40 / (1 - level)) for level in self.levels.values() if level < 1)])
        limits.require_within(
            self.runs, _MOST_RUNS, "simulated runs to confirm the requirement", "Ask for at most 0.9999."
        )
        self.largest = part.order.largest
        total, law = base_means(part).sum(), part._law
        self.precision = math.sqrt(law.variance_to_mean * total + (law.error * total) ** 2) / 30
        self.at = cache(lambda order: self.play(order, self.runs, 0)[0])

    def play(
        self, order: int, runs: int, stream: int, trace: list[Floats] | None = None
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        plan = Plan(self.part, np.array([order]), self.model._policy, self.lot, trace)
        return plan.outcomes(runs, np.random.default_rng([self.part.sampling.seed, stream]))

    def allowed(self, units: float) -> int:
        return min(rounded_up(self.part.order, math.ceil(units)), self.largest)

    def meets(self, order: int) -> bool:
        """With 95% confidence."""
        return all(interval(self.at(order)[name])[1] >= level for name, level in self.levels.items())

    def least_meeting(self, guess: int) -> int:
        if self.meets(0):
            return 0
        low, high = 0, self.allowed(max(guess, 1))
        while not self.meets(high):
            if high == self.largest:
                return high  # The longer, fresh simulation decides.
            low, high = high, self.allowed(1.5 * high + 1)
        while high - low > self.precision and low < (middle := self.allowed((low + high) // 2)) < high:
            low, high = (low, middle) if self.meets(middle) else (middle, high)
        return high

    def cheapest(self, least: int, guess: int) -> int:
        """A pattern search: step either way while that pays, then halve the step."""
        order, step = max(self.allowed(guess), least), max(guess // 8, self.part.order.multiple)
        while step >= max(self.part.order.multiple, self.precision):
            options = [
                order,
                max(self.allowed(order - step), least),
                self.allowed(order + step),
                *[least] * (order == self.part.order.smallest),
            ]
            best = min(options, key=lambda option: self.at(option)["expected_cost"].mean())
            order, step = best, step if best != order else step // 2
        return order


def _search(part: LastTimeBuy) -> _Search:
    bounds, timeline = extremes(part), build_timeline(part)
    refuse_certainty(part, bounds.most_mean.sum())
    if part.foresight == "full" and len(timeline.root_chance) > 1:
        raise ScenarioError([Fault(("foresight",), "full needs a part that can be solved exactly. Use after-order.")])
    lot = lot_size(part)
    try:
        model = solve_on_grid(stand_in(part, lot), "dp")
    except InfeasibleError:
        # The stand-in is the lumpier of the two, so the part itself may still meet them by repairing everything.
        model = solve_on_grid(stand_in(part, lot).replace(requirements=None, policy="push"), "dp")
    return _Search(part, model, lot)


def simulated_costs(part: LastTimeBuy, best: int, most: int) -> dict[int, float]:
    """The cost at up to so many orders that meet the requirements."""
    search = _search(part)
    orders, _ = spread(part.order, min(search.least_meeting(best), best), best, most)
    return {order: float(search.at(order)["expected_cost"].mean()) for order in orders.tolist()}


def solve_approximately(part: LastTimeBuy) -> LastTimeBuyResult:
    """What a requirement or a fixed rule costs is the difference of two such plans."""
    plan = _plan(part)

    def above(other: LastTimeBuy) -> float:
        return max(plan.expected_cost - _plan(other).expected_cost, 0.0)

    return replace(
        plan,
        requirement_costs={name: above(part.require({name: None})) for name in required(part)},
        excess_cost=None if part.policy == "optimal" else above(part.replace(policy="optimal")),
    )


def _plan(part: LastTimeBuy) -> LastTimeBuyResult:
    search = _search(part)
    model, lot = search.model, search.lot
    guess = (model.order_quantity or 0) * lot
    order, runs = search.cheapest(search.least_meeting(guess), guess), max(_FINAL_RUNS, search.runs)
    while True:
        trace: list[Floats] = []
        figures, components = search.play(order, runs, 1, trace)
        if order == search.largest or all(figures[name].mean() >= level for name, level in search.levels.items()):
            break
        order = search.allowed(1.01 * order + 1)
    if any(figures[name].mean() < level for name, level in search.levels.items()):
        raise unreachable(part, {name: float(figures[name].mean()) for name in _FIGURES}, order, lambda: None)

    cost, searched = figures["expected_cost"], search.at(order)["expected_cost"]
    size = max(abs(cost).mean(), 1e-300)
    noise = max(cost.std(), searched.std()) * math.sqrt(1 / runs + 1 / search.runs)
    step = max(part.order.multiple, round(10 * search.precision))
    nearby = sorted({search.allowed(order + i * step) for i in range(-2, 3)})
    table: dict[str, Any] = {
        name: [(figures if q == order else search.at(q))[name].mean() for q in nearby] for name in _FIGURES
    }
    if search.levels:
        table["meets_requirements"] = [q == order or search.meets(q) for q in nearby]
    ways = [f"counts in lots of {lot:,}"] * (lot > 1) + ["treats the forecast's error as lumpier demand"] * (
        part._law.error > 0
    )
    note = (
        "This plan is approximate. Its repair policy comes from a stand-in that "
        f"{' and '.join(ways) or 'has Poisson demand'}, and that "
        f"puts the cost at {money(model.expected_cost)}. "
        f"The order was tuned on the true part by simulation, and the figures are from {runs:,} fresh runs."
    )
    return LastTimeBuyResult(
        problem=part,
        method="dp on a stand-in, and simulation",
        status="approximate",
        check=Check(
            "a second, independent simulation", abs(cost.mean() - searched.mean()) / size, 6 * noise / size + 1e-6
        ),
        notes=(note,),
        order_quantity=order,
        **{name: float(figures[name].mean()) for name in _FIGURES},  # type: ignore[arg-type]
        intervals={name: interval(figures[name])[1:] for name in _FIGURES},
        cost_components={name: float(values.mean()) for name, values in components.items()},
        pull_level=None if model.pull_level is None else max(model.pull_level * lot + (lot - 1) // 2, -1),
        _orders={"order_quantity": nearby, **table},
        _by_period=partial(period_table, *np.array(trace[: part.horizon]).T),
        _policy=model._policy,
        _lot=lot,
    )
