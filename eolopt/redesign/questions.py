"""Replanning a redesign from a later year."""

from collections.abc import Sequence

from eolopt.core.fields import Real, argument
from eolopt.core.problem import Origin, loaded_from
from eolopt.redesign.problem import Redesign


def replan(problem: Redesign, year: int, availability: Sequence[float] | None = None) -> Redesign:
    """Return the problem from a later year on, given that the part was on sale until the year before.

    `availability` has the updated chance of being on sale in each year from then. Without it, the old chances stand.
    """
    year = int(argument("year", year, Real(1, problem.remaining_life, whole=True)))
    changes: dict[str, object] = {"from_year": year}
    if availability is not None:
        notice = problem.obsolescence.notice_probability if problem.obsolescence else 0
        changes["obsolescence"] = {
            "availability": [1.0] * (year - 1) + list(availability),
            "notice_probability": notice,
        }
    return loaded_from(Origin(is_derived=True), problem.replace(changes))
