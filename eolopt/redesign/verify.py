"""The check of a redesign's decision and figures, as they are reported. It shares no arithmetic with a route."""

import math
from itertools import accumulate

import numpy as np

from eolopt.core.check import OPTIMALITY, Check, confirm, excess, relative_gap
from eolopt.redesign.findings import (
    BUY,
    BUY_OUT,
    EMPTY,
    ON_SALE,
    SWITCH,
    Action,
    ContingentPlan,
    RedesignTiming,
    Rule,
    State,
)
from eolopt.redesign.ledger import Ledger
from eolopt.redesign.problem import Redesign
from eolopt.redesign.recursion import Recursion

_TIE = 1e-9
"""Two sides of a heuristic's inequality that differ by less than this share may fall either way."""
_CHANCE_ROUNDING = 1e-15
"""The error in a chance that is found as 1 less another."""
_TINY = 1e-300
"""The floor on a cost's size that makes its gap relative, however small the cost."""


def _wrong_unless(right: bool) -> float:
    """Return the gap of a claim that is simply right or wrong."""
    return 0.0 if right else math.inf


def verify_timing(problem: Redesign, found: RedesignTiming) -> Check:
    """Raise SolverError unless this is the cheapest year and technology, with its cost and its last-time buy."""
    years = range(problem.from_year, problem.remaining_life + 1)
    ledger = Ledger(problem, len(years))
    costs: dict[tuple[str | None, int | None], float] = {(None, None): ledger.lifetime_costs(problem.part, None)[0]}
    for name, design in problem.redesigns.items():
        by_year = zip(years, ledger.lifetime_costs(problem.part, design)[1:], strict=True)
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


def verify_plan(problem: Redesign, found: ContingentPlan) -> Check:
    """Raise SolverError unless the plan has the stated costs and none is cheaper, and the heuristics are right."""
    recursion = Recursion(problem)
    plan = {step.state: step.action for step in found.steps}
    met, spent = recursion.follow(plan)
    unplanned = spent.pop("unplanned", 0.0)
    cost = sum(spent.values())
    year, technology = _first_redesign(plan, recursion)

    chances = {step.state: step.chance for step in found.steps}
    misplaced = sum(abs(met.get(state, 0.0) - chances.get(state, 0.0)) for state in met.keys() | chances.keys())
    components = list(spent.keys() | found.cost_components.keys())
    stated_costs = [found.cost_components.get(name, 0.0) for name in components]
    true_costs = [spent.get(name, 0.0) for name in components]
    gaps = {
        "plan": misplaced + _wrong_unless(unplanned < _TINY),
        "expected_cost": relative_gap(found.expected_cost, cost, _TINY),
        "cost_components": relative_gap(stated_costs, true_costs, cost),
        "redesign_year": _wrong_unless(found.redesign_year == year),
        "technology": _wrong_unless(found.technology == technology),
        **_marginal_benefit_gaps(found, recursion),
        "index_rule": _index_rule_gap(found.index_rule, list(recursion.technologies), recursion),
        "two_armed": sum(_index_rule_gap(rule, [name], recursion) for name, rule in found.two_armed.items()),
        OPTIMALITY: relative_gap(cost, recursion.least_cost(), _TINY),
    }
    return confirm("following the plan year by year, and a recursion of its own", gaps)


def _first_redesign(plan: dict[State, Action], recursion: Recursion) -> tuple[int | None, str | None]:
    """Return the user's year and the technology of the first redesign, if the part stays on sale until then."""
    situation = ON_SALE
    stocked_until = 0
    for year in range(1, recursion.years + 1):
        if year <= stocked_until:
            continue
        action = plan.get(State(year, situation))
        if action is None:
            break
        if action.kind == SWITCH:
            return year + recursion.offset, str(action.detail)
        if action.kind == BUY_OUT:
            stocked_until = year + int(action.detail) - 1
        if action.kind != BUY:
            situation = EMPTY
    return None, None


def _cost_of_owning(name: str, years: int, recursion: Recursion) -> float:
    """Return the cost of adopting a technology in year 1, and running it for so many years."""
    ledger = recursion.ledger
    return recursion.technologies[name].cost * ledger.discount[1] + recursion.yearly[name] * ledger.annuity[years]


