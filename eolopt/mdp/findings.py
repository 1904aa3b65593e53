"""What a result reports about a policy, with the evidence for it. The verifier reads this, and so does the result."""

from dataclasses import dataclass
from typing import NamedTuple

from eolopt.core.arrays import Numbers, Sparse


class Values(NamedTuple):
    """By state, a total from there on, or a rate per unit time. A reward counts as a negative cost here."""

    by_state: Numbers
    bias: Numbers | None = None
    """What starting in each state costs on top of its rate, for a long-run average."""


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Its matrices are [state, pair]. A finite horizon numbers both period by period."""

    choice: Sparse | None
    """Each pair's probability within its state. None if no stationary policy attains the optimum."""
    objective: float
    measures: dict[str, float]
    prices: dict[str, float]
    """By requirement, the change in the randomized optimum's objective for a unit rise in its bound."""
    bound: float | None
    """After a search over deterministic policies, the objective that none of them beats."""
    proven: bool
    flow: Sparse | None
    """The occupancy. A policy with no measures may go without, unless it has to end."""
    priced: Values | None
    """The least cost at the prices. A finite horizon needs no values, since its check finds its own."""
    policy_values: tuple[Values | None, ...]
    """The policy's own cost, and then each of its measures."""

    @property
    def status(self) -> str:
        if self.choice is None:
            return "no-stationary-policy"
        return "optimal" if self.proven else "feasible"

    @property
    def shadow_prices(self) -> dict[str, float]:
        """The prices, unless the policy came from a search, where they do not apply."""
        return self.prices if self.bound is None else {}
