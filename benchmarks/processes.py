"""Large decision processes beside QuantEcon, with building and the check included: python benchmarks/processes.py"""

import resource
from functools import partial

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse
from timing import line, race

import eolopt

STATES = 100_000


class Random:
    """Successors are drawn from anywhere, or from within `band` states."""

    def __init__(self, states, actions=5, successors=20, factor=0.999, band=None):
        random, self.factor = np.random.default_rng(0), factor
        self.state, self.action = np.divmod(np.arange(states * actions), actions)
        shape = len(self.state), successors
        steps = random.integers(0, states, shape) if band is None else random.integers(-band, band + 1, shape)
        targets, chances = (self.state[:, None] + steps) % states, random.dirichlet(np.ones(successors), shape[0])
        layout = chances.ravel(), targets.ravel(), np.arange(0, chances.size + 1, successors)
        self.moves = sparse.csr_matrix(layout, shape=(shape[0], states))
        self.reward, *self.measures = random.random((4, shape[0]))

    def ours(self, requirements=0, criterion="discounted"):
        """A measure averages 0.5 a step where it is free, so a bound of 0.4 binds."""
        keys = {"discount_factor": self.factor} if criterion == "discounted" else {}
        measures = dict(zip("abc"[:requirements], self.measures, strict=False))
        bounds = {name: {"max": 0.4 / (1 - self.factor) if keys else 0.4} for name in measures}
        problem = eolopt.MDP.from_pairs(
            self.state, self.action, self.moves, reward=self.reward, measures=measures, requirements=bounds,
            criterion=criterion, **keys,
        )  # fmt: skip
        result = eolopt.solve(problem)
        assert all(result.shadow_prices.values())
        return result.objective

    def theirs(self):
        process = DiscreteDP(self.reward, self.moves, self.factor, self.state, self.action)
        return process.solve("modified_policy_iteration", epsilon=1e-6, max_iter=100_000).v[0]


def faster(name, process):
    assert abs(process.ours() - process.theirs()) < 1e-5
    taken, peer = race(process.ours, process.theirs, budget=8)
    line(name, taken, f"{peer / taken:.1f} times faster", "at least 2")


def in_peer_runs(name, process, target="", **asked):
    taken, peer = race(partial(process.ours, **asked), process.theirs)
    line(name, taken, f"{taken / peer:.1f} of QuantEcon's runs", target)


if __name__ == "__main__":
    scattered = Random(STATES)
    faster("100,000 states, moves to anywhere", scattered)
    in_peer_runs("... with a requirement", scattered, "at most 10", requirements=1)
    print(f"Peak memory so far, the peer's included: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10:,} MB")
    in_peer_runs("... with three", scattered, requirements=3)
    in_peer_runs("... the average criterion", scattered, criterion="average")
    in_peer_runs("... that, with a requirement", scattered, criterion="average", requirements=1)
    faster("100,000 states, moves within 50", Random(STATES, actions=4, successors=10, factor=0.99, band=50))
    sizes = Random(STATES // 10), scattered, Random(STATES * 10)
    for name, times in (("eolopt", race(*(p.ours for p in sizes))), ("QuantEcon", race(*(p.theirs for p in sizes)))):
        growth = " and then ".join(f"{ratio:.1f}" for ratio in times[1:] / times[:-1])
        print(f"From 10,000 to 100,000 to a million states, {name} takes {growth} times as long.")
