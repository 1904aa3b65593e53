"""A part solved exactly on its grid of states, and checked by a forward pass."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eolopt.core import limits
from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import Check, relative_gap
from eolopt.core.errors import InfeasibleError, ScenarioError, TooLargeError
from eolopt.core.simulation import Z95
from eolopt.engine.program import Program, require_readable
from eolopt.last_time_buy.policy import mixed_policy
from eolopt.last_time_buy.problem import LastTimeBuy, unused_unit_cost
from eolopt.last_time_buy.result import LastTimeBuyResult, period_table
from eolopt.last_time_buy.routes.grid import forward, matrices
from eolopt.last_time_buy.routes.grid.band import NEARBY, candidate_orders, covering_order
from eolopt.last_time_buy.routes.grid.search import Choice, Fixed, Optimal
from eolopt.last_time_buy.routes.grid.stencil import Flow, Stencil
from eolopt.last_time_buy.service import UNBOUNDED, allowances, meets, refuse_certainty, required, service, unreachable
from eolopt.last_time_buy.timeline import extremes

# The full LP takes about a second at this size, the import of Pyomo included.
_QUICK_NONZEROS = 30_000


def _search(stencil: Stencil) -> Optimal | Fixed:
    return Optimal(stencil) if stencil.part.policy == "optimal" else Fixed(stencil)


def _allowed(stencil: Stencil, without: str = "") -> Floats:
    levels = {name: level for name, level in required(stencil.part).items() if name != without and level < 1}
    return allowances(levels, stencil.timeline.expected_demand)


def _stencil(part: LastTimeBuy, generous: bool = False) -> Stencil:
    bounds = extremes(part)
    refuse_certainty(part, bounds.most_mean.sum())
    orders = candidate_orders(part, bounds, generous)
    if 1 in required(part).values():
        needed = covering_order(part, bounds, 0.0)
        if orders[-1] < needed:
            message = f"No order of at most {orders[-1]:,} rules out every shortage; that takes {needed:,} units."
            raise InfeasibleError(f"{message} Raise order.maximum, or ask for less than 1.", {"order_needed": needed})
        orders = orders[orders >= needed]
    return Stencil(part, orders, bounds)


def _unreachable(search: Optimal | Fixed) -> InfeasibleError:
    part, stencil = search.stencil.part, search.stencil

    def needed() -> int | None:
        try:
            wider = _stencil(part.replace({"order.maximum": None, "costs": {"purchase": 1}}))
        except TooLargeError:
            return None
        # With the purchase as the only cost, the cheapest plan is the least order.
        choice = _search(wider).best(_allowed(wider))
        return None if choice is None or len(choice.mixture.start) > 1 else int(wider.orders[choice.mixture.start[0]])

    best = service(search.best_service()[-1], stencil.timeline.expected_demand)
    return unreachable(part, {name: float(value) for name, value in best.items()}, int(stencil.orders[-1]), needed)


def _choose(part: LastTimeBuy) -> tuple[Optimal | Fixed, Choice]:
    search = _search(_stencil(part))
    choice = search.best(_allowed(search.stencil))
    if part.policy == "pull" and choice is not None and part.order.maximum != search.stencil.orders[-1]:
        # No rule beats the optimal policy, whose cost only rises past the last order.
        stencil = search.stencil
        rising = stencil.grouped(stencil.cheapest().totals)[:, -1, 0]
        if len(rising) > 1 or rising[0] < choice.mixture.totals[0]:
            search = _search(_stencil(part, generous=True))
            choice = search.best(_allowed(search.stencil))
    if choice is None:
        raise _unreachable(search)
    return search, choice


def _components(stencil: Stencil, flow: Flow, orders: Ints) -> dict[str, float]:
    costs, grid = stencil.part.costs, stencil.grid
    discounted = grid.discount[:-1] @ flow.measures
    repairs = grid.completion * discounted[forward.SENT]
    components = {
        "purchase": costs.purchase * (orders @ stencil.timeline.root_chance),
        "holding_serviceable": costs.holding_serviceable * (discounted[forward.SERVICEABLE] + repairs),
        "holding_repairable": costs.holding_repairable * (discounted[forward.REPAIRABLE] - repairs),
        "repair": costs.repair * repairs,
        "shortage": costs.shortage * discounted[forward.SHORT],
        "disposal_serviceable": costs.disposal_serviceable * grid.discount[-1] * flow.left[0],
        "disposal_repairable": costs.disposal_repairable * grid.discount[-1] * flow.left[1],
    }
    return {name: float(cost) for name, cost in components.items()}


def _order_table(search: Optimal | Fixed, choice: Choice, by_root: Floats, orders: Ints) -> dict[str, Any]:
    stencil, start = search.stencil, choice.mixture.start
    timeline, allowed = stencil.timeline, _allowed(stencil)
    if len(start) > 1:
        schedules = [" ".join(str(time) for _, time in pending) for pending in timeline.pending[: len(start)]]
        return {
            "schedule": schedules,
            "probability": timeline.root_chance,
            "order_quantity": orders,
            "expected_cost": by_root[:, 0],
        }
    positions = np.arange(max(start[0] - NEARBY, 0), min(start[0] + NEARBY + 1, len(stencil.orders)))
    totals, bounds = search.neighbours(choice, positions, allowed)
    table = {"order_quantity": stencil.orders[positions], **service(totals, timeline.expected_demand)}
    if required(stencil.part):
        table |= {"meets_requirements": meets(totals, allowed * (1 + 1e-8)), "cost_at_least": bounds}
    return table


def _sampling_error(stencil: Stencil, by_root: Floats) -> dict[str, Any]:
    if not stencil.timeline.sampled:
        return {}
    chance, draws = stencil.timeline.root_chance, stencil.part.sampling.schedules
    mean = chance @ by_root
    half = Z95 * np.sqrt(chance @ (by_root - mean) ** 2 / (draws - 1))
    ends = service(np.array([mean - half, mean + half]), stencil.timeline.expected_demand)
    return {
        "status": "approximate",
        "intervals": {name: (float(values.min()), float(values.max())) for name, values in ends.items()},
        "notes": (
            f"There are too many phase-out schedules to enumerate, so {draws:,} were sampled (sampling.schedules).",
        ),
    }


def _by_lp(
    stencil: Stencil, choice: Choice, result: LastTimeBuyResult, gap: Callable[[float], float]
) -> LastTimeBuyResult:
    """Solve the full LP. Its optimum is the cost, and the sweeps and the forward pass become its check."""
    solution = matrices.staged_process(stencil).solve_from(choice.mixture, UNBOUNDED, _allowed(stencil))
    check = Check("backward induction and a forward pass", max(result.check.gap, gap(solution.objective)))
    return replace(result, method="lp", check=check, expected_cost=solution.objective)


def solve_on_grid(part: LastTimeBuy, method: str) -> LastTimeBuyResult:
    if method == "lp":
        stencil = _stencil(part)
        matrices.require_linear(stencil)
        remedy = "Method auto solves the same LP by decomposition."
        limits.require_within(matrices.nonzeros(stencil.grid), limits.LP_NONZEROS, "non-zeros in the full LP", remedy)
    search, choice = _choose(part)
    stencil, mixture, demand = search.stencil, choice.mixture, search.stencil.timeline.expected_demand
    roots = np.arange(len(stencil.timeline.root_chance))
    positions = np.broadcast_to(mixture.start, len(roots))
    orders = stencil.orders[positions]
    sweeps = [stencil.sweep(weights, choice.rule) for weights in mixture.weights]
    by_root = np.tensordot(mixture.shares, [sweep.totals[roots, positions] for sweep in sweeps], 1)
    tables = [sweep.actions for sweep in sweeps]
    flow = stencil.forward(tables, mixture.shares, orders)
    components, measures = _components(stencil, flow, orders), flow.measures
    floor = max(sum(map(abs, components.values())), 1e-3 * abs(unused_unit_cost(part)), 1e-3 * stencil.grid.kink, 1e-9)

    def cost_gap(cost: float) -> float:
        return relative_gap(cost, sum(components.values()), floor)

    followed = measures[:, [forward.SHORT, forward.STOCKOUTS]].sum(axis=0)
    counted, sizes = slice(stencil.grid.layers), np.array([max(demand, 1.0), 1.0]) / 100
    gap = max(
        cost_gap(mixture.bound),
        cost_gap(mixture.totals[0]),
        relative_gap(followed[counted], mixture.totals[1:][counted], sizes[counted]),
    )

    def cost_without(name: str) -> float:
        if required(part)[name] == 1:
            return _choose(part.require({name: None}))[1].mixture.totals[0]
        return (search.best(_allowed(stencil, name)) or choice).mixture.totals[0]

    optimal = part.policy == "optimal"
    constrained = np.isfinite(_allowed(stencil)).any()
    kinks = stencil.cheapest().kinks if optimal and not constrained else None
    best = mixture if optimal else _choose(part.replace(policy="optimal"))[1].mixture
    by_period = [forward.SERVICEABLE, forward.LOW, forward.HIGH, forward.REPAIRABLE, forward.SHORT]
    result = LastTimeBuyResult(
        problem=part,
        method="decomposition" if optimal and constrained else "dp",
        check=Check("a forward pass of the policy's occupancy", gap),
        order_quantity=int(orders[0]) if len(mixture.start) == 1 else None,
        **{name: float(value) for name, value in service(mixture.totals, demand).items()},  # type: ignore[arg-type]
        cost_components=components,
        requirement_costs={name: max(float(mixture.totals[0] - cost_without(name)), 0.0) for name in required(part)},
        cut_off_probability=float(measures[:, forward.CUT_OFF].sum()),
        pull_level=choice.rule[0] - 1 if part.policy == "pull" else None,
        excess_cost=None if optimal else max(float(mixture.totals[0] - best.totals[0]), 0.0),
        _orders=_order_table(search, choice, by_root, orders),
        _by_period=partial(
            period_table, *measures[:, by_period].T, measures[:, forward.SENT] * stencil.grid.completion
        ),
        _policy=mixed_policy(stencil, tables, flow, mixture.prices, choice.rule),
        _convex=None if kinks is None else (not kinks[0], not kinks[1]),
        **_sampling_error(stencil, by_root),
    )
    quick = optimal and len(mixture.start) == 1 and matrices.nonzeros(stencil.grid) <= _QUICK_NONZEROS
    return _by_lp(stencil, choice, result, cost_gap) if method == "lp" or (method == "auto" and quick) else result


def full_program(part: LastTimeBuy) -> Program:
    if part._law.error:
        raise ScenarioError(
            "demand: a forecast error ties the periods together, so there is no LP. State a mean without one."
        )
    stencil = _stencil(part)
    matrices.require_linear(stencil)
    require_readable(matrices.nonzeros(stencil.grid) / 4)
    return matrices.staged_process(stencil).program(UNBOUNDED, _allowed(stencil))


def grid_size(part: LastTimeBuy) -> dict[str, int]:
    stencil = _stencil(part)
    return {"periods": part.horizon, "orders": len(stencil.orders), "states": stencil.grid.states()}


def exact_costs(part: LastTimeBuy, best: int) -> dict[int, float]:
    """The cost at every order up to `best` that can meet the requirements."""
    stencil = _stencil(part.replace({"order.maximum": best}), generous=True)
    costs = _search(stencil).costs(np.arange(len(stencil.orders)), _allowed(stencil))
    return {
        order: cost for order, cost in zip(stencil.orders.tolist(), costs.tolist(), strict=True) if np.isfinite(cost)
    }
