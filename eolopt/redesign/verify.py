"""The check of a redesign's decision and figures, as they are reported. It shares no arithmetic with a route."""

import math
from itertools import accumulate

import numpy as np

from eolopt.core.check import OPTIMALITY, Check, confirm, excess, relative_gap
from eolopt.redesign.findings import BUY, BUY_OUT, EMPTY, ON_SALE, SWITCH, Action, Contingent, Rule, State, Timing
from eolopt.redesign.ledger import Ledger
from eolopt.redesign.problem import Redesign
from eolopt.redesign.recursion import Recursion

# Two sides of a heuristic's inequality that differ by less than this share may fall either way.
_TIE = 1e-9
_TINY = 1e-300


def _wrong_unless(right: bool) -> float:
    return 0.0 if right else math.inf


def verify_timing(problem: Redesign, found: Timing) -> Check:
    """Raises SolverError unless this is the cheapest year and technology, with its cost and its last-time buy."""
    years = range(problem.from_year, problem.remaining_life + 1)
    ledger = Ledger(problem, len(years))
    costs: dict[tuple[str | None, int | None], float] = {(None, None): ledger.lifetimes(problem.part, None)[0]}
    for name, design in problem.redesigns.items():
        by_year = zip(years, ledger.lifetimes(problem.part, design)[1:], strict=True)
        costs |= {(str(name), year): cost for year, cost in by_year if year >= design.available_from}
    cost = costs.get((found.technology, found.redesign_year), math.nan)
    dearer = excess(cost, min(costs.values()), cost)
    bridged = sum(year < (found.redesign_year or math.inf) for year in years)
    listed = {
        (name, year): each
        for name, row in found.cost_by_year.items()
        for year, each in enumerate(row, problem.from_year)
        if each is not None
    }
    table_gap = relative_gap(list(listed.values()), [costs.get(option, math.nan) for option in listed], _TINY)
    gaps = {
        "redesign_year": dearer,
        "technology": dearer,
        "total_cost": relative_gap(found.total_cost, cost, _TINY),
        "last_time_buy_quantity": relative_gap(found.last_time_buy_quantity, ledger.stock(problem.part)[bridged]),
        "cost_by_year": table_gap + _wrong_unless(len(listed) == len(costs) - 1),
        OPTIMALITY: dearer,
    }
    return confirm("costing every option again", gaps)


def verify_plan(problem: Redesign, found: Contingent) -> Check:
    """Raises SolverError unless the plan has the stated costs and none is cheaper, and the heuristics are right."""
    recursion = Recursion(problem)
    plan = {step.state: step.action for step in found.steps}
    met, spent = recursion.follow(plan)
    unplanned = spent.pop("unplanned", 0.0)
    cost = sum(spent.values())
    chances = {step.state: step.chance for step in found.steps}
    misplaced = sum(abs(met.get(state, 0.0) - chances.get(state, 0.0)) for state in met.keys() | chances.keys())
    names = list(spent.keys() | found.cost_components.keys())
    components = [[costs.get(name, 0.0) for name in names] for costs in (found.cost_components, spent)]
    year, technology = _first_redesign(plan, recursion)
    gaps = {
        "plan": misplaced + _wrong_unless(unplanned < _TINY),
        "expected_cost": relative_gap(found.expected_cost, cost, _TINY),
        "cost_components": relative_gap(components[0], components[1], cost),
        "redesign_year": _wrong_unless(found.redesign_year == year),
        "technology": _wrong_unless(found.technology == technology),
        **_marginal_benefit_gaps(found, recursion),
        "index_rule": _index_rule_gap(found.index_rule, list(recursion.new), recursion),
        "two_armed": sum(_index_rule_gap(rule, [name], recursion) for name, rule in found.two_armed.items()),
        OPTIMALITY: relative_gap(cost, recursion.least_cost(), _TINY),
    }
    return confirm("following the plan year by year, and a recursion of its own", gaps)


