"""From a parts list to a buy list."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from eolopt.core import progress
from eolopt.core.check import Check, relative_gap
from eolopt.core.errors import Error, InfeasibleError, OutOfTime, ScenarioError, SolverError
from eolopt.core.parallel import parallel_map
from eolopt.core.variants import failure
from eolopt.core.words import counted, listed, money
from eolopt.last_time_buy import solve as one_part
from eolopt.last_time_buy.curve import at_order, cost_curve
from eolopt.last_time_buy.problem import LastTimeBuy
from eolopt.last_time_buy.timeline import expected_demand
from eolopt.portfolio import budget
from eolopt.portfolio.listing import fitted, listing_of
from eolopt.portfolio.problem import Portfolio
from eolopt.portfolio.result import PortfolioResult

_FIGURES = ("order_quantity", "expected_cost", "fill_rate", "no_stockout_probability")
Plans = dict[str, dict[str, Any]]


def _plan(method: str, keys: dict[str, Any]) -> dict[str, Any]:
    try:
        part = LastTimeBuy(**keys)
        if not (part.costs.shortage or any(level for _, level in part.requirements)):
            raise ScenarioError(
                "running short costs nothing, so the order would be 0. Give costs.shortage, or a requirement."
            )
        if part.foresight == "full":
            raise ScenarioError("foresight: full has no single order. Use none or after-order.")
        plan = one_part.solve(part, method)
    except OutOfTime:
        raise
    except Error as error:
        return failure(error)
    figures = {name: getattr(plan, name) for name in _FIGURES}
    more = {
        "purchase_cost": plan.cost_components["purchase"],
        "expected_demand": expected_demand(part),
        "status": plan.status,
    }
    return (
        figures
        | more
        | {"method": plan.method, "check": [plan.check.gap, plan.check.tolerance], "price": part.costs.purchase}
    )


def _curve(markup: float, item: tuple[dict[str, Any], int, bool]) -> dict[str, Any]:
    return cost_curve(LastTimeBuy(**item[0]), item[1], item[2], markup)


def _within_budget(limit: float, scenarios: Plans, plans: Plans, method: str) -> tuple[float, float]:
    """Cut orders in `scenarios` and `plans` until they fit. Gives the optimality gap, and the check's gap."""
    names, allowed = list(plans), limit * (1 + 1e-12)

    def curves(chosen: list[str], markup: float) -> Plans:
        items = [
            (scenarios[name], plans[name]["order_quantity"], plans[name]["status"] == "optimal") for name in chosen
        ]
        return dict(
            zip(chosen, parallel_map(partial(_curve, markup), items, "pricing smaller orders", markup), strict=True)
        )

    def options_of(found: Plans) -> tuple[budget.Options, Any]:
        orders, part = (
            np.concatenate([found[n]["orders"] for n in names]),
            np.repeat(range(len(names)), [len(found[n]["orders"]) for n in names]),
        )
        prices = np.array([plans[name]["price"] for name in names], float)
        return budget.Options(part, orders * prices[part], np.concatenate([found[n]["costs"] for n in names])), orders

    found = curves(names, 0.0)
    options, orders = options_of(found)
    if (least := options.least_spending()) > allowed:
        raise InfeasibleError(
            f"A budget of {money(limit)} cannot meet the parts' requirements; that takes {money(least)}. "
            "Raise it, or ask for less.",
            {"budget": {"min": least}},
        )
    thinned, valid = [name for name in names if found[name]["refined"]], None
    for _ in range(2 * bool(thinned)):
        markup = options.markup(allowed)
        found |= curves(thinned, markup)
        options, orders = options_of(found)
        # This bound covers the orders that were left out, as the knapsack's own does not.
        valid = (options.cost + markup * options.spending)[options.at_markup(markup)].sum() - markup * allowed
    progress.checkpoint("sharing the budget")
    chosen, bound = budget.allocate(options, allowed)
    cut = {
        name: int(order)
        for name, order in zip(names, orders[chosen], strict=True)
        if order != plans[name]["order_quantity"]
    }
    for name, order in cut.items():
        scenarios[name] = scenarios[name] | {
            "order": at_order(LastTimeBuy(**scenarios[name]), order).to_dict()["order"]
        }
    plans |= zip(
        cut, parallel_map(partial(_plan, method), [scenarios[name] for name in cut], "planning", method), strict=True
    )
    if broken := [name for name in cut if "reason" in plans[name]]:
        raise SolverError(f"Part {broken[0]} failed at its share of the budget: {plans[broken[0]]['reason']}")
    if sum(plan["purchase_cost"] for plan in plans.values()) > limit * (1 + 1e-9):
        raise SolverError("The allocation overspends the budget, so no answer is given. Change the budget slightly.")
    exact = np.array([plans[name]["status"] == "optimal" for name in names])
    solved, promised = np.array([plans[name]["expected_cost"] for name in names]), options.cost[chosen]
    gap = max(promised.sum() - (bound if valid is None else valid), 0.0) / (abs(promised.sum()) or 1.0)
    return float(gap), relative_gap(solved[exact].sum(), promised[exact].sum())


