"""The best deterministic policy that a search has met so far. Every policy that is offered is evaluated exactly."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eolopt.core.arrays import Floats, Ints, Sparse
from eolopt.core.progress import unlimited
from eolopt.engine.answer import Answer
from eolopt.engine.pairs import likeliest
from eolopt.engine.policies import meets, sizes_of
from eolopt.engine.process import Endless

GAP = 4e-7
"""A policy is the best if none is cheaper by this share. Each further digit is a subset sum over rarer states."""
_SLACK = 1e-11
"""A policy must keep to the bounds within this share."""
_MOST_ROUNDINGS = 64
_RARE = (0.0, 1e-12, 1e-9, 1e-7)
"""Shares of the largest flow, below which a search may have left a state's action to chance."""
_NO_HARM = 1e-12
"""A policy that is dearer by no more than this share counts as costing the same."""


class Incumbent:
    """The cheapest policy so far that meets the bounds. It starts from roundings of the randomized optimum."""

    def __init__(self, relaxed: Answer, lower: Floats, upper: Floats) -> None:
        self.relaxed = relaxed
        self.lower = lower
        self.upper = upper
        self.cost = np.inf
        self.policy: Ints | None = None
        self._size = 1.0
        self._flow: Sparse = None
        if relaxed.choice is not None:
            self.offer_roundings(relaxed.choice)
        if self.policy is None:
            # With one bound, the policy that goes furthest towards it meets it if any does.
            process = relaxed.process
            by_side = np.isfinite(upper).astype(float) - np.isfinite(lower)  # 1 for a max, -1 for a min, 0 for both.
            towards = np.where(relaxed.prices != 0, -relaxed.prices, by_side)
            with suppress(Endless):
                self.offer(process.optimize(process.weights(0.0, towards)).policy)

    def offer(self, policy: Ints, margin: float = 0.0) -> None:
        """Keep a policy if it is cheaper, or is dearer by no more than this share. The time limit does not apply."""
        process = self.relaxed.process
        try:
            with unlimited():
                flow = process.flow(process.choice_of(policy))
        except Endless:
            return
        cost = process.totals(flow).cost
        if cost < self.cost + margin * self._size and meets(process, flow, self.lower, self.upper, _SLACK):
            self.cost = cost
            self.policy = policy
            self._size = sizes_of(process, flow).cost
            self._flow = flow

    def offer_roundings(self, choice: Sparse) -> None:
        """Try ways of settling each of a choice's lotteries on one of its actions."""
        drawn = np.flatnonzero(np.diff(choice.indptr) > 1)
        options = [choice.indices[choice.indptr[state] : choice.indptr[state + 1]] for state in drawn]
        usual = likeliest(choice)
        for pairs in itertools.islice(itertools.product(*options), _MOST_ROUNDINGS):
            policy = usual.copy()
            policy[drawn] = pairs
            self.offer(policy)

    def reaches(self, bound: float) -> bool:
        """Say whether the policy in hand is within the gap of a cost that no policy is below."""
        return self.cost <= bound + GAP * min(self._size, abs(self.cost) or self._size)

    def answer(self, method: str, bound: float) -> Answer | None:
        """Return the policy, with a cost that no deterministic policy is below. Return None if there is no policy."""
        if self.policy is None:
            return None
        relaxed = self.relaxed
        if relaxed.choice is not None:
            # A search cannot see the rarest states. They take the randomized optimum's action, where that does no harm.
            for least in _RARE:
                is_rare = self._flow.data <= least * self._flow.data.max()
                self.offer(np.where(is_rare, likeliest(relaxed.choice), self.policy), _NO_HARM)
        return replace(
            relaxed,
            choice=relaxed.process.choice_of(self.policy),
            cost=self.cost,
            method=method,
            known_flow=self._flow,
            bound=min(bound, self.cost),
            proven=self.reaches(bound),
        )