def _years_worth_waiting(recursion: Recursion) -> tuple[list[int], list[int]]:
    """Return the years before the last that may meet inequality 18, given rounding, and those that surely do."""
    if not recursion.technologies:
        return [], []
    possible = []
    sure = []
    for year in range(1, recursion.years):
        chance = recursion.on_sale[year]
        new = min(_cost_of_owning(name, year, recursion) for name in recursion.technologies)
        old = recursion.yearly[None] * recursion.ledger.annuity[year]
        outage = recursion.penalty * recursion.ledger.annuity[year]
        margin = chance * (new - old) - (1 - chance) * outage
        tie = _TIE * chance * (new + old) + _CHANCE_ROUNDING * outage
        if margin >= -tie:
            possible.append(year)
        if margin >= tie:
            sure.append(year)
    return possible, sure


def _marginal_benefit_costs(year: int, recursion: Recursion) -> list[float]:
    """Return the expected cost of the rule with this year, once for each technology that ties as the cheapest."""
    acting = next((later for later in range(year, recursion.years + 1) if recursion.available(later)), None)
    if acting is None:
        return [recursion.cost_of_rule(None, None)]
    owning = {name: _cost_of_owning(name, year, recursion) for name in recursion.available(acting)}
    cheapest = [name for name, cost in owning.items() if cost <= min(owning.values()) * (1 + _TIE)]
    return [recursion.cost_of_rule(acting, name) for name in cheapest]


def _marginal_benefit_gaps(found: ContingentPlan, recursion: Recursion) -> dict[str, float]:
    """Return the gaps in the rule's year and cost. The year must be the latest that meets inequality 18."""
    possible, sure = _years_worth_waiting(recursion)
    year_gap = cost_gap = math.inf
    if found.marginal_benefit_year is None:
        year_gap = _wrong_unless(not sure)
        cost_gap = _wrong_unless(found.marginal_benefit_cost is None)
    else:
        year = found.marginal_benefit_year - recursion.offset
        if year in possible and year >= max(sure, default=0):
            stated = math.nan if found.marginal_benefit_cost is None else found.marginal_benefit_cost
            year_gap = 0.0
            cost_gap = min(relative_gap(stated, cost, _TINY) for cost in _marginal_benefit_costs(year, recursion))
    return {"marginal_benefit_year": year_gap, "marginal_benefit_cost": cost_gap}


def _arm_costs(among: list[str], recursion: Recursion) -> dict[str | None, list[float]]:
    """Return the paper's cost of each arm by year, which is the penalty less its reward. None is the buying arm."""
    discount = recursion.ledger.discount
    penalty = recursion.penalty
    years = range(1, recursion.years + 1)
    yearly = [discount[year] * recursion.yearly[None] for year in years]
    expected = (
        cost * chance + penalty * (1 - chance) for cost, chance in zip(yearly, recursion.on_sale[1:], strict=True)
    )
    costs: dict[str | None, list[float]] = {None: list(accumulate(expected))}
    for name in among:
        outlay = recursion.technologies[name].cost + recursion.yearly[name]
        costs[name] = []
        for year in years:
            survives = recursion.survival(name, year)
            costs[name].append(sum(yearly[: year - 1]) + discount[year] * outlay * survives + penalty * (1 - survives))
    return costs


def _index_rule_gap(rule: Rule, among: list[str], recursion: Recursion) -> float:
    """Return the gap in the index rule's cost. It is infinite unless the rule takes the leading arm in every year.

    An index is the penalty less the least discounted average of the paper's costs, so those averages are compared.
    """
    ledger = recursion.ledger
    costs = _arm_costs(among, recursion)

    def least_average(name: str | None, year: int) -> float:
        rest = costs[name][year - 1 :]
        span = slice(1, len(rest) + 1)
        return float(np.min(np.cumsum(ledger.discount[span] * rest) / ledger.annuity[span]))

    years = range(1, recursion.years + 1)
    stated = None if rule["redesign_year"] is None else rule["redesign_year"] - recursion.offset
    if (stated is None) != (rule["technology"] is None) or (stated is not None and stated not in years):
        return math.inf
    for year in years[:stated]:
        averages = {name: least_average(name, year) for name in (None, *recursion.available(year)) if name in costs}
        arm = rule["technology"] if year == stated else None
        taken = averages.get(arm, math.nan)
        if not taken <= min(averages.values()) + _TIE * (taken + recursion.penalty):
            return math.inf
    return relative_gap(rule["expected_cost"], recursion.cost_of_rule(stated, rule["technology"]), _TINY)