def solve(portfolio: Portfolio, method: str = "auto") -> PortfolioResult:
    listing = listing_of(portfolio)
    scenarios, flags, failed = fitted(listing)
    outcomes = dict(
        zip(scenarios, parallel_map(partial(_plan, method), list(scenarios.values()), "planning", method), strict=True)
    )
    failed |= {name: outcome["reason"] for name, outcome in outcomes.items() if "reason" in outcome}
    plans = {name: outcome for name, outcome in outcomes.items() if name not in failed}
    if not plans:
        kind = (
            InfeasibleError
            if outcomes and all(o["status"] == "infeasible" for o in outcomes.values())
            else ScenarioError
        )
        reasons = [f"{name}: {reason}" for name, reason in list(failed.items())[:3]]
        raise kind("\n".join([f"None of the {counted(len(failed), 'part')} could be planned.", *reasons]))
    gap, recheck, notes = None if portfolio.budget is None else 0.0, 0.0, list(listing.notes)
    methods = [name for name, _ in Counter(plan["method"] for plan in plans.values()).most_common()]
    if portfolio.budget is not None and sum(plan["purchase_cost"] for plan in plans.values()) > portfolio.budget:
        gap, recheck = _within_budget(portfolio.budget, scenarios, plans, method)
        methods.append("a knapsack for the budget")
    if failed and portfolio.budget is not None:
        notes.append("The budget holds nothing back for the parts that could not be planned.")
    if approximate := [name for name, plan in plans.items() if plan["status"] == "approximate"]:
        notes.append(f"Approximate, with simulated figures: {listed(approximate, most=6)}.")
    if free := [name for name, plan in plans.items() if not plan["price"]]:
        notes.append(f"No costs.purchase is given for {listed(free, most=6)}.")
    worst = max([[recheck, 1e-6], *(plan["check"] for plan in plans.values())], key=lambda check: check[0] / check[1])
    columns = (*_FIGURES, "purchase_cost", "expected_demand", "status")
    return PortfolioResult(
        problem=portfolio,
        method="; ".join(methods),
        check=Check("each part's own check, of which this is the closest", *worst),
        status="feasible" if gap and gap > 10 * budget.GAP else "approximate" if approximate else "optimal",
        read=listing.read,
        notes=tuple(notes),
        gap=gap,
        cleaning=listing.history.cleaning._asdict(),
        _rows=[
            {"part": name, **{key: plan[key] for key in columns}, "flag": flags.get(name, "")}
            for name, plan in plans.items()
        ],
        _failed={name: failed[name] for name in listing.scenarios if name in failed},
        _scenarios={name: scenarios[name] for name in plans},
    )


def size(portfolio: Portfolio) -> dict[str, int]:
    listing = listing_of(portfolio)
    return {
        "parts": len(listing.scenarios),
        "periods of history": listing.history.demand.shape[1],
        "parts with bad or missing rows": len(listing.failed),
    }
