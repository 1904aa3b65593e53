"""The refresh plan as a zero-one program: x(part, year) picks a part's year, and z(year) opens a refresh."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eolopt.core import progress
from eolopt.core.arrays import Ints
from eolopt.core.concerns import Concern
from eolopt.redesign import zero_one
from eolopt.redesign.ownership import Ownership
from eolopt.redesign.refresh.findings import Findings, PartRow, RefreshRow
from eolopt.redesign.refresh.problem import RefreshPlan
from eolopt.redesign.refresh.result import RefreshResult, refresh_result
from eolopt.redesign.refresh.verify import verify

if TYPE_CHECKING:
    from pulp import LpProblem, LpVariable

_GAP = 1e-6
_USUAL_SECONDS = 60.0


class _Costs:
    """`by_year[part, year]`, where year 0 is never, and an option that cannot be best is infinite."""

    def __init__(self, plan: RefreshPlan) -> None:
        self.plan = plan
        self.ownership = Ownership(plan.fleet_size, plan.interest_rate, plan.remaining_life)
        self.budget = math.inf if plan.yearly_budget is None else plan.yearly_budget
        self.outlay = np.array([part.redesign.cost for part in plan.parts.values()])
        self.by_year = np.full((len(plan.parts), plan.remaining_life + 1), np.inf)
        for row, part in zip(self.by_year, plan.parts.values(), strict=True):
            affordable = part.redesign.cost + plan.refresh_cost <= self.budget
            years = range(part.redesign.available_from, plan.remaining_life + 1) if affordable else ()
            for year in [0, *years]:
                row[year] = self.ownership.plan(part.part, part.redesign, year or None, part.discontinued_in).sum()
            row[1:][row[1:] >= row[0]] = np.inf


def _program(costs: _Costs) -> "tuple[LpProblem, dict[tuple[int, int], LpVariable]]":
    """The program, and its binary for each (part, year)."""
    plan = costs.plan
    program = zero_one.new_program("refresh_plan")
    options = [(i, year) for i, year in np.argwhere(np.isfinite(costs.by_year)).tolist()]
    chosen = {
        (i, year): zero_one.binary(program, f"part_{i + 1}_{f'year_{year}' if year else 'never'}")
        for i, year in options
    }
    refresh = {
        year: zero_one.binary(program, f"refresh_{year}") for year in sorted({year for _, year in options} - {0})
    }
    terms = [(variable, costs.by_year[option]) for option, variable in chosen.items()]
    terms += [(variable, plan.refresh_cost * costs.ownership.discount[year - 1]) for year, variable in refresh.items()]
    program.setObjective(zero_one.weighted(terms))
    for i, row in enumerate(costs.by_year):
        own = np.flatnonzero(np.isfinite(row)).tolist()
        program += zero_one.weighted((chosen[i, year], 1) for year in own) == 1, f"one_year_part_{i + 1}"
    for year, opened in refresh.items():
        parts = np.flatnonzero(np.isfinite(costs.by_year[:, year])).tolist()
        for i in parts:
            program += chosen[i, year] - opened <= 0, f"needs_refresh_part_{i + 1}_year_{year}"
        room = costs.budget - plan.refresh_cost
        if costs.outlay[parts].sum() > room:
            spent = zero_one.weighted([*((chosen[i, year], costs.outlay[i]) for i in parts), (opened, -room)])
            program += spent <= 0, f"budget_{year}"
    return program, chosen


def solve(plan: RefreshPlan, method: str = "auto") -> RefreshResult:
    costs = _Costs(plan)
    program, chosen = _program(costs)
    with progress.limited_unless_stated(_USUAL_SECONDS):
        outcome = zero_one.minimize(program, _GAP / 10 if len(plan.parts) < 20 else _GAP, may_stop_short=True)
    years = np.zeros(len(plan.parts), int)  # To redesign nothing keeps to any budget.
    for (part, year), variable in chosen.items():
        if outcome.has_a_solution and zero_one.is_chosen(variable):
            years[part] = year
    found = _findings(costs, years, outcome)
    with progress.unlimited():
        return refresh_result(plan, found, verify(plan, found), _concerns(outcome))


def _concerns(outcome: zero_one.Outcome) -> tuple[Concern, ...]:
    if outcome.proven:
        return ()
    cause = "The search was stopped" if outcome.is_interrupted else "The time limit ran out"
    state = "this plan was proven best" if outcome.has_a_solution else "any plan with a redesign was found"
    remedy = f"For a longer search, give a time limit; it is {_USUAL_SECONDS:g} s by default."
    return (Concern("search stopped", f"{cause} before {state}.", remedy),)


def _findings(costs: _Costs, years: Ints, outcome: zero_one.Outcome) -> Findings:
    """`years` has each part's year of redesign, or 0 for never."""
    plan = costs.plan
    parts = []
    for (name, part), year, row in zip(plan.parts.items(), years.tolist(), costs.by_year, strict=True):
        bridge = max((year or plan.remaining_life + 1) - part.discontinued_in, 0)
        parts.append(
            PartRow(
                part=str(name),
                discontinued_in=part.discontinued_in,
                redesign_year=year or None,
                last_time_buy_quantity=int(costs.ownership.units(part.part, bridge)),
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
    return Findings(
        redesign_years={row["part"]: row["redesign_year"] for row in parts},
        total_cost=total,
        bound=bound,
        gap=max(total - bound, 0.0) / (total or 1.0),
        proven=outcome.proven,
        parts=parts,
        refreshes=refreshes,
    )


def size(plan: RefreshPlan) -> dict[str, int]:
    return {"parts": len(plan.parts), "years": plan.remaining_life}


def export(plan: RefreshPlan, path: Path) -> None:
    zero_one.write(_program(_Costs(plan))[0], path)
