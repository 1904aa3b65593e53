"""The refresh plan as a zero-one program: x(part, year) picks a part's year, and z(year) opens a refresh."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from eolopt.core.arrays import Floats, Ints
from eolopt.core.check import Check, relative_gap
from eolopt.core.errors import SolverError
from eolopt.redesign import zero_one
from eolopt.redesign.ownership import Ownership
from eolopt.redesign.refresh.problem import RefreshPlan
from eolopt.redesign.refresh.result import RefreshResult

_MOST_ENUMERATED = 300_000
_GAP = 1e-6


class _Costs:
    """`by_year[part, year]`, where year 0 is never, and an option that cannot be best is infinite."""

    def __init__(self, plan: RefreshPlan) -> None:
        self.plan, self.ownership = plan, Ownership(plan.fleet_size, plan.interest_rate, plan.remaining_life)
        self.budget = math.inf if plan.yearly_budget is None else plan.yearly_budget
        self.outlay = np.array([part.redesign.cost for part in plan.parts.values()])
        self.by_year = np.full((len(plan.parts), plan.remaining_life + 1), np.inf)
        for row, part in zip(self.by_year, plan.parts.values(), strict=True):
            affordable = part.redesign.cost + plan.refresh_cost <= self.budget
            for year in [0, *range(part.redesign.available_from, (plan.remaining_life + 1) * affordable)]:
                row[year] = self.ownership.plan(part.part, part.redesign, year or None, part.discontinued_in).sum()
            row[1:][row[1:] >= row[0]] = np.inf

    def spending(self, years: Ints) -> tuple[Floats, Floats]:
        """For plans as [plan, part] years: whether each year has a refresh, and what is spent in it."""
        chosen = years[:, :, None] == np.arange(1, self.plan.remaining_life + 1)
        return chosen.any(axis=1), self.outlay @ chosen + self.plan.refresh_cost * chosen.any(axis=1)

    def totals(self, years: Ints) -> Floats:
        """Infinite for a plan that breaks the budget."""
        refreshed, spent = self.spending(years)
        total = (
            self.by_year[np.arange(years.shape[1]), years].sum(axis=1)
            + self.plan.refresh_cost * refreshed @ self.ownership.discount
        )
        return np.where((spent <= self.budget * (1 + 1e-9)).all(axis=1), total, np.inf)


def _program(costs: _Costs) -> tuple[Any, dict[tuple[int, int], Any]]:
    plan, program = costs.plan, zero_one.new_program("refresh_plan")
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


def _checked(costs: _Costs, years: Ints, objective: float, proven: bool) -> tuple[float, Check]:
    total = float(costs.totals(years[None])[0])
    if not math.isfinite(total):
        raise SolverError("HiGHS gave a plan that breaks the budget within its tolerance. Change the budget slightly.")
    options = [np.flatnonzero(np.isfinite(row)) for row in costs.by_year]
    if proven and len(options) <= 18 and math.prod(map(len, options)) <= _MOST_ENUMERATED:
        plans = np.array(np.meshgrid(*options)).reshape(len(options), -1).T
        best = min(costs.totals(batch).min() for batch in np.array_split(plans, 1 + len(plans) // 5_000))
        return total, Check("enumeration", relative_gap([objective, total], best))
    # A plan that is not proven may have opened a refresh that it does not use.
    gap = relative_gap(total, objective if proven else min(objective, total))
    return total, Check("pricing the plan and its budget outside the program", gap)


def solve(plan: RefreshPlan, method: str = "auto") -> RefreshResult:
    costs = _Costs(plan)
    program, chosen = _program(costs)
    objective, bound, proven = zero_one.minimize(program, _GAP / 10 if len(plan.parts) < 20 else _GAP)
    years = np.array([year for (_, year), variable in chosen.items() if zero_one.is_chosen(variable)])
    total, check = _checked(costs, years, objective, proven)
    bound = max(bound, costs.by_year.min(axis=1).sum())
    refreshed, spent = (values[0] for values in costs.spending(years[None]))
    parts = []
    for (name, part), year, row in zip(plan.parts.items(), years.tolist(), costs.by_year, strict=True):
        bridge = max((year or plan.remaining_life + 1) - part.discontinued_in, 0)
        quantity = int(costs.ownership.units(part.part, bridge))
        parts.append(
            {
                "part": str(name),
                "discontinued_in": part.discontinued_in,
                "redesign_year": year or None,
                "last_time_buy_quantity": quantity,
                "cost": row[year],
            }
        )
    return RefreshResult(
        problem=plan,
        method="milp",
        check=check,
        status="optimal" if proven else "feasible",
        total_cost=total,
        gap=float(max(total - bound, 0.0) / (total or 1.0)),
        redesign_years={str(name): year or None for name, year in zip(plan.parts, years.tolist(), strict=True)},
        _parts=parts,
        _refreshes=[
            {"year": t + 1, "parts": int((years == t + 1).sum()), "spending": float(spent[t])}
            for t in np.flatnonzero(refreshed).tolist()
        ],
    )


def size(plan: RefreshPlan) -> dict[str, int]:
    return {"parts": len(plan.parts), "years": plan.remaining_life}


def export(plan: RefreshPlan, path: Path) -> None:
    zero_one.write(_program(_Costs(plan))[0], path)
