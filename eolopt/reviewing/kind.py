"""The verbs that a review answers."""

from typing import TYPE_CHECKING

from eolopt.core.kind import Figures, Kind, Method
from eolopt.reviewing.plans import read_plan
from eolopt.reviewing.request import ReviewRequest

if TYPE_CHECKING:
    from eolopt.reviewing.result import Review


class ReviewKind(Kind[ReviewRequest, "Review"]):
    """Lets `solve` and `plot` treat a request for a review like any other problem."""

    problem = ReviewRequest

    def solve(self, problem: ReviewRequest, method: Method) -> "Review":
        from eolopt.reviewing.review import review

        return review(problem)

    def size(self, problem: ReviewRequest) -> dict[str, int]:
        return {"parts": len(read_plan(problem.plan).parts)}

    def figures(self, result: "Review") -> Figures:
        from eolopt.reviewing.plots import figures

        return figures(result)
