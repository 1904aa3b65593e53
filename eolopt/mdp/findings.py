"""What a result reports about a policy, with the evidence for it. The verifier reads this, and so does the result."""

from dataclasses import dataclass

from eolopt.core.arrays import Bools, Floats


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Arrays by pair hold one period after another, for a finite horizon."""

    choice: Floats | None
    """By pair, its probability within its state. None if no stationary policy attains the optimum."""
    objective: float
    measures: dict[str, float]
    prices: dict[str, float]
    """By requirement, the change in the randomized optimum's objective for a unit rise in its bound."""
    bound: float | None
    """After a search over deterministic policies, the objective that none of them beats."""
    proven: bool
    flow: Floats | None
    """By pair, the occupancy. A discounted policy with no measures may go without."""
    values: Floats
    """By state, the least cost, or cost per unit time, at the prices. A reward counts as a negative cost here."""
    bias: Floats | None
    """By state, what starting there costs on top of `values`, for a long-run average."""

    @property
    def used(self) -> Bools:
        """By pair, whether the policy takes it."""
        shares = self.choice if self.flow is None else self.flow
        assert shares is not None
        return shares > 0

    @property
    def status(self) -> str:
        if self.choice is None:
            return "no-stationary-policy"
        return "optimal" if self.proven else "feasible"

    @property
    def shadow_prices(self) -> dict[str, float]:
        """The prices, unless the policy came from a search, where they do not apply."""
        return self.prices if self.bound is None else {}
