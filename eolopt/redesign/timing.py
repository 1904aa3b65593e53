"""A part that is discontinued now: the zero-one program for the year and the technology.

    minimize    Σ cost(k, j)·x(k, j) + cost(never)·x(never)
    subject to  Σ x(k, j) + x(never) = 1

x(k, j) is 1 for a redesign with technology k in year j. The costs are those of `ownership.py`.
"""

from typing import TYPE_CHECKING

from eolopt.redesign import zero_one
from eolopt.redesign.outlook import Outlook

if TYPE_CHECKING:
    from pulp import LpProblem, LpVariable

Option = tuple[str | None, int | None]
"""A technology and the planned year of its adoption. Both are None for never redesigning."""
_TIE = 1e-13
"""Options whose costs differ by less than this share are equally good."""


def option_costs(outlook: Outlook) -> dict[Option, float]:
    """Return the discounted cost of the whole remaining life under each option that is available."""
    part = outlook.problem.part
    costs = outlook.costs
    options: dict[Option, float] = {(None, None): float(costs.plan(part, None, None).sum())}
    for year in range(1, outlook.years + 1):
        for name, design in outlook.available(year).items():
            options[name, year] = float(costs.plan(part, design, year).sum())
    return options


def timing_program(outlook: Outlook, options: dict[Option, float]) -> "tuple[LpProblem, dict[Option, LpVariable]]":
    """Return the program for these costs, and its binary variable for each option."""
    program = zero_one.new_program("redesign")
    number = {name: i + 1 for i, name in enumerate(outlook.technologies)}
    chosen: dict[Option, LpVariable] = {}
    for name, year in options:
        label = "never" if name is None else f"technology_{number[name]}_year_{outlook.users_year(year)}"
        chosen[name, year] = zero_one.binary(program, label)
    program.setObjective(zero_one.weighted((chosen[option], cost) for option, cost in options.items()))
    program += zero_one.weighted((variable, 1) for variable in chosen.values()) == 1, "one_choice"
    return program, chosen


def best_option(outlook: Outlook, options: dict[Option, float]) -> Option:
    """Solve the program, and return the cheapest option."""
    program, chosen = timing_program(outlook, options)
    zero_one.minimize(program, gap=0.0)
    picked = next(option for option, variable in chosen.items() if zero_one.is_chosen(variable))
    # Among equals, never comes first and then the earliest year, whichever of them HiGHS met.
    return next(option for option, cost in options.items() if abs(cost - options[picked]) <= _TIE * cost)
