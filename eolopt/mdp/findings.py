"""What a result reports about a policy, with the evidence for it. The verifier reads this, and so does the result."""

from dataclasses import dataclass
from typing import NamedTuple

from eolopt.core.arrays import Numbers, Sparse


class Values(NamedTuple):
    """A value function: for each state, a total from there on, or a rate per unit time. A reward is a negative cost."""

    by_state: Numbers
    bias: Numbers | None = None
    """What starting in each state costs on top of its rate, for a long-run average."""


@dataclass(frozen=True, kw_only=True)
class Claims:
    """A policy and its figures as they are reported, with the flow and the values that are to prove them.

    Its matrices are [state, pair]. A finite horizon numbers both period by period.
    """

    choice: Sparse | None
    """Each pair's probability within its state. It is None if no stationary policy attains the optimum."""
    objective: float
    measures: dict[str, float]
    prices: dict[str, float]
    """By requirement, the change in the randomized optimum's objective for a unit rise in its bound."""
    bound: float | None
    """After a search over deterministic policies, the objective that none of them beats."""
    proven: bool
    """Whether the policy is claimed to be the best. If it is not, only `bound` is claimed."""
    flow: Sparse | None
    """The occupancy. A policy with no measures may go without, unless it has to end."""
    priced: Values | None
    """The least cost from each state if each measure is paid its price. A finite horizon's check finds its own."""
    policy_values: tuple[Values | None, ...]
    """The policy's values for its cost, and then for each measure. They are None for a finite horizon, or no policy."""

    @property
    def status(self) -> str:
        """The result's `status`: optimal, feasible, or no-stationary-policy."""
        if self.choice is None:
            return "no-stationary-policy"
        return "optimal" if self.proven else "feasible"

    @property
    def shadow_prices(self) -> dict[str, float]:
        """The prices, unless the policy came from a search, where they do not apply."""
        return self.prices if self.bound is None else {}
