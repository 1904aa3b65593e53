"""The refresh plan as a zero-one program.

    minimize    Σ cost(i, j)·x(i, j) + Σ v^j·refresh_cost·z(j)
    subject to  Σ_j x(i, j) = 1                                               for each part i
                x(i, j) ≤ z(j)                                                for each part i and year j
                Σ_i outlay(i)·x(i, j) ≤ (yearly_budget - refresh_cost)·z(j)   for each year j

x(i, j) is 1 if part i is redesigned in year j, where year 0 is never, and z(j) is 1 if year j has a refresh. cost(i, j)
is the part's discounted cost over the whole life, outlay(i) the price of its redesign, and v the discount factor.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Ints
from eolopt.core.concerns import Concern
from eolopt.redesign import zero_one
from eolopt.redesign.ownership import Ownership
from eolopt.redesign.refresh.findings import PartRow, RefreshRow, RefreshSchedule
from eolopt.redesign.refresh.problem import RefreshPlan
from eolopt.redesign.refresh.result import RefreshResult, refresh_result
from eolopt.redesign.refresh.verify import verify

if TYPE_CHECKING:
    from pulp import LpProblem, LpVariable

_GAP = 1e-6
"""A plan is called optimal once it is proven within this share of the best."""
_FEW_PARTS = 20
"""With fewer parts than this the search is quick, so it runs to a tenth of that gap."""
_USUAL_SECONDS = 60.0
"""The time limit, unless the user gives one."""


class _Costs:
    """The coefficients of the program."""

    def __init__(self, plan: RefreshPlan) -> None:
        self.plan = plan
        self.ownership = Ownership(plan.fleet_size, plan.interest_rate, plan.remaining_life)
        self.budget = math.inf if plan.yearly_budget is None else plan.yearly_budget
        self.outlay = np.array([part.redesign.cost for part in plan.parts.values()])
        self.by_year = np.full((len(plan.parts), plan.remaining_life + 1), np.inf)
        """cost(i, j). It is infinite for a redesign that is unavailable, unaffordable, or no cheaper than never."""
        for row, part in zip(self.by_year, plan.parts.values(), strict=True):
            row[0] = self.ownership.plan(part.part, None, None, part.discontinued_in).sum()
            if part.redesign.cost + plan.refresh_cost > self.budget:
                continue
            for year in range(part.redesign.available_from, plan.remaining_life + 1):
                cost = self.ownership.plan(part.part, part.redesign, year, part.discontinued_in).sum()
                if cost < row[0]:
                    row[year] = cost


def _program(costs: _Costs) -> "tuple[LpProblem, dict[tuple[int, int], LpVariable]]":
    """Return the program, and its variable x for each (part, year)."""
    plan = costs.plan
    program = zero_one.new_program("refresh_plan")
    is_option = np.isfinite(costs.by_year)
    chosen = {}
    for i, year in np.argwhere(is_option).tolist():
        when = f"year_{year}" if year else "never"
        chosen[i, year] = zero_one.binary(program, f"part_{i + 1}_{when}")
    refresh_years = sorted({year for _, year in chosen} - {0})
    refresh = {year: zero_one.binary(program, f"refresh_{year}") for year in refresh_years}

    terms = [(variable, costs.by_year[option]) for option, variable in chosen.items()]
    terms += [(variable, plan.refresh_cost * costs.ownership.discount[year - 1]) for year, variable in refresh.items()]
    program.setObjective(zero_one.weighted(terms))

    for i, row in enumerate(is_option):
        years = np.flatnonzero(row).tolist()
        program += zero_one.weighted((chosen[i, year], 1) for year in years) == 1, f"one_year_part_{i + 1}"
    room = costs.budget - plan.refresh_cost
    for year, opened in refresh.items():
        parts = np.flatnonzero(is_option[:, year]).tolist()
        for i in parts:
            program += chosen[i, year] - opened <= 0, f"needs_refresh_part_{i + 1}_year_{year}"
        if costs.outlay[parts].sum() > room:
            outlays = [(chosen[i, year], costs.outlay[i]) for i in parts]
            program += zero_one.weighted([*outlays, (opened, -room)]) <= 0, f"budget_{year}"
    return program, chosen


def solve(plan: RefreshPlan, method: str = "auto") -> RefreshResult:
    """Return the checked best plan, or the best so far if the search is stopped. `method` has no effect."""
    costs = _Costs(plan)
    program, chosen = _program(costs)
    gap = _GAP / 10 if len(plan.parts) < _FEW_PARTS else _GAP
    with progress.limited_unless_stated(_USUAL_SECONDS):
        outcome = zero_one.minimize(program, gap, may_stop_short=True)

    years = np.zeros(len(plan.parts), int)  # To redesign nothing keeps to any budget.
    for (part, year), variable in chosen.items():
        if outcome.has_a_solution and zero_one.is_chosen(variable):
            years[part] = year
    found = _schedule(costs, years, outcome)
    with progress.unlimited():
        return refresh_result(plan, found, verify(plan, found), _concerns(outcome))


def _concerns(outcome: zero_one.Outcome) -> tuple[Concern, ...]:
    """Return the warning that the search stopped short of a proof, if it did."""
    if outcome.proven:
        return ()
    cause = "The search was stopped" if outcome.is_interrupted else "The time limit ran out"
    state = "this plan was proven best" if outcome.has_a_solution else "any plan with a redesign was found"
    remedy = f"For a longer search, give a time limit; it is {_USUAL_SECONDS:g} s by default."
    return (Concern("search stopped", f"{cause} before {state}.", remedy),)


def _schedule(costs: _Costs, years: Ints, outcome: zero_one.Outcome) -> RefreshSchedule:
    """Return the figures of a plan. `years` has each part's year of redesign, or 0 for never."""
    plan = costs.plan
    parts = []
    for (name, part), year, row in zip(plan.parts.items(), years.tolist(), costs.by_year, strict=True):
        bridged_years = max((year or plan.remaining_life + 1) - part.discontinued_in, 0)
        parts.append(
            PartRow(
                part=str(name),
                discontinued_in=part.discontinued_in,
                redesign_year=year or None,
                last_time_buy_quantity=int(costs.ownership.units(part.part, bridged_years)),
                cost=float(row[year]),
            )
        )

    opened = np.unique(years[years > 0])
    refreshes = [
        RefreshRow(
            year=year,
            parts=int((years == year).sum()),
            spending=float(plan.refresh_cost + costs.outlay[years == year].sum()),
        )
        for year in opened.tolist()
    ]

    total = float(sum(row["cost"] for row in parts) + plan.refresh_cost * costs.ownership.discount[opened - 1].sum())
    bound = max(outcome.bound, float(costs.by_year.min(axis=1).sum()))
    return RefreshSchedule(
        redesign_years={row["part"]: row["redesign_year"] for row in parts},
        total_cost=total,
        bound=bound,
        gap=max(total - bound, 0.0) / (total or 1.0),
        proven=outcome.proven,
        parts=parts,
        refreshes=refreshes,
    )


def size(plan: RefreshPlan) -> dict[str, int]:
    """Count the parts and the years."""
    return {"parts": len(plan.parts), "years": plan.remaining_life}


def export(plan: RefreshPlan, path: Path) -> None:
    """Write the zero-one program to a file."""
    zero_one.write(_program(_Costs(plan))[0], path)
