"""What a machine's result reports beside its policy."""

from dataclasses import dataclass

from eolopt.mdp.findings import Claims


@dataclass(frozen=True)
class PolicyComparison:
    """Under requirements, the best randomized policy beside the best deterministic one that was found."""

    randomized: Claims
    deterministic: Claims | None
    is_search_complete: bool
    """Whether the search for a deterministic policy ran to its end, so that finding none shows that there is none."""
