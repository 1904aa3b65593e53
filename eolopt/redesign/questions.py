"""Replanning a redesign from a later year."""

from collections.abc import Sequence

from eolopt.core.fields import Real, argument
from eolopt.redesign.problem import Redesign


def replan(problem: Redesign, year: int, availability: Sequence[float] | None = None) -> Redesign:
    """Return the problem from a later year on, given that the part was on sale until the year before.

    `availability` has the updated chance of being on sale in each year from then. Without it, the old chances stand.
    """
    year = int(argument("year", year, Real(1, problem.remaining_life, whole=True)))
    if availability is None:
        return problem.replace(from_year=year)
    notice = problem.obsolescence.notice_probability if problem.obsolescence else 0
    risk = {"availability": [1.0] * (year - 1) + list(availability), "notice_probability": notice}
    return problem.replace(from_year=year, obsolescence=risk)
