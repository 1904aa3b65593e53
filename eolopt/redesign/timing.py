"""A part that is discontinued now: the zero-one program for the year and the technology."""

from typing import TYPE_CHECKING

from eolopt.redesign import zero_one
from eolopt.redesign.outlook import Outlook

if TYPE_CHECKING:
    from pulp import LpProblem, LpVariable

Option = tuple[str | None, int | None]
"""(technology, year), both None for never."""


def option_costs(outlook: Outlook) -> dict[Option, float]:
    """The discounted cost of the whole remaining life under each option."""
    part = outlook.problem.part
    costs = outlook.costs
    options: dict[Option, float] = {(None, None): float(costs.plan(part, None, None).sum())}
    for year in range(1, outlook.years + 1):
        for name, design in outlook.available(year).items():
            options[name, year] = float(costs.plan(part, design, year).sum())
    return options


def timing_program(outlook: Outlook, options: dict[Option, float]) -> "tuple[LpProblem, dict[Option, LpVariable]]":
    """The program, and its binary for each option."""
    program = zero_one.new_program("redesign")
    number = {name: i + 1 for i, name in enumerate(outlook.technologies)}
    chosen = {
        (name, year): zero_one.binary(
            program,
            "never" if name is None or year is None else f"technology_{number[name]}_year_{year + outlook.offset}",
        )
        for name, year in options
    }
    program.setObjective(zero_one.weighted((chosen[option], cost) for option, cost in options.items()))
    program += zero_one.weighted((variable, 1) for variable in chosen.values()) == 1, "one_choice"
    return program, chosen


def best_option(outlook: Outlook, options: dict[Option, float]) -> Option:
    program, chosen = timing_program(outlook, options)
    zero_one.minimize(program, gap=0.0)
    picked = next(option for option, variable in chosen.items() if zero_one.is_chosen(variable))
    # Among equals, never comes first and then the earliest year, whichever of them HiGHS met.
    return next(option for option, cost in options.items() if abs(cost - options[picked]) <= 1e-13 * cost)
