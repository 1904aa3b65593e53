"""One part of a list, for a command that asks for it by name."""

from eolopt.core.errors import ScenarioError
from eolopt.core.problem import Problem, origin_of
from eolopt.core.words import quoted, suggestion
from eolopt.files.tables.cells import name_of
from eolopt.portfolio.prepare.listing import listing_of
from eolopt.portfolio.problem import Portfolio


def require_part(problem: Problem, name: str) -> None:
    """Refuse a part that the list cannot give. Reading the tables takes a moment, and solving them may take minutes."""
    if not isinstance(problem, Portfolio):
        raise ScenarioError(
            f"--part picks a part of a portfolio, and this is a {problem.model} scenario. Leave it out."
        )
    try:
        listing = listing_of(problem)
        name = name_of(name)
    except ScenarioError as error:
        raise origin_of(problem).locate(error) from None
    if name in listing.failed:
        raise ScenarioError(f"--part: {name} cannot be planned: {listing.failed[name]}")
    if name not in listing.own_keys:
        raise ScenarioError(f"--part: the list has no part {quoted(name)}. {suggestion(name, listing.own_keys)}")
