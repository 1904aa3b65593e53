"""What a machine's result reports beside its policy."""

from dataclasses import dataclass

from eolopt.mdp.findings import Findings


@dataclass(frozen=True)
class Lots:
    """Under requirements: what drawing lots earns per unit time, and the best policy found that draws none."""

    randomized: Findings
    deterministic: Findings | None
    searched: bool
    """Whether the search for that policy was complete."""