def _first_redesign(plan: dict[State, Action], recursion: Recursion) -> tuple[int | None, str | None]:
    """The plan's first redesign, in the user's years, if the part is never discontinued under it."""
    situation = ON_SALE
    stocked_until = 0
    for year in range(1, recursion.years + 1):
        if year <= stocked_until:
            continue
        action = plan.get(State(year, situation))
        if action is None:
            break
        if action.kind == SWITCH:
            return year + recursion.skipped, str(action.detail)
        if action.kind == BUY_OUT:
            stocked_until = year + int(action.detail) - 1
        if action.kind != BUY:
            situation = EMPTY
    return None, None


def _marginal_benefit_gaps(found: Contingent, recursion: Recursion) -> dict[str, float]:
    """The year must meet inequality 18, and no later one before the last may."""
    ledger = recursion.ledger

    def owned(name: str, years: int) -> float:
        return recursion.new[name].cost * ledger.worth[1] + recursion.yearly[name] * ledger.annuity[years]

    could = []
    must = []
    for years in range(1, recursion.years if recursion.new else 0):
        chance = recursion.on_sale[years]
        new = min(owned(name, years) for name in recursion.new)
        old = recursion.yearly[None] * ledger.annuity[years]
        outage = recursion.penalty * ledger.annuity[years]
        margin = chance * (new - old) - (1 - chance) * outage
        tie = _TIE * chance * (new + old) + 1e-15 * outage
        if margin >= -tie:
            could.append(years)
        if margin >= tie:
            must.append(years)
    if found.marginal_benefit_year is None:
        year_gap = _wrong_unless(not must)
        cost_gap = _wrong_unless(found.marginal_benefit_cost is None)
    elif (year := found.marginal_benefit_year - recursion.skipped) not in could or year < max(must, default=0):
        year_gap = cost_gap = math.inf
    else:
        acting = next((later for later in range(year, recursion.years + 1) if recursion.ready(later)), None)
        owning = {name: owned(name, year) for name in recursion.ready(acting)} if acting else {}
        cheapest = [name for name, cost in owning.items() if cost <= min(owning.values()) * (1 + _TIE)]
        costs = [recursion.cost_of_rule(acting, name) for name in cheapest] or [recursion.cost_of_rule(None, None)]
        reported = math.nan if found.marginal_benefit_cost is None else found.marginal_benefit_cost
        year_gap = 0.0
        cost_gap = min(relative_gap(reported, cost, _TINY) for cost in costs)
    return {"marginal_benefit_year": year_gap, "marginal_benefit_cost": cost_gap}


def _index_rule_gap(rule: Rule, among: list[str], recursion: Recursion) -> float:
    """In the rule's year its arm must lead, and before it none may beat buying.

    An index is the penalty less the least discounted average of the paper's costs, so those averages are compared.
    """
    worth = recursion.ledger.worth
    penalty = recursion.penalty
    years = range(1, recursion.years + 1)
    yearly = [worth[year] * recursion.yearly[None] for year in years]
    expected = (
        cost * chance + penalty * (1 - chance) for cost, chance in zip(yearly, recursion.on_sale[1:], strict=True)
    )
    costs: dict[str | None, list[float]] = {None: list(accumulate(expected))}
    for name in among:
        outlay = recursion.new[name].cost + recursion.yearly[name]
        lasting = [(year, recursion.survival(name, year)) for year in years]
        costs[name] = [sum(yearly[: t - 1]) + worth[t] * outlay * lasts + penalty * (1 - lasts) for t, lasts in lasting]

    def average(name: str | None, year: int) -> float:
        rest = costs[name][year - 1 :]
        return float(np.min(np.cumsum(worth[1 : len(rest) + 1] * rest) / recursion.ledger.annuity[1 : len(rest) + 1]))

    stated = rule["redesign_year"] and rule["redesign_year"] - recursion.skipped
    if (stated is None) != (rule["technology"] is None) or (stated is not None and stated not in years):
        return math.inf
    for year in years[:stated]:
        averages = {name: average(name, year) for name in (None, *recursion.ready(year)) if name in costs}
        taken = averages.get(rule["technology"] if year == stated else None, math.nan)
        if not taken <= min(averages.values()) + _TIE * (taken + penalty):
            return math.inf
    return relative_gap(rule["expected_cost"], recursion.cost_of_rule(stated, rule["technology"]), _TINY)
